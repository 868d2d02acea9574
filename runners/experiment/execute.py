"""One run, in a process of its own so that a hang or a crash costs that run alone."""

import copy
import functools
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass
from typing import TypeVar

from ...files.result import Result
from ...packing.errors import BallpackError, InputError
from ...solvers.option_file import option_file, option_path
from ..processes.workers import Pool, WorkerDied, WorkerFailed, WorkerTimedOut, available_cores
from ..progress import Progress
from .job import Job

T = TypeVar("T")

DEFAULT_TIMEOUT = 3600.0  # Seconds, for a run that has no time limit of its own, and for loading.
POLL = 0.1


@dataclass(frozen=True)
class Outcome:
    """A result, or else why there is none."""

    status: str  # "ok", "failed", "timeout" or "crashed".
    message: str = ""
    result: Result | None = None
    compile_seconds: float = 0.0  # Before the run began.


class Seat:
    """A process that makes one run after another, and so loads its libraries once."""

    def __init__(self, progress: Progress) -> None:
        """`progress` announces a compilation."""
        self._pool, self._progress = Pool(1), copy.copy(progress)
        self._progress.live = False  # The bar is its caller's.

    def execute(self, job: Job, timeout: float | None, is_unwanted: Callable[[], bool]) -> Outcome:
        def call(function: Callable[[Job], T], seconds: float) -> T:
            future = self._pool.submit(function, job, timeout=seconds)
            while not futures.wait([future], POLL).done:
                if is_unwanted():
                    self._pool.abandon_all()
                    raise WorkerDied("it was cancelled")
            return future.result()

        limit = job.settings.time
        timeout = timeout or (DEFAULT_TIMEOUT if limit is None else 1.5 * limit + 60)
        try:
            # Neither the run's clock nor its timeout pays for the loading.
            compiling = call(functools.partial(_prepare, progress=self._progress), DEFAULT_TIMEOUT)
            return Outcome("ok", "", call(_perform, timeout), compiling)
        except WorkerTimedOut as error:
            return Outcome("timeout", str(error))
        except WorkerDied as error:
            return Outcome("crashed", str(error))
        except (WorkerFailed, BallpackError) as error:
            return Outcome("failed", str(error).removeprefix("WorkerFailed: "))

    def close(self) -> None:
        self._pool.close()


@functools.lru_cache(maxsize=1)
def _solver_pool(size: int) -> Pool:
    """Kept from run to run, which spares each the second that importing Pyomo takes."""
    return Pool(size)


def _pool_for(job: Job) -> Pool:
    return _solver_pool(job.settings.workers or available_cores())


def _prepare(job: Job, progress: Progress) -> float:
    solver, options = job.settings.solver, job.settings.solver_options
    for name in option_file(solver, options).keys() - {key.lower() for key in options}:
        raise InputError(
            f"the worker's own {option_path(solver, options)} sets {name}, which the experiment "
            "does not know of; remove that file, or put it where you run ballpack"
        )
    return job.prepare(_pool_for(job), progress)


def _perform(job: Job) -> Result | None:
    pool = _pool_for(job)
    try:
        return job.perform(pool)
    except KeyboardInterrupt:  # Somebody signalled this process alone.
        raise WorkerFailed("interrupted") from None
    finally:
        pool.abandon_all()
