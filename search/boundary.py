"""A problem's container and walls as the kernels take them: tables that move with one size."""

import numpy as np

from ..packing.errors import InputError
from ..packing.problem import Problem
from ..packing.regions import Region, RegionWall
from ..packing.shape import OPEN
from ..packing.types import Floats, norms
from ..packing.walls import ONE, RHO, Quadric, R, Round
from .kernels.regions import region_tables
from .kernels.workspace import Boundary

SIZE = RHO  # In the kernels' z, the size stands where a `Quadric` has ρ.
SNUG = 1.05  # A wall this few radii wide would bear the whole pressure, so it stays as it is.


def circumradius(region: Region, point: Floats) -> float:
    """How far the region reaches from this point. To the kernels, that is its size."""
    return float(norms(region.vertices - point).max())


def boundary_of(
    problem: Problem, unit: float, middle: Floats, size: float | None, widest: float = 0.0
) -> Boundary:
    """With `unit` as the unit of length, and `middle` as the origin.

    A closed container scales with the size, and is the problem's at this `size`. An open one's size
    is the radius of its open walls, or a region's circumradius. Fixed walls are widened to hold
    a sphere of radius `widest`, which an allowance may have made a hair too large for them.
    """
    _refuse_unknown_walls(problem)
    container, d, quadrics = problem.container, problem.dimension, list(problem.constraints.walls)
    region = container if isinstance(container, Region) else None
    reach = circumradius(region, middle) if region else 1.0
    change = np.diag([*[unit] * (d + 2), 1.0])  # From the kernels' z to the problem's.
    if size is None:
        rates = {wall: float(wall.radius == OPEN) for wall in container.walls}
        change[RHO, SIZE] /= reach
        if not region and problem.container_radius != OPEN:
            change[RHO, SIZE], change[RHO, ONE] = 0.0, problem.container_radius
    elif region or quadrics:  # Around another point than the origin, round walls are quadrics too.
        rates = {wall: wall.radius / unit / size for wall in container.walls if wall.periodic}
        solid = [wall for wall in container.walls if not wall.periodic]
        quadrics = [each for wall in solid for each in _as_quadrics(problem, wall)] + quadrics
        change[ONE, ONE] = 0.0
        change[:, SIZE] = np.array([*middle, 0.0, problem.container_radius, 1.0]) / size
    else:
        snug = min(SNUG * problem.radius, size * unit)
        moving = [wall for wall in container.walls if wall.inner or wall.radius >= snug]
        rates = {wall: (wall in moving) * wall.radius / unit / size for wall in container.walls}

    rounds, periods = [], np.zeros((2, d))
    for wall, rate in rates.items():  # A radius is its rate times the size, or else stays as it is.
        fixed = 0.0 if rate else max(wall.radius / unit, 0.0 if wall.inner else widest)
        if wall.periodic:
            periods[:, wall.axes[0]] = 2 * fixed, 2 * rate
        else:
            rounds.append([*np.isin(range(d), wall.axes), fixed, rate, -1.0 if wall.inner else 1.0])
    moved = [quadric.substituted(change) for quadric in quadrics]
    margin = (0.0, problem.margin / unit / size) if size else (problem.margin / unit, 0.0)
    return Boundary(
        np.array(rounds).reshape(-1, d + 3),
        np.array([[*each.matrix.ravel(), each.bend] for each in moved]).reshape(
            -1, change.size + 1
        ),
        periods if periods.any() else None,
        region_tables((region.vertices - middle) / reach, region.faces, margin) if region else None,
    )


def _refuse_unknown_walls(problem: Problem) -> None:
    """A container's subclass can give the certificate a wall that no table here would hold."""
    container = problem.container
    known = {(wall.axes, wall.radius, wall.inner) for wall in container.walls}
    for wall in container.boundary(problem.margin):
        is_round = type(wall) is Round and (wall.axes, wall.radius, wall.inner) in known
        if not (is_round or (type(wall) is RegionWall and wall.region is container)):
            raise InputError(
                f"the search does not know the {wall.name} of {type(container).__name__}; "
                "list it in `walls` as a Round, or state it with --constraints"
            )


def _as_quadrics(problem: Problem, wall: Round) -> list[Quadric]:
    entries = np.eye(problem.dimension + 3)
    side = -1.0 if wall.inner else 1.0
    reach, axes = wall.radius * entries[ONE] - side * entries[R], entries[list(wall.axes)]
    if len(axes) == 1 and not wall.inner:
        return [Quadric.of("", np.outer(reach + sign * axes[0], entries[ONE])) for sign in (1, -1)]
    return [Quadric.of("", side * (np.outer(reach, reach) - axes.T @ axes))]
