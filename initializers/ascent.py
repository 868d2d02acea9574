"""The gaps among spheres inside any walls: points climb until their spheres can grow no more.

At the top, a sphere touches d + 1 spheres or walls, which is system (13) or (14) in d dimensions.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ..packing.neighbors import shortest_period
from ..packing.problem import Problem
from ..packing.regions import RegionWall
from ..packing.types import Floats, Indices, Spheres, directions, norms
from ..packing.walls import Round
from .room import points_inside, slack, with_images

CLIMBERS = 48  # Set off around each new sphere, and a third as many anywhere.
FIRST_CLIMBERS = (200, 12, 1500)  # At the outset: so many, and more for each sphere, up to a limit.
DRAWS = 6  # Random points for each climber. The roomiest set off.
ITERATIONS = (7, 11)  # Of the interior-point method. Between them, neighbours are found again.
CENTERING = 0.2  # Each iteration aims at this share of the duality gap.
DAMPING = 0.02  # Keeps the step finite where fewer than d + 1 things are near.
TO_BOUNDARY = 0.98
CHUNK = 2_000_000  # Distances in memory at once.


def fill(
    problem: Problem, placed: Spheres, radii: Iterable[float], rng: np.random.Generator
) -> Iterator[tuple[Floats, float]]:
    """For each of `radii`, yield a sphere no larger, in the largest gap that is left."""
    least, each, most = FIRST_CLIMBERS
    climbers = min(least + each * len(placed.radii), most)
    tops, sizes = _climb(problem, placed, _roomiest(problem, placed, rng, climbers))
    for full in radii:
        if not len(sizes):  # The walls leave no room.
            yield np.zeros(problem.dimension), 0.0
            continue
        center, size = tops[sizes.argmax()], max(float(sizes.max()), 0.0)
        radius = min(size, full)
        yield center, radius

        placed = Spheres(np.vstack([placed.centers, center]), np.append(placed.radii, radius))
        spared = norms(problem.container.wrap(tops - center)) >= sizes + radius
        ways = directions(rng.normal(size=(DRAWS * CLIMBERS, problem.dimension)))
        around = center + ways * (radius + size * rng.random((len(ways), 1)))
        around = around[np.argsort(-room(problem, placed, around))[: 2 * CLIMBERS : 2]]
        anywhere = _roomiest(problem, placed, rng, CLIMBERS // 3)
        new, new_sizes = _climb(problem, placed, np.vstack([around, anywhere]))
        tops, sizes = np.vstack([tops[spared], new]), np.append(sizes[spared], new_sizes)


def _nearest(placed: Spheres, points: Floats, count: int) -> tuple[Indices, Floats]:
    """The `count` spheres nearest to each point, and the distance to the very nearest."""
    count = min(count, len(placed.radii))
    near, least = np.empty((len(points), count), dtype=np.intp), np.full(len(points), np.inf)
    size = CHUNK // max(len(placed.radii), 1) + 1
    for at in range(0, len(points) if len(placed.radii) else 0, size):
        gaps = cdist(points[at : at + size], placed.centers) - placed.radii
        least[at : at + size] = gaps.min(axis=1)
        if count:
            near[at : at + size] = np.argpartition(gaps, count - 1, axis=1)[:, :count]
    return near, least


def room(problem: Problem, placed: Spheres, points: Floats) -> Floats:
    """The radius of the largest sphere around each point."""
    points, container = problem.container.wrap(points), problem.container
    free = np.minimum(_nearest(_around(problem, placed), points, 0)[1], problem.room(points))
    return np.minimum(free, shortest_period(container.periods) / 2)  # Or it meets its own image.


def _around(problem: Problem, placed: Spheres) -> Spheres:
    """With the periodic images that can bound a gap for a sphere of up to twice the full size."""
    return with_images(problem, placed, 3.0)


def _roomiest(problem: Problem, placed: Spheres, rng: np.random.Generator, count: int) -> Floats:
    points = points_inside(problem, rng, DRAWS * count, 0.0)
    return points[np.argsort(-room(problem, placed, points))[:count]]


def _climb(problem: Problem, placed: Spheres, points: Floats) -> tuple[Floats, Floats]:
    """A local maximum of `room` from each point, and its value."""
    wrap, around = problem.container.wrap, _around(problem, placed)
    points, sizes = wrap(points), room(problem, placed, points)
    for iterations in ITERATIONS if len(points) else ():
        near = _nearest(around, points, 3 * problem.dimension + 3)[0]
        others = Spheres(around.centers[near], around.radii[near])
        climbers = np.column_stack([points, sizes.clip(0)])
        moved = wrap(_interior_point(problem, others, climbers, iterations))
        reached = room(problem, placed, moved)
        better = reached > sizes
        points, sizes = np.where(better[:, None], moved, points), np.where(better, reached, sizes)
    inside = sizes >= -slack(problem)
    return (points[inside], sizes[inside]) if inside.any() else (points, sizes)


def _clearances(
    problem: Problem, others: Spheres, spheres: Floats
) -> tuple[Floats, Floats, Floats]:
    """For spheres as rows (u, s): their gaps, the gaps' gradients, and the walls' curvatures."""
    centers, radii = spheres[:, :-1], spheres[:, -1]
    lines = centers[:, None] - others.centers
    walls, flat, falls = [], np.zeros(len(radii)), -np.ones(len(radii))
    if problem.container.is_periodic:  # A sphere must clear its own image.
        widest = shortest_period(problem.container.periods) / 2
        walls.append((widest - radii, np.zeros_like(centers), falls, flat))
    for wall in problem.walls:
        gaps, normals = wall.gaps(centers, radii), wall.normals(centers, radii)
        if isinstance(wall, RegionWall):  # Its nearest facet only, so the steps are damped.
            walls.append((gaps, normals, falls, flat + 0.3))
        elif not isinstance(wall, Round):
            slope = (wall.gaps(centers, radii + 1e-6) - gaps) / 1e-6
            walls.append((gaps, normals, slope, flat + 0.3))
        elif wall.inner:
            walls.append((gaps, normals, falls, flat))
        else:  # The far side matters too, where the container is thin.
            reach = wall.reach(centers)
            curvature = (len(wall.axes) > 1) / (reach + 1e-9)
            walls += [(gaps, normals, falls, curvature), (gaps + 2 * reach, -normals, falls, flat)]
    values, ways, slopes, curvatures = (np.stack(part, axis=1) for part in zip(*walls, strict=True))
    values = np.hstack([values, norms(lines) - others.radii - radii[:, None]])
    slopes = np.hstack([slopes, -np.ones_like(others.radii)])
    return values, np.dstack([np.hstack([ways, directions(lines)]), slopes]), curvatures


def _interior_point(problem: Problem, others: Spheres, spheres: Floats, iterations: int) -> Floats:
    """Maximise each sphere's radius, with every gap to its neighbours and the walls at least 0."""
    values = _clearances(problem, others, spheres)[0]
    slacks = np.maximum(values, 0.0) + 0.1 * (spheres[:, -1:] + 0.1)
    duals = 1 / slacks / (1 / slacks).sum(axis=1, keepdims=True)
    identity = np.eye(spheres.shape[1])
    for _ in range(iterations):
        values, slopes, curvatures = _clearances(problem, others, spheres)
        target = CENTERING * (slacks * duals).mean(axis=1, keepdims=True) + 1e-13
        weights = duals / slacks
        damping = DAMPING + (duals[:, : curvatures.shape[1]] * curvatures).sum(axis=1)
        matrix = (slopes.transpose(0, 2, 1) * weights[:, None]) @ slopes
        matrix += damping[:, None, None] * (identity - np.diag(identity[-1]))
        matrix += 1e-13 * weights.max(axis=1)[:, None, None] * identity
        pull = target / slacks - weights * (values - slacks)
        step = np.linalg.solve(matrix, ((pull[:, None] @ slopes)[:, 0] + identity[-1])[..., None])
        slack_step = (slopes @ step)[..., 0] + values - slacks
        dual_step = target / slacks - duals - weights * slack_step
        primal, dual = _step_length(slacks, slack_step), _step_length(duals, dual_step)
        spheres = spheres + primal * step[..., 0]
        slacks, duals = slacks + primal * slack_step, duals + dual * dual_step
    return spheres[:, :-1]


def _step_length(positive: Floats, step: Floats) -> Floats:
    length: Floats = 1 / np.maximum((-step / positive).max(axis=1, keepdims=True) / TO_BOUNDARY, 1)
    return length
