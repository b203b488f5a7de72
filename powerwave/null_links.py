"""The improved polarization method (NBS section 7): a link's second roll, from a null or a roll scan."""

from dataclasses import replace

import numpy as np

from gasm.arrays import Complex, Real
from gasm.errors import PowerwaveError, blame, collected
from gasm.signals import Spectrum
from powerwave.link_files import Group, Measurement
from powerwave.range_file import LinkEntry
from ranges.extrapolation.links import on_boresight
from ranges.link import Link
from ranges.nulls import crossed_ratio, crossed_ratio_from_scan
from ranges.scan import ScanLink, half_turns


def split_off_roll_scans(group: Group) -> Group:
    """What measures the co-polar level: the other links, or failing those a roll scan's own roll 0."""
    if others := [item for item in group if item[0].roll_phase is None]:
        return others
    entry, measurement = group[0]
    upright = half_turns(_rolls(entry, measurement))[0] == 0
    if not upright.any():
        raise PowerwaveError(f"{entry.file}: the roll scan has no reading at 0 deg, which gives the gain. Add it.")
    spectrum = measurement.response.spectrum
    rows = Spectrum(spectrum.frequency, np.abs(spectrum.values[upright]))
    shots = [
        replace(shot, position=shot.position | {"roll": 0.0})
        for shot, used in zip(measurement.shots, upright, strict=True)
        if used
    ]
    return [
        (
            entry,
            replace(measurement, shots=shots, response=replace(measurement.response, spectrum=rows, has_phase=False)),
        )
    ]


def with_second_roll(link: Link, rolls: Real, group: Group) -> ScanLink | None:
    """The link at 0° and 90°, if one of the group's entries gives the ratio of the two."""
    giving = [item for item in group if item[0].null or item[0].roll_phase]
    if not giving:
        return None
    entry, measurement = giving[0]
    with blame(entry.file), collected() as doubts:
        if len(giving) > 1 or (entry.null and entry.roll_phase) or rolls.tolist() != [0]:
            raise PowerwaveError(
                "a `null`, a `roll_phase` scan and a second roll each give the polarization. Keep one."
            )
        ratio = _ratio(entry, measurement, link.product.frequency)
        if np.abs(ratio).max() > 1:
            raise PowerwaveError(
                "its null lies nearer roll 0 than 90 deg. Give the roll of the null, not of the maximum, "
                "counted from where both antennas' y are parallel."
            )
    both = np.array([np.ones_like(ratio), ratio])
    scaled = replace(
        link,
        notices=(*link.notices, *doubts),
        fit_noise=link.noise * np.abs(both),
        truncation=None if link.truncation is None else link.truncation * [[1], [0]],
    )
    return on_boresight(scaled, np.array([0.0, 90.0]), both * link.product.values)


def _rolls(entry: LinkEntry, measurement: Measurement) -> Real:
    return np.array([shot.position.get("roll", entry.roll) for shot in measurement.shots])


def _ratio(entry: LinkEntry, measurement: Measurement, frequency: Real) -> Complex:
    scan = measurement.response.spectrum
    if frequency.size > 1 or scan.frequency.size > 1 or not np.isclose(scan.frequency[0], frequency[0], rtol=1e-6):
        raise PowerwaveError(
            "a null and the direction of its phase hold at one frequency. Over a band, measure phase at two rolls."
        )
    if entry.null:
        return np.array([crossed_ratio(entry.null.depth, entry.null.roll, entry.null.phase == "rising")])
    return crossed_ratio_from_scan(_rolls(entry, measurement), np.abs(scan.values), entry.roll_phase == "rising")
