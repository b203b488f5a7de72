"""Tektronix CSV: settings beside the samples (TDS, TBS, DPO7000), or above them (MSO, MDO, 2 to 6 Series)."""

from itertools import pairwise

from gasm.errors import PowerwaveError
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.grid import find_grid, split
from powerwave.readers.numbers import is_number
from powerwave.readers.oscilloscopes.text_export import (
    column_traces,
    grid_below,
    head_rows,
    metadata_of,
    note_part,
    stated_number,
    wrong_length,
)

_FORMAT = "Tektronix CSV"
_SETTING_ROWS = 30
_AXES = {"time": "s", "frequency": "Hz", "freq": "Hz"}
_OWN_SETTINGS = {"waveform type", "point format", "zero index", "gating"}


def recognizes(source: Source) -> bool:
    rows = head_rows(source)
    return _has_settings_beside(rows) or _names_row(rows) is not None


def read(source: Source) -> Capture:
    rows = head_rows(source)
    names = _names_row(rows)
    return _read_beside(source) if names is None else _read_below(source, rows[:names], rows[names])


def _has_settings_beside(rows: list[list[str]]) -> bool:
    return any(
        len(row) >= 5 and row[0].casefold() == "record length" and is_number(row[3]) and is_number(row[4])
        for row in rows[:_SETTING_ROWS]
    )


def _names_row(rows: list[list[str]]) -> int | None:
    keys = set[str]()
    for index, row in enumerate(rows):
        key = row[0].casefold() if row else ""
        if key in _AXES and len(row) > 1 and "record length" in keys and keys & _OWN_SETTINGS:
            return index
        keys.add(key)
    return None


def _read_beside(source: Source) -> Capture:
    grid = find_grid(source)
    if not {3, 4} <= set(grid.columns):
        raise PowerwaveError("its samples aren't in the fourth and fifth columns. Export it again.")
    lines = [source.lines[number - 1] for number in grid.lines[:_SETTING_ROWS]]
    rows = [[cell.strip() for cell in cells] for cells in split(lines, grid.delimiter)]
    traces: list[Trace] = []
    first = {row[0].casefold(): row[1] for row in rows if row[0]}
    # Each further channel repeats the five columns after a blank one.
    for position in (position for position in grid.columns if position % 6 == 4 and position - 1 in grid.columns):
        own = {row[position - 4].casefold(): row[position - 3] for row in rows}
        settings = first | own
        x_unit = next((row[position - 2] for row in rows if row[position - 4].casefold() == "sample interval"), "")
        name = own.get("source", "")
        traces += column_traces(
            name if name and all(trace.name != name for trace in traces) else f"trace {position // 6 + 1}",
            grid.columns[position - 1],
            grid.columns[position],
            grid.lines,
            x_unit=x_unit or settings.get("horizontal units", ""),
            y_unit=settings.get("vertical units", ""),
            envelope=settings.get("pt fmt", "").casefold().startswith("env"),
            segments=_frames(settings, grid.lines.size),
        )
    return Capture(source.path, _FORMAT, tuple(traces), metadata=metadata_of(first, "Tektronix"))


def _read_below(source: Source, header: list[list[str]], names: list[str]) -> Capture:
    grid = grid_below(source, len(header) + 1)
    axes = [position for position in grid.columns if position < len(names) and names[position].casefold() in _AXES]
    channels = [position for position in grid.columns if position not in axes]
    if 0 not in axes or not channels or not all(any(names[position : position + 1]) for position in channels):
        raise PowerwaveError("its columns of numbers don't match their names. Export it again, a channel to a file.")
    traces: list[Trace] = []
    metadata: dict[str, str] = {}
    for rank, position in enumerate(channels):
        settings = {row[0].casefold(): _setting(row, position, rank, len(axes) > 1) for row in header if any(row[:1])}
        axis, name, frames = max(axis for axis in axes if axis < position), names[position], 1
        if "gating" in settings and "fastframe count" not in settings:
            # These models state the whole record's length, whatever part of it was saved.
            metadata |= note_part(source, stated_number(settings["record length"], "Record Length"), grid.lines.size)
        else:
            frames = _frames(settings, grid.lines.size)
        digital = settings.get("waveform type", "").casefold() == "digital"
        traces += column_traces(
            name,
            grid.columns[axis],
            grid.columns[position],
            grid.lines,
            x_unit=settings.get("horizontal units") or _AXES[names[axis].casefold()],
            y_unit="logic level" if digital else settings.get("vertical units", ""),
            envelope="peak detect" in name.casefold() or settings.get("point format", "").casefold().startswith("env"),
            segments=frames,
            interval=settings.get("sample interval", ""),
        )
        metadata = metadata | metadata_of(settings, "Tektronix") if rank == 0 else metadata
    return Capture(source.path, _FORMAT, tuple(traces), metadata=metadata)


def _setting(row: list[str], position: int, rank: int, in_blocks: bool) -> str:
    """A channel's setting is above its column or the nearest to the left, unless the key is repeated for each."""
    after_keys = [value for key, value in pairwise(row) if key == row[0]]
    if len(after_keys) > 1 and not in_blocks:
        return after_keys[min(rank, len(after_keys) - 1)]
    return next((cell for cell in reversed(row[1 : position + 1]) if cell and cell != row[0]), "")


def _frames(settings: dict[str, str], held: int) -> int:
    """How many FastFrame records follow each other down the column."""
    length = stated_number(settings.get("record length", ""), "Record Length")
    count = stated_number(settings.get("fastframe count") or "1", "FastFrame Count")
    # A single frame of a set may be saved alone.
    if held == length:
        return 1
    if count < 1 or count % 1 or length % 1 or held != length * count:
        raise wrong_length("Record Length" if count == 1 else "length over all frames", length * count, held)
    return int(count)
