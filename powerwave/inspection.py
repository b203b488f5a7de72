"""What `powerwave inspect` says about a file."""

from typing import Any

import numpy as np

from gasm.antenna import GASM
from gasm.errors import si, si_span
from gasm.fourier import mean_step
from powerwave.readers.capture import Capture, Trace


def describe_capture(capture: Capture) -> dict[str, Any]:
    description: dict[str, Any] = {"format": capture.format, "traces": [_describe(trace) for trace in capture.traces]}
    description |= {"metadata": dict(capture.metadata)} if capture.metadata else {}
    fields = capture.scan[0][0] if capture.scan else {}
    return description | (
        {"scan": {field: sorted({place[field] for place, _ in capture.scan}) for field in fields}} if fields else {}
    )


def describe_antenna(antenna: GASM) -> dict[str, Any]:
    """A saved antenna's traces are those of its first port and direction."""
    antenna = antenna.part(np.array([0]))
    traces = [
        Trace(f"h {label}", "frequency", antenna.frequency, antenna.h[0, 0, index], "transfer function")
        for index, label in enumerate(("co", "cross"))
        if np.isfinite(antenna.h[0, 0, index]).all()
    ]
    if antenna.has_reflection:
        traces.append(Trace("S11", "frequency", antenna.frequency, antenna.reflection.s[:, 0, 0], "S-parameter"))
    if antenna.dyadic is not None and np.isfinite(antenna.dyadic.values[0, 0, 0]).all():
        traces.append(Trace("l", "frequency", antenna.frequency, antenna.dyadic.values[0, 0, 0], "transfer function"))
    return {"format": "powerwave GASM", "traces": [_describe(trace) for trace in traces]}


def as_lines(description: dict[str, Any]) -> list[str]:
    scan = [
        f"  {field}: {len(at)} values, {at[0]:g} to {at[-1]:g}" for field, at in description.get("scan", {}).items()
    ]
    return [
        description["format"],
        *scan,
        *(f"  {key}: {text}" for key, text in description.get("metadata", {}).items()),
        *(f"  {_title(trace)}: {_in_words(trace)}" for trace in description["traces"]),
    ]


def _describe(trace: Trace) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "name": trace.name,
        "domain": trace.domain,
        "quantity": trace.quantity,
        "points": trace.axis.size,
        "start": float(trace.axis[0]),
    }
    facts |= {} if trace.segment is None else {"segment": trace.segment}
    facts |= (
        {"step": mean_step(trace.axis), "envelope": trace.envelope, "clipped": trace.clipped.size}
        if trace.domain == "time"
        else {"stop": float(trace.axis[-1])}
    )
    if np.iscomplexobj(trace.values):
        first = complex(trace.values[0])
        return facts | {"first": [first.real, first.imag], "largest": float(np.abs(trace.values).max())}
    return facts | {"min": float(trace.values.min()), "max": float(trace.values.max())}


def _title(trace: dict[str, Any]) -> str:
    marks = [f"segment {trace['segment']}"] if "segment" in trace else []
    marks += ["an envelope"] * trace.get("envelope", False) + (
        [f"{trace['clipped']} clipped"] if trace.get("clipped") else []
    )
    return ", ".join([trace["name"], *marks])


def _in_words(trace: dict[str, Any]) -> str:
    if trace["domain"] == "time":
        axis = f"{trace['points']} samples, {si(trace['step'], 's')} apart, from {si(trace['start'], 's')}"
    else:
        axis = f"{trace['points']} frequencies, {si_span(trace['start'], trace['stop'])}"
    if "first" in trace:
        values = f"complex, up to {trace['largest']:.4g} in magnitude" if trace["largest"] else "all zero"
    elif trace["quantity"] == "voltage":
        values = si_span(trace["min"], trace["max"], "V")
    else:
        values = f"{trace['min']:.4g} to {trace['max']:.4g}"
    return f"{'unknown quantity' if trace['quantity'] == 'unknown' else trace['quantity']}; {axis}; {values}"
