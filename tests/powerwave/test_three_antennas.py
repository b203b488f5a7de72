import numpy as np
import pytest

import powerwave as pw

from models import (
    complex_noise,
    delay,
    friis,
    gain_dbi,
    h_error,
    horn,
    log_periodic,
    resonant,
    touchstone,
    with_prepulse,
)

F = np.linspace(0.2e9, 4e9, 761)
MODELS = {"a": horn, "b": with_prepulse, "c": log_periodic, "d": lambda f: resonant(f, q=1)}
REFLECTIONS = {"a": 0.1, "b": 0.4, "c": 0.6j, "d": 0.2}
BAND = 'band = ["0.6 GHz", "3.5 GHz"]\n'


def link(folder, ends, distance=6, f=F, echoes=(), noise=0, late=0, ports=None, ohms=50):
    tx, rx = ends
    s21 = friis(f, MODELS[tx](f), MODELS[rx](f), distance, echoes) * delay(f, late)
    s21 += complex_noise(f.size, noise, seed=ord(tx) * ord(rx))
    s11, s22 = (REFLECTIONS[name] for name in ports or ends)
    (folder / f"{ends}.s2p").write_text(touchstone(f, s21, s11, s22, f"# Hz S RI R {ohms}"))
    return f'[[link]]\ntx = "{tx}"\nrx = "{rx}"\ndistance = "{distance} m"\nfile = "{ends}.s2p"\n'


def range_file(folder, *links, top=BAND, names="abc"):
    (folder / "range.toml").write_text(top + "".join(f"[antenna.{name}]\n" for name in names) + "".join(links))
    return folder / "range.toml"


def assert_all_found(results, names="abc", tolerance=2e-3):
    assert list(results) == list(names)
    for name, antenna in results.items():
        assert h_error(antenna.transfer_function(), MODELS[name](antenna.frequency)) < tolerance


def codes(antenna):
    return {notice.code for notice in antenna.notices}


@pytest.mark.parametrize("order", [("ab", "ac", "bc"), ("bc", "ca", "ab"), ("cb", "ba", "ca")])
def test_three_unlike_antennas_are_told_apart_whichever_transmits(tmp_path, order):
    results = pw.run(range_file(tmp_path, *(link(tmp_path, *each) for each in zip(order, (5, 6, 8), strict=True))))
    assert_all_found(results)
    for name, antenna in results.items():
        f = antenna.frequency
        mismatch = 10 * np.log10(1 - abs(REFLECTIONS[name]) ** 2)
        np.testing.assert_allclose(antenna.gain(), gain_dbi(f, MODELS[name](f)) - mismatch, atol=0.05)


def test_each_link_has_its_own_sweep_echo_and_noise(tmp_path, command):
    path = range_file(
        tmp_path,
        link(tmp_path, "ab", echoes=[(0.3, 25e-9)], noise=1e-6),
        link(tmp_path, "ac", f=np.linspace(0.313e9, 3.9e9, 601), echoes=[(-0.2, 32e-9)], noise=1e-6),
        link(tmp_path, "bc", f=np.linspace(0.25e9, 4.4e9, 1001), echoes=[(0.4, 40e-9)], noise=1e-6),
    )
    assert command("run", path, "--out", tmp_path / "out").status == 0
    assert_all_found({name: pw.load(tmp_path / "out" / f"{name}.nc") for name in "abc"}, tolerance=0.01)
    assert (tmp_path / "out/report.html").exists()


def test_a_solved_triangle_serves_as_the_reference_for_a_fourth_antenna(tmp_path):
    links = [link(tmp_path, ends) for ends in ("cd", "ab", "ac", "bc")]
    assert_all_found(pw.run(range_file(tmp_path, *links, names="abcd")), "abcd")


def test_a_turntable_against_one_of_the_three_is_absolute(tmp_path):
    for azimuth in range(-60, 61, 10):
        h = MODELS["d"](F) * np.cos(np.radians(azimuth))
        (tmp_path / f"az{azimuth}.s2p").write_text(touchstone(F, friis(F, horn(F), h, 6)))
    scan = '[[link]]\ntx = "a"\nrx = "d"\ndistance = "6 m"\nfile = "az{azimuth}.s2p"\n'
    results = pw.run(range_file(tmp_path, scan, *(link(tmp_path, ends) for ends in ("ab", "ac", "bc")), names="abcd"))
    sideways = results["d"].towards((60, 0))
    assert h_error(sideways.transfer_function(), MODELS["d"](sideways.frequency) / 2) < 2e-3


