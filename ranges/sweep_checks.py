"""What an analyzer's sweep gives away: folded echoes, a conjugated phase, and a path that isn't reciprocal."""

import math

import numpy as np
from scipy import ndimage

from gasm.arrays import Complex
from gasm.errors import Notice, describe, si
from gasm.signals import Spectrum
from ranges.gating import Gated
from ranges.noise import noise_level

# An echo at this level ripples S21 by 0.27 dB.
_MATTERS_DB = -30.0
# 0.5 dB or 3.4°.
_UNLIKE = 0.06
# What two antennas usually add to the flight time, in s.
_OWN_DELAY = (-1e-9, 4e-9)


def sweep_notices(gated: Gated) -> list[Notice]:
    """Of a direct link that an analyzer swept."""
    if gated.profile is None or gated.measured.near is not None:
        return []
    return (_folded_arrival(gated) or _folded_reverberation(gated)) if gated.timed else _conjugated(gated)


def _folded_arrival(gated: Gated) -> list[Notice]:
    """What seems to outrun light came a period later, unless it is leakage, which has no delay."""
    assert gated.profile is not None
    profile, period = gated.profile, gated.measured.spectrum.period
    timing = profile.timing
    early = [
        index
        for index in profile.arrivals()
        if timing.too_early(delay := profile.delays[index])
        and gated.arrival - delay > timing.inner_path
        and abs(math.remainder(delay, period)) > timing.inner_path
    ]
    strongest = max(early, key=profile.relative, default=None)
    if strongest is None or profile.relative(strongest) < _MATTERS_DB:
        return []
    level, lead = profile.relative(strongest), gated.arrival - profile.delays[strongest]
    evidence = (
        f"an arrival at {level:+.0f} dB comes {si(lead, 's', 3)} before the direct pulse, sooner than light could. "
        f"Unless it is leakage, it is an echo {si(period - lead, 's', 3)} late or more"
    )
    return [_folded(evidence, level, period)]


def _folded_reverberation(gated: Gated) -> list[Notice]:
    """Dense echoes pass for noise, but noise doesn't go on fading through the whole period."""
    sweep = gated.measured.spectrum
    count = sweep.frequency.size
    if count < 128:
        return []
    time = np.linspace(0, sweep.period, 2 * count, endpoint=False) - sweep.period / 20
    power = np.abs(sweep.analytic(gated.arrival + time, "hann")) ** 2
    floors = [float(np.median(part)) for part in np.array_split(power[time > sweep.period / 5], 3)]
    # Four standard deviations of the ratio of two such medians of noise.
    by_chance = max(math.exp(20 / math.sqrt(count)), 2.5)
    if not floors[0] > floors[1] > 1.4 * floors[2] > 0 or floors[0] < by_chance * floors[2]:
        return []
    start, stop = (gated.gate.start, gated.gate.stop) if gated.gate else (time[0], sweep.period / 5)
    inside = (time >= start) & (time <= stop)
    # Its crests over the band, which set the error, have some six times its median power.
    level = 10 * math.log10(6 * floors[2] * np.count_nonzero(inside) / power[inside].sum())
    if level < _MATTERS_DB:
        return []
    evidence = f"the range still reverberates at up to {level:+.0f} dB when the sweep's period ends"
    return [_folded(evidence, level, sweep.period)]


def _folded(evidence: str, level_db: float, period: float) -> Notice:
    return Notice(
        "echoes-fold",
        f"{evidence}: {si(1 / period, 'Hz', 3)} steps resolve only {si(period, 's', 3)}. Echoes like that fold onto "
        f"the pulse, where no gate removes them, and move S21 by {20 * math.log10(1 + 10 ** (level_db / 20)):.1f} dB. "
        f"Sweep in steps of {si(0.5 / period, 'Hz', 3)} or less.",
    )


def _conjugated(gated: Gated) -> list[Notice]:
    assert gated.profile is not None
    flight = gated.profile.timing.flight_time or 0.0
    own = math.remainder(-gated.arrival - flight, gated.measured.spectrum.period)
    if not _OWN_DELAY[0] < own < _OWN_DELAY[1] or flight < 2 * _OWN_DELAY[1]:
        return []
    message = (
        f"the pulse arrives at {si(-flight - own, 's', 3)}, as long before its cause as it should come after it. "
        "So the phase probably follows e^{-iωt}, and h(t) runs backwards, though gain is right. Conjugate the sweep."
    )
    return [Notice("acausal", message)]


def reciprocity_notices(forward: Spectrum, backward: Complex) -> list[Notice]:
    """Two passive antennas pass the same signal both ways, at any distance and whatever their echoes."""
    frequency = forward.frequency
    if np.allclose(backward, forward.values, rtol=_UNLIKE, atol=0):
        return []
    noise = noise_level(forward) ** 2 + noise_level(Spectrum(frequency, backward)) ** 2
    difference, there, back = (
        ndimage.uniform_filter1d(np.abs(values) ** 2, frequency.size // 20 + 1).clip(1e-60)
        for values in (forward.values - backward, forward.values, backward)
    )
    unlike = (difference > _UNLIKE**2 * there) & (difference > 10 * noise) & (there > 1e-4 * there.max())
    if not unlike.any():
        return []
    worst = int(np.argmax(unlike * difference / there))
    level = 10 * math.log10(back[worst] / there[worst])
    phase = abs(np.angle(backward[worst] * forward.values[worst].conjugate(), deg=True))
    message = (
        f"S21 and S12 differ at {describe(frequency, unlike)}, at worst by {abs(level):.1f} dB and {phase:.0f}°, "
        "but passive antennas are reciprocal. S21, and so the gain and phase, may be off by as much. Calibrate "
        "both directions again and keep the cables still; if there is an amplifier, give it as `chain_gain`."
    )
    return [Notice("not-reciprocal", message)]
