"""Capture at one position or many, keeping each as it arrives."""

import os
import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from gasm.errors import Notice, PowerwaveError, blame, warn
from powerwave.folder import write_together
from powerwave.instruments.analyzers import Analyzer
from powerwave.instruments.connection import Connection, connect
from powerwave.instruments.models import family_of
from powerwave.instruments.oscilloscopes import Oscilloscope
from powerwave.instruments.positions import ANY_POSITION, Positioner, every_position, move, tagged, template
from powerwave.instruments.range_draft import Setup, draft, write_once
from powerwave.instruments.readings import Reading, saved_settings, write_table
from powerwave.templates import Position

_LONGEST_WAIT = 86_400


def capture(
    address: str,
    out: str | os.PathLike[str],
    *,
    name: str = "capture",
    channel: int | None = None,
    source_channel: int | None = None,
    ports: tuple[int, int] | None = None,
    azimuth: Iterable[float] | None = None,
    elevation: Iterable[float] | None = None,
    roll: Iterable[float] | None = None,
    distances: Iterable[float] | None = None,
    positioner: Positioner | None = None,
    settle: float = 0.0,
    timeout: float = 60.0,
    tx: str = "probe",
    rx: str = "antenna",
    known: str | os.PathLike[str] | None = None,
    distance: str | None = None,
    chain_gain: str | None = None,
    source_chain_gain: str | None = None,
    say: Callable[[str], object] = lambda line: None,
) -> list[Path]:
    """Capture from the instrument at a VISA address into the folder `out`, and return the captures' files.

    Angles in degrees or `distances` in m make a series of every combination, less those already in the folder.
    `positioner` gets each as keywords, as in positioner(azimuth=30.0), and returns on arrival; without one, the user is
    prompted. `settle` and `timeout` are in s. `tx` to `source_chain_gain` go into a new range file, written as there.
    `say` is told of the progress.
    """
    folder, setup = Path(out), Setup(tx, rx, known, distance, chain_gain, source_chain_gain)
    positions = every_position({"azimuth": azimuth, "elevation": elevation, "roll": roll, "distance": distances})
    _check_options(name, positions[0], positioner, distance, settle, timeout)
    channels = _numbers("channels", [1 if channel is None else channel, source_channel])
    _numbers("ports", ports or ())
    with ExitStack() as session:
        with blame(address):
            connection = session.enter_context(connect(address, timeout))
            instrument = _instrument(connection, channels, ports, (channel, source_channel) != (None, None))
        say(f"Connected to {connection.identity}")
        return _Series(address, instrument, folder, name, positions, setup).run(positioner, settle, say)


def _check_options(
    name: str, first: Position, positioner: Positioner | None, distance: str | None, settle: float, timeout: float
) -> None:
    if not re.fullmatch(r"[^\W_][\w+-]{0,63}", name):
        raise PowerwaveError(f"{name!r} can't name files on every system. Use up to 64 letters, digits and _ + -.")
    if positioner is not None and not first:
        raise PowerwaveError("the positioner has nowhere to go. Give angles or distances.")
    if distance is not None and "distance" in first:
        raise PowerwaveError("there is both one distance and a series of distances. Leave one out.")
    if not (0 <= settle <= _LONGEST_WAIT and 0 < timeout <= _LONGEST_WAIT):
        raise PowerwaveError("the timeout must be above 0 s, the settling time 0 s or more, and neither over a day.")


def _numbers(what: str, given: Sequence[int | None]) -> tuple[int, ...]:
    """Only whole numbers get into commands."""
    numbers = tuple(number for number in given if number is not None)
    if not all(type(number) is int and 1 <= number <= 9 for number in numbers) or len(set(numbers)) < len(numbers):
        raise PowerwaveError(f"the {what} are {list(numbers)}. Give different whole numbers from 1 to 9.")
    return numbers


def _instrument(
    connection: Connection, channels: tuple[int, ...], ports: tuple[int, int] | None, chose_channels: bool
) -> Analyzer | Oscilloscope:
    family = family_of(connection.identity)
    if issubclass(family, Analyzer):
        if chose_channels:
            raise PowerwaveError("it is an analyzer, whose active channel is read. Give ports in place of channels.")
        return family(connection, ports or (1, 2))
    if ports:
        raise PowerwaveError("it is an oscilloscope. Give channels in place of ports.")
    return family(connection, channels)


