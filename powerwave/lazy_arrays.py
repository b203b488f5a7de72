"""An h that stays on disk, as a dask array that reads a block of directions when it is needed."""

import uuid
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dask.array
import h5py
import numpy as np
import xarray as xr

from gasm.antenna import H_DIMENSIONS
from gasm.arrays import Complex
from gasm.errors import PowerwaveError


def from_blocks(readers: Sequence[Callable[[], Complex]], ports: int, sizes: Sequence[int], points: int) -> Any:
    name, array = f"h-{uuid.uuid4().hex}", dask.array.Array
    graph = {(name, 0, index, 0, 0): (reader,) for index, reader in enumerate(readers)}
    return array(graph, name, ((ports,), tuple(sizes), (2,), (points,)), complex)  # type: ignore[no-untyped-call]


def saved_h(path: Path, dataset: xr.Dataset, size: int) -> Any:
    """The file is open only while a block is read, so that it can be replaced and workers can read it too."""
    ports, count, parts, points = dataset["h_re"].transpose(*H_DIMENSIONS).shape
    if parts != 2 or dataset["h_im"].dims != dataset["h_re"].dims:
        raise ValueError("its h has another shape")
    read = partial(_read_block, path.resolve(), _stamp(path), dataset["h_re"].dims)
    spans = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    return from_blocks(
        [partial(read, span) for span in spans], ports, [span.stop - span.start for span in spans], points
    )


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _read_block(path: Path, stamp: tuple[int, int], dimensions: tuple[Hashable, ...], span: slice) -> Complex:
    where = tuple(span if name == "direction" else slice(None) for name in dimensions)
    try:
        if _stamp(path) != stamp:
            raise OSError("it has changed")
        with h5py.File(path, "r") as file:
            values = file["h_re"][where] + 1j * file["h_im"][where]
    except (OSError, KeyError, RuntimeError) as error:
        raise PowerwaveError(f"{path}: it can't be read as it was when loaded ({error}). Load it again.") from None
    return np.transpose(values, [dimensions.index(name) for name in H_DIMENSIONS])
