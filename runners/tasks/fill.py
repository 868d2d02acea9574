"""A random bed. Of the count, the density and a closed container, two give the third."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...files.result import Result
from ...files.sieve import read_distribution
from ...packing.budget import Budget
from ...packing.certificate import verify
from ...packing.contacts import count_contacts
from ...packing.distributions import Distribution
from ...packing.draws import draw, draw_volume
from ...packing.errors import BallpackError, InputError
from ...packing.finish import Certified, certify
from ...packing.goal import DENSITY
from ...packing.limits import MAX_LENGTH
from ...packing.normalized import NormalizedProblem
from ...packing.packing import Packing
from ...packing.problem import SPHERE_SETTINGS, Problem, check_limits, check_open, largest_radius
from ...packing.types import AXES, Floats
from ...search import beds
from ..solving.client import SolverClient
from ..solving.job import Candidate
from ..task import Best, Candidates, Method, Rows, Task

TRIES = 4  # Jams that may fail the certificate. If so many do, more will not help.


@dataclass(frozen=True, kw_only=True)
class Fill(Task):
    """Where a distribution's count is to be found, `problem` lists more spheres than can fit."""

    count: int | None
    density: float | None  # Within all the walls, a user's own included.
    jams: bool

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
        if settings.distribution is not None:
            for name in settings.given(SPHERE_SETTINGS):
                raise InputError(f"--{name} and --distribution both give the sizes; keep one")
            least, greatest = 2 * (settings.min_radius or 0), 2 * (settings.max_radius or math.inf)
            distribution = read_distribution(settings.distribution).cut(least, greatest)
            problem = _drawn(problem, distribution, count, density or 1.0, settings.seed)
            rest["notes"] = (*rest.get("notes", ()), *distribution.notes)
        return cls(problem=problem, count=count, density=density, jams=jams, **rest)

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
        problem, count = self.problem, self.count
        if not problem.is_open:
            check_limits(problem.first(1), 1)
            _check_room(problem.first(1))
        if count is None and self.density:
            problem, count = _to_density(problem, self.density)
        elif count is None:
            count = beds.jammed_count(self.normalized.problem)
        problem = problem.first(count)
        check_limits(problem, count)
        _check_room(problem)
        if problem.is_open and self.density:
            problem = _closed_to_density(problem, count, self.density)
            check_limits(problem, count)
            _check_walls_wrap(problem)
        elif problem.is_open:
            _check_can_press(problem)
        return problem, count

    def rng(self) -> np.random.Generator:
        """Begun afresh, and apart from the stream that draws the radii."""
        return np.random.default_rng([self.settings.seed, 1])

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
        return facts | ({"density_within_walls": _density(packing)} if own else {})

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
    budget.activity = "filling"
    with budget.until(task.settings.deadline) as stage:
        certified = _jammed(task, stage) if task.jams else _settled(task, stage)
        if certified is None:
            raise InputError("the spheres cannot be parted; walls or pins may leave some no room")
        packing, certificate = certified
        how, note = "jamming" if task.jams else "relaxation", _caveat(task, packing)
        yield Candidate.of(packing, how, certificate=certificate, is_start=True, note=note)
        return "converged"
    return "time"


def _settled(task: Fill, budget: Budget) -> Certified | None:
    """A bed at the density asked for. Close to jamming, a jam is made and then given more room."""
    problem, count = task.bed
    closed = NormalizedProblem(problem)
    if not (loose := len(closed.unpinned(count))):
        return _certified(closed, np.empty((0, problem.dimension)))
    if beds.may_settle(closed.problem, loose):
        centers = beds.settle(
            closed.problem, beds.scatter(closed.problem, loose, task.rng()), budget
        )
        if centers is not None and (certified := _certified(closed, centers)):
            return certified

    pressed, wanted = closed, 1.0
    with suppress(InputError):  # An open size is pressed alone, where that can be done.
        check_open(opened := problem.within(task.problem.container))
        pressed = NormalizedProblem(opened)
        wanted = pressed.reduce_size(problem.container)
    jam = beds.Jam(pressed.problem, loose, task.rng(), budget)
    if jam.size <= wanted:
        centers = beds.settle(closed.problem, jam.spread_to(wanted), budget, beds.JAMMED_EXCESS)
        if centers is not None:
            return _certified(closed, centers)
    asked = _density_of(problem, count)
    if pressed is closed:
        raise _too_dense(asked / jam.growth, asked)
    raise _too_dense(_density_of(opened.closed_at(pressed.stated_size(jam.size)), count), asked)


