import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

import powerwave as pw
from ranges.graph import Edge, steps

from models import Z0, C, complex_noise, delay, friis, gain_dbi, h_error, horn, log_periodic, notched, resonant

F = np.arange(0.303e9, 4e9, 10e6)


def two_port(s21, s11=0, s22=0, f=F):
    s = np.zeros((f.size, 2, 2), complex)
    s[:, 0, 0], s[:, 1, 0], s[:, 0, 1], s[:, 1, 1] = s11, s21, s21, s22
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s)


def test_gain_obeys_friis_in_his_own_form():
    loss = (C / F / (4 * np.pi * 10)) ** 2
    antenna = pw.identical_pair(pw.Spectrum(F, np.sqrt(loss * 5 * 5) * delay(F, 10 / C)), 10, gate=False)
    np.testing.assert_allclose(antenna.realized_gain(db=False), 5)


@pytest.mark.filterwarnings("ignore:.*sweep-too-coarse")
@settings(max_examples=10)
@given(st.floats(2, 120))
def test_a_pair_gives_h_with_its_phase_at_any_distance(distance):
    """Beyond 30 m the flight outlasts the sweep's period."""
    antenna = pw.identical_pair(two_port(friis(F, horn(F), horn(F), distance, [(0.5, 20e-9)])), distance)
    assert h_error(antenna.transfer_function(), horn(F)) < 1e-3
    h = antenna.impulse_response()
    assert h.max() > -h.min()
    assert float(h.idxmax()) == pytest.approx(0.6e-9, abs=0.05e-9)


@pytest.mark.parametrize(
    "h", [horn(F) * 1j * (F - 2.0071e9) / 1e9, notched(F), log_periodic(F + 0.3e9)], ids=["null", "notch", "chirp"]
)
@pytest.mark.filterwarnings("ignore::gasm.errors.PowerwaveWarning")
def test_the_root_is_continuous(h):
    antenna = pw.identical_pair(pw.Spectrum(F, friis(F, h, h, 6)), 6, gate=False, band=(0.3e9, 4e9))
    assert h_error(antenna.transfer_function(), h) < 1e-9


def test_s22_of_one_half_puts_gain_1_25_db_above_realized_gain():
    known = pw.GASM(F, horn(F))
    link = two_port(friis(F, horn(F), notched(F), 6), s11=0.1, s22=0.5 * delay(F, 1e-9))
    antenna = pw.substitution(link, 6, known)
    np.testing.assert_allclose(antenna.gain() - antenna.realized_gain(), 1.25, atol=0.001)
    pair = pw.identical_pair(two_port(friis(F, horn(F), horn(F), 6), s22=0.5), 6)
    np.testing.assert_allclose(pair.gain() - pair.realized_gain(), 1.25, atol=0.001)


def test_substitution_keeps_phase_and_makes_the_peak_positive_with_a_coarser_reference():
    coarse = np.linspace(0.2e9, 4e9, 150)
    antenna = pw.substitution(two_port(friis(F, horn(F), -notched(F), 6)), 6, pw.GASM(coarse, horn(coarse)))
    np.testing.assert_allclose(antenna.transfer_function(), notched(F), atol=1e-4)


@pytest.mark.parametrize("kind", ["realized gain", "gain", "antenna factor"])
def test_a_vendors_table_stands_in_with_its_minimum_phase(kind):
    table = np.geomspace(0.1e9, 30e9, 200)
    gain = gain_dbi(table, horn(table))
    known = {
        "realized gain": lambda: pw.from_gain(table, gain),
        "gain": lambda: pw.from_gain(table, gain + 1.2494, reflection=two_port(0, s11=0.5, f=table).s11),
        # The EMC handbooks' formula for 50 Ω.
        "antenna factor": lambda: pw.from_antenna_factor(table, 20 * np.log10(table / 1e6) - gain - 29.774),
    }[kind]()
    with pytest.warns(pw.PowerwaveWarning, match=f"read as {kind}, has no phase"):
        antenna = pw.substitution(two_port(friis(F, horn(F, lag=0), notched(F), 6)), 6, known)
    np.testing.assert_allclose(antenna.realized_gain(), gain_dbi(F, notched(F)), atol=0.03)
    assert h_error(antenna.transfer_function(), notched(F)) < 0.01
    assert [notice.code for notice in antenna.notices] == ["minimum-phase"]


def test_a_reference_that_is_too_narrow():
    link, known = two_port(friis(F, horn(F), horn(F), 6)), pw.GASM(F[70:200], horn(F[70:200]), name="standard")
    with pytest.raises(pw.PowerwaveError, match=r"standard: it covers 1.003 GHz to 2.293 GHz, but the band is"):
        pw.substitution(link, 6, known, band=(0.5e9, 3e9))
    with pytest.warns(pw.PowerwaveWarning, match="covers only"):
        assert pw.substitution(link, 6, known).frequency.size == 130


