"""An analyzer's columns, joined into traces and named by their parameters."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError
from powerwave.quantities import scale_of
from powerwave.readers.axes import frequency_axis, time_axis
from powerwave.readers.capture import Quantity, Trace
from powerwave.readers.numbers import check_finite

_FORMS = {
    "dB": r"db|log ?mag(?:nitude)?|log",
    "magnitude": r"mag(?:nitude)?|lin(?:ear)?(?: ?mag(?:nitude)?)?",
    "phase": r"deg(?:rees?)?|°|ang(?:le)?|(?:(?:unwrapped|expand(?:ed)?|positive|u|p) ?)?phase",
    "radians": r"rad(?:ians?)?",
    "real": r"re(?:al)?",
    "imaginary": r"im(?:ag(?:inary)?)?",
}
_FORM_AT_END = re.compile(rf"(?i)(.+?)[ _:]+({'|'.join(_FORMS.values())})")
_BRACKETED = re.compile(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]")
_S_PARAMETER = re.compile(r"(?i)(?:.*[ _:])?s(?:(\d)(\d)|(\d\d)(\d\d)|[\[(]?(\d{1,3})[,_](\d{1,3})[\])]?)")
_MEMORY = re.compile(r"(?i)[ _(\[]*mem(?:ory)?[)\]]?$")
# Converted parameters, single waves, and what is derived from an S-parameter.
_SOMETHING_ELSE = re.compile(
    r"(?i)<-|←|1/s|swr|delay|loss$|imped|admit|smith"
    r"|(?:^|[ _:])(?:[zyhgt](?:[sdc]{2})?\d*|[abcdr]\d*)(?:$|[ ,(\[:])(?!.*/)"
)
_PARTNERS = {"real": "imaginary", "dB": "phase", "magnitude": "phase"}
_QUANTITIES: dict[str, Quantity] = {
    "complex": "S-parameter",
    "dB": "level in dB",
    "magnitude": "magnitude",
    "phase": "phase",
}


@dataclass(frozen=True)
class Axis:
    domain: Literal["time", "frequency"]
    values: Real
    lines: Array


@dataclass(frozen=True)
class Column:
    """`form` is a key of the known forms, "complex", or the file's own word. `place` is its channel or block."""

    label: str
    form: str
    axis: Axis
    values: Array
    place: str = ""

    @property
    def is_memory(self) -> bool:
        return re.search(r"(?i)(?<![a-z])mem", self.label) is not None

    @property
    def parameter(self) -> str:
        """As "S21", or nothing if the label doesn't say."""
        return "" if _SOMETHING_ELSE.search(self.label) else s_name(_MEMORY.sub("", self.label))


def s_name(label: str) -> str:
    if not (match := _S_PARAMETER.fullmatch(label)):
        return ""
    to, start = (int(index) for index in match.groups() if index)
    return f"S{to}{',' if max(to, start) > 9 else ''}{start}"


def form_of(word: str) -> str:
    return next((form for form, pattern in _FORMS.items() if re.fullmatch(pattern, word.strip(), re.I)), word.strip())


