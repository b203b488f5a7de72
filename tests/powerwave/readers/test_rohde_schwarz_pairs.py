import numpy as np
import pytest
from keysight_rohde_files import rto_samples, rto_settings, rto_text, rto_xml
from numpy.testing import assert_allclose

import powerwave as pw

CODES = np.round(100 * np.sin(np.arange(40) / 5)).astype("i1")
VOLTS = (CODES * 0.01 + 0.247).astype("<f4")
TIME = -2e-9 + 1e-10 * np.arange(40)
TWO_CHANNELS = {
    "MultiChannelExport": "ON",
    "MultiChannelExportState": ["ON", "OFF", "ON", "OFF"],
    "MultiChannelSource": ["CH1_TR1", "NONE", "CH3_TR1", "NONE"],
    "MultiChannelViewUnit": ["V", "", "A", ""],
    "MultiChannelVerticalScale": [0.253, 0, 0.506, 0],
    "MultiChannelVerticalPosition": [1, 0, 0, 0],
    "MultiChannelVerticalOffset": [0.5, 0, -1, 0],
}


@pytest.fixture
def read(tmp_path):
    def read(header, samples, given=""):
        suffix = ".csv" if isinstance(header, str) else ".bin"
        for mark, content in (("", header), (".Wfm", samples)):
            if content is not None:
                (tmp_path / f"a.1{mark}{suffix}").write_bytes(content.encode() if suffix == ".csv" else content)
        return pw.read(tmp_path / f"a.1{given}{suffix}")

    return read


@pytest.mark.parametrize(("given", "other"), [("", "a.1.Wfm.bin"), (".Wfm", "a.1.bin")])
@pytest.mark.parametrize(
    ("code", "samples", "levels"), [(0, CODES, 253), (1, CODES.astype("<i2") * 256, 64768), (4, VOLTS, 253)]
)
def test_either_file_gives_the_record_without_its_settling_samples(read, given, other, code, samples, levels):
    settings = rto_settings(40, SignalHardwareRecordLength=47, LeadingSettlingSamples=3, NofQuantisationLevels=levels)
    capture = read(rto_xml(settings), rto_samples(code, [np.pad(samples, (3, 4))]), given)
    assert_allclose(capture.trace("CH2").values, VOLTS, atol=1e-6)
    assert_allclose(capture.trace("CH2").axis, TIME, atol=1e-20)
    assert [path.name for path in capture.companions] == [other]
    assert capture.metadata["firmware"] == "4.80.1.0"


def test_raw_channels_have_their_own_scales_and_clipping(read):
    codes = np.column_stack([CODES, CODES])
    codes[5, 1] = 127
    first, second = read(rto_xml(rto_settings(40, **TWO_CHANNELS)), rto_samples(0, [codes])).traces
    assert [(t.name, t.quantity, t.clipped.tolist()) for t in (first, second)] == [
        ("CH1", "voltage", []),
        ("CH3", "unknown", [5]),
    ]
    assert_allclose(first.values, VOLTS, atol=1e-6)
    assert_allclose(second.values, codes[:, 1] * 0.02 - 1, atol=1e-9)


def test_segments_with_times_keep_their_trigger_offsets(read):
    rows = [np.rec.fromarrays([TIME + 3e-11 * n, VOLTS / (n + 1)], formats="<f8,<f4") for n in range(3)]
    header = rto_xml(rto_settings(40, NumberOfAcquisitions=3, TimestampState="ON"))
    traces = read(header, rto_samples(6, rows, stamped=True)).traces
    assert [trace.segment for trace in traces] == [1, 2, 3]
    assert_allclose(traces[2].axis, TIME + 6e-11, atol=1e-20)
    assert_allclose(traces[2].values, VOLTS / 3)


@pytest.mark.parametrize("binary", [True, False])
def test_a_history_may_hold_fewer_acquisitions_than_were_asked_for(read, binary):
    settings = rto_settings(40, NumberOfAcquisitions=1000)
    if binary:
        capture = read(rto_xml(settings), rto_samples(4, [VOLTS, -VOLTS]))
    else:
        capture = read(rto_text(settings), "".join(f"{value:.6f}\n" for value in (*VOLTS, *-VOLTS)))
    assert [trace.segment for trace in capture.traces] == [1, 2]
    assert_allclose(capture.traces[1].values, -VOLTS, atol=1e-6)
    assert capture.metadata["part"] == "2 of 1000 acquisitions"


