"""(4) and (5) without their squares: each row is then a gap, in the unit of the radii."""

import pyomo.environ as pyo

SMOOTH = 1e-12  # A square root has no slope at 0, where a centre may well be.


def no_overlap(m, i, j):
    distance = pyo.sqrt(sum((m.center[i, k] - m.center[j, k]) ** 2 for k in m.axes))
    return distance - m.radius[i] - m.radius[j] - m.problem.gap >= 0


def containment(m, i):
    distance = pyo.sqrt(sum(m.center[i, k] ** 2 for k in m.axes) + SMOOTH)
    return m.container_radius - m.problem.margin - m.radius[i] - distance >= 0
