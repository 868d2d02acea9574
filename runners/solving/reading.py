"""Sorting what a user's function adds into walls, pinned spheres, and rows for the solver.

A function may depend on a sphere's number or on the count. So only what is alike for every sphere,
at every count that is sampled, becomes a wall.
"""

import dataclasses

import numpy as np

from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.limits import MAX_ALL_PAIRS
from ...packing.packing import Packing
from ...packing.problem import Constraints, Problem
from ...packing.quadric import Quadric
from .function import UserFunction
from .job import Reading
from .polynomials import Form, Pins, Polynomials, Terms
from .sampling import sample

ROUNDING = 1e-13  # Of the size of a row's terms.


def read(function: UserFunction, problem: Problem, count: int | None) -> Reading:
    samples, fewest = sample(function, problem, count)
    models = [Polynomials(added) for added in samples]
    pins = models[-1].pins()
    if any(m.pins() != {i: at for i, at in pins.items() if i < m.count} for m in models[:-1]):
        pins = {}  # They change with the count, so only the solver can hold them.
    forms = [[model.form(k, pins) for k in range(len(model.rows))] for model in models]
    walls = _walls(models, forms, pins)
    others: dict[str, str] = {}
    for model, of_model in zip(models[::-1], forms[::-1], strict=True):
        for (row, terms), form in zip(model.rows, of_model, strict=True):
            is_wall = form and form.sphere is not None and form.terms in walls
            if row.name in others or (is_wall and not row.is_equality):
                continue
            if not (form and _is_settled(model, form, pins, row.is_equality)):
                others[row.name] = _why_not_a_wall(terms is not None, form, row.is_equality)
    constraints = Constraints(tuple(walls.values()), pins, tuple(others))
    _check_pins(dataclasses.replace(problem, constraints=constraints))
    most = MAX_ALL_PAIRS if samples[-1].needs_pairs else None
    return Reading(constraints, _route(constraints, others), fewest, most)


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
    if form.involves(model.rho):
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
        problem = problem.closed_at(problem.size_needed(centers, radii))
    alone = Problem(
        problem.container, gap=problem.gap, listed=radii, constraints=Constraints(walls)
    )
    verdict = verify(Packing.of(alone, centers))
    if verdict.valid:
        return
    if verdict.worst_pair and (verdict.pair_gap or 0.0) < (verdict.wall_gap or 0.0):
        one, other = (numbers[sphere] for sphere in verdict.worst_pair)
        raise InputError(f"the pinned spheres {one} and {other} overlap; move one of them")
    sphere = numbers[verdict.worst_sphere or 0]
    raise InputError(f'the pinned sphere {sphere} reaches through "{verdict.worst_wall}"; move it')


def _route(constraints: Constraints, others: dict[str, str]) -> str:
    for name, why in others.items():
        return f'through the solver, since "{name}" {why}'
    names = ", ".join(f'"{name}"' for name in dict.fromkeys(w.name for w in constraints.walls))
    walls, pins = len(constraints.walls), len(constraints.pins)
    parts = [f"{walls} wall{'s' * (walls > 1)} ({names})"] * bool(walls)
    parts += [f"{pins} pinned sphere{'s' * (pins > 1)}"] * bool(pins)
    return f"read as {' and '.join(parts)}" if parts else "none that restricts the spheres"
