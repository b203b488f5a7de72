"""One reflective link's road from its captures to h_tx·h_rx·h_reflector² and h_tx·h_rx·ℓ_reflector.

The gate acts on the separated terms. A room's echoes leave the range a linear three-port, so the separation is exact
with them in, whereas a capture rings on between the antenna and its termination, and a gate would cut that short.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import skrf

from gasm.arrays import Complex, Mask, Real
from gasm.errors import Notice, PowerwaveError, blame, collected, describe, si, si_span
from gasm.medium import VACUUM, Medium
from gasm.signals import Spectrum
from gasm.terminations import OnePort, port_termination
from ranges.band import CLEAR_DB, Band, signal_to_noise_db
from ranges.gate_checks import gate_notices
from ranges.gating import GateChoice, Gated, apply_gate
from ranges.link import Link, reduce_link
from ranges.reflective.three_port import fit_notices, separate, spacing_notices
from ranges.response import Response

# The structure's echo may be drawn out by 1.5 m of depth.
_STRUCTURE_DURATION = 10e-9
# These checks of a direct link assume one flight between two antennas, and are made afresh here.
_ONE_WAY_CODES = ("too-close", "coupling-too-strong", "long-delay", "time-referred-to-peak")


@dataclass(frozen=True)
class Setup:
    """`tx` and `rx` stand side by side, `distance` metres from `reflector`; if `monostatic`, they are one antenna.

    `impedances` are the references of tx, rx and the reflector in Ω, and `reflections` the first two's own Γ.
    """

    tx: str
    rx: str
    reflector: str
    distance: float
    monostatic: bool = False
    impedances: tuple[float, float, float] = (50.0, 50.0, 50.0)
    reflections: tuple[skrf.Network | None, skrf.Network | None] = (None, None)

    @property
    def names(self) -> tuple[str, str, str]:
        return self.tx, self.rx, self.reflector

    @property
    def near(self) -> tuple[str, ...]:
        """The antennas that send the reflector's echo back to it."""
        return (self.tx,) if self.monostatic else (self.tx, self.rx)


@dataclass(frozen=True)
class Echo:
    """`link.product` is h_tx·h_rx·h_reflector²/M² in m⁴, and `structural` is h_tx·h_rx·ℓ/M in m³ (Lu and Chu 9, 11).

    `reflection` is S_kk. `bounces` says, for the product and for `structural`, whether the gate left M in.
    """

    setup: Setup
    link: Link
    structural: Spectrum
    reflection: Spectrum
    reflection_noise: Real
    timed: bool
    bounces: tuple[bool, bool]
    # The rms noise of `structural`, as a share of it.
    structural_noise: Real


