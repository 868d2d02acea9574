"""The close-packed crystal that promises most in a 3-D ball, with each layer in its best position.

The paper stacks its hexagonal layers ABAB. Any stacking is as dense, if no two neighbours take the
same one of the three positions, so each layer can be placed to suit the walls.
"""

from collections.abc import Callable

import numpy as np

from ..packing.problem import Problem
from ..packing.types import Floats, Indices
from .crystals import LAYER, ROW, Crystal
from .lattice import unit_sites
from .sites import sites

# Some depths of a site, and its worth at each. This one predicts the count after a climb. It rises
# where a sphere nearly fits, where it has room, and where a layer of spheres fits over it.
CLIMBING = np.array([[0.65, 0.9, 1.05, 1.3, 2.38, 2.78], [0.0, 0.625, 1.375, 2.0, 2.0, 3.0]])
OFFSETS, MOST_SITES = 1_500, 4e6  # So many offsets are tried, or as many as have so many sites.
# Two rows of a layer, in each of the three positions.
MOTIF = np.array([[(at + row) % 2, ROW * (row + at / 3), 0.0] for at in range(3) for row in (0, 1)])


def best_stacking(problem: Problem, rng: np.random.Generator) -> Floats:
    """Centres of unit spheres to climb from. Between flat walls, whole rows matter more."""
    tries = int(np.clip(MOST_SITES / (3 * unit_sites(problem) + 1), 1, OFFSETS))
    centers = worthiest_sites(problem, CLIMBING, tries, rng)
    return centers[problem.is_inside(centers, np.ones(len(centers)))]


def worthiest_sites(
    problem: Problem,
    worths: Floats,
    tries: int,
    rng: np.random.Generator,
    check: Callable[[], None] = lambda: None,
) -> Floats:
    """Those at the best of so many offsets, from the least depth that `worths` names."""
    best = (-np.inf, np.empty((0, 3)))
    for offset in rng.random((tries, 3)) * [1, ROW / 3, LAYER]:
        check()
        best = max(best, _stacked(problem, worths, offset), key=lambda found: found[0])
    return best[1]


def _stacked(problem: Problem, worths: Floats, offset: Floats) -> tuple[float, Floats]:
    """The best score at this offset, and the sites that give it."""
    crystal = Crystal(np.array([2, 2 * ROW, LAYER]), MOTIF + offset)
    points = sites(problem, crystal, worths[0, 0])
    steps = ((points - offset)[:, 1:] / [ROW / 3, LAYER]).round().astype(np.intp)
    positions, layers = steps[:, 0] % 3, steps[:, 1] - steps[:, 1].min(initial=0)
    worth = np.interp(problem.room(points), *worths)
    scores = np.bincount(3 * layers + positions, worth, 3 * layers.max(initial=0) + 3)
    total, chosen = _best_positions(scores.reshape(-1, 3).astype(float))
    return total, points[positions == chosen[layers]]


def _best_positions(scores: Floats) -> tuple[float, Indices]:
    """Of each layer, by dynamic programming. `ends` are the best stacks to each position."""
    ends: list[tuple[float, list[int]]] = [(0.0, [])] * 3
    for layer in scores.tolist():
        below = [max(ends[at - 1], ends[at - 2]) for at in range(3)]
        ends = [(total + layer[at], [*stack, at]) for at, (total, stack) in enumerate(below)]
    total, stack = max(ends)
    return total, np.array(stack)
