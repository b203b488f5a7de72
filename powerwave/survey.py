"""What the files in a folder hold, series by series."""

import re
from dataclasses import dataclass
from pathlib import Path

from gasm.errors import PowerwaveError
from powerwave.name_patterns import Series, find_series
from powerwave.readers import read
from powerwave.readers.capture import Capture
from powerwave.templates import MOST_FILES

_DEEPEST = 3
_NOT_CAPTURES = {".toml", ".md", ".html", ".json", ".png", ".jpg", ".pdf", ".svg", ".py", ".m", ".log"}


@dataclass(frozen=True)
class Found:
    """A series of files, with what the first of them holds, and the range file's key that it `lacks` to be read."""

    series: Series
    capture: Capture
    lacks: str = ""

    @property
    def kind(self) -> str:
        traces = self.capture.traces
        quantities = {trace.quantity for trace in traces}
        if any(trace.domain == "time" and trace.quantity == "voltage" and not trace.envelope for trace in traces):
            return "waveform"
        if quantities & {"gain", "realized gain", "antenna factor", "transfer function"}:
            return "known"
        if len(traces) == 1 and re.fullmatch(r"S(\d)\1", traces[0].name):
            return "reflection"
        if quantities == {"phase"}:
            return "phase"
        if quantities <= {"level in dB", "magnitude"}:
            return "magnitude" if quantities else "sweep"
        return "sweep" if "S-parameter" in quantities else "other"

    @property
    def fields(self) -> set[str]:
        inside = self.capture.scan[0][0] if self.capture.scan else {}
        return {*re.findall(r"\{(\w+)\}", self.series.template), *inside}


def file_names(folder: Path) -> list[str]:
    if not folder.is_dir():
        raise PowerwaveError(f"{folder}: there is no such folder. Name the one that holds the captures.")
    names: list[str] = []
    for depth in range(1, _DEEPEST + 1):
        for path in folder.glob("/".join("*" * depth)):
            relative = path.relative_to(folder)
            is_result = path.parent != folder and (path.parent / "summary.json").exists()
            hidden = any(part.startswith(".") for part in relative.parts)
            if path.is_file() and path.suffix.casefold() not in _NOT_CAPTURES and not (hidden or is_result):
                names.append(relative.as_posix())
            if len(names) > MOST_FILES:
                raise PowerwaveError(f"{folder}: it holds over {MOST_FILES:,} files. Name one measurement's folder.")
    return sorted(names)


def survey(folder: Path, names: list[str]) -> tuple[list[Found], list[str]]:
    """The series that can be read, and why the others can't."""
    found, unread = list[Found](), []
    for series in find_series(names):
        path = folder / series.names[0]
        # Of a header and its data, which each lead to the other, the first is enough.
        if any(path in other.capture.companions for other in found):
            continue
        try:
            found.append(_opened(series, path))
        except PowerwaveError as error:
            unread.append(f"{series.template}: {str(error).removeprefix(f'{path}: ')}")
    return found, unread


def _opened(series: Series, path: Path) -> Found:
    """A reader's error names the key that would settle it. Any value serves to see what kind of file it is."""
    try:
        return Found(series, read(path))
    except PowerwaveError as error:
        if "frequency =" in str(error):
            return Found(series, read(path, frequency=1.0), "frequency")
        if "time_unit =" in str(error):
            return Found(series, read(path, time_unit="ns"), "time_unit")
        if "columns =" in str(error):
            return Found(series, Capture(path, "text table", ()), "columns")
        raise
