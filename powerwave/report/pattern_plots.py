"""The plots of a pattern, and of the pulse's figures against angle."""

import numpy as np

from gasm.directions import unit_vectors
from powerwave.pattern_study import PatternStudy
from powerwave.report.antenna_plots import TIME_LABEL, at_least, frequency_scale
from powerwave.report.plot import AnyPlot, Curve, Image, Plot, Polar, Style, Surface

NORM_TITLES = {"1": "1-norm (area)", "2": "2-norm (energy)", "inf": "∞-norm (peak)", "d2": "D2-norm (radiated energy)"}
_DEPTH_DB = 40
_MOST_SURFACE_POINTS = 6000
_STYLES: tuple[Style, ...] = ("main", "second", "third")
# Each plot's name, title and unit, and its curves: the figure, its label and the factor from SI.
_PULSE_PLOTS = (
    ("envelope_peak", "Envelope peak", "m/ns", (("envelope_peak", "Peak", 1e-9),)),
    (
        "pulse_width",
        "Envelope width and ringing",
        "ns",
        (("envelope_width", "Width at half maximum", 1e9), ("ringing", "Ringing", 1e9)),
    ),
    (
        "pulse_group_delay",
        "Group delay over the band",
        "ns",
        (("mean_group_delay", "Mean", 1e9), ("group_delay_spread", "Spread", 1e9)),
    ),
    ("transient_gain", "Transient gain", "dBi", (("transient_gain", "Transient gain", 1),)),
    (
        "fidelity",
        "Fidelity",
        "Correlation",
        (("fidelity", "Fidelity factor", 1), ("system_fidelity", "System fidelity factor", 1)),
    ),
    ("pulse_delay", "Pulse delay against boresight", "ps", (("relative_delay", "Delay", 1e12),)),
    ("ranging_error", "Ranging error against boresight", "mm", (("ranging_error", "Error", 1e3),)),
)


def pattern_plots(study: PatternStudy) -> list[AnyPlot]:
    plots: list[AnyPlot] = []
    if study.cuts:
        plots += [*_polars(study), *_images(study), *_against_frequency(study), *_against_angle(study)]
    if len(study.cuts) == 2 and np.count_nonzero(study.antenna.directions.all(axis=1)) > 8:
        plots.append(_surface(study))
    if study.eirp is not None:
        x, x_label = frequency_scale(study.antenna.frequency)
        table = study.tables()["eirp"]
        density, mask = table["eirp_dbm_per_mhz"], table["fcc_indoor_dbm_per_mhz"]
        curves = (Curve("Strongest direction", x, density), Curve("FCC indoor mask", x, mask, "second"))
        view = (min(density.max(), -41.3) - 45, max(density.max(), -41.3) + 5)
        plots.append(Plot("eirp", "Average EIRP density", x_label, "EIRP (dBm/MHz)", curves, y_view=view))
    return plots


def _polars(study: PatternStudy) -> list[Polar]:
    # One scale for every norm, so that they can be compared by eye.
    levels = np.array([pattern.db.values for pattern in study.transient.values()])
    top = 2 * np.ceil(levels.max() / 2 - 0.01)
    depth = np.clip(10 * np.ceil((top - levels.min()) / 10 + 1), 20, _DEPTH_DB)
    plots = []
    for label, pattern in study.transient.items():
        shown = [(cut.plane.title(), pattern, cut) for cut in study.cuts]
        if label == "2" and study.partial:
            shown.append(("Cross-polar part", study.partial["cross"], study.cuts[0]))
        curves = []
        for (name, each, cut), style in zip(shown, _STYLES, strict=False):
            around = np.arange(cut.angles.size + cut.is_closed) % cut.angles.size
            errors, shown_at = study.transient_errors_db.get(label) if each is pattern else None, cut.indices[around]
            level = each.db.values[shown_at].clip(top - depth)
            curves.append(
                Curve(
                    name,
                    cut.angles[around],
                    level,
                    style,
                    uncertainty=None if errors is None else errors[shown_at].clip(max=depth / 8),
                )
            )
        plots.append(
            Polar(
                f"pattern_{label}", f"Transient pattern in dB, {NORM_TITLES[label]}", tuple(curves), (top - depth, top)
            )
        )
    return plots


