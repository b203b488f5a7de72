from dataclasses import replace

import numpy as np
import pytest
from distance_scans import apertures, beams, dipoles, horns, scan_of, spherical_wave, with_echoes

from gasm.errors import PowerwaveError
from ranges.extrapolation.averaging import average
from ranges.extrapolation.classical import fit_power
from ranges.extrapolation.ground import fit_over_ground
from ranges.extrapolation.polynomial_fit import Axis, fit_polynomial
from ranges.extrapolation.receiver import linearized
from ranges.extrapolation.result import DistanceScan

from models import C, db, gain_dbi, reference

WAVELENGTH = C / 1e9
D = np.linspace(1.2, 7.2, 451)


def small_beams(d, wavelength=WAVELENGTH):
    return beams(d, wavelength, behind=0.2, waist=0.15)


def codes(result):
    # The models' h₁h₂ is 1 m² whatever their size, so the estimate of how close is too close doesn't apply.
    return {notice.code for notice in result.notices} - {"too-close"}


def doubt(result):
    return np.hypot(result.uncertainty, np.abs(result.truncation))


def simulated_scan(name):
    distance, level, *phase = np.loadtxt(reference(f"simulated/{name}.csv"), delimiter=",", skiprows=1).T
    s21 = 10 ** (level / 20) * np.exp(1j * np.radians(phase[0] if phase else 0))
    return DistanceScan(np.array([1e9]), distance, s21[:, None], bool(phase))


def true_gain(folder, antenna):
    return np.loadtxt(
        reference(f"simulated/{folder}/truth/{antenna}.frequency.csv"), delimiter=",", skiprows=1, usecols=1
    )


@pytest.mark.parametrize(
    ("folder", "endings", "limit"),
    [("extrapolation-amplitude", [""], 0.015), ("extrapolation-linear", ["_roll0", "_roll90"], 0.005)],
)
def test_three_antennas_have_the_solvers_gains(folder, endings, limit):
    circular = {}
    for link in ("ab", "ac", "bc"):
        results = fit_power([simulated_scan(f"{folder}/{link}{ending}") for ending in endings])
        assert not any(result.notices or result.has_phase for result in results)
        co, cross = [*(result.product[0] for result in results), 0][:2]
        circular[link] = circular[link[::-1]] = np.array([co + 1j * cross, co - 1j * cross]) / 2
    for a, b, c in ("abc", "bca", "cab"):
        h = np.sqrt(np.abs(circular[a + b] * circular[a + c] / circular[b + c]).sum())
        assert gain_dbi(1e9, h) == pytest.approx(true_gain(folder, a), abs=limit)


@pytest.mark.parametrize(
    ("model", "nearest", "farthest", "limit"),
    [(dipoles, 0.6, 6, 0.001), (small_beams, 1.2, 7.2, 0.001), (horns, 2, 10, 0.01), (apertures, 4.8, 24, 0.01)],
)
def test_closed_forms_extrapolate_to_their_far_field(model, nearest, farthest, limit):
    d = np.arange(nearest, farthest, WAVELENGTH / 17.3)
    (result,) = fit_power([scan_of(d, with_echoes(model(d, WAVELENGTH)), has_phase=False)])
    assert db(result.product) == pytest.approx(0, abs=limit)
    assert not codes(result)


def test_the_proximity_correction_leaves_out_the_ripple():
    (result,) = fit_power([scan_of(D, with_echoes(small_beams(D), 0.1))])
    d = np.array([1.3, 2.5, 30.0])
    expected = db(spherical_wave(d, WAVELENGTH) / small_beams(d))
    assert result.proximity_correction(d)[:, 0] == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("shift", [-0.9, 0.37, 2.0])
