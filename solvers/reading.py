"""Split a model's rows into their summands: quadratic terms, and whatever else there is."""

import math
from collections.abc import Callable
from typing import Any

from pyomo.common.errors import InvalidConstraintError
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import is_fixed
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from ..packing.errors import InputError
from .components import BeyondTheBridge
from .shapes import Shape, Summand, number, outline

ONE = -1  # The column of an extra variable held at 1, which makes every term a product of two.
NUMBERS = (int, float)


class Reader:
    """Fixed variables and mutable parameters are read at their present values.

    Sums and squares of linear expressions are expanded here, several times faster than Pyomo
    does it. They are nearly all of a packing model. Other polynomials are left to Pyomo.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.terms: list[float] = []  # Row, column, column and factor, for one term after another.
        self.bounds: list[tuple[float, float]] = []
        self.others: dict[Shape, list[Summand]] = {}
        self._columns: dict[int, int] = {}
        self._row = 0

    def read_objective(self, objective: Any, sign: float) -> None:
        """It is row 0, and so comes first."""
        self._read(objective, lambda: (None, objective.expr, None), sign)

    def read_constraint(self, constraint: Any) -> None:
        self._row += 1
        self.bounds.append(self._read(constraint, constraint.to_bounded_expression, 1.0))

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
        kind, terms, row = type(node), self.terms, self._row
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
        elif scaled := _scaled(node):
            if scaled[1]:
                self._add(scaled[0], factor * scaled[1])
        elif not self._add_polynomial(node, factor):
            shape, variables, numbers = outline(node)
            columns = [self._column(variable) for variable in variables]
            self.others.setdefault(shape, []).append(Summand(row, factor, columns, numbers))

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
            self.terms += (self._row, ONE, ONE, factor * number(node))
            return True
        if node.polynomial_degree() not in (1, 2):
            return False
        form = generate_standard_repn(node, quadratic=True)
        if form.nonlinear_expr is not None:
            return False
        self.terms += (self._row, ONE, ONE, factor * form.constant)
        for x, a in zip(form.linear_vars, form.linear_coefs, strict=True):
            self.terms += (self._row, self._column(x), ONE, factor * a)
        for (x, y), a in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            self.terms += (self._row, self._column(x), self._column(y), factor * a)
        return True


def _scaled(node: Any) -> tuple[Any, float] | None:
    """An expression that is only a multiple of another, as that other and the number."""
    if node.is_named_expression_type():
        return node.expr, 1.0
    if isinstance(node, nodes.ProductExpression):
        for scale, rest in (node.args, node.args[::-1]):
            if is_fixed(scale):
                return rest, number(scale)
    if isinstance(node, nodes.DivisionExpression) and is_fixed(node.args[1]):
        return node.args[0], 1 / number(node.args[1])
    return None


def describe(owner: Any) -> str:
    return f'{owner.ctype.__name__.lower()} "{owner.name}"'
