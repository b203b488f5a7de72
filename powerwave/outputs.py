"""Which files a run writes."""

import json
from functools import partial
from pathlib import Path

from gasm.errors import PowerwaveError, collected, warn
from powerwave.folder import Writer, write_text, write_together
from powerwave.results import Results
from powerwave.storage import write_netcdf
from powerwave.tables import frequency_table, time_table, write_csv

FIGURE_FORMATS = ("png", "pdf", "svg")


def write_results(results: Results, folder: Path, report: bool, figures: str | None) -> list[Path]:
    if figures not in (None, *FIGURE_FORMATS):
        raise PowerwaveError(f"figures can't be saved as {figures!r}. Choose {', '.join(FIGURE_FORMATS)}.")
    with collected() as notices:
        writers = _writers(results, report, figures)
    warn(notice for notice in dict.fromkeys(notices) if notice not in results.notices)
    return write_together(folder, writers, results.checksums)


def _writers(results: Results, report: bool, figures: str | None) -> dict[str, Writer]:
    summary = results.summary
    writers: dict[str, Writer] = {}
    for name, antenna in results.items():
        writers[f"{name}.nc"] = partial(write_netcdf, antenna)
        tables = {"frequency": frequency_table(antenna), "time": time_table(antenna)}
        tables |= results.studies[name].tables() if name in results.studies else {}
        writers |= {f"{name}.{kind}.csv": partial(write_csv, table) for kind, table in tables.items() if table}
    if figures:
        from powerwave.report import figures as drawing

        for name, figure in drawing.figures(results).items():
            writers[f"{name}.{figures}"] = figure.savefig
    if report:
        from powerwave.report.page import render_certificate, render_report

        writers["report.html"] = partial(write_text, render_report(results, summary))
        if summary["calibration"]:
            writers["certificate.html"] = partial(write_text, render_certificate(results, summary))
    writers["summary.json"] = partial(write_text, json.dumps(summary, indent=2, allow_nan=False) + "\n")
    return writers


def left_from_earlier(results: Results, written: list[Path]) -> list[Path]:
    """A report, tables or figures beside the new results that this run didn't replace, and that may contradict them."""
    prefixes = (*(f"{name}." for name in results), "link-")
    return sorted(
        path
        for path in written[0].parent.iterdir()
        if path not in written
        and (
            path.name in ("report.html", "certificate.html")
            or (
                path.name.startswith(prefixes)
                and path.suffix[1:] in (*FIGURE_FORMATS, "csv")
                and path not in results.checksums
            )
        )
    )
