"""GASMs as netCDF files that plain xarray opens. docs/outputs.md describes the format."""

import errno
import json
import os
import shutil
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gasm.antenna import GASM, H_DIMENSIONS
from gasm.arrays import Array, Complex, Real
from gasm.blocks import block_size, has_dask, is_lazy, needs_dask
from gasm.dyadic import Dyadic
from gasm.errors import Notice, PowerwaveError, blame
from gasm.labels import angle_coords
from gasm.medium import Medium
from gasm.polarization import POLARIZATIONS
from gasm.signals import Spectrum
from gasm.uncertainty import Term
from powerwave._version import __version__
from powerwave.folder import write_together
from powerwave.inputs import check_file

FORMAT_VERSION = 2
LAZY_BYTES, MOST_BYTES = 200_000_000, 4_000_000_000
_FORMAT = "powerwave GASM"
_REFLECTION_DIMENSIONS = ("port", "driven_port", "reflection_frequency")
_TERM_DIMENSIONS = ("term", "polarization", "frequency")
_SCATTERING_DIMENSIONS = ("pair", "polarization", "incident_polarization", "frequency")


def save(antenna: GASM, path: str | os.PathLike[str]) -> None:
    """Write an antenna to a netCDF file. If that fails, an earlier file of the same name stays whole."""
    path = Path(path)
    write_together(path.parent, {path.name: lambda staged: write_netcdf(antenna, staged)})


def load(path: str | os.PathLike[str], *, chunks: bool | int | None = None) -> GASM:
    """An antenna that `save` or the command wrote, in this release or an earlier one.

    With `chunks`, which is True or how many directions make a block, h stays on disk until it is needed. That takes
    dask, and is the default for a large antenna if dask is installed.
    """
    path = Path(path)
    with blame(path):
        if chunks is not None and (not isinstance(chunks, int) or chunks < 0):
            raise PowerwaveError(f"`chunks` is True, False or the number of directions in a block, not {chunks!r}.")
        check_file(path, sys.maxsize)
        try:
            with xr.open_dataset(
                path, engine="h5netcdf", decode_cf=False, create_default_indexes=False, phony_dims="sort"
            ) as dataset:
                return _from_dataset(dataset, path, chunks)
        except PowerwaveError:
            raise
        except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
            raise PowerwaveError(f"it is damaged, cut short or no saved antenna ({error}). Save it again.") from None


def is_saved_antenna(path: Path) -> bool:
    """Whether a file is one for `load` rather than for the capture readers."""
    return path.suffix.casefold() == ".nc"


def write_netcdf(antenna: GASM, path: Path) -> None:
    if not is_lazy(antenna.h):
        # to_netcdf would spend a quarter of a second importing dask.distributed, if that is installed.
        stores: Any = xr.backends.H5NetCDFStore
        with stores.open(str(path), mode="w", lock=False) as store:
            _to_dataset(antenna).dump_to_store(store)
        return
    from powerwave.block_workers import few_threads

    # The HDF5 library recovers badly from a full disk, and would find it out only minutes later.
    if shutil.disk_usage(path.parent).free < antenna.h.nbytes:
        raise OSError(errno.ENOSPC, f"{path.name} needs {antenna.h.nbytes / 1e6:,.0f} MB, and the disk has less")
    with few_threads():
        _to_dataset(antenna).to_netcdf(path, engine="h5netcdf")


def _parts(name: str, dimensions: tuple[str, ...], values: Array, units: str) -> dict[str, xr.Variable]:
    """netCDF has no complex type that every reader knows. NaN marks what wasn't measured."""
    missing = np.isnan(values)
    return {
        f"{name}_{suffix}": xr.Variable(dimensions, np.where(missing, np.nan, part), {"units": units})
        for suffix, part in (("re", values.real), ("im", values.imag))
    }


def _joined(dataset: xr.Dataset, name: str, dimensions: tuple[str, ...]) -> Complex:
    real, imaginary = (dataset[f"{name}_{suffix}"].transpose(*dimensions).values for suffix in ("re", "im"))
    return real + 1j * imaginary


def _to_dataset(antenna: GASM) -> xr.Dataset:
    variables = _parts("h", H_DIMENSIONS, antenna.h, "m")
    variables["port_impedance"] = xr.Variable("port", antenna.port_impedance, {"units": "ohm"})
    coords: dict[str, Any] = {
        "port": np.arange(1, len(antenna.h) + 1),
        "polarization": list(POLARIZATIONS),
        "frequency": ("frequency", antenna.frequency, {"units": "Hz"}),
        **angle_coords(antenna.directions),
    }
    if sweep := antenna.reflection_sweep:
        variables |= _parts("reflection", _REFLECTION_DIMENSIONS, sweep.values, "1")
        coords["reflection_frequency"] = ("reflection_frequency", sweep.frequency, {"units": "Hz"})
    if dyadic := antenna.dyadic:
        variables |= _parts("scattering", _SCATTERING_DIMENSIONS, dyadic.values, "m")
        coords["incident_polarization"] = list(POLARIZATIONS)
        coords |= angle_coords(dyadic.observed, "pair", "observed_") | angle_coords(
            dyadic.incident, "pair", "incident_"
        )
    if terms := antenna.error_terms:
        variables |= _term_variables(terms)
    attrs = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "powerwave_version": __version__,
        "name": antenna.name,
        "medium_impedance_ohm": antenna.medium.impedance,
        "medium_velocity_m_per_s": antenna.medium.velocity,
        "window": antenna.window,
        "relative": int(antenna.is_relative),
        "has_phase": int(antenna.has_phase),
        "warnings": json.dumps([asdict(notice) for notice in antenna.notices]),
    }
    return xr.Dataset(variables, coords, attrs if antenna.delay is None else attrs | {"delay_s": antenna.delay})


