"""The paper's model M_λ: λ spheres fit exactly when their variable radii can all grow to full size.

Sphere i has the centre uᵢ and the radius rᵢ. Equation numbers are the paper's.
"""

import itertools
from collections.abc import Iterable
from typing import TypeAlias

import pyomo.environ as pyo

from ..packing.limits import check_all_pairs
from ..packing.problem import Problem, closed_problem
from ..packing.types import AXES
from .moves import add_changing_rows
from .walls import Expression, add_other_walls, at_most_widest, round_axes

Pairs: TypeAlias = Iterable[Iterable[int]]


def total_radius(m: pyo.ConcreteModel) -> Expression:
    """(1), (2): maximise F_λ = Σ rᵢ."""
    return sum(m.radius[i] for i in m.spheres)


def radius_bounds(m: pyo.ConcreteModel, i: int) -> tuple[float, Expression]:
    """(3): 0 ≤ rᵢ ≤ r, or less in a container that is thinner than r."""
    return 0, at_most_widest(m, m.full_radius[i])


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
    container_radius: float | Problem,
    radius: float | None = None,
    pairs: Pairs | None = None,
    *,
    formulation: object = None,
) -> pyo.ConcreteModel:
    """Maximise the sum of the radii of `count` (λ) spheres in a container of radius ρ.

    No sphere may grow past `radius` (r, by default 1). A `Problem` in place of ρ and r gives any
    other container and radii. `pairs` keeps only those pairs apart, and is safe together with
    `limit_moves`; by default all are. A region that is not convex needs both. The functions
    `no_overlap`, `containment` and `objective` of a `formulation` replace the rules above.
    """
    problem = closed_problem(container_radius, radius)
    count = problem.checked_count(count)

    m = pyo.ConcreteModel(f"Most spheres in a {'sphere' if problem.is_ball else 'container'}")
    m.problem = problem.first(count)
    m.spheres = pyo.Set(initialize=range(count))
    m.axes = pyo.Set(initialize=AXES[: problem.dimension])
    m.round_axes = round_axes(problem.container)  # All of a ball's, and none of a box's.
    m.pairs = pyo.Set(initialize=listed(pairs, count), dimen=2)

    full = dict(enumerate(problem.radii(count).tolist()))
    m.full_radius = pyo.Param(m.spheres, initialize=full, mutable=True)  # r
    m.container_radius = pyo.Param(initialize=problem.container_radius, mutable=True)  # ρ

    m.center = pyo.Var(m.spheres, m.axes)  # uᵢ
    m.radius = pyo.Var(m.spheres, bounds=radius_bounds)  # rᵢ

    objective = getattr(formulation, "objective", total_radius)
    m.total_radius = pyo.Objective(expr=objective(m), sense=pyo.maximize)
    m.no_overlap = pyo.Constraint(m.pairs, rule=getattr(formulation, "no_overlap", no_overlap))
    if rule := getattr(formulation, "containment", containment if m.round_axes else None):
        m.containment = pyo.Constraint(m.spheres, rule=rule)

    # The paper's ball needs neither of these.
    add_other_walls(m)
    add_changing_rows(m, all_at_once=pairs is None)
    return m


def listed(pairs: Pairs | None, count: int) -> list[tuple[int, int]]:
    """`None` stands for all of them."""
    if pairs is None:
        check_all_pairs(count)
        pairs = itertools.combinations(range(count), 2)
    return [(int(i), int(j)) for i, j in pairs]
