"""M_λ: λ spheres fit exactly when their variable radii can all grow to r."""

import pyomo.environ as pyo

from ..packing.errors import positive_number
from .geometry import Pairs, add_centers, add_packing_constraints


def count_model(
    count: int, container_radius: float, radius: float = 1.0, pairs: Pairs | None = None
) -> pyo.ConcreteModel:
    """Maximise the sum of the radii of `count` (λ) spheres in a container of radius ρ.

    No sphere may grow past `radius` (r). `pairs` keeps only those pairs apart, and is safe
    together with `limit_moves`; by default all are.
    """
    container_radius = positive_number("container_radius", container_radius)
    # Past ρ, equation (5) would hold again, for a sphere that swallows the container.
    largest = min(positive_number("radius", radius), container_radius)

    model = pyo.ConcreteModel("Most spheres in a sphere")
    add_centers(model, count, pairs)
    model.container_radius = pyo.Param(initialize=container_radius, mutable=True)
    model.radius = pyo.Var(model.spheres, bounds=(0, largest))  # rᵢ, equation (3).
    add_packing_constraints(model)
    model.total_radius = pyo.Objective(  # F_λ, equations (1) and (2).
        expr=sum(model.radius[i] for i in model.spheres), sense=pyo.maximize
    )
    return model
