"""A turntable's captures, sorted by direction and roll."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from gasm.angular import has_boresight
from gasm.arrays import Array, Complex, Mask, Real
from gasm.cuts import wrapped
from gasm.directions import unit_vectors, written
from gasm.errors import Notice, PowerwaveError
from gasm.signals import Spectrum
from gasm.uncertainty import foremost
from ranges.link import Link
from ranges.repeats import MOST_SCATTER, sweep_scatter
from ranges.response import Response

ProbeAxes = Literal["ludwig3", "azimuth-elevation"]

_SURVEY_STEPS = (1, 2, 3, 5, 10, 15, 20, 30, 45, 90)
_AROUND_BORESIGHT = 16


@dataclass(frozen=True)
class Scan:
    """`response` is shaped (direction, roll, frequency). `rolls` are in degrees, from 0 up to 180."""

    directions: Real
    rolls: Real
    response: Response
    axes: ProbeAxes = "ludwig3"


class Findings(NamedTuple):
    """For each direction: its gated energy; whether the gate cuts its pulse or drops a stronger arrival; its noise
    power over the scan's; and what a survey's fit leaves unexplained, over what would be harmless.
    """

    levels: Real
    cut: Mask
    doubtful: Mask
    noisiness: Real
    misfit: Real


@dataclass(frozen=True)
class WholeScan:
    """A scan whose products aren't in memory.

    `mapped` takes a function from some directions and their products to their h, and that h's number of frequencies.
    It gives the whole h, in blocks.
    """

    directions: Real
    findings: Findings
    notices: tuple[Notice, ...]
    mapped: Callable[[Callable[[Real, Complex], Complex], int], Any]


@dataclass(frozen=True)
class ScanLink:
    """`products` in every direction and roll. `link` is that of direction `lead`, which stands for them all.

    If there is a `whole`, then `scan` is only a survey of it.
    """

    scan: Scan
    link: Link
    lead: int
    products: Spectrum
    whole: WholeScan | None = None

    @property
    def directions(self) -> Real:
        """All that were measured."""
        return (self.whole or self.scan).directions


def half_turns(rolls: Real) -> tuple[Real, Real]:
    """The rolls from 0° up to 180°, and the sign that half a turn of the probe gives each."""
    return np.round(rolls, 9) % 180, np.where(np.round(rolls, 9) % 360 < 180, 1.0, -1.0)


def sorted_places(positions: Real) -> tuple[Real, Real, tuple[Array, Array], Real]:
    """The distinct directions and rolls, each position's index into both, and how many positions each pair has."""
    directions, direction = np.unique(wrapped(positions[:, :2]) + 0.0, axis=0, return_inverse=True)
    rolls, roll = np.unique(half_turns(positions[:, 2])[0], return_inverse=True)
    place, counts = (direction.ravel(), roll), np.zeros((len(directions), len(rolls), 1))
    np.add.at(counts, place, 1)
    if not counts.all():
        lacking, at_roll, _ = np.nonzero(counts == 0)
        raise PowerwaveError(
            f"roll {rolls[at_roll[0]]:g}° is missing at {written(directions[lacking[0]])} from boresight, and "
            f"{lacking.size} capture(s) in all. Measure every direction at every roll."
        )
    return directions, rolls, place, counts


def surveyed(directions: Real, energies: Array, most: int) -> Array:
    """The indices of about `most` directions in even steps, with boresight, and the strongest if those miss it."""
    chosen = np.arange(len(directions))
    for step in _SURVEY_STEPS:
        if chosen.size <= most:
            break
        nodes = np.round(directions / step) * step
        nearest_first = np.argsort(np.abs(directions - nodes).sum(axis=1), kind="stable")
        chosen = nearest_first[np.unique(wrapped(nodes[nearest_first]) + 0.0, axis=0, return_index=True)[1]]
    chosen = np.union1d(chosen, [foremost(directions)])
    if has_boresight(directions) and not has_boresight(directions[chosen]):
        chosen = np.union1d(chosen, np.argsort(-unit_vectors(directions)[:, 2], kind="stable")[:_AROUND_BORESIGHT])
    return chosen if energies[chosen].max() > 0.8 * energies.max() else np.union1d(chosen, [energies.argmax()])


