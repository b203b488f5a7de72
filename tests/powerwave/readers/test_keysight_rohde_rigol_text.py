import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import powerwave as pw

from models import reference

TIME = -2e-9 + 1e-10 * np.arange(40)
VOLTS = np.round(np.sin(np.arange(40) / 5), 4)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "scope.csv").write_text(text)
        return pw.read(tmp_path / "scope.csv", **options)

    return read


def rows(*columns, mark=",", end=""):
    return "".join(mark.join(f"{x:.7g}" for x in row) + end + "\n" for row in zip(*columns, strict=True))


def infiniium(origins=(-2e-9,), mark=",", units=("XUnits", "YUnits"), points=40):
    settings = {"Revision": 0, "Type": "raw", "Points": points, "XInc": 1e-10, "Frame": "DSO9:MY1"}
    lines = [[f"{key}:", *[value] * len(origins)] for key, value in settings.items()]
    lines += [["XOrg:", *origins], [f"{units[0]}:", "Second"], [f"{units[1]}:", "Volt"]]
    return "".join(mark.join(map(str, line)) + "\n" for line in lines)


TWO = (-2e-9, -2e-9)
DIALECTS = {
    "infiniium pairs": (infiniium(mark="  ") + "Data: \n" + rows(TIME, VOLTS), "waveform 1"),
    "infiniium values": (infiniium(mark="  ") + "Data: \n" + rows(VOLTS), "waveform 1"),
    "infiniium tabs": (infiniium(TWO, "\t") + "Data:\n" + rows(TIME, -VOLTS, VOLTS, mark="\t"), "waveform 2"),
    "infiniium named": (",Channel 1,Channel 3\n" + infiniium(TWO) + rows(-VOLTS, VOLTS), "Channel 3"),
    "infiniivision": ("x-axis,1,D0-D7\nsecond,Volt,\n-2.1E-09,,\n" + rows(TIME, VOLTS, 0 * TIME), "1"),
    "rtb": ("in s,C1 in A,C2 in mV\n" + rows(TIME, VOLTS, 1e3 * VOLTS), "C2"),
    "hmo": ("[s],CH1[V]\n" + rows(TIME, VOLTS), "CH1"),
    "ds4000": ("X,CH2,Start,Increment,\nSequence,Volt,-4.2e-9,1e-10,\n" + rows(range(22, 62), VOLTS, end=","), "CH2"),
    "titled": ("Horn 1\nX,CH2,Start,Increment\nSequence,Volt,-2e-9,1e-10\n" + rows(range(40), VOLTS), "CH2"),
    "ds1000e": ("X,CH1,\nSecond,Volt,\n" + rows(TIME, VOLTS, end=","), "CH1"),
    "ds1000b": (",CH2,CH4\nSecond,Volt,Volt\n" + rows(TIME, -VOLTS, VOLTS, end=", "), "CH4"),
    "ds1000d": ("X,CH 1 (V)\n" + rows(TIME, VOLTS), "CH 1"),
    "dho screen": ("Time(s),CH1V,CH2A\n" + rows(TIME, VOLTS, VOLTS), "CH1V"),
    "dho memory": ("CH1V,CH4V,t0 =-2.0e-09, tInc = 1.0e-10,\n" + rows(-VOLTS, VOLTS, end=",,"), "CH4V"),
    "mso5000": ("CH1(V),t0 = -2e-09s, tInc = 1e-10s,\n" + rows(VOLTS, end=","), "CH1"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(read, dialect):
    text, name = DIALECTS[dialect]
    capture = read(text)
    trace = capture.trace(name)
    assert capture.format != "text table"
    assert (trace.quantity, trace.envelope) == ("voltage", False)
    assert_allclose(trace.axis, TIME, atol=1e-15)
    assert_allclose(trace.values, VOLTS, atol=1e-9)


@pytest.mark.parametrize(("dialect", "name"), [("rtb", "C1"), ("dho screen", "CH2A")])
def test_a_current_is_no_voltage(read, dialect, name):
    assert read(DIALECTS[dialect][0]).trace(name).quantity == "unknown"


def test_columns_leave_the_file_to_the_plain_table(read):
    assert read(DIALECTS["hmo"][0], columns=["time_s", "mV"]).format == "text table"


def test_infiniium_segments_start_from_their_own_triggers(read):
    header = ",Channel 1,Channel 1\n" + infiniium((-2e-9, -2.03e-9), units=("Units", "Units"))
    capture = read(header + "Time Tags (Channel 1),Channel 1\n" + rows(TIME, VOLTS, TIME + 0.5, -VOLTS))
    assert [(t.name, t.segment, t.axis[0]) for t in capture.traces] == [
        ("Channel 1", 1, -2e-9),
        ("Channel 1", 2, -2.03e-9),
    ]
    assert_allclose(capture.traces[1].values, -VOLTS)
    assert capture.metadata["serial"] == "MY1"


def test_infiniium_marks_for_holes_and_clipping_are_no_voltages(read):
    values = VOLTS.copy()
    values[[0, 8, 23]] = 99.999e36, 99.999e33, 99.999e30
    (trace,) = read(infiniium() + "Data:\n" + rows(values)).traces
    assert trace.clipped.tolist() == [7, 22]
    assert_allclose(trace.axis, TIME[1:], atol=1e-15)
    assert_allclose(trace.values, VOLTS[1:], atol=0.02)


def test_infiniivision_segments(read):
    text = "points/segment = 40\nx-axis,2\nsecond,Volt\n" + rows(TIME, VOLTS) + rows(TIME + 0.01, -VOLTS)
    first, second = read(text).traces
    assert (first.segment, second.segment) == (1, 2)
    assert_allclose(second.axis, TIME, atol=1e-15)
    assert_allclose(second.values, -VOLTS)


def test_repeated_times_are_an_envelope_or_coarse_digits(read):
    assert read("in s,C1 in V\n" + rows(TIME[:20].repeat(2), VOLTS)).traces[0].envelope
    time = -5.11e-3 + 4e-6 * np.arange(2000)
    (trace,) = read("X,CH1\nSecond,Volt,\n" + "".join(f"{t:.2e},0.02\n" for t in time)).traces
    assert not trace.envelope
    assert_allclose(trace.axis, time, atol=4e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (infiniium(points=10**12) + "Data:\n" + rows(VOLTS), "should have 1,000,000,000,000 samples but holds 40"),
        (infiniium() + "Data:\n", "no samples"),
        (infiniium() + "Data:\n" + rows(VOLTS, TIME), "don't rise evenly"),
        ("points/segment = 30\nx-axis,2\nsecond,Volt\n" + rows(TIME, VOLTS), "last segment has 10 of 30"),
        ("x-axis,1,2\nsecond,Volt,Volt\n" + rows(TIME, VOLTS, VOLTS) + "2e-9,0.5\n", "cut short"),
        ("X,CH1,Start,Increment,\nSequence,Volt,\n" + rows(range(40), VOLTS), "lacks the start or the increment"),
        (DIALECTS["ds4000"][0].replace("\n30,", "\n31,"), "line 11 has sample 31 after 29"),
        (DIALECTS["rtb"][0] + "2e-9,0.5\n", "line 42 has a blank"),
    ],
    ids=range(8),
)
def test_bad_text_is_explained(read, text, message):
    with pytest.raises(pw.PowerwaveError, match=message):
        read(text)


@pytest.mark.parametrize("maker", ["keysight", "rigol", "rohde_schwarz"])
def test_real_files_match_their_manifest(maker):
    folder = reference("instruments")
    entries = [
        entry
        for entry in json.loads((folder / "manifest.json").read_text())
        if entry["file"].startswith(maker) and any(want["domain"] == "time" for want in entry["traces"])
    ]
    assert entries
    for entry in entries:
        traces = pw.read(folder / entry["file"]).traces
        for index, want in enumerate(entry["traces"]):
            got = traces[index]
            assert got.envelope == want.get("envelope", False)
            if not got.envelope:
                assert got.values.size == want["points"]
                assert got.axis[0] == pytest.approx(want.get("start", got.axis[0]), abs=0.1 * want["step"])
                assert got.axis[-1] - got.axis[0] == pytest.approx(
                    want["step"] * (want["points"] - 1), abs=0.3 * want["step"]
                )
                extremes = [want["min"], want["max"]]
                assert_allclose([got.values.min(), got.values.max()], extremes, atol=1e-4 * np.ptp(extremes))
