"""The one-file CSV of Rohde & Schwarz RTB, RTM, RTA, RTC and HMO oscilloscopes."""

import re

from powerwave.readers.capture import Capture, Source
from powerwave.readers.numbers import check_finite, is_number
from powerwave.readers.oscilloscopes.channels import channel, in_segments
from powerwave.readers.oscilloscopes.sample_rows import (
    cells_of,
    check_width,
    delimiter_of,
    filled_lines,
    read_rows,
    stamped_axis,
)

_AXIS = re.compile(r"(?i)in (s|Hz)|\[(s|Hz)\]")
_CHANNEL = re.compile(r"(?i)((?:C|CH|M|MA|MATH|R|RE|REF|QMA|FFT|D|POD) ?\d*(?: \w+)??) ?(?: in(?: (\S+))?|\[(\S*)\])?")
_DIGITAL = re.compile(r"(?i)(D|POD) ?\d+")


def recognizes(source: Source) -> bool:
    top = filled_lines(source.head.split("\n"), 2)
    if source.columns is not None or len(top) < 2:
        return False
    names, below = cells_of(top[0][1]), cells_of(top[1][1])
    known = len(names) > 1 and _AXIS.fullmatch(names[0]) and all(map(_CHANNEL.fullmatch, names[1:]))
    return bool(known and below and is_number(below[0]))


def read(source: Source) -> Capture:
    ((index, line),) = filled_lines(source.lines[:8], 2)[:1]
    headings = cells_of(line)
    rows = read_rows(source, index + 1, delimiter_of(line))
    check_width(rows, len(headings))
    x_unit = headings[0].strip("[]").split()[-1]
    axis, envelope = stamped_axis(rows, x_unit)
    traces = []
    for heading, values in zip(headings[1:], rows.values.T[1:], strict=True):
        if (match := _CHANNEL.fullmatch(heading)) and not _DIGITAL.fullmatch(match[1]):
            check_finite(values, rows.lines)
            traces.append(channel(match[1], axis, values, x_unit, match[2] or match[3] or "", envelope))
    return Capture(source.path, "Rohde & Schwarz oscilloscope CSV", in_segments(traces))
