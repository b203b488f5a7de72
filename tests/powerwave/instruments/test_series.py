"""From a series of captures to an antenna's gain, and what happens when a series is cut short."""

import errno
import io
import os
import socket
import sys
import tomllib

import numpy as np
import pytest
from scpi_analyzers import PNA
from scpi_oscilloscopes import Tektronix, pulses

import powerwave as pw
from powerwave.instruments.positions import parse_steps
from powerwave.instruments.series import capture

from models import friis, gain_dbi, horn, table

ANGLES = [0, 10, 20]
PAIR = {"tx": "horn", "rx": "horn"}


def stay(**_):
    pass


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def gain_error(antenna):
    gain = antenna.realized_gain().sel(frequency=slice(0.8e9, 3e9))
    gain = gain.max([dimension for dimension in gain.dims if dimension != "frequency"])  # Boresight.
    f = gain["frequency"].values
    return np.abs(gain.values - gain_dbi(f, horn(f))).max()


@pytest.mark.filterwarnings("ignore::gasm.errors.PowerwaveWarning")
def test_a_cut_of_sweeps_runs_to_the_gain_and_beamwidth(tmp_path):
    f = np.linspace(0.1e9, 5e9, 491)
    (tmp_path / "probe.csv").write_text(table("frequency_hz,realized_gain_dbi", f, gain_dbi(f, horn(f))))
    with PNA() as analyzer:

        def turn(azimuth):
            analyzer.scene = lambda f: friis(f, horn(f), horn(f) * np.cos(np.radians(azimuth)), 3)

        angles = np.arange(-60, 61, 15)
        options = {"known": tmp_path / "probe.csv", "distance": "3 m"}
        capture(analyzer.address, tmp_path / "cut", azimuth=angles, positioner=turn, **options)
    results = pw.run(tmp_path / "cut" / "range.toml")
    assert gain_error(results["antenna"]) < 0.05
    assert float(results["antenna"].transient_pattern().beamwidth()) == pytest.approx(90, abs=0.3)


@pytest.mark.filterwarnings("ignore::gasm.errors.PowerwaveWarning")
def test_a_cut_of_pulses_runs_to_the_gain_once_the_blanks_are_filled(tmp_path):
    with Tektronix() as scope:

        def turn(azimuth):
            scope.scene = pulses(0.5 * np.cos(np.radians(azimuth)))

        capture(scope.address, tmp_path, source_channel=2, azimuth=[-30, 0, 30], positioner=turn, **PAIR)
    path = tmp_path / "range.toml"
    for value in ("3 m", "-6.0206 dB", "0 dB"):
        with pytest.raises(pw.PowerwaveError, match=r"(?i)fill"):
            pw.run(path)
        path.write_text(path.read_text().replace("FILL IN", value, 1))
    assert gain_error(pw.run(path)["horn"]) < 0.05


@pytest.mark.filterwarnings("ignore::gasm.errors.PowerwaveWarning")
def test_distances_run_to_the_gain(tmp_path):
    with PNA() as analyzer:

        def slide(distance):
            analyzer.scene = lambda f: friis(f, horn(f), horn(f), distance) * (1 - 0.05 / distance)

        capture(analyzer.address, tmp_path, distances=np.geomspace(1, 5, 12), positioner=slide, **PAIR)
    assert gain_error(pw.run(tmp_path / "range.toml")["horn"]) < 0.05


