"""Calling a user's function on a model, listing the rows that it adds, and refusing all else."""

import contextlib
import dataclasses
import functools
import inspect
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr import EqualityExpression, identify_variables
from pyomo.core.expr.relational_expr import RelationalExpression

from ..models import count_model, grow_model, shrink_model
from ..models.values import open_size
from ..packing.errors import InputError
from ..packing.function import UserFunction
from ..packing.limits import MAX_ALL_PAIRS
from ..packing.problem import Constraints, Problem

WHOLE = 12  # Up to this count, the model always has all its pairs.
PAIR_PARTS = ("no_overlap", "pairs")
UNDERSTOOD = {"Block", "BuildAction", "BuildCheck", "Constraint", "Expression", "ExternalFunction"}
UNDERSTOOD |= {"Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"}

# Pyomo logs a page about each rule that fails. We report it in one line.
quietly = functools.partial(LoggingIntercept, module="pyomo")


class Row(NamedTuple):
    """`body` ≥ 0, or = 0."""

    name: str  # Of its constraint, without indices.
    owner: Any  # The constraint's entry, or the variable that it bounds.
    body: Any
    is_equality: bool = False


class Added(NamedTuple):
    """What a function has added to a model."""

    model: pyo.ConcreteModel
    rows: list[Row]  # Also for each bound or fixed value that it gave the model's own variables.
    extras: list[Any]  # Its own variables, but for those that it has fixed.

    @property
    def needs_pairs(self) -> bool:
        return len(self.model.spheres) > WHOLE and not isinstance(self.model, _WithoutPairs)

    def has_equalities(self, constraints: Constraints) -> bool:
        """Beyond those that have been read as pins."""
        return any(row.is_equality and row.name in constraints.solver_only for row in self.rows)


class _NeedsPairs(BaseException):
    """It is no `Exception`, so that neither `hasattr` nor the user's function swallows it."""


class _WithoutPairs(pyo.ConcreteModel):  # type: ignore[misc]
    def __getattr__(self, name: str) -> Any:
        if name in PAIR_PARTS:
            raise _NeedsPairs
        return super().__getattr__(name)


def call(function: UserFunction, problem: Problem, count: int, free_radii: bool = False) -> Added:
    """A large model is first offered without its pairs, which few functions look at."""
    if count > WHOLE:
        model = shown_model(problem, count, free_radii, [])
        for name in PAIR_PARTS:
            model.del_component(name)
        model.__class__ = _WithoutPairs
        with contextlib.suppress(_NeedsPairs):
            return _added(function, model)
    if count > MAX_ALL_PAIRS:
        raise InputError(
            f"constraints {function.name} uses the pairs, which only a model of up to "
            f"{MAX_ALL_PAIRS} spheres has, not one of {count:,}"
        )
    pairs = itertools.combinations(range(count), 2)
    return _added(function, shown_model(problem, count, free_radii, pairs))


def shown_model(problem: Problem, count: int, free_radii: bool, pairs: Any) -> pyo.ConcreteModel:
    """`radius` is a variable for `shrink` too, so that one function serves every task."""
    problem = dataclasses.replace(problem, constraints=Constraints())
    if free_radii:
        return grow_model(count, problem, pairs)
    model = (shrink_model if problem.is_open else count_model)(count, problem, pairs=pairs)
    if problem.is_open:
        model.del_component("radius")
        model.radius = pyo.Var(model.spheres)
    for variable, radius in zip(model.radius.values(), problem.radii(count).tolist(), strict=True):
        variable.bounds, variable.value = (0, radius), radius
    return model


def lengths(model: pyo.ConcreteModel) -> list[Any]:
    """The model's own variables: the centres, the radii, and last any open size."""
    sizes = [open_size(model)] if model.problem.is_open else []
    return [*model.center.values(), *model.radius.values(), *sizes]


def spheres_of(model: pyo.ConcreteModel, expressions: list[Any]) -> list[set[int]]:
    """For each expression, the spheres whose centre or radius it holds."""
    owners = {id(x): i for (i, _), x in model.center.items()}
    owners |= {id(x): i for i, x in model.radius.items() if model.radius.ctype is pyo.Var}
    found = map(identify_variables, expressions)
    return [{owners[id(x)] for x in variables if id(x) in owners} for variables in found]


