"""What an initializer is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..packing.errors import InputError, positive_number, whole_number
from ..packing.problem import Problem, in_ball
from ..packing.types import Floats


def all_unit(problem: Problem) -> bool:
    """Whether every radius is 1. The first spheres of a list may be equal, yet smaller."""
    return problem.equal and problem.radius == 1


def is_papers(problem: Problem) -> bool:
    """Whether it is unit spheres in a plain 3-D ball."""
    return problem.is_classic and problem.radius == 1


@dataclass(frozen=True)
class Request:
    """One start for M_λ. Lengths are in units of the largest radius."""

    count: int  # λ
    container_radius: float  # ρ
    index: int = 0  # Which start this is. The lattices give their best offset first.
    seed: int = 0
    divisions: int = 6  # η: the lattice is shifted in steps of r/η.
    precision: float = 1e-6  # ε, of the bisection for the lattice's radius.
    check: Callable[[], None] = lambda: None  # Raises once the start is no longer wanted.
    # A frame's problem, with every size. By default it is the paper's ball, of radius ρ.
    problem: Problem = field(default=in_ball(1.0), compare=False)

    def __post_init__(self) -> None:
        whole_number("count", self.count, least=1)
        positive_number("container_radius", self.container_radius)
        if is_papers(self.problem) and self.problem.listed is None:
            object.__setattr__(self, "problem", in_ball(self.container_radius))
        if self.problem.is_open:
            raise InputError(f"a start needs every size, but got {self.problem.container}")
        if self.count > self.problem.most:
            raise InputError(f"count {self.count} is above the {self.problem.most} listed spheres")

    @classmethod
    def of(cls, problem: Problem, count: int, **rest: Any) -> Self:
        return cls(count, problem.container_radius, problem=problem, **rest)

    @property
    def radii(self) -> Floats:
        """The bounds r̂ᵢ."""
        return self.problem.radii(self.count)

    def generator(self) -> np.random.Generator:
        """Random numbers that depend on the request alone, not on who serves it."""
        return np.random.default_rng([self.seed, self.count, self.index])
