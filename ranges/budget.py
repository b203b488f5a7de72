"""From errors in the links to errors in the antennas (NBS section 5, by the equations' own slopes)."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Real
from gasm.polarization import circular_parts, linear_parts
from gasm.uncertainty import DB_PER_NEPER, Term, foremost, merged, share, vector
from ranges.equations import Equations, Vectors
from ranges.graph import Edge
from ranges.link_errors import CLOSURE, NOISE, REPEATS, Stated, link_terms, stated_label

# What a whole budget covers: its key, and the words that show that a line of `gain` is about it.
_EXPECTED = {
    "distance": ("distance", "distance|separation"),
    "attenuators and cables": ("s21", "attenuat|cable|chain"),
    "the known antenna": ("known", "known|(reference|standard) (antenna|horn|gain)"),
    "drift": ("drift", "drift"),
    "alignment": ("alignment", "align|pointing"),
    "time base": ("time_base", "time.?base|clock"),
    "mismatch": ("mismatch", "mismatch"),
}


def unstated(stated: Sequence[Stated], terms: Sequence[Term], needs_known: bool) -> list[str]:
    """The errors that the `terms` lack: of which nothing was said, or which cancel or have no model in this method."""
    largest = max((_size(term) for term in terms), default=0)
    labels = [term.label for term in terms if _size(term) > 1e-9 * largest]
    lacking = (
        []
        if any(term.source in (NOISE, REPEATS) and term.is_noise for term in terms)
        else ["noise, which so few frequencies don't show"]
    )
    for title, (key, words) in _EXPECTED.items():
        lines = [index for index, each in enumerate(stated) if getattr(each, key)]
        if key == "known" and (lines or not needs_known):
            continue
        if any(each.gain and re.search(words, each.source, re.I) for each in stated):
            continue
        if not any(label.startswith(stated_label(index, key)) for index in lines for label in labels):
            lacking.append(f"{title}, which as stated has no effect here" if lines else title)
    return lacking


def _size(term: Term) -> float:
    return float(np.abs(term.change).max() + (0 if term.scattering is None else np.abs(term.scattering).max()))


def with_results_errors(antenna: GASM, stated: Sequence[Stated], identity: str) -> GASM:
    """With what is stated of the results themselves. Another range's errors, however alike its budget, are others."""
    terms = [*antenna.error_terms, *(_result_terms(antenna, stated) if antenna.polarizations else ())]
    sealed = [
        replace(term, label=f"{term.label} of range {identity}")
        if term.label.startswith("stated ") and " of range " not in term.label
        else term
        for term in terms
        if _size(term) or term.pointing or term.reflection is not None
    ]
    return antenna.changed(error_terms=tuple(sealed))


def propagated(
    equations: Equations, h: Vectors, names: Sequence[str], given: Mapping[str, GASM], stated: Sequence[Stated]
) -> dict[str, tuple[Term, ...]]:
    """The terms of the named antennas, from the links and from the `given` antennas that they rest on."""
    terms, aligned = [], np.exp(-1j * equations.turns(h))
    for index, (edge, used) in enumerate(zip(equations.edges, equations.used, strict=True)):
        areas = [(np.abs(h[name]) ** 2).sum(axis=0) for name in (edge.tx, edge.rx)]
        for term in link_terms(edge, equations.frequency, stated, areas):
            change = np.zeros_like(equations.products)
            change[equations.owner == index] = term.change[used]
            terms.append(replace(term, change=change * aligned))
    terms += _closure_terms(equations, h, names)
    for name, antenna in given.items():
        slopes = equations.jacobian(h, [name])
        for term in _passed_on(antenna.boresight().at(equations.frequency)):
            terms.append(replace(term, change=-np.einsum("frp,pf->rf", slopes, term.change[: equations.parts])))
    terms = [term for term in merged(terms) if term.change.any()]
    return {
        name: tuple(replace(term, change=(moves * term.change).sum(axis=1)) for term in terms)
        for name, moves in zip(names, equations.sensitivity(h, names), strict=True)
    }


