from pathlib import Path

import numpy as np
import pytest

from gasm.errors import PowerwaveError
from powerwave.readers import Source
from powerwave.readers.registry import read_source

TIME = (np.arange(40) - 8) * 2.5e-10
VOLTS = np.round(np.sin(np.arange(40) / 3), 4)


def read(text, **options):
    return read_source(Source(Path("capture"), text.encode(), **options))


def rows(*columns, mark=","):
    return "".join(mark.join(f"{value:.6e}" for value in row) + "\n" for row in zip(*columns, strict=True))


def beside(settings, body):
    lines = body.splitlines()
    return "".join(f"{left},{line}\n" for left, line in zip(settings + [",,"] * len(lines), lines, strict=False))


def check(trace, time=TIME, values=VOLTS):
    np.testing.assert_allclose(trace.axis, time, rtol=0, atol=1e-15)
    np.testing.assert_allclose(trace.values, values, rtol=0, atol=1e-9)


def lecroy(body, segments=1, mark=","):
    triggers = "".join(f"#{n + 1},04-Mar-2021 05:06:07,{n * 1e-7}\n" for n in range(segments))
    head = f"LECROYWP7,4321,Waveform\nSegments,{segments},SegmentSize,40\nSegment,TrigTime,TimeSinceSegment1\n"
    return (head + triggers + "Time,Ampl\n" + body).replace(",", mark)


SERIES_5 = "Model,MSO54\nWaveform Type,ANALOG\nHorizontal Units,s\nRecord Length,40\nVertical Units,V\n"
MDO = "Model,MDO3014\nFirmware Version,1.2\n\nPoint Format,Y,,\nRecord Length,1e+04,,\nGating,0% to 1%,,\n"
SIGLENT = "Record Length,Analog:40\nVertical Units,CH1:V CH2:A\nHorizontal Units,us\nModel Number,SDS2104X\n"
FLEX = "File Format, WaveformXYValues\nInstrument, N1010A\nPoints, 40\nX Units, Second\nY Units, Volt\n"
VERBOSE = "Type: Average\nPoints: 40\nXInc: 2.5e-10\nXOrg: -2e-9\nFrame: 86100C:MY1\nX Units: second\nY Units: Volt\n"
SAMPLES = {
    "5 Series": (SERIES_5 + "\nTIME,CH1\n" + rows(TIME, VOLTS), "Tektronix CSV", "CH1"),
    "LeCroy": (lecroy(rows(TIME, VOLTS)), "LeCroy text", "Ampl"),
    "Tektronix channel off": (SERIES_5 + "TIME,CH1,CH2\n" + rows(TIME, VOLTS), "Tektronix CSV", "CH1"),
    "LeCroy spreadsheet": (lecroy(rows(TIME, VOLTS)).replace("Size,40", "Size,4.0E+01"), "LeCroy text", "Ampl"),
    "LeCroy spaces": (lecroy(rows(TIME, VOLTS), mark=" "), "LeCroy text", "Ampl"),
    "LeCroy commas": (lecroy(rows(TIME, VOLTS), mark=";").replace(".", ","), "LeCroy text", "Ampl"),
    "Siglent": (SIGLENT + "Source,CH1\nSecond,Value\n" + rows(TIME, VOLTS), "Siglent oscilloscope CSV", "CH1"),
    "Siglent beside": (
        beside(["Record Length,40,", "Sample Interval,2.5e-10,"], "Source,CH1\nSecond,Volt\n" + rows(TIME, VOLTS)),
        "Siglent oscilloscope CSV",
        "CH1",
    ),
    "Pico German": (
        "Zeit;Kanal A\n(ns);(mV)\n\n" + rows(TIME * 1e9, VOLTS * 1e3, mark=";").replace(".", ","),
        "PicoScope text",
        "Kanal A",
    ),
    "Pico Russian": (
        "Время\tКанал A\n(мкс)\t(мВ)\n\n" + rows(TIME * 1e6, VOLTS * 1e3, mark="\t"),
        "PicoScope text",
        "Канал A",
    ),
    "FlexDCA": (FLEX + "Source Name, 1A\nData,\ndouble, float\n" + rows(TIME, VOLTS), "sampling", "1A"),
    "86100 XY": (VERBOSE + "Data:\n" + rows(TIME, VOLTS), "sampling", "column 2"),
    "86100 Y": (VERBOSE + "Data:\n" + rows(VOLTS), "sampling", "column 2"),
}


@pytest.mark.parametrize("sample", SAMPLES)
def test_dialects(sample):
    text, family, name = SAMPLES[sample]
    capture = read(text)
    (trace,) = capture.traces
    check(trace)
    assert capture.format.startswith(family)
    assert (trace.name, trace.quantity) == (name, "voltage")


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_cut_file_is_read_up_to_the_cut_or_refused(sample):
    text, refused = SAMPLES[sample][0], 0
    for end in range(5, len(text), 37):
        try:
            values = read(text[:end]).traces[0].values
        except PowerwaveError:
            refused += 1
        else:
            np.testing.assert_allclose(values[:-1], VOLTS[: values.size - 1], atol=1e-9)
    assert refused


