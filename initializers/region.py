"""The room that the walls leave: a box around it, and random points in it."""

import functools
import itertools
import math

import numpy as np

from ..packing.problem import Constraints, Problem
from ..packing.quadric import ONE, RHO, Quadric, R
from ..packing.shapes import Container
from ..packing.types import Floats
from .inside import container_volume, in_container, own_walls, pull_inside, slack

SCOUTS = 128  # Points that are pulled inside to find the room.
REJECTIONS = 3  # Rounds of plain rejection, each drawing four times as many as the last.
WALK = 40  # Steps that spread points out where rejection finds too few.
ACCEPTED = 0.15  # The stride is halved while a smaller share of the steps stays inside.
STUCK = 0.01  # If it must be shorter than this, the room is a curved sheet.


def _form(wall: Quadric, radius: float) -> Floats:
    """The Q with which a sphere of this radius satisfies the wall when (u, 1)ᵀ·Q·(u, 1) ≥ 0."""
    change = np.eye(wall.dimension + 3, wall.dimension + 1)
    change[R, -1], change[ONE, -1] = radius, 1.0
    change[RHO, -1] = wall.container_radius if wall.moves_with_container else 0.0
    return change.T @ wall.matrix @ change


def bounds(problem: Problem, radius: float = 0.0) -> Floats:
    """The lowest and the highest corner of a box around the centres of spheres of this radius.

    Where there is no room, the first lies above the second.
    """
    return _bounds(problem.container, problem.constraints.walls, radius)


def has_room(problem: Problem, radius: float = 1.0) -> bool:
    if not problem.constraints.walls:
        return problem.container.largest_sphere() >= radius - slack(problem)
    return len(_scouts(problem.container, problem.constraints.walls, radius)) > 0


def hull(problem: Problem) -> Floats:
    """Bounds that hold for every radius up to 1. A user's wall may favour the larger spheres."""
    low, high = box = bounds(problem)
    if not problem.constraints.walls:
        return box
    scouts = _scouts(problem.container, problem.constraints.walls, 1.0)
    if ((low - 1e-6 <= scouts) & (scouts <= high + 1e-6)).all():
        return box
    full = bounds(problem, 1.0)
    return np.array([np.minimum(low, full[0]), np.maximum(high, full[1])])


@functools.lru_cache(maxsize=256)
def _scouts(container: Container, walls: tuple[Quadric, ...], radius: float) -> Floats:
    """Some centres that are inside, if any can be found."""
    problem = Problem(container, constraints=Constraints(walls))
    count = SCOUTS * has_room(Problem(container), radius)
    scouts = in_container(problem, np.random.default_rng(0), count, radius)
    scouts, inside = pull_inside(problem, scouts, radius)
    return scouts[inside]


@functools.lru_cache(maxsize=256)
def _bounds(container: Container, walls: tuple[Quadric, ...], radius: float) -> Floats:
    problem = Problem(container, constraints=Constraints(walls))
    box = np.outer([-1, 1], np.maximum(container.half_widths - radius, 0.0))
    if not has_room(problem, radius):
        box = np.outer([1.0, -1.0], np.ones(problem.dimension))
    elif walls:
        box = _tightened(problem, box, _scouts(container, walls, radius), radius)
    box.setflags(write=False)
    return box


