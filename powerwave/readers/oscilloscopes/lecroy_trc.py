"""LeCroy .trc: a WAVEDESC block and its arrays, as in the templates LECROY_1_0 and LECROY_2_1 to 2_3."""

import re
from typing import Any

import numpy as np

from gasm.arrays import Array
from gasm.errors import PowerwaveError
from powerwave.readers.binary import damaged, rails, require, scaled_trace, text_field, unpack, view
from powerwave.readers.capture import Capture, Source, Trace

_START = re.compile(rb"WAVEDESC[\0 ]{8}")
_LONGEST_PREFIX = 64
# Each field's type, and its place in the first template and in the later ones.
_FIELDS: dict[str, tuple[str, int | None, int]] = {
    "width": ("h", 32, 32),
    "descriptor bytes": ("I", 36, 36),
    "text bytes": ("I", 40, 40),
    "reserved descriptor bytes": ("I", None, 44),
    "trigger bytes": ("I", 44, 48),
    "interleaving bytes": ("I", None, 52),
    "reserved array bytes": ("I", None, 56),
    "first array bytes": ("I", 48, 60),
    "second array bytes": ("I", 52, 64),
    "instrument": ("16s", 56, 76),
    "serial": ("I", 72, 92),
    "label": ("16s", 76, 96),
    "points": ("I", 92, 116),
    "first valid": ("i", 100, 124),
    "last valid": ("i", 104, 128),
    "first point": ("i", None, 132),
    "sparsing": ("i", None, 136),
    "segments": ("i", 108, 144),
    "sweeps": ("i", 116, 148),
    "gain": ("f", 120, 156),
    "offset": ("f", 124, 160),
    "bits": ("h", 132, 172),
    "step": ("f", 134, 176),
    "start": ("d", 138, 180),
    "y unit": ("48s", 154, 196),
    "x unit": ("48s", 202, 244),
    "time": ("14s", 250, 296),
    "record type": ("h", 270, 316),
    "coupling": ("h", 276, 326),
    "probe": ("f", 278, 328),
    "source": ("h", 296, 344),
}
_NO_WAVEFORMS = {2: "a histogram", 4: "a filter's coefficients", 5: "a complex FFT"}
_EXTREMA = 6
_COUPLINGS = {0: "DC 50 Ω", 1: "ground", 2: "DC 1 MΩ", 3: "ground", 4: "AC 1 MΩ"}


def recognizes(source: Source) -> bool:
    return _START.search(source.raw, 0, _LONGEST_PREFIX + 16) is not None


def read(source: Source) -> Capture:
    traces, metadata = parse_wavedesc(source.raw)
    return Capture(source.path, "LeCroy TRC", traces, metadata=metadata)


def parse_wavedesc(raw: bytes) -> tuple[tuple[Trace, ...], dict[str, str]]:
    """The traces and metadata in a file or an answer to `C1:WF? ALL`, with or without its echo and block header."""
    found = _START.search(raw, 0, _LONGEST_PREFIX + 16)
    if found is None:
        raise damaged("it doesn't begin with a WAVEDESC block")
    order, fields = _descriptor(raw, found.start())
    if kind := _NO_WAVEFORMS.get(fields["record type"]):
        raise PowerwaveError(f"it holds {kind}, not a waveform. Save the channel itself.")
    triggers = found.start() + fields["descriptor bytes"] + fields["text bytes"] + fields["reserved descriptor bytes"]
    place = triggers + fields["trigger bytes"] + fields["interleaving bytes"] + fields["reserved array bytes"]
    codes = _codes(raw, order, fields, place)
    starts = _starts(raw, order, fields, triggers)
    envelope, skipped, step = codes.size > fields["points"], 0, fields["step"] * max(fields["sparsing"], 1)
    if len(starts) == 1 and not envelope and 0 <= fields["first valid"] < fields["last valid"]:
        # Points beyond these are padding, as in a rolling or interleaved record.
        skipped, codes = fields["first valid"], codes[fields["first valid"] : fields["last valid"] + 1]
    name = f"C{fields['source'] + 1}" if 0 <= fields["source"] < 8 else fields["label"] or "waveform"
    traces = tuple(
        scaled_trace(
            name,
            segment,
            start=start + fields["first point"] * fields["step"] + skipped * step,
            step=step / 2 if envelope else step,
            gain=fields["gain"],
            offset=-fields["offset"],
            x_unit=fields["x unit"],
            y_unit=fields["y unit"],
            limits=rails(codes),
            segment=number if len(starts) > 1 else None,
            envelope=envelope,
        )
        for number, (start, segment) in enumerate(zip(starts, codes.reshape(len(starts), -1), strict=True), start=1)
    )
    return traces, _metadata(order, fields)


