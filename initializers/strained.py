"""Crystals strained until about `count` sites fill the room between any walls."""

import math

import numpy as np

from ..packing.problem import Problem
from ..packing.types import Floats
from .aligned import Layout, best_lines
from .crystals import Pattern, special_points
from .estimates import typical_radius
from .region import bounds, has_room, points_inside, pull_inside, tries
from .rings import with_count
from .sites import count_sites, rows_needed, sites

LINES = 128  # Row counts tried for each pattern in each orientation.
SHORTFALL = 0.02  # The share of the spheres that may be squeezed in beyond the sites,
SQUEEZE = 1.5  # at this cost to the distance, over the dimension, for each share.
LUCK = 0.1  # Over √tries, the spread of the noise that lets a less promising crystal win.
FINALISTS = 6  # These are counted inside the true walls.
RESCALINGS = 4
MOST_ROWS = 3e7


def strained_cut(
    problem: Problem, count: int, rng: np.random.Generator, attempts: int, symmetric: bool
) -> Floats:
    """Surplus sites are left as random vacancies, and a few spheres too many are squeezed in."""
    radius = 1.0 if problem.equal else typical_radius(problem, count)
    if not has_room(problem, radius):
        return rng.normal(size=(count, problem.dimension))
    layout, dimension = Layout(problem, radius), problem.dimension
    luck = LUCK / math.sqrt(max(attempts, 1))
    nodes = count / _share_of_box(problem, rng, radius)
    options = []
    for pattern in layout.orientations():
        steps, merits = _near_count(layout, pattern, nodes, rng)
        options += [
            (merits[at] * rng.normal(1, luck), pattern, steps[at]) for at in best_lines(merits, 3)
        ]
    options.sort(key=lambda option: -option[0])
    _, kinds, strains = zip(*options[:FINALISTS], strict=True)
    special = -special_points(dimension)
    shifts = (
        special[rng.integers(len(special), size=len(kinds))]
        if symmetric
        else 2 * rng.random((len(kinds), dimension))
    )

    all_steps, best, points = np.array(strains), 0.0, np.empty((0, dimension))
    winner = None
    for _ in range(1 if layout.flat.all() else RESCALINGS):
        crystals = list(map(layout.crystal, kinds, all_steps, shifts))
        if max(rows_needed(problem, crystal) for crystal in crystals) > MOST_ROWS:
            break
        held = count_sites(problem, crystals, radius)
        distances = np.array(
            [kind.distance(steps) for kind, steps in zip(kinds, all_steps, strict=True)]
        )
        merits = _merit(distances, held / count, dimension) * rng.normal(1, luck, len(held))
        if merits.max() > best:
            best, winner = merits.max(), crystals[merits.argmax()]
        scales = np.clip(held / (count + 1), 0.3, 3) ** (1 / max((~layout.flat).sum(), 1))
        all_steps = np.where(layout.flat, all_steps, all_steps * scales[:, None])
    if winner is not None:
        points = sites(problem, winner, radius)
    if len(points) < count / 2:  # The room is too thin for a crystal.
        points = np.vstack([points, points_inside(problem, rng, count - len(points), radius)])
    if not len(points):
        return rng.normal(size=(count, dimension))
    return pull_inside(problem, with_count(points, count, rng), radius)[0]


def _share_of_box(problem: Problem, rng: np.random.Generator, radius: float) -> float:
    """How much of its bounds the room fills, for spheres that may reach half-way through walls."""
    if problem.is_plain and all(len(wall.axes) == 1 for wall in problem.container.walls):
        return 1.0
    inside, volume = tries(problem, rng, 1000, radius / 2)
    box = np.ptp(bounds(problem, radius / 2), axis=0).prod()
    return float(np.clip(len(inside) / 1000 * volume / max(box, 1e-300), 1e-4, 1.0))


def _merit(distances: Floats, filled: Floats, dimension: int) -> Floats:
    """About the distance between the spheres once they have relaxed."""
    lacking = np.maximum(1 - filled, 0.0)
    penalty = SQUEEZE * lacking + 4 * np.maximum(lacking - SHORTFALL, 0.0)
    return np.minimum(distances, 1e6) * np.exp(-penalty / dimension) * (filled > 0)


def _near_count(
    layout: Layout, pattern: Pattern, nodes: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Steps at which the box has about this many nodes, and their merits."""
    steps, dimension = layout.strains(pattern, rng, LINES), len(layout.spans)
    moving = max(int((layout.spans > 1).sum()), 1)
    for _ in range(3):
        held = (layout.spans / steps + 0.7).prod(axis=1) * len(pattern.nodes) / pattern.rows.prod()
        steps *= (held / nodes)[:, None] ** (1 / moving)
    rows = np.where(
        layout.flat,
        np.floor(layout.spans / steps + 0.5 + rng.random(steps.shape)).clip(1),
        layout.rows(steps),
    )
    steps = layout.spread(rows, steps)
    if free := int((~layout.flat).sum()):
        for _ in range(2):
            scales = (layout.nodes(pattern, layout.rows(steps)) / nodes) ** (1 / free)
            steps = np.where(layout.flat, steps, steps * scales[:, None])
    filled = layout.nodes(pattern, layout.rows(steps)) / nodes
    return steps, _merit(pattern.distance(steps), filled, dimension)
