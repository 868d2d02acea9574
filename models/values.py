"""Moving numbers between NumPy and a model's variables."""

import numpy as np
import pyomo.environ as pyo

from ..packing.errors import InputError
from ..packing.types import Spheres, norms


def load_start(model: pyo.ConcreteModel, start: Spheres) -> None:
    """Warm-start the variables of either model. Fixed variables keep their values."""
    if len(start.centers) != len(model.spheres):
        raise InputError(
            f"the start has {len(start.centers)} spheres, but the model has {len(model.spheres)}"
        )
    values = list(zip(model.center.values(), np.ravel(start.centers), strict=True))
    if model.radius.ctype is pyo.Var:
        values += zip(model.radius.values(), start.radii, strict=True)
    else:
        values.append((model.container_radius, (norms(start.centers) + start.radii).max()))
    for variable, value in values:
        if not variable.fixed:
            variable.set_value(float(value), skip_validation=True)


def read_solution(model: pyo.ConcreteModel) -> Spheres:
    """The spheres as the variables stand. They are a solver's word, not yet a packing."""
    centers = [[pyo.value(model.center[i, k]) for k in model.axes] for i in model.spheres]
    radii = [pyo.value(model.radius[i]) for i in model.spheres]
    return Spheres(np.array(centers, dtype=float), np.array(radii, dtype=float))
