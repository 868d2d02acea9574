"""Where the runs happen: in local processes, or on a Dask cluster."""

import itertools
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeAlias

from ...packing.errors import InputError, require
from ..processes.workers import Pool
from .execute import Outcome, execute, execute_on_cluster
from .plan import Job

# Each finished run. `None` comes in between, so that the caller can show that time passes.
Outcomes: TypeAlias = Generator[tuple[Job, Outcome] | None]

POLL = 0.2
CONNECT_SECONDS = 10
CLUSTER_WINDOW = 2_000  # Runs handed to the scheduler at a time.


def _as_finished(
    jobs: Sequence[Job], submit: Callable[[Job], Future[Outcome]], window: int
) -> Outcomes:
    waiting, running = iter(jobs), dict[Future[Outcome], Job]()
    while True:
        running |= {submit(job): job for job in itertools.islice(waiting, window - len(running))}
        if not running:
            return
        for future in futures.wait(running, POLL, futures.FIRST_COMPLETED).done:
            try:
                outcome = future.result()
            except Exception as error:  # Dask has given up on a run that kept losing its worker.
                outcome = Outcome("crashed", f"{type(error).__name__}: {error}")
            yield running.pop(future), outcome
        yield None


def locally(jobs: Sequence[Job], workers: int, timeout: float | None) -> Outcomes:
    with ThreadPoolExecutor(workers) as threads, Pool(workers) as pool:
        yield from _as_finished(
            jobs, lambda job: threads.submit(execute, job, timeout, pool), 2 * workers
        )


def on_cluster(jobs: Sequence[Job], scheduler: str, timeout: float | None) -> Outcomes:
    require("distributed", "dask", "a scheduler")
    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        executor = client.get_executor(pure=False)
        yield from _as_finished(
            jobs, lambda job: executor.submit(execute_on_cluster, job, timeout), CLUSTER_WINDOW
        )
