"""Capture files. Each format has a module, and is recognized by what the file holds."""

import os
from collections.abc import Sequence
from pathlib import Path

from gasm.errors import PowerwaveError, blame
from powerwave.inputs import read_bytes
from powerwave.quantities import parse_unit
from powerwave.readers import arrays, fieldfox, table, tektronix, touchstone
from powerwave.readers.capture import Capture, Reader, Source

# The first that recognizes a file reads it, so the plain table comes last.
_READERS: tuple[Reader, ...] = (arrays, touchstone, tektronix, fieldfox, table)


def read(
    path: str | os.PathLike[str],
    *,
    time_unit: str | None = None,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    frequency: float | None = None,
) -> Capture:
    """The traces in a file. The other arguments are for tables that don't say, as in the range file but in SI."""
    path = Path(path)
    with blame(path):
        if decimal not in (None, ".", ","):
            raise PowerwaveError(f'`decimal` is "." or ",", not {decimal!r}.')
        seconds = None if time_unit is None else parse_unit(time_unit, "time")
        source = Source(
            path, read_bytes(path), seconds, None if columns is None else tuple(columns), decimal, frequency
        )
        return next(reader for reader in _READERS if reader.recognizes(source)).read(source)
