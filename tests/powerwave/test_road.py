import csv
import hashlib
import json
import runpy
import tomllib

import numpy as np
import pytest

import powerwave as pw

from models import ROOT, delay, friis, gain_dbi, h_error, horn, notched, reference, table, touchstone

F = np.linspace(0.2e9, 4e9, 381)
S21 = friis(F, horn(F), horn(F), 6)
SUBSTITUTION = """
band = ["0.5 GHz", "3.5 GHz"]
[antenna.standard]
{known}
[antenna.sample]
[[link]]
tx = "{tx}"
rx = "{rx}"
distance = "6 m"
file = "link.s2p"
"""


def columns(path):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


def assert_is(antenna, model, tolerance=1e-3):
    assert h_error(antenna.transfer_function(), model(antenna.frequency)) < tolerance


def substitution(folder, known, tx="standard", rx="sample", more=""):
    (folder / "link.s2p").write_text(touchstone(F, friis(F, horn(F), notched(F), 6), s11=0.3, s22=0.5))
    (folder / "link.toml").write_text(SUBSTITUTION.format(known=known, tx=tx, rx=rx) + more)
    return folder / "link.toml"


def test_the_demo_agrees_with_the_solver_and_leaves_a_template(command, tmp_path):
    assert command("demo", "--out", tmp_path).status == 0
    got, truth = columns(tmp_path / "vee.frequency.csv"), columns(ROOT / "tests/support/simulated_vee.csv")
    truth = {name: values[truth["frequency_hz"] >= 0.3e9] for name, values in truth.items()}
    for name in ("frequency_hz", "realized_gain_dbi", "gain_dbi"):
        np.testing.assert_allclose(got[name], truth[name], atol=0.06)
    pulse, f = columns(tmp_path / "vee.time.csv"), truth["frequency_hz"][100:-100:20]
    transform = delay(f[:, None], pulse["time_s"]) * np.diff(pulse["time_s"]).mean()
    h = (truth["h_re_m"] + 1j * truth["h_im_m"])[100:-100:20]
    assert h_error(transform @ pulse["h_m_per_s"], h) < 0.02
    np.testing.assert_allclose(
        transform @ pulse["f_per_s"], 1j * f / 299792458 * (transform @ pulse["h_m_per_s"]), rtol=1e-3
    )

    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["warnings"] == []
    assert summary["version"] == pw.__version__
    assert summary["antennas"]["vee"]["peak_realized_gain_dbi"] == pytest.approx(5.38, abs=0.06)
    digest = hashlib.sha256((tmp_path / "pair.s2p").read_bytes()).hexdigest()
    assert {"file": "pair.s2p", "sha256": digest} in summary["inputs"]
    assert command("run", tmp_path / "range.toml", "--out", tmp_path / "again", "--no-report").status == 0
    assert not (tmp_path / "again/report.html").exists()


def test_unmeasured_columns_are_absent(pair_range, tmp_path):
    pw.run(pair_range()).write(tmp_path / "out", report=False)
    assert list(columns(tmp_path / "out/horn.frequency.csv")) == [
        "frequency_hz",
        "realized_gain_dbi",
        "h_re_m",
        "h_im_m",
        "realized_gain_u_db",
        "h_u_m",
        "h_phase_u_deg",
    ]


@pytest.mark.parametrize("file", ["out/horn.nc", "out/horn.frequency.csv"])
@pytest.mark.parametrize(("tx", "rx", "reflection"), [("standard", "sample", 0.5), ("sample", "standard", 0.3)])
def test_an_earlier_result_serves_as_the_known_antenna_at_either_end(pair_range, tmp_path, file, tx, rx, reflection):
    pw.run(pair_range()).write(tmp_path / "out", report=False)
    results = pw.run(substitution(tmp_path, f'known = "{file}"', tx, rx))
    assert list(results) == ["sample"]
    assert_is(results["sample"], notched)
    np.testing.assert_allclose(results["sample"].reflection_coefficient(), reflection)


def test_a_pair_calibrates_the_standard_in_the_same_file(pair_range, tmp_path):
    pair = '[[link]]\ntx = "standard"\nrx = "standard"\ndistance = "600 cm"\nfile = "pair.s2p"\n'
    results = pw.run(substitution(tmp_path, "", more=pair))
    assert_is(results["standard"], horn)
    assert_is(results["sample"], notched)


@pytest.mark.parametrize(
    ("header", "values", "keys"),
    [
        ("Frequency (Hz),Gain (dBi)", gain_dbi(F, horn(F)), ""),
        ("Frequency (Hz),AF (dB/m)", 20 * np.log10(F / 1e6) - gain_dbi(F, horn(F)) - 29.774, ""),
        ("", gain_dbi(F, horn(F)), 'columns = ["frequency_hz", "gain_dbi"]'),
        ("Frequency (Hz),Gain (dBi)", gain_dbi(F, horn(F)) + 1.2494, 'known_as = "gain"\nreflection = "port.s1p"'),
    ],
)
def test_a_vendors_table(tmp_path, header, values, keys):
    (tmp_path / "vendor.csv").write_text(table(header, F, values))
    (tmp_path / "port.s1p").write_text("# GHz S MA R 50\n0.1 0.5 0\n5 0.5 0\n")
    with pytest.warns(pw.PowerwaveWarning, match=r"vendor.csv.*minimum phase"):
        sample = pw.run(substitution(tmp_path, f'known = "vendor.csv"\n{keys}'))["sample"]
    np.testing.assert_allclose(sample.realized_gain(), gain_dbi(sample.frequency, notched(sample.frequency)), atol=0.03)


