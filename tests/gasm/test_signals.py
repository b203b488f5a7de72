import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import powerwave as pw
from gasm.fourier import exponential_sum, real_sum
from gasm.windows import band_taper

from models import db, delay, gaussian, gaussian_spectrum

SWEEPS = {
    "from 0 Hz": np.linspace(0, 20e9, 1001),
    "even length": np.linspace(0, 20e9, 1000),
    "segmented": np.concatenate([np.arange(0, 3e9, 5e6), np.arange(3e9, 20e9, 90e6)]),
    "logarithmic": np.geomspace(1e3, 20e9, 4001),
}


@pytest.mark.parametrize(("step", "count"), [(10e-12, 1000), (10e-12, 1001), (10e-12, 7919), (23e-12, 450)])
def test_spectrum_is_the_fourier_integral_whatever_the_sampling(step, count):
    t = -0.3e-9 + step * np.arange(count)
    spectrum = pw.Waveform(t, gaussian(t)).spectrum()
    np.testing.assert_allclose(spectrum.values, gaussian_spectrum(spectrum.frequency), atol=1e-8 * 1.5e-10)


@pytest.mark.parametrize("f", SWEEPS.values(), ids=SWEEPS)
def test_waveform_is_the_inverse_integral_on_any_sweep(f):
    wave = pw.Spectrum(f, gaussian_spectrum(f)).waveform()
    np.testing.assert_allclose(wave.values, gaussian(wave.time), atol=1e-4)


@pytest.mark.parametrize("first", [3e9, 3.0037e9])
def test_band_pass_sweep_keeps_its_carrier_phase(first):
    f = first + 10e6 * np.arange(601)
    wave = pw.Spectrum(f, gaussian_spectrum(f - 6e9, 0, 0.4e-9) / 2 * delay(f, 33e-9)).waveform()
    want = gaussian(wave.time, 33e-9, 0.4e-9) * np.cos(2 * np.pi * 6e9 * (wave.time - 33e-9))
    np.testing.assert_allclose(wave.values, want, atol=1e-7)


@pytest.mark.parametrize("seconds", [0, 10e-9, 70e-9, 95e-9])
def test_a_delay_swept_in_10_mhz_steps_appears_where_it_is(seconds):
    f = np.arange(2e9, 10.001e9, 10e6)
    wave = pw.Spectrum(f, delay(f, seconds)).waveform()
    assert wave.time[wave.values.argmax()] == pytest.approx(seconds, abs=wave.step / 2)
    assert wave.values.max() == pytest.approx(2 * 8e9)


def test_a_hint_places_a_delay_longer_than_the_period():
    f = np.arange(2.003e9, 10e9, 10e6)
    assert pw.Spectrum(f, delay(f, 270e-9)).delay(near=250e-9) == pytest.approx(270e-9, abs=1e-13)


def test_interpolation_survives_a_delay_and_never_extrapolates():
    f, between = np.arange(1e9, 2.001e9, 10e6), np.arange(1.005e9, 2e9, 10e6)
    sweep = pw.Spectrum(f, delay(f, [[30e-9], [70e-9]] * np.ones(1)) * 1e9 / f)
    want = delay(between, np.array([[30e-9], [70e-9]])) * 1e9 / between
    np.testing.assert_allclose(sweep.at(between).values, want, atol=1e-6)
    with pytest.raises(pw.PowerwaveError, match="covers 1 GHz to 2 GHz, but 1 GHz to 3 GHz is needed"):
        sweep.at([1e9, 3e9])


@given(st.integers(4, 200), st.floats(-1e-6, 1e-6), st.integers(0, 99))
def test_any_batch_comes_back_and_keeps_its_energy(count, start, seed):
    values = np.random.default_rng(seed).normal(size=(2, 3, count))
    wave = pw.Waveform(start + 1e-10 * np.arange(count), values)
    spectrum = wave.spectrum()
    np.testing.assert_allclose(spectrum.waveform(wave.time).values, values, atol=1e-8)
    energy = 2 * np.trapezoid(np.abs(spectrum.values) ** 2, spectrum.frequency)
    np.testing.assert_allclose(energy, np.sum(values**2, axis=-1) * 1e-10, rtol=1e-8)


@given(st.booleans(), st.booleans(), st.booleans(), st.integers(1, 70), st.integers(1, 70), st.integers(0, 99))
def test_every_fast_sum_equals_the_plain_one(x_even, y_even, batched, n, m, seed):
    rng = np.random.default_rng(seed)
    x, y = (np.linspace(-1, 3, size) if even else rng.uniform(-2, 2, size) for even, size in ((x_even, n), (y_even, m)))
    values = rng.normal(size=(2, n) if batched else n) + 1j
    np.testing.assert_allclose(exponential_sum(values, x, y), values @ np.exp(2j * np.pi * np.outer(x, y)), atol=1e-10)


def test_default_window_is_flat_but_for_its_outer_tenths():
    taper = band_taper(np.linspace(1e9, 2e9, 101), "tukey")
    np.testing.assert_allclose(taper[10:91], 1)
    assert taper[[0, 5, 95, 100]] == pytest.approx([0, 0.5, 0.5, 0])
    assert db(band_taper(np.linspace(0, 2e9, 101), "tukey")[0]) == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pw.Spectrum([1e9, 3e9, 2e9], [1, 1, 1]), "2 GHz follows 3 GHz"),
        (lambda: pw.Spectrum([1e9, 2e9], [1, np.nan]), "2 GHz is NaN"),
        (lambda: pw.Spectrum([1e9, 2e9], [1, 1, 1]), "2 points, but .* 3"),
        (lambda: pw.Spectrum([-1e9, 2e9], [1, 1]), "0 Hz and above"),
        (lambda: pw.Spectrum([1e9], [1]).waveform(), "one frequency"),
        (lambda: pw.Waveform([0, 1, 3], [1, 1, 1]), "evenly spaced"),
        (lambda: pw.Waveform([0, 1], [1j, 1]), "is real"),
        (lambda: pw.Waveform([0, 1e-9], [0, 1]).spectrum([1e9]), "reach only 500 MHz"),
    ],
)
def test_bad_signals_are_explained(make, message):
    with pytest.raises(pw.PowerwaveError, match=message):
        make()


@given(
    st.integers(2, 40),
    st.integers(2, 90),
    st.integers(2, 120),
    st.sampled_from([0, 3, 0.37]),
    st.sampled_from([1, -1, 1.01]),
)
def test_every_route_of_the_transform_gives_the_plain_sum(count, times, size, first, stretch):
    x, y = (first + np.arange(count)) * 1e7, 3e-9 + np.arange(times) * stretch / (size * 1e7)
    values = np.random.default_rng(count).normal(size=(2, 3, count, 2)) @ [1, 1j]
    plain = values @ np.exp(2j * np.pi * np.outer(x, y))
    np.testing.assert_allclose(exponential_sum(values, x, y), plain, atol=1e-9)
    np.testing.assert_allclose(real_sum(values, x, y), plain.real, atol=1e-9)
