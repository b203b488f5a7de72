"""CITIfile: packages that declare their variables and arrays, and then list the values of each."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.readers.analyzers.blocks import bare, head_has
from powerwave.readers.analyzers.columns import as_complex, stimulus
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.analyzers.networks import MOST_SWEEPS, USUAL_OHMS, Sweep, capture_of
from powerwave.readers.axes import check_sweep_length
from powerwave.readers.capture import Capture, Source
from powerwave.readers.numbers import is_number, parse_numbers

Rows = list[tuple[int, list[str]]]

_START = re.compile(r"(?i)CITIFILE\s+[A-Z]\.\d")
_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
_SETTINGS_ONLY = ("INSTRUMENT_STATE", "HARDWARE_STATE", "CAL_KIT")
_PAIRS = {"RI": "real", "MA": "magnitude", "MAGANGLE": "magnitude", "DB": "dB", "DBANGLE": "dB"}


@dataclass
class _Package:
    name: str = ""
    ohms: float = USUAL_OHMS
    variables: list[tuple[str, int]] = field(default_factory=list)
    lists: list[tuple[str, Rows]] = field(default_factory=list)
    declared: list[tuple[str, str]] = field(default_factory=list)
    arrays: list[Rows] = field(default_factory=list)


def recognizes(source: Source) -> bool:
    return source.columns is None and head_has(source, _START)


def read(source: Source) -> Capture:
    packages = _packages(source.lines)
    # An analyzer's state is a package of comments, which declares nothing.
    filled = [package for package in packages if package.declared or package.variables or package.arrays]
    if not filled or (filled[-1] is not packages[-1] and packages[-1].name.upper() not in _SETTINGS_ONLY):
        raise PowerwaveError("it has a header but no data, so it is cut short. Copy it again.")
    names = [package.name for package in filled]
    sweeps: list[Sweep] = []
    for number, package in enumerate(filled, start=1):
        place = package.name if package.name and len(set(names)) == len(names) else f"package {number}"
        sweeps += _sweeps(package, [place] if len(filled) > 1 else [])
    metadata = metadata_of(source.head.split("\n"))
    if version := re.search(r"(?m)^#NA VERSION (\w+)\.(\S+)", source.head):
        metadata |= {"instrument": version[1], "firmware": version[2]}
    return capture_of(source.path, "CITI", sweeps, metadata)


def _packages(lines: list[str]) -> list[_Package]:
    packages = [_Package()]
    numbered = ((number, text) for number, line in enumerate(lines, start=1) if (text := bare(line)))
    for number, line in numbered:
        keyword, *words = line.split() or [""]
        keyword, package = keyword.upper(), packages[-1]
        if keyword == "CITIFILE":
            packages.append(_Package())
        elif keyword == "NAME":
            package.name = " ".join(words)
        elif keyword == "VAR":
            package.variables.append((words[0] if words else "", _count(words[-1] if words else "", number)))
        elif keyword == "DATA" and len(words) > 1:
            package.declared.append(("".join(words[:-1]), words[-1].upper()))
        elif keyword in ("CONSTANT", "#NA") and len(words) == 2 and words[0].upper() in ("Z0", "ZREF", "SYSTEM_Z0"):
            package.ohms = float(_numbers([(number, words[1:])], 1)[0, 0])
        elif keyword == "BEGIN":
            package.arrays.append(_rows(numbered, "END", number))
        elif keyword in _ENDS:
            package.lists.append((keyword, _rows(numbered, _ENDS[keyword], number)))
    return packages


def _rows(numbered: Iterator[tuple[int, str]], end: str, start: int) -> Rows:
    rows: Rows = []
    for number, line in numbered:
        if line.upper() == end:
            return rows
        if not line.startswith(("#", "!", "COMMENT")):
            rows.append((number, line.replace(",", " ").split()))
    raise PowerwaveError(f"the list from line {start} has no {end}, so the file is cut short. Copy it again.")


def _count(word: str, line: int) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,17}", word[:40]) or len(word) > 40:
        raise PowerwaveError(f"line {line} has {word[:20]!r} where a number of points should be. Save it again.")
    return int(word)


def _numbers(rows: Rows, width: int) -> Real:
    for number, row in rows:
        if len(row) != width:
            raise PowerwaveError(f"line {number} has {len(row)} value(s) where {width} are expected. Save it again.")
    lines = np.repeat([number for number, _ in rows], width)
    return parse_numbers([cell for _, row in rows for cell in row], lines, ".").reshape(-1, width)


def _sweeps(package: _Package, place: list[str]) -> list[Sweep]:
    _check_sizes(package)
    names, shape = zip(*package.variables, strict=True)
    swept = next((index for index, name in enumerate(names) if name.casefold().startswith("freq")), len(names) - 1)
    check_sweep_length(shape[swept])
    if math.prod(shape) // shape[swept] > MOST_SWEEPS:
        raise PowerwaveError(f"it has more than {MOST_SWEEPS:,} sweeps, which is the limit. Export fewer.")
    listed = [_listed(*entry, count) for entry, count in zip(package.lists, shape, strict=True)]
    rows = listed[swept]
    axis = stimulus(names[swept], _numbers(rows, 1)[:, 0], np.array([number for number, _ in rows]))
    if axis is None:
        return []
    # The last variable changes fastest.
    arrays = {}
    for (name, form), rows in zip(package.declared, package.arrays, strict=True):
        values = np.moveaxis(_array(rows, form).reshape(shape), swept, -1).reshape(-1, shape[swept])
        # MAG is also the type of any real number, so only dB says what it is.
        arrays[name if np.iscomplexobj(values) else f"{name}({'dB' if form == 'DB' else 'scalar'})"] = values
    if len(arrays) != len(package.declared):
        raise PowerwaveError("a package declares two arrays of one name. Save each parameter once.")
    settings = [
        [f"{name}={_short(' '.join(row))}" for _, row in rows]
        for index, (name, rows) in enumerate(zip(names, listed, strict=True))
        if index != swept
    ]
    return [
        Sweep(", ".join((*place, *setting)), axis, {name: each[index] for name, each in arrays.items()}, package.ohms)
        for index, setting in enumerate(itertools.product(*settings))
    ]


def _check_sizes(package: _Package) -> None:
    if not package.declared or len(package.arrays) != len(package.declared):
        raise PowerwaveError(
            f"it declares {len(package.declared)} array(s) but holds {len(package.arrays)}, so it is cut short or "
            "damaged. Copy it again."
        )
    if not package.variables or len(package.lists) != len(package.variables):
        raise PowerwaveError("it doesn't list its frequencies. Save it as Touchstone, or with its frequency list.")
    points = math.prod(count for _, count in package.variables[:32])
    for (name, _), rows in zip(package.declared, package.arrays, strict=True):
        if len(rows) != points or len(package.variables) > 32:
            raise PowerwaveError(f"it declares {points} points but {name} has {len(rows)}. Copy or save it again.")


def _listed(keyword: str, rows: Rows, count: int) -> Rows:
    """A row for each of a variable's values. Segments are counted before they are spread out."""
    segmented = keyword == "SEG_LIST_BEGIN"
    counts = [_count("".join(row[-1:]), number) if segmented else 1 for number, row in rows]
    if sum(counts) != count:
        raise PowerwaveError(f"it declares {count} points but lists {sum(counts)}. Copy or save it again.")
    if not segmented:
        return rows
    ends = _numbers([(number, row[1:-1]) for number, row in rows], 2)
    with np.errstate(all="ignore"):
        return [
            (number, [repr(value)])
            for (number, _), (start, stop), points in zip(rows, ends, counts, strict=True)
            for value in np.linspace(start, stop, points).tolist()
        ]


def _array(rows: Rows, form: str) -> Array:
    if form not in _PAIRS or (form == "DB" and len(rows[0][1]) == 1):
        return _numbers(rows, 1)[:, 0]
    first, second = _numbers(rows, 2).T
    return as_complex(first, second, _PAIRS[form])


def _short(value: str) -> str:
    return f"{parse_numbers([value], np.zeros(1, int), '.')[0]:.10g}" if is_number(value) else value
