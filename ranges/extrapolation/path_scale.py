"""How much longer a scan's electrical path is than its distances say.

Air slows the wave by about 0.03 %, and a rail's scale errs by as much. Either turns the phase in proportion to
distance, which no series in 1/d can follow: left in, it costs a 10 GHz horn half a decibel.
"""

from functools import cache

import numpy as np

from gasm.arrays import Complex, Real
from ranges.extrapolation.phase_check import FEWEST_DISTANCES, steady_frequencies
from ranges.extrapolation.result import DistanceScan
from ranges.extrapolation.series_fit import FREE_SPACE_FORMS, GROUND_FORMS, SeriesProblem

USUAL_AIR = 3.2e-4
# Beyond this share, the distances or the frequency are simply wrong.
LARGEST = 0.005
# What air, and then any other scale, must gain over what is stated, as −ln of a chance, and for each frequency more.
# A wrong scale that the data can't tell from the right one costs little gain, but moves h in time.
_AIR_EVIDENCE, _FREE_EVIDENCE, _EVIDENCE_EACH = 2.0, 6.0, 1.0
_SPARE_TERMS = 1
_MOST_FREQUENCIES = 5


def path_scale(scan: DistanceScan) -> float:
    """The factor on the distances that lets the shortest series fit."""
    from scipy.optimize import minimize_scalar  # Slow to import.

    steady = steady_frequencies(scan) if scan.height is None else np.arange(scan.frequency.size)
    if np.unique(scan.distance).size < FEWEST_DISTANCES or not steady.size:
        return scan.refractive_index
    rising = steady[np.argsort(scan.frequency[steady])]
    picked = rising[np.unique(np.linspace(rising.size // 2, rising.size - 1, _MOST_FREQUENCIES).astype(int))]
    wavenumber, wave = 2 * np.pi / scan.wavelength[picked], scan.s21[:, picked].T * scan.distance
    if not wave.all():
        return scan.refractive_index
    form = (FREE_SPACE_FORMS if scan.height is None else GROUND_FORMS)[0]

    @cache
    def costs(excess: float) -> Real:
        """At each frequency, with 1, 2, … direct terms."""
        faster = wavenumber * (1 + excess)
        reduced = wave * np.exp(1j * np.outer(faster, scan.distance))
        return SeriesProblem(faster, scan.distance, reduced, scan.height, form).choose_strays()[1] * scan.distance.size

    def shortest(excess: float) -> float:
        return float(costs(excess).min(axis=1).sum())

    stated = scan.refractive_index - 1
    start = min((stated, USUAL_AIR, *_rough(wavenumber, scan.distance, wave)), key=shortest)
    # With no terms to spare, a scale would stand in for those that the series lacks.
    ample = costs(start).argmin(axis=1) + _SPARE_TERMS

    def generous(excess: float) -> float:
        return float(
            sum(
                row[min(terms, np.flatnonzero(np.isfinite(row))[-1])]
                for row, terms in zip(costs(excess), ample, strict=True)
            )
        )

    # A step of this size turns the phase by a tenth of a radian over the scan.
    step = 0.1 / (wavenumber[-1] * np.ptp(scan.distance))
    best = minimize_scalar(
        generous, bounds=(start - step, start + step), method="bounded", options={"xatol": step / 100}
    )
    doubt = _EVIDENCE_EACH * picked.size
    choices = {stated: generous(stated)}
    choices |= {} if stated else {USUAL_AIR: generous(USUAL_AIR) + _AIR_EVIDENCE + doubt}
    choices |= {float(best.x): best.fun + _FREE_EVIDENCE + doubt} if abs(best.x) < LARGEST else {}
    return 1 + min(choices, key=choices.__getitem__)


def _rough(wavenumber: Real, distance: Real, wave: Complex) -> list[float]:
    """From the slope of the unwrapped phase, beside a short series and a longer one."""
    order = np.argsort(distance, kind="stable")
    distance = distance[order]
    phase = np.unwrap(np.angle(wave[:, order] * np.exp(1j * np.outer(wavenumber, distance)))).T / wavenumber
    designs = [np.column_stack([distance, np.vander(distance[0] / distance, count)]) for count in (3, 5)]
    return [float(np.clip(-np.median(np.linalg.lstsq(design, phase)[0][0]), -LARGEST, LARGEST)) for design in designs]
