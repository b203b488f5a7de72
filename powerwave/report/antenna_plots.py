"""The plots of one antenna, on boresight."""

import numpy as np
import xarray as xr

from gasm.antenna import GASM
from gasm.arrays import Real, decibels
from gasm.errors import si, si_prefix
from gasm.merit import Bandwidth
from gasm.tdr import reaches_0_hz
from gasm.terminations import Reflection
from gasm.uncertainty import DB_PER_NEPER, combined
from powerwave.report.plot import OVERLAY_STYLES, Curve, Plot, Span
from powerwave.tables import on_boresight, time_errors

TIME_LABEL = "Time (ns)"


def frequency_scale(frequency: Real) -> tuple[Real, str]:
    scale, prefix = si_prefix(frequency[-1])
    return frequency / scale, f"Frequency ({prefix}Hz)"


def pulse_view(time: Real, values: Real) -> Span:
    """The stretch where a waveform exceeds a fiftieth of its peak, with room on both sides."""
    strong = time[np.abs(values) >= np.abs(values).max() / 50]
    room = max((strong[-1] - strong[0]) / 3, 10 * (time[1] - time[0]))
    return max(strong[0] - room, time[0]), min(strong[-1] + room, time[-1])


def antenna_plots(antenna: GASM) -> list[Plot]:
    ahead = on_boresight(antenna)
    ellipses = [_ellipses(ahead)] if "cross" in ahead.polarizations else []
    if ahead.frequency.size == 1:
        return ellipses
    return [
        *(_response(ahead) if ahead.polarizations and ahead.has_phase else []),
        *([_gains(ahead)] if ahead.polarizations and not ahead.has_phase else []),
        *ellipses,
        *(_port(ahead) if ahead.has_reflection else []),
        *(_scattering(ahead) if ahead.has_scattering else []),
    ]


def _errors(ahead: GASM) -> dict[str, Real]:
    return combined(ahead.budget()) if ahead.error_terms else {}


def _gains(ahead: GASM) -> Plot:
    x, x_label = frequency_scale(ahead.frequency)
    gains = [Curve("Realized gain", x, ahead.realized_gain().values, uncertainty=_errors(ahead).get("realized_gain"))]
    if ahead.has_reflection:
        gains.append(Curve("Gain", x, ahead.gain().values, "second", uncertainty=_errors(ahead).get("gain")))
    view = at_least(1.0, *(curve.y for curve in gains))
    return Plot("realized_gain", "Realized gain", x_label, "Gain (dBi)", tuple(gains), y_view=view)


