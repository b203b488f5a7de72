"""A simulated deconvolution whose records are kept whole, so that a plain DFT solves the same problem."""

import numpy as np
from scipy.signal import chirp, windows

import powerwave as pw

from models import friis, horn, table

DURATION, DISTANCE, PROBE, GAIN_DB = 100e-9, 3.0, 0.05, 0.002
BAND = (0.6e9, 3.5e9)
SOURCE_NOISE, RECEIVED_NOISE = 5e-3, 3e-5


def records(count):
    """Times, and the source's and the received volts."""
    time, rng = np.arange(count) * DURATION / count, np.random.default_rng(0)
    swept, source = (time > 38e-9) & (time < 64e-9), np.zeros(count)
    source[swept] = chirp(time[swept] - 38e-9, 0, 26e-9, 4.4e9, phi=90) * windows.tukey(swept.sum(), 0.1)
    f = np.fft.rfftfreq(count, time[1])
    received = np.fft.irfft(np.fft.rfft(source) * friis(f, horn(f), PROBE, DISTANCE), count)
    return time, source + rng.normal(0, SOURCE_NOISE, count), received + rng.normal(0, RECEIVED_NOISE, count)


def write_range(folder, count):
    time, source, received = records(count)
    (folder / "source.csv").write_text(table("time_s,volts", time, source))
    (folder / "received.csv").write_text(table("time_s,volts", time, received))
    pw.save(pw.GASM([0.1e9, 5e9], [PROBE, PROBE], delay=0.0).at(np.linspace(0.1e9, 5e9, 50)), folder / "probe.nc")
    (folder / "range.toml").write_text(
        f'band = ["{BAND[0]} Hz", "{BAND[1]} Hz"]\ngate = false\n'
        f'[[budget]]\nsource = "Attenuator"\ns21 = "{GAIN_DB} dB"\n'
        '[antenna.probe]\nknown = "probe.nc"\n[antenna.aut]\n[[link]]\ntx = "probe"\nrx = "aut"\n'
        f'distance = "{DISTANCE} m"\nfile = "received.csv"\nsource = "source.csv"\n'
    )
    return folder / "range.toml"


def to_impulse_response(count):
    """What multiplies the ratio of the records' DFTs so that its inverse DFT is h(t)."""
    f = np.fft.rfftfreq(count, DURATION / count)
    edge = np.minimum(f - BAND[0], BAND[1] - f) / (0.1 * (BAND[1] - BAND[0]))
    return np.sin(np.pi / 2 * edge.clip(0, 1)) ** 2 / friis(f.clip(1), 1, PROBE, DISTANCE) * count / DURATION
