"""Keeping the direct pulse of a link and dropping the range's echoes."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from gasm.arrays import Mask, Real, mean_power, raised_cosine
from gasm.errors import PowerwaveError, si
from gasm.fourier import is_even
from gasm.signals import AXIS_ROUNDING, Spectrum
from ranges.arrivals import Profile, Timing
from ranges.delay_fit import DelayFit
from ranges.noise import FEWEST_POINTS
from ranges.response import Response

# True finds the gate, False applies none, and two times in s place it about the direct pulse's peak.
GateChoice = bool | tuple[float, float]

SHORTER_SHARE = 0.8
_EDGE_RESOLUTIONS = 2.0
_LONGEST_SHARE = 0.75
_MOST_EXTENSIONS = 3


@dataclass(frozen=True)
class Gate:
    """From `start` to `stop` about the pulse at `peak`, with edges that take `edge` to open and close. All in s."""

    peak: float
    start: float
    stop: float
    edge: float

    def shape(self, delay: Real) -> Real:
        time = delay - self.peak
        return raised_cosine((time - self.start) / self.edge + 0.5) * raised_cosine(
            (self.stop - time) / self.edge + 0.5
        )


@dataclass(frozen=True)
class Gated:
    """A response before and after gating, with what is needed to judge the gate.

    `arrival` is the direct pulse's delay in s, and `shorter` is S21 through a gate `SHORTER_SHARE` as long.
    """

    measured: Response
    response: Response
    choice: GateChoice
    arrival: float
    profile: Profile | None = None
    gate: Gate | None = None
    shorter: Spectrum | None = None
    # The part of the gated response's noise that would change from one sweep to the next.
    random: Real | None = None

    @property
    def timed(self) -> bool:
        """Whether the distance explains the arrival, as far as the sweep can tell."""
        return self.profile is None or self.profile.timing.fits_flight(self.arrival)


def apply_gate(
    measured: Response,
    choice: GateChoice = True,
    flight_time: float | None = None,
    duration: float = 0.0,
    peak: float | None = None,
) -> Gated:
    """Find the direct pulse, and gate it as chosen. A sweep that is too coarse gets no automatic gate.

    Arrivals within `duration` (s) of the pulse are a scatterer's own. A stated gate may be given its `peak`,
    once it has been judged on one row.
    """
    sweep = measured.spectrum
    if not measured.has_delay:
        if not isinstance(choice, bool):
            raise PowerwaveError("a gate needs a sweep with its phase. Leave `gate` out.")
        return Gated(measured, measured, choice, flight_time or 0.0)
    if not isinstance(choice, bool):
        _check_span(sweep, *choice)
    if sweep.frequency.size < FEWEST_POINTS:
        return Gated(measured, measured, choice, sweep.delay(flight_time))
    strongest, lead = measured.strongest_delay(flight_time) if peak is None else peak, sweep.period / 4
    if flight_time is not None and measured.near is None:
        # The strongest pulse may be an echo, with the direct one well before it.
        lead = min(max(lead, strongest - flight_time + lead / 2), 3 * lead)
    if not isinstance(choice, bool) and (choice[0] < -sweep.period / 8 or choice[1] > sweep.period / 2):
        lead = (sweep.period - choice[1] - choice[0]) / 2
    fit = DelayFit(sweep, measured.noise * math.sqrt(measured.oversampling), strongest - lead)
    timing = Timing.of(fit, measured.noise, flight_time, duration)
    profile = Profile(fit.delays, fit.power / fit.floor, timing)
    is_placed = peak is not None
    if peak is None:
        peak = _exact_peak(measured, float(fit.delays[profile.direct]), timing.resolution)

    gate = None
    if choice is True:
        gate = _found_gate(measured, fit, profile, peak)
    elif choice is not False:
        gate = Gate(peak, *choice, _EDGE_RESOLUTIONS * timing.resolution)
    if gate is None:
        return Gated(measured, measured, choice, peak, profile)
    spectrum, noise, scatter = fit.spectrum_and_errors(gate_weights(fit, gate))
    narrow = replace(gate, start=SHORTER_SHARE * gate.start, stop=SHORTER_SHARE * gate.stop)
    shorter = None if is_placed else fit.spectrum(gate_weights(fit, narrow))
    return Gated(
        measured, replace(measured, spectrum=spectrum, noise=noise), choice, peak, profile, gate, shorter, scatter
    )


def mostly_removed(measured: Response, gated: Spectrum) -> Mask:
    """Where a clear signal loses more to the gate than an echo as strong as the direct pulse would explain."""
    size = gated.frequency.size // 25 + 1
    before, after = (
        ndimage.uniform_filter1d(mean_power(spectrum.values), size, mode="nearest")
        for spectrum in (measured.spectrum, gated)
    )
    clear = before > 30 * ndimage.uniform_filter1d(measured.noise**2, size, mode="nearest")
    return clear & (before > 10 * after) & (before > 1e-4 * before[clear].max(initial=0))


def _found_gate(measured: Response, fit: DelayFit, profile: Profile, peak: float) -> Gate | None:
    first, last = profile.extent()
    start, stop = (fit.delays[[first, last]] - peak).tolist()
    gate = longer = Gate(peak, start, stop, _EDGE_RESOLUTIONS * profile.timing.resolution)
    if stop - start > _LONGEST_SHARE * fit.sweep.period:
        return None
    # An echo repeats the direct pulse's frequencies, and ripples them. An arrival that brings missing frequencies,
    # or that smooths the response, is a slower part of the antenna.
    missing, roughness = _faults(measured, fit, gate)
    for _ in range(_MOST_EXTENSIONS):
        end = profile.end_of_next(last) if 0 < missing < 0.7 or profile.is_significant(last) else None
        if end is None or fit.delays[end] - fit.delays[first] > _LONGEST_SHARE * fit.sweep.period:
            break
        last, longer = end, replace(longer, stop=float(fit.delays[end]) - peak)
        now_missing, now_roughness = _faults(measured, fit, longer)
        if now_missing < missing / 2 < 0.35 or now_roughness < 0.9 * roughness:
            gate, missing, roughness = longer, now_missing, now_roughness
        elif missing == 0:
            break
    return gate


def _faults(measured: Response, fit: DelayFit, gate: Gate) -> tuple[float, float]:
    """The share of the sweep that a gate mostly removes, and how much abs(S21) bends after it."""
    gated = fit.spectrum(gate_weights(fit, gate))
    bends = np.gradient(np.gradient(np.sqrt(mean_power(gated.values)), gated.frequency), gated.frequency)
    return float(mostly_removed(measured, gated).mean()), float(np.linalg.norm(bends * measured.trust))


def gate_weights(fit: DelayFit, gate: Gate) -> Real:
    delays = fit.delays
    if is_even(fit.sweep.frequency, AXIS_ROUNDING):
        opening = gate.peak + gate.start - gate.edge
        delays = opening + (delays - opening) % fit.sweep.period
    return gate.shape(delays)


def _exact_peak(response: Response, rough: float, resolution: float) -> float:
    sweep = response.spectrum
    time = rough + resolution * np.linspace(-1, 1, 257)
    envelope = Spectrum(sweep.frequency, sweep.values * response.trust).analytic(time, "hann")
    return float(time[np.argmax(mean_power(envelope))])


def _check_span(sweep: Spectrum, start: float, stop: float) -> None:
    if sweep.frequency.size < FEWEST_POINTS:
        raise PowerwaveError(
            f"{sweep.frequency.size} frequencies are too few to gate. Sweep {FEWEST_POINTS} or more, or set gate = "
            "false."
        )
    shortest = 2 * _EDGE_RESOLUTIONS / sweep.bandwidth
    if not start < 0 < stop:
        raise PowerwaveError(
            f"the gate runs from {si(start, 's')} to {si(stop, 's')}, but its times count from the direct pulse's "
            "peak. "
            'Start it before 0 and stop it after, as in ["-2 ns", "9 ns"].'
        )
    if stop - start + shortest > sweep.period:
        raise PowerwaveError(
            f"{si(1 / sweep.period, 'Hz')} steps resolve only {si(sweep.period, 's')}, but the gate is "
            f"{si(stop - start, 's')} long. Shorten the gate or sweep in finer steps."
        )
    if stop - start < shortest:
        raise PowerwaveError(
            f"a band {si(sweep.bandwidth, 'Hz')} wide can't resolve a gate of {si(stop - start, 's')}. "
            f"Make the gate at least {si(shortest, 's', 2)} long, or sweep wider."
        )