def _ellipses(ahead: GASM) -> Plot:
    """The tip of the radiated field over a cycle, at the band's ends and middle."""
    senses, cycle = ahead.polarization_ellipse()["sense"].values, np.exp(2j * np.pi * np.linspace(0, 1, 181))
    curves = []
    for index, style in zip(sorted({0, senses.size // 2, senses.size - 1}), OVERLAY_STYLES, strict=False):
        co, cross = (ahead.h[0, 0, :, index, None] * cycle).real
        longest = max(float(np.hypot(co, cross).max()), 1e-300)
        curves.append(
            Curve(f"{si(ahead.frequency[index], 'Hz')}, {senses[index]}", cross / longest, co / longest, style)
        )
    return Plot(
        "polarization",
        "Polarization ellipse, seen from in front",
        "Field along x",
        "Field along y",
        tuple(curves),
        names_curves=True,
        to_scale=True,
    )


def _pulse(
    name: str, title: str, symbol: str, unit: str, result: xr.DataArray, errors: Real | None, view: Span | None = None
) -> Plot:
    time = result["time"].values * 1e9
    curve = Curve(symbol, time, result.values * 1e-9, uncertainty=None if errors is None else errors * 1e-9)
    return Plot(
        name, f"{title} {symbol}(t)", TIME_LABEL, f"{symbol} ({unit}/ns)", (curve,), view or pulse_view(time, curve.y)
    )


def _marked(band: Bandwidth | None, label: str, frequency: Real) -> tuple[str, Span] | None:
    if band is None or band.high <= frequency[0] or band.low >= frequency[-1]:
        return None
    low, high = np.clip([band.low, band.high], frequency[0], frequency[-1]) / si_prefix(frequency[-1])[0]
    return label, (low, high)


def _response(ahead: GASM) -> list[Plot]:
    h = ahead.impulse_response()
    errors = time_errors(ahead, h["time"].values)
    receiving = _pulse("impulse_response", "Impulse response", "h", "m", h, errors.get("h_u_m_per_s"))
    transmitting = ahead.transmitting_impulse_response(time=h["time"].values)
    x, x_label = frequency_scale(ahead.frequency)
    size, relative = np.abs(ahead.transfer_function().values), _errors(ahead).get("realized_gain")
    magnitude = Curve("|h|", x, size, uncertainty=None if relative is None else size * relative / DB_PER_NEPER)
    delay = ahead.group_delay().values * 1e9
    band = _marked(ahead.transfer_bandwidth(), "Within 3 dB", ahead.frequency)
    return [
        receiving,
        _pulse(
            "transmitting_impulse_response",
            "Transmitting impulse response",
            "F",
            "1",
            transmitting,
            errors.get("f_u_per_s"),
            receiving.x_view,
        ),
        Plot(
            "transfer_function",
            "Transfer function |h(f)|",
            x_label,
            "|h| (m)",
            (magnitude,),
            None,
            (0, 1.08 * magnitude.y.max()),
            band,
        ),
        _gains(ahead),
        Plot(
            "group_delay",
            "Group delay",
            x_label,
            "Delay (ns)",
            (Curve("Group delay", x, delay),),
            y_view=at_least(0.1, delay),
        ),
    ]


def _port(ahead: GASM) -> list[Plot]:
    x, x_label = frequency_scale(ahead.frequency)
    level = Curve("|Γ|", x, decibels(ahead.reflection_coefficient().values))
    band = _marked(ahead.reflection_bandwidth(), "Below −10 dB", ahead.frequency)
    plots = [
        Plot(
            "reflection", "Reflection coefficient Γ", x_label, "|Γ| (dB)", (level,), None, at_least(1.0, level.y), band
        )
    ]
    if ahead.polarizations and ahead.has_phase and not ahead.is_waveguide:
        length = Curve("Effective length", x, np.abs(ahead.effective_length().values))
        plots.append(
            Plot(
                "effective_length",
                "Effective length",
                x_label,
                "Length (m)",
                (length,),
                y_view=at_least(0.001, length.y),
            )
        )
    if not reaches_0_hz(ahead):
        return plots
    step = ahead.compensated_tdr()
    time, title = step["time"].values * 1e9, f"TDR, compensated to a {si(step.attrs['rise_time'], 's', 2)} rise"
    view = pulse_view(time, np.gradient(step.values))
    plots.append(
        Plot(
            "tdr",
            title,
            "Round trip (ns)",
            "Reflection",
            (Curve("TDR", time, step.values),),
            view,
            at_least(0.02, step.values),
        )
    )
    if not ahead.is_waveguide:
        ohms = Curve("Impedance", time, ahead.impedance_profile().values)
        top = min(1.1 * ohms.y.max(), 8 * ahead.port_impedance[0])
        plots.append(
            Plot("impedance_profile", "Impedance profile", "Round trip (ns)", "Impedance (Ω)", (ohms,), view, (0, top))
        )
    return plots


def _scattering(ahead: GASM) -> list[Plot]:
    x, x_label = frequency_scale(ahead.frequency)
    curves = [
        Curve("Matched" if ahead.polarizations else "RCS", x, ahead.rcs().values, uncertainty=_errors(ahead).get("rcs"))
    ]
    echo = ahead.scattering_impulse_response()
    if ahead.polarizations and ahead.has_reflection:
        curves.append(Curve("Short", x, ahead.rcs(load=Reflection(-1)).values, "second"))
        curves.append(Curve("Open", x, ahead.rcs(load=Reflection(1)).values, "third"))
    return [
        _pulse(
            "scattering_impulse_response",
            "Scattering impulse response",
            "ℓ",
            "m",
            echo,
            time_errors(ahead, echo["time"].values).get("l_u_m_per_s"),
        ),
        Plot(
            "rcs",
            "Radar cross section",
            x_label,
            "RCS (dBsm)",
            tuple(curves),
            y_view=at_least(1.0, *(c.y for c in curves)),
        ),
    ]


def at_least(height: float, *curves: Real) -> Span | None:
    """A view that keeps a flat curve from being magnified into its rounding errors."""
    values = np.concatenate(curves)
    values = values[np.isfinite(values)]
    if not values.size or np.ptp(values) > height:
        return None
    middle = float(values.max() + values.min()) / 2
    return middle - 0.6 * height, middle + 0.6 * height
