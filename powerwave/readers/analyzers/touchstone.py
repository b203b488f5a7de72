"""Touchstone 1 and 2.

scikit-rf's reader isn't used: it unpickles first, and takes frequencies out of order, or one-port data in a
two-port file, without a word.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.errors import PowerwaveError
from powerwave.readers.analyzers.columns import as_complex
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.analyzers.networks import USUAL_OHMS, check_usual, renormalized, scattering, steady
from powerwave.readers.analyzers.options import parse_options, resistances
from powerwave.readers.analyzers.touchstone_layout import header_and_data, lines_per_frequency
from powerwave.readers.axes import check_sweep_length, frequency_axis
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.numbers import check_finite, check_last_number, decimal_mark, is_number, parse_numbers
from powerwave.readers.plain_numbers import blank_separated

MOST_PORTS = 256
_EXTENSION = re.compile(r"(?i)\.(?:[syz](\d+)p|ts)")
_OPTION = r"[kmg]?hz|[syzhg]|db|ma|ri|r(?:[\s;,]+[-+]?\d[\d.,]*(?:e[-+]?\d+)?)+"
# Some writers join the resistance to its R, give it a unit, or print it as a complex number.
_LOOSE_RESISTANCE = re.compile(r"(?i)\br ?\(?(\d[\d.]*)(?:\+0(?:\.0*)?j\)?)?(?: ?(?:ohms?|Ω))?$")
_OPTION_LINE = re.compile(rf"(?i)#[\s;,]*(?:(?:{_OPTION})(?:[\s;,]+|$))*+")
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_NOISE_VALUES = 5
_SAFE_TO_SUM = 1e300
# Analyzers save any one trace as a one-port file, and say which in a comment.
_MEASURED = re.compile(
    r"(?im)^! *(?:(?:S1P File: )?Measurements?:|freq\S*)\s+(?:(?:re|db|mag):)?(?:Trc\d+_)?S(\d)(\d)\b"
)
_PORT_IMPEDANCES = re.compile(r"(?im)^! *Port Impedance *([-+\d].*(?:\n![ \t]+[-+\d].*)*)")


@dataclass
class _Contents:
    options: str | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    last_line: int = 0

    @property
    def layout(self) -> str:
        return self.keywords.get("matrix format", "full")


def recognizes(source: Source) -> bool:
    if _EXTENSION.fullmatch(source.path.suffix):
        return True
    starts = [_without_comment(line) for line in source.head.split("\n")]
    if source.columns is not None or any(line.upper().startswith("BEGIN") for line in starts):
        return False
    return any(_OPTION_LINE.fullmatch(line) and re.search(r"(?i)\b(db|ma|ri)\b.*\br\b", line) for line in starts)


def read(source: Source) -> Capture:
    # Whatever is wrong with a file, it is the general reader that says so.
    with suppress(PowerwaveError):
        if capture := read_ordinary(source):
            return capture
    return read_general(source)


def read_ordinary(source: Source) -> Capture | None:
    """Quickly, if every frequency is laid out alike in plain numbers."""
    parts = None if source.decimal == "," else header_and_data(source.raw)
    rows = parts and blank_separated(parts[1])
    if not (parts and rows):
        return None
    contents = _header(parts[0])
    filled = np.flatnonzero(rows.lengths)
    lengths = rows.lengths[filled]
    ports = _ports(source, contents, lengths)
    width = _width(contents, ports)
    lines_each = lines_per_frequency(lengths, width)
    if contents.lines != [contents.last_line] or lines_each is None:
        return None
    table = rows.numbers.reshape(-1, width)
    _check_declared(contents, len(table))
    if not source.raw[-1:].isspace():
        check_last_number(source.text, [cell.decode() for cell in bytes(parts[1]).split()[width - 1 :: width]])
    return _capture(source, contents, ports, table, filled[::lines_each] + contents.lines[0], {})


@lru_cache(maxsize=8)
def _header(raw: bytes) -> _Contents:
    """A scan's files often share one. A row is added, to learn whether one in that place counts as data."""
    return _scan(Source(Path(), raw + b"0").lines)


