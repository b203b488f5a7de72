"""A large scan's road: a survey of it takes the usual one, and every block is then treated as the survey was."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.blocks import block_size
from gasm.errors import Notice, blame
from gasm.signals import Spectrum
from powerwave.block_workers import Scratch, Workers
from powerwave.corrections import Corrections
from powerwave.large_scans import LargeScan
from powerwave.lazy_arrays import from_blocks
from powerwave.link_files import Measurement
from powerwave.link_groups import check_alike, reduce_group
from powerwave.results import LinkResult
from powerwave.spilled_rows import few_of_each, read_rows, spill
from ranges.response import Response, as_response
from ranges.scan import Findings, ProbeAxes, WholeScan, gather, sorted_places, surveyed
from ranges.scan_gating import Treatment

SURVEY_BYTES = 10_000_000
_MOST_ATTEMPTS, _MOST_JOINING = 3, 100


class StreamedScan:
    """Its `survey` stands for all its links, as a measurement of the first."""

    def __init__(self, scan: LargeScan, corrections: Corrections, workers: Workers, path: Path) -> None:
        check_alike(scan.entries, False, path)
        self.entries, self.entry = scan.entries, scan.entries[0]
        self._settings, self._workers, self._path = corrections.settings, workers, path
        self._rows = spill(scan, corrections, workers)
        self.checksums = self._rows.checksums
        with blame(self.entry.file):
            self._directions, self._rolls, (self._direction_of_row, _), _ = sorted_places(self._rows.positions)
        energies = np.bincount(self._direction_of_row, self._rows.energies)
        row_bytes = 16 * self._rows.strongest.response.noise.size
        most = SURVEY_BYTES * len(energies) // (row_bytes * len(self._rows.positions))
        self._surveyed = np.isin(np.arange(len(energies)), surveyed(self._directions, energies, most))
        self._strangeness = np.zeros(len(energies))
        self._gated: Scratch | None = None
        self.survey = self._survey()

    def reduced(self) -> LinkResult:
        """Directions with arrivals that the survey lacks join it, and the scan is gated again."""
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            result = reduce_group([(self.entry, self.survey)], self._settings, self._path, self._treated)
            strangers = np.flatnonzero((self._strangeness > 1) & ~self._surveyed)
            if not strangers.size or attempt == _MOST_ATTEMPTS:
                break
            strangers = strangers[np.argsort(-self._strangeness[strangers], kind="stable")]
            self._surveyed[strangers[:: -(-strangers.size // _MOST_JOINING)]] = True
            self.survey = self._survey()
        self._rows.scratch.remove()
        return replace(result, entries=self.entries)

    def _survey(self) -> Measurement:
        rows, response = self._rows, self._rows.strongest.response
        frequency, chosen = response.spectrum.frequency, self._surveyed[self._direction_of_row]
        sweeps = Spectrum(frequency, read_rows(rows.scratch, rows.places[chosen], frequency.size))
        # A correction shapes the noise as well, which only the blocks saw beforehand.
        response = replace(response, spectrum=sweeps) if self._is_corrected() else as_response(sweeps)
        boresight = self._settings.antenna[self.entry.rx if self.entry.turntable == "rx" else self.entry.tx].boresight
        shots = [
            replace(rows.strongest.shots[0], position=dict(zip(("azimuth", "elevation", "roll"), place, strict=True)))
            for place in (rows.positions[chosen] + [*boresight, 0]).tolist()
        ]
        return replace(rows.strongest, shots=shots, response=response)

    def _is_corrected(self) -> bool:
        parts = [part for each in self.entries for part in (each.source, *each.chain_gain, *each.source_chain_gain)]
        return any(isinstance(part, Path) for part in parts) or self._settings.generator_reflection is not None

    def _treated(self, treatment: Treatment) -> WholeScan:
        if self._gated is not None:
            self._gated.remove()
        scratch = self._gated = self._workers.new_scratch()
        rows, count = self._rows, len(self._directions)
        size = block_size((1, count, len(rows.positions) // count, self.survey.response.noise.size))
        order = np.argsort(self._direction_of_row, kind="stable")
        members = np.split(order, np.searchsorted(self._direction_of_row[order], np.arange(size, count, size)))
        blocks = [(str(number), rows.places[each], rows.positions[each]) for number, each in enumerate(members)]
        model = replace(rows.strongest.response, noise=self.survey.response.noise)
        work = partial(_treat, treatment, model, self.entry.probe_axes, rows.scratch, scratch)
        findings, notices = zip(*self._workers.map(work, blocks, "Gating"), strict=True)
        shape = (self._rolls.size, int(treatment.keep.sum()))
        found = Findings(*map(np.concatenate, zip(*findings, strict=True)))
        self._strangeness = found.misfit + 2 * found.cut
        return WholeScan(
            self._directions,
            # The fit has done what it can for the survey's own directions, as it would in memory.
            found._replace(misfit=found.misfit * ~self._surveyed),
            few_of_each(notice for each in notices for notice in each),
            partial(_mapped, scratch, np.split(self._directions, np.arange(size, count, size)), shape),
        )


def _treat(
    treatment: Treatment, model: Response, axes: ProbeAxes, raw: Scratch, done: Scratch, block: tuple[str, Array, Real]
) -> tuple[Findings, tuple[Notice, ...]]:
    (name, places, positions), frequency = block, model.spectrum.frequency
    scan = gather(positions, replace(model, spectrum=Spectrum(frequency, read_rows(raw, places, frequency.size))), axes)
    products, findings = treatment.apply(scan.response)
    done.write(name, products.values)
    return findings, scan.response.notices


def _mapped(
    scratch: Scratch,
    blocks: list[Real],
    shape: tuple[int, int],
    solved: Callable[[Real, Complex], Complex],
    points: int,
) -> Any:
    def h(name: str, directions: Real) -> Complex:
        return solved(directions, scratch.read(name, range(len(directions)), shape))[None]

    readers = [partial(h, str(number), directions) for number, directions in enumerate(blocks)]
    return from_blocks(readers, 1, [len(directions) for directions in blocks], points)
