"""Anritsu VectorStar and ShockLine CSV and text: a point number, then each trace's own frequencies and values."""

import re

from gasm.errors import PowerwaveError
from powerwave.readers.analyzers.blocks import bare, cells, find_blocks, head_has
from powerwave.readers.analyzers.columns import Column, as_traces, form_of, stimulus
from powerwave.readers.analyzers.comments import metadata_of
from powerwave.readers.capture import Capture, Source

_HEADER = re.compile(r"(?i)PNT[,;\t| ]+[a-z]+\d+\.[a-z]+")
_HEADING = re.compile(r"(?i)([a-z_. ]+?)(\d{1,3})(?:\.(.+))?")
_PARAMETERS = re.compile(r"(?i)! ?PARAMETER\b")


def recognizes(source: Source) -> bool:
    return source.columns is None and head_has(source, _HEADER)


def read(source: Source) -> Capture:
    blocks, columns = find_blocks(source, _HEADER), []
    for place, block in enumerate(blocks, start=1):
        names = block.header(_HEADER)
        block.check_width(len(names))
        headings = [_heading(name) for name in names[1:]]
        numbers = list(dict.fromkeys(number for _, number, _ in headings))
        stated = next((cells(line)[1:] for line in block.above if _PARAMETERS.match(bare(line))), [])
        stated = [word for word in stated if word]
        parameters = dict(zip(numbers, stated, strict=True)) if len(stated) == len(numbers) else {}
        axis = current = None
        for (word, number, unit), values in zip(headings, block.columns[1:], strict=True):
            if number != current:
                axis, current = stimulus(f"{word}({unit})", values, block.lines), number
            elif axis:
                label = f"Tr{number} {parameters.get(number, '')}".strip()
                columns.append(Column(label, form_of(unit or word), axis, values, f"block {place}"))
    model = re.match(r"(?:MS|ME)\d{4}\w*", bare(blocks[0].above[0]))
    metadata = metadata_of(blocks[0].above) | ({"instrument": f"Anritsu {model[0]}"} if model else {})
    return Capture(source.path, "Anritsu CSV", as_traces(columns), metadata=metadata)


def _heading(name: str) -> tuple[str, str, str]:
    """What a column holds, its trace's number and its unit."""
    if not (match := _HEADING.fullmatch(name[:200])):
        raise PowerwaveError(f"its column {name[:40]!r} belongs to no trace. Name the columns in `columns`.")
    return match[1], match[2], match[3] or ""
