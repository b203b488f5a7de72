"""RTO, RTE and RTP exports: a header, NAME.bin or NAME.csv, with its samples in NAME.Wfm.bin or NAME.Wfm.csv."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gasm.arrays import Array
from gasm.errors import PowerwaveError, blame
from powerwave.inputs import read_bytes
from powerwave.readers.binary import damaged, require, scaled_trace, unpack, view
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.numbers import is_number
from powerwave.readers.oscilloscopes.channels import in_segments
from powerwave.readers.oscilloscopes.rohde_schwarz_header import (
    Channel,
    Header,
    is_text_header,
    is_xml_header,
    parse_text,
    parse_xml,
)
from powerwave.readers.oscilloscopes.sample_rows import delimiter_of, read_rows

_HEAD_BYTES = 8192
_SAMPLE_TYPES = {0: "i1", 1: "<i2", 3: "<i4", 4: "<f4", 5: "<f8", 6: "<f4"}
_WITH_TIMES, _PREFIX_BYTES, _STAMP_BYTES = 6, 8, 8
_BYTE_LEVELS = 253

# An acquisition's times if they were saved, and its samples with a column for each channel, or two for an envelope.
Acquisition = tuple[Array | None, Array]


def recognizes(source: Source) -> bool:
    if is_xml_header(source.raw[:_HEAD_BYTES]) or is_text_header(source.head):
        return True
    # Samples have no mark of their own, so only the name shows that a header goes with them.
    name = source.path.name.casefold()
    if name.endswith(".wfm.bin"):
        return True
    if not name.endswith(".wfm.csv") or source.columns is not None:
        return False
    with suppress(OSError):
        if (other := _beside(source.path, holds_samples=True)).is_file():
            with other.open("rb") as file:
                return is_text_header(Source(other, file.read(_HEAD_BYTES)).head)
    # Alone, samples with their times are a plain table.
    return is_number(source.head.partition("\n")[0])


def read(source: Source) -> Capture:
    holds_samples = not (is_xml_header(source.raw[:_HEAD_BYTES]) or is_text_header(source.head))
    path = _beside(source.path, holds_samples)
    if not path.exists():
        raise PowerwaveError(
            f"this is half of a Rohde & Schwarz export: its {'header is' if holds_samples else 'samples are'} in "
            f"{path.name}, which is missing. Copy both files to one folder, with their names unchanged."
        )
    with blame(path.name):
        other = replace(source, path=path, raw=read_bytes(path))
    described, samples = (other, source) if holds_samples else (source, other)
    binary = is_xml_header(described.raw[:_HEAD_BYTES])
    if not binary and not is_text_header(described.head):
        raise PowerwaveError(f"{described.path.name} isn't the header of these samples. Export both files again.")
    header = parse_xml(described.raw) if binary else parse_text(described.text)
    if header.says("SourceType", "digital", "bus", "hist"):
        raise PowerwaveError("it holds logic levels or a histogram, not a waveform. Export an analog channel.")
    channels = header.channels()
    widths = [_width(header, channel) for channel in channels]
    acquisitions = list((_binary if binary else _text)(samples, header, sum(widths)))
    traces = [
        _trace(header, channel, times, values[:, end - width : end], coded=_is_coded(header, values, binary))
        for channel, width, end in zip(channels, widths, np.cumsum(widths), strict=True)
        for times, values in acquisitions
    ]
    metadata = header.metadata()
    if len(acquisitions) < (stated := header.count("NumberOfAcquisitions", 1)):
        metadata["part"] = f"{len(acquisitions)} of {stated} acquisitions"
    if holds_samples and not binary and len(acquisitions) == 1 and acquisitions[0][0] is not None and len(traces) > 1:
        # This file is a plain table too, and its traces have the same names with or without the header.
        metadata["channels"] = ", ".join(trace.name for trace in traces)
        traces = [replace(trace, name=f"column {column}") for column, trace in enumerate(traces, start=2)]
    form = f"Rohde & Schwarz {'.bin' if binary else 'CSV'} pair"
    return Capture(source.path, form, in_segments(traces), metadata=metadata, companions=(path,))


def _beside(path: Path, holds_samples: bool) -> Path:
    """The pair's other file, whichever letter case it was copied in."""
    stems = [path.stem[: -len(".Wfm")]] if holds_samples else [path.stem + mark for mark in (".Wfm", ".wfm", ".WFM")]
    suffixes = (path.suffix, path.suffix.lower(), path.suffix.upper())
    options = [path.parent / (stem + suffix) for stem in stems for suffix in suffixes]
    return next((option for option in options if option.exists()), options[0])


def _width(header: Header, channel: Channel) -> int:
    paired = header.count("InterleavedTraceCount", 1) > 1 or header.says("TraceType", "envelope", "peak")
    return (
        2 if header.number("InterleavedTraceCount", channel.index, 1) > 1 or (paired and channel.index is None) else 1
    )


def _kept(header: Header, stored: int) -> slice:
    """The record, without the samples on each side of it that let filters settle."""
    length, leading = header.count("SignalRecordLength"), header.count("LeadingSettlingSamples", 0)
    if stored == length:
        leading = 0
    elif not leading:
        # Early firmware doesn't state how many there are.
        early = header.number("XStart") - header.number("HardwareXStart", default=header.number("XStart"))
        leading = round(min(max(early / _step(header), 0), stored))
    if length < 2 or leading + length > stored:
        raise damaged(f"its header claims {leading + length:,} samples to a record, of {stored:,}")
    return slice(leading, leading + length)


def _step(header: Header) -> float:
    key = "SignalResolution" if header.text("SignalResolution") else "Resolution"
    step = header.number(key)
    if step <= 0:
        raise damaged(f"its header gives {key} as {step:g}")
    return step


