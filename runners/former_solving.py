"""One solve of a Pyomo model from one start. This is what the worker processes run."""

import dataclasses
import functools
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..initializers import Request, make_start
from ..initializers.custom import UserInitializer
from ..models import (
    break_symmetry,
    count_model,
    limit_moves,
    load_start,
    reachable_pairs,
    read_solution,
    shrink_model,
)
from ..packing.errors import InputError, SolverError
from ..packing.finish import separate
from ..packing.types import Spheres, norms
from ..solvers.registry import attach, find_solver
from ..solvers.status import Session, Status
from .problem import FULL, Answer, Problem

ROUNDS = 200  # Of near-pairs solves; far more than any start has needed.
AT_LIMIT = 1e-4  # A coordinate within this share of its move limit is held back by it.
STALLED = 1e-9  # A round that gains less than this is the last, though a loose sphere drifts.
SHORT_BY = 1e-4  # A bound this far under λr is beyond a global solver's tolerances.


def from_initializer(
    problem: Problem, initializer: str | UserInitializer, request: Request
) -> Answer:
    start = make_start(initializer, request)
    if problem.container_radius is None and request.count > 1:
        start = Spheres(separate(start.centers, 1.0), np.ones(request.count))
    return from_start(problem, start)


def from_start(problem: Problem, start: Spheres) -> Answer:
    if problem.container_radius is not None and start.radii.min() >= 1.0:
        return Answer(start, None)  # The start already has F_λ = λr.
    if problem.move is None or find_solver(problem.solver).stop_options:
        return _all_pairs(problem, start)
    return _near_pairs(problem, start, problem.move)


def _model(problem: Problem, count: int, pairs: Any = None) -> pyo.ConcreteModel:
    if problem.container_radius is None:
        return shrink_model(count, pairs=pairs)
    return count_model(count, problem.container_radius, pairs=pairs)


@functools.lru_cache(maxsize=1)
def _prepared(problem: Problem, count: int) -> tuple[pyo.ConcreteModel, Session]:
    """Building and reading a model costs as much as solving it, so do both once for each λ."""
    model, options = _model(problem, count), dict(problem.options)
    stop_options = find_solver(problem.solver).stop_options
    if stop_options and problem.container_radius is not None:
        break_symmetry(model)
        options = dict(zip(stop_options, (count - FULL, count - SHORT_BY), strict=True)) | options
    return model, attach(model, problem.solver, options)


def _finite(answer: Spheres, start: Spheres) -> Spheres:
    """A solver that diverges has achieved no more than its start."""
    return answer if np.abs(np.append(answer.centers, answer.radii)).max() < 1e9 else start


def _all_pairs(problem: Problem, start: Spheres) -> Answer:
    model, session = _prepared(dataclasses.replace(problem, time=None), len(start.radii))
    load_start(model, start)
    status = session.solve(problem.time)
    return Answer(_finite(read_solution(model), start), status)


def _near_pairs(problem: Problem, spheres: Spheres, move: float) -> Answer:
    """Solve within move limits, and again around the answer, until no limit holds it back."""
    began, previous = time.monotonic(), -np.inf
    for _ in range(ROUNDS):
        before = spheres.centers
        model = _model(problem, len(before), reachable_pairs(before, move))
        load_start(model, spheres)
        limit_moves(model, before, move)
        left = None if problem.time is None else max(problem.time + began - time.monotonic(), 0.0)
        status = attach(model, problem.solver, dict(problem.options)).solve(left)
        spheres = _finite(read_solution(model), spheres)

        shrinking = problem.container_radius is None
        merit = -norms(spheres.centers).max() if shrinking else spheres.radii.sum()
        held_back = np.abs(spheres.centers - before).max() > move * (1 - AT_LIMIT)
        full = not shrinking and spheres.radii.min() > 1 - FULL
        if status.outcome != "converged" or full or not held_back or merit < previous + STALLED:
            break
        previous = merit
    return Answer(spheres, status)


def probe(solver: str, options: dict[str, object]) -> Status:
    """Solve a tiny model, which shows whether the solver works and takes these options."""
    model = count_model(2, 1.5)
    break_symmetry(model)
    load_start(model, Spheres(np.array([[0.7, 0, 0], [-0.7, 0.1, 0]]), np.full(2, 0.5)))
    stop_options = find_solver(solver).stop_options
    good_enough = {stop_options[0]: 1.4999} if stop_options else {}
    status = attach(model, solver, good_enough | options).solve(5.0)
    if options:  # They may well keep it from converging, but must not keep it from starting.
        if status.reason in ("solver_error", "invalid_option"):
            probe(solver, {})
            raise InputError(f'the solver "{solver}" refuses its options: {status.message}')
    elif abs(pyo.value(model.total_radius) - 1.5) > 1e-3:
        raise SolverError(f'the solver "{solver}" fails on a tiny model: {status.message}')
    return status
