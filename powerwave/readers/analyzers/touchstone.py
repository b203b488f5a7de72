"""Touchstone 1 and 2.

scikit-rf's reader isn't used: it unpickles first, and takes frequencies out of order, or one-port data in a
two-port file, without a word.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.errors import PowerwaveError
from powerwave.quantities import scale_of
from powerwave.readers.axes import check_sweep_length, frequency_axis
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.numbers import check_finite, check_last_number, decimal_mark, is_number, parse_numbers

MOST_PORTS = 256
_EXTENSION = re.compile(r"(?i)\.(?:[syz](\d+)p|ts)")
_OPTION = r"[kmg]?hz|[syzhg]|db|ma|ri|r(?:[\s;,]+[-+]?\d[\d.,]*(?:e[-+]?\d+)?)+"
_OPTION_LINE = re.compile(rf"(?i)#[\s;,]*(?:(?:{_OPTION})(?:[\s;,]+|$))*+")
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_NOISE_VALUES = 5


@dataclass
class _Contents:
    options: str | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def recognizes(source: Source) -> bool:
    if _EXTENSION.fullmatch(source.path.suffix):
        return True
    starts = (_without_comment(line) for line in source.lines[:200])
    return any(_OPTION_LINE.fullmatch(line) and re.search(r"(?i)\b(db|ma|ri)\b.*\br\b", line) for line in starts)


def read(source: Source) -> Capture:
    contents = _scan(source.lines)
    rows = _split(contents.rows)
    ports = _ports(source, contents, rows)
    layout = contents.keywords.get("matrix format", "full")
    if layout not in ("full", "lower", "upper"):
        raise PowerwaveError(f"its [Matrix Format] is {layout!r}, not Full, Lower or Upper. Save it again.")
    width = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    check_sweep_length(sum(map(len, rows)) // width)
    cells = [cell for row in rows for cell in row]
    lines = np.repeat(contents.lines, [len(row) for row in rows])
    numbers = parse_numbers(cells, lines, decimal_mark(cells, source.decimal))
    count = _count_points(rows, contents, numbers, ports, width)
    check_last_number(source.text, cells[width - 1 :: width])

    table, lines = numbers[: count * width].reshape(count, width), lines[: count * width : width]
    scale, parameter, form, resistance = _options(contents.options or "")
    frequency = frequency_axis(table[:, 0] * scale, lines)
    impedances = _impedances(contents.keywords.get("reference", resistance), ports)
    matrix = _matrix(_complex(table[:, 1::2], table[:, 2::2], form), ports, layout, contents.keywords)
    check_finite(matrix.sum(axis=(1, 2)), lines)
    matrix = _scattering(matrix, parameter, impedances, normalized="version" not in contents.keywords)
    gap = "" if ports < 10 else ","
    traces = tuple(
        Trace(f"S{row + 1}{gap}{column + 1}", "frequency", frequency, matrix[:, row, column], "S-parameter")
        for row, column in np.ndindex(ports, ports)
    )
    version = 2 if "version" in contents.keywords else 1
    return Capture(source.path, f"Touchstone {version}", traces, tuple(impedances.tolist()))


def _without_comment(line: str) -> str:
    return line.partition("!")[0].replace('"', "").strip().strip(";,").strip()


def _scan(lines: list[str]) -> _Contents:
    contents, section = _Contents(), ""
    for number, line in enumerate(map(_without_comment, lines), start=1):
        if keyword := _KEYWORD.fullmatch(line):
            name = " ".join(keyword[1].casefold().split())
            if section != "begin information" or name == "end information":
                section = name
                contents.keywords[name] = keyword[2].strip(" \t;,").casefold()
        elif not line or section in ("begin information", "noise data", "end"):
            continue
        elif line.startswith("#"):
            if contents.options is None and _OPTION_LINE.fullmatch(line):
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


def _ports(source: Source, contents: _Contents, rows: list[list[str]]) -> int:
    ports, named = _whole_number(contents, "number of ports"), _EXTENSION.fullmatch(source.path.suffix)
    if ports is None and named and named[1]:
        ports = int(named[1])
    if ports is None:
        # Only the line that starts a frequency has an odd count of values.
        length = next((index for index, row in enumerate(rows) if index and len(row) % 2), len(rows))
        ports = math.isqrt(sum(map(len, rows[:length])) // 2)
    if not 1 <= ports <= MOST_PORTS:
        raise PowerwaveError(f"it claims {ports} ports; 1 to {MOST_PORTS} are read. Check its name and its header.")
    return ports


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
    declared = _whole_number(contents, "number of frequencies")
    if declared not in (None, count):
        raise PowerwaveError(
            f"it declares {declared} frequencies but holds {count}, so it is cut short. Copy it again."
        )
    return count


def _wrong_width(found: int, line: int, ports: int, width: int) -> PowerwaveError:
    cure = "The file is cut short or damaged: save it again."
    if (found, ports) == (3, 2):
        cure = "Either these are one-port data, which belong in a .s1p file and have no S21, or the file is cut short."
    return PowerwaveError(
        f"line {line} ends a frequency with {found} numbers, where {ports} port(s) need {width}. {cure}"
    )


def _options(line: str) -> tuple[float, str, str, str]:
    """Hertz per unit, parameter, number format and reference resistance, with the specification's defaults."""
    words = re.findall(r"\b[a-z]+\b", line)
    scale = next((scale for word in words if (scale := scale_of(word, "frequency"))), 1e9)
    parameter = next((word for word in words if word in ("s", "y", "z", "h", "g")), "s")
    form = next((word for word in words if word in ("db", "ma", "ri")), "ma")
    resistance = re.search(r"\br[\s;,]+((?:[-+\d.,\s;]|e(?=[-+\d]))+)", line)
    return scale, parameter, form, resistance[1] if resistance else "50"


