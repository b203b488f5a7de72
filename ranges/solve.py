"""From the products h₁h₂ on the edges of a graph to the antennas at its nodes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import skrf

from gasm.antenna import GASM
from gasm.arrays import Complex, Real
from gasm.coarseness import coarse_notices, spot_notices
from gasm.directions import BORESIGHT
from gasm.errors import Notice, PowerwaveError, blame, describe, si_span
from gasm.interpolation import shifted
from gasm.plausibility import reflection_notices
from gasm.signals import Spectrum
from gasm.uncertainty import Term, foremost, in_other_direction, share, vector
from gasm.windows import Window
from ranges.budget import propagated
from ranges.equations import Closure, Equations
from ranges.friis import square_root
from ranges.graph import Edge, Step, steps
from ranges.hands import assumed_pure, check_hands, in_own_hand
from ranges.link import Link
from ranges.link_errors import Stated
from ranges.port_checks import port
from ranges.scan import ScanLink
from ranges.scan_solving import components, over_whole_scan, pair_probe, roll_inverse
from ranges.three_antennas import Found, boresight_vector, solve_loop


def solve(
    edges: Sequence[Edge],
    known: Mapping[str, GASM],
    reflections: Mapping[str, skrf.Network] | None = None,
    window: Window = "tukey",
    circular: Collection[str] = (),
    stated: Sequence[Stated] = (),
) -> tuple[dict[str, GASM], list[Closure]]:
    """Every antenna that isn't `known`, and the residuals of spare links.

    A stated reflection is preferred to the one seen on a link. `circular` names the nominally circular antennas.
    """
    solved, closures = dict[str, GASM](), list[Closure]()
    stated_ports = reflections or {}
    for step in steps(edges, known):
        touched = {name for edge in step.edges for name in (edge.tx, edge.rx)}
        given = {name: antenna for name, antenna in {**known, **solved}.items() if name in touched}
        notices = [*check_hands(step, given, circular), *_inherited(step, given)]
        if all(roll_inverse(edge.rolls) is None for edge in step.edges):
            given = {name: in_own_hand(each) if name in circular else each for name, each in given.items()}
        first, equations = step.edges[0], None
        if len(step.edges) > 1 or (first.tx == first.rx and first.rolls.size > 1 and not first.is_pattern):
            found, equations, residuals = solve_loop(step, given, circular)
            closures += residuals
        else:
            found = {step.names[0]: _from_one_link(first, given, must_cover=bool(touched & set(known)))}
        lead = first.scan.lead if first.scan else 0
        notices += assumed_pure(given, {name: each.h[lead] for name, each in found.items()})
        frequency, both = found[step.names[0]].frequency, not np.isnan(found[step.names[0]].h).any()
        h = {name: boresight_vector(antenna, frequency) for name, antenna in given.items()}
        h |= {name: np.nan_to_num(each.h[lead]) if each.fitted is None else each.fitted for name, each in found.items()}
        # The budget's mismatch needs each end's reflection, wherever that is known from.
        ends = [
            replace(
                edge,
                reflections=(
                    stated_ports.get(edge.tx, edge.reflections[0]),
                    stated_ports.get(edge.rx, edge.reflections[1]),
                ),
            )
            for edge in step.edges
        ]
        terms = propagated(
            Equations(ends, frequency, both, equations is None or equations.shared_phase), h, step.names, given, stated
        )
        for name, each in found.items():
            noted = replace(each, notices=[*each.notices, *notices])
            antenna = _antenna(name, noted, step, given, stated_ports.get(name), window)
            solved[name] = _with_terms(antenna, terms[name], h[name], lead)
            if first.scan and first.scan.whole:
                solved[name] = over_whole_scan(solved[name], first.scan, _probe(first.scan, given, frequency))
    return solved, closures


def _with_terms(antenna: GASM, terms: Sequence[Term], solution: Complex, lead: int) -> GASM:
    """The sign and the time origin that h was given apply to its errors too."""
    h = np.nan_to_num(antenna.h[0, lead])
    turn = np.exp(1j * np.angle(share(h, solution)))
    turned = tuple(replace(term, change=term.change * turn) for term in terms)
    return antenna.changed(
        error_terms=turned if lead == foremost(antenna.directions) else in_other_direction(turned, h, vector(antenna))
    )


def _from_one_link(edge: Edge, given: Mapping[str, GASM], must_cover: bool) -> Found:
    """An identical pair, or an antenna against one that is `given`."""
    link, notices = edge.link, list(edge.link.notices)
    if edge.tx == edge.rx:
        h, delay = square_root(link.product, link.delay), link.delay / 2
    else:
        (reference,) = given.values()
        with blame(f"known antenna {reference.name}"):
            h, delay, narrowed = divided(link, reference, must_cover=link.band_given and must_cover)
        notices += [notice.about(f"known antenna {reference.name}") for notice in narrowed]
    if edge.scan is None:
        return Found(h.frequency, np.array([[h.values, h.values * np.nan]]), delay, notices)
    values = components(
        edge.scan.scan, edge.scan.products.at(h.frequency).values, _probe(edge.scan, given, h.frequency)
    )
    return Found(h.frequency, values, delay, notices)


def _probe(reduced: ScanLink, given: Mapping[str, GASM], frequency: Real) -> Complex:
    """The h of the antenna that stood still: the one that is `given`, or else the other's twin."""
    return boresight_vector(next(iter(given.values())), frequency) if given else pair_probe(reduced)


