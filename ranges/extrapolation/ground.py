"""Extrapolation over a ground of unknown geometry, from the peaks of the phase (NBS 1311, Appendix A).

The ground wave circles round the direct one, and swings the phase by up to ψ = sin⁻¹ρ to either side (A-2). There
the total wave is tangent to the circle, so the direct wave is abs(S21)/cos ψ. That is the appendix's "abs(V_t) =
abs(V_d)" when ρ is small, and stays exact when it isn't. The power fit then goes through those points.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from gasm.arrays import Array, Complex, Real
from gasm.errors import Notice, PowerwaveError, blame, describe, si
from ranges.extrapolation.averaging import COARSEST_STEP, typical_step
from ranges.extrapolation.polynomial_fit import Axis
from ranges.extrapolation.power_curve import PowerCurve, fit_curve, from_curves, require_fittable
from ranges.extrapolation.result import DistanceScan, Extrapolation

FEWEST_PEAKS = 6
TERM_CHOICES = range(2, 5)
DEGREE = 5
PASSES = 12
FAINTEST_SWING = 0.004  # In rad. A ground wave so weak moves the amplitude by 0.02 dB.
# Both are on h₁h₂, as 20·log₁₀. The first is for errors that neighbouring peaks share, which their scatter hides.
SHARED_ERROR_DB = 0.02
DOUBTFUL_DB = 0.1


def fit_over_ground(scan: DistanceScan, terms: int | None = None) -> Extrapolation:
    """Extrapolate a scan with phase, over a ground whose wave is weaker than the direct one. Ignores the height."""
    if not scan.has_phase:
        raise PowerwaveError("the ground's reflection is found from the phase of S21. Record phase with the amplitude.")
    require_fittable(scan, terms)
    step, needed = typical_step(scan.distance), COARSEST_STEP * float(scan.wavelength.min())
    if step > needed:
        raise PowerwaveError(
            f"steps of {si(step, 'm', 3)} are too coarse to find the peaks of the phase. Measure in steps under "
            f"{si(needed, 'm', 3)}, or give the antennas' height and use the complex fit."
        )
    curves = []
    for frequency, wavelength, s21 in zip(scan.frequency, scan.wavelength, scan.s21.T, strict=True):
        with blame(f"at {si(frequency, 'Hz')}"):
            curves.append(_fit_peaks(scan.distance, s21, wavelength, terms))
    result = from_curves(scan, "power fit at the phase peaks", curves)
    shared = np.abs(result.product) * (10 ** (SHARED_ERROR_DB / 20) - 1)
    result = replace(result, uncertainty=np.hypot(result.uncertainty, shared))
    return replace(result, notices=(*result.notices, *_roughness_notices(result)))


def _fit_peaks(distance: Real, s21: Complex, wavelength: float, terms: int | None) -> PowerCurve:
    axis = _rough_axis(distance, np.abs(s21))
    wave = s21 * (distance - axis.origin) * np.exp(2j * np.pi * distance / wavelength)
    grid = np.linspace(axis.nearest, axis.farthest, int(400 * np.ptp(distance) / wavelength) + 2)
    knots = np.linspace(axis.nearest, axis.farthest, int(2.5 * np.ptp(distance) / wavelength) + 2)
    smooth, noise = _without_ripple(axis, distance, wave, wavelength, knots, grid)
    phase = np.unwrap(np.angle(smooth))
    basis = axis.basis(grid, 3)
    trend = basis @ np.linalg.lstsq(basis, phase)[0]
    peaks, sides = _peaks(phase - trend, max(6 * noise, FAINTEST_SWING))

    # Far out the ground's cycles are long, and wider knots keep the noise from moving their broad peaks.
    marks = np.concatenate([[0], peaks, [grid.size - 1]])
    places = np.interp(np.arange(0, marks.size - 0.9, 1 / 3), np.arange(marks.size), grid[marks])
    places = np.concatenate([knots[knots < grid[peaks[0]] - wavelength / 4], places[3:]])
    knots = np.unique([axis.nearest, *_thinned(places, wavelength / 3, axis), axis.farthest])
    smooth = _without_ripple(axis, distance, wave, wavelength, knots, grid)[0]
    phase = np.unwrap(np.angle(smooth))

    # Close in, the antennas' beams may miss the ground, and every half wavelength gives a point.
    clear = np.arange(100, 3 * peaks[0] - 2 * peaks[2], 200)
    points, swing = _tangent_points(np.log(grid - axis.origin), basis, phase, peaks, sides, clear)
    magnitude = np.abs(smooth[points]) / np.cos(swing) / (grid[points] - axis.origin)
    centred = _rough_axis(grid[points], magnitude)
    # A misplaced peak costs in proportion to the ground wave.
    weight = 1 / np.hypot(np.tan(swing), 0.2)
    level = np.log(magnitude * (grid[points] - centred.origin))
    weight /= np.sqrt(np.mean(weight**2))
    return fit_curve(centred, grid[points], level, weight, terms, TERM_CHOICES)


def _rough_axis(distance: Real, magnitude: Real) -> Axis:
    """Count from where a straight line through 1/abs(S21) reaches zero. The ground would mislead a finer estimate."""
    nearest, span = float(distance.min()), float(np.ptp(distance))
    design = np.vander((distance - nearest) / span, 2) * magnitude[:, None]
    rise, start = np.linalg.lstsq(design, np.ones_like(distance))[0]
    spans_behind = float(np.clip(start / rise, 0.02, 1.0)) if rise > 0 else 1.0
    return Axis(nearest - spans_behind * span, nearest, float(distance.max()))


def _thinned(places: Real, gap: float, axis: Axis) -> list[float]:
    kept = [axis.nearest]
    for place in places:
        if kept[-1] + gap <= place <= axis.farthest - gap:
            kept.append(place)
    return kept


def _without_ripple(
    axis: Axis, distance: Real, wave: Complex, wavelength: float, knots: Real, grid: Real
) -> tuple[Complex, float]:
    """`wave` on `grid`, as a spline fitted along with the multiple reflections, and its relative noise."""
    from scipy.interpolate import BSpline  # Slow to import.

    padded = np.pad(knots, DEGREE, mode="edge")
    ripple = np.exp(-4j * np.pi * distance / wavelength)[:, None] * axis.closeness(distance)[:, None] ** [2, 3, 4]
    design = np.hstack([BSpline.design_matrix(distance, padded, DEGREE).toarray(), ripple])
    coefficients = np.linalg.lstsq(design, wave, rcond=1e-6)[0]
    freedom = max(distance.size - design.shape[1], 1)
    noise = np.sqrt(np.sum(np.abs(wave - design @ coefficients) ** 2) / freedom) / np.median(np.abs(wave))
    return BSpline(padded, coefficients[: -ripple.shape[1]], DEGREE)(grid), float(noise)


def _peaks(swing: Real, prominence: float) -> tuple[Array, Real]:
    """The indices of the phase's maxima and minima, and +1 or −1 for each."""
    from scipy.signal import find_peaks  # Slow to import.

    maxima, minima = (find_peaks(side * swing, prominence=prominence)[0] for side in (1, -1))
    peaks = np.sort(np.concatenate([maxima, minima]))
    if peaks.size < FEWEST_PEAKS:
        raise PowerwaveError(
            f"the phase has {peaks.size} peaks from a ground wave, and this method needs {FEWEST_PEAKS}. Raise the "
            "antennas or scan farther for more, give their height to the complex fit, or use the plain power fit if "
            "there is no ground."
        )
    return peaks, np.where(np.isin(peaks, maxima), 1.0, -1.0)


