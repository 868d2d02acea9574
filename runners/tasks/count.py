"""How many spheres fit this container?"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from ...initializers.estimates import usual_count
from ...initializers.first import fullest_start, paper_lattice
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.proof import geometric_ground
from ...packing.statement import check_closed, check_limits
from ...packing.types import Floats
from .task import Task


@dataclass(frozen=True)
class Count(Task):
    """The most spheres that fit, by the model M_λ. Of a list, the longest prefix."""

    name, opens, sense, global_seconds = "count", False, +1, 30.0

    @classmethod
    def of(cls, problem: Problem, count: int | None) -> Self:
        check_closed(problem)
        check_limits(problem, None)
        return cls(problem)

    @cached_property
    def expected(self) -> int:
        return usual_count(self.frame.problem)

    def first_answers(self, divisions: int, as_the_paper: bool) -> Iterator[Floats]:
        first = paper_lattice if as_the_paper else fullest_start
        yield first(self.frame.problem, divisions)

    def untouched(self, centers: Floats, given: Packing) -> Iterator[Packing]:
        centers = centers[: int(min(len(centers), self.problem.most))]
        yield Packing.of(self.problem, centers)

    def figure(self, packing: Packing) -> float:
        return packing.count

    def ground(self, packing: Packing) -> str | None:
        return geometric_ground(self.problem, packing.count)

    def facts(self, packing: Packing) -> dict[str, Any]:
        listed, count = self.problem.listed, packing.count
        if listed is None:
            return {}
        rows, labels = list(range(count, len(listed))), list(self.problem.labels[count:])
        return {"left_out": {"rows": rows, "radii": listed[count:].tolist(), "labels": labels}}
