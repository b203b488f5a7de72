"""A model of an aperture antenna from what a data sheet says, as blocks of a scattering system.

The aperture is a disc, and the field's modes are its rings. The field is scalar, and the antennas face each other.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from gasm.arrays import Complex, Real
from gasm.errors import PowerwaveError, si
from ranges.scattering_system import Blocks, TwoAntennas

USUAL_EFFICIENCY = 0.5
_LEAST_EFFICIENCY = 0.05
# The field falls as exp(−taper·_FLARE·r²/radius²). At 50% efficiency the rim is 12 dB down and lags by 150°, much as
# in a standard gain horn.
_FLARE = 1 + 2j
_MOST_RINGS = 64


@dataclass(frozen=True)
class Aperture:
    """An antenna of diameter `size` in m, with either its gain in dBi or its aperture efficiency (0.5 by default).

    `scattering` is its echo's amplitude over that of a metal plate of its size, and `reflection` its port's Γ.
    """

    size: float
    gain_db: float | None = None
    efficiency: float | None = None
    scattering: float = 0.25
    reflection: complex = 0.0

    def __post_init__(self) -> None:
        if not 1e-6 <= self.size <= 1e3:
            raise PowerwaveError(f"an antenna's size is from 1 µm to 1 km, not {self.size:g} m. Check the unit.")
        if self.gain_db is not None and self.efficiency is not None:
            raise PowerwaveError("an antenna's gain and its efficiency say the same thing. Give one of them.")
        if self.gain_db is not None and not abs(self.gain_db) < 200:
            raise PowerwaveError(f"no antenna has a gain of {self.gain_db} dBi. Give it in dB, not as a ratio.")
        if self.efficiency is not None and not _LEAST_EFFICIENCY <= self.efficiency <= 1:
            raise PowerwaveError(f"the efficiency is {self.efficiency:g}. Give {_LEAST_EFFICIENCY} to 1.")
        for name, value in (("scattering", self.scattering), ("reflection", self.reflection)):
            if not abs(value) < 1:
                raise PowerwaveError(f"a {name} of {abs(value):.3g} returns all that arrives. Give less than 1 (0 dB).")

    def efficiency_at(self, wavelength: float) -> float:
        if self.gain_db is None:
            return self.efficiency or USUAL_EFFICIENCY
        least_size = 10 ** (self.gain_db / 20) * wavelength / math.pi
        efficiency = (least_size / self.size) ** 2
        if not _LEAST_EFFICIENCY <= efficiency <= 1:
            raise PowerwaveError(
                f"{self.gain_db:g} dBi from {si(self.size, 'm')} at a wavelength of {si(wavelength, 'm')} is an "
                f"aperture efficiency of {efficiency:.2g}. Give a size between {si(least_size, 'm', 3)} and "
                f"{si(least_size / math.sqrt(_LEAST_EFFICIENCY), 'm', 3)}, or the efficiency in place of the gain."
            )
        return efficiency

    def height(self, wavelength: float) -> complex:
        """h on boresight, in m."""
        accepted_area = math.pi * self.size**2 / 4 * (1 - abs(self.reflection) ** 2)
        return math.sqrt(accepted_area) * _boresight(self.taper(wavelength))

    def taper(self, wavelength: float) -> float:
        """The nepers by which the rim is weaker than the centre."""
        efficiency = min(self.efficiency_at(wavelength), 1 - 1e-14)
        return float(brentq(lambda taper: abs(_boresight(taper)) ** 2 - efficiency, 1e-12, 10))


def facing(tx: Aperture, rx: Aperture, wavelength: float, distance: Real) -> TwoAntennas:
    """The system at each distance between the apertures, in m."""
    nearest, wavenumber, reach = float(distance.min()), 2 * np.pi / wavelength, (tx.size + rx.size) / 2
    # How far the phase and the amplitude vary across the apertures sets how finely they are divided.
    variation = wavenumber * (math.hypot(nearest, reach) - nearest) / 2 + 2 * reach / nearest
    if not variation < _MOST_RINGS:
        raise PowerwaveError(
            f"{si(nearest, 'm')} is too close to simulate, and to extrapolate from. Start near "
            f"{si(max(reach, 0.2 * max(tx.size, rx.size) ** 2 / wavelength), 'm', 3)} or beyond."
        )
    count = 7 + math.ceil(variation)
    (tx_radius, tx_weight, left), (rx_radius, rx_weight, right) = (_rings(each, wavelength, count) for each in (tx, rx))
    coupling = np.zeros((distance.size, rx_radius.size, tx_radius.size), dtype=complex)
    axial = distance[:, None, None]
    for angle in (np.arange(count) + 0.5) * np.pi / count:
        aside = np.abs(rx_radius[:, None] - tx_radius * np.exp(1j * angle))
        path = np.hypot(axial, aside)
        # Rayleigh and Sommerfeld's kernel, which tends to j·e^{−jkd}/(λd).
        coupling += axial * (1j * wavenumber + 1 / path) * np.exp(-1j * wavenumber * path) / (2 * np.pi * path**2)
    coupling *= np.outer(rx_weight, tx_weight) / count
    return TwoAntennas(left, Blocks(right.s22, right.s21, right.s12, right.s11), coupling, coupling.swapaxes(-1, -2))


def _boresight(taper: float) -> complex:
    """The illumination's mean over its rms."""
    exponent = taper * _FLARE
    return complex(-np.expm1(-exponent) / exponent / np.sqrt(-np.expm1(-2 * taper) / (2 * taper)))


def _rings(aperture: Aperture, wavelength: float, count: int) -> tuple[Real, Real, Blocks]:
    """The rings' radii, the roots of their areas, and the antenna with its port on side 1."""
    taper = aperture.taper(wavelength)
    nodes, weights = np.polynomial.legendre.leggauss(count + math.ceil(taper))
    enclosed, weight = (nodes + 1) / 2, np.sqrt(weights * np.pi / 8) * aperture.size
    field: Complex = (weight * np.exp(-taper * _FLARE * enclosed))[:, None]
    field *= math.sqrt(1 - abs(aperture.reflection) ** 2) / np.linalg.norm(field)
    port = np.full((1, 1), complex(aperture.reflection))
    mirror = np.diag(np.full(nodes.size, -aperture.scattering, dtype=complex))
    return aperture.size / 2 * np.sqrt(enclosed), weight, Blocks(port, field.T, field, mirror)
