"""The powerwave command. Heavy imports wait inside the commands, so that --help answers at once."""

import atexit
import gc
import io
import json
import os
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gasm.errors import PowerwaveError
from powerwave._version import __version__
from powerwave.capture_command import capture
from powerwave.plan_command import plan
from powerwave.run_command import run
from powerwave.signal_commands import convert, field, radiate, receive
from powerwave.terminal import (
    Columns,
    Decimal,
    Figures,
    Out,
    Report,
    TimeUnit,
    column_list,
    keys_as_flags,
    reported,
    say,
    show,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


class DemoRange(StrEnum):
    pair = "pair"
    turntable = "turntable"


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"powerwave {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Antenna impulse response and gain from oscilloscope and VNA captures."""


app.command()(run)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder of captures.")]) -> None:
    """Draft a range file for a folder of captures."""
    from powerwave.drafting import draft
    from powerwave.folder import write_text, write_together
    from powerwave.range_values import BLANK

    path = folder / "range.toml"
    if path.exists():
        raise PowerwaveError(f"{path}: it is there already. Rename it to have another drafted.")
    text, left_out = draft(folder)
    write_together(folder, {path.name: lambda staged: write_text(text, staged)})
    for reason in left_out:
        say(f"warning: left out {reason}", error=True)
    blanks = text.count(f'= "{BLANK}"')
    say(
        f"Wrote {path}. "
        + (f'Replace its {blanks} "{BLANK}", and run' if blanks else "Check it, and run")
        + f": powerwave run {path} --out DIR"
    )


@app.command()
def demo(
    out: Out,
    which: Annotated[DemoRange, typer.Option("--range", help="Which of the ranges.")] = DemoRange.pair,
    report: Report = True,
    figures: Figures = None,
) -> None:
    """Run a small simulated range, and leave it as a template."""
    from powerwave.demo import lay_out

    range_file = lay_out(which.value, out)
    run([range_file], out, report, figures)
    say(f"The data are simulated. Copy {range_file} as the start of your own range file.")


@app.command()
def compare(
    antennas: Annotated[
        list[Path], typer.Argument(metavar="A.nc B.nc ...", help="Saved antennas; the first is the reference.")
    ],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The folder for the overlays and the table.")
    ] = None,
    figures: Figures = None,
) -> None:
    """Overlay saved antennas, and tabulate how they differ."""
    from gasm.errors import si_span
    from powerwave.comparison import DIFFERENCES, Comparison

    if figures and out is None:
        raise PowerwaveError("--figures needs a folder. Add --out DIR.")
    with reported():
        comparison = Comparison(antennas)
        written = comparison.write(out, figures and figures.value) if out else []
    for label, row in zip(comparison.labels[1:], comparison.differences, strict=True):
        say(
            f"{label} less {comparison.labels[0]}, {'over' if comparison.frequency.size > 1 else 'at'} "
            f"{si_span(*comparison.frequency[[0, -1]])}"
        )
        for line in [f"{DIFFERENCES[key]:<34}{value:10.3f}" for key, value in row.items()] or [
            "They have no result in common."
        ]:
            say(f"  {line}")
    show(comparison.notices)
    say(f"Open {written[0]}" if written else "Add --out DIR for the overlays.")


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A capture, a table or a saved antenna.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")] = False,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    decimal: Decimal = None,
    frequency: Annotated[str | None, typer.Option(help='That of a scan that doesn\'t say, such as "1 GHz".')] = None,
) -> None:
    """Say what a file holds."""
    from powerwave.inspection import as_lines, describe_antenna, describe_capture
    from powerwave.quantities import parse_quantity
    from powerwave.readers import read
    from powerwave.storage import is_saved_antenna, load

    if is_saved_antenna(file):
        description = describe_antenna(load(file))
    else:
        with keys_as_flags():
            description = describe_capture(
                read(
                    file,
                    time_unit=time_unit,
                    columns=column_list(columns),
                    decimal=decimal,
                    frequency=parse_quantity(frequency, "frequency", positive=True) if frequency else None,
                )
            )
    for line in [json.dumps(description)] if as_json else as_lines(description):
        say(line)


for _command in (capture, plan, radiate, receive, field, convert):
    app.command()(_command)


def _tune_process() -> None:
    """Only a process of our own, in which numpy hasn't started yet."""
    if "numpy" in sys.modules:
        return
    # The matrices are small, and OpenBLAS's idle threads would spin on the cores that ours need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries' million objects live to the end, so searching them for garbage only costs time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main() -> None:
    _tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Windows code page has no Ω.
    # Being told to stop then unwinds as Ctrl-C does, which puts earlier results back.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="powerwave")
    except PowerwaveError as error:
        say(f"error: {error}", error=True)
        sys.exit(1)
    except MemoryError:
        say("error: there isn't enough memory for this. Use shorter records, or close other programs.", error=True)
        sys.exit(1)
