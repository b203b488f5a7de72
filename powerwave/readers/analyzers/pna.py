"""Keysight PNA and Streamline CSV: a block for each channel, between BEGIN and END."""

import re

from powerwave.readers.analyzers.blocks import bare, find_blocks, head_has
from powerwave.readers.analyzers.columns import Column, as_traces, label_and_form, stimulus
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.capture import Capture, Source

_BEGIN = re.compile(r"(?i)BEGIN[ ,;\t]+(CH\d+)_(\w+)$")
_HEADER = re.compile(r"(?i)(?:freq|time|power|[a-z ]+\()[^,;\t|]*[,;\t|] *[^-+.\d ]")


def recognizes(source: Source) -> bool:
    return source.columns is None and head_has(source, _BEGIN) and not head_has(source, re.compile("%"))


def read(source: Source) -> Capture:
    # END isn't required: files that are otherwise whole are found without it.
    blocks, columns = find_blocks(source, _BEGIN), []
    for number, block in enumerate(blocks, start=1):
        names = block.header(_HEADER)
        block.check_width(len(names))
        begin = next(filter(None, (_BEGIN.match(bare(line)) for line in reversed(block.above))), None)
        place, memory = (begin[1], " memory" * ("MEM" in begin[2].upper())) if begin else (f"block {number}", "")
        if axis := stimulus(names[0], block.columns[0], block.lines):
            for (label, form), values in zip(map(label_and_form, names[1:]), block.columns[1:], strict=True):
                columns.append(Column(label + memory, form, axis, values, place))
    return Capture(source.path, "Keysight PNA CSV", as_traces(columns), metadata=metadata_of(blocks[0].above))
