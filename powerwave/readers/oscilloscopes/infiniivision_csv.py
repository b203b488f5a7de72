"""InfiniiVision's CSV: a row of channels and a row of units, below the length of a segment if there are several."""

import re

from gasm.errors import PowerwaveError
from powerwave.readers.capture import Capture, Source
from powerwave.readers.numbers import check_finite, is_number
from powerwave.readers.oscilloscopes.channels import channel, in_segments
from powerwave.readers.oscilloscopes.sample_rows import (
    Rows,
    cells_of,
    delimiter_of,
    filled_lines,
    filled_span,
    read_rows,
    stamped_axis,
)

_SEGMENT_LENGTH = re.compile(r'(?i)[ "]*points/segment\D{1,9}(\d{1,12})')
_DIGITAL = re.compile(r"(?i)d\d+(-d?\d+)?|(bus|pod) ?\d")


def recognizes(source: Source) -> bool:
    return source.columns is None and _header(source.head.split("\n")) is not None


def read(source: Source) -> Capture:
    header = _header(source.lines)
    assert header is not None
    length, names, units, first = header
    rows = read_rows(source, first, delimiter_of(source.lines[first - 1]))
    held, width = rows.values.shape
    if width > len(names):
        raise PowerwaveError("it has more columns than names. Save it again, or name every column in `columns`.")
    length = length or held
    if held % length:
        raise PowerwaveError(f"its last segment has {held % length} of {length} samples. Save or copy it again.")
    if source.lines[rows.lines[-1] - 1].count(delimiter_of(source.lines[first - 1])) < width - 1:
        raise PowerwaveError(f"line {rows.lines[-1]} has too few values, so the file is cut short. Copy it again.")
    # Times count from the first trigger, so only the first segment's show how a record lies about its own.
    axis, envelope = stamped_axis(Rows(rows.values[:length], rows.lines[:length]), units[0])
    traces = []
    for column, name in enumerate(names[1:width], start=1):
        if _DIGITAL.fullmatch(name):
            continue
        unit = re.sub("(?i)^decibels?$", "dB", units[column]) if column < len(units) else ""
        for values, lines in zip(
            rows.values[:, column].reshape(-1, length), rows.lines.reshape(-1, length), strict=True
        ):
            span = filled_span(values)
            if values[span].size:
                check_finite(values[span], lines[span])
                traces.append(channel(name, axis[span], values[span], units[0], unit, envelope))
    return Capture(source.path, "Keysight InfiniiVision CSV", in_segments(traces))


def _header(lines: list[str]) -> tuple[int, list[str], list[str], int] | None:
    """The samples in a segment or 0, the columns' names and units, and the index of the line after them."""
    top = filled_lines(lines, 3)
    segmented = _SEGMENT_LENGTH.match(top[0][1]) if top else None
    top = top[1:] if segmented else top[:2]
    if len(top) < 2:
        return None
    names, units = cells_of(top[0][1]), cells_of(top[1][1])
    if len(names) < 2 or names[0].casefold() != "x-axis" or not units or is_number(units[0]):
        return None
    if units[0].casefold() not in ("second", "hertz", "hz"):
        return None
    return int(segmented[1]) if segmented else 0, names, units, top[1][0] + 1
