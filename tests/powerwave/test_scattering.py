import json

import numpy as np
import pytest

import powerwave as pw

from models import C, complex_noise, delay, gaussian, gaussian_spectrum, h_error, horn, samples, table, touchstone

F = np.linspace(0.5e9, 5e9, 901)
HEAD = 'band = ["0.8 GHz", "4.5 GHz"]\n[antenna.horn]\n'
LINK = """[[link]]
tx = "horn"
rx = "horn"
reflector = "{0}"
distance = "{1} m"
file = "{0}.{2}"
background = "empty.{2}"
"""


def sphere(f, diameter):
    return pw.ideal.metal_sphere(f, diameter).scattering_coefficient().values


def echo(f, scattered, distance):
    """The radar equation, over the antennas' own coupling and a back wall."""
    clutter = 0.01 * delay(f, 2e-9) * horn(f) + 0.002 * delay(f, 45e-9) * horn(f)
    return clutter + 1j * f / C * horn(f) ** 2 * scattered * delay(f, 2 * distance / C) / distance**2


@pytest.fixture
def folder(tmp_path):
    pw.save(pw.GASM(F, horn(F)), tmp_path / "horn.nc")
    return tmp_path


def sweeps(folder, factor=1, **objects):
    for seed, (name, (scattered, distance)) in enumerate({"empty": (0, 1), **objects}.items()):
        (folder / f"{name}.s2p").write_text(
            touchstone(F, factor * (echo(F, scattered, distance) + complex_noise(F.size, 1e-7, seed)))
        )


def run(folder, text):
    (folder / "range.toml").write_text(HEAD + text)
    return pw.run(folder / "range.toml")


def test_a_spheres_measured_rcs_is_the_mie_value(folder):
    sweeps(folder, ball=(sphere(F, 0.3), 4))
    results = run(folder, 'known = "horn.nc"\n[object.ball]\n' + LINK.format("ball", 4, "s2p"))
    ball = results["ball"]
    np.testing.assert_allclose(
        ball.rcs(), 10 * np.log10(4 * np.pi * np.abs(sphere(ball.frequency, 0.3)) ** 2), atol=0.05
    )
    assert float(ball.scattering_impulse_response().idxmin()) == pytest.approx(-0.3 / C, abs=2e-11)
    results.write(folder / "out", figures="svg")
    assert (folder / "out/ball.frequency.csv").read_text().startswith("frequency_hz,structural_rcs_dbsm,l_re_m,l_im_m,")
    assert (folder / "out/ball.time.csv").read_text().startswith("time_s,l_m_per_s,l_u_m_per_s\n")
    assert (folder / "out/ball.rcs.svg").exists()
    assert "Peak RCS" in (folder / "out/report.html").read_text(encoding="utf-8")
    np.testing.assert_array_equal(pw.load(folder / "out/ball.nc").rcs(), ball.rcs())


def test_a_sphere_calibrates_unknown_antennas_and_cables(folder):
    two_points = 0.05 * delay(F, -1e-9) + 0.02 * delay(F, 5e-9)
    sweeps(folder, factor=0.3 * delay(F, 37e-9), ball=(sphere(F, 0.2), 3), drone=(two_points, 4))
    links = LINK.format("ball", 3, "s2p") + LINK.format("drone", 4, "s2p")
    results = run(folder, '[object.ball]\nsphere_diameter = "20 cm"\n[object.drone]\n' + links)
    assert list(results) == ["drone"]
    np.testing.assert_allclose(results["drone"].scattering_coefficient(), two_points[60:801], atol=3e-4)


def test_an_antenna_measured_shorted_gives_its_rcs_under_any_load(folder, command):
    gamma, structural, h = 0.3 * delay(F, 0.4e-9), 0.04 * delay(F, 0.2e-9), horn(F, low=0.7e9)
    sweeps(folder, patch=(structural - 1j * F / C * h**2 / (1 + gamma), 4))
    (folder / "link.s2p").write_text(touchstone(F, 1j * F / C / 4 * delay(F, 4 / C) * h * horn(F), s22=gamma))
    direct = '[[link]]\ntx = "horn"\nrx = "patch"\ndistance = "4 m"\nfile = "link.s2p"\n'
    patch = run(
        folder, 'known = "horn.nc"\n[antenna.patch]\n' + direct + LINK.format("patch", 4, "s2p") + 'load = "short"\n'
    )["patch"]
    np.testing.assert_allclose(patch.scattering_coefficient(), structural[60:801], atol=3e-4)
    np.testing.assert_allclose(
        patch.scattering_coefficient(load=np.inf), (structural + 1j * F / C * h**2 / (1 - gamma))[60:801], atol=3e-4
    )
    assert command("run", folder / "range.toml", "--out", folder / "out").err == ""
    assert "peak_structural_rcs_dbsm" in json.loads((folder / "out/summary.json").read_text())["antennas"]["patch"]
    assert [line.get_label() for line in pw.figures(patch)["patch.rcs"].axes[0].lines] == ["Matched", "Short", "Open"]


