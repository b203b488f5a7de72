"""The captures that a link's `file` stands for: one, or many at their positions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gasm.errors import Notice, PowerwaveError
from powerwave.range_file import LinkEntry
from powerwave.readers import read
from powerwave.readers.capture import Capture
from powerwave.readers.halves import joined
from powerwave.templates import Position, expand, is_template

# Passes a long list through, showing how far it has got under a title.
Progress = Callable[[Sequence[Any], str], Iterable[Any]]


def quietly(items: Sequence[Any], title: str) -> Iterable[Any]:
    return items


@dataclass(frozen=True)
class Shot:
    """`position` holds the turntable's own readings in degrees, and a distance in m."""

    position: Position
    capture: Capture
    second_file: Path | None = None

    @property
    def name(self) -> str:
        return f"{self.capture.path.name} ({written(self.position)})" if self.position else self.capture.path.name

    def __str__(self) -> str:
        return f"{self.capture.path} ({written(self.position)})" if self.position else str(self.capture.path)


def written(position: Position) -> str:
    return ", ".join(f"{field} {value:g}" for field, value in position.items())


def read_shots(entry: LinkEntry, progress: Progress = quietly) -> tuple[list[Shot], list[Notice]]:
    files, notices = _files(entry.file)
    seconds = (
        {tuple(sorted(place.items())): path for place, path in _files(entry.second_file)[0]}
        if entry.second_file
        else {}
    )
    if entry.second_file and seconds.keys() != {tuple(sorted(place.items())) for place, _ in files}:
        raise PowerwaveError(
            f"{entry.file} fits {len(files)} file(s) and {entry.second_file} {len(seconds)}, at other positions. Each "
            "magnitude needs its phase."
        )
    opened = partial(
        read, time_unit=entry.time_unit, columns=entry.columns, decimal=entry.decimal, frequency=entry.frequency
    )
    shots: dict[tuple[tuple[str, float], ...], Shot] = {}
    for named, path in progress(files, f"Reading {entry.file.name}"):
        whole, second = opened(path), seconds.get(tuple(sorted(named.items())))
        if second:
            whole = joined(whole, opened(second))
        for inside, capture in whole.scan or (({}, whole),):
            if twice := named.keys() & inside.keys() or (
                {"roll", "distance"} & (named.keys() | inside.keys()) & entry.model_fields_set
            ):
                raise PowerwaveError(
                    f"{path}: its {twice.pop()} is given twice, by its name, its columns or the link. Keep one."
                )
            shot = Shot(named | inside, capture, second)
            earlier = shots.setdefault(tuple(sorted(shot.position.items())), shot)
            if earlier is not shot:
                raise PowerwaveError(
                    f"{written(shot.position)} is in both {earlier.capture.path} and {path}. Remove one; or to average "
                    "repeats, number them with {trial} in the name."
                )
    return list(shots.values()), notices


def _files(name: Path) -> tuple[list[tuple[Position, Path]], list[Notice]]:
    return expand(name) if is_template(name) else ([({}, name)], [])
