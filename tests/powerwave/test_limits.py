import json

import numpy as np
import pytest

import powerwave as pw
from powerwave.demo import lay_out
from powerwave.limit_entries import QUANTITIES
from powerwave.road import solve_range

from models import friis, gain_dbi, horn, touchstone

F = np.linspace(0.2e9, 4e9, 381)
BAND = 'band = ["0.505 GHz", "3.5 GHz"]'


def limited(path, *sections):
    path.write_text(path.read_text("utf-8") + "".join(f"\n[[limit]]\n{each}" for each in sections), "utf-8")
    return path


def test_masks_find_the_worst_value_and_its_place(pair_range):
    results = pw.run(
        limited(
            pair_range(top=BAND),
            'band = ["1.005 GHz", "2 GHz"]\nrealized_gain = { min = "1 dBi", max = "6 dBi" }',
            'antenna = "horn"\nfrequency = "3 GHz"\nrealized_gain.min = "9 dBi"',
            'band = ["0.505 GHz", "3.5 GHz"]\nrealized_gain.max = "20 dBi"',
        )
    )
    f = np.array([1.005e9, 2e9, 3e9, 3.5e9])
    gain = gain_dbi(f, horn(f))
    assert [each.status for each in results.limits] == ["pass", "fail", "pass", "pass"]
    np.testing.assert_allclose([each.frequency_hz for each in results.limits], f)
    np.testing.assert_allclose(
        [each.margin for each in results.limits], (gain - [1, 6, 9, 20]) * [1, -1, 1, -1], atol=0.01
    )
    assert not results.passed


def test_what_was_not_measured_never_passes(pair_range):
    generous = {"dBi": '"999 dBi"', "dB": '"0 dB"', "dBsm": '"99 dBsm"', "deg": '"360 deg"', "": "99"}
    absent = "gain reflection vswr axial_ratio cross_polar_discrimination rcs beamwidth sidelobe_level front_to_back"
    sections = [f"{key}.max = {generous[QUANTITIES[key].unit]}" for key in (*absent.split(), "fcc_margin")]
    sections += [
        f'band = {band}\nrealized_gain.max = "99 dBi"' for band in (["1 GHz", "3.502 GHz"], ["0.5 GHz", "1 GHz"])
    ]
    verdicts = pw.run(limited(pair_range(top=BAND), *sections)).limits
    assert [(each.status, each.worst, bool(each.reason)) for each in verdicts] == [("not measured", None, True)] * 12


def test_a_narrowed_band_or_a_gap_fails_a_limit(pair_range, tmp_path):
    narrowed = solve_range(limited(pair_range(top='band = ["1 GHz", "5 GHz"]'), 'realized_gain.max = "99 dBi"'))
    assert "only 1 GHz to 4 GHz was measured" in narrowed.limits[0].reason
    f = F[(F < 1.5e9) | (F > 1.8e9)]
    (tmp_path / "gap.s2p").write_text(touchstone(f, friis(f, horn(f), horn(f), 6)))
    sections = [f'frequency = "{ghz} GHz"\nrealized_gain.max = "99 dBi"' for ghz in (1.6, 2)]
    verdicts = solve_range(limited(pair_range(top="gate = false", file="gap.s2p"), *sections)).limits
    assert [each.status for each in verdicts] == ["not measured", "pass"]


def test_port_and_pulse_figures_are_those_of_the_summary(command, pair_range, tmp_path):
    (tmp_path / "port.s1p").write_text("# GHz S MA R 50\n0.1 0.5 0\n5 0.5 0\n")
    path = limited(
        pair_range(
            top='pulse = "channel 1"\npulse_rate = "1 MHz"\npulse_amplitude = "1 V"', antenna='reflection = "port.s1p"'
        ),
        'reflection.max = "-6 dB"\nvswr.max = 3.1\ngain.max = "20 dBi"\npeak_h.min = "1e7 m/s"\nfidelity.min = 0.5\n'
        'envelope_width.max = "1 ns"\nringing.max = "2 ns"\ngroup_delay_spread.max = "1 ns"\nfcc_margin.min = "-99 dB"',
    )
    done = command("run", path, "--out", tmp_path / "out", "--no-report")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (done.status, "PASS: 9 of 9" in done.out) == (0, True)
    figures = summary["antennas"]["horn"]
    pulse = [figures["boresight_pulse"][key] for key in ("fidelity", "envelope_width_ps", "ringing_ps")]
    gain, peak = figures["peak_realized_gain_dbi"] + 1.2494, figures["peak_h_m_per_s"] / 1e9
    rest = figures["boresight_pulse"]["group_delay_spread_ps"], figures["fcc_indoor_margin_db"]
    assert [each["worst"] for each in summary["limits"]] == pytest.approx([-6.0206, 3, gain, peak, *pulse, *rest], 1e-4)
    assert summary["limits"][5]["limit"] == 1000


def test_pattern_limits(tmp_path):
    results = pw.run(
        limited(
            lay_out("turntable", tmp_path),
            'beamwidth.min = "10 deg"\nfront_to_back.min = "90 dB"\nsidelobe_level.max = "0 dB"\n'
            'axial_ratio.min = "3 dB"',
            'frequency = "3 GHz"\nbeamwidth.max = "1 rad"',
            'plane = "elevation"\nbeamwidth.min = "1 deg"',
            'antenna = "probe"\nrealized_gain.max = "99 dBi"',
        )
    )
    width, back, _, _, spot, _, _ = results.limits
    statuses = ["pass", "fail", "pass", "pass", "not measured", "not measured"]
    assert [each.status for each in results.limits if each is not spot] == statuses
    pattern = results["vee"].transient_pattern(2)
    assert (width.worst, back.worst) == pytest.approx((float(pattern.beamwidth()), float(pattern.front_to_back())))
    assert spot.worst == pytest.approx(results["vee"].frequency_pattern().beamwidth().values[-1])


def test_a_failure_sets_the_status_and_shows_everywhere(command, pair_range, tmp_path):
    path = limited(pair_range(antenna='size = "3 cm"'), 'realized_gain.min = "30 dBi"')
    done = command("run", path, "--out", tmp_path / "out", "--strict")
    assert done.status == 3
    for text in (done.out, (tmp_path / "out/report.html").read_text("utf-8")):
        assert "FAIL: 1 of 1 not met" in text
        assert "Realized gain at least 30 dBi" in text


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ('realised_gain.min = "1 dBi"', "Did you mean `realized_gain`"),
        ('min = "1 dBi"', "belongs to a quantity"),
        ('antenna = "horn"', "limits nothing"),
        ('antenna = "hron"\ngain.min = "1 dBi"', "Choose from horn"),
        ('gain = "1 dBi"', "`gain`: .* isn't a `min`"),
        ('gain.least = "1 dBi"', "isn't a `min`"),
        ("gain.min = 1", "not a number in dBi"),
        ('gain = { min = "2 dBi", max = "1 dBi" }', "Swap them"),
        ('ringing.max = "1 dB"', "no unit of time"),
        ('reflection.max = "10 dB"', "return loss"),
        ("fidelity.min = 90", "0 to 1"),
        ("fidelity.min = nan", "plain number"),
        ('band = ["1 GHz", "2 GHz"]\nringing.max = "1 ns"', "whole band"),
        ('plane = "azimuth"\ngain.min = "1 dBi"', "has no `plane`"),
    ],
)
def test_mistakes_are_named(pair_range, section, words):
    with pytest.raises(pw.PowerwaveError, match=f"limit 1: .*{words}"):
        pw.run(limited(pair_range(), section))
