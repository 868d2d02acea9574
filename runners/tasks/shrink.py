"""`shrink`: how small a container holds these spheres?"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...files.result import Result
from ...packing.certificate import Certificate
from ...packing.contacts import count_contacts
from ...packing.errors import InputError
from ...packing.finish import Certified
from ...packing.goal import RATIO
from ...packing.packing import Packing
from ...packing.problem import Problem, check_limits, drop_outermost, shrinkable
from ...packing.proof import size_proof
from ...packing.regions import Region
from ...packing.shape import OPEN
from ...packing.types import Floats
from ...search.starts.estimates import usual_size
from ...search.starts.first import sized_start
from ..engines import SmallestContainer
from ..solving.client import SolverClient
from ..solving.job import Candidate
from ..task import Best, Engine, Rows, Task

CONTACTS_UP_TO = 200_000  # Past this, counting them would overrun the time limit.


@dataclass(frozen=True, kw_only=True)
class Shrink(Task):
    """The least open size that holds `count` spheres, by the container model."""

    count: int

    name, goal, opens = "shrink", RATIO, True

    @classmethod
    def of(cls, problem: Problem, count: int | None, **rest: Any) -> Task:
        if problem.given_radii is not None:
            if count not in (None, listed := len(problem.given_radii)):
                raise InputError(f"--count is {count:,}, but the list has {listed:,}; leave it out")
            count = listed
        if not count:
            raise InputError("shrink needs a count; give --count, or a list with --radii")
        problem = shrinkable(problem)
        check_limits(problem, count)
        target = rest["settings"].target
        if target and isinstance(problem.container, Region) and problem.radius != 1:
            note = "--target is the scale over the largest radius, so the run stops at the scale"
            rest["notes"] = (*rest.get("notes", ()), f"{note} {target * problem.radius:.12g}")
        return cls(problem=problem, count=count, **rest)

    @cached_property
    def expected(self) -> int:
        return len(self.normalized.unpinned(self.count))

    @cached_property
    def start_problem(self) -> Problem:
        problem = self.normalized.problem
        return problem.closed_at(usual_size(problem, self.expected))

    def first_candidates(self, solver: SolverClient, best: Best) -> Iterator[Candidate]:
        with suppress(InputError):  # Its lengths may be beyond any container's.
            given = [packing for centers in self.as_given for packing in self._unmoved(centers)]
            yield from (Candidate.of(packing, "start-from") for packing in given)
            if given:  # It may need its last digits mended.
                yield self.as_candidate(given[0], "start-from")
        if not self.expected:
            yield Candidate(np.empty((0, self.problem.dimension)), "plain lattice")
        elif start := sized_start(self.normalized.problem, self.expected):
            yield Candidate(start[0], "plain lattice", size=start[1])
        yield from solver.filtered_lattice(self.count, best.budget)

    def _unmoved(self, centers: Floats) -> Iterator[Packing]:
        """What the centres of a starting packing may be worth as they stand."""
        if len(centers) < self.count or self.given is None:
            return
        centers = drop_outermost(self.problem, centers, self.count)
        needed = self.problem.size_needed(centers, self.problem.radii(self.count))
        alike = len(self.given.container.lengths) == len(self.problem.container.lengths)
        for size in (self._open_size(self.given) if alike else needed, needed):
            yield Packing.of(self.problem.closed_at(size), centers)

    def engine(self) -> Engine:
        return SmallestContainer(self)

    def _open_size(self, packing: Packing) -> float:
        return packing.container.lengths[self.problem.container.lengths.index(OPEN)]

    def as_candidate(self, packing: Packing, stage: str) -> Candidate:
        """For the certificate to correct, since it may overlap slightly."""
        carried = self.problem.container.carries_size
        size = self.normalized.reduce_size(packing.container) if carried else None
        return Candidate(self.normalized.reduce(packing.centers), stage, size=size)

    def certify(self, candidate: Candidate, best: Packing | None) -> Certified | None:
        if best and (candidate.size or 0.0) >= self.normalized.reduce_size(best.container):
            return None
        return super().certify(candidate, best)

    def accepts(self, certificate: Certificate) -> bool:
        """Only a fixed wall can force a perfect fit, which may be no more than tight."""
        problem = self.problem
        all_open = problem.scales_freely and len(problem.container.open_axes) == problem.dimension
        return certificate.kind == "exact" if all_open else certificate.valid

    def is_answered_by(self, packing: Packing) -> bool:
        return packing.count == self.count and super().is_answered_by(packing)

    def proof(self, packing: Packing) -> str | None:
        return size_proof(self.problem, packing)

    def facts(self, packing: Packing) -> dict[str, Any]:
        axes = self.problem.container.open_axes
        return {"open_axes": list(axes)} if len(axes) < self.problem.dimension else {}

    def last_facts(self, packing: Packing) -> dict[str, Any]:
        return count_contacts(packing) if packing.count <= CONTACTS_UP_TO else {}

    @staticmethod
    def describe(result: Result) -> Rows:
        container = result.container
        if isinstance(container, Region):
            yield "scale", f"{container.scale:.12f} times the given shape, the best found"
            return
        yield "ratio", f"{result.ratio:.12f}, the best found"
        axes = list(container.walls[0].axes)
        if len(axes) > 1 and result.provenance.get("open_axes", axes) == axes:
            yield "diameter", f"{2 * result.container_radius:.12g}, of the container"
