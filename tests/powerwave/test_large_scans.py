import gc
import os
import re
import runpy
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import powerwave as pw
from gasm.blocks import is_lazy
from powerwave import block_workers, large_scans, spilled_rows, storage, streamed_scan
from powerwave.road import solve_range

ROOT = Path(__file__).parents[2]
SPHERE = runpy.run_path(str(ROOT / "benchmarks" / "sphere.py"))
FREQUENCY = np.linspace(1e9, 4e9, 121)


@pytest.fixture(scope="module")
def sphere(tmp_path_factory):
    return SPHERE["prepare"](tmp_path_factory.mktemp("sphere"), 15, FREQUENCY)


@pytest.fixture(scope="module")
def in_memory(sphere):
    return solve_range(sphere)


@pytest.fixture
def copied(sphere, tmp_path):
    return shutil.copytree(sphere.parent, tmp_path / "captures") / sphere.name


@pytest.fixture
def scratch(monkeypatch, tmp_path):
    """Makes every scan a large one, of several blocks, and gives the folder of its scratch files."""
    monkeypatch.setattr(large_scans, "STREAMED_BYTES", 0)
    monkeypatch.setattr(large_scans, "BLOCK_BYTES", 200_000)
    monkeypatch.setattr("gasm.blocks.BLOCK_BYTES", 400_000)
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def assert_same_h(found, expected, share=1e-9):
    assert is_lazy(found.h)
    np.testing.assert_array_equal(found.directions, expected.directions)
    np.testing.assert_allclose(np.asarray(found.h), expected.h, atol=share * np.nanmax(np.abs(expected.h)), rtol=0)


def test_a_streamed_scan_gives_what_memory_does_and_leaves_no_scratch(sphere, in_memory, scratch, tmp_path):
    results = solve_range(sphere)
    assert results["aut"].h.npartitions > 2
    assert_same_h(results["aut"], in_memory["aut"])
    assert results.checksums == in_memory.checksums
    assert results.notices == in_memory.notices
    for kind, table in in_memory.studies["aut"].tables().items():
        for column, values in table.items():
            found = results.studies["aut"].tables()[kind][column]
            np.testing.assert_allclose(found, values, atol=2e-3 * np.nanmax(np.abs(values), initial=0), err_msg=column)
    written = results.write(tmp_path / "out")
    assert "report.html" in [path.name for path in written]
    assert_same_h(results["aut"], pw.load(tmp_path / "out" / "aut.nc"), 0)
    assert any(scratch.iterdir())
    del results
    gc.collect()
    assert not any(scratch.iterdir())


def test_a_survey_fixes_the_gate_for_directions_that_it_lacks(sphere, in_memory, scratch, tmp_path, monkeypatch):
    monkeypatch.setattr(streamed_scan, "SURVEY_BYTES", 400_000)
    found = solve_range(sphere)["aut"]
    subset = solve_range(SPHERE["prepare"](tmp_path / "subset", 15, FREQUENCY, every=30))["aut"]
    np.testing.assert_allclose(found.towards(subset.directions).h, subset.h, atol=1e-10)
    assert_same_h(found, in_memory["aut"], 5e-3)


def add_at_45_degrees(range_file, extra):
    """To one direction, which a survey in steps of 30° passes over."""
    arrays = dict(np.load(path := range_file.with_name("el15.npz")))
    (row,) = np.flatnonzero(arrays["azimuth_deg"] == 45)
    arrays["s21"][row] += extra(arrays["s21"][row])
    np.savez(path, **arrays)


def test_an_echo_that_the_survey_lacks_joins_it_or_is_warned_of(copied, scratch, monkeypatch):
    def error(results):
        found, true = results["aut"].towards((45, 15)).h[0, 0], SPHERE["true_h"]([45], 15, FREQUENCY)[0]
        return np.linalg.norm(found - true) / np.linalg.norm(true)

    monkeypatch.setattr(streamed_scan, "SURVEY_BYTES", 400_000)
    add_at_45_degrees(copied, lambda s21: 0.5 * s21 * np.exp(-2j * np.pi * FREQUENCY * 8e-9))
    joined = solve_range(copied)
    assert error(joined) < 0.01
    assert not joined.notices
    monkeypatch.setattr(streamed_scan, "_MOST_ATTEMPTS", 1)
    passed_over = solve_range(copied)
    assert error(passed_over) > 0.02
    assert [notice.code for notice in passed_over.notices] == ["survey-misses-arrival"]


@pytest.mark.parametrize("streamed", [True, False])
def test_one_noisy_direction_is_named(copied, in_memory, scratch, monkeypatch, streamed):
    monkeypatch.setattr(large_scans, "STREAMED_BYTES", 0 if streamed else 10**9)
    add_at_45_degrees(copied, lambda s21: 100 * SPHERE["NOISE"] * np.random.default_rng(0).normal(size=s21.shape))
    (notice,) = [notice for notice in solve_range(copied).notices if notice.code == "noise-uneven"]
    assert re.search(r"45°.* is up to 3[5-9] dB above", notice.message)
    assert not in_memory.notices


def test_without_dask_a_scan_that_would_fill_the_memory_is_refused(sphere, scratch, monkeypatch):
    monkeypatch.setattr(large_scans, "has_dask", lambda: False)
    monkeypatch.setattr(large_scans, "_memory", lambda: 5e6)
    with pytest.raises(pw.PowerwaveError, match=r"powerwave\[dask\]"):
        solve_range(sphere)


