"""How often 95 % intervals cover the noise-free result, on simulated ranges with fresh noise each time."""

import warnings

import numpy as np

import powerwave as pw
from powerwave.tables import frequency_table, time_table

from models import (
    C,
    complex_noise,
    delay,
    friis,
    gaussian,
    gaussian_spectrum,
    horn,
    resonant,
    samples,
    table,
    touchstone,
)

F = np.linspace(0.3e9, 4e9, 371)
BAND = 'band = ["0.6 GHz", "3.5 GHz"]\n'
LINK = '[[link]]\ntx = "{}"\nrx = "{}"\nfile = "{}"\n'
SIX_METRES = 'distance = "6 m"\n'
ECHO = [(0.4, 25e-9)]
SHAPES = {"a": horn, "b": lambda f: horn(f, 0.4e9, 3e9, 1e-9), "c": lambda f: resonant(f, q=0.7)}


def pair(folder, seed, noise):
    (folder / "s.s2p").write_text(
        touchstone(F, friis(F, horn(F), horn(F), 6, ECHO) + complex_noise(F.size, 1e-4 * noise, seed))
    )
    return BAND + "[antenna.a]\n" + LINK.format("a", "a", "s.s2p") + SIX_METRES


def pulse(folder, seed, noise):
    rng, time = np.random.default_rng(seed), np.arange(1000) * 25e-12
    t, v = samples(lambda f: friis(f, horn(f), horn(f), 6, ECHO) * gaussian_spectrum(f), 15e-9, 25e-12, 2000)
    (folder / "s.csv").write_text(table("time_s,volts", time, gaussian(time) + rng.normal(0, 5e-4 * noise, time.size)))
    (folder / "r.csv").write_text(table("time_s,volts", t, v + rng.normal(0, 5e-6 * noise, v.size)))
    return BAND + "[antenna.a]\n" + LINK.format("a", "a", "r.csv") + SIX_METRES + 'source = "s.csv"\n'


def three_antennas(folder, seed, noise):
    text = BAND + "[antenna.a]\n[antenna.b]\n[antenna.c]\n"
    for index, (tx, rx) in enumerate(("ab", "ac", "bc")):
        s21 = friis(F, SHAPES[tx](F), SHAPES[rx](F), 6, ECHO) + complex_noise(F.size, 5e-5 * noise, [seed, index])
        (folder / f"{tx}{rx}.s2p").write_text(touchstone(F, s21))
        text += LINK.format(tx, rx, f"{tx}{rx}.s2p") + SIX_METRES
    return text


def _near_zone(f, distance):
    """Beams with a waist behind each antenna, and their multiple reflections."""
    spread = np.sqrt((1 + (0.1 - 0.05j * f / 1e9) / distance) * (1 + (0.05 - 0.03j * f / 1e9) / distance))
    return friis(f, horn(f), horn(f), distance) / spread / (1 - (0.05 / distance) ** 2 * delay(f, 2 * distance / C))


def _scan(folder, seed, noise, columns):
    distance = np.linspace(0.8, 4.8, 301)
    s21 = _near_zone(2e9, distance) + complex_noise(distance.size, 3e-5 * noise, seed)
    parts = [distance, 20 * np.log10(np.abs(s21)), np.angle(s21, deg=True)][:columns]
    (folder / "s.csv").write_text(table(",".join(["distance_m", "s21_db", "s21_deg"][:columns]), *parts))
    return 'frequency = "2 GHz"\n[antenna.a]\n' + LINK.format("a", "a", "s.csv")


def extrapolation(folder, seed, noise):
    return _scan(folder, seed, noise, 3)


def classical_extrapolation(folder, seed, noise):
    return _scan(folder, seed, noise, 2)


def wideband_extrapolation(folder, seed, noise):
    f = np.linspace(0.6e9, 3.5e9, 88)
    for index, distance in enumerate(np.round(np.geomspace(0.8, 4, 20), 3)):
        s21 = _near_zone(f, distance) + complex_noise(f.size, 1e-5 * noise, [seed, index])
        (folder / f"{distance * 1e3:.0f}mm.s2p").write_text(touchstone(f, s21))
    return "gate = false\n[antenna.a]\n" + LINK.format("a", "a", "{distance}.s2p")


METHODS = (pair, pulse, three_antennas, extrapolation, classical_extrapolation, wideband_extrapolation)


def _solved(method, folder, seed, noise):
    (folder / "range.toml").write_text(method(folder, seed, noise))
    with warnings.catch_warnings(action="ignore", category=pw.PowerwaveWarning):
        return pw.run(folder / "range.toml")["a"]


def coverage(method, folder, repeats):
    """The shares covered of realized gain at all frequencies, and of h(t) within 3 ns after its onset."""
    # A trace of noise is kept, since an estimate of none at all would be rounding.
    exact, covered = _solved(method, folder, 10**6, 1e-3), {"gain": [], "h(t)": []}
    for seed in range(repeats):
        antenna = _solved(method, folder, seed, 1)
        wanted, found = exact.at(antenna.frequency), frequency_table(antenna)
        covered["gain"].append(
            np.mean(
                np.abs(found["realized_gain_dbi"] - wanted.realized_gain().values) < 1.96 * found["realized_gain_u_db"]
            )
        )
        if found := time_table(antenna):
            near = np.abs(found["time_s"] - exact.delay - 1e-9) < 1.5e-9
            error = found["h_m_per_s"][near] - wanted.impulse_response(time=found["time_s"][near]).values
            covered["h(t)"].append(np.mean(np.abs(error) < 1.96 * found["h_u_m_per_s"][near]))
    return {name: float(np.mean(shares)) for name, shares in covered.items() if shares}
