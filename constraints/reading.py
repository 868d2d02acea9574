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
from pyomo.core.expr import replace_expressions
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
from .rows import WHOLE, Added, Row, call, spheres_of

READ_IN_FULL_UP_TO = 40  # If no more spheres can fit, the function is read at every count.
LARGEST = 2_000  # Otherwise the largest model that is read has this many: about a second's work.
IN_A_ROW = 4  # Consecutive counts, which show a function that tells odd from even.
ROUNDING = 1e-13  # Of the size of a row's terms.

Terms: TypeAlias = tuple[tuple[int, int, float], ...]  # As a `Quadric` has them.
Pins: TypeAlias = Mapping[int, tuple[float, ...]]


class Form(NamedTuple):
    """A polynomial on one sphere, or on none."""

    sphere: int | None
    terms: Terms

    def involves(self, *places: int) -> bool:
        return any(i in places or j in places for i, j, _ in self.terms)


class Sample:
    """The rows at one count. z is a sphere's centre, its radius, ρ and 1, as for a `Quadric`."""

    def __init__(self, added: Added, free_radii: bool) -> None:
        self.added, self.model, self.free_radii = added, added.model, free_radii
        self.count, self.axes = len(self.model.spheres), range(len(self.model.axes))
        self.radii: list[float] = self.model.problem.radii(self.count).tolist()
        self.r, self.rho, self.one = range(len(self.axes), len(self.axes) + 3)
        self._unknown = (self.rho, self.r) if free_radii else (self.rho,)
        self._rho = pyo.Var()  # Stands in for the parameter, to keep it a symbol.
        self._rho.construct()
        # For each variable, its sphere, if it has one, and its place in z.
        self._symbols: dict[int, tuple[int | None, int]] = {
            **{id(u): divmod(k, len(self.axes)) for k, u in enumerate(self.model.center.values())},
            **{id(r): (i, self.r) for i, r in self.model.radius.items()},
            **{id(rho): (None, self.rho) for rho in (self.model.container_radius, self._rho)},
            id(None): (None, self.one),
        }
        self.rows = [(row, self._expanded(row, row.body)) for row in added.rows]

    def _expanded(self, row: Row, body: Any) -> list[Any] | None:
        """Two symbols and a factor for each term, if it is a polynomial in the symbols."""
        try:
            parts = generate_standard_repn(body, quadratic=True)
            numbers = [parts.constant, *parts.linear_coefs, *parts.quadratic_coefs]
            if not all(map(math.isfinite, numbers)):
                raise ValueError("it holds a number that is not finite")
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f'constraint "{row.owner.name}" has no value: {error}') from None
        factors = [(None, None), *((x, None) for x in parts.linear_vars), *parts.quadratic_vars]
        pairs = [(self._symbols.get(id(x)), self._symbols.get(id(y))) for x, y in factors]
        if parts.nonlinear_expr is not None or any(None in pair for pair in pairs):
            return None
        return [(*pair, float(c)) for pair, c in zip(pairs, numbers, strict=True) if c]

    def form(self, terms: list[Any] | None, pins: Pins) -> Form | None:
        """Of terms that bear on one sphere. Beside another, a pinned sphere is just numbers."""
        spheres = {sphere for *pair, _ in terms or () for sphere, _ in pair if sphere is not None}
        known = spheres & pins.keys() if len(spheres) > 1 else set()
        if terms is None or len(spheres - known) > 1 or (known and self.free_radii):
            return None
        sums: dict[tuple[int, int], float] = defaultdict(float)
        for *pair, c in terms:
            places = []
            for sphere, place in pair:
                if sphere in known:
                    c, place = c * (*pins[sphere], self.radii[sphere])[place], self.one
                places.append(place)
            sums[min(places), max(places)] += c
        ordered = tuple((*key, c) for key, c in sorted(sums.items()) if c)
        return Form(min(spheres - known, default=None), ordered)

    def as_wall(self, index: int, pins: Pins) -> Quadric:
        """A ρ that is given stays a symbol here, unless the row has 1/ρ or the like."""
        row, terms = self.rows[index]
        body = replace_expressions(row.body, {id(self.model.container_radius): self._rho})
        form = self.form(self._expanded(row, body), pins) or self.form(terms, pins)
        assert form
        return Quadric(row.name, len(self.axes), form.terms)

    def _values(self, form: Form, pins: Pins) -> list[float]:
        """Of its terms, for a full sphere at its pin, or else at the origin. It has no ρ."""
        sphere = form.sphere or 0
        z = (*pins.get(sphere, (0.0,) * len(self.axes)), self.radii[sphere], 0.0, 1.0)
        return [c * z[i] * z[j] for i, j, c in form.terms]

    def is_settled(self, form: Form, pins: Pins, is_equality: bool = False) -> bool:
        """Whether the row is true, wherever the spheres that can move may go."""
        if form.involves(*self._unknown, *(() if form.sphere in pins else self.axes)):
            return False
        value = math.fsum(values := self._values(form, pins))
        return (-abs(value) if is_equality else value) >= -ROUNDING * math.fsum(map(abs, values))

    def pins(self) -> Pins:
        """The centres whose every coordinate is set by a linear equality of its own."""
        found: dict[int, dict[int, float]] = defaultdict(dict)
        for form in (self.form(terms, {}) for row, terms in self.rows if row.is_equality):
            if form is None or form.sphere is None or form.involves(*self._unknown):
                continue
            moving = [term for term in form.terms if term[0] in self.axes]
            if len(moving) == 1 and moving[0][1] == self.one:
                axis, _, factor = moving[0]
                found[form.sphere][axis] = -math.fsum(self._values(form, {})) / factor + 0.0
        whole = {i: at for i, at in sorted(found.items()) if len(at) == len(self.axes)}
        return {i: tuple(at[k] for k in self.axes) for i, at in whole.items()}


