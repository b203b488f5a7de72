"""Many range files at once: a folder and an outcome for each."""

import os
import re
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import takewhile
from pathlib import Path
from typing import Any

from gasm.errors import Notice, PowerwaveError, collected, warn
from powerwave.folder import clear_up_after
from powerwave.workers import Death, as_finished

_LONGEST_NAME = 80


@dataclass(frozen=True)
class Job:
    range_file: Path
    folder: Path
    report: bool = True
    figures: str | None = None
    scheduler: str | None = None


@dataclass(frozen=True)
class Outcome:
    """Either an `error`; or each antenna's headline figures, and whether it met each of its limits."""

    error: str | None = None
    antennas: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    limits: Mapping[str, Sequence[bool]] = field(default_factory=dict)
    unmet: Sequence[str] = ()
    notices: Sequence[Notice] = ()
    stale: Sequence[str] = ()


def folder_names(range_files: Sequence[Path]) -> dict[Path, str]:
    """From the part of each path that isn't common to all, and distinct in any letter case. Repeats are dropped."""
    given: dict[tuple[str, ...], Path] = {}
    for path in range_files:
        # A link to a range file is a range of its own, since its paths start at its own folder.
        given.setdefault((*Path(os.path.realpath(path.parent)).parts, path.name), path)
    levels = zip(*(parts[:-1] for parts in given), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    tails = {path: "/".join(parts[shared:]) for parts, path in given.items()}
    plain = {
        path: re.sub(r"[^\w-]+", "-", tail.removesuffix(".toml")).strip("-")[-_LONGEST_NAME:] or "range"
        for path, tail in tails.items()
    }
    uses = Counter(name.casefold() for name in plain.values())
    # No plain name has a full stop, so one with a digest can't be another's.
    return {
        path: name if uses[name.casefold()] == 1 else f"{name}.{sha256(os.fsencode(tails[path])).hexdigest()[:12]}"
        for path, name in plain.items()
    }


def run_jobs(jobs: Sequence[Job], processes: int) -> Generator[tuple[Job, Outcome], None, None]:
    """In the order that they finish. Closing this stops the rest."""
    with closing(as_finished(solve_job, jobs, processes)) as finished:
        for job, answer in finished:
            if isinstance(answer, Death):
                clear_up_after(answer.process_id, job.folder)
                how = f"was killed by signal {-answer.status}" if answer.status < 0 else "ended before its work did"
                answer = _failed(job, f"its worker {how}. If memory ran out, run it again with fewer --jobs.")
            yield job, answer


def solve_job(job: Job) -> Outcome:
    try:
        return _solved(job)
    except PowerwaveError as error:
        return _failed(job, str(error).removeprefix(f"{job.range_file}: "))
    except MemoryError:
        return _failed(job, "there isn't enough memory for this. Use fewer --jobs, or shorter records.")
    except Exception as error:
        return _failed(job, f"powerwave itself failed, with {error!r}. Run this file alone to see where.")


def _failed(job: Job, reason: str) -> Outcome:
    return Outcome(f"{job.range_file}: {reason}")


def _solved(job: Job) -> Outcome:
    # Only the workers need these, and they take a second to load.
    from powerwave.outputs import left_from_earlier
    from powerwave.road import solve_range
    from powerwave.shots import quietly

    with collected() as notices:
        results = solve_range(job.range_file, quietly, scheduler=job.scheduler)
        antennas = results.summary["antennas"]
        written = results.write(job.folder, report=job.report, figures=job.figures)
        warn(results.notices)
    return Outcome(
        antennas=antennas,
        limits={name: [each.passed for each in results.limits if each.antenna == name] for name in antennas},
        unmet=[str(verdict) for verdict in results.limits if not verdict.passed],
        notices=list(dict.fromkeys(notices)),
        stale=[path.name for path in left_from_earlier(results, written)],
    )
