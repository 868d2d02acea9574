"""`polish`: anyone's packing, taken by the solver to a local optimum of the container model."""

import pickle
from collections.abc import Iterator
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...files.result import Result
from ...packing.budget import POLL, Budget
from ...packing.errors import BallpackError, InputError, SolverError
from ...packing.packing import Packing
from ...packing.regions import Region
from ..solving.client import SolverClient
from ..solving.job import NOTHING, Candidate
from ..task import Best, Candidates, Method, Rows, Task
from .shrink import Shrink

USUAL_SECONDS = 30.0
LATE = (1.1, 1.5)  # The solver may take this many times its limit, and these seconds more.
SPARE = 0.5  # Seconds, for its last iteration and the certificate.
UNFINISHED = "the polish did not converge; this is the best packing until then"


@dataclass(frozen=True, kw_only=True)
class Polish(Shrink):
    """`shrink` from the given packing alone. The result is never worse than that."""

    given: Packing

    name = "polish"

    @property
    def _start(self) -> Packing:
        """The given centres and container, under this task's constraints."""
        return Packing.of(self.problem.within(self.given.container), self.given.centers)

    def first_candidates(self, solver: SolverClient, best: Best) -> Iterator[Candidate]:
        if self.expected > (largest := self.job.traits.largest):
            raise InputError(f"{solver.name} takes up to {largest:,} spheres, not {self.count:,}")
        unknown = {"converged": False, "optimality": None}
        yield Candidate.of(self._start, "the given packing", facts=unknown)
        if not best.found:
            yield self.as_candidate(self.given, "repair")

    def is_proven(self, best: Best) -> bool:
        return False  # It has forces to report all the same.

    def method(self) -> Method:
        return Method(Polish._solve)

    def _solve(self, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
        return polish_with(self, solver, budget, self._start)

    @staticmethod
    def describe(result: Result) -> Rows:
        history = result.provenance
        name, unit = (
            ("scale", result.radius) if isinstance(result.container, Region) else ("ratio", 1)
        )
        yield name, f"{unit * result.ratio:.12f}, from {unit * history['ratio_before']:.12f}"
        yield "gain", f"{history['gain']:.3e} of the {name}"
        if (error := history["optimality"]) is None:
            yield "optimality", "unknown, as the solver gave no multipliers"
        else:
            yield "optimality", f"its conditions hold to {error:.1e}"

    def facts(self, packing: Packing) -> dict[str, Any]:
        before = self.given.ratio
        gain = {"method": "polish", "ratio_before": before, "gain": 1 - packing.ratio / before}
        return super().facts(packing) | gain

    def no_answer(self, solver: SolverClient, cause: str | None) -> BallpackError:
        if solver.all_failed:
            return SolverError(solver.all_failed)
        return InputError("the time ran out before this packing was made valid; give more --time")


def polish_with(task: Task, solver: SolverClient, budget: Budget, start: Packing) -> Candidates:
    """One worker's polish, with each gain on the way. See `calls.polish`."""
    limit, polished = task.settings.time or USUAL_SECONDS, None
    budget.activity = f"polishing with {solver.name}"
    with (
        TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        budget.until(LATE[0] * limit + LATE[1]) as stage,
    ):
        checkpoint = Path(folder, "gain")
        solve = solver.polish(start, limit - SPARE - budget.elapsed, checkpoint)
        while not futures.wait([solve], POLL).done:
            yield from _taken(checkpoint)  # So that Ctrl-C loses one round at most.
            stage.check()
        polished = solver.outcome(solve)
    polished = polished or NOTHING
    converged = polished.facts.get("converged")
    note = None if converged or solver.all_failed else UNFINISHED
    yield polished.but(is_start=True, note=note)
    if converged:
        return "converged"
    timed_out = polished.status is None or polished.status.reason == "time_limit"
    return "time" if timed_out and not solver.all_failed else "solver"


def _taken(checkpoint: Path) -> list[Candidate]:
    """The candidate that the worker has left there since the last look, if any."""
    with suppress(OSError):
        return [pickle.loads(checkpoint.replace(checkpoint.with_suffix(".taken")).read_bytes())]
    return []
