"""Worker processes that can be killed one at a time.

The standard pools cannot stop a call that is under way, break as a whole when one worker dies,
and import the user's script again in each. A search needs the opposite of all three.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

import cloudpickle

T = TypeVar("T")

# The workers are the parallelism. Threads inside each would only fight over the cores.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"], "1"
)
BOOT = "import sys; sys.path[:] = sys.argv[1:]; import ballpack.runners.processes.child as c; c.serve()"
GRACE = 1.0  # Seconds that an unwanted call may run on: about the cost of a new process.


class WorkerFailed(Exception):
    """The call raised an unexpected error."""


class WorkerDied(WorkerFailed):
    """The process ended, or was killed, before it answered."""


class WorkerTimedOut(WorkerDied):
    """The call ran past its timeout, so the process was killed."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", BOOT, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,  # Ctrl-C goes to the parent alone, which decides.
        )

    def call(self, message: bytes) -> Any:
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()
            succeeded, answer = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise WorkerDied(f"the worker ended with status {self.process.returncode}") from None
        if not succeeded:
            raise WorkerFailed(answer) if isinstance(answer, str) else answer
        return answer

    def kill(self) -> None:
        if self.process.returncode is None:
            with contextlib.suppress(OSError):
                if hasattr(os, "killpg"):
                    os.killpg(self.process.pid, signal.SIGKILL)
                self.process.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError), self.process:
            pass  # Leaving the block closes the pipes and reaps the process.


class Pool:
    """Up to `size` workers, each started when first needed and replaced when it dies."""

    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._lock = threading.Lock()
        self._workers: dict[int, _Worker] = {}  # By the thread that talks to it.
        self._busy: dict[Future[Any], _Worker] = {}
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

    def _serve(self, future: Future[Any], message: bytes, timeout: float | None) -> None:
        timer = None
        try:
            with self._lock:
                if self._closed or not future.set_running_or_notify_cancel():
                    future.cancel()
                    return
                worker = self._workers.get(threading.get_ident())
                if worker is None or worker.process.poll() is not None:
                    worker = self._workers[threading.get_ident()] = _Worker()
                self._busy[future] = worker
            timer = None if timeout is None else self._kill_after(future, timeout)
            future.set_result(worker.call(message))
        except Exception as error:
            if isinstance(error, WorkerDied) and future in self._overdue:
                error = WorkerTimedOut(f"no answer within {timeout or GRACE:g} s")
            future.set_exception(error)
        finally:
            if timer:
                timer.cancel()
            with self._lock:
                self._busy.pop(future, None)
                self._overdue.discard(future)

    def _kill_after(self, future: Future[Any], seconds: float) -> threading.Timer:
        def kill() -> None:
            with self._lock:
                if future in self._busy and not future.done():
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
                if future in self._busy and not future.done():
                    self._busy[future].kill()
        futures.wait(running)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown()
        for worker in self._workers.values():
            worker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