def test_an_interrupted_series_resumes_and_keeps_the_users_edits(tmp_path):
    def stop_at_20(azimuth):
        if azimuth == 20:
            raise KeyboardInterrupt

    visited = []
    with PNA() as analyzer:
        with pytest.raises(KeyboardInterrupt, match="2 of 3 positions are saved"):
            capture(analyzer.address, tmp_path, azimuth=ANGLES, positioner=stop_at_20)
        edited = (tmp_path / "range.toml").read_text() + "# mine\n"
        (tmp_path / "range.toml").write_text(edited)
        paths = capture(analyzer.address, tmp_path, azimuth=ANGLES, positioner=lambda azimuth: visited.append(azimuth))
        with pytest.warns(pw.PowerwaveWarning, match="range-file-kept"):
            capture(analyzer.address, tmp_path, name="other")
    assert visited == [20]
    assert [path.name for path in paths if path.exists()] == [f"capture_az{angle}.s2p" for angle in ANGLES]
    assert (tmp_path / "range.toml").read_text() == edited


def test_other_settings_are_not_mixed_in(tmp_path):
    with PNA() as analyzer:
        capture(analyzer.address, tmp_path, azimuth=[0], positioner=stay)
        analyzer.settings["SOURce#:POWer[:LEVel]"] = "0"
        with pytest.raises(pw.PowerwaveError, match=r"capture_az0.s2p: power_dbm was -5 and is 0\. Put them back"):
            capture(analyzer.address, tmp_path, azimuth=ANGLES, positioner=stay)
    assert names(tmp_path) == ["capture_az0.s2p", "range.toml"]


def silence(command, reply):
    return None if "DATA?" in command and "SDATA" in command else reply


def hang_up(command, reply):
    if "SDATA" in command:
        raise ConnectionError
    return reply


@pytest.mark.parametrize(
    ("fault", "message"), [(silence, r"no answer to CALC2:DATA\? SDATA"), (hang_up, "may not have been put back")]
)
def test_a_timeout_or_dropped_connection_loses_nothing(fault, message, tmp_path):
    with PNA() as analyzer:
        before = dict(analyzer.settings)
        (first,) = capture(analyzer.address, tmp_path, azimuth=[0], positioner=stay)
        saved, analyzer.fault = first.read_bytes(), fault
        with pytest.raises(pw.PowerwaveError, match=f"{message}.*1 of 3 positions are saved"):
            capture(analyzer.address, tmp_path, azimuth=ANGLES, positioner=stay, timeout=1.5)
    assert names(tmp_path) == [first.name, "range.toml"]
    assert first.read_bytes() == saved
    assert (analyzer.settings == before) == (fault is silence)


def test_ctrl_c_during_a_transfer_puts_the_settings_back(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pyvisa.resources.MessageBasedResource.read_bytes", interrupt)
    with Tektronix() as scope, pytest.raises(KeyboardInterrupt) as stop:
        before = dict(scope.settings)
        capture(scope.address, tmp_path)
    assert scope.settings == before
    assert not hasattr(stop.value, "__notes__")


def test_a_full_disk_leaves_no_part_of_a_capture(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_at_10(azimuth):
        if azimuth == 10:
            monkeypatch.setattr(os, "fsync", full)

    with PNA() as analyzer, pytest.raises(pw.PowerwaveError, match=r"No space left.*1 of 3 positions"):
        capture(analyzer.address, tmp_path, azimuth=ANGLES, positioner=fill_at_10)
    assert names(tmp_path) == ["capture_az0.s2p", "range.toml"]


def test_a_single_capture_is_never_replaced(tmp_path):
    (tmp_path / "capture.s2p").write_text("mine")
    with PNA() as analyzer, pytest.raises(pw.PowerwaveError, match="there already"):
        capture(analyzer.address, tmp_path)
    assert (tmp_path / "capture.s2p").read_text() == "mine"


def test_an_antennas_name_stays_text(tmp_path):
    name = 'a"]\n[[link]]\\'
    with PNA() as analyzer:
        capture(analyzer.address, tmp_path, rx=name)
    assert [link["rx"] for link in tomllib.loads((tmp_path / "range.toml").read_text())["link"]] == [name]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "../up"}, "can't name files"),
        ({"channel": "1;*RST"}, "whole numbers"),
        ({"channel": 2, "source_channel": 2}, "different whole numbers"),
        ({"azimuth": [0, 0.0]}, "each position once"),
        ({"distances": [0, 1]}, "must be positive"),
        ({"distances": [1], "distance": "1 m"}, "Leave one out"),
        ({"distance": "3"}, "has no unit"),
        ({"positioner": stay}, "nowhere to go"),
        ({"timeout": 0}, "above 0 s"),
    ],
)
def test_bad_options_are_refused_before_connecting(options, message, tmp_path):
    with PNA() as analyzer, pytest.raises(pw.PowerwaveError, match=message):
        capture(analyzer.address, tmp_path, **options)
    assert analyzer.log == []


