"""A problem's container and walls as the kernels take them: tables that move with one size.

`unit` is the kernels' unit of length, in the problem's.
"""

import numpy as np

from ..packing.errors import InputError
from ..packing.problem import Problem
from ..packing.regions import Region, RegionWall
from ..packing.shape import OPEN
from ..packing.types import Floats, norms
from ..packing.walls import ONE, RHO, Quadric, R, Round
from .kernels.regions import RegionTables, region_tables
from .kernels.workspace import FIXED, Boundary

SIZE = RHO  # In the kernels' z, the size stands where a `Quadric` has ρ.
SNUG = 1.05  # A wall this few radii wide would bear the whole pressure, so it stays as it is.


def circumradius(region: Region, point: Floats) -> float:
    """How far the region reaches from this point. To the kernels, that is its size."""
    return float(norms(region.vertices - point).max())


def with_open_size(problem: Problem, unit: float, point: Floats | None = None) -> Boundary:
    """The size is the radius of the open walls, or a region's circumradius about `point`."""
    container, region = problem.container, None
    change = unit * np.eye(problem.dimension + 3)
    change[ONE, ONE] = 1.0
    if isinstance(container, Region):
        assert point is not None
        region = _region(container, point, (problem.margin / unit, 0.0))
        change[RHO, SIZE] /= circumradius(container, point)
    elif problem.container_radius != OPEN:
        change[RHO, SIZE], change[RHO, ONE] = 0.0, problem.container_radius
    rates = {wall: float(wall.radius == OPEN) for wall in container.walls}
    return _tables(problem, unit, rates, list(problem.constraints.walls), change, region)


def scaled_about_origin(problem: Problem, unit: float, size: float) -> Boundary:
    """The container is the problem's at this size, and scales with it."""

    def rate(wall: Round) -> float:
        snug = not wall.inner and wall.radius < min(SNUG * problem.radius, size * unit)
        return 0.0 if snug else wall.radius / unit / size

    rates = {wall: rate(wall) for wall in problem.container.walls}
    return _tables(problem, unit, rates, [], np.eye(problem.dimension + 3))


def scaled_about(point: Floats, problem: Problem, unit: float, size: float) -> Boundary:
    """Likewise, around a point that becomes the origin. Round walls then become quadrics too."""
    container, region = problem.container, None
    if isinstance(container, Region):
        region = _region(container, point, (0.0, problem.margin / unit / size))
    change = unit * np.eye(problem.dimension + 3)
    change[SIZE, SIZE] = change[ONE, ONE] = 0.0
    change[:R, SIZE] = point / size
    change[RHO, SIZE], change[ONE, SIZE] = problem.container_radius / size, 1 / size
    rates = {wall: wall.radius / unit / size for wall in container.walls if wall.periodic}
    solid = [wall for wall in container.walls if not wall.periodic]
    quadrics = [each for wall in solid for each in _as_quadrics(problem, wall)]
    return _tables(problem, unit, rates, [*quadrics, *problem.constraints.walls], change, region)


def admit(walls: Boundary, widest: float) -> None:
    """Widen the fixed outer walls and periods to a sphere of this radius, in place.

    An allowance may make the spheres a hair too wide for a wall that they just fit.
    """
    is_fixed = (walls.rounds[:, -2] == 0) & (walls.rounds[:, -1] > 0)
    walls.rounds[is_fixed, -3] = np.maximum(walls.rounds[is_fixed, -3], widest)
    if walls.periods is not None:
        fixed = walls.periods[FIXED]
        fixed[fixed > 0] = np.maximum(fixed[fixed > 0], 2 * widest)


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


def _region(region: Region, point: Floats, margin: tuple[float, float]) -> RegionTables:
    vertices = (region.vertices - point) / circumradius(region, point)
    return region_tables(vertices, region.faces, margin)


def _as_quadrics(problem: Problem, wall: Round) -> list[Quadric]:
    entries = np.eye(problem.dimension + 3)
    side = -1.0 if wall.inner else 1.0
    reach, axes = wall.radius * entries[ONE] - side * entries[R], entries[list(wall.axes)]
    if len(axes) == 1 and not wall.inner:
        return [Quadric.of("", np.outer(reach + sign * axes[0], entries[ONE])) for sign in (1, -1)]
    return [Quadric.of("", side * (np.outer(reach, reach) - axes.T @ axes))]


def _tables(
    problem: Problem,
    unit: float,
    rates: dict[Round, float],
    quadrics: list[Quadric],
    change: Floats,
    region: RegionTables | None = None,
) -> Boundary:
    """A round wall's radius is its rate times the size, or else stays as it is."""
    _refuse_unknown_walls(problem)
    d = problem.dimension
    rounds, periods = [], np.zeros((2, d))
    for wall, rate in rates.items():
        fixed = 0.0 if rate else wall.radius / unit
        if wall.periodic:
            periods[:, wall.axes[0]] = 2 * fixed, 2 * rate
        else:
            axes = [float(axis in wall.axes) for axis in range(d)]
            rounds.append([*axes, fixed, rate, -1.0 if wall.inner else 1.0])
    moved = [quadric.substituted(change) for quadric in quadrics]
    rows = [[*quadric.matrix.ravel(), quadric.bend] for quadric in moved]
    return Boundary(
        np.array(rounds).reshape(-1, d + 3),
        np.array(rows).reshape(-1, (d + 3) ** 2 + 1),
        periods if periods.any() else None,
        region,
    )
