"""A simulated sphere in 1° steps, two polarizations and 1,601 points: 3.3 GB, as an array file for each elevation.

`python benchmarks/sphere.py FOLDER [STEP]` prepares it, runs it, and compares it with a subset that is run in memory.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import powerwave as pw

FREQUENCY = np.linspace(1e9, 9e9, 1601)
DISTANCE, VELOCITY, NOISE = 5.0, 299_792_458.0, 1e-6
# A scan of this size is surveyed in these steps, so this subset has the same gate and the same fit.
SUBSET_STEP = 20
RANGE = f"""[antenna.probe]
known = "probe.nc"
[antenna.aut]
[[link]]
tx = "probe"
rx = "aut"
distance = "{DISTANCE} m"
file = "el{{elevation}}.npz"
"""


def probe_h(frequency):
    return 0.05 * np.exp(-(((frequency - 4e9) / 8e9) ** 2) - 2j * np.pi * frequency * 0.3e-9)


def true_h(azimuth, elevation, frequency):
    """(azimuth, polarization, frequency) of a horn whose beam narrows with frequency, 3 cm ahead of the axis."""
    around, up = np.radians(azimuth)[:, None], np.radians(elevation)
    ahead = np.cos(around) * np.cos(up)
    co = 0.6 * probe_h(frequency) * (0.04 + np.exp((ahead - 1) * frequency / 1e9)) * (4e9 / (frequency + 3e9))
    co = co * np.exp(2j * np.pi * frequency * 0.03 * ahead / VELOCITY)
    return np.stack([co, co * (0.02 + 0.2j * np.sin(around) * np.sin(2 * up))], axis=1)


def s21(azimuth, elevation, frequency):
    """(azimuth, roll, frequency), with a wall's echo and noise."""
    flight = 1j * frequency / (VELOCITY * DISTANCE) * np.exp(-2j * np.pi * frequency * DISTANCE / VELOCITY)
    room = 1 + 0.1 * np.exp(-2j * np.pi * frequency * 14e-9)
    clean = true_h(azimuth, elevation, frequency) * [[1], [-1]] * (probe_h(frequency) * flight * room)
    return (
        clean + NOISE * np.random.default_rng(int(elevation) + 90).normal(size=(*clean.shape, 2)).view(complex)[..., 0]
    )


def prepare(folder, step=1, frequency=FREQUENCY, every=None):
    """Write the captures and their range file, and return its path. `every` keeps only multiples of that angle."""
    folder, azimuth = Path(folder), np.arange(-180, 180, step)
    folder.mkdir(parents=True, exist_ok=True)
    pw.save(pw.GASM(frequency, probe_h(frequency), name="probe"), folder / "probe.nc")
    kept = azimuth % (every or 1) == 0
    for elevation in (each for each in range(-90, 91, step) if each % (every or 1) == 0):
        values = s21(azimuth, elevation, frequency)[kept]
        np.savez(
            folder / f"el{elevation}.npz",
            azimuth_deg=azimuth[kept],
            roll_deg=[0, 90],
            frequency_hz=frequency,
            s21=values,
        )
    (folder / "range.toml").write_text(RANGE)
    return folder / "range.toml"


def run(folder):
    """From the captures to patterns, the report and the saved antenna."""
    return pw.run(Path(folder) / "range.toml").write(Path(folder) / "results")


def check(folder, step=1):
    """The largest difference between the saved h and that of a subset run in memory, as a share of the peak."""
    with warnings.catch_warnings(action="ignore", category=pw.PowerwaveWarning):  # Its steps are coarse for the beam.
        subset = pw.run(prepare(Path(folder) / "subset", step, every=SUBSET_STEP))["aut"]
    saved = pw.load(Path(folder) / "results" / "aut.nc").towards(subset.directions)
    return float(np.abs(saved.h - subset.h).max() / np.abs(subset.h).max())


if __name__ == "__main__":
    place, degrees = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 1
    prepare(place, degrees)
    run(place)
    print(f"largest difference from the subset in memory: {check(place, degrees):.1e} of the peak")
