"""Uncertainty as labelled changes of h, and the budget that they add up to."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gasm.arrays import Complex, Real
from gasm.errors import NotMeasuredError
from gasm.polarization import circular_parts

if TYPE_CHECKING:
    from gasm.antenna import GASM

DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class Term:
    """What one standard deviation of one error does, with frequency as the last dimension of `change`.

    `source` is its line in the budget. Terms with one `label` are one error, whichever link or antenna they are in.
    Noise takes a new complex value at each frequency; any other error moves the whole curve.
    """

    source: str
    label: str
    change: Complex
    is_noise: bool = False


def merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Each error once, since what it does by different routes may add or cancel."""
    by_label: dict[str, Term] = {}
    for term in terms:
        earlier = by_label.get(term.label)
        by_label[term.label] = term if earlier is None else replace(term, change=earlier.change + term.change)
    return tuple(by_label.values())


def slopes(h: Complex) -> dict[str, Complex]:
    """Rows c for which Re Σ c·δh is the change of gain and axial ratio in dB, and of tilt in degrees.

    `h` is (co, cross) over frequency, and without a cross-polar part gives the first alone.
    """
    known = np.nan_to_num(h)
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = {"gain": DB_PER_NEPER * known.conj() / (np.abs(known) ** 2).sum(axis=0)}
        if not np.isnan(h[1]).any():
            right, left = circular_parts(h)
            ratio = np.array([1j / right + 1j / left, 1 / right - 1 / left]) / math.sqrt(2)
            rows["axial_ratio"] = DB_PER_NEPER * ratio / np.sinh(np.abs(np.log(np.abs(right / left))))
            rows["tilt"] = -1j * ratio * 90 / math.pi
    return rows


def deviation(slope: Complex, term: Term) -> Real:
    with np.errstate(invalid="ignore"):
        change = (slope * term.change).sum(axis=0)
    return np.abs(change) / math.sqrt(2) if term.is_noise else np.abs(change.real)


def budget(antenna: GASM) -> xr.Dataset:
    """Each source's standard uncertainty in boresight `gain` (dB), and where known `axial_ratio` (dB) and `tilt`.

    The sources are independent, so the total is the root of the sum of their squares.
    """
    if not antenna.uncertainty:
        raise NotMeasuredError(f"{antenna.name} has no uncertainty budget. Only a range's own results carry one.")
    sources = list(dict.fromkeys(term.source for term in antenna.uncertainty))
    variables = {}
    for name, slope in slopes(antenna.h[0, 0]).items():
        variance = np.zeros((len(sources), antenna.frequency.size))
        for term in antenna.uncertainty:
            variance[sources.index(term.source)] += deviation(slope, term) ** 2
        variables[name] = (("source", "frequency"), np.sqrt(variance), {"units": "deg" if name == "tilt" else "dB"})
    return xr.Dataset(variables, {"source": sources, "frequency": ("frequency", antenna.frequency, {"units": "Hz"})})


def combined(lines: xr.Dataset) -> xr.Dataset:
    return (lines**2).sum("source", skipna=False) ** 0.5
