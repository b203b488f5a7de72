"""What a table's columns are, from their names and units."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from gasm.errors import PowerwaveError
from powerwave.quantities import scale_of
from powerwave.readers.capture import Quantity
from powerwave.readers.grid import Grid, split
from powerwave.readers.numbers import is_number

Role = Literal[
    "time", "frequency", "position", "voltage", "real", "imaginary", "dB", "magnitude", "phase",
    "realized gain", "gain", "antenna factor", "unnamed", "other",
]  # fmt: skip

_LEVEL_UNITS = {"db", "dbi", "db/m", "db1/m", "dbm-1", "dbm^-1", "dbperm"}
_REAL, _IMAGINARY = {"re", "real"}, {"im", "imag", "imaginary"}
_LINEAR = {"lin", "linear", "linmag"}
_PART_WORDS = (
    _REAL | _IMAGINARY | _LINEAR | {"mag", "magnitude", "logmag", "log", "abs", "phase", "ang", "angle", "arg", "part"}
)
_NOT_THE_GAIN = {"uncertainty", "unc", "error", "tolerance", "u", "cross", "xpol", "crosspol", "directivity"}
_POSITIONS = {"azimuth", "elevation", "roll", "trial", "distance", "theta", "phi"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*(?:\([^()]*\))?)[)\]]\s*")
_SUFFIXED = re.compile(r"(.*?)(?:\s+in\s+|\s*[_/ ,]\s*)(db[ _]?(?:/|per[ _])m|[^_/ ,]+)", re.I)
_LONGEST_HEADING = 200
_PER = re.compile(r"(?i)(.*?)(?:[_ ]([kmuμ]?v|m))?((?:[_ ]per[_ ](?:m|n?s|hz))+)")
# The units of results and of fields, in time and in frequency.
_COMPOUND_UNITS: dict[str, tuple[Quantity, float]] = {
    **{
        f"{prefix}v/m": ("field", scale)
        for prefix, scale in (("", 1), ("k", 1e3), ("m", 1e-3), ("u", 1e-6), ("μ", 1e-6))
    },
    "v/m/hz": ("field", 1),
    "v/hz": ("voltage", 1),
    "m/s": ("transfer function", 1),
    "m/ns": ("transfer function", 1e9),
    "1/s": ("S-parameter", 1),
    "1/ns": ("S-parameter", 1e9),
}


@dataclass(frozen=True)
class Heading:
    """`scale` turns the column into SI, and is None if its unit is missing. `stem` is shared by a value's two parts."""

    name: str
    role: Role
    scale: float | None = None
    stem: str = ""
    quantity: Quantity | None = None


def find_headings(grid: Grid, stated: tuple[str, ...] | None) -> dict[int, Heading]:
    """The heading of each numeric column that is to be read."""
    if stated is not None:
        named = [position for position, name in enumerate(stated) if name.strip()]
        if not set(named) <= set(grid.columns) or len(stated) <= max(grid.columns):
            raise PowerwaveError(
                f"`columns` has {len(stated)} name(s), but the numbers are in columns "
                f'{", ".join(str(position + 1) for position in grid.columns)}. Name each, with "" for one to skip.'
            )
        return {position: parse_heading(stated[position]) for position in named}
    names, units = _header_rows(grid)
    headings = {}
    for position in grid.columns:
        name, unit = (row[position] if position < len(row) else "" for row in (names, units))
        headings[position] = parse_heading(f"{name} ({unit})" if unit and not _split_unit(name)[1] else name)
    return headings


def parse_heading(text: str) -> Heading:
    name, unit = _split_unit(text.strip()[:_LONGEST_HEADING])
    spaced = re.sub(r"(?i)\b(re|im|db|ang|mag)(s\d\d)", r"\1 \2", name)
    words = re.findall(r"[^\W_]+", spaced.casefold())
    stem = " ".join(word for word in words if word not in _PART_WORDS)
    heading = _classified(name or unit, set(words), unit)
    return replace(heading, stem=heading.stem or stem)


