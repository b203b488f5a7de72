"""A simulated turntable over a floor, and scikit-rf and scipy at the same work."""

from collections.abc import Callable
from pathlib import Path

POINTS = 1601
Call = Callable[[], object]


def _cut(angles: int):
    """Frequencies, azimuths, and h shaped (azimuth, polarization, frequency)."""
    import numpy as np

    f, azimuth = np.linspace(1e9, 11e9, POINTS), np.arange(angles) * 360 / angles
    turn = np.radians(azimuth)[:, None, None]
    beam = (0.03 + np.cos(turn / 2) ** 8) * np.exp(-2j * np.pi * f * (1 - np.cos(turn) / 2) * 1e-9) * [[1], [0.1]]
    return f, azimuth, 0.05 * beam / (1 + 1j * f / 6e9) / (1 + 0.8e9 / (1j * f))


def write_files(folder: Path, angles: int = 360) -> None:
    import numpy as np

    import powerwave as pw

    from models import complex_noise, delay, friis

    f, azimuth, h = _cut(angles)
    s21, gamma = friis(f, 0.05, h, 5, [(0.3, 20e-9)]) + complex_noise(h.shape, 1.4e-6), 0.1 * delay(f, 1e-9)
    for angle, rolls in zip(azimuth, s21, strict=True):
        for roll, sweep in zip((0, 90), rolls, strict=True):
            columns = [f, *(part for each in (gamma, sweep, sweep, gamma) for part in (each.real, each.imag))]
            np.savetxt(folder / f"az{angle:g}_roll{roll}.s2p", np.transpose(columns), "%.9e", header="Hz S RI R 50")
    pw.save(pw.GASM(f, np.full(f.size, 0.05)), folder / "probe.nc")
    link = '[[link]]\ntx = "probe"\nrx = "aut"\ndistance = "5 m"\nfile = "az{azimuth}_roll{roll}.s2p"\n'
    (folder / "range.toml").write_text('[antenna.probe]\nknown = "probe.nc"\n[antenna.aut]\n' + link)


def loading(folder: Path) -> Call:
    from powerwave.range_file import load_range
    from powerwave.shots import read_shots

    (link,) = load_range(folder / "range.toml").link
    return lambda: read_shots(link)


def loading_by_scikit_rf(folder: Path) -> Call:
    """scikit-rf's Network"""
    import skrf

    return lambda: [skrf.Network(path) for path in folder.glob("*.s2p")]


def script_with_scikit_rf(folder: Path) -> Call:
    """scikit-rf: load, time_gate and impulse_response only"""
    load = loading_by_scikit_rf(folder)
    return lambda: [each.s21.time_gate(center=18, span=8, t_unit="ns").impulse_response() for each in load()]


def report_size(folder: Path) -> str:
    return f"report.html is {(folder / 'out/report.html').stat().st_size / 1e6:.1f} MB"


def _antenna():
    import numpy as np

    import powerwave as pw

    f, azimuth, h = _cut(360)
    antenna = pw.GASM(f, h[None], directions=np.column_stack([azimuth, 0 * azimuth]), delay=1e-9, check=False)
    return antenna, antenna.boresight().impulse_response().size


def transforming(folder: Path) -> Call:
    return _antenna()[0].impulse_response


def bare_transform(folder: Path) -> Call:
    """scipy.fft.irfft of the same size, on as many threads"""
    from scipy import fft

    from gasm.threads import workers

    antenna, samples = _antenna()
    return lambda: fft.irfft(antenna.h[0, :, 0], samples, workers=workers())
