"""Each fault is planted in a range that raises nothing without it."""

import json
import re

import numpy as np
import pytest

import powerwave as pw
from powerwave.road import solve_range

from models import (
    C,
    complex_noise,
    delay,
    friis,
    gaussian,
    gaussian_spectrum,
    horn,
    reference,
    resonant,
    samples,
    table,
    touchstone,
)

F = np.linspace(0.2e9, 4e9, 381)
BAND = 'band = ["0.5 GHz", "3.5 GHz"]'
LINK = '[[link]]\ntx = "{}"\nrx = "{}"\ndistance = "{} m"\nfile = "{}"\n'


def ranged(folder, *lines):
    (folder / "range.toml").write_text("\n".join(lines), "utf-8")
    return folder / "range.toml"


def swept(folder, f=F, model=horn, real=6, stated=None, echoes=(), noise=1e-6, change=lambda s21: s21, **more):
    """A pair on an analyzer. `back` is S12 over S21."""
    s21 = change(friis(f, model(f), model(f), real, echoes))
    columns = [more.get("s11", 0.2), s21, s21 * more.get("back", 1), more.get("s22", 0.2)]
    columns = [each + complex_noise(f.size, noise, seed) for seed, each in enumerate(columns)]
    parts = (part for each in columns for part in (each.real, each.imag))
    (folder / "pair.s2p").write_text(table("# Hz S RI R 50", f, *parts).replace(",", " "))
    link = LINK.format("horn", "horn", stated or real, "pair.s2p")
    return ranged(folder, more.get("top", BAND), "[antenna.horn]", more.get("antenna", ""), link)


def pulsed(folder, width=60e-12, interval=25e-12, every=1, length=40e-9, rail=np.inf, top=BAND):
    """A pair on an oscilloscope, which keeps `every` so many samples."""
    rng = np.random.default_rng(1)
    time, received = samples(
        lambda f: gaussian_spectrum(f, width=width) * friis(f, horn(f), horn(f), 6),
        10e-9,
        interval,
        round(length / interval),
    )
    received = (received + 1e-6 * rng.normal(size=time.size)).clip(max=rail * received.max())
    (folder / "received.csv").write_text(table("time_s,volts", time[::every], received[::every]))
    time = interval * np.arange(round(20e-9 / interval))
    source = gaussian(time, width=width) + 1e-4 * rng.normal(size=time.size)
    (folder / "source.csv").write_text(table("time_s,volts", time, source))
    return ranged(
        folder, top, "[antenna.horn]", LINK.format("horn", "horn", 6, "received.csv"), 'source = "source.csv"'
    )


def known(folder, model):
    pw.save(pw.GASM(F, model(F), delay=0.0), folder / "standard.nc")
    return '[antenna.standard]\nknown = "standard.nc"\n[antenna.horn]'


def substituted(folder, feed=3e-9):
    """Against a standard that was calibrated with 3 ns of feed."""
    (folder / "link.s2p").write_text(touchstone(F, friis(F, horn(F, lag=feed), horn(F), 6)))
    antennas = known(folder, lambda f: horn(f, lag=3e-9))
    return ranged(folder, BAND, antennas, LINK.format("standard", "horn", 6, "link.s2p"))


def transferred(folder, real=20):
    """A probe sees the standard, and then the horn in its place."""
    for name, distance in (("reference", 20), ("link", real)):
        (folder / f"{name}.s2p").write_text(touchstone(F, friis(F, horn(F), horn(F), distance)))
    links = LINK.format("probe", "standard", 20, "reference.s2p"), LINK.format("probe", "horn", 20, "link.s2p")
    return ranged(folder, BAND, known(folder, horn), "[antenna.probe]", *links)


def turned(folder, peak=0, antenna=""):
    for azimuth in range(-60, 61, 10):
        h = horn(F) * np.exp(-(((azimuth - peak) / 45) ** 2))
        (folder / f"az{azimuth}.s2p").write_text(touchstone(F, friis(F, horn(F), h, 6)))
    return ranged(folder, BAND, known(folder, horn), antenna, LINK.format("standard", "horn", 6, "az{azimuth}.s2p"))


def reverberation(decay):
    rng = np.random.default_rng(2)
    lags = rng.uniform(12e-9, 300e-9, 600)
    return list(zip(0.1 * rng.normal(size=lags.size) * np.exp(-lags / decay), lags, strict=True))


