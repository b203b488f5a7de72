"""Time and peak memory of each case, each in a process of its own. Run with: python benchmarks/run.py"""

import atexit
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

REPEATS = 5


def radiating() -> Callable[[], object]:
    """Radiate 4,096 points in 10,000 directions"""
    import numpy as np

    import powerwave as pw

    angles = np.stack(np.meshgrid(np.linspace(-180, 176, 100), np.linspace(-89, 89, 100)), axis=-1)
    antenna = pw.ideal.electric_dipole(np.linspace(0, 10e9, 401), 0.005, 1e-12, directions=angles)
    pulse = pw.pulses.gaussian(20e-12 * np.arange(4096), 0.2e-9, centre=5e-9)
    return lambda: antenna.radiate(pulse, source_impedance=75)


def turntable() -> Callable[[], object]:
    """Run and report 360 angles, two rolls, 1,601 points"""
    import numpy as np

    import powerwave as pw

    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    f, azimuth = np.linspace(1e9, 11e9, 1601), np.arange(360)
    probe = pw.ideal.tem_sensor(f, 0.02)
    turn = np.radians(azimuth)[:, None, None]
    h = 0.05 * (0.03 + np.cos(turn / 2) ** 8) * np.exp(-2j * np.pi * f * (1 - np.cos(turn) / 2) * 1e-9) * [[1], [0.1]]
    s21 = (
        1j
        * f
        / 3e8
        * pw.free_space(f, 5).s[:, 1, 0]
        * probe.h[0, 0, 0]
        * h
        * (1 + 0.3 * np.exp(-2j * np.pi * f * 2e-8))
    )
    noise = 1e-6 * np.random.default_rng(0).normal(size=(*s21.shape, 2)) @ [1, 1j]
    np.savez(folder / "cut.npz", azimuth_deg=azimuth, roll_deg=[0, 90], frequency_hz=f, s21=s21 + noise)
    pw.save(probe, folder / "probe.nc")
    link = '[[link]]\ntx = "probe"\nrx = "aut"\ndistance = "5 m"\nfile = "cut.npz"\n'
    (folder / "range.toml").write_text('[antenna.probe]\nknown = "probe.nc"\n[antenna.aut]\n' + link)

    def run() -> None:
        pw.run(folder / "range.toml").write(folder / "out")
        print(f"  its report.html: {(folder / 'out/report.html').stat().st_size / 1e6:.1f} MB", file=sys.stderr)

    return run


def extrapolating() -> Callable[[], object]:
    """Extrapolate 1,601 frequencies by 1,000 distances"""
    import numpy as np

    from powerwave import extrapolate

    f, distance = np.linspace(2e9, 18e9, 1601), np.linspace(1, 6, 1000)
    wavelength, d = 299_792_458 / f, distance[:, None]
    beam = np.sqrt((d - 0.01j / wavelength) * (d + 0.2 - 0.004j / wavelength))
    direct = 0.004j / wavelength * np.exp(-2j * np.pi * d / wavelength) / beam
    noise = 1e-5 * np.random.default_rng(0).normal(size=(*direct.shape, 2)) @ [1, 1j]
    s21 = direct / (1 - 0.2 * direct**2) + noise
    return lambda: extrapolate(f, distance, s21)


def loading() -> Callable[[], object]:
    """Load a binary record of 10 million samples"""
    import powerwave as pw

    sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
    from tektronix_lecroy_files import write_large_record

    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    write_large_record(folder / "small.trc", 1000)
    pw.read(folder / "small.trc")
    write_large_record(folder / "large.trc")
    return lambda: pw.read(folder / "large.trc")


# Each prepares its data, and returns the call to be timed.
CALLS = {case.__name__: case for case in (radiating, turntable, extrapolating, loading)}


def measure(arguments: list[str]) -> tuple[float, float, str]:
    """Seconds, megabytes where the system reports them, and what the process printed."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as process:
        printed, megabytes = process.stdout.read(), float("nan")
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    if process.returncode:
        sys.exit(f"{arguments} failed")
    return time.perf_counter() - start, megabytes, printed


def report(title: str, arguments: list[str], whole_process: bool) -> None:
    seconds, megabytes, printed = zip(*(measure(arguments) for _ in range(REPEATS)), strict=True)
    median = statistics.median(seconds if whole_process else map(float, printed))
    print(f"{title:<52}{median:6.2f} s {max(megabytes):6.0f} MB")


def main() -> None:
    if sys.argv[1:]:
        call, start = CALLS[sys.argv[1]](), time.perf_counter()
        call()
        print(time.perf_counter() - start)
        return
    with tempfile.TemporaryDirectory() as folder:
        report("powerwave --help", ["-m", "powerwave", "--help"], whole_process=True)
        report("powerwave demo", ["-m", "powerwave", "demo", "--out", folder], whole_process=True)
    for name, case in CALLS.items():
        report(case.__doc__, [__file__, name], whole_process=False)


if __name__ == "__main__":
    main()
