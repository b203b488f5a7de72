"""What may be wrong with a gate, or with doing without one."""

import math

import numpy as np
from scipy import ndimage

from gasm.arrays import Mask, mean_power
from gasm.errors import Notice, describe, si
from gasm.fourier import exponential_sum
from ranges.arrivals import Profile
from ranges.gating import SHORTER_SHARE, Gate, Gated, mostly_removed

# An arrival at this level ripples S21 by 0.27 dB.
_MATTERS_DB = -30.0
# Changes in S21, as shares of it, that are worth a warning: about 1 dB.
_SENSITIVE, _RIPPLE = 0.12, 0.12
_INNER_RIPPLE = 0.3


def gate_notices(gated: Gated, reported: Mask) -> list[Notice]:
    """Doubts about the gate, as far as they touch the `reported` frequencies."""
    sweep, profile, gate = gated.measured.spectrum, gated.profile, gated.gate
    if not gated.measured.has_delay:
        message = (
            "one frequency, or magnitudes alone, can't be gated. Any echoes stay in the results. Sweep a band with its "
            "phase, or set gate = false to accept that."
        )
        return [Notice("not-gated", message)] if gated.choice is True else []
    if profile is None:
        cause = f"{sweep.frequency.size} frequencies are too few to gate or to show the noise, and h(t) means little"
        return [_not_gated(cause)]
    if gate is None and gated.choice is True:
        period = sweep.period
        return [_not_gated(f"the pulse fills most of the {si(period, 's')} that {si(1 / period, 'Hz')} steps resolve")]
    if gate is None:
        return _echo_left_in(profile, 0, profile.delays.size, "nothing is gated")
    first, last = np.searchsorted(profile.delays, [gate.peak + gate.start, gate.peak + gate.stop]).tolist()
    return [
        *(
            _echo_left_in(profile, profile.direct, last, "it lies inside the gate")
            or _ripple(gated, gate, profile, reported)
        ),
        *_cut(gated, gate, reported),
        *_deep_notches(gated, reported),
        *(_wrongly_dropped(profile, first, last) if gated.choice is True else []),
    ]


def _not_gated(cause: str) -> Notice:
    return Notice("not-gated", f"{cause}. Any echoes stay in the results. Sweep in finer steps.")


def _arrival(profile: Profile, index: int) -> str:
    offset = profile.delays[index] - profile.delays[profile.direct]
    side = "after" if offset > 0 else "before"
    return f"an arrival {si(abs(offset), 's', 3)} {side} the direct pulse, at {profile.relative(index):+.0f} dB,"


def _echo_left_in(profile: Profile, first: int, last: int, why: str) -> list[Notice]:
    own = profile.delays[profile.direct] + profile.timing.duration
    echo = profile.strongest_arrival(
        int(np.searchsorted(profile.delays, own)) if profile.timing.duration else first, last
    )
    if echo is None or profile.relative(echo) < _MATTERS_DB:
        return []
    ripple = 20 * math.log10(1 + 10 ** (profile.relative(echo) / 20))
    message = (
        f"{_arrival(profile, echo)} counts as part of the antenna, because {why}. If it comes from the range, it "
        f"ripples S21 by {ripple:.1f} dB or more: set `gate` to leave it out."
    )
    return [Notice("echo-not-gated", message)]


def _ripple(gated: Gated, gate: Gate, profile: Profile, reported: Mask) -> list[Notice]:
    """An echo that overlaps a long pulse leaves no gap in time, but still ripples log abs(S21) at its own lag."""
    s21 = gated.response.spectrum
    power = mean_power(s21.values)
    clear = reported & (power > 100 * gated.response.noise**2)
    frequency = s21.frequency[clear]
    if frequency.size < 32:
        return []
    width = frequency[-1] - frequency[0]
    lags = np.arange(1.5 / width, gate.stop + 2 / width, 0.125 / width)
    if not lags.size:
        return []
    level = np.log(power[clear]) / 2
    level -= np.polynomial.Polynomial.fit(frequency, level, 3)(frequency)
    weights = np.sin(np.pi * (frequency - frequency[0]) / width) ** 2 * np.gradient(s21.frequency)[clear]
    echo = 2 * np.abs(exponential_sum(level * weights, frequency, lags)) / weights.sum()
    # A notch or a band edge falls off steadily with lag, where an echo stands out. Antennas ripple at short lags too.
    inner = lags < max(profile.timing.inner_path, 8 / width)
    echo *= (echo > 1.5 * np.minimum.accumulate(echo)) & (echo > np.where(inner, _INNER_RIPPLE, _RIPPLE))
    echo *= lags > profile.timing.duration
    if not echo.any():
        return []
    lag = lags[echo.argmax()]
    message = (
        f"S21 ripples by ±{8.686 * echo.max():.1f} dB every {si(1 / lag, 'Hz', 3)}, as from an echo {si(lag, 's', 3)} "
        "late that overlaps the pulse, where no gate can part them. Unless it is the antenna's own, move or cover the "
        "reflector."
    )
    return [Notice("echo-not-gated", message)]