def read_general(source: Source) -> Capture:
    contents = _scan(source.lines)
    rows = _split(contents.rows)
    ports = _ports(source, contents, np.array([len(row) for row in rows]))
    width, notes = _width(contents, ports), {}
    if extra := _extra_columns(rows, contents, ports, width):
        rows, notes["ignored"] = [row[:width] for row in rows], f"{extra} extra column(s)"
    check_sweep_length(sum(map(len, rows)) // width)
    cells = [cell for row in rows for cell in row]
    lines = np.repeat(contents.lines, [len(row) for row in rows])
    numbers = parse_numbers(cells, lines, decimal_mark(cells, source.decimal))
    count = _count_points(rows, contents, numbers, ports, width)
    _check_declared(contents, count)
    check_last_number(source.text, cells[width - 1 :: width])
    table = numbers[: count * width].reshape(count, width)
    return _capture(source, contents, ports, table, lines[: count * width : width], notes)


def _capture(
    source: Source, contents: _Contents, ports: int, table: Real, lines: Array, notes: dict[str, str]
) -> Capture:
    """`table` has a row for each frequency, which starts on that one of `lines`."""
    metadata = metadata_of(line for line in source.head_remarks if line.lstrip('" ').startswith("!")) | notes
    scale, parameter, form, resistance = parse_options(contents.options or "")
    with np.errstate(over="ignore"):
        frequency = frequency_axis(table[:, 0] * scale, lines)
    impedances = resistances(contents.keywords.get("reference", resistance), ports)
    values = table[:, 1:].copy().view(complex) if form == "real" else as_complex(table[:, 1::2], table[:, 2::2], form)
    if parameter == "s" and np.isnan(table[0]).any():
        unmeasured = np.isnan(table[:, 1:]).reshape(len(table), -1, 2).all(axis=(0, 2))
        if unmeasured.any() and not unmeasured.all():
            # Zero is how most analyzers write these, and how they are known from here on.
            values[:, unmeasured], metadata["not measured"] = 0, f"{unmeasured.sum()} parameter(s), written as NaN"
    matrix = _matrix(values, ports, contents.layout, contents.keywords)
    if not -_SAFE_TO_SUM < values.view(float).min() <= values.view(float).max() < _SAFE_TO_SUM:
        with np.errstate(over="ignore", invalid="ignore"):
            check_finite(matrix.sum(axis=(1, 2)), lines)
    # Version 1 gives Z and Y divided by their reference; version 2 gives ohms and siemens.
    matrix = scattering(matrix, parameter, impedances, normalized="version" not in contents.keywords)
    if parameter == "s" and (references := _solver_impedances(source, len(table), ports)) is not None:
        if (kept := steady(references)) is None:
            matrix, metadata["reference"] = renormalized(matrix, references, "traveling"), "renormalized to 50 Ω"
        impedances = np.full(ports, USUAL_OHMS) if kept is None else kept
    name = f"Touchstone {2 if 'version' in contents.keywords else 1}"
    if ports == 1 and (measured := _MEASURED.search(source.head)) and measured[1] != measured[2]:
        check_usual(impedances)
        trace = Trace(f"S{measured[1]}{measured[2]}", "frequency", frequency, matrix[:, 0, 0], "S-parameter")
        return Capture(source.path, name, (trace,), metadata=metadata)
    gap = "" if ports < 10 else ","
    traces = tuple(
        Trace(f"S{row + 1}{gap}{column + 1}", "frequency", frequency, matrix[:, row, column], "S-parameter")
        for row, column in product(range(ports), repeat=2)
    )
    return Capture(source.path, name, traces, tuple(impedances.tolist()), metadata=metadata)


def _extra_columns(rows: list[list[str]], contents: _Contents, ports: int, width: int) -> int:
    """How many values every row has beyond its network's, unless they look like more ports or split decimals."""
    found = len(rows[0])
    is_larger = found > 9 and math.isqrt(found // 2) ** 2 * 2 + 1 == found
    is_split = "," in contents.rows[0] and "." not in contents.rows[0] and not any("," in cell for cell in rows[0])
    if ports > 2 or len(rows) < 2 or is_larger or is_split or any(len(row) != found for row in rows):
        return 0
    return max(found - width, 0)


def _solver_impedances(source: Source, count: int, ports: int) -> Complex | None:
    """Unless it renormalizes, HFSS gives the references in a comment after each frequency."""
    if "!" not in source.head or not re.search(r"(?i)!\s*data is not renormalized", source.head):
        return None
    cells = " ".join(_PORT_IMPEDANCES.findall(source.text)).replace("!", " ").split()
    if len(cells) not in (2 * count * ports, 2 * count * ports**2) or not all(map(is_number, cells)):
        raise PowerwaveError("it isn't renormalized, and its port impedances aren't all there. Export it at 50 Ω.")
    numbers = parse_numbers(cells, np.zeros(len(cells), int), decimal_mark(cells, source.decimal))
    ohms = as_complex(numbers[::2], numbers[1::2], "real").reshape(count, -1)
    return ohms if ohms.shape[1] == ports else ohms[:, :: ports + 1]


def _without_comment(line: str) -> str:
    return line.partition("!")[0].replace('"', "").strip().strip(";,").strip()


def _scan(lines: list[str]) -> _Contents:
    contents, section = _Contents(last_line=len(lines)), ""
    for number, line in enumerate(map(_without_comment, lines), start=1):
        if keyword := _KEYWORD.fullmatch(line):
            name = " ".join(keyword[1].casefold().split())
            if section != "begin information" or name == "end information":
                section = name
                contents.keywords[name] = keyword[2].strip(" \t;,").casefold()
        elif not line or section in ("begin information", "noise data", "end"):
            continue
        elif line.startswith("#"):
            if contents.options is None and _OPTION_LINE.fullmatch(line := _LOOSE_RESISTANCE.sub(r"R \1", line)):
                contents.options = line[1:].casefold()
        elif section == "reference":
            contents.keywords[section] += f" {line}"
        elif contents.options is not None and (contents.rows or is_number(re.split(r"[\s;,]", line)[0])):
            contents.rows.append(line)
            contents.lines.append(number)
    if contents.options is None:
        raise PowerwaveError(
            'it has no option line such as "# GHz S RI R 50" before its data, so it isn\'t Touchstone. '
            "Save it again; or if it is a plain table, name it .csv."
        )
    if not contents.rows:
        raise PowerwaveError("it has a header but no data, so it is cut short. Save it again.")
    if "mixed-mode order" in contents.keywords:
        raise PowerwaveError(
            "it holds mixed-mode parameters. Save single-ended ones, or the differential two-port alone."
        )
    return contents


def _split(rows: list[str]) -> list[list[str]]:
    """Commas separate values only if they can't be decimal marks."""
    first = rows[0].replace(";", " ").split()
    separators = ";," if (len(first) == 1 and first[0].count(",") > 1) or any(c.endswith(",") for c in first) else ";"
    blanks = str.maketrans(dict.fromkeys(separators, " "))
    return [row.translate(blanks).split() for row in rows]


def _whole_number(contents: _Contents, keyword: str) -> int | None:
    text = contents.keywords.get(keyword)
    if text is not None and not re.fullmatch(r"[0-9]{1,9}", text):
        raise PowerwaveError(f"its [{keyword.title()}] is {text[:20]!r}, not a whole number. Save it again.")
    return None if text is None else int(text)


def _ports(source: Source, contents: _Contents, lengths: Array) -> int:
    ports, named = _whole_number(contents, "number of ports"), _EXTENSION.fullmatch(source.path.suffix)
    if ports is None and named and named[1]:
        ports = int(named[1])
    if ports is None:
        # Only the line that starts a frequency has an odd count of values.
        second = next((index for index, length in enumerate(lengths) if index and length % 2), len(lengths))
        ports = math.isqrt(int(lengths[:second].sum()) // 2)
    if not 1 <= ports <= MOST_PORTS:
        raise PowerwaveError(f"it claims {ports} ports; 1 to {MOST_PORTS} are read. Check its name and its header.")
    return ports


def _width(contents: _Contents, ports: int) -> int:
    """How many numbers each frequency has."""
    if contents.layout not in ("full", "lower", "upper"):
        raise PowerwaveError(f"its [Matrix Format] is {contents.layout!r}, not Full, Lower or Upper. Save it again.")
    return 1 + (2 * ports**2 if contents.layout == "full" else ports * (ports + 1))


def _count_points(rows: list[list[str]], contents: _Contents, numbers: Real, ports: int, width: int) -> int:
    """How many whole frequencies there are, before any noise data."""
    count = filled = 0
    for index, row in enumerate(rows):
        restarts = count > 0 and not filled and numbers[count * width] <= numbers[(count - 1) * width]
        if ports == 2 and restarts and all(len(rest) == _NOISE_VALUES for rest in rows[index:]):
            break
        if (filled and len(row) % 2 and filled > 1) or filled + len(row) > width:
            raise _wrong_width(filled or len(row), contents.lines[index - bool(filled)], ports, width)
        count, filled = (count + 1, 0) if filled + len(row) == width else (count, filled + len(row))
    if filled:
        raise _wrong_width(filled, contents.lines[-1], ports, width)
    return count


def _check_declared(contents: _Contents, count: int) -> None:
    declared = _whole_number(contents, "number of frequencies")
    if declared not in (None, count):
        raise PowerwaveError(
            f"it declares {declared} frequencies but holds {count}, so it is cut short. Copy it again."
        )


def _wrong_width(found: int, line: int, ports: int, width: int) -> PowerwaveError:
    cure = "The file is cut short or damaged: save it again."
    if (found, ports) == (3, 2):
        cure = "Either these are one-port data, which belong in a .s1p file and have no S21, or the file is cut short."
    if ports == 2 and found == 5:
        cure = (
            "They may be S11 and S21 alone, as a one-path analyzer saves them: name the file "
            ".csv and say what they are in `columns`. Or they are noise parameters without their "
            "network, or the file is cut short: save it again with all four S-parameters."
        )
    return PowerwaveError(
        f"line {line} ends a frequency with {found} numbers, where {ports} port(s) need {width}. {cure}"
    )


def _matrix(values: Complex, ports: int, layout: str, keywords: dict[str, str]) -> Complex:
    if layout == "full":
        matrix = values.reshape(-1, ports, ports)
        # Two-ports alone are written by columns, unless version 2 says otherwise.
        return matrix.swapaxes(1, 2) if ports == 2 and keywords.get("two-port data order") != "12_21" else matrix
    rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    matrix = np.empty((len(values), ports, ports), complex)
    matrix[:, rows, columns] = matrix[:, columns, rows] = values
    return matrix
