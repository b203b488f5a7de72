"""A sweep as a sum of delays: the model that lets a gate work right up to the band edges.

With S = Bx + noise, and a power W expected at each delay, the best linear estimate of x solves
(BᴴΛB + W⁻¹)x = BᴴΛS, where Λ is one over the noise power. W comes from the last pass's x. Only delays that
stand above the noise are kept, and BᴴΛB depends on differences of delay alone, so the cost follows the number
of arrivals and hardly the number of points. One W serves a whole batch.
"""

import numpy as np
from scipy import linalg, ndimage

from gasm.arrays import Array, Complex, Mask, Real, mean_power
from gasm.fourier import exponential_sum
from gasm.signals import Spectrum
from gasm.threads import blocks, in_threads
from ranges.noise import trust

_OVERSAMPLING = 2
_PASSES = 6
_MOST_DELAYS = 1000
_MOST_GATED_DELAYS = 2000
# Cleaner data than this, against their peak, would make the equations singular in double precision.
_LEAST_NOISE = 1e-5
_SMOOTHING_CELLS = 1.5
_KEPT_ABOVE_NOISE = 2.5
_GATED_ABOVE_NOISE = 8.0
_ALIAS_LIKELIHOOD = 0.05
_SKETCHED_ROWS = 32
_BLOCK_ELEMENTS = 1 << 18


def _sketch(values: Complex) -> Complex:
    """A few mixtures of a large batch's rows. With fixed random phases, each has the batch's mean power in delay."""
    rows = values.reshape(-1, values.shape[-1])
    if len(rows) <= _SKETCHED_ROWS:
        return rows
    return np.exp(2j * np.pi * np.random.default_rng(0).random((_SKETCHED_ROWS, len(rows)))) @ rows / np.sqrt(len(rows))


