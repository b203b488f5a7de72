"""A link's S21 as it was measured, with its noise."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import skrf

from gasm.arrays import Array, Mask, Real
from gasm.errors import Notice, PowerwaveError, si_span
from gasm.signals import Spectrum
from ranges.noise import noise_level, trust
from ranges.repeats import Scatter


@dataclass(frozen=True)
class Response:
    """S21 between two antenna ports, and its rms `noise` at each frequency.

    `near` is a delay in the middle of what the records spanned, if S21 came from waveforms; `oversampling` is then
    how many frequencies share one independent sample of the noise. Without `has_phase` it holds magnitudes.
    """

    spectrum: Spectrum
    noise: Real
    near: float | None = None
    oversampling: float = 1.0
    notices: tuple[Notice, ...] = ()
    has_phase: bool = True
    scatter: tuple[Scatter, ...] = ()

    @property
    def has_delay(self) -> bool:
        """Whether it says anything about time."""
        return self.has_phase and self.spectrum.frequency.size > 1

    @property
    def trust(self) -> Real:
        """Weights that keep the noisiest frequencies from swamping a view in time."""
        return trust(self.spectrum, self.noise)

    def strongest_delay(self, flight_time: float | None = None) -> float:
        """When the strongest pulse arrives, in s. Of a sweep's repeats, the one at or soon after `flight_time`."""
        near = self.near
        if near is None and flight_time is not None:
            near = flight_time + self.spectrum.period / 4
        return Spectrum(self.spectrum.frequency, self.spectrum.values * self.trust).delay(near)

    def where(self, keep: Mask) -> "Response":
        spectrum = self.spectrum.holding(self.spectrum.values.compress(keep, axis=-1), keep)
        return replace(self, spectrum=spectrum, noise=self.noise[keep])

    def without(self, chain: float | Spectrum | skrf.Network) -> "Response":
        """With something that lay in the path taken out: a gain in dB, or a two-port's S21 where that is known."""
        return self._scaled(chain, -1)

    def including(self, chain: float | Spectrum | skrf.Network) -> "Response":
        """The opposite of `without`, for what lay in the path of the source's capture."""
        return self._scaled(chain, 1)

    def _scaled(self, chain: float | Spectrum | skrf.Network, power: int) -> "Response":
        if not isinstance(chain, Spectrum | skrf.Network):
            return self._times(np.full(self.noise.size, 10 ** (power * chain / 20)))
        table, frequency = transmission(chain), self.spectrum.frequency
        passing = table.frequency[table.values != 0]
        covered = (frequency >= passing[0] * (1 - 1e-7)) & (frequency <= passing[-1] * (1 + 1e-7))
        if not covered.any():
            raise PowerwaveError(
                f"it covers {si_span(passing[0], passing[-1])}, but the link was measured over "
                f"{si_span(frequency[0], frequency[-1])}. Measure it over the same band."
            )
        gain = table.at(frequency[covered]).values
        if not gain.all():
            raise PowerwaveError("its S21 is zero inside the band, so it can't be divided out. Measure it again.")
        return self.where(covered)._times(gain**power)

    def _times(self, factor: Array) -> "Response":
        spectrum = Spectrum(
            self.spectrum.frequency, self.spectrum.values * (factor if self.has_phase else np.abs(factor))
        )
        return replace(self, spectrum=spectrum, noise=self.noise * np.abs(factor))


Measured: TypeAlias = Response | Spectrum | skrf.Network


def transmission(sweep: Spectrum | skrf.Network) -> Spectrum:
    """S21 of a two-port network; a spectrum is taken to be S21 already."""
    if isinstance(sweep, skrf.Network):
        if sweep.nports != 2:
            raise PowerwaveError(f"S21 needs a two-port network, but this has {sweep.nports} port(s).")
        sweep = Spectrum(sweep.f, sweep.s[:, 1, 0])
    if not isinstance(sweep, Spectrum):
        raise PowerwaveError(
            f"a sweep is a Spectrum or a scikit-rf Network, not a {type(sweep).__name__}. "
            "Use Spectrum(frequency, values), or deconvolve(received, source) for waveforms."
        )
    if not sweep.values.any():
        raise PowerwaveError("S21 is zero at every frequency, so it wasn't measured. Save the transmission trace.")
    return sweep


def as_response(measured: Measured) -> Response:
    """An analyzer's sweep gets its noise from its own quietest delays."""
    if isinstance(measured, Response):
        return measured
    sweep = transmission(measured)
    return Response(sweep, noise_level(sweep))
