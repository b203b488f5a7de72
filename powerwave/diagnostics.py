"""The checks that need the whole range: its solved antennas, their stated sizes, and one link beside another."""

import math
from collections.abc import Iterator, Mapping, Sequence

from gasm.antenna import GASM
from gasm.errors import Notice, si
from gasm.plausibility import causality_notices
from gasm.signals import Spectrum
from powerwave.range_file import RangeFile
from powerwave.results import LinkResult
from powerwave.tables import has_pulse
from ranges.graph import Edge, steps
from ranges.record_checks import record_notices
from ranges.size_checks import near_field_notices, size_notices
from ranges.sweep_checks import sweep_notices

# In s: how far an origin may lie behind an aperture, and how far two antennas of unstated size may differ in delay.
_ORIGIN_ALLOWANCE, _USUAL_SPREAD = 1e-9, 3e-9


def diagnose(
    solved: Mapping[str, GASM],
    known: Mapping[str, GASM],
    links: Sequence[LinkResult],
    edges: Sequence[Edge],
    settings: RangeFile,
) -> None:
    """Add each doubt to the `solved` antennas that it touches. `edges` are the links that were solved as a graph."""
    sizes = {name: entry.size for name, entry in settings.antenna.items()}
    for result in links:
        found = [
            *_of_captures(result, settings),
            *_of_distance(result, sizes, {**known, **solved}),
            *_against_known(result, known, sizes),
            *_against_references(result, links, known, sizes),
        ]
        for name in _resting_on(result, edges, known) & solved.keys() if found else ():
            _add(solved[name], [notice.about(result.entry.file.name) for notice in found])
    for name, antenna in solved.items():
        if size := sizes.get(name):
            _add(antenna, size_notices(antenna, size))
        if has_pulse(antenna) and not antenna.is_relative and name not in known:
            cause = "`distance` is too long, which makes the gain too high, or too much cable was removed"
            _add(antenna, causality_notices(antenna, cause, size or 0.0))


def _add(antenna: GASM, notices: Sequence[Notice]) -> None:
    antenna.notices = tuple(dict.fromkeys((*antenna.notices, *notices)))


def _resting_on(result: LinkResult, edges: Sequence[Edge], known: Mapping[str, GASM]) -> set[str]:
    """The antennas that a link helped to solve, and those solved against them in turn."""
    entry, names = result.entry, set[str]()
    if entry.reflector:
        return {entry.reflector, entry.tx, entry.rx} if entry.is_reflective else {entry.reflector}
    for step in steps(edges, known):
        if any(edge is result.edge or {edge.tx, edge.rx} & names for edge in step.edges):
            names.update(step.names)
    return names or {result.turned}


def _of_captures(result: LinkResult, settings: RangeFile) -> list[Notice]:
    if result.records is not None:
        return record_notices(result.link, *result.records, settings.band)
    return [] if result.entry.reflector else sweep_notices(result.link.gated)


def _of_distance(result: LinkResult, sizes: Mapping[str, float | None], antennas: Mapping[str, GASM]) -> list[Notice]:
    entry, link = result.entry, result.link
    if entry.distance is None or link.fits:
        return []
    own = {name: sizes[name] for name in (entry.tx, entry.rx, entry.reflector) if name and name in sizes}
    return near_field_notices(entry.distance, link.product.frequency, own, antennas, link.medium)


def _shows_delay(result: LinkResult) -> bool:
    entry, link = result.entry, result.link
    return entry.distance is not None and not entry.reflector and not link.fits and link.gated.profile is not None


def _against_known(
    result: LinkResult, known: Mapping[str, GASM], sizes: Mapping[str, float | None]
) -> Iterator[Notice]:
    """A link can't be quicker than its known antenna alone."""
    entry, link = result.entry, result.link
    if not (_shows_delay(result) and link.gated.timed):
        return
    for name, other in ((entry.tx, entry.rx), (entry.rx, entry.tx)):
        if name not in known or not has_pulse(reference := known[name]):
            continue
        own = Spectrum(reference.frequency, reference.h[reference.measured]).delay(reference.delay)
        allowance = _ORIGIN_ALLOWANCE + (sizes[other] or 0) / link.medium.velocity + 1 / link.product.bandwidth
        # Where the known antenna adds next to nothing, it is the distance that the delay disagrees with.
        if own > _ORIGIN_ALLOWANCE and own - link.delay > allowance:
            evidence = (
                f"beyond the flight, the pulse takes {si(link.delay, 's', 3)}, but the known antenna {name} alone "
                f"takes {si(own, 's', 3)}"
            )
            yield _disagreement(result, evidence, link.delay - own, f"that {name} has the feed it was calibrated with")


def _against_references(
    result: LinkResult, links: Sequence[LinkResult], known: Mapping[str, GASM], sizes: Mapping[str, float | None]
) -> Iterator[Notice]:
    """Putting an antenna in a known one's place should change the delay by little, whatever the cables add."""
    ends, link = {result.entry.tx, result.entry.rx}, result.link
    if not _shows_delay(result) or len(ends) == 1 or ends & known.keys():
        return
    for reference in filter(_shows_delay, links):
        others = {reference.entry.tx, reference.entry.rx}
        # Records with sources of their own may have triggers of their own.
        if not (others & known.keys() and others & ends) or reference.entry.source != result.entry.source:
            continue
        lag = link.delay - reference.link.delay
        if result.records is None:
            lag = math.remainder(lag, link.gated.measured.spectrum.period)
        # A wave may run the length of an antenna and back before it leaves.
        inner = 2 * max((sizes[name] or 0 for name in ends ^ others), default=0) / link.medium.velocity
        if abs(lag) > max(_USUAL_SPREAD, _ORIGIN_ALLOWANCE + inner) + 1 / link.product.bandwidth:
            evidence = (
                f"the pulse comes {si(abs(lag), 's', 3)} {'later' if lag > 0 else 'sooner'} than in the reference "
                f"link, {reference.entry.file.name}, beyond what their distances explain"
            )
            yield _disagreement(result, evidence, lag, "that both links had the same cables")


def _disagreement(result: LinkResult, evidence: str, lag: float, cure: str) -> Notice:
    assert result.entry.distance is not None
    path = abs(lag) * result.link.medium.velocity
    return Notice(
        "delay-disagrees",
        f"{evidence}. Unless the antennas differ by that much, a path is wrong by {si(path, 'm', 3)}, and the gain by "
        f"about {20 * math.log10(1 + path / result.entry.distance):.1f} dB. Check `distance`, and {cure}.",
    )
