"""Transient patterns (Farr IX.F), and patterns at each frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from gasm.angular import neighbours
from gasm.arrays import Array, Complex, Real, decibels
from gasm.blocks import is_lazy
from gasm.cuts import HALF_POWER_DB, Plane, find_cut
from gasm.directions import BORESIGHT, SAME, unit_vectors, written_set
from gasm.errors import Notice, NotMeasuredError, PowerwaveError, describe, warn
from gasm.labels import angle_coords, by_port, frequency_axis, in_decibels
from gasm.norms import Norm, norm_name, several_norms
from gasm.polarization import Polarization, selector
from gasm.responses import accepted
from gasm.signals import Spectrum
from gasm.windows import Window

if TYPE_CHECKING:
    from gasm.antenna import GASM

Normalization = Literal["boresight", "peak", "absolute"]

# No direction on a whole sphere is further than this from a measured one: the chord of 25°.
_LARGEST_CELL = 0.43


@dataclass(frozen=True)
class Pattern:
    """`amplitude` over directions, and perhaps frequency. Its attributes say how it was made, in every result."""

    amplitude: xr.DataArray

    @property
    def db(self) -> xr.DataArray:
        """20·log₁₀ of the amplitude."""
        unit = self.amplitude.attrs["units"]
        values = self.amplitude.data
        levels = values.map_blocks(decibels, dtype=float) if is_lazy(values) else decibels(values)
        return self.amplitude.copy(data=levels).assign_attrs(units="dB" if unit == "1" else f"dB({unit})")

    @property
    def directions(self) -> Real:
        return np.column_stack([self.amplitude["azimuth"].values, self.amplitude["elevation"].values])

    def cut(self, plane: Plane | None = None, at: float | None = None) -> xr.DataArray:
        """In dB against one angle, with the other `at` some degrees or nearest to 0°. By default in azimuth."""
        cut = find_cut(self.directions, plane, at)
        along = self.db.isel(direction=cut.indices).drop_vars(["azimuth", "elevation"]).rename(direction=cut.plane)
        return along.assign_coords({cut.plane: (cut.plane, cut.angles, {"units": "deg"})}).assign_attrs(cut=str(cut))

    def beamwidth(
        self, level_db: float = HALF_POWER_DB, plane: Plane | None = None, at: float | None = None
    ) -> xr.DataArray:
        """Degrees between the points `level_db` below a cut's peak. NaN, with a `note`, if it never falls that far."""
        cut, note = find_cut(self.directions, plane, at), f"no {abs(level_db):.3g} dB point on both sides"
        result = self._figure(cut.beamwidth(self._rows(cut.indices), level_db), "beamwidth", "deg", note)
        step = np.diff(cut.angles).min()
        if (result < 2 * step).any():
            message = (
                f"the beam in {cut.plane} is less than two steps of {step:g}° wide, so its beamwidth, and any "
                "directivity, are rough. Measure in finer steps."
            )
            warn([Notice("angles-too-coarse", message)])
        return result.assign_attrs(cut=str(cut), level_db=abs(level_db))

    def sidelobe_level(self, plane: Plane | None = None, at: float | None = None) -> xr.DataArray:
        """The highest lobe of a cut but the main one, in dB against it. NaN, with a `note`, if there is none."""
        cut = find_cut(self.directions, plane, at)
        return self._figure(
            np.apply_along_axis(cut.sidelobe_level, 0, self._rows(cut.indices)),
            "sidelobe level",
            "dB",
            "no sidelobe",
        ).assign_attrs(cut=str(cut))

    def front_to_back(self) -> xr.DataArray:
        """Boresight over the direction straight behind, in dB."""
        indices, weights = neighbours(self.directions, np.array([BORESIGHT, (180.0, 0.0)]))

        def ratio(values: Real) -> float:
            front, back = decibels((values.reshape(weights.shape) * weights).sum(axis=1)).tolist()
            return front - back

        return self._figure(
            np.apply_along_axis(ratio, 0, self._rows(indices.ravel())),
            "front-to-back ratio",
            "dB",
            "no response",
        ).assign_attrs(cut="front and back")

    def _rows(self, indices: Array) -> Real:
        return np.asarray(self.amplitude.data[indices])

    def _figure(self, values: Real, title: str, units: str, note: str) -> xr.DataArray:
        attrs = (
            self.amplitude.attrs
            | {"long_name": title, "units": units}
            | ({"note": note} if np.isnan(values).any() else {})
        )
        coords = {"frequency": self.amplitude["frequency"]} if values.ndim else {}
        return xr.DataArray(values, coords, self.amplitude.dims[1:], title.replace(" ", "_").replace("-", "_"), attrs)


