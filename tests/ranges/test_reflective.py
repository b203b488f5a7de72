"""The reflective method against a range whose waves are solved for directly, with every bounce in."""

import math

import numpy as np
import pytest
import skrf

from gasm.antenna import GASM
from gasm.errors import PowerwaveError, collected
from gasm.terminations import Reflection
from ranges.reflective.method import reflective
from ranges.reflective.three_port import separate

from models import C, complex_noise, db, delay, h_error, horn, notched, resonant

WIDE = np.linspace(0.6e9, 4e9, 171)
NARROW = np.linspace(1.9e9, 2.1e9, 9)
TRIANGLE = [("a", "b", "c"), ("a", "c", "b"), ("b", "c", "a")]
LOADS = {"short": -1, "open": 1, "match": 0}


def antenna(name, f):
    """h, Γ and ℓ."""
    s = 1j * f / 1e9
    h = {
        "a": horn(f),
        "b": notched(f),
        "c": 0.8 * horn(f, low=0.7e9, high=3e9, lag=1e-9),
        "d": resonant(f, q=2),
        "null": horn(f) * (s**2 + 2.205**2) / (s + 2.205) ** 2,
    }[name]
    size = 1 + "abcdn".index(name[0])
    return h, 0.08 * size * delay(f, 0.2e-9 * size) / (1 + s / 4), -0.05 * size * s / (2 + s) * delay(f, 0.1e-9 * size)


def as_network(f, s, z0=50):
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s, z0=z0)


def sweep(f, roles, load, distance, monostatic=False, echo=0):
    """The near antennas' S-parameters; with a `load` of None, in the empty range."""
    h, gamma, scattering = np.moveaxis([antenna(name, f) for name in roles[monostatic:]], 0, -1)
    count = h.shape[1]
    eye, space = np.eye(count), np.zeros((f.size, count, count), complex)
    if load is not None:
        path = delay(f, distance / C) / distance * (1 + echo * delay(f, 18e-9))
        space[:, -1, :-1] = space[:, :-1, -1] = path[:, None]
    incident = np.linalg.solve(eye - space * scattering[:, None], space * (1j * f[:, None] / C * h)[:, None])
    s = gamma[:, :, None] * eye + h[:, :, None] * incident
    returned = (load / (1 - load * s[:, -1, -1]))[:, None, None] if load is not None else 0
    coupling = 0.01 * delay(f, 2e-9)[:, None, None] * (1 - eye[:-1, :-1])
    return s[:, :-1, :-1] + s[:, :-1, -1:] * returned * s[:, -1:, :-1] + coupling


def solved(links=TRIANGLE, f=WIDE, distance=3.0, loads=LOADS, stated=None, noise=0, spoil=None, range_=None, **options):
    """The antennas, and the messages of the warnings by code."""
    seeds = iter(range(1000))

    def captured(roles, load):
        s = sweep(f, roles, load, distance, **(range_ or {}))
        return as_network(f, s + complex_noise(s.shape, noise, next(seeds)))

    captures = {roles: {name: captured(roles, load) for name, load in loads.items()} for roles in links}
    backgrounds = {roles: captured(roles, None) for roles in links}
    if spoil:
        spoil(captures, backgrounds)
    terminations = {name: Reflection(load) for name, load in loads.items()} | (stated or {})
    with collected() as notices:
        options = {"gate": False} | options
        antennas = reflective(captures, backgrounds, terminations, options.pop("said", distance), **options)
    return antennas, {notice.code: notice.message for notice in notices}


def known(*names, f=WIDE, sign=1):
    return {name: GASM(f, sign * antenna(name, f)[0], name=name, check=False) for name in names}


def gain_error(result, name=None):
    return np.abs(db(result.transfer_function().values / antenna(name or result.name, result.frequency)[0])).max()


def rcs_error(result, load):
    f = result.frequency
    h, gamma, scattering = antenna(result.name, f)
    want = 4 * np.pi * np.abs(scattering + 1j * f / C * h**2 * load / (1 - gamma * load)) ** 2
    return np.abs(result.rcs(load=Reflection(load), db=False).values - want).max() / want.max()


