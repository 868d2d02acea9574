"""The same geometry with the roles swapped: the radii are data, and the container varies."""

import pyomo.environ as pyo

from ..packing.errors import positive_number
from ..packing.problem import Problem, in_ball
from ..packing.shapes import OPEN
from ..packing.statement import check_open
from .geometry import Pairs, add_centers, add_no_overlap
from .walls import add_walls


def shrink_model(
    count: int,
    radius: float | Problem = 1.0,
    pairs: Pairs | None = None,
    *,
    problem: Problem | None = None,
) -> pyo.ConcreteModel:
    """Minimise the radius ρ of a container for `count` spheres of radius r.

    A `problem`, which may stand in place of r, gives any other container and radii. Where it
    gives ρ and leaves a height or a side open, the variable is `open_size`, half of that.
    """
    if isinstance(radius, Problem):
        problem = radius
    problem = problem or in_ball(OPEN, positive_number("radius", radius))

    model = pyo.ConcreteModel(
        f"Smallest {'sphere' if problem.is_ball else 'container'} around spheres"
    )
    add_centers(model, problem, count, pairs)
    check_open(model.problem)
    radii = problem.radii(len(model.spheres)).tolist()
    size = pyo.Var(bounds=(max(radii), None))  # Below r, equation (5) would hold again.
    if problem.container_radius == OPEN:
        model.container_radius = size
    else:
        model.container_radius = pyo.Param(initialize=problem.container_radius, mutable=True)
        model.open_size = size
    model.radius = pyo.Param(model.spheres, initialize=dict(enumerate(radii)))
    add_no_overlap(model)
    add_walls(model)
    model.size = pyo.Objective(expr=size, sense=pyo.minimize)
    return model
