"""Checks on the time or frequency column of a file."""

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError, si
from powerwave.readers.numbers import check_finite

MOST_SWEEP_POINTS = 1_000_000
_FEWEST_PRINTED_DIGITS = 4


def check_sweep_length(points: int) -> None:
    if points > MOST_SWEEP_POINTS:
        raise PowerwaveError(f"it has more than {MOST_SWEEP_POINTS:,} frequencies, which is the limit. Sweep fewer.")


def frequency_axis(hertz: Real, lines: Array) -> Real:
    check_sweep_length(hertz.size)
    check_finite(hertz, lines)
    if hertz[0] < 0:
        raise PowerwaveError(f"line {lines[0]} has a negative frequency, {si(hertz[0], 'Hz')}. Check the columns.")
    backward = hertz[1:] <= hertz[:-1]
    if backward.any():
        row = backward.argmax() + 1
        raise PowerwaveError(
            f"the frequencies are out of order: {si(hertz[row], 'Hz', 7)} on line {lines[row]} follows "
            f"{si(hertz[row - 1], 'Hz', 7)}. Save one rising sweep, with each frequency once."
        )
    return hertz


def time_axis(stamps: Real, scale: float, lines: Array) -> Real:
    """The even grid in s that the stamps were rounded from. `scale` is their unit."""
    check_finite(stamps, lines)
    if stamps.size < 2:
        raise PowerwaveError("it holds a single sample. Save the whole record.")
    index = np.arange(stamps.size) - (stamps.size - 1) / 2
    step = float(index @ (stamps - stamps.mean()) / (index @ index))
    even = stamps.mean() + step * index
    deviation, steps = np.abs(stamps - even).max(), np.diff(stamps)
    odd = np.abs(steps - np.median(steps))
    # Rounding makes many odd steps, where a missing row makes one.
    rounded = np.mean(odd > step / 2) > 0.01 and deviation <= 0.6 * _last_digit(stamps)
    if step <= 0 or not (deviation <= step / 4 or rounded):
        row = int(np.argmax(odd)) + 1
        raise PowerwaveError(
            f"the times don't rise evenly: line {lines[row]} comes {si(steps[row - 1] * scale, 's')} after the one "
            f"before, against {si(step * scale, 's')} on average. Save one record in sample mode, with no rows missing."
        )
    # Stamps that are exact as printed stay so.
    return scale * (np.linspace(stamps[0], stamps[-1], stamps.size) if deviation < 1e-9 * step else even)


def _last_digit(stamps: Real) -> float:
    """The place value of the last digit printed in the largest stamps."""
    largest = np.abs(stamps).max()
    if largest == 0:
        return 0.0
    decade = 10.0 ** np.floor(np.log10(largest))
    large = stamps[np.abs(stamps) >= decade]
    places = decade / 10.0 ** np.arange(_FEWEST_PRINTED_DIGITS - 1, 12)
    return next((float(place) for place in places if np.allclose(large / place, np.round(large / place), 0, 1e-3)), 0.0)
