"""The complex fit of Wacker's series, against antennas whose coupling is integrated or summed exactly."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import sici

from gasm.errors import PowerwaveError
from ranges.extrapolation.checks import residual_notices, scan_notices
from ranges.extrapolation.result import DistanceScan
from ranges.extrapolation.wacker import fit_series
from tests.support.models import C, complex_noise, notched, reference

X_BAND, S_BAND = np.array([10e9]), np.array([2e9])


def apertures(f, d, first=0.2, second=0.15):
    """S21 and h₁h₂ of two square apertures, tapered in one plane, by Fresnel's integral."""
    u, weight = np.polynomial.legendre.leggauss(24)
    k = 2 * np.pi * f / C
    kernel = np.exp(-1j * np.multiply.outer(np.outer(1 / d, k), (first * u[:, None] - second * u) ** 2 / 8))
    tapers = (weight * np.cos(np.pi * u / 2), weight)
    near = np.prod([kernel @ taper @ taper for taper in tapers], axis=0) * first * second / 16
    far = np.prod([taper.sum() ** 2 for taper in tapers]) * first * second / 16
    return 1j * f / C * np.exp(-1j * np.outer(d, k)) / d[:, None] * near, np.full(f.size, far)


def vees(f, d, length=0.4, width=0.2, height=None):
    """S21 and h₁h₂ of two vees of point sources that carry travelling waves, over a ground if `height` is given."""
    k, along = 2 * np.pi * f / C, (np.arange(6) + 0.5) / 6
    behind, aside = np.tile(length * (0.5 - along), 2), np.concatenate([width * along, -width * along])
    current = 0.025 * np.tile(1 - along, 2) * np.exp(1j * np.outer(k, behind))

    def coupling(drop):
        path = np.sqrt((d[:, None, None] + behind[:, None] + behind) ** 2 + (aside[:, None] - aside) ** 2 + drop**2)
        waves = np.exp(-1j * k[:, None, None] * path[:, None]) / path[:, None]
        return 1j * f / C * np.einsum("dfij,fi,fj->df", waves, current, current)

    return coupling(0) - (coupling(2 * height) if height else 0), np.abs(current).sum(axis=1) ** 2


def measured(f, d, s21, noise=1e-4, seed=0, bounce=0.2, **settings):
    """A scan with multiple reflections, and a noise floor relative to the weakest signal."""
    floor = noise * np.abs(s21).min(axis=0).max()
    return DistanceScan(f, d, s21 / (1 - bounce * s21**2) + complex_noise(s21.shape, floor, seed), **settings)


def error_db(got, want):
    return np.abs(10 * np.log10(np.abs(got / want)))


def codes(result):
    return {notice.code for notice in result.notices}


def each_alone(scan):
    singles = (replace(scan, frequency=scan.frequency[[i]], s21=scan.s21[:, [i]]) for i in range(scan.frequency.size))
    return np.concatenate([fit_series(single).product for single in singles])


def test_apertures_from_well_inside_their_far_field():
    d = np.linspace(0.5, 2.7, 200)
    s21, product = apertures(X_BAND, d)
    result = fit_series(measured(X_BAND, d, s21))
    assert result.product == pytest.approx(product, rel=2e-3)
    assert result.method.startswith("complex fit, ")
    assert not result.notices
    elsewhere = np.array([0.7, 3.0, 30.0])
    near, far = apertures(X_BAND, elsewhere)[0], product * X_BAND / C / elsewhere[:, None]
    assert result.proximity_correction(elsewhere) == pytest.approx(20 * np.log10(far / np.abs(near)), abs=0.02)


def test_half_wave_dipoles_have_their_textbook_gain():
    """Carter's mutual impedance of two dipoles side by side, each tuned and matched."""
    k, d = 2 * np.pi * S_BAND / C, np.linspace(0.15, 0.9, 40)
    length = np.pi / k
    ends = np.hypot(d, length)
    integrals = [cosine - 1j * sine for sine, cosine in map(sici, (k * d, k * (ends + length), k * (ends - length)))]
    mutual, own = 30 * (2 * integrals[0] - integrals[1] - integrals[2]), 73.13
    s21 = 2 * own * mutual / (4 * own**2 - mutual**2)
    result = fit_series(DistanceScan(S_BAND, d, s21[:, None]))
    assert 4 * np.pi * np.abs(result.product) * (S_BAND / C) ** 2 == pytest.approx(1.6409, rel=3e-4)


