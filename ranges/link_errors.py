"""The errors of one link's product: those that its data show, and those that the user states."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from gasm.arrays import Array, Complex, Real, mean_power
from gasm.signals import Spectrum
from gasm.uncertainty import DB_PER_NEPER, Term
from ranges.gating import SHORTER_SHARE
from ranges.graph import Edge
from ranges.link import Link
from ranges.scan_solving import roll_inverse

NOISE, GATE, TERMS, REPEATS, CLOSURE = "Noise", "Gate", "Number of terms", "Repeats", "Closure of the links"
# NBS section 5 has extrapolation double an error that grows with distance. Long series magnify it more.
_DRIFT_LEAST_MAGNIFIED = 2.0
# A beam of gain G is about √(30,000/G) degrees wide, and falls by 12 dB times the square of an angle over that.
_BEAM_AREA, _BEAM_FALL_DB = 30_000.0, 12.0
_UNKNOWN_REFLECTION = 0.5


@dataclass(frozen=True)
class Stated:
    """Standard uncertainties from one source, as the range file's [[budget]] has them, in dB, degrees, m and %."""

    source: str
    each_link: bool = False
    gain: float = 0.0
    axial_ratio: float = 0.0
    tilt: float = 0.0
    s21: float = 0.0
    phase: float = 0.0
    drift: float = 0.0
    roll: float = 0.0
    distance: float = 0.0
    known: float = 0.0
    alignment: float = 0.0
    time_base: float = 0.0
    mismatch: float = 0.0
    reflection: float = 0.0


def stated_label(index: int, key: str) -> str:
    return f"stated {index}: {key};"


def link_terms(edge: Edge, frequency: Real, stated: Sequence[Stated], areas: Sequence[Real] = ()) -> Iterator[Term]:
    """Each is shaped (roll, frequency). A direct link's alignment takes abs(h)² of its two ends as `areas`."""
    link, products, name = edge.link, edge.products(frequency), f"link {edge.link.identity}"
    yield from _random_terms(edge, frequency, name)
    for number, scatter in enumerate(link.gated.measured.scatter):
        shares: dict[str, ArrayLike] = {
            "level": scatter.level,
            "jitter": -((2 * np.pi * frequency * scatter.jitter) ** 2) / 2,
        }
        shares["delay"] = 2j * np.pi * frequency * scatter.delay * link.gated.timed
        for key, size in shares.items():
            yield Term(REPEATS, f"{key} {number} of the repeats in {name}", products * np.asarray(size))
        if scatter.rest is not None:
            change = products * np.interp(frequency, scatter.rest.frequency, scatter.rest.values.real)
            # Such errors, as of a flexed cable, follow the pulse in time.
            delays = (link.gated.gate.start, link.gated.gate.stop) if link.gated.gate else None
            yield Term(REPEATS, f"rest {number} of the repeats in {name}", change, True, delays)
    for index, each in enumerate(stated):
        for key, change in _stated_changes(edge, frequency, products, each, areas):
            # Links are measured one after another, so they never share a drift.
            own = f" in {name}" if each.each_link or key == "drift" else ""
            yield Term(each.source, stated_label(index, key) + own, change)


def _random_terms(edge: Edge, frequency: Real, name: str) -> Iterator[Term]:
    link, own = edge.link, edge.link.product.frequency
    # A pair's boresight is a square root, which halves its noise. Its other directions aren't.
    elsewhere = (2.0 if edge.tx == edge.rx else 1.0) if edge.is_pattern else 0.0
    gate = _gate_error(link)
    for index, (roll, only) in enumerate(zip(edge.rolls, np.eye(edge.rolls.size)[..., None] + 0j, strict=True)):
        where = f"in {name} at {roll:g}°"
        noise = np.interp(frequency, own, link.noise if link.fit_noise is None else link.fit_noise[index])
        # A fit's errors are shares of the product, so in time they follow its pulse.
        shape = np.exp(1j * np.angle(edge.products(frequency)[index])) if link.fits else 1
        yield Term(NOISE, f"noise {where}", only * noise * shape, True, noise_delays(link), elsewhere)
        if gate is not None:
            yield Term(GATE, f"gate {where}", only * np.interp(frequency, own, gate[0]), True, gate[1], elsewhere)
        if link.truncation is not None:
            change = Spectrum(own, link.truncation[index]).at(frequency, link.delay).values
            yield Term(TERMS, f"terms {where}", only * change)


