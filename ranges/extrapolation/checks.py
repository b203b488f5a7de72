"""Doubts about a distance scan that hold for every extrapolation route."""

import numpy as np

from gasm.arrays import Complex, Real
from gasm.errors import Notice, describe, si
from gasm.uncertainty import DB_PER_NEPER
from ranges.extrapolation.result import DistanceScan

LEAST_RATIO = 4.0
NEAREST = 0.2  # In units of a²/λ, where NBS 1311 starts its scans.
APERTURE_EFFICIENCY = 0.6
PATTERN_EVIDENCE = 12.0
PATTERN_FLOOR_DB = 0.01


def scan_notices(scan: DistanceScan, product: Complex) -> list[Notice]:
    """Whether the distances suit the series. `product` is h₁h₂ in m² at each frequency."""
    nearest, farthest = float(scan.distance.min()), float(scan.distance.max())
    notices = []
    if farthest < LEAST_RATIO * nearest * (1 - 1e-6):
        message = (
            f"the distances run from {si(nearest, 'm')} to {si(farthest, 'm')}, a ratio of {farthest / nearest:.3g}. "
            f"Under {LEAST_RATIO:g}, the series' terms are hard to tell apart and noise is magnified. "
            f"Measure out to {si(LEAST_RATIO * nearest, 'm')} or more."
        )
        notices.append(Notice("distance-ratio", message))
    return notices + _too_close(scan, product, nearest)


def _too_close(scan: DistanceScan, product: Complex, nearest: float) -> list[Notice]:
    # abs(h)² is the effective area, which puts a floor under the size of an aperture.
    size = np.sqrt(np.abs(product) / APERTURE_EFFICIENCY) if scan.size is None else np.full(product.shape, scan.size)
    wavelength = scan.wavelength
    if scan.size is None:
        # A small antenna's effective area is about λ²/8 whatever its size, so that much says nothing.
        size = np.where(size > wavelength / 2, size, 0.0)
    needed = np.maximum(NEAREST * size**2 / wavelength, size)
    close = nearest < needed * (1 - 1e-6)
    if not close.any():
        return []
    worst = int(np.argmax(np.where(close, needed, 0)))
    source = "given" if scan.size is not None else "estimated from the effective area"
    message = (
        f"the scan starts at {si(nearest, 'm')}, too close for the series at {describe(scan.frequency, close)}: "
        f"antennas of size a = {si(size[worst], 'm', 3)} ({source}) need the larger of a and {NEAREST:g} a²/λ. "
        f"Leave out the distances under {si(needed[worst], 'm', 3)}."
    )
    return [Notice("too-close", message)]


def residual_notices(scan: DistanceScan, distance: Real, residual: Real | Complex) -> list[Notice]:
    """Whether neighbouring distances miss the fit alike, as noise wouldn't.

    `residual` is (measured − fitted)/fitted in amplitude, shaped (distance, frequency). A complex one is taken
    with the direct wave's phase removed.
    """
    count = distance.size
    if count < 8:
        return []
    ordered = np.nan_to_num(residual[np.argsort(distance, kind="stable")])
    power = np.mean(np.abs(ordered) ** 2, axis=0)
    pairs = ordered[1:] * ordered[:-1].conj()
    # The sum is scaled by its own terms, so noise that grows with distance scores no higher than even noise.
    scatter = np.sqrt(np.sum(np.abs(pairs) ** 2, axis=0))
    total = pairs.sum(axis=0)
    # An echo left out turns from point to point, so any angle counts but the reversal that fitting noise leaves.
    alike = np.hypot(np.maximum(total.real, 0), total.imag)
    # Evidence is −ln of the chance that noise does this. It grows without bound as the correlation nears 1.
    correlation = np.clip(alike / np.maximum(power * (count - 1), 1e-300), 1e-3, 0.999)
    evidence = (alike / np.maximum(scatter, 1e-300) / correlation) ** 2 * -np.log1p(-(correlation**2))
    evidence /= 1 if np.iscomplexobj(ordered) else 2
    pattern_db = DB_PER_NEPER * np.sqrt(alike / (count - 1))
    patterned = (evidence > PATTERN_EVIDENCE + np.log(power.size)) & (pattern_db > PATTERN_FLOOR_DB)
    if not patterned.any():
        return []
    worst = int(np.argmax(np.where(patterned, pattern_db, 0)))
    cure = "give the antennas' height if there is a ground" if scan.height is None else "check the antennas' height"
    message = (
        f"the residuals show a pattern along the distance at {describe(scan.frequency, patterned)}: up to "
        f"{pattern_db[worst]:.2g} dB rms of the {DB_PER_NEPER * np.sqrt(power[worst]):.2g} dB left by the fit. "
        f"Look for reflections from the room, drift or misalignment, {cure}, or leave out the closest distances."
    )
    return [Notice("residual-pattern", message)]
