"""Tektronix .wfm, versions 1 to 3, after the Reference Waveform File Format manual (077-0220)."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from gasm.errors import PowerwaveError
from powerwave.readers.binary import damaged, rails, require, scaled_trace, text_field, unpack, view
from powerwave.readers.capture import Capture, Source

_START = re.compile(rb"(?:\x0f\x0f|\xf0\xf0):?WFM#(\d{3})")
# Where the vertical dimension, the horizontal one and the first frame's trigger lie, by version.
_PLACES = {1: (166, 478, 766), 2: (168, 480, 768), 3: (168, 488, 784)}
_TYPES = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_TRIGGER_BYTES, _CURVE_BYTES = 24, 30
_VECTOR, _MIN_MAX = 2, 1
_OTHER_CONTENTS = {0: "a measurement", 1: "a constant", 3: "a pixel map", 5: "a waveform database", 6: "digital lines"}
_SUMMARIES = {1: "average", 2: "envelope"}


class _Frame(NamedTuple):
    """`lag` is the first sample's delay, as a fraction of a step. `first` is its place in the curve buffer."""

    lag: float
    second: int
    first: int
    size: int


def recognizes(source: Source) -> bool:
    return _START.match(source.raw[:16]) is not None


def read(source: Source) -> Capture:
    raw = source.raw
    order, version = "<" if raw[0] == 0x0F else ">", int(raw[:10].partition(b"#")[2][:3])
    if version not in _PLACES:
        raise PowerwaveError(f"it is a Tektronix .wfm of version {version}; 1 to 3 are read. Save it as CSV.")
    vertical, horizontal, trigger = _PLACES[version]
    width, buffer, label, further = unpack(raw, f"{order}Bi20x32sI", 15)
    (content,) = unpack(raw, f"{order}i", 122)
    gain, offset, y_unit, form, storage = unpack(raw, f"{order}dd4x20s32xii", vertical)
    step, start, x_unit = unpack(raw, f"{order}dd4x20s", horizontal)
    if content != _VECTOR or storage not in (0, _MIN_MAX):
        held = _OTHER_CONTENTS.get(content, "a histogram or other data")
        raise PowerwaveError(f"it holds {held}, not a waveform. Save an analog channel, with FastAcq off.")
    if not 0 <= form < len(_TYPES):
        raise damaged(f"its samples are of no known type ({form})")
    dtype = np.dtype(order + _TYPES[form])
    if width != dtype.itemsize:
        raise damaged(f"it gives {width} bytes to a sample of {dtype.itemsize}")
    frames = _frames(raw, order, trigger, further, buffer)
    summary = _SUMMARIES.get(unpack(raw, f"{order}H", 154)[0]) if version > 1 and further else None
    name, traces = text_field(label) or "waveform", []
    for number, frame in enumerate(frames, start=1):
        codes = view(raw, dtype, buffer + frame.first, frame.size // width)
        # The last frame then sums up the others, and isn't another shot.
        sums_up = summary is not None and number == len(frames)
        traces.append(
            scaled_trace(
                f"{name} {summary}" if sums_up else name,
                codes,
                start=start + frame.lag * step,
                step=step,
                gain=gain,
                offset=offset,
                x_unit=text_field(x_unit),
                y_unit=text_field(y_unit),
                limits=rails(codes),
                segment=number if further and not sums_up else None,
                envelope=storage == _MIN_MAX or (sums_up and summary == "envelope"),
            )
        )
    metadata = {"instrument": "Tektronix", "file version": str(version), "unit": text_field(y_unit) or "V"}
    if frames[0].second > 0:
        metadata["date"] = datetime.fromtimestamp(frames[0].second, UTC).isoformat(" ")
    return Capture(source.path, "Tektronix WFM", tuple(traces), metadata=metadata)


def _frames(raw: bytes, order: str, trigger: int, further: int, buffer: int) -> list[_Frame]:
    """The first frame's trigger and curve records are followed by all the others' triggers, then their curves."""
    triggers = trigger + _TRIGGER_BYTES + _CURVE_BYTES
    curves = triggers + further * _TRIGGER_BYTES
    require(raw, curves, further * _CURVE_BYTES, "list of frames")
    if buffer < curves + further * _CURVE_BYTES:
        raise damaged("its samples would begin inside its header")
    frames, end = [], 0
    for index in range(further + 1):
        lag, second = unpack(raw, f"{order}4xd8xi", triggers + (index - 1) * _TRIGGER_BYTES if index else trigger)
        place = curves + (index - 1) * _CURVE_BYTES if index else trigger + _TRIGGER_BYTES
        precharge, first, postcharge, stop = unpack(raw, f"{order}10x4I", place)
        if not precharge <= first <= postcharge <= stop:
            raise damaged(f"the parts of frame {index + 1} are out of order")
        # Offsets count from the frame's own start, unless they already lie beyond the frame before.
        origin = 0 if precharge >= end else end
        frames.append(_Frame(lag, second, origin + first, postcharge - first))
        end = origin + stop
        require(raw, buffer, end, "samples")
    return frames
