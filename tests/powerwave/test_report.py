import os
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import powerwave as pw
from powerwave.report.plot import Curve

from models import ROOT

ANTENNA_PLOTS = [
    "impulse_response",
    "transmitting_impulse_response",
    "transfer_function",
    "realized_gain",
    "group_delay",
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("POWERWAVE_BROWSER", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("POWERWAVE_REQUIRE_BROWSER") else pytest.skip)("Chromium isn't on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Open a run's report offline. Afterwards, it must have raised no error and asked for nothing."""
    context, trouble = browser.new_context(offline=True, viewport={"width": 1250, "height": 900}), []

    def open_report(results, name="report.html"):
        if results is not None:
            results.write(tmp_path / "out")
        page = context.new_page()
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on(
            "request",
            lambda request: (
                request.url.endswith(name) or request.url.startswith(("data:", "blob:")) or trouble.append(request.url)
            ),
        )
        page.goto((tmp_path / "out" / name).as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_report
    context.close()
    assert trouble == []


def test_the_page_draws_everything_and_zooms(show):
    results = pw.run(ROOT / "powerwave/demo/pair/range.toml")
    page = show(results)
    assert page.locator("section").first.get_attribute("id") == "headlines"
    assert f"{float(results['vee'].realized_gain().max()):.2f} dBi" in page.inner_text("#headlines")
    assert "pair.s2p" in page.inner_text("#inputs")
    drawn = page.eval_on_selector_all("figure:has(.js-line)", "figures => figures.map(figure => figure.dataset.plot)")
    assert drawn == [name.partition(".")[2] for name in pw.figures(results)]
    assert {*ANTENNA_PLOTS, "reflection", "s21", "gate"} <= set(drawn)

    chart = page.locator("[data-plot=realized_gain] .chart")
    np.testing.assert_allclose(chart.evaluate("chart => chart.data[1].y"), results["vee"].realized_gain(), atol=1e-4)
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 200, steps=4)
    page.mouse.up()
    page.wait_for_function(
        "chart => chart.layout.xaxis.range[1] - chart.layout.xaxis.range[0] < 1", arg=chart.element_handle()
    )


def test_the_gate_is_drawn_on_the_raw_capture_around_its_pulse(show):
    chart = show(pw.run(ROOT / "examples/oscilloscope/range.toml")).locator("[data-plot=received] .chart")
    start, stop = chart.evaluate("chart => [chart.layout.shapes[0].x0, chart.layout.shapes[0].x1]")
    direct, echo = 46.5, 58.4
    assert start < direct < stop < echo


def test_it_prints_on_a_few_pages_with_the_charts_inside_the_margins(show):
    page = show(pw.run(ROOT / "powerwave/demo/pair/range.toml"))
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 4
    page.emulate_media(media="print")
    page.add_style_tag(content="body { width: 680px }")
    overhang = "svg => svg.getBoundingClientRect().right - svg.closest('figure').getBoundingClientRect().right"
    assert max(page.eval_on_selector_all(".main-svg", f"svgs => svgs.map({overhang})")) < 1


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such file names")
def test_users_text_stays_text(show, pair_range, tmp_path):
    name = "<img src=x onerror=document.title=1>{{7}}&amp;.s2p"
    (tmp_path / "pair.s2p").rename(tmp_path / name)
    with pytest.warns(pw.PowerwaveWarning):
        page = show(pw.run(pair_range(file=name, top="gate = false")))
    assert name in page.inner_text("#warnings")
    assert name in page.inner_text("#inputs")
    assert page.locator("img").count() == 0


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_figures_are_saved(command, pair_range, tmp_path, kind, start):
    assert command("run", pair_range(), "--out", tmp_path / "out", "--figures", kind, "--no-report").status == 0
    for name in [*(f"horn.{plot}" for plot in ANTENNA_PLOTS), "link-1.s21", "link-1.gate"]:
        assert (tmp_path / "out" / f"{name}.{kind}").read_bytes().startswith(start)


def test_a_figure_holds_the_antennas_numbers():
    antenna = pw.GASM([1e9, 2e9, 3e9], [0.1, 0.2j, -0.3], name="a$b$")
    (axes,) = pw.figures(antenna)["a$b$.transfer_function"].axes
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[1, 0.1], [2, 0.2], [3, 0.3]])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Frequency (GHz)", "|h| (m)")


def test_a_pattern_has_its_plots_and_a_slider_that_moves_h(show):
    results = pw.run(ROOT / "powerwave/demo/turntable/range.toml")
    page, antenna = show(results), results["vee"]
    drawn = page.eval_on_selector_all("figure[data-plot]", "figures => figures.map(figure => figure.dataset.plot)")
    assert sorted(drawn) == sorted(name.partition(".")[2] for name in pw.figures(results))
    assert {"pattern_1", "pattern_2", "pattern_inf", "pattern_d2", "time_pattern", "gain_pattern", "fidelity"} <= set(
        drawn
    )
    assert f"{float(antenna.transient_pattern(np.inf).beamwidth()):.1f}°" in page.inner_text("#pattern-1")
    page.locator("[data-slice] input").fill("42")
    assert page.inner_text("[data-slice] output") == "30°"
    time, h = page.locator("[data-slice] .chart").evaluate("chart => [chart.data[0].x, Array.from(chart.data[0].y)]")
    np.testing.assert_allclose(
        h, antenna.towards((30, 0)).impulse_response(time=np.array(time) * 1e-9) * 1e-9, atol=1e-5
    )


def test_a_sphere_is_drawn_in_three_dimensions(show, tmp_path):
    f, azimuth, elevation = np.linspace(1e9, 3e9, 41), np.arange(-180, 180, 20), np.arange(-75, 76, 15)
    s21 = (1.1 + np.outer(np.cos(np.radians(azimuth)), np.cos(np.radians(elevation))))[..., None] * np.ones(41, complex)
    np.savez(tmp_path / "a.npz", azimuth_deg=azimuth, elevation_deg=elevation, frequency_hz=f, s21=s21)
    (tmp_path / "r.toml").write_text('[antenna.p]\n[antenna.a]\n[[link]]\ntx = "p"\nrx = "a"\nfile = "a.npz"')
    with pytest.warns(pw.PowerwaveWarning, match="relative"):
        results = pw.run(tmp_path / "r.toml")
    assert show(results).locator("[data-plot=pattern_3d] .chart").evaluate("chart => chart.data[0].type") == "mesh3d"
    pw.figures(results)["a.pattern_3d"].savefig(tmp_path / "sphere.png")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such file names")
def test_the_comparison_page_shows_file_names_as_text(show, command, tmp_path):
    f, names = np.linspace(1e9, 3e9, 41), ["a.nc", "<b>b&amp;.nc"]
    for index, name in enumerate(names):
        pw.save(pw.GASM(f, np.full(f.size, 0.1 + index)), tmp_path / name)
    assert command("compare", *(tmp_path / name for name in names), "--out", tmp_path / "out").status == 0
    page = show(None, "compare.html")
    assert names[1] in page.inner_text("#differences")
    assert page.locator("[data-plot=realized_gain] .legendtext").all_text_contents() == names


def test_thinning_a_long_curve_keeps_its_spikes():
    y = np.zeros(1_000_000)
    y[[123_457, 876_543]] = 5, -7
    x, thinned = Curve("", np.arange(y.size, dtype=float), y).thinned((1000, 1100))
    assert x.size < 20_000
    assert (x[thinned.argmax()], x[thinned.argmin()]) == (123_457, 876_543)
    assert set(range(1000, 1100)) <= set(x)
