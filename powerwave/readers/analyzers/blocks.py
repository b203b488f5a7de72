"""The runs of numbers in an analyzer's text file, each with the lines above it."""

import re
from dataclasses import dataclass

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.readers.axes import check_sweep_length
from powerwave.readers.capture import Source
from powerwave.readers.grid import split
from powerwave.readers.numbers import check_last_number, decimal_mark, is_number, parse_numbers

_FIRST_CELL = re.compile(r'[\s"]*[-+−]?[.,]?\d[\d.]*(?:[eE][-+−]?\d*)?[\s"]*(?:[,;\t |]|$)')
_DELIMITERS = ";\t|,"


@dataclass(frozen=True)
class Block:
    """`columns` has a row for each column of the file. `notes` counts the columns of text after them.

    `closed` is whether END follows.
    """

    above: list[str]
    columns: Real
    notes: int
    lines: Array
    closed: bool

    def header(self, pattern: re.Pattern[str]) -> list[str]:
        """The cells of the line that names the columns. A spoilt first row is not passed over as a remark."""
        for line in reversed(self.above):
            if pattern.match(bare(line)):
                return cells(line)[: len(self.columns) if self.notes else None]
            if _is_spoilt_row(line):
                break
        raise PowerwaveError(
            f"the numbers from line {self.lines[0]} have no names above them, so the file is damaged. Save it again."
        )

    def check_width(self, width: int) -> None:
        if len(self.columns) != width:
            raise PowerwaveError(
                f"line {self.lines[0]} has {len(self.columns)} value(s) where its header names {width}. Save it again, "
                "or name every column in `columns`."
            )


def bare(line: str) -> str:
    """Without the quotes and empty cells that a spreadsheet adds."""
    return line.replace('"', "").strip(" \t,;|")


def cells(line: str) -> list[str]:
    return _cells(line, _delimiter(line))


def head_has(source: Source, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.match, map(bare, source.head_remarks)))


def find_blocks(source: Source, opening: re.Pattern[str]) -> list[Block]:
    """A line that matches `opening` promises numbers below it."""
    texts: list[list[str]] = [[]]
    runs: list[list[int]] = []
    for number, line in enumerate(source.lines, start=1):
        if _FIRST_CELL.match(line) and (runs or any(opening.match(bare(text)) for text in texts[0])):
            if not runs or any(opening.match(bare(text)) or bare(text)[0] not in "!#" for text in texts[-1]):
                runs.append([])
                texts.append([])
            texts[-1].clear()
            runs[-1].append(number)
        elif bare(line):
            texts[-1].append(line)
    if not runs or any(opening.match(bare(line)) for line in texts[-1]):
        raise PowerwaveError("it ends with a header that has no data below it, so it is cut short. Copy it again.")
    for line in texts[-1]:
        if _is_spoilt_row(line):
            raise PowerwaveError(f"its line {line.strip()[:40]!r} is no whole row of numbers. Save it again.")
    return [
        Block(above, *_columns(source, run), np.array(run), any(bare(line).upper() == "END" for line in below))
        for above, run, below in zip(texts, runs, texts[1:], strict=False)
    ]


def _is_spoilt_row(line: str) -> bool:
    return bare(line)[0] not in "!#" and (bool(re.match(r"[-+]\d?$", bare(line))) or any(map(is_number, cells(line))))


def _columns(source: Source, numbers: list[int]) -> tuple[Real, int]:
    check_sweep_length(len(numbers))
    delimiter = _delimiter(source.lines[numbers[0] - 1])
    rows = [_cells(source.lines[number - 1], delimiter) for number in numbers]
    counted = max((index + 1 for row in rows[:20] for index, cell in enumerate(row) if is_number(cell)), default=0)
    if notes := (max(map(len, rows[:20])) - counted if len(rows) > 1 else 0):
        rows = [row[:counted] for row in rows]
    width = len(rows[0])
    for number, row in zip(numbers, rows, strict=True):
        if len(row) != width or width < 2:
            raise PowerwaveError(
                f"line {number} has {len(row)} value(s) where {max(width, 2)} are expected, so the file is cut short "
                "or damaged. Save it again."
            )
    flat = [cell for row in rows for cell in row]
    if numbers[-1] == len(source.lines):
        check_last_number(source.text, flat[width - 1 :: width])
    values = parse_numbers(flat, np.repeat(numbers, width), decimal_mark(flat, source.decimal))
    return values.reshape(-1, width).T, notes


def _delimiter(line: str) -> str | None:
    # A tab after a comma is padding.
    text = line.strip().replace(",\t", ",")
    return next((mark for mark in _DELIMITERS if mark in text), None)


def _cells(line: str, delimiter: str | None) -> list[str]:
    found = [cell.strip() for cell in next(split([line.strip()], delimiter))]
    while found and not found[-1]:
        found.pop()
    return found
