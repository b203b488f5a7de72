"""Whether a generator and an oscilloscope were fast enough for the band."""

import math

import numpy as np
from scipy import ndimage

from gasm.arrays import Real, mean_power
from gasm.errors import Notice, describe, si
from gasm.signals import Waveform
from ranges.band import CLEAR_DB, Band, signal_to_noise_db
from ranges.deconvolution import HIGHEST_CYCLES_PER_SAMPLE
from ranges.link import Link
from ranges.records import Record

_POINTS = 200
# An alias with this share of the signal moves S21 by 0.4 dB.
_ALIASED = 0.05
_FEEBLE_DB = -20.0


def record_notices(link: Link, received: Waveform, source: Waveform, band: Band | None) -> list[Notice]:
    """Doubts about the two records that `link` came from. `band` is the one that was asked for."""
    records = {"received": Record(received), "source's": Record(source)}
    frequency = link.product.frequency
    role, slowest = max(records.items(), key=lambda item: item[1].step)
    reach = HIGHEST_CYCLES_PER_SAMPLE / slowest.step
    if band is not None and band[1] > reach * 1.001:
        message = (
            f"the {role} record has {si(1 / slowest.step, 'S/s', 3)}, which serves up to {si(reach, 'Hz', 3)}, but "
            f"`band` runs to {si(band[1], 'Hz')}. The rest is left out, so h(t) is too wide and too low. Sample at "
            f"{si(band[1] / HIGHEST_CYCLES_PER_SAMPLE, 'S/s', 3)} or more, or narrow `band`."
        )
        notices = [Notice("sample-rate-low", message)]
    else:
        notices = [notice for role, record in records.items() for notice in _aliased(role, record, frequency)][:1]
    return notices + _narrow_source(link, records["source's"], band, reach)


def _content(record: Record, frequency: Real) -> tuple[Real, Real]:
    """The spectrum's magnitude and noise. A step is judged by its edge, since its own 1/f is no lack of bandwidth."""
    weight = frequency if record.is_step else 1.0
    return np.abs(record.spectrum(frequency)) * weight, record.noise(frequency) * weight


def _aliased(role: str, record: Record, reported: Real) -> list[Notice]:
    edge = np.linspace(0.45, 0.5, 32) / record.step
    level, noise = (math.sqrt(np.mean(np.abs(part) ** 2)) for part in (record.spectrum(edge), record.noise(edge)))
    inside = np.abs(record.spectrum(np.linspace((reported[0] + reported[-1]) / 2, reported[-1], _POINTS)))
    fall = level / float(np.median(inside))
    # What folds into the band lies as far beyond half the rate as the band lies short of it, so it has fallen twice.
    share = min(fall, 1) ** 2
    if share < _ALIASED or level < 5 * noise:
        return []
    message = (
        f"at half its rate of {si(1 / record.step, 'S/s', 3)}, the {role} record still stands at "
        f"{20 * math.log10(fall):+.0f} dB against the band's upper half. What lies beyond folds into the band, and "
        f"may move S21 by {20 * math.log10(1 + share):.1f} dB. Sample faster, or put a low-pass filter on the source."
    )
    return [Notice("sample-rate-low", message)]


def _narrow_source(link: Link, source: Record, band: Band | None, reach: float) -> list[Notice]:
    """Blame the source for what is lost or noisy only where its own spectrum has fallen away."""
    reported, kept = link.product.frequency, link.gated.response
    grid = np.linspace(0, min(reach, 2 * max(reported[-1], band[1] if band else 0)), 2 * _POINTS + 1)[1:]
    level = ndimage.maximum_filter1d(np.hypot(*_content(source, grid)), 5)
    level_db = 20 * np.log10(level / level.max())
    if band is None:
        power = ndimage.uniform_filter1d(np.abs(link.product.values), reported.size // 20 + 1, mode="nearest")
        top = float(np.interp(reported[-1], grid, level_db))
        if power[-1] < power.max() / 2 or top > _FEEBLE_DB or reported[-1] > 0.98 * reach:
            return []
        message = (
            f"the results end at {si(reported[-1], 'Hz', 3)}, where the source has fallen by {-top:.0f} dB but h by "
            f"only {10 * math.log10(power.max() / power[-1]):.1f} dB. So the width and the peak of h(t) are set by the "
            "source, not by the antenna. Use a faster source, or give the `band` that is wanted."
        )
        return [Notice("source-too-narrow", message)]
    ratio = signal_to_noise_db(np.sqrt(mean_power(kept.spectrum.values)), kept.noise)
    poor = np.interp(grid, kept.spectrum.frequency, ratio, left=ratio[0], right=-np.inf) < CLEAR_DB
    poor |= grid < min(kept.spectrum.frequency[0], reported[0]) - 1 / kept.spectrum.period
    poor &= (grid >= band[0]) & (grid <= min(band[1], 0.98 * reach)) & (level_db < _FEEBLE_DB)
    if np.count_nonzero(poor) < 3:
        return []
    message = (
        f"the source is {-level_db[poor].max():.0f} dB or more below its strongest at {describe(grid, poor)}, inside "
        "`band`. Gain is noisy or missing there, and h(t) lacks those frequencies. Use a source that covers them, or "
        "narrow `band`."
    )
    return [Notice("source-too-narrow", message)]
