"""What an antenna's size says of the distance that it needs, and of the gain that it can have."""

import math
from collections.abc import Mapping

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Real
from gasm.errors import Notice, describe, si
from gasm.medium import Medium

# That of a usual horn or dish.
_APERTURE_EFFICIENCY = 0.5
_LEAST_SIZES_APART = 3
# Endfire arrays beat Harrington's bound by a little.
_SUPERGAIN_DB = 1.5


def _largest_area(antenna: GASM) -> Real:
    """abs(h)² in the strongest direction, in m²."""
    return np.nansum(np.abs(antenna.h[0]) ** 2, axis=1).max(axis=0)


def near_field_notices(
    distance: float, frequency: Real, sizes: Mapping[str, float | None], antennas: Mapping[str, GASM], medium: Medium
) -> list[Notice]:
    """For the antennas of one link. One whose size is None is judged by its gain, if it is among `antennas`."""
    wavelength, found = medium.velocity / frequency, []
    for name, stated in sizes.items():
        if stated is not None:
            size = np.full(frequency.size, stated)
        elif name in antennas and not antennas[name].is_relative:
            area = np.interp(frequency, antennas[name].frequency, _largest_area(antennas[name]), left=0, right=0)
            size = np.sqrt(4 * area / (np.pi * _APERTURE_EFFICIENCY))
        else:
            continue
        needed = np.maximum(2 * size**2 / wavelength, _LEAST_SIZES_APART * (stated or 0))
        found.append((name, size, needed))
    if not found:
        return []
    name, size, needed = max(found, key=lambda each: each[2].max())
    worst = int(needed.argmax())
    if distance >= needed[worst] * (1 - 1e-6):
        return []
    across = float(size[worst])
    # A uniform disc, with the quadratic phase error of a point source at that distance; its first null is no guide.
    loss = -20 * math.log10(np.sinc(min(across**2 / (8 * wavelength[worst] * distance), 0.75)))
    message = (
        f"{si(distance, 'm')} is short of the far field of {name} at {describe(frequency, needed > distance)}: being "
        f"{si(across, 'm', 3)} across ({'going by its gain' if sizes[name] is None else 'its `size`'}), it needs "
        f"{si(needed[worst], 'm', 3)}. An aperture that wide reads about {loss:.2f} dB low, its nulls fill in, "
        f"and the point that `distance` runs to matters by up to {20 * math.log10(1 + across / distance):.1f} dB. "
        "Measure further apart, or at many distances to extrapolate."
    )
    return [Notice("near-field", message)]


def size_notices(antenna: GASM, size: float) -> list[Notice]:
    """Harrington's (ka)² + 2ka for a sphere of diameter `size`, or the gain of 3 that the smallest antenna can have."""
    if antenna.is_relative or not antenna.measured.any():
        return []
    wavenumber = 2 * np.pi * antenna.frequency / antenna.medium.velocity
    ka = wavenumber * size / 2
    allowed, gain = np.maximum(ka**2 + 2 * ka, 3), wavenumber**2 / np.pi * _largest_area(antenna)
    beyond = gain > allowed * 10 ** (_SUPERGAIN_DB / 10)
    if not beyond.any():
        return []
    worst = int(np.argmax(gain / allowed))
    reached, bound = 10 * np.log10([gain[worst], allowed[worst]])
    message = (
        f"{antenna.name} has more gain than its `size` of {si(size, 'm')} allows at "
        f"{describe(antenna.frequency, beyond)}: {reached:.1f} dBi against {bound:.1f} dBi at "
        f"{si(antenna.frequency[worst], 'Hz')}. So its gain is probably {reached - bound:.1f} dB too high or more. "
        "Check `size`, `distance`, the known antenna, and that every amplifier is in `chain_gain`."
    )
    return [Notice("gain-beyond-size", message)]
