"""Solving one model from one start: at once with all its pairs, or in rounds of near pairs."""

import dataclasses
import math
import time
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...constraints.checking import Solve, broken_row, load_packing, values_of
from ...constraints.restating import add_own_rows
from ...constraints.rows import Added, call
from ...models import break_symmetry, limit_moves, load_start, reachable_pairs, read_solution
from ...models.moves import has_changing_rows, is_held_back, remove_move_limits
from ...models.values import SizedSpheres, open_size, problem_of
from ...packing.errors import InputError
from ...packing.limits import check_all_pairs
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats
from ...solvers.registry import attach
from ...solvers.status import Options, Status
from . import tuning
from .job import Job
from .tuning import solver_options, was_cut_short

DIVERGED = 1e9
EXTRAS_SECONDS = 10.0  # For finding a function's extra variables, when the spheres stay put.
GIVEN_UP = "Given up, as the radii had all but stopped growing."
ALL_PAIRS_INSTEAD = (
    "under these constraints, solving with near pairs alone found no packing from some starts, so "
    "those were solved again with all pairs"
)


class Attempt(ABC):
    """A model that holds its start and has no pairs yet. Its lengths are in about one radius.

    `spheres` is where the last solve left it.
    """

    typical_radius: float
    # Whether it has succeeded once the radii are full. Any other goes on for as long as it gains.
    aims_at_full_radii = False

    def __init__(self, job: Job, stated: Problem, model: pyo.ConcreteModel) -> None:
        self.job, self.stated, self.model = job, stated, model
        self.problem: Problem = model.problem
        self.count = len(model.spheres)
        self.spheres = self._read()
        self.held_back = False  # Whether a limit of the last solve was in its way.
        self.note: str | None = None
        self._deadline = time.monotonic() + (math.inf if job.time is None else job.time)
        self._always: Options = {}  # For every solve.
        self._pairs: set[tuple[int, int]] = set()
        self._added: Added | None = None

    @property
    @abstractmethod
    def cost(self) -> float:
        """What is being minimised, as a length."""

    @abstractmethod
    def packing(self) -> Packing | None:
        """What the spheres make as they stand, if it is certified and obeys the user's rows."""

    @abstractmethod
    def _radii_within(self, move: float | None) -> Floats:
        """The largest that each sphere can become in the next solve, with half of any gap."""

    def reaches(self, share: float) -> bool:
        """Whether every radius is within this share of the one that a packing needs."""
        return True

    @property
    def time_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def solve(self, move: float | None, options: Options, reserve: float = 0.0) -> Status:
        """With each coordinate kept within `move` typical radii, or else with all the pairs.

        It leaves `reserve` seconds of the job's time.
        """
        if self.problem.container.is_periodic:
            self._wrap()
        if move is None:
            self._state_everything()
            return self._call_solver(options, reserve)
        # The corner of the box of moves is then as far away in any dimension.
        move *= self.typical_radius * math.sqrt(3 / self.problem.dimension)
        before, radii = self.spheres, self._radii_within(move)
        self._keep_apart(reachable_pairs(before.centers, move, radii).tolist())
        limit_moves(self.model, before.centers, move)
        status = self._call_solver(options, reserve)
        self.held_back = is_held_back(self.model, before, self.spheres, tuning.AT_LIMIT * move)
        return status

    def solve_globally(self, options: Options) -> Status:
        self._state_everything()
        break_symmetry(self.model)
        return self._call_solver(options, 0.0)

    def go_back_to(self, spheres: SizedSpheres) -> None:
        load_start(self.model, spheres)
        self.spheres = self._read()

    def _state_everything(self) -> None:
        check_all_pairs(self.count)
        self._radii_within(None)
        self._keep_apart(np.transpose(np.triu_indices(self.count, 1)).tolist())
        remove_move_limits(self.model)
        self.held_back = False

    def _call_solver(self, options: Options, reserve: float) -> Status:
        session = attach(self.model, self.job.solver, self.job.options)
        seconds = None if self.job.time is None else max(self.time_left - reserve, 0.0)
        status, after = session.solve(seconds, options={**self._always, **options}), self._read()
        if np.abs(np.append(after.centers, after.radii)).max() < DIVERGED:
            self.spheres = after
        else:  # It has achieved no more than its start.
            self.go_back_to(self.spheres)
        return status

    def _read(self) -> SizedSpheres:
        found = read_solution(self.model)
        size = open_size(self.model).value if self.problem.is_open else None
        return SizedSpheres(found.centers, found.radii, size)

    def _wrap(self) -> None:
        """Bring back the spheres that have left a periodic cell."""
        cell = problem_of(self.model).container.closed_at(self.spheres.size or 0.0)
        self.go_back_to(dataclasses.replace(self.spheres, centers=cell.wrap(self.spheres.centers)))

    def _keep_apart(self, pairs: list[list[int]]) -> None:
        """Rows are built when first needed, and only switched off when their spheres part."""
        wanted = {(i, j) for i, j in pairs}
        for pair in self._pairs - wanted:
            self.model.no_overlap[pair].deactivate()
        for pair in sorted(wanted - self._pairs):
            if pair not in self.model.pairs:
                self.model.pairs.add(pair)
            self.model.no_overlap[pair].activate()
        self._pairs = wanted

    def _call_function(self, start: Packing, free_radii: bool = False) -> pyo.ConcreteModel:
        """The user's function's own model, holding this start."""
        if self.job.function is None:
            raise InputError(
                f'this problem has the constraint "{self.stated.constraints.solver_only[0]}", '
                "which no file can hold; give its function with --constraints"
            )
        self._added = call(self.job.function, self.stated, start.count, free_radii)
        load_packing(self._added, start)
        return self._added.model

    def _add_own_rows(self, meanings: dict[int, Any]) -> None:
        assert self._added
        add_own_rows(self.model, self._added, self.stated.constraints, meanings)
        self.spheres = self._read()

    def _obeys(self, packing: Packing) -> bool:
        return not (self._added and broken_row(self._added, packing, solve_for_extras(self.job)))


