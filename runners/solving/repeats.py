"""Switching off the rows of a wall that a user's equality repeats.

"Touch the wall" leaves equation (5) no interior, which an interior-point solver cannot bear. The
certificate still checks the wall.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ...models import read_solution
from ...models.walls import wall_radius
from ...packing.types import Floats
from ...packing.walls import Round
from .checking import values_of

JITTER = 0.1  # Radii. It takes a lattice's centres off any point where a row holds by chance.
VANISHES = 1e-10


def drop_repeated_walls(model: pyo.ConcreteModel) -> None:
    """An equality on one sphere repeats a round wall if it holds wherever the sphere touches it."""
    owners = {id(variable): i for (i, _), variable in model.center.items()}
    bodies, spheres = [], []
    for row in model.own_row.values():
        if row.equality:
            on = {owners[id(x)] for x in identify_variables(row.body) if id(x) in owners}
            bodies += [row.body] * (len(on) == 1)
            spheres += list(on) * (len(on) == 1)
    start, container = read_solution(model), model.problem.container
    centers = start.centers + np.random.default_rng(0).normal(0, JITTER, start.centers.shape)
    for wall in container.walls if bodies else ():
        if len(wall.axes) > 1:
            rows = model.outside_core if wall.inner else model.containment
            closed = Round(wall.axes, pyo.value(wall_radius(model, wall)), wall.inner)
            gaps, normals = closed.gaps(centers, start.radii), closed.normals(centers, start.radii)
            touching = centers - gaps[:, None] * normals
            apart, there = (_misses(model, bodies, points) for points in (centers, touching))
            for index in np.flatnonzero((apart > VANISHES) & (there < VANISHES)):
                rows[sphere := spheres[index]].deactivate()
                if abs(closed.gaps(start.centers, start.radii)[sphere]) > JITTER:
                    start.centers[sphere] = touching[sphere]  # It could not push its way there.
    _place(model, start.centers)


def _misses(model: pyo.ConcreteModel, bodies: list[Any], centers: Floats) -> Floats:
    _place(model, centers)
    return np.abs(values_of(bodies))


def _place(model: pyo.ConcreteModel, centers: Floats) -> None:
    for variable, value in zip(model.center.values(), centers.ravel().tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
