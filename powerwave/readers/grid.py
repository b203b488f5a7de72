"""Finding the block of numbers in a text table, whatever surrounds and separates them."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.readers.capture import Source
from powerwave.readers.numbers import check_last_number, decimal_mark, is_number, parse_numbers
from powerwave.readers.plain_numbers import delimited

COMMENT_MARKS = ("#", "!", "%", "//")
MOST_COLUMNS = 1000
_DELIMITERS = (";", "\t", ",", "|", None)
_SAMPLE_LINES = 60
_FEWEST_PLAIN_LINES = 100


@dataclass(frozen=True)
class Grid:
    """Numeric `columns` by their position in a row, each row's line number, and the text above them."""

    columns: dict[int, Real]
    lines: Array
    preamble: list[str]
    delimiter: str | None
    decimal: str


def split(lines: Iterable[str], delimiter: str | None) -> Iterator[list[str]]:
    """The cells of each line. A stray quote never swallows the lines after it."""
    for line in lines:
        if '"' not in line:
            yield line.split(delimiter)
        else:
            try:
                yield next(csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True))
            except csv.Error:
                yield [line]


def find_grid(source: Source) -> Grid:
    layout = _layout(source.lines)
    return _plain_grid(source, *layout) or _general_grid(source, *layout)


def _plain_grid(source: Source, delimiter: str | None, positions: list[int], width: int) -> Grid | None:
    """Quickly, if a header is followed by nothing but whole rows of plain numbers."""
    if delimiter not in (",", "\t", None) or positions != list(range(width)) or source.decimal == ",":
        return None
    if len(source.lines) < _FEWEST_PLAIN_LINES or source.lines[-1]:
        return None
    # The general reader judges the header, and the first rows show it where the data start.
    start = replace(source, raw=b"")
    start.lines, start.text = source.lines[:_FEWEST_PLAIN_LINES], ""
    try:
        top = _general_grid(start, delimiter, positions, width)
    except PowerwaveError:
        return None
    data = source.text[sum(len(line) + 1 for line in top.preamble) :].encode()
    table = delimited(data, delimiter, width)
    if table is None:
        return None
    columns = {position: table[:, position].copy() for position in positions}
    return Grid(columns, top.lines[0] + np.arange(len(table)), top.preamble, delimiter, ".")


def _general_grid(source: Source, delimiter: str | None, positions: list[int], width: int) -> Grid:
    rows: list[list[str]] = []
    numbers: list[int] = []
    interruption = damaged = None
    for number, cells in enumerate(split(source.lines, delimiter), start=1):
        picked = [cells[position] if position < len(cells) else "" for position in positions]
        if not rows and not _starts_the_data(picked):
            if any(cell.strip() for cell in cells):
                damaged = (number, source.lines[number - 1].strip()) if _damaged_row(picked) else None
            continue
        if damaged:
            raise _stray(*damaged)
        if rows and not is_number(picked[0]):
            line = source.lines[number - 1].strip()
            if any(cell.strip() for cell in cells) and not line.lstrip('"').startswith(COMMENT_MARKS):
                if all(map(is_number, picked[1:])) or line[0] in "+-.":
                    raise _stray(number, line)
                interruption = interruption or (number, line)
            continue
        if interruption:
            raise _stray(*interruption)
        if len(cells) <= positions[-1] or (len(cells) > width and any(map(is_number, cells[width:]))):
            raise PowerwaveError(
                f"line {number} has {len(cells)} value(s) where the others have {width}, so the file is cut short or "
                "damaged. Save it again."
            )
        rows.append(picked)
        numbers.append(number)
    if not rows:
        raise _no_table()
    lines, by_column = np.array(numbers), list(zip(*rows, strict=True))
    check_last_number(source.text, by_column[-1])
    mark = decimal_mark([cell for column in by_column for cell in column], source.decimal, delimiter == ";")
    columns = {
        position: parse_numbers(cells, lines, mark) for position, cells in zip(positions, by_column, strict=True)
    }
    return Grid(columns, lines, source.lines[: numbers[0] - 1], delimiter, mark)


def _layout(lines: list[str]) -> tuple[str | None, list[int], int]:
    """The delimiter, the positions of the numeric columns and the row's width, from lines all through the file."""
    filled = [line for line in lines[:: max(len(lines) // 1000, 1) | 1] if any(map(str.isdigit, line[:200]))]
    sample = [line[:100_000] for line in filled if not line.lstrip(' "').startswith(COMMENT_MARKS)]
    sample = sample[:: max(len(sample) // _SAMPLE_LINES, 1)]

    def numeric_rows(delimiter: str | None) -> list[list[str]]:
        return [cells for cells in split(sample, delimiter) if sum(map(is_number, cells)) >= 2]

    def score(delimiter: str | None) -> tuple[int, int, int]:
        rows = numeric_rows(delimiter)
        clean = [cells for cells in rows if all(is_number(cell) or not cell.strip() for cell in cells)]
        alike = Counter(tuple(map(is_number, cells)) for cells in clean)
        # Tabs used as padding make rows unlike each other; blank space as the delimiter then does better.
        return (
            max(alike.values(), default=0) if delimiter == "\t" else len(clean),
            len(rows),
            -_DELIMITERS.index(delimiter),
        )

    delimiter = max(_DELIMITERS, key=score)
    rows = numeric_rows(delimiter)
    counts = Counter(position for cells in rows for position, cell in enumerate(cells) if is_number(cell))
    positions = sorted(position for position, count in counts.items() if 2 * count > len(rows))
    if len(positions) < 2:
        raise _no_table()
    if len(positions) > MOST_COLUMNS:
        raise PowerwaveError(f"it has more than {MOST_COLUMNS} columns, which is the limit. Save one sample to a row.")
    return delimiter, positions, max(Counter(map(len, rows)).most_common(1)[0][0], positions[-1] + 1)


def _starts_the_data(picked: list[str]) -> bool:
    filled = [cell for cell in picked if cell.strip()]
    return len(filled) >= 2 and is_number(picked[0]) and all(map(is_number, filled))


def _damaged_row(picked: list[str]) -> bool:
    """Taken for a header, a spoilt first row would hide the real one and its units."""
    return is_number(picked[0]) or (not picked[0].strip() and all(map(is_number, picked[1:])))


def _no_table() -> PowerwaveError:
    return PowerwaveError("it holds no table of two or more columns of numbers. Export it as Touchstone or CSV.")


def _stray(number: int, line: str) -> PowerwaveError:
    return PowerwaveError(
        f"line {number}, {line[:40]!r}, is no whole row of numbers. Save one whole table to a file, or remove that "
        "line."
    )
