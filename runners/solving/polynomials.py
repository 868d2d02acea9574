"""A user's rows as polynomials in the spheres' numbers, where they are of degree 2 at most."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn

from ...packing.errors import InputError
from .rows import Added, Row

Symbol: TypeAlias = tuple[int | None, int]  # A sphere, if it has one, and its place in z.
Terms: TypeAlias = tuple[tuple[int, int, float], ...]  # As a `Quadric` has them.
Pins: TypeAlias = Mapping[int, tuple[float, ...]]


class Form(NamedTuple):
    """A polynomial on one sphere, or on none."""

    sphere: int | None
    terms: Terms

    def involves(self, *places: int) -> bool:
        return any(i in places or j in places for i, j, _ in self.terms)


class Polynomials:
    """The rows of one model. z is a sphere's centre, its radius, ρ and 1, as for a `Quadric`."""

    def __init__(self, added: Added) -> None:
        self.model = model = added.model
        self.count, self.dimension = len(model.spheres), len(model.axes)
        self.radii: list[float] = model.problem.radii(self.count).tolist()
        self.r, self.rho, self.one = range(self.dimension, self.dimension + 3)
        place = {axis: k for k, axis in enumerate(model.axes)}
        self._rho = pyo.Var()  # Stands in for the parameter, to keep it a symbol.
        self._rho.construct()
        self._symbols: dict[int, Symbol] = {
            **{id(u): (i, place[axis]) for (i, axis), u in model.center.items()},
            **{id(r): (i, self.r) for i, r in model.radius.items()},
            **{id(rho): (None, self.rho) for rho in (model.container_radius, self._rho)},
        }
        self.rows = [(row, self._expanded(row, row.body)) for row in added.rows]

    def _expanded(self, row: Row, body: Any) -> list[tuple[Symbol, Symbol, float]] | None:
        try:
            parts = generate_standard_repn(body, quadratic=True)
            numbers = [parts.constant, *parts.linear_coefs, *parts.quadratic_coefs]
            if not all(map(math.isfinite, numbers)):
                raise ValueError("it holds a number that is not finite")
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f'constraint "{row.owner.name}" has no value: {error}') from None
        factors = [(None, None), *((x, None) for x in parts.linear_vars), *parts.quadratic_vars]
        symbols = self._symbols
        symbols[id(None)] = (None, self.one)
        if parts.nonlinear_expr is not None or any(
            id(x) not in symbols for pair in factors for x in pair
        ):
            return None
        terms = zip(factors, numbers, strict=True)
        return [(symbols[id(x)], symbols[id(y)], float(c)) for (x, y), c in terms if c]

    def form(self, index: int, pins: Pins, symbolic: bool = False) -> Form | None:
        """That row, if it bears on one sphere. Beside another, a pinned sphere is just numbers.

        A ρ that is given is a number too, unless the form is to be `symbolic`.
        """
        row, terms = self.rows[index]
        if symbolic and self.model.container_radius.ctype is pyo.Param:
            body = replace_expressions(row.body, {id(self.model.container_radius): self._rho})
            terms = self._expanded(row, body) or terms  # With 1/ρ, say, it has to be a number.
        if terms is None:
            return None
        spheres = {sphere for *pair, _ in terms for sphere, _ in pair if sphere is not None}
        known = spheres & pins.keys() if len(spheres) > 1 else set()
        if len(spheres - known) > 1:
            return None
        sums: dict[tuple[int, int], float] = {}
        for *pair, c in terms:
            places = []
            for sphere, place in pair:
                if sphere is not None and sphere in known:
                    c, place = c * (*pins[sphere], self.radii[sphere])[place], self.one
                places.append(place)
            key = (min(places), max(places))
            sums[key] = sums.get(key, 0.0) + c
        ordered = tuple((*key, c) for key, c in sorted(sums.items()) if c)
        return Form(min(spheres - known, default=None), ordered)

    def at(self, form: Form, center: tuple[float, ...]) -> tuple[float, float]:
        """Its value for a full sphere at this centre, and the size of its terms. It has no ρ."""
        z = (*center, self.radii[form.sphere or 0], 0.0, 1.0)
        terms = [c * z[i] * z[j] for i, j, c in form.terms]
        return math.fsum(terms), math.fsum(map(abs, terms))

    def pins(self) -> Pins:
        """The centres whose every coordinate is set by a linear equality of its own."""
        found: dict[int, dict[int, float]] = {}
        for index, (row, _) in enumerate(self.rows):
            form = self.form(index, {}) if row.is_equality else None
            if form is None or form.sphere is None or form.involves(self.rho):
                continue
            moving = [term for term in form.terms if term[0] < self.dimension]
            if len(moving) == 1 and moving[0][1] == self.one:
                rest = self.at(form, (0.0,) * self.dimension)[0]
                found.setdefault(form.sphere, {})[moving[0][0]] = -rest / moving[0][2] + 0.0
        whole = {i: at for i, at in sorted(found.items()) if len(at) == self.dimension}
        return {i: tuple(at[k] for k in range(self.dimension)) for i, at in whole.items()}
