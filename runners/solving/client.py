"""A run's dealings with its solver: the calls to the workers, and the tally of their outcomes."""

import dataclasses
import hashlib
import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from ...initializers import Request
from ...packing.budget import Budget
from ...packing.errors import BallpackError
from ...packing.normalized import NormalizedProblem
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Spheres
from ...solvers.options import option_file, option_path
from ...solvers.status import Status
from ..stating.settings import Settings
from ..workers.pool import Pool, WorkerFailed
from . import calls
from .job import Candidate, Job, Step
from .survey import confirm, probe

FILTERED = "filtered lattice"


class SolverClient:
    def __init__(self, job: Job, settings: Settings, pool: Pool) -> None:
        self._job, self._settings, self.pool, self.name = job, settings, pool, job.solver
        self.file_options = option_file(self.name, job.options)
        self.endings: Counter[str] = Counter()  # By the solver's precise reason.
        self._failures = self._iterations = 0
        self._messages: dict[str, str] = {}
        self._trial: Future[Status] | None = None

    @property
    def option_file(self) -> str | None:
        path = option_path(self.name, self._job.options)
        return path.name if path and self.file_options else None

    def begin(self, processes: int) -> None:
        """Put any solver but the usual one on trial, and start this many workers."""
        if self._settings.solver_changed or self.file_options:
            self._trial = probe(self.pool, self.name, self._job.options)
        self.warm(processes)

    def warm(self, processes: int) -> list[Future[Status]]:
        """Have this many workers import Pyomo, while the run does something else."""
        return [probe(self.pool, self.name, {}) for _ in range(processes - self.pool.started)]

    def confirm(self, budget: Budget) -> None:
        """Refuse a solver that is broken, or options that it does not take."""
        if self._trial:
            confirm(self.name, budget.wait([self._trial]))

    def job(self, seconds: float | None = None) -> Job:
        seconds = None if seconds is None or seconds == math.inf else max(seconds, 0.1)
        return dataclasses.replace(self._job, time=seconds)

    def submit(
        self,
        normalized: NormalizedProblem,
        step: Step,
        start: Spheres | Request,
        seconds: float | None,
        settled: bool = False,
        size: float | None = None,
    ) -> Future[Candidate]:
        """See `calls.from_start`."""
        arguments = (normalized, step, start, settled, size, self._settings.initializer)
        return self.pool.submit(calls.from_start, self.job(seconds), *arguments)

    def polish(self, problem: Problem, packing: Packing, seconds: float) -> Future[Candidate]:
        return self.pool.submit(calls.polish, self.job(seconds), packing, problem.container)

    def broken_row(self, problem: Problem, packing: Packing) -> Future[str | None]:
        return self.pool.submit(calls.broken_row, self.job(), problem, packing)

    def filtered_lattice(
        self, normalized: NormalizedProblem, count: int | None, budget: Budget
    ) -> Iterator[Candidate]:
        """The part of a lattice that obeys the user's function, if the solver has its rows."""
        if normalized.stated.constraints.solver_only:
            call = self.pool.submit(calls.filtered_lattice, self.job(), normalized, count)
            with suppress(WorkerFailed):
                if packing := budget.wait([call]).result():
                    yield Candidate.of(packing, FILTERED, solved=True)

    def ended(
        self, solves: Iterator[Future[Candidate]], workers: int, in_order: bool, budget: Budget
    ) -> Iterator[Future[Candidate]]:
        """Keep every worker busy. None has a solve waiting, which a success would make useless."""
        begun: list[Future[Candidate]] = []
        try:
            while True:
                busy = [solve for solve in begun if not solve.done()]
                if ready := [s for s in begun[: 1 if in_order else None] if s not in busy]:
                    begun.remove(ready[0])
                    yield ready[0]
                    continue
                budget.check()
                begun += (fresh := list(itertools.islice(solves, workers - len(busy))))
                if not begun:
                    return
                budget.wait(busy + fresh)
        finally:
            for solve in begun:
                self.pool.abandon(solve)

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
            self._iterations += status.iterations or 0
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
        facts = {"solves": dict(self.endings), "iterations": self._iterations, **self._messages}
        if self.option_file:
            digest = hashlib.sha256(json.dumps(self.file_options, sort_keys=True).encode())
            record = {"options": self.file_options, "sha256": digest.hexdigest()}
            facts["option_file"] = {"name": self.option_file, **record}
        return facts
