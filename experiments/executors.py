"""Where runs happen: on this machine, or on a Dask cluster that need share no disk with us.

Either way a run has a process to itself, so that a hang or a crash costs that run alone. The
process makes one run after another, and so loads its libraries once.
"""

import copy
import functools
import itertools
import logging
import pickle
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle

from ..files.result import Result
from ..packing.errors import BallpackError, InputError, require
from ..runners.progress import Progress
from ..runners.run import prepare, run
from ..runners.signals import Interrupted
from ..runners.solving.survey import confirm, probe
from ..runners.statement import with_function_read
from ..runners.workers.pool import Pool, WorkerDied, WorkerFailed, WorkerTimedOut, available_cores
from ..solvers.options import option_file, option_path
from .runs import Run
from .spec import RunSpec

DEFAULT_TIMEOUT = 3600.0  # Seconds, for a run that has no time limit of its own, and for loading.
POLL = 0.1  # Seconds between two looks at runs that are under way.
LAST_WORD = 10.0  # Seconds that an interrupted run has to hand over its best packing.
CONNECT_SECONDS = 10
COUNT_EVERY = 1.0  # Seconds between two counts of a cluster's workers.


def execute(spec: RunSpec, process: Pool, progress: Progress, order: Callable[[], str]) -> Run:
    """Make the run. `order` may say "interrupt", to end with the best that it has, or "kill".

    One that was called off is "pending". `progress` announces a compilation.
    """

    def call(function: Callable[..., Any], *arguments: Any, timeout: float) -> Any:
        if order():
            raise futures.CancelledError
        future, is_told = process.submit(function, *arguments, timeout=timeout), False
        while not futures.wait([future], POLL).done:
            if order() == "kill" or (order() and function is _prepare):
                process.abandon_all()
                raise futures.CancelledError
            if order() and not is_told:
                process.interrupt()
                is_told = True
        return future.result()

    ended, limit = functools.partial(Run, spec.goal, spec.labels), spec.settings.time
    timeout = spec.timeout or (DEFAULT_TIMEOUT if limit is None else 1.5 * limit + 60)
    try:
        began = time.monotonic()
        call(_prepare, spec, progress, timeout=DEFAULT_TIMEOUT)
        loading = time.monotonic() - began  # Neither the run's clock nor its timeout pays for it.
        made = Run.of(spec.goal, spec.labels, call(_perform, spec, timeout=timeout), spec.file)
    except futures.CancelledError:
        return ended("pending")
    except WorkerDied as error:
        return ended("timeout" if isinstance(error, WorkerTimedOut) else "crashed", str(error))
    except (WorkerFailed, BallpackError) as error:
        return ended("failed", str(error).removeprefix("WorkerFailed: "))
    made.loading_seconds = loading
    return made


@functools.lru_cache(maxsize=1)
def _solver_pool(size: int | None) -> Pool:
    """Kept from run to run, which spares each the second that importing Pyomo takes."""
    return Pool(size or available_cores())


def _prepare(spec: RunSpec, progress: Progress) -> None:
    """Load and compile all that the run needs."""
    solver, options = spec.settings.solver, spec.settings.solver_options
    for name in option_file(solver, options).keys() - {key.lower() for key in options}:
        raise InputError(
            f"the worker's own {option_path(solver, options)} sets {name}, which the experiment "
            "does not know of; remove that file, or put it where you run ballpack"
        )
    # The run before may have used another solver, or ended by killing a solver's process.
    pool = _solver_pool(spec.settings.workers)
    for trial in [probe(pool, solver, {}) for _ in range(pool.started)]:
        confirm(solver, trial)
    prepare(spec.state(), pool, progress)


def _perform(spec: RunSpec) -> Result:
    pool, logs = _solver_pool(spec.settings.workers), spec.settings.logs
    try:  # Each run has a folder of its own for its logs.
        return run(spec.state(logs=logs and Path(logs, Path(spec.file).stem)), pool=pool)
    except Interrupted as interrupt:
        return interrupt.result
    finally:
        pool.abandon_all()


class LocalExecutor:
    def __init__(self, size: int, progress: Progress) -> None:
        self._size, self._order, self._threads = size, "", futures.ThreadPoolExecutor(size)
        first = copy.copy(progress)  # Only the first process to be used announces a compilation.
        first.live = False  # The bar is our caller's.
        # A stack, so that a warm process is used again.
        self._free = [(Pool(1), Progress(quiet=True)) for _ in range(size - 1)] + [(Pool(1), first)]

    def capacity(self) -> int:
        return self._size

    def submit(self, spec: RunSpec) -> Future[Run]:
        return self._threads.submit(self._execute, spec)

    def _execute(self, spec: RunSpec) -> Run:
        seat = self._free.pop()
        try:
            return execute(spec, *seat, lambda: self._order)
        finally:
            self._free.append(seat)

    def interrupt(self) -> None:
        self._order = "interrupt"

    def close(self) -> None:
        self._order = "kill"
        self._threads.shutdown(cancel_futures=True)
        for process, _ in self._free:
            process.close()