def _descriptor(raw: bytes, origin: int) -> tuple[str, dict[str, Any]]:
    template, low_first = unpack(raw, "16s2xB", origin + 16)
    template, order = text_field(template), "<" if low_first else ">"
    if template.startswith("LECROY_") and template[7:8] not in ("1", "2"):
        raise PowerwaveError(f"its template, {template}, isn't one that is read. Save it as text, with a header.")
    first = template.startswith("LECROY_1")
    fields: dict[str, Any] = {"template": template}
    for key, (layout, early, late) in _FIELDS.items():
        place = early if first else late
        value = 0 if place is None else unpack(raw, order + layout, origin + place)[0]
        fields[key] = text_field(value) if isinstance(value, bytes) and key != "time" else value
    if fields["descriptor bytes"] < (298 if first else 346):
        raise damaged("its samples would begin inside its header")
    if first:
        fields["source"] -= 1
    return order, fields


def _codes(raw: bytes, order: str, fields: dict[str, Any], place: int) -> Array:
    if fields["width"] not in (0, 1):
        raise damaged(f"its samples are of no known type ({fields['width']})")
    dtype, points = np.dtype(f"{order}i{fields['width'] + 1}"), fields["points"]
    require(raw, place, fields["first array bytes"] + fields["second array bytes"], "samples")
    if points * dtype.itemsize > fields["first array bytes"]:
        raise damaged(f"it promises {points:,} samples in {fields['first array bytes']:,} bytes")
    if points < 2:
        raise PowerwaveError("it holds fewer than two samples. Acquire a waveform, then save the whole record.")
    codes = view(raw, dtype, place, points)
    if fields["record type"] != _EXTREMA:
        return codes
    # The first array is then the roof, and the second the floor.
    return np.column_stack([view(raw, dtype, place + fields["first array bytes"], points), codes]).ravel()


def _starts(raw: bytes, order: str, fields: dict[str, Any], place: int) -> list[float]:
    """The time from each segment's trigger to its first sample."""
    segments, listed = max(fields["segments"], 1), fields["trigger bytes"] // 16
    segments = min(segments, listed or segments)
    if fields["points"] % segments:
        raise damaged(f"its {fields['points']:,} samples don't make {segments:,} equal segments")
    if segments == 1 or not listed:
        return [fields["start"]] * segments
    return list(map(float, view(raw, f"{order}f8", place, 2 * segments, "trigger times")[1::2]))


def _metadata(order: str, fields: dict[str, Any]) -> dict[str, str]:
    second, minute, hour, day, month, year = unpack(fields["time"], f"{order}d4Bh", 0)
    dated = year > 0 and 0 <= second < 61
    metadata = {
        "instrument": fields["instrument"] or "LeCroy",
        "serial": str(fields["serial"] or ""),
        "date": f"{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{int(second):02}" if dated else "",
        "template": fields["template"],
        "label": fields["label"],
        "unit": fields["y unit"],
        "coupling": _COUPLINGS.get(fields["coupling"], ""),
        "probe attenuation": f"{fields['probe']:g}",
        "bits": str(fields["bits"]),
        "sweeps": str(fields["sweeps"]),
    }
    return {key: value for key, value in metadata.items() if value}
