"""NBS's classical route: average the ripple away, and fit the power with a polynomial in 1/d (NBS 34 to 40)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasm.arrays import Complex, Mask, Real
from gasm.errors import Notice, PowerwaveError, describe, si
from ranges.extrapolation.averaging import (
    COARSEST_STEP,
    FEWEST_CYCLES,
    FEWEST_POINTS,
    average,
    can_average,
    typical_step,
)
from ranges.extrapolation.checks import residual_notices
from ranges.extrapolation.drift import drift_notices
from ranges.extrapolation.polynomial_fit import FEWEST_TERMS, PolynomialFit, centred_axis, fit_polynomial
from ranges.extrapolation.power_curve import fit_curve, from_curves, require_fittable
from ranges.extrapolation.result import DistanceScan, Extrapolation


def fit_power(scans: Sequence[DistanceScan], terms: int | None = None) -> list[Extrapolation]:
    """Extrapolate one link's rolls, co-polar first. Without `terms`, the F-test (NBS 38) chooses their number.

    The first product is real (NBS 39). Later ones carry their phase against it, if both scans have phase (NBS 40).
    """
    if not scans:
        raise PowerwaveError("there is no scan to extrapolate. Give at least the co-polar one.")
    for scan in scans:
        require_fittable(scan, terms)
    results = [_fit_magnitude(scans[0], terms, copolar=True)]
    for scan in scans[1:]:
        result = _fit_magnitude(scan, terms, copolar=False)
        if scan.has_phase and scans[0].has_phase:
            result = _with_phase(result, _fit_phase_difference(scans[0], scan))
        results.append(result)
    return results


def _fit_magnitude(scan: DistanceScan, terms: int | None, copolar: bool) -> Extrapolation:
    distance, averaged = scan.distance, can_average(scan.distance, scan.wavelength)
    curves, leftovers, residuals = [], [], []
    for magnitude, wavelength, fine in zip(np.abs(scan.s21).T, scan.wavelength, averaged, strict=True):
        axis = centred_axis(distance, magnitude)
        level = np.log(magnitude * (distance - axis.origin))
        points = average(axis, distance, level, magnitude, wavelength if fine else None)
        curves.append(fit_curve(axis, points.distance, points.value, points.weight, terms))
        leftovers.append(points.leftover)
        residuals.append(curves[-1].residual(distance, points.trend + points.leftover))
    result = from_curves(scan, "power fit", curves, copolar)
    notices = [
        *_coarseness_notices(scan, averaged),
        *drift_notices(scan, np.column_stack(leftovers)),
        *residual_notices(scan, distance, np.column_stack(residuals)),
    ]
    return replace(result, notices=(*result.notices, *notices))


def _coarseness_notices(scan: DistanceScan, averaged: Mask) -> list[Notice]:
    if averaged.all():
        return []
    shortest, longest = scan.wavelength[~averaged].min(), scan.wavelength[~averaged].max()
    message = (
        f"{np.unique(scan.distance).size} distances in steps of {si(typical_step(scan.distance), 'm', 3)} over "
        f"{si(float(np.ptp(scan.distance)), 'm', 3)} can't be averaged over half wavelengths at "
        f"{describe(scan.frequency, ~averaged)}, so the multiple reflections stay in the fit. That takes "
        f"{FEWEST_POINTS} distances or more, in steps under {si(COARSEST_STEP * shortest, 'm', 3)} over at least "
        f"{si(FEWEST_CYCLES * longest / 2, 'm', 3)}. Measure those, or record phase and use the complex fit."
    )
    return [Notice("too-few-points", message)]


def _fit_phase_difference(first: DistanceScan, scan: DistanceScan) -> list[PolynomialFit]:
    """NBS 36, in rad. The phase reference may change with distance, if it does so alike for both rolls."""
    if first.frequency.shape != scan.frequency.shape or not np.allclose(first.frequency, scan.frequency, rtol=1e-9):
        raise PowerwaveError("the rolls of a link were measured at different frequencies. Use one list for all.")
    shared = (scan.distance >= first.distance.min()) & (scan.distance <= first.distance.max())
    distance = scan.distance[shared]
    if (count := np.unique(distance).size) < FEWEST_TERMS + 2:
        raise PowerwaveError(
            f"only {count} of a roll's distances lie within the co-polar scan, and their phase difference needs "
            f"{FEWEST_TERMS + 2}. Scan every roll over the same distances."
        )
    stops, stop_of = np.unique(first.distance, return_inverse=True)
    averaged, fits = can_average(distance, scan.wavelength), []
    for index, wavelength in enumerate(scan.wavelength):
        reference = np.zeros(stops.size, dtype=complex)
        np.add.at(reference, stop_of, first.s21[:, index] * np.exp(2j * np.pi * first.distance / wavelength))
        lag = 2 * np.pi * distance / wavelength - np.interp(-1 / distance, -1 / stops, np.unwrap(np.angle(reference)))
        readings = scan.s21[shared, index]
        axis = centred_axis(distance, np.abs(readings))
        difference = _unwrapped(distance, axis.basis(distance, 4), np.exp(1j * (np.angle(readings) + lag)))
        points = average(axis, distance, difference, np.abs(readings), wavelength if averaged[index] else None)
        fits.append(fit_polynomial(axis, points.distance, points.value, points.weight))
    return fits


def _unwrapped(distance: Real, basis: Real, phasor: Complex) -> Real:
    """The phase about a smooth curve, so that one noisy reading can't slip all later ones by a turn."""
    smooth, order = basis @ np.linalg.lstsq(basis, phasor)[0], np.argsort(distance)
    trend = np.empty(distance.size)
    trend[order] = np.unwrap(np.angle(smooth[order]))
    return trend + np.angle(phasor * smooth.conj())


def _with_phase(result: Extrapolation, fits: Sequence[PolynomialFit]) -> Extrapolation:
    turn = np.exp(1j * np.array([fit.limit for fit in fits]))
    truncation = result.truncation + 1j * result.product * np.array([fit.truncation for fit in fits])

    def near_zone(distance: Real) -> Complex:
        return result.near_zone(distance) * np.exp(1j * np.column_stack([fit(distance) for fit in fits])) / turn

    return replace(result, product=result.product * turn, truncation=truncation * turn, near_zone=near_zone)
