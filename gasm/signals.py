"""Signals in time and in frequency, joined by the Fourier integral.

X(f) = ∫ x(t)·e^{−j2πft} dt, so a waveform in V has a spectrum in V/Hz whatever its sample rate or length.
The last dimension is time or frequency; any before it are a batch.
"""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from gasm.arrays import Array, Complex, Real, mean_power
from gasm.errors import PowerwaveError, si, si_span
from gasm.fourier import exponential_sum, is_even, mean_step, real_sum
from gasm.interpolation import interpolate, shifted
from gasm.windows import Window, band_taper

# Files round their axes, so "evenly spaced" allows this share of a step.
AXIS_ROUNDING = 0.02
_SAMPLES_PER_CYCLE = 16
_SURVEYED_ROWS = 16
_MOST_DEFAULT_SAMPLES = 1 << 17


def _checked_axis(axis: ArrayLike, name: str, unit: str) -> Real:
    points = np.array(axis, dtype=float, ndmin=1)
    if points.ndim != 1 or points.size == 0 or not np.isfinite(points).all():
        raise PowerwaveError(f"{name} must be a one-dimensional array of finite numbers, in {unit}.")
    backward = np.flatnonzero(np.diff(points) <= 0)
    if backward.size:
        before, after = points[backward[0] : backward[0] + 2]
        raise PowerwaveError(f"{name} must rise, but {si(after, unit, 7)} follows {si(before, unit, 7)}. Sort it.")
    return points


def _check_values(values: Array, axis: Real, unit: str) -> None:
    if values.shape[-1] != axis.size:
        raise PowerwaveError(f"the axis has {axis.size} points, but the values' last dimension has {values.shape[-1]}.")
    if not np.isfinite(values).all():
        bad = np.nonzero(~np.isfinite(values))[-1]
        raise PowerwaveError(f"the value at {si(axis[bad[0]], unit)} is NaN or infinite. Capture it again.")


def checked_frequency(frequency: ArrayLike) -> Real:
    points = _checked_axis(frequency, "frequency", "Hz")
    if points[0] < 0:
        raise PowerwaveError(f"frequency starts at {si(points[0], 'Hz')}. Give 0 Hz and above only.")
    return points


