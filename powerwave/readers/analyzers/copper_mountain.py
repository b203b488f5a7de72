"""Copper Mountain trace data CSV, saved with its comment and its stimulus."""

import re

from powerwave.readers.analyzers.blocks import find_blocks, head_has
from powerwave.readers.analyzers.columns import Column, as_traces, label_and_form, stimulus
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.capture import Capture, Source

_HEADER = re.compile(r"(?i)! ?Stimulus ?[(\[]\w+[)\]] *[,;\t|]")


def recognizes(source: Source) -> bool:
    return source.columns is None and head_has(source, _HEADER)


def read(source: Source) -> Capture:
    blocks, columns = find_blocks(source, _HEADER), []
    for block in blocks:
        swept, *names = block.header(_HEADER)
        # A trace may take two columns under one name. The second is zero except in Smith and polar formats.
        paired = len(block.columns) == 1 + 2 * len(names)
        block.check_width(1 + len(names) * (1 + paired))
        if not (axis := stimulus(swept, block.columns[0], block.lines)):
            continue
        for name, parts in zip(names, block.columns[1:].reshape(len(names), 1 + paired, -1), strict=True):
            label, form = label_and_form(name)
            if parts[1:].any():
                columns += [Column(label, f"{form} part {n}", axis, part) for n, part in enumerate(parts, start=1)]
            else:
                columns.append(Column(label, form, axis, parts[0]))
    return Capture(source.path, "Copper Mountain CSV", as_traces(columns), metadata=metadata_of(blocks[0].above))
