"""Segments, repeated shots and other packages' readers."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import powerwave as pw
from powerwave.readers import Capture, Trace, registry

from models import friis, gain_dbi, gaussian, gaussian_spectrum, horn, samples, step, table

TIME = np.arange(600) * 25e-12


def segmented(shape, jitter=0.0, noise=1e-3, count=40):
    rng = np.random.default_rng(0)
    starts, lags = rng.uniform(-25e-12, 0, count), rng.normal(0, 1, count) * jitter
    traces = [
        Trace(
            "C1",
            "time",
            TIME + start,
            0.2 + shape(TIME + start - lag + lags.mean()) + rng.normal(0, noise, TIME.size),
            "voltage",
            index,
        )
        for index, (start, lag) in enumerate(zip(starts, lags, strict=True), start=1)
    ]
    return Capture(Path("shots.trc"), "test", tuple(traces))


@pytest.mark.parametrize("shape", [gaussian, step])
@pytest.mark.parametrize("jitter", [0, 80e-12])
def test_segments_average_to_the_pulse_whatever_their_offsets(shape, jitter):
    wave = segmented(shape, jitter, 5e-3).waveform(align=bool(jitter))
    assert np.abs(wave.values - 0.2 - shape(wave.time)).max() < 5e-3


@pytest.mark.parametrize("shape", [gaussian, step])
def test_jitter_that_is_left_in_is_measured_and_warned_of(shape):
    with pytest.warns(pw.PowerwaveWarning, match=r"with [23]\d ps rms of jitter.*align = true"):
        segmented(shape, 30e-12).waveform()


def test_one_segment_can_be_chosen_and_marks_are_heeded():
    capture = segmented(gaussian, count=3)
    assert np.array_equal(capture.waveform("c1", segment=2).values, capture.traces[1].values)
    with pytest.raises(pw.PowerwaveError, match="none is number 4"):
        capture.waveform(segment=4)
    with pytest.warns(pw.PowerwaveWarning, match="2 sample.*converter's limit"):
        replace(capture, traces=(replace(capture.traces[0], clipped=np.array([200, 201])),)).waveform()
    with pytest.raises(pw.PowerwaveError, match=r"shots\.trc.*envelope"):
        replace(capture, traces=(replace(capture.traces[0], envelope=True),)).waveform()


def test_aligning_repeated_shots_restores_the_gain_that_jitter_took(tmp_path, pair_range):
    rng = np.random.default_rng(1)
    (tmp_path / "source.csv").write_text(table("time_s,volts", TIME, gaussian(TIME)))
    for trial in range(8):
        t, v = samples(lambda f: friis(f, horn(f), horn(f), 6) * gaussian_spectrum(f), 15e-9, 25e-12, 1200)
        (tmp_path / f"shot{trial}.csv").write_text(
            table("time_s,volts", t + rng.normal(0, 60e-12), v + rng.normal(0, 1e-6, v.size))
        )

    def error(keys):
        antenna = pw.run(
            pair_range('band = ["0.6 GHz", "3 GHz"]', link=f'source = "source.csv"\n{keys}', file="shot{trial}.csv")
        )["horn"]
        return np.abs(antenna.realized_gain() - gain_dbi(antenna.frequency, horn(antenna.frequency))).max()

    assert error("align = true") < 0.03
    with pytest.warns(pw.PowerwaveWarning, match="align = true"):
        assert error("") > 0.5


PLUGIN = """
import numpy as np
from powerwave.readers import Capture, Trace

def recognizes(source):
    return source.raw.startswith(b"HOME")

def read(source):
    values = np.frombuffer(source.raw, "<i2", offset=4) / 100
    return Capture(source.path, "home-made", (Trace("A", "time", np.arange(values.size) * 1e-9, values, "voltage"),))
"""


def test_another_package_adds_a_reader_by_its_entry_point(tmp_path, monkeypatch, request):
    (tmp_path / "home_reader.py").write_text(PLUGIN)
    (tmp_path / "home_reader-1.dist-info").mkdir()
    (tmp_path / "home_reader-1.dist-info/METADATA").write_text("Name: home-reader\nVersion: 1\n")
    (tmp_path / "home_reader-1.dist-info/entry_points.txt").write_text("[powerwave.readers]\nhome = home_reader\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry._plugins.cache_clear()
    request.addfinalizer(lambda: (registry._plugins.cache_clear(), sys.modules.pop("home_reader")))
    (tmp_path / "good.dat").write_bytes(b"HOME\x01\x00\x02\x00")
    (tmp_path / "odd.dat").write_bytes(b"HOME\x01")
    assert pw.read(tmp_path / "good.dat").waveform().values.tolist() == [0.01, 0.02]
    with pytest.raises(pw.PowerwaveError, match=r"odd\.dat: another package's reader, 'home', failed"):
        pw.read(tmp_path / "odd.dat")
