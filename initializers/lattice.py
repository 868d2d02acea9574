"""The shrunken lattice, equations (8)–(12): smaller spheres, so that λ of them fit."""

import functools
import itertools

import numpy as np

from ..packing.types import Floats, Spheres, norms
from .request import Request
from .stacking import count_within, hexagonal, points_within

ON_THE_WALL = 1 + 1e-14  # Lets in a sphere that touches the wall but for rounding.


def offsets(divisions: int) -> Floats:
    """(a, b, c)·r/η for a, b, c in 0..η."""
    steps = np.arange(divisions + 1) / divisions
    return np.array(list(itertools.product(steps, repeat=3)))


def lattice_count(container_radius: float, radius: float, offset: Floats) -> int:
    """How many spheres of this radius, τ, the shifted lattice has inside the container."""
    return count_within(hexagonal, offset / radius, container_radius / radius * ON_THE_WALL - 1)


def lattice_centers(container_radius: float, radius: float, offset: Floats) -> Floats:
    reach = container_radius / radius * ON_THE_WALL - 1
    return radius * points_within(hexagonal, offset / radius, reach)


@functools.lru_cache(maxsize=4)
def fullest_offsets(container_radius: float, divisions: int) -> Floats:
    """The offsets, ordered by how many full-size spheres they hold."""
    shifts = offsets(divisions)
    held = np.array([lattice_count(container_radius, 1.0, shift) for shift in shifts])
    return shifts[np.argsort(-held, kind="stable")]


def plain_lattice(container_radius: float, divisions: int) -> Floats:
    """The most that the lattice holds with no optimisation."""
    return lattice_centers(container_radius, 1.0, fullest_offsets(container_radius, divisions)[0])


def largest_radius(count: int, container_radius: float, offset: Floats, precision: float) -> float:
    """Bisect for the largest τ ≤ r at which `count` spheres lie inside."""
    low = high = 1.0
    while lattice_count(container_radius, low, offset) < count:
        low, high = 0.8 * low, low
    while high - low > precision and low < (middle := (low + high) / 2) < high:
        if lattice_count(container_radius, middle, offset) >= count:
            low = middle
        else:
            high = middle
    return low


_ranked: dict[tuple[float, ...], list[tuple[float, Floats]]] = {}


def _rank_offsets(request: Request) -> list[tuple[float, Floats]]:
    """(τ, offset), largest τ first. The last answer is kept, since every start for λ needs it."""
    key = (request.count, request.container_radius, request.divisions, request.precision)
    if (ranking := _ranked.get(key)) is None:
        ranking = []
        for offset in offsets(request.divisions):
            request.check()
            radius = largest_radius(*key[:2], offset, request.precision)
            ranking.append((radius, offset))
        ranking.sort(key=lambda entry: -entry[0])
        _ranked.clear()
        _ranked[key] = ranking
    return ranking


def shrunken_lattice(request: Request) -> Spheres:
    """The lattice at the offset with the `index`-th largest τ."""
    ranking = _rank_offsets(request)
    radius, offset = ranking[request.index % len(ranking)]
    centers = lattice_centers(request.container_radius, radius, offset)
    innermost = np.argsort(norms(centers), kind="stable")[: request.count]
    return Spheres(centers[innermost], np.full(request.count, radius))
