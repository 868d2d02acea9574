"""The paper's three ways to make a starting point: `lattice.py`, `gaps.py` and `random.py`.

Each takes a `Request` and returns `Spheres` that lie in M_λ. The other modules let them work in
any container: `room` and `depth` know the space inside the walls, `crystals` and `sites` the
lattices in it, and `ascent` finds its gaps.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ..packing.errors import choice
from ..packing.function import UserFunction
from ..packing.normalized import NormalizedProblem
from ..packing.types import Spheres
from .gaps import filled_gaps
from .lattice import Lattice, shrunken_lattice
from .random import radial_spheres, random_spheres
from .request import Request, UserInitializer, call_initializer
from .room import shrink_to_fit

__all__ = ["Request", "Spheres", "distinct_starts", "make_start", "shrink_to_fit"]

INITIALIZERS: dict[str, Callable[[Request], Spheres]] = {
    "lattice": shrunken_lattice,
    "gaps": filled_gaps,
    "random": random_spheres,
    "radial": radial_spheres,
}
LATTICE_FROM = 550  # Spheres. The paper prefers a lattice from ρ/r = 10, where it holds so many.


def find_initializer(initializer: str | UserInitializer) -> Callable[[Request], Spheres]:
    if isinstance(initializer, str) and ":" in initializer:
        initializer = UserFunction.load(initializer, "initializer")
        _ = initializer.function  # A file that lacks it is refused now.
    if callable(initializer):
        return functools.partial(call_initializer, initializer)
    return INITIALIZERS.get(choice("initializer", initializer, ["auto", *INITIALIZERS]), _by_size)


def _by_size(request: Request) -> Spheres:
    return shrunken_lattice(request) if _prefers_lattice(request) else random_spheres(request)


def _prefers_lattice(request: Request) -> bool:
    return request.count >= LATTICE_FROM


def distinct_starts(initializer: str | UserInitializer, request: Request) -> int | None:
    """After how many indices the starts repeat, or `None` if they never do."""
    function = find_initializer(initializer) if initializer in ("auto", *INITIALIZERS) else None
    if function is _by_size and _prefers_lattice(request):
        function = shrunken_lattice
    if function not in (shrunken_lattice, filled_gaps):
        return None
    problem = NormalizedProblem(request.problem).problem
    return len(Lattice(problem, request.divisions, request.count).offsets)


def make_start(initializer: str | UserInitializer, request: Request) -> Spheres:
    """A start from "auto", "lattice", "gaps", "random", "radial", or a function of your own.

    It is a point of `count_model(request.count, request.problem)`, in that problem's unit.
    """
    function, problem, count = find_initializer(initializer), request.problem, request.count
    if problem.radius == 1 and not (problem.gap or problem.margin or problem.constraints.pins):
        return dataclasses.replace(function(request), problem=problem)

    normalized = NormalizedProblem(problem.first(count))
    centers, radii = np.zeros((count, problem.dimension)), problem.radii(count).copy()
    for sphere, pin in normalized.stated.constraints.pins.items():
        centers[sphere] = pin
    if len(loose := normalized.unpinned(count)):
        inner = normalized.problem
        request = dataclasses.replace(
            request, count=len(loose), container_radius=inner, radius=None
        )
        start = function(request)
        # Each normalized radius holds half of the gap. If one has shrunk below that, two centres
        # may be too close for any radii, and the lattice is what keeps them furthest apart.
        if start.radii.min() * normalized.unit < problem.gap / 2:
            start = shrunken_lattice(request)
        centers[loose] = start.centers * normalized.unit
        radii[loose] = (start.radii * normalized.unit - problem.gap / 2).clip(0, radii[loose])
    return Spheres(centers, radii, problem=problem)
