"""The antenna in circuit terms: impedance, effective length and area, and the open- and short-circuit forms.

In an array, each is one element's, with the other ports matched.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gasm.arrays import Complex
from gasm.interpolation import with_limit_at_0_hz
from gasm.labels import by_port, in_decibels
from gasm.polarization import Polarization
from gasm.responses import accepted, own_reflection, realized_area

if TYPE_CHECKING:
    from gasm.antenna import GASM


def input_impedance(antenna: GASM) -> xr.DataArray:
    """Z_in = Z₁(1 + Γ)/(1 − Γ) in Ω (4.8). An open circuit's is infinite."""
    gamma = own_reflection(antenna)
    ohms = antenna.ohms * (1 + gamma) / np.where(gamma == 1, 1, 1 - gamma)
    return by_port(antenna, np.where(gamma == 1, np.inf, ohms), "input impedance", "ohm")


def effective_length(antenna: GASM, polarization: Polarization = "co") -> xr.DataArray:
    """h_V in m: the open-circuit voltage for a unit incident field (4.11)."""
    return by_port(antenna, _terminated(antenna, polarization, 1), "effective length", "m")


def effective_area(antenna: GASM, polarization: Polarization | None = None) -> xr.DataArray:
    """abs(h)²/(1 − abs(Γ)²) in m² (4.14): the available power for a unit incident power density."""
    area = realized_area(antenna, polarization) / accepted(antenna)
    if antenna.frequency[0] == 0:
        area[..., 0] = np.where(np.isnan(area[..., 0]), np.inf, area[..., 0])  # λ²G/4π grows without bound.
    return by_port(antenna, area, "effective area", "m²")


def antenna_factor(antenna: GASM, polarization: Polarization = "co", *, db: bool = True) -> xr.DataArray:
    """The incident field over the voltage across a matched load, √(Z₂/Z₁)/abs(h), in dB/m or in 1/m (2.2)."""
    with np.errstate(divide="ignore"):
        factor = np.sqrt(antenna.medium.impedance / antenna.ohms)[:, None] / np.abs(
            antenna.component(polarization, with_phase=False)
        )
    return in_decibels(by_port(antenna, factor**2 if db else factor, "antenna factor", "1/m"), "dB/m", db)


def circuit_forms(antenna: GASM, polarization: Polarization = "co") -> xr.Dataset:
    """Farr's 2.1 and 2.2. For a unit incident field, `h_V` is the open-circuit voltage and `h_I` the short-circuit
    current. `F_V` and `F_I` are r·E for a unit voltage across the port, and for a unit current into it.
    """
    open_circuit = _terminated(antenna, polarization, 1)
    short_circuit = _terminated(antenna, polarization, -1) / antenna.ohms[:, None]
    radiating = antenna.reciprocity * antenna.medium.impedance / 2  # sμ/4π (2.8)
    return xr.Dataset(
        {
            "h_V": by_port(antenna, open_circuit, "open-circuit voltage per field", "m"),
            "h_I": by_port(antenna, short_circuit, "short-circuit current per field", "m/ohm"),
            "F_V": by_port(antenna, radiating * short_circuit, "radiation per port voltage", "1"),
            "F_I": by_port(antenna, radiating * open_circuit, "radiation per port current", "ohm"),
        }
    )


def _terminated(antenna: GASM, polarization: str, load: int) -> Complex:
    """Volts at an open port, or amperes times Z₁ at a shorted one."""
    loop = 1 - load * own_reflection(antenna)[:, None]
    scale = 2 * np.sqrt(antenna.ohms / antenna.medium.impedance)[:, None]
    with np.errstate(invalid="ignore"):
        values = scale * antenna.component(polarization) / np.where(loop == 0, np.nan, loop)
    return with_limit_at_0_hz(antenna.frequency, values)
