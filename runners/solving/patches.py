"""Solving a model a patch at a time: a few spheres move, and all the others stay where they are.

The solver is given a small model that refers to the rows of the whole one which bear on the patch.
So a solve costs the same however many spheres there are, and each row is built and read only once.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import SumExpression, identify_variables, is_fixed
from scipy.spatial.distance import cdist

from ...models.moves import CHANGING, facet_rows, has_changing_rows, image_rows
from ...models.walls import add_rows
from ...packing.errors import InputError
from ...packing.regions import Region
from ...packing.types import Floats, Indices, Mask, Spheres, norms
from ...solvers.program import as_multiple
from ...solvers.status import Options, Status
from .formulation import Formulation
from .tuning import HELD

WALL_ROWS = ("containment", "flat_wall", "outside_core", "convex_side", "own_wall")
NO_SPHERE = -1  # Under this number are the rows and terms that have some other variable too.


class Patches:
    """`centers` and `radii` are the spheres. One that is not `present` takes no room."""

    def __init__(self, formulation: Formulation, present: Mask | None = None) -> None:
        if formulation.model.radius.ctype is not pyo.Var:
            raise InputError("patches need radii that are variables, as those of count_model are")
        self.formulation, self.problem = formulation, formulation.problem
        self.model = model = formulation.model
        self.centers, self.radii = (
            formulation.spheres.centers.copy(),
            formulation.spheres.radii.copy(),
        )
        self.present = np.ones(formulation.count, dtype=bool) if present is None else present
        self._variables = [
            [*(model.center[i, k] for k in model.axes), model.radius[i]] for i in model.spheres
        ]
        self._least = [radius.lb or 0.0 for *_, radius in self._variables]
        self._owners = {id(x): i for i, own in enumerate(self._variables) for x in own}
        self._pairs: dict[tuple[int, int], Any] = {}

        if hasattr(model, "in_cell") and not self.problem.constraints:
            model.in_cell.deactivate()  # Nothing tells a sphere from its images, so it may leave.
        rows = [
            row
            for part in model.component_objects(pyo.Constraint, active=True)
            if part.local_name not in ("no_overlap", *CHANGING)
            for row in part.values()
            if row.active
        ]
        self._rows = self._by_sphere((row, row.expr) for row in rows)
        self._objective = next(model.component_data_objects(pyo.Objective, active=True))
        self._terms = self._by_sphere((term, term) for term in _summands(self._objective.expr))
        self.hold(range(formulation.count))

    def _by_sphere(
        self, parts: Iterable[tuple[Any, Any]]
    ) -> dict[int, list[tuple[Any, list[int]]]]:
        """Each row or term with the spheres that its expression concerns, under each of those."""
        found = defaultdict(list)
        for part, expression in parts:
            variables = identify_variables(expression, include_fixed=False)
            spheres = {self._owners.get(id(x), NO_SPHERE) for x in variables}
            for sphere in spheres:
                found[sphere].append((part, list(spheres - {NO_SPHERE})))
        return found

    def rows_on(self, spheres: list[int]) -> list[Any]:
        """Those that bear on these spheres and on none that is absent, but for the pairs'."""
        rows = {
            id(row): row
            for sphere in spheres
            for row, concerned in self._rows.get(sphere, ())
            if concerned == [sphere] or self.present[concerned].all()
        }
        return list(rows.values())

    def hold(self, spheres: Iterable[int]) -> None:
        """Put these spheres' variables where `centers` and `radii` say, with no room to change."""
        for i in spheres:
            values = [*self.centers[i].tolist(), float(self.radii[i])]
            for variable, value in zip(self._variables[i], values, strict=True):
                if not variable.fixed:
                    variable.set_value(value, skip_validation=True)
                    variable.bounds = value, value

    def nearest(self, point: Floats, count: int, among: Mask) -> Indices:
        """So many of the present spheres, in the order of their numbers."""
        spheres = np.flatnonzero(among & self.present)
        if len(spheres) <= count:
            return spheres
        distances = norms(self.problem.container.wrap(self.centers[spheres] - point))
        return np.sort(spheres[np.argpartition(distances, count)[:count]])

    def distances(self, patch: Indices, within: float) -> tuple[Indices, Floats]:
        """The spheres that may be this near to one of the patch, and a row of distances for each.

        They are to the nearest periodic image, and infinite from a sphere to itself.
        """
        wrap, own = self.problem.container.wrap, self.centers[patch]
        away = norms(wrap(self.centers - own[0]))
        others = np.flatnonzero(self.present & (away < away[patch].max() + within))
        if self.problem.container.is_periodic:
            distances = norms(wrap(own[:, None] - self.centers[others]))
        else:  # This is ten times as quick.
            distances = cdist(own, self.centers[others])
        distances[patch[:, None] == others] = math.inf
        return others, distances

    def solve(
        self, patch: Indices, move: float, most: Floats, reach: float, options: Options
    ) -> Status:
        """Each coordinate may change by `move`, and the radii may grow to `most`.

        Two spheres of the patch get a row if their gap at those radii is under `reach`.
        """
        numbers, before = patch.tolist(), np.column_stack([self.centers[patch], self.radii[patch]])
        part = pyo.ConcreteModel()
        part.kept_reader = self.model.kept_reader
        rows = [*self._pair_rows(part, patch, most, reach), *self._other_rows(patch, most + reach)]
        part.rows = pyo.Reference(rows, ctype=pyo.Constraint)
        region = self.problem.container
        if isinstance(region, Region) and has_changing_rows(self.model):
            spheres = Spheres(self.centers[patch], self.radii[patch])
            far = most + math.sqrt(region.dimension) * move
            add_rows(part, "near_facet", facet_rows(self.model, region, patch, spheres, far))
        terms = {id(t): t for i in (*numbers, NO_SPHERE) for t, _ in self._terms.get(i, ())}
        part.objective = pyo.Objective(expr=sum(terms.values()), sense=self._objective.sense)

        for i, (*center, _), cap in zip(numbers, before.tolist(), most.tolist(), strict=True):
            *coordinates, radius = self._variables[i]
            for variable, value in zip(coordinates, center, strict=True):
                variable.bounds = value - move, value + move
            radius.bounds = self._least[i], cap
        status = self.formulation.tallied(self.formulation.solver_on(part, options)())
        after = np.array([[x.value for x in self._variables[i]] for i in numbers], dtype=float)
        if (np.abs(after - before)[:, :-1] < 2 * move).all():  # Else the solver has lost its way.
            self.centers[patch], self.radii[patch] = after[:, :-1], after[:, -1]
        self.hold(numbers)
        return status

    def _other_rows(self, patch: Indices, reach: Floats) -> Iterator[Any]:
        """Most of a large patch is out of reach of the walls, and needs no rows for them."""
        inner = set(patch[self.formulation.far_from_walls(self.centers[patch], reach)].tolist())
        for row in self.rows_on([*patch.tolist(), NO_SPHERE]):
            is_wall = inner and row.parent_component().local_name in WALL_ROWS
            if not (is_wall and _first(row) in inner):
                yield row

    def _pair_rows(
        self, part: pyo.ConcreteModel, patch: Indices, most: Floats, reach: float
    ) -> list[Any]:
        """Those across a periodic side change from round to round, so they go into the `part`."""
        sizes, moves = self.radii + self.problem.gap / 2, np.zeros(len(self.radii), dtype=bool)
        sizes[patch], moves[patch] = most + self.problem.gap / 2, True
        others, distances = self.distances(patch, 2 * sizes.max() + reach)
        gaps = distances - sizes[patch, None] - sizes[others]
        is_listed_once = patch[:, None] < others
        near = np.where(moves[others], (gaps < reach) & is_listed_once, gaps < HELD * reach)
        first, second = np.nonzero(near)
        pairs = np.sort(np.column_stack([patch[first], others[second]]), axis=1)
        if (periods := self.problem.container.periods).any():
            lines = self.centers[pairs[:, 0]] - self.centers[pairs[:, 1]]
            shifts = (lines / np.where(periods > 0, periods, math.inf)).round().astype(np.intp)
            across = shifts.any(axis=1)
            images = image_rows(self.model, pairs[across], shifts[across])
            add_rows(part, "no_overlap_image", images)
            pairs = pairs[~across]
        rows = []
        for i, j in pairs.tolist():
            if (i, j) not in self._pairs:
                self._pairs[i, j] = self.formulation.pair_row(i, j)
            rows.append(self._pairs[i, j])
        return [row for row in rows if row is not None]


def _first(row: Any) -> int:
    """The sphere that a wall's row is for."""
    index = row.index()
    return int(index[0] if isinstance(index, tuple) else index)


def _summands(expression: Any) -> list[Any]:
    """Through any signs and constant factors, so that each concerns as few spheres as it can."""
    if isinstance(expression, SumExpression):
        return [term for part in expression.args for term in _summands(part)]
    if not is_fixed(expression) and (multiple := as_multiple(expression)):
        return [multiple[1] * term for term in _summands(multiple[0])]
    return [expression]
