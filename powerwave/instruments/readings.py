"""What an instrument gives at one position, and the files that keep it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import takewhile
from pathlib import Path

import numpy as np

from gasm.arrays import Real
from gasm.errors import Notice, PowerwaveError

_TITLE = "Captured by powerwave"
_SETTING = "setting "


@dataclass(frozen=True)
class Table:
    """One file: `heading` is a Touchstone option line or the names of CSV columns."""

    heading: str
    rows: Real
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reading:
    """`tables` are keyed by what their files' names get: a channel's label, and a suffix."""

    settings: dict[str, str]
    tables: dict[tuple[str, str], Table]
    notices: tuple[Notice, ...] = ()


def as_settings(values: Mapping[str, object]) -> dict[str, str]:
    """Each on one line of plain text, so that it reads back the same."""
    texts = {key: f"{value:.12g}" if isinstance(value, float) else str(value) for key, value in values.items()}
    return {key: "".join(c if " " <= c <= "~" else "?" for c in text).strip() for key, text in texts.items()}


def write_table(table: Table, settings: Mapping[str, str], path: Path) -> None:
    mark, delimiter = ("#", ",") if path.suffix == ".csv" else ("!", " ")
    comments = [
        f"{_TITLE} at {datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        *(f"{_SETTING}{key}: {value}" for key, value in settings.items()),
        *table.remarks,
    ]
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("".join(f"{mark} {line}\n" for line in comments) + f"{table.heading}\n")
        np.savetxt(file, table.rows, fmt=["%.17g"] + ["%.10g"] * (table.rows.shape[1] - 1), delimiter=delimiter)
        # A power cut must not leave a name with nothing behind it, which would count as captured.
        file.flush()
        os.fsync(file.fileno())


def saved_settings(path: Path) -> dict[str, str]:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            comments = [line[2:].strip() for line in takewhile(lambda line: line[0] in "#!", file)]
    except OSError as error:
        raise PowerwaveError(f"{path} can't be read: {error.strerror}. Move it away, or choose another name.") from None
    if not comments or not comments[0].startswith(_TITLE):
        raise PowerwaveError(f"{path} has no record of its settings. Move it away, or choose another name.")
    pairs = (line.removeprefix(_SETTING).partition(":") for line in comments if line.startswith(_SETTING))
    return {key: value.strip() for key, _, value in pairs}