def _tightened(problem: Problem, box: Floats, scouts: Floats, radius: float) -> Floats:
    """Push the outermost scout on along each axis, as far as the walls allow."""
    forms = [_form(wall, radius) for wall in own_walls(problem)]
    for wall in problem.container.walls:
        reach = max(wall.radius + radius if wall.inner else wall.radius - radius, 0.0)
        diagonal = np.append(-1.0 * np.isin(range(problem.dimension), wall.axes), reach**2)
        forms.append(np.diag(diagonal) / max(reach, 1.0) * (-1 if wall.inner else 1))
    stack = np.array(forms)
    rows = {
        "type": "ineq",
        "fun": lambda u: stack @ np.append(u, 1) @ np.append(u, 1),
        "jac": lambda u: 2 * (stack @ np.append(u, 1))[:, :-1],
    }
    from scipy.optimize import minimize  # Slow to import, and needed for a user's walls only.

    tight = box.copy()
    for side, axis in itertools.product((0, 1), range(problem.dimension)):
        inward = np.eye(problem.dimension)[axis] * (-1 if side else 1)
        scout = scouts[(scouts @ inward).argmin()]
        # Most often the container ends first, straight on from the scout or on the axis itself.
        ends = np.array([scout, 0 * scout])
        ends[:, axis] = box[side, axis]
        if problem.is_inside(ends, radius, slack(problem)).any():
            continue
        end = minimize(  # type: ignore[call-overload]
            inward.dot, scout, jac=lambda _, slope=inward: slope, method="SLSQP",
            bounds=box.T, constraints=rows, options={"ftol": 1e-8, "maxiter": 40},
        ).x  # fmt: skip
        if not problem.is_inside(end[None], radius, 1e-6)[0]:
            end = pull_inside(problem, end[None], radius)[0][0]
        ends = np.array([scout, end])
        if problem.is_inside(ends, radius, 1e-6).all():
            tight[side, axis] = ends[(ends @ inward).argmin(), axis]
    return np.sort(tight, axis=0)


def tries(
    problem: Problem, rng: np.random.Generator, count: int, radius: float
) -> tuple[Floats, float]:
    """Of `count` uniform draws, the centres that are inside; and the volume drawn from."""
    volume = container_volume(problem, radius)
    if not problem.constraints.walls:
        fits = has_room(problem, radius)
        return in_container(problem, rng, count * fits, radius), volume
    low, high = bounds(problem, radius) if radius == 1 else hull(problem)
    if (box := math.prod(np.maximum(high - low, 0.0))) < volume:
        points, volume = low + (high - low) * rng.random((count, len(low))), box
    else:
        points = in_container(problem, rng, count, radius)
    return points[problem.is_inside(points, radius, slack(problem))], volume


def points_inside(
    problem: Problem, rng: np.random.Generator, count: int, radius: float = 1.0
) -> Floats:
    """Uniform centres for spheres of this radius. There are none if there is no room."""
    found = np.empty((0, problem.dimension))
    for attempt in range(REJECTIONS):
        draws = (count - len(found)) * 4**attempt + SCOUTS * attempt
        found = np.vstack([found, tries(problem, rng, draws, radius)[0]])
        if len(found) >= count or not problem.constraints.walls:
            return found[:count]
    if len(found) < SCOUTS:
        low, high = hull(problem)
        scouts, inside = pull_inside(
            problem, rng.uniform(0, 1, (SCOUTS, len(low))) * (high - low) + low, radius
        )
        found = np.vstack([found, scouts[inside]])
    if not len(found):
        return found
    walkers = np.resize(found, (max(count, len(found)), problem.dimension))
    return _walk(problem, walkers, rng, radius)[:count]


def _walk(problem: Problem, points: Floats, rng: np.random.Generator, radius: float) -> Floats:
    """Each steps by a share of the difference of two others, which suits a region of any shape."""
    stride, tolerance = 1.0, slack(problem)

    def stepped(stride: float) -> Floats:
        one, other = rng.integers(len(points), size=(2, len(points)))
        shares: Floats = stride * rng.random((len(points), 1))
        return np.asarray(points + (points[one] - points[other]) * shares)

    for _ in range(WALK):
        moved = stepped(stride)
        accepted = problem.is_inside(moved, radius, tolerance)
        points = np.where(accepted[:, None], moved, points)
        stride *= 0.5 if accepted.mean() < ACCEPTED else 1.0
        if stride < STUCK:
            moved, accepted = pull_inside(problem, stepped(1.0), radius)
            return np.where(accepted[:, None], moved, points)
    return points