def test_one_antenna_and_its_s11(folder):
    for name, scattered in (("empty", 0), ("plate", 0.5)):
        s11 = 0.3 + echo(F, scattered, 4)
        (folder / f"{name}.s1p").write_text(table("# Hz S RI R 50", F, s11.real, s11.imag))
    plate = run(folder, 'known = "horn.nc"\n[object.plate]\n' + LINK.format("plate", 4, "s1p"))["plate"]
    np.testing.assert_allclose(plate.rcs(db=False), np.pi, rtol=1e-3)


def test_pulses(folder):
    for name, scattered in (("empty", lambda f: 0), ("ball", lambda f: sphere(f, 0.1))):
        t, volts = samples(lambda f, each=scattered: echo(f, each(f), 4) * gaussian_spectrum(f), 0, 25e-12, 3000)
        (folder / f"{name}.csv").write_text(table("time_s,volts", t, volts))
    (folder / "source.csv").write_text(table("time_s,volts", t, gaussian(t)))
    ball = run(
        folder, 'known = "horn.nc"\n[object.ball]\n' + LINK.format("ball", 4, "csv") + 'source = "source.csv"\n'
    )["ball"]
    assert h_error(ball.scattering_coefficient(), sphere(ball.frequency, 0.1)) < 0.005


def test_in_memory():
    target = pw.scatterer(pw.Spectrum(F, echo(F, 0.1, 5)), pw.Spectrum(F, echo(F, 0, 5)), 5, pw.GASM(F, horn(F)))
    np.testing.assert_allclose(target.scattering_coefficient(), 0.1, rtol=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[object.ball]\n" + LINK.format("ball", 4, "s2p"), "nothing says how horn and horn respond"),
        (LINK.format("ball", 4, "s2p"), r"Give it an \[object.NAME\]"),
        ("[object.ball]\n" + LINK.format("ball", 4, "s2p").replace("background", "#"), "empty range as `background`"),
        ("[object.ball]\n" + LINK.format("ball", 4, "s2p").replace("empty", "ball"), "same values"),
        (
            "[object.ball]\n" + LINK.format("ball", 4, "s2p").replace("empty", "short"),
            "short.s2p: it has 900 points.* has 901",
        ),
        ('[object.ball]\nsphere_diameter = "1 m"\n' + LINK.format("ball", 4, "s2p"), "nothing to solve"),
        ('known = "horn.nc"\n[object.ball]\n' + LINK.format("ball", 4, "s2p") + 'load = "open"', "needs its h and Γ"),
    ],
)
def test_mistakes_are_explained(folder, text, message):
    sweeps(folder, ball=(0.1, 4))
    (folder / "short.s2p").write_text(touchstone(F[1:], echo(F[1:], 0, 4)))
    with pytest.raises(pw.PowerwaveError, match=message):
        run(folder, text)


def test_a_wrong_distance_shows_against_the_sphere(folder):
    sweeps(folder, ball=(sphere(F, 0.2), 3), drone=(0.05, 4.2))
    links = LINK.format("ball", 3, "s2p") + LINK.format("drone", 2.4, "s2p")
    with pytest.warns(pw.PowerwaveWarning, match="12 ns later than their distances explain"):
        run(folder, '[object.ball]\nsphere_diameter = "20 cm"\n[object.drone]\n' + links)


@pytest.mark.filterwarnings("ignore:.*gate-cuts-pulse")
def test_drift_in_the_coupling_is_not_taken_for_the_echo():
    capture = echo(F, 0.01, 4) + 0.002 * delay(F, 2e-9) * horn(F)
    with pytest.warns(pw.PowerwaveWarning, match="before the direct pulse"):
        target = pw.scatterer(
            pw.Spectrum(F, capture), pw.Spectrum(F, echo(F, 0, 4)), 4, pw.GASM(F, horn(F)), band=(1e9, 4e9)
        )
    np.testing.assert_allclose(target.scattering_coefficient(), 0.01, rtol=0.01)
