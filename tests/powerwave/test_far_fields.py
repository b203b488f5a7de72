"""Simulators' far fields, against a closed-form dipole and real files."""

import json
import shutil
import subprocess

import far_field_files as files
import numpy as np
import pytest
from far_field_files import CAPACITANCE, HEIGHT, F

import powerwave as pw
from gasm.errors import collected
from powerwave.far_fields.conversion import read_far_field, read_fields

from models import C, friis, h_error, reference, samples, touchstone

UPRIGHT = {"boresight": "x", "e_field": "z"}
FLAGS = ("--boresight", "x", "--e-field", "z")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Each format's file, with no telling extension, and the dipole's S11 and port signals."""
    monkeypatch.chdir(tmp_path)
    for name, write in files.WRITERS.items():
        (tmp_path / name).write_bytes(write())
    gamma = (files.impedance(F) - 50) / (files.impedance(F) + 50)
    (tmp_path / "s11.s1p").write_text("# Hz S RI R 50\n" + files.lines(zip(F, gamma.real, gamma.imag, strict=True)))
    for name, factor in (("port_ut1", files.impedance), ("port_it1", np.ones_like)):
        signal = samples(lambda f, factor=factor: factor(f) * files.current(f) * files.pulse(f), 0, 20e-12, 500)
        (tmp_path / name).write_text("% time-domain probe\n% t/s\tvalue\n" + files.lines(zip(*signal, strict=True)))
    return tmp_path


def read(path, **options):
    with collected() as notices:
        return read_far_field(path, **UPRIGHT | options), {notice.code for notice in notices}


@pytest.mark.parametrize(
    ("name", "options", "codes"),
    [
        ("cst", {"reflection": "s11.s1p"}, {"port-phase-assumed"}),
        ("hfss", {"incident_power": 0.25, "reflection": "s11.s1p"}, {"port-phase-assumed"}),
        ("feko", {"source_voltage": 10, "source_impedance": 50, "reflection": "s11.s1p"}, {"port-phase-assumed"}),
        ("nec", {}, set()),
        ("openems", {"port_voltage": "port_ut1", "port_current": "port_it1"}, set()),
    ],
)
def test_each_format_gives_the_ideal_dipole(folder, name, options, codes):
    antenna, found = read(name, **options)
    ideal = pw.ideal.electric_dipole(F, HEIGHT, CAPACITANCE, directions=antenna.directions)
    assert found == codes
    assert len(antenna.directions) == 2 + 11 * (16 if name == "hfss" else 8)
    assert h_error(antenna.h, ideal.h) < 3e-4
    assert antenna.gamma == pytest.approx(ideal.gamma, abs=1e-4)
    assert antenna.boresight().gain().values == pytest.approx(1.761, abs=0.005)


def test_an_ideal_source_and_the_newer_openems_layout(folder):
    volts = files.impedance(F[0]) * files.current(F[0])
    (folder / "one").write_bytes(files.hfss(F[:1]))
    antenna, codes = read("one", source_voltage=volts, source_impedance=0, reflection="s11.s1p")
    assert h_error(antenna.h[0, 0, 0], pw.ideal.electric_dipole(F[:1], HEIGHT, CAPACITANCE).h[0, 0, 0]) < 1e-6
    assert not codes
    (folder / "new").write_bytes(files.openems(legacy=False))
    assert read("new", efficiency=1)[0].h == pytest.approx(read("openems", efficiency=1)[0].h)


@pytest.mark.parametrize(
    ("name", "options"), [("feko", {}), ("openems", {"efficiency": 1}), ("hfss", {"efficiency": 1})]
)
def test_a_power_alone_gives_gain_without_phase(folder, name, options):
    antenna, codes = read(name, **options)
    assert codes == {"gain-not-realized", "port-phase-unknown"}
    assert not antenna.has_phase
    assert antenna.boresight().realized_gain().values == pytest.approx(1.761, abs=0.03)
    realized = read(name, reflection="s11.s1p", **options)[0].boresight().realized_gain().values
    assert realized == pytest.approx(pw.ideal.electric_dipole(F, HEIGHT, CAPACITANCE).realized_gain().values, abs=0.03)


def test_axes_and_their_warnings(folder):
    assert "beam-off-boresight" in read("nec", boresight="z", e_field="y")[1]
    assert "--boresight x --e-field z" in read("nec", e_field="y")[0].notices[0].message
    (folder / "turned").write_bytes(files.cst(z_axis="0 1 0", x_axis="0 0 1"))
    turned, codes = read("turned", boresight="z", e_field="y")
    assert codes == {"port-phase-assumed"}
    assert turned.boresight().h == pytest.approx(read("cst")[0].boresight().h)
    assert "excitation-disagrees" in read("hfss", incident_power=1e-3)[1]


def test_files_make_a_band_and_requests_are_chosen(folder):
    for index in range(3):
        (folder / f"{index}").write_bytes(files.cst(F[index : index + 1]))
    assert read(["2", "0", "1"])[0].h == pytest.approx(read("cst")[0].h)
    (folder / "two").write_bytes(files.feko() + files.feko(request="other", scale=-1))
    with pytest.raises(pw.PowerwaveError, match="different patterns at 900 MHz"):
        read("two")
    assert read("two", trace="other")[0].h == pytest.approx(-read("feko")[0].h)


def test_feko_direction_cosines(tmp_path):
    header = "##File Type: Far Field\n#Frequency: 1e9\n#No. of U Samples: 3\n#No. of V Samples: 1\n"
    header += '#"U" "V" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
    (tmp_path / "uv").write_text(header + "0 0.5 1 0 0 0\n0.5 0 0 0 1 0\n1 1 0 0 0 0\n")
    assert read_fields(tmp_path / "uv")[0].angles == pytest.approx(np.array([[30, 90], [30, 0]]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hfss"], "hfss: it doesn't say how the antenna was driven"),
        (["openems", "--incident-power", "1 W"], "--port-voltage port_ut1"),
        (["hfss", "--incident-power", "1"], "--incident-power: '1' is no power"),
        (["hfss", "--incident-power", "1 W", "--accepted-power", "0 dBm"], "given twice"),
        (["hfss", "--source-voltage", "1 V", "--source-impedance", "0 ohm"], "Add --reflection"),
        (["cst", "--boresight", "y"], "two perpendicular axes"),
        (["s11.s1p"], "it is no far field"),
    ],
)
def test_the_command_asks_for_what_it_lacks(folder, command, arguments, message):
    done = command("convert", *arguments, "--out", "design.nc")
    assert done.status and message in done.err
    assert not (folder / "design.nc").exists()


@pytest.mark.parametrize("frequencies", [F[1:2], F[:2], F])
@pytest.mark.parametrize("name", ["nec", "feko"])
def test_a_design_is_compared_with_a_measured_cut(folder, command, name, frequencies):
    (folder / name).write_bytes(files.WRITERS[name](frequencies))
    assert command("convert", name, "--out", "design.nc", "--reflection", "s11.s1p", *FLAGS).status == 0
    assert "h co" in command("inspect", "design.nc").out
    cut = [(0, elevation) for elevation in range(-75, 76, 15)]
    ideal = pw.ideal.electric_dipole(np.linspace(0.8e9, 1.2e9, 9), HEIGHT, CAPACITANCE, directions=cut)
    pw.save(pw.GASM(ideal.frequency, ideal.h * [[2], [np.nan]], directions=cut), "measured.nc")
    assert command("compare", "design.nc", "measured.nc", "--out", "out").status == 0
    header, row = (line.split(",")[1:] for line in (folder / "out/compare.csv").read_text().splitlines())
    got = dict(zip(header, map(float, row), strict=True))
    want = {"gain_mean_db": 6.02, "elevation_beamwidth_deg": 0, "elevation_pattern_rms_db": 0}
    assert {key: got[key] for key in want} == pytest.approx(want, abs=0.05)
    assert ("delay_ps" in got) == (name == "nec" and len(frequencies) > 1)


@pytest.mark.parametrize("frequencies", [F[1:2], F])
@pytest.mark.parametrize("name", ["nec", "feko"])
def test_a_design_is_a_known_antenna(folder, command, name, frequencies):
    (folder / name).write_bytes(files.WRITERS[name](frequencies))
    command("convert", name, "--out", "design.nc", "--reflection", "s11.s1p", *FLAGS)
    known = pw.ideal.electric_dipole(frequencies, HEIGHT, CAPACITANCE).h[0, 0, 0]
    (folder / "link.s2p").write_text(touchstone(frequencies, friis(frequencies, known, 0.1, 5)))
    link = '[[link]]\ntx = "design"\nrx = "aut"\ndistance = "5 m"\nfile = "link.s2p"\n'
    (folder / "range.toml").write_text('[antenna.design]\nknown = "design.nc"\n[antenna.aut]\n' + link)
    done = command("run", "range.toml", "--out", "out")
    assert done.status == 0, done.err
    assert np.abs(pw.load("out/aut.nc").h[0, 0, 0]) == pytest.approx(0.1, rel=2e-3)


def test_real_files_match_the_manifest():
    folder = reference("instruments")
    entries = [entry for entry in json.loads((folder / "manifest.json").read_text()) if "far_field" in entry]
    assert len(entries) >= 5
    for entry in entries:
        fields, want = read_fields(folder / entry["file"]), entry["far_field"]
        assert [len(fields), fields[0].frequency, fields[-1].frequency] == [
            want[key] for key in ("n_freq", "f_first_hz", "f_last_hz")
        ]
        first = fields[0]
        values = first.values * (np.exp(-2j * np.pi * first.frequency / C) if first.is_pulsed else 1)
        assert values[0] == pytest.approx([complex(*want["first"][key]) for key in want["parameters"]], rel=1e-9, abs=0)
        if "Dmax" in want:
            gains = read(folder / entry["file"], efficiency=1)[0].realized_gain(db=False)
            assert gains.max("direction").values == pytest.approx(want["Dmax"], rel=1e-3)
            continue
        row, index = want["peak_row"]["values"], want["peak_row"]["index"]
        assert len(values) == want["n_rows"]
        assert list(values[index].copy().view(float)) == (row if len(row) == 4 else row[2:6])
        if len(row) == 9:
            gain = read(folder / entry["file"], efficiency=1)[0].realized_gain().max()
            assert gain == pytest.approx(row[8], abs=1e-4)


def test_the_real_cst_pattern_radiates_the_power_it_states():
    antenna, _ = read(reference("instruments/cst/farfield.ffs"), boresight="z", e_field="y")
    assert antenna.efficiency().values == pytest.approx(0.4954413 / 0.5, rel=0.05)


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c isn't installed")
def test_real_nec_output_at_any_range(tmp_path):
    antennas = []
    for radius in (0, 10):
        cards = "CM short\nCE\nGW 1 11 0 0 -.02 0 0 .02 1e-4\nGE 0\nEX 0 1 6 0 1 1\nFR 0 3 0 0 290 10\n"
        (tmp_path / "in").write_text(cards + f"RP 0 7 5 1000 0 0 30 90 {radius}\nEN\n")
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=tmp_path, check=True)
        antennas.append(read(tmp_path / "out")[0].boresight())
    assert antennas[0].gain().values == pytest.approx(1.76, abs=0.03)
    assert h_error(antennas[1].h, antennas[0].h) < 1e-3
    # A small capacitive dipole differentiates the field.
    assert np.abs(np.angle(antennas[0].h[0, 0, 0], deg=True)) == pytest.approx(90, abs=1.5)


@pytest.mark.parametrize("name", ["nec", "feko"])
def test_a_null_on_boresight_is_compared_with_a_warning(folder, command, name):
    command("convert", name, "--out", "null.nc")
    done = command("compare", "null.nc", "null.nc", "--out", "out")
    assert done.status == 0, done.err
    assert "beam-off-boresight" in done.err and "Azimuth pattern" in done.out
