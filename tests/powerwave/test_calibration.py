"""The generalized three-antenna solution and its budget, on antennas of known polarization."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import powerwave as pw

from models import C, complex_noise, delay, friis, h_error, horn, log_periodic, resonant, table, touchstone

F = np.linspace(0.6e9, 3.5e9, 146)
ONE = np.array([1e9])
TRIANGLE = ("ab", "ac", "bc")


def vector(axial_ratio_db, tilt_deg, sense):
    """(y, x) of a unit field that turns from its major axis to its minor one a quarter cycle later."""
    tilt, minor = np.radians(tilt_deg), 10 ** (-axial_ratio_db / 20) * (1 if sense == "right" else -1)
    x, y = np.cos(tilt) + 1j * minor * np.sin(tilt), np.sin(tilt) - 1j * minor * np.cos(tilt)
    return np.array([y, x]) / np.hypot(1, minor)


LINEAR = {"a": (32, 92.5, "right"), "b": (25, 86, "left"), "c": (40, 90.7, "left"), "d": (20, 97, "right")}
SHAPES = {"a": horn, "b": log_periodic, "c": lambda f: resonant(f, q=1), "d": lambda f: horn(f, lag=2e-9)}


def antennas(f, states):
    return {name: vector(*state)[:, None] * SHAPES[name](f) for name, state in states.items()}


def product(first, second, roll):
    """The receiving antenna is turned to face the other, which mirrors its x, and then rolled."""
    cosine, sine, (y, x) = np.cos(np.radians(roll)), np.sin(np.radians(roll)), second
    return first[0] * (y * cosine - x * sine) + first[1] * (-x * cosine - y * sine)


def in_memory(f, h, ends, rolls=(0, 90)):
    return {(tx, rx): [pw.Spectrum(f, product(h[tx], h[rx], roll)) for roll in rolls] for tx, rx in ends}


def write(folder, h, links, f=F, top="", keys=None, noise=0):
    """Each link is its two names, or those with its rolls and its error in dB."""
    text = top + "".join(f"\n[antenna.{name}]\n{(keys or {}).get(name, '')}\n" for name in h)
    for number, link in enumerate(links):
        (tx, rx), rolls, error = (link, (0, 90), 0) if isinstance(link, str) else link
        for roll in rolls:
            s21 = friis(f, product(h[tx], h[rx], roll), 10 ** (error / 20), 6)
            s21 += complex_noise(f.size, noise, seed=1000 * number + roll)
            (folder / f"{number}_{roll}.s2p").write_text(touchstone(f, s21))
        text += f'[[link]]\ntx = "{tx}"\nrx = "{rx}"\ndistance = "6 m"\nfile = "{number}_{{roll}}.s2p"\n'
    (folder / "range.toml").write_text("gate = false\n" + text, "utf-8")
    return folder / "range.toml"


def assert_state(antenna, state, tolerance=1e-3):
    ellipse = antenna.polarization_ellipse()
    np.testing.assert_allclose(ellipse.axial_ratio, state[0], atol=tolerance)
    np.testing.assert_allclose(ellipse.tilt, state[1], atol=tolerance)
    assert set(ellipse.sense.values) == {state[2]}


def codes(antenna):
    return {notice.code for notice in antenna.notices}


def from_nbs(rows, frequency, square_metres):
    """NBS lists 10·log₁₀ abs(D) and phase in e^{−iωt}, and h = 2π times its S₁₀."""
    return {
        ends: [
            pw.Spectrum([frequency], [-4 * np.pi**2 * square_metres * 10 ** (db / 10) * np.exp(-1j * np.radians(deg))])
            for db, deg in ((aligned, 0), (crossed, phase))
        ]
        for ends, (aligned, crossed, phase) in rows.items()
    }


def test_nbs_table_1_gives_the_circular_horn():
    rows = {("1", "3"): (3.60, 3.28, 262.1), ("2", "3"): (3.69, 3.37, 262.5), ("1", "2"): (3.29, -23.0, 275.0)}
    horn = pw.three_antennas(from_nbs(rows, 7.25e9, 1e-4), circular=["3"])["3"]
    ellipse = horn.polarization_ellipse()
    assert horn.realized_gain().item() == pytest.approx(21.32, abs=0.005)
    assert ellipse.axial_ratio.item() == pytest.approx(1.34, abs=0.005)
    assert ellipse.tilt.item() == pytest.approx(59.4, abs=0.05)


def test_nbs_table_2_gives_the_three_reflectors():
    rows = {("1", "2"): (-26.06, -37.56, 20), ("2", "3"): (-26.23, -40.19, 280), ("1", "3"): (-26.21, -40.49, 310)}
    found = pw.three_antennas(from_nbs(rows, 57.5e9, 1))
    wanted = {"1": (46.59, 35.11, -87.6), "2": (46.54, 43.67, -88.6), "3": (46.24, 26.72, 89.0)}
    for name, (gain, ratio, tilt) in wanted.items():
        ellipse = found[name].polarization_ellipse()
        assert found[name].realized_gain().item() == pytest.approx(gain, abs=0.006)
        assert ellipse.axial_ratio.item() == pytest.approx(ratio, abs=0.006)
        assert ellipse.tilt.item() == pytest.approx(tilt % 180, abs=0.06)


APPENDIX_B = [
    ("System drift and receiver nonlinearity", 'gain = "0.05 dB"'),
    ("Attenuator calibration", 'gain = "0.04 dB"'),
    ("Impedance mismatch", 'gain = "0.01 dB"'),
    ("Antenna alignment", 'gain = "0.05 dB"\naxial_ratio = "1 dB"\ntilt = "0.5 deg"'),
    ("Distance nonlinearity", 'gain = "0.02 dB"'),
    ("Flange loss and reproducibility", 'gain = "0.05 dB"'),
    ("Residual multipath", 'gain = "0.03 dB"\naxial_ratio = "1 dB"\ntilt = "0.1 deg"'),
    ("Random errors", 'gain = "0.03 dB"'),
    ("Rotation <angle>", 'axial_ratio = "1.5 dB"\ntilt = "0.15 deg"'),
]


def test_nbs_appendix_b_sums_as_published_and_reaches_the_certificate(tmp_path, command):
    top = '[certificate]\ncoverage = 3\nclient = "<b>Client</b>"\ndate = 2026-01-02\n'
    top += "".join(f'[[budget]]\nsource = "{source}"\ncoverage = 3\n{errors}\n' for source, errors in APPENDIX_B)
    assert (
        command("run", write(tmp_path, antennas(ONE, LINEAR), (*TRIANGLE, "cd"), ONE, top), "--out", tmp_path).status
        == 0
    )
    for facts in json.loads((tmp_path / "summary.json").read_text())["calibration"].values():
        assert facts["total"] == pytest.approx({"gain_db": 0.11, "axial_ratio_db": 2.06, "tilt_deg": 0.53}, abs=0.004)
    (row,) = csv.DictReader((tmp_path / "a.frequency.csv").read_text().splitlines())
    assert float(row["realized_gain_u_db"]) == pytest.approx(0.1068 / 3, abs=1e-4)
    page = (tmp_path / "certificate.html").read_text("utf-8")
    assert "&lt;b&gt;Client" in page
    assert "Rotation &lt;angle&gt;" in page
    assert "± 0.11" in page
    assert "2026-01-02" in page
    assert not (tmp_path / "a.time.csv").exists()
    assert pw.load(tmp_path / "a.nc").budget().identical(pw.run(tmp_path / "range.toml")["a"].budget())


@pytest.mark.parametrize(("each_link", "factor"), [("false", 1), ("true", np.sqrt(3))])
def test_link_errors_reach_the_gain_as_in_nbs_section_5(tmp_path, each_link, factor):
    top = f'[[budget]]\nsource = "Attenuator"\ns21 = "0.1 dB"\neach_link = {each_link}\n'
    results = pw.run(write(tmp_path, antennas(ONE, LINEAR), (*TRIANGLE, "cd"), ONE, top))
    assert results["a"].budget().realized_gain.sel(source="Attenuator").item() == pytest.approx(0.05 * factor)
    # Against c, a shared error is half taken up by c's own.
    assert results["d"].budget().realized_gain.sel(source="Attenuator").item() == pytest.approx(
        0.05 if factor == 1 else 0.05 * 7**0.5
    )


def test_a_roll_error_is_what_turning_every_link_would_do(tmp_path):
    h = antennas(ONE, dict(list(LINEAR.items())[:3]))
    stated = pw.run(write(tmp_path, h, TRIANGLE, ONE, '[[budget]]\nsource = "Roll"\nroll = "0.2 deg"\n'))["a"]
    turned = pw.three_antennas(in_memory(ONE, h, TRIANGLE, (0.2, 90.2)))["a"]
    assert stated.budget().tilt.item() == pytest.approx(abs(turned.polarization_ellipse().tilt.item() - 92.5), rel=1e-3)


states = st.tuples(st.floats(12, 50), st.floats(70, 110), st.sampled_from(["right", "left"]))


@given(
    st.tuples(states, states, states, states), st.permutations(["ab", "ca", "bc", "db", "cd", "ad"]), st.integers(5, 6)
)
def test_any_linear_antennas_come_back_whole_over_a_band(drawn, order, count):
    wanted = dict(zip("abcd", drawn, strict=True))
    h = antennas(F, wanted)
    for name, antenna in pw.three_antennas(in_memory(F, h, order[:count])).items():
        assert h_error(antenna.h[0, 0], h[name]) < 1e-6
        assert_state(antenna, wanted[name])


def test_a_ring_of_five_is_solved_and_one_of_four_is_told_what_to_add():
    h = antennas(F, LINEAR) | {"e": vector(30, 88, "left")[:, None] * horn(F, high=2e9)}
    found = pw.three_antennas(in_memory(F, h, ("ab", "bc", "cd", "de", "ea")))
    assert max(h_error(found[name].h[0, 0], h[name]) for name in h) < 1e-6
    with pytest.raises(pw.PowerwaveError, match="by adding that from a to c"):
        pw.three_antennas(in_memory(F, h, ("ab", "bc", "cd", "da")))


def test_a_nearly_pure_circular_antenna_is_found_and_its_partners_are_called_ill_conditioned(tmp_path):
    wanted = {"a": LINEAR["a"], "b": LINEAR["b"], "c": (0.05, 30, "left")}
    h = antennas(F, wanted)
    with pytest.warns(pw.PowerwaveWarning):
        results = pw.run(write(tmp_path, h, TRIANGLE, keys={"c": 'polarization = "circular"'}))
    assert h_error(results["c"].h[0, 0], h["c"]) < 1e-5
    assert any("a's gain" in notice.message for notice in results["a"].notices)
    assert not any("gain" in notice.message for notice in results["c"].notices)


@pytest.mark.parametrize("rolls", [(0,), (0, 90)])
def test_three_matched_circular_antennas_give_gain_and_say_what_they_cannot(tmp_path, rolls):
    wanted = {"a": (0.5, 20, "right"), "b": (0.8, 100, "right"), "c": (0.3, 60, "right")}
    h = antennas(F, wanted)
    path = write(
        tmp_path, h, [(ends, rolls, 0) for ends in TRIANGLE], keys=dict.fromkeys(h, 'polarization = "circular"')
    )
    with pytest.warns(pw.PowerwaveWarning):
        results = pw.run(path)
    for name, antenna in results.items():
        true = 10 * np.log10(4 * np.pi * (np.abs(h[name]) ** 2).sum(axis=0) * (F / C) ** 2)
        np.testing.assert_allclose(antenna.realized_gain(), true, atol=0.03 if len(rolls) == 1 else 1e-4)
        assert "polarization-undetermined" in codes(antenna)
        assert antenna.polarizations == ("co", "cross")[: len(rolls)]
        if len(rolls) == 2:
            ellipse = antenna.polarization_ellipse()
            np.testing.assert_allclose(ellipse.axial_ratio, wanted[name][0], atol=1e-3)
            np.testing.assert_allclose(ellipse.tilt % 90, wanted[name][1] % 90, atol=0.01)


def test_one_roll_between_linear_and_circular_is_refused(tmp_path):
    h = antennas(F, {"a": LINEAR["a"], "b": LINEAR["b"], "c": (1, 30, "left")})
    with pytest.raises(pw.PowerwaveError, match=r"from a to c joins a linear antenna and a circular one.*90 deg"):
        pw.run(write(tmp_path, h, [(ends, (0,), 0) for ends in TRIANGLE], keys={"c": 'polarization = "circular"'}))


def test_a_circular_antenna_is_refused_a_co_polar_solution(tmp_path):
    h = antennas(F, {"a": LINEAR["a"], "b": LINEAR["b"], "c": (1, 30, "left")})
    with pytest.raises(pw.PowerwaveError, match="Measure from a to b at 90 deg too"):
        pw.run(write(tmp_path, h, (("ab", (0,), 0), "ac", "bc"), keys={"c": 'polarization = "circular"'}))


@pytest.mark.filterwarnings("ignore::powerwave.PowerwaveWarning")
@pytest.mark.parametrize("file", ["c.nc", "c.frequency.csv"])
def test_a_solved_circular_antenna_serves_as_a_reference_in_its_own_hand(tmp_path, file):
    h = antennas(F, {"a": LINEAR["a"], "b": LINEAR["b"], "c": (0.3, 30, "left"), "d": (0.2, 70, "left")})
    keys = {"c": 'polarization = "circular"', "d": 'polarization = "circular"'}
    top = '[[budget]]\nsource = "Flange"\ngain = "0.2 dB"\n'
    pw.run(write(tmp_path, {name: h[name] for name in "abc"}, TRIANGLE, top=top, keys=keys)).write(
        tmp_path / "out", report=False
    )
    keys["c"] += f'\nknown = "out/{file}"'
    (tmp_path / "0_90.s2p").unlink()
    found = pw.run(write(tmp_path, {name: h[name] for name in "cd"}, [("cd", (0,), 0)], keys=keys))["d"]
    np.testing.assert_allclose(np.abs(found.transfer_function()), np.linalg.norm(h["d"], axis=0), rtol=1e-3)
    np.testing.assert_allclose(np.linalg.norm(found.budget().realized_gain, axis=0), 0.2, rtol=0.02)


def test_an_ellipse_that_rests_on_an_unknown_probe_says_so(tmp_path):
    h = antennas(F, {"a": LINEAR["a"], "c": (1, 30, "left")})
    pw.save(pw.GASM(F, h["a"][0]), tmp_path / "a.nc")
    with pytest.warns(pw.PowerwaveWarning, match="taken as purely linear"):
        pw.run(write(tmp_path, h, ["ac"], keys={"a": 'known = "a.nc"'}))


def test_a_link_that_lacks_a_spot_frequency_is_not_interpolated_silently():
    f = np.array([1e9, 1.1e9, 1.2e9])
    links = in_memory(f, antennas(f, LINEAR), ("ab", "ac")) | in_memory(f[::2], antennas(f[::2], LINEAR), ["bc"])
    with pytest.warns(pw.PowerwaveWarning, match="only 2 frequencies.*1.1 GHz"):
        pw.three_antennas(links)


def test_a_missing_roll_leaves_gain_and_names_the_link(tmp_path):
    h = antennas(F, dict(list(LINEAR.items())[:3]))
    with pytest.warns(pw.PowerwaveWarning, match="Measure from b to c at 90° too"):
        results = pw.run(write(tmp_path, h, ("ab", "ac", ("bc", (0,), 0))))
    assert results["a"].polarizations == ("co",)
    assert h_error(results["a"].transfer_function(), h["a"][0]) < 0.01


def test_spare_links_share_out_an_error_and_show_it(tmp_path, command):
    h = antennas(F, LINEAR)
    links = [(ends, (0,), 0.6 * (ends == "ab")) for ends in ("ab", "ac", "ad", "bc", "bd", "cd")]
    done = command(
        "run", write(tmp_path, {name: each * [[1], [0]] for name, each in h.items()}, links), "--out", tmp_path
    )
    assert "[closure]" in done.err
    closure = {
        row["tx"] + row["rx"]: row["mean_db"] for row in json.loads((tmp_path / "summary.json").read_text())["closure"]
    }
    # Least squares in dB, by hand: a and b rise by a third of the error, and c and d fall by a sixth.
    assert closure == pytest.approx({"ab": 0.2, "cd": 0.2, "ac": -0.1, "ad": -0.1, "bc": -0.1, "bd": -0.1}, abs=0.012)
    antenna = pw.load(tmp_path / "a.nc")
    np.testing.assert_allclose(np.abs(antenna.transfer_function()), np.abs(h["a"][0]) * 10 ** (0.2 / 20), rtol=1e-3)
    # The residuals' variance, 0.12 dB² over two spare links, times that of the mean's own 5/12.
    np.testing.assert_allclose(
        antenna.budget().realized_gain.sel(source="Closure of the links"), np.sqrt(0.06 * 5 / 12), rtol=0.03
    )


def test_a_repeated_link_with_a_distance_error_costs_no_gain():
    h = antennas(F, LINEAR)
    links = in_memory(F, h, (*TRIANGLE, "ba"))
    links["b", "a"] = [pw.Spectrum(F, each.values * delay(F, 0.01 / C)) for each in links["b", "a"]]
    with pytest.warns(pw.PowerwaveWarning, match="don't close"):
        found = pw.three_antennas(links)
    np.testing.assert_allclose(np.abs(found["c"].h[0, 0]), np.abs(h["c"]), rtol=1e-5)


def test_links_that_contradict_each_other_are_refused(tmp_path):
    with pytest.raises(pw.PowerwaveError, match="contradict"):
        pw.run(write(tmp_path, antennas(F, LINEAR), (*TRIANGLE, "cd", ("ab", (0, 90), -20))))


def test_noise_terms_match_the_scatter_that_noise_causes(tmp_path):
    f = np.linspace(1e9, 3e9, 401)
    h = antennas(f, dict(list(LINEAR.items())[:3]))
    antenna = pw.run(write(tmp_path, h, TRIANGLE, f, noise=3e-6))["a"]
    lines, ellipse = antenna.budget().sel(source="Noise"), antenna.polarization_ellipse()
    true = 10 * np.log10(4 * np.pi * (np.abs(h["a"]) ** 2).sum(axis=0) * (f / C) ** 2)
    errors = {
        "realized_gain": antenna.realized_gain() - true,
        "axial_ratio": ellipse.axial_ratio - 32,
        "tilt": ellipse.tilt - 92.5,
    }
    for name, error in errors.items():
        assert np.std(error.values / lines[name].values) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("way", ["null", "scan", "complex scan"])
def test_nulls_and_roll_scans_give_polarization_without_a_second_roll_s_phase(tmp_path, way):
    h, text = (
        antennas(ONE, dict(list(LINEAR.items())[:3])),
        'frequency = "1 GHz"\ngate = false\n[antenna.a]\n[antenna.b]\n[antenna.c]\n',
    )
    for tx, rx in TRIANGLE:
        rolls = np.arange(0, 180, 0.001) if way == "null" else np.arange(0.0, 360, 2)
        s21 = friis(ONE, product(h[tx], h[rx], rolls), 1, 6)
        level, deepest = 20 * np.log10(np.abs(s21)), np.abs(s21).argmin()
        phase = "rising" if np.angle(s21[deepest + 1] / s21[deepest - 1]) > 0 else "falling"
        text += f'[[link]]\ntx = "{tx}"\nrx = "{rx}"\ndistance = "6 m"\nfile = "{tx}{rx}.csv"\n'
        if way == "null":
            text += f'null = {{depth = "{np.ptp(level)} dB", roll = "{rolls[deepest]} deg", phase = "{phase}"}}\n'
            content = table("roll_deg,s21_db", rolls[:1], level[:1])
        elif way == "scan":
            text, content = f'{text}roll_phase = "{phase}"\n', table("roll_deg,s21_db", rolls, level)
        else:
            content = table("roll_deg,s21_db,s21_deg", rolls, level, np.angle(s21, deg=True))
        (tmp_path / f"{tx}{rx}.csv").write_text(content)
    (tmp_path / "range.toml").write_text(text)
    for name, antenna in pw.run(tmp_path / "range.toml").items():
        assert_state(antenna, LINEAR[name], 0.002)
        assert np.linalg.norm(antenna.h) == pytest.approx(np.linalg.norm(h[name]), rel=1e-6)
        assert antenna.has_phase == (way == "complex scan")
