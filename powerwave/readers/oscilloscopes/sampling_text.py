"""Sampling oscilloscopes' text: the 86100's verbose files and FlexDCA's, as XY pairs or as Y values alone."""

import re

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.readers.binary import even_axis
from powerwave.readers.capture import Capture, Source
from powerwave.readers.numbers import check_last_number, decimal_mark, parse_numbers
from powerwave.readers.oscilloscopes.text_export import (
    column_traces,
    grid_below,
    metadata_of,
    stated_number,
    wrong_length,
)

_SETTING = re.compile(r'[ "]*([A-Za-z][\w ./()-]{0,40}?)[ "]*(?:[:,;\t]|$)(.*)')
_PRECISIONS = re.compile(r"(?i)\W*(double|float)\b")
# The programmer's guide gives these values to samples above the screen, below it, and not acquired.
_CODES = ((99.999e33, np.inf), (99.999e30, -np.inf), (99.999e36, np.nan))


def recognizes(source: Source) -> bool:
    settings, _ = _header(source.head.split("\n")[:80]) if source.columns is None else ({}, 0)
    if settings.get("file format", "").casefold().startswith("waveform"):
        return True
    # Real-time Infiniium models write a like header, which begins with Revision and spells XUnits as one word.
    return {"points", "x units", "y units", "data"} <= set(settings) and "revision" not in settings


def read(source: Source) -> Capture:
    settings, row = _header(source.lines[:80])
    if "data" not in settings:
        raise PowerwaveError("it has no Data line after its header, so it is cut short. Save or copy it again.")
    if row < len(source.lines) and _PRECISIONS.match(source.lines[row]):
        row += 1
    stamps, values, lines = _samples(source, settings, row)
    if "points" in settings and (points := stated_number(settings["points"], "Points")) != values.size:
        raise wrong_length("Points", points, values.size)
    for code, meaning in _CODES:
        values[np.isclose(values, code, rtol=1e-4)] = meaning
    traces = column_traces(
        settings.get("source name") or "column 2",
        stamps,
        values,
        lines,
        x_unit=settings.get("x units", ""),
        y_unit=settings.get("y units", ""),
    )
    metadata = metadata_of(settings, "sampling oscilloscope")
    if frame := settings.get("frame"):
        metadata |= dict(zip(("instrument", "serial"), frame.split(":"), strict=False))
    return Capture(source.path, "sampling oscilloscope text", tuple(traces), metadata=metadata)


def _header(lines: list[str]) -> tuple[dict[str, str], int]:
    """The settings, and how many lines they take, with the Data line."""
    settings = {}
    for number, line in enumerate(lines, start=1):
        if match := _SETTING.match(line[:200]):
            settings[match[1].casefold()] = match[2].strip(' \t,;"')
            if "data" in settings:
                return settings, number
    return settings, len(lines)


def _samples(source: Source, settings: dict[str, str], row: int) -> tuple[Real, Real, Array]:
    cells = {number: line.strip(' \t,;"') for number, line in enumerate(source.lines[row:], start=row + 1)}
    cells = {number: cell for number, cell in cells.items() if cell}
    first = next(iter(cells.values()), "")
    if "xinc" not in settings or re.search(r"[;\s]|\..*,|,.*[.,]|,[-+]", first):
        grid = grid_below(source, row)
        if len(grid.columns) != 2:
            raise PowerwaveError(f"it has {len(grid.columns)} columns, not X and Y. Save one waveform as XY values.")
        stamps, values = grid.columns.values()
        return stamps, values, grid.lines
    texts, lines = list(cells.values()), np.array(list(cells))
    step = stated_number(settings["xinc"], "XInc")
    start = stated_number(settings.get("xorg", "0"), "XOrg") - step * stated_number(settings.get("xref", "0"), "XRef")
    stamps = even_axis(start, step, len(texts))
    check_last_number(source.text, texts)
    return stamps, parse_numbers(texts, lines, decimal_mark(texts, source.decimal)), lines
