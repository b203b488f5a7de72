"""From a range file to its antennas: read, reduce each link, solve the graph."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gasm.antenna import GASM
from gasm.blocks import has_dask, is_lazy, needs_dask
from gasm.errors import PowerwaveError, blame, collected, warn
from gasm.tdr import reaches_0_hz
from powerwave.antenna_files import known_antenna, read_reflection
from powerwave.corrections import Corrections
from powerwave.diagnostics import diagnose
from powerwave.inputs import sha256
from powerwave.large_scans import large_scans
from powerwave.link_files import Group, measure
from powerwave.link_groups import groups, reduce_group
from powerwave.pattern_study import Excitation, PatternStudy
from powerwave.range_file import RangeFile, load_range
from powerwave.readers import read
from powerwave.reflective_links import capture_files, solve_reflective
from powerwave.results import LinkResult, Results
from powerwave.shots import Progress, quietly
from powerwave.tables import has_pulse
from ranges.budget import as_known, with_results_errors
from ranges.graph import determined
from ranges.link_errors import noise_delays
from ranges.radar import radar_from_antennas, radar_from_sphere, solve_scatterer
from ranges.scan_solving import relative_antenna
from ranges.solve import solve

if TYPE_CHECKING:
    from powerwave.streamed_scan import StreamedScan


def run(path: str | os.PathLike[str], *, scheduler: str | None = None) -> Results:
    """Solve a range file, and return its antennas by name. Nothing is written until `Results.write`.

    Whatever the report would warn of is also raised as a `PowerwaveWarning`. With the address of a dask
    `scheduler`, scans are worked on its cluster.
    """
    results = solve_range(Path(path), scheduler=scheduler)
    warn(results.notices)
    return results


def solve_range(path: Path, progress: Progress = quietly, scheduler: str | None = None) -> Results:
    settings = load_range(path)
    large = large_scans(settings, however_small=scheduler is not None)
    if not large and scheduler is None:
        return _solved(path, settings, progress, lambda _: [])
    if not has_dask():
        raise needs_dask(f"{path}: it is to be worked on a cluster")
    from powerwave.block_workers import working
    from powerwave.streamed_scan import StreamedScan

    with working(path, scheduler, progress) as workers:
        return _solved(
            path,
            settings,
            progress,
            lambda corrections: [StreamedScan(each, corrections, workers, path) for each in large],
        )


def _solved(
    path: Path, settings: RangeFile, progress: Progress, stream: Callable[[Corrections], list["StreamedScan"]]
) -> Results:
    reflections = {
        name: read_reflection(entry.reflection, entry.decimal)
        for name, entry in settings.antenna.items()
        if entry.reflection
    }
    known = {
        name: as_known(_in_memory(known_antenna(name, entry, reflections.get(name)), entry.known), settings.stated)
        for name, entry in settings.antenna.items()
        if entry.known
    }
    own = {name: antenna.reflection for name, antenna in known.items() if antenna.has_reflection}
    corrections = Corrections(settings, own | reflections)
    links, checksums = _links(path, corrections, progress, stream(corrections))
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
        samples = {name: antenna.sample for name, antenna in antennas.items()}
        diagnose(samples, known, (*links, *echoes), edges, settings)
    identity = "".join(result.link.identity for result in (*links, *echoes))[:36]
    for name, sample in samples.items():
        terms = with_results_errors(sample, settings.stated, identity).error_terms
        antennas[name] = antennas[name].changed(notices=sample.notices, error_terms=terms)
    excitation = _excitation(settings)
    with blame(f"{path}: pulse"):
        studies = {
            name: _studied(antenna, excitation)
            for name, antenna in antennas.items()
            if antenna.polarizations and has_pulse(antenna)
        }
    files = _input_files(path, settings, list(checksums))
    files += [file for entry in reflective for file in capture_files(entry, settings)]
    checksums = {file: checksums.get(file) or sha256(file) for file in files}
    return Results(path, settings, antennas, (*links, *echoes), checksums, studies, tuple(closures))


def _in_memory(known: GASM, file: Path) -> GASM:
    """A reference in blocks is needed on boresight alone."""
    with blame(file):
        return known.boresight() if is_lazy(known.h) else known


def _links(
    path: Path, corrections: Corrections, progress: Progress, streamed: list["StreamedScan"]
) -> tuple[tuple[LinkResult, ...], dict[Path, str]]:
    """The reduced links but for reflective ones, and their captures' checksums: empty if not found on the way."""
    settings, scans = corrections.settings, {id(entry): scan for scan in streamed for entry in scan.entries}
    measured, checksums = Group(), dict[Path, str]()
    for entry in settings.link:
        if scan := scans.get(id(entry)):
            if entry is scan.entry:
                measured.append((entry, scan.survey))
                checksums |= scan.checksums
        elif not entry.is_reflective:
            measured.append((entry, measure(entry, corrections, progress)))
            checksums |= {
                file: shot.hashes.get(file, "")
                for shot in measured[-1][1].shots
                for file in (shot.capture.path, *shot.capture.companions, shot.second_file)
                if file
            }
    # A streamed scan shows its own progress.
    links = tuple(
        scans[id(group[0][0])].reduced() if id(group[0][0]) in scans else reduce_group(group, settings, path)
        for group in (quietly if streamed else progress)(groups(measured), "Gating")
    )
    return links, checksums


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
        if is_lazy(antenna.h):
            study.tables()  # While there are workers to pass over it.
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


def _input_files(path: Path, settings: RangeFile, captures: list[Path]) -> list[Path]:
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
