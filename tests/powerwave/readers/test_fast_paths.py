"""The fast readers give what the general ones give, or stand aside."""

import hashlib
import random
import threading
from pathlib import Path

import numpy as np
import pytest

import powerwave as pw
from powerwave import shots, threads
from powerwave.range_file import LinkEntry
from powerwave.readers import grid, plain_numbers
from powerwave.readers.analyzers import touchstone
from powerwave.readers.capture import Source

SPLINTERS = [
    *(bytes([code]) for code in b' \t\n\r!#,;"-+.e_0d\0\x0b\x1a\x1c\x7f\xb5'),
    *(b"nan", b"nan(1)", b"inf", b"1e999", b"+-", b"0x1", b"\n\n", b"\n[End]\n", b"\n# MHz S DB R 75\n", b" 1 2"),
    *("\ufeff−１\u00a0"[index].encode() for index in range(4)),
]


@pytest.fixture(params=["pyarrow", "Python"])
def parser(request, monkeypatch):
    monkeypatch.setattr(plain_numbers, "_BYTES_WORTH_PYARROW", 0)
    if request.param == "Python":
        monkeypatch.setattr(plain_numbers, "_by_pyarrow", lambda *_: None)


def ordinary_touchstone(dice):
    ports, points = dice.choice([1, 2, 2, 3, 4]), dice.choice([1, 2, 7, 25])
    form = dice.choice(["{:.9e}", "{:+.6E}", "{:14.6f}", "{:g}", "{!r}"]).format
    gap, lead, tail = dice.choice([" ", "\t", "   "]), dice.choice(["", " ", "\t"]), dice.choice(["", " ", " ! 1 a"])
    lines = dice.choice([[], ["!Keysight Technologies,N5222B,MY1,A.1", "!Date: 1 May", "", "! 20 °C"]])
    is_second = dice.random() < 0.25
    lines += ["[Version] 2.0"] * is_second
    lines += [f"# {dice.choice(['Hz', 'GHZ'])} {dice.choice('SSSZ')} {dice.choice(['RI', 'MA', 'DB'])} R 50"]
    lines += [f"[Number of Ports] {ports}", f"[Number of Frequencies] {points}", "[Network Data]"] * is_second
    for point in range(points):
        for row in range(ports if ports > 2 else 1):
            cells = [form(dice.uniform(-1, 1)) for _ in range(2 * ports if ports > 2 else 2 * ports**2)]
            lines.append(lead + gap.join([form(point + 1.5)] * (row == 0) + cells) + tail)
        lines += dice.choice([[], [], [], [""], ["! between"]])
    end = dice.choice(["\n", "\r\n"])
    text = end.join(lines + ["[End]"] * is_second) + dice.choice([end, end, ""])
    return Path(dice.choice([f"a.s{ports}p", "a.ts"])), text.encode(dice.choice(["utf-8", "utf-8-sig", "cp1252"]))


def corrupted(raw, dice):
    place, lines = dice.randrange(len(raw)), raw.split(b"\n")
    one, other = dice.randrange(len(lines)), dice.randrange(len(lines))
    return dice.choice(
        [
            raw[: place + 1],
            raw[: -dice.randint(1, 8)],
            raw[:place] + raw[place + dice.randint(1, 30) :],
            *(raw[:place] + dice.choice(SPLINTERS) + raw[place + skip :] for skip in (0, 0, 1, 1)),
            b"\n".join([*lines[:one], lines[other], *lines[one:]]),
            b"\n".join([*lines[:one], dice.choice(SPLINTERS) + lines[one], *lines[one + 1 :]]),
        ]
    )


def facts(read, path, raw):
    try:
        found = read(Source(path, raw))
    except pw.PowerwaveError as error:
        return str(error)
    if isinstance(found, grid.Grid):
        columns = {place: values.tobytes() for place, values in found.columns.items()}
        return columns, found.lines.tolist(), found.preamble, found.delimiter, found.decimal
    traces = [(trace.name, trace.quantity, trace.axis.tobytes(), trace.values.tobytes()) for trace in found.traces]
    return found.format, found.impedances, found.metadata, traces


@pytest.mark.usefixtures("parser")
def test_touchstone_readers_agree_on_whole_and_corrupted_files():
    for seed in range(150):
        dice = random.Random(seed)
        path, raw = ordinary_touchstone(dice)
        assert facts(touchstone.read_ordinary, path, raw) == facts(touchstone.read_general, path, raw), seed
        for damaged in (corrupted(raw, dice) for _ in range(8)):
            assert facts(touchstone.read, path, damaged) == facts(touchstone.read_general, path, damaged), damaged


