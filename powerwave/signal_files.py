"""The commands that turn one signal file into another: radiate, receive, field and convert."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from gasm.antenna import GASM
from gasm.errors import Notice, PowerwaveError, blame, si_span, warn
from gasm.networks import spreading
from gasm.signals import Spectrum, Waveform
from gasm.windows import Window
from powerwave.antenna_files import read_reflection
from powerwave.far_fields import is_far_field
from powerwave.folder import write_together
from powerwave.inputs import check_file
from powerwave.quantities import parse_impedance
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.storage import MOST_BYTES
from powerwave.tables import Table, frequency_table, time_table, write_csv
from ranges.records import Record

# The unit of each quantity that has both domains, as column names end: in time, and in frequency.
_UNITS = {
    "voltage": ("v", "v_per_hz"),
    "field": ("v_per_m", "v_per_m_per_hz"),
    "transfer function": ("m_per_s", "m"),
    "S-parameter": ("per_s", ""),
}


def save_table(table: Table, out: Path, inputs: list[Any]) -> None:
    if not table:
        raise PowerwaveError(
            f"{inputs[0]}: there is nothing to write: that takes an absolute response on boresight, and for time a "
            "band with phase."
        )
    if out.suffix.casefold() != ".csv":
        raise PowerwaveError(f"{out}: the result is a table. End its name in .csv.")
    write_together(out.parent, {out.name: partial(write_csv, table)}, [Path(each) for each in inputs if each])


def holds_far_field(path: Path) -> bool:
    with blame(path):
        check_file(path, MOST_BYTES)
    # A file that can't be opened is left to its reader, which says why.
    with suppress(OSError), path.open("rb") as file:
        return is_far_field(Source(path, file.read(1 << 17))) is not None
    return False


def aimed(antenna: GASM, azimuth: float, elevation: float) -> GASM:
    warn(notice.about(antenna.name) for notice in antenna.notices)
    return antenna.towards((azimuth, elevation))


def parse_termination(text: str | None, flag: str) -> complex | skrf.Network | None:
    with blame(flag):
        if text is not None and re.search(r"(?i)\.(s\d+p|ts|csv|txt)$", text):
            return read_reflection(Path(text), None)
        return None if text is None else parse_impedance(text)


def open_circuit_voltage(wave: Waveform, ohms: complex | skrf.Network, into: complex) -> Waveform:
    """The Thévenin voltage of a source whose waveform was captured across `into`."""
    if isinstance(ohms, skrf.Network) or np.imag(ohms) or into.imag or into.real <= 0 or not np.isfinite(ohms):
        raise PowerwaveError(
            "--measured-into needs a resistive source and instrument. Give the open-circuit voltage instead."
        )
    return Waveform(wave.time, wave.values * (1 + np.real(ohms) / into.real))


def radiated(
    antenna: GASM, wave: Waveform, source: Any, polarization: Any, distance: float | None, window: Window
) -> Table:
    field = antenna.radiate(wave, source, polarization=polarization, window=window).values
    if distance is None:
        return {"time_s": wave.time, "r_times_field_v": field}
    spreading(antenna.frequency, distance, antenna.medium)  # It warns of a distance in the near field.
    return {"time_s": wave.time + distance / antenna.medium.velocity, "field_v_per_m": field / distance}


def received(antenna: GASM, wave: Waveform, load: Any, polarization: Any, window: Window) -> Table:
    result, table = antenna.receive(wave, load, polarization=polarization, window=window), {"time_s": wave.time}
    columns = {"wave": "wave_sqrt_w"} if antenna.is_waveguide else {"voltage": "voltage_v", "current": "current_a"}
    for name, column in columns.items():
        rows = np.atleast_2d(result[name].values)
        table |= {(f"port{port}_" if len(rows) > 1 else "") + column: row for port, row in enumerate(rows, start=1)}
    return table


def converted_antenna(antenna: GASM, to: str | None, window: Window | None) -> Table:
    if to is None:
        raise PowerwaveError("a saved antenna has both domains. Choose with --to time or --to frequency.")
    warn(notice.about(antenna.name) for notice in antenna.notices)
    return time_table(antenna.changed(window=window or antenna.window)) if to == "time" else frequency_table(antenna)


def converted_capture(capture: Capture, name: str | None, to: str | None, window: Window | None) -> Table:
    """Every trace that has a counterpart in the other domain, or the one named."""
    traces = [trace for trace in ([capture.trace(name)] if name else capture.traces) if trace.quantity in _UNITS]
    with blame(capture.path):
        if capture.scan:
            raise PowerwaveError("it is a scan of many positions. Use `powerwave run` on it.")
        if not traces:
            raise PowerwaveError(
                "it holds no waveform or complex sweep in a known unit. Name its columns with --columns."
            )
        if traces[0].domain == to:
            raise PowerwaveError(f"it is in {to} already.")
        return _spectra(traces) if traces[0].domain == "time" else _waveforms(traces, window or "tukey")


def _spectra(traces: list[Trace]) -> Table:
    waves = [Waveform(trace.axis, trace.values) for trace in traces]
    frequency = waves[0].spectrum().frequency
    # A capture has a baseline, and may be a step, which has no value at 0 Hz. A result is zero outside its times.
    records = [
        Record(wave) if trace.quantity in ("voltage", "field") and np.ptp(wave.values) else None
        for trace, wave in zip(traces, waves, strict=True)
    ]
    first = int(any(record and record.is_step for record in records))
    table: Table = {"frequency_hz": frequency[first:]}
    for trace, wave, record, name in zip(traces, waves, records, _column_names(traces), strict=True):
        if record:
            warn(notice.about(trace.name) for notice in record.notices)
            values = np.concatenate([[record.step * record.values.sum()], record.spectrum(frequency[1:])])[first:]
        else:
            values = wave.spectrum().values[first:] * bool(np.ptp(wave.values))
        unit = _UNITS[trace.quantity][1]
        table |= {
            f"{name}_{part}_{unit}".rstrip("_"): each for part, each in (("re", values.real), ("im", values.imag))
        }
    return table


def _waveforms(traces: list[Trace], window: Window) -> Table:
    frequency = traces[0].axis
    peaks = np.array([[np.abs(trace.values).max() or 1.0] for trace in traces])
    together = Spectrum(frequency, np.array([trace.values for trace in traces]) / peaks)
    time = together.time_axis()
    # An analyzer's traces peak at different times, all of them after 0 s.
    time -= (
        (time[1] - time[0]) * round(max(time[0] + together.period / 50, 0) / (time[1] - time[0])) * (len(traces) > 1)
    )
    if frequency[0] > 0:
        warn(
            [
                Notice(
                    "band-limited",
                    f"the result holds {si_span(frequency[0], frequency[-1])} only, with the {window} window.",
                )
            ]
        )
    samples = together.waveform(time, window=window).values * peaks
    names = [f"{name}_{_UNITS[trace.quantity][0]}" for name, trace in zip(_column_names(traces), traces, strict=True)]
    return {"time_s": time, **dict(zip(names, samples, strict=True))}


def _column_names(traces: list[Trace]) -> list[str]:
    """Letters and digits only, so that no spreadsheet takes one for a formula."""
    names = ["".join(re.findall(r"[a-z0-9]+", trace.name.casefold())) or "trace" for trace in traces]
    return [name if names.count(name) == 1 else f"{name}x{number}" for number, name in enumerate(names, start=1)]
