"""A polynomial in reciprocal distance, with its number of terms chosen by the F-test (NBS 38)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import fdtri

from gasm.arrays import Array, Real

# From a centred origin the second term is idle, and the third is the first near-zone correction.
FEWEST_TERMS = 3
MOST_TERMS = 9
CHOICES = range(FEWEST_TERMS, MOST_TERMS + 1)
# NBS's F > 5 is this percentile. A term that follows an idle one must pass the stricter test, or chance picks it.
SIGNIFICANT, STRONGLY_SIGNIFICANT = 0.975, 0.998
SUGGESTIVE_F = 2.0
CONVERGENCE = 0.2  # A term's effect on the limit is seldom less than this share of the one before's.
# A term that failed the F-test may still be about as large as its own noise, however small it came out. The more
# terms were needed, the slower the series converges and the likelier that is: these are the shares for 3 and 6 terms.
HIDDEN_SHARES = ((3, 6), (0.2, 1.3))
# How far the origin may lie behind the nearest distance, against the scan's length.
SPANS_BEHIND = (0.1, 0.5)
# Power that misses a beam's by this rms is ruled by a ground or by noise, and says nothing about the origin.
UNLIKE_A_BEAM = 0.3


@dataclass(frozen=True)
class Axis:
    """Reciprocal distance from `origin`, scaled to the scan from `nearest` to `farthest`. All are in m."""

    origin: float
    nearest: float
    farthest: float

    def closeness(self, distance: Real) -> Real:
        """NBS's u: 1 at the nearest distance and 0 at infinity."""
        return (self.nearest - self.origin) / (distance - self.origin)

    def basis(self, distance: Real, terms: int) -> Real:
        """Chebyshev polynomials, which span the powers of u and are better conditioned."""
        far = (self.nearest - self.origin) / (self.farthest - self.origin)
        return np.asarray(chebvander((2 * self.closeness(distance) - 1 - far) / (1 - far), terms - 1), dtype=float)


def centred_axis(distance: Real, magnitude: Real) -> Axis:
    """Count distance from the waist of the beam that fits best, so that the user's own origin can't matter.

    Between Gaussian beams, 1/abs(S21)² is a parabola in distance with its vertex at the waist. From near there the
    series of any antennas converges quickly.
    """
    nearest, farthest = float(distance.min()), float(distance.max())
    span = farthest - nearest
    design = np.vander((distance - nearest) / span, 3) * (magnitude[:, None] / magnitude.max()) ** 2
    parabola = np.linalg.lstsq(design, np.ones_like(distance))[0]
    if np.sqrt(np.mean((design @ parabola - 1) ** 2)) > UNLIKE_A_BEAM:
        return Axis(0.0, nearest, farthest)
    bend, rise, _ = parabola
    spans_behind = float(np.clip(rise / (2 * bend), *SPANS_BEHIND)) if bend > 0 else SPANS_BEHIND[1]
    return Axis(nearest - spans_behind * span, nearest, farthest)


@dataclass(frozen=True, eq=False)
class PolynomialFit:
    """Fits of 1, 2, … terms: entry n − 1 of each array is that of n terms. `limits` are the values at infinity.

    `scatters` are the standard deviations of a point of unit weight, and `gains` turn them into those of the limits.
    """

    axis: Axis
    coefficients: Real
    limits: Real
    gains: Real
    scatters: Real
    f_values: Real

    def __call__(self, distance: Real) -> Real:
        return self.axis.basis(distance, self.terms) @ self.coefficients

    @property
    def terms(self) -> int:
        return self.coefficients.size

    @property
    def limit(self) -> float:
        return float(self.limits[self.terms - 1])

    @property
    def uncertainty(self) -> float:
        return float(self.gains[self.terms - 1] * self.scatters[self.terms - 1])

    @property
    def truncation(self) -> float:
        """The limit's change with one more term, raised where that is likely to be small only by luck."""
        n = self.terms
        changes = np.diff(self.limits, prepend=0.0)
        noises = self.scatters * np.sqrt(np.diff(self.gains**2, prepend=0.0))
        sizes = [abs(changes[n]), noises[n] * np.interp(n, *HIDDEN_SHARES)]
        if n >= MOST_TERMS:
            sizes.append(np.abs(changes[n - 2 : n]).max())
        if n + 1 < changes.size:
            # The next term may be idle, and the one after it just short of significant or lost in its greater noise.
            if self.f_values[n + 1] > SUGGESTIVE_F:
                sizes.append(abs(changes[n] + changes[n + 1]) / 2)
            if n > FEWEST_TERMS:
                sizes.append(min(CONVERGENCE * abs(changes[n - 1]), noises[n + 1] / 2))
        return float(np.copysign(max(sizes), changes[n]))


def fit_polynomial(
    axis: Axis, distance: Real, values: Real, weight: Real, terms: int | None = None, choices: range = CHOICES
) -> PolynomialFit:
    """Least squares on independent points, each `weight` being the reciprocal of a relative standard deviation.

    Without `terms` the F-test picks one of `choices`. There must be two more distinct distances than terms.
    """
    room = np.unique(distance).size - 1
    tried = min(max(choices[-1], terms or 0) + 2, room)
    orthogonal, triangle = np.linalg.qr(axis.basis(distance, tried) * weight[:, None])
    shares = orthogonal.T @ (values * weight)
    unexplained = np.sum((values * weight - orthogonal @ shares) ** 2) + (1e-12 * shares[0]) ** 2 + 1e-300
    residuals = unexplained + np.append(np.cumsum(shares[:0:-1] ** 2)[::-1], 0)
    freedom = distance.size - np.arange(1, tried + 1)
    f_values = shares**2 * freedom / residuals
    terms = terms or _significant_terms(f_values[: min(choices[-1], room - 1)], freedom, choices[0])
    reach = np.linalg.solve(triangle.T, axis.basis(np.array([np.inf]), tried)[0])
    return PolynomialFit(
        axis,
        np.linalg.solve(triangle[:terms, :terms], shares[:terms]),
        np.cumsum(reach * shares),
        np.sqrt(np.cumsum(reach**2)),
        np.sqrt(residuals / freedom),
        f_values,
    )


def _significant_terms(f_values: Real, freedom: Array, fewest: int) -> int:
    chosen = fewest
    for terms in range(fewest + 1, f_values.size + 1):
        # A near-zone curve is often almost even in 1/d, so one idle term doesn't end the series.
        percentile = SIGNIFICANT if terms == chosen + 1 else STRONGLY_SIGNIFICANT
        if terms <= chosen + 2 and f_values[terms - 1] > fdtri(1, freedom[terms - 1], percentile):
            chosen = terms
    return chosen
