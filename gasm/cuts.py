"""Pattern cuts, and the figures read from them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gasm.arrays import Array, Real
from gasm.directions import written_set
from gasm.errors import NotMeasuredError, PowerwaveError

Plane = Literal["azimuth", "elevation"]

_WIDEST_GAP = 3.5
HALF_POWER_DB = 10 * np.log10(2)
# A rise smaller than this, past a minimum, is ripple and no lobe.
_LOBE_RISE = 10 ** (0.5 / 20)


@dataclass(frozen=True)
class Cut:
    """The directions of one cut, as `indices`, at rising `angles` in degrees. The other angle is `fixed`."""

    plane: Plane
    fixed: float
    indices: Array
    angles: Real

    def __str__(self) -> str:
        return f"{self.plane}, at {self.fixed:g}° {'elevation' if self.plane == 'azimuth' else 'azimuth'}"

    @property
    def step(self) -> float:
        """The usual step, in degrees."""
        return float(np.median(np.diff(self.angles)))

    @property
    def is_closed(self) -> bool:
        """Whether it goes all the way round."""
        return bool(self.angles[0] + 360 - self.angles[-1] <= min(2.01 * np.diff(self.angles).max(), 45))

    def beamwidth(self, amplitude: Real, level_db: float) -> Real:
        """Degrees between the first points on each side of the peak that are `level_db` below it, or NaN.

        The directions run along the first dimension of `amplitude`, and any others are a batch.
        """
        return self._beam(amplitude, level_db)[0]

    def beamwidth_slopes(self, amplitude: Real, level_db: float) -> Real:
        """How the beamwidth changes with each of the amplitudes."""
        return self._beam(amplitude, level_db)[1]

    def _beam(self, amplitude: Real, level_db: float) -> tuple[Real, Real]:
        values, count, factor = amplitude.reshape(len(amplitude), -1), len(amplitude), 10 ** (-abs(level_db) / 20)
        batch, level, peak = np.arange(values.shape[1]), values.max(axis=0) * factor, self._peak(values)
        width, slopes, is_below = np.zeros(batch.size), np.zeros(values.shape), values < level
        for way in (1, -1):
            steps = way * (np.arange(count)[:, None] - peak)
            steps = steps % count if self.is_closed else np.where(steps < 0, count, steps)
            taken = np.where(is_below, steps, count).min(axis=0)
            outer, inner = (peak + way * taken) % count, (peak + way * (taken - 1)) % count
            gaps = (way * (self.angles - np.roll(self.angles, way))) % 360
            # Nothing is read across a hole in the cut.
            holes = steps[gaps > max(_WIDEST_GAP * self.step, 30)]
            is_read = (taken < count) & ~((holes > 0) & (holes <= taken)).any(axis=0)
            fall = np.where(is_read, values[inner, batch] - values[outer, batch], np.nan)
            part, rate = (values[inner, batch] - level) / fall, gaps[outer] / fall
            width += (way * (self.angles[inner] - self.angles[peak])) % 360 + part * gaps[outer]
            for index, slope in ((inner, 1 - part), (outer, part), (values.argmax(axis=0), -factor)):
                slopes[index, batch] += slope * rate
        return width.reshape(amplitude.shape[1:]), slopes.reshape(amplitude.shape)

    def _peak(self, amplitude: Real) -> Array:
        """Of equal peaks, the one most ahead."""
        return np.where(0.999 * amplitude.max(axis=0)[..., None] <= amplitude.T, np.abs(self.angles), np.inf).argmin(
            axis=-1
        )

    def sidelobe_level(self, amplitude: Real) -> float:
        """The highest point beyond the minima that bound the main lobe, in dB against the peak, or NaN."""
        main = []
        for _, values in self._sides(amplitude):
            lowest = np.minimum.accumulate(values)
            beyond = (values > _LOBE_RISE * lowest) & (lowest < values[0] / np.sqrt(2))
            main.append(int(np.argmin(values[: np.argmax(beyond)])) + 1 if beyond.any() else values.size)
        (_, right), (_, left) = self._sides(amplitude)
        outside = (
            right[main[0] : right.size + 1 - main[1]] if self.is_closed else np.r_[right[main[0] :], left[main[1] :]]
        )
        return float(20 * np.log10(outside.max() / amplitude.max())) if outside.any() else np.nan

    def _sides(self, amplitude: Real) -> list[tuple[Real, Real]]:
        """Angles from the peak, and the values there, going up and going down."""
        peak, count = int(self._peak(amplitude)), amplitude.size
        walks = (
            np.arange(peak, peak + count if self.is_closed else count),
            np.arange(peak, peak - count if self.is_closed else -1, -1),
        )
        return [
            ((way * (self.angles[walk % count] - self.angles[peak])) % 360, amplitude[walk % count])
            for way, walk in zip((1, -1), walks, strict=True)
        ]


def wrapped(degrees: Array) -> Real:
    """In [−180°, 180°)."""
    return np.round((np.asarray(degrees, dtype=np.float64).round(9) + 180) % 360 - 180, 9)


def find_cut(directions: Real, plane: Plane | None = None, at: float | None = None) -> Cut:
    """The cut with the other angle `at`, or nearest to 0°. By default in azimuth, if there is one."""
    if plane not in (None, "azimuth", "elevation"):
        raise PowerwaveError(f'a cut is in "azimuth" or "elevation", not {plane!r}.')
    for each in (plane,) if plane else ("azimuth", "elevation"):
        along, across = wrapped(directions).T[:: 1 if each == "azimuth" else -1]
        values, counts = np.unique(across, return_counts=True)
        options = values[(counts >= 3) & (True if at is None else np.isclose(values, wrapped(np.array(at))))]
        if options.size:
            fixed = options[np.abs(options).argmin()]
            # An elevation cut goes on over the poles and down the back.
            behind = np.isclose(np.abs(across - fixed), 180) & (each == "elevation")
            behind &= np.count_nonzero(behind) > 1  # One alone belongs to the azimuth cut.
            members = np.flatnonzero((across == fixed) | behind)
            angles, first = np.unique(np.where(behind, wrapped(180 - along), along)[members], return_index=True)
            return _unbroken(
                Cut("azimuth" if each == "azimuth" else "elevation", float(fixed) + 0.0, members[first], angles)
            )
    where = "" if at is None else f" at {at:g}°"
    raise NotMeasuredError(
        f"there is no {plane or 'pattern'} cut{where} in {written_set(directions)}. Measure three or more along it."
    )


def _unbroken(cut: Cut) -> Cut:
    """A sector that crosses the back is given in one piece, with angles beyond 180°."""
    gaps = np.diff(cut.angles, append=cut.angles[0] + 360)
    start = int(gaps.argmax()) + 1
    if start == gaps.size or gaps.max() <= 2.01 * np.sort(gaps)[-2] or gaps[-1] > 45:
        return cut
    return Cut(cut.plane, cut.fixed, np.roll(cut.indices, -start), np.r_[cut.angles[start:], cut.angles[:start] + 360])
