"""The power fit of the direct wave (NBS 34 and 37), and the far-field product that it gives (NBS 39)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasm.arrays import Complex, Real
from gasm.errors import Notice, PowerwaveError, describe
from ranges.extrapolation.checks import scan_notices
from ranges.extrapolation.polynomial_fit import CHOICES, FEWEST_TERMS, Axis, PolynomialFit, fit_polynomial
from ranges.extrapolation.result import Diagnosis, DistanceScan, Extrapolation, TermTest

POINTS_PER_TERM = 2


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """`power` is abs(S21)² times the squared distance from the axis's origin, in m², at one frequency."""

    distance: Real
    power: Real
    fit: PolynomialFit

    @property
    def resolved(self) -> bool:
        return self.fit.limit > self.fit.uncertainty

    @property
    def limit(self) -> float:
        """A′₀₀ in m². Where the noise hides it, the noise stands in as a bound."""
        return max(self.fit.limit, self.fit.uncertainty)

    def residual(self, distance: Real, level: Real) -> Real:
        """The relative error in amplitude of readings, whose `level` is as for `fit_curve`."""
        return np.asarray(np.exp(level) / np.sqrt(np.maximum(self.fit(distance), 1e-12 * self.limit)) - 1)

    def near_zone(self, distance: Real, power: Real | None = None) -> Real:
        """The amplitude of `power`, by default the fitted one, over what the far-field equation gives."""
        power = np.maximum(self.fit(distance) if power is None else power, 1e-12 * self.limit)
        return np.sqrt(power / self.limit) / (1 - self.fit.axis.origin / distance)

    def diagnosis(self, wavelength: float) -> Diagnosis:
        fit = self.fit
        tests = tuple(
            TermTest(
                terms=index + 1,
                residual_db=float(10 / np.log(10) * fit.scatters[index]),
                f_value=float(fit.f_values[index]) if index else None,
                level_db=float(5 * np.log10(limit * wavelength**2)) if limit > 0 else np.nan,
                chosen=index + 1 == fit.terms,
            )
            for index, limit in enumerate(fit.limits[: fit.terms + 2])
        )
        measured, fitted = self.near_zone(self.distance, self.power), self.near_zone(self.distance)
        return Diagnosis(self.distance, 20 * np.log10(measured), 20 * np.log10(fitted), tests)


def require_fittable(scan: DistanceScan, terms: int | None) -> None:
    if terms is not None and terms < 1:
        raise PowerwaveError(f"a series has at least 1 term, not {terms}. Leave the number out to have it chosen.")
    if not np.all(np.isfinite(scan.distance) & (scan.distance > 0)):
        raise PowerwaveError("distances must be positive. Give the separation between the antennas, in m.")
    if not np.all(usable := np.isfinite(scan.s21) & (scan.s21 != 0)):
        raise PowerwaveError(f"{np.sum(~usable)} readings of S21 are zero or not numbers. Remove them from the scan.")
    _require_points(np.unique(scan.distance).size, terms, "distances")


def _require_points(count: int, terms: int | None, kind: str) -> None:
    needed = (terms or FEWEST_TERMS) + 2
    if count < needed:
        raise PowerwaveError(
            f"a power fit of {terms or FEWEST_TERMS} terms needs {needed} {kind}, and the scan gives {count}. "
            f"Measure at more distances{', or fit fewer terms' if needed > 3 else ''}."
        )


def fit_curve(
    axis: Axis, distance: Real, level: Real, weight: Real, terms: int | None, choices: range = CHOICES
) -> PowerCurve:
    """`level` is the natural logarithm of abs(S21) times the distance from the axis's origin."""
    _require_points(np.unique(distance).size, terms, "averaged points")
    order = np.argsort(distance, kind="stable")
    distance, level, weight = distance[order], level[order], weight[order]
    # Weighing by the readings themselves would favour those that noise has lowered.
    smooth = axis.basis(distance, 3)
    expected = np.exp(2 * smooth @ np.linalg.lstsq(smooth, level)[0])
    power = np.exp(2 * level)
    return PowerCurve(distance, power, fit_polynomial(axis, distance, power, weight / expected, terms, choices))


def from_curves(scan: DistanceScan, name: str, curves: Sequence[PowerCurve], copolar: bool = True) -> Extrapolation:
    """One curve to each frequency. A roll that isn't `copolar` may well vanish in the far field."""
    resolved = np.array([curve.resolved for curve in curves])
    if copolar and not resolved.any():
        raise PowerwaveError(
            "the fitted power doesn't settle on a far-field limit above its own uncertainty. Check that the readings "
            "are co-polar and above the noise, and scan over a wider ratio of distances or fit fewer terms."
        )
    limit = np.array([curve.limit for curve in curves])
    product = scan.wavelength * np.sqrt(limit)
    slope = product / (2 * limit)
    counts = sorted({curve.fit.terms for curve in curves})
    terms = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    notices = [*(scan_notices(scan, product.astype(complex)) if copolar else ()), *_sparseness_notices(scan, curves)]
    if copolar and not resolved.all():
        message = (
            f"the far-field limit is lost in the noise at {describe(scan.frequency, ~resolved)}, where the result is "
            "only a bound. Narrow the band, or raise the signal."
        )
        notices.append(Notice("limit-unresolved", message))

    def near_zone(distance: Real) -> Complex:
        return np.column_stack([curve.near_zone(distance) for curve in curves]).astype(complex)

    return Extrapolation(
        scan=scan,
        method=f"{name}, {terms} term{'' if counts == [1] else 's'}",
        product=product.astype(complex),
        has_phase=False,
        uncertainty=np.where(resolved, slope * [curve.fit.uncertainty for curve in curves], product),
        truncation=(slope * [curve.fit.truncation for curve in curves]).astype(complex),
        near_zone=near_zone,
        diagnose=lambda index: curves[index].diagnosis(float(scan.wavelength[index])),
        notices=tuple(notices),
    )


def _sparseness_notices(scan: DistanceScan, curves: Sequence[PowerCurve]) -> list[Notice]:
    sparse = np.array([curve.distance.size < POINTS_PER_TERM * curve.fit.terms + 2 for curve in curves])
    if not sparse.any():
        return []
    curve = curves[int(np.argmax(sparse))]
    message = (
        f"{curve.fit.terms} terms were fitted to only {curve.distance.size} independent points at "
        f"{describe(scan.frequency, sparse)}, and need {POINTS_PER_TERM * curve.fit.terms + 2} for the fit to judge "
        "its own error. Measure over a longer stretch or at more distances, or fit fewer terms."
    )
    return [Notice("too-few-points", message)]
