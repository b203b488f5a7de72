"""Reading a delay profile as a range engineer would: which pulse is the direct one, and where it ends."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gasm.arrays import Real, mean_power
from ranges.delay_fit import DelayFit
from ranges.noise import trust

# Levels in dB above the noise floor.
_QUIET_DB, _SIGNIFICANT_DB = 5.0, 14.0
# A decaying response that rises again by this much is another arrival.
_RISE_DB = 6.0
_LONGEST_INNER_PATH = 4e-9


@dataclass(frozen=True)
class Timing:
    """The scales of time that a sweep and its distance set, in s."""

    resolution: float
    slowest_cycle: float
    flight_time: float | None
    # How long a scatterer's own arrivals may go on. Nothing, for a link between two antennas.
    duration: float = 0.0

    @classmethod
    def of(cls, fit: DelayFit, noise: Real, flight_time: float | None, duration: float) -> "Timing":
        sweep = fit.sweep
        power = np.maximum(mean_power(sweep.values) - 4 * noise**2, 0) * trust(sweep, noise)
        lowest = sweep.frequency[np.argmax(power >= power.max() / 100)]
        return cls(1 / sweep.bandwidth, 1 / max(lowest, sweep.bandwidth / 12), flight_time, duration)

    @property
    def inner_path(self) -> float:
        """An arrival this close to the direct pulse may have travelled inside an antenna, not around the range."""
        return max(min(_LONGEST_INNER_PATH, 12 * self.slowest_cycle), self.duration)

    def too_early(self, delay: float) -> bool:
        """Whether a pulse would have outrun light, allowing for where on the antennas the distance was measured."""
        return self.flight_time is not None and delay < 0.85 * self.flight_time - self.resolution - self.duration / 4

    def fits_flight(self, delay: float) -> bool:
        """Whether the delay can be the flight time plus what two antennas and their feeds add."""
        if self.flight_time is None or self.too_early(delay):
            return False
        return delay - self.flight_time <= 5e-9 + 5 * self.slowest_cycle + self.resolution


class Profile:
    """The level of a sweep against delay, in dB above its noise. Positions are indices into `delays`."""

    def __init__(self, delays: Real, power_over_floor: Real, timing: Timing) -> None:
        self.delays, self.timing = delays, timing
        self.level = 10 * np.log10(np.maximum(power_over_floor, 1e-3))
        self._step = float(delays[1] - delays[0])
        self._ripple = self._cells(max(3 * timing.resolution, 0.5 * timing.slowest_cycle))
        # The nulls of an antenna's own ringing are filled, so that they don't pass for its end.
        self._filled = ndimage.grey_closing(self.level, (self._ripple | 1,), mode="nearest")
        self.direct = self._direct()

    def relative(self, index: int) -> float:
        """dB against the direct pulse."""
        return float(self.level[index] - self.level[self.direct])

    def is_significant(self, index: int) -> bool:
        return bool(self.level[index] > _SIGNIFICANT_DB)

    def extent(self) -> tuple[int, int]:
        """Where the direct pulse begins and ends. Nothing in a range outruns it, so a prepulse is part of it."""
        begin = max(self.direct - self._cells(self.timing.inner_path), 0)
        strong = self.level[begin : self.direct + 1] >= min(
            max(self.level[self.direct] - 40, _SIGNIFICANT_DB), self.level[self.direct]
        )
        if not self.timing.too_early(self.delays[self.direct]):
            # What outruns light is leakage.
            strong &= [not self.timing.too_early(delay) for delay in self.delays[begin : self.direct + 1]]
        first = begin + int(np.argmax(strong))
        own = self.direct + self._cells(self.timing.duration)
        last = max([self.direct, *(peak for peak in self._apart_from(self.direct) if peak < own)])
        return first - self._reach(slice(first, None, -1)), last + self._reach(slice(last, None))

    def end_of_next(self, last: int) -> int | None:
        """Where the first arrival after a position ends."""
        peak = next((peak for peak in self._apart_from(self.direct) if peak > last), None)
        return None if peak is None else peak + self._reach(slice(peak, None))

    def next_onset(self, delay: float) -> float:
        """The last quiet moment, from `delay` on, before the next arrival that matters; or inf if there is none."""
        index = int(np.searchsorted(self.delays, delay))
        peak = next(
            (peak for peak in self._apart_from(self.direct) if peak > index and self.relative(peak) > -50), None
        )
        return np.inf if peak is None else float(self.delays[peak - self._reach(slice(peak, None, -1))])

    def arrivals(self) -> list[int]:
        """The peaks that stand apart from the direct pulse and above the noise."""
        return self._apart_from(self.direct)

    def strongest_arrival(self, first: int, last: int) -> int | None:
        """The strongest peak between two positions that stands apart from the direct pulse and above the noise."""
        peaks = [peak for peak in self._apart_from(self.direct) if first <= peak <= last]
        return max(peaks, key=lambda peak: self.level[peak], default=None)

    def _cells(self, duration: float) -> int:
        return max(round(duration / self._step), 1)

    def _apart_from(self, index: int) -> list[int]:
        valley = np.empty_like(self._filled)
        valley[index:] = np.minimum.accumulate(self._filled[index:])
        valley[index::-1] = np.minimum.accumulate(self._filled[index::-1])
        is_peak = self.level == ndimage.maximum_filter1d(self.level, 3, mode="nearest")
        return np.flatnonzero(is_peak & (self.level > np.maximum(valley + _RISE_DB, _SIGNIFICANT_DB))).tolist()

    def _direct(self) -> int:
        """The strongest pulse, unless an earlier one is nearly as strong, or another arrives when the distance says."""
        strongest, timing = int(np.argmax(self.level)), self.timing
        if timing.too_early(self.delays[strongest]):
            # Pickup from the generator can be stronger than the antennas' pulse, and drift far stronger than an echo.
            punctual = [peak for peak in self._apart_from(strongest) if timing.fits_flight(self.delays[peak])]
            best = max(punctual, key=lambda peak: self.level[peak], default=strongest)
            if self.level[strongest] - self.level[best] < (50 if timing.duration else 20):
                strongest = best
        for peak in self._apart_from(strongest):
            delay, below = self.delays[peak], self.level[strongest] - self.level[peak]
            if peak > strongest or (timing.too_early(delay) and not timing.too_early(self.delays[strongest])):
                continue
            gap = self.delays[strongest] - delay
            if below < 6 or (below < 20 and gap > timing.inner_path and timing.fits_flight(delay)):
                # This may be the direct pulse's prepulse.
                return peak + int(np.argmax(self.level[peak : peak + self._cells(min(timing.inner_path, gap / 2))]))
        return strongest

    def _reach(self, outwards: slice) -> int:
        """How far a pulse lasts: into the noise and a little more, or to the low point before the next arrival."""
        filled = self._filled[outwards]
        rises = filled > np.maximum(np.minimum.accumulate(filled) + _RISE_DB, _SIGNIFICANT_DB)
        rise = int(np.argmax(rises)) if rises.any() else filled.size
        filled, level = filled[:rise], self.level[outwards][:rise]
        quiet = np.flatnonzero(filled < _QUIET_DB)
        if quiet.size:
            return int(min(1.25 * quiet[0] + self._ripple, (quiet[0] + quiet[-1]) / 2))
        lowest = np.flatnonzero(filled == filled.min())
        return int(lowest[np.argmin(level[lowest])])
