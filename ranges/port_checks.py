"""Whether the ports that should be alike are: a pair's two, and one antenna's in each of its links."""

from collections.abc import Sequence

import numpy as np
import skrf

from gasm.arrays import Real
from gasm.errors import Notice, PowerwaveError, si
from ranges.graph import Edge

_UNLIKE_MISMATCH_DB = 0.5


def port(name: str, edges: Sequence[Edge], frequency: Real) -> tuple[skrf.Network | None, float, list[Notice]]:
    """The antenna's reflection as its links saw it, its reference impedance, and doubts. A pair's is its S22."""
    ends = [(edge, end) for edge in edges for end in (1, 0) if (edge.tx, edge.rx)[end] == name]
    first, impedance = ends[0][0], ends[0][0].impedances[ends[0][1]]
    for edge, end in ends:
        if np.isclose(edge.impedances[end], impedance):
            continue
        if edge is first:
            raise PowerwaveError(
                f"the pair {name} was measured against {edge.impedances[0]:g} Ω and {edge.impedances[1]:g} Ω, so its "
                "two halves aren't alike. Use one reference impedance for both ports."
            )
        raise PowerwaveError(
            f"{name} was measured against {impedance:g} Ω {first}, but against {edge.impedances[end]:g} Ω {edge}. Use "
            "one reference impedance for it in both links."
        )
    seen = [(edge, reflection) for edge, end in ends if (reflection := edge.reflections[end]) is not None]
    notices = []
    for edge, reflection in seen[1:]:
        difference = mismatch_difference(seen[0][1], reflection, frequency)
        if difference.max() >= _UNLIKE_MISMATCH_DB:
            amount = f"{difference.max():.1f} dB at {si(frequency[np.argmax(difference)], 'Hz')}"
            notices.append(
                _unlike_pair(name, amount) if edge is seen[0][0] else _changed(name, amount, seen[0][0], edge)
            )
    return seen[0][1] if seen else None, impedance, notices


def mismatch_difference(first: skrf.Network, second: skrf.Network, frequency: Real) -> Real:
    """How far apart two reflections' mismatch losses are, in dB. Losses over 10 dB count as 10."""
    accepted = [np.interp(frequency, end.f, 1 - np.abs(end.s[:, 0, 0]) ** 2).clip(0.1) for end in (first, second)]
    return np.abs(10 * np.log10(accepted[0] / accepted[1]))


def _unlike_pair(name: str, amount: str) -> Notice:
    return Notice(
        "pair-unlike",
        f"the mismatch losses of the two {name} antennas, from S11 and S22, differ by {amount}, so they aren't "
        "identical. Realized gain is their mean in dB, and gain uses S22. Measure each against a known antenna to tell "
        "them apart.",
    )


def _changed(name: str, amount: str, first: Edge, second: Edge) -> Notice:
    """Three links close whatever they hold, so an antenna's two reflections are the only check on them."""
    return Notice(
        "reflections-disagree",
        f"the mismatch loss of {name} differs by {amount} between the links {first} and {second}. Check each link's "
        "`file`, that `tx` was on port 1, and the connectors.",
    )
