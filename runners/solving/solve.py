"""From one start to one answer."""

import dataclasses

import numpy as np

from ...models import break_symmetry
from ...packing.finish import certify
from ...packing.frame import Frame
from ...packing.neighbors import pairs_within
from ...packing.problem import Problem
from ...packing.types import Floats, Spheres, norms
from ...solvers.registry import find_solver
from ...solvers.status import Status
from . import tuning
from .attempt import Attempt
from .job import Answer, Job
from .tuning import solver_options, was_cut_short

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

    attempt, proof = Attempt(job, frame, start), None
    if find_solver(job.solver).is_global:
        status = _globally(attempt)
        proof = _proof(attempt, status)
        packing = attempt.packing()
    else:
        near = _has_near_pairs(job, problem, count, settled)
        status = _in_rounds(attempt, settled) if near else _at_once(attempt)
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
    return attempt.solve(None, solver_options(attempt.job, tuning.FINE))


def _in_rounds(attempt: Attempt, settled: bool) -> Status:
    """Solve within move limits, and again around the answer: first roughly, then finely."""
    problem = attempt.frame.problem
    rough, previous = bool(not settled or problem.constraints.others), np.inf
    for _ in range(tuning.ROUNDS):
        options = solver_options(attempt.job, tuning.ROUGH if rough else tuning.FINE)
        status = attempt.solve(tuning.ROUGH_MOVE if rough else tuning.FINE_MOVE, options)
        gain, previous = abs(previous - attempt.shortfall), attempt.shortfall
        if status.outcome == "converged":
            is_full = not problem.is_open and attempt.reaches(tuning.FULL)
            if is_full or not attempt.held_back or gain < tuning.STALLED:
                break
        elif _is_blocked(attempt, status):  # The next round may get there.
            rough = True
            if gain > tuning.STALLED or problem.constraints.others:
                continue
        elif not was_cut_short(status, options):
            break
        if problem.is_open:
            rough = rough and attempt.held_back and gain > tuning.ROUGH_GAIN
        elif attempt.reaches(tuning.NEARLY):
            rough = False
        elif gain < tuning.HOPELESS * attempt.shortfall:
            words = "Given up, as the radii had all but stopped growing."
            return dataclasses.replace(status, outcome="limit", reason="given_up", message=words)
    return status


def _is_blocked(attempt: Attempt, status: Status) -> bool:
    """Whether the move limits kept a start that breaks some rows from mending them."""
    return status.outcome in ("infeasible", "failed") and attempt.held_back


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
    """F_λ, once the spheres that overlap have been shrunk."""
    if problem.is_open:
        return 0.0
    centers, full = spheres.centers, problem.radii(len(spheres.radii))
    radii = np.minimum(spheres.radii, problem.room(centers)).clip(0, full)
    pairs = pairs_within(centers, radii)
    apart = norms(centers[pairs[:, 0]] - centers[pairs[:, 1]])
    share = np.ones(len(radii))
    np.minimum.at(share, pairs, (apart / np.maximum(radii[pairs].sum(axis=1), 1e-300))[:, None])
    return float((radii * share).sum())
