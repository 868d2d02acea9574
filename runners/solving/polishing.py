"""Taking a packing to a local optimum, and the contact forces there."""

import contextlib
import pickle
import time
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from ...constraints.checking import check_packing
from ...models.moves import has_changing_rows
from ...models.values import SizedSpheres
from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.finish import certify
from ...packing.packing import Packing
from ...packing.types import Spheres
from ...solvers.program import Program
from ...solvers.status import Options, Status
from .fixed_radii import FixedRadii
from .formulation import Formulation, solve_for_extras
from .free_radii import FreeRadii
from .job import Candidate, Job
from .tuning import LEAN, ROUNDS, STALLED, solver_options, was_cut_short

# IPOPT's barrier parameter, summed over the spheres. A soft barrier keeps a small gap in every
# contact, so the spheres slide far in few iterations. A hard one closes the contacts, and converges
# only under a small move limit.
SOFT_BARRIER, HARD_BARRIER = 1e-3, 1e-5
SLIDE = 0.1  # The move limit under the soft barrier.
MOVE_LIMITS = (0.003, 0.05)  # The shortest and the longest under the hard one.
ITERATIONS = 100  # Of one round. After one that needs under half of them, the limit is doubled.
SLID = 1e-6  # Sliding ends at a round that takes less than this off the size,
RESERVE = 4  # or when there is only time left for this many hard rounds.
SAME = 1e-8  # Sizes within this share of each other are the same optimum.
NEGLIGIBLE = 1e-4  # Of the largest force. The barrier leaves a little on every row.
PAIRS = ("no_overlap", "no_overlap_image")
WALLS = ("containment", "flat_wall", "outside_core", "convex_side", "near_facet", "own_wall")

Forces: TypeAlias = dict[str, list[list[float]]]


def polish_container(job: Job, packing: Packing, checkpoint: Path | None) -> Candidate:
    polisher = _Polisher(job, packing, checkpoint)
    converged = polisher.run()
    return polisher.candidate(converged and polisher.latest_is_best)


def polish_radii(job: Job, packing: Packing) -> Candidate:
    formulation = FreeRadii(job, Spheres(packing.centers, packing.radii))
    _ask_for_multipliers(formulation)
    found = formulation.candidate(*formulation.optimise(settled=True))
    converged = bool(found.status and found.status.outcome == "converged" and found.packing)
    numbers = list(range(packing.count))
    forces = contact_forces(formulation.model, numbers, {}) if found.packing else None
    return found.but(facts=_facts(converged and not formulation.held_back, forces))


def _ask_for_multipliers(formulation: Formulation) -> None:
    if formulation.job.traits.gives_multipliers:
        formulation.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)


def _facts(converged: bool, forces: tuple[Forces, float] | None) -> dict[str, Any]:
    if forces is None:
        return {"converged": converged, "optimality": None}
    return {"converged": converged, "optimality": forces[1], "forces": forces[0]}


