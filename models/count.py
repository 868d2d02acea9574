"""The paper's model M_λ: λ spheres fit exactly when their variable radii can all grow to full size.

Sphere i has the centre uᵢ and the radius rᵢ. Equation numbers are the paper's.
"""

import itertools
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo

from ..packing.errors import InputError, positive_number, whole_number
from ..packing.limits import check_all_pairs
from ..packing.problem import Problem, check_closed, in_ball
from ..packing.types import AXES, Floats
from .moves import add_placeholder, remove_move_limits
from .walls import Expression, add_other_walls

Pairs: TypeAlias = Iterable[Iterable[int]]


def total_radius(m: pyo.ConcreteModel) -> Expression:
    """(1), (2): maximise F_λ = Σ rᵢ."""
    return sum(m.radius[i] for i in m.spheres)


def radius_bounds(m: pyo.ConcreteModel, i: int) -> tuple[float, float]:
    """(3): 0 ≤ rᵢ ≤ r."""
    return 0, m.full_radius[i]


def no_overlap(m: pyo.ConcreteModel, i: int, j: int) -> Expression:
    """(4): Φᵢⱼ = ‖uᵢ − uⱼ‖² − (rᵢ + rⱼ)² ≥ 0, with any gap added."""
    squared_distance = sum((m.center[i, k] - m.center[j, k]) ** 2 for k in m.axes)
    return squared_distance - (m.radius[i] + m.radius[j] + m.problem.gap) ** 2 >= 0


def containment(m: pyo.ConcreteModel, i: int) -> Expression:
    """(5): Φᵢ = (ρ − rᵢ)² − ‖uᵢ‖² ≥ 0, with any margin taken off ρ."""
    squared_distance = sum(m.center[i, k] ** 2 for k in m.round_axes)
    return (m.container_radius - m.problem.margin - m.radius[i]) ** 2 - squared_distance >= 0


def count_model(
    count: int,
    container_radius: float | Problem | None = None,
    radius: float = 1.0,
    pairs: Pairs | None = None,
    *,
    problem: Problem | None = None,
) -> pyo.ConcreteModel:
    """Maximise the sum of the radii of `count` (λ) spheres in a container of radius ρ.

    No sphere may grow past `radius` (r). A `problem`, which may stand in place of ρ, gives any
    other container and radii. `pairs` keeps only those pairs apart, and is safe together with
    `limit_moves`; by default all are. A region that is not convex needs both.
    """
    if isinstance(container_radius, Problem):
        problem = container_radius
    problem = problem or in_ball(
        positive_number("container_radius", container_radius), positive_number("radius", radius)
    )
    check_closed(problem)

    name = f"Most spheres in a {'sphere' if problem.is_ball else 'container'}"
    model = centers_model(name, problem, count, pairs)
    model.container_radius = pyo.Param(initialize=problem.container_radius, mutable=True)
    model.full_radius = problem.radii(len(model.spheres)).clip(max=widest(problem)).tolist()
    model.radius = pyo.Var(model.spheres, bounds=radius_bounds)
    add_constraints(model, whole=pairs is None)
    model.total_radius = pyo.Objective(rule=total_radius, sense=pyo.maximize)
    return model


def centers_model(
    name: str, problem: Problem, count: int, pairs: Pairs | None
) -> pyo.ConcreteModel:
    """What every model begins with: its index sets, and a centre for each of the first spheres."""
    count = whole_number("count", count, least=1)
    if count > problem.max_count:
        raise InputError(f"count is {count:,}, but the problem lists {problem.max_count:,} spheres")
    if pairs is None:
        check_all_pairs(count)
        pairs = itertools.combinations(range(count), 2)

    model = pyo.ConcreteModel(name)
    model.problem = problem.first(count)
    model.spheres = pyo.Set(initialize=range(count))
    model.axes = pyo.Set(initialize=AXES[: problem.dimension])
    model.pairs = pyo.Set(initialize=[(int(i), int(j)) for i, j in pairs], dimen=2)
    model.center = pyo.Var(model.spheres, model.axes)
    for i, pin in model.problem.constraints.pins.items():
        for k, coordinate in zip(model.axes, pin, strict=True):
            model.center[i, k].fix(coordinate)
    return model


def add_constraints(model: pyo.ConcreteModel, whole: bool) -> None:
    """(4), (5) and any other walls. The radii and ρ may each be variables or parameters.

    Unless the model is to be `whole`, a region's facets and periodic images wait for `limit_moves`.
    """
    walls = model.problem.container.outer_walls
    model.round_axes = [AXES[k] for wall in walls if len(wall.axes) > 1 for k in wall.axes]
    model.no_overlap = pyo.Constraint(model.pairs, rule=no_overlap)
    if model.round_axes:  # All the axes of a ball, all but one of a cylinder, and none of a box.
        model.containment = pyo.Constraint(model.spheres, rule=containment)
    add_other_walls(model)
    if whole:
        remove_move_limits(model)
    else:
        add_placeholder(model)


def widest(problem: Problem) -> float:
    """A bound on any radius. Past ρ, (5) holds again, for a sphere that swallows the container."""
    return max(float((problem.container.half_widths - clearances(problem)).min()), 0.0)


def clearances(problem: Problem) -> Floats:
    """What a sphere leaves free at each end of each axis: the margin, or half a periodic gap."""
    return np.where(problem.container.periods > 0, problem.gap / 2, problem.margin)
