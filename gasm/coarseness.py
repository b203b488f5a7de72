"""Whether a sweep has points enough to be interpolated."""

import numpy as np

from gasm.arrays import Real
from gasm.errors import Notice, si
from gasm.signals import Spectrum

# An error this large from every other point, against the peak, leaves a few per cent with all of them.
_MISSED_SHARE = 0.25
_FEWEST_SWEPT = 16
_SAME_SPOT = 2e-3


def is_coarse(table: Spectrum, low: float, high: float, near: float | None = None) -> bool:
    """Whether half its points fail to predict the other half, between two frequencies."""
    points = table.frequency
    if points.size < 5:
        return False
    guessed = Spectrum(points[::2], table.values[..., ::2]).at(points[1:-1:2], table.delay(near)).values
    missed = np.abs(guessed - table.values[..., 1:-1:2])[..., (points[1:-1:2] >= low) & (points[1:-1:2] <= high)]
    return bool(missed.max(initial=0) > _MISSED_SHARE * np.abs(table.values).max())


def coarse_notices(table: Spectrum, frequency: Real, name: str) -> list[Notice]:
    """A warning if `table` must be interpolated to `frequency`, and is too coarse for that."""
    points = table.frequency
    nearest = points[np.searchsorted(points, frequency * (1 - 1e-9)).clip(max=points.size - 1)]
    if np.allclose(nearest, frequency, rtol=1e-9, atol=0) or not is_coarse(table, frequency[0], frequency[-1]):
        return []
    message = (
        f"it changes too fast for its {si(1 / table.period, 'Hz')} steps, so what is interpolated between them may be "
        "wrong. Measure it at the link's own frequencies, or in finer steps."
    )
    return [Notice("table-too-coarse", message).about(name)]


def spot_notices(table: Spectrum, frequency: Real, name: str) -> list[Notice]:
    """The same for an antenna's own response, which a few spot frequencies say nothing about in between."""
    apart = np.abs(table.frequency[:, None] / frequency - 1).min(axis=0) if table.frequency.size < _FEWEST_SWEPT else 0
    if np.max(apart) < _SAME_SPOT:
        return coarse_notices(table, frequency, name)
    message = (
        f"it has only {table.frequency.size} frequencies, so what is interpolated between them, as at "
        f"{si(frequency[np.argmax(apart)], 'Hz')}, may be wrong. Measure it at the other links' frequencies."
    )
    return [Notice("table-too-coarse", message).about(name)]


def subdivided(frequency: Real, parts: int) -> Real:
    """The same frequencies, with each step cut into equal parts."""
    return np.interp(np.arange((frequency.size - 1) * parts + 1) / parts, np.arange(frequency.size), frequency)
