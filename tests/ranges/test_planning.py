import numpy as np
import pytest
from scipy.special import j0, j1

from gasm.errors import PowerwaveError
from ranges.apertures import Aperture
from ranges.planning import plan_range, simulate_range

FREQUENCY, WAVELENGTH = 29.9792458e9, 0.01
K = 2 * np.pi / WAVELENGTH
QUIET = {"noise_floor_db": -np.inf, "repeatability_db": 0}
HORN = Aperture(0.06)


def test_uniform_discs_couple_as_lommel_found():
    distance = np.geomspace(20, 400, 30)
    found = simulate_range(FREQUENCY, distance, Aperture(1.0, efficiency=1, scattering=0), **QUIET)
    x = K * 0.5**2 / distance
    lommel = 1 - np.exp(-1j * x) * (j0(x) + 1j * j1(x))
    assert found.s21[:, 0] * np.exp(1j * K * distance) == pytest.approx(lommel, abs=3e-4)


def test_a_probe_sees_the_exact_field_on_a_discs_axis():
    distance, probe = np.geomspace(0.03, 3, 30), 1e-5
    found = simulate_range(FREQUENCY, distance, Aperture(0.1, efficiency=1), Aperture(probe, efficiency=1), **QUIET)
    rim = np.hypot(distance, 0.05)
    field = np.exp(-1j * K * distance) - distance / rim * np.exp(-1j * K * rim)
    assert found.direct[:, 0] * 0.1 / probe == pytest.approx(field, abs=1e-5)


def test_far_apart_the_gains_and_the_echo_are_those_given():
    tx, rx = Aperture(0.06, gain_db=22, reflection=0.3j), Aperture(0.1, efficiency=0.1, scattering=0.5)
    far = 3000
    found = simulate_range(FREQUENCY, far, tx, rx, **QUIET)
    gains = 10**2.2 * (1 - 0.3**2) * 0.1 * (np.pi * 0.1 / WAVELENGTH) ** 2
    assert abs(found.s21.item()) ** 2 == pytest.approx(gains * (WAVELENGTH / (4 * np.pi * far)) ** 2, rel=1e-3)
    assert found.s21.item() * far * np.exp(1j * K * far) == pytest.approx(1j * found.product[0] / WAVELENGTH, rel=1e-3)
    plates = np.pi * 0.03**2 * np.pi * 0.05**2 / (WAVELENGTH * far) ** 2
    assert abs(found.s21.item() / found.direct.item() - 1) / plates == pytest.approx(0.25 * 0.5, rel=1e-3)


def test_noise_has_the_levels_asked_for():
    distance = np.linspace(1, 2, 1000)
    exact = simulate_range(FREQUENCY, distance, HORN, **QUIET).s21
    floor = simulate_range(FREQUENCY, distance, HORN, noise_floor_db=-60, repeatability_db=0).s21
    scatter = simulate_range(FREQUENCY, distance, HORN, noise_floor_db=-np.inf, repeatability_db=0.1).s21
    assert np.std(floor - exact) == pytest.approx(1e-3, rel=0.1)
    assert np.std(20 * np.log10(np.abs(scatter / exact))) == pytest.approx(0.1, rel=0.1)


def test_a_good_plan_is_accurate_and_a_poor_one_is_warned_of():
    good = plan_range(FREQUENCY, np.linspace(0.15, 1.2, 150), HORN, trials=4)
    poor = plan_range(FREQUENCY, np.linspace(0.05, 0.1, 12), HORN, trials=4)
    assert good.routes["complex"].error_db < 0.05 < 0.2 < -good.unextrapolated_db
    assert not good.routes["complex"].notices
    assert poor.routes["complex"].error_db > 0.1
    shares = {notice.code: share for notice, share in poor.routes["complex"].notices.items()}
    assert shares["too-close"] == shares["distance-ratio"] == 1


def test_a_route_that_would_refuse_says_so():
    forecast = plan_range(FREQUENCY, [1, 2], HORN, trials=1).routes["complex"]
    assert "distances" in forecast.refusal
    assert np.isnan(forecast.error_db).all()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Aperture(0), "size"),
        (lambda: Aperture(1, gain_db=20, efficiency=0.5), "one of them"),
        (lambda: Aperture(1, efficiency=50), "efficiency is 50"),
        (lambda: Aperture(1, scattering=-12), "scattering of 12"),
        (lambda: simulate_range(FREQUENCY, 1, Aperture(0.01, gain_db=20)), "size between 31.8 mm"),
        (lambda: simulate_range(FREQUENCY, [0, 1], HORN), "distances"),
        (lambda: simulate_range(FREQUENCY, 1e-3, HORN), "too close"),
        (lambda: simulate_range(FREQUENCY, 1, HORN, noise_floor_db=90), "noise floor"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(PowerwaveError, match=message):
        attempt()
