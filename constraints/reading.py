"""Sorting what a user's function adds into walls, pinned spheres, and rows for the solver.

A function may depend on a sphere's number or on the count. So only what is alike for every sphere,
at every count that is sampled, becomes a wall.
"""

import bisect
import contextlib
import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from ..models import load_start
from ..packing.certificate import verify
from ..packing.errors import InputError
from ..packing.function import FunctionFailed, Reading, UserFunction
from ..packing.limits import MAX_ALL_PAIRS, MAX_MODEL
from ..packing.normalized import NormalizedProblem
from ..packing.packing import Packing
from ..packing.problem import Constraints, Problem
from ..packing.types import Spheres
from ..packing.walls import Quadric
from ..search.starts.first import DIVISIONS, paper_lattice
from .checking import values_of
from .filtering import fullest_filtered
from .rows import WHOLE, Added, Row, call

READ_IN_FULL_UP_TO = (
    40  # If no more spheres than this can fit, the function is read at every count.
)
LARGEST = 2_000  # Otherwise the largest model that is read has this many: about a second's work.
IN_A_ROW = 4  # Consecutive counts, which show a function that tells odd from even.
ROUNDING = 1e-13  # Of the size of a row's terms.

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

    def __init__(self, added: Added, free_radii: bool) -> None:
        self.model = model = added.model
        self.free_radii = free_radii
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
        if len(spheres - known) > 1 or (known and self.free_radii):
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

    def is_unknown(self, form: Form) -> bool:
        """Whether its value depends on more than the sphere's centre."""
        return form.involves(self.rho) or (self.free_radii and form.involves(self.r))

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
            if form is None or form.sphere is None or self.is_unknown(form):
                continue
            moving = [term for term in form.terms if term[0] < self.dimension]
            if len(moving) == 1 and moving[0][1] == self.one:
                rest = self.at(form, (0.0,) * self.dimension)[0]
                found.setdefault(form.sphere, {})[moving[0][0]] = -rest / moving[0][2] + 0.0
        whole = {i: at for i, at in sorted(found.items()) if len(at) == self.dimension}
        return {i: tuple(at[k] for k in range(self.dimension)) for i, at in whole.items()}


def read(
    function: UserFunction, problem: Problem, count: int | None, free_radii: bool = False
) -> Reading:
    """What the function adds for this count, or for any count that the container may hold."""
    if count:
        sample = _at_one_count(function, problem, count, free_radii)
        return _reading(function, [sample], problem, count, free_radii)
    reading = _reading(function, _at_several_counts(function, problem), problem)
    if reading.constraints.solver_only or not is_read_at_every_count(problem):
        return reading
    counts = range(reading.fewest, _more_than_fit(problem) + 1)
    return _reading(function, [call(function, problem, each) for each in counts], problem)


def _reading(
    function: UserFunction,
    samples: list[Added],
    problem: Problem,
    count: int | None = None,
    free_radii: bool = False,
) -> Reading:
    models = [Polynomials(added, free_radii) for added in samples]
    pins = models[-1].pins()
    if any(m.pins() != {i: at for i, at in pins.items() if i < m.count} for m in models[:-1]):
        pins = {}  # They change with the count, so only the solver can hold them.
    if problem.container.carries_size:
        pins = {}  # The walls or the images move past them as the size changes.
    constraints, reasons = _sorted(models, pins)
    if not free_radii:
        _check_pins(dataclasses.replace(problem, constraints=constraints))
    fewest = count or models[0].count
    if not count and not _pins_are_sure(function, problem, constraints, fewest):
        constraints, with_pins = _sorted(models, {})
        pinning = f"pins sphere {max(pins)}, and there may be room for fewer spheres than that"
        reasons = reasons or dict.fromkeys(with_pins, pinning)
    most = MAX_ALL_PAIRS if samples[-1].needs_pairs else None
    route = _route(constraints, reasons)
    if reasons and not count and fewest > 1:
        route += f"; the function fails for fewer than {fewest:,} spheres"
    reading = Reading(constraints, route, fewest, most)
    return _with_spread(reading, samples[-2:]) if reasons else reading


