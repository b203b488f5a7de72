"""Mismatch between a generator, two antennas and a receiver (Hess).

Arguments are complex reflection coefficients against one real impedance, as numbers or arrays that broadcast.
Waves are rms, so power is abs(wave)² and Hess's factors ½ are absent.
"""

import numpy as np
from numpy.typing import ArrayLike

from gasm.arrays import Complex, Real
from gasm.errors import PowerwaveError

__all__ = ["available_power", "delivered_power", "power_factor", "voltage_factor"]


def voltage_factor(generator: ArrayLike, tx: ArrayLike, rx: ArrayLike, load: ArrayLike) -> Complex:
    """What turns a complex reading, taken relative to a through connection, into S21 (Hess 2).

    An error-corrected analyzer's S21 needs no such factor. Waves that bounce between the antennas are neglected.
    """
    generator, tx, rx, load = _reflections(generator=generator, tx=tx, rx=rx, load=load)
    return (1 - generator * tx) * (1 - rx * load) / _loop(generator, load)


def power_factor(generator: ArrayLike, tx: ArrayLike, rx: ArrayLike, load: ArrayLike) -> Real:
    """What turns a power ratio, taken relative to a through connection, into Friis's ratio (Hess 1).

    That is the power available from `rx` over the power that `tx` accepts, so it leads to gain, where
    `voltage_factor` leads to realized gain.
    """
    generator, tx, rx, load = _reflections(generator=generator, tx=tx, rx=rx, load=load)
    inserted = np.abs(1 - generator * tx) ** 2 * np.abs(1 - rx * load) ** 2
    return inserted / (_accepted(tx, "tx") * _accepted(rx, "rx") * np.abs(_loop(generator, load)) ** 2)


def available_power(wave: ArrayLike, generator: ArrayLike) -> Real:
    """The most that a generator can deliver, in W, if it sends `wave` (√W) into a matched load (Hess 6.2-5)."""
    wave, generator = _arrays(wave=wave, generator=generator)
    return np.abs(wave) ** 2 / _accepted(generator, "generator")


def delivered_power(wave: ArrayLike, generator: ArrayLike, load: ArrayLike) -> Real:
    """What `load` absorbs, in W, from a generator that sends `wave` (√W) into a matched load (Hess 6.2-4)."""
    wave, generator, load = _arrays(wave=wave, generator=generator, load=load)
    generator, load = _reflections(generator=generator, load=load)
    return np.abs(wave / _loop(generator, load)) ** 2 * (1 - np.abs(load) ** 2)


def _arrays(**given: ArrayLike) -> tuple[Complex, ...]:
    try:
        return np.broadcast_arrays(*(np.asarray(values, dtype=complex) for values in given.values()))
    except (TypeError, ValueError):
        raise PowerwaveError(
            f"{', '.join(given)} must be numbers, or arrays at the same frequencies. Of a network, give .s[:, 0, 0]."
        ) from None


def _reflections(**given: ArrayLike) -> tuple[Complex, ...]:
    arrays = _arrays(**given)
    for name, values in zip(given, arrays, strict=True):
        # A measured short can read a little over 1.
        if np.any(np.abs(values) > 1.1):
            raise PowerwaveError(
                f"`{name}` reaches {np.nanmax(np.abs(values)):.3g}, which no passive port reflects. Give the complex "
                "reflection coefficient, not dB, ohms or VSWR."
            )
    return arrays


def _accepted(reflection: Complex, name: str) -> Real:
    if np.any(np.abs(reflection) >= 1):
        raise PowerwaveError(
            f"`{name}` reaches {np.nanmax(np.abs(reflection)):.3g}, so no power passes that port. Give a reflection "
            "coefficient under 1 in magnitude, or leave those frequencies out."
        )
    return 1 - np.abs(reflection) ** 2


def _loop(generator: Complex, load: Complex) -> Complex:
    if np.any(generator * load == 1):
        raise PowerwaveError("the generator and the load resonate without loss. Give their measured reflections.")
    return 1 - generator * load
