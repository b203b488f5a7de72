"""One gate and one band for a whole scan."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gasm.angular import has_boresight, neighbours
from gasm.arrays import Mask, Real
from gasm.directions import BORESIGHT, written
from gasm.errors import Notice, si
from gasm.medium import VACUUM, Medium
from gasm.signals import Spectrum
from gasm.windows import band_taper
from ranges.band import Band, choose_band
from ranges.delay_fit import DelayFit
from ranges.friis import far_field_product
from ranges.gate_checks import gate_notices
from ranges.gating import Gate, GateChoice, Gated, apply_gate, gate_weights
from ranges.link import Link, reduce_link
from ranges.noise import noise_ratios
from ranges.response import Response
from ranges.scan import Findings, Scan, ScanLink, WholeScan, listed

# How far a pulse is followed as the table turns, in s: an antenna 1.2 m off the axis.
_FURTHEST_SHIFT = 8e-9
_OFF_PEAK_DB = 1.5
# Of a direction's power: an error of 0.3 % in its h.
_HARMLESS_SHARE = 1e-5
_MOST_NOISINESS = 10.0


@dataclass(frozen=True)
class _Watch:
    """How every direction's arrivals are sought. Times are in s from the lead's `gate` peak, and `top` is the highest
    envelope.
    """

    gate: Gate
    echo: float
    reach: float
    top: float = 0.0

    def arrivals(self, response: Response) -> tuple[Real, Real, Real, float]:
        """Times, each row's clear arrivals there, when its first comes, and the highest envelope."""
        stop = max(min(self.echo, response.spectrum.period / 2), self.reach)
        times, peaks, top = _peaks(response, self.gate.peak, -self.reach, stop, self.top)
        first = np.where(peaks.any(axis=-1), times[(peaks > 0).argmax(axis=-1)], np.nan)
        first[np.abs(first) > self.reach] = np.nan
        return times, peaks, first, top

    def doubts(self, span: tuple[float, float], times: Real, peaks: Real, first: Real) -> tuple[Mask, Mask]:
        """The directions whose pulse a gate over `span` cuts, and those where it drops a stronger arrival."""
        (start, stop), gate = span, self.gate
        at_edge = (first > stop - min(gate.stop / 3, 4 * gate.edge)) | (first < start + gate.edge)
        cut = np.asarray(at_edge.any(axis=1))
        parts = ((times > stop) & (times < self.echo), times <= stop)
        later, inside = ((peaks * part).max(axis=(1, 2)) for part in parts)
        return cut, ~cut & (later > inside)


@dataclass(frozen=True)
class _CommonGate:
    """The gate over `span` as `gated` applied it, to rows that were raised for the fit."""

    watch: _Watch
    span: tuple[float, float]
    gated: Gated
    doubts: tuple[Mask, Mask]


class Treatment:
    """What was done to a survey, for the rest of its scan. The gate's fit is the survey's, so that it is one linear
    filter, and no direction's result depends on which others share its block.
    """

    def __init__(self, common: _CommonGate | None, keep: Mask, distance: float | None, medium: Medium) -> None:
        self.keep, self._distance, self._medium = keep, distance, medium
        self._gate = None
        if common is not None:
            raised, gate, profile = common.gated.measured, common.gated.gate, common.gated.profile
            assert gate is not None
            assert profile is not None
            fit = DelayFit(raised.spectrum, raised.noise * math.sqrt(raised.oversampling), float(profile.delays[0]))
            # One row keeps it small enough to send to a worker.
            fit.sweep = Spectrum(raised.spectrum.frequency, raised.spectrum.values[0, 0])
            self._gate = (common.watch, common.span, fit, gate_weights(fit, gate))

    def apply(self, response: Response) -> tuple[Spectrum, Findings]:
        """The products of rows shaped (direction, roll, frequency)."""
        doubts, noisiness = _no_doubts(response), _noisiness(response)
        misfit = np.zeros(len(noisiness))
        if self._gate is not None:
            watch, span, fit, shape = self._gate
            doubts = watch.doubts(span, *watch.arrivals(response)[:3])
            gated, left = fit.applied_to(shape, response.spectrum)
            left_power, power = (np.abs(each) ** 2 @ response.trust for each in (left, response.spectrum.values))
            noise = np.maximum(noisiness, 1)[:, None] * (response.noise**2 @ response.trust)
            misfit = (left_power / (3 * noise + _HARMLESS_SHARE * power + 1e-300)).max(axis=1)
            response = replace(response, spectrum=gated)
        kept = response.where(self.keep)
        return _products(kept, self._distance, self._medium), Findings(_levels(kept), *doubts, noisiness, misfit)


