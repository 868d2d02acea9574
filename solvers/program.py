"""The bridge: a Pyomo model as functions of an array, with exact sparse derivatives."""

from typing import Any, Protocol

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from ..packing.errors import InputError
from ..packing.types import Floats, Indices
from .quadratic import QuadraticTerms, collected
from .reading import Reader, describe
from .smooth import SmoothTerms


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
        reader = Reader()
        if self.goal is not None:
            reader.read_objective(self.goal, self.sign)
        for constraint in self.rows:
            reader.read_constraint(constraint)
        self.lower, self.upper = np.array(reader.bounds).reshape(-1, 2).T.copy()
        table = collected(reader.terms)
        for row in table[~np.isfinite(table[:, 3]), 0]:
            raise InputError(f"{describe(self._owner(int(row)))} holds a number that is not finite")
        self.is_quadratic = not reader.others
        self.variables, self._terms = _without_idle_variables(reader, table)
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


def _without_idle_variables(reader: Reader, table: Floats) -> tuple[list[Any], list[Terms]]:
    """A variable whose terms cancel, or have the factor 0, is no part of the problem."""
    columns = table[:, 1:3].astype(np.intp)
    used = np.zeros(len(reader.variables) + 1, dtype=bool)
    used[columns] = True
    used[[i for summands in reader.others.values() for s in summands for i in s.columns]] = True
    renumbered = np.append(np.cumsum(used[:-1]) - 1, -1)
    table[:, 1:3] = renumbered[columns]
    terms: list[Terms] = [QuadraticTerms(table)]
    for shape, summands in reader.others.items():
        moved = [s._replace(columns=renumbered[s.columns].tolist()) for s in summands]
        terms.append(SmoothTerms(shape, moved))
    return [reader.variables[i] for i in np.flatnonzero(used[:-1])], terms


def _total(index: Indices, values: Floats, length: int = 0) -> Floats:
    return np.bincount(index, values, minlength=length).astype(np.float64, copy=False)
