"""The fullest arrangement of unit spheres that needs no optimisation."""

import functools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..packing.neighbors import near_pairs
from ..packing.problem import Problem
from ..packing.types import EPSILON, Floats
from .aligned import Layout, best_lines
from .crystals import Crystal, densest, special_points
from .estimates import usual_count
from .inside import container_volume
from .lattice import Lattice
from .region import bounds, has_room, points_inside
from .rings import concentric
from .sites import MOST_ROWS, count_sites, rows_needed, sites

# How many spheres an arrangement has, and how to get their centres.
Offer: TypeAlias = tuple[int, Callable[[], Floats]]

ROWS = 5e5  # Over all the crystals of one kind that are counted, which fixes the cost.
PAPERS_ROWS = 4e6  # Enough for all the offsets in a ball of a million spheres.
QUICK_ROWS = 5e4
PROMISING = 0.6  # Crystals whose box has less than this share of the most nodes are not counted.
SHIFTS = 12  # Of each strained crystal, along the axes that have no flat wall.
RINGS_BELOW = 0.85  # Rings are tried if the crystals hold less than this share of the usual count,
SCATTER_BELOW = 0.4  # and random places if they hold less than this.
FEW = 2_000  # Up to this count, rings cost nothing to try.
MOST_SCATTERED = 200_000


def roomy_distance(problem: Problem) -> float:
    """A distance between centres that rounding cannot bring below 2."""
    return 2 + 256 * EPSILON * (16 + float(np.abs(bounds(problem, 1.0)).max()))


def _fullest(problem: Problem, crystals: list[Crystal], rows: float = ROWS) -> Iterator[Offer]:
    if crystals and (cost := rows_needed(problem, crystals[0])) < MOST_ROWS:
        counts = count_sites(problem, crystals[: int(rows / cost) + 2])
        yield int(counts.max()), functools.partial(sites, problem, crystals[counts.argmax()])


def paper_offers(problem: Problem, distance: float, divisions: int) -> Iterator[Offer]:
    lattice = Lattice(problem, divisions)
    crystals = [lattice.crystal.placed(offset, distance / 2) for offset in lattice.offsets]
    return _fullest(problem, crystals, PAPERS_ROWS)


def _aligned_offers(problem: Problem, distance: float, rows: float) -> Iterator[Offer]:
    layout, rng, dimension = Layout(problem), np.random.default_rng(0), problem.dimension
    shifts = np.zeros((1, dimension))
    if not layout.flat.all():
        special = -special_points(dimension)
        shifts = np.vstack([special, np.eye(1, dimension), 2 * rng.random((SHIFTS, dimension))])
    choices = [(densest(dimension), densest(dimension).steps * distance / 2)]
    scores = []
    for pattern in layout.orientations():
        steps, nodes = layout.fullest(pattern, rng, distance)
        scores += [(nodes[line], pattern, steps[line]) for line in best_lines(nodes, 2)]
    scores.sort(key=lambda entry: -entry[0])
    choices = [entry[1:] for entry in scores if entry[0] >= PROMISING * scores[0][0]] + choices
    return _fullest(problem, [layout.crystal(*c, shift) for shift in shifts for c in choices], rows)


def _scattered(problem: Problem, distance: float, count: int) -> Floats:
    """Random places, without each that overlaps an earlier one that is kept."""
    points = points_inside(problem, np.random.default_rng(0), min(4 * count + 50, MOST_SCATTERED))
    pairs, kept = near_pairs(points, distance * (1 + 1e-9)), np.ones(len(points), dtype=bool)
    while len(pairs := pairs[kept[pairs].all(axis=1)]):
        settled = ~np.isin(pairs[:, 0], pairs[:, 1])
        kept[pairs[settled, 1]] = False
    return points[kept]


def plain_offers(problem: Problem, distance: float, divisions: int | None) -> Iterator[Offer]:
    """Arrangements whose centres are `distance` apart. With no `divisions`, only the quick ones."""
    if not has_room(problem):
        return
    offers = list(_aligned_offers(problem, distance, ROWS if divisions else QUICK_ROWS))
    offers += paper_offers(problem, distance, divisions) if divisions else []
    yield from offers
    most, usual = max((count for count, _ in offers), default=0), usual_count(problem)
    is_modest = not problem.constraints.walls or container_volume(problem, 0.0) < 100 * FEW
    if is_modest and (usual < FEW or most < RINGS_BELOW * usual):
        rings = concentric(problem, distance)
        most = max(most, len(rings))
        yield len(rings), lambda: rings
    if most < SCATTER_BELOW * usual:
        scattered = _scattered(problem, distance, usual)
        yield len(scattered), lambda: scattered
