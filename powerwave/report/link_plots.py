"""The plots of one link: its raw captures, and what the gate kept of them."""

import numpy as np

from gasm.arrays import decibels
from gasm.signals import Spectrum, Waveform
from powerwave.report.antenna_plots import TIME_LABEL, frequency_scale, pulse_view
from powerwave.report.fit_plots import fit_plots
from powerwave.report.plot import Curve, Plot, Span
from powerwave.results import LinkResult
from ranges.gating import Gated
from ranges.records import Record

_DEPTH_DB = 100


def link_plots(result: LinkResult) -> list[Plot]:
    gated = result.link.gated
    plots = [] if result.records is None else _records(*result.records, gated)
    plots += fit_plots(result.link) if result.link.fits else []
    plots += (
        [_sweep(gated, result.link.product, result.entry.is_reflective)]
        if gated.measured.spectrum.frequency.size > 1
        else []
    )
    return [*plots, _arrivals(gated)] if gated.measured.has_delay else plots


def _gate_span(gated: Gated, origin: float = 0.0) -> tuple[str, Span] | None:
    gate = gated.gate
    if gate is None:
        return None
    return "Gate", ((origin + gate.peak + gate.start) * 1e9, (origin + gate.peak + gate.stop) * 1e9)


def _around(span: Span, time: np.ndarray) -> Span:
    """Enough either side of the gate to show the echoes that it left out."""
    length = span[1] - span[0]
    return max(span[0] - length / 2, time[0]), min(span[1] + 2.5 * length, time[-1])


def _records(received: Waveform, source: Waveform, gated: Gated) -> list[Plot]:
    # The gate acts on delays, which count from the source's edge.
    shaded = _gate_span(gated, Record(source).edge_time)
    time, source_time = received.time * 1e9, source.time * 1e9
    source_view = pulse_view(source_time, np.gradient(source.values))
    view = _around(shaded[1], time) if shaded else None
    return [
        Plot(
            "source",
            "Source, as captured",
            TIME_LABEL,
            "Voltage (V)",
            (Curve("Source", source_time, source.values),),
            source_view,
        ),
        Plot(
            "received",
            "Received, as captured",
            TIME_LABEL,
            "Voltage (V)",
            (Curve("Received", time, received.values),),
            view,
            None,
            shaded,
        ),
    ]


def _sweep(gated: Gated, reported: Spectrum, is_reflective: bool) -> Plot:
    frequency = gated.measured.spectrum.frequency
    x, x_label = frequency_scale(frequency)
    level = decibels(gated.measured.spectrum.values)
    curves = [Curve("Measured", x, level, "faint" if gated.gate else "main")]
    if gated.gate:
        curves.append(Curve("Gated", x, decibels(gated.response.spectrum.values)))
    if gated.response.noise.any():
        curves.append(Curve("Noise", x, decibels(gated.response.noise), "floor"))
    low, high = (reported.frequency[[0, -1]] * x[-1] / frequency[-1]).tolist()
    return Plot(
        "s21",
        "S21 by way of the reflector's port" if is_reflective else "S21 between the antenna ports",
        x_label,
        "|S21| (dB)",
        tuple(curves),
        shaded=("Reported band", (low, high)),
    )


def _arrivals(gated: Gated) -> Plot:
    sweep, weights = gated.measured.spectrum, gated.measured.trust
    time = gated.arrival + sweep.period * np.linspace(-0.25, 0.75, min(8 * sweep.frequency.size, 1 << 18))
    before, after = (
        decibels(Spectrum(sweep.frequency, spectrum.values * weights).analytic(time, "hann"))
        for spectrum in (sweep, gated.response.spectrum)
    )
    peak = before.max() if np.isfinite(before.max()) else 0.0
    curves = [Curve("Measured", time * 1e9, before - peak, "faint" if gated.gate else "main")]
    if gated.gate:
        curves.append(Curve("Gated", time * 1e9, after - peak))
    shaded = _gate_span(gated)
    view = _around(shaded[1], time * 1e9) if shaded else None
    bottom = float(np.clip(np.median(before) - peak - 15, -_DEPTH_DB, -20))
    return Plot("gate", "Arrivals in S21", "Delay (ns)", "Envelope (dB)", tuple(curves), view, (bottom, 5), shaded)
