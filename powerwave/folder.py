"""Writing several files so that either all arrive or the folder stays as it was."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from gasm.errors import PowerwaveError

Writer = Callable[[Path], object]


def write_together(folder: Path, writers: Mapping[str, Writer], inputs: Iterable[Path] = ()) -> list[Path]:
    """Have each writer make its named file aside, then move them all in. No file in `inputs` is ever replaced."""
    targets = [folder / name for name in writers]
    try:
        _check_targets(folder, targets, list(inputs))
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=_staging_prefix(os.getpid()), dir=folder))
        new, old = staging / "new", staging / "old"
        try:
            new.mkdir()
            old.mkdir()
            for name, write in writers.items():
                write(new / name)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        _move_in(targets, new, old)
        shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise PowerwaveError(
            f"{folder}: the results can't be written: {error.strerror or error}. Close any program that has them open, "
            "free some space, or choose another folder."
        ) from None
    return targets


def clear_up_after(process_id: int, folder: Path) -> None:
    """Drop what a killed process had half written; or if it had begun to replace earlier files, finish that."""
    with suppress(OSError):
        for staging in list(folder.glob(f"{_staging_prefix(process_id)}*")):
            if any(staging.glob("old/*")):
                for file in list(staging.glob("new/*")):
                    file.replace(folder / file.name)
            shutil.rmtree(staging)


def _staging_prefix(process_id: int) -> str:
    return f".powerwave-{process_id}-"


def write_text(text: str, path: Path) -> None:
    path.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def _check_targets(folder: Path, targets: list[Path], inputs: list[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise PowerwaveError(f"{folder}: this is a file, but the results need a folder. Choose another name.")
    kept = {_identity(file) for file in inputs} if any(target.exists() for target in targets) else set()
    for target in targets:
        if target.is_dir():
            raise PowerwaveError(f"{target}: a folder has this result's name. Move it, or write somewhere else.")
        if target.exists() and _identity(target) in kept:
            raise PowerwaveError(f"{target}: this is an input, and a result would overwrite it. Choose another folder.")


def _identity(file: Path) -> tuple[int, int] | None:
    """The same for every name of one file."""
    try:
        status = file.stat()
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino


def _move_in(targets: list[Path], new: Path, old: Path) -> None:
    try:
        for target in targets:
            if target.exists() or target.is_symlink():
                target.replace(old / target.name)
            (new / target.name).replace(target)
    except BaseException:
        # Should putting them back fail too, the earlier files are left in the staging folder rather than deleted.
        for target in targets:
            if (old / target.name).exists():
                (old / target.name).replace(target)
            elif not (new / target.name).exists():
                target.unlink(missing_ok=True)
        shutil.rmtree(new.parent, ignore_errors=True)
        raise
