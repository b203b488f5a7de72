"""Rigol's CSV: numbered samples with Start and Increment, bare samples with t0 and tInc, or a column of times."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gasm.arrays import Real
from gasm.errors import PowerwaveError
from powerwave.quantities import scale_of
from powerwave.readers.axes import time_axis
from powerwave.readers.binary import even_axis
from powerwave.readers.capture import Capture, Source
from powerwave.readers.numbers import check_finite, is_number
from powerwave.readers.oscilloscopes.channels import channel, in_segments
from powerwave.readers.oscilloscopes.sample_rows import (
    Rows,
    cells_of,
    check_width,
    delimiter_of,
    filled_lines,
    number,
    read_rows,
)

_CHANNEL = re.compile(r"(?i)(CH ?\d|MATH ?\d?|REF ?\d*|FFT|D\d+(?:-D?\d+)?|LA) ?(?:\((\w*)\)|(m?[VAWU]))?")
_DIGITAL = re.compile(r"(?i)D\d|LA")
_SETTING = re.compile(r"(?i)(t0|tinc) *= *(.*?) *([mμunp]?s)?")
_TOP_LINES = 10
_AXIS_NAMES = ("x", "", "time(s)", "time")


@dataclass(frozen=True)
class _Header:
    """`axis` heads the column before the channels, if there is one. `first` is the first line of samples."""

    axis: str | None
    names: list[str]
    units: list[str]
    timing: dict[str, tuple[str, str]]
    counted: bool
    first: int
    delimiter: str


def recognizes(source: Source) -> bool:
    return source.columns is None and _header(source.head.split("\n")) is not None


def read(source: Source) -> Capture:
    header = _header(source.lines)
    assert header is not None
    rows = read_rows(source, header.first, header.delimiter)
    count = len(header.names)
    # Some models head a column of times that they don't write.
    bare = header.axis is None or (bool(header.timing) and not header.counted and rows.values.shape[1] == count)
    check_width(rows, count + (not bare))
    for values in rows.values.T:
        check_finite(values, rows.lines)
    if header.counted:
        axis = _counted(header, rows)
    elif header.timing:
        axis = even_axis(*_start_and_step(header), rows.lines.size)
    else:
        axis = _stamped(rows, (source.time_scale or 1.0) if not header.units[0] else 1.0)
    traces = [
        channel(name, axis, values, "s", unit)
        for name, unit, values in zip(header.names, header.units[1:], rows.values.T[-count:], strict=True)
        if not _DIGITAL.match(name)
    ]
    return Capture(source.path, "Rigol CSV", in_segments(traces))


def _header(lines: list[str]) -> _Header | None:
    """The header at the top, or below a title if it has the start and increment that a plain table would miss."""
    headers = map(_header_at, pairwise(filled_lines(lines, _TOP_LINES)))
    return next((header for index, header in enumerate(headers) if header and (not index or header.timing)), None)


def _header_at(top: tuple[tuple[int, str], tuple[int, str]]) -> _Header | None:
    delimiter = delimiter_of(top[0][1])
    cells, below = cells_of(top[0][1][:1000], delimiter), cells_of(top[1][1][:1000], delimiter)
    if not cells or not below:
        return None
    folded, kind = [cell.casefold() for cell in cells], below[0].casefold()
    axis = folded[0] if folded[0] in _AXIS_NAMES else None
    has_units = kind in ("sequence", "second")
    timing = {match[1].casefold(): (match[2], match[3] or "s") for match in map(_SETTING.fullmatch, cells) if match}
    for key, name in (("t0", "start"), ("tinc", "increment")):
        if name in folded and has_units and folded.index(name) < len(below):
            timing[key] = below[folded.index(name)], "s"
    headings = [
        cell
        for cell in cells[axis is not None :]
        if cell.casefold() not in ("start", "increment") and not _SETTING.fullmatch(cell)
    ]
    channels = [match for match in map(_CHANNEL.fullmatch, headings) if match]
    if not channels or len(channels) < len(headings) or not (has_units or is_number(below[0])):
        return None
    if has_units:
        distinctive = axis in ("x", "")
    else:
        distinctive = bool(timing) or (axis == "x" and all(match[2] for match in channels))
        distinctive |= axis == "time(s)" and all(match[3] for match in channels)
    if not distinctive:
        return None
    stated = (below if has_units else []) + [""] * (len(channels) + 1)
    units = [match[2] or match[3] or stated[index] for index, match in enumerate(channels, start=1)]
    # A unit that is joined to the name, as in CH1V, stays in it, as it does in a plain table.
    names = [match[0] if match[3] else match[1] for match in channels]
    x_unit = "s" if has_units or axis == "time(s)" else ""
    first = top[1][0] + has_units
    return _Header(axis, names, [x_unit, *units], timing, kind == "sequence", first, delimiter)


def _start_and_step(header: _Header) -> tuple[float, float]:
    if len(header.timing) < 2:
        raise PowerwaveError("its header lacks the start or the increment of its times. Save it again.")
    start, step = (
        number(header.timing[key][0], what) * (scale_of(header.timing[key][1], "time") or 1.0)
        for key, what in (("t0", "the start"), ("tinc", "the increment"))
    )
    return start, step


def _counted(header: _Header, rows: Rows) -> Real:
    (start, step), counts = _start_and_step(header), rows.values[:, 0]
    if (gaps := np.flatnonzero(np.diff(counts) != 1)).size:
        raise PowerwaveError(
            f"line {rows.lines[gaps[0] + 1]} has sample {counts[gaps[0] + 1]:.0f} after {counts[gaps[0]]:.0f}. Save "
            "one record, with no rows missing."
        )
    # A DS4000 doesn't always count from zero.
    return even_axis(start + step * float(counts[0]), step, counts.size)


def _stamped(rows: Rows, scale: float) -> Real:
    stamps = rows.values[:, 0]
    steps = np.diff(stamps)
    # The oldest models print three digits, so that neighbouring samples share a time.
    if steps.size and steps.min() == 0 and np.mean(steps == 0) > 0.01 and steps.max() > 0:
        step, start = np.polyfit(np.arange(stamps.size), stamps, 1)
        axis = even_axis(start, step, stamps.size)
        last_digit = 10 ** (np.floor(np.log10(np.abs(stamps).max())) - 2)
        if np.abs(axis - stamps).max() <= last_digit:
            return axis * scale
    return time_axis(stamps, scale, rows.lines)
