"""Generators of starting points. Each takes a `Request` and returns `Spheres` that lie in M_λ."""

import functools
from collections.abc import Callable

from ..packing.errors import choice
from ..packing.types import Spheres
from .custom import UserInitializer, call_initializer, import_initializer
from .feasible import shrink_to_fit
from .gaps import filled_gaps
from .lattice import offset_count, shrunken_lattice
from .random import random_spheres
from .request import Request, is_papers

__all__ = ["Request", "Spheres", "distinct_starts", "make_start", "shrink_to_fit"]

INITIALIZERS: dict[str, Callable[[Request], Spheres]] = {
    "lattice": shrunken_lattice,
    "gaps": filled_gaps,
    "random": random_spheres,
}
LATTICE_FROM = 10.0  # The ρ/r from which the paper prefers a lattice to random starts.
MANY = 600  # The spheres that the paper's ball then holds, which is the rule for other problems.


def find_initializer(initializer: str | UserInitializer) -> Callable[[Request], Spheres]:
    if isinstance(initializer, str) and ":" in initializer:
        initializer = import_initializer(initializer)
    if callable(initializer):
        return functools.partial(call_initializer, initializer)
    return INITIALIZERS.get(choice("initializer", initializer, ["auto", *INITIALIZERS]), _by_size)


def _by_size(request: Request) -> Spheres:
    return shrunken_lattice(request) if _prefers_lattice(request) else random_spheres(request)


def _prefers_lattice(request: Request) -> bool:
    if is_papers(request.problem):
        return request.container_radius >= LATTICE_FROM
    return request.count >= MANY


def distinct_starts(initializer: str | UserInitializer, request: Request) -> int | None:
    """After how many indices the starts repeat, or `None` if they never do."""
    function = find_initializer(initializer) if initializer in ("auto", *INITIALIZERS) else None
    if function is _by_size and _prefers_lattice(request):
        function = shrunken_lattice
    on_lattice = function in (shrunken_lattice, filled_gaps)
    return offset_count(request.problem.dimension, request.divisions) if on_lattice else None


def make_start(initializer: str | UserInitializer, request: Request) -> Spheres:
    """A start from "auto", "lattice", "gaps", "random", or a function of your own."""
    return find_initializer(initializer)(request)
