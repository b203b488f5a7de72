"""The options of radiate, receive, field and convert. The work is in signal_files, which loads on use."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from gasm.errors import PowerwaveError, blame
from powerwave.quantities import parse_impedance, parse_quantity
from powerwave.terminal import Columns, Decimal, TimeUnit, column_list, keys_as_flags, reported, say

if TYPE_CHECKING:
    from gasm.antenna import GASM
    from gasm.signals import Waveform

Component = StrEnum("Component", ["co", "cross", "theta", "phi"])
Taper = StrEnum("Taper", ["rectangular", "tukey", "hann"])
Domain = StrEnum("Domain", ["time", "frequency"])

Saved = Annotated[Path, typer.Argument(metavar="ANTENNA.nc", help="A saved antenna.")]
Out = Annotated[Path, typer.Option("--out", metavar="FILE.csv", help="The table to write.")]
Load = Annotated[
    str | None, typer.Option(metavar="Z", help='"75 ohm", open, short or a one-port file; matched by default.')
]
Angle = Annotated[str, typer.Option(metavar="ANGLE", help="The direction.")]
Polarization = Annotated[Component, typer.Option(help="The field's component.")]
Window = Annotated[Taper, typer.Option(help="The taper at the band's edges.")]
ChainGain = Annotated[
    str, typer.Option(metavar="GAIN", help="What lay before the instrument; an attenuator is negative.")
]
TraceName = Annotated[str | None, typer.Option("--trace", metavar="NAME", help="The channel, if there are several.")]


def radiate(
    antenna: Saved,
    waveform: Annotated[Path, typer.Argument(metavar="SOURCE", help="The source's open-circuit voltage.")],
    out: Out,
    source_impedance: Load = None,
    measured_into: Annotated[
        str | None, typer.Option(metavar="Z", help='The load across which SOURCE was captured, as in "50 ohm".')
    ] = None,
    distance: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Give the field there, in place of r times E.")
    ] = None,
    azimuth: Angle = "0 deg",
    elevation: Angle = "0 deg",
    polarization: Polarization = Component.co,
    window: Window = Taper.rectangular,
    chain_gain: ChainGain = "0 dB",
    trace: TraceName = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    decimal: Decimal = None,
) -> None:
    """The field that an antenna radiates from a source waveform."""
    from powerwave import signal_files

    with reported():
        loaded = _antenna(antenna, azimuth, elevation)
        wave = _waveform(waveform, "voltage", chain_gain, trace, time_unit, columns, decimal)
        source = signal_files.parse_termination(source_impedance, "--source-impedance")
        if measured_into is not None:
            with blame("--measured-into"):
                into = parse_impedance(measured_into)
            if source is None:
                source = into
                say(
                    f"The source's own impedance was taken as {measured_into} too. If it isn't, add --source-impedance."
                )
            wave = signal_files.open_circuit_voltage(wave, source, into)
        with blame("--distance"):
            metres = None if distance is None else parse_quantity(distance, "length", positive=True)
        with blame(f"{antenna} with {waveform}"):
            table = signal_files.radiated(loaded, wave, source, polarization.value, metres, cast(Any, window.value))
        signal_files.save_table(table, out, [antenna, waveform, source_impedance])
    if measured_into is None:
        say(
            f"{waveform} was taken as the open-circuit voltage. For an oscilloscope's capture, add --measured-into "
            '"50 ohm".'
        )
    say(f"Wrote {', '.join(table)} to {out}")


def receive(
    antenna: Saved,
    waveform: Annotated[Path, typer.Argument(metavar="FIELD", help="The incident field, in V/m.")],
    out: Out,
    load: Load = None,
    azimuth: Angle = "0 deg",
    elevation: Angle = "0 deg",
    polarization: Polarization = Component.co,
    window: Window = Taper.rectangular,
    trace: TraceName = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    decimal: Decimal = None,
) -> None:
    """The port voltage and current for an incident field."""
    from powerwave import signal_files

    with reported():
        loaded = _antenna(antenna, azimuth, elevation)
        wave = _waveform(waveform, "field", "0 dB", trace, time_unit, columns, decimal)
        termination = signal_files.parse_termination(load, "--load")
        with blame(f"{antenna} with {waveform}"):
            table = signal_files.received(loaded, wave, termination, polarization.value, cast(Any, window.value))
        signal_files.save_table(table, out, [antenna, waveform, load])
    say(f"Wrote {', '.join(table)} to {out}")


def field(
    antenna: Saved,
    waveform: Annotated[Path, typer.Argument(metavar="VOLTAGE", help="The voltage across the antenna's load.")],
    out: Out,
    load: Load = None,
    azimuth: Angle = "0 deg",
    elevation: Angle = "0 deg",
    polarization: Polarization = Component.co,
    window: Window = Taper.rectangular,
    chain_gain: ChainGain = "0 dB",
    trace: TraceName = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    decimal: Decimal = None,
) -> None:
    """The incident field that gave a received voltage."""
    from powerwave import signal_files

    with reported():
        loaded = _antenna(antenna, azimuth, elevation)
        wave = _waveform(waveform, "voltage", chain_gain, trace, time_unit, columns, decimal)
        termination = signal_files.parse_termination(load, "--load")
        with blame(f"{antenna} with {waveform}"):
            loaded.ohms  # noqa: B018 - A waveguide has no voltage, and this says so.
            options: dict[str, Any] = {"polarization": polarization.value, "window": window.value}
            table = {"time_s": wave.time, "field_v_per_m": loaded.incident_field(wave, termination, **options).values}
        signal_files.save_table(table, out, [antenna, waveform, load])
    say(f"Wrote {', '.join(table)} to {out}, over the antenna's band alone")


def _simulated(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="A simulator's far field")


def convert(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="A capture, a result table, a saved antenna, or far-field files."),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="A .csv table, or .nc for a far field.")],
    to: Annotated[Domain | None, typer.Option(help="By default, the domain that the file isn't in.")] = None,
    window: Annotated[Taper | None, typer.Option(help="The band taper on the way to time; tukey by default.")] = None,
    trace: TraceName = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    decimal: Decimal = None,
    boresight: Annotated[str | None, _simulated("AXIS", "The model's axis along the beam; z by default.")] = None,
    e_field: Annotated[str | None, _simulated("AXIS", "Its axis along the main E field; y by default.")] = None,
    incident_power: Annotated[str | None, _simulated("POWER", 'The power sent to the port, as in "1 W".')] = None,
    accepted_power: Annotated[str | None, _simulated("POWER", "The power that the port took in.")] = None,
    efficiency: Annotated[str | None, _simulated("SHARE", 'Radiated over accepted power, as in "100 %".')] = None,
    source_voltage: Annotated[str | None, _simulated("VOLTAGE", "The source's peak open-circuit voltage.")] = None,
    source_impedance: Annotated[str | None, _simulated("Z", 'Its impedance; "0 ohm" if it is ideal.')] = None,
    port_voltage: Annotated[Path | None, _simulated("FILE", "openEMS's port_ut file, or its spectrum.")] = None,
    port_current: Annotated[Path | None, _simulated("FILE", "openEMS's port_it file, or its spectrum.")] = None,
    reflection: Annotated[Path | None, _simulated("FILE", "The simulated S11, as a one-port file.")] = None,
    port_impedance: Annotated[str | None, _simulated("Z", "The reference; the S11 file's, or 50 ohm.")] = None,
    frequency: Annotated[str | None, _simulated("FREQ", "For a file that states none.")] = None,
) -> None:
    """Convert between time and frequency, or a simulator's far field to an antenna."""
    from powerwave import signal_files
    from powerwave.readers import read
    from powerwave.storage import is_saved_antenna, load

    stated = {
        "boresight": boresight,
        "e_field": e_field,
        "incident_power": incident_power,
        "accepted_power": accepted_power,
        "efficiency": efficiency,
        "source_voltage": source_voltage,
        "source_impedance": source_impedance,
        "port_voltage": port_voltage,
        "port_current": port_current,
        "reflection": reflection,
        "port_impedance": port_impedance,
        "frequency": frequency,
    }
    file, flags = files[0], {key: value for key, value in stated.items() if value is not None}
    if signal_files.holds_far_field(file):
        from powerwave.far_fields.flags import save_far_field

        if not is_saved_antenna(out) or to or window or time_unit or columns or decimal:
            raise PowerwaveError(
                f"{file}: a far field becomes a saved antenna. Give --out NAME.nc, and none of the options for tables."
            )
        with reported():
            summary = save_far_field(files, out, flags | ({"trace": trace} if trace else {}))
        say(summary)
        return
    if flags or len(files) > 1 or is_saved_antenna(out):
        raise PowerwaveError(
            f"{file}: it is no far field of CST (.ffs), HFSS (.ffd), FEKO (.ffe), openEMS or NEC-2, so the result is a "
            "table. End its name in .csv, and give one file and none of the far-field options."
        )
    domain, taper = to and to.value, cast(Any, window and window.value)
    with reported(), keys_as_flags():
        if is_saved_antenna(file):
            saved = load(file)
            with blame(file):
                table = signal_files.converted_antenna(saved, domain, taper)
        else:
            capture = read(file, time_unit=time_unit, columns=column_list(columns), decimal=decimal)
            table = signal_files.converted_capture(capture, trace, domain, taper)
        signal_files.save_table(table, out, [file])
    say(f"Wrote {', '.join(table)} to {out}")


def _antenna(path: Path, azimuth: str, elevation: str) -> "GASM":
    from powerwave.signal_files import aimed
    from powerwave.storage import load

    with blame("--azimuth or --elevation"):
        angles = [parse_quantity(text, "angle") for text in (azimuth, elevation)]
    saved = load(path)
    with blame(path):
        return aimed(saved, *angles)


def _waveform(
    path: Path,
    quantity: Any,
    chain_gain: str,
    trace: str | None,
    time_unit: str | None,
    columns: str | None,
    decimal: str | None,
) -> "Waveform":
    from gasm.signals import Waveform
    from powerwave.readers import read

    with blame("--chain-gain"):
        gain = 10 ** (max(min(parse_quantity(chain_gain, "gain"), 300), -300) / 20)
    with keys_as_flags():
        capture = read(path, time_unit=time_unit, columns=column_list(columns), decimal=decimal)
        wave = capture.waveform(trace, quantity=quantity)
    return Waveform(wave.time, wave.values / gain)
