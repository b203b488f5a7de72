"""One VISA session: commands, replies, binary blocks, and settings that are put back."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gasm.errors import PowerwaveError

_MOST_BLOCK_BYTES = 200_000_000
_LONGEST_BLOCK_PREFIX = 64
_MOST_ERRORS = 100
_PARTING_SECONDS = 2.0
_INSTALL = 'Install it with: pip install "powerwave[instruments]"'


class NoAnswerError(PowerwaveError):
    """The instrument fell silent, or the connection broke."""


class Connection:
    def __init__(self, resource: Any, timeout: float) -> None:
        self._resource, self._timeout = resource, timeout
        self._last_command = ""
        self._undo: list[str] = []
        self.identity = self.query("*IDN?").removeprefix("*IDN ")  # A LeCroy may echo the command.

    def write(self, command: str) -> None:
        if not command.isprintable():
            raise PowerwaveError(f"{command!r} holds a control character. Rename that trace on the instrument.")
        self._last_command = command
        with self._explained():
            self._resource.write(command)

    def query(self, command: str) -> str:
        self.write(command)
        with self._explained():
            # An empty line is the late end of a block.
            return self._resource.read_raw().decode("latin-1").strip() or self._resource.read().strip()

    def number(self, command: str) -> float:
        return self.numbers(command, 1)[0]

    def numbers(self, command: str, count: int) -> list[float]:
        """The first `count` values of a reply."""
        reply = self.query(command)
        with suppress(ValueError):
            values = [float(part) for part in reply.split(",")[:count]]
            if len(values) == count and all(map(math.isfinite, values)):
                return values
        raise self.unexpected(reply)

    def word(self, command: str) -> str:
        """A setting as it can be sent back, without the header that some instruments put before it."""
        reply = self.query(command)
        value = re.sub(r",\s+", ",", reply).rpartition(" ")[2]
        if not re.fullmatch(r"[\w.,+-]+", value):
            raise self.unexpected(reply)
        return value.upper()

    def is_on(self, command: str) -> bool:
        return self.word(command) in ("1", "+1", "ON")

    def block(self, command: str) -> bytes:
        """The bytes of an IEEE 488.2 definite-length block."""
        self.write(command)
        with self._explained():
            start = b""
            while not start.endswith(b"#"):
                start += self._resource.read_bytes(1)
                if len(start) > _LONGEST_BLOCK_PREFIX or (start.endswith(b"\n") and start.strip()):
                    raise self.unexpected(start)
            digits = self._resource.read_bytes(1)
            length = self._resource.read_bytes(int(digits)) if digits in b"123456789" else b""
            if not length.isdigit():
                raise self.unexpected(start + digits + length)
            if int(length) > _MOST_BLOCK_BYTES:
                raise PowerwaveError(
                    f"it offers {int(length):,} bytes; the limit is {_MOST_BLOCK_BYTES:,}. Shorten the record."
                )
            self._resource.read_termination = None
            try:
                data = self._resource.read_bytes(int(length))
            finally:
                self._resource.read_termination = "\n"
        # Some instruments end a block with no line feed.
        with suppress(NoAnswerError), self._briefly(), self._explained():
            self._resource.read_raw()
        return data

    def wait(self) -> None:
        self.query("*OPC?")

    def check_errors(self) -> None:
        """Raise what is in the SCPI error queue."""
        errors = []
        for _ in range(_MOST_ERRORS):
            reply = self.query("SYST:ERR?")
            if re.match(r"[+-]?0\b", reply):
                break
            errors.append(reply)
        if errors:
            raise refusal("; ".join(errors[:3]))

    def change(self, header: str, value: object) -> None:
        """Make a setting until the end of `restoring`."""
        self.afterwards(f"{header} {self.word(f'{header}?')}")
        self.write(f"{header} {value}")

    def afterwards(self, command: str) -> None:
        self._undo.append(command)

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Undo the changes made inside, last first, however it ends."""
        try:
            yield
            while self._undo:
                self.write(self._undo[-1])
                self._undo.pop()
            self.wait()
        except BaseException as error:
            undo, self._undo = self._undo[::-1], []
            if undo and not self._recovered(undo):
                doubt = f"These settings may not have been put back: {'; '.join(undo)}."
                if isinstance(error, PowerwaveError):
                    raise PowerwaveError(f"{error} {doubt}") from None
                error.add_note(doubt)
            raise

    def unexpected(self, reply: object) -> PowerwaveError:
        return PowerwaveError(
            f"it answered {self._last_command} with {repr(reply)[:80]}, which isn't what its family answers. "
            "Close other programs that use it, or save the capture on the instrument and give `run` that file."
        )

    def _recovered(self, undo: list[str]) -> bool:
        """Whether the instrument took the commands, though it may be in the middle of a sweep or of a reply."""
        with suppress(PowerwaveError), self._briefly(), self._explained():
            # A device clear ends a wait and keeps every setting. A raw socket has none, and pyvisa-py's stand-in
            # never returns once the other end has closed.
            if self._resource.resource_class != "SOCKET":
                with suppress(NoAnswerError), self._explained():
                    self._resource.clear()
            for command in (*undo, "*IDN?"):
                self.write(command)
            skipped = 0
            while skipped <= _MOST_BLOCK_BYTES:
                line = self._resource.read_raw()
                if self.identity.encode("latin-1") in line:
                    return True
                skipped += len(line) + 1
        return False

    @contextmanager
    def _briefly(self) -> Iterator[None]:
        self._resource.timeout = 1000 * min(self._timeout, _PARTING_SECONDS)
        try:
            yield
        finally:
            self._resource.timeout = 1000 * self._timeout

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (PowerwaveError, MemoryError):
            raise
        except Exception as error:  # Each of pyvisa-py's transports has exceptions of its own.
            if getattr(error, "abbreviation", "") == "VI_ERROR_TMO" or isinstance(error, TimeoutError):
                raise NoAnswerError(
                    f"no answer to {self._last_command} in {self._timeout:g} s, or the connection dropped. Check the "
                    "cable and that the instrument triggers, or allow a longer timeout."
                ) from None
            raise NoAnswerError(
                f"the connection failed at {self._last_command}: {error}. Check the address and the cable, and that "
                "remote control is on."
            ) from None


