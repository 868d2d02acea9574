"""Solving one model from one start: at once with all its pairs, or in rounds of near pairs."""

import dataclasses
import functools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...constraints.checking import Solve, broken_row, load_packing
from ...constraints.restating import add_own_rows, own_misses
from ...constraints.rows import Added, call
from ...models import break_symmetry, limit_moves, load_start, reachable_pairs, read_solution
from ...models.moves import has_changing_rows, is_held_back, largest_radii, remove_move_limits
from ...models.values import SizedSpheres, open_size, problem_of
from ...packing.errors import InputError
from ...packing.limits import check_all_pairs
from ...packing.neighbors import growth
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats, Mask
from ...solvers.program import Reader
from ...solvers.registry import attach
from ...solvers.status import Options, Status
from . import tuning
from .job import Job
from .tuning import solver_options, was_cut_short

DIVERGED = 1e9
EXTRAS_SECONDS = 10.0  # For finding a function's extra variables, when the spheres stay put.
GIVEN_UP = Status("limit", "given_up", "Given up, as the radii had all but stopped growing.")
REJECTED = (
    "solutions of your formulation were rejected, as their spheres overlap or cross a wall; "
    "the result is certified all the same"
)
ALL_PAIRS_INSTEAD = (
    "under these constraints, solving with near pairs alone found no packing from some starts, so "
    "those were solved again with all pairs"
)


