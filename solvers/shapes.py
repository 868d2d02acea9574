"""The shape of an expression: what is left when its variables and numbers are taken out.

A constraint written once for all spheres has one shape, so it is differentiated once.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import is_fixed
from pyomo.core.expr.numeric_expr import Expr_ifExpression
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression as ExternalFunction

from .components import BeyondTheBridge

# An operation's name and its arguments' shapes. The leaves are ("variable", position),
# ("number", position) and ("exponent", value).
Shape: TypeAlias = tuple[Any, ...]

OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": lambda *parts: functools.reduce(operator.add, parts),
    "prod": operator.mul,
    "mon": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "neg": operator.neg,
    **{name: getattr(pyo, name) for name in ("sqrt", "exp", "log", "log10")},
    **{name: getattr(pyo, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    # Pyomo does not differentiate these, so they are written with those that it does.
    "sinh": lambda x: (pyo.exp(x) - pyo.exp(-x)) / 2,
    "cosh": lambda x: (pyo.exp(x) + pyo.exp(-x)) / 2,
    "acosh": lambda x: pyo.log(x + pyo.sqrt(x**2 - 1)),
    "atanh": lambda x: pyo.log((1 + x) / (1 - x)) / 2,
}
# Likewise, with the sign of x as a constant. It keeps the formulas from overflowing.
SIGNED: dict[str, Callable[[Any, Any], Any]] = {
    "abs": lambda x, sign: sign * x,
    "tanh": lambda x, sign: sign * (2 / (1 + pyo.exp(-2 * sign * x)) - 1),
    "asinh": lambda x, sign: sign * pyo.log(sign * x + pyo.sqrt(x**2 + 1)),
}


class Summand(NamedTuple):
    """A multiple of a shape, with its places filled, that adds to a row."""

    row: int
    factor: float
    columns: list[int]
    numbers: list[float]


def number(expression: Any) -> float:
    """The value of an expression with nothing free in it."""
    value = expression if type(expression) is float else pyo.value(expression, exception=False)
    if value is None or isinstance(value, complex) or math.isnan(value):
        raise ValueError(f"{expression} has no value")
    return float(value)


def outline(expression: Any) -> tuple[Shape, list[Any], list[float]]:
    """Its shape, with the free variables and the numbers that fill the shape's places."""
    variables: dict[int, tuple[int, Any]] = {}
    numbers: list[float] = []

    def place(part: Shape | float) -> Shape:
        if isinstance(part, tuple):
            return part
        numbers.append(part)
        return "number", len(numbers) - 1

    def walk(node: Any) -> Shape | float:
        if type(node) in native_numeric_types or not node.is_potentially_variable():
            return number(node)
        if node.is_variable_type():
            if node.fixed:
                return number(node)
            return "variable", variables.setdefault(id(node), (len(variables), node))[0]
        if node.is_named_expression_type():
            return walk(node.expr)
        if isinstance(node, Expr_ifExpression) and is_fixed(node.arg(0)):
            return walk(node.arg(1 if pyo.value(node.arg(0)) else 2))
        name = node.getname()
        if isinstance(node, ExternalFunction) or not (name in OPERATIONS or name in SIGNED):
            if node.is_fixed():
                return number(node)
            raise _refusal(node)
        parts = list(map(walk, node.args))
        if not any(isinstance(part, tuple) for part in parts):
            return number(node)
        if name == "pow" and isinstance(parts[1], float):
            return name, parts[0], ("exponent", parts[1])
        return name, *map(place, parts)

    shape = place(walk(expression))
    return shape, [variable for _, variable in variables.values()], numbers


def _refusal(node: Any) -> BeyondTheBridge:
    if isinstance(node, ExternalFunction):
        return BeyondTheBridge(
            f'calls the external function "{node.getname()}", which cannot be differentiated '
            "here; write it with Pyomo's own functions"
        )
    return BeyondTheBridge(f"uses {node.getname()}, which is not smooth; write it another way")
