"""What an initializer is asked for, and how a user's own is found and called."""

import functools
import importlib
import inspect
import runpy
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from ..packing.errors import InputError, positive_number, quoted, whole_number
from ..packing.problem import Problem, in_ball
from ..packing.types import Floats, Spheres, as_centers
from .room import shrink_to_fit


def all_unit(problem: Problem) -> bool:
    """Whether every radius is 1. The first spheres of a list may be equal, yet smaller."""
    return problem.equal and problem.radius == 1


def is_unit_3d_ball(problem: Problem) -> bool:
    """Whether it is unit spheres in a plain 3-D ball."""
    return problem.is_equal_3d_ball and problem.radius == 1


@dataclass(frozen=True)
class Request:
    """One start for M_λ: of unit spheres in a ball, or of any `problem` through `Request.of`."""

    count: int  # λ
    container_radius: float  # ρ
    index: int = 0  # Which start this is. The lattices give their best offset first.
    seed: int = 0
    divisions: int = 6  # η: the lattice is shifted in steps of r/η.
    precision: float = 1e-6  # ε, of the bisection for the lattice's radius.
    check: Callable[[], None] = lambda: None  # Raises once the start is no longer wanted.
    # It has every size. By default it is the paper's ball, of radius ρ.
    problem: Problem = field(default=in_ball(1.0), compare=False)

    def __post_init__(self) -> None:
        whole_number("count", self.count, least=1)
        positive_number("container_radius", self.container_radius)
        if is_unit_3d_ball(self.problem) and self.problem.given_radii is None:
            object.__setattr__(self, "problem", in_ball(self.container_radius))
        if self.problem.is_open:
            raise InputError(f"a start needs every size, but got {self.problem.container}")
        if self.count > self.problem.max_count:
            raise InputError(
                f"count {self.count} is above the {self.problem.max_count} listed spheres"
            )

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


# (count, container_radius, rng) -> centres, or (centres, radii), in units of r.
# A function that has a parameter named `problem` is given that too.
UserInitializer: TypeAlias = Callable[..., Any]


@functools.lru_cache(maxsize=16)
def _run_file(path: Path, text: bytes) -> dict[str, Any]:
    """A file runs once in each process, and again only if its text has changed."""
    return runpy.run_path(str(path))


def import_initializer(reference: str) -> UserInitializer:
    """The function that "package.module:function" or "file.py:function" names."""
    source, _, name = reference.rpartition(":")
    try:
        if source.endswith(".py"):
            names = _run_file(path := Path(source).resolve(), path.read_bytes())
        else:
            names = vars(importlib.import_module(source))
    except Exception as error:
        raise InputError(f"cannot load initializer {quoted(reference)}: {error}") from error
    if not callable(names.get(name)):
        raise InputError(f"cannot load initializer: {source} has no function {quoted(name)}")
    function: UserInitializer = names[name]
    return function


def _takes_problem(function: UserInitializer) -> bool:
    try:
        return "problem" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return False


def _call(function: UserInitializer, request: Request) -> Any:
    arguments: list[Any] = [request.count, request.container_radius, request.generator()]
    if not _takes_problem(function):
        return function(*arguments)
    parameters = inspect.signature(function).parameters
    named = dict(zip(("count", "container_radius", "rng"), arguments, strict=True))
    named["problem"] = request.problem
    if parameters.keys() <= named.keys():  # Such as (problem, count, rng).
        return function(**{name: named[name] for name in parameters})
    return function(*arguments, problem=request.problem)


def call_initializer(function: UserInitializer, request: Request) -> Spheres:
    name = getattr(function, "__name__", "function")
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
