"""What oscilloscopes' text exports share: settings above the samples, segments, and samples off the scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.readers.axes import frequency_axis, time_axis
from powerwave.readers.binary import horizontal_unit, vertical_unit
from powerwave.readers.capture import Source, Trace
from powerwave.readers.grid import Grid, find_grid, split
from powerwave.readers.numbers import check_finite, is_number

_FEWEST_TICKS = 3
_METADATA_KEYS = {
    "model": "instrument",
    "model number": "instrument",
    "serial number": "serial",
    "firmware version": "firmware",
    "software version": "firmware",
    "swversion": "firmware",
}


def head_rows(source: Source, count: int = 60) -> list[list[str]]:
    """The cells of the first lines, for a reader to recognize. There are none if the user named the columns."""
    if source.columns is not None:
        return []
    lines = source.head.split("\n", count)[:count]
    delimiter = max(";\t,", key=lambda mark: sum(mark in line for line in lines))
    return [[cell.strip() for cell in cells] for cells in split(lines, delimiter)]


def grid_of(source: Source, body: str, header_lines: int) -> Grid:
    """The numbers in `body`, which is the text after the header. Settings can't then be mistaken for samples."""
    if not body.strip():
        raise PowerwaveError("it has no samples after its header, so it is cut short. Save or copy it again.")
    return find_grid(replace(source, raw=("\n" * header_lines + body).encode()))


def grid_below(source: Source, header_lines: int) -> Grid:
    return grid_of(source, "\n".join(source.lines[header_lines:]), header_lines)


def stated_number(text: str, name: str) -> float:
    try:
        if is_number(text) and np.isfinite(number := float(text.replace(",", "."))):
            return number
    except ValueError:
        pass
    raise PowerwaveError(f"its {name} is {text[:40]!r}, which is no number. Export it again.")


def wrong_length(name: str, stated: float, held: int) -> PowerwaveError:
    return PowerwaveError(
        f"its {name} is {stated:.0f}, but it holds {held} samples, so it is cut short or was edited. Copy it again."
    )


def note_part(source: Source, stated: float, held: int) -> dict[str, str]:
    """For exports that may hold part of the record. One that stops inside a line was cut by accident."""
    if held >= stated:
        return {}
    if not source.text.endswith("\n"):
        raise wrong_length("Record Length", stated, held)
    return {"part": f"{held} of the record's {stated:.0f} samples"}


def metadata_of(settings: dict[str, str], maker: str) -> dict[str, str]:
    return {"instrument": maker} | {_METADATA_KEYS.get(key, key): value for key, value in settings.items() if value}


def column_traces(
    name: str,
    stamps: Real,
    values: Real,
    lines: Array,
    *,
    x_unit: str = "s",
    y_unit: str = "V",
    envelope: bool = False,
    segments: int = 1,
    trigger_times: Sequence[float] = (),
    interval: str = "",
) -> list[Trace]:
    """A trace for each of the equal segments in a column.

    `trigger_times` count from the first trigger, and `interval` is the step that the header states.
    """
    domain, x_scale = horizontal_unit(x_unit)
    quantity, y_scale = vertical_unit(y_unit, domain)
    traces: list[Trace] = []
    parts = zip(*(np.split(column, segments) for column in (stamps, values, lines)), strict=True)
    for index, (own_stamps, own_values, own_lines) in enumerate(parts):
        check_finite(own_stamps, own_lines)
        if domain == "frequency":
            axis = frequency_axis(own_stamps * x_scale, own_lines)
        elif traces and own_stamps[0] * x_scale > traces[0].axis[-1]:
            # The times run on from the first trigger, and may have too few digits to show this one's offset.
            axis = traces[0].axis
            lag = own_stamps[0] * x_scale - trigger_times[index] - axis[0] if trigger_times else 0.0
            axis = axis + (lag if abs(lag) <= axis[1] - axis[0] else 0.0)
        else:
            stated = _stated_axis(own_stamps, interval)
            axis = time_axis(own_stamps, x_scale, own_lines) if stated is None else stated * x_scale
        held, clipped = _held_at_the_limits(own_values, own_lines)
        segment = index + 1 if segments > 1 else None
        traces.append(Trace(name, domain, axis, held * y_scale, quantity, segment, envelope, clipped))
    return traces


def _stated_axis(stamps: Real, interval: str) -> Real | None:
    """Far from the trigger, many samples share a printed time. The header's step is taken if it rounds to them."""
    steps = np.diff(stamps)
    if not is_number(interval) or "," in interval or not steps.size or steps.min() != 0 or steps.max() == 0:
        return None
    step, last_digit = stated_number(interval, "Sample Interval"), steps.max()
    if not 0 < step < 0.75 * last_digit or np.count_nonzero(steps) < _FEWEST_TICKS:
        return None
    ramp = step * np.arange(stamps.size)
    starts = stamps - ramp
    # Missing rows, or a wrong step, spread the starts further than rounding does.
    return ramp + (starts.min() + starts.max()) / 2 if np.ptp(starts) <= last_digit + step / 100 else None


def _held_at_the_limits(values: Real, lines: Array) -> tuple[Real, Array]:
    """Samples off the scale are written as infinite. They take the extremes of the rest, and are marked."""
    clipped, finite = np.flatnonzero(np.isinf(values)), values[np.isfinite(values)]
    if clipped.size and finite.size:
        values = np.clip(values, finite.min(), finite.max())
    check_finite(values, lines)
    return values, clipped