def reduce_terminated(
    setup: Setup,
    echoes: Mapping[str, Response],
    terminations: Mapping[str, OnePort],
    *,
    band: Band | None = None,
    gate: GateChoice = True,
    medium: Medium = VACUUM,
) -> Echo:
    """From S21 less the empty range's, under each of `terminations` by name."""
    if not 0 < setup.distance < math.inf:
        raise PowerwaveError(f"the distance must be positive, not {setup.distance} m.")
    captures, notices = _stacked(echoes, terminations, band)
    frequency, loads = captures.spectrum.frequency, dict[str, Complex]()
    for name in echoes:
        with blame(f"termination {name}"), collected() as found:
            loads[name] = port_termination(terminations[name], frequency, setup.impedances[2])
        notices += [notice.about(f"termination {name}") for notice in found]
    notices += spacing_notices(frequency, loads, _within(frequency, band))
    _check_distinct(list(echoes), captures.spectrum.values, loads)
    port = separate(captures.spectrum.values, np.array(list(loads.values())), captures.noise)
    structural, reradiated = (
        replace(captures, spectrum=Spectrum(frequency, values), noise=noise)
        for values, noise in zip((port.structural, port.reradiated), port.noise, strict=False)
    )

    flight = 2 * setup.distance / medium.velocity
    if frequency.size == 1:
        link, structure = _one_frequency(reradiated, flight, band, gate, medium), None
    else:
        link = reduce_link(reradiated, 2 * setup.distance, band=band, gate=gate, medium=medium)
        if link.gated.gate is None:
            structure = None
        else:
            structure = apply_gate(structural, gate, flight, _STRUCTURE_DURATION)
            structural = structure.response
    keep = np.isin(frequency, link.product.frequency)
    timed = _is_timed(link, flight)
    notices += [notice for notice in link.notices if notice.code not in _ONE_WAY_CODES]
    notices += fit_notices(port, frequency, captures.noise, keep)
    notices += _range_notices(link, setup.distance, keep, timed)
    notices += _structure_notices(structural, structure, keep)

    reciprocity = 1j * frequency[keep] / medium.velocity
    product, scattered = (
        Spectrum(frequency[keep], term.spectrum.values[keep] * setup.distance**2 / reciprocity**power).delayed(-flight)
        for term, power in ((link.gated.response, 2), (structural, 1))
    )
    return Echo(
        setup,
        replace(link, product=product, distance=2 * setup.distance, passes=2, notices=tuple(dict.fromkeys(notices))),
        scattered,
        Spectrum(frequency[keep], port.reflection[keep]),
        port.noise[2, keep],
        timed,
        (_keeps_bounce(link.gated, flight), structure is None or _keeps_bounce(structure, flight)),
        (structural.noise / np.abs(structural.spectrum.values).clip(1e-150))[keep],
    )


def _within(frequency: Real, band: Band | None) -> Mask:
    low, high = band or (0, math.inf)
    return (frequency >= low * (1 - 1e-9)) & (frequency <= high * (1 + 1e-9))


def _stacked(
    echoes: Mapping[str, Response], terminations: Mapping[str, OnePort], band: Band | None
) -> tuple[Response, list[Notice]]:
    """A row for each termination, at the frequencies above 0 Hz where all of them are known."""
    if not echoes:
        raise PowerwaveError("there are no captures. Measure the link under three or more terminations.")
    (first_name, first), *_ = echoes.items()
    frequency, notices = first.spectrum.frequency, [notice for each in echoes.values() for notice in each.notices]
    # Frequencies from waveforms are chosen by us, and may end a little apart.
    for each in echoes.values():
        if each.near is not None:
            frequency = frequency[_within(frequency, (each.spectrum.frequency[0], each.spectrum.frequency[-1]))]
    keep = frequency > 0
    for name, each in echoes.items():
        own, load = each.spectrum.frequency, terminations[name]
        if each.near is None and (own.shape != frequency.shape or not np.allclose(own, frequency, rtol=1e-7, atol=0)):
            raise PowerwaveError(f"the captures under {first_name} and {name} differ in their frequencies. Redo one.")
        if isinstance(load, skrf.Network):
            covered = _within(frequency, (load.f[0] * (1 - 1e-8), load.f[-1] * (1 + 1e-8)))
            cause = f"termination {name} is known only over {si_span(load.f[0], load.f[-1])}"
            if not (keep & covered).any():
                raise PowerwaveError(f"{cause}, outside the captures' band. Measure it over theirs.")
            if (keep & ~covered & _within(frequency, band)).any():
                notices.append(Notice("band-narrowed", f"{cause}, so the results are too. Measure it over more."))
            keep &= covered
    frequency = frequency[keep]
    rows = [each.spectrum.at(frequency, each.near).values for each in echoes.values()]
    power = np.mean([np.interp(frequency, each.spectrum.frequency, each.noise) ** 2 for each in echoes.values()], 0)
    return replace(first, spectrum=Spectrum(frequency, rows), noise=np.sqrt(power), notices=()), notices


def _check_distinct(names: list[str], rows: Complex, loads: Mapping[str, Complex]) -> None:
    for index, name in enumerate(names):
        for other, row in zip(names[:index], rows, strict=False):
            if np.array_equal(row, rows[index]) and not np.allclose(loads[name], loads[other]):
                raise PowerwaveError(
                    f"the captures under {other} and {name} hold the same values. Measure each termination anew."
                )


