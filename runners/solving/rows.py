"""Calling a user's function on a model in their own units, and listing what it has added."""

import contextlib
import dataclasses
import inspect
import itertools
import logging
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr import EqualityExpression
from pyomo.core.expr.relational_expr import RelationalExpression

from ...models import count_model, shrink_model
from ...packing.errors import InputError
from ...packing.limits import MAX_ALL_PAIRS
from ...packing.problem import Constraints, Problem
from .function import FunctionFailed, UserFunction
from .tampering import Snapshot

WHOLE = 12  # Up to this count, the function gets all the pairs without having to ask.


class Row(NamedTuple):
    """`body` ≥ 0, or = 0."""

    name: str  # Of its constraint, without indices.
    owner: Any  # The constraint's entry, or the variable that it bounds.
    body: Any
    is_equality: bool = False


class Added(NamedTuple):
    """Bounds and fixed values of the model's own variables have become rows too."""

    model: pyo.ConcreteModel
    rows: list[Row]
    needs_pairs: bool


def call(function: UserFunction, problem: Problem, count: int) -> Added:
    """A large model is first offered without its pairs, which few functions look at."""
    problem = dataclasses.replace(problem, constraints=Constraints())
    if count > WHOLE:
        model = _shown(problem, count, pairs=[])
        model.del_component("no_overlap")
        model.del_component("pairs")
        try:
            return Added(model, _rows_of(function, model), False)
        except FunctionFailed as error:
            if not re.search("'(pairs|no_overlap)'", str(error)):
                raise
        if count > MAX_ALL_PAIRS:
            raise InputError(
                f"constraints {function.name} uses the pairs, which only a model of up to "
                f"{MAX_ALL_PAIRS} spheres has, not one of {count:,}"
            )
    model = _shown(problem, count, pairs=None)
    return Added(model, _rows_of(function, model), count > WHOLE)


def _shown(problem: Problem, count: int, pairs: list[Any] | None) -> pyo.ConcreteModel:
    """`radius` is a variable for `shrink` too, so that one function serves both tasks."""
    model = (shrink_model if problem.is_open else count_model)(count, problem, pairs=pairs)
    full = problem.radii(count).tolist()
    if problem.is_open:
        model.del_component("radius")
        model.radius = pyo.Var(model.spheres)
    for variable, radius in zip(model.radius.values(), full, strict=True):
        variable.bounds = (0, radius)
        variable.value = radius
    return model


def _rows_of(function: UserFunction, model: pyo.ConcreteModel) -> list[Row]:
    before = Snapshot(model)
    with _quietly():
        returned = function(model)
    if fault := _left_unattached(model, returned) or before.fault():
        raise InputError(f"constraints {function.name} {fault}")
    rows = list(_variable_rows(model))
    for constraint in model.component_objects(pyo.Constraint, active=True):
        if not before.has(constraint):
            name = re.sub(r"\[.*?\]", "", constraint.name)
            for entry in constraint.values():
                rows += _sides(name, entry) if entry.active and entry.expr is not None else ()
    return rows


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Pyomo logs a page about each rule that fails. We report it in one line."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _left_unattached(model: pyo.ConcreteModel, returned: Any) -> str | None:
    remedy = "add it to the model that is given, as in model.floor = pyo.Constraint(...)"
    for name, value in vars(model).items():
        if isinstance(value, RelationalExpression):
            return f'sets "{name}" to a bare relation, which has no effect; {remedy}'
    for value in returned if isinstance(returned, list | tuple) else [returned]:
        stray = isinstance(value, ComponentBase) and value.model() is not model
        unrun = inspect.isgenerator(value) or inspect.iscoroutine(value)
        if stray or unrun or isinstance(value, RelationalExpression):
            return f"returns a {type(value).__name__}, which has no effect; {remedy}"
    return None


def _sides(name: str, entry: Any) -> list[Row]:
    relation = entry.expr
    first, *_, last = parts = relation.args
    pinched = len(parts) == 3 and isinstance(first, int | float)
    pinched = pinched and isinstance(last, int | float) and first == last
    if isinstance(relation, EqualityExpression) or pinched:
        return [Row(name, entry, parts[1] - first, True)]
    return [
        Row(name, entry, high - low)
        for low, high in itertools.pairwise(parts)
        if not (_is_absent(low, -math.inf) or _is_absent(high, math.inf))
    ]


def _is_absent(bound: Any, infinity: float) -> bool:
    return bound is None or (isinstance(bound, float) and bound == infinity)


def _variable_rows(model: pyo.ConcreteModel) -> Iterator[Row]:
    named = [(f"center[*,{axis}]", variable) for (_, axis), variable in model.center.items()]
    if model.problem.is_open:
        size = getattr(model, "open_size", model.container_radius)
        named.append((size.name, size))
        if size.lb == model.problem.radius:  # The model's own bound.
            size.setlb(None)
    for name, variable in named:
        if variable.fixed:
            variable.unfix()
            yield Row(f"{name}.fix", variable, variable - variable.value, True)
        lower, upper = variable.lower, variable.upper
        if lower is not None and variable.lb == variable.ub:
            yield Row(f"{name}.bounds", variable, variable - lower, True)
            continue
        if lower is not None:
            yield Row(f"{name}.lb", variable, variable - lower)
        if upper is not None:
            yield Row(f"{name}.ub", variable, upper - variable)
    model.radius.unfix()