def test_envelopes_and_spectra_are_marked(read):
    pairs = np.column_stack([VOLTS, VOLTS + 0.1])
    (trace,) = read(rto_xml(rto_settings(40, TraceType="ENVELOPE")), rto_samples(4, [pairs])).traces
    assert trace.envelope
    assert_allclose(trace.values, pairs.ravel())
    settings = rto_settings(40, SourceType="SPECTRUM", ViewUnit="DBM", XStart=0, SignalResolution=1e6, Source="M1")
    (trace,) = read(rto_xml(settings), rto_samples(4, [VOLTS])).traces
    assert (trace.domain, trace.quantity, trace.axis[-1]) == ("frequency", "level in dB", 39e6)


@pytest.mark.parametrize("delimiter", ",;")
def test_text_with_raw_codes_segments_and_stamps(read, delimiter):
    settings = rto_settings(40, SignalFormat="INT8BIT", NumberOfAcquisitions=2, TimestampState="On", **TWO_CHANNELS)
    rows = "-0.125\n" + "".join(f"{code}{delimiter}{-code}\n" for code in CODES)
    traces = read(rto_text(settings), 2 * rows, ".Wfm").traces
    assert [(t.name, t.segment) for t in traces] == [("CH1", 1), ("CH1", 2), ("CH3", 1), ("CH3", 2)]
    assert_allclose(traces[1].values, VOLTS, atol=1e-6)
    assert_allclose(traces[3].values, -0.02 * CODES - 1, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "samples", "given", "message"),
    [
        (rto_xml(rto_settings(40)), None, "", "samples are in a.1.Wfm.bin, which is missing"),
        (None, rto_samples(4, [VOLTS]), ".Wfm", "header is in a.1.bin, which is missing"),
        (rto_xml(rto_settings(4 * 10**9)), rto_samples(4, [VOLTS]), "", "cut short"),
        (rto_xml(rto_settings(40, NumberOfAcquisitions=10**9)), rto_samples(4, [VOLTS[1:]]), "", "cut short"),
        (rto_xml(rto_settings(20)), rto_samples(4, [VOLTS]), "", "80 bytes of samples, but there are 160"),
        (rto_xml(rto_settings(40, XStart="&huge;")), rto_samples(4, [VOLTS]), "", "'&huge;', which is no number"),
        (rto_xml(rto_settings(40, SourceType="DIGITAL")), rto_samples(7, [CODES]), "", "logic levels"),
        (rto_text(rto_settings(40)), "0.5\n" * 39, "", "40 rows of samples, but there are 39"),
    ],
    ids=range(8),
)
def test_bad_pairs_are_explained(read, header, samples, given, message):
    with pytest.raises(pw.PowerwaveError, match=message):
        read(header, samples, given)


@pytest.mark.parametrize("part", [0, 1], ids=["header", "samples"])
@pytest.mark.parametrize("code", [0, 6])
def test_cut_files_are_refused_and_corrupt_ones_never_crash(read, part, code):
    rows = np.rec.fromarrays([TIME, VOLTS], formats="<f8,<f4") if code else CODES
    pair = [rto_xml(rto_settings(4, NumberOfAcquisitions=2)), rto_samples(code, [rows[:4], rows[:4]])]
    content, rng, refused = pair[part], np.random.default_rng(code), 0
    for length in rng.integers(1, len(content), 20):
        # A cut between two acquisitions can't be told from a shorter history.
        pair[part] = content[: length - (length == (len(content) + 8) // 2)]
        with pytest.raises(pw.PowerwaveError):
            read(*pair)
    for _ in range(80):
        corrupt = np.frombuffer(content, "u1").copy()
        corrupt[rng.integers(len(content), size=3)] = rng.choice([*b"\0\xff\x7f09e-", rng.integers(256)], 3)
        pair[part] = corrupt.tobytes()
        try:
            traces = read(*pair).traces
        except pw.PowerwaveError:
            refused += 1
        else:
            assert all(np.isfinite(t.values).all() and (np.diff(t.axis) > 0).all() for t in traces)
    assert 0 < refused < 80
