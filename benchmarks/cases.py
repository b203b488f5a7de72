"""The benchmarks' cases. Libraries are imported inside each side, so that a whole process pays only for its own."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import deconvolution
import single
import turntable

# Gets ready from the prepared folder, and returns the call to be timed. A peer's docstring is its title.
Side = Callable[[Path], Callable[[], object]]


@dataclass(frozen=True)
class Case:
    title: str
    ours: Side
    prepare: Callable[[Path], object] = lambda folder: None
    peer: Side | None = None
    peer_needs: str | None = None
    check: Callable[[Path], str] | None = None
    whole_process: bool = False
    repeats: int = 5


def command(*arguments: str) -> Side:
    """The program itself, with {} for the folder."""

    def side(folder: Path) -> Callable[[], object]:
        from powerwave.cli import main

        def call() -> None:
            sys.argv = ["powerwave", *(each.format(folder) for each in arguments)]
            try:
                main()
            except SystemExit as stop:
                if stop.code:
                    raise

        return call

    return side


def tenfold(title: str, write: Callable[[Path, int], object], count: int) -> Case:
    """A range, and as its peer the same ten times as large."""

    def prepare(folder: Path) -> None:
        for name, size in (("small", count), ("large", 10 * count)):
            (folder / name).mkdir()
            write(folder / name, size)

    def larger(folder: Path) -> Callable[[], object]:
        """ten times as many"""
        return single.solving(folder / "large", folder / "small")

    return Case(title, lambda folder: single.solving(folder / "small", folder / "small"), prepare, larger, repeats=3)


def _sphere(name: str) -> Callable[[Path], object]:
    return lambda folder: getattr(__import__("sphere"), name)(folder)


RUN = ("run", "{}/range.toml", "--out", "{}/out")
CASES = {
    "help": Case("powerwave --help", command("--help"), whole_process=True),
    "demo": Case("powerwave demo", command("demo", "--out", "{}"), whole_process=True),
    "load": Case(
        "Load 360 two-port files of 1,601 points",
        turntable.loading,
        partial(turntable.write_files, angles=180),
        turntable.loading_by_scikit_rf,
    ),
    "turntable": Case(
        "powerwave run --no-report on 720 such files",
        command(*RUN, "--no-report"),
        turntable.write_files,
        turntable.script_with_scikit_rf,
        whole_process=True,
    ),
    "report": Case(
        "The same with its report",
        command(*RUN),
        turntable.write_files,
        check=turntable.report_size,
        whole_process=True,
        repeats=3,
    ),
    "transform": Case("Spectra to h(t) for 360 angles", turntable.transforming, peer=turntable.bare_transform),
    "sweep": Case(
        "powerwave run --no-report on one gated sweep of 20,001 points",
        command(*RUN, "--no-report"),
        partial(single.write_sweep, points=20_001),
        whole_process=True,
    ),
    "angles": tenfold("Run and write 72 angles at two rolls", turntable.write_files, 72),
    "points": tenfold("Run and write a sweep of 2,001 points", single.write_sweep, 2001),
    "samples": tenfold("Run and write pulses of 100,000 samples", single.write_pulses, 100_000),
    "record": Case(
        "Load a binary record of 10 million samples, an array of 80 MB", single.loading_record, single.write_record
    ),
    "radiate": Case("Radiate 4,096 points in 10,000 directions", single.radiating),
    "extrapolate": Case("Extrapolate 1,601 frequencies by 1,000 distances", single.extrapolating),
    "uncertainty": Case(
        "Deconvolve 4,096 samples, with the uncertainty of h(t)",
        deconvolution.ours,
        deconvolution.prepare,
        deconvolution.by_pydynamic,
        "PyDynamic",
        deconvolution.agreement,
        repeats=1,
    ),
    "sphere": Case(
        "A sphere in 1° steps, two rolls and 1,601 points, to patterns and a saved file",
        lambda folder: partial(_sphere("run"), folder),
        _sphere("prepare"),
        check=_sphere("check"),
        whole_process=True,
        repeats=1,
    ),
}