def read(
    function: UserFunction, problem: Problem, count: int | None, free_radii: bool = False
) -> Reading:
    """What the function adds for this count, or for any count that the container may hold."""
    with contextlib.suppress(FunctionFailed):  # Only a whole model shows what is done to its pairs.
        if (count or _more_than_fit(problem)) > WHOLE:
            call(function, problem, WHOLE, free_radii)
    if count:  # One that is too large for the solver is read from a smaller model.
        calls = [call(function, problem, count if count <= MAX_MODEL else LARGEST, free_radii)]
    else:
        calls = _at_several_counts(function, problem)
    samples = [Sample(added, free_radii) for added in calls]
    pins, fewest = samples[-1].pins(), count or samples[0].count
    # Only the solver can hold pins that change with the count, or that the walls or the images
    # move past as the size changes.
    changing = (s.pins() != {i: at for i, at in pins.items() if i < s.count} for s in samples[:-1])
    if any(changing) or problem.container.carries_size:
        pins = {}
    constraints, reasons = _sorted(samples, pins)
    constrained = dataclasses.replace(problem, constraints=constraints)
    if constraints.pins and not free_radii:
        _check_pins(constrained)
    if not count and not _pins_are_sure(function, constrained, fewest):
        constraints, with_pins = _sorted(samples, {})
        pinning = f"pins sphere {max(pins)}, and there may be room for fewer spheres than that"
        reasons = reasons or dict.fromkeys(with_pins, pinning)

    most = MAX_ALL_PAIRS if calls[-1].needs_pairs else None
    for name, why in reasons.items():
        route = f'through the solver, since "{name}" {why}'
        if not count and fewest > 1:
            route += f"; the function fails for fewer than {fewest:,} spheres"
        equalities = calls[-1].has_equalities(constraints)
        return Reading(constraints, route, fewest, most, equalities, *_spread(calls, constraints))
    return Reading(constraints, _in_words(constraints), fewest, most)


def is_read_at_every_count(problem: Problem) -> bool:
    """Whether the walls that `read` finds, when given no count, are known to hold at each count."""
    return _more_than_fit(problem) <= READ_IN_FULL_UP_TO


def _more_than_fit(problem: Problem) -> int:
    if problem.given_radii is not None:
        return len(problem.given_radii)
    return int(min(problem.container.volume_in(problem.radius), MAX_MODEL)) + 2