def _added(function: UserFunction, model: pyo.ConcreteModel) -> Added:
    before = {name: _state(model, name) for name in (*model.component_map(), *PAIR_PARTS)}
    bounds = [(x, x.lower, x.upper) for x in lengths(model)]
    with quietly():
        returned = function(model)
    parts = [part for part in model.component_objects(active=True) if part.name not in before]
    extras = [entry for part in parts if part.ctype is pyo.Var for entry in part.values()]
    faults = _unattached(model, returned), _changes(model, before), _unusable(model, parts, extras)
    for fault in itertools.chain(*faults):
        raise InputError(f"constraints {function.name} {fault}")
    rows = [row for variable in bounds for row in _new_limits(*variable)]
    for constraint in (part for part in parts if part.ctype is pyo.Constraint):
        name = re.sub(r"\[.*?\]", "", constraint.name)
        for entry in constraint.values():
            rows += _sides(name, entry) if entry.active and entry.expr is not None else ()
    return Added(model, rows, [extra for extra in extras if not extra.fixed])


def _sides(name: str, entry: Any) -> Iterator[Row]:
    first, *_, last = parts = entry.expr.args
    is_pinched = len(parts) == 3 and first is not None and _is_same(first, last)
    if isinstance(entry.expr, EqualityExpression) or is_pinched:
        yield Row(name, entry, parts[1] - first, True)
        return
    for low, high in itertools.pairwise(parts):
        is_absent = low is None or high is None or _is_same(low, -math.inf)
        if not (is_absent or _is_same(high, math.inf)):
            yield Row(name, entry, high - low)


def _new_limits(variable: Any, own_lower: Any, own_upper: Any) -> Iterator[Row]:
    """A row for each new bound or fixed value of one of the model's own variables. It frees it."""
    lower, upper = variable.lower, variable.upper
    if _is_same(lower, own_lower) and _is_same(upper, own_upper) and not variable.fixed:
        return
    name = re.sub(r"\[\d+", "[*", variable.name)
    if variable.fixed:
        variable.unfix()
        yield Row(f"{name}.fix", variable, variable - variable.value, True)
    if lower is not None and variable.lb == variable.ub:
        yield Row(f"{name}.bounds", variable, variable - lower, True)
        return
    if lower is not None and not _is_same(lower, own_lower):
        yield Row(f"{name}.lb", variable, variable - lower)
    if upper is not None and not _is_same(upper, own_upper):
        yield Row(f"{name}.ub", variable, upper - variable)


def _unattached(model: pyo.ConcreteModel, returned: Any) -> Iterator[str]:
    remedy = "add it to the model that is given, as in model.floor = pyo.Constraint(...)"
    for name, value in vars(model).items():
        if isinstance(value, RelationalExpression):
            yield f'sets "{name}" to a bare relation, which has no effect; {remedy}'
    for value in returned if isinstance(returned, list | tuple) else [returned]:
        stray = isinstance(value, ComponentBase) and value.model() is not model
        unrun = inspect.isgenerator(value) or inspect.iscoroutine(value)
        if stray or unrun or isinstance(value, RelationalExpression):
            yield f"returns a {type(value).__name__}, which has no effect; {remedy}"


def _changes(model: pyo.ConcreteModel, before: dict[str, list[Any]]) -> Iterator[str]:
    for name, state in before.items():
        if len(now := _state(model, name)) != len(state) or not all(map(_is_same, now, state)):
            yield f'changes the model\'s own "{name}"; it may only add to the model'


def _unusable(model: pyo.ConcreteModel, parts: list[Any], extras: list[Any]) -> Iterator[str]:
    for part in parts:
        if (kind := part.ctype.__name__) not in UNDERSTOOD:
            yield f'adds the {kind} "{part.name}"; it may add constraints and variables only'
    for variable in lengths(model):
        if not variable.is_continuous():
            yield f'makes "{variable.name}" discrete; it must stay continuous'
    for variable in (*lengths(model), *extras):
        if variable.fixed and (variable.value is None or not math.isfinite(variable.value)):
            yield f'fixes "{variable.name}" at {variable.value}; give a finite number'
    for extra in extras:
        limits = (extra.lb, extra.value if extra.fixed else None, extra.ub)
        if (given := [float(limit) for limit in limits if limit is not None]) != sorted(given):
            yield f'leaves "{extra.name}" no value within its bounds {extra.bounds}'


def _state(model: pyo.ConcreteModel, name: str) -> list[Any]:
    """A part of the model, and all about it that a function must leave as it is."""
    part = model.component(name)
    if part is None or part.ctype is pyo.Var:
        return [part]
    if part.ctype in (pyo.Set, pyo.Param):
        return [part, *(part if part.ctype is pyo.Set else map(pyo.value, part.values()))]
    entries = [(entry.active, entry.expr, getattr(entry, "sense", None)) for entry in part.values()]
    return [part, part.active, *itertools.chain(*entries)]


def _is_same(one: Any, other: Any) -> bool:
    """Comparing two expressions would build a third."""
    plain = isinstance(one, int | float | tuple) and isinstance(other, int | float | tuple)
    return one is other or (plain and one == other)
