"""The .bin of Keysight and Agilent oscilloscopes, and Rigol's, which has the same layout."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from gasm.arrays import Array
from powerwave.readers.binary import damaged, require, text_field, unpack, view
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.oscilloscopes.channels import as_floats, axis_in, channel, frame_metadata, in_segments

_COOKIE = re.compile(rb"(AG|RG)\d\d")
_LAYOUT, _SHORTEST_HEADER, _SEGMENTED_HEADER = "<5If3d2I16s16s24s16s", 128, 140
_UNITS = {0: "", 1: "V", 2: "s", 3: "constant", 4: "A", 5: "dB", 6: "Hz"}
_PEAK_DETECT, _AVERAGE, _HISTOGRAMS_AND_LOGIC = 2, 3, (4, 5, 6)
_NORMAL, _MAXIMA, _MINIMA = 1, 2, 3
_MOST_BUFFERS = 64


class _Header(NamedTuple):
    size: int
    kind: int
    buffers: int
    points: int
    averages: int
    display_range: float
    display_origin: float
    step: float
    origin: float
    x_unit: int
    y_unit: int
    date: bytes
    time: bytes
    frame: bytes
    label: bytes


def recognizes(source: Source) -> bool:
    # The sizes that follow have zero bytes, which a table titled "RG58" doesn't.
    return _COOKIE.match(source.raw) is not None and 0 in source.raw[4:16]


def read(source: Source) -> Capture:
    raw, rigol = source.raw, source.raw.startswith(b"RG")
    # Later versions give the file's size 64 bits, whose upper half lies where the count of waveforms did.
    offset = 12 if unpack(raw, "<I", 8)[0] else 16
    (count,) = unpack(raw, "<I", offset - 4)
    require(raw, offset, count * _SHORTEST_HEADER, "waveform headers")
    traces, unlabelled, metadata = [], Counter[int](), dict[str, str]()
    for _ in range(count):
        header = _Header(*unpack(raw, _LAYOUT, offset, "waveform header"))
        if header.size < _SHORTEST_HEADER or header.buffers > _MOST_BUFFERS:
            raise damaged(f"a waveform header claims {header.size} bytes and {header.buffers} buffers")
        segment = unpack(raw, "<I", offset + _SEGMENTED_HEADER - 4)[0] if header.size >= _SEGMENTED_HEADER else 0
        buffers, offset = _buffers(raw, offset + header.size, header.buffers)
        if not buffers or header.kind in _HISTOGRAMS_AND_LOGIC:
            continue
        unlabelled[segment] += 1
        name = text_field(header.label) or f"waveform {unlabelled[segment]}"
        traces.append(_trace(name, header, buffers, rigol))
        metadata = metadata or _metadata(header)
    return Capture(source.path, "Rigol .bin" if rigol else "Keysight .bin", in_segments(traces), metadata=metadata)


def _buffers(raw: bytes, offset: int, count: int) -> tuple[dict[int, Array], int]:
    """The analog buffers by their type, and where the next waveform begins."""
    buffers = {}
    for _ in range(count):
        header_size, kind, width = unpack(raw, "<IHH", offset, "buffer header")
        if header_size < 12:
            raise damaged(f"a buffer header claims {header_size} bytes")
        (size,) = unpack(raw, "<Q" if header_size == 16 else "<I", offset + 8, "buffer header")
        offset += header_size
        require(raw, offset, size, "samples")
        if kind in (_NORMAL, _MAXIMA, _MINIMA):
            if width not in (4, 8) or size % width:
                raise damaged(f"a buffer of {size:,} bytes claims {width} bytes to a sample")
            buffers[kind] = view(raw, f"<f{width}", offset, size // width)
        offset += size
    return buffers, offset


def _trace(name: str, header: _Header, buffers: dict[int, Array], rigol: bool) -> Trace:
    if (held := sum(samples.size for samples in buffers.values())) < header.points:
        raise damaged(f"{name!r} claims {header.points:,} samples but holds {held:,}")
    step, envelope = header.step, header.kind == _PEAK_DETECT or _NORMAL not in buffers
    if _MINIMA in buffers and _MAXIMA in buffers:
        if buffers[_MINIMA].size != buffers[_MAXIMA].size:
            raise damaged(f"{name!r} has unequal numbers of minima and maxima")
        values = as_floats(np.column_stack([buffers[_MINIMA], buffers[_MAXIMA]]).ravel())
        step, envelope = step / 2, True
    else:
        values = as_floats(buffers[min(buffers)])
    x_unit, y_unit = (_UNITS.get(code, f"unit {code}") for code in (header.x_unit, header.y_unit))
    # Rigol stores the time from the first sample to the trigger.
    axis = axis_in(x_unit, -header.origin if rigol else header.origin, step, values.size)
    return channel(name, axis, values, x_unit, y_unit, envelope)


def _metadata(header: _Header) -> dict[str, str]:
    metadata = frame_metadata(text_field(header.frame), text_field(header.date), text_field(header.time))
    return metadata | ({"averages": str(header.averages)} if header.kind == _AVERAGE and header.averages else {})
