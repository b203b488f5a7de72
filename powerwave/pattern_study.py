"""What the outputs say about an antenna's pattern, computed once for the tables, the summary and the report."""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gasm.angular import has_boresight, neighbours
from gasm.antenna import GASM
from gasm.arrays import Real, decibels
from gasm.blocks import is_lazy
from gasm.cuts import Cut, Plane, find_cut
from gasm.directions import BORESIGHT
from gasm.errors import NotMeasuredError
from gasm.norms import Norm
from gasm.pattern_errors import PatternErrors, beamwidth_errors, transient_errors
from gasm.patterns import Normalization, Pattern, efficiency_from_mean, normalized, over_sphere, transient_patterns
from gasm.polarization import POLARIZATIONS
from gasm.uncertainty import foremost
from gasm.uwb import Pulse
from powerwave.tables import Table

NORMS: dict[str, Norm] = {"1": 1, "2": 2, "inf": math.inf, "d2": "d2"}
_PLANES: tuple[Plane, Plane] = ("azimuth", "elevation")
_MOST_IMAGE_COLUMNS = 1000
# Each figure's column, and the factor from SI.
_PULSE_COLUMNS = {
    "envelope_peak": ("envelope_peak_m_per_s", 1),
    "envelope_width": ("envelope_width_ps", 1e12),
    "ringing": ("ringing_ps", 1e12),
    "mean_group_delay": ("mean_group_delay_ps", 1e12),
    "group_delay_spread": ("group_delay_spread_ps", 1e12),
    "transient_gain": ("transient_gain_dbi", 1),
    "fidelity": ("fidelity", 1),
    "system_fidelity": ("system_fidelity", 1),
    "relative_delay": ("pulse_delay_ps", 1e12),
    "ranging_error": ("ranging_error_mm", 1e3),
}


@dataclass(frozen=True)
class Excitation:
    """The reference pulse, and for EIRP its rate in Hz and its scale."""

    pulse: Pulse | None = None
    name: str | None = None
    rate: float | None = None
    amplitude: float = 1.0


