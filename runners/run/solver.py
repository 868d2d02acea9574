"""A run's dealings with its solver: the calls to the workers, and the tally of their outcomes."""

import hashlib
import json
from collections import Counter
from concurrent.futures import Future
from typing import Any, TypeVar

from ...initializers import Request
from ...packing.budget import Budget
from ...packing.errors import BallpackError
from ...packing.frame import Frame
from ...packing.packing import Packing
from ...packing.types import Spheres
from ...solvers.option_file import option_file, option_path
from ...solvers.registry import find_solver
from ...solvers.status import Status
from ..processes.workers import Pool, WorkerFailed
from ..settings.values import Settings
from ..solving import calls
from ..solving.calls import Answer, Job, Polished, UserFunction
from ..survey import confirm, probe

Outcome = TypeVar("Outcome", Answer, Polished)


class SolverClient:
    def __init__(self, settings: Settings, pool: Pool, function: UserFunction | None) -> None:
        self._settings, self._pool, self._function = settings, pool, function
        self.name, self.traits = settings.solver, find_solver(settings.solver)
        self.file_options = option_file(self.name, settings.solver_options)
        self.endings: Counter[str] = Counter()  # By the solver's precise reason.
        self.failures = self.iterations = 0
        self._words: dict[str, str] = {}
        self._trial: Future[Status] | None = None

    @property
    def option_file(self) -> str | None:
        path = option_path(self.name, self._settings.solver_options)
        return path.name if path and self.file_options else None

    def begin(self, workers: int) -> None:
        """Put any solver but the usual one on trial, and warm the workers."""
        if self._settings.solver_changed or self.file_options:
            self._trial = probe(self._pool, self.name, self._settings.solver_options)
        self.warm(workers)

    def warm(self, workers: int) -> None:
        """Have this many workers import Pyomo, while the run does something else."""
        for _ in range(workers - self._pool.started):
            probe(self._pool, self.name, {})

    def confirm(self, budget: Budget) -> None:
        """Refuse a solver that is broken, or options that it does not take."""
        if self._trial:
            confirm(self.name, budget.wait([self._trial]))

    def job(self, seconds: float | None = None) -> Job:
        settings = self._settings
        seconds = None if seconds is None or seconds == float("inf") else max(seconds, 0.1)
        return Job(
            self.name, dict(settings.solver_options), settings.pairs, seconds, self._function
        )

    def from_start(
        self, frame: Frame, start: Spheres, seconds: float | None, settled: bool = False
    ) -> Future[Answer]:
        return self._pool.submit(calls.from_start, self.job(seconds), frame, start, settled)

    def from_request(self, frame: Frame, request: Request, seconds: float | None) -> Future[Answer]:
        job, initializer = self.job(seconds), self._settings.initializer
        return self._pool.submit(calls.from_initializer, job, frame, initializer, request)

    def polish(self, frame: Frame, packing: Packing, seconds: float) -> Future[Polished]:
        return self._pool.submit(calls.polish, self.job(seconds), packing, frame.stated.container)

    def broken_row(self, frame: Frame, packing: Packing) -> Future[str | None]:
        return self._pool.submit(calls.broken_row, self.job(), frame.stated, packing)

    def abandon(self, solve: Future[Any]) -> None:
        self._pool.abandon(solve)

    def outcome(self, solve: Future[Outcome], optional: bool = False) -> Outcome | None:
        """Of a solve that has ended. If its worker failed, that costs a start but not the run.

        Nor does any error, where the solve is `optional` because the search has done the work.
        """
        try:
            outcome = solve.result()
        except (WorkerFailed, BallpackError) as error:
            if not (optional or isinstance(error, WorkerFailed)):
                raise
            self._count("worker_failed" if isinstance(error, WorkerFailed) else "refused", True)
            self._words["failure"] = str(error)
            return None
        if status := outcome.status:
            self._count(status.reason, failed=status.outcome == "failed")
            self.iterations += status.iterations or 0
            self._words["solver_message"] = status.message
        return outcome

    def _count(self, ending: str, failed: bool) -> None:
        self.endings[ending] += 1
        self.failures += failed

    @property
    def all_failed(self) -> str | None:
        """The last failure in words, if there were solves and none of them ended well."""
        if not self.failures or self.failures < self.endings.total():
            return None
        cause = self._words.get("failure") or self._words["solver_message"]
        return f"every solve by {self.name} failed ({self.failures:,} in all): {cause}"

    def facts(self) -> dict[str, Any]:
        """For the provenance."""
        facts = {"solves": dict(self.endings), "iterations": self.iterations, **self._words}
        if self.option_file:
            digest = hashlib.sha256(json.dumps(self.file_options, sort_keys=True).encode())
            record = {"options": self.file_options, "sha256": digest.hexdigest()}
            facts["option_file"] = {"name": self.option_file, **record}
        return facts
