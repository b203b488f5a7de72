"""What a calibration states: its fits, closures, budget and certified values, for summary.json and the pages."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from gasm.antenna import GASM
from gasm.arrays import Array, Real
from gasm.errors import PowerwaveError, si, si_span
from gasm.uncertainty import combined
from powerwave.range_file import CertificateEntry
from powerwave.results import Results
from powerwave.tables import frequency_table, on_boresight
from ranges.equations import Closure
from ranges.extrapolation.result import Extrapolation
from ranges.link import Link

Facts = dict[str, Any]

_MOST_CERTIFIED_ROWS = 11
_BUDGET_COLUMNS = {"realized_gain": "gain_db", "gain": "gain_db", "axial_ratio": "axial_ratio_db", "tilt": "tilt_deg"}


def is_calibration(results: Results) -> bool:
    """Whether the range gets a certificate: it asks for one, or uses a method of the calibration laboratories."""
    settings = results.settings
    absolute = any(link.link.fits or link.entry.is_reflective for link in results.links)
    return bool(settings.certificate or settings.budget or absolute or among_unknown(results) >= 3)


def among_unknown(results: Results) -> int:
    """How many direct boresight links join two different antennas that the range solves."""
    ends = [{each.entry.tx, each.entry.rx} for each in results.links if not (each.is_pattern or each.entry.reflector)]
    return sum(len(pair) == 2 and pair <= set(results) for pair in ends)


def shown_fits(link: Link) -> list[tuple[float, Extrapolation, int]]:
    """Each fit's roll, and the frequency to show it at: where the near zone matters most."""
    shown = []
    for roll, fit in link.fits:
        clear = fit.uncertainty < 10 * np.median(fit.uncertainty / np.abs(fit.product).clip(1e-300)) * np.abs(
            fit.product
        )
        correction = np.abs(fit.proximity_correction(fit.scan.distance.max()))
        shown.append((roll, fit, int(np.argmax(np.where(clear, correction, 0)))))
    return shown


def fit_facts(link: Link) -> list[Facts]:
    facts = []
    for roll, fit, index in shown_fits(link):
        distance = fit.scan.distance
        ends = [float(distance.min()), float(distance.max())]
        facts.append(
            {
                "roll_deg": roll,
                "method": fit.method,
                "readings": distance.size,
                "distances_m": ends,
                "frequency_hz": float(fit.frequency[index]),
                "proximity_correction_db": [_number(value) for value in fit.proximity_correction(ends)[:, index]],
                "f_test": [
                    {key: _number(value) for key, value in asdict(test).items()} for test in fit.diagnose(index).tests
                ],
            }
        )
    return facts


def closure_facts(closure: Closure) -> Facts:
    def rms(values: Real | None) -> float | None:
        return None if values is None else _number(np.sqrt(np.mean(values**2)))

    return {
        "tx": closure.edge.tx,
        "rx": closure.edge.rx,
        "mean_db": _number(closure.level_db.mean()),
        "rms_db": rms(closure.level_db),
        "rms_deg": rms(closure.phase_deg),
    }


def undetermined(antenna: GASM) -> list[str]:
    """What the links couldn't give of an antenna that has a gain."""
    ahead = on_boresight(antenna)
    lacks = {
        "gain without the mismatch": not ahead.has_reflection,
        "axial ratio, tilt and sense": "cross" not in ahead.polarizations,
        "the phase of h": not ahead.has_phase,
        "h(t)": not ahead.has_phase or ahead.frequency.size == 1,
    }
    return [title for title, lacking in lacks.items() if lacking and ahead.polarizations]


def certified(antenna: GASM, settings: CertificateEntry) -> Facts:
    """Values at a few frequencies, and the budget: each line's largest at those frequencies, times the coverage."""
    ahead = on_boresight(antenna)
    rows = _certified_rows(antenna, settings.frequencies)
    table = frequency_table(ahead)
    if ahead.has_reflection:
        gamma = ahead.reflection_coefficient().values
        table |= {"reflection": np.abs(gamma), "reflection_deg": np.degrees(np.angle(gamma))}
    facts: Facts = {
        "coverage": settings.coverage,
        "values": [{column: _number(values[row]) for column, values in table.items()} for row in rows],
        "budget": [],
        "total": {},
    }
    if ahead.error_terms:
        lines = ahead.budget().isel(frequency=rows) * settings.coverage
        columns = {name: column for name, column in _BUDGET_COLUMNS.items() if name in lines}
        facts["budget"] = [
            {"source": source} | {column: _number(lines[name].values[index].max()) for name, column in columns.items()}
            for index, source in enumerate(lines["source"].values.tolist())
        ]
        facts["budget"].sort(key=lambda line: -(line["gain_db"] or 0))
        facts["total"] = {column: _number(combined(lines)[name].max()) for name, column in columns.items()}
    return facts


def _certified_rows(antenna: GASM, wanted: tuple[float, ...]) -> Array:
    """The measured frequencies that lie nearest, since a certificate doesn't interpolate."""
    frequency = antenna.frequency
    if not wanted:
        return np.unique(np.linspace(0, frequency.size - 1, _MOST_CERTIFIED_ROWS).round().astype(int))
    for each in wanted:
        if not frequency[0] * 0.99 <= each <= frequency[-1] * 1.01:
            raise PowerwaveError(
                f"[certificate] lists {si(each, 'Hz')}, but {antenna.name} was measured over "
                f"{si_span(frequency[0], frequency[-1])}. Take it out of `frequencies`."
            )
    return np.unique(np.abs(frequency[:, None] - np.array(wanted)).argmin(axis=0))


def _number(value: Any) -> Any:
    """As JSON can hold it."""
    plain = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(plain, float) and not math.isfinite(plain) else plain
