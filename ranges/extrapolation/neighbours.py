"""Sharing what neighbouring frequencies know, as far as the data allow."""

import numpy as np

from gasm.arrays import Array, Complex, Real

HALF_WIDTHS = (3, 6, 12, 24, 48)
AGREEMENT = 2.5  # In standard deviations.


def _windows(count: int, width: int) -> Array:
    """The indices of the `width` neighbours of each of `count` points, moved inwards at the ends."""
    first = np.clip(np.arange(count) - width // 2, 0, count - width)
    return first[:, None] + np.arange(width)


def local_mean(values: Real, width: int) -> Real:
    """The mean over `width` neighbours along the first axis. A few spot frequencies are no neighbours."""
    return values[_windows(len(values), width)].mean(axis=1) if len(values) >= 2 * width else values


def smooth(frequency: Real, values: Complex, variance: Real) -> tuple[Complex, Real]:
    """Each value from a parabola through its neighbours, and its new variance. `frequency` ascends.

    The window widens while the parabola fits within the noise and agrees with every narrower one (Lepski's rule), so a
    resonance keeps its own values. The widest such window may hide a bias as large as its noise, so the one before
    it is used.
    """
    result, result_variance = values.copy(), variance.copy()
    narrower = [(values, variance)]
    widening = np.arange(values.size)
    for half_width in HALF_WIDTHS:
        width = min(2 * half_width + 1, values.size)
        if width <= half_width + 3 or not widening.size:
            break
        window = _windows(values.size, width)[widening]
        offset = frequency[window] - frequency[widening, None]
        level, level_variance, misfit = _parabola(offset, values[window], 1 / variance[window])
        agrees = misfit < width - 3 + (AGREEMENT + 1) * np.sqrt(width - 3)
        for earlier, earlier_variance in narrower:
            agrees &= np.abs(level - earlier[widening]) ** 2 < AGREEMENT**2 * earlier_variance[widening]
        widening = widening[agrees]
        result[widening], result_variance[widening] = (column[widening] for column in narrower[-1])
        latest, latest_variance = values.copy(), variance.copy()
        latest[widening], latest_variance[widening] = level[agrees], level_variance[agrees]
        narrower.append((latest, latest_variance))
    return result, result_variance


def _parabola(offset: Real, values: Complex, weight: Real) -> tuple[Complex, Real, Real]:
    """For each row, the weighted parabola's value at offset 0, the variance of that value, and χ²."""
    x = offset / np.maximum(np.abs(offset).max(axis=1, keepdims=True), 1e-300)
    level, variance = np.zeros(len(x), dtype=complex), np.zeros(len(x))
    misfit = np.einsum("fw,fw->f", weight, values.real**2 + values.imag**2)
    # Polynomials orthogonal under the weights, by their three-term recurrence, need no system solved.
    shape, earlier, at_zero, earlier_at_zero = np.ones_like(x), np.zeros_like(x), np.ones(len(x)), np.zeros(len(x))
    earlier_norm = np.ones(len(x))
    for degree in range(3):
        weighted = weight * shape
        norm = np.einsum("fw,fw->f", weighted, shape) + 1e-300
        moment = np.einsum("fw,fw->f", weighted, values.real) + 1j * np.einsum("fw,fw->f", weighted, values.imag)
        level += at_zero * moment / norm
        variance += at_zero**2 / norm
        misfit -= np.abs(moment) ** 2 / norm
        if degree < 2:
            centre, step = np.einsum("fw,fw,fw->f", weighted, shape, x) / norm, norm / earlier_norm * degree
            shape, earlier = (x - centre[:, None]) * shape - step[:, None] * earlier, shape
            at_zero, earlier_at_zero, earlier_norm = -centre * at_zero - step * earlier_at_zero, at_zero, norm
    return level, variance, misfit
