"""Antenna impulse response and gain from oscilloscope and VNA captures, in Farr's power-wave theory."""

from importlib import import_module
from typing import TYPE_CHECKING

from powerwave._version import __version__

if TYPE_CHECKING:
    from gasm import ideal as ideal
    from gasm import mismatch as mismatch
    from gasm import pulses as pulses
    from gasm.antenna import GASM as GASM
    from gasm.directions import direction as direction
    from gasm.errors import NotMeasuredError as NotMeasuredError
    from gasm.errors import PowerwaveError as PowerwaveError
    from gasm.errors import PowerwaveWarning as PowerwaveWarning
    from gasm.medium import Medium as Medium
    from gasm.merit import far_field_distance as far_field_distance
    from gasm.networks import free_space as free_space
    from gasm.norms import norm as norm
    from gasm.propagation import uncertainty as uncertainty
    from gasm.signals import Spectrum as Spectrum
    from gasm.signals import Waveform as Waveform
    from gasm.terminations import Reflection as Reflection
    from powerwave.far_fields.conversion import read_far_field as read_far_field
    from powerwave.flow_graph import FlowGraph as FlowGraph
    from powerwave.instruments.series import capture as capture
    from powerwave.readers import read as read
    from powerwave.report.figures import figures as figures
    from powerwave.results import Results as Results
    from powerwave.road import run as run
    from powerwave.storage import load as load
    from powerwave.storage import save as save
    from ranges.apertures import Aperture as Aperture
    from ranges.atmosphere import atmospheric_loss as atmospheric_loss
    from ranges.deconvolution import deconvolve as deconvolve
    from ranges.extrapolation.routes import extrapolate as extrapolate
    from ranges.known import from_antenna_factor as from_antenna_factor
    from ranges.known import from_gain as from_gain
    from ranges.methods import gate as gate
    from ranges.methods import identical_pair as identical_pair
    from ranges.methods import reflection_from_tdr as reflection_from_tdr
    from ranges.methods import scatterer as scatterer
    from ranges.methods import substitution as substitution
    from ranges.methods import three_antennas as three_antennas
    from ranges.nulls import polarization_from_nulls as polarization_from_nulls
    from ranges.planning import plan_range as plan_range
    from ranges.reflective.method import reflective as reflective

# Names load on first use, so that the command starts without numpy, scipy or xarray.
_MODULES = {"ideal": "gasm.ideal", "mismatch": "gasm.mismatch", "pulses": "gasm.pulses"}
_PUBLIC = {
    "gasm.antenna": ("GASM",),
    "gasm.directions": ("direction",),
    "gasm.errors": ("NotMeasuredError", "PowerwaveError", "PowerwaveWarning"),
    "gasm.norms": ("norm",),
    "gasm.medium": ("Medium",),
    "gasm.merit": ("far_field_distance",),
    "gasm.networks": ("free_space",),
    "gasm.propagation": ("uncertainty",),
    "gasm.signals": ("Spectrum", "Waveform"),
    "gasm.terminations": ("Reflection",),
    "powerwave.far_fields.conversion": ("read_far_field",),
    "powerwave.instruments.series": ("capture",),
    "powerwave.flow_graph": ("FlowGraph",),
    "powerwave.readers": ("read",),
    "powerwave.report.figures": ("figures",),
    "powerwave.results": ("Results",),
    "powerwave.road": ("run",),
    "powerwave.storage": ("load", "save"),
    "ranges.deconvolution": ("deconvolve",),
    "ranges.apertures": ("Aperture",),
    "ranges.planning": ("plan_range",),
    "ranges.atmosphere": ("atmospheric_loss",),
    "ranges.extrapolation.routes": ("extrapolate",),
    "ranges.nulls": ("polarization_from_nulls",),
    "ranges.reflective.method": ("reflective",),
    "ranges.known": ("from_antenna_factor", "from_gain"),
    "ranges.methods": ("gate", "identical_pair", "reflection_from_tdr", "scatterer", "substitution", "three_antennas"),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = ["__version__"]
__all__ += sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return import_module(_MODULES[name])
    if name not in _HOMES:
        raise AttributeError(f"module 'powerwave' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
