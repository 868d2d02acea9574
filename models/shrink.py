"""The same geometry with the roles swapped: the radii are data, and the container varies."""

import pyomo.environ as pyo

from ..packing.errors import positive_number
from .geometry import Pairs, add_centers, add_packing_constraints


def shrink_model(count: int, radius: float = 1.0, pairs: Pairs | None = None) -> pyo.ConcreteModel:
    """Minimise the radius ρ of a container for `count` spheres of radius r."""
    radius = positive_number("radius", radius)

    model = pyo.ConcreteModel("Smallest sphere around spheres")
    add_centers(model, count, pairs)
    model.container_radius = pyo.Var(bounds=(radius, None))
    model.radius = pyo.Param(model.spheres, initialize=radius)
    add_packing_constraints(model)
    model.size = pyo.Objective(expr=model.container_radius, sense=pyo.minimize)
    return model
