"""Extrapolation through a range file, on two dipoles whose near zone is known in closed form."""

import csv
import json

import numpy as np
import pytest

import powerwave as pw

from models import (
    C,
    complex_noise,
    delay,
    friis,
    gain_dbi,
    gaussian,
    gaussian_spectrum,
    h_error,
    horn,
    reference,
    samples,
    table,
    touchstone,
)

ONE = 2e9
RAIL = np.linspace(0.6, 3.6, 401)
BAND = np.linspace(0.5e9, 4e9, 176)
STOPS = np.round(np.geomspace(0.6, 3, 14), 3)
PAIR = '{top}\n[antenna.horn]\n{antenna}\n[[link]]\ntx = "horn"\nrx = "horn"\nfile = "{file}"\n{link}\n'
AT_ONE = 'frequency = "2 GHz"\n'


def near(f, distance, bounce=1.0):
    """Short dipoles side by side, whose centres lie 4 cm behind the planes that `distance` is measured between."""
    r = distance + 0.08
    kr = 2 * np.pi * f / C * r
    direct = friis(f, horn(f), horn(f), r) * (1 - 1j / kr - 1 / kr**2) * delay(f, -0.08 / C)
    return direct / (1 - bounce * (0.04 / r) ** 2 * delay(f, 2 * r / C))


def scan(folder, s21=None, distance=RAIL, phase=True, name="scan.csv"):
    s21 = near(ONE, distance) if s21 is None else s21
    columns = [distance * 1e3, 20 * np.log10(np.abs(s21)), np.angle(s21, deg=True)]
    (folder / name).write_text(table("Distance (mm),S21 (dB)" + ",S21 (deg)" * phase, *columns[: 2 + phase]))


def write(folder, top=AT_ONE, antenna="", file="scan.csv", link=""):
    (folder / "range.toml").write_text(PAIR.format(top=top, antenna=antenna, file=file, link=link), "utf-8")
    return folder / "range.toml"


def gain_error(antenna):
    return np.abs(antenna.realized_gain().values - gain_dbi(antenna.frequency, horn(antenna.frequency))).max()


def test_one_frequency_gives_gain_a_report_and_a_reference_but_no_pulse(tmp_path, command):
    scan(tmp_path, near(ONE, RAIL) + complex_noise(RAIL.size, 1e-6))
    done = command("run", write(tmp_path, antenna='size = "0.2 m"'), "--out", tmp_path / "out", "--figures", "png")
    assert (done.status, done.err) == (0, "")
    antenna = pw.load(tmp_path / "out/horn.nc")
    assert gain_error(antenna) < 0.005
    assert h_error(antenna.transfer_function(), horn(antenna.frequency)) < 1e-3
    assert {"horn.time.csv", "certificate.html", "link-1.residuals-1.png"} & {
        path.name for path in (tmp_path / "out").iterdir()
    } == {"certificate.html", "link-1.residuals-1.png"}
    (fit,) = json.loads((tmp_path / "out/summary.json").read_text())["settings"]["links"][0]["extrapolations"]
    assert sum(row["chosen"] for row in fit["f_test"]) == 1
    assert fit["proximity_correction_db"][1] == pytest.approx(20 * np.log10(3.68 / 3.6), abs=0.01)

    (tmp_path / "gain.csv").write_text(table("frequency_hz,gain_dbi", [ONE], [gain_dbi(ONE, horn(ONE))]))
    for known in ("out/horn.nc", "out/horn.frequency.csv", "gain.csv"):
        text = f'{AT_ONE}[antenna.old]\nknown = "{known}"\n[antenna.new]\n'
        text += '[[link]]\ntx = "old"\nrx = "new"\nfile = "scan.csv"\n'
        (tmp_path / "next.toml").write_text(text)
        assert gain_error(pw.run(tmp_path / "next.toml")["new"]) < 0.005


@pytest.mark.parametrize(("f", "excess", "count"), [(10e9, 3.2e-4, 500), (30e9, 2.8e-4, 40), (10e9, -1e-3, 100)])
def test_air_and_a_rail_s_scale_error_cost_no_gain(f, excess, count):
    distance = np.geomspace(0.6, 5, count)
    s21 = near(f, distance * (1 + excess)) * (1 + complex_noise(count, 1e-3))
    fit = pw.extrapolate(f, distance, s21)
    assert abs(fit.product[0] / horn(f) ** 2) == pytest.approx(1, abs=0.003)


