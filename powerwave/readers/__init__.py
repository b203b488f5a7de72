"""Capture files. Each format has a module, and is recognized by what the file holds."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gasm.errors import PowerwaveError, blame
from powerwave.inputs import read_bytes
from powerwave.quantities import parse_unit
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.registry import read_source

# The classes are for other packages' readers.
__all__ = ["Capture", "Source", "Trace", "read"]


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
        capture = read_source(source)
    return replace(capture, sha256=hashlib.sha256(source.raw).hexdigest()) if capture.path == path else capture
