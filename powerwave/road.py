"""From a range file to its antennas: read, reduce each link, solve the graph."""

import os
from pathlib import Path

import numpy as np

from gasm.antenna import GASM
from gasm.errors import PowerwaveError, blame, collected, warn
from gasm.tdr import reaches_0_hz
from powerwave.antenna_files import known_antenna, read_reflection
from powerwave.corrections import Corrections
from powerwave.diagnostics import diagnose
from powerwave.inputs import sha256
from powerwave.link_files import measure
from powerwave.link_groups import groups, reduce_group
from powerwave.pattern_study import Excitation, PatternStudy
from powerwave.range_file import RangeFile, load_range
from powerwave.readers import read
from powerwave.reflective_links import capture_files, solve_reflective
from powerwave.results import LinkResult, Results
from powerwave.shots import Progress, quietly
from powerwave.tables import has_pulse
from ranges.budget import as_known, result_terms
from ranges.graph import determined
from ranges.link_errors import noise_delays
from ranges.radar import radar_from_antennas, radar_from_sphere, solve_scatterer
from ranges.scan_solving import relative_antenna
from ranges.solve import solve


def run(path: str | os.PathLike[str]) -> Results:
    """Solve a range file, and return its antennas by name. Nothing is written until `Results.write`.

    Whatever the report would warn of is also raised as a `PowerwaveWarning`.
    """
    results = solve_range(Path(path))
    warn(results.notices)
    return results


def solve_range(path: Path, progress: Progress = quietly) -> Results:
    settings = load_range(path)
    reflections = {
        name: read_reflection(entry.reflection, entry.decimal)
        for name, entry in settings.antenna.items()
        if entry.reflection
    }
    known = {
        name: as_known(known_antenna(name, entry, reflections.get(name)), settings.stated)
        for name, entry in settings.antenna.items()
        if entry.known
    }
    own = {name: antenna.reflection for name, antenna in known.items() if antenna.has_reflection}
    corrections = Corrections(settings, own | reflections)
    measured = [(entry, measure(entry, corrections, progress)) for entry in settings.link if not entry.is_reflective]
    links = tuple(reduce_group(group, settings, path) for group in progress(groups(measured), "Gating"))
    circular = [name for name, entry in settings.antenna.items() if entry.polarization == "circular"]

    with blame(path):
        direct = [result for result in links if result.entry.reflector is None]
        relative = _relative_scans(direct, set(known))
        edges = [result.edge for result in direct if result not in relative]
        antennas, closures = solve(edges, known, reflections, settings.window, circular, settings.stated)
        for result in relative:
            assert result.edge.scan is not None
            if result.turned in antennas or result.turned in known:
                raise PowerwaveError(
                    f"the scan of {result.turned} adds nothing to what is known or solved of it. Check `turntable`."
                )
            antennas[result.turned] = relative_antenna(
                result.edge.scan, result.turned, settings.window, noise_delays(result.link)
            )
        reflective = [entry for entry in settings.link if entry.is_reflective]
        echoes, reflected = solve_reflective(reflective, settings, known | antennas, reflections)
        antennas |= reflected
        antennas = {name: antennas[name] for name in settings.antenna if name in antennas}
        for name, antenna in antennas.items():
            if settings.antenna[name].feed == "waveguide":
                antenna.port_impedance = np.array([np.nan])
        antennas |= _scatterers(links, settings, known | antennas)
        diagnose(antennas, known, (*links, *echoes), edges, settings)
    for antenna in antennas.values():
        if antenna.polarizations and not antenna.is_relative:
            antenna.error_terms += tuple(result_terms(antenna, settings.stated))
    excitation = _excitation(settings)
    with blame(f"{path}: pulse"):
        studies = {
            name: _studied(antenna, excitation)
            for name, antenna in antennas.items()
            if antenna.polarizations and has_pulse(antenna)
        }
    files = _input_files(
        path,
        settings,
        [
            file
            for _, each in measured
            for shot in each.shots
            for file in (shot.capture.path, *shot.capture.companions, shot.second_file)
        ],
    )
    files += [file for entry in reflective for file in capture_files(entry, settings)]
    return Results(
        path, settings, antennas, (*links, *echoes), {file: sha256(file) for file in files}, studies, tuple(closures)
    )