@pytest.mark.parametrize("shift", [-0.15, 0.2])
def test_moving_the_origin_changes_only_the_phase(shift):
    d = np.linspace(0.8, 5, 150)
    scan = measured(S_BAND, d, vees(S_BAND, d)[0])
    moved = fit_series(replace(scan, distance=d + shift)).product
    assert moved == pytest.approx(fit_series(scan).product * np.exp(2j * np.pi * S_BAND / C * shift), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_distances_and_frequencies_is_immaterial(seed):
    rng = np.random.default_rng(seed)
    f, d = np.sort(rng.uniform(1e9, 2e9, 20)), np.tile(rng.uniform(0.7, 4, 25), 2)
    s21, product = vees(f, d)
    scan = measured(f, d, s21, seed=seed)
    rows, columns = rng.permutation(d.size), rng.permutation(f.size)
    result, shuffled = fit_series(scan), fit_series(DistanceScan(f[columns], d[rows], scan.s21[rows][:, columns]))
    assert shuffled.product == pytest.approx(result.product[columns], rel=1e-5)
    assert error_db(result.product, product).max() < 0.02


def test_a_ground_needs_its_height():
    d = np.linspace(0.8, 8, 300)
    s21, product = vees(S_BAND, d, length=0.15, width=0.05, height=1.2)
    assert error_db(fit_series(measured(S_BAND, d, s21, height=1.2)).product, product) < 0.01
    assert "residual-pattern" in codes(fit_series(measured(S_BAND, d, s21)))


def test_a_cross_polar_roll_that_passes_through_a_null():
    d = np.linspace(1, 6, 200)
    s21, product = vees(S_BAND, d)
    scan = measured(S_BAND, d, 0.01 * s21 * (1 - 2 / d[:, None]))
    result = fit_series(replace(scan, s21=scan.s21 + complex_noise(s21.shape, 1e-7)))
    assert result.product == pytest.approx(0.01 * product, rel=0.005)


def test_intervals_cover_the_truth_19_times_in_20():
    covered = []
    for f, d, model in ((X_BAND, np.geomspace(0.8, 4, 24), apertures), (S_BAND, np.linspace(0.7, 4, 80), vees)):
        s21, product = model(f, d)
        for seed, noise in enumerate(np.geomspace(1e-4, 1e-2, 50)):
            result = fit_series(measured(f, d, s21, noise, seed))
            interval = 1.96 * np.hypot(result.uncertainty, np.abs(result.truncation))
            covered.append(np.abs(np.abs(result.product) - product) < interval)
    assert 0.9 < np.mean(covered) < 0.99


def test_too_few_terms_show_in_the_truncation_the_residuals_and_the_f_test():
    d = np.linspace(0.8, 4, 100)
    s21, product = apertures(X_BAND, d)
    scan = measured(X_BAND, d, s21, bounce=0)
    short, longer = fit_series(scan, terms=3), fit_series(scan, terms=4)
    assert short.method == "complex fit, 3 terms"
    assert short.truncation == pytest.approx(longer.product - short.product, rel=0.1)
    assert "residual-pattern" in codes(short)
    diagnosis = fit_series(scan).diagnose(0)
    (chosen,) = (test for test in diagnosis.tests if test.chosen)
    assert chosen.level_db == pytest.approx(10 * np.log10(product[0]), abs=0.01)
    assert chosen.f_value < 10 < diagnosis.tests[3].f_value
    assert diagnosis.fitted_db == pytest.approx(diagnosis.measured_db, abs=0.003)


def test_neighbouring_frequencies_together_beat_each_alone():
    f, d = np.linspace(1e9, 2.5e9, 50), np.geomspace(0.7, 2.8, 20)
    s21, product = vees(f, d)
    scan = measured(f, d, s21, noise=1e-3)
    together, alone = (np.linalg.norm(got / product - 1) for got in (fit_series(scan).product, each_alone(scan)))
    assert together < 0.7 * alone


def test_a_notch_and_a_resonant_near_zone_are_not_smeared():
    f, d = np.linspace(1.5e9, 3e9, 151), np.geomspace(0.7, 2.8, 20)
    s21, product = vees(f, d)
    response = notched(f, q=100) / 0.1
    resonance = 1 / (1 + 1j * (f - 2.6e9) / 10e6)
    result = fit_series(measured(f, d, s21 * response * (1 + 0.3 * resonance / d[:, None] ** 2), noise=3e-5))
    features = (np.abs(f - 2.2e9) < 60e6) | (np.abs(f - 2.6e9) < 60e6)
    assert error_db(result.product, product * response)[features].max() < 0.04
    error = np.abs(np.abs(result.product) - np.abs(product * response))
    assert np.all(error < 4 * np.hypot(result.uncertainty, np.abs(result.truncation)))


def test_frequencies_lost_in_noise_stay_finite_and_say_so():
    f, d = np.geomspace(1e6, 2e9, 60), np.geomspace(0.7, 2.8, 20)
    response = (1 + (0.4e9 / f) ** 2) ** -2
    s21, product = vees(f, d)
    scan = measured(f, d, s21 * response)
    scan.s21[:, 0] = 0
    result = fit_series(scan)
    for values in (result.product, result.uncertainty, result.truncation, result.proximity_correction(d)):
        assert np.isfinite(values).all()
    assert np.isfinite(result.diagnose(0).fitted_db).all()
    assert np.median(result.uncertainty[1:20] / np.abs(result.product[1:20])) > 0.3
    assert error_db(result.product[f > 0.6e9], (product * response)[f > 0.6e9]).max() < 0.02
    assert not result.notices


@pytest.mark.parametrize(
    ("d", "code", "words"),
    [
        (np.linspace(1, 3, 50), "distance-ratio", "a ratio of 3.*out to 4 m"),
        (np.geomspace(1, 5, 3), "too-few-points", "3 different distances"),
        (np.geomspace(1, 5, 6), "too-few-points", "6 different distances"),
        (1 + np.arange(50) * C / 4e9, "too-few-points", "half wavelengths at 2 GHz"),
    ],
)
def test_poor_distances_are_warned_of(d, code, words):
    s21, product = vees(S_BAND, d)
    result = fit_series(measured(S_BAND, d, s21))
    (notice,) = result.notices
    assert notice.code == code
    assert re.search(words, notice.message)
    assert error_db(result.product, product) < 0.1


@pytest.mark.parametrize("size", [0.25, None])
def test_antennas_too_close(size):
    def notices(nearest):
        d = np.linspace(nearest, 3, 10)
        s21, product = apertures(X_BAND, d)
        return [notice.code for notice in scan_notices(DistanceScan(X_BAND, d, s21, size=size), product)]

    assert notices(0.1) == ["too-close"]
    assert notices(0.5) == []


@pytest.mark.parametrize("part", [np.real, np.asarray])
@pytest.mark.parametrize("count", [20, 400])
def test_residuals_are_a_pattern_only_if_ordered_and_large(part, count):
    d, f = np.linspace(1, 5, count), np.linspace(1e9, 2e9, 1000)
    noise = part(complex_noise((count, f.size), 0.01)) * d[:, None]
    scan = DistanceScan(f, d, noise)
    assert not residual_notices(scan, d, noise)
    ripple = part(np.exp(1j * d))[:, None] * np.ones(f.size)
    assert residual_notices(scan, d, 0.02 * ripple + 0.01 * noise)
    assert not residual_notices(scan, d, 1e-4 * ripple)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda scan: replace(scan, s21=scan.s21.conj()), "Conjugate"),
        (lambda scan: replace(scan, distance=scan.distance * 100), "0.01 times those given"),
        (lambda scan: replace(scan, frequency=scan.frequency / 1000), "1000 times those given"),
        (lambda scan: replace(scan, frequency=scan.frequency * 1.3), "unit of the distances and of the frequency"),
        (lambda scan: replace(scan, frequency=scan.frequency * 1.01), r"0\.990?\d* times those given"),
        (lambda scan: replace(scan, s21=np.abs(scan.s21) + 0j), "no phase was recorded"),
        (lambda scan: replace(scan, has_phase=False), "needs phase"),
        (lambda scan: replace(scan, distance=np.tile([1.0, 2.0], 30)), "at least 3 different distances"),
        (lambda scan: replace(scan, distance=scan.distance - 1), "above zero"),
        (lambda scan: replace(scan, s21=scan.s21 * np.nan), "aren't finite"),
        (lambda scan: replace(scan, height=0.0), "must be positive"),
    ],
)
def test_refusals_name_the_cause(spoil, words):
    d = np.geomspace(1, 5, 60)
    with pytest.raises(PowerwaveError, match=words):
        fit_series(spoil(measured(S_BAND, d, vees(S_BAND, d)[0])))


