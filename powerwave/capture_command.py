"""The options of capture, and what it prints. The work is in powerwave.instruments, which loads on use."""

from pathlib import Path
from typing import Annotated

import typer

from gasm.errors import blame, collected
from powerwave.quantities import parse_quantity
from powerwave.terminal import say, show

Angles = Annotated[str | None, typer.Option(metavar="STEPS", help="Degrees, as in -90:90:5 or 0,90.")]

_INTERRUPTED = 130


def capture(
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="The VISA address, as in TCPIP::HOST::INSTR.")],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the captures and range.toml.")],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="How the files' names begin.")] = "capture",
    channel: Annotated[
        int | None, typer.Option(metavar="N", help="An oscilloscope's channel with the received pulse; 1 by default.")
    ] = None,
    source_channel: Annotated[int | None, typer.Option(metavar="N", help="The one with the generator's.")] = None,
    ports: Annotated[
        tuple[int, int] | None, typer.Option(metavar="TX RX", help="An analyzer's ports; 1 2 by default.")
    ] = None,
    azimuth: Angles = None,
    elevation: Angles = None,
    roll: Angles = None,
    distances: Annotated[str | None, typer.Option(metavar="STEPS", help="As in 0.5m:2m:10mm.")] = None,
    positioner: Annotated[
        str | None, typer.Option(metavar="FILE.py:FUNCTION", help="Or module:function. Without one, it prompts.")
    ] = None,
    settle: Annotated[str, typer.Option(metavar="TIME", help="A pause after each move.")] = "0 s",
    timeout: Annotated[str, typer.Option(metavar="TIME", help="The longest wait for one acquisition.")] = "60 s",
    tx: Annotated[str, typer.Option(metavar="NAME", help="The sending antenna; that of --rx for a pair.")] = "probe",
    rx: Annotated[str, typer.Option(metavar="NAME", help="The receiving antenna.")] = "antenna",
    known: Annotated[Path | None, typer.Option(metavar="FILE", help="The gain table or .nc of --tx.")] = None,
    distance: Annotated[str | None, typer.Option(metavar="LENGTH", help="Between the antennas, if fixed.")] = None,
    chain_gain: Annotated[
        str | None, typer.Option(metavar="GAIN", help='Of cables and attenuators, as in "-20 dB".')
    ] = None,
    source_chain_gain: Annotated[str | None, typer.Option(metavar="GAIN", help="Likewise for the source.")] = None,
) -> None:
    """Capture from an analyzer or oscilloscope, once or at a series of positions."""
    from powerwave.instruments import series
    from powerwave.instruments.positions import load_positioner
    from powerwave.instruments.range_draft import RANGE_FILE
    from powerwave.range_values import BLANK

    with collected() as notices:

        def show_notices() -> None:
            show(notices)
            notices.clear()

        def report(line: str) -> None:
            # A long series can't keep its warnings for the end.
            say(line)
            show_notices()

        try:
            series.capture(
                address,
                out,
                name=name,
                channel=channel,
                source_channel=source_channel,
                ports=ports,
                azimuth=_steps(azimuth, "angle", "--azimuth"),
                elevation=_steps(elevation, "angle", "--elevation"),
                roll=_steps(roll, "angle", "--roll"),
                distances=_steps(distances, "length", "--distances"),
                settle=_seconds(settle, "--settle"),
                timeout=_seconds(timeout, "--timeout"),
                positioner=None if positioner is None else load_positioner(positioner),
                tx=tx,
                rx=rx,
                known=known,
                distance=distance,
                chain_gain=chain_gain,
                source_chain_gain=source_chain_gain,
                say=report,
            )
        except KeyboardInterrupt as stop:
            say(" ".join(["error: interrupted.", *getattr(stop, "__notes__", ())]), error=True)
            raise typer.Exit(_INTERRUPTED) from None
        finally:
            show_notices()
    if (range_file := out / RANGE_FILE).is_file():
        first = f'Replace each "{BLANK}" in {range_file}. Then' if BLANK.encode() in range_file.read_bytes() else "Next"
        say(f"{first}: powerwave run {range_file} --out {out / 'results'}")


def _steps(text: str | None, kind: str, flag: str) -> list[float] | None:
    from powerwave.instruments.positions import parse_steps

    with blame(flag):
        return None if text is None else parse_steps(text, kind)


def _seconds(text: str, flag: str) -> float:
    with blame(flag):
        return parse_quantity(text, "time")
