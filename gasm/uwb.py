"""The figures that UWB engineers quote, against direction. docs/patterns.md gives their definitions and sources."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import xarray as xr

from gasm import channels
from gasm.angular import has_boresight, neighbours
from gasm.arrays import Complex, Mask, Real
from gasm.directions import BORESIGHT
from gasm.errors import Notice, PowerwaveError, si, si_span, warn
from gasm.labels import angle_coords, frequency_axis, labelled
from gasm.norms import at_times, by_blocks, one_period, peak_times, tapered, vector_norms, where_strong
from gasm.polarization import Polarization
from gasm.signals import Spectrum, Waveform
from gasm.terminations import Termination
from gasm.windows import Window

if TYPE_CHECKING:
    from gasm.antenna import GASM

# A waveform, or the number of an IEEE 802.15.4z channel for its reference pulse with a peak of 1 V.
Pulse: TypeAlias = Waveform | int

# 47 CFR 15.517(c): from each frequency up, the average EIRP in dBm in 1 MHz.
_FCC_INDOOR = ((960e6, -75.3), (1610e6, -53.3), (1990e6, -51.3), (3100e6, -41.3), (10600e6, -51.3))
_UNITS = {
    "envelope_peak": "m/s",
    "envelope_width": "s",
    "ringing": "s",
    "mean_group_delay": "s",
    "group_delay_spread": "s",
    "transient_gain": "dBi",
    "fidelity": "1",
    "system_fidelity": "1",
    "delay": "s",
    "relative_delay": "s",
    "ranging_error": "m",
}
_ABSOLUTE_ONLY = ("envelope_peak", "transient_gain", "system_fidelity", "delay")


def pulse_figures(
    antenna: GASM,
    pulse: Pulse | None = None,
    polarization: Polarization = "co",
    *,
    name: str | None = None,
    partner: GASM | None = None,
    ringing_level: float = 0.22,
    window: Window | None = None,
    port: int = 1,
) -> xr.Dataset:
    """Envelope, group delay, transient gain, fidelity and delay in each direction, in SI units.

    The reference `pulse` is by default an impulse, limited to the band; `name` is what to call it. The system fidelity
    is that of a link to the `partner`'s boresight, by default an identical antenna's.
    """
    if not 0 < ringing_level < 1:
        raise PowerwaveError(
            f"`ringing_level` is a share of the envelope's peak, between 0 and 1, not {ringing_level}."
        )
    shape, index, taper = antenna.changed(is_relative=False), antenna.port_index(port), window or antenna.window
    h = Spectrum(antenna.frequency, shape.component(polarization)[index])
    start, frequency = h.delay(antenna.delay) - h.period / 4, antenna.frequency
    drive, pulse_name = reference_pulse(pulse, frequency)
    power = np.abs(drive) ** 2
    figures = _envelope(tapered(h, taper, start), start, ringing_level)

    delays = shape.group_delay(polarization).values.reshape(-1, *h.values.shape)[index]
    mean = np.trapezoid(delays, frequency) / h.bandwidth
    spread = np.sqrt(np.trapezoid((delays - mean[:, None]) ** 2, frequency) / h.bandwidth)
    gain = np.trapezoid(4 * np.pi * np.abs(antenna.reciprocity * h.values) ** 2 * power, frequency) / np.trapezoid(
        power, frequency
    )
    # What a receiver matched to the pulse would time.
    arrival = _envelope(tapered(Spectrum(frequency, h.values * power), "rectangular", start), start, 0.5)["time"]
    figures |= {
        "mean_group_delay": mean,
        "group_delay_spread": spread,
        "transient_gain": 10 * np.log10(np.maximum(gain, 1e-300)),
        "fidelity": _fidelity(h, power, start),
        "delay": arrival,
    }
    if has_boresight(antenna.directions):
        indices, weights = neighbours(antenna.directions, np.array([BORESIGHT]))
        late = arrival - weights[0] @ arrival[indices[0]]
        figures |= {"relative_delay": late, "ranging_error": late * antenna.medium.velocity}
    if partner is not None or "relative_delay" in figures:
        far_end = (partner or shape).boresight().at(frequency).component("co")[0 if partner else index, 0]
        link = Spectrum(frequency, antenna.reciprocity * h.values * far_end)
        figures["system_fidelity"] = _fidelity(link, power, link.delay() - link.period / 4)

    silent = ~h.values.any(axis=1) | (figures["envelope_peak"] < 1e-12 * figures["envelope_peak"].max())
    variables = {
        key: ("direction", np.where(silent & (key != "envelope_peak"), np.nan, figures[key]), {"units": unit})
        for key, unit in _UNITS.items()
        if key in figures and not (antenna.is_relative and key in _ABSOLUTE_ONLY)
    }
    attrs = {
        "pulse": name or pulse_name,
        "polarization": polarization,
        "band_hz": tuple(frequency[[0, -1]].tolist()),
        "window": taper,
        "ringing_level": ringing_level,
        "relative": antenna.is_relative,
    }
    result = xr.Dataset(variables, angle_coords(antenna.directions), attrs)
    return result.squeeze("direction") if len(h.values) == 1 else result


def eirp_density(
    antenna: GASM, pulse: Pulse, rate: float, source_impedance: Termination = None, *, amplitude: float = 1.0
) -> xr.Dataset:
    """Average EIRP in dBm/MHz of `rate` pulses a second with random signs, against the FCC's indoor mask.

    `pulse`, times `amplitude`, is the source's open-circuit voltage. The result has the `density` in each direction,
    the `mask`, which is NaN below 960 MHz, and the `margin` in dB that the strongest direction leaves under it.
    """
    if not 0 < rate < np.inf:
        raise PowerwaveError(f"the pulse rate must be positive, not {rate} Hz.")
    drive, pulse_name = reference_pulse(pulse, antenna.frequency)
    fields = [
        antenna.radiate(drive * amplitude, source_impedance, polarization=label)
        for label in antenna.polarizations or ("co",)
    ]
    power = np.sum([np.abs(field.values.reshape(-1, drive.size)) ** 2 for field in fields], axis=0)
    # Twice, for the negative frequencies; and from W/Hz to mW/MHz.
    density = 10 * np.log10(np.maximum(4 * np.pi * 2 * power / antenna.medium.impedance * rate * 1e9, 1e-300))
    axis, mask = frequency_axis(antenna.frequency), fcc_indoor_mask(antenna.frequency)
    variables = {
        "density": labelled(density, ("direction",), axis, "EIRP density", "dBm/MHz", angle_coords(antenna.directions)),
        "mask": labelled(mask, (), axis, "FCC indoor mask", "dBm/MHz"),
        "margin": labelled(mask - density.max(axis=0), (), axis, "margin", "dB"),
    }
    return xr.Dataset(variables, attrs={"pulse": pulse_name, "rate_hz": rate})


def fcc_indoor_mask(frequency: Real) -> Real:
    """At a boundary, the tighter limit."""
    edges, limits = np.array(_FCC_INDOOR).T
    levels = np.concatenate([[np.nan], limits])
    return np.fmin(
        levels[np.searchsorted(edges, frequency, "left")], levels[np.searchsorted(edges, frequency, "right")]
    )


def reference_pulse(pulse: Pulse | None, frequency: Real) -> tuple[Complex, str]:
    """Its spectrum in V/Hz, and its name."""
    band = si_span(frequency[0], frequency[-1])
    if pulse is None:
        return np.ones(frequency.size, complex), f"an impulse, flat over {band}"
    if isinstance(pulse, Waveform):
        # By way of its differences, so that a baseline drops out and a step is a step.
        changes = Waveform(pulse.time, np.diff(pulse.values, prepend=pulse.values[0]))

        def spectrum(points: Real) -> Complex:
            return changes.spectrum(points).values / -np.expm1(
                -2j * np.pi * points.clip(1e-9 / pulse.step) * pulse.step
            )

        everywhere, name = (
            changes.spectrum().frequency[1:],
            f"a waveform of {pulse.time.size} samples, {si(pulse.step, 's')} apart",
        )
        whole, values = spectrum(everywhere), spectrum(frequency)
    else:
        everywhere, name = np.linspace(0, 12e9, 2401), channels.name(pulse)
        whole, values = (channels.spectrum(pulse, points).astype(complex) for points in (everywhere, frequency))
    energy = np.abs(whole) ** 2
    inside = energy[(everywhere >= frequency[0]) & (everywhere <= frequency[-1])].sum() / max(energy.sum(), 1e-300)
    if inside < 1e-6 or np.count_nonzero(values) < 3:
        raise PowerwaveError(f"{name} has nothing in {band}, where the antenna was measured. Choose another pulse.")
    if inside < 0.99:
        warn(
            [
                Notice(
                    "pulse-out-of-band",
                    f"{1 - inside:.0%} of the energy of {name} lies outside {band}, and is left out.",
                )
            ]
        )
    return values, name


def _envelope(h: Spectrum, start: float, ringing_level: float) -> dict[str, Real]:
    whole = one_period(h, start, h.bandwidth)

    def figures(rows: Spectrum) -> Real:
        time = where_strong(rows, whole, min(ringing_level, 0.5))
        envelopes = np.abs(rows.analytic(time))
        when = peak_times(time, envelopes)
        peak, after = np.abs(at_times(rows, when)), time > when[:, None]
        rise = _falls(envelopes[:, ::-1], time[::-1], ~after[:, ::-1], peak / 2)
        quiet = _falls(envelopes, time, after, ringing_level * peak, for_good=True)
        return np.column_stack([when, peak, _falls(envelopes, time, after, peak / 2) - rise, quiet - when])

    return dict(
        zip(("time", "envelope_peak", "envelope_width", "ringing"), by_blocks(figures, h, whole.size).T, strict=True)
    )


def _falls(envelopes: Real, time: Real, within: Mask, levels: Real, for_good: bool = False) -> Real:
    """When each row first falls below its level `within` its stretch, or does so for the last time. NaN if never."""
    above, rows = envelopes >= levels[:, None], np.arange(len(envelopes))
    crossings = above[:, :-1] & ~above[:, 1:] & within[:, :-1]
    index = time.size - 2 - crossings[:, ::-1].argmax(axis=1) if for_good else crossings.argmax(axis=1)
    falls = crossings.any(axis=1) & ~(for_good & above[:, -1])
    drop = np.where(falls, envelopes[rows, index] - envelopes[rows, index + 1], np.nan)
    return time[index] + (time[1] - time[0]) * (envelopes[rows, index] - levels) / drop


def _fidelity(response: Spectrum, power: Real, start: float) -> Real:
    """The largest normalized cross-correlation of the pulse with its image, of either polarity."""
    frequency = response.frequency
    correlation = vector_norms(Spectrum(frequency, (response.values * power)[:, None]), np.inf, "rectangular", start)
    energies = np.trapezoid(np.abs(response.values) ** 2 * power, frequency) * np.trapezoid(power, frequency)
    return np.minimum(correlation / np.maximum(2 * np.sqrt(energies), 1e-300), 1)
