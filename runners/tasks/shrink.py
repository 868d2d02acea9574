"""`shrink`: how small a container holds these spheres?"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Self

import numpy as np

from ...files.result import Result
from ...packing.budget import Budget
from ...packing.certificate import Certificate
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
from ..solving.client import SolverClient
from ..solving.job import Candidate
from ..task import Rows, Task


class Shrink(Task):
    """The least open size that holds `count` spheres, by the container model."""

    name, goal, opens = "shrink", RATIO, True

    def posed(self) -> Self:
        if not self.count:
            raise InputError("shrink needs a count; give --count, or a list with --radii")
        problem, target = shrinkable(self.problem), self.settings.target
        check_limits(problem, self.count)
        if target and isinstance(problem.container, Region) and problem.radius != 1:
            note = "--target is the scale over the largest radius, so the run stops at the scale"
            return self.but(f"{note} {target * problem.radius:.12g}", problem=problem)
        return self.but(problem=problem)

    @cached_property
    def start_problem(self) -> Problem:
        problem = self.normalized.problem
        return problem.closed_at(usual_size(problem, self.expected))

    def first_candidates(self, solver: SolverClient, budget: Budget) -> Iterator[Candidate]:
        with suppress(InputError):  # Its lengths may be beyond any container's.
            given = [packing for centers in self.as_given for packing in self._unmoved(centers)]
            yield from (Candidate.of(packing, "start-from") for packing in given)
            if given:  # It may need its last digits mended.
                yield self.as_candidate(given[0], "start-from")
        if not self.expected:
            yield Candidate(np.empty((0, self.problem.dimension)), "plain lattice")
        elif start := sized_start(self.normalized.problem, self.expected):
            yield Candidate(start[0], "plain lattice", size=start[1])
        yield from solver.filtered_lattice(self.count, budget)

    def _unmoved(self, centers: Floats) -> Iterator[Packing]:
        """What the centres of a starting packing may be worth as they stand."""
        if len(centers) < self.count or self.given is None:
            return
        centers = drop_outermost(self.problem, centers, self.count)
        needed = self.problem.size_needed(centers, self.problem.radii(self.count))
        ours, theirs = self.problem.container.lengths, self.given.container.lengths
        for size in (theirs[ours.index(OPEN)] if len(ours) == len(theirs) else needed, needed):
            yield Packing.of(self.problem.closed_at(size), centers)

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
