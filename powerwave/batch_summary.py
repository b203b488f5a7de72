"""The one table of a batch, with a row for each antenna of each range: for summary.csv, and for the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gasm.errors import si_span
from powerwave.batch import Job, Outcome
from powerwave.csv_files import Table

Row = dict[str, Any]

_HEADLINES = (
    "peak_realized_gain_dbi",
    "peak_realized_gain_hz",
    "mean_realized_gain_dbi",
    "peak_h_m_per_s",
    "largest_reflection_db",
    "peak_structural_rcs_dbsm",
)
_SHOWN = (
    ("Peak dBi", "peak_realized_gain_dbi", 1, ".2f"),
    ("Mean dBi", "mean_realized_gain_dbi", 1, ".2f"),
    ("h m/ns", "peak_h_m_per_s", 1e-9, ".3g"),
    ("RCS dBsm", "peak_structural_rcs_dbsm", 1, ".2f"),
    ("u dB", "uncertainty_db", 1, ".2g"),
)


def summary_rows(jobs: Sequence[Job], outcomes: Mapping[Job, Outcome], strict: bool) -> list[Row]:
    """A job without an outcome was stopped."""
    rows = []
    for job in jobs:
        outcome = outcomes.get(job, Outcome())
        for name, figures in (outcome.antennas or {"": {}}).items():
            low, high = figures.get("band_hz", (None, None))
            numbers = {"band_low_hz": low, "band_high_hz": high} | {key: figures.get(key) for key in _HEADLINES}
            numbers["uncertainty_db"] = (figures.get("uncertainty") or {}).get("rms_db")
            met = outcome.limits.get(name, ())
            rows.append(
                {"range": str(job.range_file), "folder": job.folder.name, "antenna": name}
                | {key: math.nan if value is None else value for key, value in numbers.items()}
                | {
                    "warnings": " ".join(dict.fromkeys(notice.code for notice in outcome.notices)),
                    "limits": f"{sum(met)} of {len(met)} met" if met else "",
                    "status": _status(outcome, all(met), strict) if job in outcomes else "stopped",
                    "error": outcome.error or "",
                }
            )
    return rows


def _status(outcome: Outcome, meets_limits: bool, strict: bool) -> str:
    if outcome.error:
        return "failed"
    if not meets_limits:
        return "limit not met"
    return "warned" if strict and outcome.notices else "ok"


def as_table(rows: Sequence[Row]) -> Table:
    return {column: np.array([row[column] for row in rows]) for column in rows[0]}


def as_lines(rows: Sequence[Row]) -> list[str]:
    """Aligned, and without the columns that are blank throughout."""
    columns = {
        "Range": [row["folder"] for row in rows],
        "Antenna": [row["antenna"] for row in rows],
        "Band": [si_span(row["band_low_hz"], row["band_high_hz"]) if row["antenna"] else "" for row in rows],
        **{
            title: [f"{row[key] * factor:{form}}" if math.isfinite(row[key]) else "" for row in rows]
            for title, key, factor, form in _SHOWN
        },
        "Warnings": [str(len(row["warnings"].split())) if row["antenna"] else "" for row in rows],
        "Limits": [row["limits"] for row in rows],
        "Status": [row["status"] for row in rows],
    }
    filled = [[title, *cells] for title, cells in columns.items() if any(cells)]
    widths = [max(map(len, column)) for column in filled]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in zip(*filled, strict=True)]
