"""Where a large scan's blocks are worked on, here or on a cluster, and the scratch files that they pass through."""

import shutil
import tempfile
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import dask
import numpy as np

from gasm.arrays import Array, Complex
from gasm.blocks import needs_dask
from gasm.errors import PowerwaveError
from powerwave.shots import Progress

T = TypeVar("T")

# Each thread holds a block and its transforms, so memory would otherwise grow with the computer's cores.
_THREADS = 2
_AHEAD_PER_THREAD = 3
# In s: how long a scheduler may take to answer, and a cluster to find a worker.
CONNECTION_WAIT, WORKER_WAIT = 10.0, 30.0


class Scratch:
    """A folder of arrays, which goes when the last result that reads it does. A worker's copy never removes it."""

    def __init__(self, parent: Path | None) -> None:
        try:
            self.folder = Path(tempfile.mkdtemp(prefix=".powerwave-", dir=parent)).resolve()
        except OSError as error:
            raise _unwritable(parent or Path(tempfile.gettempdir()), error) from None
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def write(self, name: str, values: Complex) -> None:
        try:
            with (self.folder / name).open("wb") as file:
                file.write(np.ascontiguousarray(values, complex).data)
        except OSError as error:
            raise _unwritable(self.folder.parent, error) from None

    def read(self, name: str, rows: Sequence[int] | Array, shape: tuple[int, ...]) -> Complex:
        """Some rows, each of that `shape`."""
        values = np.empty((len(rows), *shape), complex)
        try:
            with (self.folder / name).open("rb") as file:
                for row, into in zip(rows, values, strict=True):
                    file.seek(int(row) * into.nbytes)
                    if file.readinto(into.data) != into.nbytes:
                        raise OSError("it is cut short")
        except OSError as error:
            raise PowerwaveError(
                f"{self.folder / name}: this scratch file can't be read: {error.strerror or error}. Run it again."
            ) from None
        return values

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _unwritable(folder: Path, error: OSError) -> PowerwaveError:
    return PowerwaveError(
        f"{folder}: scratch files can't be written: {error.strerror or error}. A large scan needs room for twice its "
        "S21. Free some space, or set TMPDIR to another disk; on a cluster, every worker must be able to write here."
    )


@dataclass(frozen=True)
class Workers:
    """`submit` starts a call, and `result` waits for it."""

    submit: Callable[..., Any]
    result: Callable[[Any], Any]
    threads: int
    progress: Progress
    new_scratch: Callable[[], Scratch]

    def map(self, work: Callable[[Any], T], items: Sequence[Any], title: str) -> Iterator[T]:
        """In order, with only a few begun ahead, so that their results don't pile up."""
        waiting, begun = iter(items), deque[Any]()
        for _ in self.progress(items, title):
            room = _AHEAD_PER_THREAD * self.threads - len(begun)
            begun.extend(self.submit(work, item) for item in islice(waiting, room))
            yield self.result(begun.popleft())


@contextmanager
def few_threads() -> Iterator[ThreadPoolExecutor]:
    """Have dask use our own threads. On leaving, they have stopped, so that what they wrote can be removed."""
    pool = ThreadPoolExecutor(_THREADS, "powerwave")
    try:
        with dask.config.set(scheduler="threads", pool=pool):
            yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def working(path: Path, scheduler: str | None, progress: Progress) -> Iterator[Workers]:
    """Workers for the range file at `path`. If the run fails, its scratch files go at once."""
    made: list[Scratch] = []

    def new_scratch() -> Scratch:
        # The one folder that a cluster's workers are known to share is that of the captures.
        made.append(Scratch(None if scheduler is None else path.parent))
        return made[-1]

    try:
        if scheduler is None:
            with few_threads() as pool:
                yield Workers(pool.submit, lambda future: future.result(), _THREADS, progress, new_scratch)
        else:
            with _cluster(scheduler, progress, new_scratch) as workers:
                yield workers
    except BaseException:
        for scratch in made:
            scratch.remove()
        raise


@contextmanager
def _cluster(address: str, progress: Progress, new_scratch: Callable[[], Scratch]) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise needs_dask(f"{address}: the work is to be done on a cluster") from None
    library: Any = distributed
    if not address.strip():
        raise PowerwaveError("the scheduler's address is empty. Give it as in tcp://HOST:8786.")
    try:
        client = library.Client(address, timeout=CONNECTION_WAIT, set_as_default=False, direct_to_workers=False)
    except (OSError, ValueError) as error:
        raise PowerwaveError(
            f"{address}: no dask scheduler answers there ({error}). Check that it is running, and its address, as in "
            "tcp://HOST:8786."
        ) from None

    def result(future: Any) -> Any:
        last_seen = time.monotonic()
        try:
            while not future.done():
                try:
                    future.exception(timeout=1)
                except TimeoutError:
                    if client.status != "running":
                        raise CancelledError from None
                    if client.nthreads():
                        last_seen = time.monotonic()
                if time.monotonic() - last_seen > WORKER_WAIT:
                    raise PowerwaveError(
                        f"{address}: the cluster has had no worker for {WORKER_WAIT:g} s. Start some, or see in their "
                        "logs why they died, and run again."
                    )
            return future.result()
        except library.KilledWorker:
            raise PowerwaveError(
                f"{address}: workers died while they held a block of the scan. See their logs, give each at least "
                "1 GB of memory for every thread, and run again."
            ) from None
        except (CancelledError, OSError):
            raise PowerwaveError(
                f"{address}: the scheduler was lost during the run. Start it, and run again."
            ) from None

    def get(graph: Any, keys: Any, **_: Any) -> Any:
        def gathered(futures: Any) -> Any:
            return [gathered(each) for each in futures] if isinstance(futures, list | tuple) else result(futures)

        return gathered(client.get(graph, keys, sync=False))

    def submit(work: Callable[[Any], Any], item: Any) -> Any:
        # Wrapped, or dask would look through the item for tasks of its own.
        return client.submit(lambda: work(item), pure=False)

    with ExitStack() as stack:
        stack.callback(client.close)
        stack.enter_context(dask.config.set(scheduler=get))
        yield Workers(submit, result, max(sum(client.nthreads().values()), _THREADS), progress, new_scratch)
