"""The report's plots as matplotlib figures."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from gasm.antenna import GASM
from powerwave.pattern_study import PatternStudy
from powerwave.report.antenna_plots import antenna_plots
from powerwave.report.link_plots import link_plots
from powerwave.report.pattern_plots import pattern_plots
from powerwave.report.plot import (
    BAND_OPACITY,
    COLOURS,
    DASHES,
    GATE_COLOUR,
    AnyPlot,
    Curve,
    Image,
    Plot,
    Polar,
    Surface,
)
from powerwave.results import Results


def figures(subject: Results | GASM) -> dict[str, Figure]:
    """Every plot of a run or of one antenna, under the names that `--figures` gives the files."""
    if isinstance(subject, GASM):
        antennas, studies = (
            {subject.name: subject},
            {subject.name: PatternStudy(subject)} if len(subject.directions) > 1 else {},
        )
    else:
        antennas, studies = subject.antennas, subject.studies
    drawn = {}
    for name, antenna in antennas.items():
        for plot in (*antenna_plots(antenna), *(pattern_plots(studies[name]) if name in studies else ())):
            drawn[f"{name}.{plot.name}"] = draw(plot, name)
    for number, link in enumerate(() if isinstance(subject, GASM) else subject.links, start=1):
        label = f"{link.entry.tx} to {link.entry.rx}"
        drawn |= {f"link-{number}.{plot.name}": draw(plot, label) for plot in link_plots(link)}
    return drawn


def draw(plot: AnyPlot, subject: str) -> Figure:
    figure = Figure(figsize=(6.4, 5.4 if isinstance(plot, Polar | Surface) else 4.0), dpi=150, layout="constrained")
    figure.suptitle(f"{subject}: {plot.title}", parse_math=False)
    if isinstance(plot, Plot):
        _lines(figure, plot)
    elif isinstance(plot, Polar):
        _polar(figure, plot)
    elif isinstance(plot, Image):
        _image(figure, plot)
    else:
        _surface(figure, plot)
    if isinstance(plot, Polar) or (isinstance(plot, Plot) and plot.has_legend):
        for text in figure.legend(loc="outside lower center", ncols=4, frameon=False).get_texts():
            text.set_parse_math(False)
    return figure


def _style(curve: Curve) -> dict[str, Any]:
    dashes = {"dash": "--", "dot": ":", "dashdot": "-."}.get(DASHES.get(curve.style, ""), "-")
    look = {"linestyle": "", "marker": ".", "markersize": 3} if curve.points else {"linestyle": dashes}
    return look | {"color": COLOURS[curve.style], "linewidth": 1.3, "label": curve.label}


def _lines(figure: Figure, plot: Plot) -> None:
    axes = figure.add_subplot(xlabel=plot.x_label, ylabel=plot.y_label)
    for curve in plot.curves:
        axes.plot(*curve.thinned(plot.x_view), **_style(curve))
        if band := curve.band(plot.x_view):
            axes.fill(*band, color=COLOURS[curve.style], alpha=BAND_OPACITY, linewidth=0)
    if plot.shaded:
        axes.axvspan(*plot.shaded[1], color=GATE_COLOUR, alpha=0.13, linewidth=0, label=plot.shaded[0])
    axes.margins(x=0)
    if plot.to_scale:
        axes.set_aspect("equal", "datalim")
        axes.margins(0.08)
    if plot.x_view:
        axes.set_xlim(*plot.x_view)
    if plot.y_view:
        axes.set_ylim(*plot.y_view)
    axes.grid(alpha=0.3)


def _polar(figure: Figure, plot: Polar) -> None:
    axes: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    for curve in plot.curves:
        axes.plot(np.radians(curve.x), curve.y, **_style(curve))
        if band := curve.band(None):
            axes.fill(
                np.radians(band[0]),
                band[1].clip(plot.level_view[0]),
                color=COLOURS[curve.style],
                alpha=BAND_OPACITY,
                linewidth=0,
            )
    ticks = range(-150, 181, 30)
    axes.set_thetagrids([tick % 360 for tick in ticks], [f"{tick}°" for tick in ticks])
    axes.set_yticks(
        np.arange(plot.level_view[1] // 10 * 10, plot.level_view[0], -10 if np.ptp(plot.level_view) > 20 else -5)
    )
    axes.set_ylim(*plot.level_view)
    axes.set_rlabel_position(105)
    axes.grid(alpha=0.4)


def _image(figure: Figure, plot: Image) -> None:
    axes = figure.add_subplot(xlabel=plot.x_label, ylabel=plot.y_label)
    signed = LinearSegmentedColormap.from_list("signed", [COLOURS["main"], "white", COLOURS["second"]])
    colours = {"cmap": signed if plot.is_signed else "viridis", "norm": Normalize(*plot.value_view)}
    mesh = axes.pcolormesh(plot.x, plot.y, plot.values, shading="nearest", rasterized=True, **colours)  # type: ignore[arg-type]
    figure.colorbar(mesh, label=plot.value_label)


def _surface(figure: Figure, plot: Surface) -> None:
    axes: Any = figure.add_subplot(projection="3d", xlabel="z, boresight", ylabel="x", zlabel="y")
    shades = ScalarMappable(Normalize(plot.level.min(), plot.level.max()), colormaps["viridis"])
    x, y, z = plot.points.T
    surface = axes.plot_trisurf(z, x, y, triangles=plot.faces, linewidth=0, antialiased=False, shade=False)
    surface.set_facecolor(shades.to_rgba(plot.level[plot.faces].mean(axis=1)))
    axes.set(
        xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), xticklabels=[], yticklabels=[], zticklabels=[], box_aspect=(1, 1, 1)
    )
    figure.colorbar(shades, ax=axes, label="dB", shrink=0.7, pad=0.1)
