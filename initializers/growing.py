"""Growing an open size until a plain arrangement holds the spheres."""

from collections.abc import Callable

import numpy as np

from ..packing.limits import MAX_LENGTH
from ..packing.neighbors import near_pairs
from ..packing.problem import Problem
from ..packing.types import Floats
from .estimates import open_walls, room_ends, unlisted, usual_count, usual_size
from .listed import pack_listed
from .plain import plain_offers, roomy_distance

FIRST_GROWTH = 0.04  # A size that is too small grows by this share, and then by twice as much.
BISECTIONS = 4
LARGE = 20_000  # Each try for a longer list takes a while, so a rougher answer must do.
OVERESTIMATE = 0.2  # By so much the usual size may exceed a perfect fit.
CLOSE = 0.01  # The bisection ends within this share of the size.
SQUEEZE = 0.9  # The most that the open axes are then closed up.


def grown(
    problem: Problem, count: int, touching: bool, last_resort: Callable[[Problem], Floats]
) -> Floats | None:
    """Centres at nearly the least such size. `last_resort` fills a room that stops growing."""

    def attempt(size: float) -> Callable[[], Floats] | None:
        closed = problem.closed_at(size)
        if not problem.equal and (centers := pack_listed(closed, count)) is not None:
            return lambda: centers
        closed = unlisted(closed)
        if usual_count(closed) < count / 3:
            return None
        offers = plain_offers(closed, 2.0 if touching else roomy_distance(closed), None)
        return next((build for held, build in offers if held >= count), None)

    size, growth = usual_size(problem, count), FIRST_GROWTH
    low = size / (1 + (OVERESTIMATE if count < LARGE else growth))
    while (best := attempt(size)) is None:
        if size > MAX_LENGTH or room_ends(problem, size) is not None:
            centers = last_resort(problem.closed_at(size))
            return centers[:count] if len(centers) >= count else None
        low, size, growth = size, size * (1 + growth), min(2 * growth, 1.0)
    for _ in range(0 if count > LARGE and not problem.equal else BISECTIONS):
        if size - low < CLOSE * size:
            break
        if smaller := attempt(middle := (low + size) / 2):
            best, size = smaller, middle
        else:
            low = middle
    return _closed_up(problem, _least_reaching(problem, best(), count), touching)


def _least_reaching(problem: Problem, centers: Floats, count: int) -> Floats:
    if len(centers) > count:
        reach = np.max([wall.reach(centers) for wall in open_walls(problem)], axis=0)
        centers = centers[np.sort(np.argsort(reach, kind="stable")[:count])]
    core, radii = problem.container.core_wall, problem.radii(count)
    for wall in () if problem.constraints.walls else open_walls(problem):
        if len(wall.axes) == 1 and not (core and core.axes == wall.axes):
            along = centers[:, wall.axes[0]]  # Centre them between the two planes.
            along -= ((along + radii).max() + (along - radii).min()) / 2
    return centers


def _closed_up(problem: Problem, centers: Floats, touching: bool) -> Floats:
    """Rows were spread from wall to wall, so the open axes may shrink until spheres touch."""
    if not (touching and problem.is_plain and problem.equal):
        return centers
    axes = problem.container.open_axes
    first, second = near_pairs(centers, 2 / SQUEEZE).T
    squares = (centers[first] - centers[second]) ** 2
    along = squares[:, axes].sum(axis=1)
    needed = (4 - squares.sum(axis=1) + along)[along > 1e-6] / along[along > 1e-6]
    centers[:, axes] *= min(1.0, needed.max(initial=SQUEEZE**2) ** 0.5)
    return centers
