"""An antenna's headline figures: as numbers for summary.json, and as words for the terminal and the report."""

from dataclasses import asdict
from typing import Any

import numpy as np

from gasm.antenna import GASM
from gasm.errors import si, si_span
from gasm.merit import Bandwidth
from gasm.signals import Spectrum
from powerwave.tables import frequency_table, has_pulse, on_boresight, time_errors

Figures = dict[str, Any]
Row = tuple[str, str, str]

_PULSE_ROWS = (
    ("envelope_peak_m_per_s", "Envelope peak", 1e-9, ".3g", "m/ns"),
    ("envelope_width_ps", "Width at half maximum", 1, ".0f", "ps"),
    ("ringing_ps", "Ringing, down to 22 %", 1, ".0f", "ps"),
    ("mean_group_delay_ps", "Group delay, plain mean", 1, ".0f", "ps"),
    ("group_delay_spread_ps", "Group delay, spread", 1, ".0f", "ps"),
    ("transient_gain_dbi", "Transient gain", 1, ".2f", "dBi"),
    ("fidelity", "Fidelity factor", 1, ".3f", ""),
    ("system_fidelity", "System fidelity factor", 1, ".3f", ""),
)


def headlines(antenna: GASM) -> Figures:
    ahead, frequency = on_boresight(antenna), antenna.frequency
    figures: Figures = {
        "band_hz": frequency[[0, -1]].tolist(),
        "points": frequency.size,
        "polarizations": list(ahead.polarizations),
    }
    figures["port_impedance_ohm"] = None if ahead.is_waveguide else float(ahead.port_impedance[0])
    if ahead.polarizations:
        figures |= _gains(ahead) | (_pulse(ahead) if has_pulse(ahead) else {})
    if ahead.has_reflection and (reflection := np.abs(ahead.reflection_coefficient().values)).any():
        bandwidth = ahead.reflection_bandwidth() if frequency.size > 1 else None
        figures |= {
            "largest_reflection_db": float(20 * np.log10(reflection.max())),
            "largest_reflection_hz": float(frequency[reflection.argmax()]),
            "reflection_bandwidth": bandwidth and asdict(bandwidth),
        }
    if ahead.has_scattering:
        rcs = ahead.rcs().values
        figures |= {
            "peak_structural_rcs_dbsm": float(rcs.max()),
            "peak_structural_rcs_hz": float(frequency[rcs.argmax()]),
        }
    return figures


def headline_rows(figures: Figures) -> list[Row]:
    """What, how much, and a remark."""
    is_swept = figures["points"] > 1
    rows = [("Band", si_span(*figures["band_hz"]), f"{figures['points']} frequencies")] if is_swept else []
    if figures["polarizations"]:
        rows += _gain_rows(figures, is_swept)
    if errors := figures.get("uncertainty"):
        remarks = [f"largest part: {line['source']}" for line in errors["budget"][:1]]
        remarks += [f"not included: {'; '.join(errors['unstated'])}"] if errors["unstated"] else []
        size = "unknown" if errors["rms_db"] is None else f"{errors['rms_db']:.2g} dB"
        rows.append(("Standard uncertainty", size, "; ".join(remarks)))
    if "peak_h_m_per_s" in figures:
        when = "placed at 0 s" if figures["time_reference"] == "peak" else f"at {si(figures['peak_h_time_s'], 's', 3)}"
        rows += [
            ("Peak of h(t)", f"{figures['peak_h_m_per_s'] * 1e-9:.3g} m/ns", when),
            ("Mean group delay", si(figures["mean_group_delay_s"], "s", 3), "weighted by the power of h"),
            ("Transfer bandwidth", str(Bandwidth(**figures["transfer_bandwidth"])), "|h| within 3 dB of its peak"),
        ]
    if "largest_reflection_db" in figures:
        ohms, band = figures["port_impedance_ohm"], figures["reflection_bandwidth"]
        where = f"at {si(figures['largest_reflection_hz'], 'Hz')}" + (f", against {ohms:g} Ω" if ohms else "")
        rows.append(
            ("Largest reflection" if is_swept else "Reflection", f"{figures['largest_reflection_db']:.1f} dB", where)
        )
        if is_swept:
            rows.append(
                ("Reflection bandwidth", str(Bandwidth(**band)) if band else "none", "widest with |Γ| below −10 dB")
            )
    if "peak_structural_rcs_dbsm" in figures:
        where = f"at {si(figures['peak_structural_rcs_hz'], 'Hz')}" + (
            ", port matched" if figures["polarizations"] else ""
        )
        rows.append(("Peak RCS", f"{figures['peak_structural_rcs_dbsm']:.2f} dBsm", where))
    for row in figures.get("patterns", ()):
        if row["norm"] == "2":
            width = "no 3 dB point" if row["beamwidth_deg"] is None else f"{row['beamwidth_deg']:.1f}°"
            rows.append(
                ("Beamwidth, 2-norm", width, row["cut"] + ("; relative pattern" if figures["relative"] else ""))
            )
    if figures.get("fcc_indoor_margin_db") is not None:
        margin = figures["fcc_indoor_margin_db"]
        rows.append(
            ("FCC indoor margin", f"{margin:+.1f} dB", f"{'under' if margin >= 0 else 'OVER'} the average limit")
        )
    return rows