def test_runs_that_differ_in_phase_are_warned_of():
    distance = np.concatenate([RAIL, RAIL[::-1]])
    with pytest.warns(pw.PowerwaveWarning) as caught:
        pw.extrapolate(ONE, distance, near(ONE, distance) * np.repeat([1, np.exp(0.7j)], RAIL.size))
    assert any("the runs differ by 40" in str(warning.message) for warning in caught)


def test_a_stated_drift_is_what_the_fit_makes_of_a_ramp(tmp_path):
    s21 = near(ONE, RAIL) + complex_noise(RAIL.size, 1e-6)
    scan(tmp_path, s21)
    steady = pw.run(write(tmp_path, AT_ONE + '[[budget]]\nsource = "Drift"\ndrift = "0.03 dB"'))["horn"]
    scan(tmp_path, s21 * 10 ** (np.linspace(0, 0.03, RAIL.size) / 20))
    moved = pw.run(write(tmp_path))["horn"].realized_gain() - steady.realized_gain()
    assert steady.budget().realized_gain.sel(source="Drift").item() == pytest.approx(moved.item(), rel=0.02)


def test_magnitudes_alone_give_gain_and_invent_no_phase(tmp_path, command):
    there_and_back = np.concatenate([RAIL, RAIL[::-1]])
    scan(tmp_path, near(ONE, there_and_back) + complex_noise(802, 1e-6), there_and_back, phase=False)
    assert command("run", write(tmp_path), "--out", tmp_path).status == 0
    antenna = pw.load(tmp_path / "horn.nc")
    assert gain_error(antenna) < 0.01
    assert "h_re_m" not in (tmp_path / "horn.frequency.csv").read_text()
    assert "the phase of h" in json.loads((tmp_path / "summary.json").read_text())["antennas"]["horn"]["undetermined"]
    with pytest.raises(pw.NotMeasuredError, match="phase of horn"):
        antenna.transfer_function()


def test_readings_relative_to_a_through_are_corrected_for_mismatch_receiver_attenuator_and_air(tmp_path):
    generator, own, load, per_km = 0.2 - 0.1j, 0.1 + 0.3j, -0.25, 80
    # The generator's wave bounces between each pair of facing ports, and the through connection did the same.
    reading = near(ONE, RAIL) / (1 - generator * own) / (1 - own * load) * (1 - generator * load)
    reading *= 10 ** (-per_km * RAIL / 20e3) * np.where(RAIL > 2, 10 ** (10 / 20), 1)
    reading *= np.abs(reading) ** 0.02
    for name, part in (("near.csv", RAIL <= 2), ("far.csv", RAIL > 2)):
        scan(tmp_path, reading[part], RAIL[part], name=name)
    for name, gamma in (("generator", generator), ("own", own)):
        (tmp_path / f"{name}.s1p").write_text(f"# GHz S RI R 50\n2 {gamma.real} {gamma.imag}\n")
    (tmp_path / "receiver.csv").write_text("true_db,reading_db\n0,0\n-30,-30.6\n-70,-71.4\n")
    top = f'{AT_ONE}generator_reflection = "generator.s1p"\nload_reflection = "30 ohm"\n'
    top += 'receiver_calibration = "receiver.csv"\natmospheric_loss = "80 dB/km"'
    second = '[[link]]\ntx = "horn"\nrx = "horn"\nfile = "far.csv"\nchain_gain = "10 dB"'
    assert gain_error(pw.run(write(tmp_path, top, 'reflection = "own.s1p"', "near.csv", second))["horn"]) < 0.003
    with pytest.raises(pw.PowerwaveError, match=r"near\.csv.*Give \[antenna.horn\] its `reflection`"):
        pw.run(write(tmp_path, top, "", "near.csv", second))


def test_the_air_s_loss_follows_from_the_weather(tmp_path):
    f, distance = 60e9, np.linspace(10, 60, 120) + np.random.default_rng(0).uniform(0, 0.005, 120)
    # 60 GHz is on the oxygen band, where standard air takes 14.7 dB/km.
    scan(tmp_path, friis(f, horn(f), horn(f), distance) * 10 ** (-14.7 * distance / 20e3), distance, phase=False)
    top = 'frequency = "60 GHz"\nterms = 1\n[atmosphere]\n'
    top += 'temperature = "15 °C"\npressure = "1013.25 hPa"\nhumidity = "58 %"'
    with pytest.warns(pw.PowerwaveWarning, match="too-few-points"):
        assert gain_error(pw.run(write(tmp_path, top))["horn"]) < 0.01