def test_the_origin_of_distance_does_not_matter(shift):
    scan = scan_of(D, with_echoes(small_beams(D)), noise=1e-3)
    here, there = fit_power([scan]) + fit_power([replace(scan, distance=D + shift)])
    assert there.product == pytest.approx(here.product, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_uneven_steps_in_any_order_and_at_several_frequencies(seed):
    d, f = np.random.default_rng(seed).uniform(1.2, 7.2, 600), np.array([0.6e9, 0.8e9, 1e9])
    s21 = np.column_stack([with_echoes(small_beams(d, wavelength), 0.1) for wavelength in C / f])
    (result,) = fit_power([scan_of(d, s21 * [1, 2, 3], f)])
    assert result.product == pytest.approx([1, 2, 3], rel=5e-4)
    assert not codes(result)


def test_averages_follow_a_steep_curve_and_are_independent():
    axis, rng = Axis(0, 1.2, 7.2), np.random.default_rng(0)
    curve = 6 / D + 0.1 / D**2 * np.cos(4 * np.pi * D / WAVELENGTH + 1)
    clean = average(axis, D, curve, 1 / D, WAVELENGTH)
    assert clean.value == pytest.approx(6 / clean.distance, abs=1e-6)
    noisy = [average(axis, D, curve + 1e-3 * rng.normal(size=D.size), 1 / D, WAVELENGTH) for _ in range(100)]
    errors = np.array([points.value - 6 / points.distance for points in noisy])
    assert abs(np.mean(errors[:, 1:] * errors[:, :-1]) / np.mean(errors**2)) < 0.06


def test_the_f_test_is_equation_38_and_finds_the_terms_present():
    d = np.linspace(1, 5, 200)
    values = 1 - 0.4 / d + 0.3 / d**2 - 0.5 / d**3 + 1e-4 * np.random.default_rng(1).normal(size=d.size)
    fit = fit_polynomial(Axis(0, 1, 5), d, values, np.ones(d.size))
    r = {n: np.polyfit(1 / d, values, n - 1, full=True)[1][0] for n in range(1, 7)}
    assert fit.f_values[1:6] == pytest.approx([(r[n - 1] - r[n]) * (200 - n) / r[n] for n in range(2, 7)], rel=1e-5)
    coefficients, covariance = np.polyfit(1 / d, values, 3, cov=True)
    assert (fit.terms, fit.limit, fit.uncertainty) == pytest.approx((4, coefficients[-1], np.sqrt(covariance[-1, -1])))


def test_intervals_cover_the_truth_about_95_times_in_100():
    rng = np.random.default_rng(0)
    shapes = zip(rng.uniform(-0.1, 0.3, 400), rng.uniform(0.05, 0.25, 400), strict=True)
    s21 = np.column_stack([with_echoes(beams(D, WAVELENGTH, behind, waist)) for behind, waist in shapes])
    (result,) = fit_power([scan_of(D, s21, np.full(400, 1e9), noise=1e-3, floor=1e-3)])
    assert 0.92 <= np.mean(np.abs(result.product - 1) < 1.96 * doubt(result)) <= 0.985


def test_the_diagnosis_describes_the_fit_asked_for():
    (result,) = fit_power([scan_of(D, 0.1 * with_echoes(small_beams(D)), noise=1e-4)], terms=5)
    diagnosis = result.diagnose(0)
    (chosen,) = (row for row in diagnosis.tests if row.chosen)
    assert (result.method, chosen.terms) == ("power fit, 5 terms", 5)
    assert chosen.level_db == pytest.approx(-10, abs=0.005)
    expected = db(small_beams(diagnosis.distance) * diagnosis.distance * WAVELENGTH)
    assert diagnosis.measured_db == pytest.approx(expected, abs=0.01)
    assert diagnosis.fitted_db == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("degrees", [-179.9, -60, 120])
@pytest.mark.parametrize("other", [D, np.linspace(7.5, 1.1, 380)])
def test_a_later_roll_gets_its_phase_against_the_first(degrees, other):
    ratio = 0.03 * np.exp(1j * np.radians(degrees))
    co = scan_of(D, with_echoes(small_beams(D)) * np.exp(2j), noise=3e-4)
    cross = scan_of(other, ratio * np.exp(2j) * small_beams(other) * (1 + 0.3j / other), noise=3e-4, seed=1)
    first, second = fit_power([co, cross])
    assert second.product / first.product == pytest.approx(ratio, rel=3e-3)


def test_a_phase_reference_that_moves_with_the_antenna_cancels():
    wander = np.exp(2j * np.pi * D / WAVELENGTH + 3j * np.sin(D))
    first, second = fit_power([scan_of(D, factor * small_beams(D) * wander) for factor in (1, -0.1j)])
    assert second.product / first.product == pytest.approx(-0.1j, rel=1e-5)


def test_a_cross_polar_roll_of_pure_noise_is_small_and_uncertain():
    rng = np.random.default_rng(3)
    noise = 1e-4 * (rng.normal(size=D.size) + 1j * rng.normal(size=D.size))
    second = fit_power([scan_of(D, small_beams(D)), scan_of(D, noise)])[1]
    assert np.abs(second.product) < 1e-3
    assert doubt(second) > 0.05 * np.abs(second.product)


@pytest.mark.parametrize(("drift_db", "expected"), [(0.03, set()), (0.3, {"runs-disagree"})])
def test_forward_and_backward_runs_cancel_a_steady_drift(drift_db, expected):
    d = np.concatenate([D, D[::-1]])
    drift = 10 ** (np.linspace(-0.5, 0.5, d.size) * drift_db / 20)
    (result,) = fit_power([scan_of(d, with_echoes(small_beams(d)) * drift, noise=1e-4)])
    assert db(result.product) == pytest.approx(0, abs=0.005)
    assert codes(result) == expected


def test_coarse_steps_are_warned_of_with_the_step_needed():
    (result,) = fit_power([scan_of(D[::10], small_beams(D[::10]))])
    (message,) = (notice.message for notice in result.notices if notice.code == "too-few-points")
    assert "46 distances in steps of 133 mm" in message
    assert "77.9 mm" in message
    assert db(result.product) == pytest.approx(0, abs=0.001)


def test_too_many_terms_for_the_points_are_warned_of():
    (result,) = fit_power([scan_of(D[:120], small_beams(D[:120]))], terms=6)
    assert codes(result) == {"too-few-points", "distance-ratio"}


@pytest.mark.parametrize(
    ("scan", "terms", "cause"),
    [
        (scan_of(D[:3], small_beams(D[:3])), None, "needs 5 distances"),
        (scan_of(D[::90], small_beams(D[::90])), 5, "needs 7 distances"),
        (scan_of(D, small_beams(D)), 0, "at least 1 term"),
        (scan_of(D - 2, small_beams(D)), None, "positive"),
        (scan_of(D, small_beams(D) * (D < 7)), None, "zero"),
    ],
)
def test_what_cannot_be_fitted_is_refused(scan, terms, cause):
    with pytest.raises(PowerwaveError, match=cause):
        fit_power([scan], terms)


def over_ground(seed):
    rng, d = np.random.default_rng(seed), np.linspace(0.9, 10, 500)
    image = np.hypot(d, 2 * rng.uniform(1.6, 2.6))
    reflection = rng.uniform(0.4, 0.9) * np.exp(2j * np.pi * rng.random()) * (d / image) ** rng.uniform(0, 6)
    direct = with_echoes(beams(d, WAVELENGTH, 0.05, 0.1), 0.02)
    return scan_of(d, direct + reflection * beams(image, WAVELENGTH, 0.05, 0.1), noise=5e-4, seed=seed)


@pytest.mark.parametrize("seed", range(6))
def test_the_phase_peaks_see_through_any_ground(seed):
    result = fit_over_ground(over_ground(seed))
    assert abs(db(result.product)) < 0.06
    assert np.abs(result.product - 1) < 3 * doubt(result)


def test_the_phase_peaks_give_the_solvers_gain_where_the_power_fit_warns():
    scan, truth = simulated_scan("extrapolation-ground/scan"), true_gain("extrapolation-ground", "yagi")
    result = fit_over_ground(scan)
    assert gain_dbi(1e9, np.sqrt(result.product[0])) == pytest.approx(truth, abs=0.03)
    assert "residual-pattern" in codes(fit_power([scan])[0])


@pytest.mark.parametrize(
    ("scan", "cause"),
    [
        (replace(over_ground(0), has_phase=False), "Record phase"),
        (scan_of(D[::10], small_beams(D[::10])), "too coarse"),
        (scan_of(D, with_echoes(beams(D, WAVELENGTH, 0.05, 0.1)), noise=1e-3), "needs 6"),
    ],
)
def test_the_ground_method_refuses_what_shows_no_peaks(scan, cause):
    with pytest.raises(PowerwaveError, match=cause):
        fit_over_ground(scan)


def test_the_calibration_undoes_a_receivers_compression():
    def receiver(wave):
        return wave / (1 + 0.1 * np.abs(wave) ** 2)

    levels, rng = np.arange(0, -30.1, -0.5), np.random.default_rng(0)
    waves = rng.uniform(0.04, 1, (20, 3)) * np.exp(6j * rng.random((20, 3)))
    assert linearized(receiver(waves), db(receiver(10 ** (levels / 20))), levels) == pytest.approx(waves, rel=2e-4)


@pytest.mark.parametrize(
    ("reading", "true", "cause"),
    [
        ([0, -10], [0, -10], "calibrated only from -10 to 0"),
        ([0, -30, -29], [0, -30, -40], "monotonic"),
        ([0, -30], [0, 30], "not an attenuation"),
        ([0], [0], "two or more"),
    ],
)
def test_a_calibration_that_does_not_serve_is_refused(reading, true, cause):
    with pytest.raises(PowerwaveError, match=cause):
        linearized([0.5, 0.1], reading, true)
