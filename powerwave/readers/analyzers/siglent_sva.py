"""Siglent SVA CSV in network analyzer mode: traces one below another, each under its settings."""

import re

import numpy as np

from gasm.errors import PowerwaveError, si
from powerwave.readers.analyzers.blocks import Block, cells, find_blocks, head_has
from powerwave.readers.analyzers.columns import Column, as_traces, form_of, stimulus
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.capture import Capture, Source
from powerwave.readers.numbers import is_number, parse_numbers

_TRACE = re.compile(r"(?i)trace name\b")
_PARAMETER = re.compile(r"(?i)meas type[,;\t| ]+s\d\d")
_HEADER = re.compile(r"(?i)(?:freq|time|dist|trace data)")
_TWO_PARTS = re.compile(r"(?i)(lin|log|real)[a-z ]*/ ?(phase|imag)")


def recognizes(source: Source) -> bool:
    return source.columns is None and head_has(source, _TRACE) and head_has(source, _PARAMETER)


def read(source: Source) -> Capture:
    blocks = find_blocks(source, _TRACE)
    columns = [column for block in blocks for column in _columns(block)]
    return Capture(source.path, "Siglent analyzer CSV", as_traces(columns), metadata=metadata_of(blocks[0].above))


def _columns(block: Block) -> list[Column]:
    settings = {row[0].casefold(): row[1] for row in map(cells, block.above) if len(row) > 1}
    swept = block.header(_HEADER)[0]
    axis = stimulus("frequency" if swept.casefold() == "trace data" else swept, block.columns[0], block.lines)
    if axis is None:
        return []
    if axis.domain == "frequency" and is_number(stated := settings.get("stop frequency", "")):
        (stop,) = parse_numbers([stated], block.lines[:1], "," if "," in stated else ".")
        if axis.values[-1] < stop and not np.isclose(axis.values[-1], stop, rtol=2e-6, atol=0):
            raise PowerwaveError(
                f"its trace ends at {si(axis.values[-1], 'Hz', 7)}, before its Stop Frequency of {si(stop, 'Hz', 7)}, "
                "so it is cut short. Copy it again."
            )
    shown, parts = settings.get("format", ""), block.columns[1:]
    if len(parts) == 2 and (both := _TWO_PARTS.search(shown)):
        forms = [form_of(word) for word in both.groups()]
    elif not parts[1:].any():
        forms = [form_of(shown)]
    else:
        forms = [f"{shown} part {number}" for number in range(1, len(parts) + 1)]
    label = f"{settings.get('trace name', 'Trace').replace(' ', '')} {settings.get('meas type', '')}".strip()
    return [Column(label, form, axis, values) for form, values in zip(forms, parts, strict=False)]
