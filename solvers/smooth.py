"""Terms that are not quadratic, grouped by shape and evaluated together in NumPy.

The shape of an expression is what is left when its variables and numbers are taken out.
A constraint written once for all spheres has one shape, so Pyomo differentiates it only once.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import is_fixed
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numeric_expr import Expr_ifExpression
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression as ExternalFunction
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ..packing.types import Floats
from .checks import BeyondTheBridge, number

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


ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
}


class Summand(NamedTuple):
    """A multiple of a shape, with its places filled, that adds to a row."""

    row: int
    factor: float
    columns: list[int]
    numbers: list[float]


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


class SmoothTerms:
    """One kind of `Terms`."""

    def __init__(self, shape: Shape, summands: list[Summand]) -> None:
        rows, factors, columns, numbers = zip(*summands, strict=True)
        self.rows, self._factors = np.array(rows), np.array(factors)
        self._columns, self._numbers = np.array(columns, dtype=np.intp).T, np.array(numbers).T
        self._formulas, pairs = _differentiated(shape, len(self._columns), len(self._numbers))
        left, right = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        self.first_order = np.tile(self.rows, len(self._columns)), self._columns.ravel()
        self.second_order = (
            np.tile(self.rows, len(pairs)),
            self._columns[left].ravel(),
            self._columns[right].ravel(),
        )
        self._unwanted: dict[int, NDArray[np.bool_]] = {}

    def hold(self, held: NDArray[np.bool_]) -> None:
        _, i, j = self.second_order
        self._unwanted = {1: held[self.first_order[1]], 2: held[i] | held[j]}

    def evaluate(self, x: Floats, order: int) -> Floats:
        with np.errstate(all="ignore"):  # The solver is told of what is not finite, and steps back.
            results = self._formulas[order]([*x[self._columns], *self._numbers])
            table = np.empty((len(results), len(self.rows)))
            for line, result in zip(table, results, strict=True):
                line[:] = result * self._factors
        entries = table.ravel()
        if order in self._unwanted:
            entries[self._unwanted[order] & ~np.isfinite(entries)] = 0
        return entries


@functools.lru_cache(maxsize=64)  # A model is built again for each round of near pairs.
def _differentiated(
    shape: Shape, variable_count: int, number_count: int
) -> tuple[list["_Formulas"], list[tuple[int, int]]]:
    """The value, the gradient and half the Hessian, and where the Hessian's entries lie."""
    symbols = pyo.VarList()
    symbols.construct()
    variables = [symbols.add() for _ in range(variable_count)]
    numbers = [symbols.add() for _ in range(number_count)]
    signs = []

    def build(shape: Shape) -> Any:
        name, *parts = shape
        if name == "exponent":
            return parts[0]
        if name in ("variable", "number"):
            return (variables if name == "variable" else numbers)[parts[0]]
        if name in SIGNED:
            signs.append((build(parts[0]), symbols.add()))
            return SIGNED[name](*signs[-1])
        return OPERATIONS[name](*map(build, parts))

    def slopes(expression: Any, by: list[Any]) -> list[Any]:
        return list(differentiate(expression, wrt_list=by, mode=Modes.reverse_symbolic))

    value = build(shape)
    gradient = slopes(value, variables)
    hessian = {
        (i, j): entry
        for i, slope in enumerate(gradient)
        for j, entry in enumerate(slopes(slope, variables[: i + 1]))
        if type(entry) not in native_numeric_types or entry != 0
    }
    orders = ([value], gradient, list(hessian.values()))
    return [_Formulas(variables + numbers, signs, order) for order in orders], list(hessian)


class _Formulas:
    """Pyomo expressions as a list of NumPy steps, which works out each shared part once."""

    def __init__(self, inputs: list[Any], signs: list[tuple[Any, Any]], outputs: list[Any]) -> None:
        self._inputs = len(inputs)
        self._steps: list[tuple[Callable[..., Any], list[int]]] = []
        places = {id(symbol): place for place, symbol in enumerate(inputs)}

        def step(node: Any, function: Callable[..., Any], arguments: list[int]) -> int:
            places[id(node)] = self._inputs + len(self._steps)
            self._steps.append((function, arguments))
            return places[id(node)]

        def enter(node: Any) -> tuple[bool, int | None]:
            if id(node) not in places and type(node) in native_numeric_types:
                step(node, functools.partial(np.float64, node), [])
            return id(node) not in places, places.get(id(node))

        place_of = StreamBasedExpressionVisitor(
            initializeWalker=enter,
            beforeChild=lambda parent, node, index: enter(node),
            exitNode=lambda node, arguments: step(node, ON_ARRAYS[node.getname()], arguments),
        ).walk_expression
        for argument, sign in signs:
            step(sign, functools.partial(np.copysign, 1.0), [place_of(argument)])
        self._outputs = [place_of(output) for output in outputs]

    def __call__(self, inputs: list[Floats]) -> list[Floats]:
        values = list(inputs)
        for function, arguments in self._steps:
            values.append(function(*[values[place] for place in arguments]))
        return [values[place] for place in self._outputs]
