"""`count`: how many spheres fit this container?"""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...files.result import Result
from ...packing.budget import Budget
from ...packing.errors import InputError
from ...packing.finish import CLOSE_CALL, Certified
from ...packing.goal import COUNT
from ...packing.packing import Packing
from ...packing.problem import Problem, check_closed, check_limits, largest_radius
from ...packing.proof import geometric_proof
from ...packing.types import Indices
from ...pictures.words import by_size, counted
from ...search.starts.estimates import usual_count
from ...search.starts.first import fullest_start, paper_lattice
from ..solving.client import SolverClient
from ..solving.job import Candidate
from ..task import ROUNDING, Rows, Task


@dataclasses.dataclass(frozen=True, kw_only=True)
class Count(Task):
    """The most spheres that fit, by the model M_λ. Of a list, as many as fit from its top."""

    # The whole list, where `problem` lacks the spheres that would not fit even alone.
    listed: Problem | None = None

    name, goal, climbs = "count", COUNT, True

    def posed(self) -> Self:
        problem = self.problem
        check_closed(problem)
        check_limits(problem, None)
        if (self.settings.only or 0) > problem.max_count:
            raise InputError(f"--only is above the {problem.max_count:,} spheres of the list")
        rows = np.sort(possible_rows(problem))
        if self.settings.pick or len(rows) in (0, problem.max_count):
            return self
        too_large = problem.max_count - len(rows)
        note = f"{too_large:,} of the list would not fit even alone, so are left out"
        return self.but(note, problem=only_rows(problem, rows), listed=problem)

    @cached_property
    def expected(self) -> int:
        if only := self.settings.only:
            return len(self.normalized.unpinned(only))
        return usual_count(self.normalized.problem)

    def first_candidates(self, solver: SolverClient, budget: Budget) -> Iterator[Candidate]:
        problem = self.problem
        yield Candidate.of(Packing.of(problem, np.empty((0, problem.dimension))), "geometry")
        for centers in self.as_given:
            listed = centers[: int(min(len(centers), problem.max_count))]
            yield Candidate.of(Packing.of(problem, listed), "start-from")
        for start in self.given_starts:  # It may need its last digits mended.
            yield Candidate(start.centers, "start-from")
        as_the_paper = self.settings.method == "paper" and self.expected < self.job.traits.largest
        lattice = paper_lattice if as_the_paper else fullest_start
        yield Candidate(lattice(self.normalized.problem, self.settings.divisions), "plain lattice")
        yield from solver.filtered_lattice(None, budget)

    def certify(self, candidate: Candidate, best: Packing | None) -> Certified | None:
        count = self.normalized.stated_count(len(candidate.centers))
        if (best and count <= best.count) or (candidate.size or 0.0) >= 1 + CLOSE_CALL:
            return None
        return super().certify(candidate.but(size=None), best)

    def proof(self, packing: Packing) -> str | None:
        if self.listed and packing.count == self.problem.max_count:
            return "the rest are wider than the container"
        return geometric_proof(self.problem, packing.count)

    def facts(self, packing: Packing) -> dict[str, Any]:
        whole = self.listed or self.problem
        packed = np.sort(possible_rows(whole))[: packing.count]
        return {} if whole.given_radii is None else {"left_out": left_out(whole, packed)}

    @staticmethod
    def describe(result: Result) -> Rows:
        is_picked = result.provenance["settings"].get("pick")
        standing = "the fullest choice found" if is_picked else "the best found"
        standing = f"the maximum: {result.proof}" if result.proof else standing
        yield "count", f"{result.count}, {standing}"
        if rows := (rest := result.provenance.get("left_out", {})).get("rows"):
            listed = by_size(result, rest["radii"], rest["labels"])
            words = f"the last {len(rows)} of the list: {listed}; --pick chooses in any order"
            is_tail = not is_picked and rows[0] >= result.count
            yield "left out", words if is_tail else f"{counted(result, len(rows))}: {listed}"


def possible_rows(problem: Problem) -> Indices:
    """Those of a list whose spheres are not too large for the container, largest first."""
    radii = np.empty(0) if problem.given_radii is None else problem.given_radii
    rows = np.argsort(-radii, kind="stable")
    return rows[radii[rows] <= largest_radius(problem) * (1 + ROUNDING)]


def only_rows(problem: Problem, rows: Indices) -> Problem:
    assert problem.given_radii is not None
    labels = tuple(problem.labels[row] for row in rows) if problem.labels else ()
    return dataclasses.replace(problem, given_radii=problem.given_radii[rows], labels=labels)


def left_out(problem: Problem, packed: Indices) -> dict[str, Any]:
    """The other spheres of the list, as the provenance holds them."""
    rows = np.setdiff1d(np.arange(problem.max_count, dtype=np.intp), packed)
    radii, labels = (rest := only_rows(problem, rows)).radii(len(rows)), rest.labels
    return {"rows": rows.tolist(), "radii": radii.tolist(), "labels": list(labels)}
