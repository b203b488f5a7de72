"""Refusing a distance scan whose phase doesn't follow e^{-jkd}."""

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.errors import Notice, PowerwaveError, si
from ranges.extrapolation.result import DistanceScan

MOST_FREQUENCIES = 16
FEWEST_DISTANCES = 6
FOLLOWS, STRAYS = 0.9, 0.6  # The share of the scan's energy that a short series explains.
STEADY = 0.15  # The rms change of abs(S21)·d from point to point, over its mean. Noise alone gives 0.74.
NOTICED_DRIFT, REFUSED_DRIFT = 0.02, 1.0  # In radians over the scan.
_UNIT_CURE = "Check the unit of the distances and of the frequency."
# What the phase would follow, in units of −kd, after each common mistake.
_MISTAKES = {
    -1.0: "It rises with distance, as in the e^{-iωt} convention. Conjugate the data, or check that the distances "
    "aren't listed backwards.",
    0.0: "It hardly changes, so the delay was taken out or no phase was recorded. Give S21 as measured, or its "
    "magnitude alone.",
    np.pi / 180: "It changes 57 times too slowly, as if radians were read as degrees. Check the unit of the phase.",
    **{
        factor: f"It fits distances, or a frequency, {factor:.4g} times those given. {_UNIT_CURE}"
        for unit in (1e-3, 1e-2, 0.1, 0.0254, 0.3048)
        for factor in (unit, 1 / unit)
    },
}


def check_phase(scan: DistanceScan) -> list[Notice]:
    """Raise if the scan is well above the noise and yet isn't a wave that travels the distances given.

    A phase that runs only slightly fast or slow gives a notice.
    """
    order = np.argsort(scan.distance, kind="stable")
    distance = scan.distance[order]
    if np.unique(distance).size < FEWEST_DISTANCES:
        return []
    steady = steady_frequencies(scan)
    if not steady.size:
        return []
    picked = steady[np.linspace(0, steady.size - 1, min(steady.size, MOST_FREQUENCIES)).astype(int)]
    wave = scan.s21[np.ix_(order, picked)] * distance[:, None]
    wavenumber = 2 * np.pi / scan.wavelength[picked]

    def explained(factor: float) -> float:
        pairs = zip(factor * wavenumber, wave.T, strict=True)
        return float(np.median([_explained(k, distance, column, scan.height) for k, column in pairs]))

    drift = _drift(wavenumber, distance, wave) if scan.height is None else 0.0
    turn = abs(drift) * float(np.median(wavenumber)) * np.ptp(distance)
    rate = f"It fits distances, or a frequency, {1 + drift:.5g} times those given."
    if explained(1.0) > STRAYS and turn < REFUSED_DRIFT:
        message = (
            f"the phase drifts from e^{{-jkd}} by {np.degrees(turn):.2g}° over the scan, which the series takes for "
            f"near-zone terms. {rate} Check the distance scale, the air's velocity and the cables, or use magnitudes."
        )
        return [Notice("residual-pattern", message)] if turn > NOTICED_DRIFT else []
    mistakes = {**_MISTAKES}
    if turn >= REFUSED_DRIFT and abs(drift) < 0.1:
        mistakes = {1 + drift: f"{rate} Check both, and the air's velocity, or give the magnitude alone."}
    likeliest = max(mistakes, key=explained)
    unknown = f"{_UNIT_CURE} If the phase drifted while measuring, give the magnitude alone."
    raise PowerwaveError(
        f"the phase doesn't fall by 360° for each wavelength of distance "
        f"({si(scan.wavelength[picked[-1]], 'm')} at {si(scan.frequency[picked[-1]], 'Hz')}). "
        + (mistakes[likeliest] if explained(likeliest) > FOLLOWS else unknown)
    )


def steady_frequencies(scan: DistanceScan) -> Array:
    """The indices of those whose level stands well above the noise."""
    order = np.argsort(scan.distance, kind="stable")
    level = np.abs(scan.s21[order]) * scan.distance[order, None]
    return np.flatnonzero(np.sqrt(np.mean(np.diff(level, axis=0) ** 2, axis=0)) < STEADY * level.mean(axis=0))


def _drift(wavenumber: Real, distance: Real, wave: Complex) -> float:
    """By what share the phase falls faster than kd, or 0 unless series of two lengths agree that it does."""
    if np.unique(distance).size < 12:
        return 0.0
    phase = np.unwrap(np.angle(wave * np.exp(1j * np.outer(distance, wavenumber))), axis=0) / wavenumber
    slopes = []
    for count in (4, 6):
        columns = np.column_stack([distance / distance[-1], np.vander(distance[0] / distance, count)])
        inverse = np.linalg.pinv(columns)
        scatter = np.linalg.norm(phase - columns @ (inverse @ phase), axis=0) / np.sqrt(distance.size - count - 1)
        slope = inverse[0] @ phase
        slopes.append(np.median(slope * (np.abs(slope) > 5 * scatter * np.linalg.norm(inverse[0]))))
    return float(-slopes[1] / distance[-1]) if abs(slopes[0] - slopes[1]) < 0.25 * abs(slopes[1]) else 0.0


def _explained(wavenumber: float, distance: Real, wave: Complex, height: float | None) -> float:
    """The share of the energy of S21·d in the first terms of the direct wave and of its image."""
    count = 3 if distance.size >= 12 else 2
    columns = np.exp(-1j * wavenumber * distance)[:, None] * np.vander(distance[0] / distance, count)
    if height is not None and distance.size >= 12:
        path = np.hypot(distance, 2 * height)
        image = (np.exp(-1j * wavenumber * path) * distance / path)[:, None] * np.vander(distance / path, count)
        columns = np.hstack([columns, image])
    fitted = columns @ np.linalg.lstsq(columns, wave, rcond=None)[0]
    return float(np.sum(np.abs(fitted) ** 2) / np.sum(np.abs(wave) ** 2))
