"""Plots as plotly's JSON. plotly reads markup in its labels, so users' text in them is escaped."""

import base64
import html
from typing import Any

import numpy as np

from gasm.arrays import Array, Real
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

Json = dict[str, Any]

_MOST_IMAGE_COLUMNS = 1000


def chart(plot: AnyPlot) -> Json:
    if isinstance(plot, Plot):
        data, layout = _lines(plot)
    elif isinstance(plot, Polar):
        data, layout = _polar(plot)
    elif isinstance(plot, Image):
        data, layout = _image(plot)
    else:
        data, layout = _surface(plot)
    described = {"name": plot.name, "title": plot.title, "figure": {"data": data, "layout": layout}}
    return described | {"sliced": isinstance(plot, Image) and plot.sliced, "tall": isinstance(plot, Polar | Surface)}


def _rounded(values: Real, digits: int) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.{digits}g}") for value in values.tolist()]


def _packed(values: Array, kind: str = "f4") -> Json:
    """plotly's typed array, a third the size of the same numbers as text."""
    raw = np.ascontiguousarray(values, f"<{kind}").tobytes()
    return {"dtype": kind, "bdata": base64.b64encode(raw).decode(), "shape": ",".join(map(str, values.shape))}


def _line(curve: Curve) -> Json:
    line = {"color": COLOURS[curve.style], "width": 1.6, "dash": DASHES.get(curve.style, "solid")}
    look = (
        {"mode": "markers", "marker": {"color": line["color"], "size": 4}}
        if curve.points
        else {"mode": "lines", "line": line}
    )
    return {"name": html.escape(curve.label)} | look


def _band(curve: Curve) -> Json:
    look = {"fill": "toself", "fillcolor": COLOURS[curve.style], "opacity": BAND_OPACITY, "mode": "none"}
    return look | {"showlegend": False, "hoverinfo": "skip"}


def _lines(plot: Plot) -> tuple[list[Json], Json]:
    data = []
    for curve in plot.curves:
        if outline := curve.band(plot.x_view):
            data.append(_band(curve) | {"x": _rounded(outline[0], 9), "y": _rounded(outline[1], 5)})
        x, y = curve.thinned(plot.x_view)
        data.append(_line(curve) | {"x": _rounded(x, 9), "y": _rounded(y, 6)})
    layout: Json = {
        "xaxis": {"title": {"text": plot.x_label}, "range": plot.x_view},
        "yaxis": {"title": {"text": plot.y_label}, "range": plot.y_view},
        "showlegend": plot.has_legend,
    }
    if plot.to_scale:
        layout["yaxis"]["scaleanchor"], layout["hovermode"] = "x", "closest"
    if plot.shaded:
        label, (start, stop) = plot.shaded
        band = {"type": "rect", "x0": start, "x1": stop, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        layout["shapes"] = [
            band | {"name": label, "showlegend": True, "fillcolor": GATE_COLOUR, "opacity": 0.13, "line": {"width": 0}}
        ]
    return data, layout


def _polar(plot: Polar) -> tuple[list[Json], Json]:
    data = [
        _line(curve) | {"type": "scatterpolar", "theta": _rounded(curve.x, 6), "r": _rounded(curve.y, 5)}
        for curve in plot.curves
    ]
    for curve in plot.curves:
        if band := curve.band(None):
            outline = {"theta": _rounded(band[0], 6), "r": _rounded(band[1].clip(plot.level_view[0]), 5)}
            data.append(_band(curve) | {"type": "scatterpolar"} | outline)
    ticks = list(range(-150, 181, 30))
    around = {
        "rotation": 90,
        "direction": "clockwise",
        "tickvals": [tick % 360 for tick in ticks],
        "ticktext": [f"{tick}°" for tick in ticks],
    }
    polar = {
        "angularaxis": around,
        "radialaxis": {"range": plot.level_view, "dtick": 10 if np.ptp(plot.level_view) > 20 else 5, "tickangle": 0},
    }
    legend = {"orientation": "h", "x": 0, "y": 1.07, "yanchor": "bottom"}
    return data, {
        "polar": polar,
        "showlegend": True,
        "legend": legend,
        "hovermode": "closest",
        "margin": {"l": 30, "r": 30, "t": 54, "b": 30},
    }


def _image(plot: Image) -> tuple[list[Json], Json]:
    columns = slice(None, None, -(-plot.x.size // _MOST_IMAGE_COLUMNS))
    signed = [[0, COLOURS["main"]], [0.5, "#ffffff"], [1, COLOURS["second"]]]
    heatmap = {
        "type": "heatmap",
        "x": _rounded(plot.x[columns], 9),
        "y": _rounded(plot.y, 6),
        "z": _packed(plot.values[:, columns]),
        "zmin": plot.value_view[0],
        "zmax": plot.value_view[1],
        "colorscale": signed if plot.is_signed else "Viridis",
        "colorbar": {"title": {"text": plot.value_label, "side": "right"}, "thickness": 12},
    }
    return [heatmap], {
        "xaxis": {"title": {"text": plot.x_label}},
        "yaxis": {"title": {"text": plot.y_label}},
        "hovermode": "closest",
    }


def _surface(plot: Surface) -> tuple[list[Json], Json]:
    mesh: Json = {axis: _packed(values) for axis, values in zip("xyz", plot.points.T, strict=True)}
    mesh |= {corner: _packed(values, "i4") for corner, values in zip("ijk", plot.faces.T, strict=True)}
    mesh |= {
        "type": "mesh3d",
        "intensity": _packed(plot.level),
        "colorscale": "Viridis",
        "hoverinfo": "skip",
        "lighting": {"ambient": 1, "diffuse": 0, "specular": 0},
    }
    mesh["colorbar"] = {"title": {"text": "dB", "side": "right"}, "thickness": 12}
    titles = {"x": "x", "y": "y", "z": "z, boresight"}
    scene: Json = {
        f"{axis}axis": {"range": [-1, 1], "showticklabels": False, "title": {"text": titles[axis]}} for axis in titles
    }
    scene |= {"aspectmode": "cube", "camera": {"up": {"x": 0, "y": 1, "z": 0}, "eye": {"x": 1.6, "y": 0.8, "z": 1.0}}}
    return [mesh], {"scene": scene, "hovermode": "closest", "margin": {"l": 0, "r": 0, "t": 10, "b": 0}}
