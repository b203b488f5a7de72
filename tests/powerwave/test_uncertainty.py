"""Stated errors against running the range again with that error in it, and noise against fresh noise."""

import json

import numpy as np
import pytest

import powerwave as pw
from powerwave.tables import frequency_table, time_table

import chirp_range
import coverage_study
from models import C, complex_noise, delay, friis, horn, reference, touchstone

pytestmark = pytest.mark.filterwarnings("ignore::powerwave.PowerwaveWarning")
F = np.linspace(0.3e9, 4e9, 186)
BAND = 'band = ["0.6 GHz", "3.5 GHz"]\n'


@pytest.mark.parametrize("method", coverage_study.METHODS[:3] + coverage_study.METHODS[5:])
def test_intervals_cover_about_as_often_as_they_say(tmp_path, method):
    assert all(0.87 < share < 0.995 for share in coverage_study.coverage(method, tmp_path, 8).values())


def test_an_extrapolation_s_interval_covers_too(tmp_path):
    assert 0.85 <= coverage_study.coverage(coverage_study.extrapolation, tmp_path, 40)["gain"] < 1


def test_errors_on_the_solver_s_pair_are_the_size_stated_once_noise_rules():
    folder, ratios = reference("simulated/pair-vna"), []
    truth = np.genfromtxt(folder / "truth/vee.frequency.csv", delimiter=",", names=True)
    for seed in range(3):
        sweep = pw.read(folder / "pair.s2p").network()
        sweep.s[:, 1, 0] += complex_noise(len(sweep), 1.5e-4, seed)
        found = frequency_table(pw.identical_pair(sweep, 12, band=(0.3e9, 3e9)))
        error = found["realized_gain_dbi"] - np.interp(
            found["frequency_hz"], truth["frequency_hz"], truth["realized_gain_dbi"]
        )
        ratios.append(np.sqrt(np.mean((error / found["realized_gain_u_db"]) ** 2)))
    assert 0.7 < min(ratios) < max(ratios) < 1.4


def test_a_deconvolution_s_uncertainty_is_that_of_plain_monte_carlo(tmp_path):
    count, rng = 2048, np.random.default_rng(1)
    time, source, received = chirp_range.records(count)
    sources = source + rng.normal(0, chirp_range.SOURCE_NOISE, (3000, count))
    answers = received * 10 ** (rng.normal(0, chirp_range.GAIN_DB, (3000, 1)) / 20) + rng.normal(
        0, chirp_range.RECEIVED_NOISE, (3000, count)
    )
    spread = np.fft.irfft(np.fft.rfft(answers) / np.fft.rfft(sources) * chirp_range.to_impulse_response(count)).std(
        axis=0
    )
    found = time_table(pw.run(chirp_range.write_range(tmp_path, count))["aut"])
    np.testing.assert_allclose(np.interp(time[:400], found["time_s"], found["h_u_m_per_s"]), spread[:400], rtol=0.1)


def solved(folder, budget="", distance=6.0, s21=lambda f: 1, scale=1.0, gamma=0.3):
    values = friis(F * scale, horn(F * scale), horn(F * scale), 6) * s21(F)
    (folder / "s.s2p").write_text(touchstone(F, values, gamma, gamma))
    (folder / "range.toml").write_text(
        f'{BAND}gate = false\n[antenna.a]\n[[link]]\ntx = "a"\nrx = "a"\ndistance = "{distance} m"\nfile = "s.s2p"\n'
        + (f'[[budget]]\nsource = "Stated"\n{budget}\n' if budget else "")
    )
    return pw.run(folder / "range.toml")["a"]