@pytest.mark.parametrize("seed", range(5))
def test_any_three_or_more_terminations_give_the_three_port(seed):
    rng = np.random.default_rng(seed)
    loads = rng.uniform(0, 1, (3 + seed, 20)) * np.exp(2j * np.pi * rng.uniform(size=(3 + seed, 20)))
    a, b = complex_noise((2, 20), 1e-6, seed)
    s_kk = 0.9 * rng.uniform(size=20) * np.exp(2j * np.pi * rng.uniform(size=20))
    port = separate(a + b * loads / (1 - s_kk * loads), loads, np.zeros(20))
    np.testing.assert_allclose([port.structural, port.reradiated, port.reflection], [a, b, s_kk], rtol=1e-7)


def test_the_stated_noise_is_the_scatter():
    loads = np.array([-1, 1, 0, 0.5j])[:, None] * np.ones(4000)
    port = separate(2 + loads / (1 - 0.4j * loads) + complex_noise(loads.shape, 0.01), loads, np.full(4000, 0.01))
    scatter = np.std([port.structural, port.reradiated, port.reflection], axis=1)
    np.testing.assert_allclose(scatter, port.noise.mean(axis=1), rtol=0.15)


@pytest.mark.parametrize("f", [WIDE, NARROW, np.array([2e9])], ids=["wide", "narrow", "single"])
def test_three_unknown_antennas_close_enough_to_bounce(f):
    antennas, warnings = solved(f=f, distance=1.5)
    assert "phase-ambiguous" in warnings
    assert not {"too-close", "coupling-too-strong", "reflections-disagree", "bounces-ignored"} & set(warnings)
    for name, result in antennas.items():
        assert gain_error(result) < 1e-6
        assert max(rcs_error(result, load) for load in (0, -1, 0.6j)) < 1e-6
        h, gamma, _ = antenna(name, result.frequency)
        assert min(h_error(turn * result.transfer_function().values, h) for turn in (1, 1j)) < 1e-6
        np.testing.assert_allclose(result.gamma[0, 0], gamma)


def test_roots_follow_an_antenna_through_a_null():
    antennas, _ = solved([("a", "c", "null"), ("a", "null", "c"), ("null", "c", "a")], band=(0.6e9, 4e9))
    for name, result in antennas.items():
        want = antenna(name, result.frequency)[0]
        assert result.frequency.size == WIDE.size
        assert min(h_error(turn * result.transfer_function().values, want) for turn in (1, 1j)) < 1e-6


def test_a_sweep_from_below_cutoff_settles_the_phase():
    antennas, warnings = solved(f=np.linspace(0.05e9, 3e9, 296), distance=7.0, band=(0.05e9, 3e9))
    assert "phase-ambiguous" not in warnings
    for name, result in antennas.items():
        assert h_error(result.transfer_function().values, antenna(name, result.frequency)[0]) < 1e-6


@pytest.mark.parametrize("monostatic", [False, True])
def test_identical_antennas_under_one_name(monostatic):
    antennas, _ = solved([("a", "a", "a")], distance=1.5, range_={"monostatic": monostatic})
    assert gain_error(antennas["a"]) < 1e-6
    assert rcs_error(antennas["a"], 1) < 1e-6


