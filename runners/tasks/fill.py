"""A random bed. Of the count, the density and a closed container, two give the third."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...files.result import Result
from ...files.sieve import read_distribution
from ...packing.budget import Budget
from ...packing.contacts import count_contacts
from ...packing.density import JAMMED, closed_to_density, density_of, with_count, with_density
from ...packing.distributions import Distribution
from ...packing.errors import BallpackError, InputError
from ...packing.goal import DENSITY
from ...packing.packing import Packing
from ...packing.problem import SPHERE_SETTINGS, Problem, check_limits, check_open, largest_radius
from ...packing.types import AXES
from ...search import beds
from ...search.beds.jams import jammed_count, missing_contacts
from ..best import Best
from ..solving.client import SolverClient
from ..solving.job import Candidate
from ..stating.settings import Settings
from ..task import Candidates, Method, Rows, Task

CRYSTALLINE = 0.70  # The density above which equal circles form patches of crystal.


@dataclass(frozen=True, kw_only=True)
class Fill(Task):
    """Where a distribution's count is to be found, `problem` lists only a first draw."""

    density: float | None = None  # Within all the walls, a user's own included.
    jams: bool = False
    distribution: Distribution | None = None

    name, goal = "fill", DENSITY

    def posed(self) -> Self:
        problem, settings = self.problem, self.settings
        if settings.density and settings.porosity:
            raise InputError("--density and --porosity both say how full it is; keep one")
        asked = 1 - float(settings.porosity) if settings.porosity else settings.density
        if (given := bool(self.count) + bool(asked) + (not problem.is_open)) != 2:
            raise InputError(
                "fill needs two of --count (or a list), --density (or --porosity) and a container "
                f"with every size, but was given {'all three' if given > 2 else 'fewer'}"
            )
        density = None if isinstance(asked, str) else asked
        task = self.but(density=density, jams=asked == "jammed")
        if not (distribution := _distribution(settings)):
            return task
        if self.count:
            problem = with_count(problem, distribution, settings.seed, self.count)
        else:
            about = density or JAMMED[problem.dimension]
            problem = with_density(problem, distribution, settings.seed, about)[0]
        return task.but(*distribution.notes, problem=problem, distribution=distribution)

    def check(self) -> None:
        if names := self.problem.constraints.solver_only:
            raise InputError(f"fill takes only walls and pins, so cannot obey {', '.join(names)}")
        if self.reading or not self.function:  # The walls are known.
            _ = self.bed

    @cached_property
    def bed(self) -> tuple[Problem, int]:
        """The bed's spheres and their count, in a closed container unless a jam is to size it.

        For a jam in a closed container the count is only an estimate.
        """
        problem, count, seed = self.problem, self.count, self.settings.seed
        if not problem.is_open:
            _check_room(problem.first(1), 1)
        if self.density and not count:
            problem, count = with_density(problem, self.distribution, seed, self.density)
        else:
            problem = self.holding(count := count or jammed_count(problem))
        _check_room(problem, count)
        if problem.is_open and self.density:
            _check_room(problem := closed_to_density(problem, count, self.density), count)
        elif problem.is_open:
            try:
                check_open(problem)
            except InputError as error:
                raise InputError(str(error).replace("shrink", "a jam")) from None
        return problem, count

    def holding(self, count: int) -> Problem:
        """The problem with this many spheres."""
        return with_count(self.problem, self.distribution, self.settings.seed, count)

    @cached_property
    def expected(self) -> int:
        return self.bed[1]

    def method(self) -> Method:
        return Method(_fill, beds.load_kernels)

    def is_answered_by(self, packing: Packing) -> bool:
        """No bed is better than another, so none that a file holds is kept in its place."""
        return False

    def facts(self, packing: Packing) -> dict[str, Any]:
        within = {"density_within_walls": packing.density / packing.problem.free_share}
        return super().facts(packing) | (within if packing.problem.constraints.walls else {})

    def no_answer(self, solver: SolverClient, cause: str) -> BallpackError:
        return InputError("the time ran out before the bed was complete; give a larger --time")

    @staticmethod
    def describe(result: Result) -> Rows:
        if within := result.provenance.get("density_within_walls"):
            yield "within your walls", f"density {within:.4f}, and porosity {1 - within:.4f}"
        else:
            yield "porosity", f"{1 - result.density:.6f}"


