"""One worker's climb in one zone: from the packing of λ to that of λ + 1, a patch at a time.

A small sphere goes into a gap, and the solver grows the radii on the patch around it. If some stay
short, the next patches pass their shortfall on. Where that stops helping, the shortest leaves, but
the others stay where they have got to. So a failure too leads to a new packing.
"""

import math
from contextlib import suppress
from time import monotonic
from typing import Any, TypeAlias

import numpy as np

from ...constraints.filtering import evaluated
from ...constraints.restating import own_misses
from ...initializers import ascent
from ...models.values import SizedSpheres
from ...packing.types import Floats, Indices, Mask, Spheres, directions
from ...solvers.status import Status
from . import tuning
from .fixed_radii import FixedRadii
from .job import Candidate, Job, Zone
from .patches import Patches
from .tuning import solver_options

ROUNDING = 1e-13  # Of a radius, the overlap that the certificate's corrections close with ease.
BROKEN = 1e-3  # A sphere that breaks a user's row lacks at least this share of its radius.

State: TypeAlias = tuple[Floats, Floats, Mask]  # The centres, the radii, and which are present.


class Climber:
    """It keeps this true: the spheres that have their full radius are a packing by themselves."""

    def __init__(self, job: Job, start: Spheres, zone: Zone) -> None:
        self._began = monotonic()
        problem, given = job.normalized.problem, len(start.radii)
        movable = np.ones(given, dtype=bool) if zone.movable is None else zone.movable
        spare = tuning.SPARE[0] + tuning.SPARE[1] * movable.sum()
        count = int(min(given + spare, problem.max_count))
        # The model has some spheres more than the start, which are absent until they are wanted.
        centers = np.resize(start.centers, (count, problem.dimension))
        formulation = FixedRadii(job, SizedSpheres(centers, np.resize(start.radii, count)))
        self.job, self.zone, self.problem, self.full = job, zone, problem, formulation.full
        self.patches = Patches(formulation, present=np.arange(count) < given)
        self.movable = np.append(movable, np.ones(count - given, dtype=bool))
        self.rng, self.rounds = np.random.default_rng(zone.seed), 0
        self._stuck = np.zeros(count, dtype=np.intp)  # Rounds in a row that did not help each.
        self._caution = 1.0  # A factor on the reach, which rises when spheres without a row meet.
        self._meetings: list[bool] = []  # Whether they did, in each round but a breath.
        self._radius = formulation.typical_radius
        self._best = self._now()
        self._status: Status | None = None  # It has failed only if every solve has.

    def _now(self) -> State:
        return self.patches.centers.copy(), self.patches.radii.copy(), self.patches.present.copy()

    def _lack(self) -> Floats:
        """The share of its radius that each lacks, of those that can be helped here."""
        can_grow = self.patches.present & self.movable
        return np.where(can_grow, 1 - self.patches.radii / self.full, 0.0)

    def _held(self, radii: Floats, present: Mask) -> int:
        """How many spheres make a packing. Where they have their own numbers, only the first do."""
        is_full = present & (radii == self.full)
        return int(is_full.sum() if self.job.is_alike else np.append(is_full, False).argmin())

    def _progress(self) -> float:
        """The share of its rounds or of its time that it has used."""
        seconds = max(min(self.zone.seconds, self.job.deadline - self._began), 1e-3)
        return max(self.rounds / self.zone.rounds, (monotonic() - self._began) / seconds)

    def climb(self) -> Candidate:
        """It first lets a few more spheres in than fit, and then ever fewer."""
        moving = (self.movable & self.patches.present).sum() * self.job.is_alike
        at_first = min(tuning.SHORTFALL * moving, tuning.MOST_SHORTFALL)
        while (done := self._progress()) < 1:
            lack, allowed = self._lack(), at_first * max(1 - done / tuning.ADDING_UNTIL, 0)
            focus = None
            if lack.sum() <= allowed:
                focus = self._add()
            if focus is None and not lack.any():
                break  # There is no sphere left to add, or no gap for it.
            self._round(self._draw(lack) if focus is None else focus, allowed)
        return self._candidate()

    def _draw(self, lack: Floats) -> int:
        """A short sphere, and most likely one of the shortest."""
        weights = lack.clip(max=tuning.URGENT) + tuning.LEAST_URGENT * (lack > 0)
        return int(self.rng.choice(len(lack), p=weights / weights.sum()))

    def _add(self) -> int | None:
        """Put the next sphere at the roomiest of some points in a random neighbourhood."""
        patches, problem, rng = self.patches, self.problem, self.rng
        movable = np.flatnonzero(self.movable & patches.present)
        if patches.present.all() or not len(movable):
            return None
        new = int(patches.present.argmin())
        anywhere = patches.centers[rng.choice(movable)]
        around = patches.nearest(anywhere, tuning.GAPS_AMONG, self.movable)
        others = patches.distances(around, 4.0)[0]
        beside = rng.choice(around, tuning.GAP_POINTS)
        ways = directions(rng.normal(size=(len(beside), problem.dimension)))
        lengths = patches.radii[beside] + self.full[new] * rng.uniform(0.3, 0.9, len(beside))
        points = problem.container.wrap(patches.centers[beside] + ways * lengths[:, None])
        placed = Spheres(problem.container.wrap(patches.centers[others]), patches.radii[others])
        rooms = np.where(self._allows(new, points), ascent.room(problem, placed, points), -math.inf)
        if (room := rooms.max()) == -math.inf:
            self.rounds += 1
            return None
        patches.centers[new], patches.present[new] = points[rooms.argmax()], True
        patches.radii[new], self._stuck[new] = np.clip(room, 0, self.full[new] * (1 - BROKEN)), 0
        patches.hold([new])
        return new

    def _own_rows(self, spheres: list[int]) -> list[Any]:
        own = getattr(self.patches.model, "own_row", None)
        rows = self.patches.rows_on(spheres) if own else []
        return [row for row in rows if row.parent_component() is own]

    def _allows(self, new: int, points: Floats) -> Mask:
        """Where the user's inequalities would let this sphere be, if it were somewhat small."""
        model, allowed = self.patches.model, np.ones(len(points), dtype=bool)
        arrays = {id(model.center[new, k]): points[:, at] for at, k in enumerate(model.axes)}
        arrays[id(model.radius[new])] = np.full(len(points), self.full[new] / 2)
        self.patches.present[new] = True
        for row in self._own_rows([new]):
            # Such as an external function, which takes no arrays.
            with np.errstate(all="ignore"), suppress(TypeError, ValueError):
                allowed &= row.equality or evaluated(row.body, arrays) >= 0
        self.patches.present[new] = False
        return allowed

    def _solve(self, patch: Indices, how: tuning.PatchRound, shares: Floats | None = None) -> None:
        """The radii may grow to these shares of their full size, or else just past it."""
        unit, caution = self._radius, self._caution if shares is None else 1.0
        move = how.move * math.sqrt(3 / self.problem.dimension) * unit
        most = self.full[patch] * (1 + tuning.MARGIN if shares is None else shares)
        options = solver_options(self.job, how.options)
        status = self.patches.solve(patch, move, most, how.reach * caution * unit, options)
        self.rounds += 1
        if self._status is None or status.outcome != "failed":
            self._status = status
        have_met = self._judge(patch)
        if shares is None:
            self._meetings.append(have_met)
            self._caution = float(np.clip(caution * (1.2 if have_met else 0.99), *tuning.CAUTION))
        if self._held(self.patches.radii, self.patches.present) >= self._held(*self._best[1:]):
            self._best = self._now()

    def _round(self, focus: int, allowed: float) -> None:
        """Solve the patch around this sphere. The zone may lack so much as is `allowed`."""
        middle = self.rng.normal(self.patches.centers[focus], tuning.OFF_CENTER * self._radius)
        patch = self.patches.nearest(middle, self.zone.patch or len(self.full), self.movable)
        before = self._lack()[patch].sum()
        nearly_full = max(tuning.ALMOST * len(patch), 0.0 if allowed else tuning.NEAR_END)
        self._solve(patch, tuning.CAREFUL_ROUND if before < nearly_full else tuning.QUICK_ROUND)

        lack = self._lack()[patch]
        shortest_first = patch[np.argsort(-lack, kind="stable")]
        has_helped = before - lack.sum() >= min(tuning.HELPED, tuning.HELPED_SHARE * before)
        self._stuck[shortest_first[0]] += 1
        if has_helped or not lack.any():
            self._stuck[shortest_first[0]] = 0
        tries = tuning.TRIES if lack.max() > tuning.CLEARLY_SHORT else tuning.MORE_TRIES
        if self._stuck[shortest_first[0]] >= tries:
            leaving = max(int((lack.sum() - allowed) / tuning.LACK_PER_SPHERE), 1)
            self._remove(shortest_first[:leaving])

    def _remove(self, spheres: Indices) -> None:
        """Spheres with numbers of their own cannot leave, so then the last packing comes back."""
        self._stuck[spheres] = 0
        if self.job.is_alike:
            self.patches.present[spheres] = False
        else:
            self._go_back_to(self._best)
            self.patches.present[self._held(*self._best[1:]) :] = False

    def _go_back_to(self, state: State) -> None:
        patches, (centers, radii, present) = self.patches, state
        has_changed = (patches.centers != centers).any(axis=1) | (patches.radii != radii)
        patches.centers[:], patches.radii[:], patches.present[:] = centers, radii, present
        patches.hold(np.flatnonzero(has_changed).tolist())

    def _judge(self, patch: Indices) -> bool:
        """Geometry says which spheres are full. A round that is cut short may claim anything.

        It tells whether two spheres have met that had no row.
        """
        patches, full = self.patches, self.full
        patches.radii[patch] = claimed = patches.radii[patch].clip(0, full[patch])
        others, distances = patches.distances(patch, 2 * full.max())
        gaps = self.problem.wall_gaps(patches.centers[patch], full[patch])
        walls = gaps.min(axis=0, initial=math.inf)
        if self._own_rows(patch.tolist()):
            walls = np.minimum(walls, np.where(self._obey(patch), math.inf, -BROKEN * full[patch]))

        def room_among(radii: Floats) -> Floats:
            room: Floats = np.minimum((distances - radii[others]).min(axis=1), full[patch] + walls)
            return np.where(room >= full[patch] * (1 - ROUNDING), full[patch], room.clip(0))

        # One that clears the others even at their full size is full, whatever the solver says.
        is_clear = room_among(full) == full[patch]
        fitted = np.minimum(claimed, room_among(patches.radii))
        patches.radii[patch] = np.where(is_clear, full[patch], fitted)
        patches.hold(patch.tolist())
        return bool((patches.radii[patch] < claimed * (1 - tuning.CLEARLY_SHORT)).any())

    def _obey(self, patch: Indices) -> Mask:
        """Which spheres would obey the user's rows at their full radius."""
        for i in patch.tolist():
            self.patches.model.radius[i].set_value(float(self.full[i]), skip_validation=True)
        misses = (own_misses(self._own_rows([i])) for i in patch.tolist())
        return np.array([(each <= tuning.OBEYED).all() for each in misses])

    def _candidate(self) -> Candidate:
        """The movable spheres of its best packing. Those that were short there are left out."""
        centers, radii, present = self._best
        kept = present & (radii == self.full) & self.movable
        if not self.job.is_alike:  # The zone then has all the spheres, in their order.
            kept = np.arange(len(kept)) < self._held(radii, present)
        formulation, status = self.patches.formulation, self._status
        always_met = sum(self._meetings) > tuning.NEARLY_ALWAYS * len(self._meetings)
        formulation.is_rejected = bool(self.job.rules) and always_met
        if status and status.outcome != "failed":
            status = Status("limit", "climbed", f"Solved {formulation.solves:,} patches.")
        return Candidate(
            centers[kept],
            f"{self.job.solver} on patches of M_λ",
            radii[kept],
            facts={"patches": formulation.solves},
            note=formulation.remark,
            solved=True,
            status=status and formulation.with_all_iterations(status),
        )
