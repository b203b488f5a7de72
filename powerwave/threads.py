"""Work on several threads, with its results and errors in order."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

from gasm.threads import workers

Item = TypeVar("Item")
Result = TypeVar("Result")

# Beyond this, readers only wait for the interpreter's lock.
_MOST_THREADS = 4
_AHEAD_PER_THREAD = 10


def in_order(work: Callable[[Item], Result], items: Sequence[Item]) -> Generator[Result, None, None]:
    """Only a few items are begun ahead, so that closing this, an error or Ctrl-C stops the work at once."""
    threads = min(workers(), _MOST_THREADS, len(items))
    if threads < 2:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads, "powerwave")
    begun: deque[Future[Result]] = deque()
    try:
        for item in items:
            begun.append(pool.submit(copy_context().run, work, item))
            if len(begun) == _AHEAD_PER_THREAD * threads:
                # Waking for every result would take the interpreter's lock from the threads too often.
                wait([begun[-2 * threads]])
                while begun and begun[0].done():
                    yield begun.popleft().result()
                if len(begun) == _AHEAD_PER_THREAD * threads:
                    yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
