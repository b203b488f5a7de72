"""Norms of waveforms (Farr 9.11 to 9.13), computed from their spectra so that no result depends on the samples."""

import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import fft

from gasm.arrays import Complex, Real
from gasm.errors import PowerwaveError
from gasm.signals import Spectrum, Waveform
from gasm.threads import blocks, in_threads
from gasm.windows import Window, band_taper

# p, "dp" for the p-norm of the derivative, or a function of one waveform's times and values.
Norm: TypeAlias = float | str | Callable[[Real, Real], float]

_BLOCK_SAMPLES = 1 << 20
# A waveform's peak is at least this share of its envelope's.
_LEAST_PEAK = 0.4
_SAMPLES_PER_CYCLE = 16


def norm(signal: Waveform, kind: Norm = 2) -> Real | float:
    """[∫abs(x)ᵖdt]^(1/p) of a waveform or of each in a batch, taken as band-limited between its samples.

    `kind` is p ≥ 1, `math.inf` for the peak, "d1", "d2" or "dinf" for the derivative's, or a function(time, values).
    """
    spectrum = signal.spectrum()
    vectors = Spectrum(spectrum.frequency, spectrum.values.reshape(-1, 1, spectrum.frequency.size))
    result = vector_norms(vectors, kind, "rectangular", float(signal.time[0])).reshape(signal.values.shape[:-1])
    return result if result.ndim else float(result)


def parse_norm(kind: float | str) -> tuple[float, bool]:
    """p, and whether it is of the derivative."""
    match = re.fullmatch(r"(d?)(inf|∞|\d+\.?\d*)", str(kind).casefold())
    power = float(match[2].replace("∞", "inf")) if match else 0.0
    if not match or power < 1:
        raise PowerwaveError(f'{kind!r} is no norm. Give p of 1 or more, math.inf, "d1", "d2", "dinf" or a function.')
    return power, bool(match[1])


def norm_name(kind: Norm) -> str:
    if callable(kind):
        return getattr(kind, "__name__", "custom")
    power, derivative = parse_norm(kind)
    return f"{'d' * derivative}{power:g}"


def vector_norms(vectors: Spectrum, kind: Norm, window: Window, start: float) -> Real:
    """The norm of each row's magnitude (9.9) over one period from `start`. Rows are (row, component, frequency)."""
    return several_norms(vectors, [kind], window, start)[0]


def several_norms(vectors: Spectrum, kinds: Sequence[Norm], window: Window, start: float) -> list[Real]:
    """The same for each of `kinds`."""
    vectors = tapered(vectors, window, start)
    return [_norm(vectors, kind, start) for kind in kinds]


def _norm(vectors: Spectrum, kind: Norm, start: float) -> Real:
    power, derivative = (1.0, False) if callable(kind) else parse_norm(kind)
    frequency = vectors.frequency
    if power == 2:  # Parseval
        density = sum(np.einsum("rcf,rcf->rf", part, part) for part in (vectors.values.real, vectors.values.imag))
        return np.sqrt(2 * np.trapezoid(density * (2 * np.pi * frequency) ** (2 * derivative), frequency))
    if derivative:
        vectors = Spectrum(frequency, vectors.values * 2j * np.pi * frequency)
    time = one_period(vectors, start, frequency[-1])
    if callable(kind):
        waves = (Spectrum(frequency, row).samples(time) for row in vectors.values)
        return np.array([float(kind(time, wave[0] if len(wave) == 1 else _lengths(wave))) for wave in waves])

    def peak(rows: Spectrum) -> Real:
        near = where_strong(rows, time, _LEAST_PEAK)
        return _lengths(at_times(rows, peak_times(near, _lengths(rows.samples(near)))).real[..., None])[:, 0]

    def integral(rows: Spectrum) -> Real:
        magnitude = _lengths(rows.samples(time))
        if power == 1:
            return magnitude.sum(axis=1) * (time[1] - time[0])
        top = np.maximum(magnitude.max(axis=1, keepdims=True), 1e-300)
        return top[:, 0] * (((magnitude / top) ** power).sum(axis=1) * (time[1] - time[0])) ** (1 / power)

    return by_blocks(peak if power == np.inf else integral, vectors, time.size)


def _lengths(waves: Real) -> Real:
    """Of vectors whose components are the last dimension but one."""
    return np.sqrt(np.einsum("...ct,...ct->...t", waves, waves))


def tapered(spectrum: Spectrum, window: Window, start: float) -> Spectrum:
    """On an even grid, and under its window."""
    even = spectrum.evenly_swept(start + spectrum.period / 4)
    return even.holding(even.values * band_taper(even.frequency, window))


def one_period(spectrum: Spectrum, start: float, highest: float) -> Real:
    """Times that follow a signal up to the `highest` frequency, as many as an FFT is quick with."""
    count = fft.next_fast_len(int(_SAMPLES_PER_CYCLE * highest * spectrum.period) + 1, real=True)
    return start + np.linspace(0, spectrum.period, count, endpoint=False)


def by_blocks(work: Callable[[Spectrum], Real], spectrum: Spectrum, samples: int) -> Real:
    """A result for each row, from a few rows at a time, each of which may take so many samples."""
    parts = blocks(len(spectrum.values), samples * spectrum.values[0].size // spectrum.frequency.size, _BLOCK_SAMPLES)
    return np.concatenate(in_threads(lambda rows: work(spectrum.holding(spectrum.values[rows])), parts))


def where_strong(rows: Spectrum, time: Real, share: float) -> Real:
    """The stretch of one period's `time` beyond which no row's envelope reaches that share of its own peak."""
    count = fft.next_fast_len(2 * rows.frequency.size)
    coarse = fft.ifft(rows.values * np.exp(2j * np.pi * rows.frequency * time[0]), count).reshape(
        len(rows.values), -1, count
    )
    power = (coarse.real**2 + coarse.imag**2).sum(axis=1)
    # A lobe's top may fall between two of these samples.
    strong = np.flatnonzero((power > (0.7 * share) ** 2 * power.max(axis=1, keepdims=True)).any(axis=0))
    if not strong.size:
        return time
    return time[max((strong[0] - 2) * time.size // count, 0) : (strong[-1] + 3) * time.size // count + 2]


def peak_times(time: Real, magnitude: Real) -> Real:
    """When each row peaks, between its samples: the highest of the parabolas through its local maxima."""
    left, middle, right = magnitude[:, :-2], magnitude[:, 1:-1], magnitude[:, 2:]
    row, index = np.nonzero((middle >= left) & (middle >= right) & (middle >= 0.95 * middle.max(axis=1, keepdims=True)))
    before, top, after = left[row, index], middle[row, index], right[row, index]
    offset = (after - before) / np.maximum(4 * top - 2 * before - 2 * after, 1e-300)
    order = np.argsort(top + (after - before) * offset / 4)
    times = time[magnitude.argmax(axis=1)]
    # In rising order, so that each row is left with its highest.
    times[row[order]] = (time[index + 1] + offset * (time[1] - time[0]))[order]
    return times


def at_times(rows: Spectrum, times: Real) -> Complex:
    """Each row's analytic signal at its own time."""
    weights = 2 * np.gradient(rows.frequency)
    weights[[0, -1]] /= 2
    return np.einsum("r...f,rf->r...", rows.values, weights * np.exp(2j * np.pi * np.outer(times, rows.frequency)))
