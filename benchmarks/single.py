"""Simulated cases of one link or one call."""

from collections.abc import Callable
from pathlib import Path

Call = Callable[[], object]
_PAIR = '[antenna.horn]\n[[link]]\ntx = "horn"\nrx = "horn"\ndistance = "6 m"\n'
_ECHO = [(0.4, 25e-9)]


def write_sweep(folder: Path, points: int) -> None:
    import numpy as np

    from models import complex_noise, friis, horn, touchstone

    f = np.linspace(0.3e9, 10e9, points)
    (folder / "pair.s2p").write_text(touchstone(f, friis(f, horn(f), horn(f), 6, _ECHO) + complex_noise(points, 1e-6)))
    (folder / "range.toml").write_text(_PAIR + 'file = "pair.s2p"\n')


def write_pulses(folder: Path, count: int) -> None:
    import numpy as np

    from models import friis, gaussian_spectrum, horn, samples, table

    rng = np.random.default_rng(0)
    for name, link, noise in (
        ("source", lambda f: 1, 1e-4),
        ("received", lambda f: friis(f, horn(f), horn(f), 6, _ECHO), 1e-6),
    ):
        time, volts = samples(lambda f, link=link: link(f) * gaussian_spectrum(f), -50e-9, 25e-12, count)
        (folder / f"{name}.csv").write_text(table("time_s,volts", time, volts + rng.normal(0, noise, count)))
    (folder / "range.toml").write_text(_PAIR + 'file = "received.csv"\nsource = "source.csv"\n')


def solving(folder: Path, warm_up: Path) -> Call:
    """Once another run has paid for the imports, which would hide how the work grows."""
    import powerwave as pw

    pw.run(warm_up / "range.toml").write(warm_up / "first", report=False)
    return lambda: pw.run(folder / "range.toml").write(folder / "out", report=False)


def write_record(folder: Path) -> None:
    from tektronix_lecroy_files import write_large_record

    write_large_record(folder / "small.trc", 1000)
    write_large_record(folder / "large.trc")


def loading_record(folder: Path) -> Call:
    import powerwave as pw

    pw.read(folder / "small.trc")
    return lambda: pw.read(folder / "large.trc")


def radiating(folder: Path) -> Call:
    import numpy as np

    import powerwave as pw

    angles = np.stack(np.meshgrid(np.linspace(-180, 176, 100), np.linspace(-89, 89, 100)), axis=-1)
    antenna = pw.ideal.electric_dipole(np.linspace(0, 10e9, 401), 0.005, 1e-12, directions=angles)
    pulse = pw.pulses.gaussian(20e-12 * np.arange(4096), 0.2e-9, centre=5e-9)
    return lambda: antenna.radiate(pulse, source_impedance=75)


def extrapolating(folder: Path) -> Call:
    import numpy as np

    from powerwave import extrapolate

    from models import C, complex_noise

    f, distance = np.linspace(2e9, 18e9, 1601), np.linspace(1, 6, 1000)
    wavelength, d = C / f, distance[:, None]
    beam = np.sqrt((d - 0.01j / wavelength) * (d + 0.2 - 0.004j / wavelength))
    direct = 0.004j / wavelength * np.exp(-2j * np.pi * d / wavelength) / beam
    s21 = direct / (1 - 0.2 * direct**2) + complex_noise(direct.shape, 1.4e-5)
    return lambda: extrapolate(f, distance, s21)