FINE = np.linspace(0.2e9, 4e9, 1521)
RINGING = {"model": lambda f: resonant(f, q=15), "noise": 1e-8}
# The code, the range, its fault, and the measured number as the message must give it.
FAULTS = [
    ("clipped", pulsed, {"rail": 0.5}, r"\d+ samples sit at"),
    ("weak-signal", swept, {"noise": 1e-3}, r"as little as \d+\.\d dB"),
    ("band-narrowed", swept, {"f": F[:250]}, "reach only from 200 MHz to 2.69 GHz"),
    ("source-too-narrow", pulsed, {"width": 250e-12}, r"\d\d dB or more below its strongest at 2\.\d+ GHz to 3\.[45]"),
    ("source-too-narrow", pulsed, {"width": 250e-12, "top": ""}, r"end at 2\.\d+ GHz"),
    ("sample-rate-low", pulsed, {"every": 8}, "5 GS/s, which serves up to 2 GHz.*8.75 GS/s"),
    ("sample-rate-low", pulsed, {"every": 4, "width": 30e-12}, r"half its rate of 10 GS/s.* [-+]\d dB"),
    ("record-cut-off", pulsed, {"length": 16.5e-9}, r"moves by \d+%"),
    ("gate-cuts-pulse", swept, RINGING | {"top": 'gate = ["-1 ns", "3 ns"]'}, r"\d+%|\d+ dB on average"),
    ("echo-not-gated", swept, {"echoes": [(0.3, 8e-9)], "top": 'gate = ["-2 ns", "14 ns"]'}, r"ns after.* -1[01] dB"),
    ("gate-doubtful", swept, {"echoes": [(0.5, -8e-9)], "real": 3}, r"ns before the direct pulse, at -[67] dB"),
    ("not-gated", swept, {"f": F[::30]}, "13 frequencies"),
    ("sweep-too-coarse", swept, {"f": F[::6]}, "resolve 16.67 ns"),
    ("echoes-fold", swept, {"echoes": [(0.1, 90e-9)]}, r"-2[01] dB comes (10|9\.9\d|10\.\d) ns before"),
    ("echoes-fold", swept, {"echoes": reverberation(50e-9)}, r"reverberates at up to -2\d dB"),
    ("too-close", swept, {"real": 0.5}, "500 mm is less than a wavelength below 600 MHz"),
    ("near-field", swept, {"antenna": 'size = "0.6 m"'}, "600 mm across .its `size`., it needs 8.41 m"),
    ("near-field", swept, {"model": lambda f: 5 * horn(f)}, r"going by its gain., it needs 10\.\d m"),
    ("near-field", turned, {"antenna": 'size = "0.6 m"'}, "needs 8.41 m"),
    ("long-delay", swept, {"real": 7.6, "stated": 6}, r"6\.\d+ ns later"),
    ("time-referred-to-peak", swept, {"real": 16, "stated": 6}, r"arrives after 54\.\d+ ns"),
    ("delay-disagrees", substituted, {"feed": 0.0}, r"standard alone takes 3(\.\d+)? ns"),
    ("delay-disagrees", transferred, {"real": 18.5}, r"5 ns sooner.* 1\.5 m.* 0\.6 dB"),
    ("acausal", swept, {"real": 18, "stated": 20}, r"h\(t\) of horn peaks at -2\.\d+ ns"),
    ("acausal", swept, {"change": np.conj}, r"arrives at -21\.\d ns"),
    ("acausal", swept, {"s22": 0.2 * delay(F, -2e-9)}, r"Γ\(t\) of horn peaks at -2 ns"),
    ("active-reflection", swept, {"s11": 1.05, "s22": 1.05}, "reaches 1.05"),
    ("not-reciprocal", swept, {"back": 0.8}, "1.9 dB and 0°"),
    ("not-reciprocal", swept, {"back": np.exp(0.35j)}, "0.0 dB and 2[01]°"),
    ("gain-beyond-size", swept, {"antenna": 'size = "3 cm"'}, r"1\d\.\d dBi against 5\.\d dBi|against 4\.8 dBi"),
    ("coupling-too-strong", swept, {"change": lambda s21: 100 * s21}, r"S21 reaches \d\.\d dB"),
    ("pair-unlike", swept, {"s22": 0.6}, "differ by 1.8 dB"),
    ("boresight-off-peak", turned, {"peak": 30}, "azimuth 30°.* 3.9 dB above"),
]