@pytest.mark.parametrize("sample", ["5 Series", "LeCroy", "FlexDCA", "86100 Y"])
def test_missing_rows_are_refused(sample):
    with pytest.raises(PowerwaveError, match="is 40, but it holds 37 samples"):
        read("".join(SAMPLES[sample][0].splitlines(keepends=True)[:-3]))


@pytest.mark.parametrize("sample", ["5 Series", "LeCroy", "Siglent", "Pico German", "FlexDCA"])
def test_named_columns_leave_the_file_to_the_plain_table(sample):
    assert read(SAMPLES[sample][0], columns=("time_s", "volts")).format == "text table"


def test_tektronix_channels_keep_their_own_units():
    text = MDO + "Vertical Units,V,,A\nTIME,CH1,CH1 Peak Detect,CH2\n" + rows(TIME, VOLTS, VOLTS, VOLTS)
    capture = read(text)
    kinds = [(trace.quantity, trace.envelope) for trace in capture.traces]
    assert kinds == [("voltage", False), ("voltage", True), ("unknown", False)]
    assert (capture.metadata["instrument"], capture.metadata["firmware"]) == ("MDO3014", "1.2")
    assert capture.metadata["part"] == "40 of the record's 10000 samples"
    with pytest.raises(PowerwaveError, match="cut short"):
        read(text[:-1])


def test_tektronix_channels_in_blocks():
    head = "Waveform Type,ANALOG,,Waveform Type,ANALOG\nRecord Length,40,,Record Length,40\n"
    head += "Vertical Units,A,,Vertical Units,mV\n"
    body = "".join(f"{t:e},{v:e},,{t + 1e-10:e},{v * 1e3:e}\n" for t, v in zip(TIME, VOLTS, strict=True))
    first, second = read(head + "TIME,CH1,,TIME,CH2\n" + body).traces
    check(second, TIME + 1e-10)
    assert (first.quantity, second.quantity) == ("unknown", "voltage")


@pytest.mark.parametrize(("later", "lag"), [(1e-10, 1e-10), (1e-8, 0)])
def test_fastframe_csv(later, lag):
    body = rows(TIME, VOLTS) + rows(TIME + later, -VOLTS)
    above = SERIES_5 + "FastFrame Count,2\nTIME,CH1\n" + body
    for text in (above, beside(["Record Length,40,Points", "FastFrame Count,2,Frames"], body)):
        first, second = read(text).traces
        check(first)
        check(second, TIME + lag, -VOLTS)
        assert (first.segment, second.segment) == (1, 2)


@pytest.mark.parametrize("since_first_trigger", [0, 1e-7])
def test_lecroy_sequence_starts_count_from_their_own_triggers(since_first_trigger):
    capture = read(lecroy(rows(TIME, VOLTS) + rows(TIME + since_first_trigger + 1e-10, -VOLTS), segments=2))
    check(capture.traces[1], TIME + 1e-10, -VOLTS)
    assert capture.metadata == {"instrument": "LECROYWP7", "serial": "4321", "date": "04-Mar-2021 05:06:07"}


def test_siglent_current_probe():
    capture = read(SIGLENT + "Source,CH1,CH2\nSecond,Volt,Volt\n" + rows(TIME, VOLTS, VOLTS))
    assert [trace.quantity for trace in capture.traces] == ["voltage", "unknown"]
    assert capture.metadata["instrument"] == "SDS2104X"


@pytest.mark.parametrize(
    ("head", "above", "below"),
    [
        ("Time,Channel A\n(s),(V)\n\n", "∞", "-∞"),
        ("Zeit,Kanal A\n(s),(V)\n\n", "+unendlich", "-unendlich"),
        (SERIES_5 + "TIME,CH1\n", "inf", "-inf"),
        (VERBOSE + "Data:\n", "99.999E+33", "99.999E+30"),
    ],
)
def test_samples_off_the_scale_are_marked(head, above, below):
    cells = [above if volts > 0.9 else below if volts < -0.9 else volts for volts in VOLTS]
    (trace,) = read(head + "".join(f"{t:e},{cell}\n" for t, cell in zip(TIME, cells, strict=True))).traces
    inside = VOLTS[np.abs(VOLTS) <= 0.9]
    check(trace, values=np.clip(VOLTS, inside.min(), inside.max()))
    assert trace.clipped.tolist() == np.flatnonzero(np.abs(VOLTS) > 0.9).tolist()


@pytest.mark.parametrize("head", ["Time,E\n(s),(V/m)\n\n", "Time,Volts\n(s),(V)\n", "Record Length,40\nTime,CH1\n"])
def test_plain_tables_are_not_claimed(head):
    assert read(head + rows(TIME, VOLTS)).format == "text table"


def test_tektronix_times_with_too_few_digits_take_the_stated_interval():
    time = 0.1 + 3.3e-8 + 4e-10 * np.arange(10_000)
    head = MDO + "Sample Interval,4e-10,,\nTIME,CH1\n"
    (trace,) = read(head + rows(time, np.ones(time.size))).traces
    np.testing.assert_allclose(trace.axis, time, rtol=0, atol=4e-10)
    np.testing.assert_allclose(np.diff(trace.axis), 4e-10, rtol=1e-6)
    for spoilt in (np.delete(time, range(5000, 5003)), 0.1 + 1.01 * (time - 0.1)):
        with pytest.raises(PowerwaveError, match="rise evenly"):
            read(head + rows(spoilt, np.ones(spoilt.size)))