@pytest.mark.parametrize(
    ("links", "given", "ambiguous"),
    [
        ([("a", "a", "c")], "a", False),
        ([("c", "c", "a")], "a", False),
        ([("a", "b", "c")], "ab", True),
        ([("a", "b", "c"), ("a", "b", "d")], "ab", True),
        ([("a", "b", "c"), ("a", "c", "b")], "a", True),
        ([("a", "c", "c")], "a", True),
        (TRIANGLE, "a", False),
        (TRIANGLE, "ab", False),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_known_antennas_of_either_sign(links, given, ambiguous, sign):
    f = WIDE[40:100]
    antennas, warnings = solved(links, f, 30.0, known=known(*given, f=f) | known("a", f=f, sign=sign))
    assert "closure" not in warnings
    assert ("phase-ambiguous" in warnings) == ambiguous
    for name, result in antennas.items():
        assert gain_error(result) < 0.002
        assert not result.has_scattering or rcs_error(result, -1) < 1e-3
        if (sign, given) == (1, "ab") or not ambiguous:
            assert h_error(result.transfer_function().values, antenna(name, result.frequency)[0]) < 1e-3


def test_a_reflector_that_is_never_connected_gets_its_reflection_from_the_echoes():
    near = {"a": GASM(NARROW, antenna("a", NARROW)[0], scattering=antenna("a", NARROW)[2])}
    antennas, warnings = solved([("a", "a", "c")], NARROW, 1.0, known=near)
    np.testing.assert_allclose(antennas["c"].gamma[0, 0], antenna("c", NARROW)[1], atol=1e-8)
    assert "bounces-ignored" not in warnings
    antennas, warnings = solved([("a", "b", "c")], NARROW, 1.0, known=known("a", "b", f=NARROW))
    assert gain_error(antennas["c"]) > 0.05
    assert "a and b scatter" in warnings["bounces-ignored"]


def test_a_stated_reflection_is_used_and_checked():
    stated = as_network(NARROW, np.full((NARROW.size, 1, 1), 0.5))
    antennas, warnings = solved(f=NARROW, reflections={"c": stated})
    np.testing.assert_allclose(antennas["c"].gamma, 0.5)
    assert "Γ of c" in warnings["reflections-disagree"]


def test_the_gate_removes_the_room_and_the_second_bounce():
    options = {"f": np.linspace(0.6e9, 4e9, 341), "distance": 4.0, "range_": {"echo": 0.1}, "noise": 1e-9}
    antennas, warnings = solved(**options)
    assert gain_error(antennas["a"]) > 0.3
    assert "echo-not-gated" in warnings
    antennas, _ = solved(**options, gate=(-3e-9, 13e-9), band=(0.8e9, 3.8e9))
    for result in antennas.values():
        assert result.frequency[[0, -1]] == pytest.approx([0.8e9, 3.8e9])
        assert gain_error(result) < 0.03
        assert rcs_error(result, -1) < 0.01


def test_spare_links_are_fitted_and_a_bad_one_is_named():
    links = [*TRIANGLE, ("a", "b", "d"), ("c", "d", "a"), ("b", "d", "c")]
    antennas, warnings = solved(links, NARROW)
    assert max(map(gain_error, antennas.values())) < 1e-6
    assert "closure" not in warnings
    _, warnings = solved(links, NARROW, said=dict.fromkeys(links, 3.0) | {links[-1]: 3.0 + 4 * C / 2e9})
    assert "misses the fit" in warnings["closure"]


@pytest.mark.parametrize(
    ("links", "cure"),
    [
        (TRIANGLE[:2], "Measure tx = b, rx = c, reflector = a"),
        (TRIANGLE[:1], "Or give 2 of them"),
        ([("a", "a", "c")], "Add a third antenna"),
    ],
)
def test_links_that_determine_nothing_are_refused(links, cure):
    with pytest.raises(PowerwaveError, match=cure):
        solved(links, NARROW)


def test_a_fourth_termination_shows_a_wrong_one():
    loads = LOADS | {"fourth": 0.7j}
    assert "terminations-disagree" not in solved(loads=loads, noise=1e-7)[1]
    assert "terminations-disagree" in solved(f=NARROW, loads=loads, stated={"fourth": Reflection(0.6j)})[1]


def test_terminations_that_coincide_or_nearly_do():
    loads = LOADS | {"open": -delay(NARROW, 4e-9)}
    with pytest.raises(PowerwaveError, match="short and open coincide at 2 GHz"):
        solved(f=NARROW, loads=loads)
    antennas, _ = solved(f=NARROW, loads=loads, band=(2.02e9, 2.1e9))
    assert gain_error(antennas["a"]) < 1e-6
    assert "at 2 GHz" in solved(f=NARROW, loads=LOADS | {"open": -0.9 * delay(NARROW, 4e-9)})[1]["terminations-close"]
    with pytest.raises(PowerwaveError, match="three or more"):
        solved(f=NARROW, loads={"short": -1, "open": 1})


def test_terminations_in_ohms_and_a_repeated_capture():
    antennas, _ = solved(f=NARROW, stated={"short": 0, "open": math.inf, "match": 50})
    assert gain_error(antennas["b"]) < 1e-6
    with pytest.raises(PowerwaveError, match="hold the same values"):
        solved(f=NARROW, spoil=lambda captures, _: captures[TRIANGLE[0]].update(open=captures[TRIANGLE[0]]["short"]))


def test_the_distance_is_checked_one_way():
    assert "too-close" in solved(f=np.linspace(0.2e9, 0.3e9, 5), distance=1.0)[1]
    antennas, warnings = solved([("a", "a", "a")], said=4.5)
    assert "which is one way" in warnings["time-referred-to-peak"]
    assert antennas["a"].delay == 0
    assert not {"time-referred-to-peak", "long-delay", "sweep-too-coarse"} & set(solved()[1])
