"""Judging a range's results against its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Real
from gasm.cuts import Cut
from gasm.errors import NotMeasuredError, collected, si, si_span
from powerwave.headlines import headlines
from powerwave.limit_entries import QUANTITIES, Limit
from powerwave.pattern_study import PatternStudy
from powerwave.range_file import RangeFile
from powerwave.tables import on_boresight

Band = tuple[float, float]

# The key among the pulse's figures, and the factor to the limit's unit.
_PULSE_FIGURES = {
    "envelope_peak": ("envelope_peak_m_per_s", 1e-9),
    "envelope_width": ("envelope_width_ps", 1.0),
    "ringing": ("ringing_ps", 1.0),
    "group_delay_spread": ("group_delay_spread_ps", 1.0),
    "transient_gain": ("transient_gain_dbi", 1.0),
    "fidelity": ("fidelity", 1.0),
    "system_fidelity": ("system_fidelity", 1.0),
}
# Stands for infinity, as of a linear antenna's axial ratio, which JSON can't hold.
_ENDLESS = 999.0
# A step this many times those beside it is a gap between segments.
_GAP = 5


@dataclass(frozen=True)
class Verdict:
    """How one antenna did against one bound. `limit`, `worst` and `margin` are in `unit`; a negative margin fails.

    `worst` lies at `frequency_hz` or in `cut`, where those apply. If there is none, `reason` says why.
    """

    antenna: str
    quantity: str
    bound: Literal["min", "max"]
    limit: float
    unit: str
    band_hz: Band | None
    status: Literal["pass", "fail", "not measured"] = "not measured"
    worst: float | None = None
    margin: float | None = None
    frequency_hz: float | None = None
    cut: str | None = None
    reason: str | None = None

    @property
    def passed(self) -> bool:
        return self.status == "pass"

    @property
    def requirement(self) -> str:
        scope = ""
        if self.band_hz:
            scope = f" {'at' if self.band_hz[0] == self.band_hz[1] else 'from'} {si_span(*self.band_hz)}"
        side = "at least" if self.bound == "min" else "at most"
        return f"{QUANTITIES[self.quantity].title} {side} {self.limit:g} {self.unit}".rstrip() + scope

    @property
    def where(self) -> str:
        return ", ".join(part for part in (self.frequency_hz and si(self.frequency_hz, "Hz"), self.cut) if part)

    @property
    def worst_text(self) -> str:
        return "" if self.worst is None else f"{self.worst:.5g} {self.unit}".rstrip()

    @property
    def margin_text(self) -> str:
        unit = "dB" if self.unit.startswith("dB") else self.unit
        return "" if self.margin is None else f"{float(f'{self.margin:.3g}'):+g} {unit}".rstrip()

    def __str__(self) -> str:
        place = f" ({self.where})" if self.where else ""
        found = self.reason if self.worst is None else f"worst {self.worst_text}{place}, margin {self.margin_text}"
        return f"{self.status.upper():<14}{self.antenna}: {self.requirement}: {found}"


def judge(
    settings: RangeFile, antennas: Mapping[str, GASM], studies: Mapping[str, PatternStudy]
) -> tuple[Verdict, ...]:
    verdicts = []
    for limit in settings.limits:
        # An object has only an RCS, but a limit that applied to nothing would pass unseen.
        every = [name for name in antennas if limit.quantity == "rcs" or name not in settings.objects] or list(antennas)
        for name in every if limit.antenna is None else [limit.antenna]:
            verdict = Verdict(
                name, limit.quantity, limit.bound, limit.value, QUANTITIES[limit.quantity].unit, limit.band
            )
            try:
                if name not in antennas:
                    raise NotMeasuredError(f"{name} is a reference, which this range doesn't measure.")
                with collected():  # The run has given these warnings already.
                    verdicts.append(_judged(verdict, limit, antennas[name], studies.get(name), settings.band))
            except NotMeasuredError as error:
                verdicts.append(replace(verdict, reason=str(error)))
    return tuple(verdicts)


def _judged(verdict: Verdict, limit: Limit, antenna: GASM, study: PatternStudy | None, asked: Band | None) -> Verdict:
    found: list[tuple[float, float | None, Cut | None]] = []
    if limit.quantity in ("beamwidth", "sidelobe_level", "front_to_back"):
        if study is None or not (cuts := [cut for cut in study.cuts if limit.plane in (None, cut.plane)]):
            raise NotMeasuredError(f"there is no {limit.plane or 'pattern'} cut. Scan one on a turntable.")
        if limit.band:
            for cut in cuts:
                widths = study.by_frequency.beamwidth(plane=cut.plane).values
                found.append((*_worst(limit, antenna.frequency, widths, asked), cut))
        elif limit.quantity == "front_to_back":
            found = [(float(study.transient["2"].front_to_back()), None, None)]
        else:
            found = [(_of_cut(limit.quantity, study, cut), None, cut) for cut in cuts]
    elif QUANTITIES[limit.quantity].is_swept:
        found = [(*_worst(limit, antenna.frequency, _curve(limit.quantity, antenna), asked), None)]
    else:
        found = [(_figure(limit.quantity, antenna, study), None, None)]
    if np.isnan([value for value, _, _ in found]).any():
        raise NotMeasuredError("the results don't show it.")
    sign = 1 if limit.bound == "min" else -1
    worst, frequency, where = min(found, key=lambda each: sign * each[0])
    if worst == -np.inf and limit.quantity == "sidelobe_level":
        return replace(verdict, status="fail" if sign > 0 else "pass", reason="the whole turn has no sidelobe.")
    worst = _finite(worst).item()
    margin = sign * (worst - limit.value) + 0.0
    return replace(
        verdict,
        status="pass" if margin >= 0 else "fail",
        worst=worst,
        margin=margin,
        frequency_hz=frequency,
        cut=None if where is None else str(where),
    )


def _finite(values: Real | float) -> Real:
    return np.asarray(np.nan_to_num(values, nan=np.nan, posinf=_ENDLESS, neginf=-_ENDLESS))


def _curve(quantity: str, antenna: GASM) -> Real:
    ahead = on_boresight(antenna)
    if quantity in ("reflection", "vswr"):
        size = np.abs(ahead.reflection_coefficient().values)
        with np.errstate(divide="ignore"):
            return 20 * np.log10(size) if quantity == "reflection" else (1 + size) / np.maximum(1 - size, 0)
    if quantity == "rcs":
        return ahead.rcs().values
    if not ahead.polarizations:
        raise NotMeasuredError("there is no absolute response on boresight.")
    if quantity == "axial_ratio":
        return ahead.polarization_ellipse()["axial_ratio"].values
    curves = {
        "realized_gain": ahead.realized_gain,
        "gain": ahead.gain,
        "cross_polar_discrimination": ahead.cross_polar_discrimination,
    }
    return curves[quantity]().values


def _worst(limit: Limit, frequency: Real, values: Real, asked: Band | None) -> tuple[float, float]:
    """The worst value under the mask, whose ends are interpolated, and its frequency."""
    low, high = _covered(limit.band or asked or (frequency[0], frequency[-1]), frequency, asked, bool(limit.band))
    points = np.concatenate([[low], frequency[(frequency > low) & (frequency < high)], [high]])
    inside = np.interp(points, frequency, _finite(np.atleast_1d(values)))
    if np.isnan(inside).any():
        raise NotMeasuredError(f"it has no value at {si(points[np.isnan(inside)][0], 'Hz')}.")
    index = inside.argmin() if limit.bound == "min" else inside.argmax()
    return float(inside[index]), float(points[index])


def _covered(mask: Band, frequency: Real, asked: Band | None, is_stated: bool) -> Band:
    """The mask, if all of it was measured. The range's own `band` may trim up to a step from each end."""
    steps, first, last = np.diff(frequency), float(frequency[0]), float(frequency[-1])
    low, high = first, last
    if asked and steps.size:
        low = min(asked[0], first) if first - asked[0] < 0.999 * steps[0] else first
        high = max(asked[1], last) if asked[1] - last < 0.999 * steps[-1] else last
    if mask[0] < low * (1 - 1e-7) or mask[1] > high * (1 + 1e-7):
        raise NotMeasuredError(f"it applies to {si_span(*mask)}, but only {si_span(first, last)} was measured.")
    if is_stated and steps.size > 2:
        beside = np.pad(steps, 1)
        gaps = (steps > _GAP * np.maximum(beside[:-2], beside[2:])) & (frequency[:-1] < mask[1] * (1 - 1e-7))
        for index in np.flatnonzero(gaps & (frequency[1:] > mask[0] * (1 + 1e-7))):
            raise NotMeasuredError(f"the sweep skips {si_span(frequency[index], frequency[index + 1])}.")
    return min(max(mask[0], first), last), max(min(mask[1], last), first)


