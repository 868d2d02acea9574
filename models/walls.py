# mypy: disallow-untyped-decorators=False
"""The walls as constraints. Each is equation (5) on some of the axes, or else the user's own."""

import pyomo.environ as pyo

from ..packing.shapes import OPEN
from ..packing.types import AXES
from ..packing.walls import Round
from .geometry import Inequality


def add_walls(model: pyo.ConcreteModel) -> None:
    """Any of the radii, the spheres' and the walls', may be a variable or a parameter."""
    container = model.problem.container
    flat = {AXES[wall.axes[0]]: wall for wall in container.outer_walls if len(wall.axes) == 1}
    for wall in container.outer_walls:
        if len(wall.axes) > 1:
            _add_round_wall(model, wall)
    if flat:
        _add_flat_walls(model, flat)
    if container.core_wall:
        _add_core(model, container.core_wall)
    if model.problem.constraints.walls:
        _add_own_walls(model)


def wall_radius(model: pyo.ConcreteModel, wall: Round) -> Inequality:
    """ρ for the first wall, the variable for one that is open, and a number for any other."""
    first = model.problem.container.walls[0]
    if wall == first or wall.radius == first.radius == OPEN:
        return model.container_radius
    return model.open_size if wall.radius == OPEN else wall.radius


def _add_round_wall(model: pyo.ConcreteModel, wall: Round) -> None:
    rho = wall_radius(model, wall)

    @model.Constraint(model.spheres)
    def containment(m: pyo.ConcreteModel, i: int) -> Inequality:
        """Φ_i ≥ 0, equation (5)."""
        squared_distance = sum(m.center[i, AXES[k]] ** 2 for k in wall.axes)
        return (rho - m.radius[i]) ** 2 - squared_distance >= 0


def _add_flat_walls(model: pyo.ConcreteModel, walls: dict[str, Round]) -> None:
    half_side = {k: wall_radius(model, wall) for k, wall in walls.items()}

    @model.Constraint(model.spheres, list(walls), [-1, 1])
    def flat_wall(m: pyo.ConcreteModel, i: int, k: str, side: int) -> Inequality:
        """On one axis, equation (5) factors into two linear rows."""
        return half_side[k] - m.radius[i] - side * m.center[i, k] >= 0


def _add_core(model: pyo.ConcreteModel, wall: Round) -> None:
    @model.Constraint(model.spheres)
    def outside_core(m: pyo.ConcreteModel, i: int) -> Inequality:
        squared_distance = sum(m.center[i, AXES[k]] ** 2 for k in wall.axes)
        return squared_distance - (wall.radius + m.radius[i]) ** 2 >= 0


def _add_own_walls(model: pyo.ConcreteModel) -> None:
    walls = model.problem.constraints.walls

    @model.Constraint(model.spheres, range(len(walls)))
    def own_wall(m: pyo.ConcreteModel, i: int, wall: int) -> Inequality:
        z = [*(m.center[i, k] for k in m.axes), m.radius[i], m.container_radius, 1]
        return (0, sum(c * z[a] * z[b] for a, b, c in walls[wall].terms), None)
