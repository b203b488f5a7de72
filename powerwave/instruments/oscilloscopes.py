"""Oscilloscopes: one new acquisition of the chosen channels, sent as 16-bit codes."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import Notice, PowerwaveError
from powerwave.instruments.connection import Connection, refusal
from powerwave.instruments.readings import Reading, Table, as_settings
from powerwave.readers.oscilloscopes.lecroy_trc import parse_wavedesc

# The last step of an 8-bit converter, in a signed 16-bit word.
_FULL_SCALE = 127 * 256
# An Infiniium's markers, in earlier and in later firmware. In the later, the earlier ones are ordinary levels.
_HOLES, _CLIPPED_LOW = (31232, 32672), (31744, 32704)
_HIGHEST_SURE_LEVEL = 30720
# The event status register's query, device, execution and command errors.
_ERROR_BITS = 0b111100
_RUNNING_BIT = 0b1000


@dataclass(frozen=True)
class Record:
    start: float
    step: float
    volts: Real
    clipped: int


class Oscilloscope(ABC):
    # Queries, with a place for the channel's number.
    shown_query: str
    channel_queries: tuple[tuple[str, str], ...]

    def __init__(self, connection: Connection, channels: tuple[int, ...]) -> None:
        self.connection, self.channels = connection, channels

    def acquire(self) -> Reading:
        connection, tables, notices = self.connection, {}, []
        with connection.restoring():
            connection.write("*CLS")
            self.prepare()
            for channel in self.channels:
                if not connection.is_on(self.shown_query.format(channel)):
                    raise PowerwaveError(f"channel {channel} is off. Turn it on, or choose another channel.")
            settings = {"instrument": connection.identity, **self.trigger()}
            for channel in self.channels:
                record, label = self.record(channel), f"CH{channel}"
                settings |= {
                    f"{label} {key}": connection.word(ask.format(channel)) for key, ask in self.channel_queries
                }
                settings |= {f"{label} points": record.volts.size, f"{label} step_s": f"{record.step:.7g}"}
                time = record.start + record.step * np.arange(record.volts.size)
                remarks = (f"clipped samples: {record.clipped}",)
                tables[label, ".csv"] = Table("time_s,volts", np.column_stack([time, record.volts]), remarks)
                if record.clipped:
                    message = f"{label} has {record.clipped} samples off scale. Capture it on a coarser scale."
                    notices.append(Notice("clipped", message))
            self.check_errors()
        return Reading(as_settings(settings), tables, tuple(notices))

    @abstractmethod
    def prepare(self) -> None:
        """Choose the form of replies."""

    @abstractmethod
    def trigger(self) -> dict[str, object]:
        """Finish a new acquisition with its averaging, stop, and give the settings that all channels share."""

    @abstractmethod
    def record(self, channel: int) -> Record: ...

    def check_errors(self) -> None:
        self.connection.check_errors()

    def codes(self, command: str, kind: str, points: float) -> Array:
        data = self.connection.block(command)
        if len(data) != 2 * points or not data:
            raise PowerwaveError(
                f"it sent {len(data) // 2} samples of a record of {points:.0f}. Check that it triggers, and turn "
                "segmented acquisition off."
            )
        return np.frombuffer(data, kind).astype(float)

    def mode(self, query: str, *refused: str) -> str:
        mode = self.connection.word(query)
        if mode.startswith(refused):
            raise _not_a_pulse(f"its acquisition mode is {mode}")
        return mode[:3]  # Replies may be short or long.


def _not_a_pulse(cause: str) -> PowerwaveError:
    return PowerwaveError(f"{cause}, which gives envelopes or segments. Choose sample or average mode.")


def _off_scale(codes: Array) -> int:
    return int((np.abs(codes) >= _FULL_SCALE).sum())


class Tektronix(Oscilloscope):
    shown_query = "SEL:CH{}?"
    channel_queries = (("scale", "CH{}:SCA?"), ("position", "CH{}:POS?"), ("coupling", "CH{}:COUP?"))

    def prepare(self) -> None:
        connection = self.connection
        connection.change("HEAD", 0)
        connection.afterwards(f"DAT:SOU {connection.word('DAT:SOU?')}")
        connection.change("DAT:ENC", "RIB")
        connection.change("DAT:WID", 2)
        connection.change("DAT:STAR", 1)
        connection.change("DAT:STOP", int(connection.number("HOR:RECO?")))

    def trigger(self) -> dict[str, object]:
        connection = self.connection
        mode = self.mode("ACQ:MOD?", "PEAK", "ENV")
        connection.change("ACQ:STATE", 0)
        connection.change("ACQ:STOPA", "SEQ")  # A sequence lasts until the average is complete.
        connection.write("ACQ:STATE 1")
        connection.wait()
        return {"mode": mode, "averages": connection.number("ACQ:NUMAV?") if mode == "AVE" else 1}

    def record(self, channel: int) -> Record:
        connection = self.connection
        connection.write(f"DAT:SOU CH{channel}")
        preamble = "WFMP" if re.search(r"TDS ?[123]\d{3}|TBS ?1\d{3}B?\b|TPS", connection.identity) else "WFMO"
        points, step, zero, trigger_point, gain, code_offset, offset = (
            connection.number(f"{preamble}:{key}?") for key in ("NR_P", "XIN", "XZE", "PT_O", "YMU", "YOF", "YZE")
        )
        codes = self.codes("CURV?", ">i2", points)
        return Record(zero - trigger_point * step, step, offset + gain * (codes - code_offset), _off_scale(codes))

    def check_errors(self) -> None:
        if int(self.connection.number("*ESR?")) & _ERROR_BITS:
            raise refusal(self.connection.query("ALLE?"))


class _Keysight(Oscilloscope):
    shown_query = ":CHAN{}:DISP?"
    code_type: str

    def prepare(self) -> None:
        self.connection.afterwards(f":WAV:SOUR {self.connection.word(':WAV:SOUR?')}")
        self.connection.change(":WAV:FORM", "WORD")
        self.connection.change(":WAV:BYT", "MSBF")

    def digitize(self, running: bool) -> None:
        self.connection.afterwards(":RUN" if running else ":STOP")
        self.connection.change(":ACQ:COMP", 100)
        # Unlike :SINGle it completes an average; and with no channel named, it turns none off.
        self.connection.write(":DIG")
        self.connection.wait()

    def record(self, channel: int) -> Record:
        self.connection.write(f":WAV:SOUR CHAN{channel}")
        _, _, points, _, step, origin, first, gain, offset, code_offset = self.connection.numbers(":WAV:PRE?", 10)
        codes, clipped = self.levels(self.codes(":WAV:DATA?", self.code_type, points))
        return Record(origin - first * step, step, offset + gain * (codes - code_offset), clipped)

    @abstractmethod
    def levels(self, codes: Array) -> tuple[Array, int]:
        """The codes with any markers replaced by levels, and how many are off scale."""


class InfiniiVision(_Keysight):
    channel_queries = (("scale", ":CHAN{}:SCAL?"), ("offset", ":CHAN{}:OFFS?"), ("coupling", ":CHAN{}:COUP?"))
    code_type = ">u2"

    def trigger(self) -> dict[str, object]:
        connection = self.connection
        mode = self.mode(":ACQ:TYPE?", "PEAK")
        self.mode(":ACQ:MODE?", "SEG")
        self.digitize(bool(int(connection.number(":OPER:COND?")) & _RUNNING_BIT))
        connection.change(":WAV:UNS", 1)
        # Otherwise it sends a thousand points, thinned for the screen.
        connection.change(":WAV:POIN:MODE", "MAX")
        connection.change(":WAV:POIN", "MAX")
        return {"mode": mode, "averages": connection.number(":ACQ:COUN?") if mode == "AVE" else 1}

    def levels(self, codes: Array) -> tuple[Array, int]:
        return codes, _off_scale(codes - 2**15)


class Infiniium(_Keysight):
    channel_queries = (("scale", ":CHAN{}:SCAL?"), ("offset", ":CHAN{}:OFFS?"), ("input", ":CHAN{}:INP?"))
    code_type = ">i2"

    def prepare(self) -> None:
        self.connection.change(":SYST:HEAD", 0)
        self.connection.change(":WAV:STR", 0)  # A stream doesn't state its length.
        super().prepare()

    def trigger(self) -> dict[str, object]:
        connection = self.connection
        mode = self.mode(":ACQ:MODE?", "PDET", "SEG")
        self.digitize(connection.word(":RSTATE?") == "RUN")
        averages = connection.number(":ACQ:AVER:COUN?") if connection.is_on(":ACQ:AVER?") else 1
        return {"mode": mode, "averages": averages}

    def levels(self, codes: Array) -> tuple[Array, int]:
        if np.isin(codes, _HOLES).any() and self.connection.word(":ACQ:MODE?").startswith("ETIM"):
            raise PowerwaveError("its record has holes where no sample fell. Choose real-time sampling.")
        sure = codes <= _HIGHEST_SURE_LEVEL
        last_sure = codes[np.maximum.accumulate(np.where(sure, np.arange(codes.size), 0))]
        low = (codes == _CLIPPED_LOW[1]) | ((codes == _CLIPPED_LOW[0]) & (last_sure < 0))
        return np.where(low, -_FULL_SCALE, codes), int((~sure | (codes <= -_FULL_SCALE)).sum())


class LeCroy(Oscilloscope):
    shown_query = "C{}:TRA?"
    channel_queries = (("scale", "C{}:VDIV?"), ("offset", "C{}:OFST?"), ("coupling", "C{}:CPL?"))

    def prepare(self) -> None:
        self.connection.change("CHDR", "OFF")
        self.connection.change("CFMT", "DEF9,WORD,BIN")
        self.connection.change("WFSU", "SP,0,NP,0,FP,0,SN,0")  # Every point.

    def trigger(self) -> dict[str, object]:
        connection = self.connection
        averages = {
            f"CH{channel} averages": int(connection.number(f"VBS? 'return=app.Acquisition.C{channel}.AverageSweeps'"))
            for channel in self.channels
        }
        connection.change("TRMD", "STOP")
        connection.write("CLSW")
        for _ in range(max(1, *averages.values())):
            connection.query("ARM;WAIT;*OPC?")
        return {**averages}

    def record(self, channel: int) -> Record:
        (trace, *others), _ = parse_wavedesc(self.connection.block(f"C{channel}:WF? ALL"))
        if others or trace.envelope or trace.domain != "time":
            raise _not_a_pulse("it is in sequence or peak-detect mode")
        step = (trace.axis[-1] - trace.axis[0]) / max(trace.axis.size - 1, 1)
        return Record(trace.axis[0], step, trace.values.astype(float), trace.clipped.size)

    def check_errors(self) -> None:
        for register in ("CMR", "EXR"):
            if code := self.connection.number(f"{register}?"):
                raise refusal(f"code {code:g} in its {register} register")
