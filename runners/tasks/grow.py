"""`grow`: how large can these spheres be? It is M_λ, with the radii free of their cap."""

import dataclasses
import math
from collections.abc import Callable, Iterator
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
from ...packing.finish import Certified, certify_radii
from ...packing.function import as_formulation
from ...packing.goal import OBJECTIVE, SUM_OF_RADII, Goal
from ...packing.normalized import SAME, NormalizedProblem, answers
from ...packing.packing import Packing
from ...packing.problem import DENSEST, Problem, check_limits, largest_radius
from ...packing.shape import ball_volume
from ...packing.types import Floats, Spheres
from ...search.starts.growing import adapted
from ..solving.client import SolverClient
from ..solving.job import Candidate, Growth, Job
from ..task import ROUNDING, Rows, Task

FULLNESS = 0.93  # Of the densest lattice. It sets the typical radius, which is the unit of length.
NO_ROOM = 1e-8  # Of the margin. `Container.inset` always leaves a speck.
SMALLEST = 1e-9  # Typical radii. A sphere that would vanish keeps this radius.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Grow(Task):
    """The largest radii for `count` spheres. Its candidates are in the user's units."""

    growth: Growth = dataclasses.field(default_factory=Growth)

    name, free_radii = "grow", True

    def posed(self) -> Self:
        if not self.count:
            raise InputError("grow needs the number of spheres; give --count")
        if self.problem.is_open:
            sizes = " and ".join(f"--{name}" for name in self.problem.container.sizes)
            raise InputError(f"grow needs a container with every size; give {sizes}")
        usual, history = vars(Growth()), getattr(self.given, "provenance", {})
        stated = self.settings.given(usual)
        kept = {n: history[n] for n in usual if history.get(n, usual[n]) != usual[n]}
        notes = [f"the {n} is the given packing's: {kept[n]}" for n in kept if n not in stated]
        return self.but(*notes, growth=Growth(**kept | stated))

    def check(self) -> None:
        container, least, most = self.problem.container, self.growth.min_radius, self._largest
        if self.problem.gap >= (period := neighbors.shortest_period(container.periods)):
            raise InputError(
                f"the gap of {self.problem.gap:g} fills the period of {period:g}, so no "
                f"{self.problem.noun} clears its own image"
            )
        if largest_radius(self.problem) < NO_ROOM * self.problem.margin:
            raise InputError(f"the margin and the gap leave no room in {container}")
        if least > most:
            cause = "--max-radius is" if most == self.growth.max_radius else "none fits above"
            raise InputError(f"--min-radius is {least:g}, but {cause} {most:g}")
        if least and container.volume_in(least) < self.count:
            raise InputError(f"{self.count:,} spheres of radius {least:g} exceed {container}")
        check_limits(self.start_problem, self.count)

    @cached_property
    def expected(self) -> int:
        return self.count

    @cached_property
    def _largest(self) -> float:
        return min(largest_radius(self.problem), self.growth.max_radius or math.inf)

    @cached_property
    def start_problem(self) -> Problem:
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
        problem = self.start_problem
        if self.growth.objective != "equal":
            unpinned = dataclasses.replace(problem.constraints, pins={})
            problem = dataclasses.replace(problem, constraints=unpinned)
        return NormalizedProblem(problem)

    def placed(self, packing: Packing | None) -> int:
        return packing.count if packing else 0

    @property
    def goal(self) -> Goal:
        return SUM_OF_RADII if self.growth.objective == "sum" and not self._own else OBJECTIVE

    @cached_property
    def job(self) -> Job:
        return dataclasses.replace(super().job, growth=self.growth)

    @cached_property
    def _own(self) -> Callable[[Packing], float] | None:
        """The value of the formulation's objective, if it has one."""
        formulation = as_formulation(self.job.rules)
        if not hasattr(formulation, "objective"):
            return None
        from ...models.variants import own_objective  # Only this needs Pyomo here.

        return own_objective(self.count, self.start_problem, formulation)

    def objective(self, packing: Packing) -> float:
        if self._own:
            return self._own(packing)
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
        least = max(self.growth.min_radius, SMALLEST * self.start_problem.radius)
        found = certify_radii(self.problem, centers, radii.clip(least, self._largest))
        return found if found and self._allows(found[0].radii) else None

    def is_answered_by(self, packing: Packing) -> bool:
        ours = dataclasses.replace(self.problem, given_radii=packing.radii)
        same_unit = math.isclose(packing.container.size, ours.container.size, rel_tol=SAME)
        fits = packing.count == self.count and same_unit and self._allows(packing.radii)
        return fits and answers(packing, ours)

    def proof(self, packing: Packing) -> str | None:
        widest = largest_radius(self.problem) * (1 - ROUNDING)
        at_most = packing.radii.min() >= min(widest, self.growth.max_radius or math.inf)
        return "every radius is as large as is allowed" if at_most and not self._own else None

    @cached_property
    def given_starts(self) -> list[Spheres]:
        """The starting packing, fitted to this container and count."""
        fitted = (self.start_problem, self.count, self._largest, self.settings.seed)
        return [adapted(self.given, *fitted)] if self.given and self.given.count else []

    def first_candidates(self, solver: SolverClient, budget: Budget) -> Iterator[Candidate]:
        yield from self._as_given("start-from")
        lattice = make_start("lattice", Request.of(self.start_problem, self.count))
        yield Candidate(lattice.centers, "plain lattice")

    def _as_given(self, stage: str) -> Iterator[Candidate]:
        for start in self.given_starts:
            if self._allows(start.radii):
                sized = dataclasses.replace(self.problem, given_radii=start.radii)
                yield Candidate.of(Packing.of(sized, start.centers), stage)
            yield Candidate(start.centers, stage, start.radii)

    def facts(self, packing: Packing) -> dict[str, Any]:
        asked = {name: value for name, value in vars(self.growth).items() if value}
        found = {"objective_value": self.objective(packing), "sum_of_radii": packing.sum_of_radii}
        return asked | found | ({"own_objective": True} if self._own else {})

    def no_answer(self, solver: SolverClient, cause: str) -> BallpackError:
        least = self.growth.min_radius
        spheres = f"{self.count:,} spheres" + f" of radius {least:g} or more" * bool(least)
        remedy = "a smaller --min-radius" if least else "fewer spheres, or looser constraints"
        return InputError(f"no packing of {spheres} was found{cause}; it may take {remedy}")

    @staticmethod
    def describe(result: Result) -> Rows:
        history = result.provenance
        covered = "area covered" if result.dimension == 2 else "volume covered"
        label = {"sum": "sum of radii", "volume": covered, "equal": "radius"}[history["objective"]]
        label = "your objective" if history.get("own_objective") else label
        # Cut off, since rounding up would claim more than was found.
        value = Context(13, ROUND_DOWN).create_decimal(history["objective_value"])
        yield label, f"{value:g}, the best found"
        if "gain" in history:
            yield "gain", f"{history['gain']:.3g} of the given {history['objective_before']:.13g}"
