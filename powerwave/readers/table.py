"""Text tables of waveforms, sweeps and gains."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError, blame
from powerwave.quantities import scale_of
from powerwave.readers.axes import frequency_axis, time_axis
from powerwave.readers.capture import Capture, Quantity, Source, Trace
from powerwave.readers.grid import Grid, find_grid
from powerwave.readers.headings import Heading, find_headings
from powerwave.readers.numbers import check_finite

Column = tuple[Heading, Real]

# In any unit but seconds, no oscilloscope samples this finely; in any but hertz, no sweep goes this high.
_SURELY_SECONDS, _SURELY_HERTZ = 1e-7, 1e8
_PARTS = ("real", "imaginary", "dB", "magnitude", "phase")
_LEVELS: dict[str, Quantity] = {
    "realized gain": "realized gain",
    "gain": "gain",
    "antenna factor": "antenna factor",
    "dB": "level in dB",
    "magnitude": "magnitude",
    "phase": "phase",
}


def read(source: Source) -> Capture:
    grid = find_grid(source)
    columns = [(heading, grid.columns[position]) for position, heading in find_headings(grid, source.columns).items()]
    places = [column for column in columns if column[0].role == "position"]
    if not places:
        return _capture(source, grid, columns)
    for heading, values in places:
        if heading.scale is None:
            raise PowerwaveError(
                f"its column {heading.name!r} is no turntable angle or distance with a unit. Name the columns, as in "
                'columns = ["azimuth_deg", "frequency_hz", "s21_db", "s21_deg"], with "" for one to skip.'
            )
        check_finite(values, grid.lines)
    others = [column for column in columns if column[0].role != "position"]
    if all(heading.role in _PARTS for heading, _ in others):
        return _at_one_frequency(source, grid, places, others)
    positions, member, counts = np.unique(
        np.column_stack([values * (heading.scale or 1) for heading, values in places]),
        axis=0,
        return_inverse=True,
        return_counts=True,
    )
    scan = []
    for position, rows in zip(
        positions.tolist(), np.split(np.argsort(member.ravel(), kind="stable"), counts.cumsum()[:-1]), strict=True
    ):
        named = {heading.stem: value for (heading, _), value in zip(places, position, strict=True)}
        with blame(", ".join(f"{field} {value:g}" for field, value in named.items())):
            stamps = next((values[rows] for heading, values in others if heading.role in ("time", "frequency")), rows)
            if np.unique(stamps).size < 0.6 * rows.size:
                raise PowerwaveError(
                    "it is in the table more than once. Remove the repeat, or add a `trial` column to average it."
                )
            part = [(heading, values[rows]) for heading, values in others]
            scan.append((named, _capture(source, replace(grid, lines=grid.lines[rows]), part)))
    return replace(scan[0][1], scan=tuple(scan))


def _at_one_frequency(source: Source, grid: Grid, places: list[Column], parts: list[Column]) -> Capture:
    """A reading to a row, in the order taken. A position that comes again, as on the way back, is another trial."""
    if source.frequency is None or not parts:
        raise PowerwaveError('it has no readings against frequency. If they are at one, give it: frequency = "1 GHz".')
    traces, axis = _sweeps(np.full(grid.lines.size, source.frequency), parts), np.array([source.frequency])
    for trace in traces:
        check_finite(trace.values, grid.lines)
    fields, visits, scan = [heading.stem for heading, _ in places], Counter[tuple[float, ...]](), []
    for row, place in enumerate(
        zip(*((values * (heading.scale or 1)).tolist() for heading, values in places), strict=True)
    ):
        visits[place] += 1
        readings = tuple(replace(trace, axis=axis, values=trace.values[row : row + 1]) for trace in traces)
        position = dict(zip(fields, place, strict=True))
        scan.append(
            (
                position | ({"visit": visits[place]} if visits[place] > 1 else {}),
                Capture(source.path, "text table", readings),
            )
        )
    return replace(scan[0][1], scan=tuple(scan))


def _capture(source: Source, grid: Grid, columns: list[Column]) -> Capture:
    if len(columns) > 2 and not columns[0][0].name and np.all(np.diff(columns[0][1]) == 1) and columns[1][0].name:
        del columns[0]  # Row numbers, as data frames save them.
    if len(columns) < 2:
        raise PowerwaveError("`columns` must name a time or frequency column and at least one more.")
    index = next((index for index, (heading, _) in enumerate(columns) if heading.role in ("time", "frequency")), 0)
    axis, stamps = columns.pop(index)
    axis = _with_unit(axis, stamps, grid, source)
    assert axis.scale is not None
    if axis.role == "time":
        columns = [(_with_volts(heading, grid, source), values) for heading, values in columns]
        traces = _waveforms(time_axis(stamps, axis.scale, grid.lines), columns, bool(axis.name))
        traces = [_with_clipping(trace, grid) for trace in traces]
    else:
        traces = _sweeps(frequency_axis(stamps * axis.scale, grid.lines), columns)
    for trace in traces:
        check_finite(trace.values, grid.lines)
    return Capture(source.path, "text table", tuple(traces))


def _with_unit(axis: Heading, stamps: Real, grid: Grid, source: Source) -> Heading:
    if axis.role in ("time", "frequency") and axis.scale is not None:
        return axis
    if axis.role == "frequency":
        if stamps.max() >= _SURELY_HERTZ:
            return replace(axis, scale=1.0)
        raise PowerwaveError(
            f'its column {axis.name!r} has no unit. Name the columns with theirs, as in columns = ["frequency_mhz", '
            '"gain_dbi"].'
        )
    noted = re.search(r"(?im)^\W*horizontal units\W+(\w+)", "\n".join(grid.preamble))
    scale = source.time_scale or (scale_of(noted[1], "time") if noted else None)
    if scale is None and 0 < (stamps[-1] - stamps[0]) / stamps.size < _SURELY_SECONDS:
        scale = 1.0
    if scale is None:
        raise PowerwaveError(
            f"it doesn't say what its first column, {stamps[0]:g} to {stamps[-1]:g}, is measured in. For a waveform, "
            "set "
            'time_unit = "ns" or whichever it is; otherwise name the columns, as in columns = ["frequency_mhz", '
            '"gain_dbi"].'
        )
    return replace(axis, role="time", scale=scale)


def _with_volts(heading: Heading, grid: Grid, source: Source) -> Heading:
    """A column with no unit is in volts, unless the text above it suggests otherwise."""
    if heading.role != "unnamed" or source.columns is not None:
        return heading
    above = "\n".join(grid.preamble)
    if noted := re.search(r"(?im)^\W*(?:vertical |y ?)units?\W+(?:ch\d:)?(\w+)", above):
        scale = scale_of(noted[1], "voltage")
        return replace(heading, role="other" if scale is None else "voltage", scale=scale)
    # After a number, as in "50 mV/div", it is a setting and not the column's unit.
    if (heading.name or len(grid.columns) == 2) and (
        hint := re.search(r"(?i)(?<![\d.])(?<![\d.] )(?<![a-z])([mkuμ]v|(?:milli|micro|kilo)volts?)\b(?!/)", above)
    ):
        raise PowerwaveError(
            f'its header mentions {hint[1]}, but not which column that is. Name them, as in columns = ["time_s", "mV"].'
        )
    return heading


def _with_clipping(trace: Trace, grid: Grid) -> Trace:
    """A live capture notes how many samples were off scale. They are taken as those furthest from the baseline."""
    if not (noted := re.search(r"(?m)^# clipped samples: ([1-9]\d{0,11})\b", "\n".join(grid.preamble))):
        return trace
    check_finite(trace.values, grid.lines)
    order = np.argsort(np.abs(trace.values - np.median(trace.values)))
    return replace(trace, clipped=np.sort(order[-int(noted[1]) :]))


def _waveforms(time: Real, columns: list[Column], has_header: bool) -> list[Trace]:
    if has_header and any(heading.name for heading, _ in columns) and not all(heading.name for heading, _ in columns):
        raise PowerwaveError(
            "it has more columns than names, as when commas are both decimal marks and separators. "
            "Save it with semicolons between the values, or name every column in `columns`."
        )
    if any(heading.role == "time" for heading, _ in columns):
        raise PowerwaveError('it has several time columns. Pick one pair, as in columns = ["time_s", "volts", "", ""].')
    return [
        Trace(
            heading.name or f"column {number}",
            "time",
            time,
            values * (heading.scale or 1.0),
            heading.quantity or ("voltage" if heading.role in ("voltage", "unnamed") else "unknown"),
        )
        for number, (heading, values) in enumerate(columns, start=2)
    ]


def _sweeps(frequency: Real, columns: list[Column]) -> list[Trace]:
    if any(heading.role == "frequency" for heading, _ in columns):
        raise PowerwaveError('it has several frequency columns. Name one in `columns`, with "" for those to skip.')
    traces, used = [], set[int]()
    for index, (heading, values) in enumerate(columns):
        partner = _partner(index, columns, used)
        if partner is not None:
            used |= {index, partner}
            if heading.role == "real" and heading.stem == "h" and heading.scale is None:
                raise PowerwaveError('h has no unit. Name its columns "h_re_m" and "h_im_m".')
            parameter = re.search(r"\bs ?(\d) ?(\d)\b", heading.stem)
            name = f"S{parameter[1]}{parameter[2]}" if parameter else heading.stem or "sweep"
            joined = _complex((heading, values), columns[partner])
            traces.append(Trace(name, "frequency", frequency, joined, heading.quantity or "S-parameter"))
    for index, (heading, values) in enumerate(columns):
        derived = any(trace.quantity == "transfer function" for trace in traces) and not np.isfinite(values).all()
        # Beside h, a result table leaves blank whatever couldn't be derived.
        if index not in used and not derived:
            quantity = _LEVELS.get(heading.role, "unknown")
            values = values * (heading.scale or 1.0) if quantity == "phase" else values
            traces.append(Trace(heading.name or f"column {index + 2}", "frequency", frequency, values, quantity))
    return traces


def _partner(index: int, columns: list[Column], used: set[int]) -> int | None:
    """The imaginary part that goes with a real one, or the phase that goes with a magnitude."""
    heading = columns[index][0]
    wanted = {"real": "imaginary", "dB": "phase", "magnitude": "phase"}.get(heading.role)
    fitting = [
        other
        for other, (candidate, _) in enumerate(columns)
        if other not in used
        and candidate.role == wanted
        and (candidate.stem == heading.stem or (other == index + 1 and not candidate.stem))
    ]
    return fitting[0] if fitting else None


def _complex(first: Column, second: Column) -> Array:
    (heading, values), (other, other_values) = first, second
    with np.errstate(over="ignore", invalid="ignore"):
        if heading.role == "real":
            return values * (heading.scale or 1.0) + 1j * other_values * (other.scale or 1.0)
        magnitude = 10 ** (values / 20) if heading.role == "dB" else values
        return magnitude * np.exp(1j * np.radians(other_values * (other.scale or 1.0)))
