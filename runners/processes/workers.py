"""Worker processes that can be killed one at a time.

The standard pools cannot stop a call that is under way, break as a whole when one worker dies,
and import the user's script again in each. A search needs the opposite of all three.
"""

import os
import threading
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

import cloudpickle

from .worker import Worker, WorkerDied, WorkerFailed, WorkerTimedOut

__all__ = ["Pool", "WorkerDied", "WorkerFailed", "WorkerTimedOut", "available_cores"]

T = TypeVar("T")

GRACE = 1.0  # Seconds that an unwanted call may run on: about the cost of a new process.


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """Up to `size` workers, each started when first needed and replaced when it dies."""

    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._lock = threading.Lock()
        self._idle: list[Worker] = []  # The last to work goes first, as its imports are done.
        self._busy: dict[Future[Any], Worker] = {}
        self._overdue: set[Future[Any]] = set()
        self._pending: set[Future[Any]] = set()
        self._closed = False

    def submit(
        self, function: Callable[..., T], *arguments: Any, timeout: float | None = None
    ) -> Future[T]:
        future: Future[T] = Future()
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        self._threads.submit(self._serve, future, cloudpickle.dumps((function, arguments)), timeout)
        return future

    @property
    def started(self) -> int:
        """How many workers there are, or soon will be."""
        return len(self._idle) + len(self._pending)

    def _serve(self, future: Future[Any], message: bytes, timeout: float | None) -> None:
        try:
            with self._lock:
                if self._closed:
                    future.cancel()
                if not future.set_running_or_notify_cancel():
                    return
                self._busy[future] = self._free_worker()
            future.set_result(self._call(future, message, timeout))
        except Exception as error:
            future.set_exception(error)

    def _free_worker(self) -> Worker:
        while self._idle:
            if (worker := self._idle.pop()).alive:
                return worker
            worker.close()
        return Worker()

    def _call(self, future: Future[Any], message: bytes, timeout: float | None) -> Any:
        timer = None if timeout is None else self._kill_after(future, timeout)
        try:
            return self._busy[future].call(message)
        except WorkerDied:
            if future in self._overdue:
                raise WorkerTimedOut(f"no answer within {timeout or GRACE:g} s") from None
            raise
        finally:
            if timer:
                timer.cancel()
            with self._lock:
                self._idle.append(self._busy.pop(future))
                self._overdue.discard(future)

    def _kill_after(self, future: Future[Any], seconds: float) -> threading.Timer:
        def kill() -> None:
            with self._lock:
                if future in self._busy:
                    self._overdue.add(future)
                    self._busy[future].kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), kill)
        timer.daemon = True
        timer.start()
        return timer

    def abandon(self, future: Future[Any]) -> None:
        """Give up on a call, so that its worker is soon free."""
        if not future.cancel() and not future.done():
            self._kill_after(future, GRACE)

    def abandon_all(self) -> None:
        """Give up on every call, at once."""
        with self._lock:
            running = [future for future in self._pending.copy() if not future.cancel()]
            for future in running:
                if future in self._busy:
                    self._busy[future].kill()
        futures.wait(running)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy.values():
                worker.kill()
        self._threads.shutdown()
        for worker in self._idle:
            worker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
