"""A matched antenna's own responses: h, F, Γ, gain, group delay and polarization."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gasm.arrays import Complex, Real
from gasm.interpolation import with_limit_at_0_hz
from gasm.labels import by_port, frequency_axis, in_decibels, in_time, labelled
from gasm.polarization import POLARIZATIONS, Polarization, ellipse
from gasm.signals import Spectrum
from gasm.windows import Window

if TYPE_CHECKING:
    from gasm.antenna import GASM


def transfer_function(antenna: GASM, polarization: Polarization = "co") -> xr.DataArray:
    """h(f) in m: the received power wave for a unit incident power flux density wave (3.3)."""
    return by_port(antenna, antenna.component(polarization).copy(), "transfer function", "m")


def transmitting_transfer_function(antenna: GASM, polarization: Polarization = "co") -> xr.DataArray:
    """F(f) = s·h/(2πv), without unit (2.10)."""
    return by_port(
        antenna, antenna.reciprocity * antenna.component(polarization), "transmitting transfer function", "1"
    )


def impulse_response(
    antenna: GASM, polarization: Polarization = "co", *, time: ArrayLike | None = None, window: Window | None = None
) -> xr.DataArray:
    """h(t) in m/s, over the measured band (3.4)."""
    result = transfer_function(antenna, polarization)
    return in_time(result, pulse_times(antenna) if time is None else time, window or antenna.window, "impulse response")


def transmitting_impulse_response(
    antenna: GASM, polarization: Polarization = "co", *, time: ArrayLike | None = None, window: Window | None = None
) -> xr.DataArray:
    """F(t) = h′(t)/(2πv) in 1/s, over the measured band (2.16)."""
    result, times = (
        transmitting_transfer_function(antenna, polarization),
        pulse_times(antenna) if time is None else time,
    )
    return in_time(result, times, window or antenna.window, "transmitting impulse response")


def reflection_coefficient(antenna: GASM) -> xr.DataArray:
    """Γ(f) of each port against its reference impedance, with the others matched (4.8)."""
    return by_port(antenna, own_reflection(antenna), "reflection coefficient", "1")


def reflection_impulse_response(
    antenna: GASM, *, time: ArrayLike | None = None, window: Window | None = None
) -> xr.DataArray:
    """Γ(t) in 1/s, over the measured band (6.3)."""
    return _causal(antenna, reflection_coefficient(antenna), time, window, "reflection impulse response")


def mutual_coupling(antenna: GASM, port: int, driven_port: int) -> xr.DataArray:
    """Γᵢⱼ(f): the wave out of `port` for a unit wave into `driven_port`, all matched. Ports count from 1."""
    values = antenna.gamma[antenna.port_index(port), antenna.port_index(driven_port)]
    return labelled(values, (), frequency_axis(antenna.frequency), "mutual coupling coefficient", "1")


def mutual_coupling_impulse_response(
    antenna: GASM, port: int, driven_port: int, *, time: ArrayLike | None = None, window: Window | None = None
) -> xr.DataArray:
    """Γᵢⱼ(t) in 1/s, over the measured band."""
    return _causal(
        antenna, mutual_coupling(antenna, port, driven_port), time, window, "mutual coupling impulse response"
    )


def to_time(
    antenna: GASM, result: xr.DataArray, *, time: ArrayLike | None = None, window: Window | None = None
) -> xr.DataArray:
    """Any complex result over frequency, such as the input impedance, as an impulse response in its unit per s."""
    title = f"{result.attrs.get('long_name', 'result')} in time"
    if time is None and "frequency" in result.dims:
        spectrum = Spectrum(result["frequency"].values, result.transpose(..., "frequency").values)
        time = spectrum.time_axis(None if antenna.delay is None else antenna.delay + spectrum.period / 4)
    return in_time(result, [] if time is None else time, window or antenna.window, title)


def realized_gain(antenna: GASM, polarization: Polarization | None = None, *, db: bool = True) -> xr.DataArray:
    """4π·abs(h)²/λ² (4.4), in dBi or as a ratio. By default, summed over the measured polarizations."""
    ratio = 4 * np.pi * np.abs(antenna.reciprocity) ** 2 * realized_area(antenna, polarization)
    return in_decibels(by_port(antenna, ratio, "realized gain", "1"), "dBi", db)


def gain(antenna: GASM, polarization: Polarization | None = None, *, db: bool = True) -> xr.DataArray:
    """Realized gain over 1 − abs(Γ)² (4.8), in dBi or as a ratio. NaN where the port accepts no power."""
    ratio = 4 * np.pi * np.abs(antenna.reciprocity) ** 2 * realized_area(antenna, polarization) / accepted(antenna)
    return in_decibels(by_port(antenna, with_limit_at_0_hz(antenna.frequency, ratio).clip(0), "gain", "1"), "dBi", db)


def group_delay(antenna: GASM, polarization: Polarization = "co") -> xr.DataArray:
    """−dψ/dω of h(f), in s (9.15)."""
    spectrum = Spectrum(antenna.frequency, antenna.component(polarization))
    delay = spectrum.delay(antenna.delay)
    values = spectrum.delayed(-delay).values
    # A zero, as at 0 Hz, has no phase: its steps count as flat rather than as jumps.
    steps = np.angle(values[..., 1:] * values[..., :-1].conj() + 0.0)
    phase = np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1)
    return by_port(antenna, delay - np.gradient(phase, 2 * np.pi * antenna.frequency, axis=-1), "group delay", "s")


def polarization_ellipse(antenna: GASM) -> xr.Dataset:
    """Of the radiated wave: `axial_ratio` in dB, `tilt` from x towards y in [0°, 180°), and `sense`."""
    ratio, tilt, sense = ellipse(*(antenna.component(label, with_phase=False) for label in POLARIZATIONS))
    parts = ((ratio, "axial ratio", "dB"), (tilt, "tilt", "deg"), (sense, "sense", ""))
    return xr.Dataset({result.name: result for result in (by_port(antenna, *part) for part in parts)})


def own_reflection(antenna: GASM) -> Complex:
    return np.einsum("ppf->pf", antenna.gamma).copy()


def accepted(antenna: GASM) -> Real:
    """1 − abs(Γ)², or NaN where that isn't positive, shaped to divide (port, direction, frequency)."""
    share = 1 - np.abs(own_reflection(antenna)[:, None]) ** 2
    return np.where(share > 0, share, np.nan)


def realized_area(antenna: GASM, polarization: str | None) -> Real:
    """abs(h)² of one polarization, or of those measured."""
    labels = (polarization,) if polarization else antenna.polarizations or ("co",)
    return np.sum([np.abs(antenna.component(label, with_phase=False)) ** 2 for label in labels], axis=0)


def pulse_times(antenna: GASM) -> Real:
    """One time axis for h and F in every port, direction and polarization."""
    return Spectrum(antenna.frequency, antenna.h[antenna.measured]).time_axis(antenna.delay)


def _causal(
    antenna: GASM, result: xr.DataArray, time: ArrayLike | None, window: Window | None, title: str
) -> xr.DataArray:
    times = Spectrum(antenna.frequency, result.values).time_axis() if time is None else time
    return in_time(result, times, window or antenna.window, title)
