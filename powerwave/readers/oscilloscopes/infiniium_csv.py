"""Infiniium's CSV, TSV and text with scale factors. Each setting has a value for every channel or segment."""

import re

import numpy as np

from gasm.arrays import Real
from gasm.errors import PowerwaveError
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.numbers import check_finite, is_number
from powerwave.readers.oscilloscopes.channels import axis_in, channel, frame_metadata, in_segments
from powerwave.readers.oscilloscopes.sample_rows import (
    Rows,
    cells_of,
    delimiter_of,
    filled_span,
    number,
    read_rows,
    stamped_axis,
)

_MARKS = [re.compile(rf'(?im)^[ "]*{key} *:') for key in ("revision", "points")]
_SETTING = re.compile(r'[ "]*([A-Za-z][\w ]{0,40}?) *:+"?(.*)')
_HEADER_LINES = 100

Settings = dict[str, list[str]]


def recognizes(source: Source) -> bool:
    head = source.head
    if source.columns is not None or not _MARKS[0].search(head):
        return False
    # With hundreds of segments, the later settings lie beyond the head.
    wide = head.count("\n") < 12 and re.search(r"(?i)(channel|function|memory) \d", head)
    return bool(wide or (_MARKS[1].search(head) and re.search(r"(?i)\bxinc *:", head)))


def read(source: Source) -> Capture:
    settings, names, first = _header(source.lines)
    for key in ("Points", "XInc", "XOrg"):
        if not settings.get(key.casefold()):
            raise PowerwaveError(f"its header has no {key}, so it is cut short or was edited. Save it again.")
    count, line = len(settings["xinc"]), source.lines[first] if first < len(source.lines) else ""
    spaced = not re.search(r"[,;\t|]", line) and len(line.split()) > 1
    rows = read_rows(source, first, " " if spaced else delimiter_of(line))
    values = rows.values[:, ~np.isnan(rows.values).all(axis=0)]
    if values.shape[1] not in (count, count + 1, 2 * count):
        raise PowerwaveError(f"its header describes {count} waveform(s) in {values.shape[1]} columns. Save it again.")
    traces = []
    for index in range(count):
        # Each waveform has its own times, or all share the first column, or there are none.
        if values.shape[1] == count:
            columns = [index]
        else:
            columns = [2 * index, 2 * index + 1] if values.shape[1] == 2 * count else [0, index + 1]
        own = {key: cells[min(index, len(cells) - 1)] for key, cells in settings.items() if cells}
        name = names[index] if len(names) == count else f"waveform {index + 1}"
        span = filled_span(values[:, columns[-1]])
        traces += _traces(name, own, Rows(values[span, columns], rows.lines[span]), names.count(name) > 1)
    frame, date, time, bandwidth = (
        (settings.get(key) or [""])[0] for key in ("frame", "date", "time", "max bandwidth")
    )
    metadata = frame_metadata(frame, date, time) | ({"bandwidth": f"{bandwidth} Hz"} if bandwidth else {})
    return Capture(source.path, "Keysight Infiniium CSV", in_segments(traces), metadata=metadata)


def _header(lines: list[str]) -> tuple[Settings, list[str], int]:
    """The settings, the waveforms' names if it has any, and the index of the first line of samples."""
    settings: Settings = {}
    names: list[str] = []
    for index, line in enumerate(lines[:_HEADER_LINES]):
        if match := _SETTING.match(line):
            key = match[1].casefold()
            if key == "units":
                key = "yunits" if "xunits" in settings else "xunits"
            settings[key] = [cell.strip('" ') for cell in cells_of(match[2]) if cell.strip('" ')]
        elif cells := [cell for cell in cells_of(line) if cell]:
            if settings and is_number(cells[0].split()[0]):
                return settings, names, index
            if not settings and not cells_of(line)[0]:
                names = cells
            elif settings and not names:
                names = [cell for cell in cells if not re.match(r"(?i)time|data|double|float", cell)]
    return settings, names, len(lines)


def _traces(name: str, own: dict[str, str], rows: Rows, is_segment: bool) -> list[Trace]:
    kind = own.get("type", "").casefold()
    if kind.startswith("versus") or "hist" in kind:
        raise PowerwaveError(f"{name!r} is a {kind} plot, not a waveform. Save the channel itself.")
    points, held = int(number(own["points"], "Points")), rows.lines.size
    segments = int(number(own.get("segments", "1"), "Segments"))
    envelope = bool(re.match("peak|pdet", kind))
    if points < 2 or held not in (points, points * segments, points * (1 + envelope)):
        raise PowerwaveError(
            f"{name!r} should have {points:,} samples but holds {held:,}, so it is cut short or was edited. Copy it "
            "again."
        )
    check_finite(rows.values[:, -1], rows.lines)
    x_unit, y_unit = (re.sub("(?i)^unknown$", "", own.get(key, "")) for key in ("xunits", "yunits"))
    start, step = number(own["xorg"], "XOrg"), number(own["xinc"], "XInc")
    length = points if held == points * segments else held
    axis = axis_in(x_unit, start, step * points / length, length)
    if rows.values.shape[1] == 2 and held == points and not is_segment:
        # A segment's times may count from the first trigger, and so aren't used.
        axis, paired = _better_axis(axis, rows, x_unit)
        envelope = envelope or paired
    return [channel(name, axis, part, x_unit, y_unit, envelope) for part in rows.values[:, -1].reshape(-1, length)]


def _better_axis(stated: Real, rows: Rows, unit: str) -> tuple[Real, bool]:
    """The header's axis or the first column's, and whether it is an envelope's. Either may be short of digits."""
    try:
        stamped, paired = stamped_axis(rows, unit)
    except PowerwaveError:
        if np.allclose(rows.values[:, 0], stated, rtol=0, atol=1e-4 * np.abs(stated).max()):
            return stated, False
        raise
    agree = not paired and abs(stamped[-1] - stated[-1]) <= 0.05 * (stated[1] - stated[0])
    return stated if agree else stamped, paired
