"""Work in processes of its own, where one that dies loses only what it was doing."""

import multiprocessing
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_UNWIND = 5.0


@dataclass(frozen=True)
class Death:
    """A negative `status` is the number of the signal that ended the process."""

    process_id: int
    status: int


def as_finished(
    work: Callable[[Item], Result], items: Sequence[Item], processes: int
) -> Generator[tuple[Item, Result | Death], None, None]:
    """Closing this stops the workers. `work` must be importable by name, and catch its own errors."""
    waiting = deque(items)
    living: list[_Worker] = []
    busy: dict[_Worker, Item] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                if len(living) == len(busy):
                    with _deaf_to_ctrl_c():
                        living.append(_Worker(work))
                worker = next(each for each in living if each not in busy)
                busy[worker] = waiting.popleft()
                worker.give(busy[worker])
            ready = wait([end for worker in busy for end in worker.ends])
            for worker in [each for each in busy if any(end in ready for end in each.ends)]:
                answer = worker.answer()
                if isinstance(answer, Death):
                    living.remove(worker)
                yield busy.pop(worker), answer
    finally:
        with _deaf_to_ctrl_c():
            _stop(living)


class _Worker:
    def __init__(self, work: Callable[[Any], object]) -> None:
        # A fork would copy locks that other threads hold.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, far_end))
        self.process.start()
        far_end.close()
        self.ends: tuple[Any, ...] = (self.pipe, self.process.sentinel)

    def give(self, item: object) -> None:
        with suppress(OSError):  # Its death is found when its answer is due.
            self.pipe.send(item)

    def answer(self) -> Any:
        with suppress(EOFError, OSError):
            if self.pipe.poll():
                return self.pipe.recv()
        self.end_within(_SECONDS_TO_UNWIND)
        return Death(self.process.pid or 0, self.process.exitcode or 0)

    def end_within(self, seconds: float) -> None:
        self.process.join(max(seconds, 0))
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _stop(workers: list[_Worker]) -> None:
    for worker in workers:
        worker.process.terminate()
    deadline = time.monotonic() + _SECONDS_TO_UNWIND
    for worker in workers:
        worker.end_within(deadline - time.monotonic())


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process that starts meanwhile is so from its first instruction, and so can't print a traceback."""
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _serve(work: Callable[[Any], object], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):  # The command has gone.
        while True:
            item = pipe.recv()
            signal.signal(signal.SIGTERM, _unwind)
            result = work(item)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            pipe.send(result)


def _unwind(number: int, frame: object) -> None:
    """Unwinding puts earlier results back, and a second signal mustn't cut that short."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit(128 + number)
