"""What a run gives, and the folder of files that it becomes."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gasm.antenna import GASM
from gasm.errors import Notice
from gasm.signals import Waveform
from powerwave.limits import Verdict, judge
from powerwave.pattern_study import PatternStudy
from powerwave.range_file import LinkEntry, RangeFile
from ranges.equations import Closure
from ranges.graph import Edge
from ranges.link import Link


@dataclass(frozen=True, eq=False)
class LinkResult:
    """The [[link]]s between two antennas, reduced as one. `records` are a received waveform and the source's."""

    entries: tuple[LinkEntry, ...]
    edge: Edge
    records: tuple[Waveform, Waveform] | None

    @property
    def entry(self) -> LinkEntry:
        return self.entries[0]

    @property
    def link(self) -> Link:
        return self.edge.link

    @property
    def turned(self) -> str:
        return self.entry.rx if self.entry.turntable == "rx" else self.entry.tx

    @property
    def is_pattern(self) -> bool:
        return self.edge.is_pattern

    @property
    def is_ranged(self) -> bool:
        """Whether its distance is known, so that it is absolute."""
        return self.entry.distance is not None or bool(self.link.fits)


@dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, GASM]):
    """The antennas that a range solved, by name. Beyond the mapping, `notices`, `limits`, `passed` and `write`
    are public.
    """

    path: Path
    settings: RangeFile
    antennas: dict[str, GASM]
    links: tuple[LinkResult, ...]
    checksums: dict[Path, str]
    studies: dict[str, PatternStudy]
    closures: tuple[Closure, ...] = ()

    def __getitem__(self, name: str) -> GASM:
        if name not in self.antennas:
            raise KeyError(f"{self.path} solves {', '.join(self.antennas)}, but no antenna {name!r}")
        return self.antennas[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.antennas)

    def __len__(self) -> int:
        return len(self.antennas)

    def __repr__(self) -> str:
        return f"<Results of {self.path}: {', '.join(self.antennas)}>"

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Every antenna's warnings, each once."""
        return tuple(dict.fromkeys(notice for antenna in self.antennas.values() for notice in antenna.notices))

    @cached_property
    def limits(self) -> tuple[Verdict, ...]:
        """A verdict for each bound in the range file and each antenna that it applies to."""
        return judge(self.settings, self.antennas, self.studies)

    @property
    def passed(self) -> bool:
        """Whether every limit was met. One on something that wasn't measured never is."""
        return all(verdict.passed for verdict in self.limits)

    @cached_property
    def summary(self) -> dict[str, Any]:
        from powerwave.summary import summarize

        return summarize(self)

    def write(self, folder: str | os.PathLike[str], *, report: bool = True, figures: str | None = None) -> list[Path]:
        """Write what the command writes, with `figures` as "png", "pdf" or "svg", and return the files' paths."""
        from powerwave.outputs import write_results

        return write_results(self, Path(folder), report, figures)
