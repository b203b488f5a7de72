"""The options of plan, and what it prints. The work is in ranges.planning, which loads on use."""

import textwrap
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasm.errors import PowerwaveError, blame, si
from gasm.medium import VACUUM
from powerwave.quantities import parse_quantity
from powerwave.terminal import say

if TYPE_CHECKING:
    from ranges.apertures import Aperture
    from ranges.planning import Plan

Spacing = StrEnum("Spacing", ["even", "geometric"])

_MOST_READINGS = 200_000
_MOST_ROWS = 9


def plan(
    size: Annotated[str, typer.Option(metavar="LENGTH", help="The aperture's diameter, or its largest dimension.")],
    frequency: Annotated[str | None, typer.Option(metavar="F", help='One frequency, as in "10 GHz".')] = None,
    band: Annotated[tuple[str, str] | None, typer.Option(metavar="LOW HIGH", help="In place of --frequency.")] = None,
    frequencies: Annotated[int, typer.Option(min=2, metavar="N", help="How many across --band.")] = 3,
    gain: Annotated[str | None, typer.Option("--gain", metavar="GAIN", help='As in "22 dB", over isotropic.')] = None,
    efficiency: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="The aperture's, in place of --gain; 50% by default.")
    ] = None,
    scattering: Annotated[
        str, typer.Option(metavar="LEVEL", help="The antenna's echo against a metal plate of its size.")
    ] = "-12 dB",
    reflection: Annotated[
        str | None, typer.Option(metavar="LEVEL", help='S11, as in "-20 dB"; matched by default.')
    ] = None,
    rx_size: Annotated[str | None, typer.Option(metavar="LENGTH", help="If the receiving antenna differs.")] = None,
    rx_gain: Annotated[str | None, typer.Option(metavar="GAIN", help="Likewise.")] = None,
    rx_efficiency: Annotated[str | None, typer.Option(metavar="PERCENT", help="Likewise.")] = None,
    rx_scattering: Annotated[str | None, typer.Option(metavar="LEVEL", help="Likewise.")] = None,
    rx_reflection: Annotated[str | None, typer.Option(metavar="LEVEL", help="Likewise.")] = None,
    nearest: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="By default 0.2 size^2/wavelength, and at least the size.")
    ] = None,
    farthest: Annotated[str | None, typer.Option(metavar="LENGTH", help="By default 10 times the nearest.")] = None,
    points: Annotated[
        int | None, typer.Option(min=3, metavar="N", help="How many distances; by default 8 a wavelength, 50 to 2000.")
    ] = None,
    spacing: Annotated[Spacing, typer.Option(help="Equal steps, or equal ratios.")] = Spacing.even,
    noise_floor: Annotated[str, typer.Option(metavar="LEVEL", help="The rms noise in S21.")] = "-90 dB",
    repeatability: Annotated[str, typer.Option(metavar="LEVEL", help="A reading's standard deviation.")] = "0.01 dB",
    trials: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="How many draws of the noise.")] = 20,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write the simulated range there, for powerwave run.")
    ] = None,
) -> None:
    """Simulate an extrapolation range, and say what error its distances would leave."""
    import numpy as np

    from powerwave.simulated_range import write_simulated
    from ranges.extrapolation.checks import NEAREST
    from ranges.planning import plan_range

    if (frequency is None) == (band is None):
        raise PowerwaveError('give either --frequency "10 GHz" or --band "8 GHz" "12 GHz".')
    edges = [_value(text, "frequency", "--band" if band else "--frequency") for text in band or [str(frequency)]]
    if band and edges[0] >= edges[1]:
        raise PowerwaveError("--band: the first frequency isn't below the second. Give the lower one first.")
    tx = _aperture("--", size, gain, efficiency, scattering, reflection)
    if rx_size and gain and not (rx_gain or rx_efficiency):
        raise PowerwaveError("--gain doesn't hold for an antenna of another size. Add --rx-gain or --rx-efficiency.")
    directivity = (rx_gain, rx_efficiency) if rx_gain or rx_efficiency else (gain, efficiency)
    rx = _aperture("--rx-", rx_size or size, *directivity, rx_scattering or scattering, rx_reflection or reflection)
    largest = max(tx.size, rx.size)
    unit = largest * largest * edges[-1] / VACUUM.velocity
    first = _value(nearest, "length", "--nearest") if nearest else max(NEAREST * unit, largest)
    last = _value(farthest, "length", "--farthest") if farthest else 10 * first
    if last <= first:
        raise PowerwaveError(f"the scan would run from {si(first, 'm')} to {si(last, 'm')}. Give a larger --farthest.")
    points = points or round(min(max(8 * (last - first) * edges[-1] / VACUUM.velocity + 1, 50), 2000))
    count = frequencies if band else 1
    if count * points > _MOST_READINGS:
        raise PowerwaveError(f"that is over {_MOST_READINGS:,} readings. Ask for fewer --points or --frequencies.")
    planned = plan_range(
        np.linspace(edges[0], edges[-1], count),
        np.linspace(first, last, points) if spacing == Spacing.even else np.geomspace(first, last, points),
        tx,
        rx,
        noise_floor_db=_value(noise_floor, "gain", "--noise-floor"),
        repeatability_db=_value(repeatability, "gain", "--repeatability"),
        trials=trials,
    )
    written = write_simulated(out, planned.simulated, tx, rx) if out else []
    say(
        f"Simulated: {points} distances from {si(first, 'm', 3)} to {si(last, 'm', 3)}, which is {first / unit:.2g} to "
        f"{last / unit:.2g} a²/λ at {si(edges[-1], 'Hz')}"
    )
    say(f"The series is sure to converge beyond {si(planned.converges_from, 'm', 3)}")
    for line in (*_table(planned, trials), *_doubts(planned)):
        say(line)
    if written:
        say(f"Wrote a simulated range. Try: powerwave run {written[0]} --out {written[0].with_name('results')}")