def _of_cut(quantity: str, study: PatternStudy, cut: Cut) -> float:
    pattern = study.transient["2"]
    value = float(pattern.beamwidth(plane=cut.plane) if quantity == "beamwidth" else pattern.sidelobe_level(cut.plane))
    if np.isfinite(value):
        return value
    if quantity == "beamwidth":
        raise NotMeasuredError(f"there is no 3 dB point in its {cut.plane} cut.")
    if not cut.is_closed:
        raise NotMeasuredError(f"its {cut.plane} cut shows no sidelobe, but isn't a whole turn.")
    return -np.inf


def _figure(quantity: str, antenna: GASM, study: PatternStudy | None) -> float:
    if study is None:
        raise NotMeasuredError("there is no h(t), which takes a band and its phase.")
    if quantity == "fcc_margin":
        if (margin := study.figures.get("fcc_indoor_margin_db")) is None:
            raise NotMeasuredError("there is no EIRP under the mask. Give `pulse`, `pulse_rate` and `pulse_amplitude`.")
        return float(margin)
    if quantity == "peak_h":
        value, factor = headlines(antenna).get("peak_h_m_per_s"), 1e-9
    else:
        key, factor = _PULSE_FIGURES[quantity]
        value = study.figures.get("boresight_pulse", {}).get(key)
    if value is None:
        raise NotMeasuredError("the results have no such figure on boresight.")
    return float(value) * factor


def outcome(verdicts: tuple[Verdict, ...]) -> str:
    """All the verdicts in one sentence."""
    unmet = sum(not verdict.passed for verdict in verdicts)
    return f"FAIL: {unmet} of {len(verdicts)} not met" if unmet else f"PASS: {len(verdicts)} of {len(verdicts)} met"
