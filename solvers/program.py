"""The bridge: a Pyomo model as functions of an array, with exact sparse derivatives."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.errors import InvalidConstraintError
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import is_fixed
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from ..packing.errors import InputError
from ..packing.types import Floats, Indices
from .checks import BeyondTheBridge, number
from .smooth import Shape, SmoothTerms, Summand, outline

ONE = -1  # The column of an extra variable held at 1, which makes every term a product of two.
NUMBERS = (int, float)


class Terms(Protocol):
    """Summands of the rows. Entries that lie in the same place are added up."""

    rows: Indices
    first_order: tuple[Indices, Indices]  # The row and column of each first derivative.
    second_order: tuple[Indices, Indices, Indices]  # The row and both columns, each pair once.

    def evaluate(self, x: Floats, order: int) -> Floats:
        """The values, or the derivatives of that order."""


class Program:
    """Minimise row 0, keeping the other rows between `lower` and `upper`.

    The methods are named as cyipopt expects them. Any entries of x after the model's variables
    are ignored.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.model = model
        self.goal: Any = next(model.component_data_objects(pyo.Objective, active=True), None)
        self.sign = 1.0 if self.goal is None or self.goal.is_minimizing() else -1.0
        self.rows: list[Any] = list(model.component_data_objects(pyo.Constraint, active=True))
        reader: Reader = getattr(model, "kept_reader", None) or Reader()
        read = [reader.objective(self.goal, self.sign), *reader.constraints(self.rows)]
        self.lower, self.upper = np.array([row.bounds for row in read])[1:].T.copy()
        self.variables, self._terms = _as_terms(read, reader.variables)
        self.is_quadratic = len(self._terms) == 1
        self._index_terms()
        self._latest: dict[int, tuple[Floats, Floats]] = {}

    def _index_terms(self) -> None:
        """Work out, once, which entry of the Jacobian and of the Hessian each term adds to."""
        width = max(len(self.variables), 1)
        row, column = np.hstack([terms.first_order for terms in self._terms])
        entries, entry = np.unique(row * width + column, return_inverse=True)
        self._first_order = np.divmod(entries, width)
        self._objective_entries = int(np.searchsorted(entries, width))
        self._targets = np.concatenate([terms.rows for terms in self._terms]), entry

        self._curved_row, i, j = np.hstack([terms.second_order for terms in self._terms])
        lower_triangle = np.maximum(i, j) * width + np.minimum(i, j)
        entries, self._curved_entry = np.unique(lower_triangle, return_inverse=True)
        self._second_order = np.divmod(entries, width)

    def _evaluate(self, x: Floats, order: int) -> Floats:
        parts = [terms.evaluate(x, order) for terms in self._terms]
        return parts[0] if self.is_quadratic else np.concatenate(parts)

    def _all_rows(self, x: Floats, order: int) -> Floats:
        """Solvers ask for the objective and the constraints in turn, so keep the latest."""
        if order not in self._latest or not np.array_equal(self._latest[order][0], x):
            length = 0 if order else len(self.rows) + 1
            totals = _total(self._targets[order], self._evaluate(x, order), length)
            self._latest[order] = x.copy(), totals
        return self._latest[order][1]

    def objective(self, x: Floats) -> float:
        return float(self._all_rows(x, 0)[0])

    def constraints(self, x: Floats) -> Floats:
        return self._all_rows(x, 0)[1:]

    def gradient(self, x: Floats) -> Floats:
        own = slice(self._objective_entries)
        return _total(self._first_order[1][own], self._all_rows(x, 1)[own], len(x))

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        rows, columns = self._first_order
        return rows[self._objective_entries :] - 1, columns[self._objective_entries :]

    def jacobian(self, x: Floats) -> Floats:
        return self._all_rows(x, 1)[self._objective_entries :]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._second_order

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = np.append(objective_factor, multipliers)[self._curved_row]
        with np.errstate(invalid="ignore"):
            return _total(self._curved_entry, self._evaluate(x, 2) * weights)

    def undefined(self, x: Floats) -> Any:
        """The first objective or constraint with no finite value or derivative at x, or None."""
        sloped_row = self._first_order[0][self._targets[1]]
        for order, rows in enumerate((self._targets[0], sloped_row, self._curved_row)):
            for row in rows[~np.isfinite(self._evaluate(x, order))]:
                return self._owner(row)
        return None

    def _owner(self, row: int) -> Any:
        return self.rows[row - 1] if row else self.goal

    def hold(self, held: NDArray[np.bool_]) -> None:
        """Say which variables cannot move, so that a slope such as √y's at 0 does no harm."""
        self._latest.clear()
        for terms in self._terms:
            if isinstance(terms, SmoothTerms):
                terms.hold(held)

    def point(self) -> Floats:
        return np.array([variable.value or 0.0 for variable in self.variables], dtype=float)

    def move_to(self, x: Floats) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def variable_bounds(self) -> tuple[Floats, Floats]:
        bounds = np.array([variable.bounds for variable in self.variables], dtype=float)
        lower, upper = bounds.reshape(-1, 2).T  # None has become NaN.
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