def _at_several_counts(function: UserFunction, problem: Problem) -> list[Added]:
    """Smallest first, from the least count that has every sphere that the function names."""
    tried: dict[int, Added] = {}

    def works(count: int) -> bool:
        with contextlib.suppress(FunctionFailed):
            tried[count] = tried.get(count) or call(function, problem, count)
        return count in tried

    top = _more_than_fit(problem)
    middle = min(top, READ_IN_FULL_UP_TO)
    largest = middle if works(middle) and tried[middle].needs_pairs else min(top, LARGEST)
    if not works(largest):  # It may name a sphere beyond these.
        largest = min(top, MAX_MODEL)
        tried[largest] = call(function, problem, largest)
    fewest = 1 if works(1) else bisect.bisect_left(range(largest), True, lo=2, key=works)
    in_a_row = top if top == middle else IN_A_ROW
    counts = {*range(fewest, fewest + in_a_row), WHOLE, largest // 3, *tried}
    wanted = (count for count in sorted(counts) if fewest <= count <= largest)
    return [tried.get(count) or call(function, problem, count) for count in wanted]


def _sorted(samples: list[Sample], pins: Pins) -> tuple[Constraints, dict[str, str]]:
    """The walls and the rows for the solver beside these pins, and why each row is no wall."""
    forms = {sample: [sample.form(terms, pins) for _, terms in sample.rows] for sample in samples}
    walls = _walls(forms, pins)
    reasons: dict[str, str] = {}
    for sample in samples[::-1]:
        for (row, terms), form in zip(sample.rows, forms[sample], strict=True):
            is_wall = form and form.terms in walls and not row.is_equality
            is_settled = form and not is_wall and sample.is_settled(form, pins, row.is_equality)
            if is_wall or is_settled or row.name in reasons:
                continue
            if row.owner.parent_component() is sample.model.radius and not sample.free_radii:
                raise InputError(
                    f'the constraints keep "{row.owner.name}" from being '
                    f"{sample.radii[row.owner.index()]:g}, the sphere's radius; give unequal sizes "
                    "with --radii, and state an obstacle as a constraint"
                )
            reasons[row.name] = _why_not_a_wall(terms is not None, form, row.is_equality)
    return Constraints(tuple(walls.values()), pins, tuple(reasons)), reasons


def _walls(forms: dict[Sample, list[Form | None]], pins: Pins) -> dict[Terms, Quadric]:
    """The inequalities that every sphere has in every sample. A pinned one need only obey them."""
    stated = {
        sample: {form: k for k, form in enumerate(of) if not sample.added.rows[k].is_equality}
        for sample, of in forms.items()
    }

    def is_everywhere(terms: Terms) -> bool:
        every = ((sample, Form(i, terms)) for sample in stated for i in range(sample.count))
        return all(form in stated[s] or s.is_settled(form, pins) for s, form in every)

    largest = list(stated)[-1]
    first = next((i for i in range(largest.count) if i not in pins), -1)
    return {
        form.terms: largest.as_wall(index, pins)
        for form, index in stated[largest].items()
        if form and form.sphere == first and form.involves(*largest.axes)
        if is_everywhere(form.terms)
    }


def _why_not_a_wall(is_polynomial: bool, form: Form | None, is_equality: bool) -> str:
    if not is_polynomial:
        return "has extra variables, or is neither linear nor quadratic"
    if form is None:
        return "ties spheres together"
    if form.sphere is None:
        return "bears on no single sphere"
    return "is an equality" if is_equality else "is not alike for all spheres at every count"


def _pins_are_sure(function: UserFunction, problem: Problem, fewest: int) -> bool:
    """Whether every answer of `count` will include all the pinned spheres.

    The methods treat a pin as an obstacle, which is wrong for a packing that ends before it.
    """
    pins, normalized = problem.constraints.pins, NormalizedProblem(problem)
    if (last := max(pins, default=-1)) < len(pins):  # They are the first spheres.
        return True
    if not problem.constraints.solver_only:
        return last < normalized.stated_count(len(paper_lattice(normalized.problem, DIVISIONS)))
    if last < fewest:
        return True
    floor = fullest_filtered(function, normalized, solve=lambda model: None)
    return floor is not None and last < floor.count


def _check_pins(problem: Problem) -> None:
    """Pins that contradict the problem are a mistake, and would make every packing invalid."""
    numbers, walls = sorted(problem.constraints.pins), problem.constraints.walls
    centers = np.array([problem.constraints.pins[sphere] for sphere in numbers])
    radii = problem.radii(numbers[-1] + 1)[numbers]
    if problem.is_open:  # Which leaves it open whether a wall that moves with it can hold.
        walls = tuple(wall for wall in walls if not wall.moves_with_container)
    closed, own = problem.closed_around(centers, radii), Constraints(walls)
    alone = dataclasses.replace(closed, given_radii=radii, labels=(), constraints=own)
    if verdict := verify(Packing.of(alone, centers)):
        return
    if verdict.worst_pair and (verdict.pair_gap or 0.0) < (verdict.wall_gap or 0.0):
        one, other = (numbers[sphere] for sphere in verdict.worst_pair)
        raise InputError(f"the pinned spheres {one} and {other} overlap; move one of them")
    sphere = numbers[verdict.worst_sphere or 0]
    raise InputError(f'the pinned sphere {sphere} reaches through "{verdict.worst_wall}"; move it')


def _spread(calls: list[Added], constraints: Constraints) -> tuple[int, bool]:
    """`Reading.most_in_a_row` and `is_alike`, which say whether patches can take the rows.

    The spheres are alike if, with all of them at one place, each has rows of the same values.
    """
    most, kinds = 1, set()
    for model, rows, _ in calls[-2:]:
        count, bodies, values = len(model.spheres), [row.body for row in rows], defaultdict(list)
        place = np.random.default_rng(0).normal(0, model.problem.radius, len(model.axes))
        load_start(model, Spheres(np.tile(place, (count, 1)), model.problem.radii(count)))
        for spheres, value in zip(spheres_of(model, bodies), values_of(bodies), strict=True):
            most = max(most, len(spheres))
            values[min(spheres, default=None)].append(f"{value:.10g}")
        kinds |= {tuple(values[i]) for i in range(count) if i not in constraints.pins}
    return most, most == len(kinds) == 1 and not calls[-1].extras


def _in_words(constraints: Constraints) -> str:
    names = ", ".join(f'"{name}"' for name in dict.fromkeys(w.name for w in constraints.walls))
    walls, pins = len(constraints.walls), len(constraints.pins)
    parts = [f"{walls} wall{'s' * (walls > 1)} ({names})"] * bool(walls)
    parts += [f"{pins} pinned sphere{'s' * (pins > 1)}"] * bool(pins)
    return f"read as {' and '.join(parts)}" if parts else "none that restricts the spheres"
