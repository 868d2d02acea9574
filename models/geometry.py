"""What every packing model shares: the centres, and the rule that keeps the spheres apart."""

import itertools
from collections.abc import Iterable
from typing import Any, TypeAlias

import pyomo.environ as pyo

from ..packing.errors import InputError, whole_number
from ..packing.limits import check_all_pairs
from ..packing.problem import Problem
from ..packing.types import AXES

Pairs: TypeAlias = Iterable[Iterable[int]]
Inequality: TypeAlias = Any  # Pyomo's expressions carry no type.


def add_centers(
    model: pyo.ConcreteModel, problem: Problem, count: int, pairs: Pairs | None
) -> None:
    """The index sets of the problem's first `count` spheres, and a centre uᵢ for each."""
    count = whole_number("count", count, least=1)
    if count > problem.most:
        raise InputError(f"count is {count:,}, but the problem lists {problem.most:,} spheres")
    if pairs is None:
        check_all_pairs(count)
        pairs = itertools.combinations(range(count), 2)
    model.problem = problem.first(count)
    model.spheres = pyo.Set(initialize=range(count))
    model.axes = pyo.Set(initialize=AXES[: problem.dimension])
    model.pairs = pyo.Set(initialize=[(int(i), int(j)) for i, j in pairs], dimen=2)
    model.center = pyo.Var(model.spheres, model.axes)
    for i, pin in model.problem.constraints.pins.items():
        for k, coordinate in zip(model.axes, pin, strict=True):
            model.center[i, k].fix(coordinate)


def add_no_overlap(model: pyo.ConcreteModel) -> None:
    """`radius` may be a variable or a parameter."""

    @model.Constraint(model.pairs)
    def no_overlap(m: pyo.ConcreteModel, i: int, j: int) -> Inequality:
        """Φ_ij ≥ 0, equation (4)."""
        squared_distance = sum((m.center[i, k] - m.center[j, k]) ** 2 for k in m.axes)
        return squared_distance - (m.radius[i] + m.radius[j] + m.problem.gap) ** 2 >= 0
