"""The links between the same two antennas, as one scan: its cuts, its rolls and its repeats."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gasm.arrays import Real
from gasm.cuts import wrapped
from gasm.errors import PowerwaveError, blame
from gasm.signals import Spectrum, Waveform
from powerwave.distance_groups import is_extrapolated, reduce_extrapolated
from powerwave.link_files import Group, stacked
from powerwave.null_links import split_off_roll_scans, with_second_roll
from powerwave.range_file import LinkEntry, RangeFile
from powerwave.results import LinkResult
from ranges.gating import GateChoice
from ranges.graph import Edge
from ranges.link import Link, reduce_link
from ranges.radar import reduce_echo
from ranges.scan import ScanLink, WholeScan, gather, missing_angles
from ranges.scan_gating import Treatment, reduce_scan

Rest = Callable[[Treatment], WholeScan] | None


def groups(measured: Group) -> list[Group]:
    by_ends: dict[object, Group] = {}
    for number, (entry, measurement) in enumerate(measured):
        by_ends.setdefault(number if entry.reflector else (entry.tx, entry.rx), []).append((entry, measurement))
    return [part for group in by_ends.values() for part in _repeats_apart(group)]


def _repeats_apart(group: Group) -> list[Group]:
    """A boresight link that was measured again is a link of its own, so that its closure is shown."""
    if _turns(group) or is_extrapolated(group) or any(entry.roll_phase for entry, _ in group):
        return [group]
    seen, parts = Counter[object](), dict[object, Group]()
    for entry, measurement in group:
        place = (entry.distance, frozenset(shot.position.get("roll", entry.roll) % 180 for shot in measurement.shots))
        seen[place] += 1
        parts.setdefault((entry.distance, seen[place]), []).append((entry, measurement))
    return list(parts.values())


def _turns(group: Group) -> bool:
    return any({"azimuth", "elevation"} & shot.position.keys() for _, each in group for shot in each.shots)


def check_alike(entries: Sequence[LinkEntry], extrapolated: bool, path: Path) -> None:
    entry = entries[0]
    for key in ("height" if extrapolated else "distance", "gate", "turntable", "probe_axes"):
        if any(getattr(other, key) != getattr(entry, key) for other in entries):
            raise PowerwaveError(
                f"{path}: the links from {entry.tx} to {entry.rx} make one scan, but differ in `{key}`."
            )


def reduce_group(whole: Group, settings: RangeFile, path: Path, rest: Rest = None) -> LinkResult:
    """`rest` is as for `reduce_scan`."""
    group = split_off_roll_scans(whole)
    (entry, first), extrapolated = group[0], is_extrapolated(group)
    check_alike([each for each, _ in group], extrapolated, path)
    gate, positions = settings.gate if entry.gate is None else entry.gate, shot_positions(group, settings)
    with blame(entry.file):
        _check_method(group, positions, extrapolated)
        reduced: ScanLink | None
        if extrapolated:
            reduced = reduce_extrapolated(group, settings, gate)
            link, reduced = reduced.link, reduced if reduced.scan.rolls.any() else None
        else:
            link, reduced = _at_one_distance(group, positions, settings, gate, rest)
    if rolled := with_second_roll(link, reduced.scan.rolls if reduced else np.zeros(1), whole):
        link, reduced = rolled.link, rolled
    stated = [notice for _, measurement in whole for notice in measurement.notices]
    link = replace(
        link, notices=tuple(dict.fromkeys((*stated, *(notice.about(entry.file.name) for notice in link.notices))))
    )
    edge = Edge(entry.tx, entry.rx, link, first.reflections, first.impedances, reduced and replace(reduced, link=link))
    return LinkResult(tuple(each for each, _ in whole), edge, _shown_records(group, positions, reduced, extrapolated))


def shot_positions(group: Group, settings: RangeFile) -> Real:
    """Each capture's azimuth and elevation from boresight, and its roll."""
    entry = group[0][0]
    boresight = settings.antenna[entry.rx if entry.turntable == "rx" else entry.tx].boresight
    defaults = [{"azimuth": boresight[0], "elevation": boresight[1], "roll": each.roll} for each, _ in group]
    readings = [
        [(default | shot.position)[field] for field in default]
        for default, (_, measurement) in zip(defaults, group, strict=True)
        for shot in measurement.shots
    ]
    return np.array(readings) - [*boresight, 0]


def _check_method(group: Group, positions: Real, extrapolated: bool) -> None:
    entry, responses = group[0][0], [measurement.response for _, measurement in group]
    turns = wrapped(positions[:, :2]).any()
    if extrapolated and (turns or entry.reflector):
        raise PowerwaveError("only a direct link on boresight is extrapolated. Keep one distance for the rest.")
    if entry.height is not None and not extrapolated:
        raise PowerwaveError(
            "`height` is for a scan over many distances. At one distance, the gate removes the ground's echo."
        )
    if (turns or entry.reflector) and not all(response.has_delay for response in responses):
        raise PowerwaveError(
            "a pattern or a `reflector` needs a sweep with its phase, not one frequency or magnitudes alone."
        )
    if (positions[:, 2] % 180).any() and not all(response.has_phase for response in responses):
        raise PowerwaveError(
            "without phase, a second roll can't tell a tilt from an axial ratio. Save the phase; or give the link's "
            "`null`, or a whole roll scan with its `roll_phase`; or keep roll 0 for gain alone."
        )


def _at_one_distance(
    group: Group, positions: Real, settings: RangeFile, gate: GateChoice, rest: Rest
) -> tuple[Link, ScanLink | None]:
    entry = group[0][0]
    scan = gather(positions, stacked(group), entry.probe_axes)
    is_single = scan.rolls.tolist() == [0] and not scan.directions.any()
    if entry.distance is None and not scan.directions.any():
        raise PowerwaveError("its link has no `distance`, which only a relative pattern can do without. Add it.")
    if entry.reflector and not is_single:
        raise PowerwaveError("this version measures a `reflector` in one direction and one polarization.")
    if not is_single or entry.distance is None:
        reduced = reduce_scan(scan, entry.distance, band=settings.band, gate=gate, rest=rest)
        return replace(reduced.link, notices=(*reduced.link.notices, *missing_angles(reduced.directions))), reduced
    row = replace(
        scan.response, spectrum=Spectrum(scan.response.spectrum.frequency, scan.response.spectrum.values[0, 0])
    )
    if entry.reflector:
        return reduce_echo(
            row, entry.distance, diameter=settings.sphere_diameter(entry), band=settings.band, gate=gate
        ), None
    return reduce_link(row, entry.distance, band=settings.band, gate=gate), None


def _shown_records(
    group: Group, positions: Real, reduced: ScanLink | None, extrapolated: bool
) -> tuple[Waveform, Waveform] | None:
    """The received waveform that the link's gate was found on, and its source."""
    records = [(wave, each.records[-1]) for _, each in group for wave in each.records[:-1]]
    if len(records) != len(positions):
        return None
    if extrapolated:
        distances = np.concatenate([each.distances(entry) for entry, each in group])
        lead = distances == distances.max()
    else:
        lead = (wrapped(positions[:, :2]) == (reduced.scan.directions[reduced.lead] if reduced else 0)).all(axis=1)
    return max((records[index] for index in np.flatnonzero(lead)), key=lambda pair: np.ptp(pair[0].values))
