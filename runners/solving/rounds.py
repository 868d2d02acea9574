"""Solving with near pairs: within move limits, and again around each answer."""

import dataclasses
import math

from ...solvers.status import Status
from . import tuning
from .attempt import Attempt
from .tuning import solver_options, was_cut_short

GIVEN_UP = "Given up, as the radii had all but stopped growing."


def in_rounds(attempt: Attempt, settled: bool) -> Status:
    """The rounds are rough while the spheres travel, and fine once they have nearly arrived."""
    problem = attempt.frame.problem
    rough = not settled or bool(problem.constraints.others)
    move, previous, blocked = tuning.ROUGH_MOVE, math.inf, 0
    for _ in range(tuning.ROUNDS):
        options = solver_options(attempt.job, tuning.ROUGH if rough else tuning.FINE)
        status = attempt.solve(move if rough else tuning.FINE_MOVE, options)
        gain, previous = abs(previous - attempt.shortfall), attempt.shortfall

        if status.outcome == "converged":
            is_full = not problem.is_open and attempt.reaches(tuning.FULL)
            if is_full or not attempt.held_back or gain < tuning.STALLED:
                break
            move = tuning.ROUGH_MOVE
        elif status.outcome != "limit" and attempt.held_back and blocked < tuning.BLOCKED_ROUNDS:
            # The move limits may be what kept it from a feasible point.
            rough, move, blocked = True, min(2 * move, tuning.LONGEST_MOVE), blocked + 1
            continue
        elif not was_cut_short(status, options):
            break

        if problem.is_open:
            rough = attempt.held_back and gain > tuning.ROUGH_GAIN
        elif attempt.reaches(tuning.NEARLY):
            rough = False
        elif gain < tuning.HOPELESS * attempt.shortfall:
            return dataclasses.replace(status, outcome="limit", reason="given_up", message=GIVEN_UP)
    return status