class Waveform:
    """A real signal, sampled evenly at `time` (s)."""

    def __init__(self, time: ArrayLike, values: ArrayLike) -> None:
        if np.iscomplexobj(values):
            raise PowerwaveError("a waveform is real, but these values are complex. Use Spectrum for a sweep.")
        stamps = _checked_axis(time, "time", "s")
        if not is_even(stamps, AXIS_ROUNDING):
            raise PowerwaveError("a waveform needs two or more evenly spaced samples. Resample it.")
        self.time: Real = np.linspace(stamps[0], stamps[-1], stamps.size)
        self.values: Real = np.array(values, dtype=float, ndmin=1)
        _check_values(self.values, self.time, "s")

    def __repr__(self) -> str:
        return f"<Waveform {self.values.shape}, {si_span(self.time[0], self.time[-1], 's')}>"

    @property
    def step(self) -> float:
        """The sample interval, in s."""
        return mean_step(self.time)

    def spectrum(self, frequency: ArrayLike | None = None) -> "Spectrum":
        """The Fourier integral, taking the signal as zero outside its record.

        By default from 0 Hz to half the sample rate, in steps fine enough to give the waveform back.
        """
        nyquist = 0.5 / self.step
        if frequency is None:
            frequency = np.linspace(0, nyquist, (self.time.size + 1) // 2 + 1)
        points = checked_frequency(frequency)
        if points[-1] > nyquist * (1 + 1e-9):
            raise PowerwaveError(
                f"samples {si(self.step, 's')} apart reach only {si(nyquist, 'Hz')}, not {si(points[-1], 'Hz')}. "
                "Sample faster or narrow the band."
            )
        return Spectrum(points, self.step * exponential_sum(self.values, -self.time, points))


class Spectrum:
    """Phasors (e^{+jωt}) of a real signal at `frequency` (Hz): rising, from 0 Hz up, evenly spaced or not."""

    def __init__(self, frequency: ArrayLike, values: ArrayLike) -> None:
        self.frequency: Real = checked_frequency(frequency)
        self.values: Complex = np.array(values, dtype=complex, ndmin=1)
        _check_values(self.values, self.frequency, "Hz")

    def holding(self, values: Complex, keep: Array | slice = slice(None)) -> "Spectrum":
        """Values that were computed from these, on the frequencies kept. They aren't copied or checked again."""
        other = copy.copy(self)
        other.frequency, other.values = self.frequency[keep], values
        return other

    def __repr__(self) -> str:
        return f"<Spectrum {self.values.shape}, {si_span(self.frequency[0], self.frequency[-1])}>"

    @property
    def bandwidth(self) -> float:
        """The width of the sweep, in Hz."""
        return float(self.frequency[-1] - self.frequency[0])

    @property
    def period(self) -> float:
        """The stretch of time that the sweep tells apart, in s: one over its mean step."""
        if self.frequency.size < 2:
            raise PowerwaveError("one frequency says nothing about time. Sweep a band.")
        return 1 / mean_step(self.frequency)

    def delayed(self, delay: ArrayLike) -> "Spectrum":
        """The same signal `delay` seconds later: one number, or one for each member of the batch."""
        return Spectrum(self.frequency, shifted(self.frequency, self.values, np.asarray(delay, dtype=float)))

    def delay(self, near: float | None = None) -> float:
        """When the envelope peaks, in s. A batch has one answer, from its strongest members.

        A sweep can't tell a delay from one a period later. The answer is the one closest to `near`; without that,
        the earliest that isn't negative by more than a pulse's width or a fiftieth of the period.
        """
        period, resolution = self.period, 1 / self.bandwidth
        start = -min(max(2 * resolution, period / 50), period / 4) if near is None else near - period / 2
        # Each point counts alike, so that the finely swept part of an uneven sweep settles which repeat it is.
        rows = self.values.reshape(-1, self.frequency.size)
        if len(rows) > _SURVEYED_ROWS:
            rows = rows[np.argsort(np.vecdot(rows, rows).real)[-_SURVEYED_ROWS:]]
        tapered = rows * np.hanning(self.frequency.size + 2)[1:-1]
        time = start + np.linspace(0, period, 4 * self.frequency.size, endpoint=False)
        for _ in range(3):
            step = time[1] - time[0]
            peak = time[np.argmax(mean_power(exponential_sum(tapered, self.frequency, time)))]
            time = peak + step * np.linspace(-1, 1, 129)
        return float(peak)

    def covers(self, low: float, high: float) -> bool:
        """Whether the sweep reaches from `low` to `high`, in Hz, allowing for rounding."""
        return bool(self.frequency[0] <= low * (1 + 1e-7) and high * (1 - 1e-7) <= self.frequency[-1])

    def at(self, frequency: ArrayLike, near: float | None = None) -> "Spectrum":
        """Interpolated to other frequencies with its delay taken out, so that a turning phase costs no amplitude.

        `near` is as for `delay`. Nothing is extrapolated.
        """
        points = checked_frequency(frequency)
        self.check_covers(points)
        nearest = np.searchsorted(self.frequency, points * (1 - 1e-12)).clip(max=self.frequency.size - 1)
        if self.frequency.size == 1 or np.allclose(self.frequency[nearest], points, rtol=1e-12, atol=0):
            return Spectrum(points, self.values[..., nearest])
        return Spectrum(points, interpolate(self.frequency, self.values, points, self.delay(near)))

    def check_covers(self, frequency: Real) -> None:
        if not self.covers(frequency[0], frequency[-1]):
            raise PowerwaveError(
                f"it covers {si_span(self.frequency[0], self.frequency[-1])}, but "
                f"{si_span(frequency[0], frequency[-1])} is needed. Narrow the band, or use data that cover it."
            )

    def main_peak(self, near: float | None = None, window: Window = "rectangular") -> tuple[float, float]:
        """The time (s) and the sign of one signal's largest swing, wherever samples might fall."""
        reach = min(4 / self.bandwidth, self.period / 2)
        time = self.delay(near) + np.linspace(-reach, reach, min(int(64 * reach * self.frequency[-1]), 1 << 16) + 3)
        for _ in range(3):
            values = self.analytic(time, window if self.frequency.size > 2 else "rectangular").real
            index = int(np.argmax(np.abs(values)))
            peak, time = float(time[index]), time[index] + (time[1] - time[0]) * np.linspace(-1, 1, 65)
        return peak, 1.0 if values[index] >= 0 else -1.0

    def time_axis(self, near: float | None = None) -> Real:
        """Sample times over one period, a quarter of it before the peak. Very long periods are cut short."""
        peak = self.delay(near)
        step = round_step(1 / (_SAMPLES_PER_CYCLE * self.frequency[-1]))
        count = min(int(self.period / step + 1e-6), _MOST_DEFAULT_SAMPLES)
        return step * (round(peak / step) - count // 4 + np.arange(count, dtype=float))

    def analytic(self, time: ArrayLike, window: Window = "rectangular") -> Complex:
        """The analytic signal at any times: its real part is the waveform, its magnitude the envelope."""
        return exponential_sum(*self._integrand(time, window))

    def samples(self, time: ArrayLike, window: Window = "rectangular") -> Real:
        return real_sum(*self._integrand(time, window))

    def _integrand(self, time: ArrayLike, window: Window) -> tuple[Complex, Real, Real]:
        times = np.array(time, dtype=float, ndmin=1)
        even = self.evenly_swept(near=float(times.min() + times.max()) / 2)
        weights = 2 / even.period * band_taper(even.frequency, window)
        weights[[0, -1]] /= 2
        return even.values * weights, even.frequency, times

    def waveform(
        self, time: ArrayLike | None = None, *, window: Window = "rectangular", near: float | None = None
    ) -> Waveform:
        """The inverse Fourier integral over the swept band. Nothing outside the band is invented.

        `time` defaults to `time_axis(near)`.
        """
        times = self.time_axis(near) if time is None else np.asarray(time, dtype=float)
        return Waveform(times, self.samples(times, window))

    def evenly_swept(self, near: float) -> "Spectrum":
        """Summing an uneven sweep as it stands would scatter false echoes from its coarse part."""
        if self.frequency.size == 1 or is_even(self.frequency, AXIS_ROUNDING):
            return self
        return self.at(np.linspace(self.frequency[0], self.frequency[-1], 2 * self.frequency.size - 1), near)


def round_step(largest: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that doesn't exceed `largest`."""
    decade = 10.0 ** math.floor(math.log10(largest) + 1e-9)
    return decade * max(factor for factor in (1, 2, 5) if factor * decade <= largest * (1 + 1e-8))
