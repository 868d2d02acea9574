"""From one start to one answer."""

import numpy as np

from ...initializers import shrink_to_fit
from ...models import break_symmetry
from ...packing.finish import certify
from ...packing.frame import Frame
from ...packing.problem import Problem
from ...packing.types import Floats, Spheres
from ...solvers.registry import find_solver
from ...solvers.status import Status
from . import tuning
from .attempt import Attempt
from .job import Answer, Job
from .rounds import in_rounds
from .tuning import solver_options

SHAKE = 0.01  # Radii, for a start of the solver's route.
SHORT_BY = 1e-4  # A global solver stops at a bound this far under the full sum of radii,
BOUND_MARGIN = 1e-5  # and one this far under is beyond its tolerances, which are about 1e-8.


def solve_from(job: Job, frame: Frame, start: Spheres, settled: bool) -> Answer:
    problem, count = frame.problem, len(start.radii)
    full = problem.radii(count)
    if problem.is_open:
        start = Spheres(start.centers if settled else _spread(problem, start), full)
    needs_solving = problem.is_open or problem.constraints.others or (start.radii < full).any()
    if not needs_solving and (found := certify(frame, start.centers)):
        return Answer(start, None, found[0], float(full.sum()))

    if problem.constraints.others:  # A solver cannot leave a lattice's symmetry by itself.
        shake = np.random.default_rng(0).normal(0, SHAKE, start.centers.shape) * full[:, None]
        start = Spheres(start.centers + shake, start.radii)

    attempt, proof = Attempt(job, frame, start), None
    if find_solver(job.solver).is_global:
        status = _globally(attempt)
        proof = _proof(attempt, status)
        packing = attempt.packing()
    else:
        near = _has_near_pairs(job, problem, count, settled)
        status = in_rounds(attempt, settled) if near else _at_once(attempt)
        packing = attempt.packing()
        if not packing and status.outcome == "converged" and attempt.reaches(tuning.NEARLY):
            attempt.solve(tuning.FINE_MOVE if near else None, solver_options(job, tuning.PRECISE))
            packing = attempt.packing()
    total = float(full.sum()) if packing else _total_radius(problem, attempt.spheres)
    return Answer(attempt.spheres, status, packing, total, proof)


def _spread(problem: Problem, start: Spheres) -> Floats:
    """Stretch the open axes until full spheres would be as dense as the start's are."""
    full, axes = problem.radii(len(start.radii)), problem.container.open_axes
    filled = float((start.radii.clip(0, full) ** problem.dimension).sum())
    centers = np.array(start.centers)
    if filled > 0 and not problem.constraints.walls:  # Those need not stretch along.
        centers[:, axes] *= ((full**problem.dimension).sum() / filled) ** (1 / len(axes))
    return centers


def _has_near_pairs(job: Job, problem: Problem, count: int, settled: bool) -> bool:
    if job.pairs != "auto":
        return job.pairs == "near"
    if problem.constraints.others:
        return count > tuning.ALL_PAIRS_ON_THE_ROUTE
    return settled or count > tuning.ALL_PAIRS_UP_TO


def _at_once(attempt: Attempt) -> Status:
    options = tuning.STRICT if attempt.frame.problem.constraints.others else tuning.FINE
    return attempt.solve(None, solver_options(attempt.job, options))


def _globally(attempt: Attempt) -> Status:
    """It can stop once the spheres are known to fit, or known not to."""
    break_symmetry(attempt.model)
    stop_options, total = find_solver(attempt.job.solver).stop_options, float(attempt.full.sum())
    options = {}
    if stop_options and not attempt.frame.problem.is_open:
        options = dict(zip(stop_options, (total - tuning.FULL, total - SHORT_BY), strict=True))
    return attempt.solve(None, {k: v for k, v in options.items() if k not in attempt.job.options})


def _proof(attempt: Attempt, status: Status) -> str | None:
    """Under the user's rows, more spheres may fit where fewer do not, so nothing is proven."""
    frame, count, total = attempt.frame, len(attempt.full), float(attempt.full.sum())
    constraints = frame.stated.constraints
    if frame.problem.is_open or status.bound is None or status.bound > total - BOUND_MARGIN:
        return None
    if constraints.others or max(constraints.pins, default=-1) >= frame.stated_count(count):
        return None
    bound = f"{status.bound:.6f} r, which is less than {total:.7g} r"
    return f"{attempt.job.solver} bounds F_{count} by {bound}"


def _total_radius(problem: Problem, spheres: Spheres) -> float:
    if problem.is_open:
        return 0.0
    return float(shrink_to_fit(problem, spheres.centers, spheres.radii).radii.sum())
