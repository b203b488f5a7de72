"""Reflective links in a range file."""

import itertools
import json

import numpy as np
import pytest

from gasm.errors import PowerwaveError
from powerwave.road import solve_range
from tests.ranges.test_reflective import LOADS, NARROW, TRIANGLE, WIDE, antenna, gain_error, rcs_error, sweep

from models import complex_noise, db, friis, gaussian_spectrum, h_error, reference, samples, table, touchstone

TERMINATIONS = '[terminations]\nshort = "short.s1p"\nopen = "open"\nmatch = "50 ohm"\n'


def one_port(f, values):
    rows = zip(f, np.broadcast_to(values, f.shape), strict=True)
    return "# Hz S RI R 50\n" + "".join(f"{x:.12g} {y.real:.14g} {y.imag:.14g}\n" for x, y in rows)


def make_range(folder, links=TRIANGLE, f=NARROW, monostatic=False, gain=1, keys="", tail="", distance=3):
    (folder / "short.s1p").write_text(one_port(f, -1 + 0j))
    text = "gate = false\n" + TERMINATIONS
    text += "".join(f"[antenna.{name}]\n" for name in sorted({name for roles in links for name in roles}))
    suffix = "s1p" if monostatic else "s2p"
    for roles in links:
        stem = "".join(roles)
        for name, load in (LOADS | {"empty": None}).items():
            s = gain * sweep(f, roles, load, distance, monostatic)
            data = one_port(f, s[:, 0, 0]) if monostatic else touchstone(f, s[:, 1, 0], s[:, 0, 0], s[:, 1, 1])
            (folder / f"{stem}_{name if load is None else name.upper()}.{suffix}").write_text(data)
        text += '[[link]]\ntx = "{}"\nrx = "{}"\nreflector = "{}"\n'.format(*roles)
        text += f'distance = "{distance} m"\nfile = "{stem}_{{termination}}.{suffix}"\n'
        text += f'background = "{stem}_empty.{suffix}"\n{keys}\n'
    (folder / "range.toml").write_text(text + tail)
    return folder / "range.toml"


@pytest.mark.parametrize("f", [NARROW, np.array([2e9])], ids=["band", "single"])
def test_three_antennas_from_files_in_any_letter_case(tmp_path, f):
    results = solve_range(make_range(tmp_path, f=f))
    assert list(results) == ["a", "b", "c"]
    for result in results.values():
        assert gain_error(result) < 1e-4
        assert rcs_error(result, 1) < 1e-4
    results.write(tmp_path / "out", report=False)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert {"abc_OPEN.s2p", "abc_empty.s2p", "short.s1p"} <= {each["file"] for each in summary["inputs"]}


def test_behind_a_chain_the_reflection_comes_from_the_echoes(tmp_path):
    results = solve_range(make_range(tmp_path, gain=10, keys='chain_gain = "20 dB"'))
    for name, result in results.items():
        assert gain_error(result) < 1e-4
        np.testing.assert_allclose(result.gamma[0, 0], antenna(name, NARROW)[1], atol=1e-5)


def test_one_antenna_sends_and_receives(tmp_path):
    result = solve_range(make_range(tmp_path, [("a", "a", "a")], monostatic=True, distance=1))["a"]
    assert gain_error(result) < 1e-4
    assert rcs_error(result, -1) < 1e-4


def test_a_direct_link_settles_the_phase(tmp_path):
    h = antenna("a", WIDE)[0]
    (tmp_path / "pair.s2p").write_text(touchstone(WIDE, friis(WIDE, h, h, 3)))
    direct = '[[link]]\ntx = "a"\nrx = "a"\ndistance = "3 m"\nfile = "pair.s2p"\n'
    results = solve_range(make_range(tmp_path, f=WIDE, tail=direct))
    assert "phase-ambiguous" not in {notice.code for notice in results.notices}
    for name, result in results.items():
        assert h_error(result.transfer_function().values, antenna(name, result.frequency)[0]) < 1e-4
        assert rcs_error(result, -1) < 1e-4


def test_pulses_with_repeats(tmp_path):
    def save(name, spectrum, seed):
        time, volts = samples(spectrum, 0, 50e-12, 1000)
        noise = complex_noise(time.size, 1e-9, seed).real
        (tmp_path / name).write_text(table("time_s,volts", time, volts + noise))

    def received(load):
        return lambda f: gaussian_spectrum(f) * sweep(f, ("a", "a", "a"), load, 4)[:, 1, 0]

    save("source.csv", gaussian_spectrum, 0)
    save("empty.csv", received(None), 1)
    for seed, ((name, load), trial) in enumerate(itertools.product(LOADS.items(), (1, 2)), start=2):
        save(f"{name}_{trial}.csv", received(load), seed)
    (tmp_path / "range.toml").write_text(
        'band = ["0.6 GHz", "4 GHz"]\n[terminations]\nshort = "0 ohm"\nopen = "open"\nmatch = "50 ohm"\n'
        '[antenna.a]\n[[link]]\ntx = "a"\nrx = "a"\nreflector = "a"\ndistance = "4 m"\n'
        'file = "{termination}_{trial}.csv"\nbackground = "empty.csv"\nsource = "source.csv"\n'
    )
    results = solve_range(tmp_path / "range.toml")
    assert gain_error(results["a"]) < 0.02
    assert rcs_error(results["a"], -1) < 0.01
    assert tmp_path / "open_2.csv" in results.checksums


def test_a_missing_capture_or_link_is_named(tmp_path):
    path = make_range(tmp_path)
    (tmp_path / "acb_OPEN.s2p").unlink()
    with pytest.raises(PowerwaveError, match=r"acb_open\.s2p: there is no such capture"):
        solve_range(path)
    with pytest.raises(PowerwaveError, match="Measure tx = b, rx = c, reflector = a"):
        solve_range(make_range(tmp_path, TRIANGLE[:2]))


def test_against_a_solver():
    folder = reference("simulated/reflective")
    for name, result in solve_range(folder / "range.toml").items():
        truth = np.genfromtxt(folder / "truth" / f"{name}.frequency.csv", delimiter=",", names=True)
        assert np.abs(db(result.transfer_function().values / (truth["h_re_m"] + 1j * truth["h_im_m"]))).max() < 0.02
        np.testing.assert_allclose(result.gain().values, truth["gain_dbi"], atol=0.02)
        np.testing.assert_allclose(result.rcs().values, truth["structural_rcs_dbsm"], atol=0.15)
