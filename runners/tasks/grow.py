"""`grow`: how large can these spheres be? It is M_λ, with the radii free of their cap."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from decimal import ROUND_DOWN, Context
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...files.result import Result
from ...initializers import Request, make_start
from ...packing import neighbors
from ...packing.budget import Budget
from ...packing.certificate import Certificate
from ...packing.errors import BallpackError, InputError
from ...packing.finish import CLOSE_CALL, Certified, certify_radii
from ...packing.normalized import SAME, NormalizedProblem, answers
from ...packing.packing import Packing
from ...packing.problem import DENSEST, Problem, check_limits, largest_radius
from ...packing.shape import ball_volume
from ...packing.types import Floats, Spheres
from ...search.starts.growing import adapted
from .. import fast, multistart
from ..solving import calls
from ..solving.client import SolverClient
from ..solving.job import Candidate, Growth
from ..task import ROUNDING, Best, Candidates, Method, Rows, Task
from .polish import polish_with

FULLNESS = 0.93  # Of the densest lattice. It sets the typical radius, which is the unit of length.
NO_ROOM = 1e-8  # Of the margin. `Container.inset` always leaves a speck.
STAGE = "annealing and hopping"
SMALLEST = 1e-9  # Typical radii. A sphere that would vanish keeps this radius.


@dataclass(frozen=True, kw_only=True)
class Grow(Task):
    """The largest radii for `count` spheres. Its candidates are in the user's units."""

    count: int
    growth: Growth

    name, sense, free_radii = "grow", +1, True

    @classmethod
    def of(cls, problem: Problem, count: int | None, **rest: Any) -> Self:
        if not count:
            raise InputError("grow needs the number of spheres; give --count")
        if problem.is_open:
            sizes = " and ".join(f"--{name}" for name in problem.container.sizes)
            raise InputError(f"grow needs a container with every size; give {sizes}")
        names = [field.name for field in dataclasses.fields(Growth)]
        stated, history = rest["settings"].given(names), getattr(rest["given"], "provenance", {})
        kept = {n: history[n] for n in names if n not in stated and history.get(n, "sum") != "sum"}
        rest["notes"] += tuple(f"the {n} is the given packing's: {v}" for n, v in kept.items())
        task = cls(problem=problem, count=count, growth=Growth(**kept, **stated), **rest)
        task._check()
        return task

    @staticmethod
    def polishing(problem: Problem, **rest: Any) -> Task:
        return PolishRadii.of(problem, rest["given"].count, **rest)

    def _check(self) -> None:
        container, least, most = self.problem.container, self.growth.min_radius, self._largest
        if largest_radius(self.problem) < NO_ROOM * self.problem.margin:
            raise InputError(f"the margin and the gap leave no room in {container}")
        if least > most:
            cause = "--max-radius is" if most == self.growth.max_radius else "none fits above"
            raise InputError(f"--min-radius is {least:g}, but {cause} {most:g}")
        if least and container.volume_in(least) < self.count:
            raise InputError(f"{self.count:,} spheres of radius {least:g} exceed {container}")
        check_limits(self._typical, self.count)

    @property
    def expected(self) -> int:
        return self.count

    @cached_property
    def _largest(self) -> float:
        return min(largest_radius(self.problem), self.growth.max_radius or math.inf)

    @cached_property
    def _typical(self) -> Problem:
        """The problem with equal spheres of about the radius that they will reach."""
        problem, d, pad = self.problem, self.problem.dimension, self.problem.gap / 2
        widest, container = largest_radius(problem) + pad, problem.container
        held = container.inset(problem.margin - pad)[0].volume_in(widest) * problem.free_share
        padded = widest * (FULLNESS * DENSEST[d] * max(held, 1e-6) / self.count) ** (1 / d)
        radius = min(max(padded - pad, padded / 20, self.growth.min_radius), self._largest)
        return dataclasses.replace(problem, radius=radius, given_radii=None, labels=())

    @cached_property
    def normalized(self) -> NormalizedProblem:
        """It has no walls for the pins, unless all spheres are equal and so their size is known."""
        problem = self._typical
        if self.growth.objective != "equal":
            unpinned = dataclasses.replace(problem.constraints, pins={})
            problem = dataclasses.replace(problem, constraints=unpinned)
        return NormalizedProblem(problem)

    def placed(self, packing: Packing | None) -> int:
        return packing.count if packing else 0

    def objective(self, packing: Packing) -> float:
        if self.growth.objective == "volume":
            return ball_volume(packing.dimension) * math.fsum(packing.radii**packing.dimension)
        return packing.radius if self.growth.objective == "equal" else packing.sum_of_radii

    def accepts(self, certificate: Certificate) -> bool:
        return certificate.kind == "exact"

    def _allows(self, radii: Floats) -> bool:
        growth = self.growth
        within = growth.min_radius <= radii.min() and radii.max() <= (growth.max_radius or math.inf)
        return bool(within and (growth.objective != "equal" or radii.min() == radii.max()))

    def certify(self, candidate: Candidate, best: Packing | None) -> Certified | None:
        """A candidate without radii gets the largest equal ones."""
        centers, radii = np.array(candidate.centers), candidate.radii
        for sphere, pin in self.problem.first(self.count).constraints.pins.items():
            centers[sphere] = pin
        if radii is None or self.growth.objective == "equal":
            apart = neighbors.growth(centers, 0.5, self.problem.container.periods)
            common = min((apart - self.problem.gap) / 2, self.problem.room(centers).min())
            radii = np.full(self.count, common)
        radii = radii.clip(
            max(self.growth.min_radius, SMALLEST * self._typical.radius), self._largest
        )
        found = certify_radii(self.problem, centers, radii)
        return found if found and self._allows(found[0].radii) else None

    def is_answered_by(self, packing: Packing) -> bool:
        ours = dataclasses.replace(self.problem, given_radii=packing.radii)
        same_unit = math.isclose(packing.container.size, ours.container.size, rel_tol=SAME)
        fits = packing.count == self.count and same_unit and self._allows(packing.radii)
        return fits and answers(packing, ours)

    def proof(self, packing: Packing) -> str | None:
        widest = largest_radius(self.problem) * (1 - ROUNDING)
        at_most = packing.radii.min() >= min(widest, self.growth.max_radius or math.inf)
        return "every radius is as large as is allowed" if at_most else None

    @cached_property
    def _start(self) -> Spheres | None:
        """The starting packing, fitted to this container and count."""
        if self.given is None or not self.given.count:
            return None
        return adapted(self.given, self._typical, self.count, self._largest, self.settings.seed)

    def first_candidates(self, solver: SolverClient, best: Best) -> Iterator[Candidate]:
        yield from self._as_given("start-from")
        lattice = make_start("lattice", Request.of(self._typical, self.count))
        yield Candidate(lattice.centers, "plain lattice")

    def _as_given(self, stage: str) -> Iterator[Candidate]:
        if start := self._start:
            if self._allows(start.radii):
                sized = dataclasses.replace(self.problem, given_radii=start.radii)
                yield Candidate.of(Packing.of(sized, start.centers), stage)
            yield Candidate(start.centers, stage, start.radii)

    def method(self) -> Method:
        if self.settings.method == "paper":
            return Method(Grow._paper, None, self.solver_processes)
        kernels = fast.load_kernels if self.growth.objective == "equal" else load_kernels
        if self.problem.constraints.solver_only:
            return Method(Grow._search_then_paper, kernels, self.solver_processes)
        return dataclasses.replace(fast.method(self, Grow._search), load_kernels=kernels)

    def _paper(
        self,
        solver: SolverClient,
        budget: Budget,
        best: Best,
        found: Iterable[Spheres] = (),
        ends: float | None = None,
    ) -> Candidates:
        """The solver, from any starts that were `found`, and then from the initializer's."""
        if self.count not in self.model_counts:
            return "model too large"
        settings, allowed = self.settings, multistart.allowed_starts(self, self.normalized.problem)
        fresh = multistart.make_starts(self, self._typical, self.count, [], 0, allowed)
        starts = itertools.chain(filter(None, [self._start]), found, fresh)
        in_order = bool(settings.starts or not settings.time)
        with budget.until(ends or settings.deadline) as stage:
            solves = (self._submit(solver, budget, start) for start in starts)
            for solve in solver.ended(solves, self.workers, in_order, stage):
                budget.activity = f"{best.starts + 1:,} starts"
                yield (solver.outcome(solve) or self._nothing).but(is_start=True)
            return "starts"
        return "time"

    def _search(self, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
        """The compiled search, and then the solver from its best packing."""
        schedule, last = fast.make_schedule(self, budget, best, proves=False), None

        def solved(start: Candidate | Packing) -> Candidate:
            assert start.radii is not None
            budget.activity = f"solving with {solver.name}"
            solve = self._submit(solver, budget, Spheres(start.centers, start.radii), settled=True)
            return solver.outcome(budget.current.wait([solve]), optional=True) or self._nothing

        # Free radii come with their last digits. Equal ones may need the solver to reach a target.
        target = self.growth.objective == "equal" and schedule.solver_ends and self.settings.target
        with budget.until(schedule.search_ends) as stage:
            for candidate in self._searched(stage, self.settings.starts):
                before, budget.activity = best.packing, f"{best.starts:,} starts"
                yield candidate
                last = last if candidate.solved else candidate
                found = None if best.packing is before else best.packing
                if target and found and self.reaches(found, target * (1 - CLOSE_CALL)):
                    yield solved(found)
        if schedule.solver_ends and (start := best.packing or last):
            with budget.until(schedule.solver_ends):
                yield solved(start)
        return stage.reason or "starts"

    def _search_then_paper(self, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
        """Under constraints that only the solver can take, the search supplies its first starts."""
        search_ends, solver_ends = fast.shares_with_solver(self, budget, best)
        found: list[Spheres] = []
        with budget.until(search_ends) as stage:
            for candidate in self._searched(stage, fast.few_starts(self)):
                if candidate.radii is not None:
                    found.insert(0, Spheres(candidate.centers, candidate.radii))
        return (yield from self._paper(solver, budget, best, found[: fast.FINALISTS], solver_ends))

    def _searched(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        """The compiled search's candidates. Those that have radii are each the best so far."""
        if self.growth.objective == "equal":
            return self._search_equal(budget, starts)
        return self._search_free(budget, starts)

    def _search_equal(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        """The largest equal spheres for a container are those that shrink it most."""
        normalized, least = self.normalized, math.inf
        given = normalized.reduce(self._start.centers) if self._start else None
        with fast.open_search(self, budget, starts) as search:
            count = len(normalized.unpinned(self.count))
            for found in search.smallest(count, given) if count else ():
                candidate = self._nothing
                if found.size < least:
                    least, centers = found.size, normalized.packing(found.centers).centers
                    radii = np.full(self.count, normalized.unit / found.size - self.problem.gap / 2)
                    candidate = Candidate(centers, found.stage, radii)
                yield candidate.but(is_start=True)
                budget.check()

    def _search_free(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        from ...search.grow import RadiusSearch  # Importing Numba takes a while.

        def initializer(count: int, index: int) -> Spheres:
            choices = self.settings.given(["seed", "divisions", "precision"])
            request = Request.of(self.normalized.problem, count, index=index, **choices)
            return make_start(self.settings.initializer, request)

        search = RadiusSearch(
            self.normalized,
            self.count,
            self.problem.first(self.count).constraints.pins,
            bounds=(self.growth.min_radius, self._largest),
            power=self.problem.dimension if self.growth.objective == "volume" else 1,
            initializer=None if self.settings.initializer == "auto" else initializer,
            seed=self.settings.seed,
        )
        for found, is_start in search.candidates(self._start, budget, self.workers, starts):
            candidate = Candidate(found.centers, STAGE, found.radii) if found else self._nothing
            yield candidate.but(is_start=is_start)

    def _submit(
        self, solver: SolverClient, budget: Budget, start: Spheres | Request, settled: bool = False
    ) -> Future[Candidate]:
        job = solver.job(multistart.seconds_for_a_solve(self, budget))
        how = (self.growth, settled, self.settings.initializer)
        return solver.pool.submit(calls.grow, job, self._typical, start, *how)

    @property
    def _nothing(self) -> Candidate:
        return multistart.failed_solve(self, 0)

    def facts(self, packing: Packing) -> dict[str, Any]:
        asked = {name: value for name, value in vars(self.growth).items() if value}
        return asked | {
            "objective_value": self.objective(packing),
            "sum_of_radii": packing.sum_of_radii,
        }

    def no_answer(self, solver: SolverClient, cause: str | None) -> BallpackError:
        least = self.growth.min_radius
        spheres = f"{self.count:,} spheres" + f" of radius {least:g} or more" * bool(least)
        remedy = "a smaller --min-radius" if least else "fewer spheres, or looser constraints"
        return InputError(
            f"no packing of {spheres} was found{f' ({cause})' if cause else ''}; "
            f"there may be none, so try {remedy}"
        )

    @staticmethod
    def describe(result: Result) -> Rows:
        history = result.provenance
        covered = "area covered" if result.dimension == 2 else "volume covered"
        label = {"sum": "sum of radii", "volume": covered, "equal": "radius"}[history["objective"]]
        # Cut off, since rounding up would claim more than was found.
        value = Context(13, ROUND_DOWN).create_decimal(history["objective_value"])
        yield label, f"{value:g}, the best found"
        if "gain" in history:
            yield "gain", f"{history['gain']:.3g} of the given {history['objective_before']:.13g}"


@dataclass(frozen=True, kw_only=True)
class PolishRadii(Grow):
    """The solver, from the given packing alone. The result is never worse than a valid one."""

    given: Packing

    def first_candidates(self, solver: SolverClient, best: Best) -> Iterator[Candidate]:
        if self.count > (largest := self.solver.largest):
            raise InputError(f"{solver.name} takes up to {largest:,} spheres, not {self.count:,}")
        unknown = {"converged": False, "optimality": None}
        return (each.but(facts=unknown) for each in self._as_given("the given packing"))

    def is_proven(self, best: Best) -> bool:
        return False  # It has forces to report all the same.

    def method(self) -> Method:
        return Method(PolishRadii._solve)

    def _solve(self, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
        start = Packing.of(self.problem, self.given.centers)
        return polish_with(self, solver, budget, start, growth=self.growth)

    def facts(self, packing: Packing) -> dict[str, Any]:
        before = self.objective(self.given)
        gain = {"objective_before": before, "gain": self.objective(packing) / before - 1}
        return super().facts(packing) | {"method": "polish"} | gain


def load_kernels(problem: Problem) -> None:
    from ...search import grow  # Importing Numba takes a while, so only its users do.

    grow.load_kernels(problem)
