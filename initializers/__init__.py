"""Generators of starting points. Each takes a `Request` and returns `Spheres` that lie in M_λ."""

import functools
from collections.abc import Callable

from ..packing.errors import choice
from ..packing.types import Spheres
from .custom import UserInitializer, call_initializer, import_initializer
from .gaps import filled_gaps
from .lattice import shrunken_lattice
from .random import random_spheres
from .request import Request

__all__ = ["Request", "Spheres", "make_start"]

INITIALIZERS: dict[str, Callable[[Request], Spheres]] = {
    "lattice": shrunken_lattice,
    "gaps": filled_gaps,
    "random": random_spheres,
}
LATTICE_FROM = 10.0  # The ρ/r from which the paper prefers a lattice to random starts.


def find_initializer(initializer: str | UserInitializer) -> Callable[[Request], Spheres]:
    if isinstance(initializer, str) and ":" in initializer:
        initializer = import_initializer(initializer)
    if callable(initializer):
        return functools.partial(call_initializer, initializer)
    return INITIALIZERS.get(choice("initializer", initializer, ["auto", *INITIALIZERS]), _by_size)


def _by_size(request: Request) -> Spheres:
    lattice = request.container_radius >= LATTICE_FROM
    return shrunken_lattice(request) if lattice else random_spheres(request)


def make_start(initializer: str | UserInitializer, request: Request) -> Spheres:
    """A start from "auto", "lattice", "gaps", "random", or a function of your own."""
    return find_initializer(initializer)(request)