def sweeps(folder, echo=0.0, noise=1e-7):
    for index, distance in enumerate(STOPS):
        s21 = near(BAND, distance) + echo * friis(BAND, horn(BAND), horn(BAND), np.hypot(distance, 8))
        (folder / f"{distance * 1e3:.0f}mm.s2p").write_text(
            touchstone(BAND, s21 + complex_noise(BAND.size, noise, index), 0.1, 0.1)
        )


def test_sweeps_at_short_range_give_the_far_field_pulse_through_a_room_s_echo(tmp_path):
    sweeps(tmp_path, echo=0.5)
    antenna = pw.run(write(tmp_path, "", file="{distance}.s2p"))["horn"]
    assert gain_error(antenna) < 0.05
    assert h_error(antenna.transfer_function(), horn(antenna.frequency)) < 0.003
    with pytest.warns(pw.PowerwaveWarning):
        assert gain_error(pw.run(write(tmp_path, "gate = false", file="{distance}mm.s2p"))["horn"]) > 0.2


def test_error_corrected_sweeps_never_get_the_mismatch_factor(tmp_path):
    sweeps(tmp_path)
    top = 'gate = false\ngenerator_reflection = "90 ohm"\nload_reflection = "20 ohm"'
    with pytest.warns(pw.PowerwaveWarning, match="taken as error-corrected"):
        assert gain_error(pw.run(write(tmp_path, top, file="{distance}.s2p"))["horn"]) < 0.02


def test_pulses_at_short_range_give_it_too(tmp_path):
    time = np.arange(1200) * 25e-12
    (tmp_path / "source.csv").write_text(table("time_s,volts", time, gaussian(time)))
    text = 'band = ["0.6 GHz", "3.5 GHz"]\n[antenna.horn]\n'
    for index, distance in enumerate(STOPS):
        t, v = samples(lambda f, d=distance: near(f, d, 0) * gaussian_spectrum(f), 0, 25e-12, 1600)
        (tmp_path / f"{index}.csv").write_text(
            table("time_s,volts", t, v + np.random.default_rng(index).normal(0, 2e-7, v.size))
        )
        text += f'[[link]]\ntx = "horn"\nrx = "horn"\ndistance = "{distance} m"\n'
        text += f'file = "{index}.csv"\nsource = "source.csv"\n'
    (tmp_path / "range.toml").write_text(text)
    results = pw.run(tmp_path / "range.toml")
    assert h_error(results["horn"].transfer_function(), horn(results["horn"].frequency)) < 0.005
    assert results.write(tmp_path / "out")


@pytest.mark.parametrize("phase", [True, False])
def test_one_sweep_is_corrected_by_a_few_extrapolated_frequencies(tmp_path, phase):
    f, text = np.linspace(1.5e9, 3e9, 301), "gate = false\n[antenna.horn]\n"
    for spot in (1500, 2250, 3000):
        scan(tmp_path, near(spot * 1e6, RAIL) + complex_noise(RAIL.size, 1e-7), phase=phase, name=f"{spot}.csv")
        text += f'[[link]]\ntx = "horn"\nrx = "horn"\nfrequency = "{spot} MHz"\nfile = "{spot}.csv"\n'
    (tmp_path / "range.toml").write_text(text)
    spots = pw.run(tmp_path / "range.toml")["horn"]
    assert (spots.frequency.size, spots.has_phase) == (3, False)
    assert gain_error(spots) < 0.01

    s21 = near(f, 1.2)
    columns = [f, 20 * np.log10(np.abs(s21)), np.angle(s21, deg=True)]
    (tmp_path / "sweep.csv").write_text(table("frequency_hz,s21_db" + ",s21_deg" * phase, *columns[: 2 + phase]))
    (tmp_path / "range.toml").write_text(
        text + '[[link]]\ntx = "horn"\nrx = "horn"\ndistance = "1.2 m"\nfile = "sweep.csv"\n'
    )
    results = pw.run(tmp_path / "range.toml")
    assert (results["horn"].frequency.size, results["horn"].has_phase) == (301, phase)
    assert gain_error(results["horn"]) < 0.01
    assert results.write(tmp_path / "out")


