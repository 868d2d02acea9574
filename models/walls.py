"""The walls that are not round: flat ones, a core, a convex region's sides, and the user's own."""

import itertools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from ..packing import facets
from ..packing.errors import InputError
from ..packing.regions import Region
from ..packing.shape import OPEN, Container
from ..packing.types import AXES, Floats, directions
from ..packing.walls import Round

Expression: TypeAlias = Any  # Pyomo's expressions carry no type.
Rows: TypeAlias = Mapping[Any, Expression]  # The entries of a constraint, by their indices.

MAX_FIXED_SIDES = 12  # A convex region with more is quicker to solve with its near sides alone.
MOST_SIDES = 2_000  # Past this many facets, a region is not examined for being convex.
FLAT = 1e-13  # Of a region's coordinates. A vertex this near to a plane lies in it.


def round_axes(container: Container) -> list[str]:
    """The axes of the one wall that (5) states. It refuses a wall that no model here can state."""
    known = sum(not wall.periodic for wall in container.walls) + isinstance(container, Region)
    others = [wall for wall in container.outer_walls[1:] if len(wall.axes) > 1]
    for wall in (*others, *container.boundary()[known:]):
        raise InputError(f'the model cannot state the wall "{wall.name}" of {container}')
    return [AXES[k] for wall in container.outer_walls[:1] if len(wall.axes) > 1 for k in wall.axes]


def add_other_walls(m: pyo.Block) -> None:
    """And the pins. Any of the radii, the spheres' and the walls', may be a variable."""
    problem, container, u, r = m.problem, m.problem.container, m.center, m.radius
    for i, pin in problem.constraints.pins.items():
        for k, coordinate in zip(m.axes, pin, strict=True):
            u[i, k].fix(coordinate)

    flat = [(AXES[wall.axes[0]], wall) for wall in container.outer_walls if len(wall.axes) == 1]
    is_replaced = hasattr(m, "containment") and not m.round_axes  # By a formulation's own rule.
    solid, cell = {}, {}
    for i, (k, wall), side in itertools.product(m.spheres, flat, (-1, 1)):
        half = wall_radius(m, wall)
        if wall.periodic:  # The model has each sphere's image that is in the cell.
            cell[i, k, side] = half - side * u[i, k] >= 0
        elif not is_replaced:  # On one axis, (5) factors into two linear rows.
            solid[i, k, side] = half - problem.margin - r[i] - side * u[i, k] >= 0
    add_rows(m, "flat_wall", solid)
    add_rows(m, "in_cell", cell)

    if core := container.core_wall:
        reach = {i: sum(u[i, AXES[k]] ** 2 for k in core.axes) for i in m.spheres}
        least = core.radius + problem.margin
        add_rows(m, "outside_core", {i: reach[i] - (least + r[i]) ** 2 >= 0 for i in m.spheres})
    sides = convex_sides(container) if isinstance(container, Region) else np.empty(0)
    if len(sides) <= MAX_FIXED_SIDES:
        add_sides(m, sides)

    own = {}
    for i, (k, quadric) in itertools.product(m.spheres, enumerate(problem.constraints.walls)):
        z = [*(u[i, axis] for axis in m.axes), r[i], m.container_radius, 1]
        own[i, k] = (0, sum(c * z[a] * z[b] for a, b, c in quadric.terms), None)
    add_rows(m, "own_wall", own)


def add_rows(m: pyo.Block, name: str, rows: Rows) -> None:
    """A constraint with these entries, if there are any. It holds no function, so it pickles."""
    if rows:
        m.add_component(name, pyo.Constraint(list(rows), rule=dict(rows)))


def wall_radius(m: pyo.Block, wall: Round) -> Expression:
    """ρ for the first wall, the variable for one that is open, and a number for any other."""
    walls = m.problem.container.walls
    if hasattr(m, "wall_sizes"):  # A block has them from the user's model.
        return m.wall_sizes[[each.axes for each in walls].index(wall.axes)]
    if wall == walls[0] or wall.radius == walls[0].radius == OPEN:
        return m.container_radius
    return m.open_size if wall.radius == OPEN else wall.radius


def at_most_widest(m: pyo.Block, radius: Expression) -> Expression:
    """A bound that follows ρ. Past ρ, (5) would hold again, for a sphere around the container."""
    problem, container = m.problem, m.problem.container
    widths = [wall_radius(m, wall) - problem.clearance(wall) for wall in container.outer_walls]
    if isinstance(container, Region):
        half_width = float(container.half_widths.min()) / container.scale
        widths = [half_width * m.container_radius - problem.margin]
    for width in widths:
        radius = width if radius is None else radius - _positive_part(radius - width)
    return _positive_part(radius)


def _positive_part(x: Expression) -> Expression:
    """max(x, 0), in a form that all of Pyomo's interfaces to solvers take."""
    return (x + abs(x)) / 2


def add_sides(m: pyo.Block, sides: Floats) -> None:
    planes = list(enumerate(sides.tolist()))
    rows = {(i, k): inside_plane(m, i, plane) for i in m.spheres for k, plane in planes}
    add_rows(m, "convex_side", rows)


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
