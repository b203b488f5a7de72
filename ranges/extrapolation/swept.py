"""Swept-frequency gain: one sweep at one distance, corrected by a few extrapolated frequencies (NBS section 8)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasm.arrays import Complex, Real, decibels
from gasm.errors import Notice, PowerwaveError, si, si_span
from gasm.signals import Spectrum
from gasm.uncertainty import DB_PER_NEPER
from ranges.extrapolation.result import Extrapolation
from ranges.extrapolation.ripple import FEWEST_CYCLES, POINTS_PER_CYCLE, can_filter, coarse_step, without_ripple
from ranges.noise import FEWEST_POINTS, noise_level

AGREEMENT_DB = 0.1


@dataclass(frozen=True, eq=False)
class Swept:
    """The far-field `product` h₁h₂ and the standard `uncertainty` of its magnitude, in m², at each of `frequency`.

    Unless `has_phase`, the phase of `product` means something only against the same link's other rolls.
    """

    frequency: Real
    product: Complex
    has_phase: bool
    uncertainty: Real
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class _Anchors:
    """At rising frequencies: abs(h₁h₂), the logarithm of the near-zone factor, and two relative errors in amplitude."""

    frequency: Real
    magnitude: Real
    near_zone: Complex
    uncertainty: Real
    ripple: Real


def swept_product(
    frequency: Real,
    s21: Complex,
    distance: float,
    has_phase: bool,
    anchors: Sequence[Extrapolation],
    gated: bool = False,
) -> Swept:
    """h₁h₂ between the lowest and highest frequency of `anchors`, which are extrapolations of the same link.

    `s21` is one sweep at `distance` (m, from the anchors' own origin), as magnitudes unless `has_phase`. `gated` says
    that a time gate has already removed the multiple reflections.
    """
    known = _gathered(anchors, distance)
    sweep = Spectrum(frequency, s21)
    if sweep.frequency[0] == 0:
        sweep = Spectrum(sweep.frequency[1:], sweep.values[1:])
    if not has_phase and not sweep.values.all():
        raise PowerwaveError("some magnitudes of the sweep are zero. Remove those frequencies.")
    swept, (low, high) = sweep.frequency, known.frequency[[0, -1]]
    inside = (swept >= low * (1 - 1e-9)) & (swept <= high * (1 + 1e-9))
    spans = f"the sweep covers {si_span(swept[0], swept[-1])} and the extrapolations {si_span(low, high)}"
    cure = "Extrapolate at both ends of the band."
    if not inside.any():
        raise PowerwaveError(f"{spans}, so no near-zone correction is known for it. {cure}")
    notices = (
        [] if inside.all() else [Notice("band-narrowed", f"{spans}, so the results cover what they share. {cure}")]
    )

    # The whole sweep is filtered, since what lies beyond the anchors steadies the edges.
    velocity = anchors[0].scan.medium.velocity
    wavelength, round_trip = velocity / swept, 2 * distance / velocity
    turn = -1j * np.exp(2j * np.pi * distance / wavelength)
    apparent = (sweep.values * turn if has_phase else np.abs(sweep.values) + 0j) * distance * wavelength
    if gated:
        error = noise_level(Spectrum(swept, apparent)) / np.sqrt(2 if has_phase else 1)
    elif can_filter(swept, round_trip):
        apparent, error = without_ripple(swept, apparent, has_phase, round_trip)
    else:
        error = np.abs(apparent) * np.interp(swept, known.frequency, known.ripple)
        notices.append(_coarseness_notice(swept, distance, round_trip))

    misfit, doubts = _misfit(known, swept, apparent, error)
    band = swept[inside]
    correction, bend = _interpolated(known, np.clip(band, low, high))
    factor = np.exp(-correction if has_phase else -correction.real)
    product = apparent[inside] * factor
    relative = np.hypot(np.interp(band, known.frequency, np.hypot(known.uncertainty, misfit)), bend)
    uncertainty = np.hypot(error[inside] * np.abs(factor), relative * np.abs(product))
    phased = has_phase and all(anchor.has_phase for anchor in anchors)
    return Swept(band, product, phased, uncertainty, (*notices, *doubts))


def _gathered(anchors: Sequence[Extrapolation], distance: float) -> _Anchors:
    """Anchors that share a frequency are averaged."""
    frequency, index, repeats = np.unique(
        [each for anchor in anchors for each in anchor.frequency], return_inverse=True, return_counts=True
    )
    if frequency.size < 2:
        raise PowerwaveError(
            f"a sweep's near-zone correction needs extrapolations at 2 frequencies or more, not {frequency.size}. "
            "Extrapolate at both ends of the band and in its middle."
        )
    nearest = max(float(anchor.scan.distance.min()) for anchor in anchors)
    if not distance >= nearest * (1 - 1e-9):
        raise PowerwaveError(
            f"the sweep was taken at {si(distance, 'm')}, but the near-zone correction is known only from "
            f"{si(nearest, 'm')} outwards. Sweep farther out."
        )

    def merged(parts: Sequence[Real]) -> Real:
        return np.bincount(index, np.concatenate(parts)) / repeats

    factors = [anchor.near_zone(np.array([distance]))[0] for anchor in anchors]
    mean_factor = merged([factor.real for factor in factors]) + 1j * merged([factor.imag for factor in factors])
    magnitude = merged([np.abs(anchor.product) for anchor in anchors])
    return _Anchors(
        frequency,
        magnitude,
        np.log(merged([np.abs(factor) for factor in factors])) + 1j * np.unwrap(np.angle(mean_factor)),
        merged([np.hypot(anchor.uncertainty, np.abs(anchor.truncation)) for anchor in anchors]) / magnitude,
        merged([_ripple_near(anchor, distance) for anchor in anchors]),
    )


def _ripple_near(anchor: Extrapolation, distance: float) -> Real:
    """The rms by which the scan's readings about `distance` stray from the direct wave, relative to it."""
    scan = anchor.scan
    rows = np.argsort(np.abs(scan.distance - distance))[: max(scan.distance.size // 5, 8)]
    direct = np.abs(anchor.product * anchor.near_zone(scan.distance[rows])) / np.outer(
        scan.distance[rows], scan.wavelength
    )
    return np.asarray(np.sqrt(np.mean((np.abs(scan.s21[rows]) / direct - 1) ** 2, axis=0)))


def _interpolated(known: _Anchors, frequency: Real) -> tuple[Complex, Real]:
    """The logarithm of the near-zone factor, and the standard uncertainty of its real part between the anchors."""
    from scipy.interpolate import PchipInterpolator  # Slow to import.

    level, phase = (
        PchipInterpolator(known.frequency, part)(frequency) for part in (known.near_zone.real, known.near_zone.imag)
    )
    # The correction goes as a low power of a²f/vd. Straight lines in f and in f² show how little settles which.
    rivals = [np.interp(frequency**power, known.frequency**power, known.near_zone.real) for power in (1, 2)]
    return level + 1j * phase, np.abs(level - np.array(rivals)).max(axis=0) / np.sqrt(3)


def _misfit(known: _Anchors, frequency: Real, apparent: Complex, error: Real) -> tuple[Real, list[Notice]]:
    """The corrected sweep over each anchor in nepers, or 0 where the sweep doesn't reach, and a warning if large."""
    covered = (known.frequency >= frequency[0] * (1 - 1e-9)) & (known.frequency <= frequency[-1] * (1 + 1e-9))
    magnitude = np.interp(known.frequency, frequency, np.abs(apparent))
    misfit_db = np.where(covered, decibels(magnitude / np.exp(known.near_zone.real) / known.magnitude), 0)
    expected_db = DB_PER_NEPER * np.hypot(np.interp(known.frequency, frequency, error) / magnitude, known.uncertainty)
    excess_db = np.where(np.abs(misfit_db) > np.maximum(AGREEMENT_DB, 3 * expected_db), np.abs(misfit_db), 0)
    if not excess_db.any():
        return misfit_db / DB_PER_NEPER, []
    worst = int(np.argmax(excess_db))
    message = (
        f"the corrected sweep is {misfit_db[worst]:+.2f} dB from the extrapolation at "
        f"{si(known.frequency[worst], 'Hz')}, and disagrees at {np.count_nonzero(excess_db)} of {covered.sum()} "
        "frequencies. Check that both share one calibration, attenuator setting, alignment and origin of distance."
    )
    return misfit_db / DB_PER_NEPER, [Notice("sweep-disagrees", message)]


def _coarseness_notice(frequency: Real, distance: float, round_trip: float) -> Notice:
    period = 1 / round_trip
    message = (
        f"at {si(distance, 'm')} the multiple reflections ripple the sweep every {si(period, 'Hz', 3)}, and "
        f"{frequency.size} points in steps of {si(coarse_step(frequency), 'Hz', 3)} can't filter that out, so it stays "
        f"in the result. Sweep {FEWEST_POINTS} points or more, in steps under {si(period / POINTS_PER_CYCLE, 'Hz', 3)} "
        f"over at least {si(FEWEST_CYCLES * period, 'Hz', 3)}."
    )
    return Notice("too-few-points", message)
