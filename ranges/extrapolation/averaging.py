"""Averaging over half wavelengths, which removes the multiple reflections between the antennas (NBS section 3.4)."""

from dataclasses import dataclass

import numpy as np

from gasm.arrays import Mask, Real
from ranges.extrapolation.polynomial_fit import Axis

COARSEST_STEP = 0.26  # Wavelengths: two points to each cycle of the ripple.
FEWEST_CYCLES = 8
FEWEST_POINTS = 30
TREND_TERMS = 8
# Each order of reflection, and the powers of 1/d in its strength against the direct wave (NBS 27).
RIPPLE_POWERS = {1: (2, 3, 4, 5), 2: (4, 5, 6), 3: (6,)}


@dataclass(frozen=True, eq=False)
class Averages:
    """Independent points, with weights in proportion to the reciprocal of their noise and an rms of 1.

    For each of the original readings, `trend` is a smooth curve and `leftover` what it and the ripple don't explain.
    """

    distance: Real
    value: Real
    weight: Real
    trend: Real
    leftover: Real


def typical_step(distance: Real) -> float:
    """The mean length in m of the step that a position falls in, which runs that repeat their stops don't shrink."""
    steps = np.diff(np.sort(distance))
    return float(np.sum(steps**2) / np.sum(steps))


def can_average(distance: Real, wavelength: Real) -> Mask:
    """At which wavelengths the steps are fine enough, and the scan long enough."""
    fine = typical_step(distance) <= COARSEST_STEP * wavelength
    return fine & (np.ptp(distance) >= FEWEST_CYCLES * wavelength / 2) & (np.unique(distance).size >= FEWEST_POINTS)


def ripple_basis(axis: Axis, distance: Real, wavelength: float) -> Real:
    """The shapes that multiple reflections add to the logarithm of S21, shaped (distance, shape)."""
    closeness, turn = axis.closeness(distance), np.exp(4j * np.pi * (distance - axis.nearest) / wavelength)
    shapes = np.array([turn**order * closeness**power for order, powers in RIPPLE_POWERS.items() for power in powers])
    return np.concatenate([shapes.real, shapes.imag]).T


def average(axis: Axis, distance: Real, values: Real, magnitude: Real, wavelength: float | None) -> Averages:
    """Average log-magnitudes or phases, in which the ripple has no mean, or only weigh them if `wavelength` is None.

    A plain mean would be biased by the curve's bend, by the ripple's decay and by uneven steps. So it is taken of
    what is left after a rough fit of curve and ripple, and the curve is then put back. The half wavelengths don't
    overlap, as the F-test needs. `magnitude` is abs(S21), which shapes the noise.
    """
    terms = min(TREND_TERMS, np.unique(distance).size // 2)
    design = axis.basis(distance, terms)
    if wavelength is not None:
        design = np.hstack([design, ripple_basis(axis, distance, wavelength)])
    normal = design.T @ design
    # The ridge settles shapes that the steps can't tell apart.
    rough = np.linalg.solve(normal + 1e-10 * len(design) * np.eye(len(normal)), design.T @ values)
    trend, leftover = design[:, :terms] @ rough[:terms], values - design @ rough
    precision = _precision(leftover, design[:, :3], magnitude)
    if wavelength is None:
        return Averages(distance, values, np.sqrt(precision / precision.mean()), trend, leftover)
    cycles = np.floor((distance - axis.nearest) / (wavelength / 2) + 1e-6)
    whole_cycles = int((axis.farthest - axis.nearest) / (wavelength / 2) + 1e-6)
    block = np.unique(np.minimum(cycles, whole_cycles - 1), return_inverse=True)[1]
    total = np.bincount(block, precision)
    centre, excess = (np.bincount(block, precision * each) / total for each in (distance, leftover))
    averages = axis.basis(centre, terms) @ rough[:terms] + excess
    return Averages(centre, averages, np.sqrt(total / total.mean()), trend, leftover)


def _precision(leftover: Real, smooth: Real, magnitude: Real) -> Real:
    """The reciprocal variance of each reading, from a noise floor plus noise in proportion to the signal."""
    if leftover.size < FEWEST_POINTS:
        return np.ones_like(leftover)
    level = smooth @ np.linalg.solve(smooth.T @ smooth, smooth.T @ np.log(magnitude))
    floor = np.exp(-2 * (level - level.mean()))
    shares = np.array([0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 1])[:, None]
    variances = 1 - shares + shares * floor
    unlikeliness = np.log((leftover**2 / variances).mean(axis=1) + 1e-300) + np.log(variances).mean(axis=1)
    return np.asarray(1 / variances[np.argmin(unlikeliness)])