class _Series:
    def __init__(
        self,
        address: str,
        instrument: Analyzer | Oscilloscope,
        folder: Path,
        name: str,
        positions: list[Position],
        setup: Setup,
    ) -> None:
        self.address, self.instrument, self.folder = address, instrument, folder
        self.name, self.positions, self.setup = name, positions, setup
        # The label and suffix of each of a position's files, the received signal's first.
        self.parts = (
            [(f"CH{channel}", ".csv") for channel in instrument.channels]
            if isinstance(instrument, Oscilloscope)
            else [("", ".s2p")]
        )
        self.warned: set[Notice] = set()

    def run(self, positioner: Positioner | None, settle: float, say: Callable[[str], object]) -> list[Path]:
        if not self.positions[0]:
            return self._single(say)
        write_together(self.folder, {})  # Find a folder that can't be written before anything moves.
        earlier = self._earlier_capture()
        missing = [position for position in self.positions if not all(map(Path.exists, self._paths(position)))]
        done = len(self.positions) - len(missing)
        if done:
            say(f"{done} of {len(self.positions)} positions are there already")
            self._write_range_file()
        try:
            for position in missing:
                move(positioner, position)
                time.sleep(settle)
                reading = self._acquire()
                if list(reading.tables) != self.parts:
                    raise PowerwaveError(f"{self.address}: it shows only a reflection. Add a transmission trace.")
                settings = reading.settings | {"series": " ".join(position)}
                if earlier is not None:
                    _check_same(settings, earlier)
                paths = self._save(reading, settings, position)
                earlier, done = earlier or paths[0], done + 1
                if done == 1:
                    self._write_range_file()
                self._tell(reading, paths[0])
                say(f"Saved {paths[0].name} ({done} of {len(self.positions)})")
        except (PowerwaveError, KeyboardInterrupt) as error:
            kept = f"{done} of {len(self.positions)} positions are saved in {self.folder}. Run it again to go on."
            if isinstance(error, PowerwaveError):
                raise PowerwaveError(f"{error} {kept}") from error.__cause__
            error.add_note(kept)
            raise
        return [path for position in self.positions for path in self._paths(position)]

    def _single(self, say: Callable[[str], object]) -> list[Path]:
        reading = self._acquire()
        self.parts = list(reading.tables)
        if taken := [path for path in self._paths({}) if path.exists()]:
            raise PowerwaveError(f"{taken[0]} is there already. Give this capture another name, or delete that one.")
        paths = self._save(reading, reading.settings, {})
        if paths[0].suffix != ".s1p":
            self._write_range_file()
        self._tell(reading, paths[0])
        say(f"Saved {', '.join(path.name for path in paths)}")
        return paths

    def _acquire(self) -> Reading:
        with blame(self.address):
            return self.instrument.acquire()

    def _names(self, tags: str) -> list[str]:
        return [f"{self.name}{'_' * bool(label)}{label}{tags}{suffix}" for label, suffix in self.parts]

    def _paths(self, position: Position) -> list[Path]:
        return [self.folder / name for name in self._names(tagged(position))]

    def _earlier_capture(self) -> Path | None:
        """Any of a series by this name, whatever its instrument, channels and axes were."""
        pattern = re.compile(rf"{re.escape(self.name)}(_CH\d)?{ANY_POSITION}\.(csv|s2p)", re.I)
        return min((path for path in self.folder.iterdir() if pattern.fullmatch(path.name)), default=None)

    def _save(self, reading: Reading, settings: dict[str, str], position: Position) -> list[Path]:
        names, tables = self._names(tagged(position)), reading.tables.values()
        writers = {name: partial(write_table, table, settings) for name, table in zip(names, tables, strict=True)}
        return write_together(self.folder, writers)

    def _tell(self, reading: Reading, path: Path) -> None:
        """Clipping belongs to one capture; anything else is said once."""
        fresh = [notice for notice in reading.notices if notice.code == "clipped" or notice not in self.warned]
        self.warned.update(fresh)
        warn(notice.about(path.name) for notice in fresh)

    def _write_range_file(self) -> None:
        received, *source = next(paths for paths in map(self._paths, self.positions) if all(map(Path.exists, paths)))
        file = self._names(template(self.positions[0]))[0]
        corrected = saved_settings(received).get("correction") == "on"
        text = draft(self.setup, self.folder, file, source[0].name if source else None, corrected)
        warn(write_once(self.folder, text, file))


def _check_same(settings: dict[str, str], earlier: Path) -> None:
    before = saved_settings(earlier)
    changes = [
        f"{key} was {before.get(key, 'absent')} and is {settings.get(key, 'absent')}"
        for key in before | settings
        if before.get(key) != settings.get(key)
    ]
    if changes:
        raise PowerwaveError(
            f"the settings differ from those of {earlier.name}: {'; '.join(changes[:6])}. Put them back, or start a "
            "series under another name."
        )
