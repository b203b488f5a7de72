"""What drove a simulated antenna, and the h that follows from it: r·E = √Z₂·F·a, for an incident wave a."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import skrf

from gasm.antenna import GASM
from gasm.arrays import Complex, Real
from gasm.errors import Notice, PowerwaveError, blame, describe
from gasm.medium import VACUUM
from gasm.networks import swept
from gasm.signals import Spectrum, Waveform
from ranges.far_field import FarField, aim_notices, gathered, in_frame

_CHOICES = (
    "--incident-power, --accepted-power, --source-voltage with --source-impedance, --port-voltage with --port-current"
)
_ZERO_PHASE = Notice(
    "port-phase-assumed",
    "the excitation's phase isn't stated, so it was taken as 0° at the port. Gain doesn't depend on that, but the "
    "phase and delay of h do.",
)
_NO_PHASE = Notice(
    "port-phase-unknown",
    "a power doesn't give the port's phase, so the antenna has gain and polarization, but no h(f) or h(t). For those, "
    "give the source's voltage or the port's signals.",
)
_LEAST_LIKELY_GAIN = 0.1
_MATCHED = Notice(
    "gain-not-realized",
    "the mismatch isn't known, so the port was taken as matched, and its realized gain is really its gain. Add "
    "--reflection with the simulated S11.",
)


@dataclass(frozen=True)
class Excitation:
    """What the user says of the port, in SI units and peak values. `efficiency` is radiated over accepted power."""

    incident_power: float | None = None
    accepted_power: float | None = None
    efficiency: float | None = None
    source_voltage: complex | None = None
    source_impedance: complex | None = None
    port_voltage: Waveform | Spectrum | None = None
    port_current: Waveform | Spectrum | None = None
    reflection: skrf.Network | None = None
    port_impedance: float | None = None

    def __post_init__(self) -> None:
        amounts = (self.incident_power, self.accepted_power, self.efficiency)
        if sum(each is not None for each in (*amounts, self.source_voltage, self.port_voltage)) > 1:
            raise PowerwaveError(f"the excitation is given twice. Keep one of {_CHOICES} and --efficiency.")
        if (self.source_voltage is None) != (self.source_impedance is None):
            raise PowerwaveError('--source-voltage and --source-impedance go together. An ideal source has "0 ohm".')
        if (self.port_voltage is None) != (self.port_current is None):
            raise PowerwaveError("--port-voltage and --port-current go together. Give both.")
        if not all(each is None or 0 < each < np.inf for each in (*amounts, self.port_impedance)):
            raise PowerwaveError("a power, an efficiency or a port impedance must be above 0. Check the value.")
        if (self.efficiency or 0) > 1:
            raise PowerwaveError("an efficiency can't exceed 100 %. Check the value.")
        if self.source_impedance is not None and not (
            np.isfinite(self.source_impedance) and self.source_impedance.real >= 0
        ):
            raise PowerwaveError("a source's impedance is finite, with no negative resistance. Check the value.")

    @property
    def ohms(self) -> float:
        """The reference impedance: as stated, or the reflection's, or a resistive source's, or 50 Ω."""
        if self.port_impedance is None and self.reflection is not None:
            return float(self.reflection.z0[0, 0].real)
        source = complex(self.source_impedance or 0)
        return self.port_impedance or (0.0 if source.imag else source.real) or 50.0


@dataclass(frozen=True)
class _Drive:
    """The incident wave in peak √W, and Γ if it follows."""

    wave: Complex
    gamma: Complex | None
    notices: list[Notice] = field(default_factory=list)


def simulated_antenna(fields: Sequence[FarField], excitation: Excitation, frame: Real, name: str) -> GASM:
    """The antenna that radiates `fields`, with the rows of `frame` as its axes."""
    fields, outwards, vectors, notices = gathered(fields)
    if not np.abs(vectors).max() > 1e-100:
        raise PowerwaveError("its field is zero everywhere. Excite the port, and simulate it again.")
    frequency, given, gamma = _each(fields, "frequency"), None, None
    if excitation.reflection is not None:
        with blame("--reflection"):
            if excitation.reflection.nports != 1:
                raise PowerwaveError(f"it has {excitation.reflection.nports} ports. Give the one port's S11.")
            given = swept(excitation.reflection, np.array([excitation.ohms]))
            gamma = given.at(frequency).values[0, 0]
    drive = _drive(fields, excitation, gamma)
    if (dead := ~((np.abs(drive.wave) > 1e-100) & (np.abs(drive.wave) < 1e100))).any():
        raise PowerwaveError(f"the port is given no usable power at {describe(frequency, dead)}. Check the excitation.")
    notices += [notice for each in fields for notice in each.notices] + drive.notices
    notices += _power_notices(fields, drive) + aim_notices(outwards, vectors, frame)
    directions, field_there = in_frame(outwards, vectors, frame)
    h = field_there * VACUUM.velocity / (1j * frequency * np.sqrt(VACUUM.impedance) * drive.wave)
    best = 4 * np.pi * (np.abs(h * frequency / VACUUM.velocity) ** 2).sum(axis=1).max()
    if best < _LEAST_LIKELY_GAIN * (1 if drive.gamma is None else np.max(1 - np.abs(drive.gamma) ** 2)):
        message = (
            f"its realized gain is nowhere above {10 * np.log10(best):.1f} dBi. Unless it is that lossy or mismatched, "
            "the simulation's excitation was weaker than the one given."
        )
        notices.append(Notice("excitation-disagrees", message))
    has_phase, delay = _NO_PHASE not in notices, 0.0
    if has_phase and frequency.size > 2 and h[0, 0].any():
        # The sign is only the port's polarity. A measurement's main peak is positive, so this one must be too.
        delay, sign = Spectrum(frequency, h[0, 0]).main_peak()
        h *= sign
    antenna = GASM(
        frequency,
        h[None],
        reflection=drive.gamma if given is None else given,
        directions=directions,
        port_impedance=excitation.ohms,
        name=name,
        delay=delay,
        notices=dict.fromkeys(notices),
        check=False,
    )
    return antenna.changed(has_phase=has_phase)


def _each(fields: Sequence[FarField], name: str) -> np.ndarray:
    return np.array([getattr(each, name) for each in fields])


def _drive(fields: Sequence[FarField], given: Excitation, gamma: Complex | None) -> _Drive:
    frequency, ones, is_pulsed = _each(fields, "frequency"), np.ones(len(fields)), fields[0].is_pulsed
    if given.port_voltage is not None and given.port_current is not None:
        with blame("--port-voltage or --port-current"):
            voltage, current = (_phasors(each, frequency) for each in (given.port_voltage, given.port_current))
        return _at_terminals(voltage, current, given.ohms)
    if given.efficiency is not None:
        if not (_each(fields, "radiated") > 0).all():
            raise PowerwaveError(f"it gives no radiated power for --efficiency to apply to. Give one of {_CHOICES}.")
        return _accepting(_each(fields, "radiated") / given.efficiency, gamma)
    is_stated = given.incident_power or given.accepted_power or given.source_voltage is not None
    if is_pulsed and not (is_stated and len(fields) == 1):
        raise PowerwaveError(
            "its field is the spectrum of a pulse that the file doesn't hold. Give the port's signals, as in "
            '--port-voltage port_ut1 --port-current port_it1, or for gain alone --efficiency "100 %".'
        )
    phase = [_NO_PHASE if is_pulsed else _ZERO_PHASE]
    if given.incident_power is not None:
        return _Drive(np.sqrt(2 * given.incident_power) * ones + 0j, gamma, phase)
    if given.accepted_power is not None:
        return _accepting(given.accepted_power * ones, gamma)
    if given.source_voltage is not None and given.source_impedance is not None:
        source, ohms = given.source_impedance, given.ohms
        if gamma is None and source != ohms:
            raise PowerwaveError(
                f"a source that isn't matched to {ohms:g} Ω needs the antenna's S11. Add --reflection FILE.s1p."
            )
        loop = source + ohms - (0 if gamma is None else gamma) * (source - ohms) * ones
        wave = given.source_voltage * np.sqrt(ohms) / np.where(loop == 0, np.inf, loop)
        return _Drive(wave + 0j, gamma, [] if np.imag(given.source_voltage) and not is_pulsed else phase)
    if np.isfinite(_each(fields, "voltage")).all():
        return _at_terminals(_each(fields, "voltage"), _each(fields, "current"), given.ohms)
    if (_each(fields, "incident") > 0).all():
        return _Drive(np.sqrt(2 * _each(fields, "incident")) + 0j, gamma, phase)
    if (_each(fields, "accepted") > 0).all():
        return _accepting(_each(fields, "accepted"), gamma)
    lossless = ', or --efficiency "100 %" if it is lossless' if (_each(fields, "radiated") > 0).all() else ""
    raise PowerwaveError(f"it doesn't say how the antenna was driven. Give one of {_CHOICES}{lossless}.")


def _phasors(signal: Waveform | Spectrum, frequency: Real) -> Complex:
    # openEMS doubles the Fourier integrals of its fields, to make them single-sided.
    return 2 * signal.spectrum(frequency).values if isinstance(signal, Waveform) else signal.at(frequency).values


def _at_terminals(voltage: Complex, current: Complex, ohms: float) -> _Drive:
    forward = voltage + ohms * current
    return _Drive(forward / (2 * np.sqrt(ohms)), (voltage - ohms * current) / np.where(forward == 0, 1, forward))


def _accepting(power: Real, gamma: Complex | None) -> _Drive:
    if gamma is None:
        return _Drive(np.sqrt(2 * power) + 0j, None, [_MATCHED, _NO_PHASE])
    if np.abs(gamma).max() >= 1:
        raise PowerwaveError("the reflection's magnitude reaches 1, so the port accepts no power. Check that file.")
    return _Drive(np.sqrt(2 * power / (1 - np.abs(gamma) ** 2)) + 0j, gamma, [_NO_PHASE])


def _power_notices(fields: Sequence[FarField], drive: _Drive) -> list[Notice]:
    """Set the excitation against whatever powers the file states. NaN, for one that it doesn't, passes."""
    incident = np.abs(drive.wave) ** 2 / 2
    accepted = incident * (np.nan if drive.gamma is None else 1 - np.abs(drive.gamma) ** 2)
    wrong = np.fmax(_each(fields, "radiated"), _each(fields, "accepted")) > 1.1 * np.fmin(incident, accepted)
    wrong |= accepted > 1.1 * _each(fields, "accepted")
    if _MATCHED not in drive.notices:
        wrong |= np.abs(incident - _each(fields, "incident")) > 0.1 * incident
    if not (wrong := wrong | (accepted < 0)).any():
        return []
    message = (
        f"the excitation and reflection don't fit the file's own powers, at "
        f"{describe(_each(fields, 'frequency'), wrong)}. Check that they are from the same simulation, in peak values."
    )
    return [Notice("excitation-disagrees", message)]
