"""Choosing an extrapolation route."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from gasm.errors import Notice, PowerwaveError, describe, warn
from gasm.medium import VACUUM, Medium
from gasm.signals import checked_frequency
from gasm.uncertainty import DB_PER_NEPER
from ranges.extrapolation.classical import fit_power
from ranges.extrapolation.ground import fit_over_ground
from ranges.extrapolation.path_scale import path_scale
from ranges.extrapolation.result import DistanceScan, Extrapolation
from ranges.extrapolation.wacker import fit_series, require_fittable

Route = Literal["automatic", "complex", "classical", "ground"]

# Half of this is each antenna's, and is as much as a laboratory's whole budget.
_DOUBTFUL_DB = 0.2


def extrapolate(
    frequency: ArrayLike,
    distance: ArrayLike,
    s21: ArrayLike,
    *,
    method: Route = "automatic",
    terms: int | None = None,
    height: float | None = None,
    size: float | None = None,
    medium: Medium = VACUUM,
) -> Extrapolation:
    """The far-field product h₁h₂ from `s21`, shaped (distance, frequency) or at one frequency (distance,).

    Real values are magnitudes without phase. The other arguments are as in the range file, in SI.
    """
    frequencies, distances = checked_frequency(frequency), np.array(distance, dtype=float, ndmin=1)
    values = np.array(s21, dtype=complex)
    values = values[:, None] if values.ndim == 1 else values
    if distances.ndim != 1 or values.shape != (distances.size, frequencies.size):
        raise PowerwaveError(
            f"`s21` has shape {np.shape(s21)}, where {distances.size} distances by {frequencies.size} frequencies are "
            "needed."
        )
    if not (np.isfinite(values).all() and np.isfinite(distances).all() and distances.min() > 0 and frequencies[0] > 0):
        raise PowerwaveError("`s21` must be finite, and distances and frequencies above zero. Leave out the rest.")
    has_phase = bool(np.iscomplexobj(s21))
    if not has_phase and values.real.min() < 0:
        raise PowerwaveError("`s21` is real and negative, as if in dB. Give it as a ratio: 10 ** (dB / 20).")
    (result,) = fit_rolls(
        [DistanceScan(frequencies, distances, values, has_phase, size, height, medium)], method, terms
    )
    warn(result.notices)
    return result


def fit_rolls(scans: Sequence[DistanceScan], route: Route, terms: int | None) -> list[Extrapolation]:
    """One link's rolls, the co-polar first. By default the complex fit, or without phase the classical route."""
    fits = _fitted(scans, route, terms)
    level = np.max([np.abs(fit.product) for fit in fits], axis=0).clip(1e-300)
    doubt = DB_PER_NEPER * np.max([np.hypot(fit.uncertainty, np.abs(fit.truncation)) for fit in fits], axis=0) / level
    if doubt.max() > _DOUBTFUL_DB:
        message = (
            f"the fit leaves the far-field S21 uncertain by over {_DOUBTFUL_DB} dB at "
            f"{describe(fits[0].frequency, doubt > _DOUBTFUL_DB)}, and by up to {doubt.max():.2f} dB. Remove echoes, "
            "average more, or start and end the scan further out."
        )
        fits[0] = replace(fits[0], notices=(*fits[0].notices, Notice("fit-uncertain", message)))
    return fits


def _fitted(scans: Sequence[DistanceScan], route: Route, terms: int | None) -> list[Extrapolation]:
    if route not in get_args(Route):
        raise PowerwaveError(f"there is no extrapolation {route!r}. Choose {', '.join(get_args(Route))}.")
    first = scans[0]
    if route in ("complex", "ground") and not first.has_phase:
        raise PowerwaveError(f'the "{route}" extrapolation needs the phase of S21. Save it too, or choose "classical".')
    if route == "ground":
        if len(scans) > 1:
            raise PowerwaveError(
                'the "ground" extrapolation gives gain alone. Keep roll 0, or give the `height` for the complex fit.'
            )
        return [fit_over_ground(first, terms)]
    if route != "classical" and first.has_phase:
        # One scale for all rolls, since it moves the phase of each product.
        strongest = max(scans, key=lambda scan: float(np.mean(np.abs(scan.s21) * scan.distance[:, None])))
        require_fittable(strongest, terms)
        scale = path_scale(strongest)
        return [fit_series(scan, terms, scale) for scan in scans]
    fits = fit_power(scans, terms)
    if first.height is not None:
        message = (
            "the classical route has no ground terms, so `height` wasn't used. Measure phase, for the complex fit."
        )
        fits[0] = replace(fits[0], notices=(*fits[0].notices, Notice("ground-ignored", message)))
    return fits
