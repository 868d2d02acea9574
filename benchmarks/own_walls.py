"""Shapes written as constraints on the Pyomo model, for the benchmarks."""

import pyomo.environ as pyo

CUBE_SIDE = 6.8001


def cube(model: pyo.ConcreteModel) -> None:
    @model.Constraint(model.spheres, model.axes, [1, -1])
    def face(m, i, axis, sign):
        return sign * m.center[i, axis] + m.radius[i] <= CUBE_SIDE / 2


def off_centre_ball(model: pyo.ConcreteModel) -> None:
    @model.Constraint(model.spheres)
    def inside(m, i):
        x, y, z = (m.center[i, axis] for axis in m.axes)
        return (x - 2) ** 2 + (y - 1) ** 2 + z**2 <= (5 - m.radius[i]) ** 2


def half_ball(model: pyo.ConcreteModel) -> None:
    @model.Constraint(model.spheres)
    def floor(m, i):
        return m.center[i, "z"] >= m.radius[i]


def ellipsoid(model: pyo.ConcreteModel) -> None:
    """Of the centres."""

    @model.Constraint(model.spheres)
    def inside(m, i):
        x, y, z = (m.center[i, axis] for axis in m.axes)
        return (x / 9) ** 2 + (y / 7) ** 2 + (z / 5.5) ** 2 <= 1


def on_the_wall(model: pyo.ConcreteModel) -> None:
    @model.Constraint(model.spheres)
    def touches(m, i):
        return sum(m.center[i, k] ** 2 for k in m.axes) == (m.container_radius - m.radius[i]) ** 2
