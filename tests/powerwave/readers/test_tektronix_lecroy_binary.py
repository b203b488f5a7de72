import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from tektronix_lecroy_files import GAIN, OFFSET, START, STEP, block, isf, trc, wfm, write_large_record

from gasm.errors import PowerwaveError
from powerwave import readers
from powerwave.readers.oscilloscopes.lecroy_trc import parse_wavedesc
from powerwave.readers.registry import read_source

CODES = np.arange(40) * 7 % 90 + 10
FRAMES = [CODES, CODES[::-1], CODES + 3]


def read(raw):
    return read_source(readers.Source(Path("capture"), raw))


def check(trace, codes=CODES, start=START):
    np.testing.assert_allclose(trace.values, GAIN * codes + OFFSET, rtol=1e-12)
    np.testing.assert_allclose(trace.axis, start + STEP * np.arange(len(codes)), rtol=0, atol=1e-9 * STEP)


@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("dtype", ["i1", "u1", ">i2", "<i2", ">u2", "<i4", ">f4", "<f4"])
def test_isf_encodings(dtype, short):
    (trace,) = read(isf(CODES, dtype, short) + b"\r\n").traces
    check(trace)
    assert (trace.name, trace.quantity, trace.segment, trace.clipped.size) == ("Ch1", "voltage", None, 0)


def test_isf_with_several_curves():
    curves = [isf(CODES, text=True), isf(CODES + 1, PT_FMT="ENV"), isf(CODES, WFID='"Ch2"', YUNIT='"A"')]
    plain, envelope, current = read(b";".join(curves)).traces
    check(plain)
    check(envelope, CODES + 1)
    assert (envelope.name, envelope.envelope, plain.envelope) == ("Ch1 envelope", True, False)
    assert (current.name, current.quantity) == ("Ch2", "unknown")


def test_isf_with_frames_or_a_block_of_no_length():
    frames = read(isf(np.concatenate(FRAMES), NR_PT=40, NR_FR=3)).traces
    check(frames[1], FRAMES[1])
    assert [frame.segment for frame in frames] == [1, 2, 3]
    check(read(isf(CODES, "i1").replace(b"#9000000040", b"#0") + b"\n").traces[0])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("version", "kind"), [(1, "i2"), (2, "i2"), (2, "f4"), (3, "i1"), (3, "i4"), (3, "f8")])
def test_each_fastframe_keeps_its_trigger_offset(version, kind, order):
    lags = [0.25, 0.75, 0.5]
    capture = read(wfm(FRAMES, version, order, kind, lags))
    for trace, codes, lag in zip(capture.traces, FRAMES, lags, strict=True):
        check(trace, codes, START + lag * STEP)
    assert [(trace.name, trace.segment) for trace in capture.traces] == [("horn", 1), ("horn", 2), ("horn", 3)]
    assert capture.metadata["date"].startswith("2020-09-13")


def test_wfm_summary_frame_and_envelope():
    last = read(wfm(FRAMES, summary=2)).traces[-1]
    assert (last.name, last.segment, last.envelope) == ("horn envelope", None, True)
    assert read(wfm([CODES], storage=1)).traces[0].envelope


