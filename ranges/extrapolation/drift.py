"""Whether repeated runs over the same distances agree (NBS sections 2.4 and 3.4)."""

from itertools import combinations

import numpy as np

from gasm.arrays import Real
from gasm.errors import Notice, si
from gasm.uncertainty import DB_PER_NEPER
from ranges.extrapolation.result import DistanceScan

ALLOWED_DRIFT_DB = 0.05
ALLOWED_DRIFT_DEG = 5.0
SHORTEST_RUN = 8


def one_way_runs(distance: Real) -> list[slice]:
    """The stretches over which the distance only grows or only shrinks."""
    moves = np.flatnonzero(np.diff(distance))
    turns = moves[1:][np.diff(np.sign(np.diff(distance)[moves])) != 0] + 1
    edges = [0, *turns.tolist(), distance.size]
    runs = map(slice, edges, edges[1:])
    return [run for run in runs if np.unique(distance[run]).size >= SHORTEST_RUN]


def drift_notices(scan: DistanceScan, leftover: Real) -> list[Notice]:
    """`leftover` is each reading's departure in nepers from the curve of all runs, shaped (distance, frequency)."""
    return _disagreement(scan, DB_PER_NEPER * leftover, ALLOWED_DRIFT_DB, " dB")


def phase_drift_notices(scan: DistanceScan, leftover: Real) -> list[Notice]:
    """The same for departures in radians. Runs that differ in phase partly cancel."""
    return _disagreement(scan, np.degrees(leftover), ALLOWED_DRIFT_DEG, "°")


def _disagreement(scan: DistanceScan, leftover: Real, allowed: float, unit: str) -> list[Notice]:
    worst, where = 0.0, (0.0, 0.0)
    for first, second in combinations(one_way_runs(scan.distance), 2):
        one, other = scan.distance[first], scan.distance[second]
        ends = np.array([max(one.min(), other.min()), min(one.max(), other.max())])
        if ends[0] >= ends[1]:
            continue
        level, variance = _line(one, leftover[first], ends)
        other_level, other_variance = _line(other, leftover[second], ends)
        gap = np.abs(level - other_level)
        clear = gap * (gap > 5 * np.sqrt(variance + other_variance))
        if clear.max() > worst:
            end, column = np.unravel_index(clear.argmax(), clear.shape)
            worst, where = float(clear.max()), (float(ends[end]), float(scan.frequency[column]))
    if worst <= allowed:
        return []
    message = (
        f"the runs differ by {worst:.2f}{unit} at {si(where[0], 'm')} and {si(where[1], 'Hz')}, where "
        f"{allowed:g}{unit} of drift is allowed. They were averaged, which cancels only a steady drift between "
        "forward and backward runs. Let the source and receiver settle, check the cables, and measure again."
    )
    return [Notice("runs-disagree", message)]


def _line(distance: Real, values: Real, at: Real) -> tuple[Real, Real]:
    """The values and variances at some distances of a straight line through each column."""
    offset = distance - distance.mean()
    weights = 1 / distance.size + np.outer(at - distance.mean(), offset) / (offset @ offset)
    scatter = values - values.mean(axis=0) - np.outer(offset, offset @ values) / (offset @ offset)
    return weights @ values, np.outer((weights**2).sum(axis=1), scatter.var(axis=0, ddof=2))