def _with_spread(reading: Reading, samples: list[Added]) -> Reading:
    """How the rows are spread over the spheres, which says whether patches can take them.

    The spheres are alike if, with all of them at one place, each has rows of the same values.
    """
    most, kinds = 1, set()
    for added in samples:
        model, values = added.model, defaultdict(list)
        place = np.random.default_rng(0).normal(0, model.problem.radius, len(model.axes))
        load_start(
            model,
            Spheres(
                np.tile(place, (len(model.spheres), 1)), model.problem.radii(len(model.spheres))
            ),
        )
        owners = {id(x): i for (i, _), x in model.center.items()}
        owners |= {id(x): i for i, x in model.radius.items()}
        for row, value in zip(added.rows, values_of([row.body for row in added.rows]), strict=True):
            spheres = {owners[id(x)] for x in identify_variables(row.body) if id(x) in owners}
            most = max(most, len(spheres))
            values[min(spheres, default=None)].append(f"{value:.10g}")
        kinds |= {tuple(values[i]) for i in model.spheres if i not in reading.constraints.pins}
    is_alike = most == len(kinds) == 1 and not samples[-1].extras
    names = reading.constraints.solver_only
    equalities = any(row.is_equality and row.name in names for row in samples[-1].rows)
    return dataclasses.replace(
        reading, has_equalities=equalities, most_in_a_row=most, is_alike=is_alike
    )


def is_read_at_every_count(problem: Problem) -> bool:
    """Whether the walls that `read` finds, when given no count, are known to hold at each count."""
    return _more_than_fit(problem) <= READ_IN_FULL_UP_TO


def _more_than_fit(problem: Problem) -> int:
    if problem.given_radii is not None:
        return len(problem.given_radii)
    return int(min(problem.container.volume_in(problem.radius), MAX_MODEL)) + 2


def _at_one_count(function: UserFunction, problem: Problem, count: int, free_radii: bool) -> Added:
    """A count that is too large for the solver is read from a smaller model."""
    with contextlib.suppress(FunctionFailed):  # Only a whole model shows what is done to its pairs.
        if count > WHOLE:
            call(function, problem, WHOLE, free_radii)
    return call(function, problem, count if count <= MAX_MODEL else LARGEST, free_radii)