def transient_pattern(
    antenna: GASM,
    norm: Norm = 2,
    polarization: Polarization | None = None,
    *,
    of: Literal["h", "F"] = "h",
    normalization: Normalization = "boresight",
    window: Window | None = None,
    port: int = 1,
) -> Pattern:
    """The `norm` of h(t) or F(t) in each direction (9.10): in total, or partial for one `polarization`.

    `norm` is p, `math.inf`, "d2" and the like for the derivative, or a function(time, values). As in Farr, a partial
    pattern is normalized to its own value on boresight.
    """
    (pattern,) = transient_patterns(antenna, [norm], polarization, of, normalization, window or antenna.window, port)
    return pattern


def transient_patterns(
    antenna: GASM,
    norms: Sequence[Norm],
    polarization: Polarization | None,
    of: str,
    normalization: Normalization,
    window: Window,
    port: int = 1,
) -> list[Pattern]:
    """Several norms at once, which share the work."""
    if of not in ("h", "F"):
        raise PowerwaveError(f'a pattern is of "h" or "F", not {of!r}.')
    names, unit = [norm_name(norm) for norm in norms], "m/s" if of == "h" else "1/s"

    def amplitudes(block: GASM) -> dict[str, Real]:
        parts = _vectors(block, polarization, port, normalization)
        vectors = Spectrum(block.frequency, parts * block.reciprocity if of == "F" else parts)
        start = vectors.delay(block.delay) - vectors.period / 4
        return dict(zip(names, several_norms(vectors, norms, window, start), strict=True))

    attrs = {"long_name": "transient pattern", "of": of, "window": window}
    return [
        as_pattern(
            antenna, values, polarization, normalization, attrs | {"units": f"{name}-norm of {unit}", "norm": name}
        )
        for name, values in antenna.by_direction(amplitudes).items()
    ]


def normalized(antenna: GASM, absolute: Pattern, normalization: Normalization) -> Pattern:
    """One of the antenna's absolute total patterns, against its boresight or its peak."""
    return as_pattern(antenna, absolute.amplitude.values, None, normalization, dict(absolute.amplitude.attrs))


def frequency_pattern(
    antenna: GASM,
    polarization: Polarization | None = None,
    *,
    normalization: Normalization = "boresight",
    port: int = 1,
) -> Pattern:
    """The pattern at each frequency. Its absolute `db` is realized gain in dBi."""
    vectors = _vectors(antenna, polarization, port, normalization)
    scale = np.sqrt(4 * np.pi) * np.abs(antenna.reciprocity) if normalization == "absolute" else 1
    attrs = {"long_name": "pattern", "units": "1", "norm": "magnitude at each frequency", "of": "F"}
    return as_pattern(antenna, np.linalg.norm(vectors, axis=1) * scale, polarization, normalization, attrs)


def cross_polar_discrimination(antenna: GASM) -> xr.DataArray:
    """Co-polar over cross-polar power in each direction and at each frequency, in dB."""
    shape = antenna.changed(is_relative=False)
    co, cross = (decibels(shape.component(label)).clip(-3000) for label in ("co", "cross"))
    return by_port(antenna, co - cross, "cross-polar discrimination", "dB")


def directivity(antenna: GASM, *, db: bool = True) -> xr.DataArray:
    """Radiation intensity over its mean, in dBi or as a ratio. It needs both polarizations over the whole sphere."""
    return against_mean(antenna, over_sphere(antenna)[0], db)


def against_mean(antenna: GASM, mean: Real, db: bool) -> xr.DataArray:
    ratio = _power(antenna) / np.maximum(mean[:, None], 1e-300)
    return in_decibels(by_port(antenna, ratio, "directivity", "1"), "dBi", db)


def efficiency(antenna: GASM, *, mismatch: bool = True) -> xr.DataArray:
    """Radiated power over that available from a matched source; or without the `mismatch`, over that accepted."""
    antenna.part(np.array([0])).component("co")
    return efficiency_from_mean(antenna, over_sphere(antenna)[0], mismatch)


