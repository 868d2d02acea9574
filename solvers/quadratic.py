"""A Pyomo model with linear and quadratic terms as arrays, with exact sparse derivatives."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ..packing.errors import InputError
from ..packing.types import Floats, Indices


class QuadraticProgram:
    """Minimise row 0, keeping the other rows between `lower` and `upper`.

    Every row is a sum of terms c·x_i·x_j, where one extra x is held at 1 for the constant and
    linear terms. The methods are named as cyipopt expects them.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"the model has {len(objectives)} active objectives; keep one")
        for special in model.component_objects((pyo.SOSConstraint, pyo.LogicalConstraint), True):
            raise InputError(f'constraint "{special.name}" is neither linear nor quadratic')
        self.model = model
        self.sign = -1.0 if objectives and not objectives[0].is_minimizing() else 1.0
        self.variables: list[Any] = []
        self.rows: list[Any] = list(model.component_data_objects(pyo.Constraint, active=True))
        self._columns: dict[int, int] = {}
        self._terms: list[tuple[int, int, int, float]] = []

        for objective in objectives:
            self._add_row(0, self.sign * objective.expr, "objective", objective)
        bounds = []
        for row, constraint in enumerate(self.rows, start=1):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            self._add_row(row, body, "constraint", constraint)
            bounds.append((lower, upper))
        self.lower, self.upper = _as_bounds(bounds)
        self._index_terms()

    def _column(self, variable: Any) -> int:
        column = self._columns.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            if not variable.is_continuous():
                raise InputError(f'variable "{variable.name}" is not continuous')
            self.variables.append(variable)
        return column

    def _add_row(self, row: int, expression: Any, kind: str, owner: Any) -> None:
        # This also folds fixed variables and mutable parameters in, at their present values.
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            raise InputError(
                f'{kind} "{owner.name}" is neither linear nor quadratic; '
                'rewrite it, or use a general solver such as "pounce"'
            )
        if form.constant:
            self._terms.append((row, -1, -1, form.constant))
        for x, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
            self._terms.append((row, self._column(x), -1, factor))
        for (x, y), factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            self._terms.append((row, self._column(x), self._column(y), factor))

    def _index_terms(self) -> None:
        """Work out, once, which entry of the Jacobian and of the Hessian each term adds to."""
        terms, width = np.array(self._terms).reshape(-1, 4), max(len(self.variables), 1)
        self._terms.clear()
        self._row, self._left, self._right = row, left, right = terms[:, :3].T.astype(np.intp)
        self._factor = factor = terms[:, 3]

        # ∂(c·x_i·x_j) is c·x_j in column i, and c·x_i in column j.
        column = np.concatenate([left, right])
        varies = column >= 0
        self._slope = np.tile(factor, 2)[varies]
        self._partner = np.concatenate([right, left])[varies]
        entries, self._entry = np.unique(
            (np.tile(row, 2) * width + column)[varies], return_inverse=True
        )
        self._first_order = np.divmod(entries, width)
        self._objective_entries = int(np.searchsorted(entries, width))

        curved = right >= 0
        self._curved_row = row[curved]
        self._curvature = (factor * np.where(left == right, 2, 1))[curved]
        lower_triangle = np.maximum(left, right) * width + np.minimum(left, right)
        entries, self._curved_entry = np.unique(lower_triangle[curved], return_inverse=True)
        self._second_order = np.divmod(entries, width)

    def _values(self, x: Floats) -> Floats:
        x = np.append(x, 1.0)
        return _total(self._row, self._factor * x[self._left] * x[self._right], len(self.rows) + 1)

    def _derivatives(self, x: Floats) -> Floats:
        return _total(self._entry, self._slope * np.append(x, 1.0)[self._partner])

    def objective(self, x: Floats) -> float:
        return float(self._values(x)[0])

    def constraints(self, x: Floats) -> Floats:
        return self._values(x)[1:]

    def gradient(self, x: Floats) -> Floats:
        own = slice(self._objective_entries)
        return _total(self._first_order[1][own], self._derivatives(x)[own], len(x))

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        rows, columns = self._first_order
        return rows[self._objective_entries :] - 1, columns[self._objective_entries :]

    def jacobian(self, x: Floats) -> Floats:
        return self._derivatives(x)[self._objective_entries :]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._second_order

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = np.append(objective_factor, multipliers)[self._curved_row]
        return _total(self._curved_entry, self._curvature * weights)

    def start(self) -> Floats:
        return np.array([variable.value or 0.0 for variable in self.variables], dtype=float)

    def variable_bounds(self) -> tuple[Floats, Floats]:
        return _as_bounds([variable.bounds for variable in self.variables])

    def store(self, x: Floats, multipliers: Floats) -> None:
        """Put an answer in the model, and the multipliers in its `dual` suffix if it has one.

        `multipliers` are those of the Lagrangian f + Σ y·g. Pyomo's duals are instead the
        objective's derivatives by the constraints' bounds.
        """
        self.store_point(x)
        self._fill("dual", self.rows, -multipliers)

    def store_point(self, x: Floats) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def store_bound_multipliers(self, lower: Floats, upper: Floats) -> None:
        self._fill("ipopt_zL_out", self.variables, lower)
        self._fill("ipopt_zU_out", self.variables, -upper)

    def given_multipliers(self) -> tuple[Floats, Floats, Floats]:
        return (
            -self._given("dual", self.rows),
            self._given("ipopt_zL_in", self.variables),
            -self._given("ipopt_zU_in", self.variables),
        )

    def _given(self, name: str, keys: list[Any]) -> Floats:
        suffix = self.model.component(name)
        if not (isinstance(suffix, pyo.Suffix) and suffix.export_enabled()):
            return np.zeros(len(keys))
        return self.sign * np.array([suffix.get(key, 0.0) for key in keys], dtype=float)

    def _fill(self, name: str, keys: list[Any], values: Floats) -> None:
        suffix = self.model.component(name)
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear()
            suffix.update(zip(keys, (self.sign * values).tolist(), strict=True))


def _total(index: Indices, values: Floats, length: int = 0) -> Floats:
    return np.bincount(index, values, minlength=length).astype(np.float64, copy=False)


def _as_bounds(bounds: list[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower = [-np.inf if low is None else low for low, _ in bounds]
    upper = [np.inf if high is None else high for _, high in bounds]
    return np.array(lower, dtype=float), np.array(upper, dtype=float)