def _one_frequency(measured: Response, flight: float, band: Band | None, gate: GateChoice, medium: Medium) -> Link:
    frequency = measured.spectrum.frequency
    if not isinstance(gate, bool):
        raise PowerwaveError("one frequency can't be gated. Sweep a band, or set gate = false.")
    if band is not None and not _within(frequency, band).all():
        raise PowerwaveError(f"`band` is {si_span(*band)}, but the data are at {si(frequency[0], 'Hz')}. Change it.")
    message = "one frequency can't be gated, so any echoes stay in the results. Sweep a band, or set gate = false."
    notices = (Notice("not-gated", message),) if gate else ()
    return Link(measured.spectrum, 0.0, Gated(measured, measured, gate, flight), medium, band is not None, notices)


def _is_timed(link: Link, flight: float) -> bool:
    """The echo passes through four feeds, so it may be twice as late as a direct link's pulse."""
    profile = link.gated.profile
    return profile is None or profile.timing.fits_flight(flight + min(link.delay, link.delay / 2))


def _keeps_bounce(gated: Gated, flight: float) -> bool:
    """Whether the second round trip lies inside the gate, perhaps folded there by the sweep's steps."""
    gate = gated.gate
    return gate is None or (flight - gate.start) % gated.measured.spectrum.period <= gate.stop - gate.start


def _range_notices(link: Link, distance: float, keep: Mask, timed: bool) -> Iterator[Notice]:
    frequency, flight = link.product.frequency, 2 * distance / link.medium.velocity
    arrival = f"the echo arrives after {si(link.gated.arrival, 's')}"
    trip = f"the {si(flight, 's')} to a reflector {si(distance, 'm')} away and back"
    if not timed:
        yield Notice(
            "time-referred-to-peak",
            f"{arrival}, which can't be {trip}. So h(t) is referred to its peak, and group delay is relative. Check "
            "`distance`, which is one way, and that the cables' loss is calibrated out or in `chain_gain`.",
        )
    elif link.gated.profile and link.delay > max(8e-9, flight / 4):
        yield Notice(
            "long-delay",
            f"{arrival}, well beyond {trip}. Unless that is the delay of the antennas and their feeds, each gain is "
            f"up to {10 * math.log10(link.gated.arrival / flight):.1f} dB too low. Check `distance`.",
        )
    if distance * frequency[0] < link.medium.velocity:
        yield Notice(
            "too-close",
            f"{si(distance, 'm')} is less than a wavelength below {si(link.medium.velocity / distance, 'Hz', 3)}, "
            "where the far-field equation doesn't hold. Check `distance`, or start `band` higher.",
        )
    # As for a direct link, apertures 2D²/λ apart couple by less than π/8.
    one_way = np.sqrt(np.abs(link.gated.response.spectrum.values[keep]))
    if one_way.max() > math.pi / 8:
        yield Notice(
            "coupling-too-strong",
            f"the coupling to the reflector reaches {20 * math.log10(one_way.max()):.1f} dB each way at "
            f"{si(frequency[one_way.argmax()], 'Hz')}, more than antennas in each other's far field can, so the gain "
            f"is wrong. Check the sign of `chain_gain`, or measure further off than {si(distance, 'm')}.",
        )


def _structure_notices(structural: Response, gated: Gated | None, keep: Mask) -> list[Notice]:
    notices = [] if gated is None else gate_notices(gated, keep)
    if structural.noise.any():
        weak = keep & (signal_to_noise_db(np.abs(structural.spectrum.values), structural.noise) < CLEAR_DB)
        if weak.any():
            message = (
                f"it is less than {CLEAR_DB:g} dB above the noise at {describe(structural.spectrum.frequency, weak)}, "
                "where the matched RCS may be off by 1 dB or more. Average more captures or narrow `band`."
            )
            notices.append(Notice("weak-signal", message))
    return [notice.about("the structural echo, which gives ℓ but not gain") for notice in notices]
