"""The solver's route: restating a user's rows in the model that is solved, in its units."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from ..models import read_solution
from ..models.values import set_values
from ..models.walls import wall_radius
from ..packing.problem import Constraints
from ..packing.types import Floats
from .checking import misses, slopes, values_of
from .rows import Added, Row, lengths, spheres_of

JITTER = 0.1  # Radii. It takes a lattice's centres off any point where a row holds by chance.
VANISHES = 1e-10


def add_own_rows(
    model: pyo.ConcreteModel, added: Added, constraints: Constraints, meanings: dict[int, Any]
) -> None:
    """Add the function's rows that are no walls as `own_row`, each scaled to a slope of about 1.

    `meanings` has, by `id`, an expression of `model` for each variable of the function's model
    that moves. The others keep the values that they have.
    """
    # A limit on a radius that the sphere's own size obeys must not keep it from growing to that.
    limits = {row.name for row in added.rows if row.owner.parent_component() is added.model.radius}
    needless = (limits | {wall.name for wall in constraints.walls}) - set(constraints.solver_only)
    rows = [row for row in added.rows if row.name not in needless]
    meanings = {id(variable): variable.value for variable in lengths(added.model)} | meanings
    model.own_row = pyo.ConstraintList()
    for row, slope in zip(rows, slopes(added.model, rows).tolist(), strict=True):
        body = replace_expressions(row.body, meanings) / slope
        if not pyo.is_fixed(body):  # The check has the last word on the others.
            model.own_row.add(body == 0 if row.is_equality else body >= 0)
    _drop_repeated_walls(model)


def own_misses(constraints: Iterable[Any]) -> Floats:
    """`checking.misses`, for entries of `own_row`."""
    return misses([Row("own_row", each, each.body, each.equality) for each in constraints])


def _drop_repeated_walls(model: pyo.ConcreteModel) -> None:
    """Switch off a sphere's row for a round wall, if an equality already makes it touch that wall.

    Such a pair of rows leaves no interior, which an interior-point solver cannot bear. The
    certificate still checks the wall.
    """
    bodies = [row.body for row in model.own_row.values() if row.equality]
    start, spheres = read_solution(model), spheres_of(model, bodies)
    centers = start.centers + np.random.default_rng(0).normal(0, JITTER, start.centers.shape)

    def misses_at(points: Floats) -> Floats:
        set_values(model.center.values(), points.ravel())
        return np.abs(values_of(bodies))

    for wall in (wall for wall in model.problem.container.walls if bodies and len(wall.axes) > 1):
        radius, margin = pyo.value(wall_radius(model, wall)), model.problem.margin
        closed = dataclasses.replace(wall, radius=radius, margin=margin)
        gaps, normals = closed.gaps(centers, start.radii), closed.normals(centers, start.radii)
        touching = centers - gaps[:, None] * normals
        holds_only_there = (misses_at(centers) > VANISHES) & (misses_at(touching) < VANISHES)
        for sphere, *others in itertools.compress(spheres, holds_only_there):
            if not others:
                (model.outside_core if wall.inner else model.containment)[sphere].deactivate()
                if abs(closed.gaps(start.centers, start.radii)[sphere]) > JITTER:
                    start.centers[sphere] = touching[sphere]  # It could not push its way there.
    set_values(model.center.values(), start.centers.ravel())
