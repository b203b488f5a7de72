"""Time and peak memory of each case beside its peer or floor. Run with: python benchmarks/run.py [CASE ...]

Each side runs in a process of its own, in turn with the other. `sphere` needs 7 GB of disk, and runs only if named.
"""

import compileall
import importlib.util
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from cases import CASES, Case, Side

# Linux counts in kB, and macOS in bytes.
_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE


def in_this_process(name: str, side: str, folder: Path) -> None:
    case = CASES[name]
    if side == "prepare":
        case.prepare(folder)
        return
    call = (case.ours if side == "ours" else case.peer)(folder)
    before, start = peak_megabytes(), time.perf_counter()
    call()
    print(json.dumps([time.perf_counter() - start, peak_megabytes(), peak_megabytes() - before]))


def measure(case: Case, name: str, side: str, folder: Path) -> list[float]:
    """Seconds, the process's peak megabytes, and how many of those the call added."""
    start = time.perf_counter()
    printed = subprocess.run(
        [sys.executable, __file__, "--side", name, side, folder], check=True, stdout=subprocess.PIPE
    )
    whole = time.perf_counter() - start
    if side == "prepare":
        return []
    seconds, peak, added = json.loads(printed.stdout.splitlines()[-1])
    return [whole if case.whole_process else seconds, peak, added]


def report(name: str, case: Case) -> None:
    sides: dict[str, Side] = {"ours": case.ours}
    if case.peer and (case.peer_needs is None or importlib.util.find_spec(case.peer_needs)):
        sides["peer"] = case.peer
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure(case, name, "prepare", folder)
        runs = [{side: measure(case, name, side, folder) for side in sides} for _ in range(case.repeats)]
        print(f"{name}: {case.title}")
        medians = {
            side: [statistics.median(each) for each in zip(*(run[side] for run in runs), strict=True)] for side in sides
        }
        for side, (seconds, peak, added) in medians.items():
            title = "powerwave" if side == "ours" else sides[side].__doc__
            print(
                f"  {title:<58}{seconds:8.3f} s {peak:6.0f} MB" + ("" if case.whole_process else f", {added:.0f} added")
            )
        if "peer" in medians:
            ours, peer = medians["ours"], medians["peer"]
            print(f"  {'the second over the first':<58}{peer[0] / ours[0]:8.2f} × {peer[1] / ours[1]:6.2f} ×")
        elif case.peer:
            print(f"  Install {case.peer_needs} to run it beside that.")
        if case.check and len(sides) == 1 + bool(case.peer):
            print(f"  {case.check(folder)}", flush=True)


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--side"]:
        in_this_process(arguments[1], arguments[2], Path(arguments[3]))
        return
    if unknown := set(arguments) - set(CASES):
        sys.exit(f"There is no case {', '.join(unknown)}. Choose from {', '.join(CASES)}.")
    # As pip does on installing, and has done for the peers.
    for package in ("gasm", "ranges", "powerwave"):
        compileall.compile_dir(Path(importlib.util.find_spec(package).origin).parent, quiet=1)
    for name in arguments or [name for name in CASES if name != "sphere"]:
        report(name, CASES[name])


if __name__ == "__main__":
    main(sys.argv[1:])