class PatternStudy:
    """Of a one-port antenna. With one direction it has no patterns, but still the figures of its pulse."""

    def __init__(self, antenna: GASM, excitation: Excitation | None = None) -> None:
        self.antenna, self.is_pattern = antenna, len(antenna.directions) > 1
        self.normalization: Normalization = "boresight" if has_boresight(antenna.directions) else "peak"
        self.cuts: list[Cut] = []
        for plane in _PLANES:
            with contextlib.suppress(NotMeasuredError):
                self.cuts.append(find_cut(antenna.directions, plane))
        given = excitation or Excitation()
        energies = dict(zip(POLARIZATIONS, antenna.energies.sum(axis=(0, 1)) * [4, 1], strict=True))
        dominant = max(antenna.polarizations, key=energies.__getitem__)
        self.pulse = antenna.pulse_figures(given.pulse, dominant, name=given.name)
        self.eirp = None
        if given.rate and given.pulse is not None and not (antenna.is_relative or antenna.is_waveguide):
            self.eirp = antenna.eirp_density(given.pulse, given.rate, amplitude=given.amplitude)

    @cached_property
    def transient(self) -> dict[str, Pattern]:
        return {
            label: normalized(self.antenna, absolute, self.normalization) for label, absolute in self._absolute.items()
        }

    @cached_property
    def _absolute(self) -> dict[str, Pattern]:
        shape = self.antenna.changed(is_relative=False)
        found = transient_patterns(shape, list(NORMS.values()), None, "h", "absolute", shape.window)
        return dict(zip(NORMS, found, strict=True))

    @cached_property
    def _errors(self) -> dict[str, PatternErrors]:
        if not self.antenna.error_terms:
            return {}
        return transient_errors(self.antenna, {label: each.amplitude.values for label, each in self._absolute.items()})

    @cached_property
    def transient_errors_db(self) -> dict[str, Real]:
        """The standard uncertainty of each transient pattern."""
        found = {}
        for label, errors in self._errors.items():
            amplitude = self._absolute[label].amplitude.values
            reference = (
                foremost(self.antenna.directions) if self.normalization == "boresight" else int(amplitude.argmax())
            )
            found[label] = errors.of_pattern(amplitude, reference, self.cuts[0] if self.cuts else None)
        return found

    @cached_property
    def partial(self) -> dict[str, Pattern]:
        """The co-polar and cross-polar parts of the 2-norm pattern, against the same reference as the total."""
        if len(self.antenna.polarizations) < 2:
            return {}
        shape = self.antenna.changed(is_relative=False)
        parts = [shape.transient_pattern(2, label, normalization="absolute").amplitude for label in ("co", "cross")]
        scale = self.transient["2"].amplitude.values.max() / np.hypot(parts[0].values, parts[1].values).max()
        return {
            label: Pattern(part.copy(data=part.values * scale))
            for label, part in zip(("co", "cross"), parts, strict=True)
        }

    @cached_property
    def _outline(self) -> GASM:
        """All that the figures of the cuts need, in memory: of an antenna in blocks, those cuts and its boresight."""
        antenna = self.antenna
        if not is_lazy(antenna.h):
            return antenna
        around = [foremost(antenna.directions)]
        if self.normalization == "boresight":
            around += neighbours(antenna.directions, np.array([BORESIGHT]))[0][0].tolist()
        return antenna.part(np.unique(np.concatenate([around, *(cut.indices for cut in self.cuts)])))

    def _in_outline(self, cut: Cut) -> Cut:
        return find_cut(self._outline.directions, cut.plane, cut.fixed)

    @cached_property
    def by_frequency(self) -> Pattern:
        """It has at least the directions of the cuts."""
        normalization = self.normalization if has_boresight(self._outline.directions) else "peak"
        return self._outline.frequency_pattern(normalization=normalization if self.antenna.is_relative else "absolute")

    @cached_property
    def gain_image(self) -> Real:
        """The pattern at each frequency along the first cut, in dB."""
        return self.by_frequency.db.values[self._in_outline(self.cuts[0]).indices]

    @cached_property
    def sphere(self) -> Table:
        """Peak directivity and efficiency against frequency, if the whole sphere was measured."""
        table: Table = {}
        with contextlib.suppress(NotMeasuredError):
            mean, peak = over_sphere(self.antenna)
            table["directivity_dbi"] = decibels(peak / np.maximum(mean, 1e-300))[0] / 2
            if not self.antenna.is_relative:
                table["total_efficiency"] = efficiency_from_mean(self.antenna, mean, True).values
                table["radiation_efficiency"] = efficiency_from_mean(self.antenna, mean, False).values
        return table

    @cached_property
    def beamwidths(self) -> Table:
        table: Table = {"frequency_hz": self.antenna.frequency}
        for column, cut in zip(("beamwidth_deg", "elevation_beamwidth_deg"), self.cuts, strict=False):
            table[column] = self.by_frequency.beamwidth(plane=cut.plane).values
            if self.antenna.error_terms:
                table[column.replace("_deg", "_u_deg")] = beamwidth_errors(self._outline, self._in_outline(cut))
        if self.partial and self.normalization == "boresight":
            table["cross_polar_discrimination_db"] = self.antenna.boresight().cross_polar_discrimination().values
        return table | self.sphere

    @cached_property
    def time_image(self) -> tuple[Real, Real]:
        """Times, and the co-polar h(t) along the first cut, while any of it exceeds 2 % of the peak."""
        along = self._outline.part(self._in_outline(self.cuts[0]).indices).changed(is_relative=False)
        survey = abs(
            along.changed(
                h=along.h[:, :: -(-along.h.shape[1] // 24)], directions=along.directions[:: -(-along.h.shape[1] // 24)]
            ).impulse_response()
        )
        strong = survey["time"].values[
            (survey > survey.max() / 50).values.reshape(-1, survey.sizes["time"]).any(axis=0)
        ]
        room = (strong[-1] - strong[0]) / 8
        time = np.linspace(strong[0] - room, strong[-1] + room, _MOST_IMAGE_COLUMNS)
        return time, along.impulse_response(time=time).values

    @cached_property
    def highest_eirp(self) -> Real:
        """In the strongest direction at each frequency."""
        assert self.eirp is not None
        return np.asarray(self.eirp["density"].data.reshape(-1, self.antenna.frequency.size).max(axis=0))

    def tables(self) -> dict[str, Table]:
        """By the middle part of their file names."""
        order = np.lexsort(self.antenna.directions.T[::-1])
        angles = dict(zip(("azimuth_deg", "elevation_deg"), self.antenna.directions[order].T, strict=True))
        figures = {
            column: np.atleast_1d(self.pulse[name].values)[order] * factor
            for name, (column, factor) in _PULSE_COLUMNS.items()
            if name in self.pulse
        }
        tables = {"pulse": angles | figures}
        if self.eirp is not None:
            highest = self.highest_eirp
            tables["eirp"] = {
                "frequency_hz": self.antenna.frequency,
                "eirp_dbm_per_mhz": highest,
                "fcc_indoor_dbm_per_mhz": self.eirp["mask"].values,
            }
        if not self.is_pattern:
            return tables
        tables["pattern"] = angles | {
            f"norm_{label}_db": pattern.db.values[order] for label, pattern in self.transient.items()
        }
        tables["pattern"] |= {f"{label}_norm_2_db": pattern.db.values[order] for label, pattern in self.partial.items()}
        tables["pattern"] |= {f"norm_{label}_u_db": errors[order] for label, errors in self.transient_errors_db.items()}
        if self.cuts:
            cut, (time, h) = self.cuts[0], self.time_image
            headers = [f"{cut.plane}_{angle:g}_deg" for angle in cut.angles]
            tables["beamwidth"] = self.beamwidths
            tables["time_pattern"] = {"time_s": time, **dict(zip(headers, h, strict=True))}
            gains = self.gain_image.round(3)
            tables["gain_pattern"] = {"frequency_hz": self.antenna.frequency, **dict(zip(headers, gains, strict=True))}
        return tables

    @cached_property
    def figures(self) -> dict[str, Any]:
        """For summary.json. A figure that the pattern doesn't have is None."""
        figures: dict[str, Any] = {
            "reference_pulse": self.pulse.attrs["pulse"],
            "pulse_polarization": self.pulse.attrs["polarization"],
            "relative": self.antenna.is_relative,
        }
        ahead = np.flatnonzero(~self.antenna.directions.any(axis=1))
        if ahead.size and not self.antenna.is_relative:
            figures["boresight_pulse"] = {
                column: _number(np.atleast_1d(self.pulse[name].values)[ahead[0]] * factor)
                for name, (column, factor) in _PULSE_COLUMNS.items()
                if name in self.pulse and name not in ("relative_delay", "ranging_error")
            }
        if self.eirp is not None:
            margin = self.eirp["margin"].values
            figures["fcc_indoor_margin_db"] = float(np.nanmin(margin)) if np.isfinite(margin).any() else None
        if self.is_pattern:
            figures["patterns"] = [
                self._row(label, pattern, cut) for cut in self.cuts for label, pattern in self.transient.items()
            ]
        return figures

    def _row(self, label: str, pattern: Pattern, cut: Cut) -> dict[str, Any]:
        front_to_back = None
        with contextlib.suppress(NotMeasuredError):
            front_to_back = _number(pattern.front_to_back())
        return {
            "norm": label,
            "cut": str(cut),
            **{key: pattern.amplitude.attrs[key] for key in ("polarization", "band_hz", "normalization")},
            "beamwidth_deg": _number(pattern.beamwidth(plane=cut.plane)),
            "beamwidth_u_deg": _number(self._errors[label].of_beamwidth(pattern.amplitude.values, cut))
            if self._errors
            else None,
            "sidelobe_level_db": _number(pattern.sidelobe_level(cut.plane)),
            "front_to_back_db": front_to_back,
        }


def _number(value: xr.DataArray | float) -> float | None:
    return float(value) if math.isfinite(float(value)) else None
