"""What the commands share: their common options, and how they print."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from gasm.errors import Notice, PowerwaveError, collected


class FigureFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results; made if need be.")]
Report = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html.")]
Figures = Annotated[FigureFormat | None, typer.Option(help="Also save each plot in this format.")]
TimeUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="The time column's unit, if it has none.")]
Columns = Annotated[str | None, typer.Option(metavar="NAMES", help="Column names, as in time_ns,volts.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, if it is in doubt.")]


def say(text: str, error: bool = False) -> None:
    print(_printable(text), file=sys.stderr if error else sys.stdout)


def _printable(text: str) -> str:
    """Text from users' files must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text)


def show(notices: Iterable[Notice]) -> None:
    for notice in dict.fromkeys(notices):
        say(f"warning [{notice.code}]: {notice.message}", error=True)


@contextmanager
def reported() -> Iterator[list[Notice]]:
    """Show the warnings of some work, once it has succeeded."""
    with collected() as notices:
        yield notices
    show(notices)


def progress(items: Sequence[Any], title: str) -> Iterable[Any]:
    """A bar that shows in a terminal only, and goes when the work is done."""
    if not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    return track(items, escape(_printable(title)), console=Console(stderr=True), transient=True)


def column_list(columns: str | None) -> list[str] | None:
    return None if columns is None else columns.split(",")


@contextmanager
def keys_as_flags() -> Iterator[None]:
    """Readers name the range file's keys. A command that takes no range file has flags for them."""
    try:
        yield
    except PowerwaveError as error:
        keys = [
            key
            for key in ("time_unit", "columns", "decimal", "trace", "frequency")
            if re.search(f"{key}( =|`)", str(error))
        ]
        flags = " or ".join(f"--{key.replace('_', '-')}" for key in keys)
        raise PowerwaveError(f"{error} Here, use {flags}." if keys else str(error)) from None