def gather(positions: Real, responses: Response, axes: ProbeAxes = "ludwig3") -> Scan:
    """Sort rows taken at `positions`, (azimuth, elevation, roll) from boresight, into a scan. Repeats are averaged."""
    directions, rolls, place, counts = sorted_places(positions)
    rows = responses.spectrum.values * (half_turns(positions[:, 2])[1][:, None] if responses.has_phase else 1)
    sums = np.zeros((*counts.shape[:2], rows.shape[1]), complex)
    if counts.max() == 1:
        sums[place] = rows
        return Scan(directions, rolls, replace(responses, spectrum=responses.spectrum.holding(sums)), axes)
    np.add.at(sums, place, rows)
    means, notices, trust = np.asarray(sums / counts, complex), list(responses.notices), responses.trust**2
    scatter, energies = (np.abs(rows - means[place]) ** 2 - 2 * responses.noise**2) @ trust, np.abs(means) ** 2 @ trust
    unlike = scatter > MOST_SCATTER * energies[place] + 1e-4 * energies.max()
    if unlike.any():
        message = (
            "repeated captures differ by more than noise explains at "
            f"{listed(directions[np.unique(place[0][unlike])])}, so their mean is too weak. Look for drift or a "
            "moved cable; for trigger jitter, set align = true."
        )
        notices.append(Notice("trials-disagree", message))
    again, count = counts[place][:, 0] > 1, float(counts[counts > 1].mean())
    found = sweep_scatter(responses.spectrum.frequency, rows[again], means[place][again], responses.noise, trust, count)
    averaged = replace(
        responses,
        spectrum=responses.spectrum.holding(means),
        noise=responses.noise * np.sqrt(np.mean(1 / counts)),
        notices=tuple(notices),
        scatter=(*responses.scatter, found),
    )
    return Scan(directions, rolls, averaged, axes)


def missing_angles(directions: Real) -> list[Notice]:
    """Gaps that the even steps on both sides of them would have filled."""
    missing = []
    for axis in (0, 1):
        for fixed in np.unique(directions[:, 1 - axis]):
            angles = np.unique(directions[directions[:, 1 - axis] == fixed, axis])
            gaps = np.diff(angles, append=angles[0] + 360)
            for index in np.flatnonzero(gaps > 1.5 * gaps.min()):
                # The steps beside it, unless that is the open end of a sector.
                beside = [gaps[(index + way) % gaps.size] for way in (-2, -1, 1, 2)]
                step = min(beside[1:3])
                count = gaps[index] / step
                even = np.isclose(beside, step).sum() >= 3 or (
                    np.isclose(beside, step).sum() == 2 and max(beside[1:3]) > 60
                )
                # A sector leaves out a wide gap, or one about the back.
                left_out = gaps[index] > 90 or (index == gaps.size - 1 and count > 2.5)
                if even and count > 1.5 and abs(count - round(count)) < 0.01 and not left_out:
                    lost = wrapped(angles[index] + step * np.arange(1, round(count)))
                    missing += [(angle, fixed)[:: 1 - 2 * axis] for angle in lost.tolist()]
    if not missing:
        return []
    message = (
        f"there is no capture at {listed(np.unique(missing, axis=0))} from "
        f"boresight, though the steps around suggest one."
    )
    return [Notice("angle-missing", message)]


def listed(directions: Sequence[Real] | Real) -> str:
    shown = "; ".join(written(pair) for pair in directions[:4])
    return shown + (f"; and {len(directions) - 4} more" if len(directions) > 4 else "")
