"""powerwave run, on one range file or many. Heavy imports wait inside, so that --help answers at once."""

from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gasm.errors import warn
from powerwave.terminal import FigureFormat, Figures, Out, Report, progress, reported, say

# Exit statuses. A mistyped command has 2.
FAILED, LIMIT_NOT_MET, WARNED_UNDER_STRICT, STOPPED = 1, 3, 4, 130
_WORST_FIRST = {"stopped": STOPPED, "failed": FAILED, "limit not met": LIMIT_NOT_MET, "warned": WARNED_UNDER_STRICT}
SUMMARY = "summary.csv"
_STALE = "left from an earlier run, and not updated"


def run(
    range_files: Annotated[
        list[Path], typer.Argument(metavar="RANGE.toml ...", help="The range file, or several to run in parallel.")
    ],
    out: Out,
    report: Report = True,
    figures: Figures = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on any warning. Results are still written.")] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many range files at a time; by default one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on scans in this dask.distributed cluster.")
    ] = None,
) -> None:
    """Solve a range file, and write tables, saved antennas and a report.

    Several range files each get a subfolder, and a row in summary.csv. One that fails doesn't stop the others.

    The exit status is 1 for bad input, 3 if a limit isn't met, and otherwise 4 for a warning under --strict.
    """
    if len(range_files) == 1:
        try:
            _run_one(range_files[0], out, report, figures, strict, scheduler)
        except KeyboardInterrupt:
            say("stopped: the run wasn't finished. Earlier results are whole.", error=True)
            raise typer.Exit(STOPPED) from None
    else:
        _run_many(range_files, out, report, figures, strict, scheduler, jobs)


def _run_one(
    range_file: Path, out: Path, report: bool, figures: FigureFormat | None, strict: bool, scheduler: str | None
) -> None:
    from powerwave.headlines import headline_rows
    from powerwave.limits import outcome
    from powerwave.outputs import left_from_earlier
    from powerwave.road import solve_range

    with reported() as notices:
        results = solve_range(range_file, progress, scheduler=scheduler)
        written = [
            path
            for each in progress([results], "Writing")
            for path in each.write(out, report=report, figures=figures and figures.value)
        ]
        for name, headlines in results.summary["antennas"].items():
            say(name)
            for title, value, remark in headline_rows(headlines):
                say(f"  {title:<22}{value}  ({remark})")
        if results.limits:
            say(f"Limits. {outcome(results.limits)}")
        for verdict in results.limits:
            say(f"  {verdict}")
        warn(results.notices)
    if stale := left_from_earlier(results, written):
        say(f"warning: {_STALE}: {', '.join(path.name for path in stale)}", error=True)
    say(f"Wrote {len(written)} files to {out}" + (f". Open {out / 'report.html'}" if report else ""))
    if strict and notices:
        say(
            f"failed: --strict allows no warning: {', '.join(dict.fromkeys(each.code for each in notices))}", error=True
        )
    if not results.passed:
        raise typer.Exit(LIMIT_NOT_MET)
    if strict and notices:
        raise typer.Exit(WARNED_UNDER_STRICT)


def _run_many(
    range_files: list[Path],
    out: Path,
    report: bool,
    figures: FigureFormat | None,
    strict: bool,
    scheduler: str | None,
    processes: int | None,
) -> None:
    from gasm.threads import workers
    from powerwave.batch import Job, Outcome, folder_names, run_jobs
    from powerwave.batch_summary import as_lines, as_table, summary_rows
    from powerwave.csv_files import write_csv
    from powerwave.folder import write_together

    write_together(out, {})  # A folder that can't be written to is better found before the work.
    jobs = [
        Job(path, out / name, report, figures and figures.value, scheduler)
        for path, name in folder_names(range_files).items()
    ]
    outcomes: dict[Job, Outcome] = {}
    with suppress(KeyboardInterrupt), closing(run_jobs(jobs, processes or workers())) as finished:
        for _, (job, outcome) in zip(progress(jobs, "Solving"), finished, strict=True):
            outcomes[job] = outcome

    rows = summary_rows(jobs, outcomes, strict)
    for line in as_lines(rows):
        say(line)
    for job, outcome in ((job, outcomes[job]) for job in jobs if job in outcomes):
        for verdict in outcome.unmet:
            say(f"{job.range_file}: {verdict}")
        for notice in outcome.notices:
            say(f"warning [{notice.code}]: {job.range_file}: {notice.message}", error=True)
        if outcome.stale:
            say(f"warning: {job.folder}: {_STALE}: {', '.join(outcome.stale)}", error=True)
        if outcome.error:
            say(f"error: {outcome.error}", error=True)
    if unfinished := len(jobs) - len(outcomes):
        say(
            f"stopped: {unfinished} of {len(jobs)} range files weren't finished. Earlier results are whole.", error=True
        )
    if outcomes:
        write_together(out, {SUMMARY: partial(write_csv, as_table(rows))}, range_files)
        solved = sum(outcome.error is None for outcome in outcomes.values())
        say(f"Wrote the results of {solved} of {len(jobs)} range files to {out}. Open {out / SUMMARY}")
    statuses = {row["status"] for row in rows}
    for status, code in _WORST_FIRST.items():
        if status in statuses:
            raise typer.Exit(code)
