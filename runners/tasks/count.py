"""`count`: how many spheres fit this container?"""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...files.result import Result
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
from ..engines import MostSpheres
from ..solving.client import SolverClient
from ..solving.job import Candidate
from ..task import ROUNDING, Best, Engine, Rows, Task


@dataclass(frozen=True, kw_only=True)
class Count(Task):
    """The most spheres that fit, by the model M_λ. Of a list, as many as fit from its top."""

    # The whole list, where `problem` lacks the spheres that would not fit even alone.
    listed: Problem | None = None

    name, goal, climbs = "count", COUNT, True

    @classmethod
    def of(cls, problem: Problem, count: int | None, **rest: Any) -> Task:
        check_closed(problem)
        check_limits(problem, None)
        if (rest["settings"].only or 0) > problem.max_count:
            raise InputError(f"--only is above the {problem.max_count:,} spheres of the list")
        rows = np.sort(possible_rows(problem))
        if rest["settings"].pick or len(rows) in (0, problem.max_count):
            return cls(problem=problem, **rest)
        too_large = problem.max_count - len(rows)
        note = f"{too_large:,} of the list would not fit even alone, so are left out"
        rest["notes"] = (*rest.get("notes", ()), note)
        return cls(problem=only_rows(problem, rows), listed=problem, **rest)

    @cached_property
    def expected(self) -> int:
        if only := self.settings.only:
            return len(self.normalized.unpinned(only))
        return usual_count(self.normalized.problem)

    def first_candidates(self, solver: SolverClient, best: Best) -> Iterator[Candidate]:
        problem = self.problem
        yield Candidate.of(Packing.of(problem, np.empty((0, problem.dimension))), "geometry")
        given = [centers[: int(min(len(centers), problem.max_count))] for centers in self.as_given]
        yield from (Candidate.of(Packing.of(problem, centers), "start-from") for centers in given)
        if given and not self.placed(best.packing):  # It may need its last digits mended.
            yield Candidate(self.normalized.reduce(given[0]), "start-from")
        as_the_paper = self.settings.method == "paper" and self.expected < self.job.traits.largest
        lattice = paper_lattice if as_the_paper else fullest_start
        yield Candidate(lattice(self.normalized.problem, self.settings.divisions), "plain lattice")
        yield from solver.filtered_lattice(None, best.budget)

    def engine(self) -> Engine:
        return MostSpheres(self)

    def certify(self, candidate: Candidate, best: Packing | None) -> Certified | None:
        count = self.normalized.stated_count(len(candidate.centers))
        if (best and count <= best.count) or (candidate.size or 0.0) >= 1 + CLOSE_CALL:
            return None
        return super().certify(candidate.but(size=None), best)

    def proof(self, packing: Packing) -> str | None:
        if self.listed and packing.count == self.problem.max_count:
            return "the rest are wider than the container"
        return geometric_proof(self.problem, packing.count)

    def is_proven(self, best: Best) -> bool:
        """A global solver first gets its chance to prove what geometry knows."""
        may_prove = self.job.traits.is_global and self.placed(best.packing) + 1 in self.job.counts
        return bool(best.bound or (best.proof and not may_prove)) and not self.settings.only

    def facts(self, packing: Packing) -> dict[str, Any]:
        whole = self.listed or self.problem
        if whole.given_radii is None:
            return {}
        packed = np.sort(possible_rows(whole))[: packing.count]
        return {"left_out": left_out(whole, packed)}

    @staticmethod
    def describe(result: Result) -> Rows:
        standing = f"the maximum: {result.proof}" if result.proof else "the best found"
        if not result.proof and result.provenance["settings"].get("pick"):
            standing = "the fullest choice found"
        yield "count", f"{result.count}, {standing}"
        if (spheres := result.provenance.get("left_out", {})).get("rows"):
            yield "left out", _left_out_in_words(result, spheres)


def _left_out_in_words(result: Result, spheres: Mapping[str, Any]) -> str:
    rows, listed = spheres["rows"], by_size(result, spheres["radii"], spheres["labels"])
    if result.provenance["settings"].get("pick") or rows[0] < result.count:
        return f"{counted(result, len(rows))}: {listed}"
    return f"the last {len(rows)} of the list: {listed}; --pick chooses in any order"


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
    rest = only_rows(problem, rows)
    return {
        "rows": rows.tolist(),
        "radii": rest.radii(len(rows)).tolist(),
        "labels": [*rest.labels],
    }