def _too_dense(reached: float, asked: float) -> InputError:
    """The density that it names is rounded down, so that it can be asked for."""
    digit = 10.0 ** (math.floor(math.log10(reached)) - 2)
    reached = math.floor(min(reached, asked * (1 - 1e-9)) / digit) * digit
    return InputError(
        f"a random bed of these spheres jammed at density {reached:.3g} (porosity "
        f"{1 - reached:.4g}), so it cannot reach {asked:.4g}; ask for less, or for --density jammed"
    )


def _jammed(task: Fill, budget: Budget) -> Certified | None:
    normalized, is_open = task.normalized, task.problem.is_open
    if not is_open:
        jams = beds.fullest_jams(normalized.problem, task.rng(), budget)
    elif loose := len(normalized.unpinned(task.expected)):
        jams = beds.Jam(normalized.problem, loose, task.rng(), budget).hardened()
    else:
        raise InputError("every sphere is pinned, so there is nothing to jam")
    certified = (_certified(normalized, jam.centers, jam.size if is_open else None) for jam in jams)
    return next(filter(None, itertools.islice(certified, TRIES)), None)


def _certified(
    normalized: NormalizedProblem, centers: Floats, size: float | None = None
) -> Certified | None:
    """They are clear as they are, except beside a wall that takes no account of the radius."""
    packing = normalized.packing(centers, size)
    if (certificate := verify(packing)).kind == "exact":
        return packing, certificate
    return certify(normalized, centers, size)


def _caveat(task: Fill, packing: Packing) -> str | None:
    if packing.dimension == 2 and packing.problem.equal and _density(packing) > 0.75:
        return "equal circles form crystalline patches at this density; two sizes, 1 : 1.4, do not"
    if task.jams and not task.problem.is_open:
        return (
            "a whole number of spheres cannot fill a given container exactly, so their contacts "
            "have a slight play; for true contacts, give --count and leave a size open"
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


# Volumes are counted in spheres of the problem's largest radius.


def _room(problem: Problem) -> float:
    return problem.container.volume_in(problem.radius) * problem.free_share


def _volumes(problem: Problem, count: int) -> Floats:
    return (problem.radii(count) / problem.radius) ** problem.dimension


def _density_of(problem: Problem, count: int) -> float:
    filled = count if problem.equal else float(_volumes(problem, count).sum())
    return filled / max(_room(problem), 1e-300)


def _density(packing: Packing) -> float:
    return packing.density / packing.problem.free_share


def _drawn(
    problem: Problem, distribution: Distribution, count: int | None, density: float, seed: int
) -> Problem:
    """With `count` spheres of the distribution, or else with more than make up this density."""
    volume = density * problem.container.volume_in(distribution.median / 2) if not count else 0.0
    diameters = (
        draw(distribution, problem.dimension, seed, count)
        if count
        else draw_volume(distribution, problem.dimension, seed, volume)
    )
    return dataclasses.replace(problem, given_radii=diameters / 2)


def _to_density(problem: Problem, density: float) -> tuple[Problem, int]:
    """The count that comes nearest to this density, and the problem with those spheres first.

    A draw that would overshoot gives way to the next that do not.
    """
    wanted = density * _room(problem)
    if problem.given_radii is None:
        count = round(wanted)
    else:
        volumes = _volumes(problem, len(problem.given_radii))
        taken = list(range(int(np.searchsorted(volumes.cumsum(), wanted))))
        lacking, slight = wanted - volumes[: len(taken)].sum(), float(np.median(volumes)) / 2
        for sphere in range(len(taken), len(volumes)):
            if lacking <= slight:
                break
            if volumes[sphere] < lacking + slight:
                taken.append(sphere)
                lacking -= volumes[sphere]
        problem = dataclasses.replace(problem, given_radii=problem.given_radii[taken])
        count = len(taken)
    if not count:
        raise InputError(f"one sphere would fill more than {density:g} of {problem.container}")
    return problem, count


def _closed_to_density(problem: Problem, count: int, density: float) -> Problem:
    """With the open size at which the spheres have this density: by doubling, then bisection."""

    def too_small(size: float) -> bool:
        return _density_of(problem.closed_at(size), count) > density

    low, high = 0.0, problem.radius
    while too_small(high):
        low, high = high, 2 * high
        if low > MAX_LENGTH * problem.radius:
            raise InputError(f"no size of {problem.container} leaves room for density {density:g}")
    for _ in range(14 if problem.constraints.walls else 60):  # Their volume is only sampled.
        middle = (low + high) / 2
        low, high = (middle, high) if too_small(middle) else (low, middle)
    return problem.closed_at(high)
