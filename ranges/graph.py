"""Antennas as nodes and links as edges: which antennas the links determine, and in what order."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import skrf

from gasm.arrays import Complex, Real
from gasm.errors import PowerwaveError
from gasm.signals import Spectrum
from ranges.link import Link
from ranges.scan import ScanLink


@dataclass(frozen=True, eq=False)
class Edge:
    """A link from `tx` to `rx`, with the reflection and the reference impedance at each end, in that order.

    With a `scan`, `link` is its lead direction, and the antenna that it solves is the one that turned.
    """

    tx: str
    rx: str
    link: Link
    reflections: tuple[skrf.Network | None, skrf.Network | None] = (None, None)
    impedances: tuple[float, float] = (50.0, 50.0)
    scan: ScanLink | None = None

    def __str__(self) -> str:
        return f"from {self.tx} to {self.rx}"

    @property
    def is_pattern(self) -> bool:
        return self.scan is not None and bool(self.scan.scan.directions.any())

    @property
    def rolls(self) -> Real:
        return np.zeros(1) if self.scan is None else self.scan.scan.rolls

    def products(self, frequency: Real) -> Complex:
        """h₁h₂ in the lead direction, shaped (roll, frequency)."""
        own = self.link.product.values[None] if self.scan is None else self.scan.products.values[self.scan.lead]
        return Spectrum(self.link.product.frequency, own).at(frequency, self.link.delay).values


@dataclass(frozen=True)
class Step:
    """The `edges` that give the antennas in `names`, once the earlier steps are taken."""

    names: tuple[str, ...]
    edges: tuple[Edge, ...]


def determined(ends: Sequence[tuple[str, str]], known: Iterable[str]) -> set[str]:
    """The antennas that are joined to a known one, or to a loop with an odd number of links."""
    found = set(known)
    for group in _connected(ends, ()):
        names = {name for index in group for name in ends[index]}
        side = {ends[group[0]][0]: True}
        for _ in group:
            for tx, rx in (ends[index] for index in group):
                if (tx in side) != (rx in side):
                    side[rx if tx in side else tx] = not side[tx if tx in side else rx]
        if names & found or any(side[ends[index][0]] == side[ends[index][1]] for index in group):
            found |= names
    return found


def steps(edges: Sequence[Edge], known: Collection[str]) -> list[Step]:
    """Loops first, each with all its links. Then the antennas that hang from them by a single link."""
    ends = [(edge.tx, edge.rx) for edge in edges]
    if lost := sorted({name for pair in ends for name in pair} - determined(ends, known)):
        raise PowerwaveError(
            f"the links can't tell {' from '.join(lost)}. Give one of them a `known` table; or measure an identical "
            "pair, and name it as both `tx` and `rx`; or measure all three links between three "
            f"antennas{_closing(ends, lost)}."
        )
    for edge in edges:
        if edge.tx in known and edge.rx in known:
            raise PowerwaveError(
                f"the link {edge} joins antennas that are known without it. Remove it; or for the three-antenna "
                "method, leave out `known`."
            )
    waiting, hanging = list(edges), list[Step]()
    while True:
        counts = Counter(name for edge in waiting for name in (edge.tx, edge.rx))
        leaf = next(
            (
                (edge, name)
                for edge in reversed(waiting)
                for name in (edge.rx, edge.tx)
                if counts[name] == 1 and name not in known
            ),
            None,
        )
        if leaf is None:
            break
        waiting.remove(leaf[0])
        hanging.insert(0, Step((leaf[1],), (leaf[0],)))
    loops = []
    for group in _connected([(edge.tx, edge.rx) for edge in waiting], known):
        links = tuple(waiting[index] for index in group)
        if len(links) > 1 and (pattern := next((edge for edge in links if edge.is_pattern), None)):
            raise PowerwaveError(
                f"the turntable's scan {pattern} is one of several links that determine the same antennas. Give the "
                "antenna that turned a name of its own in that scan, or move the scan to a range file of its own."
            )
        names = dict.fromkeys(name for edge in links for name in (edge.tx, edge.rx) if name not in known)
        loops.append(Step(tuple(names), links))
    return loops + hanging


def _connected(ends: Sequence[tuple[str, str]], known: Collection[str]) -> list[list[int]]:
    """The indices of the links, in groups that unknown antennas join."""
    groups: list[list[int]] = []
    for index, pair in enumerate(ends):
        unknown = {name for name in pair if name not in known}
        touched = [group for group in groups if any(unknown & set(ends[other]) for other in group)]
        groups = [group for group in groups if group not in touched]
        groups.append(sorted([index, *(other for group in touched for other in group)]))
    return sorted(groups)


def _closing(ends: Sequence[tuple[str, str]], lost: Sequence[str]) -> str:
    for first in lost:
        for second in lost:
            if first < second and first in determined([*ends, (first, second)], ()):
                return f", by adding that from {first} to {second}"
    return ""
