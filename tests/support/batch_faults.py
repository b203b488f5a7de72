"""A batch's work, with the fault that its range file is named for. Workers import it by name."""

import errno
import os
import signal
import time
from unittest import mock

from powerwave import batch

SOLVE = batch.solve_job


def _killed(text, path):
    os.kill(os.getpid(), signal.SIGKILL)


def _full(text, path):
    raise OSError(errno.ENOSPC, "No space left on device")


def _broken(text, path):
    raise ZeroDivisionError


def _slow(text, path):
    (path.parents[3] / "waiting").write_text(str(os.getpid()))
    time.sleep(60)


FAULTS = {"killed": _killed, "full": _full, "broken": _broken, "slow": _slow}


def solve_job(job):
    """The fault strikes as the last file is written."""
    if job.range_file.stem not in FAULTS:
        return SOLVE(job)
    with mock.patch("powerwave.outputs.write_text", FAULTS[job.range_file.stem]):
        return SOLVE(job)


if __name__ == "__main__":
    from powerwave.cli import main

    batch.solve_job = solve_job
    signal.signal(signal.SIGINT, signal.default_int_handler)
    main()
