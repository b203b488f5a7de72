"""The rows of numbers below an instrument's own header, where there may be one column, or blank cells."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.readers.axes import frequency_axis, time_axis
from powerwave.readers.binary import even_axis, horizontal_unit
from powerwave.readers.capture import Source
from powerwave.readers.grid import COMMENT_MARKS, split
from powerwave.readers.numbers import check_last_number, decimal_mark, is_number, parse_numbers

_MOST_PADDING = 50
_STARTS_AS_A_NUMBER = re.compile(r"""[\s"',;|]*[-+−.\d]""")


@dataclass(frozen=True)
class Rows:
    """`values` has a row for each of `lines`, and NaN for blank cells."""

    values: Real
    lines: Array


def delimiter_of(line: str) -> str:
    return next((mark for mark in ";\t|" if mark in line.strip()), "\t" if "\t" in line and "," not in line else ",")


def cells_of(line: str, delimiter: str | None = None) -> list[str]:
    """The cells up to the last one that isn't blank."""
    cells = [cell.strip() for cell in next(split([line], delimiter or delimiter_of(line)))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def filled_lines(lines: list[str], count: int) -> list[tuple[int, str]]:
    """The index and text of the first few lines that hold anything."""
    return [(index, line) for index, line in enumerate(lines[: 4 * count]) if line.strip(' \t,;"')][:count]


def number(cell: str, what: str) -> float:
    """A header's number, with either decimal mark."""
    with suppress(ValueError):
        if np.isfinite(value := float(cell.replace(",", ".").replace("−", "-"))):
            return value
    raise PowerwaveError(f"its header gives {what} as {cell[:40]!r}, which is no number. Save the file again.")


def read_rows(source: Source, first: int, delimiter: str) -> Rows:
    """The numbers from the line of index `first` on. Blank lines, comments and a footer are skipped."""
    padding = f" \t{delimiter}"
    texts = [line.rstrip(padding) for line in source.lines[first:]]
    kept = [index for index, text in enumerate(texts) if text.strip(f'"{padding}') and not _is_comment(text)]
    while kept and not _STARTS_AS_A_NUMBER.match(texts[kept[-1]]) and not _has_number(texts[kept[-1]], delimiter):
        kept.pop()
    if not kept:
        raise PowerwaveError("it has a header but no samples, so it is cut short. Save or copy it again.")
    texts, lines = [texts[index] for index in kept], np.array(kept) + first + 1
    check_last_number(source.text, [text.rpartition(delimiter)[2] for text in texts[-21:]])
    if source.decimal != ",":
        with suppress(ValueError):
            return Rows(np.loadtxt(texts, delimiter=delimiter, comments=None, ndmin=2), lines)
    rows = list(split(texts, delimiter))
    width = max(map(len, rows))
    if width * len(rows) > _MOST_PADDING * sum(map(len, rows)):
        raise PowerwaveError("a few of its rows are far longer than the rest, so it is damaged. Save it again.")
    cells = [cell for row in rows for cell in row + [""] * (width - len(row))]
    values = parse_numbers(cells, lines.repeat(width), decimal_mark(cells, source.decimal))
    # Quoted blanks after the last value are padding too.
    used = max(len(cells_of(text, delimiter)) for text in texts) if texts[0].endswith('""') else width
    return Rows(values.reshape(-1, width)[:, :used], lines)


def check_width(rows: Rows, width: int) -> None:
    if rows.values.shape[1] != width:
        raise PowerwaveError(
            f"its header describes {width} column(s), but its rows have {rows.values.shape[1]}. Save it again, or say "
            "what they are in `columns`."
        )


def filled_span(values: Real) -> slice:
    """Where a channel has samples. Its first and last cells are blank if other channels' records are longer."""
    filled = np.flatnonzero(~np.isnan(values))
    return slice(filled[0], filled[-1] + 1) if filled.size else slice(0, 0)


def stamped_axis(rows: Rows, unit: str) -> tuple[Real, bool]:
    """The axis in the first column, and whether it is an envelope's: each time twice, for a minimum and a maximum."""
    domain, scale = horizontal_unit(unit)
    stamps = rows.values[:, 0]
    if domain == "frequency":
        return frequency_axis(stamps * scale, rows.lines), False
    if stamps.size > 2 and np.array_equal(stamps[::2], stamps[1::2]):
        times = time_axis(stamps[::2], scale, rows.lines[::2])
        return even_axis(times[0], (times[-1] - times[0]) / (times.size - 1) / 2, stamps.size), True
    return time_axis(stamps, scale, rows.lines), False


def _is_comment(text: str) -> bool:
    return text.lstrip(' "').startswith(COMMENT_MARKS)


def _has_number(text: str, delimiter: str) -> bool:
    return all(map(is_number, cells_of(text, delimiter)[1:] or [text]))