def test_one_untimed_link_takes_the_time_origin_from_all_three(tmp_path):
    path = range_file(tmp_path, link(tmp_path, "ab"), link(tmp_path, "ac"), link(tmp_path, "bc", late=60e-9))
    with pytest.warns(pw.PowerwaveWarning):
        results = pw.run(path)
    for name, antenna in results.items():
        pulse, f = antenna.impulse_response(), antenna.frequency
        assert "time-referred-to-peak" in codes(antenna)
        assert abs(float(pulse.idxmax())) < 0.1e-9
        np.testing.assert_allclose(antenna.realized_gain(), gain_dbi(f, MODELS[name](f)), atol=0.05)


def test_swapped_ports_show_in_the_reflections(tmp_path):
    path = range_file(tmp_path, link(tmp_path, "ab"), link(tmp_path, "ac", ports="ca"), link(tmp_path, "bc"))
    with pytest.warns(pw.PowerwaveWarning, match="`tx` was on port 1"):
        results = pw.run(path)
    assert [name for name in "abc" if "reflections-disagree" in codes(results[name])] == ["a", "c"]


def test_a_short_sweep_narrows_all_three_and_says_so(tmp_path):
    links = [link(tmp_path, "ab"), link(tmp_path, "ac"), link(tmp_path, "bc", f=F[:400])]
    with pytest.warns(pw.PowerwaveWarning, match="which all three links do"):
        results = pw.run(range_file(tmp_path, *links, top=""))
    assert {antenna.frequency[-1] for antenna in results.values()} == {F[399]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ab": {"f": F[100:300]}, "bc": {"f": F[400:]}}, "share no usable band: from a to b"),
        ({"ac": {"ohms": 75}}, "measured against (50|75) Ω from"),
    ],
)
def test_links_that_do_not_fit_together_are_refused(tmp_path, changes, message):
    links = [link(tmp_path, ends, **changes.get(ends, {})) for ends in ("ab", "ac", "bc")]
    with pytest.raises(pw.PowerwaveError, match=message):
        pw.run(range_file(tmp_path, *links, top=""))


@pytest.mark.parametrize("order", [("ab", "ac"), ("ab", "ba", "ac")])
def test_an_open_triangle_says_what_to_measure(tmp_path, order):
    with pytest.raises(pw.PowerwaveError, match="all three links between three antennas"):
        pw.run(range_file(tmp_path, *(link(tmp_path, ends) for ends in order)))


@pytest.mark.parametrize("order", [("ab", "ac", "bc", "ba"), ("ab", "ba", "ac", "bc")])
def test_a_fourth_link_gives_least_squares(tmp_path, order):
    results = pw.run(range_file(tmp_path, *(link(tmp_path, ends) for ends in order)))
    assert_all_found(results)
    assert len(results.closures) == 4


@pytest.mark.parametrize("seed", range(6))
def test_a_drifting_notch_warns_the_other_two_and_keeps_their_sign(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    centre, floor, links = rng.uniform(1.5e9, 3e9), 10 ** rng.uniform(-4, -1), []
    for ends in ("ab", "ac", "bc"):
        s = 1j * F / (centre + rng.normal(0, 4e6))
        h = horn(F) * (s**2 + floor * s / 8 + 1) / (s**2 + s / 8 + 1)
        monkeypatch.setitem(MODELS, "b", lambda f, h=h: h)
        links.append(link(tmp_path, ends, noise=1e-7))
    with pytest.warns(pw.PowerwaveWarning):
        results = pw.run(range_file(tmp_path, *links, top=BAND + "gate = false\n"))
    assert [name for name in "abc" if "notch-in-third-link" in codes(results[name])] == ["a", "c"]
    for name in "ac":
        f = results[name].frequency
        clear = np.abs(f - centre) > 0.2e9
        assert h_error(results[name].transfer_function().values[clear], MODELS[name](f[clear])) < 0.02