@pytest.mark.parametrize(
    ("budget", "fault"),
    [
        ('distance = "0.1 mm"', {"distance": 6.0001}),
        ('s21 = "0.01 dB"', {"s21": lambda f: 10 ** (0.01 / 20)}),
        ('phase = "0.1 deg"', {"s21": lambda f: np.exp(1j * np.radians(0.1))}),
        ('time_base = "10 ppm"', {"scale": 1 + 1e-5}),
        ("reflection = 0.001", {"gamma": 0.301}),
    ],
)
def test_a_stated_error_is_what_that_fault_does_in_both_domains(tmp_path, budget, fault):
    stated, faulty = solved(tmp_path, budget), solved(tmp_path, **fault)
    lines, pulse = stated.budget().sel(source="Stated"), time_table(stated)
    np.testing.assert_allclose(lines.gain, abs(faulty.gain() - stated.gain()), rtol=0.02, atol=2e-6)
    np.testing.assert_allclose(
        lines.h, abs(faulty.transfer_function() - stated.transfer_function()), rtol=0.02, atol=1e-9
    )
    for column, result in (("h", faulty.impulse_response), ("f", faulty.transmitting_impulse_response)):
        values, errors = (pulse[name] for name in pulse if name.startswith(f"{column}_"))
        moved = abs(result(time=pulse["time_s"]).values - values)
        np.testing.assert_allclose(errors, moved, atol=0.02 * moved.max() + 1e-6 * np.abs(values).max())


def test_mismatch_is_the_rms_over_all_phases_of_the_ports_own(tmp_path):
    ends = 0.02 * np.exp(2j * np.pi * np.random.default_rng(0).random((2, 20_000)))
    moves = -10 * np.log10(np.abs((1 - 0.3 * ends).prod(axis=0)))
    np.testing.assert_allclose(
        solved(tmp_path, "mismatch = 0.02").budget().gain.sel(source="Stated"), moves.std(), rtol=0.02
    )


def test_the_summary_ranks_the_budget_and_names_what_was_left_out(tmp_path, command):
    solved(tmp_path, 'distance = "2 mm"\n[[budget]]\nsource = "Cable loss"\ngain = "0.1 dB"')
    done = command("run", tmp_path / "range.toml", "--out", tmp_path / "out")
    errors = json.loads((tmp_path / "out/summary.json").read_text())["antennas"]["a"]["uncertainty"]
    assert [line["source"] for line in errors["budget"]][:2] == ["Cable loss", "Stated"]
    assert errors["unstated"] == ["drift", "alignment", "time base", "mismatch"]
    assert "not included: drift; alignment" in done.out
    assert "include: drift; alignment" in (tmp_path / "out/report.html").read_text("utf-8")


def test_correlations_between_antennas_and_frequencies_are_kept_in_saved_files(tmp_path):
    text = coverage_study.three_antennas(tmp_path, 0, 1) + '[[budget]]\nsource = "Attenuator"\ns21 = "1 dB"\n'
    (tmp_path / "range.toml").write_text(text)
    pw.run(tmp_path / "range.toml").write(tmp_path / "out", report=False)
    a, b = (pw.load(tmp_path / f"out/{name}.nc") for name in "ab")
    noise = a.budget().realized_gain.sel(source="Noise")
    # The attenuator moves both alike, at every frequency. Noise averages away over the band.
    assert pw.uncertainty(lambda a: a.realized_gain().mean(), a, draws=20) == pytest.approx(0.5, abs=0.002)
    difference = pw.uncertainty(lambda a, b: a.realized_gain() - b.realized_gain(), a, b, draws=100)
    # In dB, a is (ab + ac − bc)/2 and b is (ab + bc − ac)/2, so their difference has no part of the link ab.
    links = [np.linalg.norm(term.change, axis=0) for term in a.error_terms if term.source == "Noise"]
    expected = 2 * noise * np.hypot(*links[1:]) / np.linalg.norm(links, axis=0)
    assert np.median(difference / expected) == pytest.approx(1, abs=0.12)
    assert difference.identical(pw.uncertainty(lambda a, b: a.realized_gain() - b.realized_gain(), a, b, draws=100))


def test_repeats_that_differ_in_level_and_delay_show_in_the_budget(tmp_path):
    rng = np.random.default_rng(2)
    levels, lags = rng.normal(0, 0.01, 12), rng.normal(0, 2e-12, 12)
    for trial, (level, lag) in enumerate(zip(levels, lags, strict=True)):
        (tmp_path / f"s{trial}.s2p").write_text(
            touchstone(F, friis(F, horn(F), horn(F), 6) * (1 + level) * delay(F, lag))
        )
    (tmp_path / "range.toml").write_text(
        f'{BAND}[antenna.a]\n[[link]]\ntx = "a"\nrx = "a"\ndistance = "6 m"\nfile = "s{{trial}}.s2p"\n'
    )
    lines = pw.run(tmp_path / "range.toml")["a"].budget().sel(source="Repeats")
    assert lines.realized_gain[0] == pytest.approx(4.343 * levels.std(ddof=1) / 12**0.5, rel=0.02)
    assert lines.phase[-1] == pytest.approx(180 * float(lines.frequency[-1]) * lags.std(ddof=1) / 12**0.5, rel=0.02)


