"""What a global solver needs added to a model: bounded centres, and one copy of each packing."""

import pyomo.environ as pyo

from ..packing.problem import Problem
from ..packing.types import AXES
from .geometry import Inequality
from .values import problem_of


def break_symmetry(model: pyo.ConcreteModel) -> None:
    """Cut off renumbered, turned and mirrored copies. The optimum stays the same.

    A problem's own constraints may tell the copies apart, so under them it only bounds the centres.
    """
    problem, count = problem_of(model), len(model.spheres)
    reach = dict(zip(model.axes, _half_widths(model, problem), strict=True))
    for (_, axis), variable in model.center.items():
        variable.bounds = (-reach[axis], reach[axis])
    if problem.constraints:
        return

    if model.radius.ctype is pyo.Var:
        full = problem.radii(count)

        @model.Constraint([i for i in range(count - 1) if full[i] == full[i + 1]])
        def largest_first(m: pyo.ConcreteModel, i: int) -> Inequality:
            return m.radius[i] >= m.radius[i + 1]

    # In a ball, turn sphere 0 onto the x axis and sphere 1 into the xy plane, and mirror sphere 2
    # above it. Every other shape allows the same within the axes of each wall.
    for wall in problem.container.outer_walls:
        axes = [AXES[k] for k in wall.axes]
        for sphere in range(min(count, len(axes))):
            model.center[sphere, axes[sphere]].setlb(0)
            for axis in axes[sphere + 1 :]:
                model.center[sphere, axis].fix(0)


def _half_widths(model: pyo.ConcreteModel, problem: Problem) -> list[float]:
    """An open size need not exceed the start's by more than all the spheres in a row."""
    if problem.is_open:
        core = problem.container.core_wall
        row = float((2 * problem.radii(len(model.spheres)) + problem.gap).sum())
        start = model.size.expr.value or 0.0
        problem = problem.closed_at(max(start, core.radius if core else 0.0) + row)
    return [float(width) for width in problem.container.half_widths]
