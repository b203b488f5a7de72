"""The same antenna in other directions, at other frequencies or about another origin."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gasm.angular import interpolate_directions
from gasm.arrays import Complex, Real
from gasm.directions import BORESIGHT, as_directions, unit_vectors
from gasm.errors import PowerwaveError, blame
from gasm.interpolation import shifted
from gasm.signals import Spectrum, checked_frequency
from gasm.uncertainty import at_other_frequencies, foremost, in_other_direction, vector

if TYPE_CHECKING:
    from gasm.antenna import GASM


def boresight(antenna: GASM) -> GASM:
    """The same antenna, in that one direction."""
    return towards(antenna, BORESIGHT)


def towards(antenna: GASM, directions: ArrayLike) -> GASM:
    """The antenna in one or more (azimuth, elevation) directions, interpolated between the measured ones."""
    targets = as_directions(directions)
    if np.array_equal(targets, antenna.directions):
        return antenna
    with blame(antenna.name):
        h = interpolate_directions(antenna.directions, antenna.h.swapaxes(0, 1), targets, antenna.frequency, (2,))
    other, terms = antenna.changed(directions=targets, h=h.swapaxes(0, 1)), antenna.error_terms
    if terms and not np.array_equal(targets[foremost(targets)], antenna.directions[foremost(antenna.directions)]):
        terms = in_other_direction(terms, np.asarray(vector(antenna)), vector(other))
    return other.changed(error_terms=terms)


def at(antenna: GASM, frequency: ArrayLike) -> GASM:
    """The antenna at other frequencies within its band."""
    points = checked_frequency(frequency)

    def resampled(values: Complex, near: float | None) -> Complex:
        with blame(antenna.name):
            result = Spectrum(antenna.frequency, np.nan_to_num(values)).at(points, near).values
        return np.where(np.isnan(values[..., :1]), np.nan, result)

    dyadic = antenna.dyadic and replace(antenna.dyadic, values=resampled(antenna.dyadic.values, antenna.delay or 0.0))
    other = antenna.changed(frequency=points, h=resampled(antenna.h, antenna.delay), dyadic=dyadic)
    return other.changed(error_terms=at_other_frequencies(antenna, other))


def shift_reference(antenna: GASM, origin: ArrayLike = (0.0, 0.0, 0.0), port_delay: ArrayLike = 0.0) -> GASM:
    """The antenna with its phase referred to `origin`, an (x, y, z) in m in its present frame.

    `port_delay` moves each port outwards along a matched line by that many seconds, or inwards if negative.
    """
    point, count = np.asarray(origin, dtype=float), len(antenna.h)
    if point.shape != (3,) or np.shape(port_delay) not in ((), (count,)):
        raise PowerwaveError(
            f"the origin has {point.size} coordinates and there are {np.size(port_delay)} port delays, "
            f"where 3 and {count} are needed."
        )
    lines: Real = np.broadcast_to(np.asarray(port_delay, dtype=float), count)

    def lead(directions: Real) -> Real:
        return unit_vectors(directions) @ point / antenna.medium.velocity

    delays = lines[:, None] + lead(antenna.directions)
    dyadic, sweep = antenna.dyadic, antenna.reflection_sweep
    if dyadic is not None:
        both = lead(dyadic.observed) + lead(dyadic.incident)
        dyadic = replace(dyadic, values=shifted(antenna.frequency, dyadic.values, both[:, None, None]))
    return antenna.changed(
        h=shifted(antenna.frequency, antenna.h, delays[..., None]),
        dyadic=dyadic,
        reflection_sweep=sweep and sweep.delayed(lines[:, None] + lines),
        delay=peak_delay(antenna) + float(delays.mean()),
    )


def peak_delay(antenna: GASM) -> float:
    """Roughly when h(t) peaks, in s."""
    if antenna.delay is not None or antenna.frequency.size < 2 or not antenna.measured.any():
        return antenna.delay or 0.0
    return Spectrum(antenna.frequency, antenna.h[antenna.measured]).delay()
