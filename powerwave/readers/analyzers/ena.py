"""Keysight ENA CSV: the trace as it was displayed, with neither its parameter nor its format."""

import re
from dataclasses import replace

import numpy as np

from gasm.errors import PowerwaveError
from powerwave.readers import table
from powerwave.readers.analyzers.blocks import bare, find_blocks, head_has
from powerwave.readers.analyzers.columns import Column, as_traces, stimulus
from powerwave.readers.capture import Capture, Source

FORMAT = "Keysight ENA CSV"
_PLACE = re.compile(r"(?i)# *((?:channel|trace) \d+)$")
_HEADER = re.compile(r"(?i)[a-z][^,;\t|]*[,;\t|]\s*formatted data")


def recognizes(source: Source) -> bool:
    return head_has(source, _PLACE) and head_has(source, _HEADER)


def read(source: Source) -> Capture:
    if source.columns is not None:
        return _as_stated(source)
    columns = []
    for block in find_blocks(source, _PLACE):
        names = block.header(_HEADER)
        block.check_width(len(names))
        label = " ".join(match[1] for line in block.above if (match := _PLACE.match(bare(line)))) or "trace"
        if axis := stimulus(names[0], block.columns[0], block.lines):
            # Only Smith and polar formats fill the second column.
            columns.append(Column(label, "", axis, block.columns[1]))
            columns += [Column(label, "second part", axis, values) for values in block.columns[2:] if values.any()]
    return Capture(source.path, FORMAT, as_traces(columns))


def _as_stated(source: Source) -> Capture:
    capture = table.read(source)
    is_complex = any(np.iscomplexobj(trace.values) for trace in capture.traces)
    if is_complex and not find_blocks(source, _PLACE)[0].columns[2:].any():
        raise PowerwaveError(
            "its third column is all zero, so it holds one part of the sweep only. Set columns = "
            '["frequency_hz", "s21_db", ""], and give its phase as a second file: file = [magnitude, phase].'
        )
    return replace(capture, format=FORMAT)
