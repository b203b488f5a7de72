"""Keysight FieldFox CSV, whose header lines name the columns and their unit."""

import re

from gasm.errors import PowerwaveError
from powerwave.readers.analyzers.blocks import Block, bare, find_blocks, head_has
from powerwave.readers.analyzers.columns import Column, as_traces, form_of, label_and_form, stimulus
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.capture import Capture, Source

_NAMES = re.compile(r"(?i)! DATA (?!UNIT)(.+)")
_AXIS_UNIT = re.compile(r"(?i)! (?:FREQ|TIME|DIST\w*) UNIT (.+)")
_UNIT = re.compile(r"(?i)! DATA UNIT\b(.*)")


def recognizes(source: Source) -> bool:
    return source.columns is None and head_has(source, _NAMES) and head_has(source, _UNIT)


def read(source: Source) -> Capture:
    blocks = find_blocks(source, _NAMES)
    columns = [column for block in blocks for column in _columns(block)]
    return Capture(source.path, "FieldFox CSV", as_traces(columns), metadata=metadata_of(blocks[0].above))


def _columns(block: Block) -> list[Column]:
    block.header(_NAMES)
    if not block.closed and any(bare(line).upper() == "BEGIN" for line in block.above):
        raise PowerwaveError(
            f"no END follows line {block.lines[-1]}, so it is cut short. Copy it again; or, if it is whole, add END."
        )
    (swept, *names), units = _listed(block, _NAMES), _listed(block, _UNIT)
    axis = stimulus(f"{swept}({_listed(block, _AXIS_UNIT)[0]})", block.columns[0], block.lines)
    if axis is None:
        return []
    if len(block.columns) == 1 + 2 * len(names):
        # Smith and polar formats have two parts, which may be an impedance's.
        names, units = [f"{name}(part {part})" for name in names for part in (1, 2)], [""]
    block.check_width(1 + len(names))
    if len(units) != len(names):
        units = [units[0] if len(units) == 1 else ""] * len(names)
    return [
        Column(label, form or form_of(unit), axis, values)
        for (label, form), unit, values in zip(map(label_and_form, names), units, block.columns[1:], strict=True)
    ]


def _listed(block: Block, key: re.Pattern[str]) -> list[str]:
    text = next((match[1] for line in reversed(block.above) if (match := key.match(bare(line)))), "")
    return [word.strip() for word in re.split(r"[,;\t|]", text.strip())]
