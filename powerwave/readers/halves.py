"""One sweep from two files: its magnitude and its phase."""

import re

import numpy as np

from gasm.arrays import Real
from gasm.errors import PowerwaveError, si_span
from powerwave.readers.capture import Capture, Trace


def joined(first: Capture, second: Capture) -> Capture:
    """The files may come in either order. Traces pair up by name, or by being the only ones."""
    if first.scan or second.scan:
        raise PowerwaveError(f"{first.path}: a table of many positions needs magnitude and phase side by side in it.")
    traces = [*first.traces, *second.traces]
    levels = [trace for trace in traces if trace.quantity in ("level in dB", "magnitude")]
    phases = [trace for trace in traces if trace.quantity == "phase"]
    both = f"{first.path} and {second.path}"
    if not levels or len(levels) != len(phases) or len(traces) != 2 * len(levels):
        raise PowerwaveError(
            f"{both}: two files are a magnitude and its phase, but these hold "
            f"{', '.join(f'{trace.name} ({trace.quantity})' for trace in traces[:6])}. Save one of each, with its unit "
            "in the header."
        )
    sweeps = []
    for level, phase in zip(*(sorted(each, key=parameter) for each in (levels, phases)), strict=True):
        names = {parameter(level), parameter(phase)} - {""}
        if len(names) > 1:
            raise PowerwaveError(f"{both}: one holds {level.name} and the other {phase.name}. Save the same parameter.")
        if level.axis.shape != phase.axis.shape or not np.allclose(level.axis, phase.axis, rtol=1e-7, atol=0):
            raise PowerwaveError(
                f"{both}: the magnitude has {level.axis.size} points, {si_span(*level.axis[[0, -1]])}, but the phase "
                f"{phase.axis.size}, {si_span(*phase.axis[[0, -1]])}. Save both from one sweep."
            )
        values = magnitudes(level) * np.exp(1j * np.radians(phase.values))
        sweeps.append(Trace(names.pop() if names else level.name, "frequency", level.axis, values, "S-parameter"))
    return Capture(first.path, first.format, tuple(sweeps))


def magnitudes(trace: Trace) -> Real:
    with np.errstate(over="ignore"):
        return 10 ** (trace.values / 20) if trace.quantity == "level in dB" else trace.values


def parameter(trace: Trace) -> str:
    match = re.search(r"(?i)(?<![a-z])s\d\d(?!\d)", trace.name)
    return match[0].upper() if match else ""
