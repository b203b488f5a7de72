"""Which scans are too large to hold in memory, and the batches of captures that they are read in."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gasm.blocks import BLOCK_BYTES, has_dask, needs_dask
from gasm.errors import Notice, PowerwaveError, blame
from powerwave.inputs import sha256
from powerwave.range_file import LinkEntry, RangeFile
from powerwave.readers import arrays
from powerwave.shots import Shot, read_shots
from powerwave.templates import Position, expand, is_template

# Of S21 as complex numbers.
STREAMED_BYTES, MOST_BYTES_IN_MEMORY = 200_000_000, 4_000_000_000
_WORKING_COPIES = 10


@dataclass(frozen=True)
class Batch:
    """Some of a link's files; or of one large array file, the `share` that is the nth of so many."""

    entry: LinkEntry
    files: tuple[tuple[Position, Path], ...]
    share: tuple[int, int] | None = None

    def shots(self) -> list[Shot]:
        return [_named(shot, named, self.entry) for named, path in self.files for shot in self._inside(path)]

    def checksums(self, shots: list[Shot]) -> dict[Path, str]:
        if self.share and self.share[0]:
            return {}
        known = {path: digest for shot in shots for path, digest in shot.hashes.items()}
        files = dict.fromkeys(file for shot in shots for file in (shot.capture.path, *shot.capture.companions))
        return {file: known.get(file) or sha256(file) for file in files}

    def _inside(self, path: Path) -> list[Shot]:
        if self.share is None:
            return read_shots(self.entry.model_copy(update={"file": path}))[0]
        with blame(path):
            return [Shot(*each) for each in arrays.read_share(path, self.entry.columns, *self.share)]


@dataclass(frozen=True)
class LargeScan:
    """The links between two antennas."""

    entries: tuple[LinkEntry, ...]
    batches: tuple[Batch, ...]
    notices: tuple[Notice, ...]


def large_scans(settings: RangeFile, however_small: bool) -> list[LargeScan]:
    if settings.frequency:
        return []
    by_ends: dict[tuple[str, str], list[LinkEntry]] = {}
    for entry in settings.link:
        if not (entry.reflector or entry.is_reflective):
            by_ends.setdefault((entry.tx, entry.rx), []).append(entry)
    found = (_if_large(entries, 0 if however_small else STREAMED_BYTES) for entries in by_ends.values())
    return [scan for scan in found if scan]


def _if_large(entries: list[LinkEntry], least: int) -> LargeScan | None:
    if any(entry.second_file or entry.roll_phase or entry.frequency for entry in entries):
        return None
    listed: list[tuple[list[tuple[Position, Path]], list[Notice]]] = [
        expand(entry.file) if is_template(entry.file) else ([({}, entry.file)], []) for entry in entries
    ]
    sizes = [[_size(path) for _, path in files] for files, _ in listed]
    # No format holds a complex number in less than half of the room that it takes in memory.
    if 2 * sum(map(sum, sizes)) < least:
        return None
    batches, total, fields = list[Batch](), 0.0, set[str]()
    for entry, (files, _), own in zip(entries, listed, sizes, strict=True):
        found = _batches(entry, files, own)
        shots = replace(found[0], files=found[0].files[:1]).shots()
        trace = shots[0].capture.traces[0]
        if trace.domain != "frequency" or trace.axis.size < 2 or not np.iscomplexobj(trace.values):
            return None
        total += 16 * trace.axis.size * len(shots) * (found[0].share or (0, 1))[1] * sum(own) / own[0]
        batches += found
        fields |= shots[0].position.keys()
    if total < least or "distance" in fields or not fields & {"azimuth", "elevation"}:
        return None
    if has_dask():
        return LargeScan(tuple(entries), tuple(batches), tuple(notice for _, each in listed for notice in each))
    if total > min(MOST_BYTES_IN_MEMORY, _memory() / _WORKING_COPIES):
        raise needs_dask(f"{entries[0].file}: this scan holds {total / 1e9:.1f} GB, so it must be worked in blocks")
    return None


def _memory() -> float:
    """The computer's, in bytes. Windows has no sysconf."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf


def _size(path: Path) -> int:
    """Whatever is wrong with a file, its reader says so."""
    try:
        return path.stat().st_size
    except (OSError, ValueError):
        return 0


def _batches(entry: LinkEntry, files: list[tuple[Position, Path]], sizes: list[int]) -> list[Batch]:
    batches, pending, held = list[Batch](), list[tuple[Position, Path]](), 0
    for file, size in zip(files, sizes, strict=True):
        if size > BLOCK_BYTES and arrays.can_be_shared(file[1]):
            count = math.ceil(size / BLOCK_BYTES)
            batches += [Batch(entry, (file,), (index, count)) for index in range(count)]
            continue
        pending.append(file)
        held += size
        if held > 2 * BLOCK_BYTES:
            batches.append(Batch(entry, tuple(pending)))
            pending, held = [], 0
    return batches + ([Batch(entry, tuple(pending))] if pending else [])


def _named(shot: Shot, named: Position, entry: LinkEntry) -> Shot:
    position = named | shot.position
    if twice := named.keys() & shot.position.keys() or {"roll", "distance"} & position.keys() & entry.model_fields_set:
        raise PowerwaveError(
            f"{shot.capture.path}: its {twice.pop()} is given twice, by its name, its columns or the link. Keep one."
        )
    return replace(shot, position=position)
