"""How small a container holds these spheres?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...initializers.first import smallest_start
from ...packing.certificate import Certificate
from ...packing.errors import InputError
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.statement import check_limits, check_open
from ...packing.types import Floats, norms
from .task import ROUNDING, Task


@dataclass(frozen=True)
class Shrink(Task):
    """The least open size that holds `count` spheres, by the container model."""

    count: int
    name, opens, sense, global_seconds = "shrink", True, -1, 5.0

    @classmethod
    def of(cls, problem: Problem, count: int | None) -> Self:
        if problem.listed is not None:
            if count not in (None, listed := len(problem.listed)):
                raise InputError(f"--count is {count:,}, but the list has {listed:,}; leave it out")
            count = listed
        if not count:
            raise InputError("shrink needs a count; give --count, or a list with --radii")
        check_open(problem)
        check_limits(problem, count)
        return cls(problem, count)

    @cached_property
    def expected(self) -> int:
        return len(self.frame.unpinned(self.count))

    def first_answers(self, divisions: int, as_the_paper: bool) -> Iterator[Floats]:
        if not self.expected:
            yield np.empty((0, self.problem.dimension))
        elif (centers := smallest_start(self.frame.problem, self.expected)) is not None:
            yield centers

    def untouched(self, centers: Floats, given: Packing) -> Iterator[Packing]:
        if len(centers) < self.count:
            return
        axes = list(self.problem.container.open_axes)
        if self.problem.equal and not self.problem.constraints.pins:
            centers = centers[np.sort(np.argsort(norms(centers[:, axes]))[: self.count])]
        centers = centers[: self.count]
        needed = self.problem.size_needed(centers, self.problem.radii(self.count))
        for size in (given.container.half_widths[axes[0]], needed):
            yield Packing.of(self.problem.closed_at(float(size)), centers)

    def open_size(self, packing: Packing) -> float:
        """In the frame's unit."""
        size = packing.container.half_widths[self.problem.container.open_axes[0]]
        return float(size + self.problem.gap / 2) / self.frame.unit

    def ratio_at(self, open_size: float) -> float:
        """The inverse."""
        return self.problem.closed_at(open_size * self.frame.unit - self.problem.gap / 2).ratio

    def figure(self, packing: Packing) -> float:
        return packing.ratio

    def accepts(self, certificate: Certificate) -> bool:
        """Only a fixed wall can force a perfect fit, which may be no more than tight."""
        problem = self.problem
        all_open = problem.is_plain and len(problem.container.open_axes) == problem.dimension
        return certificate.kind == "exact" if all_open else certificate.valid

    def is_answered_by(self, packing: Packing) -> bool:
        return packing.count == self.count and super().is_answered_by(packing)

    def ground(self, packing: Packing) -> str | None:
        size = packing.container.half_widths[self.problem.container.open_axes[0]]
        if math.isclose(size, packing.radius, rel_tol=ROUNDING):
            return "the container is as narrow as one sphere"
        return None if self.expected else "every sphere is pinned"

    def facts(self, packing: Packing) -> dict[str, Any]:
        axes = self.problem.container.open_axes
        return {"open_axes": list(axes)} if len(axes) < self.problem.dimension else {}
