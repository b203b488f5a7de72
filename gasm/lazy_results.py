"""The results of a chunked antenna's blocks, put together under the labels that its anchors' result has."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed
from numpy.typing import ArrayLike

from gasm.angular import has_boresight
from gasm.antenna import GASM
from gasm.arrays import Array
from gasm.blocks import is_lazy
from gasm.labels import angle_coords
from gasm.responses import pulse_times
from gasm.windows import Window

if TYPE_CHECKING:
    from gasm.chunked import ChunkedGASM

_dask: Any = da


def mapped(antenna: ChunkedGASM, function: Callable[[GASM], Any]) -> Any:
    """The array or dataset that `function` would give for the whole antenna. Errors and warnings come at once."""
    model = function(antenna.anchors)
    parts = _with_direction(model)
    arrays = joined(
        antenna,
        lambda block: [each.values for each in _with_direction(function(block))],
        [(each.values, each.dims.index("direction")) for each in parts],
    )
    return _relabelled(antenna, model, arrays)


def joined(
    antenna: ChunkedGASM, function: Callable[[GASM], list[Array]], models: Sequence[tuple[Array, int]]
) -> list[Any]:
    """A dask array for each that `function` gives. A model is one for the anchors, with its axis of direction."""
    anchors = antenna.anchors
    tasks, arrays = antenna.tasks(function, anchors), []
    for index, (model, axis) in enumerate(models):
        own = delayed(partial(_own_rows, index, axis, len(anchors.directions)))
        blocks = [
            _dask.from_delayed(own(task), (*model.shape[:axis], size, *model.shape[axis + 1 :]), model.dtype)
            for task, size in zip(tasks, antenna.h.chunks[1], strict=True)
        ]
        arrays.append(_dask.concatenate(blocks, axis))
    return arrays


def pulse_figures(antenna: ChunkedGASM, function: Callable[[GASM], xr.Dataset]) -> xr.Dataset:
    anchors = antenna.anchors
    # Every block needs boresight itself, even if that lies between the measured directions.
    if anchors.directions[0].any() and has_boresight(antenna.directions):
        ahead = antenna.boresight()
        anchors = anchors.changed(
            h=np.concatenate([anchors.h, ahead.h], axis=1), directions=np.vstack([anchors.directions, ahead.directions])
        )
    model = function(anchors)
    found = antenna.by_direction(
        lambda block: {str(name): each.values for name, each in function(block).items()}, anchors
    )
    return _relabelled(antenna, model, [found[str(name)] for name in model])


def to_time(
    antenna: ChunkedGASM, result: xr.DataArray, *, time: ArrayLike | None = None, window: Window | None = None
) -> xr.DataArray:
    """Any complex result over frequency as an impulse response, which is chunked if the result is."""
    plain = antenna.anchors
    if not is_lazy(result) or "direction" not in result.dims:
        return plain.to_time(result, time=time, window=window)
    convert = partial(plain.to_time, time=pulse_times(antenna.sample) if time is None else time, window=window)
    result = result.transpose(..., "frequency").chunk(frequency=-1) if "frequency" in result.dims else result
    model = convert(result.isel(direction=[0]).compute())
    frequency = result["frequency"].values

    def samples(values: Array) -> Array:
        return convert(xr.DataArray(values, {"frequency": frequency}, result.dims)).values

    values = result.data.map_blocks(samples, chunks=(*result.data.chunks[:-1], model.shape[-1]), meta=model.values)
    coords = {name: each for name, each in result.coords.items() if "frequency" not in each.dims}
    return xr.DataArray(values, coords | {"time": model["time"]}, model.dims, model.name, model.attrs)


def _own_rows(index: int, axis: int, anchors: int, outcome: tuple[list[Array], object]) -> Array:
    values = outcome[0][index]
    return values[(*[slice(None)] * axis, slice(anchors, None))]


def _with_direction(result: xr.DataArray | xr.Dataset) -> list[xr.DataArray]:
    return (
        [result] if isinstance(result, xr.DataArray) else [each for each in result.values() if "direction" in each.dims]
    )


def _relabelled(antenna: GASM, model: Any, arrays: Sequence[Any]) -> Any:
    coords = {name: each for name, each in model.coords.items() if "direction" not in each.dims}
    coords |= angle_coords(antenna.directions)
    if isinstance(model, xr.DataArray):
        return xr.DataArray(arrays[0], coords, model.dims, model.name, model.attrs)
    whole = {
        each.name: (each.dims, array, each.attrs) for each, array in zip(_with_direction(model), arrays, strict=True)
    }
    return xr.Dataset({name: whole.get(name, each) for name, each in model.items()}, coords, model.attrs)
