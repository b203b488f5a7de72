"""A link's road from S21 at many distances to its far-field products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasm.arrays import Complex, Real, decibels
from gasm.directions import BORESIGHT
from gasm.errors import Notice, PowerwaveError, blame, si_span
from gasm.interpolation import shifted
from gasm.medium import VACUUM, Medium
from gasm.signals import Spectrum
from ranges.band import Band
from ranges.extrapolation.result import DistanceScan, Extrapolation
from ranges.extrapolation.routes import Route, fit_rolls
from ranges.extrapolation.swept import swept_product
from ranges.gating import GateChoice, Gated, apply_gate
from ranges.link import Link, reduce_link
from ranges.noise import FEWEST_POINTS
from ranges.response import Response
from ranges.scan import Scan, ScanLink, half_turns

Product = Extrapolation | Spectrum

# What the fit corrects or shows in its residuals, and so needn't be said of the furthest sweep.
_CORRECTED = ("too-close", "coupling-too-strong", "not-gated")


@dataclass(frozen=True)
class Choices:
    """What the range file says of an extrapolation, in SI."""

    band: Band | None = None
    gate: GateChoice = True
    route: Route = "automatic"
    terms: int | None = None
    size: float | None = None
    height: float | None = None
    medium: Medium = VACUUM
    refractive_index: float = 1.0

    @property
    def over_ground(self) -> bool:
        return self.height is not None or self.route == "ground"


def reduce_distances(measured: Response, distances: Real, rolls: Real, choices: Choices) -> ScanLink:
    """`measured` has a row for each of `distances` (m) and `rolls` (degrees)."""
    frequency, (rolls, signs) = measured.spectrum.frequency, half_turns(rolls)
    rows, angles = measured.spectrum.values * (signs[:, None] if measured.has_phase else 1), np.unique(rolls)
    strongest = max(
        angles,
        key=lambda angle: np.linalg.norm((rows * distances[:, None])[rolls == angle]) / np.sqrt(np.sum(rolls == angle)),
    )
    furthest = int(np.argmax(np.where(rolls == strongest, distances, 0)))
    # The ground's echo is fitted whole. A gate would cut it at some distances and not at others.
    gate = False if choices.gate is True and choices.over_ground else choices.gate
    far = _far_link(
        replace(measured, spectrum=Spectrum(frequency, rows[furthest])), float(distances[furthest]), gate, choices
    )
    if far.gated.gate is not None:
        rows = _gated(replace(measured, spectrum=Spectrum(frequency, rows)), distances, furthest, far)
    kept = np.isin(frequency, far.product.frequency)
    scans = [
        DistanceScan(
            frequency[kept],
            distances[rolls == angle],
            rows[rolls == angle][:, kept],
            measured.has_phase,
            choices.size,
            choices.height,
            choices.medium,
            choices.refractive_index,
        )
        for angle in angles
    ]
    fits = fit_rolls(scans, choices.route, choices.terms)
    lead = int(np.flatnonzero(angles == strongest)[0])

    def drifted(decibels_at_end: float) -> Real:
        scan = scans[lead]
        ramp = 10 ** (decibels_at_end / 20 * (scan.distance - scan.distance.min()) / np.ptp(scan.distance))
        (moved,) = fit_rolls([replace(scan, s21=scan.s21 * ramp[:, None])], choices.route, choices.terms)
        return decibels(moved.product / fits[lead].product)

    return _with_fits(replace(far, drifted=drifted), angles, fits, lead)


def from_products(rolls: Sequence[Product]) -> ScanLink:
    """A link from its far-field product at roll 0°, or at 0° and 90°."""
    fits = [each for each in rolls if isinstance(each, Extrapolation)]
    if len(rolls) not in (1, 2) or not (len(fits) == len(rolls) or all(isinstance(each, Spectrum) for each in rolls)):
        raise PowerwaveError("a link is one Extrapolation or Spectrum, or two of a kind for rolls of 0° and 90°.")
    frequency, angles = rolls[0].frequency, np.array([0.0, 90.0])[: len(rolls)]
    products = [each.product if isinstance(each, Extrapolation) else each.values for each in rolls]
    if not np.array_equal(frequency, rolls[-1].frequency) or any(each.ndim != 1 for each in products):
        raise PowerwaveError("its rolls must each be one sweep, over the same frequencies.")
    if len(fits) == 2 and not all(fit.has_phase for fit in fits):
        raise PowerwaveError("two rolls need the phase between them. Extrapolate both by the complex fit.")
    lead = int(np.argmax(np.linalg.norm(products, axis=1)))
    product = Spectrum(frequency, products[lead])
    exact, delay = Response(product, np.zeros(frequency.size)), product.delay() if frequency.size > 1 else 0.0
    link = Link(product, delay, Gated(exact, exact, False, delay), fits[0].scan.medium if fits else VACUUM, False, ())
    return _with_fits(link, angles, fits, lead) if fits else on_boresight(link, angles, np.array(products))


def _with_fits(far: Link, angles: Real, fits: Sequence[Extrapolation], lead: int) -> ScanLink:
    notices = [*far.notices, *fits[0].notices]
    for angle, fit in zip(angles[1:], fits[1:], strict=True):
        notices += [notice.about(f"roll {angle:g}°") for notice in fit.notices if notice not in fits[0].notices]
    has_phase = fits[0].has_phase and far.has_phase
    link = replace(
        far,
        product=Spectrum(fits[lead].frequency, fits[lead].product),
        delay=far.delay if has_phase else 0.0,
        notices=tuple(notices),
        has_phase=has_phase,
        fits=tuple(zip(angles.tolist(), fits, strict=True)),
        fit_noise=np.sqrt(2) * np.array([fit.uncertainty for fit in fits]),
        truncation=np.array([fit.truncation for fit in fits]),
    )
    return on_boresight(link, angles, np.array([fit.product for fit in fits]))


def on_boresight(link: Link, rolls: Real, products: Complex) -> ScanLink:
    scan = Scan(np.array([BORESIGHT]), rolls, link.gated.measured)
    return ScanLink(scan, link, 0, Spectrum(link.product.frequency, products[None]))


def joined(parts: Sequence[ScanLink]) -> ScanLink:
    """Scans that were each taken at frequencies of their own. Nothing ties their phases together."""
    first, frequency = parts[0], np.concatenate([part.products.frequency for part in parts])
    if (
        any(not np.array_equal(part.scan.rolls, first.scan.rolls) for part in parts)
        or np.unique(frequency).size < frequency.size
    ):
        listing = "; ".join(
            f"{si_span(*part.products.frequency[[0, -1]])} at rolls {part.scan.rolls.tolist()}" for part in parts
        )
        raise PowerwaveError(
            f"its scans must each have frequencies of their own and the same rolls, but they are {listing}."
        )
    order = np.argsort(frequency)
    products, noise, truncation = (
        np.concatenate(arrays, axis=-1)[..., order]
        for arrays in zip(
            *((part.products.values[0], part.link.fit_noise, part.link.truncation) for part in parts), strict=True
        )
    )
    link = replace(
        first.link,
        product=Spectrum(frequency[order], products[0]),
        delay=0.0,
        notices=tuple(notice for part in parts for notice in part.link.notices),
        has_phase=False,
        drifted=lambda size: _drifted(parts, frequency[order], size),
        fits=tuple(fit for part in parts for fit in part.link.fits),
        fit_noise=noise,
        truncation=truncation,
    )
    return on_boresight(link, first.scan.rolls, products)


def reduce_sweep(measured: Response, distance: float, anchors: Sequence[ScanLink], choices: Choices) -> ScanLink:
    """A sweep at one distance, corrected for the near zone by extrapolations at a few frequencies (NBS section 8)."""
    if any(anchor.scan.rolls.tolist() != [0] for anchor in anchors):
        raise PowerwaveError(
            "swept-frequency gain is co-polar. Keep roll 0, and give other rolls a range file of their own."
        )
    far = _far_link(measured, distance, choices.gate, choices)
    frequency, fits = far.product.frequency, tuple(fit for anchor in anchors for fit in anchor.link.fits)
    s21 = far.gated.response.spectrum.at(frequency).values
    with blame("the sweep"):
        swept = swept_product(
            frequency, s21, distance, measured.has_phase, [fit for _, fit in fits], far.gated.gate is not None
        )
    inherited: list[Notice] = [notice for anchor in anchors for notice in anchor.link.notices]
    link = replace(
        far,
        product=Spectrum(swept.frequency, swept.product),
        delay=far.delay if swept.has_phase else 0.0,
        notices=(*far.notices, *inherited, *swept.notices),
        has_phase=swept.has_phase,
        drifted=lambda size: _drifted(anchors, swept.frequency, size),
        fits=fits,
        fit_noise=np.sqrt(2) * swept.uncertainty[None],
    )
    return on_boresight(link, np.zeros(1), swept.product[None])


def _drifted(parts: Sequence[ScanLink], frequency: Real, size: float) -> Real:
    own = np.concatenate([part.products.frequency for part in parts])
    moves = np.concatenate([part.link.drifted(size) for part in parts if part.link.drifted])
    return np.interp(frequency, np.sort(own), moves[np.argsort(own)])


def _far_link(row: Response, distance: float, gate: GateChoice, choices: Choices) -> Link:
    """The band, the gate and the time origin, from one sweep."""
    frequency = row.spectrum.frequency
    # A few spot frequencies are too far apart for their phases to be joined up.
    is_spotty = 1 < frequency.size < FEWEST_POINTS and row.spectrum.period < distance / choices.medium.velocity
    link = reduce_link(
        replace(row, has_phase=False) if is_spotty else row,
        distance,
        band=choices.band,
        gate=gate,
        medium=choices.medium,
    )
    harmless = (*_CORRECTED, "echo-not-gated") if choices.over_ground else _CORRECTED
    return replace(link, notices=tuple(notice for notice in link.notices if notice.code not in harmless))


def _gated(measured: Response, distances: Real, furthest: int, far: Link) -> Complex:
    """Each row through the furthest one's gate, where the room's echoes follow the pulse most closely."""
    gate, frequency = far.gated.gate, measured.spectrum.frequency
    assert gate is not None
    lag, scale = (distances[furthest] - distances) / far.medium.velocity, distances[:, None] / distances[furthest]
    aligned = replace(measured, spectrum=Spectrum(frequency, shifted(frequency, measured.spectrum.values, lag) * scale))
    gated = apply_gate(aligned, (gate.start, gate.stop), peak=gate.peak).response.spectrum.values
    return shifted(frequency, gated, -lag) / scale
