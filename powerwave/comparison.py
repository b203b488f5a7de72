"""Saved antennas side by side, each against the first."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gasm.angular import has_boresight
from gasm.antenna import GASM
from gasm.arrays import Real
from gasm.cuts import find_cut
from gasm.errors import NotMeasuredError, PowerwaveError, blame, si, si_span
from gasm.norms import vector_norms
from gasm.signals import Spectrum
from powerwave.compared_cuts import PLANES, principal_cuts
from powerwave.folder import Writer, write_text, write_together
from powerwave.report.antenna_plots import antenna_plots, at_least
from powerwave.report.plot import OVERLAY_STYLES, Curve, Plot
from powerwave.storage import load
from powerwave.tables import Table, on_boresight, write_csv

# Each column of the table, with its title for people.
DIFFERENCES = {
    "gain_mean_db": "Realized gain, mean (dB)",
    "gain_rms_db": "Realized gain, rms (dB)",
    "gain_largest_db": "Realized gain, largest (dB)",
    "delay_ps": "Delay of h(t) (ps)",
    "shape_correlation": "Correlation of h(t)",
    "reflection_largest": "Γ, largest",
    "rcs_rms_db": "RCS, rms (dB)",
    "beamwidth_deg": "Beamwidth, 2-norm (°)",
    "pattern_rms_db": "Pattern above −20 dB, rms (dB)",
    "azimuth_beamwidth_deg": "Azimuth beamwidth (°)",
    "azimuth_pattern_rms_db": "Azimuth pattern, rms (dB)",
    "elevation_beamwidth_deg": "Elevation beamwidth (°)",
    "elevation_pattern_rms_db": "Elevation pattern, rms (dB)",
}
# NEC prints frequencies to five digits.
_SAME_FREQUENCY = 1e-4
_FEWEST_FOR_A_PULSE = 3
_OVERLAID = ("impulse_response", "transfer_function", "realized_gain", "group_delay", "reflection", "rcs")


class Comparison:
    """Everything is computed over the band that all share, under the first antenna's window."""

    def __init__(self, paths: Sequence[Path]) -> None:
        if not 2 <= len(paths) <= len(OVERLAY_STYLES):
            raise PowerwaveError(f"compare takes 2 to {len(OVERLAY_STYLES)} saved antennas, not {len(paths)}.")
        self.paths, loaded = list(paths), [load(path) for path in paths]
        names = [path.name for path in paths]
        self.labels = names if len(set(names)) == len(names) else [path.as_posix() for path in paths]
        self.notices = [
            notice.about(label)
            for label, antenna in zip(self.labels, loaded, strict=True)
            for notice in antenna.notices
        ]
        self.frequency = _shared_frequencies(loaded)
        if not self.frequency.size:
            bands = "; ".join(
                f"{label} covers {si_span(*each.frequency[[0, -1]])}"
                for label, each in zip(self.labels, loaded, strict=True)
            )
            raise PowerwaveError(f"the antennas share no band: {bands}.")
        self.antennas, self._ahead = [_at(each, self.frequency).changed(window=loaded[0].window) for each in loaded], []
        for path, antenna in zip(paths, self.antennas, strict=True):
            with blame(path):
                ahead = on_boresight(antenna)
            # A simulated null is exactly zero, and has no gain in dB, delay or bandwidth.
            self._ahead.append(ahead if np.nan_to_num(ahead.h).any() else ahead.changed(h=ahead.h * np.nan))
        self.antennas = _in_shared_polarizations(self.antennas)
        self._cuts = [_cut(antenna) for antenna in self.antennas]
        self.pattern_frequency = float(self.frequency[self.frequency.size // 2])
        self._patterns = [principal_cuts(antenna, self.frequency.size // 2) for antenna in self.antennas]
        self.differences = [self._against_first(index) for index in range(1, len(paths))]

    def plots(self) -> list[Plot]:
        each = [{plot.name: plot for plot in antenna_plots(antenna)} for antenna in self._ahead]
        plots = []
        for name in _OVERLAID:
            if found := {index: own[name] for index, own in enumerate(each) if name in own}:
                curves = tuple(self._curve(index, plot.curves[0].x, plot.curves[0].y) for index, plot in found.items())
                views = [plot.x_view for plot in found.values() if plot.x_view]
                x_view = (min(low for low, _ in views), max(high for _, high in views)) if views else None
                plots.append(
                    replace(next(iter(found.values())), curves=curves, x_view=x_view, y_view=None, shaded=None)
                )
        gains = {index: own["realized_gain"] for index, own in enumerate(each) if "realized_gain" in own}
        if 0 in gains and len(gains) > 1:
            first = gains[0].curves[0]
            curves = tuple(
                self._curve(index, first.x, _gain_difference(self._ahead[0], self._ahead[index])) for index in gains
            )
            view = at_least(0.2, *(curve.y for curve in curves))
            plots.append(
                Plot(
                    "gain_difference",
                    "Realized gain less the first's",
                    gains[0].x_label,
                    "Difference (dB)",
                    curves,
                    y_view=view,
                )
            )
        if curves := tuple(self._curve(index, cut[0], cut[1].clip(-60)) for index, cut in enumerate(self._cuts) if cut):
            plots.append(Plot("pattern", "Transient pattern, 2-norm", "Angle (°)", "Pattern (dB)", curves))
        for plane in PLANES:
            cuts = {index: own[plane] for index, own in enumerate(self._patterns) if plane in own}
            if curves := tuple(self._curve(index, cut.angles, cut.db.clip(-60)) for index, cut in cuts.items()):
                title = f"Pattern in {plane} at {si(self.pattern_frequency, 'Hz')}"
                plots.append(Plot(f"{plane}_pattern", title, f"{plane.title()} (°)", "Pattern (dB)", curves))
        return [replace(plot, names_curves=True) for plot in plots]

    @property
    def gains(self) -> list[float | None]:
        """Each antenna's realized gain on boresight at `pattern_frequency`, in dBi."""
        middle = self.frequency.size // 2
        return [float(each.realized_gain().values[middle]) if each.polarizations else None for each in self._ahead]

    def write(self, folder: Path, figures: str | None) -> list[Path]:
        from powerwave.report.charts import chart
        from powerwave.report.page import render

        plots = self.plots()
        page = render("compare.html", comparison=self, titles=DIFFERENCES, plots=list(map(chart, plots)))
        table: Table = {"file": np.array(self.labels[1:])}
        table |= {key: np.array([row.get(key, np.nan) for row in self.differences]) for key in self.columns}
        writers: dict[str, Writer] = {
            "compare.html": partial(write_text, page),
            "compare.csv": partial(write_csv, table),
        }
        if figures:
            from powerwave.report.figures import draw

            writers |= {f"compare.{plot.name}.{figures}": draw(plot, "Comparison").savefig for plot in plots}
        return write_together(folder, writers, self.paths)

    @property
    def columns(self) -> list[str]:
        return [key for key in DIFFERENCES if any(key in row for row in self.differences)]

    def _curve(self, index: int, x: Real, y: Real) -> Curve:
        return Curve(self.labels[index], x, y, OVERLAY_STYLES[index])

    def _against_first(self, index: int) -> dict[str, float]:
        first, other, row = self._ahead[0], self._ahead[index], dict[str, float]()
        parts: tuple[Callable[[GASM, GASM], dict[str, float]], ...] = (_gain, _shape, _reflection, _rcs)
        for part in parts:
            with contextlib.suppress(NotMeasuredError):
                row |= part(first, other)
        ours, theirs = self._cuts[0], self._cuts[index]
        if ours and theirs and ours[3] == theirs[3]:
            difference = np.interp(ours[0], theirs[0], theirs[1], np.nan, np.nan) - ours[1]
            used = np.isfinite(difference) & (ours[1] > -20)
            row |= {
                "beamwidth_deg": theirs[2] - ours[2],
                "pattern_rms_db": _rms(difference[used]) if used.any() else np.nan,
            }
        for plane, cut in self._patterns[0].items():
            if plane in self._patterns[index]:
                width, rms = cut.differences(self._patterns[index][plane])
                row |= {f"{plane}_beamwidth_deg": width, f"{plane}_pattern_rms_db": rms}
        return {key: value for key, value in row.items() if np.isfinite(value)}


def _shared_frequencies(antennas: list[GASM]) -> Real:
    """The finest sweep's points within every band. Where the bands overlap between its points, the others' points."""
    low, high = max(each.frequency[0] for each in antennas), min(each.frequency[-1] for each in antennas)
    if 0 < high < low <= high * (1 + _SAME_FREQUENCY):
        return np.array([low])
    for antenna in sorted(antennas, key=lambda each: np.ptp(each.frequency) / each.frequency.size):
        points = antenna.frequency
        if (inside := (points >= low) & (points <= high) & (points > 0)).any():
            return points[inside]
    return np.zeros(0)


def _in_shared_polarizations(antennas: list[GASM]) -> list[GASM]:
    """Beside a co-polar pattern, the others lose their cross-polar part."""
    if not any(each.polarizations == ("co",) and len(each.directions) > 1 for each in antennas):
        return antennas
    return [each.changed(h=each.h * np.array([[1], [np.nan]])) for each in antennas]


def _at(antenna: GASM, frequency: Real) -> GASM:
    """One frequency may lie outside the antenna's band by a file's rounding."""
    within = antenna.at(frequency.clip(*antenna.frequency[[0, -1]]))
    if np.array_equal(within.frequency, frequency):
        return within
    sweep = Spectrum(frequency, within.gamma) if within.has_reflection else None
    return within.changed(frequency=frequency, reflection_sweep=sweep)


def _rms(values: Real) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _gain_difference(first: GASM, other: GASM) -> Real:
    """In the polarizations that both have, since a simulation has two where a measurement may have one."""
    shared = [label for label in first.polarizations if label in other.polarizations]
    if not shared:
        return np.full(first.frequency.size, np.nan)
    which = shared[0] if len(shared) == 1 else None
    with np.errstate(invalid="ignore"):  # Both may have a null on boresight.
        return other.realized_gain(which).values - first.realized_gain(which).values


def _gain(first: GASM, other: GASM) -> dict[str, float]:
    difference = _gain_difference(first, other)
    return {
        "gain_mean_db": difference.mean(),
        "gain_rms_db": _rms(difference),
        "gain_largest_db": difference[np.abs(difference).argmax()],
    }


def _shape(first: GASM, other: GASM) -> dict[str, float]:
    if first.frequency.size < _FEWEST_FOR_A_PULSE:
        return {}
    ours, theirs = first.transfer_function().values, other.transfer_function().values
    if not (ours.any() and theirs.any()):
        return {}
    product = Spectrum(first.frequency, theirs * ours.conj())
    delay = product.main_peak((other.delay or 0.0) - (first.delay or 0.0))[0]
    peak = vector_norms(
        Spectrum(first.frequency, [[product.values]]), np.inf, "rectangular", delay - product.period / 4
    )[0]
    energies = np.trapezoid(np.abs([ours, theirs]) ** 2, first.frequency)
    return {"delay_ps": delay * 1e12, "shape_correlation": float(peak / (2 * np.sqrt(np.prod(energies))))}


def _reflection(first: GASM, other: GASM) -> dict[str, float]:
    alike = other if first.is_waveguide or other.is_waveguide else other.renormalize(first.port_impedance)
    return {"reflection_largest": float(np.abs(alike.gamma - first.gamma).max())}


def _rcs(first: GASM, other: GASM) -> dict[str, float]:
    return {"rcs_rms_db": _rms((other.rcs() - first.rcs()).values)}


def _cut(antenna: GASM) -> tuple[Real, Real, float, str] | None:
    """Angles, levels in dB, the beamwidth, and which cut it is."""
    if antenna.frequency.size < _FEWEST_FOR_A_PULSE:
        return None
    try:
        cut = find_cut(antenna.directions)
        is_lit = has_boresight(antenna.directions) and np.nan_to_num(antenna.boresight().h).any()
        pattern = antenna.transient_pattern(2, normalization="boresight" if is_lit else "peak")
    except NotMeasuredError:
        return None
    return cut.angles, pattern.db.values[cut.indices].clip(-300), float(pattern.beamwidth()), str(cut)
