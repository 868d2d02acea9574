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
    roughly = tuning.ROUGH_OPEN if problem.is_open else tuning.ROUGH
    usual = tuning.ROUGH_MOVE if len(attempt.full) <= tuning.MANY else tuning.ROUGH_MOVE_OF_MANY
    move, shortfalls, blocked = usual, [math.inf] * 3, 0
    for _ in range(tuning.ROUNDS):
        options = solver_options(attempt.job, roughly if rough else tuning.FINE)
        status = attempt.solve(move if rough else tuning.FINE_MOVE, options)
        shortfalls.append(attempt.shortfall)

        if status.outcome == "converged":
            is_full = not problem.is_open and attempt.reaches(tuning.FULL)
            stalled = abs(shortfalls[-2] - shortfalls[-1]) < tuning.STALLED
            if is_full or stalled or not attempt.held_back:
                break
            move = usual
        elif status.outcome != "limit" and attempt.held_back and blocked < tuning.BLOCKED_ROUNDS:
            # The move limits may be what kept it from a feasible point.
            rough, move, blocked = True, min(2 * move, tuning.LONGEST_MOVE), blocked + 1
            continue
        elif not was_cut_short(status, options):
            break

        # A round that is cut short ends anywhere, so progress is judged by two at a time.
        gain = abs(min(shortfalls[-4:-2]) - min(shortfalls[-2:]))
        hopeless = gain < tuning.HOPELESS * attempt.shortfall
        if problem.is_open:
            rough = rough and attempt.held_back and gain > tuning.ROUGH_GAIN
        elif rough and attempt.shortfall < (tuning.IN_DOUBT if hopeless else tuning.CLOSE):
            rough, shortfalls = False, [math.inf] * 3
        elif hopeless and not attempt.reaches(tuning.NEARLY):
            return dataclasses.replace(status, outcome="limit", reason="given_up", message=GIVEN_UP)
    return status