def name_and_unit(heading: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(heading[:200].strip())
    return (match[1], match[2].strip()) if match else (heading[:200].strip(), "")


def label_and_form(heading: str) -> tuple[str, str]:
    """Of headings such as "S21(DB)" and "S21 Log Mag(dB)"."""
    name, unit = name_and_unit(heading)
    if not (worded := _FORM_AT_END.fullmatch(name)):
        return name, form_of(unit)
    form = form_of(worded[2])
    # A unit such as Ω or dBm overrules the word; "U" is none, and a degree sign is often garbled.
    agrees = unit.upper() in ("", "U") or (form == "phase" and form_of(unit) != "radians")
    return worded[1], form if agrees else form_of(unit)


def stimulus(heading: str, stamps: Real, lines: Array) -> Axis | None:
    """None for a sweep of anything but frequency or time. Analyzers write Hz and s unless they say otherwise."""
    name, unit = name_and_unit(heading.lstrip("!# "))
    name = name.casefold()
    if scale := scale_of(unit or ("Hz" if name.startswith("freq") else ""), "frequency"):
        with np.errstate(over="ignore"):
            return Axis("frequency", frequency_axis(stamps * scale, lines), lines)
    if scale := scale_of("s" if unit.casefold() == "sec" or (name == "time" and not unit) else unit, "time"):
        return Axis("time", time_axis(stamps, scale, lines), lines)
    return None


def as_complex(first: Array, second: Array, form: str) -> Array:
    """`form` is the first part's. A phase is in degrees."""
    with np.errstate(over="ignore", invalid="ignore"):
        if form == "real":
            return first + 1j * second
        return (10 ** (first / 20) if form == "dB" else first) * np.exp(1j * np.radians(second))


def as_traces(columns: Sequence[Column]) -> tuple[Trace, ...]:
    """A parameter's plain name goes to the one live trace of it. Where several differ, none gets it."""
    if not columns:
        raise PowerwaveError("it holds no sweep of frequency, but one of power, distance or the like. Sweep frequency.")
    for column in columns:
        check_finite(column.values, column.axis.lines)
    columns = [replace(c, form="phase", values=np.degrees(c.values)) if c.form == "radians" else c for c in columns]
    columns = _paired(_paired(columns, "label"), "parameter")
    columns.sort(key=lambda column: column.axis.domain == "time")
    rivals = defaultdict(list)
    for column in columns:
        if _quantity(column) != "unknown" and column.parameter and not column.is_memory:
            rivals[column.parameter].append(column)
    chosen = {id(best) for group in rivals.values() if (best := _representative(group))}
    several_places = len({column.place for column in columns}) > 1
    traces, seen = [], Counter[str]()
    for column in columns:
        check_finite(column.values, column.axis.lines)
        name = column.parameter if id(column) in chosen else _full_name(column, several_places)
        repeats = seen[name.casefold()] = seen[name.casefold()] + 1
        if repeats > 1 or (id(column) not in chosen and name.upper() in rivals):
            name = f"{name} ({repeats})"
        traces.append(Trace(name, column.axis.domain, column.axis.values, column.values, _quantity(column)))
    return tuple(traces)


def _paired(columns: list[Column], by: Literal["label", "parameter"]) -> list[Column]:
    """Parts of one trace pair in order. Those of different traces pair only where there is no other choice."""
    groups = defaultdict(list)
    for index, column in enumerate(columns):
        if getattr(column, by) and column.axis.domain == "frequency" and not _SOMETHING_ELSE.search(column.label):
            groups[getattr(column, by), column.place, column.is_memory].append(index)
    left = dict(enumerate(columns))
    for group in groups.values():
        for form, wanted in _PARTNERS.items():
            firsts, seconds = ([i for i in group if i in left and left[i].form == each] for each in (form, wanted))
            if len(firsts) != len(seconds) or (by == "parameter" and len(firsts) > 1):
                continue
            for index, other in zip(firsts, seconds, strict=True):
                first = left[index]
                if np.array_equal(first.axis.values, left[other].axis.values):
                    values = as_complex(first.values, left.pop(other).values, form)
                    left[index] = replace(first, form="complex", values=values)
    return list(left.values())


def _representative(group: list[Column]) -> Column | None:
    best = next(found for form in _QUANTITIES if (found := [column for column in group if column.form == form]))
    alike = all(
        np.array_equal(each.values, best[0].values) and np.array_equal(each.axis.values, best[0].axis.values)
        for each in best[1:]
    )
    return (
        best[0]
        if alike and all(column.place == best[0].place for column in group if column.form != best[0].form)
        else None
    )


def _quantity(column: Column) -> Quantity:
    if column.axis.domain == "time" or _SOMETHING_ELSE.search(column.label):
        return "unknown"
    return _QUANTITIES.get(column.form, "unknown")


def _full_name(column: Column, with_place: bool) -> str:
    notes = [column.place] if with_place and column.place else []
    notes += [column.form] if column.form and _quantity(column) == "unknown" else []
    notes += ["time"] if column.axis.domain == "time" else []
    notes += ["unknown format"] if not notes and not column.form and s_name(column.label) else []
    return f"{column.label} ({', '.join(notes)})" if notes else column.label
