from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from distance_scans import beams, scan_of, spherical_wave

from gasm.errors import PowerwaveError
from ranges.extrapolation.classical import fit_power
from ranges.extrapolation.swept import swept_product

from models import C, db, delay

F = np.linspace(1e9, 2e9, 201)
DISTANCE = 3.0


def product(f):
    """An echo inside the antennas ripples this by ±0.26 dB, every 140 MHz."""
    return 0.02 * (1e9 / f) * (1 + 0.03 * delay(f, 7e-9)) * delay(f, 1.5e-9)


def link(d, f, echo=0.04):
    """At 3 m the multiple reflections ripple this by ±0.3 dB, every 45 MHz."""
    wave = beams(d, C / f, behind=0.1, waist=0.15)
    return product(f) * wave / (1 - echo * (3 * wave * C / f) ** 2 * delay(f, 2e-9))


@cache
def anchor(*frequencies):
    d, f = np.linspace(1.5, 9, 900), np.array(frequencies)
    return fit_power([scan_of(d, link(d[:, None], f), f, noise=1e-4)])[0]


def anchors():
    return [anchor(2e9), anchor(1e9, 1.5e9)]


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("f", [F, np.geomspace(1e9, 2e9, 301)])
def test_the_reflections_go_and_the_antennas_own_ripple_stays_to_the_edges(f, has_phase):
    s21 = scan_of(f, link(DISTANCE, f), noise=3e-4, has_phase=has_phase).s21[:, 0]
    result = swept_product(f, s21, DISTANCE, has_phase, anchors())
    assert db(result.product) == pytest.approx(db(product(f)), abs=0.025)
    assert np.mean(np.abs(np.abs(result.product) - np.abs(product(f))) < 2 * result.uncertainty) > 0.9
    assert np.median(result.uncertainty / np.abs(result.product)) < 0.002
    assert not result.notices
    assert not result.has_phase


def test_anchors_with_phase_give_a_product_with_phase():
    def exact(f):
        def near_zone(d):
            return (beams(d, C / f, behind=0.1, waist=0.15) / spherical_wave(d, C / f))[:, None]

        return replace(anchor(f), product=product(np.array([f])), has_phase=True, near_zone=near_zone)

    result = swept_product(F, link(DISTANCE, F), DISTANCE, True, [exact(f) for f in (1e9, 1.5e9, 2e9)])
    assert result.has_phase
    assert result.product == pytest.approx(product(F), rel=2e-3)


def test_a_gated_sweep_is_not_filtered_however_coarse():
    f = F[::10]
    result = swept_product(f, link(DISTANCE, f, echo=0), DISTANCE, True, anchors(), gated=True)
    assert db(result.product) == pytest.approx(db(product(f)), abs=0.01)
    assert not result.notices


def test_coarse_steps_leave_the_ripple_in_and_say_so():
    f = F[::5]
    result = swept_product(f, link(DISTANCE, f), DISTANCE, True, anchors())
    assert codes(result) == ["too-few-points"]
    assert "steps under 16.7 MHz" in result.notices[0].message
    assert np.all(np.abs(np.abs(result.product) - np.abs(product(f))) < 2 * result.uncertainty)


def test_the_band_stops_at_the_anchors():
    result = swept_product(F, link(DISTANCE, F), DISTANCE, True, [anchor(1e9, 1.5e9)])
    assert result.frequency == pytest.approx(F[:101])
    assert codes(result) == ["band-narrowed"]


def test_a_sweep_at_another_level_than_the_anchors_is_doubted():
    result = swept_product(F, 10 ** (0.5 / 20) * link(DISTANCE, F), DISTANCE, True, anchors())
    assert codes(result) == ["sweep-disagrees"]
    assert "at 3 of 3" in result.notices[0].message
    assert result.uncertainty / np.abs(result.product) == pytest.approx(0.5 / 8.686, rel=0.05)


@pytest.mark.parametrize(
    ("f", "distance", "frequencies", "cause"),
    [
        (F, 1.0, (1e9, 1.5e9), "Sweep farther out"),
        (F, DISTANCE, (2e9,), "2 frequencies or more"),
        (3 * F, DISTANCE, (1e9, 1.5e9), "no near-zone correction"),
    ],
)
def test_a_sweep_that_the_anchors_cannot_correct_is_refused(f, distance, frequencies, cause):
    with pytest.raises(PowerwaveError, match=cause):
        swept_product(f, link(distance, f), distance, True, [anchor(*frequencies)])
