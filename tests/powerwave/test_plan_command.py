import re

import numpy as np
import pytest

HORN = ["--size", "20 cm", "--trials", 2, "--points", 80]
X_BAND = [*HORN, "--frequency", "10 GHz"]


def test_the_plan_gives_errors_and_warnings(command):
    result = command("plan", *X_BAND, "--nearest", "1 m", "--farthest", "2 m")
    assert result.status == 0
    assert "80 distances from 1 m to 2 m, which is 0.75 to 1.5 a²/λ" in result.out
    assert re.search(r"10 GHz +\d\.\d{3} \([-+]", result.out)
    assert "The complex route would warn in 100% of trials [distance-ratio]" in result.out


@pytest.mark.parametrize(
    ("options", "name"),
    [
        (["--frequency", "10 GHz"], "antenna"),
        (["--frequency", "10 GHz", "--rx-size", "10 cm", "--rx-efficiency", "60%"], "tx"),
        (["--band", "9 GHz", "11 GHz"], "antenna"),
    ],
)
def test_running_the_simulated_range_gives_back_the_gain(command, tmp_path, options, name):
    antenna = ["--gain", "23 dBi", "--reflection", "-10 dB", "--nearest", "0.6 m", "--repeatability", "0.001 dB"]
    assert command("plan", *HORN, *antenna, *options, "--out", tmp_path).status == 0
    assert all("Simulated" in file.read_text().splitlines()[0] for file in tmp_path.iterdir())
    result = command("run", tmp_path / "range.toml", "--out", tmp_path / "results", "--no-report")
    assert result.status == 0, result.err
    table = np.genfromtxt(tmp_path / "results" / f"{name}.frequency.csv", delimiter=",", names=True)
    assert table["gain_dbi"] == pytest.approx(23, abs=0.05)
    assert table["realized_gain_dbi"] == pytest.approx(23 + 10 * np.log10(0.9), abs=0.05)


def test_a_simulation_replaces_a_simulation_but_no_measurement(command, tmp_path):
    assert [command("plan", *X_BAND, "--out", tmp_path).status for _ in range(2)] == [0, 0]
    (tmp_path / "scan.csv").write_text("distance_m,s21_db\n1,-20\n")
    assert "scan.csv: this isn't from a simulation" in command("plan", *X_BAND, "--out", tmp_path).err
    assert (tmp_path / "scan.csv").read_text().endswith("1,-20\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "either --frequency"),
        (["--frequency", "10"], "--frequency: '10' has no unit"),
        (["--band", "12 GHz", "8 GHz"], "lower one first"),
        (["--frequency", "10 GHz", "--reflection", "20 dB"], "--reflection: '20 dB' returns all"),
        (["--frequency", "10 GHz", "--farthest", "1 cm"], "larger --farthest"),
        (["--frequency", "10 GHz", "--gain", "22 dB", "--rx-size", "5 cm"], "Add --rx-gain"),
    ],
)
def test_refusals(command, options, message):
    result = command("plan", *HORN, *options)
    assert result.status == 1
    assert message in result.err
