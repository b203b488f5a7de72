"""Traces from samples that are already in their unit, and the numbering of segments."""

from collections import Counter
from dataclasses import replace

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.readers.binary import even_axis, horizontal_unit, vertical_unit
from powerwave.readers.capture import Trace

# Infiniium writes these in place of samples: 99.999e30 for too low, 99.999e33 for too high, 99.999e36 for none.
_TOO_LOW, _TOO_HIGH, _NOT_TAKEN = 9e31, 9e34, 9e37


def axis_in(unit: str, start: float, step: float, count: int) -> Real:
    scale = horizontal_unit(unit)[1]
    return even_axis(start * scale, step * scale, count)


def as_floats(samples: Array) -> Real:
    # A signalling NaN in a damaged file is reported later, with the channel's name.
    with np.errstate(invalid="ignore"):
        return samples.astype(float)


def channel(name: str, axis: Real, values: Real, x_unit: str, y_unit: str, envelope: bool = False) -> Trace:
    """A trace that keeps `values` without copying them, if they are in SI units."""
    domain = horizontal_unit(x_unit)[0]
    quantity, scale = vertical_unit(y_unit, domain)
    with np.errstate(invalid="ignore"):
        low, high = values.min(), values.max()
    if not (np.isfinite(low) and np.isfinite(high)):
        raise PowerwaveError(f"some samples of {name!r} are blank or aren't finite numbers. Acquire and save it again.")
    trace = Trace(name, domain, axis, values, quantity, envelope=envelope)
    if high >= _TOO_LOW:
        trace = _without_marks(trace)
    return trace if scale == 1 else replace(trace, values=trace.values * scale)


def in_segments(traces: list[Trace]) -> tuple[Trace, ...]:
    """The traces, with those that share a name numbered as its segments."""
    if not traces:
        raise PowerwaveError("it holds no analog waveform. Turn on an analog channel, acquire, and save that channel.")
    counts, seen, numbered = Counter(trace.name for trace in traces), Counter[str](), []
    for trace in traces:
        seen[trace.name] += 1
        numbered.append(replace(trace, segment=seen[trace.name]) if counts[trace.name] > 1 else trace)
    return tuple(numbered)


def frame_metadata(frame: str, date: str, time: str) -> dict[str, str]:
    """From a frame written as MODEL:SERIAL."""
    model, _, serial = frame.partition(":")
    found = {"instrument": model, "serial": serial, "date": f"{date} {time}"}
    return {key: text.strip() for key, text in found.items() if text.strip()}


def _without_marks(trace: Trace) -> Trace:
    taken = np.flatnonzero(trace.values < _NOT_TAKEN)
    valid = trace.values[trace.values < _TOO_LOW]
    if valid.size < 2 or taken[-1] - taken[0] >= taken.size:
        raise PowerwaveError(
            f"{trace.name!r} has holes, where no sample was taken. Let the acquisition finish, then save it again."
        )
    span = slice(taken[0], taken[-1] + 1)
    values = trace.values[span]
    marked = np.flatnonzero(values >= _TOO_LOW)
    values[marked] = np.where(values[marked] >= _TOO_HIGH, valid.max(), valid.min())
    return replace(trace, axis=trace.axis[span], values=values, clipped=marked)