class DelayFit:
    """The arrivals in a sweep over one period from `start` (s), given its rms `noise` at each frequency.

    `power` is the power arriving at each of `delays`, and `floor` what noise alone would show there.
    """

    def __init__(self, sweep: Spectrum, noise: Real, start: float) -> None:
        self.sweep = sweep
        count = _OVERSAMPLING * (sweep.frequency.size - 1)
        self.step = sweep.period / count
        self.delays = start + self.step * np.arange(count, dtype=float)
        # Counted from the first frequency, an even sweep repeats exactly, whatever that frequency is.
        self._offsets = sweep.frequency - sweep.frequency[0]
        trusted = trust(sweep, noise)
        self._weights = 1 / np.maximum(noise, _LEAST_NOISE * np.abs(sweep.values * trusted).max()) ** 2
        self._overlap = exponential_sum(self._weights, self._offsets, self.delays - start)
        self._sample = _sketch(sweep.values)
        self._projection = self._onto_delays(self._weights * self._sample)
        self._excess = 1.0
        self.power = self._first_guess(trusted)
        # A narrow-band tail fits its alias in an uneven sweep as well as it fits itself. The nearer is likelier.
        self._likelihood = np.where(self._unambiguous(), 1.0, _ALIAS_LIKELIHOOD)
        for _ in range(_PASSES):
            self._refine()

    @property
    def floor(self) -> float:
        return self._excess / float(self._overlap[0].real) / _OVERSAMPLING

    def spectrum(self, shape: Real) -> Spectrum:
        """The sweep with each of `delays` weighted by `shape`."""
        return self._selected(shape, self.sweep)[0]

    def applied_to(self, shape: Real, other: Spectrum) -> tuple[Spectrum, Complex]:
        """The same for another sweep on these frequencies, and what of it the fit's delays can't account for."""
        spectrum, kept, factor, _ = self._selected(shape, other)
        whole = self._swept(self._solve(factor, kept, self._onto_delays(self._weights * other.values)))
        return spectrum, other.values - whole

    def spectrum_and_errors(self, shape: Real) -> tuple[Spectrum, Real, Real]:
        """The same, its rms error at each frequency, and the part of that which new noise would change."""
        spectrum, kept, factor, power = self._selected(shape, self.sweep)
        gated = np.flatnonzero(shape[kept])
        picks = np.zeros((kept.size, gated.size), complex)
        picks[gated, np.arange(gated.size)] = shape[kept[gated]]
        root = linalg.solve_triangular(factor, picks, lower=True, check_finite=False)
        # The rest is what the fit may have shrunk away of delays as faint as it took them to be.
        shrunk = (
            linalg.solve_triangular(factor, root, lower=True, trans="C", check_finite=False) / np.sqrt(power)[:, None]
        )
        whole, rest = (self._variance(each.conj().T @ each, kept[gated]) for each in (root, shrunk))
        return spectrum, np.sqrt(whole), np.sqrt(np.maximum(whole - rest, whole / 4))

    def _selected(self, shape: Real, sweep: Spectrum) -> tuple[Spectrum, Array, Complex, Real]:
        inside = shape > 0
        # Inside the gate, what is as weak as the noise is kept as well: a faint tail may be all of a narrow notch.
        density = self._weights / np.gradient(self._offsets)
        faint = _GATED_ABOVE_NOISE * self._excess * self.step / np.median(density)
        kept = np.union1d(
            self._strongest(self._above_noise(), _MOST_DELAYS), self._strongest(inside, _MOST_GATED_DELAYS)
        )
        power = np.where(inside, np.maximum(self.power, faint), self.power * self._likelihood)
        factor = self._factor(kept, power)
        rows = sweep.values.reshape(-1, self._offsets.size)

        def gated(block: slice) -> Complex:
            return self._swept(self._solve(factor, kept, self._onto_delays(self._weights * rows[block])) * shape)

        parts = in_threads(gated, blocks(len(rows), self.delays.size, _BLOCK_ELEMENTS))
        spectrum = sweep.holding(np.concatenate(parts).reshape(sweep.values.shape))
        return spectrum, kept, factor, np.maximum(power[kept], 1e-6 * self.floor)

    def _unambiguous(self) -> Mask:
        """The delays that even the coarse part of the sweep tells from the strongest."""
        resolved = 1 / np.quantile(np.diff(self._offsets), 0.95)
        return np.abs(self.delays - self.delays[np.argmax(self.power)]) < 0.8 * resolved

    def _swept(self, amplitudes: Complex) -> Complex:
        return exponential_sum(amplitudes, -self.delays, self._offsets)

    def _onto_delays(self, values: Array) -> Complex:
        return exponential_sum(values, self._offsets, self.delays)

    def _smoothed_power(self, amplitudes: Complex) -> Real:
        return _OVERSAMPLING * ndimage.gaussian_filter1d(mean_power(amplitudes), _SMOOTHING_CELLS, mode="wrap")

    def _first_guess(self, trusted: Real) -> Real:
        taper = np.kaiser(trusted.size, 6) * trusted
        return self._smoothed_power(self._onto_delays(self._sample * taper) / taper.sum() / _OVERSAMPLING)

    def _above_noise(self) -> Mask:
        return ndimage.maximum_filter1d(self.power, 5, mode="wrap") > _KEPT_ABOVE_NOISE * self.floor

    def _strongest(self, candidates: Mask, most: int) -> Array:
        indices = np.flatnonzero(candidates) if candidates.any() else np.argmax(self.power, keepdims=True)
        return np.sort(indices[np.argsort(-self.power[indices], kind="stable")[:most]])

    def _factor(self, kept: Array, power: Real) -> Complex:
        """The lower Cholesky factor of BᴴΛB + W⁻¹, of which only the lower triangle need be right."""
        normal = self._overlap[np.abs(kept[:, None] - kept)] / self._excess
        least = 1e-12 * normal[0, 0].real
        normal[np.diag_indices(kept.size)] += np.maximum(1 / np.maximum(power[kept], 1e-6 * self.floor), least)
        return linalg.cholesky(normal, lower=True, overwrite_a=True, check_finite=False)

    def _solve(self, factor: Complex, kept: Array, projection: Complex) -> Complex:
        known = projection[..., kept] / self._excess
        amplitudes = np.zeros_like(projection)
        amplitudes[..., kept] = linalg.cho_solve(
            (factor, True), known.reshape(-1, kept.size).T, check_finite=False
        ).T.reshape(known.shape)
        return amplitudes

    def _refine(self) -> None:
        kept = self._strongest(self._above_noise(), _MOST_DELAYS)
        amplitudes = self._solve(self._factor(kept, self.power * self._likelihood), kept, self._projection)
        residual = self._sample - self._swept(amplitudes)
        # What the model leaves unexplained counts as noise, and shows where a delay should be let in next pass.
        self._excess = max(1.0, float(np.mean(self._weights * mean_power(residual))))
        missed = self._onto_delays(self._weights * residual) / self._overlap[0].real / _OVERSAMPLING
        self.power = self._smoothed_power(amplitudes + missed)

    def _variance(self, covariance: Complex, cells: Array) -> Real:
        """The diagonal of B·covariance·Bᴴ, gathered by difference of delay so that it is one transform."""
        reach = max(int(np.ptp(cells)), 1)
        by_lag = np.zeros(2 * reach + 1, complex)
        np.add.at(by_lag, cells[:, None] - cells + reach, covariance)
        lags = self.step * np.arange(-reach, reach + 1, dtype=float)
        rounding = 1e-15 * np.abs(by_lag).sum()
        return np.maximum(exponential_sum(by_lag, -lags, self._offsets).real, rounding)
