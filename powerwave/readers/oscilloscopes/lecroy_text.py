"""LeCroy's text exports with a header (ASCII, Excel and MATLAB), of one sweep or a sequence."""

import re

from gasm.errors import PowerwaveError
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.oscilloscopes.text_export import column_traces, grid_below, stated_number, wrong_length

_SIZES = re.compile(r'(?im)^[ "]*Segments"?([,;\t ])[ "]*(\d[\d.E+]*)[,;\t "]+SegmentSize[,;\t "]+(\d[\d.E+]*)')
_NAMES = re.compile(r'(?i)[ "]*(time|freq\w*)[,;\t "]+\w')
# A spectrum is saved under the same names as a waveform, but no oscilloscope samples this slowly.
_SURELY_HERTZ = 100


def recognizes(source: Source) -> bool:
    return source.columns is None and _SIZES.search(source.head[:1000]) is not None


def read(source: Source) -> Capture:
    sizes = _SIZES.search(source.head)
    assert sizes is not None
    segments, length = int(stated_number(sizes[2], "Segments")), stated_number(sizes[3], "SegmentSize")
    above = source.head[: sizes.start()]

    def cells(line: str) -> list[str]:
        return [cell.strip('" ') for cell in line.split(sizes[1]) if cell.strip('" ')]

    row = next((index for index, line in enumerate(source.lines) if _NAMES.match(line)), None)
    if row is None:
        raise PowerwaveError("it has no Time column, or is cut short. Save it with the format Time & Amplitude.")
    grid, names = grid_below(source, row + 1), cells(source.lines[row])
    if segments * length != grid.lines.size:
        raise wrong_length("Segments times SegmentSize", segments * length, grid.lines.size)
    stamps, *columns = grid.columns.values()
    if len(columns) != len(names) - 1:
        raise PowerwaveError("its columns of numbers don't match their names. Save it with tabs between the values.")
    triggers = [cells(line) for line in source.lines[:row] if re.match(r'[ "]*#\d', line)]
    times = [stated_number(trigger[-1], "TimeSinceSegment1") for trigger in triggers] if segments > 1 else []
    spectrum = names[0].casefold() != "time" or (length > 1 and stamps[1] - stamps[0] >= _SURELY_HERTZ)
    traces: list[Trace] = []
    for name, values in zip(names[1:], columns, strict=True):
        traces += column_traces(
            name,
            stamps,
            values,
            grid.lines,
            x_unit="Hz" if spectrum else "s",
            segments=segments,
            trigger_times=times if len(times) == segments else (),
        )
    identity = cells(above.strip().rpartition("\n")[2])
    metadata = {"instrument": "LeCroy"} | dict(zip(("instrument", "serial"), identity, strict=False))
    if triggers and len(triggers[0]) > 2:
        metadata["date"] = " ".join(triggers[0][1:-1])
    return Capture(source.path, "LeCroy text", tuple(traces), metadata=metadata)
