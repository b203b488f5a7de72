from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from gasm.errors import PowerwaveError, PowerwaveWarning
from gasm.polarization import ellipse
from ranges.nulls import crossed_ratio, crossed_ratio_from_scan, polarization_from_nulls


def antennas(seed, names="abc", spread=0.3):
    """(h_x, h_y) by name."""
    random = np.random.default_rng(seed)
    return {name: (spread * complex(*random.uniform(-1, 1, 2)), 1.0) for name in names}


def received(tx, rx, roll_deg):
    """The transmitter's field along the axes of a receiver that faces it, rolled from x towards y."""
    cos, sin = np.cos(np.radians(roll_deg)), np.sin(np.radians(roll_deg))
    return -rx[0] * (tx[0] * cos + tx[1] * sin) + rx[1] * (tx[1] * cos - tx[0] * sin)


def observed(tx, rx):
    """The null as an operator finds it."""
    start = np.argmin(np.abs(received(tx, rx, np.arange(180))))
    roll = minimize_scalar(lambda roll: abs(received(tx, rx, roll)) ** 2, (start - 1, start + 1), tol=1e-12).x
    null, peak = received(tx, rx, roll), received(tx, rx, roll - 90)
    return 20 * np.log10(abs(peak / null)), roll, bool(np.angle(received(tx, rx, roll - 45) / peak) > 0)


def nulls_of(known, pairs=None):
    return {(tx, rx): observed(known[tx], known[rx]) for tx, rx in pairs or combinations(known, 2)}


@pytest.mark.parametrize("seed", range(8))
def test_a_null_and_a_scan_each_give_the_crossed_ratio(seed):
    tx, rx = antennas(seed, "ab", spread=1.5).values()
    expected = -(tx[0] * rx[1] + tx[1] * rx[0]) / (tx[1] * rx[1] - tx[0] * rx[0])
    depth, roll, rises = observed(tx, rx)
    assert crossed_ratio(depth, roll, rises) == pytest.approx(expected, rel=1e-6)
    assert crossed_ratio(-depth, roll - 180, rises) == pytest.approx(expected, rel=1e-6)
    rolls = np.arange(0, 360, 30)
    magnitudes = np.abs(received(tx, rx, rolls))[:, None] * [1, 1e-4]
    assert crossed_ratio_from_scan(rolls, magnitudes, rises) == pytest.approx([expected] * 2)


def noisy_scan(step):
    """A 50 dB null, read 200 times with 0.05 dB of scatter and noise 80 dB down."""
    random, rolls = np.random.default_rng(0), np.arange(0, 360, step)
    shape = (rolls.size, 200)
    clean = received((0.01 + 0.002j, 1), (-0.004 + 0.00116j, 1), rolls)[:, None]
    noise = 1e-4 * (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)
    return rolls, np.abs(clean + noise) * 10 ** (random.normal(0, 0.05, shape) / 20)


def test_a_noisy_scan_finds_a_deep_null():
    found = crossed_ratio_from_scan(*noisy_scan(1), False)
    assert np.sqrt(np.mean((20 * np.log10(-found.imag / 0.00316)) ** 2)) < 0.5


def test_a_scan_that_steps_over_the_null_warns():
    with pytest.warns(PowerwaveWarning, match="null-unresolved"):
        crossed_ratio_from_scan(*noisy_scan(20), False)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("pairs", [["ab", "ac", "bc"], list(combinations("abcd", 2)), ["ab", "bc", "cd", "de", "ea"]])
def test_known_antennas_are_recovered(seed, pairs):
    known = antennas(seed, "abcde", spread=0.6)
    found = polarization_from_nulls(nulls_of(known, pairs))
    cross, co = np.array([known[name] for name in found.antenna.values]).T
    axial_ratio, tilt, sense = ellipse(co, cross)
    assert found.axial_ratio.values == pytest.approx(axial_ratio, abs=1e-4)
    assert found.tilt.values == pytest.approx(tilt, abs=1e-4)
    assert list(found.sense.values) == list(sense)


def test_nearly_linear_antennas_follow_nbs_62_and_63():
    nulls = nulls_of(antennas(3, spread=0.005))
    found = polarization_from_nulls(nulls).sel(antenna="a")
    turned = [roll - 90 for _, roll, _ in nulls.values()]
    assert found.tilt.item() == pytest.approx(90 + (turned[0] + turned[1] - turned[2]) / 2)
    q = [10 ** (-depth / 20) * (1j if rises else -1j) for depth, _, rises in nulls.values()]
    assert found.axial_ratio.item() == pytest.approx(-20 * np.log10(abs(q[0] + q[1] - q[2]) / 2), abs=0.01)


def test_three_rows_of_nbs_table_3_give_the_fourth():
    """Each link is in two rows. Senses aren't listed, and the rows agree only if all four are alike."""
    rows = [
        {"1": (67.7, 89.62), "2": (54.8, 89.84), "3": (47.1, 89.83)},
        {"1": (73.9, 89.60), "2": (53.9, 89.86), "4": (60.0, 89.86)},
        {"1": (70.3, 89.68), "3": (46.8, 89.79), "4": (61.0, 89.80)},
    ]
    nulls = {}
    for row in rows:
        horns = {name: (np.radians(90 - tilt) + 1j * 10 ** (-ratio / 20), 1) for name, (ratio, tilt) in row.items()}
        nulls |= nulls_of(horns, [list(row)[1:]])
    found = polarization_from_nulls(nulls)
    assert found.axial_ratio.values == pytest.approx([54.4, 47.3, 59.1], abs=0.2)
    assert found.tilt.values == pytest.approx([89.80, 89.77, 89.82], abs=0.11)


def test_a_link_that_disagrees_warns():
    nulls = nulls_of(antennas(0, "abcd"))
    depth, roll, rises = nulls["a", "b"]
    with pytest.warns(PowerwaveWarning, match="nulls-disagree"):
        found = polarization_from_nulls(nulls | {("a", "b"): (depth, roll + 6, rises)})
    assert found.roll_residual.sel(link="a to b").item() == pytest.approx(2, abs=1e-4)


NULL = (40, 90, True)


@pytest.mark.parametrize(
    ("nulls", "message"),
    [
        ({}, "pairs of names"),
        ({("a", "b"): NULL}, "a third antenna"),
        ({("a", "b"): NULL, ("a", "c"): NULL}, "Measure b against c"),
        ({tuple(pair): NULL for pair in ("ab", "bc", "cd", "da")}, "Measure a against c"),
        ({("a", "b"): (0, 90, True)}, "circular"),
        ({("a", "b"): (40, 90)}, "Give .depth"),
        ({("a", "b"): (40, 90, "falls")}, "True or False"),
    ],
)
def test_links_that_determine_nothing_are_refused(nulls, message):
    with pytest.raises(PowerwaveError, match=message):
        polarization_from_nulls(nulls)


@pytest.mark.parametrize(
    ("rolls", "level", "message"),
    [([0, 90, 180, 270], 1, "can't show"), ([0, 2, 4, 6], 1, "can't show"), ([0, 45, 90, 135], -30, "not dB")],
)
def test_scans_that_cannot_show_the_null_are_refused(rolls, level, message):
    with pytest.raises(PowerwaveError, match=message):
        crossed_ratio_from_scan(rolls, np.full((4, 1), level), True)
