"""The links whose reflector is an antenna under several terminations: their files, and the antennas that they give."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf

from gasm.antenna import GASM
from gasm.errors import PowerwaveError, blame
from gasm.networks import network
from gasm.signals import Spectrum
from gasm.terminations import OnePort
from powerwave.antenna_files import read_reflection
from powerwave.corrections import Corrections
from powerwave.link_files import Measurement, measure
from powerwave.range_file import LinkEntry, RangeFile
from powerwave.readers import read
from powerwave.results import LinkResult
from powerwave.templates import expand, is_template
from ranges.graph import Edge
from ranges.reflective.echo import Setup, reduce_terminated
from ranges.reflective.method import reflector_impedance, solve_echoes
from ranges.reflective.roots import Roles, check_determined
from ranges.response import Response


def solve_reflective(
    entries: Sequence[LinkEntry],
    settings: RangeFile,
    given: Mapping[str, GASM],
    reflections: Mapping[str, skrf.Network],
) -> tuple[list[LinkResult], dict[str, GASM]]:
    """A result for each of `entries`, and the antennas that they add to the `given` or replace among them."""
    if not entries:
        return [], {}
    roles = [_roles(entry) for entry in entries]
    check_determined(roles, given)
    stated = {name: antenna.reflection for name, antenna in given.items() if antenna.has_reflection}
    corrections = Corrections(settings, stated | dict(reflections))
    measured = [
        {
            name: measure(entry.model_copy(update={"file": path}), corrections)
            for name, path in _named_files(entry, settings).items()
        }
        for entry in entries
    ]
    firsts = [next(iter(captures.values())) for captures in measured]
    ends = {names: first.impedances for names, first in zip(roles, firsts, strict=True)}
    results, echoes = [], []
    for entry, names, captures, first in zip(entries, roles, measured, firsts, strict=True):
        assert entry.distance is not None
        monostatic, own = _own_reflections(entry, first.impedances, corrections)
        impedances = (*first.impedances, reflector_impedance(names[2], given, ends))
        setup = Setup(*names, entry.distance, monostatic, impedances, own)
        loads = {name: _load(settings.terminations[name], entry) for name in captures}
        with blame(entry.file):
            responses = {name: _averaged(each, entry.roll) for name, each in captures.items()}
            gate = settings.gate if entry.gate is None else entry.gate
            echo = reduce_terminated(setup, responses, loads, band=settings.band, gate=gate)
        notices = [notice for each in captures.values() for notice in each.notices]
        notices += [notice.about(entry.file.name) for notice in echo.link.notices]
        link = replace(echo.link, notices=tuple(dict.fromkeys(notices)))
        echoes.append(replace(echo, link=link))
        records = (first.records[0], first.records[-1]) if first.records else None
        results.append(LinkResult((entry,), Edge(entry.tx, entry.rx, link, own, first.impedances), records))
    return results, solve_echoes(echoes, given, reflections, settings.window, settings.stated)


def capture_files(entry: LinkEntry, settings: RangeFile) -> list[Path]:
    """The captures that a reflective link's `file` stands for."""
    paths = _named_files(entry, settings).values()
    return [file for path in paths for file in ([each for _, each in expand(path)[0]] if is_template(path) else [path])]


def _roles(entry: LinkEntry) -> Roles:
    assert entry.reflector is not None
    return entry.tx, entry.rx, entry.reflector


def _named_files(entry: LinkEntry, settings: RangeFile) -> dict[str, Path]:
    files = {}
    for name in settings.terminations:
        path = _in_any_case(Path(str(entry.file).replace("{termination}", name)))
        if not (is_template(path) or path.exists()):
            raise PowerwaveError(
                f"{path}: there is no such capture under termination {name}. Measure it, or take {name} out of "
                "[terminations]."
            )
        files[name] = path
    return files


def _in_any_case(path: Path) -> Path:
    if path.exists() or path.parent == path:
        return path
    folder = _in_any_case(path.parent)
    alike = [each for each in folder.glob("*") if each.name.casefold() == path.name.casefold()]
    if len(alike) > 1 and folder / path.name not in alike:
        raise PowerwaveError(f"{path}: {' and '.join(sorted(each.name for each in alike))} both fit. Remove one.")
    return alike[0] if len(alike) == 1 else folder / path.name


def _load(stated: complex | Path, entry: LinkEntry) -> OnePort:
    return read_reflection(stated, entry.decimal) if isinstance(stated, Path) else stated


def _averaged(measurement: Measurement, roll: float) -> Response:
    """The mean of any repeats. A receiver that is upside down turns the sign."""
    if any(shot.position.keys() - {"trial"} for shot in measurement.shots):
        raise PowerwaveError("the reflective method takes one direction and one polarization. Leave the angles out.")
    response = measurement.response
    if not response.has_phase:
        raise PowerwaveError("the echo is parted from the background by its phase, which these lack. Save it too.")
    values = response.spectrum.values.mean(axis=0) * np.cos(np.radians(roll))
    noise = response.noise / np.sqrt(len(measurement.shots))
    return replace(response, spectrum=Spectrum(response.spectrum.frequency, values), noise=noise)


def _own_reflections(
    entry: LinkEntry, impedances: tuple[float, float], corrections: Corrections
) -> tuple[bool, tuple[skrf.Network | None, skrf.Network | None]]:
    """Whether one antenna both sends and receives, and the Γ at each end as the empty range shows it."""
    assert entry.background is not None
    frequency = entry.frequency or corrections.settings.frequency
    empty = read(
        entry.background, time_unit=entry.time_unit, columns=entry.columns, decimal=entry.decimal, frequency=frequency
    )
    if empty.traces[0].domain == "time":
        return False, (None, None)
    names = [trace.name for trace in empty.traces]
    chosen = entry.trace or ("S21" if "S21" in names else names[0])
    if not re.fullmatch(r"(?i)S(\d)\1", chosen):
        direct = entry.model_copy(update={"file": entry.background, "background": None, "reflector": None})
        return False, measure(direct, corrections).reflections
    # Behind a cable or without calibration, the analyzer doesn't see the antenna's own reflection.
    if entry.source or entry.chain_gain:
        return True, (None, None)
    sweep = empty.spectrum(entry.trace)
    return True, (network(sweep.frequency, sweep.values[None, None], impedances[0]), None)