class QuadraticTerms:
    """One kind of `Terms`: each is c·x_i·x_j, where column −1 is an extra x held at 1."""

    def __init__(self, row: Indices, left: Indices, right: Indices, factor: Floats) -> None:
        """No term's `left` column is smaller than its `right` one."""
        self.rows, self._left, self._right, self._factor = row, left, right, factor

        # ∂(c·x_i·x_j) is c·x_j in column i, and c·x_i in column j.
        column = np.concatenate([left, right])
        varies = column >= 0
        self.first_order = np.tile(row, 2)[varies], column[varies]
        self._slope: Floats = np.tile(factor, 2)[varies]
        self._partner: Indices = np.concatenate([right, left])[varies]

        curved = right >= 0
        self.second_order = row[curved], left[curved], right[curved]
        self._curvature: Floats = (factor * np.where(left == right, 2, 1))[curved]

    def evaluate(self, x: Floats, order: int) -> Floats:
        if order == 2:
            return self._curvature
        x = np.append(x, 1.0)
        if order == 1:
            return self._slope * x[self._partner]
        return self._factor * x[self._left] * x[self._right]


def collected(terms: list[float]) -> Floats:
    """Lines of row, larger column, smaller column and factor: like terms added, zeros dropped."""
    table = np.array(terms, dtype=float).reshape(-1, 4)
    row, i, j = table[:, :3].T.astype(np.int64)
    left, right, width = (
        np.maximum(i, j),
        np.minimum(i, j),
        max(i.max(initial=0), j.max(initial=0)) + 2,
    )
    keys = (row * width + left + 1) * width + right + 1
    _, first, like = np.unique(keys, return_index=True, return_inverse=True)
    factor = np.bincount(like, table[:, 3])
    lines: Floats = np.column_stack([row[first], left[first], right[first], factor])[factor != 0]
    return lines


class ReadRow(NamedTuple):
    """An objective or a constraint, with the columns of its `Reader`."""

    bounds: tuple[float, float]
    quadratic: Floats  # A line for each term: two columns and a factor.
    others: list[tuple[Shape, Summand]]