def efficiency_from_mean(antenna: GASM, mean: Real, mismatch: bool) -> xr.DataArray:
    total = 4 * np.pi * np.abs(antenna.reciprocity) ** 2 * mean
    if (excess := total.max(axis=0) > 1.1).any():
        message = (
            f"{antenna.name} would radiate more than it is given at {describe(antenna.frequency, excess)}. Check the "
            "known antenna, the distance and the chain."
        )
        warn([Notice("efficiency-above-one", message)])
    if mismatch:
        return by_port(antenna, total, "total efficiency", "1")
    return by_port(antenna, total / accepted(antenna)[:, 0], "radiation efficiency", "1")


def solid_angles(directions: Real) -> Real:
    """Each direction's share of the sphere, in sr: the part that is nearer to it than to any other."""
    from scipy.spatial import KDTree, SphericalVoronoi

    vectors = unit_vectors(directions)
    _, first, member, counts = np.unique((vectors / (10 * SAME)).round() + 0.0, True, True, True, axis=0)
    if np.linalg.matrix_rank(vectors - vectors.mean(axis=0), tol=1e-3) == 3:
        cells: Any = SphericalVoronoi(vectors[first])
        if np.max(KDTree(vectors[first]).query(cells.vertices)[0]) <= _LARGEST_CELL:
            return (cells.calculate_areas() / counts)[member.ravel()]
    raise NotMeasuredError(
        f"this needs the whole sphere, in steps of 30° or less, but there are {written_set(directions)}."
    )


def over_sphere(antenna: GASM) -> tuple[Real, Real]:
    """The mean and the peak of abs(h)², each shaped (port, frequency)."""
    weights = solid_angles(antenna.directions) / (4 * np.pi)

    def summed(block: GASM, span: slice) -> tuple[Real, Real]:
        power = _power(block)
        return np.einsum("pdf,d->pf", power, weights[span]), power.max(axis=1)

    means, peaks = zip(*antenna.blockwise(summed), strict=True)
    return np.sum(means, axis=0), np.max(peaks, axis=0)


def _power(antenna: GASM) -> Real:
    shape = antenna.changed(is_relative=False)
    return np.abs(shape.component("co")) ** 2 + np.abs(shape.component("cross")) ** 2


def _vectors(antenna: GASM, polarization: str | None, port: int, normalization: str) -> Complex:
    """The field's parts, shaped (direction, component, frequency). A circular part has two, since it turns."""
    shape, index = (
        antenna if normalization == "absolute" else antenna.changed(is_relative=False),
        antenna.port_index(port),
    )
    if polarization is None:
        return np.stack([shape.component(label)[index] for label in antenna.polarizations or ("co",)], axis=1)
    part = shape.component(polarization)[index][:, None]
    return (
        part * selector(polarization, antenna.directions).conj()[..., None]
        if polarization in ("right", "left")
        else part
    )


def as_pattern(
    antenna: GASM, values: Real, polarization: str | None, normalization: str, attrs: dict[str, Any]
) -> Pattern:
    if normalization not in ("boresight", "peak", "absolute"):
        raise PowerwaveError(f'`normalization` is "boresight", "peak" or "absolute", not {normalization!r}.')
    if normalization != "absolute":
        reference = peaks = np.asarray(values.max(axis=0))
        if normalization == "boresight":
            indices, weights = neighbours(antenna.directions, np.array([BORESIGHT]))
            reference = weights[0] @ np.asarray(values[indices[0]])
        if np.max(reference) <= 1e-12 * peaks.max():
            raise PowerwaveError(
                f'{antenna.name} has no such response at its {normalization}. Use normalization="peak".'
            )
        values, attrs = values / np.maximum(reference, 1e-300), attrs | {"units": "1"}
    attrs |= {
        "polarization": polarization or ("total" if len(antenna.polarizations) == 2 else "co"),
        "band_hz": tuple(antenna.frequency[[0, -1]].tolist()),
        "normalization": normalization,
        "relative": antenna.is_relative,
    }
    coords = angle_coords(antenna.directions) | (
        {"frequency": frequency_axis(antenna.frequency)} if values.ndim > 1 else {}
    )
    return Pattern(xr.DataArray(values, coords, ("direction", "frequency")[: values.ndim], "pattern", attrs))
