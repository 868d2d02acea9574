"""Starts for the compiled search: `count` centres, about 2 apart, that roughly fill the problem."""

import numpy as np

from ..packing.problem import Problem
from ..packing.types import Floats
from .ball_cuts import lattice_ball, nearest_to_origin, stacked_ball, symmetric_ball
from .crystals import densest, special_points
from .estimates import typical_radius, usual_size
from .faulted import faulted_cut
from .fivefold import fivefold_cut
from .request import all_unit
from .strained import strained_cut

__all__ = ["crystal_cut", "faulted_cut", "fivefold_cut", "symmetric_cut"]


def crystal_cut(problem: Problem, count: int, rng: np.random.Generator, tries: int = 40) -> Floats:
    """A piece of a crystal, whose kind, strain and place are the best of about `tries`."""
    if not problem.is_ball:
        return _between_walls(problem, count, rng, tries, symmetric=False)
    if problem.dimension == 3:
        return _sized(problem, stacked_ball(count, rng, tries), rng)
    return _sized(problem, lattice_ball(problem.dimension, count, rng, tries), rng)


def symmetric_cut(problem: Problem, count: int, rng: np.random.Generator, which: int = 0) -> Floats:
    """A piece around a point of high symmetry. It may relax better than its fullness suggests."""
    if not problem.is_ball:
        return _between_walls(problem, count, rng, 200, symmetric=True)
    if problem.dimension == 3:
        return _sized(problem, symmetric_ball(count, rng, which), rng)
    special = special_points(problem.dimension)
    center = special[which % len(special)]
    crystal = densest(problem.dimension).crystal().placed(rng.normal(-center, 1e-3))
    return _sized(problem, nearest_to_origin(crystal, count), rng)


def _sized(problem: Problem, centers: Floats, rng: np.random.Generator) -> Floats:
    """Unequal spheres take the sites at random, and as far apart as their volume needs."""
    if all_unit(problem):
        return centers
    return np.asarray(rng.permutation(centers) * typical_radius(problem, len(centers)))


def _between_walls(
    problem: Problem, count: int, rng: np.random.Generator, tries: int, symmetric: bool
) -> Floats:
    closed = problem.closed_at(usual_size(problem, count)) if problem.is_open else problem
    centers = strained_cut(closed, count, rng, tries, symmetric)
    return centers if all_unit(problem) else rng.permutation(centers)
