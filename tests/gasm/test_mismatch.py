import numpy as np
import pytest
import skrf

from gasm import mismatch
from gasm.errors import PowerwaveError

POINTS = 50


@pytest.fixture
def reflections():
    random = np.random.default_rng(1)
    return random.uniform(0, 0.8, (4, POINTS)) * np.exp(2j * np.pi * random.random((4, POINTS)))


def two_port(s11, s21, s22):
    """One way only, as a source, a receiver and a distant pair of antennas are."""
    s = np.zeros((POINTS, 2, 2), complex)
    s[:, 0, 0], s[:, 1, 0], s[:, 1, 1] = s11, s21, s22
    return skrf.Network(frequency=skrf.Frequency(1, 2, POINTS, "GHz"), s=s)


def test_a_reading_against_a_through_becomes_s21(reflections):
    generator, tx, rx, load = reflections
    source, receiver, s21 = two_port(0, 0.7j, generator), two_port(load, 3, 0), 0.01 - 0.02j
    reading = (source ** two_port(tx, s21, rx) ** receiver).s[:, 1, 0] / (source**receiver).s[:, 1, 0]
    assert reading * mismatch.voltage_factor(*reflections) == pytest.approx(s21)
    friis = mismatch.available_power(s21, rx) / mismatch.delivered_power(1, 0, tx)
    assert np.abs(reading) ** 2 * mismatch.power_factor(*reflections) == pytest.approx(friis)


def test_the_two_factors_differ_by_what_the_antennas_accept(reflections):
    accepted = np.prod(1 - np.abs(reflections[1:3]) ** 2, axis=0)
    voltage = mismatch.voltage_factor(*reflections)
    assert mismatch.power_factor(*reflections) * accepted == pytest.approx(np.abs(voltage) ** 2)


def test_powers_are_those_of_the_circuit(reflections):
    source, sink = 50 * (1 + reflections[:2]) / (1 - reflections[:2])
    volts = 2.0
    wave = volts * np.sqrt(50) / (source + 50)
    assert mismatch.available_power(wave, reflections[0]) == pytest.approx(volts**2 / (4 * source.real))
    in_circuit = np.abs(volts / (source + sink)) ** 2 * sink.real
    assert mismatch.delivered_power(wave, *reflections[:2]) == pytest.approx(in_circuit)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (mismatch.voltage_factor, (0, -15, 0, 0), "`tx` reaches 15.*not dB"),
        (mismatch.voltage_factor, ([0, 0], [0, 0, 0], 0, 0), "same frequencies"),
        (mismatch.power_factor, (0, 0, 1, 0), "`rx` reaches 1, so no power"),
        (mismatch.available_power, (1, -1), "no power"),
        (mismatch.delivered_power, (1, 1j, -1j), "resonate"),
    ],
)
def test_refusals(function, arguments, message):
    with pytest.raises(PowerwaveError, match=message):
        function(*arguments)
