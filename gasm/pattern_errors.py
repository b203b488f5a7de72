"""The uncertainty of patterns and beamwidths in closed form, since redrawing a whole scan's noise would be slow."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Real
from gasm.cuts import HALF_POWER_DB, Cut
from gasm.norms import parse_norm
from gasm.uncertainty import DB_PER_NEPER, foremost, share, vector
from gasm.windows import band_taper


@dataclass(frozen=True)
class PatternErrors:
    """As shares of a pattern in each direction: each one's `own` error, and rows of those `in_common`."""

    own: Real
    in_common: Real
    pointing: float

    def of_pattern(self, amplitude: Real, reference: int, cut: Cut | None) -> Real:
        """In dB, once the pattern is divided by its value in the `reference` direction."""
        variance = (
            self.own**2
            + self.own[reference] ** 2
            + ((self.in_common - self.in_common[:, [reference]]) ** 2).sum(axis=0)
        )
        variance[reference] = 0
        if cut is not None and self.pointing:
            slope = np.gradient(amplitude[cut.indices], cut.angles) / amplitude[cut.indices].clip(1e-300)
            variance[cut.indices] += (self.pointing * (slope - slope[cut.indices == reference].sum())) ** 2
        return DB_PER_NEPER * np.sqrt(variance)

    def of_beamwidth(self, amplitude: Real, cut: Cut) -> float:
        along = amplitude[cut.indices]
        slopes = cut.beamwidth_slopes(along, HALF_POWER_DB) * along
        return float(
            np.hypot(
                np.linalg.norm(slopes * self.own[cut.indices]), np.linalg.norm(self.in_common[:, cut.indices] @ slopes)
            )
        )


def transient_errors(antenna: GASM, absolute: Mapping[str, Real]) -> dict[str, PatternErrors]:
    """For the total patterns in norms of 1, 2 or infinity, whose `absolute` values are given under their names."""
    norms, pointing = list(absolute), float(np.linalg.norm([term.pointing for term in antenna.error_terms]))

    def by_norm(block: GASM) -> dict[str, Real]:
        h = block.h[0, :, : len(block.polarizations)]
        squares = h.real**2 + h.imag**2
        return {norm: _own_and_common(block, squares, norm) for norm in norms}

    found = antenna.by_direction(by_norm)
    return {
        norm: PatternErrors(rows[:, 0] / absolute[norm].clip(1e-300), rows[:, 1:].T, pointing)
        for norm, rows in found.items()
    }


def _own_and_common(antenna: GASM, squares: Real, norm: str) -> Real:
    """From abs(h)², for each direction: its own error and then its share of each that is in common."""
    frequency, (power, derivative) = antenna.frequency, parse_norm(norm)
    widths = np.gradient(frequency)
    weight = (band_taper(frequency, antenna.window) * (2 * np.pi * frequency if derivative else 1)) ** 2
    count, parts = len(squares), squares @ (weight * widths)
    energies = parts.sum(axis=1).clip(1e-300)
    ahead, known, variance, in_common = foremost(antenna.directions), vector(antenna), np.zeros(count), []
    for term in antenna.error_terms:
        if not term.is_noise:
            in_common.append((squares @ (weight * widths * share(term.change, known).real)).sum(axis=1) / energies)
        if not term.elsewhere:
            continue
        length = 1 / widths.mean() if term.delays is None else min(float(np.ptp(term.delays)), 1 / widths.mean())
        density = np.abs(term.change[: squares.shape[1]]) ** 2 * weight
        if power == np.inf:
            own = parts @ (2 * density @ widths) / length / energies
        else:
            # Noise of this two-sided density moves the 2-norm by its root, and the 1-norm over its whole length.
            own = (
                squares.reshape(count, -1)
                @ (density * weight * widths).ravel()
                / energies
                / length
                * (length if power == 1 else 1)
            )
        variance += own * np.where(np.arange(count) == ahead, 1, term.elsewhere**2)
    return np.column_stack([np.sqrt(variance), *in_common])


def beamwidth_errors(antenna: GASM, cut: Cut) -> Real:
    """Of the beamwidth at each frequency, in degrees. What scales all directions alike leaves it as it is."""
    h = antenna.part(cut.indices).h[0, :, : len(antenna.polarizations)]
    power = h.real**2 + h.imag**2
    amplitude = np.sqrt(power.sum(axis=1))
    noise = np.zeros(power.shape[1:])
    for term in antenna.error_terms:
        noise += (np.abs(term.change[: h.shape[1]]) * term.elsewhere) ** 2 / 2
    variance = (power * noise).sum(axis=1) / (amplitude**2).clip(1e-300)
    return np.sqrt((cut.beamwidth_slopes(amplitude, HALF_POWER_DB) ** 2 * variance).sum(axis=0))
