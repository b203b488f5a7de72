"""Rohde & Schwarz ZVA, ZVB, ZVL, ZNA, ZNB and ZNL trace exports."""

import re

from powerwave.readers.analyzers.blocks import find_blocks, head_has
from powerwave.readers.analyzers.columns import Column, as_traces, form_of, label_and_form, name_and_unit, stimulus
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.capture import Capture, Source

_STIMULUS = r"(?:freq|time|power|trigger)(?:\[\w*\])?"
_PARTS = "re|im|db|mag|ang"
_HEADER = re.compile(rf"(?i){_STIMULUS} *[,;\t| ] *(?:(?:re|db|mag):\w|(?:re|db|mag)?(?:Trc|Mem)\d)")
# Older firmware leaves out the colon.
_PART = re.compile(rf"(?i)({_PARTS})(?::|(?=Trc|Mem))(.+)")


def recognizes(source: Source) -> bool:
    return source.columns is None and head_has(source, _HEADER)


def read(source: Source) -> Capture:
    blocks, columns = find_blocks(source, _HEADER), []
    for block in blocks:
        names, axis = block.header(_HEADER), None
        block.check_width(len(names))
        for name, values in zip(names, block.columns, strict=True):
            if re.fullmatch(_STIMULUS, name, re.I):
                axis = stimulus(name, values, block.lines)
            elif axis:
                columns.append(Column(*_label_and_form(name), axis, values))
    return Capture(
        source.path, "Rohde & Schwarz analyzer CSV", as_traces(columns), metadata=metadata_of(blocks[0].above)
    )


def _label_and_form(heading: str) -> tuple[str, str]:
    if not (part := _PART.fullmatch(heading)):
        return label_and_form(heading)
    label, unit = name_and_unit(part[2])
    agrees = unit.upper() in ("", "U") or form_of(unit) == form_of(part[1])
    return label, form_of(part[1]) if agrees else f"{part[1]} {unit}"
