"""Scans saved as arrays with their axes: NumPy's .npz and MATLAB's .mat. Nothing in them is unpickled or run."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gasm.arrays import Array
from gasm.errors import PowerwaveError
from powerwave.readers.axes import frequency_axis, time_axis
from powerwave.readers.capture import Capture, Source, Trace
from powerwave.readers.hdf5 import check_heaps
from powerwave.readers.headings import Heading, parse_heading

MOST_VALUES = 100_000_000
_EXAMPLE = 'columns = ["az=azimuth_deg", "f=frequency_hz", "data=s21"]'
_LOCAL_HEADER = 30
_Scan = tuple[tuple[dict[str, float], Capture], ...]


def recognizes(source: Source) -> bool:
    return source.raw.startswith(b"MATLAB ") or source.path.suffix.casefold() in (".npz", ".npy", ".mat")


def read(source: Source) -> Capture:
    is_matlab = source.path.suffix.casefold() == ".mat" or source.raw.startswith(b"MATLAB ")
    with _readable():
        arrays = _matlab(source.raw) if is_matlab else _numpy(source.raw)
    form = "MATLAB arrays" if is_matlab else "NumPy arrays"
    scan = _scan(source.path, form, arrays, source.columns)
    return Capture(source.path, form, scan[0][1].traces, scan=scan if scan[0][0] else ())


def can_be_shared(path: Path) -> bool:
    """Whether `read_share` can take it: an .npz that isn't compressed."""
    try:
        with zipfile.ZipFile(path) as archive:
            return path.suffix.casefold() == ".npz" and all(
                member.compress_type == zipfile.ZIP_STORED for member in archive.infolist()
            )
    except (OSError, zipfile.BadZipFile):
        return False


def read_share(path: Path, columns: tuple[str, ...] | None, index: int, count: int) -> _Scan:
    """One of `count` equal shares of a file's positions. The rest of it stays on disk."""
    arrays = {}
    with _readable(), zipfile.ZipFile(path) as archive, path.open("rb") as file:
        for member in archive.infolist():
            # Its local header ends in the lengths of the name and the extra field that follow.
            file.seek(member.header_offset + _LOCAL_HEADER - 4)
            file.seek(sum(struct.unpack("<2H", file.read(4))), io.SEEK_CUR)
            shape, by_columns, dtype = _header(file)
            if dtype.hasobject or math.prod(shape) * dtype.itemsize > member.file_size:
                raise ValueError
            if math.prod(shape):
                mapped = np.memmap(path, dtype, "r", file.tell(), shape or (1,), "F" if by_columns else "C")
                arrays[member.filename.removesuffix(".npy")] = np.asarray(mapped)
    return _scan(path, "NumPy arrays", arrays, columns, index, count)


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except PowerwaveError:
        raise
    except (
        OSError,
        ValueError,
        TypeError,
        KeyError,
        IndexError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        struct.error,
    ):
        raise PowerwaveError(
            "it is damaged, or holds something other than plain arrays. Save the data and their axes with "
            "numpy.savez, or with MATLAB's save."
        ) from None


