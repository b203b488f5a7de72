"""Results as xarray arrays, with their units. A dimension of one port or one direction is dropped."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from gasm.signals import Spectrum
from gasm.windows import Window

if TYPE_CHECKING:
    from gasm.antenna import GASM

Coords = Mapping[str, Any]


def frequency_axis(frequency: Real) -> xr.Variable:
    return xr.Variable("frequency", frequency, {"units": "Hz"})


def time_axis(time: ArrayLike) -> xr.Variable:
    return xr.Variable("time", np.array(time, dtype=float, ndmin=1), {"units": "s"})


def angle_coords(directions: Real, dimension: str = "direction", prefix: str = "") -> dict[str, Any]:
    names = (f"{prefix}azimuth", f"{prefix}elevation")
    return {name: (dimension, angles, {"units": "deg"}) for name, angles in zip(names, directions.T, strict=True)}


def labelled(
    values: Array, leading: tuple[str, ...], axis: xr.Variable, title: str, units: str, coords: Coords | None = None
) -> xr.DataArray:
    sizes = dict(zip(leading, values.shape, strict=False))
    ports = {name: np.arange(1, size + 1) for name, size in sizes.items() if name.endswith("port")}
    result = xr.DataArray(
        values,
        {**ports, **(coords or {}), axis.dims[0]: axis},
        (*leading, *axis.dims),
        title.lower().replace(" ", "_").replace("-", "_"),
        {"long_name": title, "units": units},
    )
    return result.squeeze([name for name, size in sizes.items() if size == 1], drop=True)


def by_port(antenna: "GASM", values: Array, title: str, units: str) -> xr.DataArray:
    """For values shaped (port, frequency), or (port, direction, frequency)."""
    if values.ndim == 2:
        return labelled(values, ("port",), frequency_axis(antenna.frequency), title, units)
    coords = angle_coords(antenna.directions)
    return labelled(values, ("port", "direction"), frequency_axis(antenna.frequency), title, units, coords)


def in_decibels(result: xr.DataArray, units: str, wanted: bool = True) -> xr.DataArray:
    """A power-like result as 10·log₁₀, if wanted."""
    with np.errstate(divide="ignore"):
        return result.copy(data=10 * np.log10(result.values)).assign_attrs(units=units) if wanted else result


def in_time(result: xr.DataArray, time: ArrayLike, window: Window, title: str) -> xr.DataArray:
    """The inverse Fourier integral of a result over frequency."""
    if "frequency" not in result.dims or not np.iscomplexobj(result):
        raise PowerwaveError(f"{result.name} has no phase over frequency, so it has no counterpart in time.")
    result = result.transpose(..., "frequency")
    axis = time_axis(time)
    samples = Spectrum(result["frequency"].values, result.values).samples(axis.values, window)
    coords = {name: coord for name, coord in result.coords.items() if "frequency" not in coord.dims}
    attrs = {"long_name": title, "units": f"{result.attrs.get('units', '1')}/s", "window": window}
    return xr.DataArray(samples, {**coords, "time": axis}, (*result.dims[:-1], "time"), title.replace(" ", "_"), attrs)
