"""Runs on a Dask cluster, which need share no disk with us."""

import logging
import pickle
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress

import cloudpickle

from ..packing.errors import BallpackError, InputError, require
from ..runners.progress import Progress
from .executors import Executor, RunOutcome, RunProcess
from .spec import RunSpec

CONNECT_SECONDS = 10
COUNT_EVERY = 1.0  # Seconds between two counts of the workers.


class DaskExecutor(Executor):
    def __init__(self, scheduler: str, progress: Progress) -> None:
        require("distributed", "dask", "a scheduler")
        from distributed import Client

        self._address, self._progress = scheduler, progress
        self._threads, self._counted = -1, -COUNT_EVERY
        with ExitStack() as stack:
            # Dask logs pages of tracebacks where we say one line.
            for log in map(logging.getLogger, ("distributed", "distributed.client")):
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL + 1)
            try:
                self._client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
            self._cleanup = stack.pop_all()

    @property
    def capacity(self) -> int:
        return max(self._threads, 0)

    def check(self) -> None:
        if self._client.status != "running":
            raise self._lost()
        if time.monotonic() < self._counted + COUNT_EVERY:
            return
        try:
            threads = self._client.nthreads(callback_timeout=6 * CONNECT_SECONDS)
        except OSError:
            raise self._lost() from None
        if self._threads and not threads:
            self._progress.notice(
                f"The Dask scheduler at {self._address} has no workers; waiting for some. "
                f"Start them with: dask worker {self._address} --nthreads 1"
            )
        self._threads, self._counted = sum(threads.values()), time.monotonic()

    def _lost(self) -> BallpackError:
        return BallpackError(
            f"the Dask scheduler at {self._address} stopped answering; the finished runs are "
            "saved, so start it again and repeat this command"
        )

    def submit(self, spec: RunSpec, timeout: float | None) -> Future[RunOutcome]:
        pickled = cloudpickle.dumps(spec)  # Which keeps Dask from looking for tasks inside it.
        try:
            future: Future[RunOutcome] = self._client.submit(
                _execute, pickled, timeout, self._client.id, pure=False
            )
        except Exception:
            self.check()
            raise
        return future

    def outcome(self, future: Future[RunOutcome]) -> RunOutcome:
        try:
            return future.result()
        except Exception as error:
            if future.cancelled() or self._client.status != "running":
                raise self._lost() from None
            # Dask has given up on a run that kept losing its worker.
            return RunOutcome("crashed", " ".join(f"{type(error).__name__}: {error}".split()))

    def interrupt(self) -> None:
        with suppress(OSError):
            self._client.run(_interrupt, self._client.id, on_error="ignore")

    def close(self) -> None:
        """The scheduler then cancels our runs, as it does if this process is killed."""
        with self._cleanup, suppress(OSError):
            self._client.close(timeout=2)


_on_this_thread = threading.local()
_interrupted: set[str] = set()  # On a worker: the clients whose user has pressed Ctrl-C.


def _interrupt(client: str) -> None:
    _interrupted.add(client)


def _execute(pickled: bytes, timeout: float | None, client: str) -> RunOutcome:
    """What a Dask worker's thread calls. Dask cannot stop a thread, so it watches for itself."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def is_unwanted() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or worker.status.name.startswith("clos")

    if not hasattr(_on_this_thread, "process"):
        _on_this_thread.process = RunProcess(Progress(quiet=False))
    process: RunProcess = _on_this_thread.process
    return process.execute(
        pickle.loads(pickled), timeout, is_unwanted, lambda: client in _interrupted
    )
