"""Simulate an extrapolation range, and try the extrapolation on it, before anything is measured."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gasm.arrays import Complex, Real, decibels
from gasm.errors import Notice, PowerwaveError
from gasm.medium import VACUUM
from ranges.apertures import Aperture, facing
from ranges.extrapolation.result import DistanceScan
from ranges.extrapolation.routes import Route, fit_rolls
from ranges.scattering_system import convergence_distance

_ROUTES: tuple[Route, ...] = ("complex", "classical")
_DISTANCES_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class SimulatedRange:
    """`s21` is shaped (distance, frequency), and `direct` is the same without noise or multiple reflections.

    `product` is the true far-field h₁h₂ at each frequency, in m².
    """

    frequency: Real
    distance: Real
    s21: Complex
    direct: Complex
    product: Complex


@dataclass(frozen=True, eq=False)
class Forecast:
    """One route's error in 10·log₁₀ abs(h₁h₂), which is that of each gain of a pair, in dB at each frequency.

    `bias_db` is the mean of the trials and `error_db` their rms. `notices` has one warning of each code, with the
    share of trials that raised it. If the route won't take the scan, `refusal` says why and the errors are NaN.
    """

    bias_db: Real
    error_db: Real
    notices: dict[Notice, float]
    refusal: str | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """`routes` has a forecast for "complex" and for "classical", and `simulated` is the first trial.

    At each frequency, `unextrapolated_db` is the gain error of the far-field equation at the farthest distance, and
    `ripple_db` the most that multiple reflections change S21. Wacker's series converges beyond `converges_from`, in m.
    """

    simulated: SimulatedRange
    routes: dict[str, Forecast]
    unextrapolated_db: Real
    ripple_db: Real
    converges_from: float


def simulate_range(
    frequency: ArrayLike,
    distance: ArrayLike,
    tx: Aperture,
    rx: Aperture | None = None,
    *,
    noise_floor_db: float = -90.0,
    repeatability_db: float = 0.01,
    seed: int = 0,
) -> SimulatedRange:
    """S21 between two apertures in free space, at frequencies in Hz and distances in m. `rx` is like `tx` by default.

    `noise_floor_db` is the rms noise in S21, or −inf for none. `repeatability_db` is each reading's standard
    deviation in level, and the phase scatters as much.
    """
    frequencies, distances = _positive(frequency, "frequencies", "Hz"), _positive(distance, "distances", "m")
    rx, wavelengths = rx or tx, VACUUM.velocity / frequencies
    s21, direct = np.empty((2, distances.size, frequencies.size), dtype=complex)
    for column, wavelength in enumerate(wavelengths):
        for first in range(0, distances.size, _DISTANCES_AT_ONCE):
            rows = slice(first, first + _DISTANCES_AT_ONCE)
            system = facing(tx, rx, wavelength, distances[rows])
            s21[rows, column], direct[rows, column] = (system.scattering(order).s21[:, 0, 0] for order in (None, 0))
    product = np.array([tx.height(wavelength) * rx.height(wavelength) for wavelength in wavelengths])
    return SimulatedRange(frequencies, distances, _noisy(s21, noise_floor_db, repeatability_db, seed), direct, product)


def plan_range(
    frequency: ArrayLike,
    distance: ArrayLike,
    tx: Aperture,
    rx: Aperture | None = None,
    *,
    noise_floor_db: float = -90.0,
    repeatability_db: float = 0.01,
    trials: int = 20,
    seed: int = 0,
) -> Plan:
    """Extrapolate the range of `simulate_range` by both routes, with fresh noise in each of so many `trials`."""
    if trials < 1:
        raise PowerwaveError(f"{trials} trials say nothing. Ask for 1 or more.")
    rx = rx or tx
    exact = simulate_range(frequency, distance, tx, rx, noise_floor_db=-np.inf, repeatability_db=0)
    readings = [_noisy(exact.s21, noise_floor_db, repeatability_db, seed + trial) for trial in range(trials)]
    scans = [DistanceScan(exact.frequency, exact.distance, s21, size=max(tx.size, rx.size)) for s21 in readings]
    farthest = int(np.argmax(exact.distance))
    unextrapolated = exact.s21[farthest] * exact.distance[farthest] * scans[0].wavelength
    return Plan(
        simulated=replace(exact, s21=readings[0]),
        routes={route: _forecast(route, scans, exact.product) for route in _ROUTES},
        unextrapolated_db=decibels(unextrapolated / exact.product) / 2,
        ripple_db=np.abs(decibels(exact.s21 / exact.direct)).max(axis=0),
        converges_from=convergence_distance(tx.size / 2, rx.size / 2),
    )


def _forecast(route: Route, scans: Sequence[DistanceScan], truth: Complex) -> Forecast:
    try:
        results = [fit_rolls([scan], route, None)[0] for scan in scans]
    except PowerwaveError as error:
        return Forecast(np.full(truth.shape, np.nan), np.full(truth.shape, np.nan), {}, str(error))
    errors = decibels([result.product / truth for result in results]) / 2
    counts = Counter(code for result in results for code in {notice.code for notice in result.notices})
    examples = {notice.code: notice for result in reversed(results) for notice in result.notices}
    notices = {notice: counts[code] / len(results) for code, notice in sorted(examples.items())}
    return Forecast(errors.mean(axis=0), np.sqrt(np.mean(errors**2, axis=0)), notices)


def _noisy(s21: Complex, floor_db: float, repeatability_db: float, seed: int) -> Complex:
    if not floor_db < 0:
        raise PowerwaveError(f"a noise floor of {floor_db:g} dB is above any signal. Give its level, as in -90 dB.")
    if not 0 <= repeatability_db <= 3:
        raise PowerwaveError(f"a repeatability of {repeatability_db:g} dB is no measurement. Give 0 dB to 3 dB.")
    scatter, floor = np.random.default_rng(seed).normal(size=(2, *s21.shape, 2)) @ np.array([1, 1j])
    return s21 * np.exp(scatter * repeatability_db * np.log(10) / 20) + floor * 10 ** (floor_db / 20) / np.sqrt(2)


def _positive(given: ArrayLike, name: str, unit: str) -> Real:
    message = f"the {name} must be one positive number, or a flat list of them, in {unit}."
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        raise PowerwaveError(message) from None
    if values.ndim != 1 or not values.size or not np.all((values > 0) & np.isfinite(values)):
        raise PowerwaveError(message)
    return values