def solve_for_extras(job: Job) -> Solve:
    options = solver_options(job, tuning.PRECISE)
    return lambda model: attach(model, job.solver, job.options).solve(
        EXTRAS_SECONDS, options=options
    )


def uses_near_pairs(attempt: Attempt, settled: bool) -> bool:
    if has_changing_rows(attempt.model):
        return True
    if attempt.job.pairs != "auto":
        return attempt.job.pairs == "near"
    if attempt.problem.constraints.solver_only:
        return attempt.count > tuning.ALL_PAIRS_ON_THE_ROUTE
    return settled or attempt.count > tuning.ALL_PAIRS_UP_TO


def solve_locally(attempt: Attempt, settled: bool) -> tuple[Status, Packing | None]:
    """To a local optimum. `settled` says that the start is nearly one."""
    start, near = attempt.spheres, uses_near_pairs(attempt, settled)
    status = in_rounds(attempt, settled) if near else at_once(attempt)
    packing = _finished(attempt, status, tuning.FINE_MOVE if near else None)
    if near and not packing and _may_take_all_pairs(attempt):
        attempt.go_back_to(start)
        attempt.note, status = ALL_PAIRS_INSTEAD, at_once(attempt)
        packing = _finished(attempt, status, None)
    return status, packing


def _finished(attempt: Attempt, status: Status, move: float | None) -> Packing | None:
    """An optimum that the certificate just misses is solved again, to more digits."""
    packing = attempt.packing()
    if not packing and status.outcome == "converged" and attempt.reaches(tuning.NEARLY):
        attempt.solve(move, solver_options(attempt.job, tuning.PRECISE))
        packing = attempt.packing()
    return packing


def _may_take_all_pairs(attempt: Attempt) -> bool:
    """A start that breaks the user's rows may have to go further than move limits let it."""
    model, is_small = attempt.model, attempt.count <= tuning.ALL_PAIRS_IF_NEED_BE
    if not (hasattr(model, "own_row") and is_small) or has_changing_rows(model):
        return False
    if attempt.job.pairs != "auto" or not attempt.time_left:
        return False
    # Where the rows hold and the radii fall short, there is no room, and all pairs would not help.
    values = values_of([row.body for row in model.own_row.values()])
    misses = np.where([row.equality for row in model.own_row.values()], np.abs(values), -values)
    return attempt.reaches(tuning.NEARLY) or not (misses <= tuning.STILL_BROKEN).all()


def at_once(attempt: Attempt) -> Status:
    options = tuning.STRICT if attempt.problem.constraints.solver_only else tuning.FINE
    return attempt.solve(None, solver_options(attempt.job, options))


def in_rounds(attempt: Attempt, settled: bool) -> Status:
    """The rounds are rough while the spheres travel, and fine once they have nearly arrived."""
    rough = not settled or bool(attempt.problem.constraints.solver_only)
    roughly = tuning.ROUGH if attempt.aims_at_full_radii else tuning.ROUGH_OPEN
    usual = tuning.ROUGH_MOVE if attempt.count <= tuning.MANY else tuning.ROUGH_MOVE_OF_MANY
    move, costs, blocked = usual, [math.inf] * 3, 0
    for _ in range(tuning.ROUNDS):
        options = solver_options(attempt.job, roughly if rough else tuning.FINE)
        status = attempt.solve(move if rough else tuning.FINE_MOVE, options)
        costs.append(attempt.cost)

        if status.outcome == "converged":
            is_full = attempt.aims_at_full_radii and attempt.reaches(tuning.FULL)
            stalled = abs(costs[-2] - costs[-1]) < tuning.STALLED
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
        gain = abs(min(costs[-4:-2]) - min(costs[-2:]))
        hopeless = gain < tuning.HOPELESS * attempt.cost
        if not attempt.aims_at_full_radii:
            rough = rough and attempt.held_back and gain > tuning.ROUGH_GAIN
        elif rough and attempt.cost < (tuning.IN_DOUBT if hopeless else tuning.CLOSE):
            rough, costs = False, [math.inf] * 3
        elif hopeless and not attempt.reaches(tuning.NEARLY):
            return dataclasses.replace(status, outcome="limit", reason="given_up", message=GIVEN_UP)
    return status
