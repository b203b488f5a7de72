import shutil
import tomllib

import numpy as np
import pytest

import powerwave as pw
from powerwave.name_patterns import find_series
from powerwave.templates import expand

from models import ROOT, friis, h_error, horn, reference, touchstone

F = np.linspace(0.2e9, 4e9, 381)


@pytest.mark.parametrize(
    ("names", "template"),
    [
        (["az-30_roll0.s2p", "az0_roll0.s2p", "az30_roll90.s2p"], "az{azimuth}_roll{roll}.s2p"),
        (["R2A_E_NEG30_01_Ch1.csv", *(f"R2A_E_{a}_01_Ch1.csv" for a in (0, 30, 60))], "R2A_E_{azimuth}_01_Ch1.csv"),
        (["ab/600mm.s2p", "ab/1200mm.s2p"], "ab/{distance}mm.s2p"),
        (["el_m10/az_005.csv", "el_10/az_010.csv"], "el_{elevation}/az_{azimuth}.csv"),
        ([f"C2Trace0000{n}.trc" for n in range(3)], "C2Trace{trial}.trc"),
        ([f"cut-{n}.s2p" for n in (0, 10, 20, 350)], "cut-{azimuth}.s2p"),
        (["2026-01-02_7p5deg.s2p", "2026-01-02_15deg.s2p"], "2026-01-02_{azimuth}deg.s2p"),
    ],
)
def test_the_template_is_worked_out_and_finds_its_files_again(tmp_path, names, template):
    (series,) = find_series(names)
    assert series.template == template
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert {path for _, path in expand(tmp_path / template)[0]} == {tmp_path / name for name in names}


def test_channels_are_not_taken_for_positions():
    names = [f"az{angle}_Ch{channel}.csv" for angle in (0, 10) for channel in (1, 2)]
    assert [series.template for series in find_series(names)] == ["az{azimuth}_Ch1.csv", "az{azimuth}_Ch2.csv"]


def test_a_draft_refuses_to_run_until_it_is_filled_in_and_then_gives_the_antenna(tmp_path, command):
    for name in ("received.csv", "source.csv"):
        shutil.copy(ROOT / "examples/oscilloscope" / name, tmp_path)
    (tmp_path / "notes.txt").write_text("The attenuator was warm.")
    done = command("init", tmp_path)
    assert (done.status, "left out notes.txt" in done.err) == (0, True)
    path = tmp_path / "range.toml"
    assert 'is still "FILL IN"' in command("run", path, "--out", tmp_path / "out").err
    assert "there already" in command("init", tmp_path).err

    (wanted,) = tomllib.loads((ROOT / "examples/oscilloscope/range.toml").read_text("utf-8"))["link"]
    text = path.read_text("utf-8")
    for key, value in ({"chain_gain": "0 dB", "source_chain_gain": "0 dB"} | wanted | {"tx": "aut"}).items():
        text = text.replace(f'\n{key} = "FILL IN"', f'\n{key} = "{value}"')
    path.write_text(text, "utf-8")
    (example,) = pw.run(ROOT / "examples/oscilloscope/range.toml").values()
    assert h_error(pw.run(path)["aut"].at(example.frequency).transfer_function(), example.transfer_function()) < 1e-6


def test_three_links_name_their_antennas_and_odd_names_stay_text(tmp_path, command):
    for name in ("horn_to_dish", "horn_to_vee", "dish_to_vee"):
        (tmp_path / f"{name} #1's.s2p").write_text(touchstone(F, friis(F, horn(F), horn(F), 6)))
    assert command("init", tmp_path).status == 0
    path = tmp_path / "range.toml"
    path.write_text(path.read_text("utf-8").replace('= "FILL IN"', '= "6 m"'), "utf-8")
    results = pw.run(path)
    assert set(results) == {"horn", "dish", "vee"}
    assert h_error(results["vee"].transfer_function(), horn(results["vee"].frequency)) < 1e-3


@pytest.mark.parametrize(
    "name",
    [
        "simulated/extrapolation-linear",
        "simulated/near-zone-wideband",
        "simulated/reflective",
        "measured/rnog-slot-pair",
        "simulated/turntable",
    ],
)
def test_drafts_of_the_reference_ranges_name_the_files_that_their_own_do(tmp_path, command, name):
    shutil.copytree(reference(name), tmp_path / "copy", ignore=shutil.ignore_patterns("truth", "range.toml"))
    (tmp_path / "copy").chmod(0o755)
    assert command("init", tmp_path / "copy").status == 0
    ours, theirs = (
        tomllib.loads((folder / "range.toml").read_text().replace("}mm", "}"))
        for folder in (tmp_path / "copy", reference(name))
    )
    assert [link["file"] for link in ours["link"]] == [link["file"] for link in theirs["link"]]
    assert ("frequency" in ours) == ("frequency" in theirs)


def test_a_folder_without_captures_gets_no_draft(tmp_path, command):
    assert "holds no waveform or sweep" in command("init", tmp_path).err
    assert "no such folder" in command("init", tmp_path / "elsewhere").err
    assert not list(tmp_path.iterdir())
