"""Correcting readings by the receiver's calibration curve (NBS section 3.2)."""

import numpy as np
from numpy.typing import ArrayLike

from gasm.arrays import Complex, decibels
from gasm.errors import PowerwaveError

ROUNDING_DB = 1e-6


def linearized(s21: ArrayLike, reading_db: ArrayLike, true_db: ArrayLike) -> Complex:
    """`s21`, of any shape, as a linear receiver would have read it. Its phase is kept.

    The receiver showed each of `reading_db` when the precision attenuator set `true_db`. Between those points, which
    may come in any order, the curve is straight in dB.
    """
    values = np.asarray(s21, dtype=complex)
    reading, true = np.asarray(reading_db, dtype=float), np.asarray(true_db, dtype=float)
    if reading.ndim != 1 or reading.shape != true.shape or reading.size < 2 or not np.isfinite(reading + true).all():
        raise PowerwaveError("a receiver's calibration needs two or more pairs of a reading and its true level, in dB.")
    order = np.argsort(true)
    reading, true = reading[order], true[order]
    if (faults := np.flatnonzero((np.diff(reading) <= 0) | (np.diff(true) <= 0))).size:
        at = faults[0]
        raise PowerwaveError(
            f"the receiver's calibration isn't monotonic: it reads {reading[at]:g} dB at {true[at]:g} dB and "
            f"{reading[at + 1]:g} dB at {true[at + 1]:g} dB. Give each level once, as a level and not an attenuation, "
            "and leave out those in saturation or in the noise."
        )
    level = decibels(values)
    if np.any((level < reading[0] - ROUNDING_DB) | (level > reading[-1] + ROUNDING_DB)):
        raise PowerwaveError(
            f"the readings run from {np.nanmin(level):.2f} to {np.nanmax(level):.2f} dB, but the receiver was "
            f"calibrated only from {reading[0]:g} to {reading[-1]:g} dB. Extend the calibration, or bring the "
            "readings into it with an attenuator."
        )
    return np.asarray(values * 10 ** (np.interp(level, reading, true - reading) / 20))
