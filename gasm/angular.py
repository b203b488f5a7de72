"""Interpolation between measured directions: along a cut, or across triangles on the sphere."""

import numpy as np

from gasm.arrays import Array, Complex, Real
from gasm.directions import BORESIGHT, SAME, ludwig_vectors, unit_vectors, written, written_set
from gasm.errors import Notice, NotMeasuredError, warn
from gasm.interpolation import mean_delays, shifted
from gasm.polarization import turned

# A gap this many times the usual spacing is a hole in the coverage, not a step.
_WIDEST_GAP = 3.5
_FEW_TARGETS = 4
_ALIKE = 0.8
_SUB_BANDS = 8
_LONGEST_EDGE = 0.78  # The chord of 46°.


def interpolate_directions(
    directions: Real, values: Complex, targets: Real, frequency: Real, polar_axes: tuple[int, ...]
) -> Complex:
    """`values`, with direction first and frequency last, at `targets`. `polar_axes` hold (co, cross).

    The neighbours are aligned in time first, and their delay is interpolated apart from their shape.
    """
    indices, weights = neighbours(directions, targets)
    corners = []
    for corner in indices.T:
        # Near the back, Ludwig's axes spin from one direction to the next.
        overlap = ludwig_vectors(targets) @ ludwig_vectors(directions[corner]).swapaxes(1, 2)
        angle = np.arctan2(overlap[:, 0, 1] - overlap[:, 1, 0], overlap[:, 0, 0] + overlap[:, 1, 1])
        rotation = np.moveaxis(np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]), -1, 0)
        picked = np.asarray(values[corner])
        for axis in polar_axes:
            picked = turned(rotation, picked, axis, negligible=0.2)
        corners.append(picked)
    if len(corners) == 1:
        return corners[0]

    flat = np.nan_to_num(np.array(corners)).reshape(len(corners), len(targets), -1, frequency.size)
    against_first = (flat * flat[0].conj()).sum(axis=2)
    lags = mean_delays(frequency, against_first) if frequency.size > 1 else np.zeros(indices.T.shape)
    _warn_if_coarse(flat, shifted(frequency, against_first, -lags), targets)
    lags -= (weights.T * lags).sum(axis=0)
    factors = shifted(frequency, weights.T[..., None], -lags)
    return (np.array(corners) * np.expand_dims(factors, tuple(range(2, values.ndim)))).sum(axis=0)


def neighbours(directions: Real, targets: Real) -> tuple[Array, Real]:
    """For each target, the measured directions around it and their weights, the heaviest first."""
    measured, wanted = unit_vectors(directions), unit_vectors(targets)
    distance, nearest = _nearest(measured, wanted)
    between = np.flatnonzero(distance > SAME)
    indices = np.tile(nearest[:, None], (1, 3))
    weights = np.tile([1.0, 0.0, 0.0], (len(targets), 1))
    if not between.size:
        return indices[:, :1], weights[:, :1]
    _, distinct = np.unique((measured / SAME).round() + 0.0, axis=0, return_index=True)
    found, shares = _between(measured[distinct], wanted[between])
    if np.isnan(shares).any():
        outside = targets[between[np.isnan(shares).any(axis=1)][0]]
        raise NotMeasuredError(
            f"{written(outside)} lies outside what was measured: {written_set(directions)}. Measure that direction too."
        )
    order = np.argsort(-shares, axis=1)
    shares, found = np.take_along_axis(shares, order, 1), np.take_along_axis(found, order, 1)
    indices[between], weights[between] = distinct[np.where(shares > 1e-9, found, found[:, :1])], shares
    return indices, weights


def _nearest(measured: Real, wanted: Real) -> tuple[Array, Array]:
    if len(wanted) <= _FEW_TARGETS:
        apart = np.linalg.norm(measured - wanted[:, None], axis=2)
        return apart.min(axis=1), apart.argmin(axis=1)
    from scipy.spatial import KDTree  # Slow to import.

    distance, nearest = KDTree(measured).query(wanted)
    return np.asarray(distance), np.asarray(nearest)


def has_boresight(directions: Real) -> bool:
    try:
        neighbours(directions, np.array([BORESIGHT]))
    except NotMeasuredError:
        return False
    return True


