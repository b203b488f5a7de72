import runpy
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import powerwave as pw
from gasm.blocks import is_lazy
from powerwave import storage
from powerwave.comparison import Comparison
from powerwave.inspection import describe_antenna
from powerwave.road import solve_range

SPHERE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "sphere.py"))
FREQUENCY = np.linspace(1e9, 3e9, 41)
AZIMUTH, ELEVATION = np.arange(-180, 180, 20), np.arange(-80, 81, 20)
DIRECTIONS = [(azimuth, elevation) for elevation in ELEVATION for azimuth in AZIMUTH]
H = np.concatenate([SPHERE["true_h"](AZIMUTH, elevation, FREQUENCY) for elevation in ELEVATION])[None]
PLAIN = pw.GASM(FREQUENCY, H, directions=DIRECTIONS, reflection=0.2)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    pw.save(PLAIN, path := tmp_path_factory.mktemp("saved") / "horn.nc")
    return path


@pytest.fixture(scope="module")
def lazy(saved):
    # The last block has a single direction.
    return pw.load(saved, chunks=23)


def assert_alike(found, expected):
    if isinstance(found, xr.Dataset):
        assert list(found) == list(expected)
        for name in expected:
            assert_alike(found[name], expected[name])
        return
    assert (found.name, found.attrs) == (expected.name, expected.attrs)
    scale = 0 if expected.dtype.kind == "U" else np.abs(expected.values[np.isfinite(expected.values)]).max()
    xr.testing.assert_allclose(found.compute(), expected, atol=2e-3 * scale, rtol=0)


BY_DIRECTION = {
    "h": lambda each: each.transfer_function("right"),
    "gain": lambda each: each.gain(),
    "h(t)": lambda each: each.impulse_response(),
    "group delay": lambda each: each.group_delay(),
    "ellipse": lambda each: each.polarization_ellipse(),
    "pattern": lambda each: each.frequency_pattern(normalization="peak").db,
    "directivity": lambda each: each.directivity(),
    "radiated": lambda each: each.radiate(np.ones(FREQUENCY.size), 75),
    "received": lambda each: each.receive(np.ones(FREQUENCY.size)),
    "resampled": lambda each: each.at(FREQUENCY[3:20] + 1e7).realized_gain(),
    "renormalized": lambda each: each.renormalize(75).transfer_function(),
    "moved": lambda each: each.shift_reference((0, 0, 0.03)).transfer_function(),
    "in time": lambda each: each.to_time(each.effective_length(), time=np.linspace(0, 1e-9, 9)),
}
SMALL = {
    "peak pattern": lambda each: each.transient_pattern(np.inf).db,
    "beamwidth": lambda each: each.frequency_pattern().beamwidth(),
    "efficiency": lambda each: each.efficiency(),
    # Ringing jumps where a lobe just touches its level, as one does here; and the spread is only rounding.
    "pulse": lambda each: each.pulse_figures().drop_vars(["ringing", "group_delay_spread"]),
    "boresight": lambda each: each.boresight().impulse_response(),
    "between": lambda each: each.towards((7, 4)).transfer_function(),
}


@pytest.mark.parametrize("name", [*BY_DIRECTION, *SMALL])
def test_results_are_those_of_the_antenna_in_memory(name, lazy):
    result = (BY_DIRECTION | SMALL)[name]
    found = result(lazy)
    assert is_lazy(found) == (name in BY_DIRECTION)
    assert_alike(found, result(PLAIN))


def test_an_antenna_from_a_dask_array_saves_in_the_usual_format(saved, tmp_path):
    antenna = pw.GASM(FREQUENCY, da.from_array(H, (1, 50, 1, 10)), directions=DIRECTIONS, reflection=0.2)
    assert is_lazy(antenna.h)
    pw.save(antenna, tmp_path / "again.nc")
    xr.testing.assert_identical(*(xr.load_dataset(path, engine="h5netcdf") for path in (saved, tmp_path / "again.nc")))


def test_what_was_not_measured_is_refused_at_once():
    h = H.copy()
    h[0, 100, 1] = np.nan
    antenna = pw.GASM(FREQUENCY, da.from_array(h, (1, 50, 2, -1)), directions=DIRECTIONS)
    with pytest.raises(pw.NotMeasuredError, match="cross-polar"):
        antenna.transfer_function("cross")
    assert_alike(antenna.realized_gain(), pw.GASM(FREQUENCY, h, directions=DIRECTIONS).realized_gain())


def test_what_needs_everything_at_once_says_so(lazy, monkeypatch):
    monkeypatch.setattr("gasm.chunked.MOST_LOADED_BYTES", 10_000)
    for job in (lambda: lazy.component("co"), lambda: lazy.towards(DIRECTIONS[1:])):
        with pytest.raises(pw.PowerwaveError, match="in memory at once"):
            job()


def test_a_file_that_was_replaced_is_not_mistaken_for_the_old_one(tmp_path):
    pw.save(PLAIN, path := tmp_path / "horn.nc")
    antenna = pw.load(path, chunks=True)
    pw.save(antenna.at(FREQUENCY[:9]), path)
    with pytest.raises(pw.PowerwaveError, match="Load it again"):
        antenna.boresight()


def test_a_large_file_is_compared_inspected_and_used_as_known_in_blocks(saved, tmp_path, monkeypatch):
    pw.save(PLAIN.changed(h=1.1 * H), other := tmp_path / "other.nc")
    path = SPHERE["prepare"](tmp_path, 90, FREQUENCY)
    pw.save(PLAIN, tmp_path / "probe.nc")
    differences, solved = Comparison([saved, other]).differences[0], solve_range(path)["aut"]
    monkeypatch.setattr(storage, "LAZY_BYTES", 1000)
    assert is_lazy(pw.load(saved).h)
    assert Comparison([saved, other]).differences[0] == pytest.approx(differences, abs=1e-6)
    assert describe_antenna(pw.load(saved)) == describe_antenna(PLAIN)
    np.testing.assert_allclose(solve_range(path)["aut"].h, solved.h)
