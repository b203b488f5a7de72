"""Polarization from the nulls that appear as the receiving antenna rolls (NBS section 7).

At roll ρ a link gives P₀·cos ρ + P₉₀·sin ρ. That traces an ellipse in the complex plane, whose shape is set by the
null's depth, its place by the null's roll, and its direction by whether the phase rises.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gasm.arrays import Complex, Real
from gasm.errors import Notice, PowerwaveError, warn
from gasm.polarization import LINEAR_ABOVE_DB, ellipse

Pair = tuple[str, str]

# Relative powers. A reading's error is taken as proportional above the first, as additive below, and as never less
# than at the second.
_PROPORTIONAL_ABOVE, _NOISE_FLOOR = 1e-2, 1e-7
_WORST_CONDITION = 100
# Five times NBS's error in tilt, and as much in ellipticity.
_CLOSURE_DEG = 1.0


def crossed_ratio(depth_db: float, roll_deg: float, phase_rises: bool) -> complex:
    """P₉₀/P₀, which is NBS's Q (59), from a null `depth_db` below the maximum at `roll_deg`.

    `phase_rises` says whether the analyzer's phase rises as the roll grows.
    """
    return complex(_ratio(*_checked_null(depth_db, roll_deg, phase_rises)))


def crossed_ratio_from_scan(rolls_deg: ArrayLike, magnitudes: ArrayLike, phase_rises: ArrayLike) -> Complex:
    """P₉₀/P₀ at each frequency, from linear `magnitudes` shaped (roll, frequency).

    The power a + b·cos 2ρ + c·sin 2ρ is fitted with the weak readings weighted most, since they hold the depth.
    """
    rolls, power = np.radians(np.asarray(rolls_deg, dtype=float)), _relative_power(magnitudes)
    if rolls.shape != power.shape[:1] or not np.isfinite(rolls).all():
        raise PowerwaveError(f"there are {len(power)} rows of magnitudes. Give one finite roll for each.")
    basis = np.stack([np.ones_like(rolls), np.cos(2 * rolls), np.sin(2 * rolls)], axis=-1)
    if rolls.size < 3 or np.linalg.cond(basis) > _WORST_CONDITION:
        raise PowerwaveError(
            "these rolls can't show both the maximum and the null. Measure at three or more that spread over 90°, "
            "and most closely around the null. Rolls 180° apart count as one."
        )
    weight = 1 / np.sqrt((power + _NOISE_FLOOR) * (power + _PROPORTIONAL_ABOVE))
    solver = np.linalg.pinv(weight.T[:, :, None] * basis)
    mean, cosine, sine = fitted = np.einsum("fkr,rf->kf", solver, weight * power)
    swing, null = np.hypot(cosine, sine), np.arctan2(-sine, -cosine) / 2
    least = np.maximum(mean - swing, 0)
    if rolls.size > 3:
        # Each reading's own residual stands for its noise, which may differ between the null and the maximum.
        leverage = np.einsum("rk,fkr->rf", basis, solver) * weight
        scatter = weight * (power - basis @ fitted) / np.sqrt(np.maximum(1 - leverage, 1e-6))
        influence = np.einsum("kf,fkr->rf", [np.ones_like(null), np.cos(2 * null), np.sin(2 * null)], solver)
        _warn_if_unresolved(least, np.linalg.norm(scatter * influence, axis=0))
    return _ratio(_direction(phase_rises) * np.sqrt(least / (mean + swing)), null)


def polarization_from_nulls(nulls: Mapping[Pair, tuple[float, float, bool]]) -> xr.Dataset:
    """Each antenna's axial ratio in dB, tilt in degrees from x towards y, and sense (NBS 60 and 62).

    `nulls` maps (tx, rx) to the null's depth in dB, its roll in degrees, and whether the phase rises with roll. More
    links than antennas are fitted by least squares, and each link's residuals are given. Turning every tilt by 90°
    fits as well, so the tilts nearer to y are chosen.
    """
    if not nulls or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in nulls):
        raise PowerwaveError("give the nulls by pairs of names, as in {('a', 'b'): (42.0, 90.3, True), ...}.")
    names = list(dict.fromkeys(name for pair in nulls for name in pair))
    minor, null = np.array([_link_null(pair, reading) for pair, reading in nulls.items()]).T
    ends = np.array([[pair.count(name) for name in names] for pair in nulls], dtype=float)
    # With h_R/h_L = −exp(2·ellipticity + 2j·lean), NBS 60 is a sum of two antennas' values in each.
    ellipticities, leans = -np.arctanh(minor), null - np.pi / 2
    lean, solver = _first_leans(dict(zip(nulls, leans, strict=True)), names), np.linalg.pinv(ends)
    lean += solver @ _wrapped(leans - ends @ lean)
    ellipticity = solver @ ellipticities
    right, left = 1j * np.exp(ellipticity + 1j * lean), -1j * np.exp(-ellipticity - 1j * lean)
    axial_ratio, tilt, sense = ellipse((right - left) / 2j, (right + left) / 2)
    roll_residual = np.degrees(_wrapped(leans - ends @ lean))
    depth_residual = minor + np.tanh(ends @ ellipticity)
    if (worst := np.hypot(roll_residual, np.degrees(depth_residual)).max()) > _CLOSURE_DEG:
        message = (
            f"the nulls disagree by up to {worst:.2g}° in roll or ellipticity. Check each link's direction of phase "
            "change, and that all were rolled the same way from the same zero."
        )
        warn([Notice("nulls-disagree", message)])
    return xr.Dataset(
        {
            "axial_ratio": ("antenna", axial_ratio, {"units": "dB"}),
            "tilt": ("antenna", tilt, {"units": "deg"}),
            "sense": ("antenna", sense),
            "roll_residual": ("link", roll_residual, {"units": "deg"}),
            "depth_residual": ("link", depth_residual, {"long_name": "in the null's amplitude over the maximum's"}),
        },
        {"antenna": names, "link": [f"{tx} to {rx}" for tx, rx in nulls]},
    )


def _ratio(minor: Real | float, null: Real | float) -> Complex:
    """P₉₀/P₀ of P = sin(null − ρ) + j·minor·cos(null − ρ)."""
    aligned = np.sin(null) + 1j * minor * np.cos(null)
    if np.any(aligned == 0):
        raise PowerwaveError("a perfect null at roll 0 leaves no co-polar signal. Count rolls from parallel E fields.")
    return (1j * minor * np.sin(null) - np.cos(null)) / aligned


def _direction(phase_rises: ArrayLike) -> Real:
    if np.asarray(phase_rises).dtype != bool:
        raise PowerwaveError(f"say with True or False whether the phase rises with roll, not with {phase_rises!r}.")
    return np.where(phase_rises, 1.0, -1.0)


def _checked_null(depth_db: float, roll_deg: float, phase_rises: bool) -> tuple[float, float]:
    """The null's amplitude over the maximum's, negative if the phase falls, and its roll in radians."""
    if np.isnan(depth_db) or not np.isfinite(roll_deg):
        raise PowerwaveError(f"a null needs a depth in dB and a roll in degrees, not {depth_db} and {roll_deg}.")
    return float(_direction(phase_rises) * 10 ** (-abs(depth_db) / 20)), float(np.radians(roll_deg))


def _link_null(pair: Pair, reading: tuple[float, float, bool]) -> tuple[float, float]:
    try:
        minor, null = _checked_null(*reading)
    except TypeError:
        raise PowerwaveError(
            f"the null from {pair[0]} to {pair[1]} is {reading!r}. Give (depth in dB, roll in degrees, phase rises)."
        ) from None
    if abs(minor) == 1:
        raise PowerwaveError(
            f"the link from {pair[0]} to {pair[1]} has no null, so one of them is circular and hides the other's "
            "polarization. Leave it out, and measure the other against a nearly linear antenna."
        )
    return minor, null


def _relative_power(magnitudes: ArrayLike) -> Real:
    given = np.asarray(magnitudes)
    values = np.abs(given) if np.iscomplexobj(given) else given.astype(float)
    if values.ndim != 2 or not values.size:
        raise PowerwaveError(f"the magnitudes are shaped {values.shape}. Give them as (roll, frequency).")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max(axis=0).all()):
        raise PowerwaveError("some magnitudes are negative, missing or zero at every roll. Give abs(S21), not dB.")
    return (values / values.max(axis=0)) ** 2


def _warn_if_unresolved(least: Real, uncertainty: Real) -> None:
    doubtful = uncertainty > np.maximum(least / 2, 10 ** (-LINEAR_ABOVE_DB / 10))
    if doubtful.any():
        message = (
            f"the null's depth is lost in the scan's scatter at {doubtful.sum()} of {doubtful.size} frequencies: "
            f"depths beyond {-10 * np.log10(2 * uncertainty[doubtful].max()):.0f} dB don't show, so axial ratios are "
            "doubtful. Add rolls close to the null."
        )
        warn([Notice("null-unresolved", message)])


def _wrapped(angle: Real) -> Real:
    """An ellipse's axis repeats every half turn."""
    return (angle + np.pi / 2) % np.pi - np.pi / 2


