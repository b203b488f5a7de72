"""Absorption by clear air, summed line by line (ITU-R P.676-13, Annex 1).

The private functions use the Recommendation's units: GHz, hPa, and θ = 300 K over the temperature.
"""

import numpy as np
from numpy.typing import ArrayLike

from gasm.arrays import Real
from gasm.errors import PowerwaveError
from ranges.absorption_lines import OXYGEN, WATER_VAPOUR


def atmospheric_loss(frequency: ArrayLike, temperature: ArrayLike, pressure: ArrayLike, humidity: ArrayLike) -> Real:
    """The loss in dB/km, from Hz, kelvin, total pressure in Pa and relative humidity over water in percent.

    The arguments broadcast. Rain and fog aren't included.
    """
    ghz = _within(frequency, 1e6, 1e12, "frequency", "Hz", "from 1 MHz to 1 THz") / 1e9
    kelvin = _within(temperature, 233.1, 323.2, "temperature", "K", "from 233.15 K to 323.15 K (−40 °C to 50 °C)")
    total = _within(pressure, 2e4, 1.2e5, "pressure", "Pa", "from 20,000 Pa to 120,000 Pa (sea level is 101,325)") / 100
    percent = _within(humidity, 0, 100, "relative humidity", "%", "from 0% to 100%")
    try:
        np.broadcast(ghz, kelvin, total, percent)
    except ValueError:
        raise PowerwaveError("the frequencies and the weather differ in shape. Give one value of each.") from None
    vapour = percent / 100 * _saturation_pressure(kelvin - 273.15, total)
    air = (ghz, 300 / kelvin, total - vapour, vapour)
    return 0.1820 * ghz * (_oxygen(*air) + _dry_continuum(*air) + _water_vapour(*air))


def refractive_index(temperature: float, pressure: float, humidity: float) -> float:
    """Of air at radio frequencies, by ITU-R P.453, from the same units."""
    total = np.asarray(pressure / 100)
    vapour = humidity / 100 * _saturation_pressure(np.asarray(temperature - 273.15), total)
    return 1 + 77.6e-6 / temperature * float(total + 4810 * vapour / temperature)


def _within(given: ArrayLike, low: float, high: float, name: str, unit: str, span: str) -> Real:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise PowerwaveError(f"the {name} must be a number in {unit}, not {given!r}.") from None
    outside = ~((values >= low) & (values <= high))
    if outside.any():
        raise PowerwaveError(
            f"a {name} of {values[outside][0]:g} {unit} is outside the model of the air, which holds {span}. "
            "Check the unit, or give the loss in dB/km yourself."
        )
    return values


def _saturation_pressure(celsius: Real, total: Real) -> Real:
    """Over water (ITU-R P.453, equation 9)."""
    enhancement = 1 + 1e-4 * (7.2 + total * (0.0320 + 5.9e-6 * celsius**2))
    return enhancement * 6.1121 * np.exp((18.678 - celsius / 234.5) * celsius / (celsius + 257.14))


def _line_shape(ghz: Real, centre: float, width: Real, interference: Real | float) -> Real:
    """Equation 5."""
    below, above = ((width - interference * gap) / (gap**2 + width**2) for gap in (centre - ghz, centre + ghz))
    return ghz / centre * (below + above)


def _oxygen(ghz: Real, theta: Real, dry: Real, vapour: Real) -> Real:
    """The lines' imaginary refractivity (equations 3, 6 and 7), with widths that allow for Zeeman splitting."""
    refractivity = np.zeros(())
    for centre, a1, a2, a3, a4, a5, a6 in OXYGEN:
        strength = 1e-7 * a1 * dry * theta**3 * np.exp(a2 * (1 - theta))
        width = np.hypot(1e-4 * a3 * (dry * theta ** (0.8 - a4) + 1.1 * vapour * theta), 1.5e-3)
        interference = 1e-4 * (a5 + a6 * theta) * (dry + vapour) * theta**0.8
        refractivity = refractivity + strength * _line_shape(ghz, centre, width, interference)
    return refractivity


def _water_vapour(ghz: Real, theta: Real, dry: Real, vapour: Real) -> Real:
    """The lines' imaginary refractivity (equations 3 and 6), with widths that allow for Doppler broadening."""
    refractivity = np.zeros(())
    for centre, b1, b2, b3, b4, b5, b6 in WATER_VAPOUR:
        strength = 0.1 * b1 * vapour * theta**3.5 * np.exp(b2 * (1 - theta))
        collisions = 1e-4 * b3 * (dry * theta**b4 + b5 * vapour * theta**b6)
        width = 0.535 * collisions + np.sqrt(0.217 * collisions**2 + 2.1316e-12 * centre**2 / theta)
        refractivity = refractivity + strength * _line_shape(ghz, centre, width, 0.0)
    return refractivity


def _dry_continuum(ghz: Real, theta: Real, dry: Real, vapour: Real) -> Real:
    """Oxygen's Debye spectrum and nitrogen's pressure-induced absorption (equations 8 and 9)."""
    width = 5.6e-4 * (dry + vapour) * theta**0.8
    debye = 6.14e-5 * width / (width**2 + ghz**2)
    nitrogen = 1.4e-12 * dry * theta**1.5 / (1 + 1.9e-5 * ghz**1.5)
    return ghz * dry * theta**2 * (debye + nitrogen)
