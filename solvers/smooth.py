"""Summands of one shape: Pyomo differentiates it twice, and NumPy evaluates all at once."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ..packing.types import Floats
from .shapes import OPERATIONS, SIGNED, Shape, Summand

ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
}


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
