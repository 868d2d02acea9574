"""One start of `count` or `shrink`: M_λ or the container model, solved and certified."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...constraints.filtering import Placer
from ...constraints.reading import is_read_at_every_count
from ...constraints.rows import quietly
from ...initializers import Request, shrink_to_fit
from ...models import count_model, load_start, shrink_model
from ...models.moves import size_coupling
from ...models.values import SizedSpheres, open_size, size_of
from ...packing.certificate import verify
from ...packing.finish import certify
from ...packing.function import as_formulation
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.regions import Region
from ...packing.types import AXES, Floats, Mask, Spheres
from ...solvers.status import Options, Status
from . import tuning
from .formulation import Formulation
from .job import Candidate, Job, Start

GRIPPED = 1e-12  # A sphere with less play than this has none.
SHAKE = 0.01  # Radii, for a start of the solver's route.
RELOCATED = 0.1  # The share of its radius with which a sphere begins at a new place.
SHORT_BY = 1e-4  # A global solver stops at a bound this far under the full sum of radii,
BOUND_MARGIN = 1e-5  # and one this far under is beyond its tolerances, which are about 1e-8.
HARMLESS = ("limits/", "display/")  # Options of a global solver that cannot spoil its bound.


class FixedRadii(Formulation):
    """M_λ of a normalized problem, or its container model if it has an open size."""

    def __init__(self, job: Job, start: SizedSpheres) -> None:
        normalized = job.normalized
        build = shrink_model if job.problem.is_open else count_model
        with quietly():  # It has no pairs, as each solve adds its own.
            rules = as_formulation(job.rules)
            model = build(len(start.radii), normalized.problem, pairs=[], formulation=rules)
        self._has_own_walls = hasattr(rules, "containment")
        for radius in () if job.problem.is_open else model.radius.values():
            radius.setub(radius.ub)  # As a plain number, it is quicker to read for each solve.
        load_start(model, start)
        super().__init__(job, model)
        self.normalized, self.full = normalized, self.problem.radii(self.count)
        self.typical_radius = float(np.median(self.full))
        self.aims_at_full_radii = not self.problem.is_open
        if self.problem.is_open and isinstance(self.problem.container, Region):
            model.size.expr *= size_coupling(self.problem)[1]  # The tolerances are for a length.
            self._always = tuning.solver_options(job, tuning.UNSCALED)
        self._hold_gripped()
        self._leave_room_for_pins()
        if self.problem.constraints.solver_only:
            own = self._call_function(normalized.packing(self.spheres.centers, self.spheres.size))
            self._add_own_rows(self._meanings(own))
        self.spheres = self._read()

    def _hold_gripped(self) -> None:
        """A sphere as wide as a wall must lie in its middle. Solvers only creep to such a point."""
        for wall in (wall for wall in self.problem.container.outer_walls if not wall.periodic):
            for sphere in np.flatnonzero(np.abs(wall.radius - self.full) <= GRIPPED).tolist():
                for axis in wall.axes:
                    self.model.center[sphere, AXES[axis]].fix(0.0)
                if self.problem.is_open and len(wall.axes) > 1:
                    self.model.containment[sphere].deactivate()

    def _leave_room_for_pins(self) -> None:
        stated, normalized = self.stated, self.normalized
        if stated.is_open and (pins := stated.constraints.pins):
            radii = stated.radii(max(pins) + 1)[list(pins)]
            needed = stated.size_needed(np.array(list(pins.values())), radii)
            size = open_size(self.model)
            size.setlb(max(size.lb, (needed - normalized.stated_size(0.0)) / normalized.unit))

    def _relocate(self) -> None:
        """Spheres of M_λ that the user's rows forbid where they are begin elsewhere, and small."""
        if self._added and self.aims_at_full_radii:
            placer, radii = Placer(self._added, self.normalized), self.spheres.radii.copy()
            centers, moved = placer.relocate(self.problem, self.spheres.centers)
            radii[moved] = RELOCATED * self.full[moved]
            self.go_back_to(SizedSpheres(centers, radii))

    def _meanings(self, own: pyo.ConcreteModel) -> dict[int, Any]:
        """The variables of the user's model, in those of the normalized one."""
        normalized, model, meanings = self.normalized, self.model, {}
        unit, pad = normalized.unit, self.stated.gap / 2
        for i, sphere in enumerate(normalized.unpinned(len(own.spheres)).tolist()):
            for axis in model.axes:
                meanings[id(own.center[sphere, axis])] = unit * model.center[i, axis]
            if not self.problem.is_open:
                meanings[id(own.radius[sphere])] = unit * model.radius[i] - pad
        if self.problem.is_open:
            meanings[id(open_size(own))] = normalized.stated_size(open_size(model))
        return meanings

    @property
    def cost(self) -> float:
        """The open size, or else what F_λ lacks."""
        if self.problem.is_open:
            return super().cost
        return float((self.full - self.spheres.radii).sum())

    def reaches(self, share: float) -> bool:
        return bool((self.spheres.radii >= self.full * (1 - share)).all())

    def far_from_walls(self, centers: Floats, reach: Floats) -> Mask:
        return self.problem.is_inside(centers, reach) & (not self._has_own_walls)

    def _radii_within(self, move: float | None) -> Floats:
        return self.full

    def packing(self) -> Packing | None:
        centers, size = self.spheres.centers, self.spheres.size
        found = certify(self.normalized, centers, size) if self.reaches(tuning.NEARLY) else None
        if found is None:
            return None
        if self._obeys(found[0]):
            return found[0]
        if size is not None:  # The user's rows may need the solver's size, and not the least.
            closed = self.stated.closed_at(self.normalized.stated_size(size))
            wider = Packing.of(closed, found[0].centers)
            if verify(wider).valid and self._obeys(wider):
                return wider
        return None

    def candidate(self, status: Status, packing: Packing | None) -> Candidate:
        spheres, model, rung = self.spheres, "the container model", None
        radii = self.full
        if not self.problem.is_open:
            if not packing:  # F_λ counts only what does not overlap.
                radii = shrink_to_fit(self.problem, spheres.centers, spheres.radii).radii
            rung = self.normalized.stated_count(self.count), float(radii.sum() / self.full.sum())
            model = f"M_{rung[0]}"
        return Candidate(
            spheres.centers,
            f"{self.job.solver} on {model}",
            radii,
            rung=rung,
            note=self.remark,
            packing=packing,
            solved=True,
            status=status,
            proof=_proof(self, status),
        )

    def _global_options(self) -> Options:
        """It can stop once the spheres are known to fit, or known not to."""
        names, total = self.job.traits.stop_options, float(self.full.sum())
        if not names or self.problem.is_open:
            return {}
        stops = zip(names, (total - tuning.FULL, total - SHORT_BY), strict=True)
        return {name: value for name, value in stops if name not in self.job.options}