def _impedances(text: str, ports: int) -> Real:
    words = [word.strip(",").replace(",", ".") for word in text.replace(";", " ").split()]
    try:
        ohms = np.array(words, dtype=float)
    except ValueError:
        ohms = np.array([])
    if ohms.size not in (1, ports) or not np.all((ohms > 0) & np.isfinite(ohms)):
        raise PowerwaveError(
            f"its reference impedance, {text.strip()[:40]!r}, isn't one positive number for each port."
        )
    return np.broadcast_to(ohms, ports)


def _complex(first: Array, second: Array, form: str) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        if form == "ri":
            return first + 1j * second
        return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))


def _matrix(values: Complex, ports: int, layout: str, keywords: dict[str, str]) -> Complex:
    if layout == "full":
        matrix = values.reshape(-1, ports, ports)
        # Two-ports alone are written by columns, unless version 2 says otherwise.
        return matrix.swapaxes(1, 2) if ports == 2 and keywords.get("two-port data order") != "12_21" else matrix
    rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    matrix = np.empty((len(values), ports, ports), complex)
    matrix[:, rows, columns] = matrix[:, columns, rows] = values
    return matrix


def _scattering(matrix: Complex, parameter: str, impedances: Real, normalized: bool) -> Complex:
    """Version 1 gives Z and Y divided by their reference; version 2 gives ohms and siemens."""
    if parameter == "s":
        return matrix
    if parameter not in "yz":
        raise PowerwaveError(f"it holds {parameter.upper()}-parameters. Save S-parameters.")
    sign, identity = 1 if parameter == "z" else -1, np.eye(impedances.size)
    if not normalized:
        matrix = matrix / np.sqrt(np.outer(impedances, impedances)) ** sign
    try:
        return sign * np.linalg.solve(matrix + identity, matrix - identity)
    except np.linalg.LinAlgError:
        raise PowerwaveError(f"its {parameter.upper()}-parameters have no S-parameters. Save S-parameters.") from None
