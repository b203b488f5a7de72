"""Uncertainty as labelled changes of an antenna, and the budget that they add up to (GUM, to first order)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gasm.arrays import Complex, Real
from gasm.directions import unit_vectors
from gasm.errors import NotMeasuredError
from gasm.polarization import circular_parts

if TYPE_CHECKING:
    from gasm.antenna import GASM

DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class Term:
    """What one standard deviation of one error does to h nearest boresight, shaped (polarization, frequency).

    `source` is its line in the budget. Terms with one `label` are one error, whichever link or antenna they are in.
    An error moves the whole curve, unless it `is_noise`: then `change` is multiplied by complex noise of unit power,
    which lies between the two `delays` in s, or without them is new at each frequency.

    Other directions change by the same share of their h. But noise that is `elsewhere` times as large is drawn anew in
    each, and a pattern also turns by `pointing` degrees. `scattering` and `reflection` are the changes of ℓ and Γ.
    """

    source: str
    label: str
    change: Complex
    is_noise: bool = False
    delays: tuple[float, float] | None = None
    elsewhere: float = 0.0
    pointing: float = 0.0
    scattering: Complex | None = None
    reflection: Complex | None = None


def merged(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Each error once, since what it does by different routes may add or cancel."""
    by_label: dict[str, Term] = {}
    for term in terms:
        if earlier := by_label.get(term.label):
            parts = [each for each in (earlier.scattering, term.scattering) if each is not None]
            term = replace(
                earlier, change=earlier.change + term.change, scattering=np.sum(parts, axis=0) if parts else None
            )
        by_label[term.label] = term
    return tuple(by_label.values())


def foremost(directions: Real) -> int:
    """The index of the direction nearest boresight."""
    return int(np.argmax(unit_vectors(directions)[:, 2]))


def vector(antenna: GASM) -> Complex:
    """The h that the antenna's terms are changes of, with zero for what isn't known."""
    return np.nan_to_num(antenna.h[0, foremost(antenna.directions)])


def share(change: Complex, h: Complex) -> Complex:
    """The part of a change that is along h, as a multiple of h."""
    return (h.conj() * change).sum(axis=0) / (np.abs(h) ** 2).sum(axis=0).clip(1e-300)


def in_other_direction(terms: Iterable[Term], before: Complex, after: Complex) -> tuple[Term, ...]:
    return tuple(
        replace(term, change=term.change * term.elsewhere, elsewhere=1.0)
        if term.elsewhere
        else replace(term, change=share(term.change, before) * after)
        for term in terms
    )


def at_other_frequencies(antenna: GASM, resampled: GASM) -> tuple[Term, ...]:
    """From the nearest of its own frequencies, as shares of h and ℓ, which turn faster than their errors."""
    if not antenna.error_terms:
        return ()
    nearest = np.interp(resampled.frequency, antenna.frequency, np.arange(antenna.frequency.size)).round().astype(int)
    factor = share(vector(resampled), vector(antenna)[:, nearest])
    echo = share(_backscatter(resampled)[None], _backscatter(antenna)[None, nearest])
    return tuple(
        replace(
            term,
            change=term.change[:, nearest] * factor,
            scattering=None if term.scattering is None else term.scattering[nearest] * echo,
            reflection=None if term.reflection is None else term.reflection[nearest],
        )
        for term in antenna.error_terms
    )


def slopes(h: Complex) -> dict[str, Complex]:
    """Rows c for which Re Σ c·δh is the change of realized gain and axial ratio in dB, and of tilt in degrees.

    `h` is (co, cross) over frequency, and without a cross-polar part gives the first alone.
    """
    known = np.nan_to_num(h)
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = {"realized_gain": DB_PER_NEPER * known.conj() / (np.abs(known) ** 2).sum(axis=0)}
        if not np.isnan(h[1]).any():
            right, left = circular_parts(h)
            ratio = np.array([1j / right + 1j / left, 1 / right - 1 / left]) / math.sqrt(2)
            rows["axial_ratio"] = DB_PER_NEPER * ratio / np.sinh(np.abs(np.log(np.abs(right / left))))
            rows["tilt"] = -1j * ratio * 90 / math.pi
    return rows


def deviation(change: Complex, term: Term) -> Real:
    """Of the real part of something that the term changes by `change`."""
    return np.abs(change) / math.sqrt(2) if term.is_noise else np.abs(change.real)


def budget(antenna: GASM) -> xr.Dataset:
    """Each source's standard uncertainty on boresight, at each frequency.

    As far as each is known, it has `realized_gain`, `gain`, `axial_ratio` and `rcs` in dB, `tilt` and h's `phase` in
    degrees, and co-polar `h` in m. The sources are independent, so the total is the root of the sum of their squares.
    """
    if not antenna.error_terms:
        raise NotMeasuredError(f"{antenna.name} has no uncertainty budget. Only a range's own results carry one.")
    sources = list(dict.fromkeys(term.source for term in antenna.error_terms))
    variances: dict[str, Real] = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = slopes(antenna.h[0, foremost(antenna.directions)]) if antenna.polarizations else {}
        co, echo = vector(antenna)[0], _backscatter(antenna)
        gamma = antenna.gamma[0, 0] if rows and antenna.has_reflection else None
        for term in antenna.error_terms:
            changes = {name: (row * term.change).sum(axis=0) for name, row in rows.items()}
            if gamma is not None:
                mismatch = 0 if term.reflection is None else gamma.conj() * term.reflection / (1 - np.abs(gamma) ** 2)
                changes["gain"] = changes["realized_gain"] + DB_PER_NEPER * mismatch
            if rows and antenna.has_phase:
                changes["phase"] = -1j * term.change[0] / co * 180 / math.pi
            if echo.any():
                changes["rcs"] = DB_PER_NEPER * (0 if term.scattering is None else term.scattering) / echo
            sizes = {name: deviation(change, term) for name, change in changes.items()}
            sizes |= {"h": np.abs(term.change[0])} if "phase" in sizes else {}
            for name, size in sizes.items():
                variances.setdefault(name, np.zeros((len(sources), co.size)))[sources.index(term.source)] += size**2
    units = {"tilt": "deg", "phase": "deg", "h": "m"}
    return xr.Dataset(
        {
            name: (("source", "frequency"), np.sqrt(each), {"units": units.get(name, "dB")})
            for name, each in variances.items()
        },
        {"source": sources, "frequency": ("frequency", antenna.frequency, {"units": "Hz"})},
    )


def combined(lines: xr.Dataset) -> dict[str, Real]:
    return {str(name): np.sqrt((each.values**2).sum(axis=0)) for name, each in lines.items()}


def _backscatter(antenna: GASM) -> Complex:
    """The co-polar ℓ that a range measures, or zeros."""
    dyadic = antenna.dyadic
    return np.zeros(antenna.frequency.size, complex) if dyadic is None else np.nan_to_num(dyadic.values[0, 0, 0])
