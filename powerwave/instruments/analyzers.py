"""Network analyzers, through the drivers of skrf.vi.

Their properties and trace transfers are used, but not their constructors, `sweep` or `get_snp_network`. Those switch
or lay out channels, fix the sweep time, keep earlier sweeps in the average, or leave changes behind after an error.
"""

import re
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from gasm.arrays import Array, Real
from gasm.errors import Notice, PowerwaveError
from powerwave.instruments.connection import Connection, quoted
from powerwave.instruments.readings import Reading, Table, as_settings

_UNCORRECTED = Notice(
    "correction-off",
    "the analyzer's error correction is off. Calibrate it, or give the link a through sweep as its `source`.",
)


class Analyzer(ABC):
    """Reads the traces that the active channel already has, so none is made or deleted."""

    frequency_query = "SENS{}:FREQ:DATA?"
    binary_format = "REAL,64"

    def __init__(self, connection: Connection, ports: tuple[int, int]) -> None:
        self.connection, self.ports = connection, ports
        self.number = ""
        self.channel: Any = None

    def acquire(self) -> Reading:
        from skrf.vi.validators import ValidationError

        try:
            with self.connection.restoring():
                self.connection.write("*CLS")
                return self._reading()
        except PowerwaveError:
            raise
        except (ValidationError, ValueError, RuntimeError) as error:
            raise self.connection.unexpected(str(error)) from None

    @abstractmethod
    def attach(self) -> None:
        """Set `number` and `channel` to the active channel's."""

    @abstractmethod
    def selectors(self) -> list[tuple[str, str]]:
        """Each trace's parameter, and the command that selects it."""

    @abstractmethod
    def sweep(self, averages: int) -> None:
        """Finish a new average, and hold."""

    def averages(self) -> int:
        return self.channel.averaging_count if self.channel.averaging_on else 1

    def sweep_type(self) -> str:
        return self.channel.sweep_type.name.lower()

    def impedances(self) -> set[float]:
        return {self.connection.number("SENS:CORR:IMP:INP:MAGN?")}

    def choose_format(self) -> None:
        self.connection.change("FORM:DATA", self.binary_format)
        self.connection.change("FORM:BORD", "SWAP")

    def values(self, command: str) -> Real:
        data = self.connection.block(command)
        return np.frombuffer(data, "<f8", len(data) // 8)

    def driver(self, kind: Any) -> Any:
        """A driver of skrf.vi that talks through our connection."""

        def query_values(command: str, complex_values: bool = False, **_: object) -> Array:
            values = self.values(command)
            return values[0::2] + 1j * values[1::2] if complex_values else values

        driver = kind.__new__(kind)
        vars(driver).update(write=self.connection.write, query=self.connection.query, query_values=query_values)
        return driver

    def attach_channel(self, kind: Any, query: str) -> None:
        self.number = str(int(self.connection.number(query)))
        # Built with any other number, it would add a trace.
        self.channel = kind.Channel(self.driver(kind), 1, "")
        self.channel.cnum = int(self.number)

    def _reading(self) -> Reading:
        connection, (tx, rx) = self.connection, self.ports
        self.attach()
        if (kind := self.sweep_type()) not in ("linear", "log", "segment"):
            raise PowerwaveError(f"its sweep type is {kind}. Choose a linear frequency sweep.")
        shown = {re.sub(r"[\s_]", "", name).upper(): command for name, command in reversed(self.selectors())}
        order = [f"S{tx}{tx}", f"S{rx}{tx}", f"S{tx}{rx}", f"S{rx}{rx}"]
        measured = [name for name in order if name in shown]
        if order[1] not in measured and measured not in ([order[0]], [order[3]]):
            raise PowerwaveError(
                f"its active channel shows {', '.join(reversed(shown)) or 'nothing'}, but not {order[1]}. Add that "
                "trace, or give the ports from which and to which the signal runs."
            )
        impedances, averages = self.impedances(), self.averages()
        if len(impedances) > 1:
            raise PowerwaveError("its two ports have different reference impedances. Make them the same.")
        self.choose_format()
        self.sweep(averages)
        traces = {}
        for name in (name for name in shown if name in measured):
            connection.write(shown[name])
            traces[name] = self.channel.active_trace_sdata
        frequency = self.values(self.frequency_query.format(self.number))
        _check_sweep(frequency, traces, self.channel.npoints)
        corrected = connection.is_on(f"SENS{self.number}:CORR:STAT?")
        settings = {
            "instrument": connection.identity,
            "parameters": " ".join(measured),
            "ports": f"{tx} to {rx}",
            "sweep": kind,
            "points": frequency.size,
            "start_hz": frequency[0],
            "stop_hz": frequency[-1],
            "mean_hz": frequency.mean(),
            "if_bandwidth_hz": connection.number(f"SENS{self.number}:BWID?"),
            "power_dbm": connection.number(f"SOUR{self.number}:POW?"),
            "averages": averages,
            "correction": "on" if corrected else "off",
            "impedance_ohm": min(impedances),
        }
        connection.check_errors()
        columns = [traces.get(name, 0j * frequency) for name in (order if order[1] in measured else measured)]
        rows = np.column_stack([frequency, *(part for values in columns for part in (values.real, values.imag))])
        table = Table(f"# Hz S RI R {min(impedances):g}", rows)
        suffix = ".s2p" if len(columns) > 1 else ".s1p"
        return Reading(as_settings(settings), {("", suffix): table}, () if corrected else (_UNCORRECTED,))


def _check_sweep(frequency: Real, traces: dict[str, Array], points: int) -> None:
    for name, values in {"the frequencies": frequency, **traces}.items():
        if values.size != points or not np.isfinite(values).all():
            raise PowerwaveError(f"it sent {np.isfinite(values).sum()} of {points} values for {name}. Try again.")
    if (np.diff(frequency) <= 0).any():
        raise PowerwaveError("its frequencies don't rise. Set a span, with segments that don't overlap.")


class _NamedTraces(Analyzer):
    def selectors(self) -> list[tuple[str, str]]:
        select = f"CALC{self.number}:PAR:SEL"
        if selected := self.connection.query(f"{select}?")[1:-1]:
            self.connection.afterwards(f"{select} {quoted(selected)}")
        return [(parameter, f"{select} {quoted(name)}") for name, parameter in self.channel.measurements]


class KeysightPNA(_NamedTraces):
    frequency_query = "SENS{}:X?"

    def attach(self) -> None:
        from skrf.vi.vna.keysight import PNA

        self.attach_channel(PNA, "SYST:ACT:CHAN?")

    def sweep(self, averages: int) -> None:
        connection, sense = self.connection, f"SENS{self.number}"
        by_sweeps = averages > 1 and self.channel.averaging_mode.name == "SWEEP"
        connection.change(f"{sense}:SWE:MODE", "HOLD")
        if connection.word("TRIG:SOUR?").startswith("MAN"):
            connection.change("TRIG:SOUR", "IMM")
        connection.change(f"{sense}:SWE:GRO:COUN", averages if by_sweeps else 1)
        self.channel.clear_averaging()
        connection.write(f"{sense}:SWE:MODE GRO")
        connection.wait()


class RohdeSchwarz(_NamedTraces):
    frequency_query = "CALC{}:DATA:STIM?"

    def attach(self) -> None:
        from skrf.vi.vna.rohde_schwarz.rs_vna import RSVNA

        self.attach_channel(RSVNA, "INST:NSEL?")

    def impedances(self) -> set[float]:
        return {self.connection.number(f"SENS{self.number}:PORT{port}:ZREF?") for port in self.ports}

    def sweep(self, averages: int) -> None:
        self.connection.change(f"INIT{self.number}:CONT", "OFF")
        self.connection.change(f"SENS{self.number}:SWE:COUN", averages)
        self.channel.clear_averaging()
        self.connection.write(f"INIT{self.number}:IMM")
        self.connection.wait()


class CopperMountain(Analyzer):
    binary_format = "REAL"

    def attach(self) -> None:
        from skrf.vi.vna.cmt.cobalt import Cobalt

        self.attach_channel(Cobalt, "SERV:CHAN:ACT?")

    def selectors(self) -> list[tuple[str, str]]:
        trace = f"CALC{self.number}:PAR"
        self.connection.afterwards(f"{trace}{self.channel.active_trace}:SEL")
        numbers = range(1, self.channel.ntraces + 1)
        return [(self.connection.query(f"{trace}{number}:DEF?"), f"{trace}{number}:SEL") for number in numbers]

    def sweep(self, averages: int) -> None:
        self.connection.change("TRIG:SOUR", "BUS")
        self.connection.change("TRIG:SCOP", "ACT")
        self.connection.change("TRIG:AVER", "ON")  # One trigger then runs the whole average.
        self.connection.change(f"INIT{self.number}:CONT", "ON")
        self.channel.clear_averaging()
        self.connection.write("TRIG:SING")
        self.connection.wait()


class KeysightFieldFox(Analyzer):
    def attach(self) -> None:
        from skrf.vi.vna.keysight import FieldFox

        if (mode := self.connection.query("INST:SEL?").strip('"')) != "NA":
            raise PowerwaveError(f"it is in its {mode} mode. Choose NA, the network analyzer.")
        self.channel = self.driver(FieldFox)

    def selectors(self) -> list[tuple[str, str]]:
        numbers = range(1, self.channel.ntraces + 1)
        return [(self.channel.get_measurement_parameter(number), f"CALC:PAR{number}:SEL") for number in numbers]

    def averages(self) -> int:
        return int(self.connection.number("SENS:AVER:COUN?"))

    def sweep_type(self) -> str:
        return "linear"

    def choose_format(self) -> None:
        # Text has no byte order to get wrong, and its sweeps are short.
        self.connection.change("FORM:DATA", "ASC,0")

    def values(self, command: str) -> Real:
        return np.array(self.connection.query(command).split(","), float)

    def sweep(self, averages: int) -> None:
        self.connection.change("INIT:CONT", 0)
        self.connection.wait()
        self.connection.write("SENS:AVER:CLE")
        for _ in range(averages if self.connection.word("SENS:AVER:MODE?").startswith("SWE") else 1):
            self.connection.write("INIT:IMM")
            self.connection.wait()
