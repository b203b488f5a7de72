import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import batch_faults
import pytest

from powerwave import batch
from powerwave.folder import clear_up_after

posix = pytest.mark.skipif(os.name != "posix", reason="It sends signals.")
TOO_HIGH = '[[limit]]\nrealized_gain = { min = "60 dBi" }'


@pytest.fixture
def ranges(pair_range):
    def write(*names, **keys):
        path = pair_range(**keys)
        for name in names:
            path.with_name(f"{name}.toml").write_text(path.read_text())
        return [path.with_name(f"{name}.toml") for name in names]

    return write


@pytest.fixture
def in_this_process(monkeypatch):
    monkeypatch.setattr(batch, "as_finished", lambda work, jobs, _: ((job, work(job)) for job in reversed(jobs)))


def summary(out):
    with (out / "summary.csv").open(encoding="utf-8") as file:
        return {row["folder"]: row for row in csv.DictReader(file)}


def earlier(folder):
    folder.mkdir(parents=True)
    (folder / "horn.nc").write_text("earlier")


def is_as_earlier(folder):
    return [(path.name, path.read_text()) for path in folder.iterdir()] == [("horn.nc", "earlier")]


@posix
def test_each_failure_loses_only_its_own_range(command, ranges, tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "solve_job", batch_faults.solve_job)
    out = tmp_path / "out"
    files = ranges("killed", "full", "broken", "good") + ranges("bad", file="gone.s2p")
    for name in ("killed", "full", "broken"):
        earlier(out / name)
    done = command("run", *files, "--out", out, "--no-report", "--jobs", 2)
    rows = summary(out)
    assert done.status == 1
    assert list(rows) == [file.stem for file in files]
    for name, words in {"killed": "signal 9", "full": "No space", "broken": "ZeroDivision", "bad": "gone.s2p"}.items():
        assert rows[name]["status"] == "failed"
        assert words in rows[name]["error"]
        assert f"error: {tmp_path / name}.toml: " in done.err
        assert name == "bad" or is_as_earlier(out / name)
    assert command("run", files[3], "--out", tmp_path / "alone", "--no-report").status == 0
    alone = (tmp_path / "alone/summary.json").read_text()
    assert (out / "good/summary.json").read_text() == alone
    horn = json.loads(alone)["antennas"]["horn"]
    assert float(rows["good"]["peak_realized_gain_dbi"]) == pytest.approx(horn["peak_realized_gain_dbi"])
    assert float(rows["good"]["uncertainty_db"]) == pytest.approx(horn["uncertainty"]["rms_db"])
    assert f"{horn['peak_realized_gain_dbi']:.2f}" in done.out


@posix
def test_ctrl_c_stops_the_workers_and_keeps_what_is_whole(ranges, tmp_path):
    out = tmp_path / "out"
    earlier(out / "slow")
    arguments = ["run", *ranges("good", "slow", "never"), "--out", out, "--no-report", "--jobs", "1"]
    with subprocess.Popen(
        [sys.executable, batch_faults.__file__, *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        while process.poll() is None and not ((out / "waiting").exists() and (out / "waiting").read_text()):
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 130
    assert "stopped: 2 of 3" in errors
    assert "Traceback" not in errors
    assert [row["status"] for row in summary(out).values()] == ["ok", "stopped", "stopped"]
    assert is_as_earlier(out / "slow")
    with pytest.raises(ProcessLookupError):
        os.kill(int((out / "waiting").read_text()), 0)


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize(
    ("second", "flags", "status", "word"),
    [
        ({}, [], 0, "ok"),
        ({"link": TOO_HIGH}, ["--strict"], 3, "limit not met"),
        ({"distance": '"2 m"'}, [], 0, "ok"),
        ({"distance": '"2 m"'}, ["--strict"], 4, "warned"),
    ],
)
def test_exit_statuses(command, ranges, tmp_path, second, flags, status, word):
    done = command("run", *ranges("a"), *ranges("b", **second), "--out", tmp_path / "out", "--no-report", *flags)
    row = summary(tmp_path / "out")["b"]
    assert (done.status, row["status"]) == (status, word)
    assert row["limits"] == ("0 of 1 met" if status == 3 else "")
    assert all(f"warning [{code}]" in done.err for code in row["warnings"].split())


@pytest.mark.usefixtures("in_this_process")
def test_the_scheduler_is_handed_to_every_range(command, tmp_path, monkeypatch):
    asked = []

    def solve_range(path, progress, scheduler):
        asked.append(scheduler)
        raise MemoryError

    monkeypatch.setattr("powerwave.road.solve_range", solve_range)
    for files in (["a.toml"], ["a.toml", "b.toml"]):
        assert "enough memory" in command("run", *files, "--out", tmp_path, "--scheduler", "address").err
    assert asked == ["address"] * 3


def test_a_file_in_place_of_the_folder_is_found_before_any_work(command, ranges):
    files = ranges("a", "b")
    done = command("run", *files, "--out", files[0])
    assert (done.status, done.out) == (1, "")
    assert "need a folder" in done.err


def test_folder_names_never_collide():
    plain = batch.folder_names([Path("x/mon/range.toml"), Path("x/tue/range.toml"), Path("x/tue/../mon/range.toml")])
    assert list(plain.values()) == ["mon-range", "tue-range"]
    paths = ["a/b.toml", "a-b.toml", "A/b.toml", "a/b", "summary.csv.toml", ".toml", "range.toml", "é" * 300, "..toml"]
    names = {name.casefold() for name in batch.folder_names(list(map(Path, paths))).values()}
    assert len(names - {"summary.csv"}) == len(paths)
    assert all(0 < len(name.encode()) < 256 and name[0] != "." and "/" not in name for name in names)


def test_a_move_that_a_killed_process_began_is_finished(tmp_path):
    for name, text in {".powerwave-7-x/old/a": "old", ".powerwave-7-x/new/b": "new", "a": "new", "b": "old"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    clear_up_after(7, tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "new", "b": "new"}