def _scan(
    path: Path, form: str, arrays: dict[str, Array], columns: tuple[str, ...] | None, share: int = 0, shares: int = 1
) -> _Scan:
    axes, (name, heading, values) = _roles(arrays, columns)
    count = math.prod(values.shape[:-1])
    indices = list(islice(np.ndindex(values.shape[:-1]), count * share // shares, count * (share + 1) // shares))
    for index in indices:
        if not (finite := np.isfinite(values[index])).all():
            where = (*index, finite.argmin())
            place = ", ".join(f"{axis.name} {points[at]:g}" for (axis, points), at in zip(axes, where, strict=True))
            raise PowerwaveError(f"{name} is NaN or infinite at {place}. Capture it again.")

    (last, stamps), numbers = axes[-1], np.arange(1, axes[-1][1].size + 1)
    assert last.scale is not None
    in_time = last.role == "time"
    if in_time == np.iscomplexobj(values):
        raise PowerwaveError(f"{name} must be {'real volts against time' if in_time else 'complex against frequency'}.")
    points = time_axis(stamps, last.scale, numbers) if in_time else frequency_axis(stamps * last.scale, numbers)

    def one(index: tuple[int, ...]) -> Capture:
        if in_time:
            return Capture(
                path, form, (Trace(name, "time", points, values[index] * (heading.scale or 1.0), "voltage"),)
            )
        return Capture(path, form, (Trace("S21", "frequency", points, values[index].astype(complex), "S-parameter"),))

    return tuple(
        (
            {axis.stem: float(angles[at] * (axis.scale or 1)) for (axis, angles), at in zip(axes, index, strict=False)},
            one(index),
        )
        for index in indices
    )


def _check_size(shapes: Iterable[tuple[int, ...]]) -> None:
    if (total := sum(map(math.prod, shapes))) > MOST_VALUES:
        raise PowerwaveError(f"it unpacks to {total:,} values; the limit is {MOST_VALUES:,}. Save less of it.")


def _header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    first = np.lib.format.read_magic(file) == (1, 0)
    return (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)


def _numpy(raw: bytes) -> dict[str, Array]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        shapes = []
        for member in archive.namelist():
            with archive.open(member) as file:
                shapes.append(_header(file)[0])
    _check_size(shapes)
    with np.load(io.BytesIO(raw), allow_pickle=False) as arrays:
        return dict(arrays)


def _matlab(raw: bytes) -> dict[str, Array]:
    if raw.startswith(b"MATLAB 7.3"):
        import h5py

        check_heaps(raw)
        with h5py.File(io.BytesIO(raw)) as file:
            stored = {name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)}
            sets = {name: each for name, each in stored.items() if isinstance(each, h5py.Dataset) and not each.external}
            _check_size(each.shape for each in sets.values())
            # MATLAB keeps its arrays by columns, and complex numbers as two fields.
            arrays = {name: np.asarray(each).T for name, each in sets.items()}
        return {name: each["real"] + 1j * each["imag"] if each.dtype.names else each for name, each in arrays.items()}
    from scipy.io import loadmat, matlab, whosmat

    stream: Any = io.BytesIO(raw)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            listed = [
                entry for entry in whosmat(stream) if entry[2] not in ("cell", "struct", "object", "char", "sparse")
            ]
            _check_size(shape for _, shape, _ in listed)
            loaded = loadmat(stream, variable_names=[entry[0] for entry in listed])
    except matlab.MatReadError:
        raise ValueError from None
    return {entry[0]: np.asarray(loaded[entry[0]]) for entry in listed}


def _roles(
    arrays: dict[str, Array], columns: tuple[str, ...] | None
) -> tuple[list[tuple[Heading, Array]], tuple[str, Heading, Array]]:
    """The axes, with time or frequency last, and the data in that order."""
    arrays = {
        name: np.atleast_1d(np.squeeze(each))
        for name, each in arrays.items()
        if each.dtype.kind in "iufc" and each.size
    }
    holds = "It holds " + (", ".join(f"{name} {each.shape}" for name, each in list(arrays.items())[:12]) or "no arrays")
    meanings = {entry.partition("=")[0].strip(): parse_heading(entry.rpartition("=")[2]) for entry in columns or arrays}
    if unknown := meanings.keys() - arrays.keys():
        raise PowerwaveError(f"`columns` names {unknown.pop()!r}, but there is no such array. {holds}.")
    is_axis = {name: heading.role in ("position", "time", "frequency") for name, heading in meanings.items()}
    axes = [
        (meanings[name], arrays[name].real.astype(float))
        for name in meanings
        if is_axis[name] and arrays[name].ndim == 1
    ]
    varying = [axis for axis in axes if axis[1].size > 1]
    sizes = [points.size for _, points in varying]
    data = [name for name in meanings if not is_axis[name] and sorted(arrays[name].shape) == sorted(sizes)]
    sweeps = [heading for heading, _ in varying if heading.role != "position"]
    if len(data) != 1 or len(sweeps) != 1 or any(heading.scale is None for heading, _ in axes):
        raise PowerwaveError(
            f"{holds}. Name each axis with its unit, in the data's order, and then the data: {_EXAMPLE}."
        )
    values = arrays[data[0]]
    if len(set(sizes)) == len(sizes):
        values = values.transpose([values.shape.index(size) for size in sizes])
    elif columns is None or list(values.shape) != sizes:
        raise PowerwaveError(
            f"{holds}, and axes of equal length could be either way round. Give their order: {_EXAMPLE}."
        )
    values = values.reshape([points.size for _, points in axes])
    order = sorted(range(len(axes)), key=lambda index: axes[index][0] is sweeps[0])
    return [axes[index] for index in order], (data[0], meanings[data[0]], values.transpose(order))
