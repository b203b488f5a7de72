"""Each driver through pyvisa, against a loopback instrument."""

import re

import numpy as np
import pytest
from scpi_analyzers import PNA, S11, ZNA, Cobalt, FieldFox
from scpi_oscilloscopes import POINTS, RANGES, START, STEP, Infiniium, InfiniiVision, LeCroy, Tektronix

import powerwave as pw
from powerwave.instruments.models import family_of
from powerwave.instruments.readings import saved_settings
from powerwave.instruments.series import capture

ANALYZERS = [PNA, ZNA, Cobalt, FieldFox]
OSCILLOSCOPES = [Tektronix, InfiniiVision, Infiniium, LeCroy]
DESTRUCTIVE = re.compile(r"(?i)\*RST|\*RCL|\*CAL|\*TST|PRES|\bFAC|\bAUT|\bASET|\bDEL|\bCAL\b|CALIB|CORR[^?]*$|:S?DEF ")


@pytest.mark.parametrize("kind", ANALYZERS + OSCILLOSCOPES)
def test_the_instrument_is_left_as_it_was(kind, tmp_path):
    with kind() as instrument:
        before = dict(instrument.settings)
        capture(instrument.address, tmp_path)
    assert instrument.settings == before
    assert instrument.refused == []
    assert [command for command in instrument.log if DESTRUCTIVE.search(command)] == []


@pytest.mark.parametrize("kind", ANALYZERS)
def test_a_sweep_is_a_whole_new_average_on_the_analyzers_own_frequencies(kind, tmp_path):
    with kind() as analyzer:
        analyzer.frequency = f = np.geomspace(0.2e9, 4e9, 381)
        analyzer.traces["Trc3"] = "S12"
        (path,) = capture(analyzer.address, tmp_path)
    sweep = pw.read(path)
    assert sweep.trace("S21").axis == pytest.approx(f, rel=1e-11)
    assert sweep.trace("S21").values == pytest.approx(analyzer.scene(f), rel=1e-8)
    assert sweep.trace("S12").values == pytest.approx(analyzer.scene(f) / 2, rel=1e-8)
    assert sweep.trace("S11").values == pytest.approx(S11)
    settings = saved_settings(path)
    assert (settings["instrument"], settings["averages"], settings["correction"]) == (analyzer.identity, "4", "on")


@pytest.mark.parametrize("kind", OSCILLOSCOPES)
def test_a_waveform_is_a_whole_new_average_on_its_exact_time_axis(kind, tmp_path):
    with kind() as scope:
        paths = capture(scope.address, tmp_path, channel=1, source_channel=2)
    for channel, path in zip((1, 2), paths, strict=True):
        wave = pw.read(path).waveform()
        assert wave.time[0] == pytest.approx(START, rel=0, abs=1e-20)
        assert wave.time == pytest.approx(START + STEP * np.arange(POINTS), rel=0, abs=3e-15)
        assert wave.values == pytest.approx(scope.scene[channel], abs=RANGES[channel] / 60_000)


@pytest.mark.parametrize("kind", OSCILLOSCOPES)
def test_clipping_is_warned_of_and_noted_in_the_file(kind, tmp_path):
    with kind() as scope, pytest.warns(pw.PowerwaveWarning, match=r"CH1 has 7 samples off scale.*\[clipped\]"):
        scope.scene[1][100:107] = [1, 1, 1, -1, -1, -1, -1]
        (path,) = capture(scope.address, tmp_path)
    assert "# clipped samples: 7\n" in path.read_text()
    with pytest.warns(pw.PowerwaveWarning, match=r"7 sample\(s\).*\[clipped\]"):
        saved = pw.read(path).waveform()
    assert saved.values[102:104] == pytest.approx([RANGES[1], -RANGES[1]], rel=0.01)


def test_a_traces_name_cannot_add_a_command(tmp_path):
    with PNA() as analyzer:
        analyzer.traces = {"a';*RST;'": "S11", "b;*RST": "S21"}
        (path,) = capture(analyzer.address, tmp_path)
    assert analyzer.refused == []
    assert pw.read(path).trace("S11").values == pytest.approx(S11)


def test_a_reflection_alone_is_a_one_port_file(tmp_path):
    with ZNA() as analyzer:
        del analyzer.traces["Trc2"]
        (path,) = capture(analyzer.address, tmp_path, name="horn")
    assert [each.name for each in tmp_path.iterdir()] == ["horn.s1p"]
    assert pw.read(path).network().s[:, 0, 0] == pytest.approx(S11)


