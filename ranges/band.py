"""Which frequencies were really measured."""

import numpy as np
from scipy import ndimage

from gasm.arrays import Mask, Real, mean_power, runs
from gasm.errors import Notice, PowerwaveError, describe, si_span
from ranges.response import Response

Band = tuple[float, float]

CLEAR_DB = 20.0
_LOST_DB = 6.0
# Noise alone often rises 6 dB above its rms level, but not this far.
_SURELY_SIGNAL_DB = 12.0
_WIDEST_NOTCH = 0.2
_SMOOTHING_SHARE = 0.01


def signal_to_noise_db(magnitude: Real, noise: Real) -> Real:
    """Smoothed over a hundredth of the sweep, so that one lucky or unlucky point decides nothing."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.clip(np.nan_to_num(20 * np.log10(magnitude / noise), nan=-20), -20, 40)
    return ndimage.uniform_filter1d(ratio, 2 * int(_SMOOTHING_SHARE * ratio.size / 2) + 1, mode="nearest")


def clear_span(magnitude: Real, noise: Real, above_db: float) -> tuple[int, int] | None:
    """First and last index of the main stretch that stands `above_db` over the noise, bridging notches."""
    ratio = signal_to_noise_db(magnitude, noise)
    stretches = _stretches(ratio, above_db)
    if not stretches:
        return None
    main = int(np.argmax([ratio[first : last + 1].sum() for first, last in stretches]))
    low, high = stretches[main]
    for first, last in stretches[main + 1 :]:
        if _is_notch(first - high - 1, last - first + 1, last - low):
            high = last
    for first, last in reversed(stretches[:main]):
        if _is_notch(low - last - 1, last - first + 1, high - first):
            low = first
    return low, high


def choose_band(response: Response, band: Band | None) -> tuple[Mask, list[Notice]]:
    """The frequencies to report: `band` less what is lost in noise, or without one, what stands clear of it."""
    frequency = response.spectrum.frequency
    magnitude = np.sqrt(mean_power(response.spectrum.values))
    # No antenna radiates at 0 Hz, and the range equation divides by frequency.
    wanted, notices = frequency > 0, list[Notice]()
    if band is not None:
        wanted &= (frequency >= band[0] * (1 - 1e-9)) & (frequency <= band[1] * (1 + 1e-9))
        notices += _beyond_the_data(frequency, band, wanted)
    span = clear_span(magnitude, response.noise, CLEAR_DB) if band is None else _not_lost(magnitude, response.noise)
    keep = np.zeros(frequency.size, bool)
    if span is not None:
        keep[span[0] : span[1] + 1] = wanted[span[0] : span[1] + 1]
    if np.count_nonzero(keep) < min(2, frequency.size):
        raise PowerwaveError(
            f"S21 doesn't stand {CLEAR_DB if band is None else _LOST_DB:g} dB above the noise anywhere in the band. "
            "Check the connections, average more captures, or sweep in finer steps."
            + (" Giving `band` accepts a weaker signal." if band is None else "")
        )
    if band is not None and (wanted & ~keep).any():
        message = (
            f"the signal is lost in noise at {describe(frequency, wanted & ~keep)}, being under {_LOST_DB:g} dB above "
            "it, so those frequencies are left out. Narrow `band`, or measure with more signal there."
        )
        notices.append(Notice("band-narrowed", message))
    ratio = signal_to_noise_db(magnitude, response.noise)
    elsewhere = wanted & ~keep & (ratio >= CLEAR_DB + 6)
    if band is None and elsewhere.mean() > _SMOOTHING_SHARE:
        message = (
            f"there is a clear signal at {describe(frequency, elsewhere)} too, beyond a wide stretch of noise, and the "
            "results leave it out. Set `band` to include it."
        )
        notices.append(Notice("band-narrowed", message))
    weak = keep & (ratio < CLEAR_DB)
    if weak.any():
        least = ratio[weak].min()
        message = (
            f"the signal is less than {CLEAR_DB:g} dB above the noise at {describe(frequency, weak)}, and as little as "
            f"{least:.1f} dB. There S21 may be off by {20 * np.log10(1 + 10 ** (-least / 20)):.1f} dB or more, and the "
            "phase may slip. Average more captures or narrow `band`; if the noise is folded echoes, sweep in finer "
            "steps."
        )
        notices.append(Notice("weak-signal", message))
    return keep, notices


def _stretches(ratio: Real, above_db: float) -> list[tuple[int, int]]:
    return [run for run in runs(ratio >= above_db) if ratio[run[0] : run[1] + 1].max() >= _SURELY_SIGNAL_DB]


def _is_notch(gap: int, beyond: int, whole: int) -> bool:
    return gap <= min(_WIDEST_NOTCH * whole, 2 * beyond)


def _not_lost(magnitude: Real, noise: Real) -> tuple[int, int] | None:
    stretches = _stretches(signal_to_noise_db(magnitude, noise), _LOST_DB)
    return (stretches[0][0], stretches[-1][1]) if stretches else None


def _beyond_the_data(frequency: Real, band: Band, wanted: Mask) -> list[Notice]:
    cause = f"`band` is {si_span(*band)}, but the data reach only from {si_span(frequency[0], frequency[-1])}"
    if np.count_nonzero(wanted) < min(2, frequency.size):
        raise PowerwaveError(f"{cause}, with fewer than two points in it. Change `band`, or check the file's units.")
    steps = np.diff(frequency) if frequency.size > 1 else [np.inf]
    if band[0] < frequency[0] - 1.01 * steps[0] or band[1] > frequency[-1] + 1.01 * steps[-1]:
        return [Notice("band-narrowed", f"{cause}. The rest is left out. Narrow `band`, or measure a wider one.")]
    return []