class _Polisher:
    """Rounds of the container model, and the best packing that has come of them."""

    def __init__(self, job: Job, packing: Packing, checkpoint: Path | None) -> None:
        normalized = job.normalized
        self.job, self.normalized, self._checkpoint = job, normalized, checkpoint
        self.best: Packing | None = None
        self.latest_is_best = False
        self.forces: tuple[Forces, float] | None = None  # Those of the best.
        self.status: Status | None = None
        problem, centers = normalized.problem, normalized.reduce(packing.centers)
        size = normalized.reduce_size(packing.container) if problem.container.carries_size else None
        self._formulation = None
        if len(centers):
            self._formulation = FixedRadii(
                job, SizedSpheres(centers, problem.radii(len(centers)), size)
            )
            _ask_for_multipliers(self._formulation)
        mended = certify(normalized, centers, size)
        for given in (packing if verify(packing).valid else None, mended and mended[0]):
            if given and not self._breaks_the_function(given):
                self._keep(given)

    def _breaks_the_function(self, packing: Packing) -> bool:
        function, solve = self.job.function, solve_for_extras(self.job)
        return bool(function and check_packing(function, self.normalized.stated, packing, solve))

    def candidate(self, converged: bool) -> Candidate:
        if self.best is None:
            raise InputError(
                f"{self.job.solver} found no packing near these centres; use ballpack repair first"
            )
        stage, facts = f"{self.job.solver} on the container model", _facts(converged, self.forces)
        return Candidate.of(self.best, stage, solved=True, status=self.status, facts=facts)

    def run(self) -> bool:
        """Says whether it converged. A hard round comes first, so that a short run gains too."""
        if (formulation := self._formulation) is None:
            self.latest_is_best = True  # Every sphere is pinned.
            return True
        shortest, longest = MOVE_LIMITS
        move, began, round_seconds = shortest, time.monotonic(), 0.0
        for done in range(ROUNDS):
            before, options = formulation.cost, self._options(formulation, HARD_BARRIER)
            status = self._round(formulation, move, options)
            stalled = done and abs(before - formulation.cost) < STALLED
            if status.outcome == "converged" and (stalled or not formulation.held_back):
                return True
            at_a_limit = status.outcome == "limit" and not was_cut_short(status, options)
            round_seconds = round_seconds or time.monotonic() - began
            out_of_time = self.job.time_left < round_seconds / 2
            if at_a_limit or out_of_time or (stalled and not formulation.held_back):
                break
            if not done:
                self._slide(formulation, RESERVE * round_seconds)
                continue
            easy = status.outcome != "limit" and (status.iterations or 0) < ITERATIONS / 2
            move = min(max(move * 2 if easy else move / 2, shortest), longest)
        return False

    def _slide(self, formulation: Formulation, reserve: float) -> None:
        options, before = {**self._options(formulation, SOFT_BARRIER)}, float("inf")
        options |= solver_options(self.job, {"tol": SOFT_BARRIER / formulation.count})
        for _ in range(ROUNDS):
            if self.job.time_left <= reserve:
                return
            self._round(formulation, SLIDE, options, reserve)
            gain, before = abs(before - formulation.cost), formulation.cost
            if gain < SLID * formulation.cost or not formulation.held_back:
                return

    def _options(self, formulation: Formulation, barrier: float) -> Options:
        own = {"mu_strategy": "monotone", "mu_init": barrier / formulation.count}
        return solver_options(self.job, {**LEAN, **own, "max_iter": ITERATIONS})

    def _round(
        self, formulation: Formulation, move: float, options: Options, reserve: float = 0
    ) -> Status:
        has_all_pairs = self.job.pairs == "all" and not has_changing_rows(formulation.model)
        self.status = status = formulation.solve(None if has_all_pairs else move, options, reserve)
        found = formulation.packing()
        self.latest_is_best = bool(found and self._keep(found))
        if self.latest_is_best and (status.outcome == "converged" or self.best is found):
            self.forces = self._forces(formulation)
        if self._checkpoint and found and self.best is found:
            draft = self._checkpoint.with_suffix(".draft")
            with contextlib.suppress(OSError):  # It may be being read; the next gain will do.
                draft.write_bytes(pickle.dumps(self.candidate(converged=False)))
                draft.replace(self._checkpoint)
        return status

    def _forces(self, formulation: Formulation) -> tuple[Forces, float] | None:
        normalized = self.normalized
        numbers = normalized.unpinned(normalized.stated_count(formulation.count)).tolist()
        walls, first = (
            formulation.problem.constraints.walls,
            len(normalized.stated.constraints.walls),
        )
        pins = {k: int(walls[k].name.split()[-1]) for k in range(first, len(walls))}
        return contact_forces(formulation.model, numbers, pins)

    def _keep(self, packing: Packing) -> bool:
        """Says whether it is as good as the best."""
        if self.best is None or packing.ratio < self.best.ratio:
            self.best = packing
        return packing.ratio <= self.best.ratio * (1 + SAME)


def contact_forces(
    model: pyo.ConcreteModel, numbers: list[int], pins: dict[int, int]
) -> tuple[Forces, float] | None:
    """The forces, and the worst miss of the optimality conditions over the largest of them.

    `numbers` are the stated ones of the model's spheres, and `pins` those of the pinned spheres
    that are `own_wall`s in it. The move limits are left out, so a sphere that leans on one shows as
    unbalanced.
    """
    if not hasattr(model, "dual"):
        return None
    program, centers = Program(model), {id(variable) for variable in model.center.values()}
    x, (rows, columns) = program.point(), program.jacobianstructure()
    kinds = np.array([row.parent_component().local_name for row in program.rows], dtype=str)
    duals = np.array([model.dual.get(row, 0.0) for row in program.rows]) * (kinds != "move_limit")
    moves = np.array([id(each) in centers and not each.fixed for each in program.variables])[
        columns
    ]
    pushes = duals[rows] * program.jacobian(x) * moves
    sizes = np.sqrt(np.bincount(rows, pushes**2, len(duals)))
    pushes_two = np.isin(kinds, PAIRS) & (np.bincount(rows, moves, len(duals)) > len(model.axes))
    sizes[pushes_two] /= np.sqrt(2)
    largest = float(sizes.max(initial=0.0))
    forces: Forces = {"pairs": [], "walls": []}
    if largest < NEGLIGIBLE / len(model.spheres):  # One sphere, or a pin, decides the size.
        return forces, 0.0

    for at in np.flatnonzero(sizes > NEGLIGIBLE * largest):
        kind, index, force = kinds[at], np.atleast_1d(program.rows[at].index()), float(sizes[at])
        if kind in PAIRS:
            forces["pairs"].append([numbers[index[0]], numbers[index[1]], force])
        elif kind == "own_wall" and index[1] in pins:
            forces["pairs"].append([*sorted([numbers[index[0]], pins[index[1]]]), force])
        elif kind in WALLS:
            forces["walls"].append([numbers[int(index[0])], force])
    unbalanced = np.abs(np.bincount(columns, pushes)).max()
    across_gaps = np.abs(duals * (program.constraints(x) - program.lower)).max()
    error = float(max(unbalanced, across_gaps)) / largest
    return {kind: sorted(found) for kind, found in forces.items()}, error
