"""What every reader is given, and what it returns."""

import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, Protocol

import numpy as np
import skrf

from gasm.arrays import Array, Real
from gasm.errors import Notice, PowerwaveError, blame, warn
from gasm.networks import network
from gasm.signals import Spectrum, Waveform
from powerwave.inputs import decode
from ranges.repeats import Scatter, aligned, mean_record, record_scatter

_HEAD_BYTES = 8192

Quantity = Literal[
    "voltage",
    "field",
    "S-parameter",
    "transfer function",
    "realized gain",
    "gain",
    "antenna factor",
    "level in dB",
    "magnitude",
    "phase",
    "unknown",
]


@dataclass
class Source:
    """A file's bytes, and what the user said about it.

    That is seconds per unit of time, column names, the decimal mark, and the Hz of a scan that doesn't state them.
    """

    path: Path
    raw: bytes
    time_scale: float | None = None
    columns: tuple[str, ...] | None = None
    decimal: str | None = None
    frequency: float | None = None

    @cached_property
    def head(self) -> str:
        """The start of the text, which is enough to recognize it by; or nothing, if the file isn't text."""
        # A cut may fall inside a character, of up to four bytes.
        for end in range(_HEAD_BYTES, _HEAD_BYTES - 4, -1):
            with suppress(PowerwaveError):
                return unicodedata.normalize("NFKC", decode(self.raw[:end]))
        return ""

    @cached_property
    def head_remarks(self) -> list[str]:
        """The lines of `head`, but for those that start as rows of numbers do."""
        return [line for line in self.head.split("\n") if not line.lstrip(" \t+-")[:1].isdigit()]

    @cached_property
    def text(self) -> str:
        # East Asian systems write digits and brackets at full width.
        return unicodedata.normalize("NFKC", decode(self.raw))

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")


@dataclass(frozen=True)
class Trace:
    """One channel or parameter, against `axis` in s or Hz. Gains and levels are in dB, a phase in degrees.

    A channel that was captured in segments has a trace for each, with the same `name` and `segment` counted from 1.
    An `envelope` holds minima and maxima in turn. `clipped` has the indices of the samples at the converter's limits.
    """

    name: str
    domain: Literal["time", "frequency"]
    axis: Real
    values: Array
    quantity: Quantity
    segment: int | None = None
    envelope: bool = False
    clipped: Array = field(default_factory=lambda: np.zeros(0, int))