def _first_leans(sums: Mapping[Pair, float], names: list[str]) -> Real:
    """Tilts from y that fit just enough links, so that the others' half turns can be counted from them."""
    leans: dict[str, float] = {}
    for start in names:
        if start in leans:
            continue
        # Each lean is sign·(the first antenna's) + offset, until a loop of odd length fixes the first.
        group, sign, offset, first = [start], {start: 1}, {start: 0.0}, None
        for name in group:
            for pair, total in sums.items():
                if name not in pair:
                    continue
                other = pair[1] if pair[0] == name else pair[0]
                if other not in sign:
                    sign[other], offset[other] = -sign[name], total - offset[name]
                    group.append(other)
                elif sign[other] == sign[name]:
                    first = sign[name] * (total - offset[name] - offset[other]) / 2
        if first is None:
            alike = [name for name in group if sign[name] == sign[start]]
            alike = alike if len(alike) > 1 else group[1:]
            cure = f"{alike[0]} against {alike[1]}" if len(alike) > 1 else "a third antenna against both"
            raise PowerwaveError(
                f"the links between {', '.join(group)} give only sums of their polarizations. Measure {cure}."
            )
        found = np.array([sign[name] * first + offset[name] for name in group])
        leans.update(zip(group, found + (np.pi / 2 if np.cos(2 * found).sum() < 0 else 0), strict=True))
    return np.array([leans[name] for name in names])
