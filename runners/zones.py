"""The paper's method for many spheres: climb from the last rung, on the surface alone.

A lattice's core has no room to give, so it is set aside. The rest is cut into zones that do not
touch, and a worker climbs in each, by solving M_λ on one patch after another. Then the zones are
cut anew, so that their borders move too. `solving/climber.py` is the worker's part, or
`solving/hopper.py` where the spheres are few enough to be one patch.
"""

import dataclasses
import itertools
import math

import numpy as np
from scipy.spatial import cKDTree

from ..initializers import make_start, shrink_to_fit
from ..initializers.room import with_images
from ..initializers.stacking import best_stacking
from ..packing.budget import Budget
from ..packing.neighbors import shortest_period
from ..packing.packing import Packing
from ..packing.problem import Problem, drop_outermost
from ..packing.types import Floats, Indices, Mask, Spheres
from .best import Best
from .ladder import STARTS
from .solving.client import SolverClient
from .solving.job import Candidate, Job, Start, Zone, sum_of_radii
from .task import Candidates, Task

# Patches take over from the first count as a rule. They wait for the second under `shrink`, the
# default method, or spheres that cannot change places, and for the third where the user has named
# an initializer, which whole solves show better.
PATCHES_FROM, OTHERS_FROM, NAMED_INITIALIZER_FROM = 45, 250, 700
SHORTEST_PERIOD = 8.0  # In radii. In a smaller cell, a sphere may meet two images of another.
MAX_SPHERES_IN_A_ROW = 12  # A user's constraint that ties more together needs the whole model.
USUAL_SECONDS = 50.0  # With neither limit given.

NO_ZONE = -1
ROUNDING = 1e-12  # A sphere that lacks less than this share of its radius is full.
FIRST_GAIN = 0.01  # What `shrink` expects of the first turn, as a share of the movable spheres.
TOUCHING = 0.05  # The gap up to which two spheres of a lattice count as neighbours.
HAIR, PROTRUDING = 1.5e-4, 0.01  # It is spread by this share, if no more than that share protrude.
LAYERS = {2: 4, 3: 2}  # By dimension, the layers under the surface that move; above 3-D, two.
# Spheres that move at once, by how many are movable. A vast surface gets few visits to each place,
# and those gain as much in a smaller patch.
PATCH = ([2_000, 8_000], [140, 60])
SMALL_PATCH = 25  # For a solver whose rounds cannot be cut short.
SMALLEST_ZONE, LARGEST_ZONE = 200, 1_500  # In movable spheres.
# Up to this count, all spheres are one patch. Their packing then depends on where it began, so
# every other climb begins afresh, at first with this share of what a good packing holds,
WHOLE_UP_TO, FRESH_SHARE = 330, 0.93
FRESH_BEHIND = 0.005  # until F_λ of one ends this share short.
JAMMED = 0.02  # Once a turn adds less than this share of the spheres, they need warming.
BORDER = 2.8  # The distance between the centres that move in two zones.
SEEN = 4.4  # A zone has the spheres that are this near to its own, to hold those in place.

# A climb begins short, so that there is soon something to save, and is then twice as long each
# time, since each must build its model anew and end in a packing.
FIRST_SECONDS, LONGEST_SECONDS = 1.5, 12.0
SECONDS_PER_SPHERE = 0.004  # It is no longer than this in zones, whose borders are stuck meanwhile.
COOLED_IN_A_SECOND = 58  # Spheres. Twice as many, as one patch, need four times as long to cool.
SHORTEST_SECONDS = 0.25  # With less time left, none is begun.
ROUNDS_PER_SECOND = 20  # Where the run is to be repeatable, so many rounds stand for a second.
# Kept back from the time limit for the last certificate: seconds, and seconds for each sphere.
FINISHING = (0.35, 2e-5)
CHECKING = 6e-4  # And these for each, if a user's function must check them.


def are_wanted(task: Task) -> bool:
    """Whether the paper's method is to work in patches."""
    settings, job = task.settings, task.job
    if settings.patches != "auto":
        return settings.patches == "on"
    if settings.ladder == "step" or settings.pairs == "all" or why_not(task):
        return False
    if settings.initializer != "auto":
        return task.expected >= NAMED_INITIALIZER_FROM
    is_plain = task.climbs and job.is_alike and settings.method == "paper"
    return task.expected >= (PATCHES_FROM if is_plain else OTHERS_FROM)