def _classified(name: str, words: set[str], unit: str) -> Heading:
    if words & _POSITIONS:
        field = min(words & _POSITIONS)
        if field == "distance":
            scales = {
                scale_of(word, "length") for word in ({unit} if unit else words - {"in"} if len(words) > 2 else words)
            } - {None}
            return Heading(name, "position", scales.pop() if len(scales) == 1 else None, field)
        scale = 1.0 if field == "trial" else scale_of(unit, "angle")
        # Only the turntable's own angles say which way the antenna looked.
        return Heading(name, "position", scale if field in ("azimuth", "elevation", "roll", "trial") else None, field)
    part: Role | None = "real" if words & _REAL else "imaginary" if words & _IMAGINARY else None
    if _level_unit(unit) in _COMPOUND_UNITS:
        quantity, factor = _COMPOUND_UNITS[_level_unit(unit)]
        return Heading(name, part or "other", factor, quantity=quantity)
    by_unit: tuple[tuple[str, Role], ...] = (("time", "time"), ("frequency", "frequency"), ("angle", "phase"))
    for kind, role in by_unit:
        if (scale := scale_of(unit, kind)) is not None:
            return Heading(name, role, scale)
    level = _level_unit(unit)
    marks = words | {level}
    if marks & (_REAL | _IMAGINARY):
        length = scale_of(unit, "length") if unit else None
        return Heading(
            name, "real" if marks & _REAL else "imaginary", length, quantity="transfer function" if length else None
        )
    if (scale := scale_of(unit, "voltage")) is not None:
        return Heading(name, "voltage", scale)
    if level in _LEVEL_UNITS:
        if words & _NOT_THE_GAIN:
            return Heading(name, "other")
        if level not in ("db", "dbi") or (level == "db" and "gain" not in words and words & {"af", "acf", "factor"}):
            return Heading(name, "antenna factor")
        if level == "dbi" or "gain" in words:
            return Heading(name, "realized gain" if words & {"realized", "realised", "realizedgain"} else "gain")
        return Heading(name, "dB")
    if marks & _LINEAR:
        return Heading(name, "magnitude")
    if unit:
        return Heading(f"{name} ({unit})", "other")
    if words & {"time", "t", "zeit", "temps"}:
        return Heading(name, "time")
    if words & {"frequency", "freq", "f", "frequenz"}:
        return Heading(name, "frequency")
    return Heading(name, "other" if words & {"per", "current", "amps", "amperes", "sqrt"} else "unnamed")


def _level_unit(unit: str) -> str:
    return re.sub(r"[ _()]", "", unit.casefold())


def _is_unit(text: str) -> bool:
    kinds = ("time", "frequency", "voltage", "angle")
    return _level_unit(text) in {*_LEVEL_UNITS, *_COMPOUND_UNITS} or any(
        scale_of(text, kind) is not None for kind in kinds
    )


def _split_unit(text: str) -> tuple[str, str]:
    if _is_unit(text):
        return "", text
    if re.search(r"(?i)(?<!db)[_ ]per[_ ]", text):
        match = _PER.fullmatch(f" {text}")
        return (
            (match[1].strip(), (match[2] or "1") + re.sub(r"(?i)[_ ]per[_ ]", "/", match[3])) if match else (text, "")
        )
    if match := _BRACKETED.fullmatch(text):
        # Simulators write dB(S21) and re(S21), with the roles reversed.
        return (match[2], match[1]) if re.fullmatch(r"(?i)s\(?\d,?\d\)?", match[2]) else (match[1], match[2])
    if (inner := re.search(r"[(\[]([^()\[\]]+)[)\]]", text)) and _is_unit(inner[1]):
        return " ".join(text.replace(inner[0], " ").split()), inner[1]
    if text.rpartition(" ")[2].casefold() in _COMPOUND_UNITS:
        return text.rpartition(" ")[0], text.rpartition(" ")[2]
    match = _SUFFIXED.fullmatch(f" {text}")
    if match and (_is_unit(match[2]) or match[2].casefold() in ("m", "dbm", "dbv")):
        return match[1].strip(), match[2]
    return text, ""


def _header_rows(grid: Grid) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, either of which may be missing. Titles have too few cells to pass."""
    rows = [cells for line in grid.preamble[-50:] if (cells := _header_cells(line, grid))]
    # Notes may follow the header, so it is the last row that names a time or frequency.
    last = max((index for index, row in enumerate(rows) if _names_an_axis(row)), default=len(rows) - 1)
    if last < 0:
        return [], []
    below = [
        row for row in rows[last + 1 :] if sum(map(is_number, row)) >= len(grid.columns) - 1 and "." in "".join(row)
    ]
    if below:
        raise PowerwaveError(
            f"its first row, {' '.join(below[0])[:40]!r}, is no whole row of numbers. Mend or remove it."
        )
    for index in range(last, len(rows)):
        bare = [cell.strip("()[] ") for cell in rows[index]]
        filled = [bare[position] for position in grid.columns if position < len(bare) and bare[position]]
        if all(_is_unit(cell) or len(cell) <= 4 for cell in filled) and any(map(_is_unit, filled)):
            return rows[last if index > last else last - 1] if index else [], bare
    return rows[last], []


def _names_an_axis(row: list[str]) -> bool:
    return not any(map(is_number, row)) and any(
        parse_heading(cell.strip("()[] ") if _is_unit(cell.strip("()[] ")) else cell).role
        in ("time", "frequency", "position")
        for cell in row
    )


def _header_cells(line: str, grid: Grid) -> list[str]:
    text = line[:100_000].strip(" ").lstrip("#!%/").lstrip(" ")
    if grid.delimiter is None or grid.delimiter not in text:
        # Names may hold spaces themselves, so the wider separators are tried first.
        options = [re.split(pattern, text.strip()) for pattern in (r"\s*[\t,;]\s*", r"\s{2,}", r"\s+(?![\s(\[])")]
        cells = next((option for option in options if len(option) == max(grid.columns) + 1), [])
    else:
        cells = next(split([text], grid.delimiter))
    cells = [cell.strip().strip('"').lstrip("#").strip() for cell in cells]
    worded = [position for position in grid.columns if position < len(cells) and re.search(r"[\w°]", cells[position])]
    return cells if len(worded) >= 2 else []
