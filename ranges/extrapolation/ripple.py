"""Filtering the multiple reflections between the antennas out of one sweep (NBS section 8).

They arrive a round trip, 2d/v, after the direct wave, so their ripple repeats every v/2d. What echoes inside an
antenna arrives sooner, and is kept.
"""

import numpy as np

from gasm.arrays import Complex, Real, raised_cosine
from gasm.signals import Spectrum
from ranges.delay_fit import DelayFit
from ranges.noise import FEWEST_POINTS, noise_level

# With fewer points to a cycle, the second reflection aliases onto the direct wave.
POINTS_PER_CYCLE = 3
FEWEST_CYCLES = 4
# Delays, in round trips from the direct wave, that are kept whole and that are removed whole.
KEPT, REMOVED = 0.55, 0.75


def coarse_step(frequency: Real) -> float:
    """The step in Hz that all but a few of the sweep's are within."""
    return float(np.quantile(np.diff(frequency), 0.95)) if frequency.size > 1 else np.inf


def can_filter(frequency: Real, round_trip: float) -> bool:
    return bool(
        frequency.size >= FEWEST_POINTS
        and coarse_step(frequency) * round_trip <= 1 / POINTS_PER_CYCLE
        and np.ptp(frequency) * round_trip >= FEWEST_CYCLES
    )


def without_ripple(frequency: Real, values: Complex, has_phase: bool, round_trip: float) -> tuple[Complex, Real]:
    """`values` without the reflections, and the standard uncertainty of their magnitude. `round_trip` is in s."""
    if has_phase:
        sweep = Spectrum(frequency, values)
        lag = sweep.delay(near=0.0)
        kept, error = _early_part(sweep.delayed(-lag), round_trip)
        return kept.delayed(lag).values, error / np.sqrt(2)
    # In the logarithm the ripple has no mean. Taking a parabola out leaves the fit less to carry.
    level = np.log(np.abs(values))
    trend = np.polynomial.Polynomial.fit(frequency, level, 2)(frequency) - 1
    kept, error = _early_part(Spectrum(frequency, level - trend), round_trip)
    magnitude = np.exp(kept.values.real + trend)
    return magnitude.astype(complex), magnitude * error


def _early_part(sweep: Spectrum, round_trip: float) -> tuple[Spectrum, Real]:
    fit = DelayFit(sweep, noise_level(sweep), -sweep.period / 2)
    return fit.spectrum_and_errors(raised_cosine((REMOVED - np.abs(fit.delays) / round_trip) / (REMOVED - KEPT)))[:2]
