"""Repeated records of one pulse: lining them up, and their mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from gasm.arrays import Array, Complex, Real, mean_power
from gasm.errors import Notice, PowerwaveError, si
from gasm.signals import Spectrum, Waveform

# The share of their mean's energy by which repeats may differ, beyond their noise.
MOST_SCATTER = 0.05


@dataclass(frozen=True)
class Scatter:
    """Standard uncertainties of a mean's `level`, as a share, and `delay`; and the rms `jitter` left in it, in s.

    `rest` is the rms error of the mean that neither those nor the known noise explain, as a share of it.
    """

    level: float
    delay: float
    jitter: float
    rest: Spectrum | None = None

    @classmethod
    def of(cls, levels: Real, delays: Real, count: float, is_aligned: bool = False) -> "Scatter":
        """From each repeat's departure from its mean, when `count` repeats make a mean."""
        level, jitter = (float(np.sqrt(np.mean(each**2) * count / (count - 1))) for each in (levels, delays))
        return cls(level / count**0.5, jitter / count**0.5, 0.0 if is_aligned else jitter)


def record_scatter(waves: Sequence[Waveform], is_aligned: bool) -> Scatter:
    delays, (spectra, turn, _) = lags(waves), _slopes(waves)
    starts = np.array([wave.time[0] for wave in waves])
    spectra *= np.exp(turn * ((delays - starts + starts.mean()) / waves[0].step)[:, None])
    mean = spectra.mean(axis=0)
    weighted = mean.conj() * (np.abs(mean) ** 2 > 10 * np.var(spectra, axis=0) / len(waves))
    levels = (spectra @ weighted).real / max((mean @ weighted).real, 1e-300) - 1 if weighted.any() else 0 * delays
    return Scatter.of(levels, delays, len(waves), is_aligned)


def sweep_scatter(frequency: Real, rows: Array, means: Array, noise: Real, weight: Real, count: float) -> Scatter:
    """Each of `rows` against its own position's mean. The strongest count most, since noise rules the weak."""
    power, overlap = np.abs(means) ** 2 * weight, rows * means.conj() * weight
    energy, omega = power.sum(axis=1).clip(1e-300), 2 * np.pi * frequency
    delays = -(np.angle(overlap) * power) @ omega / (power @ omega**2).clip(1e-300)
    levels = (overlap * np.exp(1j * np.outer(delays, omega))).sum(axis=1).real / energy
    strong = energy > energy.max() / 10
    levels -= levels[strong].mean() - 1
    left = (rows - means * levels[:, None] * np.exp(-1j * np.outer(delays, omega)))[strong]
    # With few frequencies, the level and the delay have taken up some of the noise.
    spare = count / (count - 1) * frequency.size / max(frequency.size - 1, 1)
    size = frequency.size // 20 + 1
    excess, signal = (
        ndimage.uniform_filter1d(each, size)
        for each in (spare * mean_power(left) - 1.5 * noise**2, mean_power(means[strong]))
    )
    rest = Spectrum(frequency, np.sqrt(excess.clip(0) / count / signal.clip(1e-300)))
    return replace(Scatter.of(levels[strong] - 1, delays[strong], count), rest=rest)


def aligned(waves: Sequence[Waveform]) -> list[Waveform]:
    """Each moved in time onto the others, with their mean delay kept. No sample changes."""
    return [Waveform(wave.time - lag, wave.values) for wave, lag in zip(waves, lags(waves), strict=True)]


def lags(waves: Sequence[Waveform]) -> Real:
    """How much later than their mean each one's pulse comes, in s."""
    _check_alike(waves)
    spectra, turn, size = _slopes(waves)
    found, reference = np.zeros(len(waves)), spectra[int(np.argmax(np.linalg.norm(spectra, axis=1)))]
    for _ in range(3):
        # Frequencies that hold only noise would blur the peak.
        power = np.abs(reference) ** 2
        cross = spectra * reference.conj() * power / (power + 10 * np.median(power) + 1e-300)
        found = (fft.irfft(cross, size).argmax(axis=1) + size / 2) % size - size / 2
        for _ in range(4):
            terms = cross * np.exp(turn * found[:, None])
            found -= ((terms * turn).sum(axis=1).real / np.minimum((terms * turn**2).sum(axis=1).real, -1e-300)).clip(
                -0.5, 0.5
            )
        reference = np.mean(spectra * np.exp(turn * found[:, None]), axis=0)
    times = found * waves[0].step + [wave.time[0] for wave in waves]
    return times - times.mean()


def mean_record(waves: Sequence[Waveform]) -> tuple[Waveform, list[Notice]]:
    """The mean at the first one's times, each shifted by its own start, and a notice if they differ."""
    _check_alike(waves)
    first = waves[0]
    offsets = np.array([wave.time[0] - first.time[0] for wave in waves]) / first.step
    if np.abs(offsets).max() > first.time.size / 4:
        raise PowerwaveError(
            f"its segments start up to {si(np.ptp(offsets) * first.step, 's', 3)} apart, too far to average. Set "
            "align = true, or choose one `segment`."
        )
    spectra, turn, size = _slopes(waves)
    spectra *= np.exp(-turn * offsets[:, None])
    mean, reach = spectra.mean(axis=0), int(np.ceil(np.abs(offsets).max()))
    rows = _summed(mean, size, reach)[: first.time.size]
    values = rows - rows[: rows.size // 20 + 1].mean() + np.mean([wave.values[: rows.size // 20 + 1] for wave in waves])
    scatter, signal = np.mean(np.abs(spectra - mean) ** 2, axis=0), np.abs(mean) ** 2
    # Slopes weigh high frequencies, and white noise with them, as abs(1 − e^{−jω})².
    weight = np.abs(np.expm1(turn[1:])) ** 2
    scatter, signal = scatter[1:] / weight, signal[1:] / weight
    strong = signal * weight > 0.01 * np.max(signal * weight)
    strong &= signal > 3 * np.median(scatter)
    notices = []
    if np.sum((scatter - 2 * np.median(scatter))[strong] * weight[strong]) > MOST_SCATTER * np.sum(
        (signal * weight)[strong]
    ):
        message = (
            f"its {len(waves)} segments differ by more than noise explains, with "
            f"{si(float(lags(waves).std()), 's', 2)} rms of jitter, so their mean is too weak. Set align = true, or "
            "look for one that missed the pulse."
        )
        notices.append(Notice("trials-disagree", message))
    return Waveform(first.time, values), notices


def _check_alike(waves: Sequence[Waveform]) -> None:
    first = waves[0]
    for wave in waves:
        if wave.time.size != first.time.size or not np.isclose(wave.step, first.step, rtol=1e-6, atol=0):
            raise PowerwaveError(
                f"one repeat has {first.time.size} samples {si(first.step, 's')} apart, and another "
                f"{wave.time.size} samples {si(wave.step, 's')} apart. Capture all with the same settings."
            )


def _slopes(waves: Sequence[Waveform]) -> tuple[Complex, Complex, int]:
    """The spectra of the sample-to-sample changes, which end at zero even for a step; jω a sample; the FFT's size."""
    size = fft.next_fast_len(2 * waves[0].time.size, real=True)
    changes = np.array([np.diff(wave.values, prepend=wave.values[0]) for wave in waves])
    return fft.rfft(changes, size), np.asarray(2j * np.pi * fft.rfftfreq(size), complex), size


def _summed(spectrum: Complex, size: int, reach: int) -> Real:
    """Back from changes to levels, with those that a shift moved before the first sample."""
    lead = min(reach + 32, size // 4)
    return np.cumsum(np.roll(fft.irfft(spectrum, size), lead))[lead:]
