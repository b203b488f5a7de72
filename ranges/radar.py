"""An object's ℓ from its echo between two antennas that stand side by side.

S21 = h_rx·F_tx·ℓ·e^{−2sr/v}/r², so a link reduced over twice the distance gives h_tx·h_rx·ℓ·2/r.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from gasm.antenna import GASM
from gasm.dyadic import Dyadic
from gasm.errors import Notice, NotMeasuredError, PowerwaveError, blame, si, si_span
from gasm.ideal import metal_sphere
from gasm.medium import VACUUM, Medium
from gasm.signals import Spectrum, Waveform
from gasm.terminations import Termination
from gasm.uncertainty import Term, merged, share, vector
from ranges.band import Band
from ranges.budget import antenna_shares, link_shares
from ranges.gating import GateChoice
from ranges.graph import Edge
from ranges.link import Link, reduce_link
from ranges.link_errors import Stated
from ranges.response import Response
from ranges.solve import divided

Signal = TypeVar("Signal", Spectrum, Waveform)

# Unless its size is known, arrivals this long before or after an object's strongest are its own: 1.5 m of depth.
_OBJECT_DURATION = 10e-9
# A wave that creeps twice round a sphere comes this many diameters late.
_CREEPING_PATH = 6.0
_DELAY_TOLERANCE = 5e-9


@dataclass(frozen=True)
class Radar:
    """h_tx·h_rx of the two antennas as `pair`, with whatever else every capture shares.

    If `referenced`, a sphere measured it, so a trigger offset or a cable is in it too and cancels.
    """

    pair: GASM
    referenced: bool


def less_background(capture: Signal, background: Signal) -> Signal:
    """What the object adds to the empty range. The coupling that cancels is large, so nothing is interpolated."""
    axis, other = (each.time if isinstance(each, Waveform) else each.frequency for each in (capture, background))
    unit = "s" if isinstance(capture, Waveform) else "Hz"
    if axis.shape != other.shape or np.abs(axis - other).max() > 1e-3 * np.ptp(axis) / axis.size:
        raise PowerwaveError(
            f"it has {other.size} points, {si_span(other[0], other[-1], unit)}, but the capture has {axis.size}, "
            f"{si_span(axis[0], axis[-1], unit)}. Take both with the same settings."
        )
    if np.array_equal(capture.values, background.values):
        raise PowerwaveError("it holds the same values as the capture. Measure the range with the object and without.")
    return type(capture)(axis, capture.values - background.values)


def reduce_echo(
    measured: Response,
    distance: float,
    *,
    diameter: float | None = None,
    band: Band | None = None,
    gate: GateChoice = True,
    medium: Medium = VACUUM,
) -> Link:
    """A link whose product is h_tx·h_rx·ℓ, in m³, for an object `distance` metres away: a sphere, if of `diameter`."""
    duration = _OBJECT_DURATION if diameter is None else _CREEPING_PATH * diameter / medium.velocity
    link = reduce_link(measured, 2 * distance, band=band, gate=gate, medium=medium, duration=duration)
    return replace(link, product=Spectrum(link.product.frequency, link.product.values * distance / 2), passes=2)


def radar_from_antennas(tx: GASM, rx: GASM) -> Radar:
    low, high = max(tx.frequency[0], rx.frequency[0]), min(tx.frequency[-1], rx.frequency[-1])
    frequency = tx.frequency[(tx.frequency >= low) & (tx.frequency <= high)]
    if frequency.size < 2 or tx.medium != rx.medium:
        raise PowerwaveError(
            f"{tx.name} is known over {si_span(*tx.frequency[[0, -1]])} in {tx.medium}, but {rx.name} over "
            f"{si_span(*rx.frequency[[0, -1]])} in {rx.medium}."
        )
    first, second = (each.boresight().at(frequency).transfer_function().values for each in (tx, rx))
    notices = dict.fromkeys(notice.about(f"known antenna {each.name}") for each in (tx, rx) for notice in each.notices)
    name = tx.name if tx.name == rx.name else f"{tx.name} with {rx.name}"
    delay = (tx.delay or 0.0) + (rx.delay or 0.0)
    pair = GASM(frequency, first * second, name=name, delay=delay, notices=notices, check=False)
    return Radar(_with_shares(pair, [*antenna_shares(tx, frequency), *antenna_shares(rx, frequency)]), referenced=False)


def _with_shares(pair: GASM, shares: Sequence[Term]) -> GASM:
    return pair.changed(error_terms=merged(replace(term, change=term.change * vector(pair)) for term in shares))


def radar_from_sphere(link: Link, diameter: float, stated: Sequence[Stated] = ()) -> Radar:
    frequency = link.product.frequency
    sphere = metal_sphere(frequency, diameter, medium=link.medium).scattering_coefficient().values
    delay = link.delay + diameter / link.medium.velocity
    pair = GASM(frequency, link.product.values / sphere, name="the sphere's link", delay=delay, check=False)
    pair = _with_shares(pair, link_shares(Edge("", "", link), frequency, stated))
    return Radar(pair.changed(notices=_without_timing(link)), referenced=True)


def solve_scatterer(
    link: Link,
    radar: Radar,
    name: str,
    antenna: GASM | None = None,
    load: Termination = None,
    stated: Sequence[Stated] = (),
) -> GASM:
    """The object with its co-polar backscatter. An `antenna` keeps its h and Γ, and loses its `load`'s share."""
    with blame(radar.pair.name):
        scattered, delay, narrowed = divided(link, radar.pair, must_cover=link.band_given and not radar.referenced)
    notices = (*(_without_timing(link) if radar.referenced else link.notices), *radar.pair.notices, *narrowed)
    if radar.referenced and abs(delay) > _DELAY_TOLERANCE:
        message = (
            f"against the sphere's, the echo of {name} comes {si(abs(delay), 's', 3)} "
            f"{'later' if delay > 0 else 'earlier'} than their distances explain. RCS goes as the fourth power of "
            "`distance`: check both, and the gate's plot."
        )
        notices += (Notice("long-delay", message),)
    shifted = {"time-referred-to-peak", "minimum-phase"} & {
        each.code for each in (*notices, *(antenna.notices if antenna else ()))
    }
    if antenna is not None and shifted:
        cause = f"h and ℓ of {name} share no true time origin ({', '.join(sorted(shifted))})"
        if load is not None:
            raise PowerwaveError(f"{cause}, so its load can't be taken out. Match its port.")
        notices += (
            Notice("no-common-origin", f"{cause}, so its RCS is right only when matched. Ignore it under other loads."),
        )
    if not (radar.referenced or link.gated.timed):
        scattered, delay = scattered.delayed(-scattered.main_peak(delay)[0]), 0.0
    shares = link_shares(Edge("", "", link), scattered.frequency, stated)
    shares += [replace(term, change=-term.change) for term in antenna_shares(radar.pair, scattered.frequency)]
    unmoved = np.zeros((2, scattered.frequency.size), complex)
    terms = merged(replace(term, change=unmoved, scattering=term.change * scattered.values) for term in shares)
    echo = GASM(
        scattered.frequency,
        scattering=scattered.values,
        medium=link.medium,
        name=name,
        delay=delay,
        notices=notices,
        check=False,
    ).changed(error_terms=terms)
    if antenna is None:
        if load is not None:
            raise NotMeasuredError(
                f"taking out {name}'s load needs its h and Γ. Measure a link to it, or match its port."
            )
        return echo
    return _added_to(antenna, scattered, echo, load, notices).changed(name=name)


