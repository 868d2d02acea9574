"""Holding a finished packing against the user's own rows, as Pyomo evaluates them."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions

from ...models import load_start
from ...packing.limits import MAX_MODEL
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats, Spheres
from ...solvers.registry import attach
from .function import FunctionFailed
from .job import Job
from .rows import Added, Row, call
from .tuning import PRECISE, solver_options

# A row may miss by TOLERANCE. That would be vacuous in small units, so it is never more than the
# row changes over TOLERANCE radii. Doubles cannot meet it in large ones, hence the floor.
TOLERANCE = 1e-8
FLOOR = 1e-12
STEP = 0.1  # Radii, by which the spheres are shaken to see how fast a row changes.
SHAKES = 3
SECONDS = 10.0  # For finding the extra variables.


def first_broken(job: Job, problem: Problem, packing: Packing) -> str | None:
    constraints, count = problem.constraints, min(packing.count, MAX_MODEL)
    if job.function is None or not count:
        return None
    if constraints.others and count < packing.count:
        return f'"{constraints.others[0]}" cannot be checked for more than {MAX_MODEL:,} spheres'
    try:
        added = call(job.function, problem, count)
    except FunctionFailed as error:
        lacks_a_pin = count <= max(constraints.pins, default=-1)
        return None if lacks_a_pin and not constraints.others else str(error)
    return broken(job, added, packing)


def broken(job: Job, added: Added, packing: Packing) -> str | None:
    """Extra variables keep their values if those will do."""
    model, count = added.model, len(added.model.spheres)
    load_start(model, Spheres(packing.centers[:count], packing.radii[:count]))
    for own, wall in zip(model.problem.container.walls, packing.container.walls, strict=True):
        if own.radius == math.inf:
            getattr(model, "open_size", model.container_radius).set_value(wall.radius, True)
    fault = _worst(model, added.rows)
    if fault and _find_extras(job, added):
        fault = _worst(model, added.rows)
    return fault


def lengths(model: pyo.ConcreteModel) -> list[Any]:
    """The model's own variables."""
    sizes = [getattr(model, "open_size", model.container_radius)] * model.problem.is_open
    return [*model.center.values(), *model.radius.values(), *sizes]


def slopes(model: pyo.ConcreteModel, rows: list[Row]) -> Floats:
    """By about how much each row changes as the spheres move by a radius; 1 if it does not."""
    variables, generator = lengths(model), np.random.default_rng(0)
    origin, before = np.array([variable.value for variable in variables]), _values(rows)
    shakes = generator.normal(0, STEP * model.problem.radius, (SHAKES, len(origin)))
    changes = []
    for point in (*(origin + shakes), origin):
        for variable, value in zip(variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        changes.append(np.abs(_values(rows) - before) / STEP)
    largest = np.nan_to_num(changes, nan=0.0, posinf=0.0).max(axis=0)
    return np.where(largest > 0, largest, 1.0)


def _values(rows: list[Row]) -> Floats:
    return values_of([row.body for row in rows])


def values_of(expressions: list[Any]) -> Floats:
    """NaN where one has none."""
    values = np.full(len(expressions), np.nan)
    for index, expression in enumerate(expressions):
        try:
            values[index] = float(pyo.value(expression, exception=False))
        except (ArithmeticError, TypeError, ValueError):
            continue
    return values


def _worst(model: pyo.ConcreteModel, rows: list[Row]) -> str | None:
    values = _values(rows)
    for index in np.flatnonzero(np.isnan(values)):
        return f'"{rows[index].owner.name}" has no value there'
    misses = np.where([row.is_equality for row in rows], np.abs(values), -values)
    suspects = np.flatnonzero(misses > 0)
    if not len(suspects):
        return None
    slope = slopes(model, [rows[index] for index in suspects])
    excess = misses[suspects] / np.maximum(TOLERANCE * np.minimum(slope, 1), FLOOR * slope)
    if excess.max() <= 1:
        return None
    row = rows[index := suspects[excess.argmax()]]
    what = "the limit on " * row.owner.is_variable_type()
    return f'{what}"{row.owner.name}" is broken by {misses[index]:.3g}'


def _find_extras(job: Job, added: Added) -> bool:
    """Minimise the worst miss over the extra variables. Says whether there are any."""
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
        attach(model, job.solver, job.options).solve(SECONDS, options=solver_options(job, PRECISE))
    return bool(len(model.rows))