def why_not(task: Task) -> str | None:
    """What keeps it from working in patches, if anything does."""
    job, reading = task.job, task.reading
    if task.free_radii or task.settings.only:
        return "--only and grow solve the whole model"
    if job.traits.is_global:
        return "a global solver takes the whole model"
    if task.opens and not job.is_alike:
        return "shrink needs equal spheres for that, under the same constraints each"
    if shortest_period(task.start_problem.container.periods) < SHORTEST_PERIOD:
        return f"a periodic side must be {SHORTEST_PERIOD:g} radii or more for that"
    if reading and (reading.most or reading.most_in_a_row > MAX_SPHERES_IN_A_ROW):
        return "a constraint ties too many spheres together"
    if reading and reading.has_equalities:
        return "no lattice obeys an equality, so there is no first rung"
    if reading and reading.constraints.solver_only and task.expected not in job.counts:
        return f"{job.solver} cannot check so many spheres"
    return None


def climb(task: Task, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    """More spheres for `count`. For `shrink`, it takes room away whenever all of them fit."""
    settings = task.settings
    if not (best.packing and task.placed(best.packing)):
        return "starts"
    size = task.normalized.reduce_size(best.packing.container) if task.opens else None
    job = _closed_at(task.job, size)
    surface = Surface(job, _first_spheres(task, job, best.packing, budget))
    rng, climbs, solves = np.random.default_rng(settings.seed), itertools.count(), 0
    ends = settings.time or (math.inf if settings.starts else USUAL_SECONDS)
    ends -= FINISHING[0] + surface.count * (FINISHING[1] + CHECKING * bool(task.function))
    allowed_failures = settings.starts or (math.inf if settings.time else STARTS)
    failures, has_stalled, begins_afresh = 0, False, surface.is_one_patch

    for turn in itertools.count():
        if size is not None and (surface.count >= task.expected or has_stalled):
            spare = surface.count - task.expected if turn else FIRST_GAIN * surface.movable.sum()
            size = _next_size(task, best, size, spare)
            surface.move_into(_closed_at(task.job, size))
        before, best_before = surface.count, best.packing
        zones = surface.cut(rng, 2 if settings.starts else solver.workers)
        left = (ends - budget.elapsed) / math.ceil(len(zones) / solver.workers)
        if left < SHORTEST_SECONDS:
            return "time"

        starts = []
        for zone, number in zip(zones, climbs, strict=False):
            how = _climb_for(task, surface, turn, left, seed=int(rng.integers(2**31)))
            if begins_afresh and number % 2:
                starts.append(_fresh_start(task, surface, how, number // 2))
            else:
                starts.append(surface.start(zone, how))
        for zone, solved in zip(zones, solver.solve_all(starts, budget, surface.job), strict=False):
            begins_afresh &= not solved.closest or solved.closest.radii.mean() > 1 - FRESH_BEHIND
            surface.take(zone, solved)
            solves += solved.facts.get("patches", 0)
            yield _as_candidate(task, surface, solved, size).but(facts={"patches": solves})

        has_stalled = surface.count <= before
        surface.is_jammed |= surface.count < (1 + JAMMED) * before
        failures = failures + 1 if best.packing is best_before else 0
        if failures >= allowed_failures:
            break
    return "starts"


def _climb_for(task: Task, surface: "Surface", turn: int, left: float, seed: int) -> Zone:
    """The size of its patches and its length, where so many seconds are `left` for it."""
    movable, is_quick = int(surface.movable.sum()), task.job.traits.takes_ipopt_options
    patch: int | None = int(np.interp(movable, *PATCH)) if is_quick else SMALL_PATCH
    longest = SECONDS_PER_SPHERE * movable
    if surface.is_one_patch:
        patch = None if surface.is_jammed else 2 * WHOLE_UP_TO
        longest = (task.expected / COOLED_IN_A_SECOND) ** 2
    seconds = min(FIRST_SECONDS * 2 ** min(turn, 10), max(longest, FIRST_SECONDS), LONGEST_SECONDS)
    if task.settings.starts:
        return Zone(None, patch, seed, left, ROUNDS_PER_SECOND * seconds)
    return Zone(None, patch, seed, left if left < 1.5 * seconds else seconds, math.inf)


def _fresh_start(task: Task, surface: "Surface", how: Zone, index: int) -> Start:
    count = surface.count + 1 if surface.is_jammed else math.ceil(FRESH_SHARE * task.expected)
    request = task.request(surface.problem, int(min(count, surface.problem.max_count)), index)
    return Start(request, zone=dataclasses.replace(how, is_fresh=True))


def _next_size(task: Task, best: Best, size: float, spare: float) -> float:
    """Less the room of the spare spheres. Where some are missing, half way back to the best."""
    assert best.packing
    if spare < 0:
        return (size + task.normalized.reduce_size(best.packing.container)) / 2
    share = (spare + 1) / (task.expected + spare)
    return size * (1 - share / len(task.problem.container.open_axes))


def _closed_at(job: Job, size: float | None) -> Job:
    """A patch cannot change the container, so `shrink` solves M_λ at one size after another."""
    if size is None:
        return job
    return dataclasses.replace(job, problem=job.problem.closed_at(job.normalized.stated_size(size)))


def _first_spheres(task: Task, job: Job, packing: Packing, budget: Budget) -> Spheres:
    """The best packing so far or a better crystal, unless the user has named an initializer."""
    problem, centers = job.normalized.problem, task.normalized.reduce(packing.centers)
    if task.given:
        return task.as_spheres(centers)
    if task.settings.initializer == "auto":
        is_ball = problem.container.shape == "ball" and problem.dimension == 3
        if is_ball and job.is_alike and not job.function and len(centers) > WHOLE_UP_TO:
            centers = best_stacking(problem, np.random.default_rng(task.settings.seed))
        return task.as_spheres(centers)
    request = task.request(job.normalized.problem, task.placed(packing))
    return make_start(job.initializer, dataclasses.replace(request, check=budget.current.check))


def _as_candidate(
    task: Task, surface: "Surface", solved: Candidate, size: float | None
) -> Candidate:
    """All of the surface's packing. It is for the run to certify."""
    centers, count = surface.centers[surface.packed], surface.count
    if size is None:
        stated = task.normalized.stated_count(count)
        row = {**solved.row, "count": stated} if solved.row else None
        return solved.but(centers=centers, radii=None, solved=False, rung=(stated, 1.0), row=row)
    if count < task.expected:
        return solved.but(rung=None)
    centers = drop_outermost(task.normalized.problem, centers, task.expected)
    return solved.but(centers=centers, radii=None, solved=False, rung=None, size=size)


class Surface:
    """A point of M_λ, whose full spheres are a packing. The `core` stays as it is."""

    def __init__(self, job: Job, start: Spheres) -> None:
        self.job, self.problem = job, job.normalized.problem
        core = _core(self.problem, start)
        # With the core first, its numbers stay the same while other spheres come and go.
        order = np.argsort(~core, kind="stable") if job.is_alike else np.arange(len(core))
        self._core = np.flatnonzero(core[order])
        self._is_small = len(core) <= WHOLE_UP_TO
        can_hop = job.is_alike and job.traits.takes_ipopt_options
        self.is_one_patch = self._is_small and can_hop and not self.problem.constraints.solver_only
        self._zones = np.zeros(len(core), dtype=np.intp)  # Of each sphere, or else NO_ZONE.
        self.is_jammed = False
        self._closest: Spheres | None = None  # Where the hops in one patch go on from.
        centers = _loosened(self.problem, start) if core.any() else start.centers
        self._fit(centers[order], start.radii[order])

    def _fit(self, centers: Floats, radii: Floats) -> None:
        """Spheres that overlap are made smaller. Two of different zones may have met."""
        fitted, full = shrink_to_fit(self.problem, centers, radii), self.problem.radii(len(radii))
        is_full = fitted.radii >= full * (1 - ROUNDING)
        self.centers, self.radii = fitted.centers, np.where(is_full, full, fitted.radii)
        self.packed = is_full if self.job.is_alike else np.logical_and.accumulate(is_full)
        self.count = int(self.packed.sum())
        self.movable = ~(np.isin(np.arange(len(radii)), self._core) & is_full)

    def move_into(self, job: Job) -> None:
        """Into a slightly smaller container. A region's middle moves as it is scaled."""
        former, self.job, self.problem = self.problem, job, job.normalized.problem
        drift = self.problem.container.bounds.mean(axis=0) - former.container.bounds.mean(axis=0)
        self._fit(self.centers + drift, self.radii)
        self._closest = None

    def cut(self, rng: np.random.Generator, workers: int) -> list[int]:
        """A zone for each climb. With fewer zones than workers, several try the same one."""
        spheres = np.flatnonzero(self.movable)
        parts = workers * math.ceil(len(spheres) / LARGEST_ZONE / workers)
        parts = 1 if self._is_small else max(min(parts, len(spheres) // SMALLEST_ZONE), 1)
        self._zones = np.full(len(self.radii), NO_ZONE if self.job.is_alike else 0)
        pieces = _pieces(self.centers, spheres, parts, rng) if self.job.is_alike else [spheres]
        for zone, piece in enumerate(pieces):
            taken = self.centers[self._zones != NO_ZONE] if zone else self.centers[:0]
            self._zones[piece[~_is_near(self.problem, self.centers[piece], taken, BORDER)]] = zone
        zones = np.unique(self._zones[self._zones != NO_ZONE]).tolist()
        return [zones[at % len(zones)] for at in range(max(len(zones), workers))]

    def start(self, zone: int, how: Zone) -> Start:
        if self._closest and sum_of_radii(self._closest) > self.count:
            return Start(self._closest, zone=how)
        own = self._zones == zone
        seen = _is_near(self.problem, self.centers, self.centers[own], SEEN)
        how = dataclasses.replace(how, movable=(own & self.movable)[seen])
        return Start(Spheres(self.centers[seen], self.radii[seen]), zone=how)

    def take(self, zone: int, solved: Candidate) -> None:
        """A zone's new spheres replace its old ones, unless they are fewer."""
        if solved.closest:
            self._closest = max(self._closest or solved.closest, solved.closest, key=sum_of_radii)
        others = self._zones != zone
        if solved.radii is not None and len(solved.radii) >= self.packed[~others].sum():
            self._zones = np.append(self._zones[others], np.full(len(solved.radii), zone))
            centers = np.vstack([self.centers[others], solved.centers])
            self._fit(centers, np.append(self.radii[others], solved.radii))


def _core(problem: Problem, spheres: Spheres) -> Mask:
    """The inside of a lattice. Its surface is where spheres lack neighbours, whatever the cause."""
    centers, count = spheres.centers, len(spheres.radii)
    pairs = problem.container.near_pairs(centers, spheres.radii, TOUCHING)[0]
    neighbours = np.bincount(pairs.ravel(), minlength=count)
    is_short = spheres.radii < problem.radii(count) * (1 - ROUNDING)
    outer = (neighbours < neighbours.max()) | is_short
    for _ in range(LAYERS.get(problem.dimension, 2) - 1):
        outer[pairs[outer[pairs].any(axis=1)]] = True
    return np.asarray(~outer & outer.any() & (count > WHOLE_UP_TO))


def _loosened(problem: Problem, lattice: Spheres) -> Floats:
    """Spread by a hair. A sphere that touches all round has no interior for the solver."""
    if problem.container.is_periodic or problem.constraints.solver_only:
        return lattice.centers
    middle = lattice.centers.mean(axis=0)
    centers: Floats = middle + (lattice.centers - middle) * (1 + HAIR)
    has_room = problem.is_inside(centers, lattice.radii).mean() > 1 - PROTRUDING
    return centers if has_room else lattice.centers


def _pieces(
    centers: Floats, spheres: Indices, parts: int, rng: np.random.Generator
) -> list[Indices]:
    """Cut across a random direction, which leans towards the longest, to keep the borders short."""
    if parts == 1:
        return [spheres]
    along = centers[spheres] @ (np.cov(centers[spheres].T) @ rng.normal(size=centers.shape[1]))
    one, other = np.split(spheres[along.argsort()], [len(spheres) * (half := parts // 2) // parts])
    return _pieces(centers, one, half, rng) + _pieces(centers, other, parts - half, rng)


def _is_near(problem: Problem, points: Floats, others: Floats, distance: float) -> Mask:
    """Which of the points are within this distance of one of the others, or of its images."""
    images = with_images(problem, Spheres(others, np.zeros(len(others))), distance).centers
    return np.asarray(cKDTree(images).query(points, distance_upper_bound=distance)[0] < distance)
