"""PicoScope's CSV and text, in any language: a row of names, a row of units in brackets, and a blank one."""

import re

from gasm.errors import PowerwaveError
from powerwave.quantities import scale_of
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.oscilloscopes.text_export import column_traces, grid_of, head_rows

_CHANNEL = re.compile(r"[^\W\d_].*(?<![A-Za-z])[A-H]\)?|[A-D][ -]\w+")
# Windows spells infinity in the user's language, or with the sign.
_OFF_SCALE = re.compile(r"(?i)∞|infini\w*|unendlich|oneindig|nieskończoność|nekonečno|бесконечность|[正负]?无穷大")
_CYRILLIC = {"мк": "u", "м": "m", "н": "n", "п": "p", "к": "k", "с": "s", "В": "V"}


def recognizes(source: Source) -> bool:
    rows = [[cell for cell in row if cell] for row in head_rows(source, 6)]
    if len(rows) < 3 or not len(rows[0]) == len(rows[1]) > 1:
        return False
    # A field's unit, such as V/m, is for the plain table.
    if not all(re.fullmatch(r"\([^()/]*\)", cell) for cell in rows[1]) or not scale_of(_unit(rows[1][0]), "time"):
        return False
    return not rows[2] or any(_CHANNEL.fullmatch(name) for name in rows[0][1:])


def read(source: Source) -> Capture:
    names, units = ([cell for cell in row if cell] for row in head_rows(source, 6)[:2])
    body = "\n".join(source.lines[2:]).replace("负无穷大", "-∞")
    grid = grid_of(source, _OFF_SCALE.sub("inf", body), 2)
    stamps, *columns = grid.columns.values()
    if len(columns) != len(names) - 1:
        raise PowerwaveError(
            "its columns of numbers don't match their names, as when commas are both decimal marks and separators. "
            "Save it as tab-delimited text."
        )
    traces: list[Trace] = []
    for name, unit, values in zip(names[1:], units[1:], columns, strict=True):
        traces += column_traces(name, stamps, values, grid.lines, x_unit=_unit(units[0]), y_unit=_unit(unit))
    return Capture(source.path, "PicoScope text", tuple(traces), metadata={"instrument": "PicoScope"})


def _unit(cell: str) -> str:
    unit = cell.strip("() ")
    for letters, latin in _CYRILLIC.items():
        unit = unit.replace(letters, latin)
    return unit
