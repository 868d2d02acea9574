"""Which solvers work here. One counts as working only once it has solved a tiny model."""

import os
from collections.abc import Sequence
from concurrent.futures import Future

from ...packing.errors import InputError, SolverError
from ...solvers.logs import STDERR, STDOUT, append_log, silenced
from ...solvers.options import option_file
from ...solvers.registry import SOLVERS, attach, find_solver, solver_name
from ...solvers.status import Options, Status
from ..workers.pool import Pool, WorkerFailed, available_cores

TIMEOUT = 60.0  # Seconds for a worker to start, import the solver and try it,
SOLVE_SECONDS = 5.0  # and for the solve itself.
RHO = 1.5  # Two spheres in a ball of this radius have radii that add up to it.


def probe(pool: Pool, solver: str, options: Options) -> Future[Status]:
    """Begin solving a tiny model."""
    return pool.warm(_try_solver, solver, dict(options), timeout=TIMEOUT)


def _try_solver(solver: str, options: Options) -> Status:
    """Raise unless the solver works and takes these options. Its log goes nowhere."""
    import numpy as np

    from ...models import break_symmetry, count_model, load_start, read_solution
    from ...packing.types import Spheres

    model = count_model(2, RHO)
    break_symmetry(model)
    load_start(model, Spheres(np.array([[0.7, 0, 0], [-0.7, 0.1, 0]]), np.full(2, 0.5)))
    stop_options = find_solver(solver).stop_options
    tried: dict[str, object] = {stop_options[0]: RHO - 1e-4} if stop_options else {}
    tried |= options
    if output_file := {**option_file(solver, options), **options}.get("output_file"):
        append_log(str(output_file))
        tried["output_file"] = os.devnull
    with silenced(STDOUT), silenced(STDERR):
        status = attach(model, solver, tried).solve(SOLVE_SECONDS)
    failure = SolverError(f'the solver "{solver}" fails on a tiny model: {status.message}')
    is_solved = abs(read_solution(model).radii.sum() - RHO) < 1e-3
    if not (options or is_solved or status.reason == "iteration_limit"):  # An object's own limit.
        raise failure
    # Options may well keep it from converging, but must not keep it from starting.
    if options and status.reason in ("solver_error", "invalid_option"):
        try:
            _try_solver(solver, {})
        except SolverError:
            raise failure from None
        raise InputError(f'the solver "{solver}" refuses its options: {status.message}')
    return status


def confirm(solver: str, probing: Future[Status]) -> None:
    """Raise, with the remedy, unless the probe succeeded."""
    try:
        probing.result()
    except WorkerFailed as error:
        raise SolverError(f'the solver "{solver}" is broken: {error}') from None


def survey(names: Sequence[str]) -> list[tuple[str, str, str]]:
    """Each solver's name, "working" or "unavailable", and the evidence or the remedy."""
    findings = []
    with Pool(available_cores()) as pool:
        probes = {name: probe(pool, name, {}) for name in map(solver_name, names or SOLVERS)}
        for name, probing in probes.items():
            try:
                confirm(name, probing)
                findings.append((name, "working", "solved a tiny model"))
            except SolverError as error:
                findings.append((name, "unavailable", str(error)))
    return findings
