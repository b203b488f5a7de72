"""Rows of plain numbers, parsed in bulk. What is in any way unusual is left to the general readers."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasm.arrays import Array, Real
from powerwave.inputs import MOST_LINES

_TAB, _LINE_FEED, _RETURN, _SPACE = b"\t\n\r "
# Python parses about this much in the time that pyarrow takes to load.
_BYTES_WORTH_PYARROW = 2_000_000
_EVERY_OTHER_BIT = b"\x55"
_IN_NUMBERS = b"0123456789+-.eE"


class Rows(NamedTuple):
    """All the `numbers` in order, and how many of them each line has, blank lines included."""

    numbers: Real
    lengths: Array


@dataclass
class _Tally:
    bytes_parsed: int = 0


_TALLY = _Tally()


def blank_separated(text: bytes | memoryview) -> Rows | None:
    """None unless it holds only numbers, spaces, tabs and line ends."""
    if not len(text) or text[-1] > _SPACE:
        text = bytes(text) + b" "
    codes = np.frombuffer(text, np.uint8)
    (blanks,) = (codes <= _SPACE).nonzero()
    ends = _line_ends(codes, blanks)
    if ends is None:
        return None
    # Each blank has a cell before it, which is empty if another blank is there.
    edges = np.empty(2 * blanks.size, np.int32)
    edges[0], edges[1::2] = 0, blanks
    np.add(edges[1:-1:2], 1, out=edges[2::2])
    is_filled, before = edges[1::2] > edges[::2], ends + 1
    if not is_filled.all():
        (filled,) = is_filled.nonzero()
        edges, before = edges.view(np.int64).take(filled).view(np.int32), filled.searchsorted(before)
    numbers = _parsed(text, edges) if edges.size else None
    if numbers is None:
        return None
    before = np.concatenate([[0], before, [numbers.size]])
    return Rows(numbers, before[1:] - before[:-1])


def delimited(text: bytes, delimiter: str | None, width: int) -> Real | None:
    """None unless every line is ended, and has `width` plain, finite numbers with one delimiter between each two."""
    marks = text.translate(None, _IN_NUMBERS + (b" " if delimiter else b" \t"))
    row = (delimiter or "").encode() * (width - 1) + b"\n"
    if marks != row * (len(marks) // len(row)):
        return None
    if delimiter:
        # With no cell empty, a space inside one makes its line too long.
        packed, mark = b"\n" + text.replace(b" ", b""), ord(delimiter)
        codes = np.frombuffer(packed, np.uint8)
        parts = (codes == mark) | (codes == _LINE_FEED)
        if (parts[1:] & parts[:-1]).any():
            return None
    rows = blank_separated(text.replace(b",", b" "))
    if rows is None or rows.lengths[-1] or (rows.lengths[:-1] != width).any() or not np.isfinite(rows.numbers).all():
        return None
    return rows.numbers.reshape(-1, width)


def _line_ends(codes: Array, blanks: Array) -> Array | None:
    """Which of the `blanks` they are; or None if some are other control characters, or lone carriage returns."""
    kinds = codes.take(blanks)
    (ends,) = (kinds == _LINE_FEED).nonzero()
    if others := np.count_nonzero(kinds != _SPACE) - ends.size:
        paired_returns = np.count_nonzero(codes.take(blanks[ends] - 1, mode="clip") == _RETURN)
        if paired_returns + np.count_nonzero(kinds == _TAB) < others:
            return None
    # Near the limit, the general reader counts the header's lines too.
    return ends if ends.size < 0.99 * MOST_LINES else None


def _parsed(text: bytes | memoryview, edges: Array) -> Real | None:
    """Both parsers round correctly, so which one runs changes no value."""
    _TALLY.bytes_parsed += len(text)
    is_worth_it = _TALLY.bytes_parsed > _BYTES_WORTH_PYARROW or "pyarrow.compute" in sys.modules
    if is_worth_it and (numbers := _by_pyarrow(text, edges)) is not None:
        return numbers
    try:
        return np.fromiter(map(float, bytes(text).split()), float)
    except ValueError:
        return None


def _by_pyarrow(text: bytes | memoryview, edges: Array) -> Real | None:
    """Numbers and the gaps between them are taken in place as strings, with the gaps marked as missing."""
    import pyarrow as pa

    count = edges.size - 1
    buffers = [pa.py_buffer(each) for each in (_EVERY_OTHER_BIT * (count // 8 + 1), edges, text)]
    cells = pa.Array.from_buffers(pa.string(), count, buffers, null_count=count // 2)
    try:
        parsed = cells.cast(pa.float64())
    except (pa.ArrowInvalid, UnicodeError):
        return None
    numbers = np.frombuffer(parsed.buffers()[1], float, count)[::2].copy()
    # It has more spellings of NaN than Python has.
    return numbers if np.isfinite(numbers).all() else None
