"""A simulator's far field, gathered over frequency and turned into the antenna's own frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.directions import SAME, ludwig_vectors, theta_phi_vectors
from gasm.errors import Notice, PowerwaveError, si
from gasm.medium import VACUUM

AXES = {
    sign + name: way * axis for name, axis in zip("xyz", np.eye(3), strict=True) for sign, way in (("", 1), ("-", -1))
}
# Two entries for one direction may differ by this share of the peak field, through rounding.
_AGREEMENT = 0.02
_FEWEST_TO_INTEGRATE = 8


@dataclass(frozen=True)
class FarField:
    """r·E without its e^{−jkr}, in peak volts and e^{+jωt}, at one frequency in Hz.

    `angles` are (θ, φ) in degrees and `values` the (θ, φ) components, a row for each direction. The rows of `axes` are
    the x, y and z that the angles refer to, in the model's coordinates. Powers are in W, and `voltage` and `current`
    are peak values at the port. Each is NaN unless the file gives it. With `is_pulsed`, the field is a pulse's
    spectrum, whose level and phase change with frequency.
    """

    frequency: float
    angles: Real
    values: Complex
    axes: Real = field(default_factory=lambda: np.eye(3))
    incident: float = np.nan
    accepted: float = np.nan
    radiated: float = np.nan
    voltage: complex = np.nan
    current: complex = np.nan
    is_pulsed: bool = False
    notices: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        if not 0 < self.frequency < 1e18:
            raise PowerwaveError(f"it gives a frequency of {self.frequency:g} Hz. Export it again, above 0 Hz.")
        if not (self.angles.size and (np.abs(self.angles) <= 720).all() and (np.abs(self.values) < 1e30).all()):
            raise PowerwaveError(
                f"its angles or fields at {si(self.frequency, 'Hz')} are missing or out of range. Export it again."
            )


def power_behind(values: Complex, gain_dbi: Real) -> float:
    """The power in W that a column of gain or directivity is relative to, from the strongest direction."""
    peak = int(gain_dbi.argmax())
    if abs(gain_dbi[peak]) > 300:
        return np.nan
    return float(2 * np.pi * (np.abs(values[peak]) ** 2).sum() / VACUUM.impedance / 10 ** (gain_dbi[peak] / 10))


def power_through_sphere(theta: Real, phi: Real, values: Complex) -> float:
    """The radiated power in W, from even steps in degrees with φ changing fastest. NaN unless they fill the sphere."""
    if min(theta.size, phi.size) < _FEWEST_TO_INTEGRATE:
        return np.nan
    intensity = (np.abs(values) ** 2).sum(axis=1).reshape(theta.size, phi.size) / (2 * VACUUM.impedance)
    turn = {(0, 180): 360, (-180, 180): 180, (0, 360): 180}.get((round(theta.min()), round(theta.max())), np.nan)
    is_closed = np.isclose(np.ptp(phi), turn)
    if not (is_closed or np.isclose(np.ptp(phi) + abs(phi[1] - phi[0]), turn)):
        return np.nan
    weights = np.abs(np.sin(np.radians(theta)))
    return float(4 * np.pi * weights @ intensity[:, : phi.size - int(is_closed)].mean(axis=1) / weights.sum())


def axes_from(x: Real, y: Real) -> Real:
    """The rows x, y and z of a right-handed frame, from two perpendicular vectors of any length."""
    lengths = np.linalg.norm([x, y], axis=1)
    if not lengths.all() or abs(x @ y) > 1e-3 * lengths.prod():
        raise PowerwaveError("its axes aren't perpendicular. Export the far field in the model's own axes.")
    x, y = x / lengths[0], y / lengths[1]
    return np.array([x, y, np.cross(x, y)])


def antenna_frame(boresight: str, e_field: str) -> Real:
    """The antenna's x, y and z as rows in the model's coordinates."""
    ahead, up = (AXES.get(name.strip().casefold().removeprefix("+")) for name in (boresight, e_field))
    if ahead is None or up is None or ahead @ up:
        raise PowerwaveError(
            f"boresight along {boresight!r} with the E field along {e_field!r} is no frame. Give --boresight and "
            f"--e-field two perpendicular axes out of {', '.join(AXES)}."
        )
    return np.array([np.cross(up, ahead), up, ahead])


def gathered(fields: Sequence[FarField]) -> tuple[list[FarField], Real, Complex, list[Notice]]:
    """One far field for each frequency, rising, with the directions that all share and r·E there.

    Both are in the model's coordinates, shaped (direction, 3) and (direction, 3, frequency).
    """
    groups: list[list[FarField]] = []
    for each in sorted(fields, key=lambda each: each.frequency):
        if groups and each.frequency <= groups[-1][0].frequency * (1 + 1e-9):
            groups[-1].append(each)
        else:
            groups.append([each])
    keys, outwards, vectors = zip(*map(_distinct, groups), strict=True)
    every, counts = np.unique(np.concatenate(keys), return_counts=True)
    shared, notices = every[counts == len(groups)], []
    if not shared.size:
        raise PowerwaveError("its frequencies share no direction. Export the same angles at each frequency.")
    if shared.size < every.size:
        message = f"only {shared.size} of its {every.size} directions are given at every frequency, and were kept."
        notices.append(Notice("directions-dropped", message))
    rows = [np.searchsorted(own, shared) for own in keys]
    stacked = np.stack([own[row] for own, row in zip(vectors, rows, strict=True)], axis=-1)
    firsts = [replace(group[0], notices=sum((each.notices for each in group), ())) for group in groups]
    return firsts, outwards[0][rows[0]], stacked, notices


def in_frame(outwards: Real, vectors: Complex, frame: Real) -> tuple[Real, Complex]:
    """(azimuth, elevation) pairs, nearest to boresight first, and the co-polar and cross-polar field there."""
    order = np.argsort(-(outwards @ frame[2]).round(12), kind="stable")
    x, y, z = (outwards[order] @ frame.T).T
    # At the poles, rounding errors would decide the azimuth.
    x, z = (np.where(np.abs(part) < 1e-12, 0.0, part) for part in (x, z))
    directions = np.degrees(np.column_stack([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))])).round(9) + 0.0
    return directions, ludwig_vectors(directions) @ frame @ vectors[order]


def aim_notices(outwards: Real, vectors: Complex, frame: Real) -> list[Notice]:
    """Warn if boresight misses the beam, or the field there is mostly cross-polar, and name axes that would do."""
    power = np.abs(vectors) ** 2
    power = (power / np.maximum(power.sum(axis=1).max(axis=0), 1e-300)).mean(axis=-1)
    total = power.sum(axis=1)
    nearest = {name: int((outwards @ axis).argmax()) for name, axis in AXES.items()}
    levels = {name: total[row] * (outwards[row] @ AXES[name] > 0.98) for name, row in nearest.items()}
    ahead = next(name for name, axis in AXES.items() if axis @ frame[2] > 0.5)
    is_off = levels[ahead] < total.max() / 2
    best = max(levels, key=lambda name: round(levels[name] / total.max(), 2)) if is_off else ahead
    along = max((name for name in "xyz" if name != best[-1]), key=lambda name: power[nearest[best]] @ AXES[name])
    cure = f"If that isn't meant, use --boresight {best} --e-field {along}."
    if is_off:
        beam = outwards[total.argmax()]
        theta, phi = np.degrees([np.arccos(beam[2].clip(-1, 1)), np.arctan2(beam[1], beam[0])]).round(1) + 0.0
        below = 10 * np.log10(total.max() / max(levels[ahead], 1e-30 * total.max()))
        state = f"is {below:.1f} dB below" if levels[ahead] else "has no field, unlike"
        message = f"boresight, the model's {ahead} axis, {state} the beam at θ = {theta:g}°, φ = {phi:g}°."
        return [Notice("beam-off-boresight", f"{message} {cure}" if levels[best] >= total.max() / 2 else message)]
    cross, co = np.abs(frame[:2]) @ power[nearest[ahead]]
    return [Notice("cross-polar", f"the field on boresight is mostly cross-polar. {cure}")] if cross > 2 * co else []


def _distinct(group: list[FarField]) -> tuple[Array, Real, Complex]:
    """Sorted keys, unit vectors and fields. As vectors, poles, φ = 360° and negative θ need no rules of their own."""
    parts = []
    for each in group:
        basis = theta_phi_vectors(*np.radians(each.angles).T) @ each.axes
        parts.append((np.cross(basis[:, 0], basis[:, 1]), np.einsum("dp,dpx->dx", each.values, basis)))
    outwards, vectors = (np.concatenate(part) for part in zip(*parts, strict=True))
    cells = (outwards.round(11) / SAME).round().astype(np.int64) + (1 << 18)
    keys, first, inverse = np.unique(cells @ [1 << 40, 1 << 20, 1], return_index=True, return_inverse=True)
    # Within one pattern, some exports fill a pole with one value for every φ. Only separate patterns can conflict.
    owner = np.repeat(np.arange(len(group)), [len(each.angles) for each in group])
    differences = np.abs(vectors - vectors[first][inverse])[owner != owner[first][inverse]]
    if (differences > _AGREEMENT * np.abs(vectors).max()).any():
        raise PowerwaveError(
            f"there are different patterns at {si(group[0].frequency, 'Hz')}, as from several ports or designs. "
            "Convert one at a time; --trace chooses a FEKO request or configuration."
        )
    return keys, outwards[first], vectors[first]
