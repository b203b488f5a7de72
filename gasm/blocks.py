"""How much of an antenna is held at once, and how to tell one that is in blocks without importing dask."""

import math
from importlib.util import find_spec

from gasm.errors import PowerwaveError

BLOCK_BYTES = 8_000_000
MOST_LOADED_BYTES = 500_000_000


def is_lazy(values: object) -> bool:
    """Whether they are a dask array, or an xarray array of one."""
    return hasattr(values, "__dask_graph__") and values.__dask_graph__() is not None


def block_size(shape: tuple[int, ...]) -> int:
    """How many directions make a block of an h of that shape."""
    return max(BLOCK_BYTES // (16 * math.prod(shape) // shape[1]), 1)


def has_dask() -> bool:
    return find_spec("dask") is not None


def needs_dask(cause: str) -> PowerwaveError:
    return PowerwaveError(f'{cause}, and that needs dask. Install it with: pip install "powerwave[dask]"')
