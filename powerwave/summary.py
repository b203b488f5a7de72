"""The headline figures, settings, warnings and inputs of a run: summary.json, and the report's text."""

import math
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gasm.errors import blame
from powerwave._version import __version__
from powerwave.budgets import ranked
from powerwave.calibration import certified, closure_facts, fit_facts, is_calibration, undetermined
from powerwave.headlines import headlines
from powerwave.range_file import CertificateEntry, RangeFile
from powerwave.results import LinkResult, Results
from powerwave.tables import on_boresight

Summary = dict[str, Any]


def summarize(results: Results) -> Summary:
    settings, folder = results.settings, results.path.parent
    return {
        "version": __version__,
        "antennas": {
            name: headlines(antenna)
            | {"undetermined": undetermined(antenna), "uncertainty": ranked(antenna, results)}
            | (results.studies[name].figures if name in results.studies else {})
            for name, antenna in results.items()
        },
        "calibration": _calibration(results),
        "closure": [closure_facts(closure) for closure in results.closures],
        "limits": [asdict(verdict) for verdict in results.limits],
        "warnings": [asdict(notice) for notice in results.notices],
        "settings": {
            "band_hz": settings.band,
            "gate": "automatic" if settings.gate is True else "none" if settings.gate is False else "stated",
            "window": settings.window,
            "known": {name: _relative(entry.known, folder) for name, entry in settings.antenna.items() if entry.known},
            "sphere_diameters_m": {
                name: each.sphere_diameter for name, each in settings.objects.items() if each.sphere_diameter
            },
            "corrections": _corrections(settings, folder),
            "budget": [entry.model_dump(exclude_defaults=True) for entry in settings.budget],
            "links": [_link_settings(link, folder) for link in results.links],
        },
        "inputs": [{"file": _relative(path, folder), "sha256": digest} for path, digest in results.checksums.items()],
    }


def _calibration(results: Results) -> Summary:
    wanted = results.settings.certificate or CertificateEntry()
    with blame(results.path):
        return {
            name: certified(antenna, wanted)
            for name, antenna in results.items()
            if is_calibration(results) and on_boresight(antenna).polarizations
        }


def _corrections(settings: RangeFile, folder: Path) -> dict[str, str]:
    air, files = settings.atmosphere, ("generator_reflection", "load_reflection", "receiver_calibration")
    ports = {key: getattr(settings, key) for key in files} | {
        f"termination {name}": load for name, load in settings.terminations.items()
    }
    texts = {key: _port(value, folder) for key, value in ports.items()} | {
        "atmospheric_loss": None if settings.atmospheric_loss is None else f"{settings.atmospheric_loss:g} dB/km",
        "atmosphere": air
        and f"{air.temperature - 273.15:.1f} °C, {air.pressure / 100:g} hPa, {air.humidity:g} % humidity",
    }
    return {key: text for key, text in texts.items() if text}


def _link_settings(result: LinkResult, folder: Path) -> Summary:
    entry, gated, scan = result.entry, result.link.gated, result.edge.scan
    return {
        "tx": entry.tx,
        "rx": entry.rx,
        "distance_m": entry.distance,
        "file": ", ".join(
            _relative(file, folder) for each in result.entries for file in (each.file, each.second_file) if file
        ),
        "directions": len(scan.directions) if scan else 1,
        "rolls_deg": scan.scan.rolls.tolist() if scan else [0.0],
        "source": entry.source and _relative(entry.source, folder),
        "chain_gain": _chain(entry.chain_gain, folder),
        "source_chain_gain": _chain(entry.source_chain_gain, folder),
        "reflector": entry.reflector,
        "background": entry.background and _relative(entry.background, folder),
        "load": _port(entry.load, folder),
        "flight_time_s": entry.distance
        and entry.distance * (2 if entry.reflector else 1) / result.link.medium.velocity,
        "arrival_s": gated.arrival if gated.measured.has_delay else None,
        "gate_s": gated.gate and [gated.gate.start, gated.gate.stop],
        "height_m": entry.height,
        "extrapolations": fit_facts(result.link),
    }


def _port(load: complex | Path | None, folder: Path) -> str | None:
    if isinstance(load, Path):
        return _relative(load, folder)
    return None if load is None else "open" if load.real == math.inf else f"{load if load.imag else load.real:g} ohm"


def _chain(parts: tuple[float | Path, ...], folder: Path) -> list[str]:
    return [_relative(part, folder) if isinstance(part, Path) else f"{part:g} dB" for part in parts]


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another drive, in Windows.
        return path.as_posix()
