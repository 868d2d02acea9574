"""POUNCE, a port of IPOPT to Rust that takes IPOPT's options and any smooth model."""

import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401  (Registers the solver with Pyomo.)

from . import external
from .status import Options

DEFAULTS = {"tol": 1e-9, "bound_relax_factor": 0.0}


class Session(external.Session):
    def __init__(self, model: pyo.ConcreteModel, options: Options) -> None:
        super().__init__(model, {**DEFAULTS, **options}, "pounce")