def reduce_scan(
    scan: Scan,
    distance: float | None,
    *,
    band: Band | None = None,
    gate: GateChoice = True,
    medium: Medium = VACUUM,
    rest: Callable[[Treatment], WholeScan] | None = None,
) -> ScanLink:
    """One gate and one band for the whole scan. Without a `distance` the products are only in proportion.

    If `scan` is only a survey, `rest` gives all of its directions the same treatment.
    """
    response, frequency = scan.response, scan.response.spectrum.frequency
    energies = np.vecdot(response.spectrum.values, response.spectrum.values * response.trust).real
    ahead = np.flatnonzero(~scan.directions.any(axis=1))
    lead = int(
        ahead[0] if ahead.size and energies[ahead[0]].max() > 0.01 * energies.max() else energies.max(axis=1).argmax()
    )
    row = replace(response, spectrum=Spectrum(frequency, response.spectrum.values[lead, energies[lead].argmax()]))

    s21, common = response, None
    if gate is not False:
        alone = apply_gate(row, gate, None if distance is None else distance / medium.velocity)
        if alone.gate is not None:
            s21, common = _gated_together(scan, alone, energies)
            gate = common.span if gate is True else gate
    link = (
        reduce_link(row, distance, band=band, gate=gate, medium=medium)
        if distance
        else _unscaled(row, band, gate, medium)
    )
    keep = np.isin(frequency, link.product.frequency)
    kept = s21.where(keep)
    doubts = common.doubts if common else _no_doubts(kept)
    findings = Findings(_levels(kept), *doubts, _noisiness(response), np.zeros(len(energies)))
    reduced, notices = ScanLink(scan, link, lead, _products(kept, distance, medium)), list(link.notices)
    if rest is not None:
        whole = rest(Treatment(common, keep, distance, medium))
        reduced, findings = replace(reduced, whole=whole), whole.findings
        notices = [*(notice for notice in notices if notice not in response.notices), *whole.notices]
    if common is not None:
        notices += _gate_notices(reduced.directions, findings, *common.span)
    notices += _level_notices(reduced.directions, findings, len(scan.rolls) * float(np.sum(kept.noise**2)))
    return replace(reduced, link=replace(link, notices=tuple(notices)))


def _no_doubts(response: Response) -> tuple[Mask, Mask]:
    none = np.zeros(len(response.spectrum.values), bool)
    return none, none


def _products(kept: Response, distance: float | None, medium: Medium) -> Spectrum:
    return far_field_product(kept.spectrum, distance, medium) if distance else kept.spectrum


def _levels(kept: Response) -> Real:
    return (np.abs(kept.spectrum.values) ** 2).sum(axis=(1, 2))


def _noisiness(response: Response) -> Real:
    return noise_ratios(response.spectrum, response.noise).max(axis=1)


def _level_notices(directions: Real, findings: Findings, noise_level: float) -> Iterator[Notice]:
    levels, noisiness = findings.levels, findings.noisiness
    if (noisy := (noisiness > _MOST_NOISINESS) & (noisiness * noise_level > _HARMLESS_SHARE * levels)).any():
        message = (
            f"the noise at {listed(directions[noisy])} is up to {10 * np.log10(noisiness[noisy].max()):.0f} dB above "
            "that of the rest, so the stated uncertainty is too small there. Look for interference or a changed "
            "IF bandwidth or averaging, and capture those again."
        )
        yield Notice("noise-uneven", message)
    if (weak := levels < 10 * noise_level).any():
        message = (
            f"the signal is less than 10 dB above the noise at "
            f"{listed(directions[weak])}, where the pattern shows the noise. Average more captures."
        )
        yield Notice("weak-signal", message)
    if has_boresight(directions):
        indices, weights = neighbours(directions, np.array([BORESIGHT]))
        excess = 10 * np.log10(levels.max() / max(weights[0] @ levels[indices[0]], 1e-30 * levels.max()))
        if excess > _OFF_PEAK_DB:
            message = (
                f"the response at {written(directions[levels.argmax()])} is {excess:.1f} dB above that on "
                "boresight, to which the headline figures and the patterns refer. Unless the beam squints, set the "
                "antenna's `boresight`."
            )
            yield Notice("boresight-off-peak", message)


