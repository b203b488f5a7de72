import struct
import tracemalloc

import h5py
import numpy as np
import pytest
from keysight_rohde_files import bin_file, bin_waveform, h5_file
from numpy.testing import assert_allclose

import powerwave as pw

VOLTS = np.sin(np.arange(64) / 5)
CODES = np.round(VOLTS * 20000).astype("<i2")
TIME = -2e-9 + 1e-10 * np.arange(64)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "capture").write_bytes(content)
        return pw.read(tmp_path / "capture")

    return read


def test_channels_keep_their_units_and_logic_is_skipped(read):
    logic = bin_waveform({6: np.arange(64)}, "D0-D7", kind=6)
    current = bin_waveform({1: 2 * VOLTS}, "2", units=(2, 4))
    spectrum = bin_waveform({1: VOLTS}, "FFT", origin=0, step=1e6, units=(6, 5))
    capture = read(bin_file([bin_waveform({1: VOLTS}), logic, current, spectrum]))
    assert [(t.name, t.domain, t.quantity, t.segment) for t in capture.traces] == [
        ("1", "time", "voltage", None),
        ("2", "time", "unknown", None),
        ("FFT", "frequency", "level in dB", None),
    ]
    assert_allclose(capture.traces[0].axis, TIME, atol=1e-20)
    assert_allclose(capture.traces[1].values, 2 * VOLTS, atol=1e-6)
    assert capture.metadata == {"instrument": "DSOX9", "serial": "MY123", "date": "1 JAN 2024 10:00:00"}


def test_each_segment_has_its_own_start(read):
    waveforms = [bin_waveform({1: VOLTS}, label, origin=-1e-11 * n, segment=n) for n in (1, 2) for label in "13"]
    found = [(t.name, t.segment, t.axis[0]) for t in read(bin_file(waveforms)).traces]
    assert found == [("1", 1, -1e-11), ("3", 1, -1e-11), ("1", 2, -2e-11), ("3", 2, -2e-11)]


def test_peak_detect_is_an_envelope(read):
    (trace,) = read(bin_file([bin_waveform({2: VOLTS + 1, 3: VOLTS}, kind=2)])).traces
    assert trace.envelope
    assert_allclose(trace.values.reshape(-1, 2).T, [VOLTS, VOLTS + 1], atol=1e-6)
    assert_allclose(trace.axis[::2], TIME, atol=1e-20)


@pytest.mark.parametrize(
    ("cookie", "wide", "size"), [(b"RG01", False, 140), (b"RG01", False, 128), (b"RG03", True, 140)]
)
def test_rigol_counts_back_from_the_trigger(read, cookie, wide, size):
    waveforms = [bin_waveform({1: n * VOLTS}, f"CH{n}", origin=2e-9, wide=wide, size=size) for n in (1, 3)]
    trace = read(bin_file(waveforms, cookie, wide)).trace("CH3")
    assert_allclose(trace.axis, TIME, atol=1e-20)
    assert_allclose(trace.values, 3 * VOLTS, atol=1e-6)


@pytest.mark.parametrize("offset", [8, 12, 20, 24, 160])
def test_a_header_that_claims_too_much_allocates_nothing(read, offset):
    content = bytearray(bin_file([bin_waveform({1: VOLTS})]))
    read(content)
    struct.pack_into("<I", content, offset, 2_000_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(pw.PowerwaveError, match="damaged"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_h5_codes_are_scaled_and_clipping_is_marked(read):
    codes = CODES.copy()
    codes[[3, 9]] = 32736, -32736
    capture = read(h5_file([codes], storage={"compression": "gzip"}))
    trace = capture.trace("Channel 2")
    assert_allclose(trace.values, codes * 1e-4 + 0.5)
    assert_allclose(trace.axis, TIME, atol=1e-20)
    assert trace.clipped.tolist() == [3, 9]
    assert capture.metadata["instrument"] == "MXR058A"


def test_h5_floats_are_volts_and_segments_come_in_order(read):
    origins = [-2e-9 + 1e-12 * n for n in range(11)]
    traces = read(h5_file([(n + VOLTS).astype("<f4") for n in range(11)], origins, NumSegments=11)).traces
    assert [(t.segment, t.axis[0], t.values[0]) for t in traces] == [(n + 1, origins[n], n) for n in range(11)]


def test_h5_with_a_circular_free_list_is_refused(read):
    content = bytearray(h5_file([CODES]))
    free, start = struct.unpack_from("<2Q", content, content.rindex(b"HEAP") + 16)
    struct.pack_into("<Q", content, start + free, free)
    with pytest.raises(pw.PowerwaveError, match="refers to itself"):
        read(content)


def replaced(**storage):
    def edit(group):
        del group["Channel 2Data"]
        if "link" in storage:
            group["Channel 2Data"] = storage["link"]
        else:
            group.create_dataset("Channel 2Data", dtype="<i2", **storage)

    return edit


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edit": replaced(link=h5py.ExternalLink("other.h5", "/data"))}, "never followed"),
        ({"edit": replaced(shape=(64,), external=[("other.raw", 0, 128)])}, "never followed"),
        ({"edit": replaced(shape=(10**10,), chunks=(1000,), compression="gzip")}, "holds fewer"),
        ({"edit": replaced(shape=(10**10,))}, "holds fewer"),
        ({"edit": replaced(data=np.zeros(5_000_000, "<i2"), compression="gzip")}, "past the limit"),
        ({"NumPoints": 65}, "claims 65 samples"),
    ],
)
def test_h5_is_refused_when_its_samples_are_not_all_in_it(read, options, message):
    with pytest.raises(pw.PowerwaveError, match=message):
        read(h5_file([CODES], **options))


@pytest.mark.parametrize(
    "content",
    [
        bin_file([bin_waveform({1: VOLTS[:8]}), bin_waveform({2: VOLTS[:8], 3: VOLTS[:8]}, "2", kind=2)]),
        bin_file([bin_waveform({1: VOLTS[:8]}, wide=True)], b"RG03", wide=True),
        h5_file([CODES, CODES], [1e-9, 2e-9]),
    ],
    ids=["keysight", "rigol", "h5"],
)
def test_cut_files_are_refused_and_corrupt_ones_never_crash(read, content):
    rng = np.random.default_rng(6)
    for length in rng.integers(1, len(content), 30):
        with pytest.raises(pw.PowerwaveError):
            read(content[:length])
    refused = 0
    for _ in range(80):
        corrupt = np.frombuffer(content, "u1").copy()
        corrupt[rng.integers(len(content), size=4)] = rng.choice([0, 0x7F, 0xFF, rng.integers(256)], 4)
        try:
            traces = read(corrupt.tobytes()).traces
        except pw.PowerwaveError:
            refused += 1
        else:
            assert all(np.isfinite(t.values).all() and (np.diff(t.axis) > 0).all() for t in traces)
    assert 0 < refused < 80
