"""MDIF, from ADS, AWR and analyzers: blocks between BEGIN and END, each under the variables that it was swept over."""

import re
from dataclasses import dataclass, field

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.quantities import scale_of
from powerwave.readers.analyzers.blocks import head_has
from powerwave.readers.analyzers.columns import Axis, as_complex, name_and_unit, s_name
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.analyzers.networks import MOST_SWEEPS, Sweep, capture_of
from powerwave.readers.analyzers.options import Options, parse_options, resistances
from powerwave.readers.axes import frequency_axis
from powerwave.readers.capture import Capture, Source
from powerwave.readers.numbers import decimal_mark, is_number, parse_numbers

_BEGIN = re.compile(r"(?i)BEGIN\s+\S")
_NAMES = re.compile(r"%\s*[A-Za-z]")
_VARIABLE = re.compile(r"(?i)VAR\s+([^=(]+)(?:\(\w*\))?\s*=(.*)")
_HALF = re.compile(r"(?i)n(\d\d|\d+_\d+)([xy])")
# ADS also numbers its types: integer, real, string, complex.
_COMPLEX = ("complex", "3")


@dataclass
class _Block:
    name: str
    variables: dict[str, str]
    options: str | None = None
    names: list[str] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def recognizes(source: Source) -> bool:
    is_marked = head_has(source, _NAMES) or head_has(source, re.compile(r"(?i)BEGIN\s+ACDATA"))
    return source.columns is None and is_marked and head_has(source, _BEGIN)


def read(source: Source) -> Capture:
    blocks = [block for block in _blocks(source.lines) if _is_sweep(block)]
    if not blocks:
        raise PowerwaveError("it has no block of data against frequency. Export the S-parameters.")
    if len(blocks) > MOST_SWEEPS:
        raise PowerwaveError(f"it has more than {MOST_SWEEPS:,} sweeps, which is the limit. Export fewer.")
    sweeps = [_sweep(block, source.decimal) for block in blocks]
    return capture_of(source.path, "MDIF", sweeps, metadata_of(source.head.split("\n")))


def _blocks(lines: list[str]) -> list[_Block]:
    blocks: list[_Block] = []
    variables: dict[str, str] = {}
    block, awaited = None, False
    for number, text in enumerate(lines, start=1):
        line = text.partition("!")[0].strip().rstrip("\\")
        if not line or line.upper().startswith("REM "):
            continue
        if variable := _VARIABLE.fullmatch(line):
            (block.variables if block else variables)[variable[1].strip()] = variable[2].strip(' \t"')
            awaited = True
        elif line.upper().startswith("BEGIN"):
            if block:
                break
            block = _Block(line[5:].strip(), dict(variables))
        elif block is None:
            awaited = awaited or bool(blocks)
        elif line.upper().split()[:1] == ["END"]:
            blocks.append(block)
            block, awaited = None, False
        elif line.startswith("#"):
            block.options = line[1:]
        elif line.startswith("%") or not (block.cells or is_number("".join(line.split()[:1]))):
            block.names += line.lstrip("%").split()
        else:
            block.cells += line.split()
            block.lines += [number] * len(line.split())
    if block or awaited:
        raise PowerwaveError("a block has no END, so the file is cut short or damaged. Copy it again.")
    return blocks


def _is_sweep(block: _Block) -> bool:
    if block.name.upper() == "NDATA":
        return False
    if not block.names:
        return block.name.upper() == "ACDATA"
    return re.match(r"(?i)f(?:req|$|\()", block.names[0]) is not None


def _sweep(block: _Block, decimal: str | None) -> Sweep:
    # ADS's own exports have no option line, and are in hertz and real and imaginary parts.
    options = Options(1.0, "s", "real", "50") if block.options is None else parse_options(block.options)
    if block.options is None and any(map(_HALF.fullmatch, block.names)):
        raise PowerwaveError('a block has no option line such as "# GHz S RI R 50". Add it, or save it again.')
    names = block.names[1:] or ["S11", "S21", "S12", "S22"]
    widths = [2 if _is_complex(name) else 1 for name in names]
    width = 1 + sum(widths)
    if not block.cells or len(block.cells) % width:
        raise PowerwaveError(
            f"its block {block.name[:40]!r} has {len(block.cells)} numbers, which don't fill rows of {width}, so it "
            "is damaged. Save it again."
        )
    lines = np.array(block.lines)
    starts = np.flatnonzero(lines[width::width] == lines[width - 1 : -1 : width])
    if starts.size:
        raise PowerwaveError(f"line {lines[(starts[0] + 1) * width]} doesn't fit the names above it. Save it again.")
    table = parse_numbers(block.cells, lines, decimal_mark(block.cells, decimal)).reshape(-1, width).T
    hertz = scale_of(name_and_unit("".join(block.names[:1]))[1], "frequency") or options.hertz
    with np.errstate(over="ignore"):
        axis = Axis("frequency", frequency_axis(table[0] * hertz, lines[::width]), lines[::width])
    values = _named(names, np.split(table[1:], np.cumsum(widths)[:-1]), options)
    place = ", ".join(f"{name}={value}" for name, value in block.variables.items()) or block.name
    ohms = float(resistances(options.resistance, 1)[0])
    return Sweep(place, axis, values, ohms, normalized=any(map(_HALF.fullmatch, names)))


def _is_complex(heading: str) -> bool:
    return heading.casefold().endswith(tuple(f"({kind})" for kind in _COMPLEX)) or bool(s_name(heading))


def _named(headings: list[str], parts: list[Real], options: Options) -> dict[str, Array]:
    by_heading = {heading.casefold(): part[0] for heading, part in zip(headings, parts, strict=True)}
    if len(by_heading) != len(headings):
        raise PowerwaveError("a block has two columns of one name. Save each parameter once.")
    values: dict[str, Array] = {}
    for heading, part in zip(headings, parts, strict=True):
        name = re.sub(r"(?i)\((?:complex|real|int|\d)\)$", "", heading)
        if len(part) == 2:
            # The option line's format is the network parameters'.
            values[name] = as_complex(part[0], part[1], "real" if "port" in name.casefold() else options.form)
        elif not (half := _HALF.fullmatch(heading)):
            values[name] = part[0]
        elif (second := by_heading.get(f"n{half[1]}y")) is None or f"n{half[1]}x" not in by_heading:
            raise PowerwaveError(f"its column {heading} lacks its other half. Save it again.")
        else:
            values[options.parameter.upper() + half[1]] = as_complex(by_heading[f"n{half[1]}x"], second, options.form)
    return values