def _saved(stated: int, held: int, size: int) -> int:
    """The header counts the acquisitions that were asked for, and the history may have had fewer."""
    return held // size if 0 < held < stated * size and held % size == 0 else stated


def _binary(source: Source, header: Header, width: int) -> Iterator[Acquisition]:
    code, stored = unpack(source.raw, "<II", 0, "file of samples")
    if code not in _SAMPLE_TYPES:
        raise PowerwaveError(f"its samples are of type {code}, which isn't read. Export an analog channel, as floats.")
    stored = header.count("SignalHardwareRecordLength", stored)
    kept = _kept(header, stored)
    # The samples are little-endian whatever ByteOrder says, which is about remote transfers.
    row = np.dtype([*[("time", "<f8")] * (code == _WITH_TIMES), ("values", _SAMPLE_TYPES[code], (width,))])
    stamp = _STAMP_BYTES * header.is_on("TimestampState")
    size, held = stamp + stored * row.itemsize, len(source.raw) - _PREFIX_BYTES
    count = _saved(max(header.count("NumberOfAcquisitions", held // size), 1), held, size)
    require(source.raw, _PREFIX_BYTES, count * size, "file of samples")
    if held > count * size:
        raise PowerwaveError(
            f"its header describes {count * size:,} bytes of samples, but there are {held:,}. Export both files again."
        )
    for offset in range(_PREFIX_BYTES, len(source.raw), size):
        rows = view(source.raw, row, offset + stamp, stored)[kept]
        yield rows["time"] if code == _WITH_TIMES else None, rows["values"]


def _text(source: Source, header: Header, width: int) -> Iterator[Acquisition]:
    stamped = header.is_on("TimestampState")
    timed = header.says("SignalFormat", "xy")
    first = next((index for index, line in enumerate(source.lines[:20]) if re.match(r'[ "]*[-+.\d]', line)), 0)
    line = source.lines[min(first + stamped, len(source.lines) - 1)]
    # In a single column, a comma can only be a decimal mark.
    alone = width == 1 and not timed and bool(header.text("SignalFormat"))
    with blame(source.path.name):
        values = read_rows(source, first, ";" if alone else delimiter_of(line)).values
    if values.shape[1] not in (width + timed, width + 1):
        raise PowerwaveError(
            f"its header describes {width + timed} column(s), but its samples have {values.shape[1]}. Export both "
            "files again."
        )
    count, length = max(header.count("NumberOfAcquisitions", 1), 1), header.count("SignalRecordLength")
    lengths = (length, header.count("SignalHardwareRecordLength", length))
    sizes = [each + stamped for each in lengths if each]
    counts = [(count, size) for size in sizes] + [(_saved(count, len(values), size), size) for size in sizes]
    stored = next((size - stamped for saved, size in counts if saved * size == len(values)), None)
    if stored is None:
        raise PowerwaveError(
            f"its header describes {count * length:,} rows of samples, but there are {len(values):,}, so they are cut "
            "short or of another export. Copy both files again."
        )
    kept = _kept(header, stored)
    for acquisition in values.reshape(-1, stored + stamped, values.shape[1]):
        rows = acquisition[int(stamped) :][kept]
        yield rows[:, 0] if rows.shape[1] > width else None, rows[:, -width:]


def _is_coded(header: Header, values: Array, binary: bool) -> bool:
    return values.dtype.kind == "i" if binary else header.says("SignalFormat", "int")


def _trace(header: Header, channel: Channel, times: Array | None, samples: Array, coded: bool) -> Trace:
    start, step = header.number("XStart"), _step(header)
    if times is not None:
        # Saved times carry each acquisition's own offset from its trigger.
        first, last = float(times[0]), float(times[-1])
        if not abs(last - first - step * (times.size - 1)) <= 0.5 * step + 1e-5 * max(abs(first), abs(last)):
            raise damaged(f"its times, {first:g} to {last:g}, don't fit its header's step of {step:g}")
        start = first
    gain, offset, limits = _vertical(header, channel, coded, samples.dtype.itemsize)
    return scaled_trace(
        channel.name,
        samples[:, 0] if samples.shape[1] == 1 else samples.ravel(),
        start=start,
        step=step / samples.shape[1],
        gain=gain,
        offset=offset,
        x_unit="Hz" if header.is_spectrum() else "s",
        y_unit="" if channel.unit.casefold() == "none" and channel.name.startswith("CH") else channel.unit,
        limits=limits,
        envelope=samples.shape[1] > 1,
    )


def _vertical(
    header: Header, channel: Channel, coded: bool, size: int
) -> tuple[float, float, tuple[float, float] | None]:
    """The gain and offset that turn stored samples into values, and the stored samples at the converter's limits."""
    scale = header.number("VerticalScale", channel.index, None if coded else 0)
    position, shift = (header.number(key, channel.index, 0) for key in ("VerticalPosition", "VerticalOffset"))
    centre, span = shift - position * scale, scale * header.number("VerticalDivisionCount", default=10)
    if not coded:
        # The converter's range ends just beyond the screen.
        is_input = channel.name.startswith("CH") and span > 0 and not header.is_spectrum()
        return 1.0, 0.0, (centre - span / 2, centre + span / 2) if is_input and abs(centre) + span < 1e30 else None
    levels = header.count("NofQuantisationLevels")
    if levels < 2:
        raise damaged(f"its header gives NofQuantisationLevels as {levels}")
    # High-definition mode states its 16-bit levels even when only the upper bytes are saved.
    levels = min(levels, _BYTE_LEVELS) if size == 1 else levels
    return span / levels, centre, (-levels / 2, levels / 2)
