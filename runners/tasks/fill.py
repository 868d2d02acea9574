"""A random bed. Of the count, the density and a closed container, two give the third."""

import math
from collections.abc import Iterator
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
from ..solving.client import SolverClient
from ..solving.job import Candidate
from ..stating.settings import Settings
from ..task import Best, Candidates, Method, Rows, Task

CRYSTALLINE = 0.70  # The density above which equal circles form patches of crystal.


@dataclass(frozen=True, kw_only=True)
class Fill(Task):
    """Where a distribution's count is to be found, `problem` lists only a first draw."""

    count: int | None
    density: float | None  # Within all the walls, a user's own included.
    jams: bool
    distribution: Distribution | None

    name, goal = "fill", DENSITY

    @classmethod
    def of(cls, problem: Problem, count: int | None, **rest: Any) -> Self:
        settings = rest["settings"]
        if settings.density is not None and settings.porosity is not None:
            raise InputError("--density and --porosity both say how full it is; keep one")
        density = settings.density if settings.porosity is None else 1 - settings.porosity
        if problem.given_radii is not None:
            if count not in (None, listed := len(problem.given_radii)):
                raise InputError(f"--count is {count:,}, but the list has {listed:,}; leave it out")
            count = listed
        if (given := (count is not None) + (density is not None) + (not problem.is_open)) != 2:
            raise InputError(
                "fill needs two of --count (or a list), --density (or --porosity) and a container "
                f"with every size, but was given {'all three' if given > 2 else 'fewer'}"
            )
        jams, density = density == "jammed", None if density == "jammed" else density
        if distribution := _distribution(settings):
            rest["notes"] = (*rest.get("notes", ()), *distribution.notes)
            if count:
                problem = with_count(problem, distribution, settings.seed, count)
            else:
                about = density or JAMMED[problem.dimension]
                problem = with_density(problem, distribution, settings.seed, about)[0]
        asked = {"count": count, "density": density, "jams": jams, "distribution": distribution}
        return cls(problem=problem, **asked, **rest)

    def __post_init__(self) -> None:
        if self.reading and (names := self.reading.constraints.solver_only):
            raise InputError(f"fill takes only walls and pins, so cannot obey {', '.join(names)}")
        if self.reading or not self.function:  # The walls are known, so refuse what cannot be.
            _ = self.bed

    @cached_property
    def bed(self) -> tuple[Problem, int]:
        """The bed's spheres and their count, in a closed container unless a jam is to size it.

        For a jam in a closed container the count is only an estimate.
        """
        problem, count, seed = self.problem, self.count, self.settings.seed
        if not problem.is_open:
            check_limits(problem.first(1), 1)
            _check_room(problem.first(1))
        if count is None and self.density:
            problem, count = with_density(problem, self.distribution, seed, self.density)
        else:
            problem = self.holding(count := count or jammed_count(problem))
        check_limits(problem, count)
        _check_room(problem)
        if problem.is_open and self.density:
            problem = closed_to_density(problem, count, self.density)
            check_limits(problem, count)
            _check_walls_wrap(problem)
        elif problem.is_open:
            _check_can_press(problem)
        return problem, count

    def holding(self, count: int) -> Problem:
        """The problem with this many spheres."""
        return with_count(self.problem, self.distribution, self.settings.seed, count)

    @property
    def expected(self) -> int:
        return self.bed[1]

    def first_candidates(self, solver: SolverClient, best: Best) -> Iterator[Candidate]:
        return iter(())

    def method(self) -> Method:
        return Method(_fill, beds.load_kernels)

    def is_answered_by(self, packing: Packing) -> bool:
        """No bed is better than another, so none that a file holds is kept in its place."""
        return False

    def facts(self, packing: Packing) -> dict[str, Any]:
        axes, own = self.problem.container.open_axes, packing.problem.constraints.walls
        facts = {"open_axes": list(axes)} if 0 < len(axes) < packing.dimension else {}
        within = packing.density / packing.problem.free_share
        return facts | ({"density_within_walls": within} if own else {})

    def last_facts(self, packing: Packing) -> dict[str, Any]:
        return count_contacts(packing) if self.jams and self.problem.is_open else {}

    def no_answer(self, solver: SolverClient, cause: str | None) -> BallpackError:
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
    with budget.until(task.settings.deadline) as stage:
        if task.jams:
            certified = beds.jammed(task.holding, count, rng, stage)
        else:
            certified = beds.at_density(problem, count, task.problem.container, rng, stage)
        if certified is None:
            raise InputError("the spheres cannot be parted; walls or pins may leave some no room")
        packing, certificate = certified
        how, note = "jamming" if task.jams else "Monte Carlo", _caveat(task, packing)
        yield Candidate.of(packing, how, certificate=certificate, is_start=True, note=note)
        return "converged"
    return "time"


