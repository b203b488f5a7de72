"""A plot, described apart from any library that draws it."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from gasm.arrays import Array, Real

# From Okabe and Ito's palette, which colour-blind readers can tell apart. Dashes do the same in black and white.
COLOURS = {
    "main": "#0072b2",
    "second": "#d55e00",
    "third": "#009e73",
    "fourth": "#cc79a7",
    "fifth": "#e69f00",
    "sixth": "#56b4e9",
    "faint": "#8f969e",
    "floor": "#333333",
}
DASHES = {"second": "dash", "third": "dot", "fourth": "dashdot", "sixth": "dash", "floor": "dash"}
BAND_OPACITY = 0.22
GATE_COLOUR = "#009e73"
_MOST_POINTS = 12_000

Style = Literal["main", "second", "third", "fourth", "fifth", "sixth", "faint", "floor"]
OVERLAY_STYLES: tuple[Style, ...] = get_args(Style)
Span = tuple[float, float]


@dataclass(frozen=True)
class Curve:
    label: str
    x: Real
    y: Real
    style: Style = "main"
    points: bool = False
    uncertainty: Real | None = None

    def band(self, view: Span | None) -> tuple[Real, Real] | None:
        """The outline of two standard uncertainties either side, out and back."""
        if self.uncertainty is None:
            return None
        sound = np.isfinite(self.y + self.uncertainty)
        x, y, reach = self.x[sound], self.y[sound], 2 * self.uncertainty[sound]
        if not x.size:
            return None
        (out, upper), (back, lower) = (Curve("", x, y + way * reach).thinned(view) for way in (1, -1))
        return np.concatenate([out, back[::-1]]), np.concatenate([upper, lower[::-1]])

    def thinned(self, view: Span | None) -> tuple[Real, Real]:
        """Few enough points to draw quickly. Each stretch keeps its extremes, and the part in `view` its own share."""
        edges = np.searchsorted(self.x, view).tolist() if view else []
        kept = np.concatenate([_extremes(part, self.y[part]) for part in np.split(np.arange(self.x.size), edges)])
        return self.x[kept], np.where(np.isfinite(self.y[kept]), self.y[kept], np.nan)


@dataclass(frozen=True)
class Plot:
    """`x_view` and `y_view` are what shows before zooming. `shaded` is a labelled stretch of x."""

    name: str
    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    x_view: Span | None = None
    y_view: Span | None = None
    shaded: tuple[str, Span] | None = None
    names_curves: bool = False
    to_scale: bool = False

    @property
    def has_legend(self) -> bool:
        return self.names_curves or len(self.curves) > 1 or self.shaded is not None


@dataclass(frozen=True)
class Polar:
    """Curves of dB against degrees, with 0° at the top."""

    name: str
    title: str
    curves: tuple[Curve, ...]
    level_view: Span


@dataclass(frozen=True)
class Image:
    """`values` have a row for each `y`. If `sliced`, the page also shows one row at a time, with a slider."""

    name: str
    title: str
    x_label: str
    y_label: str
    value_label: str
    x: Real
    y: Real
    values: Real
    value_view: Span
    sliced: bool = False

    @property
    def is_signed(self) -> bool:
        return self.value_view[0] == -self.value_view[1]


@dataclass(frozen=True)
class Surface:
    """Triangular `faces` between `points` in the unit cube, coloured by `level` in dB."""

    name: str
    title: str
    points: Real
    faces: Array
    level: Real


AnyPlot = Plot | Polar | Image | Surface


def _extremes(indices: np.ndarray, values: Real) -> np.ndarray:
    size = -(-4 * indices.size // _MOST_POINTS)
    if size <= 2:
        return indices
    rows = np.pad(np.nan_to_num(values), (0, -values.size % size), "edge").reshape(-1, size)
    picks = size * np.arange(len(rows))[:, None] + np.column_stack([rows.argmin(axis=1), rows.argmax(axis=1)])
    return indices[np.unique([0, *picks.ravel().clip(max=indices.size - 1), indices.size - 1])]