def test_a_slight_error_of_scale_is_found_and_taken_out():
    d = np.linspace(1, 5, 200)
    s21, product = vees(S_BAND, d)
    result = fit_series(replace(measured(S_BAND, d, s21), distance=d / 1.001))
    assert float(result.method.partition("path ")[2].rstrip("%")) == pytest.approx(0.1, abs=0.005)
    assert error_db(result.product, product).max() < 0.005


def test_more_terms_than_distances_are_refused():
    d = np.geomspace(1, 5, 5)
    with pytest.raises(PowerwaveError, match="Ask for 1 to 4"):
        fit_series(measured(S_BAND, d, vees(S_BAND, d)[0]), terms=5)


def solved_scan(path, rows=slice(None), **settings):
    d, level, phase = np.loadtxt(path, delimiter=",", skiprows=1)[rows].T
    return DistanceScan(np.array([1e9]), d, (10 ** (level / 20) * np.exp(1j * np.radians(phase)))[:, None], **settings)


def solved_square(folder, antenna):
    path = folder / "truth" / f"{antenna}.frequency.csv"
    return (np.loadtxt(path, delimiter=",", skiprows=1, usecols=(3, 4), ndmin=2) @ [1, 1j]) ** 2


def triangle_ratios(folder, product):
    ab, ac, bc = (product(link) for link in ("ab", "ac", "bc"))
    squares = {"a": ab * ac / bc, "b": ab * bc / ac, "c": ac * bc / ab}
    return np.array([square / solved_square(folder, antenna) for antenna, square in squares.items()])


