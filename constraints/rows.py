"""Calling a user's function on a model, listing the rows that it adds, and refusing all else."""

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

from ..models import count_model, grow_model, shrink_model
from ..models.values import open_size
from ..packing.errors import InputError
from ..packing.function import FunctionFailed, UserFunction
from ..packing.limits import MAX_ALL_PAIRS
from ..packing.problem import Constraints, Problem

WHOLE = 12  # Up to this count, the model always has all its pairs.
PAIR_PARTS = ("pairs", "no_overlap")
UNDERSTOOD = {"Block", "BuildAction", "BuildCheck", "Constraint", "Expression", "ExternalFunction"}
UNDERSTOOD |= {"Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"}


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
    needs_pairs: bool


def call(function: UserFunction, problem: Problem, count: int, free_radii: bool = False) -> Added:
    """A large model is first offered without its pairs, which few functions look at."""
    problem = dataclasses.replace(problem, constraints=Constraints())
    if count > WHOLE:
        model = _shown(problem, count, free_radii)
        asked = _take_pairs_away(model)
        try:
            added = _added(function, model, needs_pairs=False)
            if not asked:
                return added
        except FunctionFailed:
            if not asked:
                raise
        if count > MAX_ALL_PAIRS:
            raise InputError(
                f"constraints {function.name} uses the pairs, which only a model of up to "
                f"{MAX_ALL_PAIRS} spheres has, not one of {count:,}"
            )
    model = _shown(problem, count, free_radii)
    for pair in itertools.combinations(range(count), 2):
        model.pairs.add(pair)
        model.no_overlap[pair].activate()  # Pyomo builds a row when it is first looked up.
    return _added(function, model, needs_pairs=count > WHOLE)


def _shown(problem: Problem, count: int, free_radii: bool) -> pyo.ConcreteModel:
    """`radius` is a variable for `shrink` too, so that one function serves every task."""
    if free_radii:
        model = grow_model(count, problem, pairs=[])
    else:
        model = (shrink_model if problem.is_open else count_model)(count, problem, pairs=[])
    if problem.is_open:
        model.del_component("radius")
        model.radius = pyo.Var(model.spheres)
    if not free_radii:
        for variable, radius in zip(model.radius.values(), problem.radii(count), strict=True):
            variable.bounds = (0, float(radius))
            variable.value = float(radius)
    return model


def _take_pairs_away(model: pyo.ConcreteModel) -> list[str]:
    """Returns a list that grows whenever they are asked for, even by `hasattr`."""
    asked: list[str] = []

    class WithoutPairs(pyo.ConcreteModel):  # type: ignore[misc]
        def __getattr__(self, name: str) -> Any:
            if name in PAIR_PARTS:
                asked.append(name)
            return super().__getattr__(name)

    for name in reversed(PAIR_PARTS):
        model.del_component(name)
    model.__class__ = WithoutPairs
    return asked


def _added(function: UserFunction, model: pyo.ConcreteModel, needs_pairs: bool) -> Added:
    before = Snapshot(model)
    with quietly():
        returned = function(model)
    parts = [part for part in model.component_objects(active=True) if not before.has(part)]
    extras = [entry for part in parts if part.ctype is pyo.Var for entry in part.values()]
    fault = _left_unattached(model, returned) or before.fault() or _unusable(model, parts, extras)
    if fault:
        raise InputError(f"constraints {function.name} {fault}")
    rows = list(before.rows_of_variables())
    for constraint in (part for part in parts if part.ctype is pyo.Constraint):
        name = re.sub(r"\[.*?\]", "", constraint.name)
        for entry in constraint.values():
            rows += _sides(name, entry) if entry.active and entry.expr is not None else ()
    return Added(model, rows, [extra for extra in extras if not extra.fixed], needs_pairs)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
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


def _unusable(model: pyo.ConcreteModel, parts: list[Any], extras: list[Any]) -> str | None:
    for part in parts:
        if (kind := part.ctype.__name__) not in UNDERSTOOD:
            return f'adds the {kind} "{part.name}"; it may add constraints and variables only'
    for variable in lengths(model):
        if not variable.is_continuous():
            return f'makes "{variable.name}" discrete; it must stay continuous'
    for variable in (*lengths(model), *extras):
        if variable.fixed and (variable.value is None or not math.isfinite(variable.value)):
            return f'fixes "{variable.name}" at {variable.value}; give a finite number'
    for extra in extras:
        limits = (extra.lb, extra.value if extra.fixed else None, extra.ub)
        if (given := [float(limit) for limit in limits if limit is not None]) != sorted(given):
            return f'leaves "{extra.name}" no value within its bounds {extra.bounds}'
    return None


def lengths(model: pyo.ConcreteModel) -> list[Any]:
    """The model's own variables: the centres, the radii, and last any open size."""
    sizes = [open_size(model)] if model.problem.is_open else []
    return [*model.center.values(), *model.radius.values(), *sizes]


class Snapshot:
    """A model as it was before the function had it."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._model = model
        self._parts = {name: (part, _state(part)) for name, part in model.component_map().items()}
        self._bounds = [(x, x.lower, x.upper) for x in lengths(model)]

    def has(self, part: Any) -> bool:
        return any(part is own for own, _ in self._parts.values())

    def fault(self) -> str | None:
        """What has been done to the model since, beyond adding to it."""
        for name in (*self._parts, *PAIR_PARTS):
            part, state = self._parts.get(name, (None, []))
            now = _state(part) if part is not None else []
            same = len(now) == len(state) and all(map(_is_same, now, state))
            if self._model.component(name) is not part or not same:
                return f'changes the model\'s own "{name}"; it may only add to the model'
        return None

    def rows_of_variables(self) -> Iterator[Row]:
        """A row for each new bound or fixed value of the model's own variables. It frees them."""
        for variable, own_lower, own_upper in self._bounds:
            lower, upper = variable.lower, variable.upper
            if _is_same(lower, own_lower) and _is_same(upper, own_upper) and not variable.fixed:
                continue
            name = re.sub(r"\[\d+", "[*", variable.name)
            if variable.fixed:
                variable.unfix()
                yield Row(f"{name}.fix", variable, variable - variable.value, True)
            if lower is not None and variable.lb == variable.ub:
                yield Row(f"{name}.bounds", variable, variable - lower, True)
                continue
            if lower is not None and not _is_same(lower, own_lower):
                yield Row(f"{name}.lb", variable, variable - lower)
            if upper is not None and not _is_same(upper, own_upper):
                yield Row(f"{name}.ub", variable, upper - variable)


def _state(part: Any) -> list[Any]:
    if part.ctype is pyo.Set:
        return list(part)
    if part.ctype is pyo.Param:
        return [pyo.value(entry) for entry in part.values()]
    if part.ctype is pyo.Var:
        return []
    entries = [(entry.active, entry.expr, getattr(entry, "sense", None)) for entry in part.values()]
    return [part.active, *(trait for entry in entries for trait in entry)]


def _is_same(one: Any, other: Any) -> bool:
    """Comparing two expressions would build a third."""
    plain = isinstance(one, int | float | tuple) and isinstance(other, int | float | tuple)
    return one is other or (plain and one == other)