def _term_variables(terms: tuple[Term, ...]) -> dict[str, xr.Variable]:
    variables = _parts("uncertainty", _TERM_DIMENSIONS, np.array([term.change for term in terms]), "m")
    absent = np.full(terms[0].change.shape[-1], np.nan)
    for name, units in (("scattering", "m"), ("reflection", "1")):
        if any(getattr(term, name) is not None for term in terms):
            rows = [absent if getattr(term, name) is None else getattr(term, name) for term in terms]
            variables |= _parts(f"{name}_uncertainty", _TERM_DIMENSIONS[::2], np.array(rows), units)
    facts: dict[str, Any] = {
        name: [getattr(term, name) for term in terms] for name in ("source", "label", "elsewhere", "pointing")
    }
    facts["is_noise"] = np.array([term.is_noise for term in terms], "i1")
    facts["start"], facts["stop"] = np.array([term.delays or (np.nan, np.nan) for term in terms]).T
    return variables | {f"term_{name}": xr.Variable("term", values) for name, values in facts.items()}


def _terms(dataset: xr.Dataset) -> tuple[Term, ...]:
    changes = _joined(dataset, "uncertainty", _TERM_DIMENSIONS)
    scattering, reflection = (
        [None if np.isnan(row).all() else row for row in _joined(dataset, name, _TERM_DIMENSIONS[::2])]
        if f"{name}_re" in dataset
        else [None] * len(changes)
        for name in ("scattering_uncertainty", "reflection_uncertainty")
    )
    names = ("source", "label", "is_noise", "start", "stop", "elsewhere", "pointing")
    facts = zip(*(dataset[f"term_{name}"].values.tolist() for name in names), strict=True)
    return tuple(
        Term(
            str(source),
            str(label),
            change,
            bool(is_noise),
            (start, stop) if start < stop else None,
            float(elsewhere),
            float(pointing),
            echo,
            gamma,
        )
        for (source, label, is_noise, start, stop, elsewhere, pointing), change, echo, gamma in zip(
            facts, changes, scattering, reflection, strict=True
        )
    )


def _h(dataset: xr.Dataset, path: Path, chunks: bool | int | None) -> Any:
    size = dataset["h_re"].nbytes + dataset["h_im"].nbytes
    if chunks is None:
        chunks = size > (LAZY_BYTES if has_dask() else MOST_BYTES)
    if chunks and not has_dask():
        raise needs_dask(f"its h, of {size / 1e6:,.1f} MB, is to stay on disk")
    if (loaded := dataset.nbytes - (size if chunks else 0)) > MOST_BYTES:
        raise PowerwaveError(f"it unpacks to {loaded / 1e6:,.0f} MB; the limit is {MOST_BYTES / 1e6:,.0f} MB.")
    if not chunks:
        return _joined(dataset, "h", H_DIMENSIONS)
    from powerwave.lazy_arrays import saved_h

    shape = tuple(dataset.sizes[name] for name in H_DIMENSIONS)
    return saved_h(path, dataset, block_size(shape) if chunks is True else chunks)


def _from_dataset(dataset: xr.Dataset, path: Path, chunks: bool | int | None) -> GASM:
    attrs = dataset.attrs
    if attrs.get("format") != _FORMAT:
        raise PowerwaveError("it wasn't saved by powerwave. Give a NAME.nc from its results.")
    if attrs["format_version"] > FORMAT_VERSION:
        raise PowerwaveError(
            f"it has format version {attrs['format_version']}, and this release reads up to {FORMAT_VERSION}. Upgrade "
            "powerwave."
        )
    h = _h(dataset, path, chunks)
    reflection, ohms = None, dataset["port_impedance"].values
    if "reflection_re" in dataset:
        values = _joined(dataset, "reflection", _REFLECTION_DIMENSIONS)
        reflection = Spectrum(dataset["reflection_frequency"].values, values)
    antenna = GASM(
        dataset["frequency"].values,
        h,
        reflection=reflection,
        directions=_directions(dataset),
        port_impedance="waveguide" if np.isnan(ohms).any() else ohms,
        check=False,
        medium=Medium(float(attrs["medium_impedance_ohm"]), float(attrs["medium_velocity_m_per_s"])),
        name=str(attrs["name"]),
        window=attrs["window"],
        delay=float(attrs["delay_s"]) if "delay_s" in attrs else None,
        notices=[Notice(str(item["code"]), str(item["message"])) for item in json.loads(attrs["warnings"])],
    )
    antenna.is_relative = bool(attrs.get("relative", 0))
    antenna.has_phase = bool(attrs.get("has_phase", 1))
    antenna.error_terms = _terms(dataset) if "uncertainty_re" in dataset else ()
    if "scattering_re" in dataset:
        values = _joined(dataset, "scattering", _SCATTERING_DIMENSIONS)
        antenna.dyadic = Dyadic(_directions(dataset, "observed_"), _directions(dataset, "incident_"), values)
    return antenna


def _directions(dataset: xr.Dataset, prefix: str = "") -> Real:
    return np.column_stack([dataset[f"{prefix}azimuth"].values, dataset[f"{prefix}elevation"].values])
