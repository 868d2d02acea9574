"""One run, in a process of its own so that a hang or a crash costs that run alone."""

import functools
import io
import threading
from dataclasses import dataclass

from ...files.formats import native
from ...packing.errors import BallpackError
from ..perform import perform
from ..processes.workers import Pool, WorkerDied, WorkerFailed, WorkerTimedOut, available_cores
from .plan import Job

DEFAULT_TIMEOUT = 3600.0  # Seconds, for a run that has no time limit of its own.


@dataclass(frozen=True)
class Outcome:
    status: str  # "ok", "failed", "timeout" or "crashed".
    message: str = ""
    document: bytes = b""  # The result file.


@functools.lru_cache(maxsize=1)
def _solver_pool(size: int) -> Pool:
    """Kept from run to run, which spares each the second that importing Pyomo takes."""
    return Pool(size)


def _perform(job: Job) -> bytes:
    pool = _solver_pool(job.settings.workers or available_cores())
    try:
        result = perform(job.task, job.settings, pool=pool)
    finally:
        pool.abandon_all()
    stream = io.BytesIO()
    native.write(result, stream)
    if result.provenance["stopped"] == "interrupted" or result.provenance["solves"].get(
        "worker_failed"
    ):
        # The packing is valid, but not what these settings give when all goes well.
        raise WorkerFailed(result.provenance.get("failure", "interrupted"))
    return stream.getvalue()


def execute(job: Job, timeout: float | None, pool: Pool) -> Outcome:
    limit = job.settings.time
    timeout = timeout or (DEFAULT_TIMEOUT if limit is None else 1.5 * limit + 60)
    try:
        return Outcome("ok", document=pool.submit(_perform, job, timeout=timeout).result())
    except WorkerTimedOut as error:
        return Outcome("timeout", str(error))
    except WorkerDied as error:
        return Outcome("crashed", str(error))
    except (WorkerFailed, BallpackError) as error:
        message = str(error).removeprefix("WorkerFailed: ")
        return Outcome("crashed" if message.startswith("the worker ended") else "failed", message)


_on_this_thread = threading.local()


def execute_on_cluster(job: Job, timeout: float | None) -> Outcome:
    """What a Dask worker's thread calls."""
    if not hasattr(_on_this_thread, "pool"):
        _on_this_thread.pool = Pool(1)
    return execute(job, timeout, _on_this_thread.pool)