def _fill(task: Fill, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    (problem, count), budget.activity = task.bed, "filling"
    rng = np.random.default_rng([task.settings.seed, 1])  # Not the stream that draws the radii.
    if task.jams:
        certified = beds.jammed(task.holding, count, rng, budget.current)
    else:
        certified = beds.at_density(problem, count, task.problem.container, rng, budget.current)
    if certified is None:
        raise InputError("the spheres cannot be parted; walls or pins may leave some no room")
    packing, certificate = certified
    bed = Candidate.of(packing, "jamming" if task.jams else "Monte Carlo", certificate=certificate)
    contacts = count_contacts(packing) if task.jams and problem.is_open else {}
    yield bed.but(is_start=True, note=_caveat(task, packing), facts=contacts)
    return "converged"


def _caveat(task: Fill, packing: Packing) -> str | None:
    problem = packing.problem
    is_dense = density_of(problem, packing.count) > CRYSTALLINE
    if problem.dimension == 2 and problem.equal and is_dense:
        return "equal circles form crystalline patches at this density; two sizes, 1 : 1.4, do not"
    if task.jams and not task.problem.is_open:
        return (
            "a whole number of spheres cannot fill a given container exactly, so their contacts "
            "have a slight play; for true contacts, give --count and leave a size open"
        )
    # A few spheres, or a user's walls, may have a symmetry that needs fewer contacts.
    is_generic = task.jams and packing.count > 30 and not problem.constraints
    if is_generic and (missing := missing_contacts(packing)) > 0:
        return f"the weakest contacts are open, so the jam is {missing:,} short of being rigid"
    return None


def _check_room(problem: Problem, count: int) -> None:
    check_limits(problem, count)
    container = problem.container
    if len(container.sizes) > 1 and len(container.open_axes) == problem.dimension:
        sizes = " or ".join(f"--{name}" for name in container.sizes)
        raise InputError(f"fill finds one size of a {container.shape}; give {sizes}")
    if largest_radius(problem) < problem.radius * (1 - 1e-13):
        raise InputError(f"{container} is too thin for a sphere of diameter {2 * problem.radius:g}")
    if problem.is_open or not problem.constraints.walls:
        return
    if not problem.free_share:
        raise InputError(f"the constraints leave no room in {container}")
    # A sphere that leaves through a periodic face must be able to come back opposite.
    for axis in np.flatnonzero(container.periods):
        faces = np.stack([container.sample(np.random.default_rng(0), 10_000)] * 2)
        faces[:, :, axis] = container.bounds[:, axis, None]
        for wall in problem.walls[-len(problem.constraints.walls) :]:
            if (wall.admits(faces[0], 0.0) != wall.admits(faces[1], 0.0)).any():
                raise InputError(
                    f"the constraint {wall.name} differs at the two ends of the periodic axis "
                    f"{AXES[axis]}; leave that axis out of --periodic"
                )


def _distribution(settings: Settings) -> Distribution | None:
    if settings.distribution is None:
        for name in settings.given(("by", "min_radius", "max_radius")):
            raise InputError(f"--{name.replace('_', '-')} applies to a --distribution; give one")
        return None
    for name in settings.given(SPHERE_SETTINGS):
        raise InputError(f"--{name} and --distribution both give the sizes; keep one")
    least, greatest = 2 * (settings.min_radius or 0), 2 * (settings.max_radius or math.inf)
    return read_distribution(settings.distribution).cut(least, greatest)