def _at_several_counts(function: UserFunction, problem: Problem) -> list[Added]:
    """Smallest first, from the least count that has every sphere that the function names."""
    tried: dict[int, Added | None] = {}

    def attempt(count: int) -> Added | None:
        if count not in tried:
            try:
                tried[count] = call(function, problem, count)
            except FunctionFailed:
                tried[count] = None
        return tried[count]

    def insist(count: int) -> Added:
        return tried.get(count) or call(function, problem, count)

    top = _more_than_fit(problem)
    attempt(min(top, WHOLE))  # Only a whole model shows what is done to its pairs.
    middle = attempt(min(top, READ_IN_FULL_UP_TO))
    largest = min(top, READ_IN_FULL_UP_TO if middle and middle.needs_pairs else LARGEST)
    if not attempt(largest):  # It may name a sphere beyond these.
        largest = min(top, MAX_MODEL)
    tried[largest] = insist(largest)
    fewest = 1
    if not attempt(1):
        fewest = bisect.bisect_left(range(largest), True, lo=2, key=lambda n: bool(attempt(n)))
    counts = {*range(fewest, fewest + IN_A_ROW), largest // 3, *tried}
    return [insist(count) for count in sorted(counts) if fewest <= count <= largest]


def _sorted(models: list[Polynomials], pins: Pins) -> tuple[Constraints, dict[str, str]]:
    """The walls and the rows for the solver beside these pins, and why each row is no wall."""
    forms = [[model.form(k, pins) for k in range(len(model.rows))] for model in models]
    walls = _walls(models, forms, pins)
    reasons: dict[str, str] = {}
    for model, of_model in zip(models[::-1], forms[::-1], strict=True):
        for (row, terms), form in zip(model.rows, of_model, strict=True):
            is_wall = form and form.sphere is not None and form.terms in walls
            if row.name in reasons or (is_wall and not row.is_equality):
                continue
            if form and _is_settled(model, form, pins, row.is_equality):
                continue
            if row.owner.parent_component() is model.model.radius and not model.free_radii:
                raise InputError(
                    f'the constraints keep "{row.owner.name}" from being '
                    f"{model.radii[row.owner.index()]:g}, the sphere's radius; give unequal sizes "
                    "with --radii, and state an obstacle as a constraint"
                )
            reasons[row.name] = _why_not_a_wall(terms is not None, form, row.is_equality)
    return Constraints(tuple(walls.values()), pins, tuple(reasons)), reasons


def _pins_are_sure(
    function: UserFunction, problem: Problem, constraints: Constraints, fewest: int
) -> bool:
    """Whether every answer of `count` will include all the pinned spheres.

    The methods treat a pin as an obstacle, which is wrong for a packing that ends before it.
    """
    last = max(constraints.pins, default=-1)
    if last < len(constraints.pins):  # They are the first spheres.
        return True
    normalized = NormalizedProblem(dataclasses.replace(problem, constraints=constraints))
    if not constraints.solver_only:
        return last < normalized.stated_count(len(paper_lattice(normalized.problem, DIVISIONS)))
    if last < fewest:
        return True
    floor = fullest_filtered(function, normalized, solve=lambda model: None)
    return floor is not None and last < floor.count


def _walls(
    models: list[Polynomials], forms: list[list[Form | None]], pins: Pins
) -> dict[Terms, Quadric]:
    holders: list[dict[Terms, dict[int, int]]] = [{} for _ in models]  # Each sphere's row.
    for model, of_model, held in zip(models, forms, holders, strict=True):
        for index, form in enumerate(of_model):
            if form and form.sphere is not None and not model.rows[index][0].is_equality:
                held.setdefault(form.terms, {})[form.sphere] = index

    def is_alike(model: Polynomials, terms: Terms, spheres: dict[int, int]) -> bool:
        """A pinned sphere may lack the row, as long as it obeys it."""
        lacking = (Form(i, terms) for i in range(model.count) if i not in spheres)
        return all(form.sphere in pins and _holds(model, form, pins, False) for form in lacking)

    walls, largest = {}, models[-1]
    for terms, spheres in holders[-1].items():
        rows = [row for sphere, row in spheres.items() if sphere not in pins]
        if not rows or not Form(0, terms).involves(*range(largest.dimension)):
            continue
        if all(is_alike(m, terms, h.get(terms, {})) for m, h in zip(models, holders, strict=True)):
            symbolic = largest.form(rows[0], pins, symbolic=True)
            name = largest.rows[rows[0]][0].name
            walls[terms] = Quadric(name, largest.dimension, symbolic.terms if symbolic else terms)
    return walls


def _holds(model: Polynomials, form: Form, pins: Pins, is_equality: bool) -> bool:
    if model.is_unknown(form):
        return False
    value, size = model.at(form, pins.get(form.sphere or 0, (0.0,) * model.dimension))
    return (-abs(value) if is_equality else value) >= -ROUNDING * size


def _is_settled(model: Polynomials, form: Form, pins: Pins, is_equality: bool) -> bool:
    """Whether the row is true, wherever the spheres that can move may go."""
    moves = form.sphere not in pins and form.involves(*range(model.dimension))
    return not moves and _holds(model, form, pins, is_equality)


def _why_not_a_wall(is_polynomial: bool, form: Form | None, is_equality: bool) -> str:
    if not is_polynomial:
        return "has extra variables, or is neither linear nor quadratic"
    if form is None:
        return "ties spheres together"
    if form.sphere is None:
        return "bears on no single sphere"
    return "is an equality" if is_equality else "is not alike for all spheres at every count"


def _check_pins(problem: Problem) -> None:
    """Pins that contradict the problem are a mistake, and would make every packing invalid."""
    numbers = sorted(problem.constraints.pins)
    if not numbers:
        return
    centers = np.array([problem.constraints.pins[sphere] for sphere in numbers])
    radii = problem.radii(numbers[-1] + 1)[numbers]
    walls = problem.constraints.walls
    if problem.is_open:  # Which leaves it open whether a wall that moves with it can hold.
        walls = tuple(wall for wall in walls if not wall.moves_with_container)
        problem = problem.closed_around(centers, radii)
    alone = dataclasses.replace(
        problem, given_radii=radii, labels=(), constraints=Constraints(walls)
    )
    verdict = verify(Packing.of(alone, centers))
    if verdict.valid:
        return
    if verdict.worst_pair and (verdict.pair_gap or 0.0) < (verdict.wall_gap or 0.0):
        one, other = (numbers[sphere] for sphere in verdict.worst_pair)
        raise InputError(f"the pinned spheres {one} and {other} overlap; move one of them")
    sphere = numbers[verdict.worst_sphere or 0]
    raise InputError(f'the pinned sphere {sphere} reaches through "{verdict.worst_wall}"; move it')


def _route(constraints: Constraints, reasons: dict[str, str]) -> str:
    for name, why in reasons.items():
        return f'through the solver, since "{name}" {why}'
    names = ", ".join(f'"{name}"' for name in dict.fromkeys(w.name for w in constraints.walls))
    walls, pins = len(constraints.walls), len(constraints.pins)
    parts = [f"{walls} wall{'s' * (walls > 1)} ({names})"] * bool(walls)
    parts += [f"{pins} pinned sphere{'s' * (pins > 1)}"] * bool(pins)
    return f"read as {' and '.join(parts)}" if parts else "none that restricts the spheres"