class Formulation:
    """A model, its cost, and how a solution of it becomes a packing.

    The model holds its start and has no pairs yet. Its lengths are in about one radius. `spheres`
    is where the last solve left it.
    """

    typical_radius: float
    # Whether it has succeeded once the radii are full. Any other goes on for as long as it gains.
    aims_at_full_radii = False

    def __init__(self, job: Job, model: pyo.ConcreteModel) -> None:
        self.job, self.stated, self.model = job, job.problem, model
        self.problem: Problem = model.problem
        model.kept_reader = Reader()  # Most rows of one round were read for the last.
        self.count = len(model.spheres)
        self.spheres, self._most = self._read(), largest_radii(model)
        self.held_back = False  # Whether a limit of the last solve was in its way.
        self.note: str | None = None
        self._is_global = False  # Whether the solver is to search all of the model.
        self._always: Options = {}  # For every solve.
        self._pairs = {pair: row for pair, row in model.no_overlap.items() if row.active}
        self.solves = 0
        self._iterations: int | None = None
        self.is_rejected = False  # Whether the user's own rules have let spheres overlap.
        self._added: Added | None = None

    @property
    def cost(self) -> float:
        """What is being minimised."""
        objective = next(self.model.component_data_objects(pyo.Objective, active=True))
        return float(pyo.value(objective)) * (1 if objective.is_minimizing() else -1)

    def packing(self) -> Packing | None:
        """What the spheres make as they stand, if it is certified and obeys the user's rows."""
        return None

    def _radii_within(self, move: float | None) -> Floats:
        """The largest that each sphere can become in the next solve, with half of any gap.

        A radius that is a variable grows by at most `move`, or else any two spheres could meet.
        """
        most = self._most
        if self.model.radius.ctype is pyo.Var:
            most = np.minimum(self.spheres.radii + (move or math.inf), most)
            for radius, bound in zip(self.model.radius.values(), most.tolist(), strict=True):
                radius.setub(max(bound, radius.lb or 0.0))
        return most + float(self.problem.gap) / 2

    def reaches(self, share: float) -> bool:
        """Whether every radius is within this share of the one that a packing needs."""
        return True

    def optimise(self, settled: bool) -> tuple[Status, Packing | None]:
        """To a local optimum, or with a global solver to the best. See `Start.settled`."""
        if self.job.traits.is_global:
            self._is_global = True
            return self.solve(None, self._global_options()), self.packing()
        if near := self.uses_near_pairs(settled):
            self._relocate()
        start = self.spheres
        status = self.in_rounds(settled) if near else self._at_once()
        packing = self._finished(status, tuning.FINE_MOVE if near else None)
        if near and not packing and self._may_take_all_pairs():
            self.go_back_to(start)
            self.note, status = ALL_PAIRS_INSTEAD, self._at_once()
            packing = self._finished(status, None)
        return status, packing

    def in_rounds(self, settled: bool) -> Status:
        """The rounds are rough while the spheres travel, and fine once they have nearly arrived."""
        rough = not settled or bool(self.problem.constraints.solver_only)
        roughly = tuning.ROUGH if self.aims_at_full_radii else tuning.ROUGH_OPEN
        usual = tuning.ROUGH_MOVE if self.count <= tuning.MANY else tuning.ROUGH_MOVE_OF_MANY
        # A start that crawls under the user's rows does better with all pairs than with patience.
        is_patient = self.aims_at_full_radii and not self.problem.constraints.solver_only
        window = tuning.PATIENCE if is_patient else 2
        move, costs, blocked = usual, [math.inf], 0
        for _ in range(tuning.ROUNDS):
            options = solver_options(self.job, roughly if rough else tuning.FINE)
            status = self.solve(move if rough else tuning.FINE_MOVE, options)
            costs.append(self.cost)

            if status.outcome == "converged":
                is_full = self.aims_at_full_radii and self.reaches(tuning.FULL)
                stalled = abs(costs[-2] - costs[-1]) < tuning.STALLED
                if is_full or stalled or not self.held_back:
                    break
                move = usual
            elif status.outcome != "limit" and self.held_back and blocked < tuning.BLOCKED_ROUNDS:
                # The move limits may be what kept it from a feasible point.
                rough, move, blocked = True, min(2 * move, tuning.LONGEST_MOVE), blocked + 1
                continue
            elif not was_cut_short(status, options):
                break

            # A round that is cut short ends anywhere, so progress is judged by several at a time.
            gain = abs(min(costs[-2 * window : -window], default=math.inf) - min(costs[-window:]))
            is_noise = rough and min(costs) < tuning.NOISE * self.count
            is_early = len(costs) < tuning.NOISY_ROUNDS
            hopeless = gain < tuning.HOPELESS * self.cost and not (is_noise and is_early)
            if not self.aims_at_full_radii:
                rough = rough and self.held_back and gain > tuning.ROUGH_GAIN
            elif rough and self.cost < (tuning.IN_DOUBT if hopeless else tuning.CLOSE):
                rough, costs = False, [math.inf]
            elif hopeless and not self.job.gives_up:
                rough = False
            elif hopeless and not self.reaches(tuning.NEARLY):
                return GIVEN_UP
        return status

    def solve(self, move: float | None, options: Options, reserve: float = 0.0) -> Status:
        """With each coordinate kept within `move` typical radii, or else with all the pairs.

        It leaves `reserve` seconds of the job's time.
        """
        if self.problem.container.is_periodic:
            self._wrap()
        before = self.spheres
        if move is not None:
            # The corner of the box of moves is then as far away in any dimension.
            move *= self.typical_radius * math.sqrt(3 / self.problem.dimension)
            self._keep_apart(
                reachable_pairs(before.centers, move, self._radii_within(move)).tolist()
            )
            limit_moves(self.model, before.centers, move)
        else:
            self._state_everything()

        status = self.tallied(self.solver_on(self.model, options, reserve)())
        after = self._read()
        if np.abs(np.append(after.centers, after.radii)).max() < DIVERGED:
            self.spheres = after
        else:  # It has achieved no more than its start.
            self.go_back_to(before)
        self.held_back = move is not None and self._is_held_back(before, move)
        return status

    def solver_on(
        self, model: pyo.ConcreteModel, options: Options, reserve: float = 0.0
    ) -> Callable[[], Status]:
        """The job's solver, ready to solve the model or a part of it. See `solve` for `reserve`."""
        job, watch = self.job, None
        if watch_model := job.watch:
            if not hasattr(model, "dual"):
                model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

            def watch(iteration: int) -> object:
                if model is not self.model:
                    self.model.del_component("dual")
                    self.model.dual = pyo.Suffix(initialize=model.dual.items())
                return watch_model(self.model, iteration)

        seconds = None if job.deadline == math.inf else max(job.time_left - reserve, 0.0)
        session, options = attach(model, job.solver, job.options), {**self._always, **options}
        return functools.partial(session.solve, seconds, job.log, options, watch, job.logfile)

    def tallied(self, status: Status) -> Status:
        self.solves += 1
        if status.iterations is not None:
            self._iterations = (self._iterations or 0) + status.iterations
        return status

    def with_all_iterations(self, status: Status) -> Status:
        """The last solve's status, as that of the whole start."""
        return dataclasses.replace(status, iterations=self._iterations)

    @property
    def remark(self) -> str | None:
        """What the user must know."""
        return REJECTED if self.is_rejected else self.note

    def judge_rules(self, status: Status) -> Status:
        """A solution of the user's own rules need be no point of M_λ at all."""
        if self.job.rules and status.outcome == "converged":
            spheres, closed = self.spheres, self.problem.closed_at(self.spheres.size or 0.0)
            apart = growth(
                spheres.centers, spheres.radii.clip(1e-9) + closed.gap / 2, closed.container.periods
            )
            through = -closed.wall_gaps(spheres.centers, spheres.radii).min(initial=0.0)
            self.is_rejected = max(1 - apart, through / self.typical_radius) > tuning.NEARLY
        return dataclasses.replace(status, reason="rejected") if self.is_rejected else status

    def far_from_walls(self, centers: Floats, reach: Floats) -> Mask:
        """Which spheres need no row for a wall, while their surfaces stay within this reach."""
        return np.zeros(len(centers), dtype=bool)

    def pair_row(self, i: int, j: int) -> Any:
        """The active row, which is built when first needed. A user's rule may give none."""
        if (i, j) not in self.model.pairs:
            self.model.pairs.add((i, j))
        with suppress(KeyError):
            (row := self.model.no_overlap[i, j]).activate()
            return row
        return None

    def _is_held_back(self, before: SizedSpheres, move: float) -> bool:
        far, (was, now) = tuning.AT_LIMIT * move, (before.radii, self.spheres.radii)
        could_grow_on = (
            not self.aims_at_full_radii and ((now - was > far) & (was + move < self._most)).any()
        )
        return bool(could_grow_on) or is_held_back(self.model, before, self.spheres, far)

    def uses_near_pairs(self, settled: bool) -> bool:
        if has_changing_rows(self.model):
            return True
        if self.job.pairs != "auto":
            return self.job.pairs == "near"
        if self.problem.constraints.solver_only:
            return self.count > tuning.ALL_PAIRS_ON_THE_ROUTE
        return settled or self.count > tuning.ALL_PAIRS_UP_TO

    def _at_once(self) -> Status:
        options = tuning.STRICT if self.problem.constraints.solver_only else tuning.FINE
        return self.solve(None, solver_options(self.job, options))

    def _finished(self, status: Status, move: float | None) -> Packing | None:
        """An optimum that the certificate just misses is solved again, to more digits."""
        packing = self.packing()
        if not packing and status.outcome == "converged" and self.reaches(tuning.NEARLY):
            self.solve(move, solver_options(self.job, tuning.PRECISE))
            packing = self.packing()
        return packing

    def _may_take_all_pairs(self) -> bool:
        """A start that breaks the user's rows may have to go further than move limits let it."""
        model, is_small = self.model, self.count <= tuning.ALL_PAIRS_IF_NEED_BE
        if not (hasattr(model, "own_row") and is_small) or has_changing_rows(model):
            return False
        if self.job.pairs != "auto" or not self.job.time_left:
            return False
        # Where the rows hold and the radii fall short, there is no room. All pairs would not help.
        misses = own_misses(model.own_row.values())
        return self.reaches(tuning.NEARLY) or not (misses <= tuning.STILL_BROKEN).all()

    def _global_options(self) -> Options:
        return {}

    def _relocate(self) -> None:
        """Move the spheres that rounds could not bring out of a forbidden zone."""

    def go_back_to(self, spheres: SizedSpheres) -> None:
        load_start(self.model, spheres)
        self.spheres = self._read()

    def _state_everything(self) -> None:
        check_all_pairs(self.count)
        self._radii_within(None)
        self._keep_apart(np.transpose(np.triu_indices(self.count, 1)).tolist())
        remove_move_limits(self.model)
        if self._is_global:
            break_symmetry(self.model)

    def _read(self) -> SizedSpheres:
        found = read_solution(self.model)
        size = open_size(self.model).value if self.problem.is_open else None
        return SizedSpheres(found.centers, found.radii, size)

    def _wrap(self) -> None:
        """Bring back the spheres that have left a periodic cell."""
        cell = problem_of(self.model).container.closed_at(self.spheres.size or 0.0)
        self.go_back_to(dataclasses.replace(self.spheres, centers=cell.wrap(self.spheres.centers)))

    def _keep_apart(self, pairs: list[list[int]]) -> None:
        """A row is only switched off when its spheres part."""
        wanted = {(i, j): self._pairs.get((i, j)) for i, j in pairs}
        for pair in self._pairs.keys() - wanted.keys():
            if (row := self._pairs[pair]) is not None:
                row.deactivate()
        for pair in sorted(wanted.keys() - self._pairs.keys()):
            wanted[pair] = self.pair_row(*pair)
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
