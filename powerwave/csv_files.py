"""Writing a table as CSV: numbers to 12 significant digits, a blank for what isn't finite, and text made harmless."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np

from gasm.arrays import Array, Real

Table = dict[str, Array]

_DIGITS = 12
# Up to here, Python writes a table sooner than the look-up tables are made.
_FEW_CELLS = 20_000
_BLOCK_CELLS = 16_384
# Within this, scaling to whole digits can't overflow.
_LARGEST_EXPONENT = 290
_GAP = 0


def write_csv(table: Table, path: Path) -> None:
    columns = list(table.values())
    lengths = {len(column) for column in columns}
    if len(lengths) > 1:
        raise ValueError(f"the columns of {path.name} differ in length")
    rows = max(lengths, default=0)
    with path.open("wb") as file:
        file.write(_lines([table]))
        if rows * len(columns) <= _FEW_CELLS or len(columns) < 2:
            file.write(_lines(zip(*(map(_cell, column.tolist()) for column in columns), strict=True)))
            return
        parts = list(_parts(columns))
        step = max(_BLOCK_CELLS // len(columns), 1)
        for start in range(0, rows, step):
            file.write(_block([part[start : start + step] for part in parts]))


def _parts(columns: list[Array]) -> Iterator[Array]:
    """Neighbouring columns of numbers as one array of floats, and each column of text already laid out."""
    for is_numeric, group in groupby(columns, lambda column: column.dtype.kind in "fiub"):
        alike = list(group)
        yield from [np.stack(alike, axis=1, dtype=float)] if is_numeric else map(_texts, alike)


def _lines(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        # A spreadsheet would run a name that starts like a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return f"{value:.{_DIGITS}g}" if math.isfinite(value) else ""


def _block(parts: list[Array]) -> bytes:
    """Each cell is laid out at a fixed width, with zero bytes in the places that it doesn't use, which then go."""
    cells = [_numbers(part.ravel()).reshape(len(part), -1) if part.dtype == float else part for part in parts]
    laid_out = np.concatenate(cells, axis=1).view(np.uint8)
    laid_out[:, -1] = ord("\n")
    return laid_out.tobytes().translate(None, bytes([_GAP]))


def _words(texts: list[bytes], size: int) -> Array:
    """A row of `size` words of four bytes for each text."""
    return np.array(texts, f"S{4 * size}").view(np.uint32).reshape(len(texts), size)


def _ended(texts: list[bytes], size: int) -> Array:
    return _words([text.ljust(4 * size - 1, b"\0") + b"," for text in texts], size)


def _texts(column: Array) -> Array:
    values = column.tolist()
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    texts = [_lines([[_cell(value), ""]])[:-2] for value in places]
    return _ended(texts, max(map(len, texts)) // 4 + 1)[np.fromiter(map(places.__getitem__, values), int)]


def _numbers(values: Real) -> Array:
    """As `_cell` writes them. Words: two for the sign and any "0.000", four for the digits, two for the exponent."""
    fronts, groups, backs, scales, points = _look_up()
    size = np.abs(values)
    ordinary = (size > 10.0**-_LARGEST_EXPONENT) & (size < 10.0**_LARGEST_EXPONENT)
    size[~ordinary] = 1.0
    power = np.floor(np.log10(size)).astype(np.intp) + _LARGEST_EXPONENT + 1
    scaled = size * scales[power]
    whole = np.rint(scaled)
    # Python settles what is too near a tie, or a power of ten, for rounded arithmetic.
    ordinary &= (np.abs(scaled - whole) < 0.499) & (scaled >= 10.0 ** (_DIGITS - 1)) & (whole < 10.0**_DIGITS)
    whole[~ordinary] = 0
    words = np.empty((values.size, 8), np.uint32)
    words.view(np.uint64)[:, 0] = fronts[2 * power + np.signbit(values)]
    words.view(np.uint64)[:, 3] = backs[power]
    rest, only_zeros_follow = whole.astype(np.intp), np.ones(values.size, bool)
    for group in (3, 2, 1, 0):
        higher = rest // 1000
        digits = rest - 1000 * higher
        words[:, 2 + group] = groups[points[group][power] + 1000 * only_zeros_follow + digits]
        only_zeros_follow &= digits == 0
        rest = higher
    if not ordinary.all():
        others = np.flatnonzero(~ordinary)
        # By their bits, which tell the two zeros apart.
        distinct, places = np.unique(values[others].view(np.int64), return_inverse=True)
        words[others] = _ended([_cell(value).encode() for value in distinct.view(float).tolist()], 8)[places]
    return words


@cache
def _look_up() -> tuple[Array, Array, Array, Real, Array]:
    """The text before the digits, of three digits and after them; and by exponent, the scale and the point's place."""
    exponents = range(-_LARGEST_EXPONENT - 1, _LARGEST_EXPONENT + 1)
    fronts = [sign + (b"0." + b"0" * (-e - 1) if -4 <= e < 0 else b"") for e in exponents for sign in (b"", b"-")]
    backs = [b"" if -4 <= e < _DIGITS else b"e%+03d" % e for e in exponents]
    groups = [_group(digits, place, is_last) for place in range(5) for is_last in (0, 1) for digits in range(1000)]
    # How many digits stand before the point. It is in the front if that is negative.
    leading = np.array([-1 if -4 <= e < 0 else e + 1 if 0 <= e < _DIGITS else 1 for e in exponents])
    points = 2000 * (np.clip(leading - 3 * np.arange(4)[:, None], -1, 3) + 1)
    return (
        _words(fronts, 2).view(np.uint64)[:, 0],
        _words(groups, 1)[:, 0],
        _ended(backs, 2).view(np.uint64)[:, 0],
        np.array([float(f"1e{_DIGITS - 1 - e}") for e in exponents]),
        points,
    )


def _group(number: int, place: int, is_last: int) -> bytes:
    """Three digits. `place` is 0 after the point, 4 wholly before it, and otherwise one more than the digits before."""
    digits = b"%03d" % number
    if place == 4:
        return digits
    text = digits[: place - 1] + b"." + digits[place - 1 :] if place else digits
    return text.rstrip(b"0").rstrip(b".") if is_last else text
