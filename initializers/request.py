"""What an initializer is asked for, and how a user's own is called."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np

from ..packing.errors import InputError
from ..packing.function import UserFunction
from ..packing.problem import Problem, closed_problem
from ..packing.types import Floats, Spheres, as_centers
from .room import shrink_to_fit


def all_unit(problem: Problem) -> bool:
    """Whether every radius is 1. The first spheres of a list may be equal, yet smaller."""
    return problem.equal and problem.radius == 1


@dataclass(frozen=True)
class Request:
    """One start for M_λ. It states the problem as `count_model` does: by ρ and r, or whole."""

    count: int  # λ
    container_radius: float | Problem  # ρ, or any problem that has every size.
    index: int = 0  # Which start this is. The lattices give their best offset first.
    seed: int = 0
    divisions: int = 6  # η: the lattice is shifted in steps of r/η.
    precision: float = 1e-6  # ε, of the bisection for the lattice's radius.
    check: Callable[[], None] = lambda: None  # Raises once the start is no longer wanted.
    radius: float | None = field(default=None, kw_only=True)  # r, by default 1.

    def __post_init__(self) -> None:
        self.problem.checked_count(self.count)

    @classmethod
    def of(cls, problem: Problem, count: int, **rest: Any) -> Self:
        return cls(count, problem, **rest)

    @functools.cached_property
    def problem(self) -> Problem:
        return closed_problem(self.container_radius, self.radius)

    @property
    def radii(self) -> Floats:
        """The bounds r̂ᵢ."""
        return self.problem.radii(self.count)

    def generator(self) -> np.random.Generator:
        """Random numbers that depend on the request alone, not on who serves it."""
        return np.random.default_rng([self.seed, self.count, self.index])


# (count, container_radius, rng) -> centres, or (centres, radii), in units of r.
# A function that has a parameter named `problem` is given that too.
UserInitializer: TypeAlias = Callable[..., Any]


def _takes_problem(function: UserInitializer) -> bool:
    try:
        return "problem" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return False


def _call(function: UserInitializer, request: Request) -> Any:
    named = {"problem": request.problem} if _takes_problem(function) else {}
    return function(request.count, request.problem.container_radius, request.generator(), **named)


def call_initializer(function: UserInitializer, request: Request) -> Spheres:
    name = getattr(function, "__name__", "function")
    function = function.function if isinstance(function, UserFunction) else function
    try:
        answer = _call(function, request)
        if isinstance(answer, Spheres):
            answer = (answer.centers, answer.radii)
        paired = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == 2
        centers = as_centers(answer[0] if paired else answer)
        radii = np.broadcast_to(np.asarray(answer[1] if paired else 1.0, float), len(centers))
    except Exception as error:
        raise InputError(f"initializer {name} failed: {type(error).__name__}: {error}") from error
    if len(centers) != request.count:
        raise InputError(f"initializer {name} gave {len(centers)} centres, not {request.count}")
    if centers.shape[1] != (dimension := request.problem.dimension):
        raise InputError(
            f"initializer {name} gave centres of {centers.shape[1]} coordinates, not {dimension}; "
            "give it a parameter named problem, and use problem.dimension"
        )
    if not (radii >= 0).all():
        raise InputError(f"initializer {name} gave a radius that is negative or NaN")
    return shrink_to_fit(request.problem, centers, radii)