def _added_to(antenna: GASM, scattered: Spectrum, echo: GASM, load: Termination, notices: tuple[Notice, ...]) -> GASM:
    ours, (low, high) = antenna.frequency, scattered.frequency[[0, -1]]
    shared = ours[(ours >= low * (1 - 1e-9)) & (ours <= high * (1 + 1e-9))]
    overlap = (
        f"h of {antenna.name} is known over {si_span(ours[0], ours[-1])} and its scattering over {si_span(low, high)}"
    )
    if shared.size < 2:
        raise PowerwaveError(f"{overlap}. Measure both over one band.")
    if shared.size < ours.size - 2:
        notices += (Notice("band-narrowed", f"{overlap}, so the results cover what the two share."),)
    antenna = antenna.at(shared)
    blank = GASM(shared, scattering=np.zeros(shared.size)).dyadic
    assert blank is not None
    # With no structural mode, what the loaded antenna scatters is its antenna mode.
    mode = antenna.changed(dyadic=blank).scattering_coefficient(load=load).values
    dyadic = Dyadic(blank.observed, blank.incident, blank.values + scattered.at(shared, 0.0).values - mode)
    own = [replace(term, scattering=-2 * share(term.change, vector(antenna)) * mode) for term in antenna.error_terms]
    terms = merged([*own, *echo.at(shared).error_terms])
    return antenna.changed(dyadic=dyadic, error_terms=terms, notices=tuple(dict.fromkeys((*antenna.notices, *notices))))


def _without_timing(link: Link) -> tuple[Notice, ...]:
    """Cables and triggers cancel against the sphere. But no cable makes a sweep's echo come early."""
    gated = link.gated
    if gated.measured.near is None and gated.profile and gated.profile.timing.too_early(gated.arrival):
        return link.notices
    return tuple(notice for notice in link.notices if notice.code not in ("time-referred-to-peak", "long-delay"))
