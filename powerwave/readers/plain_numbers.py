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


def blank_separated(text: bytes) -> Rows | None:
    """None unless it holds only numbers, spaces, tabs and line ends."""
    codes = np.frombuffer(text, np.uint8)
    ends = _line_ends(codes)
    if ends is None:
        return None
    filled = np.zeros(codes.size + 2, bool)
    np.greater(codes, _SPACE, out=filled[1:-1])
    (edges,) = (filled[1:] != filled[:-1]).nonzero()
    numbers = _parsed(text, edges) if edges.size else None
    if numbers is None:
        return None
    before = np.concatenate([[0], (np.searchsorted(edges, ends, "right") + 1) // 2, [numbers.size]])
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


def _line_ends(codes: Array) -> Array | None:
    (places,) = (codes < _SPACE).nonzero()
    controls = codes[places]
    ends = places[controls == _LINE_FEED]
    if ends.size < places.size:
        paired_returns = np.count_nonzero(codes[ends[ends > 0] - 1] == _RETURN)
        if ends.size + paired_returns + np.count_nonzero(controls == _TAB) < places.size:
            return None
    # Near the limit, the general reader counts the header's lines too.
    return ends if ends.size < 0.99 * MOST_LINES else None


def _parsed(text: bytes, edges: Array) -> Real | None:
    """Both parsers round correctly, so which one runs changes no value."""
    _TALLY.bytes_parsed += len(text)
    is_worth_it = _TALLY.bytes_parsed > _BYTES_WORTH_PYARROW or "pyarrow.compute" in sys.modules
    if is_worth_it and (numbers := _by_pyarrow(text, edges)) is not None:
        return numbers
    try:
        return np.fromiter(map(float, text.split()), float)
    except ValueError:
        return None


def _by_pyarrow(text: bytes, edges: Array) -> Real | None:
    """Numbers and the gaps between them are taken in place as strings, with the gaps marked as missing."""
    import pyarrow as pa

    count = edges.size - 1
    buffers = [pa.py_buffer(each) for each in (_EVERY_OTHER_BIT * (count // 8 + 1), edges.astype(np.int64, copy=False))]
    cells = pa.Array.from_buffers(pa.large_string(), count, [*buffers, pa.py_buffer(text)], null_count=count // 2)
    try:
        parsed = cells.cast(pa.float64())
    except (pa.ArrowInvalid, UnicodeError):
        return None
    numbers = np.frombuffer(parsed.buffers()[1], float, count)[::2].copy()
    # It has more spellings of NaN than Python has.
    return numbers if np.isfinite(numbers).all() else None
