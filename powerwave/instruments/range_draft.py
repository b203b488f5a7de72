"""The range file of a capture. What nobody stated is left so that a run refuses it."""

import json
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gasm.errors import Notice, PowerwaveError, blame
from powerwave.folder import write_text, write_together
from powerwave.quantities import parse_quantity
from powerwave.range_values import BLANK

RANGE_FILE = "range.toml"


@dataclass(frozen=True)
class Setup:
    """What the instrument can't know, as the range file has it."""

    tx: str
    rx: str
    known: str | os.PathLike[str] | None
    distance: str | None
    chain_gain: str | None
    source_chain_gain: str | None

    def __post_init__(self) -> None:
        for key, kind in (("distance", "length"), ("chain_gain", "gain"), ("source_chain_gain", "gain")):
            if (text := getattr(self, key)) is not None:
                with blame(key):
                    parse_quantity(text, kind, positive=kind == "length")
        if self.known is not None and self.tx == self.rx:
            raise PowerwaveError("a known antenna can't be one of an identical pair. Give tx and rx different names.")
        if self.known is not None and not Path(self.known).is_file():
            raise PowerwaveError(f"{self.known}: there is no such file. Name tx's gain table or saved antenna.")


def draft(setup: Setup, folder: Path, file: str, source: str | None, corrected: bool) -> str:
    """`corrected` is true of a calibrated analyzer, which needs no source and has taken out its own cables."""
    lines = [f"[antenna.{_text(setup.tx)}]"]
    if setup.tx != setup.rx:
        known = None if setup.known is None else _seen_from(folder, Path(setup.known))
        hint = "its gain table or .nc. For an identical pair, delete this antenna and give tx the name of rx"
        lines += [_entry("known", known, hint), "", f"[antenna.{_text(setup.rx)}]"]
    lines += ["", "[[link]]", f"tx = {_text(setup.tx)}", f"rx = {_text(setup.rx)}", f"file = {_text(file)}"]
    if "{distance}" not in file:
        lines.append(_entry("distance", setup.distance, 'between the antennas, such as "3 m"'))
    gains = {"chain_gain": setup.chain_gain}
    if not corrected:
        hint = "the generator's waveform" if file.endswith(".csv") else "a through sweep, since correction was off"
        lines.append(_entry("source", source, hint))
        gains["source_chain_gain"] = setup.source_chain_gain
    for key, gain in gains.items():
        if corrected and (gain is None or parse_quantity(gain, "gain") == 0):
            lines.append('# chain_gain = "-10 dB"  # for anything added since the calibration')
        else:
            lines.append(_entry(key, gain, 'of cables, attenuators and amplifiers: "0 dB", "-20 dB" or a .s2p file'))
    return "\n".join(lines) + "\n"


def write_once(folder: Path, text: str, file: str) -> list[Notice]:
    """A range file that is there already is the user's, and stays as it is."""
    path = folder / RANGE_FILE
    if not os.path.lexists(path):
        write_together(folder, {RANGE_FILE: partial(write_text, text)})
    elif not (path.is_file() and file.encode() in path.read_bytes()):
        message = f"it was left as it is, and doesn't name these captures. To use them, add file = {_text(file)}."
        return [Notice("range-file-kept", message).about(path)]
    return []


def _entry(key: str, value: str | None, hint: str) -> str:
    return f"{key} = {_text(value)}" if value else f'{key} = "{BLANK}"  # {hint}'


def _text(value: str) -> str:
    """A TOML string: its escapes are JSON's, and one more."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _seen_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return file.resolve().as_posix()
