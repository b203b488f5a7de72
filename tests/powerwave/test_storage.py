import h5py
import numpy as np
import pytest
import xarray as xr

import powerwave as pw
from gasm.dyadic import Dyadic
from gasm.errors import Notice

from models import ROOT, complex_noise


def elaborate():
    h = complex_noise((2, 3, 2, 4), 0.1)
    h[1, 2, 1] = np.nan
    return pw.GASM(
        [0, 1e9, 1.5e9, 4e9],
        h,
        reflection=pw.Spectrum([0, 1e9, 1.5e9, 4e9, 5e9], complex_noise((2, 2, 5), 0.1, seed=1)),
        scattering=complex_noise((2, 2, 2, 4), 0.1, seed=2),
        pairs=[(0, 0), (1, 2)],
        directions=[(0, 0), (30, -10), (-170, 5)],
        port_impedance=[50, 75],
        medium=pw.Medium(200, 1.5e8),
        name="Hörnchen <1>",
        window="hann",
        delay=-2e-9,
        notices=[Notice("minimum-phase", "Γ at 5 µs")],
    )


def assert_same(got, want):
    assert vars(got).keys() == vars(want).keys()
    for name, value in vars(want).items():
        if isinstance(value, pw.Spectrum | Dyadic):
            assert_same(vars(got)[name], value)
        elif isinstance(value, np.ndarray):
            np.testing.assert_array_equal(vars(got)[name], value)
        else:
            assert vars(got)[name] == value


@pytest.mark.parametrize("antenna", [elaborate(), pw.GASM([1e9], [0.1j], port_impedance="waveguide")])
def test_an_antenna_loads_back_whole(tmp_path, antenna):
    pw.save(antenna, tmp_path / "a.nc")
    assert_same(pw.load(tmp_path / "a.nc"), antenna)


def test_a_file_of_format_1_opens_whole():
    antenna = pw.load(ROOT / "tests/powerwave/saved/format-1.nc")
    assert antenna.h[0, 0, 0].tolist() == [0.1j, 0.2]
    assert antenna.reflection.s[:, 0, 0].tolist() == [0.5, -0.25j]
    assert antenna.scattering_coefficient().values.tolist() == [0.01, 0.02j]
    assert (antenna.name, antenna.port_impedance, antenna.delay, antenna.window) == ("kept", 75, 1e-9, "hann")
    assert antenna.notices == (Notice("minimum-phase", "assumed"),)


def test_a_file_of_format_2_opens_whole():
    antenna = pw.load(ROOT / "tests/powerwave/saved/format-2.nc")
    assert antenna.h[0, 0, 0].tolist() == [0.1, 0.2]
    assert (antenna.name, antenna.has_phase) == ("kept", False)
    scale, noise = antenna.error_terms
    assert (scale.source, scale.label, scale.is_noise, scale.pointing) == ("Cable", "cable", False, 0.5)
    assert scale.change.tolist() == [[0.001, 0.002], [0, 0]]
    assert (scale.scattering.tolist(), scale.reflection.tolist()) == ([1e-3j, 0], [0, 0.01])
    assert (noise.is_noise, noise.delays, noise.elsewhere, noise.scattering) == (True, (-1e-9, 4e-9), 2, None)


def test_plain_xarray_opens_it(tmp_path):
    pw.save(elaborate(), tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as dataset:
        assert (dataset.format_version, dataset["h_re"].units, dataset["frequency"].units) == (2, "m", "Hz")
        assert dataset["h_im"].sel(port=1, polarization="cross", frequency=1e9)[0] == elaborate().h[0, 0, 1, 1].imag


def test_other_files_are_explained(tmp_path):
    path = tmp_path / "a.nc"
    pw.save(elaborate(), path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(pw.PowerwaveError, match=r"a.nc: it has format version 99.*Upgrade"):
        pw.load(path)
    for content in (whole[: len(whole) // 2], b"text"):
        path.write_bytes(content)
        with pytest.raises(pw.PowerwaveError, match=r"a.nc: it is damaged"):
            pw.load(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(pw.PowerwaveError, match="wasn't saved by powerwave"):
        pw.load(path)