def _images(study: PatternStudy) -> list[Image]:
    cut, relative, (time, h) = study.cuts[0], study.antenna.is_relative, study.time_image
    y_label, h = f"{cut.plane.title()} (°)", h * 1e-9
    x, x_label = frequency_scale(study.antenna.frequency)
    gain = study.gain_image
    top, swing = float(gain[np.isfinite(gain)].max()), float(np.abs(h).max())
    return [
        Image(
            "time_pattern",
            "h(t) against angle",
            TIME_LABEL,
            y_label,
            "relative h (1/ns)" if relative else "h (m/ns)",
            time * 1e9,
            cut.angles,
            h,
            (-swing, swing),
            sliced=True,
        ),
        Image(
            "gain_pattern",
            f"{'Relative' if relative else 'Realized'} gain against angle",
            x_label,
            y_label,
            "dB" if relative else "dBi",
            x,
            cut.angles,
            gain.clip(top - _DEPTH_DB),
            (top - _DEPTH_DB, top),
        ),
    ]


def _against_frequency(study: PatternStudy) -> list[Plot]:
    (x, x_label), table = frequency_scale(study.antenna.frequency), study.beamwidths
    described = (
        (
            "beamwidth",
            "3 dB beamwidth, where there is one",
            "Beamwidth (°)",
            dict(
                zip(
                    ("beamwidth_deg", "elevation_beamwidth_deg"),
                    (cut.plane.title() for cut in study.cuts),
                    strict=False,
                )
            ),
        ),
        (
            "cross_polar_discrimination",
            "Cross-polar discrimination on boresight",
            "Ratio (dB)",
            {"cross_polar_discrimination_db": "XPD"},
        ),
        ("directivity", "Peak directivity", "Directivity (dBi)", {"directivity_dbi": "Directivity"}),
        ("efficiency", "Efficiency", "Efficiency", {"total_efficiency": "Total", "radiation_efficiency": "Radiation"}),
    )
    plots = []
    for name, title, y_label, columns in described:
        curves = tuple(
            Curve(label, x, table[column], style, uncertainty=table.get(column[:-4] + "_u_deg"))
            for (column, label), style in zip(columns.items(), _STYLES, strict=False)
            if column in table
        )
        if any(np.isfinite(curve.y).any() for curve in curves):
            plots.append(
                Plot(
                    name, title, x_label, y_label, curves, (x[0], x[-1]), at_least(0.1, *(curve.y for curve in curves))
                )
            )
    return plots


def _against_angle(study: PatternStudy) -> list[Plot]:
    cut, plots = study.cuts[0], []
    for name, title, unit, lines in _PULSE_PLOTS:
        curves = tuple(
            Curve(label, cut.angles, study.pulse[figure].values[cut.indices] * factor, style)
            for (figure, label, factor), style in zip(lines, _STYLES, strict=False)
            if figure in study.pulse
        )
        if curves:
            plots.append(
                Plot(
                    name,
                    title,
                    f"{cut.plane.title()} (°)",
                    unit,
                    curves,
                    y_view=at_least(0.01, *(curve.y for curve in curves)),
                )
            )
    return plots


def _surface(study: PatternStudy) -> Surface:
    from scipy.spatial import ConvexHull

    vectors, level = unit_vectors(study.antenna.directions), study.transient["2"].db.values
    # One direction to a small cube thins the crowded poles first.
    _, kept = np.unique((vectors * np.sqrt(_MOST_SURFACE_POINTS / 19)).round() + 0.0, axis=0, return_index=True)
    hull = ConvexHull(vectors[kept])
    corners = vectors[kept][hull.simplices]
    faces = hull.simplices[np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1) < 0.8]
    level = level[kept].clip(level.max() - 30)
    radius = (level - level.max()) / 30 + 1
    return Surface("pattern_3d", "Transient pattern, 2-norm, over 30 dB", vectors[kept] * radius[:, None], faces, level)
