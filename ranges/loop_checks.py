"""What may be wrong with antennas that several links determine together."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from gasm.arrays import Mask, decibels
from gasm.errors import Notice, PowerwaveError, describe, si
from gasm.uncertainty import DB_PER_NEPER, slopes
from ranges.equations import Closure, Equations, Vectors
from ranges.noise import FEWEST_POINTS

_NOTCH_DB = 10
_CLOSES_DB, _CLOSES_DEG = 0.1, 10.0
_CONTRADICTS_DB = 3.0
# Three linear antennas pass their links' errors on about unchanged.
_MOST_MAGNIFIED = 10.0


def notches(equations: Equations, name: str) -> tuple[Mask, list[Notice]]:
    """Where a link between the other antennas lies well below the brim of a dip up to a fifth of the sweep wide."""
    frequency, notices = equations.frequency, []
    doubtful, width = np.zeros(frequency.size, bool), max(frequency.size // 5, 3) | 1
    for index, edge in enumerate(equations.edges if frequency.size >= FEWEST_POINTS else ()):
        level = decibels(equations.levels[equations.owner == index][0])
        # Without the padding, a steep band edge would pass for one side of a dip.
        notch = ndimage.grey_closing(np.pad(level, width, mode="edge"), (width,))[width:-width] - level > _NOTCH_DB
        if name not in (edge.tx, edge.rx) and notch.any():
            doubtful |= notch
            message = (
                f"the link {edge} dips by over {_NOTCH_DB} dB at {describe(frequency, notch)}. There {name} is a "
                "ratio of two notches, so noise or the least drift between links spoils its gain, and with it peak "
                f"gain and bandwidth. Measure {name} with antennas that have no notch, or keep `band` clear of it."
            )
            notices.append(Notice("notch-in-third-link", message))
    return doubtful, notices


def closure_notices(equations: Equations, h: Vectors, closures: Sequence[Closure]) -> list[Notice]:
    """Spare links and rolls that disagree by more than their noise. The worst link is named."""
    if not closures:
        return []
    frequency, noise = equations.frequency, 3 * equations.noise / equations.levels
    residual = equations.residual(h)
    model = equations.model(h)
    # The link's common phase has a limit of its own, since a small error in distance harms no gain.
    turns = equations.turns(h) * equations.shared_phase
    misfit = DB_PER_NEPER * (np.abs(residual - 1j * turns * model) / equations.levels - noise)
    late = np.degrees(np.abs(turns) - noise)
    cure = "Check each link's `file`, `distance`, `roll` and attenuators, and the connectors."
    row = int(np.median(misfit, axis=1).argmax())
    if np.median(misfit[row]) > _CONTRADICTS_DB:
        raise PowerwaveError(
            f"the links contradict each other: no antennas come within {np.median(misfit[row]):.1f} dB of that "
            f"{equations.rows[row][0]}. {cure}"
        )
    notices = []
    for excess, limit, unit in ((misfit, _CLOSES_DB, " dB"), (late, _CLOSES_DEG, "°")):
        over = (excess > limit).any(axis=0)
        if over.mean() > 0.02:
            worst, at = np.unravel_index(excess.argmax(), excess.shape)
            message = (
                f"the links don't close at {describe(frequency, over)}: beyond its noise, that "
                f"{equations.rows[worst][0]} is {excess.max():.2f}{unit} from the least-squares solution at "
                f"{si(frequency[int(at)], 'Hz')}. {cure}"
            )
            notices.append(Notice("closure", message))
    return notices


def conditioning_notices(equations: Equations, h: Vectors, names: Sequence[str]) -> dict[str, list[Notice]]:
    """The quantities that magnify an error in the links, taken as one share of each link's strongest roll."""
    found: dict[str, list[Notice]] = {name: [] for name in names}
    if equations.parts == 1:
        return found
    for name, moves in zip(names, equations.sensitivity(h, names) * equations.levels, strict=True):
        rows, vector = slopes(h[name]), h[name]
        sideways = np.array([-vector[1], vector[0]]) / (np.abs(vector) ** 2).sum(axis=0)
        figures = {
            "gain": rows["realized_gain"] / DB_PER_NEPER,
            "axial ratio and sense": sideways,
            "tilt": rows["tilt"] * np.pi / 180,
        }
        with np.errstate(invalid="ignore"):
            factors = {
                title: np.nan_to_num(np.linalg.norm((row[:, None] * moves).sum(axis=0), axis=0), nan=np.inf)
                for title, row in figures.items()
            }
        if poor := {title: factor for title, factor in factors.items() if factor.max() > _MOST_MAGNIFIED}:
            where = np.any([factor > _MOST_MAGNIFIED for factor in poor.values()], axis=0)
            listing = ", ".join(f"{title} {min(factor.max(), 1e6):,.0f} times" for title, factor in poor.items())
            message = (
                f"at {describe(equations.frequency, where)}, errors in the links are magnified in {name}'s {listing}. "
                + (
                    "A nearly circular antenna's tilt is faint by nature."
                    if list(poor) == ["tilt"]
                    else "A circular antenna shows little of its partners' other hand. Link three linear antennas."
                )
            )
            found[name].append(Notice("ill-conditioned", message))
    return found
