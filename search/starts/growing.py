"""Starts for spheres whose radii are free."""

import math

import numpy as np

from ...initializers.room import points_inside
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Spheres
from .places import Places

ROW_HEIGHT = 3**0.5 / 2  # In a hexagonal lattice, for each unit between two neighbours.
NOTCHED = 0.4  # The chance that a side has small circles in the notches between its rows.
NOTCH = 0.35  # Their distance from that side, in radii.
PROBES = 200  # Points that look for holes, for each sphere.
DISTANCES = 20_000_000  # At most about so many are measured between probes and spheres.
GREEDY_UP_TO = 1_000  # Later spheres are put in all at once.


def staggered_rows(problem: Problem, count: int, rng: np.random.Generator) -> Spheres:
    """About `count` circles, in rows that span the box around a plane container.

    The lattice is stretched to fit, which free radii can make up for. The sites with the least room
    are left out, and which of those go is left to chance.
    """
    (low, high), order = problem.container.bounds, rng.permutation(2)
    width, height = (high - low)[order]
    sites = count * width * height / (problem.container.volume * max(problem.free_share, 0.01))
    usual_rows = math.sqrt(sites * height / width / ROW_HEIGHT) - 0.15
    rows = int(np.clip(round(usual_rows + rng.normal(0, 0.5)), 1, math.ceil(sites)))
    wraps = problem.container.periods[order] > 0
    rows += rows % 2 * int(wraps[1])

    # Each row takes every other column. Either some rows are a column short, or sites are dropped.
    mixed, (columns, share) = rng.random() < 1 / 3, divmod(2 * sites / rows, 1)
    lengths = int(columns) + (np.arange(rows) < (round(share * rows) if mixed else rows))
    lengths += lengths % 2 * int(wraps[0])
    row, column = np.indices((rows, lengths.max())).reshape(2, -1)
    kept = ((row + column) % 2 == rng.integers(2)) & (column < lengths[row])
    row, column = row[kept], column[kept]
    ends = np.full(2, 0.5) if wraps[0] else np.where(rng.random(2) < NOTCHED, NOTCH, 1.0)
    edge = 0.5 if wraps[1] else 0.5 / ROW_HEIGHT
    x = width * (column + ends[0]) / (lengths[row] - 1 + ends.sum())
    y = height * (row + edge) / (rows - 1 + 2 * edge)
    points = np.column_stack([x, y])[:, order] + low

    room = np.minimum(problem.room(points), 1.2)
    if rng.random() < 0.5:  # Here and there along the walls, or else at one end of one side.
        luck = rng.normal(0, 0.3, len(points))
    else:
        luck = 0.02 * y / height - 0.3 * (x > width / 2)
    chosen = np.argsort(-(room + luck))[:count]
    jitter = rng.normal(0, 0.02, (len(chosen), 2))
    return Spheres(points[chosen] + jitter, np.clip(room[chosen], 0.2, 1.0))


def adapted(given: Packing, problem: Problem, count: int, largest: float, seed: int) -> Spheres:
    """A packing stretched to the problem's container. Its smallest spheres go, or new ones join."""
    (low, high), (old_low, old_high) = problem.container.bounds, given.container.bounds
    centers, radii, stretch = given.centers, given.radii, (high - low) / (old_high - old_low)
    if not np.allclose([low, high], [old_low, old_high], rtol=0, atol=1e-9 * (high - low).max()):
        centers, radii = low + (centers - old_low) * stretch, radii * stretch.min()
    pinned = np.arange(given.count) <= max(problem.constraints.pins, default=-1)
    kept = np.sort(np.argsort(np.where(pinned, -np.inf, -radii), kind="stable")[:count])
    rng = np.random.default_rng(seed)
    return into_holes(problem, Spheres(centers[kept], radii[kept]), count, largest, rng)


def into_holes(
    problem: Problem, placed: Spheres, count: int, largest: float, rng: np.random.Generator
) -> Spheres:
    """These spheres and more, up to `count`. Each new one fills the largest hole that is found."""
    if (added := count - len(placed.radii)) <= 0:
        return placed
    number = max(4 * added, min(PROBES * count, DISTANCES // count))
    places = Places(problem, points_inside(problem, rng, number, 0.0), placed)
    places.room.clip(max=largest, out=places.room)
    chosen, radii, least = [], [], 1e-3 * problem.radius
    for _ in range(min(added, GREEDY_UP_TO)):
        chosen.append(int(places.room.argmax()))
        radii.append(max(float(places.room[chosen[-1]]), least))
        places.take(places.points[chosen[-1]], radii[-1])
    rest = np.argsort(-places.room)[: added - len(chosen)]
    radii += [least] * len(rest)
    centers = np.vstack([placed.centers, places.points[[*chosen, *rest]]])
    return Spheres(centers, np.append(placed.radii, radii))