def _excitation(settings: RangeFile) -> Excitation:
    if not isinstance(settings.pulse, Path):
        return Excitation(settings.pulse, None, settings.pulse_rate, settings.pulse_amplitude or 1.0)
    wave = read(settings.pulse).waveform()
    peak = float(np.abs(wave.values - wave.values[0]).max()) or 1.0
    return Excitation(
        wave, f"the pulse in {settings.pulse.name}", settings.pulse_rate, (settings.pulse_amplitude or peak) / peak
    )


def _studied(antenna: GASM, excitation: Excitation) -> PatternStudy:
    with collected() as notices:
        study = PatternStudy(antenna, excitation)
        if antenna.has_reflection and reaches_0_hz(antenna):
            antenna.compensated_tdr()
        _ = study.figures, study.cuts and study.beamwidths  # Now, so that their warnings are saved with the antenna.
    antenna.notices += tuple(dict.fromkeys(notices))
    return study


def _relative_scans(links: list[LinkResult], known: set[str]) -> list[LinkResult]:
    """The scans that have no distance, or whose fixed antenna nothing determines."""

    def solved_without(scan: LinkResult | None) -> set[str]:
        return determined(
            [(each.entry.tx, each.entry.rx) for each in links if each.is_ranged and each is not scan], known
        )

    for scan in (result for result in links if result.is_pattern and result.is_ranged):
        if scan.entry.tx != scan.entry.rx and solved_without(scan) & {scan.entry.tx, scan.entry.rx} == {scan.turned}:
            raise PowerwaveError(
                f"the turntable carries {scan.turned}, which is known or solved, so its scan says nothing of "
                'the other antenna. If that one turned, set turntable = "tx" or "rx" to say which.'
            )
    solved = solved_without(None)
    return [result for result in links if result.is_pattern and not (result.is_ranged and result.turned in solved)]


def _scatterers(links: tuple[LinkResult, ...], settings: RangeFile, antennas: dict[str, GASM]) -> dict[str, GASM]:
    """Each reflector that isn't a reference sphere. A sphere seen by the same antennas is preferred to their own h."""
    spheres, solved = {}, dict[str, GASM]()
    for result in links:
        if diameter := settings.sphere_diameter(result.entry):
            ends = frozenset((result.entry.tx, result.entry.rx))
            if ends in spheres:
                raise PowerwaveError(f"{' and '.join(ends)} have two links to a sphere. Keep one.")
            spheres[ends] = radar_from_sphere(result.link, diameter, settings.stated)
    for number, result in enumerate(links, start=1):
        entry, name = result.entry, result.entry.reflector
        if name is None or settings.sphere_diameter(entry):
            continue
        with blame(f"link {number}"):
            radar = spheres.get(frozenset((entry.tx, entry.rx)))
            if name in solved:
                raise PowerwaveError(
                    f"{name} is the `reflector` of an earlier link too. Keep one, or give it two names."
                )
            if radar is None and not {entry.tx, entry.rx} <= set(antennas):
                raise PowerwaveError(
                    f"nothing says how {entry.tx} and {entry.rx} respond. Give them a `known` table, or add a link "
                    "with the same antennas to an [object.NAME] that has a `sphere_diameter`."
                )
            radar = radar or radar_from_antennas(antennas[entry.tx], antennas[entry.rx])
            load = read_reflection(entry.load, entry.decimal) if isinstance(entry.load, Path) else entry.load
            solved[name] = solve_scatterer(result.link, radar, name, antennas.get(name), load, settings.stated).changed(
                window=settings.window
            )
    if not solved and all(settings.sphere_diameter(entry) for entry in settings.link):
        raise PowerwaveError(
            "every link is to a reference sphere, so there is nothing to solve. Add the object's link."
        )
    return solved


def _input_files(path: Path, settings: RangeFile, captures: list[Path | None]) -> list[Path]:
    named: list[object] = [
        path,
        *captures,
        settings.pulse,
        settings.generator_reflection,
        settings.load_reflection,
        settings.receiver_calibration,
        *settings.terminations.values(),
    ]
    for antenna in settings.antenna.values():
        named += [antenna.known, antenna.reflection]
    for link in settings.link:
        named += [link.source, link.background, link.load, *link.chain_gain, *link.source_chain_gain]
    return list(dict.fromkeys(item for item in named if isinstance(item, Path)))