def _between(measured: Real, wanted: Real) -> tuple[Array, Real]:
    if len(measured) == 1:
        return np.zeros((len(wanted), 3), int), np.full((len(wanted), 3), np.nan)
    # Two directions are joined by a great circle. More lie on one circle if they lie in one plane.
    _, spread, axes = np.linalg.svd(measured - (measured.mean(axis=0) if len(measured) > 2 else 0), len(measured) < 3)
    if len(measured) == 2 or spread[2] < SAME * np.sqrt(len(measured)):
        return _along_cut(measured @ axes.T, wanted @ axes.T)
    return _across_triangles(measured, wanted)


def _along_cut(measured: Real, wanted: Real) -> tuple[Array, Real]:
    """Both are given in axes whose last is normal to the cut's plane."""
    angles, wanted_angles = (np.arctan2(points[:, 1], points[:, 0]) for points in (measured, wanted))
    order = np.argsort(angles)
    gaps = np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)
    before = np.searchsorted(angles[order], wanted_angles) - 1
    share = (wanted_angles - angles[order[before]]) % (2 * np.pi) / gaps[before]
    # The widest gap is the part left out of an open cut, if it is much wider than the next widest.
    open_end = (gaps[before] > 1.5 * np.sort(gaps)[-2]) | (gaps[before] > np.pi - SAME)
    hole = gaps[before] > _WIDEST_GAP * np.maximum(np.roll(gaps, 1), np.roll(gaps, -1))[before]
    share[(open_end & (gaps[before] > np.radians(25))) | hole | (np.abs(wanted[:, 2] - measured[0, 2]) > 10 * SAME)] = (
        np.nan
    )
    found = order[np.stack([before, (before + 1) % order.size, before], axis=1)]
    return found, np.stack([1 - share, share, 0 * share], axis=1)


def _across_triangles(measured: Real, wanted: Real) -> tuple[Array, Real]:
    """The faces of the convex hull are the Delaunay triangles of the sphere."""
    from scipy.spatial import ConvexHull, KDTree

    hull = ConvexHull(measured)
    corners = measured[hull.simplices]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    usable = (hull.equations[:, 3] < -SAME) & (np.abs(np.linalg.det(corners)) > 1e-15)
    found, shares = np.zeros((len(wanted), 3), int), np.full((len(wanted), 3), np.nan)
    if not usable.any():
        return found, shares
    # Faces that span the unmeasured part of the sphere have corners far further apart than their own neighbours.
    spacing = np.asarray(KDTree(measured).query(measured, min(len(measured), 9))[0])[:, -1]
    usable &= longest <= _WIDEST_GAP / 2 * np.maximum(spacing[hull.simplices].max(axis=1), np.median(spacing))
    # Nor do two crossed cuts say anything of the octants between them.
    usable &= (longest < _LONGEST_EDGE) | (longest < 1.5 * spacing.min())
    faces, inverses = hull.simplices[usable], np.linalg.inv(corners[usable])
    closest = KDTree(corners[usable].mean(axis=1)).query(wanted, list(range(1, min(len(faces), 32) + 1)))[1]
    for index, (vector, candidates) in enumerate(zip(wanted, np.asarray(closest), strict=True)):
        for tried in (candidates, np.arange(len(faces))):
            parts = vector @ inverses[tried]
            best = int(parts.min(axis=1).argmax())
            if parts[best].min() > -1e-6:
                found[index], shares[index] = faces[tried[best]], parts[best].clip(0) / parts[best].clip(0).sum()
                break
    return found, shares


def _warn_if_coarse(corners: Complex, aligned_products: Complex, targets: Real) -> None:
    # In parts of the band, since the low frequencies would hide lobes that only the high ones have.
    edges = np.unique(np.linspace(0, corners.shape[-1], _SUB_BANDS, endpoint=False).astype(int))
    energies = np.add.reduceat((np.abs(corners) ** 2).sum(axis=2), edges, axis=-1)
    alike = np.add.reduceat(aligned_products.real, edges, axis=-1) >= _ALIKE * np.sqrt(energies * energies[0])
    unlike = (~alike | (energies > 8 * energies[0]) | (8 * energies < energies[0])).any(axis=(0, 2))
    if unlike.any():
        message = (
            f"the measured responses around {written(targets[unlike][0])} differ too much to interpolate well, as "
            "across a null or between coarse steps. Measure in finer steps there."
        )
        warn([Notice("angles-too-coarse", message)])
