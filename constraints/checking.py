"""Holding a packing against a user's function, at the packing's own count."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions

from ..models.values import SizedSpheres, load_start, set_values, size_of
from ..packing.errors import InputError
from ..packing.function import FunctionFailed, UserFunction
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..packing.types import Floats
from .rows import Added, Row, call, lengths

MAX_CHECKED = 200_000  # Spheres. Pyomo needs about 0.1 ms and 3 kB for each.
# A row may miss by TOLERANCE. That would be vacuous in small units, so it is never more than the
# row changes over TOLERANCE radii. Doubles cannot meet it in large ones, hence the floor.
TOLERANCE = 1e-8
FLOOR = 1e-12
STEP = 0.1  # Radii, by which the spheres are shaken to see how fast a row changes.
SHAKES = 3

Solve: TypeAlias = Callable[[pyo.ConcreteModel], object]  # Leaves its answer in the variables.


def check_packing(
    function: UserFunction, problem: Problem, packing: Packing, solve: Solve
) -> str | None:
    """Which of the function's rows the packing breaks, in words, or `None` if it breaks none.

    `problem` says which size is open, if any. `solve` is for finding the extra variables.
    """
    if not packing.count:
        return None
    if packing.count > MAX_CHECKED:
        raise InputError(
            f"constraints {function.name} cannot be checked for {packing.count:,} spheres; the "
            f"limit is {MAX_CHECKED:,}, so state the shape with --region or the container's flags"
        )
    try:
        added = call(function, packing.problem.within(problem.container), packing.count)
    except FunctionFailed as error:
        return str(error)
    return broken_row(added, packing, solve)


def broken_row(added: Added, packing: Packing, solve: Solve) -> str | None:
    """The same for a function that has been called. Extra variables keep values that will do."""
    load_packing(added, packing)
    if (fault := _worst(added)) and added.extras:
        _find_extras(added, solve)
        load_packing(added, packing)
        return _worst(added)
    return fault


def load_packing(added: Added, packing: Packing) -> None:
    """Give every variable a value: an extra one the nearest that its bounds and domain allow."""
    model = added.model
    size = size_of(packing.container, model.problem) if model.problem.is_open else None
    load_start(model, SizedSpheres(packing.centers, packing.radii, size))
    for extra in added.extras:
        lower = extra.lb if extra.has_lb() else -np.inf
        upper = extra.ub if extra.has_ub() else np.inf
        if (value := extra.value) is None:  # On a bound, a function such as log may have no value.
            inset = min((upper - lower) / 2, 1)
            value = min(max(0.0, lower + inset), upper - inset)
        if extra.is_integer():
            value, lower, upper = round(value), np.ceil(lower), np.floor(upper)
        set_values([extra], [min(max(value, lower), upper)])


def _worst(added: Added) -> str | None:
    for extra in added.extras:
        if extra.value not in extra.domain or extra.value < (extra.lb or -np.inf):
            return f'"{extra.name}" has no value in its domain that will do'
    missed = misses(added.rows)
    for index in np.flatnonzero(np.isnan(missed)):
        return f'"{added.rows[index].owner.name}" has no value there'
    if not (rows := list(itertools.compress(added.rows, missed > 0))):
        return None
    missed = missed[missed > 0]
    if (excess := missed / tolerances(added.model, rows)).max() <= 1:
        return None
    owner = rows[excess.argmax()].owner
    what = "the limit on " if owner.is_variable_type() else ""
    return f'{what}"{owner.name}" is broken by {missed[excess.argmax()]:.3g}'


def misses(rows: list[Row]) -> Floats:
    """By how much each row is broken: 0 or less if it holds, and NaN if it has no value."""
    values = values_of([row.body for row in rows])
    return np.where([row.is_equality for row in rows], np.abs(values), -values)


def tolerances(model: pyo.ConcreteModel, rows: list[Row]) -> Floats:
    """By how much each row may be broken."""
    slope = slopes(model, rows)
    return np.maximum(TOLERANCE * np.minimum(slope, 1), FLOOR * slope)


def slopes(model: pyo.ConcreteModel, rows: list[Row]) -> Floats:
    """By about how much each row changes as the spheres move by a radius; 1 if it does not."""
    variables, bodies = lengths(model), [row.body for row in rows]
    origin, before = np.array([variable.value for variable in variables]), values_of(bodies)
    radius = max(variable.value for variable in model.radius.values()) or model.problem.radius
    shakes = np.random.default_rng(0).normal(0, STEP * radius, (SHAKES, len(origin)))
    changes = []
    for point in (*(origin + shakes), origin):
        set_values(variables, point)
        changes.append(np.abs(values_of(bodies) - before) / STEP)
    largest = np.nan_to_num(changes, nan=0.0, posinf=0.0).max(axis=0)
    return np.where(largest > 0, largest, 1.0)


def values_of(expressions: list[Any]) -> Floats:
    """NaN where one has none."""
    values = np.full(len(expressions), np.nan)
    for index, expression in enumerate(expressions):
        with suppress(ArithmeticError, TypeError, ValueError):
            values[index] = float(pyo.value(expression, exception=False))
    return values


def _find_extras(added: Added, solve: Solve) -> None:
    """Minimise the worst miss over the extra variables, while the spheres stay where they are."""
    numbers = {id(variable): variable.value for variable in lengths(added.model)}
    model = pyo.ConcreteModel()
    model.miss = pyo.Var(bounds=(0, None), initialize=1.0)
    model.least = pyo.Objective(expr=model.miss)
    model.rows = pyo.ConstraintList()
    for row, slope in zip(added.rows, slopes(added.model, added.rows), strict=True):
        if any(id(x) not in numbers for x in identify_variables(row.body, include_fixed=False)):
            body = replace_expressions(row.body, numbers) / min(float(slope), 1.0)
            for sign in (1, -1) if row.is_equality else (1,):
                model.rows.add(sign * body + model.miss >= 0)
    if len(model.rows):
        solve(model)