def noise_delays(link: Link) -> tuple[float, float] | None:
    """Where in time the product's noise lies: in the gate, or failing one in the record."""
    gated, flight = link.gated, link.gated.arrival - link.delay
    if not (link.has_phase and gated.measured.has_delay):
        return None
    if link.fits and (pooled := link.fits[0][1].pooled) > 1.5:
        return -link.product.period / pooled / 2, link.product.period / pooled / 2
    if link.fits:
        return None
    if gated.gate is not None:
        return link.delay + gated.gate.start, link.delay + gated.gate.stop
    if gated.measured.near is None:
        return None
    half = gated.measured.spectrum.period / gated.measured.oversampling / 2
    return gated.measured.near - flight - half, gated.measured.near - flight + half


def _gate_error(link: Link) -> tuple[Real, tuple[float, float]] | None:
    """What the gate's last fifth holds beyond noise is taken for the size of what lies just outside it."""
    gated = link.gated
    if gated.gate is None or gated.shorter is None:
        return None
    s21, size = gated.response.spectrum, gated.response.spectrum.frequency.size // 8 + 1
    # Against the noise, lest a band edge that is lost in it spread over the rest.
    noise = np.maximum(gated.response.noise, 1e-9 * np.abs(s21.values).max())
    change = ndimage.uniform_filter1d(mean_power(gated.shorter.values - s21.values) / noise**2, size)
    excess = np.sqrt((change - 2 * (1 - SHORTER_SHARE)).clip(0)) * noise / np.abs(s21.values).clip(1e-150)
    delays = link.delay + SHORTER_SHARE * gated.gate.stop, link.delay + gated.gate.stop
    return np.interp(link.product.frequency, s21.frequency, excess) * np.abs(link.product.values), delays


def _stated_changes(
    edge: Edge, frequency: Real, products: Complex, stated: Stated, areas: Sequence[Real]
) -> Iterator[tuple[str, Array]]:
    link, wavenumber = edge.link, 2 * np.pi * frequency / edge.link.medium.velocity
    # Once h is referred to its own peak, no delay moves it.
    turn = 1j * wavenumber * (link.gated.timed and link.has_phase)
    shares: dict[str, Complex | Real | complex] = {
        "s21": stated.s21 / DB_PER_NEPER,
        "phase": 1j * math.radians(stated.phase),
    }
    if stated.drift:
        size = (
            np.abs(link.drifted(stated.drift)).clip(_DRIFT_LEAST_MAGNIFIED * stated.drift)
            if link.drifted
            else stated.drift
        )
        shares["drift"] = np.interp(frequency, link.product.frequency, size + 0 * link.product.frequency) / DB_PER_NEPER
    if stated.distance and link.distance:
        shares["distance"] = stated.distance * link.passes * (turn + (0 if link.fits else link.passes / link.distance))
    if stated.alignment and areas:
        first, second = (area * wavenumber**2 / np.pi for area in areas)
        # Each antenna errs in two planes, and this is the rms of the four weighted squares' sum.
        gain = np.sqrt(8 * (first**2 + second**2 + first * second))
        shares["alignment"] = -_BEAM_FALL_DB * stated.alignment**2 * gain / _BEAM_AREA / DB_PER_NEPER
    if stated.mismatch:
        gammas = [
            np.full(frequency.size, _UNKNOWN_REFLECTION)
            if end is None
            else np.interp(frequency, end.f, np.abs(end.s[:, 0, 0]))
            for end in edge.reflections
        ]
        shares["mismatch"] = stated.mismatch * np.hypot(*gammas) / math.sqrt(2)
    yield from ((key, products * size) for key, size in shares.items() if np.any(size))
    if stated.time_base:
        level = Spectrum(frequency, products).delayed(-link.delay).values
        slope = (
            np.gradient(level, frequency, axis=-1, edge_order=2) * np.exp(-2j * np.pi * frequency * link.delay)
            if frequency.size > 2
            else 0
        )
        path = (link.distance or 0) + link.delay * link.medium.velocity
        yield "time_base", stated.time_base / 100 * (frequency * slope + products * (1 - turn * path))
    if stated.roll and (inverse := roll_inverse(edge.rolls)) is not None:
        angles = np.radians(edge.rolls)
        yield (
            "roll",
            np.column_stack([-np.sin(angles), np.cos(angles)]) @ inverse @ products * math.radians(stated.roll),
        )