def test_magnitude_and_phase_in_two_files_are_one_sweep(tmp_path):
    s21, head = (
        friis(BAND, horn(BAND), horn(BAND), 6),
        "! FILETYPE CSV\n! DATA Freq,{}\n! FREQ UNIT Hz\n! DATA UNIT {}\nBEGIN",
    )
    (tmp_path / "mag.csv").write_text(table(head.format("S21", "dB"), BAND, 20 * np.log10(np.abs(s21))) + "END\n")
    (tmp_path / "phase.csv").write_text(table(head.format("S21", "Degrees"), BAND, np.angle(s21, deg=True)) + "END\n")
    (tmp_path / "other.csv").write_text(table(head.format("S11", "Degrees"), BAND, BAND * 0) + "END\n")
    path = write(tmp_path, "", file="?", link='distance = "6 m"')
    text = path.read_text()
    path.write_text(text.replace('"?"', '["phase.csv", "mag.csv"]'))
    results = pw.run(path)
    assert h_error(results["horn"].transfer_function(), horn(results["horn"].frequency)) < 1e-3
    assert {"mag.csv", "phase.csv"} < {file.name for file in results.checksums}
    for other, message in (("mag.csv", "a magnitude and its phase"), ("other.csv", "Save the same parameter")):
        path.write_text(text.replace('"?"', f'["mag.csv", "{other}"]'))
        with pytest.raises(pw.PowerwaveError, match=message):
            pw.run(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"top": ""}, r'scan\.csv.*frequency = "1 GHz"'),
        ({"link": 'distance = "3 m"'}, "distance is given twice"),
        ({"top": AT_ONE + 'generator_reflection = "50 ohm"'}, "needs both"),
        ({"top": AT_ONE + 'gate = ["-1 ns", "4 ns"]'}, "a gate needs a sweep"),
        ({"top": AT_ONE + '[[budget]]\nsource = "Drift"'}, "states no error"),
        ({"top": AT_ONE + '[[budget]]\nsource = "Drift"\ngain = "-1 dB"'}, "is negative"),
        ({"top": AT_ONE + 'band = ["3 GHz", "4 GHz"]'}, "`band` is 3 GHz to 4 GHz"),
        ({"file": "scan{distance}.csv"}, "no unit"),
    ],
)
def test_bad_input_is_explained(tmp_path, keys, message):
    scan(tmp_path)
    scan(tmp_path, name="scan600.csv")
    with pytest.raises(pw.PowerwaveError, match=message):
        pw.run(write(tmp_path, **keys))


def truth(folder, name):
    rows = list(csv.DictReader((folder / f"truth/{name}.frequency.csv").read_text().splitlines()))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0] if key != "sense"}


@pytest.mark.filterwarnings("ignore::powerwave.PowerwaveWarning")
@pytest.mark.parametrize(
    ("name", "limit"), [("linear", 0.02), ("circular", 0.02), ("amplitude", 0.03), ("ground", 0.05)]
)
def test_the_solver_s_antennas_are_found(name, limit):
    folder = reference(f"simulated/extrapolation-{name}")
    for each, antenna in pw.run(folder / "range.toml").items():
        assert antenna.gain().item() == pytest.approx(truth(folder, each)["gain_dbi"][0], abs=limit)


def test_the_classical_and_complex_routes_agree(tmp_path):
    folder = reference("simulated/extrapolation-linear")
    text = (
        (folder / "range.toml")
        .read_text()
        .replace('n = "', f'n = "{folder.as_posix()}/')
        .replace('file = "', f'file = "{folder.as_posix()}/')
    )
    (tmp_path / "range.toml").write_text('extrapolation = "classical"\n' + text)
    classical = pw.run(tmp_path / "range.toml")
    for name, antenna in pw.run(folder / "range.toml").items():
        ours, theirs = antenna.polarization_ellipse(), classical[name].polarization_ellipse()
        assert classical[name].gain().item() == pytest.approx(antenna.gain().item(), abs=0.02)
        assert theirs.tilt.item() == pytest.approx(ours.tilt.item(), abs=0.1)
        assert theirs.sense.item() == ours.sense.item()