def _value(text: str, kind: str, flag: str) -> float:
    with blame(flag):
        return parse_quantity(text, kind, positive=kind != "gain")


def _amplitude(text: str, flag: str) -> float:
    level = _value(text, "gain", flag)
    if level >= 0:
        raise PowerwaveError(f'{flag}: {text!r} returns all that arrives. Give a level below 0 dB, such as "-15 dB".')
    return 10 ** (level / 20)


def _aperture(
    prefix: str, size: str, gain: str | None, efficiency: str | None, scattering: str, reflection: str | None
) -> "Aperture":
    from ranges.apertures import Aperture

    return Aperture(
        _value(size, "length", f"{prefix}size"),
        gain_db=_value(gain.replace("dBi", "dB"), "gain", f"{prefix}gain") if gain else None,
        efficiency=_value(efficiency, "share", f"{prefix}efficiency") / 100 if efficiency else None,
        scattering=_amplitude(scattering, f"{prefix}scattering"),
        reflection=_amplitude(reflection, f"{prefix}reflection") if reflection else 0.0,
    )


def _table(planned: "Plan", trials: int) -> Iterator[str]:
    """Of a long sweep, a few frequencies and each route's worst."""
    frequency = planned.simulated.frequency
    routes = {name: route for name, route in planned.routes.items() if route.refusal is None}
    rows = {round(row * (frequency.size - 1) / (_MOST_ROWS - 1)) for row in range(_MOST_ROWS)}
    rows |= {int(route.error_db.argmax()) for route in routes.values()}
    yield f"Gain error in dB: rms (mean) of {trials} trial{'s' * (trials > 1)}"
    yield f"  {'frequency':<11}{''.join(f'{name:>18}' for name in routes)}{'not extrapolated':>18}{'ripple':>8}"
    for row in sorted(rows):
        errors = "".join(f"{each.error_db[row]:9.3f} ({each.bias_db[row]:+.3f})" for each in routes.values())
        others = f"{planned.unextrapolated_db[row]:+18.3f}{planned.ripple_db[row]:8.2f}"
        yield f"  {si(frequency[row], 'Hz'):<11}{errors}{others}"


def _doubts(planned: "Plan") -> Iterator[str]:
    for name, route in planned.routes.items():
        remarks = [f"would refuse the scan: {route.refusal}"] if route.refusal else []
        remarks += [
            f"would warn in {share:.0%} of trials [{notice.code}]: {notice.message}"
            for notice, share in route.notices.items()
        ]
        for remark in remarks or ["would raise no warning"]:
            yield from textwrap.wrap(f"The {name} route {remark}", 100, subsequent_indent="  ", break_on_hyphens=False)