def cable(f):
    return 10 ** (-np.sqrt(f / 1e9) / 10) * delay(f, 17e-9)


@pytest.mark.parametrize(
    ("factor", "keys"),
    [
        (-1, 'roll = "180 deg"\nchain_gain = "0 dB"'),
        (10, 'chain_gain = "20 dB"'),
        (cable(F) / 10, 'chain_gain = ["-20dB", "cable.s2p"]'),
        (cable(F), 'source = "cable.s2p"'),
        (cable(F) * 10, 'source = "cable.s2p"\nsource_chain_gain = "-20 dB"'),
        (1, 'source = "cable.s2p"\nsource_chain_gain = "cable.s2p"'),
    ],
)
def test_chains_and_through_sweeps_are_taken_out_and_hide_the_reflection(pair_range, tmp_path, factor, keys):
    coarse = np.linspace(0.1e9, 5e9, 201)
    (tmp_path / "cable.s2p").write_text(touchstone(coarse, cable(coarse)))
    (tmp_path / "raw.s2p").write_text(touchstone(F, S21 * factor, s11=0.1, s22=0.1))
    antenna = pw.run(pair_range(file="raw.s2p", link=keys))["horn"]
    assert_is(antenna, horn)
    assert not antenna.has_reflection


def test_a_stated_reflection_gate_and_window_are_used(pair_range, tmp_path):
    (tmp_path / "port.s1p").write_text("# GHz S RI R 75\n0.1 0 0\n5 0 0\n")
    top = 'gate = ["-3 ns", "9 ns"]\nwindow = "rectangular"\nband = ["500 MHz", "3 GHz"]'
    antenna = pw.run(pair_range(top=top, antenna='reflection = "port.s1p"'))["horn"]
    assert_is(antenna, horn)
    np.testing.assert_allclose(antenna.reflection_coefficient(), 0.2)
    assert (antenna.window, antenna.frequency[0], antenna.frequency[-1]) == ("rectangular", 0.5e9, 3e9)


def test_a_sweep_in_a_table_or_repeated_four_times(pair_range, tmp_path):
    (tmp_path / "sweep.csv").write_text(table("", F / 1e6, 0 * F, S21.real, S21.imag))
    assert_is(
        pw.run(pair_range(file="sweep.csv", link='columns = ["frequency_mhz", "", "s21_re", "s21_im"]'))["horn"], horn
    )
    (tmp_path / "same.s2p").write_text(touchstone(F, S21, S21, S21))
    with pytest.warns(pw.PowerwaveWarning, match="repeats one trace"):
        assert not pw.run(pair_range(file="same.s2p"))["horn"].has_reflection


def test_the_oscilloscope_example_agrees_with_the_solver():
    vee, truth = (
        pw.run(ROOT / "examples/oscilloscope/range.toml")["vee"],
        columns(ROOT / "tests/support/simulated_vee.csv"),
    )
    inside = truth["frequency_hz"] >= 0.3e9
    gain = vee.realized_gain().interp(frequency=truth["frequency_hz"][inside])
    np.testing.assert_allclose(gain, truth["realized_gain_dbi"][inside], atol=0.15)


def test_the_substitution_example_warns_of_its_one_assumption(command, tmp_path):
    done = command("run", ROOT / "examples/substitution/range.toml", "--out", tmp_path)
    assert (done.status, done.err.count("warning"), "minimum-phase" in done.err) == (0, 1, True)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("step_by_step", "2 GHz: 3.7"),  # The solver has 3.755 dBi.
        ("loaded_rcs", "resonant:  643.68"),  # 9λ²/4π
        ("link", "at 70.7 ns"),  # 1 ns + (20 m + 4F)/c, less the 42 ps by which a derivative's peak leads.
        ("steered_array", "peaks at 30°"),
    ],
)
def test_example_scripts(tmp_path, monkeypatch, capsys, script, words):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / f"examples/{script}.py")
    assert words in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:.*(minimum-phase|time-referred-to-peak)")
@pytest.mark.parametrize(
    "name",
    [
        "simulated/pair-vna",
        "simulated/pair-vna-bandpass",
        "simulated/pair-scope",
        "measured/anita-horn-pair",
        "measured/pueo-horn-boresight",
    ],
)
def test_reference_ranges(name):
    folder = reference(name)
    ((antenna_name, antenna),) = pw.run(folder / "range.toml").items()
    limits = tomllib.loads((folder / "truth/expect.toml").read_text())["*.frequency.csv"]
    truth = columns(folder / f"truth/{antenna_name}.frequency.csv")
    error = (antenna.realized_gain().interp(frequency=truth["frequency_hz"]) - truth["realized_gain_dbi"]).dropna(
        "frequency"
    )
    figures = {"max": np.abs(error).max(), "rms": np.sqrt((error**2).mean()), "mean": abs(error.mean())}
    assert error.size > 80
    assert all(figures[kind] <= limit for kind, limit in limits["realized_gain_dbi"].items())