def test_the_medium_sets_wavelength_and_flight_time():
    speed = C / 2
    s21 = 1j * F / (speed * 6) * delay(F, 6 / speed) * horn(F) ** 2
    antenna = pw.identical_pair(pw.Spectrum(F, s21), 6, medium=pw.Medium(Z0 / 2, speed))
    np.testing.assert_allclose(antenna.realized_gain(), gain_dbi(F, horn(F)) + 6.0206, atol=0.01)


def test_0_hz_and_noise_are_left_out_of_the_band():
    f = np.linspace(0, 4e9, 801)
    antenna = pw.identical_pair(pw.Spectrum(f, friis(f, horn(f), horn(f), 6) + complex_noise(f.size, 1e-5)), 6)
    assert 0.1e9 < antenna.frequency[0] < 0.3e9
    assert np.abs(antenna.realized_gain() - gain_dbi(antenna.frequency, horn(antenna.frequency))).max() < 1


S21 = friis(F, horn(F), horn(F), 6)
NOTCH = notched(F, q=30)
TWO_BANDS = resonant(F, 0.9e9, 6) + resonant(F, 3e9, 8)


@pytest.mark.parametrize(
    ("link", "options", "code"),
    [
        (two_port(S21 * 100), {}, "coupling-too-strong"),
        (two_port(S21, s11=0.1, s22=0.6), {}, "pair-unlike"),
        (two_port(S21, s11=1.01, s22=1.01), {}, "active-reflection"),
        (two_port(S21 * delay(F, 40e-9)), {}, "time-referred-to-peak"),
        (two_port(S21 * (1 + 0.2 * delay(F, 20e-9))), {"gate": False}, "echo-not-gated"),
        (two_port(S21), {"band": (1e9, 9e9)}, "band-narrowed"),
        (two_port(S21 + complex_noise(F.size, 2e-4)), {"band": (0.35e9, 3e9)}, "weak-signal"),
        (two_port(S21 * delay(F, 8e-9)), {}, "long-delay"),
        (two_port(S21[::6], f=F[::6]), {}, "sweep-too-coarse"),
        (two_port(S21 * (1 - 0.5 * delay(F, 1.3e-9))), {}, "echo-not-gated"),
        (two_port(friis(F, NOTCH, NOTCH, 6) + complex_noise(F.size, 1e-4)), {"band": (1e9, 4e9)}, "deep-notch"),
        (two_port(friis(F, TWO_BANDS, TWO_BANDS, 6) + complex_noise(F.size, 5e-5)), {}, "band-narrowed"),
        (
            two_port(S21),
            {"reflection": two_port(0, 0.3 + 0.3 * delay(F[::4], 11e-9), f=F[::4]).s11, "band": (1e9, 3e9)},
            "table-too-coarse",
        ),
        (two_port(S21[::40], f=F[::40]), {}, "not-gated"),
    ],
)
def test_doubtful_data_give_a_warning_that_stays_with_the_antenna(link, options, code):
    with pytest.warns(pw.PowerwaveWarning):
        antenna = pw.identical_pair(link, 6, **options)
    assert code in [notice.code for notice in antenna.notices]


@pytest.mark.parametrize(
    ("link", "distance", "message"),
    [
        (two_port(S21), -1, "must be positive"),
        (two_port(0), 6, "zero at every frequency"),
        (two_port(complex_noise(F.size, 1e-3)), 6, "above the noise anywhere"),
        (two_port(S21).s11, 6, "two-port"),
        (two_port(S21, f=F * 1e9), 6, "Check the units"),
        (S21, 6, "not a ndarray"),
    ],
)
def test_unusable_links_are_refused(link, distance, message):
    with pytest.raises(pw.PowerwaveError, match=message):
        pw.identical_pair(link, distance)


def test_antennas_less_than_a_wavelength_apart():
    with pytest.warns(pw.PowerwaveWarning, match="less than a wavelength below 600 MHz"):
        pw.identical_pair(two_port(friis(F, horn(F), horn(F), 0.5)), 0.5)


@pytest.mark.parametrize(("distance", "leak"), [(1, 0.1), (6, 3)])
def test_leakage_that_outruns_light_is_not_the_antenna(distance, leak):
    s21 = friis(F, horn(F), horn(F), distance)
    with pytest.warns(pw.PowerwaveWarning) as caught:
        antenna = pw.identical_pair(
            two_port(s21 + leak * np.abs(s21).max() * delay(F, 0.2e-9)), distance, band=(0.6e9, 3e9)
        )
    assert any("before the direct pulse" in str(warning.message) for warning in caught)
    assert h_error(antenna.transfer_function(), horn(antenna.frequency)) < 0.01


def test_links_are_solved_in_the_order_they_need():
    order = steps([Edge(*ends, link=None) for ends in ("ab", "cb", "aa")], [])
    assert [step.names for step in order] == [("a",), ("b",), ("c",)]
    with pytest.raises(pw.PowerwaveError, match="can't tell a from b"):
        steps([Edge("a", "b", None)], [])