@pytest.mark.parametrize(("code", "build", "fault", "number"), FAULTS, ids=[row[0] for row in FAULTS])
def test_a_planted_fault_is_raised_with_its_number(tmp_path, code, build, fault, number):
    messages = [notice.message for notice in solve_range(build(tmp_path, **fault)).notices if notice.code == code]
    assert any(re.search(number, message) for message in messages), messages


@pytest.mark.parametrize(
    ("build", "keys"),
    [
        *((build, {}) for build in (swept, pulsed, substituted, transferred, turned)),
        (swept, {"top": ""}),
        (swept, {"real": 20}),
        (swept, {"real": 3}),
        (swept, {"antenna": 'size = "0.45 m"'}),
        (swept, {"model": lambda f: 5 * horn(f), "real": 20}),
        (swept, RINGING | {"top": 'band = ["1.5 GHz", "2.5 GHz"]'}),
        (swept, {"echoes": [(0.3, 8e-9)]}),
        (swept, {"echoes": [(0.1, 90e-9)], "f": FINE}),
        (swept, {"echoes": reverberation(50e-9), "f": FINE}),
        (swept, {"back": 0.98, "noise": 1e-4}),
        (pulsed, {"width": 30e-12}),
        (pulsed, {"top": ""}),
        (pulsed, {"width": 250e-12, "top": 'band = ["0.5 GHz", "1.5 GHz"]'}),
        (turned, {"peak": 30, "antenna": 'boresight = "30 deg"'}),
    ],
)
def test_without_the_fault_or_with_its_cure_nothing_is_raised(tmp_path, build, keys):
    assert solve_range(build(tmp_path, **keys)).notices == ()


def codes(results):
    return {notice.code for notice in results.notices}


def test_leakage_is_no_folded_echo_and_an_amplifier_no_fault(tmp_path):
    assert "echoes-fold" not in codes(solve_range(swept(tmp_path, change=lambda s21: s21 + 2e-3)))
    path = swept(tmp_path, change=lambda s21: 10 * s21, back=1e-3)
    path.write_text(path.read_text() + 'chain_gain = "20 dB"')
    assert not codes(solve_range(path))


def test_an_extrapolated_link_is_not_short_of_the_far_field(tmp_path):
    distances = np.linspace(1, 5, 60)
    s21 = 0.05 * np.exp(-2j * np.pi * 3e9 * distances / C) / distances * (1 + 0.05j / distances)
    (tmp_path / "scan.csv").write_text(table("distance_m,s21_re,s21_im", distances, s21.real, s21.imag))
    lines = 'frequency = "3 GHz"', "[antenna.horn]", 'size = "0.6 m"', '[[link]]\ntx = "horn"\nrx = "horn"'
    assert "near-field" not in codes(solve_range(ranged(tmp_path, *lines, 'file = "scan.csv"')))


def test_a_links_fault_stays_with_what_is_solved_from_it(tmp_path):
    path = swept(tmp_path, echoes=[(0.1, 90e-9)])
    (tmp_path / "link.s2p").write_text(touchstone(F, friis(F, horn(F), horn(F), 6)))
    path.write_text(path.read_text() + "[antenna.next]\n" + LINK.format("horn", "next", 6, "link.s2p"))
    assert "echoes-fold" in codes(solve_range(path)["next"])


def test_strict_fails_on_a_warning_but_still_writes(command, tmp_path):
    options = "--out", tmp_path / "out", "--no-report"
    assert command("run", swept(tmp_path), *options, "--strict").status == 0
    path = swept(tmp_path, back=0.8)
    done = command("run", path, *options, "--strict")
    assert (done.status, "warning [not-reciprocal]" in done.err) == (4, True)
    assert json.loads((tmp_path / "out/summary.json").read_text())["warnings"][0]["code"] == "not-reciprocal"
    assert command("run", path, *options).status == 0


@pytest.mark.parametrize("name", ["pair-vna", "pair-vna-bandpass", "pair-scope"])
def test_the_solvers_clean_ranges_raise_nothing(name):
    assert solve_range(reference(f"simulated/{name}") / "range.toml").notices == ()
