"""Where runs happen: each in its own process, so that a hang or a crash costs that run alone."""

import copy
import functools
import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from ..files.result import Result
from ..packing.errors import BallpackError, InputError
from ..runners.progress import Progress
from ..runners.signals import Interrupted
from ..runners.workers.pool import Pool, WorkerDied, WorkerFailed, WorkerTimedOut, available_cores
from ..solvers.options import option_file, option_path
from .spec import RunSpec

T = TypeVar("T")

DEFAULT_TIMEOUT = 3600.0  # Seconds, for a run that has no time limit of its own, and for loading.
POLL = 0.1  # Seconds between two looks at runs that are under way.
LAST_WORD = 10.0  # Seconds that an interrupted run has to hand over its best packing.


@dataclass(frozen=True)
class RunOutcome:
    """A result, or else why there is none."""

    status: str  # "ok", "failed", "timeout", "crashed", or "pending" if it was called off.
    message: str = ""
    result: Result | None = None
    loading_seconds: float = 0.0  # For starting, importing and compiling, before the run began.


class RunProcess:
    """A process that makes one run after another, and so loads its libraries once."""

    def __init__(self, progress: Progress) -> None:
        """`progress` announces a compilation."""
        self._pool, self._progress = Pool(1), copy.copy(progress)
        self._progress.live = False  # The bar is its caller's.

    def execute(
        self,
        spec: RunSpec,
        timeout: float | None,
        is_unwanted: Callable[[], bool],
        is_interrupted: Callable[[], bool],
    ) -> RunOutcome:
        """An unwanted run is killed. An interrupted one ends with the best that it has."""

        def call(function: Callable[[RunSpec], T], seconds: float, has_result: bool) -> T:
            future, is_told = self._pool.submit(function, spec, timeout=seconds), False
            while not futures.wait([future], POLL).done:
                if is_unwanted() or (is_interrupted() and not has_result):
                    self._pool.abandon_all()
                    raise futures.CancelledError
                if is_interrupted() and not is_told:
                    self._pool.interrupt()
                    is_told = True
            return future.result()

        if is_interrupted():
            return RunOutcome("pending")
        limit = spec.settings.time
        timeout = timeout or (DEFAULT_TIMEOUT if limit is None else 1.5 * limit + 60)
        try:
            # Neither the run's clock nor its timeout pays for the loading.
            began = time.monotonic()
            call(functools.partial(_prepare, progress=self._progress), DEFAULT_TIMEOUT, False)
            loading = time.monotonic() - began
            return RunOutcome("ok", "", call(_perform, timeout, True), loading)
        except futures.CancelledError:
            return RunOutcome("pending")
        except WorkerTimedOut as error:
            return RunOutcome("timeout", str(error))
        except WorkerDied as error:
            return RunOutcome("crashed", str(error))
        except (WorkerFailed, BallpackError) as error:
            return RunOutcome("failed", str(error).removeprefix("WorkerFailed: "))

    def close(self) -> None:
        self._pool.close()


@functools.lru_cache(maxsize=1)
def _solver_pool(size: int) -> Pool:
    """Kept from run to run, which spares each the second that importing Pyomo takes."""
    return Pool(size)


def _pool_for(spec: RunSpec) -> Pool:
    return _solver_pool(spec.settings.workers or available_cores())


def _prepare(spec: RunSpec, progress: Progress) -> None:
    solver, options = spec.settings.solver, spec.settings.solver_options
    for name in option_file(solver, options).keys() - {key.lower() for key in options}:
        raise InputError(
            f"the worker's own {option_path(solver, options)} sets {name}, which the experiment "
            "does not know of; remove that file, or put it where you run ballpack"
        )
    spec.prepare(_pool_for(spec), progress)


def _perform(spec: RunSpec) -> Result:
    pool = _pool_for(spec)
    try:
        return spec.perform(pool)
    except Interrupted as interrupt:
        return interrupt.result
    finally:
        pool.abandon_all()


class Executor(ABC):
    @property
    @abstractmethod
    def capacity(self) -> int:
        """How many runs it makes at once."""

    @abstractmethod
    def submit(self, spec: RunSpec, timeout: float | None) -> Future[RunOutcome]: ...

    @abstractmethod
    def interrupt(self) -> None:
        """End every run with the best that it has, and begin no other."""

    @abstractmethod
    def close(self) -> None:
        """Kill the runs that are under way."""

    def check(self) -> None:  # noqa: B027
        """Raise if no more outcomes can come."""

    def wait_for_workers(self) -> None:
        self.check()
        while not self.capacity:
            time.sleep(POLL)
            self.check()

    def follow(
        self,
        runs: Iterator[RunSpec],
        take: Callable[[RunSpec, RunOutcome], None],
        tick: Callable[[], None],
        timeout: float | None = None,
        ahead: int = 0,
    ) -> None:
        """Make the runs, and have `take` take each outcome. `tick` is called as time passes.

        The next run is drawn from `runs` only when fewer than `ahead` are waiting for a worker, so
        it may depend on the outcomes so far. On Ctrl-C, the runs under way are taken as they stand.
        """
        running: dict[Future[RunOutcome], RunSpec] = {}
        finished: queue.SimpleQueue[Future[RunOutcome]] = queue.SimpleQueue()

        def begin(spec: RunSpec) -> None:
            running[future := self.submit(spec, timeout)] = spec
            future.add_done_callback(finished.put)

        try:
            while True:
                self.check()
                while len(running) < max(self.capacity, 1) + ahead and (spec := next(runs, None)):
                    begin(spec)
                if not running:
                    return
                tick()
                with suppress(queue.Empty):
                    future = finished.get(timeout=POLL)
                    if (outcome := self.outcome(future)).status == "pending":
                        begin(running[future])  # Its worker has left the cluster.
                    else:
                        take(running[future], outcome)
                    del running[future]
        except KeyboardInterrupt:
            self.interrupt()
            last = time.monotonic() + LAST_WORD
            for future, spec in running.items():
                while self.capacity and not future.done() and time.monotonic() < last:
                    time.sleep(POLL / 10)
                if future.done() and (outcome := self.outcome(future)).result:
                    take(spec, outcome)
            raise

    def outcome(self, future: Future[RunOutcome]) -> RunOutcome:
        return future.result()


class LocalExecutor(Executor):
    def __init__(self, size: int, progress: Progress) -> None:
        # Only the first process to be used announces a compilation.
        self._processes = [
            RunProcess(progress if number == 1 else Progress(quiet=True))
            for number in range(size, 0, -1)
        ]
        self._free = list(self._processes)  # A stack, so that a warm process is used again.
        self._threads = ThreadPoolExecutor(size)
        self._closing, self._interrupted = threading.Event(), threading.Event()

    @property
    def capacity(self) -> int:
        return len(self._processes)

    def submit(self, spec: RunSpec, timeout: float | None) -> Future[RunOutcome]:
        return self._threads.submit(self._execute, spec, timeout)

    def _execute(self, spec: RunSpec, timeout: float | None) -> RunOutcome:
        process = self._free.pop()
        try:
            return process.execute(spec, timeout, self._closing.is_set, self._interrupted.is_set)
        finally:
            self._free.append(process)

    def interrupt(self) -> None:
        self._interrupted.set()

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.close()
