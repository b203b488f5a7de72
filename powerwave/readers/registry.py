"""Which reader takes a file: another package's, an instrument family's, or the plain table."""

import pkgutil
import threading
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from importlib.metadata import entry_points
from types import ModuleType
from typing import cast

from gasm.errors import PowerwaveError
from powerwave.far_fields import is_far_field
from powerwave.inputs import read_bytes
from powerwave.readers import analyzers, arrays, oscilloscopes, table
from powerwave.readers.capture import Capture, Reader, Source
from powerwave.readers.unsupported import refuse_unsupported

ENTRY_POINTS = "powerwave.readers"
# Files are read on threads, but another package's reader may not expect that, and `arrays` changes the warning filters.
_ONE_AT_A_TIME = threading.RLock()


def read_source(source: Source) -> Capture:
    for name, plugin in _plugins():
        try:
            with _ONE_AT_A_TIME:
                if plugin.recognizes(source):
                    return plugin.read(source)
        except (PowerwaveError, MemoryError):
            raise
        except Exception as error:
            raise _broken(name, error) from None
    if reader := next((family for family in _families() if family.recognizes(source)), None):
        with _ONE_AT_A_TIME if reader is arrays else nullcontext():
            return replace(reader.read(source), as_table=partial(_as_table, replace(source, raw=b"")))
    if kind := is_far_field(source):
        raise PowerwaveError(
            f"this is a simulated far field ({kind}). Make it an antenna with `powerwave convert FILE --out NAME.nc`."
        )
    refuse_unsupported(source)
    return table.read(source)


def _as_table(source: Source) -> Capture:
    """The file is read again, so that a scan needn't keep the bytes of all its files."""
    return table.read(replace(source, raw=read_bytes(source.path)))


def _families() -> Iterator[Reader]:
    """The oscilloscopes' readers aren't loaded for an analyzer's file."""
    yield arrays
    yield from _readers_in(analyzers)
    yield from _readers_in(oscilloscopes)


@cache
def _readers_in(package: ModuleType) -> tuple[Reader, ...]:
    modules = [import_module(each.name) for each in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")]
    return tuple(cast(Reader, module) for module in modules if hasattr(module, "recognizes"))


@cache
def _plugins() -> tuple[tuple[str, Reader], ...]:
    found = []
    for point in sorted(entry_points(group=ENTRY_POINTS), key=lambda point: point.name):
        try:
            found.append((point.name, point.load()))
        except Exception as error:
            raise _broken(point.name, error) from None
    return tuple(found)


def _broken(name: str, error: Exception) -> PowerwaveError:
    return PowerwaveError(f"another package's reader, {name!r}, failed: {error!r}. Upgrade or uninstall that package.")
