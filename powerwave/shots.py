"""The captures that a link's `file` stands for: one, or many at their positions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gasm.errors import Notice, PowerwaveError
from powerwave.range_file import LinkEntry
from powerwave.readers import read
from powerwave.readers.capture import Capture
from powerwave.readers.halves import joined
from powerwave.templates import Position, expand, is_template
from powerwave.threads import in_order

# Passes a long list through, showing how far it has got under a title.
Progress = Callable[[Sequence[Any], str], Iterable[Any]]


def quietly(items: Sequence[Any], title: str) -> Iterable[Any]:
    return items


@dataclass(frozen=True)
class Shot:
    """`position` holds the turntable's own readings in degrees, and a distance in m.

    `hashes` has the SHA-256 of its files as they were read, but not of their companions.
    """

    position: Position
    capture: Capture
    second_file: Path | None = None
    hashes: Mapping[Path, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.capture.path.name} ({written(self.position)})" if self.position else self.capture.path.name

    def __str__(self) -> str:
        return f"{self.capture.path} ({written(self.position)})" if self.position else str(self.capture.path)


def written(position: Position) -> str:
    return ", ".join(f"{name} {value:g}" for name, value in position.items())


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

    def read_position(file: tuple[Position, Path]) -> list[Shot]:
        named, path = file
        second = seconds.get(tuple(sorted(named.items())))
        parts = [opened(each) for each in (path, second) if each]
        whole = joined(*parts) if second else parts[0]
        hashes = {part.path: part.sha256 for part in parts if part.sha256}
        found = []
        for inside, capture in whole.scan or (({}, whole),):
            if twice := named.keys() & inside.keys() or (
                {"roll", "distance"} & (named.keys() | inside.keys()) & entry.model_fields_set
            ):
                raise PowerwaveError(
                    f"{path}: its {twice.pop()} is given twice, by its name, its columns or the link. Keep one."
                )
            found.append(Shot(named | inside, capture, second, hashes))
        return found

    shots: dict[tuple[tuple[str, float], ...], Shot] = {}
    with closing(in_order(read_position, files)) as each_file:
        for (_, path), found in zip(progress(files, f"Reading {entry.file.name}"), each_file, strict=True):
            for shot in found:
                place = tuple(sorted(shot.position.items()))
                if place in shots:
                    raise PowerwaveError(
                        f"{written(shot.position)} is in both {shots[place].capture.path} and {path}. Remove one; or "
                        "to average repeats, number them with {trial} in the name."
                    )
                shots[place] = _sharing_axis(shot, next(iter(shots.values()), shot))
    return list(shots.values()), notices


def _sharing_axis(shot: Shot, first: Shot) -> Shot:
    """A scan needs only one copy of its frequencies or times."""
    own, shared = shot.capture.traces[0].axis, first.capture.traces[0].axis
    if own is shared or not np.array_equal(own, shared):
        return shot
    traces = tuple(replace(trace, axis=shared) if trace.axis is own else trace for trace in shot.capture.traces)
    return replace(shot, capture=replace(shot.capture, traces=traces))


def _files(name: Path) -> tuple[list[tuple[Position, Path]], list[Notice]]:
    return expand(name) if is_template(name) else ([({}, name)], [])
