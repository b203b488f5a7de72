"""A large scan's S21: each batch of captures is read once, corrected, and kept in a scratch file."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.errors import Notice, PowerwaveError, collected, si_span
from gasm.signals import Spectrum
from powerwave.block_workers import Scratch, Workers
from powerwave.corrections import Corrections
from powerwave.large_scans import Batch, LargeScan
from powerwave.link_files import Measurement, measure_shots
from powerwave.link_groups import shot_positions
from powerwave.shots import written
from powerwave.templates import FIELDS

_MOST_OF_A_KIND = 4


@dataclass(frozen=True)
class _Spilled:
    """What is kept of a batch. `strongest` is its measurement, cut down to its strongest row."""

    strongest: Measurement
    readings: Real
    positions: Real
    energies: Real
    files: list[Path]
    checksums: dict[Path, str]


@dataclass(frozen=True)
class SpilledRows:
    """Each row has its (azimuth, elevation, roll) from boresight in `positions`, and its (batch, row) in `places`.

    `strongest` is the measurement of the strongest row, but with the noise and the warnings of all.
    """

    scratch: Scratch
    positions: Real
    places: Array
    energies: Real
    strongest: Measurement
    checksums: dict[Path, str]


def read_rows(scratch: Scratch, places: Array, points: int) -> Complex:
    rows = np.empty((len(places), points), complex)
    for batch in np.unique(places[:, 0]):
        own = places[:, 0] == batch
        rows[own] = scratch.read(str(batch), places[own, 1], (points,))
    return rows


def few_of_each(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Hundreds of blocks may each have the same doubt."""
    seen, kept = Counter[str](), []
    for notice in dict.fromkeys(notices):
        seen[notice.code] += 1
        kept += [notice] if seen[notice.code] <= _MOST_OF_A_KIND else []
    return tuple(kept)


def spill(scan: LargeScan, corrections: Corrections, workers: Workers) -> SpilledRows:
    scratch, strongest, most, variance = workers.new_scratch(), None, -1.0, np.zeros(1)
    positions, places, energies, notices, checksums = [], [], [], list(scan.notices), dict[Path, str]()
    seen: dict[tuple[int, bytes], Path] = {}
    title = f"Reading {scan.entries[0].file.name}"
    for number, part in enumerate(
        workers.map(partial(_spill, scratch, corrections), [*enumerate(scan.batches)], title)
    ):
        if part is None:
            continue
        _check_one_grid(part.strongest, strongest or part.strongest)
        _check_once(part, id(scan.batches[number].entry), seen)
        if part.energies.max() > most:
            strongest, most = part.strongest, part.energies.max()
        variance = variance + part.strongest.response.noise**2 * len(part.files)
        positions.append(part.positions)
        places.append(np.column_stack(np.broadcast_arrays(number, np.arange(len(part.files)))))
        energies.append(part.energies)
        notices += part.strongest.notices
        checksums |= part.checksums
    assert strongest is not None
    response = replace(strongest.response, noise=np.sqrt(variance / len(seen)))
    strongest = replace(strongest, response=response, notices=few_of_each([*strongest.notices, *notices]))
    return SpilledRows(
        scratch, np.concatenate(positions), np.concatenate(places), np.concatenate(energies), strongest, checksums
    )


def _spill(scratch: Scratch, corrections: Corrections, numbered: tuple[int, Batch]) -> _Spilled | None:
    number, batch = numbered
    with collected() as notices:
        if not (shots := batch.shots()):
            return None
        measurement = measure_shots(batch.entry, shots, corrections)
    response = measurement.response
    if response.near is not None or not response.has_delay:
        raise PowerwaveError(f"{shots[0]}: a scan this large must be all sweeps with their phase. Capture it again.")
    scratch.write(str(number), response.spectrum.values)
    energies = (np.abs(response.spectrum.values) ** 2).sum(axis=1)
    index = int(energies.argmax())
    strongest = replace(
        measurement,
        shots=[replace(shots[index], capture=replace(shots[index].capture, traces=(), as_table=None))],
        response=replace(response, spectrum=Spectrum(response.spectrum.frequency, response.spectrum.values[[index]])),
        notices=(*notices, *measurement.notices),
    )
    return _Spilled(
        strongest,
        np.array([[shot.position.get(field, np.nan) for field in FIELDS] for shot in shots]),
        shot_positions([(batch.entry, measurement)], corrections.settings),
        energies,
        [shot.capture.path for shot in shots],
        batch.checksums(shots),
    )


def _check_one_grid(part: Measurement, other: Measurement) -> None:
    own, usual = part.response.spectrum.frequency, other.response.spectrum.frequency
    if own.size != usual.size or not np.allclose(own, usual, rtol=1e-6, atol=0):
        raise PowerwaveError(
            f"{part.shots[0]}: it has {own.size} points, {si_span(own[0], own[-1])}, but {other.shots[0]} has "
            f"{usual.size}, {si_span(usual[0], usual[-1])}. Capture all of a scan with the same settings."
        )


def _check_once(part: _Spilled, link: int, seen: dict[tuple[int, bytes], Path]) -> None:
    for reading, file in zip(part.readings, part.files, strict=True):
        if (place := (link, reading.tobytes())) in seen:
            position = {field: value for field, value in zip(FIELDS, reading, strict=True) if np.isfinite(value)}
            raise PowerwaveError(
                f"{written(position)} is in both {seen[place]} and {file}. Remove one; or to average repeats, number "
                "them with {trial} in the name."
            )
        seen[place] = file
