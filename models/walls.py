# mypy: disallow-untyped-decorators=False
"""The walls that are not round: flat ones, a core, a convex region's sides, and the user's own."""

from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from ..packing import facets
from ..packing.regions import Region
from ..packing.shape import OPEN
from ..packing.types import AXES, Floats, directions
from ..packing.walls import Round

Expression: TypeAlias = Any  # Pyomo's expressions carry no type.

FEW_SIDES = 12  # A convex region with more is quicker to solve with its near sides alone.
MOST_SIDES = 2_000  # Past this many facets, a region is not examined for being convex.
FLAT = 1e-13  # Of a region's coordinates. A vertex this near to a plane lies in it.


def add_other_walls(model: pyo.ConcreteModel) -> None:
    """Any of the radii, the spheres' and the walls', may be a variable or a parameter."""
    container = model.problem.container
    flat = {AXES[wall.axes[0]]: wall for wall in container.outer_walls if len(wall.axes) == 1}
    if solid := {axis: wall for axis, wall in flat.items() if not wall.periodic}:
        _add_flat_walls(model, solid)
    if periodic := {axis: wall for axis, wall in flat.items() if wall.periodic}:
        _add_cell(model, periodic)
    if container.core_wall:
        _add_core(model, container.core_wall)
    if isinstance(container, Region) and 0 < len(sides := convex_sides(container)) <= FEW_SIDES:
        add_sides(model, sides)
    if model.problem.constraints.walls:
        _add_own_walls(model)


def wall_radius(model: pyo.ConcreteModel, wall: Round) -> Expression:
    """ρ for the first wall, the variable for one that is open, and a number for any other."""
    first = model.problem.container.walls[0]
    if wall == first or wall.radius == first.radius == OPEN:
        return model.container_radius
    return model.open_size if wall.radius == OPEN else wall.radius


def _add_flat_walls(model: pyo.ConcreteModel, walls: dict[str, Round]) -> None:
    half_side = {k: wall_radius(model, wall) - model.problem.margin for k, wall in walls.items()}

    @model.Constraint(model.spheres, list(walls), [-1, 1])
    def flat_wall(m: pyo.ConcreteModel, i: int, k: str, side: int) -> Expression:
        """On one axis, equation (5) factors into two linear rows."""
        return half_side[k] - m.radius[i] - side * m.center[i, k] >= 0


def _add_cell(model: pyo.ConcreteModel, walls: dict[str, Round]) -> None:
    @model.Constraint(model.spheres, list(walls), [-1, 1])
    def in_cell(m: pyo.ConcreteModel, i: int, k: str, side: int) -> Expression:
        """Of a sphere's periodic images, the model has the one whose centre is in the cell."""
        return wall_radius(m, walls[k]) - side * m.center[i, k] >= 0


def _add_core(model: pyo.ConcreteModel, wall: Round) -> None:
    @model.Constraint(model.spheres)
    def outside_core(m: pyo.ConcreteModel, i: int) -> Expression:
        squared_distance = sum(m.center[i, AXES[k]] ** 2 for k in wall.axes)
        return squared_distance - (wall.radius + m.problem.margin + m.radius[i]) ** 2 >= 0


def _add_own_walls(model: pyo.ConcreteModel) -> None:
    walls = model.problem.constraints.walls

    @model.Constraint(model.spheres, range(len(walls)))
    def own_wall(m: pyo.ConcreteModel, i: int, wall: int) -> Expression:
        z = [*(m.center[i, k] for k in m.axes), m.radius[i], m.container_radius, 1]
        return (0, sum(c * z[a] * z[b] for a, b, c in walls[wall].terms), None)


def add_sides(model: pyo.ConcreteModel, sides: Floats) -> None:
    planes = sides.tolist()

    @model.Constraint(model.spheres, range(len(planes)))
    def convex_side(m: pyo.ConcreteModel, i: int, plane: int) -> Expression:
        return inside_plane(m, i, planes[plane])


def inside_plane(m: pyo.ConcreteModel, i: int, plane: list[float]) -> Expression:
    """n·uᵢ − c·ρ ≥ rᵢ + margin, for the plane (n, c) of a region whose scale is ρ."""
    *normal, offset = plane
    height = sum(n * m.center[i, k] for n, k in zip(normal, m.axes, strict=True) if n)
    return height - offset * m.container_radius - m.radius[i] - m.problem.margin >= 0


def convex_sides(region: Region) -> Floats:
    """Each side's plane n·u = c at scale 1, as (n, c) with n inwards. Empty unless convex."""
    none = np.empty((0, region.dimension + 1))
    if len(region.faces) > MOST_SIDES:
        return none
    vertices = region.vertices / (1.0 if region.scale == OPEN else region.scale)
    corners, extent = vertices[region.faces], np.abs(vertices).max()
    normals = -directions(facets.normals(corners))
    offsets = np.einsum("fk,fk->f", normals, corners[:, 0])
    if (vertices @ normals.T - offsets).min() < -FLAT * extent:
        return none
    distinct = np.unique(normals.round(12) + 0.0, axis=0, return_index=True)[1]
    planes = np.column_stack([normals, offsets])[np.sort(distinct)]
    return planes[planes[:, :-1].any(axis=1)]
