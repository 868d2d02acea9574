"""The constraints of M_λ with other unknowns: the container's size, or radii without a cap."""

import pyomo.environ as pyo

from ..packing.containers import length_or_zero
from ..packing.errors import InputError, choice, positive_number
from ..packing.problem import Problem, in_ball, shrinkable
from ..packing.regions import Region
from ..packing.shape import OPEN
from .count import Pairs, add_constraints, centers_model, clearances, total_radius, widest

OBJECTIVES = ("sum", "volume", "equal")


def shrink_model(
    count: int,
    radius: float | Problem = 1.0,
    pairs: Pairs | None = None,
    *,
    problem: Problem | None = None,
) -> pyo.ConcreteModel:
    """Minimise the radius ρ of a container for `count` spheres of radius r.

    A `problem`, which may stand in place of r, gives any other container and radii. Where it
    gives ρ and leaves a height or a side open, the variable is `open_size`, half of that. For a
    region, `container_radius` is its scale.
    """
    if isinstance(radius, Problem):
        problem = radius
    problem = problem or in_ball(OPEN, positive_number("radius", radius))

    name = f"Smallest {'sphere' if problem.is_ball else 'container'} around spheres"
    model = centers_model(name, problem, count, pairs)
    model.problem = problem = shrinkable(model.problem)
    radii = problem.radii(len(model.spheres)).tolist()
    model.least_size = _least_size(problem)
    size = pyo.Var(bounds=(model.least_size, None))
    if problem.container_radius == OPEN:
        model.container_radius = size
    else:
        model.container_radius = pyo.Param(initialize=problem.container_radius, mutable=True)
        model.open_size = size
    model.radius = pyo.Param(model.spheres, initialize=dict(enumerate(radii)))
    add_constraints(model, whole=pairs is None)
    model.size = pyo.Objective(expr=size, sense=pyo.minimize)
    return model


def _least_size(problem: Problem) -> float:
    """The open size that is as wide as the largest sphere. Below it, (5) would hold again."""
    container = problem.container
    least = problem.radius + float(clearances(problem)[list(container.open_axes)].max())
    if isinstance(container, Region):
        return least / float(container.closed_at(1.0).half_widths.min())
    return least


def grow_model(
    count: int,
    problem: Problem,
    pairs: Pairs | None = None,
    *,
    objective: str = "sum",
    min_radius: float = 0.0,
    max_radius: float | None = None,
) -> pyo.ConcreteModel:
    """Maximise the radii of `count` spheres in the problem's container. Its own radii are ignored.

    `objective` is their "sum", the "volume" that they cover, or one radius that is "equal" for
    all. The sum with a `max_radius` is M_λ.
    """
    objective = choice("objective", objective, OBJECTIVES)
    if problem.is_open:
        raise InputError(f"grow needs a container with every size, not {problem.container}")
    least, most = length_or_zero("min_radius", min_radius), widest(problem)
    if max_radius is not None:
        most = min(most, positive_number("max_radius", max_radius))
    if least > most:
        raise InputError(f"min_radius is {least:g}, but no radius can be above {most:g}")

    model = centers_model("Largest spheres in a container", problem, count, pairs)
    model.container_radius = pyo.Param(initialize=problem.container_radius, mutable=True)
    model.radius = pyo.Var(model.spheres, bounds=(least, most))
    add_constraints(model, whole=pairs is None)
    if objective == "equal":
        model.same_radius = pyo.Constraint(
            range(1, len(model.spheres)), rule=lambda m, i: m.radius[i] == m.radius[i - 1]
        )
    if objective == "volume":  # In units of the unit ball's.
        volume = sum(model.radius[i] ** problem.dimension for i in model.spheres)
        model.total_volume = pyo.Objective(expr=volume, sense=pyo.maximize)
    else:
        model.total_radius = pyo.Objective(rule=total_radius, sense=pyo.maximize)
    return model
