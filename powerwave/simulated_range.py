"""A simulated extrapolation range as a folder that `powerwave run` takes."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from gasm.arrays import Real, decibels
from gasm.errors import PowerwaveError
from gasm.medium import VACUUM
from powerwave.folder import write_text, write_together
from ranges.apertures import Aperture
from ranges.planning import SimulatedRange

_LABEL = "Simulated by powerwave plan. Nothing here was measured."


def write_simulated(folder: Path, simulated: SimulatedRange, tx: Aperture, rx: Aperture) -> list[Path]:
    """The range file comes first. Unless the two antennas are alike, the receiving one is given as known."""
    frequency, distance, s21 = simulated.frequency, simulated.distance, simulated.s21.ravel()
    antennas = {"antenna": tx} if tx == rx else {"tx": tx, "rx": rx}
    scan = {"distance_m": np.repeat(distance, frequency.size)}
    settings = [f"# {_LABEL}"]
    if frequency.size == 1:
        settings.append(f'frequency = "{frequency[0] / 1e9:.12g} GHz"')
    else:
        scan["frequency_hz"] = np.tile(frequency, distance.size)
        settings.append("gate = false")
    texts = {"scan.csv": _table(scan | {"s21_db": decibels(s21), "s21_deg": np.angle(s21, deg=True)})}
    for name, aperture in antennas.items():
        texts[f"{name}.s1p"], texts[f"{name}.true.csv"] = _reflection(frequency, aperture), _gain(frequency, aperture)
        settings += ["", f"[antenna.{name}]", 'description = "Simulated"', f'size = "{aperture.size:.12g} m"']
        settings.append(f'reflection = "{name}.s1p"')
        if name == "rx":
            settings.append('known = "rx.true.csv"')
    names = list(antennas)
    settings += ["", "[[link]]", f'tx = "{names[0]}"', f'rx = "{names[-1]}"', 'file = "scan.csv"', ""]
    texts = {"range.toml": "\n".join(settings)} | texts
    _spare_measurements([folder / name for name in texts])
    return write_together(folder, {name: partial(write_text, text) for name, text in texts.items()})


def _spare_measurements(targets: list[Path]) -> None:
    """These names are what users give their own files, so only earlier simulations are replaced."""
    for target in targets:
        try:
            with target.open("rb") as file:
                start = file.read(100)
        except OSError:
            continue
        if _LABEL.encode() not in start:
            raise PowerwaveError(f"{target}: this isn't from a simulation, and would be lost. Choose another folder.")


def _table(columns: Mapping[str, Real]) -> str:
    rows = (",".join(f"{value:.12g}" for value in row) for row in zip(*columns.values(), strict=True))
    return "\n".join([f"# {_LABEL}", ",".join(columns), *rows, ""])


def _gain(frequency: Real, aperture: Aperture) -> str:
    gain = [np.sqrt(4 * np.pi) * aperture.height(wavelength) / wavelength for wavelength in VACUUM.velocity / frequency]
    return _table({"frequency_hz": frequency, "realized_gain_dbi": decibels(gain)})


def _reflection(frequency: Real, aperture: Aperture) -> str:
    value = complex(aperture.reflection)
    rows = (f"{hertz:.12g} {value.real:.12g} {value.imag:.12g}" for hertz in frequency)
    return "\n".join([f"! {_LABEL}", "# Hz S RI R 50", *rows, ""])