@pytest.mark.parametrize("template", ["1_0", "2_3"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["i1", "i2"])
def test_each_lecroy_segment_keeps_its_start(template, order, kind):
    starts = [START, START + 0.4 * STEP, START - 0.3 * STEP]
    capture = read(block(trc(FRAMES, template, order, kind, starts)))
    for trace, codes, start in zip(capture.traces, FRAMES, starts, strict=True):
        check(trace, codes, start)
    assert [(trace.name, trace.segment) for trace in capture.traces] == [("C2", 1), ("C2", 2), ("C2", 3)]
    assert (capture.metadata["serial"], capture.metadata["date"]) == ("4321", "2021-03-04 05:06:07")


def test_lecroy_answer_padding_extrema_and_spectrum():
    check(parse_wavedesc(b"C2:WF ALL," + block(trc([CODES])) + b"\n")[0][0])
    check(read(trc([CODES], valid=(2, 36))).traces[0], CODES[2:37], START + 2 * STEP)
    (extrema,) = read(trc([CODES], floor=CODES - 5)).traces
    assert extrema.envelope
    np.testing.assert_allclose(np.diff(extrema.values)[::2], 5 * GAIN)
    (spectrum,) = read(trc([CODES], units=(b"dBm", b"Hz"))).traces
    assert (spectrum.domain, spectrum.quantity) == ("frequency", "level in dB")


@pytest.mark.parametrize("write", [isf, lambda codes: wfm([codes]), lambda codes: trc([codes])])
def test_samples_at_the_converters_limits_are_marked(write):
    assert read(write([0, 32512, 32000, -32768, -32000, 32767])).traces[0].clipped.tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (isf(CODES)[:-9], "cut short"),
        (isf(CODES, NR_PT=10**12), "promises 1,000,000,000,000 samples"),
        (isf(CODES) + isf(CODES)[:60], "no curve after it"),
        (isf(CODES, PT_FMT="XY"), "XY pairs"),
        (isf(CODES, XINCR=0), "0 apart"),
        (wfm(FRAMES)[:-60], "cut short"),
        (wfm([CODES])[:72] + b"\xff" * 4 + wfm([CODES])[76:], "list of frames"),
        (wfm([CODES], content=6), "digital lines"),
        (wfm([CODES], version=4), "version 4"),
        (trc(FRAMES)[:-1], "cut short"),
        (trc([CODES])[:116] + b"\xff" * 4 + trc([CODES])[120:], "promises 4,294,967,295 samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(raw, message):
    with pytest.raises(PowerwaveError, match=message):
        read(raw)


@pytest.mark.parametrize(
    "whole",
    [
        isf(CODES) + isf(CODES, "<f4", short=True),
        isf(CODES, text=True),
        wfm(FRAMES),
        wfm([CODES], 1, ">", "f4"),
        block(trc(FRAMES, starts=[START] * 3)),
        trc([CODES], "1_0", ">", "i1", floor=CODES),
    ],
    ids=["isf", "isf as text", "wfm 3", "wfm 1", "trc 2", "trc 1"],
)
def test_cut_and_corrupt_files_are_read_or_refused_in_our_own_words(whole):
    random, refused, trials = np.random.default_rng(6), 0, 500
    for trial in range(trials):
        raw = bytearray(whole if trial % 4 else whole[: random.integers(1, len(whole))])
        for place in random.integers(0, len(raw), random.integers(0, 6)):
            junk = random.choice([b"\xff" * 4, b"\xff\x7f", b"9e99", random.bytes(4), random.bytes(1)])
            raw[place : place + len(junk)] = junk
        try:
            traces = read(bytes(raw)).traces
        except PowerwaveError:
            refused += 1
            continue
        assert all(np.isfinite(trace.values).all() and (np.diff(trace.axis) > 0).all() for trace in traces)
    assert 0 < refused < trials


def test_a_long_record_needs_under_three_times_its_array(tmp_path):
    path = write_large_record(tmp_path / "long.trc", 1_000_000)
    read(trc([CODES]))
    tracemalloc.start()
    try:
        values = readers.read(path).traces[0].values
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert values.size == 1_000_000
    assert peak < 3 * values.nbytes


def test_the_glitch_capture_of_a_composite_record_is_an_envelope():
    curve = ':WFMP:BYT_N 1;NR_P 4;WFI "Ch1, DC";PT_F Y;XIN 1E-9;YMU 0.5;COMP COMPOSITE_{};:CURV #14\1\2\3\4'
    traces = read((curve.format("YT") + curve.format("ENV")).encode()).traces
    assert [(trace.name, trace.envelope) for trace in traces] == [("Ch1", False), ("Ch1 envelope", True)]
