"""Sharing the blocks of a batch among the processor's cores. numpy and scipy let go of the interpreter's lock."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import cpu_count
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Beyond this many, they only wait for memory.
_MOST_THREADS = 8


def workers() -> int:
    """How many threads to use. What already runs beside other work, on a thread of ours or of dask's, takes one."""
    return min(cpu_count(), _MOST_THREADS) if threading.current_thread() is threading.main_thread() else 1


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if len(items) < 2 or workers() == 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(workers())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def blocks(count: int, cost_of_each: int, elements: int) -> list[slice]:
    """Slices of so many items that each holds about `elements`."""
    size = max(1, elements // max(cost_of_each, 1))
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]
