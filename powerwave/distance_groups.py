"""The links between two antennas that were measured at many distances, as one extrapolation."""

from dataclasses import replace

import numpy as np

from gasm.errors import PowerwaveError, si
from gasm.signals import Spectrum
from powerwave.link_files import Group, stacked
from powerwave.range_file import RangeFile
from ranges.atmosphere import refractive_index
from ranges.extrapolation.links import Choices, joined, reduce_distances, reduce_sweep
from ranges.gating import GateChoice
from ranges.scan import ScanLink, gather

FEWEST_DISTANCES = 3


def is_extrapolated(group: Group) -> bool:
    in_files = any("distance" in shot.position for _, each in group for shot in each.shots)
    return in_files or len({entry.distance for entry, _ in group} - {None}) >= FEWEST_DISTANCES


def reduce_extrapolated(group: Group, settings: RangeFile, gate: GateChoice) -> ScanLink:
    """Scans on one grid of frequencies are fitted as one. A further sweep at a single distance is corrected by them."""
    entry = group[0][0]
    size = max((settings.antenna[name].size or 0 for name in (entry.tx, entry.rx)), default=0) or None
    choices = Choices(settings.band, gate, settings.extrapolation, settings.terms, size, entry.height)
    if air := settings.atmosphere:
        choices = replace(choices, refractive_index=refractive_index(air.temperature, air.pressure, air.humidity))
    by_grid: dict[object, Group] = {}
    for item in group:
        response = item[1].response
        grid = tuple(response.spectrum.frequency.astype("f4").tolist()) if response.near is None else None
        by_grid.setdefault(grid, []).append(item)
    scans, sweeps = [], []
    for part in by_grid.values():
        response = stacked(part)
        distances = np.concatenate([each.distances(link) for link, each in part])
        rolls = np.array([shot.position.get("roll", link.roll) for link, each in part for shot in each.shots])
        if np.isnan(distances).any():
            raise PowerwaveError("one of the links between these antennas has no `distance`. Add it.")
        if np.ptp(distances) > 0:
            scans.append(reduce_distances(response, distances, rolls, choices))
            continue
        mean = gather(np.column_stack([0 * rolls, 0 * rolls, rolls]), response)
        if mean.rolls.tolist() != [0]:
            raise PowerwaveError("swept-frequency gain is co-polar, so its sweep is at roll 0 alone.")
        sweeps.append(
            (
                replace(
                    mean.response, spectrum=Spectrum(response.spectrum.frequency, mean.response.spectrum.values[0, 0])
                ),
                float(distances[0]),
            )
        )
    if not scans or len(sweeps) > 1:
        raise PowerwaveError(
            f"{len(sweeps)} of its sweeps, such as that at {si(sweeps[0][1], 'm')}, share their frequencies with no "
            "other distance. Sweep the same frequencies at every distance; or for one distance alone, give `distance`."
        )
    if sweeps:
        return reduce_sweep(*sweeps[0], scans, choices)
    return scans[0] if len(scans) == 1 else joined(scans)