def _caveat(task: Fill, packing: Packing) -> str | None:
    problem = packing.problem
    if (
        problem.dimension == 2
        and problem.equal
        and density_of(problem, packing.count) > CRYSTALLINE
    ):
        return "equal circles form crystalline patches at this density; two sizes, 1 : 1.4, do not"
    if task.jams and not task.problem.is_open:
        return (
            "a whole number of spheres cannot fill a given container exactly, so their contacts "
            "have a slight play; for true contacts, give --count and leave a size open"
        )
    # A few spheres, or a user's walls, may have a symmetry that needs fewer contacts.
    is_generic = task.jams and packing.count > 30 and not problem.constraints
    if is_generic and (missing := missing_contacts(packing)) > 0:
        return (
            f"the weakest contacts are open, so the jam has {missing:,} fewer than rigidity needs"
        )
    return None


def _check_room(problem: Problem) -> None:
    container = problem.container
    if len(container.sizes) > 1 and len(container.open_axes) == problem.dimension:
        sizes = " or ".join(f"--{name}" for name in container.sizes)
        raise InputError(f"fill finds one size of a {container.shape}; give {sizes}")
    if largest_radius(problem) < problem.radius * (1 - 1e-13):
        raise InputError(f"{container} is too thin for a sphere of diameter {2 * problem.radius:g}")
    if not problem.is_open and not problem.free_share:
        raise InputError(f"the constraints leave no room in {container}")
    if not problem.is_open:
        _check_walls_wrap(problem)


def _check_walls_wrap(problem: Problem) -> None:
    """A sphere that leaves through a periodic face must be able to come back opposite."""
    container = problem.container
    for axis in np.flatnonzero(container.periods) if problem.constraints.walls else ():
        faces = np.stack([container.sample(np.random.default_rng(0), 10_000)] * 2)
        faces[:, :, axis] = container.bounds[:, axis, None]
        for wall in problem.walls[-len(problem.constraints.walls) :]:
            if (wall.admits(faces[0], 0.0) != wall.admits(faces[1], 0.0)).any():
                raise InputError(
                    f"the constraint {wall.name} differs at the two ends of the periodic axis "
                    f"{AXES[axis]}; leave that axis out of --periodic"
                )


def _check_can_press(problem: Problem) -> None:
    try:
        check_open(problem)
    except InputError as error:
        raise InputError(str(error).replace("shrink", "a jam")) from None


def _distribution(settings: Settings) -> Distribution | None:
    if settings.distribution is None:
        for name in settings.given(("by", "min_radius", "max_radius")):
            raise InputError(f"--{name.replace('_', '-')} applies to a --distribution; give one")
        return None
    for name in settings.given(SPHERE_SETTINGS):
        raise InputError(f"--{name} and --distribution both give the sizes; keep one")
    least, greatest = 2 * (settings.min_radius or 0), 2 * (settings.max_radius or math.inf)
    return read_distribution(settings.distribution).cut(least, greatest)