@pytest.mark.parametrize(
    ("rows", "limit"),
    [
        (slice(None), 0.02),
        (slice(0, None, 23), 0.05),
        (np.linspace(0, 450, 20).astype(int), 0.05),
        (np.geomspace(90, 540, 20).astype(int) - 90, 0.05),
        (np.random.default_rng(0).choice(451, 20, replace=False), 0.05),
    ],
)
def test_solved_yagis_from_all_their_points_or_twenty(rows, limit):
    folder = reference("simulated/extrapolation-linear")
    ratios = triangle_ratios(folder, lambda link: fit_series(solved_scan(folder / f"{link}_roll0.csv", rows)).product)
    assert error_db(ratios, 1).max() < limit


def test_solved_yagis_over_a_ground():
    folder = reference("simulated/extrapolation-ground")
    result = fit_series(solved_scan(folder / "scan.csv", height=1.7988))
    assert error_db(result.product, solved_square(folder, "yagi")) < 0.02
    assert not result.notices


def test_solved_vees_over_a_wide_band():
    folder = reference("simulated/near-zone-wideband")

    def product(link):
        paths = list((folder / link).iterdir())
        sweeps = np.array([np.loadtxt(path, comments=("!", "#")) for path in paths])
        d = np.array([float(path.stem.removesuffix("mm")) / 1e3 for path in paths])
        return fit_series(DistanceScan(sweeps[0, :, 0] * 1e6, d, sweeps[:, :, 3:5] @ [1, 1j])).product

    in_band = triangle_ratios(folder, product)[:, 9:]
    assert error_db(in_band, 1).max() < 0.08
    assert np.sqrt(np.mean(np.abs(np.sqrt(in_band) - 1) ** 2, axis=1)).max() < 0.005
