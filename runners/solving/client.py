"""A run's dealings with its solver: the calls to the workers, and the tally of their outcomes."""

import dataclasses
import hashlib
import itertools
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...packing.budget import Budget, Stopped
from ...packing.errors import BallpackError
from ...packing.packing import Packing
from ...solvers.options import option_file, option_path
from ...solvers.status import Status
from ..stating.settings import Settings
from ..workers.pool import Pool, WorkerFailed, available_cores
from . import calls
from .job import NOTHING, Candidate, Job, Start
from .survey import confirm, probe

FILTERED = "filtered lattice"
RETURN_TRIP = 0.3  # Seconds for a solver's last point to come back before the limit.
# Without a time limit, a global solver would never end. It gets so many seconds for M_λ, where it
# may prove something, and so many for any other model.
PROOF_SECONDS, GLOBAL_SECONDS = 30.0, 5.0


class SolverClient:
    def __init__(self, job: Job, settings: Settings, pool: Pool) -> None:
        self.job, self._settings, self.pool, self.name = job, settings, pool, job.solver
        self.workers = max(min(settings.workers or available_cores(), pool.size), 1)
        self.file_options = option_file(self.name, job.options)
        self.endings: Counter[str] = Counter()  # By the solver's precise reason.
        self._failures = self._submitted = 0
        self._messages: dict[str, str] = {}
        self._trial: Future[Status] | None = None

    @property
    def option_file(self) -> str | None:
        path = option_path(self.name, self.job.options)
        return path.name if path and self.file_options else None

    def begin(self, processes: int) -> None:
        """Put any solver but the usual one on trial, and start this many workers."""
        if self._settings.solver_changed or self.file_options:
            self._trial = probe(self.pool, self.name, self.job.options)
        self.warm(processes)

    def warm(self, processes: int) -> list[Future[Status]]:
        """Have this many workers import Pyomo, while the run does something else."""
        return [probe(self.pool, self.name, {}) for _ in range(processes - self.pool.started)]

    def confirm(self, budget: Budget) -> None:
        """Refuse a solver that is broken, or options that it does not take."""
        if self._trial:
            confirm(self.name, budget.wait([self._trial]))

    def solve_all(
        self, starts: Iterable[Start], budget: Budget, job: Job | None = None
    ) -> Iterator[Candidate]:
        """Solve the run's model from each start, on all workers. Zones have a `job` of their own.

        The candidates come in order, so that the number of workers changes nothing. A run that time
        alone limits cannot be repeated anyway, and takes them as they come. No worker has a start
        waiting, which a success would make useless.
        """
        in_order = bool(job or self._settings.starts or not self._settings.time)
        begun: dict[Future[Candidate], Start] = {}
        starts, done = iter(starts), 0
        try:
            while True:
                busy = [solve for solve in begun if not solve.done()]
                if ready := [s for s in list(begun)[: 1 if in_order else None] if s not in busy]:
                    done, start = done + 1, begun.pop(ready[0])
                    yield (self.outcome(ready[0]) or self._failed(start)).but(is_start=True)
                    continue
                budget.current.check()
                is_late = budget.current.remaining < RETURN_TRIP
                if is_late and not begun:
                    budget.current.stop("time")
                    raise Stopped
                for start in itertools.islice(starts, 0 if is_late else self.workers - len(busy)):
                    timed = self._next(job or self.job, budget)
                    busy.append(self.pool.submit(calls.solve, timed, start))
                    begun[busy[-1]] = start
                    what = "patches" if start.zone else f"{start.count:,} spheres"
                    budget.activity = f"{what}, start {done + 1}"
                if not begun:
                    return
                budget.current.wait(busy)
        finally:
            for solve in begun:
                self.pool.abandon(solve)

    def finish(self, start: Start, budget: Budget) -> Candidate:
        """Solve from one of the search's packings. If that fails, the run goes on."""
        budget.activity = f"solving for {start.count:,} with {self.name}"
        solve = self.pool.submit(calls.solve, self._next(self.job, budget), start)
        budget.current.wait([solve])
        return self.outcome(solve, optional=True) or self._failed(start)

    def _next(self, job: Job, budget: Budget) -> Job:
        """With its time limit and its log. Without a limit, only a global solver needs one."""
        if self._settings.time or not self.pool.size:
            job = job.within(max(budget.current.remaining - RETURN_TRIP, 0.1))
        if job.traits.is_global and not self._settings.time:
            job = job.within(PROOF_SECONDS if self._has_rungs else GLOBAL_SECONDS)
        if watch := job.watch:  # It runs in this process, so nothing else could stop its solve.
            stage = budget.current
            job = dataclasses.replace(job, watch=lambda *at: not stage.ended() and watch(*at))
        return self._logged(job)

    def _logged(self, job: Job) -> Job:
        self._submitted += 1
        if not (folder := self._settings.logs):
            return job
        return dataclasses.replace(job, logfile=folder / f"start-{self._submitted:04}.log")

    @property
    def _has_rungs(self) -> bool:
        return not (self.job.growth or self.job.problem.is_open)

    def _failed(self, start: Start) -> Candidate:
        count = self.job.normalized.stated_count(start.count)
        return NOTHING.but(rung=(count, 0.0) if self._has_rungs else None)

    def polish(
        self, packing: Packing, seconds: float, checkpoint: Path | None = None
    ) -> Future[Candidate]:
        return self.pool.submit(
            calls.polish, self._logged(self.job.within(max(seconds, 0.1))), packing, checkpoint
        )

    def broken_row(self, packing: Packing) -> Future[str | None]:
        return self.pool.submit(calls.broken_row, self.job, packing)

    def filtered_lattice(self, count: int | None, budget: Budget) -> Iterator[Candidate]:
        """The part of a lattice that obeys the user's function, if the solver has its rows."""
        if self.job.problem.constraints.solver_only:
            call = self.pool.submit(calls.filtered_lattice, self.job, count)
            with suppress(WorkerFailed):
                if packing := budget.wait([call]).result():
                    yield Candidate.of(packing, FILTERED, solved=True)

    def outcome(self, solve: Future[Candidate], optional: bool = False) -> Candidate | None:
        """Of a solve that has ended. If its worker failed, that costs a start but not the run.

        Nor does any error, where the solve is `optional` because the search has done the work.
        """
        try:
            candidate = solve.result()
        except (WorkerFailed, BallpackError) as error:
            if not (optional or isinstance(error, WorkerFailed)):
                raise
            self._count("worker_failed" if isinstance(error, WorkerFailed) else "refused", True)
            self._messages["failure"] = str(error)
            return None
        if status := candidate.status:
            self._count(status.reason, failed=status.outcome == "failed")
            self._messages["solver_message"] = status.message
        return candidate

    def _count(self, ending: str, failed: bool) -> None:
        self.endings[ending] += 1
        self._failures += failed

    @property
    def all_failed(self) -> str | None:
        """The last failure in words, if there were solves and none of them ended well."""
        if not self._failures or self._failures < self.endings.total():
            return None
        cause = self._messages.get("failure") or self._messages["solver_message"]
        return f"every solve by {self.name} failed ({self._failures:,} in all): {cause}"

    def facts(self) -> dict[str, Any]:
        """For the provenance."""
        facts: dict[str, Any] = {"solves": dict(self.endings), **self._messages}
        if self.option_file:
            digest = hashlib.sha256(json.dumps(self.file_options, sort_keys=True).encode())
            record = {"options": self.file_options, "sha256": digest.hexdigest()}
            facts["option_file"] = {"name": self.option_file, **record}
        return facts