def test_repeats_that_differ_by_a_ripple_show_it_too(tmp_path):
    ripples = 0.02 * complex_noise((16, 1), 1, 3) * delay(F, 1e-9)
    for trial, ripple in enumerate(ripples):
        (tmp_path / f"s{trial}.s2p").write_text(touchstone(F, friis(F, horn(F), horn(F), 6) * (1 + ripple)))
    link = '[[link]]\ntx = "a"\nrx = "a"\ndistance = "6 m"\nfile = "s{trial}.s2p"\n'
    (tmp_path / "range.toml").write_text(f"{BAND}[antenna.a]\n{link}")
    found = pw.run(tmp_path / "range.toml")["a"].budget().realized_gain.sel(source="Repeats")
    assert found.mean() == pytest.approx(4.343 * ripples.real.std(axis=0, ddof=1).mean() / 4, rel=0.15)


def test_two_ranges_with_one_budget_share_no_error(tmp_path):
    first, second = (solved(tmp_path, 's21 = "0.2 dB"\ngain = "0.1 dB"', s21=lambda f, k=k: k) for k in (1, 0.9))
    difference = pw.uncertainty(lambda a, b: (a.gain() - b.gain()).mean(), first, second, draws=2)
    assert difference == pytest.approx(0.2, rel=1e-3)


def test_alignment_costs_what_a_narrow_beam_loses(tmp_path):
    f, gain = np.array([10e9]), 400
    h = np.sqrt(gain / (4 * np.pi)) * C / f
    (tmp_path / "s.s2p").write_text(touchstone(f, friis(f, h / 20, h, 60)))
    pw.save(pw.GASM(f, h / 20), tmp_path / "probe.nc")
    link = '[[link]]\ntx = "probe"\nrx = "a"\ndistance = "60 m"\nfile = "s.s2p"\n[[budget]]\nsource = "Aim"\n'
    (tmp_path / "range.toml").write_text(f'[antenna.probe]\nknown = "probe.nc"\n[antenna.a]\n{link}alignment = "1 deg"')
    results = pw.run(tmp_path / "range.toml")
    losses = 12 * (np.random.default_rng(0).normal(size=(2, 50_000)) ** 2).sum(axis=0) * gain / 30_000
    assert results["a"].budget().realized_gain.item() == pytest.approx(np.sqrt(np.mean(losses**2)), rel=0.02)
    results.write(tmp_path / "out")
    assert "noise, which so few frequencies" in (tmp_path / "out/certificate.html").read_text("utf-8")


def test_a_gate_that_cuts_a_ringing_antenna_owns_up_to_it(tmp_path):
    s = 1j * F / 2e9
    h = horn(F) * (1 + 0.5 * (s / 15) / (s**2 + s / 15 + 1))
    found = frequency_table(
        pw.identical_pair(pw.Spectrum(F, friis(F, h, h, 6)), 6, gate=(-1.5e-9, 5e-9), band=(0.6e9, 3.5e9))
    )
    error = found["realized_gain_dbi"] - np.interp(
        found["frequency_hz"], F, 10 * np.log10(4 * np.pi * np.abs(h * F / C) ** 2)
    )
    assert 0.3 < np.abs(error).max() / found["realized_gain_u_db"].max() < 4


AZIMUTH = np.arange(-90, 91, 10)


