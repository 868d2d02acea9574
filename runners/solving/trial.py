"""A solver counts as working only once it has solved a tiny model."""

import numpy as np
import pyomo.environ as pyo

from ...models import break_symmetry, count_model, load_start
from ...packing.errors import InputError, SolverError
from ...packing.types import Spheres
from ...solvers.registry import attach, find_solver
from ...solvers.status import Options, Status

SECONDS = 5.0


def try_solver(solver: str, options: Options) -> Status:
    model = count_model(2, 1.5)  # Its maximum is 1.5.
    break_symmetry(model)
    load_start(model, Spheres(np.array([[0.7, 0, 0], [-0.7, 0.1, 0]]), np.full(2, 0.5)))
    stop_options = find_solver(solver).stop_options
    good_enough = {stop_options[0]: 1.4999} if stop_options else {}
    status = attach(model, solver, {**good_enough, **options}).solve(SECONDS)
    if options:  # They may well keep it from converging, but must not keep it from starting.
        if status.reason in ("solver_error", "invalid_option"):
            try_solver(solver, {})
            raise InputError(f'the solver "{solver}" refuses its options: {status.message}')
    elif abs(pyo.value(model.total_radius) - 1.5) > 1e-3:
        raise SolverError(f'the solver "{solver}" fails on a tiny model: {status.message}')
    return status
