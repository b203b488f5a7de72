"""The Tektronix CSV whose first three columns hold settings, beside the samples in the next two."""

import re

from gasm.errors import PowerwaveError
from powerwave.quantities import scale_of
from powerwave.readers.axes import frequency_axis, time_axis
from powerwave.readers.capture import Capture, Quantity, Source, Trace
from powerwave.readers.grid import find_grid, split
from powerwave.readers.numbers import check_finite, is_number, parse_numbers

_FIRST_ROW = re.compile(r'(?i)\s*"?record length"?\s*([,;\t])')
_SETTING_ROWS = 30


def recognizes(source: Source) -> bool:
    for line in source.lines[:_SETTING_ROWS]:
        if match := _FIRST_ROW.match(line):
            cells = next(split([line], match[1]))
            return len(cells) >= 5 and is_number(cells[3]) and is_number(cells[4])
    return False


def read(source: Source) -> Capture:
    grid = find_grid(source)
    if not {3, 4} <= set(grid.columns):
        raise PowerwaveError("its samples aren't in the fourth and fifth columns. Export it again.")
    rows = split([source.lines[number - 1] for number in grid.lines[:_SETTING_ROWS]], grid.delimiter)
    settings = {cells[0].strip().casefold(): (cells[1].strip(), cells[2].strip()) for cells in rows}

    def setting(name: str) -> str:
        return settings.get(name, ("", ""))[0]

    declared = parse_numbers([setting("record length")], grid.lines[:1], grid.decimal)[0]
    if declared != grid.lines.size:
        raise PowerwaveError(
            f"its Record Length is {declared:.0f}, but it holds {grid.lines.size} samples, so it is cut short or was "
            "edited. Copy it again."
        )
    if setting("pt fmt").casefold().startswith("env"):
        raise PowerwaveError("it is a peak-detect envelope, not a waveform. Capture it in sample or average mode.")
    unit = settings.get("sample interval", ("", ""))[1] or setting("horizontal units") or "s"
    hertz, seconds = scale_of(unit, "frequency"), scale_of(unit, "time")
    volts = scale_of(setting("vertical units") or "V", "voltage")
    traces = []
    # Each further channel repeats the five columns after a blank one.
    for position in (position for position in grid.columns if position % 6 == 4 and position - 1 in grid.columns):
        stamps, values = grid.columns[position - 1], grid.columns[position]
        check_finite(values, grid.lines)
        name = setting("source") if position == 4 and setting("source") else f"trace {position // 6 + 1}"
        if hertz is not None:
            traces.append(Trace(name, "frequency", frequency_axis(stamps * hertz, grid.lines), values, "unknown"))
        elif seconds is not None:
            quantity: Quantity = "unknown" if volts is None else "voltage"
            traces.append(
                Trace(name, "time", time_axis(stamps, seconds, grid.lines), values * (volts or 1.0), quantity)
            )
        else:
            raise PowerwaveError(
                f"its horizontal unit, {unit!r}, is neither time nor frequency. Save the waveform itself."
            )
    return Capture(source.path, "Tektronix CSV", tuple(traces))