def test_steps():
    assert parse_steps("10:-10:10,2.5deg", "angle") == [10, 0, -10, 2.5]
    assert parse_steps("0.1m:0.3 m:100mm", "length") == pytest.approx([0.1, 0.2, 0.3])
    for text, message in (("0:9:0", "FIRST:LAST:STEP"), ("0:1e9:1", "larger steps"), ("", "not a number")):
        with pytest.raises(pw.PowerwaveError, match=message):
            parse_steps(text, "angle")


def test_the_command_prompts_and_says_once_that_correction_is_off(command, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n\n"))
    with PNA() as analyzer:
        analyzer.settings["SENSe#:CORRection[:STATe]"] = "0"
        done = command("capture", analyzer.address, "--out", tmp_path, "--azimuth", "-2.5:2.5:2.5")
    assert done.status == 1
    assert "Set azimuth -2.5°, then press Enter: Saved capture_az-2p5.s2p (1 of 3)" in done.out
    assert done.err.count("[correction-off]") == 1
    assert "nobody answered the prompt" in done.err
    assert 'source = "FILL IN"' in (tmp_path / "range.toml").read_text()


def test_the_command_calls_the_named_positioner(command, tmp_path):
    script = tmp_path / "table.py"
    script.write_text(
        "def go(roll, distance):\n    print('at', roll, distance)\ndef stop(**_):\n    raise KeyboardInterrupt"
    )
    with PNA() as analyzer:
        start = (
            "capture",
            analyzer.address,
            "--out",
            tmp_path,
            "--roll",
            "0,90",
            "--distances",
            "600mm",
            "--positioner",
        )
        lacking, stopped, done = (command(*start, f"{script}:{name}") for name in ("og", "stop", "go"))
    assert (lacking.status, stopped.status, done.status) == (1, 130, 0)
    assert "has no function 'og'" in lacking.err
    assert "interrupted. 0 of 2 positions" in stopped.err
    assert "at 90.0 0.6\nSaved capture_roll90_d600mm.s2p" in done.out
    assert 'Replace each "FILL IN"' in done.out


def test_a_bad_address_or_a_missing_extra_is_explained(command, tmp_path, monkeypatch):
    assert "is no VISA address" in command("capture", "the analyzer", "--out", tmp_path).err
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with PNA() as analyzer:
        assert 'pip install "powerwave[instruments]"' in command("capture", analyzer.address, "--out", tmp_path).err


def test_an_instrument_that_is_not_listening_is_explained(tmp_path):
    with socket.socket() as deaf, pytest.raises(pw.PowerwaveError, match="Check the address and the cable"):
        deaf.bind(("127.0.0.1", 0))
        capture(f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET", tmp_path)


def test_a_clipped_capture_is_still_marked_when_it_is_read(tmp_path):
    with Tektronix() as scope:
        scope.scene = pulses(2.3)
        with pytest.warns(pw.PowerwaveWarning, match="4 samples off scale"):
            capture(scope.address, tmp_path, source_channel=2, **PAIR)
    received, source = (pw.read(tmp_path / f"capture_CH{number}.csv").traces[0] for number in (1, 2))
    assert received.clipped.tolist() == np.flatnonzero(np.abs(received.values) > 0.0297).tolist()
    assert (received.clipped.size, source.clipped.size) == (4, 0)
