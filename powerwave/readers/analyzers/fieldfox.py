"""Keysight FieldFox CSV, whose header lines name the columns and their unit."""

import re
from dataclasses import replace

from powerwave.readers import table
from powerwave.readers.capture import Capture, Source

_UNITS = {"db": "db", "degrees": "deg", "radians": "rad"}


def recognizes(source: Source) -> bool:
    return source.columns is None and _columns(source) is not None


def read(source: Source) -> Capture:
    return replace(table.read(replace(source, columns=_columns(source))), format="FieldFox CSV")


def _columns(source: Source) -> tuple[str, ...] | None:
    head = source.text[:4000]
    names, axis, unit = (
        re.search(rf"(?m)^\W*! {key} ([^\n\"]+)", head) for key in ("DATA(?! UNIT)", "FREQ UNIT", "DATA UNIT")
    )
    if not (names and axis and unit and unit[1].strip(" ,;\t").casefold() in _UNITS):
        return None
    suffix, traces = _UNITS[unit[1].strip(" ,;\t").casefold()], re.split(r"[,;\t]", names[1].strip(" ,;\t"))[1:]
    return f"frequency ({axis[1].strip(' ,;' + chr(9))})", *(f"{name.strip()} ({suffix})" for name in traces)
