"""From errors in the links to errors in the antennas (NBS section 5, by the equations' own slopes)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Complex, Real
from gasm.polarization import circular_parts, linear_parts
from gasm.signals import Spectrum
from gasm.uncertainty import DB_PER_NEPER, Term, merged
from ranges.equations import Equations, Vectors
from ranges.graph import Edge
from ranges.scan_solving import roll_inverse

# NBS section 5 has extrapolation double an error that grows with distance. Long series magnify it more.
_DRIFT_LEAST_MAGNIFIED = 2.0


@dataclass(frozen=True)
class Stated:
    """Standard uncertainties from one source, in dB and degrees.

    `gain`, `axial_ratio` and `tilt` are of the results. The rest are of the links, which share one error unless
    `each_link` has its own. `drift` is what the level has reached at the furthest distance.
    """

    source: str
    each_link: bool = False
    gain: float = 0.0
    axial_ratio: float = 0.0
    tilt: float = 0.0
    s21: float = 0.0
    phase: float = 0.0
    drift: float = 0.0
    roll: float = 0.0
    distance: float = 0.0
    known: float = 0.0
    alignment: float = 0.0
    time_base: float = 0.0
    mismatch: float = 0.0
    reflection: float = 0.0


def propagated(
    equations: Equations, h: Vectors, names: Sequence[str], given: Mapping[str, GASM], stated: Sequence[Stated]
) -> dict[str, tuple[Term, ...]]:
    """The terms of the named antennas, from the links and from the `given` antennas that they rest on."""
    terms, aligned = [], np.exp(-1j * equations.turns(h))
    for index, (edge, used) in enumerate(zip(equations.edges, equations.used, strict=True)):
        for term in link_terms(edge, equations.frequency, stated):
            change = np.zeros_like(equations.products)
            change[equations.owner == index] = term.change[used]
            terms.append(replace(term, change=change * aligned))
    terms += _closure_terms(equations, h, names)
    for name, antenna in given.items():
        slopes = equations.jacobian(h, [name])
        for term in antenna.uncertainty:
            change = resampled(antenna, term.change, equations.frequency, h[name])[: equations.parts]
            terms.append(replace(term, change=-np.einsum("frp,pf->rf", slopes, change)))
    terms = [term for term in merged(terms) if term.change.any()]
    return {
        name: tuple(replace(term, change=(moves * term.change).sum(axis=1)) for term in terms)
        for name, moves in zip(names, equations.sensitivity(h, names), strict=True)
    }


def from_powers(
    edges: Sequence[Edge], frequency: Real, fit: Real, given: Mapping[str, tuple[GASM, Real]], stated: Sequence[Stated]
) -> list[Term]:
    """The share by which each error changes some co-polar unknowns, when the links are products of powers of them.

    `fit`, shaped (frequency, unknown, link), solves the links' logarithms. Each `given` antenna comes with its power
    in each link.
    """
    terms = []
    for edge, only in zip(edges, np.eye(len(edges))[..., None], strict=True):
        product = edge.products(frequency)
        terms += [replace(term, change=only * term.change / product) for term in link_terms(edge, frequency, stated)]
    for antenna, powers in given.values():
        h = antenna.boresight().at(frequency).h[0, 0]
        for term in antenna.uncertainty:
            share = resampled(antenna, term.change, frequency, np.nan_to_num(h))[0] / h[0]
            terms.append(replace(term, change=-powers[:, None] * share))
    return [
        replace(term, change=np.einsum("ful,lf->uf", fit, term.change)) for term in merged(terms) if term.change.any()
    ]


def result_terms(h: Complex, stated: Sequence[Stated]) -> Iterator[Term]:
    """Changes of h that move gain, axial ratio or tilt alone, as the lines of NBS Appendix B do."""
    known = np.nan_to_num(h)
    right, left = circular_parts(known)
    share = np.abs(right) ** 2 / (np.abs(known) ** 2).sum(axis=0).clip(1e-300)
    with np.errstate(divide="ignore", invalid="ignore"):
        flattening = np.nan_to_num(np.sinh(np.abs(np.log(np.abs(right / left)))), posinf=0) / DB_PER_NEPER
    shapes = {"gain": known / DB_PER_NEPER}
    if not np.isnan(h[1]).any():
        shapes["axial_ratio"] = flattening * linear_parts((1 - share) * right, -share * left)
        shapes["tilt"] = 1j * math.pi / 180 * linear_parts(right, -left)
    for index, each in enumerate(stated):
        for key, shape in shapes.items():
            if size := getattr(each, key):
                yield Term(each.source, f"{each.source} {index}: {key}", size * shape)


def link_terms(edge: Edge, frequency: Real, stated: Sequence[Stated]) -> Iterator[Term]:
    """Each is shaped (roll, frequency)."""
    link, products = edge.link, edge.products(frequency)
    own, rolls = link.product.frequency, np.eye(edge.rolls.size)[..., None]
    name = f"link {link.identity}"
    for index, (roll, only) in enumerate(zip(edge.rolls, rolls, strict=True)):
        noise = np.interp(frequency, own, link.noise if link.fit_noise is None else link.fit_noise[index])
        yield Term("Random errors", f"noise in {name} at {roll:g}°", only * noise + 0j, is_noise=True)
        if link.truncation is not None:
            change = Spectrum(own, link.truncation[index]).at(frequency, link.delay).values
            yield Term("Number of terms", f"terms in {name} at {roll:g}°", only * change)
    shapes = {
        "s21": products / DB_PER_NEPER,
        "phase": products * 1j * math.pi / 180,
        "drift": products / DB_PER_NEPER,
    }
    if (inverse := roll_inverse(edge.rolls)) is not None:
        angles = np.radians(edge.rolls)
        shapes["roll"] = np.column_stack([-np.sin(angles), np.cos(angles)]) @ inverse @ products * math.pi / 180
    for index, each in enumerate(stated):
        for key, shape in shapes.items():
            if size := getattr(each, key):
                if key == "drift" and link.drifted:
                    size = np.interp(frequency, own, np.abs(link.drifted(size))).clip(_DRIFT_LEAST_MAGNIFIED * size)
                yield Term(
                    each.source,
                    f"{each.source} {index}: {key}" + (f" in {name}" if each.each_link else ""),
                    size * shape,
                )


def _closure_terms(equations: Equations, h: Vectors, names: Sequence[str]) -> Iterator[Term]:
    """The scatter of spare links beyond their noise is an error that any one of them may have."""
    if (spare := equations.spare(names)) <= 0:
        return
    relative = equations.residual(h) / equations.levels
    if equations.parts == 1:
        relative = relative * np.exp(-1j * np.angle(equations.model(h)))
    noise = np.mean((equations.noise / equations.levels) ** 2, axis=0)
    # Of a co-polar link only the level counts, which is half of what a complex error holds.
    scatter = 2 * relative.real**2 if equations.parts == 1 else np.abs(relative) ** 2
    excess = np.sqrt((scatter.sum(axis=0) / spare - noise).clip(0))
    for row, only in enumerate(np.eye(len(equations.rows))[..., None]):
        label = f"closure of link {equations.rows[row][0].link.identity}, row {row}"
        yield Term("Closure of the links", label, only * excess * equations.levels + 0j, True)


def resampled(antenna: GASM, change: Complex, frequency: Real, h: Complex) -> Complex:
    """From the nearest of the antenna's frequencies, as a share of its h, which turns faster than its errors."""
    nearest = np.interp(frequency, antenna.frequency, np.arange(antenna.frequency.size)).round().astype(int)
    before = np.nan_to_num(antenna.h[0, 0])[:, nearest]
    return change[:, nearest] * (before.conj() * h).sum(axis=0) / (np.abs(before) ** 2).sum(axis=0).clip(1e-300)