def turntable(folder, seed, budget=""):
    h = horn(F) * np.cos(np.radians(AZIMUTH / 2))[:, None] ** (6 + 3 * F / 1e9)
    s21 = friis(F, 0.05, h, 6) + complex_noise(h.shape, 2e-5, seed)
    np.savez(folder / "cut.npz", azimuth_deg=AZIMUTH, frequency_hz=F, s21=s21)
    pw.save(pw.GASM(F, np.full(F.size, 0.05)), folder / "probe.nc")
    link = '[[link]]\ntx = "probe"\nrx = "a"\ndistance = "6 m"\nfile = "cut.npz"\n'
    (folder / "range.toml").write_text(
        f'{BAND}gate = ["-2 ns", "5 ns"]\n[antenna.probe]\nknown = "probe.nc"\n[antenna.a]\n{link}{budget}'
    )
    return pw.run(folder / "range.toml")


def test_patterns_and_beamwidths_scatter_as_their_uncertainties_say(tmp_path):
    studies = [turntable(tmp_path, seed).studies["a"] for seed in range(40)]
    tables, strong = [study.tables() for study in studies], (np.abs(AZIMUTH) <= 40) & (AZIMUTH != 0)
    for label, slack in (("2", 0.25), ("d2", 0.25), ("inf", 0.25), ("1", 0.5)):
        spread = np.std([each["pattern"][f"norm_{label}_db"] for each in tables], axis=0, ddof=1)[strong]
        assert np.mean(spread / tables[0]["pattern"][f"norm_{label}_u_db"][strong]) == pytest.approx(1, abs=slack)
    spread = np.std([each["beamwidth"]["beamwidth_deg"] for each in tables], axis=0, ddof=1)
    assert np.mean(spread / tables[0]["beamwidth"]["beamwidth_u_deg"]) == pytest.approx(1, abs=0.25)
    rows = [study.figures["patterns"][1] for study in studies]
    assert np.std([row["beamwidth_deg"] for row in rows]) == pytest.approx(rows[0]["beamwidth_u_deg"], rel=0.35)
    drawn = pw.uncertainty(lambda a: a.transient_pattern(2).beamwidth(), studies[0].antenna, draws=100)
    assert float(drawn) == pytest.approx(rows[0]["beamwidth_u_deg"], rel=0.25)


def test_a_known_antenna_s_error_moves_a_turntable_s_gain_and_pointing_its_pattern(tmp_path):
    results = turntable(tmp_path, 0, '[[budget]]\nsource = "Stated"\nknown = "0.3 dB"\nalignment = "1 deg"\n')
    np.testing.assert_allclose(results["a"].budget().realized_gain.sel(source="Stated"), 0.3, rtol=0.02)
    pattern = results.studies["a"].tables()["pattern"]
    slope = np.abs(np.gradient(pattern["norm_2_db"], AZIMUTH))
    np.testing.assert_allclose(pattern["norm_2_u_db"][5:9], slope[5:9], rtol=0.1)


def test_rcs_goes_as_the_fourth_power_of_distance_and_against_the_antennas_gain(tmp_path):
    pw.save(pw.GASM(F, horn(F)), tmp_path / "horn.nc")
    echo = friis(F, horn(F), horn(F), 8) * 0.1 / 2
    for name, values in (("ball", echo + 0.01), ("empty", 0 * echo + 0.01)):
        (tmp_path / f"{name}.s2p").write_text(touchstone(F, values))
    (tmp_path / "range.toml").write_text(
        f'{BAND}[antenna.horn]\nknown = "horn.nc"\n[object.ball]\n[[link]]\ntx = "horn"\nrx = "horn"\n'
        'reflector = "ball"\n'
        'distance = "4 m"\nfile = "ball.s2p"\nbackground = "empty.s2p"\n'
        '[[budget]]\nsource = "Tape"\ndistance = "4 cm"\n'
        '[[budget]]\nsource = "Horn"\nknown = "0.2 dB"\n'
    )
    pw.run(tmp_path / "range.toml").write(tmp_path / "out")
    ball = pw.load(tmp_path / "out/ball.nc")
    np.testing.assert_allclose(
        ball.budget().rcs.sel(source=["Tape", "Horn"]).mean("frequency"), [40 * np.log10(1.01), 0.4], rtol=0.01
    )
    np.testing.assert_allclose(pw.uncertainty(pw.GASM.rcs, ball, draws=5), np.hypot(0.1737, 0.4), rtol=0.01)
