"""A problem's walls as the kernels take them: tables of numbers, each moving with one size."""

import numpy as np

from ..packing.problem import Problem
from ..packing.quadric import ONE, RHO, Quadric, R
from ..packing.shapes import OPEN
from ..packing.types import Floats
from ..packing.walls import Round

SIZE = RHO  # In the kernels' z, the size stands where a `Quadric` has ρ.
SNUG = 1.05  # A wall this few radii wide would bear the whole pressure, so it stays as it is.

Tables = tuple[Floats, Floats]  # See kernels/walls.py.


def with_open_size(problem: Problem, unit: float) -> Tables:
    """The size is the radius of the open walls."""
    rounds = [
        _round(problem, wall, unit, rate=float(wall.radius == OPEN))
        for wall in problem.container.walls
    ]
    change = unit * np.eye(problem.dimension + 3)
    change[ONE, ONE] = 1.0
    if problem.container_radius != OPEN:
        change[RHO, SIZE], change[RHO, ONE] = 0.0, problem.container_radius
    return _tables(problem, rounds, list(problem.constraints.walls), change)


def scaled_about_origin(problem: Problem, unit: float, size: float) -> Tables:
    """The container is the problem's at this size, and scales with it."""
    walls = problem.container.walls
    snug = [not wall.inner and wall.radius < SNUG * problem.radius for wall in walls]
    stays = [
        is_snug and wall.radius < size * unit for wall, is_snug in zip(walls, snug, strict=True)
    ]
    rates = [
        0.0 if fixed else w.radius / unit / size for w, fixed in zip(walls, stays, strict=True)
    ]
    rounds = [_round(problem, wall, unit, rate) for wall, rate in zip(walls, rates, strict=True)]
    return _tables(problem, rounds, [], np.eye(problem.dimension + 3))


def scaled_about(point: Floats, problem: Problem, unit: float, size: float) -> Tables:
    """Likewise, around a point that becomes the origin. Round walls then become quadrics too."""
    change = unit * np.eye(problem.dimension + 3)
    change[SIZE, SIZE] = change[ONE, ONE] = 0.0
    change[:R, SIZE] = point / size
    change[RHO, SIZE], change[ONE, SIZE] = problem.container_radius / size, 1 / size
    rounds = [each for wall in problem.container.walls for each in _as_quadrics(problem, wall)]
    return _tables(problem, [], [*rounds, *problem.constraints.walls], change)


def _round(problem: Problem, wall: Round, unit: float, rate: float) -> list[float]:
    axes = [float(axis in wall.axes) for axis in range(problem.dimension)]
    # A margin may make the spheres a hair too wide for a wall that they just fit.
    fixed = wall.radius / unit if wall.inner else max(wall.radius / unit, _widest(problem, unit))
    return [*axes, 0.0 if rate else fixed, rate, -1.0 if wall.inner else 1.0]


def _widest(problem: Problem, unit: float) -> float:
    return 1.0 if problem.equal else problem.radius / unit


def _as_quadrics(problem: Problem, wall: Round) -> list[Quadric]:
    entries = np.eye(problem.dimension + 3)
    side = -1.0 if wall.inner else 1.0
    reach, axes = wall.radius * entries[ONE] - side * entries[R], entries[list(wall.axes)]
    if len(axes) == 1 and not wall.inner:
        return [Quadric.of("", np.outer(reach + sign * axes[0], entries[ONE])) for sign in (1, -1)]
    return [Quadric.of("", side * (np.outer(reach, reach) - axes.T @ axes))]


def _tables(
    problem: Problem, rounds: list[list[float]], quadrics: list[Quadric], change: Floats
) -> Tables:
    width = problem.dimension + 3
    moved = [quadric.substituted(change) for quadric in quadrics]
    rows = [[*quadric.matrix.ravel(), quadric.bend] for quadric in moved]
    return np.array(rounds).reshape(-1, width), np.array(rows).reshape(-1, width * width + 1)