def refusal(reason: str) -> PowerwaveError:
    return PowerwaveError(
        f"it reported an error: {reason}. Check its mode, or save the capture on the instrument and give `run` that "
        "file."
    )


def quoted(text: str) -> str:
    """SCPI string data, in which a semicolon or a quote is only text."""
    return "'" + text.replace("'", "''") + "'"


@contextmanager
def connect(address: str, timeout: float) -> Iterator[Connection]:
    """Open that one address. Nothing is listed or searched for."""
    try:
        import pyvisa
        from pyvisa import rname
    except ImportError:
        raise PowerwaveError(f"live capture needs pyvisa. {_INSTALL}") from None
    try:
        rname.parse_resource_name(address)
    except (ValueError, IndexError):
        raise PowerwaveError(
            "this is no VISA address. Write it as TCPIP::HOST::INSTR, TCPIP::HOST::5025::SOCKET or GPIB0::16::INSTR."
        ) from None
    try:
        # Never closed here: pyvisa shares it with any other session, such as the positioner's.
        manager = pyvisa.ResourceManager()
    except (ValueError, OSError) as error:
        raise PowerwaveError(f"live capture needs a VISA library: {error} {_INSTALL}") from None
    try:
        resource = manager.open_resource(
            address, timeout=1000 * timeout, read_termination="\n", write_termination="\n", encoding="latin-1"
        )
    except Exception as error:  # pyvisa-py raises plain Exception.
        raise PowerwaveError(
            f"it can't be opened: {' '.join(str(error).split())}. Check the address and the cable, and that remote "
            "control is on."
        ) from None
    try:
        yield Connection(resource, timeout)
    finally:
        with suppress(Exception):
            resource.close()
