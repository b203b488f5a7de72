"""One oscilloscope record, made fit for transforming: its baseline, its final level and its noise."""

import numpy as np
from scipy import ndimage

from gasm.arrays import Complex, Real, raised_cosine, runs
from gasm.errors import Notice, PowerwaveError, si
from gasm.signals import Waveform

_FEWEST_SAMPLES = 32
_END_SHARE = 0.05
_ABOVE_NOISE = 6.0
# Even computed records are rounded, and their spectra mean nothing below this share of the swing.
_LEAST_NOISE = 1e-6
_LEAST_MARGIN = 512


class Record:
    """The part of a waveform that holds its pulse, continued at constant levels before and after.

    So a DC offset drops out, and a step that never returns to the baseline has its true spectrum.
    """

    def __init__(self, waveform: Waveform) -> None:
        if waveform.values.ndim != 1:
            raise PowerwaveError(f"one record is needed, not a batch of shape {waveform.values.shape}. Average them.")
        if waveform.values.size < _FEWEST_SAMPLES:
            raise PowerwaveError(f"{waveform.values.size} samples are too few. Capture {_FEWEST_SAMPLES} or more.")
        if np.ptp(waveform.values) == 0:
            raise PowerwaveError(
                "every sample has the same value, so there is no pulse. Check the channel and trigger."
            )
        unpadded = _without_padding(waveform.values)
        time, values = waveform.time[unpadded], waveform.values[unpadded]
        self.step = waveform.step
        self._swing = float(np.ptp(values))
        self._grain = max(np.diff(np.unique(values)).min() / np.sqrt(12), _LEAST_NOISE * self._swing)
        self._sigma = self._noise_per_sample(values)

        onset = self._quiet_run(values)
        finish = max(values.size - self._quiet_run(values[::-1]), onset)
        end_length = max(min(values.size // 50, (finish - onset) // 20), 6)
        self.notices = (*self._cut_off(values, end_length), *self._clipped(time, values))
        # The rest of a long record would add only noise.
        margin = max(2 * (finish - onset), _LEAST_MARGIN)
        kept = slice(max(onset - margin, 0), finish + margin)
        self._quiet = values[kept.start : onset] if onset >= _FEWEST_SAMPLES else values[finish : kept.stop]
        self.time = time[kept]
        self.values, self._final = self._levelled(values[kept])

    @property
    def duration(self) -> float:
        return self.step * self.time.size

    @property
    def is_step(self) -> bool:
        """Whether it ends on another level than it starts on."""
        return abs(self._final) > 0.01 * self._swing

    @property
    def edge_time(self) -> float:
        """When the waveform changes fastest, in s."""
        return float(self.time[np.argmax(np.abs(np.gradient(ndimage.uniform_filter1d(self.values, 3))))])

    def edge_times(self) -> Real:
        """The times in s at which the waveform changes at a twentieth of its fastest rate, or more, clear of noise."""
        slope = np.abs(np.gradient(ndimage.uniform_filter1d(self.values, 3)))
        return self.time[slope >= min(max(slope.max() / 20, 3 * self._sigma), slope.max())]

    def spectrum(self, frequency: Real) -> Complex:
        """The Fourier integral in V/Hz, at frequencies above 0 Hz."""
        recorded = Waveform(self.time, self.values).spectrum(frequency).values
        # The samples that would follow at the final level sum to a geometric series.
        turn = -2j * np.pi * frequency
        return recorded - self._final * self.step * np.exp(turn * (self.time[-1] + self.step)) / np.expm1(
            turn * self.step
        )

    def noise(self, frequency: Real) -> Real:
        """The rms noise of `spectrum`, from the spectrum of the quiet samples."""
        power = np.full(frequency.size, self._sigma**2)
        if self._quiet.size >= _FEWEST_SAMPLES:
            size = min(self._quiet.size // 8 + 8, 256)
            pieces = np.lib.stride_tricks.sliding_window_view(self._quiet - self._quiet.mean(), size)[:: size // 4]
            taper = np.hanning(size)
            density = np.mean(np.abs(np.fft.rfft(pieces * taper)) ** 2, axis=0) / np.sum(taper**2)
            power = np.interp(frequency, np.fft.rfftfreq(size, self.step), ndimage.uniform_filter1d(density, 3))
        return self.step * np.sqrt(self.time.size * np.maximum(power, self._grain**2))

    def repeats(self) -> bool:
        """Whether a second pulse, nearly as tall as the first, follows it after a long pause."""
        tall = runs(np.abs(self.values) > 0.7 * np.abs(self.values).max())
        starts, stops = np.array(tall).T
        return bool(np.any(starts[1:] - stops[:-1] > 20 * np.max(stops - starts + 2)))

    def _noise_per_sample(self, values: Real) -> float:
        end = _end_length(values)
        between_samples = float(np.median(np.abs(np.diff(values))))
        return max(min(float(values[:end].std()), float(values[-end:].std()), 10 * between_samples), self._grain)

    def _level_length(self, values: Real) -> int:
        """How many of the first samples lie on one level."""
        length = _end_length(values)
        while length > 1 and np.ptp(values[:length]) > 2 * _ABOVE_NOISE * self._sigma:
            length //= 2
        return length

    def _quiet_run(self, values: Real) -> int:
        level = values[: self._level_length(values)].mean()
        return int(np.argmax(np.abs(values - level) > _ABOVE_NOISE * self._sigma))

    def _levelled(self, values: Real) -> tuple[Real, float]:
        """Blend each end into its mean level, so that no single noisy sample stands for all time."""
        blended = values.copy()
        for end in (blended, blended[::-1]):
            length = self._level_length(end)
            level = end[:length].mean()
            end[:length] = level + (end[:length] - level) * raised_cosine(np.arange(length) / length)
        return blended - blended[0], float(blended[-1] - blended[0])

    def _cut_off(self, values: Real, length: int) -> list[Notice]:
        return [
            Notice(
                "record-cut-off",
                f"the signal still moves by {np.ptp(end) / self._swing:.0%} of its swing at the record's {name}, so "
                "part of the pulse is missing and the results are distorted, most at low frequencies. Capture a longer "
                "record.",
            )
            for name, end in (("start", values[:length]), ("end", values[-length:]))
            if np.ptp(end) > max(0.02 * self._swing, 12 * self._sigma)
        ]

    def _clipped(self, time: Real, values: Real) -> list[Notice]:
        """Samples that sit exactly on an extreme beside a steep slope, where noise would have scattered them."""
        # Unless the noise spans a step of the converter, a flat top may be real.
        if self._sigma <= 2 * self._grain:
            return []
        beside = np.maximum(np.abs(np.diff(values, prepend=values[0])), np.abs(np.diff(values, append=values[-1])))
        by_chance = 1 if self._grain < 1e-4 * self._swing else 2
        for extreme in (values.max(), values.min()):
            railed = np.flatnonzero(values == extreme)
            if railed.size > by_chance and np.count_nonzero(beside[railed] > 20 * self._sigma) >= min(
                railed.size // 3 + 1, 2
            ):
                message = (
                    f"{railed.size} samples sit at {si(extreme, 'V')}, from {si(time[railed[0]], 's')}, so the "
                    "oscilloscope clipped and the results are distorted: gain reads low if this is the received "
                    "pulse, and high if it is the source. Capture it on a coarser scale."
                )
                return [Notice("clipped", message)]
        return []


def _end_length(values: Real) -> int:
    return max(int(_END_SHARE * values.size), 8)


def _without_padding(values: Real) -> slice:
    """Constant samples added around a noisy record would hide its noise, and make a step of its DC offset."""

    def padding(end: Real) -> int:
        length = int(np.argmax(end != end[0]))
        beyond = np.diff(end[length : length + _FEWEST_SAMPLES])
        noisy = np.count_nonzero(beyond[1:] * beyond[:-1] < 0) > 4 and np.abs(beyond).max() < 0.1 * np.ptp(values)
        return length if length > 4 and noisy else 0

    first, after = padding(values), values.size - padding(values[::-1])
    return slice(first, after) if after - first >= _FEWEST_SAMPLES else slice(None)