def as_it_stands(job: Job, start: Spheres) -> Candidate | None:
    """A start of M_λ whose radii are all full needs no solve."""
    if job.growth or job.problem.is_open or job.problem.constraints.solver_only:
        return None
    normalized, count = job.normalized, len(start.radii)
    is_full = (start.radii >= normalized.problem.radii(count)).all()
    if not (found := is_full and certify(normalized, start.centers)):
        return None
    rung = normalized.stated_count(count), 1.0
    return Candidate(
        start.centers, "initializer", start.radii, rung=rung, packing=found[0], solved=True
    )


def prepared(job: Job, start: Start, spheres: Spheres) -> SizedSpheres:
    """The spheres of this start, as the job's model needs them."""
    problem, centers, radii = job.normalized.problem, spheres.centers, spheres.radii
    full, size = problem.radii(len(radii)), None
    if problem.container.carries_size:
        asked = start.spheres
        size = (
            size_of(asked.problem.container, problem) if isinstance(asked, Request) else start.size
        )
    if problem.is_open:
        stretch = 1.0 if start.settled else _stretch(problem, spheres)
        centers, radii, size = np.array(centers), full, size and size * stretch
        centers[:, problem.container.open_axes] *= stretch
    if problem.constraints.solver_only:  # A solver cannot leave a lattice's symmetry by itself.
        centers = centers + np.random.default_rng(0).normal(0, SHAKE, centers.shape) * full[:, None]
    return SizedSpheres(centers, radii, size)


def _stretch(problem: Problem, start: Spheres) -> float:
    """The factor on the open axes at which full spheres would be as dense as the start's are."""
    full, axes = problem.radii(len(start.radii)), problem.container.open_axes
    filled = float((start.radii.clip(0, full) ** problem.dimension).sum())
    if filled <= 0 or problem.constraints.walls:  # Those need not stretch along.
        return 1.0
    return float(((full**problem.dimension).sum() / filled) ** (1 / len(axes)))


def _proof(model: FixedRadii, status: Status) -> str | None:
    """Why neither these spheres nor any more can fit, if the bound is about exactly that."""
    job, stated, total = model.job, model.stated, float(model.full.sum())
    if stated.is_open or status.bound is None or status.bound > total - BOUND_MARGIN:
        return None
    if job.rules or not all(option.startswith(HARMLESS) for option in job.options):
        return None
    # A function may allow more spheres where it forbids fewer, unless it is known to add the same
    # walls at every count.
    if stated.constraints.solver_only or (job.function and not is_read_at_every_count(stated)):
        return None
    # A pinned sphere that comes after the last of these would be an obstacle that is not there.
    last = int(model.normalized.unpinned(model.normalized.stated_count(model.count))[-1])
    if max(stated.constraints.pins, default=-1) > last:
        return None
    bound = f"{status.bound:.6f} r, which is less than {total:.7g} r"
    return f"{job.solver} bounds F_{model.count} by {bound}"
