"""The terms of Wacker's series (NBS 26) as the columns of a least-squares problem at each frequency.

The series is written for S21·d·e^{jkd}, whose limit at large d is A₀₀. A family of terms is one wave (the direct one,
an order of multiple reflection or the ground's image) times polynomials in distance, so its share of the normal
equations is one matrix product for the whole band.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from gasm.arrays import Array, Complex, Real

MOST_ECHO_TERMS = (6, 3, 1)
MOST_IMAGE_TERMS = 12


def _chebyshev(x: Real, fitted: Real, count: int) -> Real:
    """Polynomials in `x` that stay within ±1 over the span of `fitted`."""
    return chebvander((2 * x - fitted.max() - fitted.min()) / np.ptp(fitted), count - 1)


class DirectBasis:
    """Polynomials in 1/(d − origin), orthonormal over the scan, so that noise in one's coefficient spares the others.

    Moving the origin leaves A₀₀ alone (Yuffa 28 to 30), but not the number of terms that it takes to reach it.
    """

    def __init__(self, distance: Real, weight: Real, count: int, origin: float) -> None:
        self._inverse, self.count, self.origin = 1 / (distance - origin), count, origin
        weighted = _chebyshev(self._inverse, self._inverse, count) * np.sqrt(weight / weight.sum())[:, None]
        self._mixing = np.linalg.inv(np.linalg.qr(weighted, mode="r"))
        self.leading = np.diag(self._mixing)

    def at(self, distance: Real) -> Real:
        """Shaped (distance, term). An infinite distance gives each term's part in A₀₀."""
        return _chebyshev(1 / (distance - self.origin), self._inverse, self.count) @ self._mixing

    def stretch(self, distance: Real) -> Real:
        """What turns S21·d into S21·(d − origin)."""
        return 1 - self.origin / distance


@dataclass(frozen=True, eq=False)
class Family:
    """`wave` is shaped (frequency, distance) and `shapes` (distance, term)."""

    wave: Array
    shapes: Real


def stray_families(wavenumber: Real, distance: Real, height: float | None) -> list[Family]:
    """The multiple reflections e^{-2jpkd}/d^{2p+q} by order p, then the image e^{-jk(R−d)}·(d/R)^{1+q} if any."""
    x = distance.min() / distance
    round_trip = np.exp(-2j * np.outer(wavenumber, distance))
    families, wave = [], np.ones_like(round_trip)
    for order, count in enumerate(MOST_ECHO_TERMS, start=1):
        wave = wave * round_trip
        families.append(Family(wave, x[:, None] ** (2 * order) * _chebyshev(x, x, count)))
    if height is not None:
        path = np.hypot(distance, 2 * height)
        cosine = distance / path
        shapes = cosine[:, None] * _chebyshev(cosine, cosine, MOST_IMAGE_TERMS)
        families.append(Family(np.exp(-1j * np.outer(wavenumber, path - distance)), shapes))
    return families


class NormalEquations:
    """The weighted least-squares problem for `data`, shaped (frequency, distance). The direct family comes last."""

    RIDGE = 1e-13  # Keeps terms that the distances can't tell apart from breaking the factorization.

    def __init__(self, families: list[Family], data: Complex, weight: Real) -> None:
        self.families = families
        self.sizes = [family.shapes.shape[1] for family in families]
        edges = np.cumsum([0, *self.sizes])
        self._places = [slice(*edge) for edge in pairwise(edges)]
        gram = np.empty((len(data), edges[-1], edges[-1]), dtype=complex)
        moments = np.empty(gram.shape[:2], dtype=complex)
        products = {
            (a, b): (families[a].shapes[:, :, None] * families[b].shapes[:, None, :]).reshape(data.shape[1], -1)
            for a, b in combinations_with_replacement(range(len(families)), 2)
        }
        for rows in _batches(data.shape):
            waves = [family.wave[rows] for family in families]
            weighted = [weight[rows] * wave.conj() for wave in waves]
            for (a, b), product in products.items():
                block = weight[rows] @ product if a == b else _times_real(weighted[a] * waves[b], product)
                block = block.reshape(-1, self.sizes[a], self.sizes[b])
                gram[rows, self._places[a], self._places[b]] = block
                gram[rows, self._places[b], self._places[a]] = block.conj().swapaxes(1, 2)
            for wave, family, place in zip(weighted, families, self._places, strict=True):
                moments[rows, place] = _times_real(wave * data[rows], family.shapes)
        self.scale = np.sqrt(np.einsum("fii->fi", gram).real)
        self.energy = np.maximum(np.sum(weight * (data.real**2 + data.imag**2), axis=1), 1e-200)
        self._gram = gram / (self.scale[:, :, None] * self.scale[:, None, :])
        self._moments = moments / self.scale

    def factor(self, counts: Array) -> tuple[Complex, Complex]:
        """R and z of the triangular system R·θ = z that has `counts` terms of each stray family and every direct one.

        `counts` is shaped (family,) or (frequency, family). In the first case the unused terms are left out, and in
        the second their θ is zero. Fitting one more column takes abs(z)² of it off the sum of squared residuals.
        """
        parts = [np.arange(size) < counts[..., [family]] for family, size in enumerate(self.sizes[:-1])]
        used = np.concatenate([*parts, np.ones((*counts.shape[:-1], self.sizes[-1]), dtype=bool)], axis=-1)
        if used.ndim == 1:
            gram, moments, scale = self._gram[:, used][:, :, used], self._moments[:, used], self.scale[:, used]
        else:
            gram, moments, scale = self._gram * used[:, :, None] * used[:, None, :], self._moments * used, self.scale
        diagonal = np.arange(moments.shape[1])
        gram[:, diagonal, diagonal] = 1 + self.RIDGE
        lower = np.linalg.cholesky(gram)
        return lower.conj().swapaxes(1, 2) * scale[:, None, :], forward_substitute(lower, moments)

    def evaluate(self, coefficients: Complex) -> Complex:
        """The series at the scan's distances, from θ shaped (frequency, term)."""
        series = np.zeros(self.families[0].wave.shape, dtype=complex)
        for rows in _batches(series.shape):
            for family, place in zip(self.families, self._places, strict=True):
                series[rows] += family.wave[rows] * (coefficients[rows, place] @ family.shapes.T)
        return series


def _batches(shape: tuple[int, ...]) -> list[slice]:
    """A few frequencies at a time, so that the work stays in the processor's cache."""
    step = max(32_000 // shape[1], 1)
    return [slice(first, first + step) for first in range(0, shape[0], step)]


def _times_real(left: Array, right: Real) -> Complex:
    """left @ right in half the multiplications."""
    parts = np.concatenate([left.real, left.imag]) @ right
    return parts[: len(left)] + 1j * parts[len(left) :]


def forward_substitute(lower: Complex, right: Array) -> Complex:
    """Solve a lower triangular system at each frequency."""
    solution = np.zeros(lower.shape[:2], dtype=complex)
    for row in range(lower.shape[1]):
        known = np.einsum("fi,fi->f", lower[:, row, :row], solution[:, :row])
        solution[:, row] = (right[..., row] - known) / lower[:, row, row]
    return solution