def _antenna(
    name: str, found: Found, step: Step, given: Mapping[str, GASM], stated: skrf.Network | None, window: Window
) -> GASM:
    frequency, values, delay, scan = found.frequency, found.h, found.delay, step.edges[0].scan
    main = max(np.nan_to_num(values[scan.lead if scan else 0]), key=lambda row: float(np.linalg.norm(row)))
    has_phase = all(edge.link.has_phase for edge in step.edges) and all(each.has_phase for each in given.values())
    if not has_phase:
        values, delay = values * np.exp(-1j * np.angle(main)), 0.0
    elif frequency.size == 1:
        values = values * (1 if main[0].real >= 0 else -1)
    else:
        delay, sign = Spectrum(frequency, main).main_peak(delay, window)
        values = values * sign
        if not all(edge.link.gated.timed for edge in step.edges):
            values, delay = shifted(frequency, values, -delay), 0.0
    seen, impedance, doubts = port(name, step.edges, frequency)
    with blame(f"antenna {name}"):
        antenna = GASM(
            frequency,
            values[None],
            directions=scan.scan.directions if scan else np.array([BORESIGHT]),
            reflection=stated if stated is not None else seen,
            port_impedance=impedance,
            medium=step.edges[0].link.medium,
            name=name,
            window=window,
            delay=delay,
            check=False,
        )
    if stated is not None:
        doubts += coarse_notices(antenna.whole_reflection, frequency, f"the reflection of {name}")
    antenna.has_phase = has_phase
    antenna.notices = tuple(dict.fromkeys((*found.notices, *doubts, *reflection_notices(antenna))))
    return antenna


def _inherited(step: Step, given: Mapping[str, GASM]) -> list[Notice]:
    """The warnings of the antennas that a step rests on, once they are seen to suit its links."""
    for edge in step.edges:
        for name, impedance in zip((edge.tx, edge.rx), edge.impedances, strict=True):
            if name in given:
                with blame(f"known antenna {given[name].name}"):
                    _check_same_conditions(given[name], impedance, edge.link)
    return [notice.about(f"known antenna {each.name}") for each in given.values() for notice in each.notices]


def divided(link: Link, reference: GASM, must_cover: bool) -> tuple[Spectrum, float, list[Notice]]:
    """The link's product over the reference's h, its delay, and notices. The band narrows unless `must_cover`."""
    table = Spectrum(reference.frequency, reference.boresight().component("co", with_phase=False)[0, 0])
    frequency, (low, high) = link.product.frequency, table.frequency[[0, -1]]
    covered = (frequency >= low * (1 - 1e-7)) & (frequency <= high * (1 + 1e-7))
    # Two sweeps of one band may end a step apart.
    slack = 0.01 * link.product.bandwidth
    if np.count_nonzero(covered) < min(2, frequency.size) or (
        must_cover and not table.covers(frequency[0] + slack, frequency[-1] - slack)
    ):
        raise PowerwaveError(
            f"it covers {si_span(low, high)}, but the band is {si_span(frequency[0], frequency[-1])}. "
            "Narrow `band`, or use a table that covers it."
        )
    divisor = table.at(frequency[covered], reference.delay).values
    if not divisor.all():
        raise PowerwaveError(f"its h is zero at {describe(frequency[covered], divisor == 0)}. Narrow `band`.")
    message = f"it covers only {si_span(low, high)}, so the results do too. Use a wider table for more."
    notices = [] if covered.all() else [Notice("band-narrowed", message)]
    notices += spot_notices(table, frequency[covered], "its h")
    delay = link.delay - (table.delay(reference.delay) if table.frequency.size > 1 else 0.0)
    return Spectrum(frequency[covered], link.product.values[covered] / divisor), delay, notices


def _check_same_conditions(reference: GASM, impedance: float, link: Link) -> None:
    if reference.port_impedance.size != 1:
        raise PowerwaveError(f"it has {reference.port_impedance.size} ports, but a reference must have one.")
    if not (reference.is_waveguide or np.isclose(reference.port_impedance[0], impedance)):
        raise PowerwaveError(
            f"it is described against {reference.port_impedance[0]:g} Ω, but the link was measured against "
            f"{impedance:g} Ω. Renormalize it, or use one reference impedance for both."
        )
    if reference.medium != link.medium:
        raise PowerwaveError(f"it is described in {reference.medium}, but the link is in {link.medium}.")