def _tangent_points(
    position: Real, basis: Real, phase: Real, peaks: Array, sides: Real, clear: Array
) -> tuple[Array, Real]:
    """The indices at which the phase touches its envelope, after the `clear` ones, and the swing ψ at each.

    The direct wave's own phase, a sum over `basis`, runs midway between the maxima and the minima. As the ground
    wave grows with distance, the phase peaks a little after it touches the envelope.
    """
    gaps = np.diff(peaks)
    reach = np.minimum(np.append(gaps, gaps[-1]), np.insert(gaps, 0, gaps[0])) // 2
    windows = [np.arange(max(at - by, 0), min(at + by + 1, phase.size)) for at, by in zip(peaks, reach, strict=True)]
    trend = basis @ np.linalg.lstsq(basis, phase)[0]
    for _ in range(PASSES):
        ratio = np.clip(sides * np.sin(phase - trend)[peaks], FAINTEST_SWING / 2, 1)
        shape = Polynomial.fit(position[peaks], np.log(ratio), min(4, peaks.size // 3), w=np.sqrt(ratio))
        envelope = np.exp(np.clip(shape(position), -10, 0))
        points = np.concatenate([clear, peaks])
        midline = phase[points] - np.concatenate([np.zeros(clear.size), sides * np.arcsin(envelope[peaks])])
        trend = basis @ np.linalg.lstsq(basis[points], midline)[0]
        share = np.sin(phase - trend) / envelope
        peaks = np.array([near[np.argmax(side * share[near])] for near, side in zip(windows, sides, strict=True)])
    points = np.concatenate([clear, peaks])
    swing = (phase - trend)[points]
    if np.abs(swing).max() > np.radians(80):
        raise PowerwaveError(
            f"the phase swings by {np.degrees(np.abs(swing).max()):.0f}°, so the ground wave is as strong as the "
            "direct one, or the distances are off. Leave out the farthest, or give the height to the complex fit."
        )
    return points, swing


def _roughness_notices(result: Extrapolation) -> list[Notice]:
    doubt_db = 20 * np.log10(1 + 2 * np.hypot(result.uncertainty, np.abs(result.truncation)) / np.abs(result.product))
    if not (rough := doubt_db > DOUBTFUL_DB).any():
        return []
    message = (
        f"without the ground's geometry, the link's level is known only to ±{doubt_db.max():.2f} dB at "
        f"{describe(result.frequency, rough)}. Give the antennas' height, so that the complex fit can model the ground."
    )
    return [Notice("ground-approximate", message)]