def _gate_notices(directions: Real, findings: Findings, start: float, stop: float) -> Iterator[Notice]:
    limits = f"the gate, {si(start, 's', 3)} to {si(stop, 's', 3)},"
    if findings.cut.any():
        message = (
            f"the pulse moves to the edge of {limits} or beyond it at {listed(directions[findings.cut])}, where the "
            "pattern is too low. Lengthen `gate`, or mount the antenna nearer the axis."
        )
        yield Notice("gate-cuts-pulse", message)
    if (strange := findings.misfit > 1).any():
        message = (
            f"at {listed(directions[strange])} there are arrivals that the gate's fit, made on a survey of the scan, "
            "doesn't hold. They may leak into h there, most at the band's edges. Run those directions by themselves."
        )
        yield Notice("survey-misses-arrival", message)
    if findings.doubtful.any():
        message = (
            f"at {listed(directions[findings.doubtful])}, {limits} drops a stronger arrival that boresight doesn't "
            "have. That is right if the beam lights a wall there. If it is the antenna's own, lengthen `gate`."
        )
        yield Notice("gate-doubtful", message)


def _unscaled(row: Response, band: Band | None, gate: GateChoice, medium: Medium) -> Link:
    gated = apply_gate(row, gate)
    keep, notices = choose_band(gated.response, band)
    notices = [*row.notices, *gate_notices(gated, keep), *notices]
    return Link(gated.response.where(keep).spectrum, gated.arrival, gated, medium, band is not None, tuple(notices))


def _gated_together(scan: Scan, alone: Gated, energies: Real) -> tuple[Response, _CommonGate]:
    """The lead row's gate, widened to follow the pulse but not as far as the lead's first echo."""
    assert alone.gate is not None
    assert alone.profile is not None
    response, gate, period = scan.response, alone.gate, scan.response.spectrum.period
    echo = alone.profile.next_onset(gate.peak + gate.stop) - gate.peak
    watch = _Watch(gate, echo, min(_FURTHEST_SHIFT, period / 4))
    times, peaks, first, top = watch.arrivals(response)
    # A direction's pulse is its first arrival, and whatever strong ones follow as closely as an antenna's own may.
    own = (times <= first[..., None] + alone.profile.timing.inner_path) & (times < echo)
    own &= peaks > 0.3 * (peaks * own).max(axis=-1, keepdims=True)
    start, stop = gate.start, gate.stop
    if alone.choice is True:
        start += np.nanmin(first, initial=0)
        stop = min(stop + (times * own).max(initial=0), max(stop, echo), start + 0.9 * period)
    # Weak directions are raised for the fit, or it would know only the delays of the main beam.
    headroom = max(np.sqrt(energies.max() / max(np.sum(response.noise**2 * response.trust), 1e-300)) / 300, 1)
    boost = np.sqrt(energies.max() / np.maximum(energies, 1e-300)).clip(max=min(headroom, 100))[..., None]
    spread = float(np.sqrt(np.mean(boost**2)))
    raised = replace(
        response,
        spectrum=response.spectrum.holding(response.spectrum.values * boost),
        noise=response.noise * spread,
    )
    span = (float(start), float(stop))
    gated = apply_gate(raised, span, peak=gate.peak)
    lowered = response.spectrum.holding(gated.response.spectrum.values / boost)
    result = replace(gated.response, spectrum=lowered, noise=gated.response.noise / spread)
    return result, _CommonGate(replace(watch, top=top), span, gated, watch.doubts(span, times, peaks, first))


def _peaks(response: Response, origin: float, start: float, stop: float, top: float) -> tuple[Real, Real, float]:
    """Times in s from `origin`; each row's envelope there at a clear arrival, and 0 elsewhere; and the highest
    envelope, or `top` if that is higher.
    """
    frequency = response.spectrum.frequency
    # Tapered twice, so that the side lobes of a strong echo can't pass for a weak direct pulse.
    sweep = Spectrum(frequency, response.spectrum.values * response.trust * band_taper(frequency, "hann"))
    times = np.linspace(start, stop, int(3 * (stop - start) * sweep.bandwidth) + 3)
    envelope = np.abs(sweep.analytic(origin + times, "hann"))
    floor = 2 / sweep.period * np.sqrt(np.sum((response.noise * response.trust) ** 2) * response.oversampling)
    inner = envelope[..., 1:-1]
    clear = (
        (inner >= envelope[..., :-2])
        & (inner >= envelope[..., 2:])
        & (inner > 0.02 * envelope.max(axis=-1, keepdims=True))
    )
    top = max(top, float(envelope.max()))
    return times[1:-1], inner * (clear & (inner > max(4 * floor, 1e-3 * top))), top
