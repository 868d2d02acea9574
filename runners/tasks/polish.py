"""`polish`: anyone's packing, taken by the solver to a local optimum of its size or its radii."""

import pickle
from collections.abc import Iterator
from concurrent import futures
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...files.result import Result
from ...packing.budget import POLL, Budget
from ...packing.certificate import verify
from ...packing.errors import BallpackError, InputError, SolverError
from ...packing.packing import Packing
from ...packing.regions import Region
from ..best import Best
from ..solving.client import SolverClient
from ..solving.job import NOTHING, Candidate
from ..task import Candidates, Method, Rows, Task
from .grow import Grow
from .shrink import Shrink

USUAL_SECONDS = 30.0
LATE = (1.1, 1.5)  # The solver may take this many times its limit, and these seconds more.
SPARE = 0.5  # Seconds, for its last iteration and the certificate.
UNFINISHED = "the polish did not converge; this is the best packing until then"


class Polishing(Task):
    """A task from the given packing alone. The result is never worse than a valid one."""

    given: Packing

    def check(self) -> None:
        if self.count > (most := self.job.traits.largest):
            raise InputError(f"{self.job.solver} takes up to {most:,} spheres, not {self.count:,}")
        super().check()

    @property
    def start(self) -> Packing:
        """The given centres and container, under this task's constraints."""
        return Packing.of(self.problem.within(self.given.container), self.given.centers)

    def proof(self, packing: Packing) -> str | None:
        return None  # Even a packing that cannot be beaten has forces to report.

    def method(self) -> Method:
        return Method(_polish, keeps_time=True)

    def facts(self, packing: Packing) -> dict[str, Any]:
        """The solver's answer, if one comes, has the true `converged` and `optimality`."""
        before, sense = self.objective(self.given), self.goal.sense
        facts = {"method": "polish", "converged": False, "optimality": None}
        gain = {"gain": sense * self.objective(packing) / before - sense}
        gain["ratio_before" if self.opens else "objective_before"] = before
        return super().facts(packing) | facts | gain


class PolishRadii(Polishing, Grow):
    def first_candidates(self, solver: SolverClient, budget: Budget) -> Iterator[Candidate]:
        return self._as_given("the given packing")


class Polish(Polishing, Shrink):
    name = "polish"

    def first_candidates(self, solver: SolverClient, budget: Budget) -> Iterator[Candidate]:
        certificate = verify(start := self.start)
        yield Candidate.of(start, "the given packing", certificate=certificate)
        if not self.accepts(certificate):
            yield self.as_candidate(self.given, "repair")

    @staticmethod
    def describe(result: Result) -> Rows:
        history, is_region = result.provenance, isinstance(result.container, Region)
        name, unit = ("scale", result.radius) if is_region else ("ratio", 1)
        yield name, f"{unit * result.ratio:.12f}, from {unit * history['ratio_before']:.12f}"
        yield "gain", f"{history['gain']:.3e} of the {name}"
        if (error := history["optimality"]) is None:
            yield "optimality", "unknown, as the solver gave no multipliers"
        else:
            yield "optimality", f"its conditions hold to {error:.1e}"

    def no_answer(self, solver: SolverClient, cause: str) -> BallpackError:
        if solver.all_failed:
            return SolverError(solver.all_failed)
        return InputError("the time ran out before this packing was made valid; give more --time")


def _polish(task: Polishing, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    """One worker's polish. It leaves each gain in a file, so that Ctrl-C loses a round at most."""
    limit, polished = task.settings.time or USUAL_SECONDS, NOTHING
    budget.activity, ends = f"polishing with {solver.name}", LATE[0] * limit + LATE[1]
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder, budget.until(ends) as stage:
        checkpoint = Path(folder, "gain")
        solve = solver.polish(task.start, limit - SPARE - budget.elapsed, checkpoint)
        while not futures.wait([solve], POLL).done:
            with suppress(OSError):  # There is none since the last look.
                yield pickle.loads(checkpoint.replace(Path(folder, "taken")).read_bytes())
            stage.check()
        polished = solver.outcome(solve) or NOTHING
    converged = polished.facts.get("converged")
    yield polished.but(is_start=True, note=None if converged or solver.all_failed else UNFINISHED)
    if converged:
        return "converged"
    timed_out = polished.status is None or polished.status.reason == "time_limit"
    return "time" if timed_out and not solver.all_failed else "solver"
