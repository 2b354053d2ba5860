"""Worker processes that may crash.

The standard library's pools cannot tell which task killed a worker, nor keep neighbouring tasks
on one worker, which is what lets a band of SFTs be read once.
"""

import faulthandler
import gc
import multiprocessing
import signal
import tempfile
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import IO, Any

from threadpoolctl import threadpool_limits

_ATTEMPTS = 2  # a worker may also be killed from outside, so each task gets a second chance


@dataclass(frozen=True)
class Crash:
    """What a task returns when it has killed each worker that tried it.

    The `traceback` is empty if the worker was killed from outside.
    """

    cause: str
    traceback: str


class _Worker:
    def __init__(self, function: Callable[[int], Any], others: Sequence["_Worker"]) -> None:
        # Forked, so that workers share what has been imported and read.
        context = multiprocessing.get_context("fork")
        self.pipe, far_end = context.Pipe()
        unused = [self.pipe, *(other.pipe for other in others)]
        self.dump = tempfile.TemporaryFile()  # noqa: SIM115 (`stop` closes it)
        self.process = context.Process(target=_serve, args=(function, far_end, unused, self.dump))
        self.process.start()
        far_end.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()
        self.dump.close()


def _serve(
    function: Callable[[int], Any], pipe: Connection, unused: list[Connection], dump: IO[bytes]
) -> None:
    faulthandler.enable(dump)
    gc.freeze()  # or each full collection would visit, and so copy, all that was imported
    for other in unused:  # or a killed parent's pipes would stay open, and its workers alive
        other.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with threadpool_limits(1), suppress(EOFError, ConnectionError):
        while True:
            task = pipe.recv()
            try:
                reply = function(task)
            except OSError as error:
                reply = error
            pipe.send(reply)


def run_tasks(
    function: Callable[[int], Any], count: int, workers: int
) -> Generator[tuple[int, Any], None, None]:
    """Yield each of `range(count)` and its result as it ends. A task's OSError is raised here."""
    workers = min(workers, count)
    queues = [
        deque(range(k * count // workers, (k + 1) * count // workers)) for k in range(workers)
    ]
    pool: dict[int, _Worker] = {}
    busy: dict[int, tuple[int, int]] = {}  # each slot's task and attempt

    def start(slot: int, task: int, attempt: int) -> None:
        if slot not in pool:
            pool[slot] = _Worker(function, list(pool.values()))
        busy[slot] = task, attempt
        with suppress(ConnectionError):  # found out when its reply is due
            pool[slot].pipe.send(task)

    try:
        while busy or any(queues):
            for slot, queue in enumerate(queues):
                if slot not in busy and (queue or _take_half(max(queues, key=len), queue)):
                    start(slot, queue.popleft(), 1)
            ready = wait([pool[slot].pipe for slot in busy])
            for slot in [slot for slot in busy if pool[slot].pipe in ready]:
                task, attempt = busy.pop(slot)
                try:
                    reply = pool[slot].pipe.recv()
                except (EOFError, ConnectionError):
                    reply = _crash_of(pool.pop(slot))
                if isinstance(reply, OSError):
                    raise reply
                if isinstance(reply, Crash) and attempt < _ATTEMPTS:
                    start(slot, task, attempt + 1)
                else:
                    yield task, reply
    finally:
        for worker in pool.values():
            worker.stop()


def _take_half(longest: deque[int], empty: deque[int]) -> bool:
    empty.extendleft([longest.pop() for _ in range((len(longest) + 1) // 2)])
    return bool(empty)


def _crash_of(worker: _Worker) -> Crash:
    worker.process.join(5)
    worker.dump.seek(0)
    traceback = worker.dump.read().decode(errors="replace")
    worker.stop()
    code = worker.process.exitcode or 0
    cause = signal.strsignal(-code) or "a signal" if code < 0 else f"exit status {code}"
    return Crash(cause, traceback)