@pytest.mark.parametrize("layout", ["one array", "touchstone", "relative", "pair"])
def test_other_layouts_and_methods_stream_alike(layout, scratch, tmp_path, monkeypatch):
    azimuth, text = np.arange(-180, 180, 15), SPHERE["RANGE"]
    s21 = SPHERE["s21"](azimuth, 0, FREQUENCY)
    pw.save(pw.GASM(FREQUENCY, SPHERE["probe_h"](FREQUENCY)), tmp_path / "probe.nc")
    np.savez(tmp_path / "all.npz", azimuth_deg=azimuth, roll_deg=[0, 90], frequency_hz=FREQUENCY, s21=s21)
    text = text.replace("el{elevation}.npz", "az{azimuth}.s2p" if layout == "touchstone" else "all.npz")
    for angle, row in zip(azimuth, s21[:, 0], strict=True):
        columns = [FREQUENCY, *[0 * FREQUENCY] * 2, *[row.real, row.imag] * 2, *[0 * FREQUENCY] * 2]
        np.savetxt(tmp_path / f"az{angle}.s2p", np.transpose(columns), header="Hz S RI R 50")
    if layout == "relative":
        text = text.replace('known = "probe.nc"', "")
    if layout == "pair":
        text = text.replace('[antenna.probe]\nknown = "probe.nc"', "").replace('"probe"', '"aut"')
    (path := tmp_path / "range.toml").write_text(text)
    monkeypatch.setattr(large_scans, "BLOCK_BYTES", 40_000)
    monkeypatch.setattr("gasm.blocks.BLOCK_BYTES", 40_000)
    streamed = solve_range(path)
    monkeypatch.setattr(large_scans, "STREAMED_BYTES", 10**9)
    plain = solve_range(path)
    assert_same_h(streamed["aut"], plain["aut"])
    assert (streamed.checksums, streamed.notices) == (plain.checksums, plain.notices)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "el45.npz").write_bytes(b"PK junk"), r"el45\.npz: it is damaged"),
        (lambda folder: shutil.copy(folder / "el45.npz", folder / "el045.npz"), r"is in both .*el045.*el45"),
    ],
)
def test_a_bad_capture_is_named(spoil, message, copied, scratch):
    spoil(copied.parent)
    with pytest.raises(pw.PowerwaveError, match=message):
        solve_range(copied)
    assert not any(scratch.iterdir())


def test_an_interruption_leaves_no_scratch(sphere, scratch):
    def interrupted(items, title):
        yield items[0]
        if title == "Gating":
            raise KeyboardInterrupt
        yield from items[1:]

    with pytest.raises(KeyboardInterrupt):
        solve_range(sphere, interrupted)
    assert not any(scratch.iterdir())


def test_a_full_disk_is_explained(sphere, in_memory, scratch, tmp_path, monkeypatch):
    pw.save(in_memory["aut"], saved := tmp_path / "out" / "aut.nc")
    before, opened = saved.read_bytes(), Path.open
    nearly_full = shutil.disk_usage(tmp_path)._replace(free=9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(pw.PowerwaveError, match="the disk has less"):
        pw.save(pw.load(saved, chunks=True), saved)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]

    def full(path, *arguments, **options):
        if scratch in path.parents:
            raise OSError(28, "No space left on device")
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", full)
    with pytest.raises(pw.PowerwaveError, match="scratch files can't be written: No space left"):
        solve_range(sphere)
    assert not any(scratch.iterdir())


def test_without_dask_a_large_job_says_how_to_get_it(sphere, scratch, monkeypatch):
    monkeypatch.setattr(large_scans, "MOST_BYTES_IN_MEMORY", 1000)
    for module in (large_scans, storage):
        monkeypatch.setattr(module, "has_dask", lambda: False)
    for job in (lambda: solve_range(sphere), lambda: pw.load(sphere.parent / "probe.nc", chunks=True)):
        with pytest.raises(pw.PowerwaveError, match=r'pip install "powerwave\[dask\]"'):
            job()


def test_a_small_job_runs_without_dask(sphere, tmp_path):
    script = (
        "import sys; sys.modules['dask'] = sys.modules['distributed'] = None; import powerwave as pw;"
        "pw.run(sys.argv[1]).write(sys.argv[2], report=False)"
    )
    subprocess.run([sys.executable, "-c", script, sphere, tmp_path], cwd=ROOT, check=True, capture_output=True)
    assert (tmp_path / "aut.nc").exists()


def cluster(**options):
    from distributed import LocalCluster

    return LocalCluster(host="127.0.0.1", dashboard_address=None, protocol="tcp://", silence_logs=100, **options)


def test_a_cluster_gives_the_same(copied, in_memory):
    with cluster(n_workers=2, threads_per_worker=1, processes=False) as local:
        results = solve_range(copied, scheduler=local.scheduler_address)
        assert sum(worker.state.executed_count for worker in local.workers.values()) > 5
    assert_same_h(results["aut"], in_memory["aut"])


def test_a_worker_that_dies_is_explained(copied, monkeypatch):
    import dask

    monkeypatch.setattr(spilled_rows, "_spill", lambda *_: os._exit(1))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        cluster(n_workers=1, threads_per_worker=1) as local,
        pytest.raises(pw.PowerwaveError, match="workers died"),
    ):
        solve_range(copied, scheduler=local.scheduler_address)
    assert not list(copied.parent.glob(".powerwave-*"))


def test_a_cluster_without_workers_is_not_waited_for(copied, monkeypatch):
    monkeypatch.setattr(block_workers, "WORKER_WAIT", 0.1)
    with cluster(n_workers=0, processes=False) as local, pytest.raises(pw.PowerwaveError, match="has had no worker"):
        solve_range(copied, scheduler=local.scheduler_address)


def test_a_scheduler_that_does_not_answer(sphere, monkeypatch):
    monkeypatch.setattr(block_workers, "CONNECTION_WAIT", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(pw.PowerwaveError, match="no dask scheduler answers"):
            solve_range(sphere, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