@dataclass(frozen=True)
class Capture:
    """The traces of one file. `impedances` are its ports' reference impedances in Ω, if it describes a network."""

    path: Path
    format: str
    traces: tuple[Trace, ...]
    impedances: tuple[float, ...] = ()
    # A file that holds many positions has a capture for each, and the first one's traces as its own.
    scan: tuple[tuple[dict[str, float], "Capture"], ...] = ()
    # What the file says of the instrument and its settings, and any other files that the samples came from.
    metadata: Mapping[str, str] = field(default_factory=dict)
    companions: tuple[Path, ...] = ()
    # A text file's columns answer to their own headings too, whatever its family's reader calls them.
    as_table: Callable[[], "Capture"] | None = field(default=None, repr=False, compare=False)
    # Of the very bytes that were read from `path`.
    sha256: str | None = field(default=None, repr=False, compare=False)

    def trace(self, name: str) -> Trace:
        """The trace of that name, in any letter case. Of a channel in segments, the first."""
        return self._segments(name)[0]

    def waveform(
        self,
        name: str | None = None,
        *,
        segment: int | None = None,
        align: bool = False,
        key: str = "trace",
        quantity: Quantity = "voltage",
    ) -> Waveform:
        """A voltage, or a field, against time. With several channels, name one; messages call that setting `key`.

        Segments are averaged, once lined up if `align`, unless one `segment` is chosen.
        """
        traces = self._segments(self._only(key).name if name is None else name)
        trace = traces[0]
        with blame(self.path):
            if trace.domain != "time":
                raise PowerwaveError("this is a spectrum, where a waveform is expected. Save the voltage against time.")
            if trace.envelope:
                raise PowerwaveError(
                    f"{trace.name!r} is an envelope of minima and maxima, where a pulse is expected. Capture it in "
                    "sample or average mode, not in envelope or peak-detect mode."
                )
            if trace.quantity != quantity:
                unit, names = ("volts", '"volts" or "mV"') if quantity == "voltage" else ("V/m", '"V/m" or "kV/m"')
                raise PowerwaveError(f"{trace.name!r} isn't in {unit}. If it is, name it in `columns`, as {names}.")
            if segment is not None:
                if not 1 <= segment <= len(traces):
                    raise PowerwaveError(f"{trace.name!r} has {len(traces)} segment(s), so none is number {segment}.")
                traces = traces[segment - 1 : segment]
            waves = [Waveform(each.axis, each.values) for each in traces]
            wave, notices = mean_record(aligned(waves) if align else waves) if len(waves) > 1 else (waves[0], [])
        if clipped := sum(each.clipped.size for each in traces):
            message = (
                f"{clipped} sample(s) of {trace.name} are at the converter's limit, so the oscilloscope clipped and "
                "the results are distorted. Capture it on a coarser scale."
            )
            notices.append(Notice("clipped", message))
        if part := self.metadata.get("part"):
            notices.append(
                Notice("record-cut-off", f"it holds {part}. Unless you saved only that part, save it again.")
            )
        warn(notice.about(self.path.name) for notice in notices)
        return wave

    def scatter(self, name: str | None, align: bool) -> tuple[Scatter, ...]:
        """How a channel's segments differ, if it has several."""
        traces = self._segments(self.traces[0].name if name is None else name)
        return (
            (record_scatter([Waveform(each.axis, each.values) for each in traces], align),) if len(traces) > 1 else ()
        )

    def spectrum(self, name: str | None = None, *, key: str = "trace") -> Spectrum:
        """A complex sweep: by default S21, or the only trace. Messages call the setting that names one `key`."""
        if name is None and any(trace.name.upper() == "S21" for trace in self.traces):
            name = "S21"
        trace = self._only(key) if name is None else self.trace(name)
        with blame(self.path):
            if trace.domain != "frequency":
                raise PowerwaveError("this is a waveform, where a sweep is expected.")
            if not np.iscomplexobj(trace.values):
                raise PowerwaveError(
                    f"{trace.name!r} is a spectrum without phase, where a waveform or a complex sweep is expected. "
                    "Save "
                    'one of those, or name the columns: columns = ["frequency_hz", "s21_db", "s21_deg"].'
                )
            return Spectrum(trace.axis, trace.values)

    def network(self) -> skrf.Network:
        """The S-parameters of a Touchstone file."""
        ports = len(self.impedances)
        if not ports:
            raise PowerwaveError(f"{self.path}: this is a {self.format}, which describes no network. Use Touchstone.")
        values = np.array([trace.values for trace in self.traces]).reshape(ports, ports, -1)
        return network(self.traces[0].axis, values, self.impedances)

    def _segments(self, name: str) -> list[Trace]:
        self._check_single()
        found = [trace for trace in self.traces if trace.name.casefold() == name.casefold()]
        if not found and self.as_table:
            with suppress(PowerwaveError):
                plain = self.as_table()
                # Only the family's reader knows which samples are envelopes, segments or spectra.
                alike = [(each.domain, each.axis.size, each.envelope) for each in self.traces]
                found = [each for each in plain._segments(name) if (each.domain, each.axis.size, False) in alike]
        if not found or len({trace.segment for trace in found}) < len(found):
            raise PowerwaveError(f"{self.path}: it has {len(found) or 'no'} traces named {name!r}. {self._holds()}.")
        return found

    def _check_single(self) -> None:
        if self.scan:
            raise PowerwaveError(
                f"{self.path}: it is a scan of {len(self.scan)} positions, where one capture is expected."
            )

    def _only(self, key: str) -> Trace:
        self._check_single()
        if len({trace.name for trace in self.traces}) > 1 or (len(self.traces) > 1 and self.traces[0].segment is None):
            raise PowerwaveError(
                f"{self.path}: {self._holds()}. Choose one with `{key}`, or say what they are in `columns`."
            )
        return self.traces[0]

    def _holds(self) -> str:
        names = list(dict.fromkeys(repr(trace.name) for trace in self.traces))
        return f"It holds {', '.join(names[:12])}{' and more' if len(names) > 12 else ''}"


class Reader(Protocol):
    def recognizes(self, source: Source) -> bool: ...

    def read(self, source: Source) -> Capture: ...
