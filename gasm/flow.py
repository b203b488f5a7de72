"""Signal-flow graphs of antennas, scatterers, free space, networks, sources and loads."""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import skrf
import xarray as xr
from numpy.typing import ArrayLike

from gasm.antenna import GASM
from gasm.arrays import Array, Real
from gasm.directions import BORESIGHT, as_directions
from gasm.errors import NotMeasuredError, PowerwaveError, blame, si_span
from gasm.flow_solver import Branch, resolve
from gasm.labels import frequency_axis, labelled
from gasm.medium import Medium
from gasm.networks import spreading, swept
from gasm.polarization import Basis, basis_labels, basis_matrix
from gasm.ports import checked_impedances
from gasm.signals import checked_frequency
from gasm.terminations import OnePort, port_termination

Ignorable = Collection[Literal["cross", "reflection", "scattering"]]


@dataclass
class Port:
    """A feed with its `impedance` (NaN for a waveguide), or a field port looking in a `direction` into a `medium`."""

    impedance: float = np.nan
    medium: Medium | None = None
    direction: Real | None = None
    used: bool = False


class FlowGraph:
    """Nodes joined by branches, at `frequency` in Hz.

    Each port P of a part has the nodes "P.in" and "P.out", for the waves that enter and leave it. A field port's nodes
    hold (co, cross). A port left alone is matched. Every method but `transfer` returns the graph, so calls chain.
    """

    def __init__(self, frequency: ArrayLike) -> None:
        self.frequency = checked_frequency(frequency)
        self.nodes: dict[str, int] = {}
        self.branches: list[Branch] = []
        self._ports: dict[str, Port] = {}

    @classmethod
    def link(
        cls,
        tx: GASM,
        rx: GASM,
        distance: float,
        *,
        roll: float = 0.0,
        tx_direction: ArrayLike = BORESIGHT,
        rx_direction: ArrayLike = BORESIGHT,
        source_impedance: OnePort = None,
        load: OnePort = None,
        ignore: Ignorable = (),
    ) -> Self:
        """Two one-port antennas `distance` metres apart, with every reflection between them.

        `transfer("tx.wave", "rx.out")` is S21, and `transfer("tx.source", "rx.voltage")` is volts per Thévenin volt.
        """
        graph = cls(tx.frequency).add_antenna("tx", tx, {"field": tx_direction}, ignore=ignore)
        graph.add_antenna("rx", rx, {"field": rx_direction}, ignore=ignore).add_path(
            "tx.field", "rx.field", distance, roll
        )
        return graph.add_source("tx", source_impedance).add_load("rx", load)

    @classmethod
    def radar(
        cls,
        tx: GASM,
        target: GASM,
        distance: float,
        rx: GASM | None = None,
        *,
        rx_distance: float | None = None,
        incident: ArrayLike = BORESIGHT,
        observed: ArrayLike | None = None,
        source_impedance: OnePort = None,
        load: OnePort = None,
        ignore: Ignorable = (),
    ) -> Self:
        """Antennas that point at a `target`, which sees them at `incident` and `observed`. They don't couple directly.

        The echo is `transfer("tx.wave", "rx.out")`. Without `rx`, it is in "tx.out", along with the antenna's own Γ.
        If the target is an antenna, `add_load("target", ...)` terminates it.
        """
        graph = cls(tx.frequency).add_antenna("tx", tx, ignore=ignore).add_source("tx", source_impedance)
        sides = (
            {"front": incident}
            if rx is None
            else {"front": incident, "side": incident if observed is None else observed}
        )
        graph.add_antenna("target", target, sides, ignore=ignore).add_path("tx.field", "target.front", distance)
        if rx is None:
            if load is not None or rx_distance is not None or observed is not None:
                raise PowerwaveError("`load`, `rx_distance` and `observed` describe `rx`, but there is none.")
            return graph
        graph.add_antenna("rx", rx, ignore=ignore).add_path("target.side", "rx.field", rx_distance or distance)
        return graph.add_load("rx", load)

    def add_branch(self, start: str, end: str, gain: ArrayLike, label: str = "") -> Self:
        """Any branch, making its nodes if need be. `gain` is a number or an (end, start) matrix, with or without a last
        dimension over frequency. A number acts on each part of a vector node alike.
        """
        values, points = np.array(gain, dtype=complex), self.frequency.size
        if values.ndim in (0, 2):
            values = values[..., None] * np.ones(points)
        if values.ndim > 3 or values.shape[-1] != points or not np.isfinite(values).all():
            raise PowerwaveError(
                f"the gain has shape {np.shape(gain)}, but must be finite at each of {points} frequencies."
            )
        if values.ndim == 1:
            values = np.eye(self.nodes.get(start) or self.nodes.get(end) or 1)[..., None] * values
        self._branch(start, end, values, label or (format(gain, ".3g") if np.ndim(gain) == 0 else ""))
        return self

    def add_antenna(
        self, name: str, antenna: GASM, directions: Mapping[str, ArrayLike] | None = None, *, ignore: Ignorable = ()
    ) -> Self:
        """An antenna, array or scatterer, with the feed "NAME", or "NAME.1" and on, and a field port "NAME.KEY" for
        each of `directions`; by default "NAME.field", on boresight.

        What wasn't measured is an error once a transfer needs it, unless `ignore` says to take it as zero.
        """
        self._check_antenna(antenna, ignore)
        if not isinstance(directions, Mapping | None):
            raise PowerwaveError(f'`directions` names each field port, as in {{"field": (0, 0)}}, not {directions!r}.')
        looks = {
            f"{name}.{key}": as_directions(where)[0] for key, where in (directions or {"field": BORESIGHT}).items()
        }
        count = len(antenna.h) if antenna.measured.any() or antenna.has_reflection else 0
        feeds = [name] if count == 1 else [f"{name}.{number}" for number in range(1, count + 1)]
        h = antenna.towards(list(looks.values())).h.copy() if count else antenna.h
        if "cross" in ignore:
            h[:, :, 1] = np.nan_to_num(h[:, :, 1])
        unknown_gamma = np.full((count, count, self.frequency.size), 0 if "reflection" in ignore else np.nan, complex)
        gamma = antenna.gamma if antenna.has_reflection else unknown_gamma
        self._add_ports({feed: Port(ohms) for feed, ohms in zip(feeds, antenna.port_impedance, strict=False)})
        self._add_ports({port: Port(medium=antenna.medium, direction=where) for port, where in looks.items()})
        for row, feed in enumerate(feeds):
            for column, other in enumerate(feeds):
                self._branch(f"{other}.in", f"{feed}.out", gamma[row, column][None, None], "Γ", _cure("reflection"))
            for column, port in enumerate(looks):
                self._branch(f"{port}.in", f"{feed}.out", h[row, column][None], "hᵀ", _cure("cross"))
                self._branch(
                    f"{feed}.in", f"{port}.out", antenna.reciprocity * h[row, column][:, None], "F", _cure("cross")
                )
        for observed, outwards in looks.items():
            for incident, inwards in looks.items():
                dyadic, missing = _scattering(antenna, outwards, inwards, ignore)
                self._branch(f"{incident}.in", f"{observed}.out", dyadic, "ℓ", _cure(missing))
        return self

    def add_network(self, name: str, network: skrf.Network) -> Self:
        """Any network, reciprocal or not, with the ports "NAME.1" and on."""
        with blame(name):
            ohms = checked_impedances(network.z0[0], network.nports)
            values = swept(network, ohms).at(self.frequency).values
        self._add_ports({f"{name}.{index + 1}": Port(each) for index, each in enumerate(ohms)})
        for row, column in np.ndindex(network.nports, network.nports):
            gain = values[row, column][None, None]
            self._branch(f"{name}.{column + 1}.in", f"{name}.{row + 1}.out", gain, f"S{row + 1}{column + 1}")
        return self

    def connect(self, first: str, second: str) -> Self:
        """Join two feeds. A waveguide meets any port, by its reflection coefficients as they stand."""
        one, other = self._free(first, field=False), self._free(second, field=False)
        if abs(one.impedance - other.impedance) > 1e-9 * one.impedance:
            raise PowerwaveError(
                f"{first} is against {one.impedance:g} Ω and {second} against {other.impedance:g} Ω. Renormalize one."
            )
        one.used = other.used = True
        return self.add_branch(f"{first}.out", f"{second}.in", 1).add_branch(f"{second}.out", f"{first}.in", 1)

    def add_path(self, first: str, second: str, distance: float, roll: float = 0.0) -> Self:
        """Free space between two field ports that face each other, `distance` metres apart.

        Their co-polar axes are parallel at `roll` 0°; roll turns the second from the first's x towards its y.
        """
        one, other = self._free(first, field=True), self._free(second, field=True)
        if one.medium != other.medium or one.medium is None:
            raise PowerwaveError(f"{first} is in {one.medium}, but {second} is in {other.medium}.")
        cosine, sine = np.round([np.cos(np.radians(roll)), np.sin(np.radians(roll))], 15)
        gain = np.array([[cosine, -sine], [-sine, -cosine]])[..., None] * spreading(
            self.frequency, distance, one.medium
        )
        one.used = other.used = True
        label = "exp(−γr)/r"
        return self.add_branch(f"{first}.out", f"{second}.in", gain, label).add_branch(
            f"{second}.out", f"{first}.in", gain, label
        )

    def add_source(self, port: str, impedance: OnePort = None) -> Self:
        """A source on a feed. "PORT.wave" is the wave that it sends into a matched line, and "PORT.source" its
        open-circuit voltage.
        """
        gamma, ohms = self._terminate(port, impedance, "Γs")
        self.add_branch(f"{port}.wave", f"{port}.in", 1)
        if not np.isnan(ohms):
            self.add_branch(f"{port}.source", f"{port}.wave", (1 - gamma) / (2 * np.sqrt(ohms)), "√Z₁/(Z+Z₁)")
        return self

    def add_load(self, port: str, impedance: OnePort = None) -> Self:
        """A load on a feed, with the nodes "PORT.voltage" across it and "PORT.current" into it."""
        gamma, ohms = self._terminate(port, impedance, "Γl")
        if not np.isnan(ohms):
            self.add_branch(f"{port}.out", f"{port}.voltage", (1 + gamma) * np.sqrt(ohms), "(1+Γl)√Z₁")
            self.add_branch(f"{port}.out", f"{port}.current", (1 - gamma) / np.sqrt(ohms), "(1−Γl)/√Z₁")
        return self

    def transfer(self, start: str, end: str, basis: Basis = "ludwig3") -> xr.DataArray:
        """The signal at node `end` for a unit signal added at node `start`, with every loop summed.

        Vector nodes give it the dimensions `output` and `input`. Those of field ports are in `basis`.
        """
        for node in (start, end):
            if node not in self.nodes:
                raise PowerwaveError(f"there is no node {node!r}. The nodes are {', '.join(self.nodes)}.")
        values, coords = resolve(self.nodes, self.branches, self.frequency, start, end), {}
        for axis, (dimension, node) in enumerate((("output", end), ("input", start))):
            port = self._ports.get(node.rpartition(".")[0])
            if port and port.direction is not None and node.endswith((".in", ".out")):
                rows = basis_matrix(basis, port.direction[None])[0]
                # A wave that arrives is the sum of its basis's unit fields, so its components take the conjugate.
                rows = rows.conj() if node.endswith(".in") == (dimension == "output") else rows
                values = np.moveaxis(np.tensordot(rows, values, (1, axis)), 0, axis)
                coords[dimension] = list(basis_labels(basis))
        return labelled(values, ("output", "input"), frequency_axis(self.frequency), "transfer", "", coords)

    def _branch(self, start: str, end: str, gain: Array, label: str, cure: str = "") -> None:
        sizes = {**self.nodes}
        for node, size in ((start, gain.shape[1]), (end, gain.shape[0])):
            if sizes.setdefault(node, size) != size:
                raise PowerwaveError(f"node {node} holds {sizes[node]} value(s), but this branch has {size} there.")
        self.nodes = sizes
        if gain.any():
            self.branches.append(Branch(start, end, gain, label, cure))

    def _add_ports(self, ports: Mapping[str, Port]) -> None:
        for name, port in ports.items():
            if name in self._ports:
                raise PowerwaveError(f"there is a port {name} already. Give each part its own name.")
            self._ports[name] = port
            self.nodes |= dict.fromkeys((f"{name}.in", f"{name}.out"), 2 if port.medium else 1)

    def _free(self, name: str, field: bool) -> Port:
        free = [each for each, port in self._ports.items() if not port.used and (port.medium is not None) == field]
        if name not in free:
            kind = "field port" if field else "feed"
            raise PowerwaveError(f"{name!r} is no free {kind}. The free ones are {', '.join(free) or 'none'}.")
        return self._ports[name]

    def _terminate(self, name: str, impedance: OnePort, label: str) -> tuple[Array, float]:
        port = self._free(name, field=False)
        with blame(name):
            gamma = port_termination(impedance, self.frequency, port.impedance)
        port.used = True
        self.add_branch(f"{name}.out", f"{name}.in", gamma, label)
        return gamma, port.impedance

    def _check_antenna(self, antenna: GASM, ignore: Ignorable) -> None:
        if not set(ignore) <= {"cross", "reflection", "scattering"}:
            raise PowerwaveError(f'`ignore` lists any of "cross", "reflection" and "scattering", not {ignore!r}.')
        if antenna.is_relative or not antenna.has_phase:
            antenna.component("co")  # This says what to measure.
        ours, theirs = self.frequency, antenna.frequency
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9, atol=0):
            raise PowerwaveError(
                f"{antenna.name} has {theirs.size} frequencies, {si_span(theirs[0], theirs[-1])}, but the graph has "
                f"{ours.size}, {si_span(ours[0], ours[-1])}. Bring them to one grid with `at`."
            )


def _cure(entry: str) -> str:
    return f'Measure it, or take it as zero by listing "{entry}" in `ignore`.'


def _scattering(antenna: GASM, observed: Real, incident: Real, ignore: Ignorable) -> tuple[Array, str]:
    """ℓ for one pair, and which kind of entry it may lack."""
    values = np.full((2, 2, antenna.frequency.size), np.nan, complex)
    if antenna.dyadic is not None:
        with contextlib.suppress(NotMeasuredError):
            values = antenna.dyadic.at(observed, incident, antenna.frequency)
    missing = "scattering" if np.isnan(values[0, 0, 0]) else "cross"
    return np.nan_to_num(values) if missing in ignore else values, missing