@pytest.mark.usefixtures("parser")
def test_table_readers_agree_on_whole_and_corrupted_files(monkeypatch):
    def general(source):
        return grid._general_grid(source, *grid._layout(source.lines))

    def plain(source):
        return grid._plain_grid(source, *grid._layout(source.lines))

    monkeypatch.setattr(grid, "_FEWEST_PLAIN_LINES", 6)
    for seed in range(30):
        dice, path = random.Random(seed), Path("a.csv")
        gap, form = dice.choice([",", ", ", "\t", "  "]), dice.choice(["{:.6e}", "{:+.4f}", "{!r}"]).format
        lines = dice.choice([[], ["# by hand, 1 May", f"time_s{gap}volts"]])
        lines += [gap.join([form(row / 8), form(dice.uniform(-1, 1))]) for row in range(14)]
        raw = dice.choice(["\n", "\r\n"]).join([*lines, ""]).encode()
        assert facts(plain, path, raw) == facts(general, path, raw), seed
        for damaged in (corrupted(raw, dice) for _ in range(10)):
            assert facts(grid.find_grid, path, damaged) == facts(general, path, damaged), damaged


def test_a_parameter_that_is_nan_throughout_was_not_measured(tmp_path):
    path = tmp_path / "a.s2p"
    path.write_text("# GHz S DB R 50\n1 -6 0 -20 0 nan nan NaN NaN\n2 -6 0 -20 0 nan nan NaN NaN\n")
    capture = pw.read(path)
    assert capture.trace("S21").values == pytest.approx([0.1, 0.1])
    assert not capture.trace("S12").values.any()
    assert capture.metadata["not measured"].startswith("2 parameter")
    for rows in ("1 -6 0 -20 0 nan nan 0 0\n2 -6 0 -20 0 0 0 0 0\n", "1" + " nan" * 8 + "\n"):
        path.write_text(f"# GHz S DB R 50\n{rows}")
        with pytest.raises(pw.PowerwaveError, match="line 2 has a blank, NaN"):
            pw.read(path)


def test_five_columns_are_explained_and_the_cure_works(tmp_path):
    path = tmp_path / "a.s2p"
    path.write_text("# Hz S RI R 50\n" + "".join(f"{row}e9 0.1 0.2 0.3 0.4\n" for row in range(1, 10)))
    with pytest.raises(pw.PowerwaveError, match=r"S11 and S21 alone.*\.csv.*`columns`"):
        pw.read(path)
    columns = ["frequency_hz", "s11_re", "s11_im", "s21_re", "s21_im"]
    assert pw.read(path.rename(tmp_path / "a.csv"), columns=columns).spectrum().values[0] == 0.3 + 0.4j


@pytest.fixture
def scan(tmp_path, monkeypatch):
    monkeypatch.setattr(threads, "workers", lambda: 2)
    for angle in range(100, 160):
        (tmp_path / f"az{angle}.s2p").write_text(f"# GHz S RI R 50\n1 0 0 {angle} 0 0 0 0 0\n2 0 0 1 0 0 0 0 0\n")
    return LinkEntry.model_construct(set(), file=tmp_path / "az{azimuth}.s2p")


def test_a_scan_comes_in_order_with_its_hashes_and_one_axis(scan):
    found, _ = shots.read_shots(scan)
    assert [shot.capture.trace("S21").values[0] for shot in found] == list(range(100, 160))
    for shot in found:
        assert shot.hashes == {shot.capture.path: hashlib.sha256(shot.capture.path.read_bytes()).hexdigest()}
        assert np.shares_memory(shot.capture.traces[1].axis, found[0].capture.traces[0].axis)


def test_the_first_bad_file_is_named_though_a_later_one_fails_sooner(scan, monkeypatch):
    later_failed = threading.Event()

    def read(path, **_):
        if path.stem == "az100":
            later_failed.wait()
        later_failed.set()
        raise pw.PowerwaveError(path.stem)

    monkeypatch.setattr(shots, "read", read)
    with pytest.raises(pw.PowerwaveError, match="az100"):
        shots.read_shots(scan)


def test_ctrl_c_leaves_most_files_unread(scan, monkeypatch):
    opened = []

    def interrupted(items, title):
        yield from items[:3]
        raise KeyboardInterrupt

    monkeypatch.setattr(shots, "read", lambda path, **_: opened.append(path) or pw.read(path))
    with pytest.raises(KeyboardInterrupt):
        shots.read_shots(scan, interrupted)
    assert 3 <= len(opened) < 30
