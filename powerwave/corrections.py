"""What a range's readings are corrected for besides their chains: the receiver, the mismatch and the air."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import skrf

from gasm.arrays import Real
from gasm.errors import PowerwaveError, blame
from gasm.mismatch import voltage_factor
from gasm.signals import Spectrum
from gasm.terminations import port_termination
from powerwave.antenna_files import read_reflection
from powerwave.inputs import read_bytes
from powerwave.range_file import LinkEntry, RangeFile
from powerwave.readers.capture import Source
from powerwave.readers.grid import find_grid
from powerwave.readers.headings import find_headings
from ranges.atmosphere import atmospheric_loss
from ranges.extrapolation.receiver import linearized
from ranges.response import Response

_MOST_OFFSET_DB = 1.0


@dataclass(frozen=True)
class Corrections:
    """`reflections` are the antennas' own, which readings relative to a through connection need."""

    settings: RangeFile
    reflections: Mapping[str, skrf.Network] = field(default_factory=dict)

    def linear(self, sweeps: list[Spectrum]) -> list[Spectrum]:
        """The readings by the receiver's calibration curve, if there is one."""
        path = self.settings.receiver_calibration
        if path is None:
            return sweeps
        with blame(path):
            curve = _receiver_curve(path)
            linearized(np.concatenate([sweep.values for sweep in sweeps]), *curve)  # So that an error gives their span.
            return [Spectrum(sweep.frequency, linearized(sweep.values, *curve)) for sweep in sweeps]

    def matched(self, response: Response, entry: LinkEntry, impedances: tuple[float, float]) -> Response:
        """From readings relative to a through connection to S21 (Hess 2)."""
        frequency, gammas = response.spectrum.frequency, []
        for name in (entry.tx, entry.rx):
            if name not in self.reflections:
                raise PowerwaveError(
                    f"{entry.file}: correcting it for the generator's and the load's mismatch needs the reflection of "
                    f"{name}. Give [antenna.{name}] its `reflection`."
                )
        ends = {
            "generator_reflection": self.settings.generator_reflection,
            f"the reflection of {entry.tx}": self.reflections[entry.tx],
            f"the reflection of the receiving {entry.rx}": self.reflections[entry.rx],
            "load_reflection": self.settings.load_reflection,
        }
        for index, (title, given) in enumerate(ends.items()):
            port = read_reflection(given, entry.decimal) if isinstance(given, Path) else given
            with blame(given if isinstance(given, Path) else title):
                gammas.append(port_termination(port, frequency, impedances[index // 2]))
        factor = voltage_factor(*gammas)
        return response.including(Spectrum(frequency, factor if response.has_phase else np.abs(factor)))

    def in_vacuum(self, response: Response, paths: Real) -> Response:
        """With the air's loss over each row's path, in m, put back."""
        air, frequency, loss = self.settings.atmosphere, response.spectrum.frequency, self.settings.atmospheric_loss
        if air is None and loss is None:
            return response
        with blame("[atmosphere]"):
            per_km = (
                atmospheric_loss(frequency, air.temperature, air.pressure, air.humidity)
                if air
                else np.full(frequency.size, loss)
            )
        gain = 10 ** (np.outer(paths, per_km) / 20e3)
        return replace(
            response,
            spectrum=Spectrum(frequency, response.spectrum.values * gain),
            noise=response.noise * gain.max(axis=0),
        )


def _receiver_curve(path: Path) -> tuple[Real, Real]:
    grid = find_grid(Source(path, read_bytes(path)))
    found = {
        word: grid.columns[position]
        for position, heading in find_headings(grid, None).items()
        for word in ("reading", "true")
        if re.search(rf"\b{word}\b", heading.stem) and heading.role == "dB"
    }
    if len(found) < 2:
        raise PowerwaveError(
            "a receiver's calibration has the columns reading_db and true_db. Name them so, with numbers below."
        )
    offset = found["true"] - found["reading"]
    if np.abs(offset).min() > _MOST_OFFSET_DB:
        raise PowerwaveError(
            f"true_db is {offset.mean():+.1f} dB from reading_db throughout, which would go straight into the gain. "
            "Count both from the through connection, and give a real offset as `chain_gain`."
        )
    return found["reading"], found["true"]