def _cut(gated: Gated, gate: Gate, reported: Mask) -> list[Notice]:
    assert gated.shorter is not None
    s21, notices = gated.response.spectrum, []
    where = f"the gate, {si(gate.start, 's', 3)} to {si(gate.stop, 's', 3)},"
    removed = reported & mostly_removed(gated.measured, s21)
    if removed.any():
        before, after = (mean_power(each.values)[removed].sum() for each in (gated.measured.spectrum, s21))
        message = (
            f"{where} takes away more than 10 dB at {describe(s21.frequency, removed)}, and "
            f"{10 * math.log10(before / max(after, 1e-30 * before)):.0f} dB on average. Unless echoes outweigh the "
            "direct pulse there, the antenna responds later than the gate allows, and its gain reads low: lengthen "
            "`gate`."
        )
        notices.append(Notice("gate-cuts-pulse", message))
    change, size = np.sqrt(mean_power(gated.shorter.values - s21.values)), np.sqrt(mean_power(s21.values))
    moved = reported & ~removed & (change > _SENSITIVE * size) & (change > 3 * gated.response.noise)
    if moved.any():
        message = (
            f"{where} cuts a response that hasn't died away: making it {1 - SHORTER_SHARE:.0%} shorter changes S21 by "
            f"up to {np.max(change[moved] / size[moved]):.0%} at {describe(s21.frequency, moved)}, so the gain is "
            "uncertain there. Compare other settings of `gate`, or move the reflectors further off."
        )
        notices.append(Notice("gate-cuts-pulse", message))
    return notices


def _deep_notches(gated: Gated, reported: Mask) -> list[Notice]:
    """A narrow notch rings long and faintly. If that tail is lost in noise, so is the notch's floor."""
    s21 = gated.response.spectrum
    size, reach = np.sqrt(mean_power(s21.values)), s21.frequency.size // 20 + 1
    left, right = (ndimage.maximum_filter1d(size, 2 * reach + 1, origin=way * reach, mode="nearest") for way in (1, -1))
    deep = reported & (size < 0.25 * np.minimum(left, right)) & (size < 60 * gated.response.noise)
    deep &= np.minimum(left, right) > 30 * gated.response.noise
    if not deep.any():
        return []
    message = (
        f"S21 has a notch at {describe(s21.frequency, deep)} whose floor is near the noise, at "
        f"{20 * np.log10(np.min(size[deep] / gated.response.noise[deep]).clip(1e-3)):+.0f} dB. It may be deeper than "
        "shown, and for a pair h may have the wrong sign beyond it, which would distort h(t). Average more captures."
    )
    return [Notice("deep-notch", message)]


def _wrongly_dropped(profile: Profile, first: int, last: int) -> list[Notice]:
    close = int(
        np.searchsorted(
            profile.delays, profile.delays[profile.direct] + profile.timing.inner_path + profile.timing.duration
        )
    )
    suspects = (
        (profile.strongest_arrival(0, first), -20.0, "If it is the direct pulse, the results describe an echo"),
        (profile.strongest_arrival(last, close), _MATTERS_DB, "So soon after, it may be the antenna's or object's own"),
        (
            profile.strongest_arrival(max(close, last), profile.delays.size),
            0.0,
            "Being stronger, it may be the real one",
        ),
    )
    return [
        Notice(
            "gate-doubtful",
            f"{_arrival(profile, index)} was gated out. {doubt}: check the gate's plot, and set `gate`.",
        )
        for index, level, doubt in suspects
        if index is not None and profile.relative(index) > level
    ]
