"""M_λ: λ spheres fit exactly when their variable radii can all grow to full size."""

import pyomo.environ as pyo

from ..packing.errors import positive_number
from ..packing.problem import Problem, in_ball
from ..packing.statement import check_closed
from .geometry import Pairs, add_centers, add_no_overlap
from .walls import add_walls


def count_model(
    count: int,
    container_radius: float | Problem | None = None,
    radius: float = 1.0,
    pairs: Pairs | None = None,
    *,
    problem: Problem | None = None,
) -> pyo.ConcreteModel:
    """Maximise the sum of the radii of `count` (λ) spheres in a container of radius ρ.

    No sphere may grow past `radius` (r). A `problem`, which may stand in place of ρ, gives any
    other container and radii. `pairs` keeps only those pairs apart, and is safe together with
    `limit_moves`; by default all are.
    """
    if isinstance(container_radius, Problem):
        problem = container_radius
    problem = problem or in_ball(
        positive_number("container_radius", container_radius), positive_number("radius", radius)
    )
    check_closed(problem)

    model = pyo.ConcreteModel("Most spheres in a " + ("sphere" if problem.is_ball else "container"))
    add_centers(model, problem, count, pairs)
    model.container_radius = pyo.Param(initialize=problem.container_radius, mutable=True)
    # Past ρ, equation (5) would hold again, for a sphere that swallows the container.
    largest = problem.radii(len(model.spheres)).clip(max=problem.container.half_widths.min())
    model.radius = pyo.Var(model.spheres, bounds=lambda _, i: (0, float(largest[i])))  # (3)
    add_no_overlap(model)
    add_walls(model)
    model.total_radius = pyo.Objective(  # F_λ, equations (1) and (2).
        expr=sum(model.radius[i] for i in model.spheres), sense=pyo.maximize
    )
    return model