def pulse_rows(figures: Figures) -> list[tuple[str, str]]:
    """The pulse's figures on boresight, for people."""
    pulse = figures["boresight_pulse"]
    rows = [
        (title, "none" if pulse[key] is None else f"{pulse[key] * factor:{form}} {unit}".strip())
        for key, title, factor, form, unit in _PULSE_ROWS
    ]
    return [("Reference pulse", figures["reference_pulse"]), *rows]


def _gain_rows(figures: Figures, is_swept: bool) -> list[Row]:
    peak, where = figures["at_peak_gain"], f"at {si(figures['peak_realized_gain_hz'], 'Hz')}"
    rows = [
        ("Peak realized gain" if is_swept else "Realized gain", f"{figures['peak_realized_gain_dbi']:.2f} dBi", where)
    ]
    if is_swept:
        return [*rows, ("Mean realized gain", f"{figures['mean_realized_gain_dbi']:.2f} dBi", "mean of the dB values")]
    if "gain_dbi" in peak:
        rows.append(("Gain", f"{peak['gain_dbi']:.2f} dBi", "without the mismatch"))
    if "axial_ratio_db" in peak:
        rows.append(("Axial ratio", f"{peak['axial_ratio_db']:.2f} dB", f"sense {peak['sense']}"))
    if "tilt_deg" in peak:
        rows.append(("Tilt", f"{peak['tilt_deg']:.2f}°", "from x towards y"))
    return rows


def _gains(ahead: GASM) -> Figures:
    frequency, table = ahead.frequency, frequency_table(ahead)
    gain, widths = table["realized_gain_dbi"], np.gradient(frequency) if frequency.size > 1 else np.ones(1)
    row = {column: values[gain.argmax()].item() for column, values in table.items()}
    return {
        "peak_realized_gain_dbi": float(gain.max()),
        "peak_realized_gain_hz": float(frequency[gain.argmax()]),
        "mean_realized_gain_dbi": float(np.average(gain[np.isfinite(gain)], weights=widths[np.isfinite(gain)])),
        "at_peak_gain": {
            column: value for column, value in row.items() if isinstance(value, str) or np.isfinite(value)
        },
    }


def _pulse(ahead: GASM) -> Figures:
    h, widths = Spectrum(ahead.frequency, ahead.transfer_function().values), np.gradient(ahead.frequency)
    time, _ = h.main_peak(ahead.delay, ahead.window)
    referred = any(notice.code == "time-referred-to-peak" for notice in ahead.notices)
    return {
        "peak_h_m_per_s": float(ahead.impulse_response(time=[time])[0]),
        "peak_h_u_m_per_s": float(time_errors(ahead, np.array([time]))["h_u_m_per_s"][0])
        if ahead.error_terms
        else None,
        "peak_h_time_s": time,
        "time_reference": "peak" if referred and abs(time) < 1e-13 else "distance",
        "mean_group_delay_s": float(np.average(ahead.group_delay(), weights=widths * np.abs(h.values) ** 2)),
        "transfer_bandwidth": asdict(ahead.transfer_bandwidth()),
    }
