"""Extrapolation by a complex fit of Wacker's series, with its multiple reflections and a ground's image."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from gasm.arrays import Array, Complex, Mask, Real, decibels
from gasm.errors import Notice, PowerwaveError, describe, si
from ranges.extrapolation.checks import residual_notices, scan_notices
from ranges.extrapolation.drift import drift_notices, phase_drift_notices
from ranges.extrapolation.path_scale import path_scale
from ranges.extrapolation.phase_check import check_phase
from ranges.extrapolation.result import Diagnosis, DistanceScan, Extrapolation, TermTest
from ranges.extrapolation.series_fit import FREE_SPACE_FORMS, GROUND_FORMS, MOST_TERMS, Form, SeriesFit, SeriesProblem
from ranges.extrapolation.series_terms import DirectBasis

FORM_EVIDENCE = 5.0  # What the second form must gain over the first, as −ln of a chance.
SURVEYED_FREQUENCIES = 24
NOISE_POWERS = (-1.0, 0.0, 0.5, 1.0, 1.5, 2.0)  # 0 is noise in proportion to the signal, and 2 a receiver's floor.
DEEPEST_DIP = 8.0  # The reciprocal is no use for a scan that passes near a null, or that is noisy.
NOISIEST = 0.02
SPARE_POINTS = 4
ALIASED = 0.9
_TINY = 1e-100


def fit_series(scan: DistanceScan, terms: int | None = None, scale: float | None = None) -> Extrapolation:
    """Fit S21(d) = Σ_p e^{-j(2p+1)kd}/d^{2p+1} Σ_q A_pq/d^q (NBS 26), and give h₁h₂ = −jλA₀₀ in m².

    `terms` fixes the length of the direct series, p = 0, which is otherwise chosen at each frequency from the data.
    The series is fitted to S21 or to its reciprocal, whichever needs fewer terms. The distances are first multiplied
    by `scale`, which is by default the `path_scale` that the phase shows.
    """
    require_fittable(scan, terms)
    stated, scale = scan, scale or path_scale(scan)
    scan = replace(scan, distance=scan.distance * scale, height=scan.height and scan.height * scale)
    drift = check_phase(scan)
    wavenumber = 2 * np.pi / scan.wavelength
    reduced = scan.s21.T * scan.distance * np.exp(1j * np.outer(wavenumber, scan.distance))
    fit, parts = _fit_band(scan, wavenumber, reduced, terms)
    product = -1j * scan.wavelength * fit.limit

    def near_zone(stated_distance: Real) -> Complex:
        distance = stated_distance * scale
        ratio = np.empty((distance.size, wavenumber.size), dtype=complex)
        for part in parts:
            series = part.basis.at(distance) @ fit.direct[part.rows].T
            ratio[:, part.rows] = (1 / series if part.reciprocal else series) / part.basis.stretch(distance)[:, None]
        return np.divide(ratio, fit.limit, out=np.ones_like(ratio), where=fit.limit != 0)

    def diagnose(index: int) -> Diagnosis:
        order = np.argsort(scan.distance, kind="stable")
        measured, fitted = (
            decibels((np.abs(values[index, order]) + _TINY) / (abs(fit.limit[index]) + _TINY))
            for values in (reduced, fit.fitted)
        )
        return Diagnosis(stated.distance[order], measured, fitted, _term_tests(scan, fit, index))

    # Where the signal is lost in the noise, no warning about its shape means anything.
    unknowns = fit.terms + fit.stray_terms
    evidence = (unknowns - scan.distance.size) * np.log(fit.misfits[np.arange(wavenumber.size), fit.terms - 1])
    heard = (evidence > 12 + 2 * unknowns) & (fit.limit != 0)
    level = np.sqrt(np.mean(np.abs(fit.fitted) ** 2, axis=1, keepdims=True)) + _TINY
    residual = (reduced - fit.fitted) / level * heard[:, None]
    notices = (
        *scan_notices(stated, product * (np.abs(fit.limit) ** 2 > 25 * fit.variance)),
        *_sampling_notices(scan, fit, heard),
        *residual_notices(scan, scan.distance, residual.T),
        *drift,
        *_run_notices(
            stated, np.log(np.where(heard[:, None] & (reduced * fit.fitted != 0), reduced / (fit.fitted + _TINY), 1)).T
        ),
    )
    fewest, most = (int(pick(fit.terms[heard] if heard.any() else fit.terms)) for pick in (np.min, np.max))
    count = f"{fewest} to {most} terms" if most > fewest else f"{most} term{'s' * (most > 1)}"
    return Extrapolation(
        scan=stated,
        method=f"complex fit, {count}"
        + (f", path {scale - 1:+.3%}" if scale != 1 else "")
        + (", with ground terms" if scan.height is not None else ""),
        product=product,
        has_phase=True,
        uncertainty=scan.wavelength * np.sqrt(fit.variance * _share_in_magnitude(reduced, fit)),
        truncation=-1j * scan.wavelength * fit.truncation,
        near_zone=near_zone,
        diagnose=diagnose,
        notices=notices,
        pooled=float(np.median(fit.pooled)) if wavenumber.size > 1 else 1.0,
    )


def _run_notices(scan: DistanceScan, leftover: Complex) -> list[Notice]:
    return [*drift_notices(scan, leftover.real), *phase_drift_notices(scan, leftover.imag)]


def require_fittable(scan: DistanceScan, terms: int | None) -> None:
    if not scan.has_phase:
        raise PowerwaveError("the complex fit needs phase, and the scan has none. Use the classical route.")
    if not (np.isfinite(scan.s21).all() and np.isfinite(scan.distance).all()):
        raise PowerwaveError("the scan holds values that aren't finite. Leave those distances out.")
    if np.any(scan.distance <= 0) or np.any(scan.frequency <= 0):
        raise PowerwaveError("the series needs distances and frequencies above zero. Leave the others out.")
    if scan.height is not None and not 0 < scan.height < np.inf:
        raise PowerwaveError(f"the antennas' height above the ground must be positive, not {scan.height} m.")
    distinct = np.unique(scan.distance).size
    if distinct < 3:
        raise PowerwaveError(
            f"extrapolation needs at least 3 different distances, and the scan has {distinct}. "
            "Measure 20 or so, the farthest 4 times the nearest."
        )
    if terms is not None and not 1 <= terms <= min(MOST_TERMS, distinct - 1):
        raise PowerwaveError(
            f"{terms} terms can't be fitted to {distinct} different distances. "
            f"Ask for 1 to {min(MOST_TERMS, distinct - 1)}, or let the fit choose."
        )


@dataclass(frozen=True, eq=False)
class _Part:
    """The frequencies that were fitted in one form."""

    rows: Array
    reciprocal: bool
    basis: DirectBasis


def _fit_band(
    scan: DistanceScan, wavenumber: Real, reduced: Complex, terms: int | None
) -> tuple[SeriesFit, list[_Part]]:
    def problem(rows: Array, form: Form) -> SeriesProblem:
        return SeriesProblem(wavenumber[rows], scan.distance, reduced[rows], scan.height, form)

    magnitude, ascending = np.abs(reduced), np.argsort(wavenumber, kind="stable")
    level = ascending[(DEEPEST_DIP * magnitude.min(axis=1) > magnitude.max(axis=1))[ascending]]
    surveyed = level if level.size else ascending
    surveyed = surveyed[np.linspace(0, surveyed.size - 1, min(surveyed.size, SURVEYED_FREQUENCIES)).astype(int)]
    candidates = FREE_SPACE_FORMS if scan.height is None else GROUND_FORMS
    forms = [form for form in candidates if level.size or not form.reciprocal]
    forms = _rank(forms, lambda form: problem(surveyed, form))
    fits, parts, remaining = [], [], ascending
    for form in forms:
        rows = level if form.reciprocal else remaining
        if not remaining.size:
            break
        series = problem(rows, form)
        fit = series.solve(terms)
        sound = np.ones(rows.size, dtype=bool)
        if form.reciprocal:
            sound = (fit.misfits.min(axis=1) < NOISIEST**2) & (fit.variance < np.abs(0.1 * fit.limit) ** 2)
        fits.append({field.name: getattr(fit, field.name)[sound] for field in fields(fit)})
        parts.append(_Part(rows[sound], form.reciprocal, series.basis))
        remaining = remaining[~np.isin(remaining, rows[sound])]
    order = np.argsort(np.concatenate([part.rows for part in parts]))
    return SeriesFit(**{name: np.concatenate([fit[name] for fit in fits])[order] for name in fits[0]}), parts


def _rank(forms: list[Form], problem: Callable[[Form], SeriesProblem]) -> list[Form]:
    """The forms with the noise law that the data show, the one that needs the fewest terms first."""

    def ranked(noise_power: float) -> list[tuple[Form, Array, Real]]:
        trials, merits = [], []
        for place, form in enumerate(replace(form, noise_power=noise_power) for form in forms):
            series = problem(form)
            counts, scores = series.choose_strays()
            trials.append((form, counts, scores))
            merits.append(scores.min(axis=1).mean() + place * FORM_EVIDENCE / series.points)
        return [trials[place] for place in np.argsort(merits)]

    best, counts, scores = ranked(1.0)[0]

    def noise_misfit(power: float) -> float:
        misfit = problem(replace(best, noise_power=power)).noise_misfit(counts, scores.argmin(axis=1) + 1)
        return float(misfit.sum() + (power - 1) ** 2 / 2)  # The second term settles it when a few points can't.

    return [form for form, _, _ in ranked(min(NOISE_POWERS, key=noise_misfit))]


def _share_in_magnitude(reduced: Complex, fit: SeriesFit) -> Real:
    """How much of A₀₀'s variance lies along it: half, unless the residuals say otherwise, as a positioner's do."""
    along = (reduced - fit.fitted) * np.exp(-1j * np.angle(fit.limit))[:, None]
    share = (np.sum(along.real**2, axis=1) + _TINY) / (np.sum(np.abs(along) ** 2, axis=1) + 2 * _TINY)
    freedom = reduced.shape[1] - fit.terms - fit.stray_terms
    return np.where(np.abs(share - 0.5) > 1.5 / np.sqrt(freedom + 1), share, 0.5)


def _term_tests(scan: DistanceScan, fit: SeriesFit, index: int) -> tuple[TermTest, ...]:
    """The F-test (NBS 38) at this frequency alone, up to two terms past those chosen."""
    chosen, strays, misfits = int(fit.terms[index]), int(fit.stray_terms[index]), fit.misfits[index]
    tests = []
    for terms in range(1, min(chosen + 2, misfits.size, np.unique(scan.distance).size - 1 - strays) + 1):
        misfit, freedom = misfits[terms - 1], scan.distance.size - strays - terms
        # Half of a complex residual's power is in its magnitude.
        residual_db = decibels(1 + np.sqrt(misfit * scan.distance.size / freedom / 2))
        f_value = float((misfits[terms - 2] / misfit - 1) * freedom) if terms > 1 else None
        level_db = decibels(abs(fit.limits[index, terms - 1]) * scan.wavelength[index] + _TINY) / 2
        tests.append(TermTest(terms, float(residual_db), f_value, float(level_db), terms == chosen))
    return tuple(tests)


def _sampling_notices(scan: DistanceScan, fit: SeriesFit, heard: Mask) -> list[Notice]:
    distance, messages = np.unique(scan.distance), []
    # The first multiple reflection needs a term whether or not there was room to fit it.
    unknowns = fit.terms + np.maximum(fit.stray_terms, 1 if scan.height is None else 4)
    needed = int(np.median(unknowns[heard] if heard.any() else unknowns)) + SPARE_POINTS
    if distance.size < needed:
        messages.append(
            f"{distance.size} different distances are too few to check the {needed - SPARE_POINTS} terms that the "
            f"direct wave and its reflections need. Measure at {max(2 * needed - SPARE_POINTS, 20)} or more."
        )
    step = float(np.median(np.diff(distance)))
    aliased = heard & (step > scan.wavelength / 4)
    turns = np.exp(-4j * np.pi * np.outer(1 / scan.wavelength[aliased], distance))
    aliased[aliased] = np.abs(turns.mean(axis=1)) > ALIASED
    if aliased.any():
        messages.append(
            f"steps of {si(step, 'm')} are a whole number of half wavelengths at {describe(scan.frequency, aliased)}, "
            "so the multiple reflections can't be told from the direct wave. Use uneven steps, or steps under "
            f"{si(scan.wavelength[aliased].min() / 4, 'm', 3)}."
        )
    return [Notice("too-few-points", message) for message in messages]