def test_ports_choose_the_path(tmp_path):
    with ZNA() as analyzer:
        analyzer.traces["Trc2"] = "S12"
        analyzer.traces["Trc3"] = "S22"
        with pytest.raises(pw.PowerwaveError, match="shows S11, S12, S22, but not S21"):
            capture(analyzer.address, tmp_path)
        (path,) = capture(analyzer.address, tmp_path, ports=(2, 1))
    assert pw.read(path).spectrum().values == pytest.approx(analyzer.scene(analyzer.frequency) / 2)


@pytest.mark.parametrize(
    ("kind", "setting", "options", "message"),
    [
        (Tektronix, {"ACQuire:MODe": "ENV"}, {}, "ENV, which gives envelopes"),
        (InfiniiVision, {"ACQuire:TYPE": "PEAK"}, {}, "PEAK, which gives envelopes"),
        (Infiniium, {"ACQuire:MODE": "SEGM"}, {}, "envelopes or segments"),
        (LeCroy, {}, {"channel": 3}, "channel 3 is off"),
        (Tektronix, {}, {"ports": (1, 2)}, "is an oscilloscope"),
        (PNA, {}, {"channel": 2}, "is an analyzer"),
        (PNA, {"SENSe#:SWEep:TYPE": "POW"}, {}, "sweep type is power"),
        (PNA, {"SENSe#:SWEep:TYPE": "NEW"}, {}, "answered SENS2:SWE:TYPE"),
        (FieldFox, {"INSTrument[:SELect]": '"SA"'}, {}, "in its SA mode"),
    ],
)
def test_a_wrong_mode_is_refused_and_left_alone(kind, setting, options, message, tmp_path):
    with kind() as instrument, pytest.raises(pw.PowerwaveError, match=message):
        instrument.settings |= setting
        before = dict(instrument.settings)
        capture(instrument.address, tmp_path, **options)
    assert instrument.settings == before
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("reply", "message"),
    [(b"#9999999999", "offers 999,999,999 bytes"), (b"#0ab", "answered CURV"), (b"#14abcd", "2 samples of a record")],
)
def test_a_bad_block_is_refused_and_the_settings_go_back(reply, message, tmp_path):
    with Tektronix() as scope, pytest.raises(pw.PowerwaveError, match=message):
        before = dict(scope.settings)
        scope.fault = lambda command, usual: reply if command == "CURV?" else usual
        capture(scope.address, tmp_path)
    assert scope.settings == before


@pytest.mark.parametrize(("kind", "header"), [(PNA, "SENSe#:AVERage:CLEar"), (LeCroy, "CLSW"), (Infiniium, "DIGitize")])
def test_a_command_that_the_instrument_refuses_saves_nothing(kind, header, tmp_path):
    with kind() as instrument, pytest.raises(pw.PowerwaveError, match="it reported an error"):
        del instrument.actions[header]
        capture(instrument.address, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_an_unknown_instrument_is_named_and_sent_nothing_more(tmp_path):
    with PNA() as meter, pytest.raises(pw.PowerwaveError, match=r"34461A.*no driver.*powerwave init"):
        meter.identity = "Keysight Technologies,34461A,MY00000005,A.02.17"
        capture(meter.address, tmp_path)
    assert meter.log == ["*IDN?"]


@pytest.mark.parametrize(
    ("identity", "family"),
    [
        ("AGILENT TECHNOLOGIES,MSO7104B,1,1", "InfiniiVision"),
        ("KEYSIGHT TECHNOLOGIES,DSOX92004A,1,1", "Infiniium"),
        ("Agilent Technologies,DSO81204B,1,1", "Infiniium"),
        ("KEYSIGHT TECHNOLOGIES,UXR0334A,1,1", "Infiniium"),
        ("TEKTRONIX,TDS 3054B,0,1", "Tektronix"),
        ("LECROY,WM820ZI-B,1,1", "LeCroy"),
    ],
)
def test_models_find_their_family(identity, family):
    assert family_of(identity).__name__ == family


def test_an_earlier_infiniiums_markers_are_told_from_levels(tmp_path):
    with Infiniium() as scope:
        scope.scene[1][100:107] = np.array([-30000, 31744, 31744, 0, 30000, 31744, 31232]) * scope.gain(1)
        with pytest.warns(pw.PowerwaveWarning, match="4 samples off scale"):
            (path,) = capture(scope.address, tmp_path)
        scope.settings["ACQuire:MODE"] = "ETIM"
        with pytest.raises(pw.PowerwaveError, match="has holes"):
            capture(scope.address, tmp_path, name="again")
    with pytest.warns(pw.PowerwaveWarning, match=r"4 sample\(s\).*\[clipped\]"):
        saved = pw.read(path).waveform()
    assert np.sign(saved.values[[101, 102, 105]]).tolist() == [-1, -1, 1]
