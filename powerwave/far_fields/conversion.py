"""From far-field files, and what the user says of the port and the axes, to an antenna."""

import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import skrf

from gasm.antenna import GASM
from gasm.errors import PowerwaveError, blame, warn
from gasm.signals import Spectrum, Waveform
from powerwave.antenna_files import read_reflection
from powerwave.far_fields import MODULES, feko, is_far_field
from powerwave.inputs import read_bytes
from powerwave.readers.capture import Source
from ranges.excitations import Excitation, simulated_antenna
from ranges.far_field import FarField, antenna_frame

File = str | os.PathLike[str]


def read_far_field(
    path: File | Sequence[File],
    *,
    boresight: str = "z",
    e_field: str = "y",
    incident_power: float | None = None,
    accepted_power: float | None = None,
    efficiency: float | None = None,
    source_voltage: complex | None = None,
    source_impedance: complex | None = None,
    port_voltage: File | Waveform | Spectrum | None = None,
    port_current: File | Waveform | Spectrum | None = None,
    reflection: File | skrf.Network | None = None,
    port_impedance: float | None = None,
    frequency: float | None = None,
    trace: str | None = None,
    name: str | None = None,
) -> GASM:
    """The antenna in a far-field file of CST, HFSS, FEKO, openEMS or NEC-2, or in several that make up a band.

    `boresight` and `e_field` are axes of the model, such as "x" or "-z". If the file doesn't give the excitation, state
    one, in SI units and peak values: a power, the radiation `efficiency` as a ratio, a source's voltage and impedance,
    or the port's voltage and current. `reflection` is its S11. `frequency` is for a file that states none, and `trace`
    names a FEKO request or configuration.
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    if not paths:
        raise PowerwaveError("no far-field file is given. Name one or more.")
    frame = antenna_frame(boresight, e_field)
    excitation = Excitation(
        incident_power,
        accepted_power,
        efficiency,
        source_voltage,
        source_impedance,
        _signal(port_voltage),
        _signal(port_current),
        read_reflection(Path(reflection), None) if isinstance(reflection, str | os.PathLike) else reflection,
        port_impedance,
    )
    fields = [field for each in paths for field in read_fields(each, frequency, trace)]
    with blame(paths[0] if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more"):
        antenna = simulated_antenna(fields, excitation, frame, name or paths[0].stem)
    warn(notice.about(paths[0].name) for notice in antenna.notices)
    return antenna


def read_fields(path: Path, frequency: float | None = None, trace: str | None = None) -> list[FarField]:
    """The patterns of one file, in its own order and axes."""
    with blame(path):
        source = Source(path, read_bytes(path), frequency=frequency)
        kind = is_far_field(source)
        if kind is None:
            raise PowerwaveError(
                "it is no far field that powerwave reads. Export a CST farfield source (.ffs), an HFSS .ffd, a FEKO "
                ".ffe, openEMS's nf2ff result or NEC-2's printed output."
            )
        if MODULES[kind] == "feko":
            return feko.read(source, trace)
        if trace is not None:
            raise PowerwaveError(f"only FEKO names its patterns, and this is {kind}. Leave out --trace.")
        fields: list[FarField] = import_module(f"{__package__}.{MODULES[kind]}").read(source)
        return fields


def _signal(given: File | Waveform | Spectrum | None) -> Waveform | Spectrum | None:
    if not isinstance(given, str | os.PathLike):
        return given
    from powerwave.far_fields.openems import read_probe

    return read_probe(Path(given))
