"""The count, the density and the container of a bed: any two of them give the third.

A density here is that within all the walls, a user's own included.
"""

import dataclasses

import numpy as np

from .distributions import Distribution
from .draws import draw, draw_volume
from .errors import InputError
from .limits import MAX_LENGTH
from .problem import Problem

# By dimension, about the density at which equal spheres jam, far from any wall.
JAMMED = {2: 0.84, 3: 0.64, 4: 0.46, 5: 0.31, 6: 0.20, 7: 0.13, 8: 0.08}


def _room(problem: Problem, radius: float) -> float:
    """The volume within the walls, in spheres of this radius."""
    return max(problem.container.volume_in(radius) * problem.free_share, 1e-300)


def density_of(problem: Problem, count: int) -> float:
    """Of the first `count` spheres of a closed problem."""
    if problem.equal:
        return count / _room(problem, problem.radius)
    volumes = (problem.radii(count) / problem.radius) ** problem.dimension
    return float(np.sum(volumes)) / _room(problem, problem.radius)


def with_count(
    problem: Problem, distribution: Distribution | None, seed: int, count: int
) -> Problem:
    """With this many spheres: those of the distribution, or else its own."""
    if distribution:
        radii = draw(distribution, problem.dimension, seed, count) / 2
        problem = dataclasses.replace(problem, given_radii=radii)
    return problem.first(count)


def with_density(
    problem: Problem, distribution: Distribution | None, seed: int, density: float
) -> tuple[Problem, int]:
    """Likewise with the count that comes nearest to this density, and that count."""
    if distribution:
        volume = density * _room(problem, distribution.median / 2)
        radii = draw_volume(distribution, problem.dimension, seed, volume) / 2
        problem, count = dataclasses.replace(problem, given_radii=radii), len(radii)
    else:
        count = round(min(density * _room(problem, problem.radius), 1e300))
    if not count:
        raise InputError(f"one sphere would fill more than {density:g} of {problem.container}")
    return problem.first(count), count


def closed_to_density(problem: Problem, count: int, density: float) -> Problem:
    """With the open size at which the spheres have this density: by doubling, then bisection."""

    def too_small(size: float) -> bool:
        return density_of(problem.closed_at(size), count) > density

    low, high = 0.0, problem.radius
    while too_small(high):
        low, high = high, 2 * high
        if low > MAX_LENGTH * problem.radius:
            raise InputError(f"no size of {problem.container} leaves room for density {density:g}")
    for _ in range(14 if problem.constraints.walls else 60):  # Their volume is only sampled.
        middle = (low + high) / 2
        low, high = (middle, high) if too_small(middle) else (low, middle)
    return problem.closed_at(high)
