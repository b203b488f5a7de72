"""One gate and one band for a whole scan."""

from dataclasses import replace

import numpy as np

from gasm.angular import has_boresight, neighbours
from gasm.arrays import Real
from gasm.directions import BORESIGHT, written
from gasm.errors import Notice, si
from gasm.medium import VACUUM, Medium
from gasm.signals import Spectrum
from gasm.windows import band_taper
from ranges.band import Band, choose_band
from ranges.friis import far_field_product
from ranges.gate_checks import gate_notices
from ranges.gating import GateChoice, Gated, apply_gate
from ranges.link import Link, reduce_link
from ranges.response import Response
from ranges.scan import Scan, ScanLink, listed

# How far a pulse is followed as the table turns, in s: an antenna 1.2 m off the axis.
_FURTHEST_SHIFT = 8e-9
_OFF_PEAK_DB = 1.5


def reduce_scan(
    scan: Scan, distance: float | None, *, band: Band | None = None, gate: GateChoice = True, medium: Medium = VACUUM
) -> ScanLink:
    """One gate and one band for the whole scan. Without a `distance` the products are only in proportion."""
    response, frequency = scan.response, scan.response.spectrum.frequency
    energies = (np.abs(response.spectrum.values) ** 2 * response.trust).sum(axis=2)
    ahead = np.flatnonzero(~scan.directions.any(axis=1))
    lead = int(
        ahead[0] if ahead.size and energies[ahead[0]].max() > 0.01 * energies.max() else energies.max(axis=1).argmax()
    )
    row = replace(response, spectrum=Spectrum(frequency, response.spectrum.values[lead, energies[lead].argmax()]))

    s21, notices = response, list[Notice]()
    if gate is not False:
        alone = apply_gate(row, gate, None if distance is None else distance / medium.velocity)
        if alone.gate is not None:
            s21, span, notices = _gated_together(scan, alone, energies)
            gate = span if gate is True else gate
    link = (
        reduce_link(row, distance, band=band, gate=gate, medium=medium)
        if distance
        else _unscaled(row, band, gate, medium)
    )
    kept = s21.where(np.isin(frequency, link.product.frequency))
    weak = (np.abs(kept.spectrum.values) ** 2).sum(axis=(1, 2)) < 10 * len(scan.rolls) * np.sum(kept.noise**2)
    if weak.any():
        message = (
            f"the signal is less than 10 dB above the noise at "
            f"{listed(scan.directions[weak])}, where the pattern shows the noise. Average more captures."
        )
        notices.append(Notice("weak-signal", message))
    levels = (np.abs(kept.spectrum.values) ** 2).sum(axis=(1, 2))
    if has_boresight(scan.directions):
        indices, weights = neighbours(scan.directions, np.array([BORESIGHT]))
        excess = 10 * np.log10(levels.max() / max(weights[0] @ levels[indices[0]], 1e-30 * levels.max()))
        if excess > _OFF_PEAK_DB:
            message = (
                f"the response at {written(scan.directions[levels.argmax()])} is {excess:.1f} dB above that on "
                "boresight, to which the headline figures and the patterns refer. Unless the beam squints, set the "
                "antenna's `boresight`."
            )
            notices.append(Notice("boresight-off-peak", message))
    products = far_field_product(kept.spectrum, distance, medium) if distance else kept.spectrum
    return ScanLink(scan, replace(link, notices=(*link.notices, *notices)), lead, products)


def _unscaled(row: Response, band: Band | None, gate: GateChoice, medium: Medium) -> Link:
    gated = apply_gate(row, gate)
    keep, notices = choose_band(gated.response, band)
    notices = [*row.notices, *gate_notices(gated, keep), *notices]
    return Link(gated.response.where(keep).spectrum, gated.arrival, gated, medium, band is not None, tuple(notices))


def _gated_together(scan: Scan, alone: Gated, energies: Real) -> tuple[Response, tuple[float, float], list[Notice]]:
    """The lead row's gate, widened to follow the pulse but not as far as the lead's first echo."""
    assert alone.gate is not None
    assert alone.profile is not None
    response, gate, period = scan.response, alone.gate, scan.response.spectrum.period
    echo = alone.profile.next_onset(gate.peak + gate.stop) - gate.peak
    reach = min(_FURTHEST_SHIFT, period / 4)
    times, peaks = _peaks(response, gate.peak, -reach, max(min(echo, period / 2), reach))
    # A direction's pulse is its first arrival, and whatever strong ones follow as closely as an antenna's own may.
    first = np.where(peaks.any(axis=-1), times[(peaks > 0).argmax(axis=-1)], np.nan)
    first[np.abs(first) > reach] = np.nan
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
        spectrum=Spectrum(response.spectrum.frequency, response.spectrum.values * boost),
        noise=response.noise * spread,
    )
    gated = apply_gate(raised, (float(start), float(stop)), peak=gate.peak).response
    result = replace(
        gated, spectrum=Spectrum(gated.spectrum.frequency, gated.spectrum.values / boost), noise=gated.noise / spread
    )

    notices, limits = [], f"the gate, {si(start, 's', 3)} to {si(stop, 's', 3)},"
    cut = ((first > stop - min(gate.stop / 3, 4 * gate.edge)) | (first < start + gate.edge)).any(axis=1)
    if cut.any():
        message = (
            f"the pulse moves to the edge of {limits} or beyond it at {listed(scan.directions[cut])}, where the "
            "pattern is too low. Lengthen `gate`, or mount the antenna nearer the axis."
        )
        notices.append(Notice("gate-cuts-pulse", message))
    later, inside = ((peaks * part).max(axis=(1, 2)) for part in ((times > stop) & (times < echo), times <= stop))
    if (doubtful := ~cut & (later > inside)).any():
        message = (
            f"at {listed(scan.directions[doubtful])}, {limits} drops a stronger arrival that boresight doesn't have. "
            "That is right if the beam lights a wall there. If it is the antenna's own, lengthen `gate`."
        )
        notices.append(Notice("gate-doubtful", message))
    return result, (float(start), float(stop)), notices


def _peaks(response: Response, origin: float, start: float, stop: float) -> tuple[Real, Real]:
    """Times in s from `origin`, and each row's envelope there: its height at a clear arrival, and 0 elsewhere."""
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
    return times[1:-1], inner * (clear & (inner > max(4 * floor, 1e-3 * envelope.max())))