def link_shares(edge: Edge, frequency: Real, stated: Sequence[Stated]) -> list[Term]:
    """The share by which each error changes a co-polar link's product."""
    product = edge.products(frequency)[0]
    return [
        replace(term, change=term.change[0] / product)
        for term in link_terms(edge, frequency, stated)
        if term.change.any()
    ]


def antenna_shares(antenna: GASM, frequency: Real) -> list[Term]:
    """The same for an antenna's co-polar h on boresight."""
    ahead = antenna.boresight().at(frequency)
    return [replace(term, change=share(term.change[:1], vector(ahead)[:1])) for term in _passed_on(ahead)]


def _passed_on(antenna: GASM) -> list[Term]:
    """A reference's errors are the same for every direction of what is measured against it."""
    return [
        Term(term.source, term.label, term.change, term.is_noise, term.delays)
        for term in antenna.error_terms
        if term.change.any()
    ]


def from_powers(
    edges: Sequence[Edge], frequency: Real, fit: Real, given: Mapping[str, tuple[GASM, Real]], stated: Sequence[Stated]
) -> list[Term]:
    """The share by which each error changes some co-polar unknowns, when the links are products of powers of them.

    `fit`, shaped (frequency, unknown, link), solves the links' logarithms. Each `given` antenna comes with its power
    in each link.
    """
    terms = []
    for edge, only in zip(edges, np.eye(len(edges))[..., None], strict=True):
        terms += [replace(term, change=only * term.change) for term in link_shares(edge, frequency, stated)]
    for antenna, powers in given.values():
        terms += [replace(term, change=-powers[:, None] * term.change) for term in antenna_shares(antenna, frequency)]
    return [replace(term, change=np.einsum("ful,lf->uf", fit, term.change)) for term in merged(terms)]


def as_known(antenna: GASM, stated: Sequence[Stated]) -> GASM:
    """A reference, with what the budget says of its gain."""
    terms = [
        Term(each.source, f"gain of {antenna.name}: {each.source}", each.known / DB_PER_NEPER * vector(antenna))
        for each in stated
        if each.known
    ]
    return antenna.changed(error_terms=(*antenna.error_terms, *terms))


def _result_terms(antenna: GASM, stated: Sequence[Stated]) -> Iterator[Term]:
    """Changes of h that move gain, axial ratio or tilt alone, as the lines of NBS Appendix B do."""
    h, known = antenna.h[0, foremost(antenna.directions)], vector(antenna)
    right, left = circular_parts(known)
    hand = np.abs(right) ** 2 / (np.abs(known) ** 2).sum(axis=0).clip(1e-300)
    with np.errstate(divide="ignore", invalid="ignore"):
        flattening = np.nan_to_num(np.sinh(np.abs(np.log(np.abs(right / left)))), posinf=0) / DB_PER_NEPER
    shapes = {"gain": known / DB_PER_NEPER}
    if not np.isnan(h[1]).any():
        shapes["axial_ratio"] = flattening * linear_parts((1 - hand) * right, -hand * left)
        shapes["tilt"] = 1j * math.pi / 180 * linear_parts(right, -left)
    for index, each in enumerate(stated):
        if each.alignment and len(antenna.directions) > 1:
            yield Term(each.source, stated_label(index, "pointing"), 0 * known, pointing=each.alignment)
        for key, shape in () if antenna.is_relative else shapes.items():
            if size := getattr(each, key):
                yield Term(each.source, stated_label(index, key), size * shape)
        if each.reflection and antenna.has_reflection:
            outwards = each.reflection * np.exp(1j * np.angle(antenna.gamma[0, 0]))
            yield Term(each.source, stated_label(index, "reflection"), 0 * known, reflection=outwards)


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
        yield Term(CLOSURE, label, only * excess * equations.levels + 0j, True)
