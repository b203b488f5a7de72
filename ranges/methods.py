"""The range methods as plain functions, for data that are already in memory."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import skrf

from gasm.antenna import GASM
from gasm.arrays import Array
from gasm.errors import PowerwaveError, blame, warn
from gasm.medium import VACUUM, Medium
from gasm.networks import network
from gasm.signals import Spectrum, Waveform
from gasm.windows import Window
from ranges.band import Band
from ranges.deconvolution import deconvolve
from ranges.extrapolation.links import Product, from_products
from ranges.gate_checks import gate_notices
from ranges.gating import GateChoice, apply_gate
from ranges.graph import Edge
from ranges.link import reduce_link
from ranges.radar import less_background, radar_from_antennas, reduce_echo, solve_scatterer
from ranges.response import Measured, as_response, transmission
from ranges.solve import solve

# Analyzers fill a parameter that they didn't measure with 0 or −200 dB.
_PLACEHOLDER = 1.01e-10
_TDR_NOISE = 0.03


def gate(measured: Measured, span: tuple[float, float] | None = None) -> Spectrum:
    """S21 with the direct pulse alone, right to the band's edges. One gate serves a batch.

    `span` is the gate's start and stop in s about the pulse's peak, such as (-2e-9, 9e-9). By default it is found.
    """
    gated = apply_gate(as_response(measured), True if span is None else span)
    warn([*gated.measured.notices, *gate_notices(gated, gated.response.spectrum.frequency > 0)])
    return gated.response.spectrum


def identical_pair(
    measured: Measured,
    distance: float,
    *,
    band: Band | None = None,
    gate: GateChoice = True,
    reflection: skrf.Network | None = None,
    window: Window = "tukey",
    medium: Medium = VACUUM,
    name: str = "antenna",
) -> GASM:
    """Either of two identical antennas that face each other `distance` metres apart (Farr 2.18).

    `measured` is a two-port network, its S21, or what `deconvolve` returns. The rest are as in the range file, in SI.
    """
    edge = _edge(name, name, measured, distance, band, gate, medium)
    return _solved(edge, {}, reflection, window)


def substitution(
    measured: Measured,
    distance: float,
    known: GASM,
    *,
    band: Band | None = None,
    gate: GateChoice = True,
    reflection: skrf.Network | None = None,
    window: Window = "tukey",
    name: str = "antenna",
) -> GASM:
    """The antenna on port 2, facing a `known` one on port 1 (Farr 2.17). Otherwise as `identical_pair`."""
    reference = f"not {name}"
    edge = _edge(reference, name, measured, distance, band, gate, known.medium)
    return _solved(edge, {reference: known}, reflection, window)


def three_antennas(
    products: Mapping[tuple[str, str], Product | Sequence[Product]],
    *,
    reflections: Mapping[str, skrf.Network] | None = None,
    circular: Collection[str] = (),
    known: Mapping[str, GASM] | None = None,
    window: Window = "tukey",
) -> dict[str, GASM]:
    """Every antenna of three or more boresight links, by (tx, rx), with least squares if some are spare (NBS 19 to 25).

    Each link is what `extrapolate` returns, or a `Spectrum` of h₁h₂ in m²; or two of them, for rolls of 0° and 90°.
    """
    edges = []
    for (tx, rx), given in products.items():
        with blame(f"the link from {tx} to {rx}"):
            reduced = from_products([given] if isinstance(given, Product) else list(given))
        edges.append(Edge(tx, rx, reduced.link, scan=reduced if reduced.scan.rolls.size > 1 else None))
    antennas, _ = solve(edges, known or {}, reflections, window, circular)
    warn(dict.fromkeys(notice for antenna in antennas.values() for notice in antenna.notices))
    return antennas


def scatterer(
    capture: Spectrum | skrf.Network,
    background: Spectrum | skrf.Network,
    distance: float,
    tx: GASM,
    rx: GASM | None = None,
    *,
    band: Band | None = None,
    gate: GateChoice = True,
    name: str = "object",
) -> GASM:
    """An object's ℓ, from S21 with it and without it, `distance` metres from two known antennas or from one."""
    with blame("background"):
        echo = less_background(transmission(capture), transmission(background))
    link = reduce_echo(as_response(echo), distance, band=band, gate=gate, medium=tx.medium)
    result = solve_scatterer(link, radar_from_antennas(tx, rx or tx), name)
    warn(result.notices)
    return result


def reflection_from_tdr(reflected: Waveform, short: Waveform, impedance: float = 50.0) -> skrf.Network:
    """Γ from a raw TDR, and the same instrument's reflection from a short at the antenna's connector (Farr IX.B).

    Both records start after the instrument's own step has gone by. Give the result to a GASM as its `reflection`.
    """
    ratio = deconvolve(reflected, short, names=("reflected", "short"))
    warn(ratio.notices)
    clear = np.flatnonzero(ratio.noise < _TDR_NOISE)
    if clear.size < 2:
        raise PowerwaveError("the records are too noisy to give Γ. Average more captures.")
    kept = slice(clear[0], clear[-1] + 1)
    return network(ratio.spectrum.frequency[kept], -ratio.spectrum.values[None, None, kept], impedance)


def was_measured(values: Array) -> bool:
    """Whether a trace holds more than an analyzer's placeholder."""
    return bool(np.abs(values).max() > _PLACEHOLDER)


def port_reflections(sweep: skrf.Network) -> tuple[skrf.Network | None, skrf.Network | None]:
    """S11 and S22, each unless it is a placeholder or a copy of S21."""
    first, second = (
        network(sweep.f, values[None, None], sweep.z0[0, port].real)
        if was_measured(values) and not np.array_equal(values, sweep.s[:, 1, 0])
        else None
        for port, values in enumerate((sweep.s[:, 0, 0], sweep.s[:, 1, 1]))
    )
    return first, second


def _edge(
    tx: str, rx: str, measured: Measured, distance: float, band: Band | None, gate: GateChoice, medium: Medium
) -> Edge:
    link = reduce_link(as_response(measured), distance, band=band, gate=gate, medium=medium)
    if not isinstance(measured, skrf.Network):
        return Edge(tx, rx, link)
    first, second = measured.z0[0].real.tolist()
    return Edge(tx, rx, link, port_reflections(measured), (first, second))


def _solved(edge: Edge, known: dict[str, GASM], reflection: skrf.Network | None, window: Window) -> GASM:
    antenna = solve([edge], known, {} if reflection is None else {edge.rx: reflection}, window)[0][edge.rx]
    warn(antenna.notices)
    return antenna