class Reader:
    """Fixed variables and mutable parameters are read at their present values.

    It reads each constraint once. A model that is solved many times, with other constraints active,
    may hold one as `kept_reader` for as long as those values and its expressions stay the same.

    Sums and squares of linear expressions are expanded here, several times faster than Pyomo
    does it. They are nearly all of a packing model. Other polynomials are left to Pyomo.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self._known: WeakKeyDictionary[Any, ReadRow] = WeakKeyDictionary()
        # What is being read: row, column, column and factor, for one term after another.
        self._terms: list[float] = []
        self._others: list[tuple[Shape, Summand]] = []
        self._row = 0

    def objective(self, objective: Any, sign: float) -> ReadRow:
        body = 0.0 if objective is None else objective.expr
        return self._read_all([(objective, lambda: (None, body, None))], sign)[0]

    def constraints(self, constraints: list[Any]) -> list[ReadRow]:
        new = [row for row in constraints if row not in self._known]
        read = self._read_all([(row, row.to_bounded_expression) for row in new], 1.0)
        self._known.update(zip(new, read, strict=True))
        return [self._known[row] for row in constraints]

    def _read_all(self, rows: list[tuple[Any, Callable[[], Any]]], factor: float) -> list[ReadRow]:
        self._terms, parts = [], []
        for row, (owner, sides) in enumerate(rows):
            self._row, self._others = row, []
            parts.append((self._read(owner, sides, factor), self._others))
        table = collected(self._terms)
        for row in table[~np.isfinite(table[:, 3]), 0]:
            raise InputError(f"{describe(rows[int(row)][0])} holds a number that is not finite")
        ends, terms = np.searchsorted(table[:, 0], range(len(rows) + 1)).tolist(), table[:, 1:]
        return [
            ReadRow(bounds, terms[ends[row] : ends[row + 1]], others)
            for row, (bounds, others) in enumerate(parts)
        ]

    def _read(self, owner: Any, parts: Callable[[], Any], factor: float) -> tuple[float, float]:
        try:
            lower, body, upper = parts()
            self._add(body, factor)
            return (
                -math.inf if lower is None else number(lower),
                math.inf if upper is None else number(upper),
            )
        except BeyondTheBridge as error:
            raise BeyondTheBridge(f"{describe(owner)} {error}") from None
        except RecursionError:
            raise BeyondTheBridge(f"{describe(owner)} is nested too deeply; split it") from None
        except (ArithmeticError, TypeError, ValueError, InvalidConstraintError) as error:
            why = " ".join(str(error).split())
            raise InputError(f"{describe(owner)} cannot be evaluated: {why}") from None

    def _column(self, variable: Any) -> int:
        column = self._columns.get(id(variable))
        if column is None:
            column = self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def _add(self, node: Any, factor: float) -> None:
        kind, terms, row = type(node), self._terms, self._row
        if kind is nodes.SumExpression:
            for part in node.args:
                self._add(part, factor)
        elif kind is nodes.NegationExpression:
            self._add(node.args[0], -factor)
        elif kind is nodes.PowExpression and (base := self._squared(*node.args)):
            for i, a in base:
                for j, b in base:
                    terms += (row, i, j, factor * a * b)
        elif linear := self._linear(node):
            for i, a in linear:
                terms += (row, i, ONE, factor * a)
        elif scaled := as_multiple(node):
            if scaled[1]:
                self._add(scaled[0], factor * scaled[1])
        elif not self._add_polynomial(node, factor):
            shape, variables, numbers = outline(node)
            columns = [self._column(variable) for variable in variables]
            self._others.append((shape, Summand(row, factor, columns, numbers)))

    def _squared(self, base: Any, exponent: Any) -> list[tuple[int, float]] | None:
        return self._linear(base) if type(exponent) in NUMBERS and exponent == 2 else None

    def _linear(self, node: Any) -> list[tuple[int, float]] | None:
        """The columns and their factors, if the expression is plainly linear."""
        found = []
        for part in node.args if type(node) is nodes.LinearExpression else (node,):
            factor = 1.0
            if type(part) is nodes.MonomialTermExpression:
                factor, part = part.args
                if type(factor) not in NUMBERS:
                    factor = number(factor)
            if (column := self._columns.get(id(part))) is not None:
                found.append((column, factor))
            elif type(part) in native_numeric_types or not part.is_potentially_variable():
                found.append((ONE, number(part)))
            elif not part.is_variable_type():
                return None
            elif part.fixed:
                found.append((ONE, factor * number(part)))
            else:
                found.append((self._column(part), factor))
        return found

    def _add_polynomial(self, node: Any, factor: float) -> bool:
        if node.is_fixed():
            self._terms += (self._row, ONE, ONE, factor * number(node))
            return True
        if node.polynomial_degree() not in (1, 2):
            return False
        form = generate_standard_repn(node, quadratic=True)
        if form.nonlinear_expr is not None:
            return False
        self._terms += (self._row, ONE, ONE, factor * form.constant)
        for x, a in zip(form.linear_vars, form.linear_coefs, strict=True):
            self._terms += (self._row, self._column(x), ONE, factor * a)
        for (x, y), a in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            self._terms += (self._row, self._column(x), self._column(y), factor * a)
        return True


def as_multiple(node: Any) -> tuple[Any, float] | None:
    """An expression that is only a multiple of another, as that other and the number."""
    if node.is_named_expression_type():
        return node.expr, 1.0
    if isinstance(node, nodes.NegationExpression):
        return node.args[0], -1.0
    if isinstance(node, nodes.ProductExpression):
        for scale, rest in (node.args, node.args[::-1]):
            if is_fixed(scale):
                return rest, number(scale)
    if isinstance(node, nodes.DivisionExpression) and is_fixed(node.args[1]):
        return node.args[0], 1 / number(node.args[1])
    return None


def describe(owner: Any) -> str:
    return f'{owner.ctype.__name__.lower()} "{owner.name}"'


def _as_terms(rows: list[ReadRow], variables: list[Any]) -> tuple[list[Any], list[Terms]]:
    """With the variables that they use. One whose terms cancel is no part of the problem."""
    lines = np.concatenate([row.quadratic for row in rows])
    numbers = np.arange(len(rows)).repeat([len(row.quadratic) for row in rows])
    columns, shapes = lines[:, :2].astype(np.intp), dict[Shape, list[Summand]]()
    for at, row in enumerate(rows):
        for shape, summand in row.others:
            shapes.setdefault(shape, []).append(summand._replace(row=at))
    used = np.zeros(len(variables) + 1, dtype=bool)
    used[columns] = True
    used[[i for summands in shapes.values() for s in summands for i in s.columns]] = True
    renumbered = np.append(np.cumsum(used[:-1]) - 1, -1)
    left, right = renumbered[columns.T]
    terms: list[Terms] = [QuadraticTerms(numbers, left, right, lines[:, 2].copy())]
    for shape, summands in shapes.items():
        moved = [s._replace(columns=renumbered[s.columns].tolist()) for s in summands]
        terms.append(SmoothTerms(shape, moved))
    return [variables[i] for i in np.flatnonzero(used[:-1]).tolist()], terms


def _total(index: Indices, values: Floats, length: int = 0) -> Floats:
    return np.bincount(index, values, minlength=length).astype(np.float64, copy=False)
