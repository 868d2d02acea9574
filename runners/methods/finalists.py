"""Where the fast search hands over to the Pyomo models: its best candidates become their starts."""

import numpy as np

from ...initializers import shrink_to_fit
from ...packing.finish import CLOSE_CALL
from ...packing.types import Spheres
from ...search.search import Candidate
from ...solvers.status import Status
from ..run.run import Run
from ..solving.calls import Answer
from .starts import seconds_for_a_solve, settle, take

KEPT = 3
DISTINCT = 1e-7  # Sizes closer than this are taken for one packing.


class Finalists:
    """The best few distinct candidates, of the count that was tried last."""

    def __init__(self) -> None:
        self.kept: list[Candidate] = []

    def __bool__(self) -> bool:
        return bool(self.kept)

    @property
    def leader(self) -> Candidate:
        return self.kept[0]

    def add(self, candidate: Candidate) -> bool:
        """Returns whether it takes the lead."""
        kept = [other for other in self.kept if len(other.centers) == len(candidate.centers)]
        if any(abs(other.size - candidate.size) < DISTINCT for other in kept):
            return False
        self.kept = sorted([*kept, candidate], key=lambda other: other.size)[:KEPT]
        return self.leader is candidate

    def near_the_lead(self) -> list[Candidate]:
        """Those that the solver's last digits could put first."""
        return [each for each in self.kept if each.size < self.leader.size * (1 + CLOSE_CALL)]


def solve_count_model(run: Run, candidate: Candidate) -> None:
    """Solve M_λ from a candidate that does not quite fit."""
    problem, count = run.frame.problem, len(candidate.centers)
    scale = 1 / max(candidate.size, 1.0) if problem.is_plain else 1.0
    start = shrink_to_fit(problem, candidate.centers * scale, problem.radii(count) * scale)
    settle(run, count, _solved(run, start))


def solve_container_model(run: Run, candidate: Candidate) -> None:
    radii = run.frame.problem.radii(len(candidate.centers))
    take(run, answer := _solved(run, Spheres(candidate.centers, radii)))
    if run.facts["polish"] != "done":
        run.facts["polish"] = polish_in_words(answer.status if answer else None)


def prove(run: Run) -> None:
    """Ask a global solver whether one more sphere can fit."""
    while (count := run.best.held + 1) in run.model_counts:
        nowhere = Spheres(np.zeros((count, run.frame.problem.dimension)), np.zeros(count))
        if not settle(run, count, _solved(run, nowhere)):
            return


def _solved(run: Run, start: Spheres) -> Answer | None:
    run.activity = f"solving for {len(start.radii):,} with {run.solver.name}"
    solve = run.solver.from_start(run.frame, start, seconds_for_a_solve(run), settled=True)
    return run.solver.outcome(run.budget.wait([solve]), optional=True)


def polish_in_words(status: Status | None) -> str:
    if status is None:
        return "failed: the solver gave no answer"
    if status.outcome == "converged":
        return "done"
    return f"{'unfinished' if status.outcome == 'limit' else 'failed'}: {status.message}"
