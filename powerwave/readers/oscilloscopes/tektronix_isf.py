"""Tektronix .isf: the answers to WFMOutpre? and CURVe?, once for each curve."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from gasm.arrays import Array
from gasm.errors import PowerwaveError
from powerwave.readers.binary import block, damaged, rails, scaled_trace, text_field, view
from powerwave.readers.capture import Capture, Source, Trace

# As in the programmer manuals, the capitals are the short form.
_KEYWORDS = (
    "BYT_Nr ENCdg BN_Fmt BYT_Or WFId NR_Pt NR_FR PT_Fmt XUNit XINcr XZEro PT_Off YUNit YMUlt YOFf YZEro COMPosition"
)
_LONG_FORMS = {
    word[:length].upper(): word.upper()
    for word in _KEYWORDS.split()
    for length in range(sum(not letter.islower() for letter in word), len(word) + 1)
}
_START = re.compile(rb"(?i)\s*(?::[ -~]{0,400}?)??:?(?:WFM[POI][A-Z]*:[\w:]+ |BYT_NR? \d)")
_CURVE = re.compile(rb"(?i)[:;\n]CURVE?\s*(?=[-+#\d])")
_SETTING = re.compile(r'(\w{1,40}) +("[^"]*"|[^;\n]*)')
_TEXT_CURVE = re.compile(rb"[-+\d.,eE \t]*")
_LONGEST_PREAMBLE = 8192


def recognizes(source: Source) -> bool:
    return _START.match(source.raw[:512]) is not None


def read(source: Source) -> Capture:
    raw, place = source.raw, 0
    settings: dict[str, str] = {}
    traces: list[Trace] = []
    metadata: dict[str, str] = {}
    seen = Counter[str]()
    while curve := _CURVE.search(raw, place, place + _LONGEST_PREAMBLE):
        for key, value in _SETTING.findall(raw[place : curve.start()].decode("latin-1")):
            settings[_LONG_FORMS.get(key.upper(), key.upper())] = text_field(value.strip('"\r ').encode("latin-1"))
        codes, place = _codes(raw, curve.end(), settings)
        channel, _, description = settings.get("WFID", "").partition(",")
        name = channel.strip() or "waveform"
        frames = _frames(name, codes, settings)
        if seen[name]:
            name += " envelope" if frames[0].envelope and not seen[f"{name} envelope"] else ""
        seen[name] += 1
        name += f" {seen[name]}" if seen[name] > 1 else ""
        traces += [replace(frame, name=name) for frame in frames]
        metadata |= {f"{name} settings": description.strip(), f"{name} unit": settings.get("YUNIT", "")}
    if not traces or raw[place : place + _LONGEST_PREAMBLE].lstrip(b"; \r\n").startswith(b":"):
        raise PowerwaveError("it has a preamble with no curve after it, so it is cut short. Save or copy it again.")
    metadata = {"instrument": "Tektronix"} | {key: value for key, value in metadata.items() if value}
    return Capture(source.path, "Tektronix ISF", tuple(traces), metadata=metadata)


def _number(settings: dict[str, str], key: str, default: float | None = None) -> float:
    try:
        number = float(settings.get(key, "nan" if default is None else default))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise damaged(f"its preamble has no number for {key}")
    return number


def _codes(raw: bytes, place: int, settings: dict[str, str]) -> tuple[Array, int]:
    """The curve at `place`, and where it ends."""
    if raw[place : place + 1] != b"#":
        text = _TEXT_CURVE.match(raw, place)
        assert text is not None
        try:
            return np.array(text[0].rstrip(b", ").split(b","), dtype=float), text.end()
        except ValueError:
            raise damaged("its curve has a value that is no number") from None
    form, width = settings.get("BN_FMT", "RI").upper(), _number(settings, "BYT_NR")
    kind = {"RI": "i", "RP": "u", "FP": "f"}.get(form)
    if kind is None or width not in ((4, 8) if kind == "f" else (1, 2, 4, 8)):
        raise damaged(f"its samples are of no known type (BN_FMT {form[:20]}, BYT_NR {width:g})")
    dtype = np.dtype(f"{'<' if settings.get('BYT_OR', '').upper() == 'LSB' else '>'}{kind}{width:.0f}")
    start, size = block(raw, place)
    if raw[place + 1 : place + 2] == b"0":
        # A block of no stated length ends with a line feed that is no sample.
        size = int(min(size, abs(_number(settings, "NR_PT")) * width))
    return view(raw, dtype, start, size // dtype.itemsize), start + size


def _frames(name: str, codes: Array, settings: dict[str, str]) -> list[Trace]:
    form = settings.get("PT_FMT", "Y").upper()
    if form == "XY":
        raise PowerwaveError("it holds XY pairs, not a waveform. Turn the XY display off and save each channel.")
    points = _number(settings, "NR_PT", codes.size)
    if codes.size < points:
        raise PowerwaveError(
            f"its preamble promises {points:,.0f} samples, but it holds {codes.size:,}, so it is cut short or damaged. "
            "Save or copy it again."
        )
    count = int(_number(settings, "NR_FR", 1))
    count = count if count > 1 and count * int(points) == codes.size else 1
    step, gain = _number(settings, "XINCR"), _number(settings, "YMULT")
    start = _number(settings, "XZERO", 0) - step * _number(settings, "PT_OFF", 0)
    offset = _number(settings, "YZERO", 0) - gain * _number(settings, "YOFF", 0)
    limits = rails(codes)
    if limits is None and settings.get("ENCDG", "").upper().startswith("ASC") and settings.get("BN_FMT") == "RI":
        limits = {"1": rails(np.zeros(0, "i1")), "2": rails(np.zeros(0, "i2"))}.get(settings.get("BYT_NR", ""))
    return [
        scaled_trace(
            name,
            frame,
            start=start,
            step=step,
            gain=gain,
            offset=offset,
            x_unit=settings.get("XUNIT", ""),
            y_unit=settings.get("YUNIT", ""),
            limits=limits,
            segment=number if count > 1 else None,
            envelope=form.startswith("ENV") or settings.get("COMPOSITION", "").upper().endswith("_ENV"),
        )
        for number, frame in enumerate(np.split(codes, count), start=1)
    ]
