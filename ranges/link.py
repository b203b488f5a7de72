"""One link's road from measured S21 to the far-field product h₁h₂."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gasm.arrays import Complex, Real
from gasm.errors import Notice, PowerwaveError, si, si_span
from gasm.medium import VACUUM, Medium
from gasm.signals import Spectrum
from ranges.band import Band, choose_band
from ranges.extrapolation.result import Extrapolation
from ranges.friis import far_field_product
from ranges.gate_checks import gate_notices
from ranges.gating import GateChoice, Gated, apply_gate
from ranges.response import Response

_MOST_PERIODS = 1000


@dataclass(frozen=True)
class Link:
    """`product` is h₁h₂ in m², with its pulse near `delay` (s). Unless `gated.timed`, that delay means nothing.

    An extrapolated link has `fits`, each with its roll, and `gated` is then that of its furthest distance. `fit_noise`
    and `truncation` are then as an `Extrapolation` has them, but rms and shaped (roll, frequency).
    """

    product: Spectrum
    delay: float
    gated: Gated
    medium: Medium
    band_given: bool
    notices: tuple[Notice, ...]
    has_phase: bool = True
    # The whole path in m, and how many times it covers the link's stated distance.
    distance: float | None = None
    passes: int = 1
    fits: tuple[tuple[float, Extrapolation], ...] = ()
    fit_noise: Real | None = None
    truncation: Complex | None = None
    # Given the dB by which the level has drifted at the furthest distance, the dB by which `product` moves.
    drifted: Callable[[float], Real] | None = None

    @property
    def noise(self) -> Real:
        """The rms noise of `product`."""
        if self.fit_noise is not None:
            return self.fit_noise.max(axis=0)
        kept = self.gated.response
        share = (kept.noise if self.gated.random is None else self.gated.random) / np.abs(kept.spectrum.values).clip(
            1e-150
        )
        return np.interp(self.product.frequency, kept.spectrum.frequency, share) * np.abs(self.product.values)

    @property
    def identity(self) -> str:
        """The same for the same data in any run, which is when its errors are the same too."""
        return hashlib.sha256(self.gated.measured.spectrum.values.tobytes()).hexdigest()[:12]


def reduce_link(
    measured: Response,
    distance: float,
    *,
    band: Band | None = None,
    gate: GateChoice = True,
    medium: Medium = VACUUM,
    duration: float = 0.0,
) -> Link:
    """Gate the response, keep the band that was really measured, and take the `distance` (m) out.

    `duration` is how long a scatterer on the way may draw the pulse out, in s.
    """
    if not 0 < distance < math.inf:
        raise PowerwaveError(f"the distance must be positive, not {distance} m.")
    if measured.spectrum.values.ndim != 1:
        raise PowerwaveError(f"a link is one sweep, not a batch of shape {measured.spectrum.values.shape}.")
    if not measured.spectrum.frequency.any():
        raise PowerwaveError("no antenna radiates at 0 Hz. Check the file's frequencies.")
    flight_time = distance / medium.velocity
    if measured.has_delay and flight_time > _MOST_PERIODS * measured.spectrum.period:
        sweep = measured.spectrum
        raise PowerwaveError(
            f"its {si_span(sweep.frequency[0], sweep.frequency[-1])} resolve {si(sweep.period, 's')}, far less than "
            f"the flight over {si(distance, 'm')}. Check the units of the file and of `distance`."
        )
    gated = apply_gate(measured, gate, flight_time, duration)
    keep, band_notices = choose_band(gated.response, band)
    s21 = gated.response.where(keep).spectrum
    notices = (
        *measured.notices,
        *gate_notices(gated, keep),
        *band_notices,
        *_too_strong(s21, distance),
        *_distance_notices(gated, distance, flight_time, s21.frequency[0]),
    )
    product = far_field_product(s21, distance, medium)
    return Link(
        product, gated.arrival - flight_time, gated, medium, band is not None, notices, measured.has_phase, distance
    )


def _distance_notices(gated: Gated, distance: float, flight_time: float, lowest: float) -> Iterator[Notice]:
    pulsed = gated.measured.near is not None
    period = gated.measured.spectrum.period if gated.measured.has_delay else math.inf
    if not gated.timed:
        yield _untimed(gated.arrival, distance, flight_time, pulsed)
    elif gated.profile and gated.arrival - flight_time > max(4e-9, flight_time / 4, gated.profile.timing.duration):
        yield _late(gated.arrival, distance, flight_time)
    if not pulsed and flight_time > period:
        yield Notice(
            "sweep-too-coarse",
            f"its steps resolve {si(period, 's')}, less than the {si(flight_time, 's')} flight over "
            f"{si(distance, 'm')}. So the delay can't confirm `distance`, and echoes may fold onto the pulse. Sweep in "
            "finer steps.",
        )
    if flight_time * lowest < 1:
        yield Notice(
            "too-close",
            f"{si(distance, 'm')} is less than a wavelength below {si(1 / flight_time, 'Hz', 3)}, where the far-field "
            "equation doesn't hold and the gain is wrong. Check `distance`, or start `band` higher.",
        )


def _untimed(arrival: float, distance: float, flight_time: float, from_waveforms: bool) -> Notice:
    advice = (
        "Separate triggers do this harmlessly. So do unequal cables, but their loss belongs in `chain_gain`."
        if from_waveforms
        else "Check the distance, and that the cables were calibrated out: either would also make the gain wrong."
    )
    return Notice(
        "time-referred-to-peak",
        f"the pulse arrives after {si(arrival, 's')}, which can't be the flight time over {si(distance, 'm')} "
        f"({si(flight_time, 's')}). So h(t) is referred to its peak, and group delay is relative. {advice}",
    )


def _late(arrival: float, distance: float, flight_time: float) -> Notice:
    return Notice(
        "long-delay",
        f"the pulse arrives {si(arrival - flight_time, 's', 3)} later than the flight over {si(distance, 'm')} "
        "explains. Unless that is the delay of the antennas and their feeds, the path is up to "
        f"{si(distance * arrival / flight_time, 'm', 3)} long and S21 stands for up to "
        f"{20 * math.log10(arrival / flight_time):.1f} dB more gain in all. Check `distance`.",
    )


def _too_strong(s21: Spectrum, distance: float) -> list[Notice]:
    """Apertures of area A = abs(h₁h₂) have D² ≥ 4A/π, so r > 2D²/λ (Farr 2.19) holds only if abs(S21) < π/8."""
    index = int(np.argmax(np.abs(s21.values)))
    level = float(np.abs(s21.values[index]))
    if level <= math.pi / 8:
        return []
    message = (
        f"S21 reaches {20 * math.log10(level):.1f} dB at {si(s21.frequency[index], 'Hz')}, more than antennas in each "
        f"other's far field can couple, so the gain is wrong. Check the signs of `chain_gain` and `source_chain_gain` "
        f"(an attenuator is negative), or measure further apart than {si(distance, 'm')}."
    )
    return [Notice("coupling-too-strong", message)]
