"""What every packing model shares: the centres, and the constraints on them."""

import itertools
from collections.abc import Iterable
from typing import Any, TypeAlias

import pyomo.environ as pyo

from ..packing.errors import whole_number
from ..packing.limits import check_all_pairs

Pairs: TypeAlias = Iterable[Iterable[int]]
Inequality: TypeAlias = Any  # Pyomo's expressions carry no type.


def add_centers(model: pyo.ConcreteModel, count: int, pairs: Pairs | None) -> None:
    """The index sets, and a centre uᵢ for each sphere."""
    count = whole_number("count", count, least=1)
    if pairs is None:
        check_all_pairs(count)
        pairs = itertools.combinations(range(count), 2)
    model.spheres = pyo.Set(initialize=range(count))
    model.axes = pyo.Set(initialize=["x", "y", "z"])
    model.pairs = pyo.Set(initialize=[(int(i), int(j)) for i, j in pairs], dimen=2)
    model.center = pyo.Var(model.spheres, model.axes)


def add_packing_constraints(model: pyo.ConcreteModel) -> None:
    """Each of `radius` and `container_radius` may be a variable or a parameter."""

    @model.Constraint(model.pairs)
    def no_overlap(m: pyo.ConcreteModel, i: int, j: int) -> Inequality:
        """Φ_ij ≥ 0, equation (4)."""
        squared_distance = sum((m.center[i, k] - m.center[j, k]) ** 2 for k in m.axes)
        return squared_distance - (m.radius[i] + m.radius[j]) ** 2 >= 0

    @model.Constraint(model.spheres)
    def containment(m: pyo.ConcreteModel, i: int) -> Inequality:
        """Φ_i ≥ 0, equation (5)."""
        squared_distance = sum(m.center[i, k] ** 2 for k in m.axes)
        return (m.container_radius - m.radius[i]) ** 2 - squared_distance >= 0
