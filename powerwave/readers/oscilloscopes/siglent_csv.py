"""Siglent oscilloscopes' CSV, with settings above the samples, beside them, or left out."""

import re

from gasm.errors import PowerwaveError
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.oscilloscopes.text_export import (
    column_traces,
    grid_below,
    head_rows,
    metadata_of,
    note_part,
    stated_number,
)

_SETTING_ROWS = 20
_PER_CHANNEL = re.compile(r"(\w+):\s*([^\s,;]+)")


def recognizes(source: Source) -> bool:
    return _units_cell(head_rows(source, _SETTING_ROWS)) is not None


def read(source: Source) -> Capture:
    rows = head_rows(source, _SETTING_ROWS)
    found = _units_cell(rows)
    assert found is not None
    row, axis = found
    grid = grid_below(source, row + 1)
    units = rows[row][axis + 1 :]
    names = rows[row - 1][axis + 1 :] if _names_sources(rows[row - 1], axis) else []
    settings = {
        cells[0].casefold(): " ".join(filter(None, cells[1 : axis or None]))
        for cells in (rows if axis else rows[:row])
        if any(cells[:1])
    }
    stated_units = dict(_PER_CHANNEL.findall(settings.get("vertical units", "").upper()))
    channels = {axis + 1 + rank: unit for rank, unit in enumerate(units) if unit}
    if {position for position in grid.columns if position >= axis} != {axis, *channels}:
        raise PowerwaveError("its columns of numbers don't match their names. Export it again.")
    traces: list[Trace] = []
    for position, unit in channels.items():
        rank = position - axis - 1
        name = names[rank] if any(names[rank : rank + 1]) else f"column {position + 1}"
        # The column says Volt or Value even for a current probe. Horizontal Units are only those of the display.
        shared = "" if stated_units else settings.get("vertical units", "")
        stated = stated_units.get(name.upper()) or "".join(shared.split()[rank : rank + 1])
        y_unit = unit if unit.casefold() != "value" and stated.upper() in ("", "V", "MV") else stated
        traces += column_traces(name, grid.columns[axis], grid.columns[position], grid.lines, y_unit=y_unit)
    metadata = metadata_of(settings, "Siglent")
    if length := re.search(r"\d[\d.eE+]*", settings.get("record length", "")):
        metadata |= note_part(source, stated_number(length[0], "Record Length"), grid.lines.size)
    return Capture(source.path, "Siglent oscilloscope CSV", tuple(traces), metadata=metadata)


def _names_sources(cells: list[str], position: int) -> bool:
    return position < len(cells) and cells[position].casefold() == "source"


def _units_cell(rows: list[list[str]]) -> tuple[int, int] | None:
    """The row and column of "Second", which heads the times."""
    analog = any(len(cells) > 1 and cells[1].casefold().startswith("analog:") for cells in rows[:3])
    for row, cells in enumerate(rows[1:], start=1):
        for position, cell in enumerate(cells[:-1]):
            if cell.casefold() == "second" and (analog or _names_sources(rows[row - 1], position)):
                return row, position
    return None
