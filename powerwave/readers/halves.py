"""One sweep from two files: its magnitude and its phase."""

import re
from dataclasses import replace

import numpy as np

from gasm.arrays import Real
from gasm.errors import PowerwaveError, si_span
from powerwave.readers.analyzers import ena
from powerwave.readers.capture import Capture, Trace

_WRAP_DEGREES = 200


def joined(first: Capture, second: Capture) -> Capture:
    """The files may come in either order. Traces pair up by name, or by being the only ones."""
    if first.scan or second.scan:
        raise PowerwaveError(f"{first.path}: a table of many positions needs magnitude and phase side by side in it.")
    both = f"{first.path} and {second.path}"
    traces = [*first.traces, *second.traces]
    if first.format == second.format == ena.FORMAT and len(traces) == 2:
        traces = _told_apart(traces[0], traces[1], both)
    levels = [trace for trace in traces if trace.quantity in ("level in dB", "magnitude")]
    phases = [trace for trace in traces if trace.quantity == "phase"]
    if not levels or len(levels) != len(phases) or any(np.iscomplexobj(trace.values) for trace in traces):
        raise PowerwaveError(
            f"{both}: two files are a magnitude and its phase, but these hold "
            f"{', '.join(f'{trace.name} ({trace.quantity})' for trace in traces[:6])}. Save one of each, with its unit "
            "in the header."
        )
    sweeps = []
    for level, phase in zip(
        *(sorted(each, key=lambda trace: (parameter(trace), trace.name)) for each in (levels, phases)), strict=True
    ):
        names = {parameter(level), parameter(phase)} - {""}
        if len(names) > 1:
            raise PowerwaveError(f"{both}: one holds {level.name} and the other {phase.name}. Save the same parameter.")
        if level.axis.shape != phase.axis.shape or not np.allclose(level.axis, phase.axis, rtol=1e-7, atol=0):
            raise PowerwaveError(
                f"{both}: the magnitude has {level.axis.size} points, {si_span(*level.axis[[0, -1]])}, but the phase "
                f"{phase.axis.size}, {si_span(*phase.axis[[0, -1]])}. Save both from one sweep."
            )
        values = magnitudes(level) * np.exp(1j * np.radians(phase.values))
        is_repeated = sum(parameter(other) == parameter(level) for other in levels) > 1
        name = names.pop() if names and not is_repeated else level.name
        sweeps.append(Trace(name, "frequency", level.axis, values, "S-parameter"))
    return Capture(first.path, first.format, tuple(sweeps), metadata={**second.metadata, **first.metadata})


def _told_apart(first: Trace, second: Trace, both: str) -> list[Trace]:
    """Of files that don't say what they hold. `columns` describes the first, and the second is then its phase."""
    if first.quantity in ("level in dB", "magnitude"):
        if _wraps(first) or np.array_equal(first.values, second.values):
            raise PowerwaveError(f"{both}: the first looks like a phase, or like the second. Give the magnitude first.")
        return [first, replace(second, quantity="phase")]
    level, phase = (second, first) if _wraps(first) else (first, second)
    # Only a phase jumps by a turn, and a magnitude that is negative is in dB.
    is_level = level.quantity == "unknown" and level.domain == "frequency" and level.values.min() < 0
    if is_level and _wraps(phase) and not _wraps(level):
        return [replace(level, quantity="level in dB"), replace(phase, quantity="phase")]
    raise PowerwaveError(
        f"{both}: they don't say what they hold. Give the magnitude first and its phase in degrees second, with "
        'columns = ["frequency_hz", "s21_db", ""], or "s21_lin" if it is linear.'
    )


def _wraps(trace: Trace) -> bool:
    return bool(np.abs(trace.values).max() <= 360 and np.any(np.abs(np.diff(trace.values)) > _WRAP_DEGREES))


def magnitudes(trace: Trace) -> Real:
    with np.errstate(over="ignore"):
        return 10 ** (trace.values / 20) if trace.quantity == "level in dB" else trace.values


def parameter(trace: Trace) -> str:
    match = re.search(r"(?i)(?<![a-z])s\d\d(?!\d)", trace.name)
    return match[0].upper() if match else ""
