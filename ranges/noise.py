"""How much of a spectrum is noise."""

import numpy as np

from gasm.arrays import Real, mean_power
from gasm.signals import Spectrum

FEWEST_POINTS = 16
_BLOCK_POINTS = 96
_MOST_BLOCKS = 32
_MOST_ROWS = 32
_QUIET_SHARE = 0.3
_KAISER_BETA = 12.0


def noise_level(spectrum: Spectrum) -> Real:
    """The rms noise at each frequency, or zeros if there are too few points to tell.

    Signals arrive at a few delays and noise at all of them, so in each stretch of the sweep the quietest delays
    show the noise alone. Echoes that fill the whole period count as noise too.
    """
    count = spectrum.frequency.size
    if count < FEWEST_POINTS:
        return np.zeros(count)
    size = min(count, max(_BLOCK_POINTS, count // _MOST_BLOCKS))
    starts = np.linspace(0, count - size, 3 * (count - 1) // size + 1).round().astype(int)
    # Without its delay the main pulse varies slowly, so uneven steps don't smear it over the other delays.
    rows = spectrum.values.reshape(-1, count)
    # An odd stride takes both of two rolls.
    surveyed = Spectrum(spectrum.frequency, rows[:: len(rows) // _MOST_ROWS | 1])
    values = surveyed.delayed(-surveyed.delay()).values
    taper = np.kaiser(size, min(_KAISER_BETA, size / 4))
    blocks = values[:, starts[:, None] + np.arange(size)] * taper
    power = np.abs(np.fft.fft(blocks, 2 * size)) ** 2 / np.sum(taper**2)
    # Noise power is exponentially distributed, which turns a quantile into a mean.
    floor = np.quantile(power, _QUIET_SHARE, axis=(0, 2)) / -np.log1p(-_QUIET_SHARE)
    steadied = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(floor, 2, "symmetric"), 5), axis=-1)
    return np.sqrt(np.interp(np.arange(count), starts + size / 2, steadied))


def noise_ratios(spectrum: Spectrum, noise: Real) -> Real:
    """Each row's own noise power over that of `noise`, judged by the middle of the sweep."""
    count = spectrum.frequency.size
    if count < _BLOCK_POINTS or not noise.all():
        return np.ones(spectrum.values.shape[:-1])
    size = min(count, 2 * _BLOCK_POINTS)
    middle = slice((count - size) // 2, (count + size) // 2)
    stretch = Spectrum(spectrum.frequency[middle], spectrum.values[..., middle])
    taper = np.kaiser(size, _KAISER_BETA)
    power = np.abs(np.fft.fft(stretch.delayed(-stretch.delay()).values * taper)) ** 2
    return np.quantile(power, _QUIET_SHARE, axis=-1) / -np.log1p(-_QUIET_SHARE) / np.sum((taper * noise[middle]) ** 2)


def trust(spectrum: Spectrum, noise: Real) -> Real:
    """Weights of 1, falling where dividing by a weak source has blown the noise up to rival the signal's peak."""
    magnitude = np.sqrt(mean_power(spectrum.values))
    harmless = max(2 * np.median(noise), 0.05 * magnitude[magnitude > 10 * noise].max(initial=0))
    return np.ones(noise.size) if harmless == 0 else (harmless / np.maximum(noise, harmless)) ** 2
