"""The Generalized Antenna Scattering Matrix: what it holds. What follows from it is in the modules it names below.

Equation numbers, here and there, are those of Farr, A Power Wave Theory of Antennas.
"""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Self, TypeVar, cast

import numpy as np
import skrf
from numpy.typing import ArrayLike

from gasm import (
    circuit,
    entries,
    excitation,
    matrix,
    merit,
    patterns,
    plausibility,
    ports,
    responses,
    scattering,
    tdr,
    uncertainty,
    uwb,
    views,
)
from gasm.arrays import Array, Complex, Mask, Real
from gasm.blocks import is_lazy
from gasm.directions import BORESIGHT, as_directions, direction, ludwig_vectors, theta_phi_vectors, written
from gasm.dyadic import Dyadic
from gasm.errors import Notice, NotMeasuredError, PowerwaveError, warn
from gasm.medium import VACUUM, Medium
from gasm.networks import network
from gasm.polarization import POLARIZATIONS, Polarization, project, selector, turned
from gasm.signals import Spectrum, checked_frequency
from gasm.uncertainty import Term
from gasm.windows import Window, check_window

H_DIMENSIONS = ("port", "direction", "polarization", "frequency")
T = TypeVar("T")


class GASM:
    """An antenna, array or scatterer in the far field: its h, Γ and ℓ, as far as each was measured.

    `h` is in m, at `frequency` in Hz. One-dimensional, it is the co-polar boresight response of a one-port antenna.
    In full its shape is (port, direction, polarization, frequency), with the polarizations co and cross (Ludwig 3),
    NaN for what wasn't measured, and `directions` as (azimuth, elevation) pairs in degrees. A dask array in that
    shape stays in blocks, and so do the larger results.

    `reflection` is a scikit-rf network, which brings its own reference impedances, or an array shaped
    (port, port, frequency). `port_impedance` is in Ω for each port, or "waveguide" if there is none.

    `scattering` is ℓ in m with every port matched. One-dimensional, it is co-polar backscatter on boresight. In full
    its shape is (pair, observed polarization, incident polarization, frequency), and `pairs` lists each
    (observed, incident) as indices into `directions`; by default they are backscatter in each direction.

    `delay` says roughly when h(t) peaks, in s, which a sweep alone leaves open by whole periods.
    `check` warns of an active Γ and of a response that precedes its cause.

    Results are xarray arrays with their units. They have a port or direction dimension only if there are several.
    """

    def __init__(
        self,
        frequency: ArrayLike,
        h: ArrayLike | None = None,
        *,
        reflection: skrf.Network | Spectrum | ArrayLike | None = None,
        scattering: ArrayLike | None = None,
        directions: ArrayLike = BORESIGHT,
        pairs: ArrayLike | None = None,
        port_impedance: ArrayLike | Literal["waveguide"] | None = None,
        medium: Medium = VACUUM,
        name: str = "antenna",
        window: Window = "tukey",
        delay: float | None = None,
        notices: Iterable[Notice] = (),
        check: bool = True,
    ) -> None:
        check_window(window)
        self.frequency: Real = checked_frequency(frequency)
        self.directions: Real = as_directions(directions)
        self.h: Complex = entries.full_transfer(
            self, h, reflection.nports if isinstance(reflection, skrf.Network) else 1
        )
        self.port_impedance: Real = entries.impedances(self, port_impedance, reflection)
        # Γ keeps its own sweep, whose low end a TDR needs even where h is lost in noise.
        self.reflection_sweep: Spectrum | None = (
            None if reflection is None else entries.swept_reflection(self, reflection)
        )
        self.dyadic: Dyadic | None = None if scattering is None else entries.full_dyadic(self, scattering, pairs)
        self.medium = medium
        self.name = name
        self.window: Window = window
        self.delay = delay
        self.notices = tuple(notices)
        # Whether h is only the ratio to its value in one direction, as from a range with no known antenna.
        self.is_relative = False
        # Without it, h has its magnitude and its polarization, but a phase that means nothing.
        self.has_phase = True
        self.error_terms: tuple[Term, ...] = ()
        self._suit_h()
        if check:
            found = plausibility.notices(self.sample)
            self.notices += found
            warn(found)

    @classmethod
    def from_theta_phi(
        cls,
        frequency: ArrayLike,
        theta_phi: ArrayLike,
        h: ArrayLike | None = None,
        *,
        scattering: ArrayLike | None = None,
        pairs: ArrayLike | None = None,
        **options: Any,
    ) -> Self:
        """As the constructor in its full shapes, but with directions as (θ, φ) in degrees and components as (θ, φ)."""
        angles = as_directions(theta_phi)
        directions = direction(*angles.T)
        if is_lazy(h):
            raise PowerwaveError("θ and φ components can't be turned in blocks. Give h in memory, or as co and cross.")
        antenna = cls(frequency, h, scattering=scattering, directions=directions, pairs=pairs, **options)
        to_ludwig = ludwig_vectors(directions) @ theta_phi_vectors(*np.radians(angles).T).swapaxes(1, 2)
        antenna.h = turned(to_ludwig, antenna.h.swapaxes(0, 1), 2).swapaxes(0, 1)
        if antenna.dyadic is not None:
            observed, incident = entries.pair_indices(antenna, pairs)
            values = turned(to_ludwig[incident], turned(to_ludwig[observed], antenna.dyadic.values, 1), 2)
            antenna.dyadic = Dyadic(directions[observed], directions[incident], values)
        return antenna

    @classmethod
    def from_network(cls, network: skrf.Network, medium: Medium = VACUUM, **options: Any) -> Self:
        """The co-polar boresight antenna of a network like `to_network`'s. An ℓ of zero is taken as not measured."""
        return cls(network.f, **matrix.network_entries(network, medium), medium=medium, **options)

    def __repr__(self) -> str:
        ports, directions, _, points = self.h.shape
        return f"<GASM {self.name!r}: {ports} port(s), {directions} direction(s), {points} frequencies>"

    @property
    def has_reflection(self) -> bool:
        """Whether Γ is known."""
        return self.reflection_sweep is not None

    @property
    def has_scattering(self) -> bool:
        """Whether any of ℓ is known."""
        return self.dyadic is not None

    @property
    def is_waveguide(self) -> bool:
        """Whether its ports have reflection coefficients but no impedance."""
        return bool(np.isnan(self.port_impedance).any())

    @property
    def polarizations(self) -> tuple[Polarization, ...]:
        """Which of co and cross were measured in every direction."""
        return tuple(label for index, label in enumerate(POLARIZATIONS) if self.measured[:, :, index].all())

    @property
    def reflection(self) -> skrf.Network:
        """Γ as a scikit-rf network. That of a waveguide feed has a nominal 50 Ω, as analyzers write."""
        return network(self.frequency, self.gamma, np.nan_to_num(self.port_impedance, nan=50.0))

    # What the other modules build on.

    @property
    def measured(self) -> Mask:
        """Which entries of h are known, shaped (port, direction, polarization)."""
        return ~np.isnan(self.h[..., 0])

    @property
    def whole_reflection(self) -> Spectrum:
        """Γ over its own sweep, shaped (port, port, frequency)."""
        if self.reflection_sweep is None:
            raise NotMeasuredError(
                f"the reflection coefficient of {self.name} wasn't measured. Sweep its S11 and give that as "
                "`reflection`."
            )
        return self.reflection_sweep

    @property
    def gamma(self) -> Complex:
        """Γ at `frequency`, shaped (port, port, frequency)."""
        return self.whole_reflection.at(self.frequency).values

    @property
    def ohms(self) -> Real:
        """The reference impedances as a column, for what has no meaning without them."""
        if self.is_waveguide:
            raise PowerwaveError(
                f"{self.name} has a waveguide feed, so it has no impedance, voltage or current. "
                "Work with power waves, and give sources and loads as Reflection(...)."
            )
        return self.port_impedance[:, None]

    @property
    def reciprocity(self) -> Complex:
        """F/h = s/(2πv), in 1/m (2.10)."""
        return 1j * self.frequency / self.medium.velocity

    def component(self, polarization: str, with_phase: bool = True) -> Complex:
        """One polarization of h, shaped (port, direction, frequency). It may be a view: don't write to it."""
        if self.is_relative:
            raise NotMeasuredError(
                f"only the relative pattern of {self.name} was measured. Give the link a `distance` and a `known` "
                "antenna."
            )
        if with_phase and not self.has_phase:
            raise NotMeasuredError(
                f"the phase of {self.name} wasn't measured, so it has gain but no h(f) or h(t). Measure S21 with its "
                "phase, over a band, and extrapolate by the complex fit."
            )
        if polarization in POLARIZATIONS:
            values = self.h[:, :, POLARIZATIONS.index(polarization)]
        else:
            values = project(selector(polarization, self.directions), self.h)
        unknown = np.nonzero(np.isnan(values[..., 0]))[1]
        if unknown.size:
            part = "cross" if self.measured[:, unknown[0], 0].all() else "co"
            raise NotMeasuredError(
                f"the {part}-polar response of {self.name} wasn't measured at {written(self.directions[unknown[0]])}. "
                f"Measure a link to it with the probe {'rolled 90°' if part == 'cross' else 'aligned'}."
            )
        return values

    def port_index(self, port: int) -> int:
        if not 1 <= port <= len(self.h):
            raise PowerwaveError(f"{self.name} has ports 1 to {len(self.h)}, not {port}.")
        return port - 1

    def changed(self, **attributes: Any) -> Self:
        """A copy with some attributes replaced, unchecked. Another h loses the errors of this one."""
        other = copy.copy(self)
        vars(other).update(({"error_terms": ()} if "h" in attributes else {}) | attributes)
        if "h" in attributes:
            other._suit_h()
        return other

    # How to look at h without needing all of it in memory. `gasm.chunked` does each of these in blocks.

    @property
    def energies(self) -> Real:
        """The sum of abs(h)² over frequency, shaped (port, direction, polarization)."""
        return (self.h.real**2 + self.h.imag**2).sum(axis=-1)

    @property
    def sample(self) -> "GASM":
        """In memory, with at least the strongest directions and the one nearest boresight."""
        return self

    def part(self, indices: Array) -> "GASM":
        """In memory, in the directions of those indices. Its errors are still those of the whole's boresight."""
        return self.changed(h=self.h[:, indices], directions=self.directions[indices], error_terms=self.error_terms)

    def blockwise(self, function: Callable[["GASM", slice], T]) -> list[T]:
        """What `function` gives for each block of directions in turn, and where those lie."""
        return [function(self, slice(None))]

    def by_direction(self, function: Callable[["GASM"], Mapping[str, Array]]) -> dict[str, Array]:
        """The arrays that `function` gives, each with a row for every direction."""
        return dict(function(self))

    transfer_function = responses.transfer_function
    impulse_response = responses.impulse_response
    transmitting_transfer_function = responses.transmitting_transfer_function
    transmitting_impulse_response = responses.transmitting_impulse_response
    reflection_coefficient = responses.reflection_coefficient
    reflection_impulse_response = responses.reflection_impulse_response
    mutual_coupling = responses.mutual_coupling
    mutual_coupling_impulse_response = responses.mutual_coupling_impulse_response
    realized_gain = responses.realized_gain
    gain = responses.gain
    group_delay = responses.group_delay
    polarization_ellipse = responses.polarization_ellipse
    to_time = responses.to_time
    budget = uncertainty.budget

    input_impedance = circuit.input_impedance
    effective_length = circuit.effective_length
    effective_area = circuit.effective_area
    antenna_factor = circuit.antenna_factor
    circuit_forms = circuit.circuit_forms

    reflection_bandwidth = merit.reflection_bandwidth
    transfer_bandwidth = merit.transfer_bandwidth
    impulse_integral = merit.impulse_integral
    impulse_approximation = merit.impulse_approximation

    raw_tdr = tdr.raw_tdr
    impedance_profile = tdr.impedance_profile
    compensated_tdr = tdr.compensated_tdr

    scattering_coefficient = scattering.scattering_coefficient
    scattering_impulse_response = scattering.scattering_impulse_response
    scattering_cross_section = scattering.scattering_cross_section
    rcs = scattering.rcs

    transient_pattern = patterns.transient_pattern
    frequency_pattern = patterns.frequency_pattern
    cross_polar_discrimination = patterns.cross_polar_discrimination
    directivity = patterns.directivity
    efficiency = patterns.efficiency
    pulse_figures = uwb.pulse_figures
    eirp_density = uwb.eirp_density

    radiate = excitation.radiate
    receive = excitation.receive
    scatter = excitation.scatter
    incident_field = excitation.incident_field
    active_reflection = excitation.active_reflection

    boresight = views.boresight
    towards = views.towards
    at = views.at
    shift_reference = views.shift_reference

    embed = ports.embed
    deembed = ports.deembed
    renormalize = ports.renormalize

    power_waves = matrix.power_waves
    to_network = matrix.to_network
    matrix = matrix.full_matrix

    def _suit_h(self) -> None:
        """The class follows h, so that choosing a few directions of a large antenna gives a plain one."""
        if is_lazy(self.h) and self.h.shape[1] == 1:
            self.h = np.asarray(self.h)
        if not is_lazy(self.h):
            if type(self).__module__ == "gasm.chunked":
                self.__class__ = GASM
                del vars(self)["_census"]
            return
        from gasm.chunked import ChunkedGASM

        self.__class__ = ChunkedGASM
        cast(ChunkedGASM, self).take_up_h()