class DaskExecutor:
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

    def capacity(self) -> int:
        """How many runs it makes at once. Raises if the scheduler is lost."""
        try:
            if self._client.status != "running":
                raise ConnectionError
            if time.monotonic() < self._counted + COUNT_EVERY:
                return self._threads
            threads = self._client.nthreads(callback_timeout=6 * CONNECT_SECONDS)
        except OSError:
            raise BallpackError(
                f"the Dask scheduler at {self._address} stopped answering; the finished runs are "
                "saved, so start it again and repeat this command"
            ) from None
        if self._threads and not threads:
            self._progress.notice(
                f"The Dask scheduler at {self._address} has no workers; waiting for some. "
                f"Start them with: dask worker {self._address} --nthreads 1"
            )
        self._threads, self._counted = sum(threads.values()), time.monotonic()
        return self._threads

    def submit(self, spec: RunSpec) -> Any:
        pickled = cloudpickle.dumps(spec)  # Which keeps Dask from looking for tasks inside it.
        try:
            return self._client.submit(_execute_on_worker, pickled, self._client.id, pure=False)
        except Exception:
            self.capacity()
            raise

    def interrupt(self) -> None:
        with suppress(OSError):
            self._client.run(_tell_worker, self._client.id, on_error="ignore")

    def close(self) -> None:
        """The scheduler then cancels our runs, as it does if this process is killed."""
        with self._cleanup, suppress(OSError):
            self._client.close(timeout=2)


Executor: TypeAlias = LocalExecutor | DaskExecutor
_on_this_thread = threading.local()
_orders: dict[str, str] = {}  # On a Dask worker, by the client that gave them.


def _tell_worker(client: str) -> None:
    _orders[client] = "interrupt"


def _execute_on_worker(pickled: bytes, client: str) -> Run:
    """Dask cannot stop a thread, so this one watches for itself."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def order() -> str:
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled" or worker.status.name.startswith("clos"):
            return "kill"
        return _orders.get(client, "")

    process = vars(_on_this_thread).setdefault("process", Pool(1))
    return execute(pickle.loads(pickled), process, Progress(quiet=False), order)


def make_executor(
    specs: Sequence[RunSpec], workers: int | None, scheduler: str | None, progress: Progress
) -> Executor:
    """An executor for these runs. A broken solver, a bad option or a failing function raises."""
    if scheduler:  # There, it is the workers that need the solvers.
        return DaskExecutor(scheduler, progress)
    changed = [spec.settings for spec in specs if spec.settings.solver_changed]
    with Pool(1) as pool:
        for spec in {spec.fingerprints.get("constraints"): spec for spec in specs}.values():
            with_function_read(spec.state(), pool)
        for each in {repr((each.solver, each.solver_options)): each for each in changed}.values():
            confirm(each.solver, probe(pool, each.solver, each.solver_options))
    return LocalExecutor(workers or available_cores(), progress)


def follow(
    executor: Executor,
    specs: Iterator[RunSpec],
    take: Callable[[Run, RunSpec], None],
    tick: Callable[[], None],
    ahead: int = 0,
) -> None:
    """Make the runs, and have `take` take each. `tick` is called as time passes.

    The next is drawn from `specs` only when fewer than `ahead` are waiting for a worker, so it may
    depend on the runs so far. On Ctrl-C, those under way are taken as they stand.
    """
    running: dict[Future[Run], RunSpec] = {}
    finished: queue.SimpleQueue[Future[Run]] = queue.SimpleQueue()

    def begin(spec: RunSpec) -> None:
        running[future := executor.submit(spec)] = spec
        future.add_done_callback(finished.put)

    def outcome(future: Future[Run], spec: RunSpec) -> Run:
        try:
            return future.result()
        except Exception as error:  # Dask gives up on a run that keeps losing its worker.
            executor.capacity()  # It raises if the scheduler was lost instead.
            return Run(spec.goal, spec.labels, "crashed", f"{type(error).__name__}: {error}")

    try:
        while True:
            room = max(executor.capacity(), 1) + ahead - len(running)
            for spec in itertools.islice(specs, max(room, 0)):
                begin(spec)
            if not running:
                return
            tick()
            with suppress(queue.Empty):
                future = finished.get(timeout=POLL)
                if (made := outcome(future, spec := running[future])).status == "pending":
                    begin(spec)  # Its worker has left the cluster.
                else:
                    take(made, spec)
                del running[future]
    except KeyboardInterrupt:
        executor.interrupt()
        last = time.monotonic() + LAST_WORD
        for future, spec in running.items():
            while not future.done() and executor.capacity() and time.monotonic() < last:
                time.sleep(POLL / 10)
            if future.done() and (made := outcome(future, spec)).result:
                take(made, spec)
        raise
