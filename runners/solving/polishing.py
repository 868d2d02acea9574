"""Taking anyone's packing to a local optimum of the container model."""

import time

import pyomo.environ as pyo

from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.finish import certify
from ...packing.frame import Frame
from ...packing.packing import Packing
from ...packing.shapes import OPEN, Container
from ...packing.types import Spheres
from ...solvers.registry import find_solver
from ...solvers.status import Options, Status
from .attempt import Attempt
from .checking import first_broken
from .forces import Forces, contact_forces
from .job import Job, Polished
from .tuning import LEAN, ROUNDS, STALLED, solver_options, was_cut_short

# A soft barrier keeps a little air in every contact, so the spheres slide far in few iterations. A
# hard one closes the contacts, and converges only on a short leash. The spheres share each.
SOFT_BARRIER, HARD_BARRIER = 1e-3, 1e-5
SLIDE = 0.1
LEASHES = (0.003, 0.05)  # The shortest and the longest.
ITERATIONS = 100  # Of one round. One that needs under half of them earns a longer leash.
SLID = 1e-6  # Sliding ends at a round that takes less than this off the size,
RESERVE = 4  # or when there is only time left for this many hard rounds.
SAME = 1e-8  # Sizes within this share of each other are the same optimum.


def polish_packing(job: Job, packing: Packing, opened: Container | None) -> Polished:
    solver = find_solver(job.solver)
    if not 0 < packing.count <= solver.largest:
        raise InputError(
            f"{job.solver} polishes 1 to {solver.largest:,} spheres, not {packing.count:,}"
        )
    opened = opened or _opened(packing.container)
    polisher = _Polisher(job, Frame(packing.problem.within(opened)), packing)
    converged = polisher.run()
    if polisher.best is None:
        raise InputError(
            f"{job.solver} found no packing near these centres; use ballpack repair first"
        )
    best, axis = polisher.best, opened.open_axes[0]
    gain = float(1 - best.container.half_widths[axis] / packing.container.half_widths[axis])
    forces, optimality = polisher.forces or (None, None)
    converged = converged and polisher.latest_is_best
    return Polished(best, verify(best), gain, converged, optimality, forces, polisher.status)


def _opened(container: Container) -> Container:
    """All the outer walls if they are alike, as a cube's are, and else the last."""
    outer = container.outer_walls
    alike = len({(len(wall.axes), wall.radius) for wall in outer}) == 1
    alike = alike and len(container.sizes) == 1
    chosen = outer if alike else outer[-1:]
    return container.resized([OPEN if wall in chosen else wall.radius for wall in container.walls])


class _Polisher:
    def __init__(self, job: Job, frame: Frame, packing: Packing) -> None:
        self.job, self.frame = job, frame
        self.best: Packing | None = None
        self.latest_is_best = False
        self.forces: tuple[Forces, float] | None = None  # Those of the best.
        self.status: Status | None = None
        centers = frame.reduce(packing.centers)
        start = Spheres(centers, frame.problem.radii(len(centers)))
        self._attempt = Attempt(job, frame, start) if len(centers) else None
        if self._attempt and find_solver(job.solver).gives_multipliers:
            self._attempt.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        mended = certify(frame, centers)
        for given in (packing if verify(packing).valid else None, mended and mended[0]):
            if given and not first_broken(job, frame.stated, given):
                self._keep(given)

    def run(self) -> bool:
        """Says whether it converged. A hard round comes first, so that a short run gains too."""
        if (attempt := self._attempt) is None:
            self.latest_is_best = True  # Every sphere is pinned.
            return True
        leash, began, usual = LEASHES[0], time.monotonic(), 0.0  # The seconds of a hard round.
        for done in range(ROUNDS):
            before, options = attempt.shortfall, self._options(attempt, HARD_BARRIER)
            status = self._round(attempt, leash, options)
            stalled = done and abs(before - attempt.shortfall) < STALLED
            if status.outcome == "converged" and (stalled or not attempt.held_back):
                return True
            at_a_limit = status.outcome == "limit" and not was_cut_short(status, options)
            usual = usual or time.monotonic() - began
            if at_a_limit or attempt.time_left < usual / 2 or (stalled and not attempt.held_back):
                break
            if not done:
                self._slide(attempt, RESERVE * usual)
                continue
            easy = status.outcome != "limit" and (status.iterations or 0) < ITERATIONS / 2
            leash = min(max(leash * 2 if easy else leash / 2, LEASHES[0]), LEASHES[1])
        return False

    def _slide(self, attempt: Attempt, reserve: float) -> None:
        options, before = {**self._options(attempt, SOFT_BARRIER)}, float("inf")
        options |= solver_options(self.job, {"tol": SOFT_BARRIER / len(attempt.full)})
        for _ in range(ROUNDS):
            if attempt.time_left <= reserve:
                return
            self._round(attempt, SLIDE, options, reserve)
            gain, before = abs(before - attempt.shortfall), attempt.shortfall
            if gain < SLID * attempt.shortfall or not attempt.held_back:
                return

    def _options(self, attempt: Attempt, barrier: float) -> Options:
        own = {"mu_strategy": "monotone", "mu_init": barrier / len(attempt.full)}
        return solver_options(self.job, {**LEAN, **own, "max_iter": ITERATIONS})

    def _round(self, attempt: Attempt, move: float, options: Options, reserve: float = 0) -> Status:
        limit = None if self.job.pairs == "all" else move
        self.status = status = attempt.solve(limit, options, reserve)
        found = attempt.packing()
        self.latest_is_best = bool(found and self._keep(found))
        telling = self.latest_is_best and (status.outcome == "converged" or self.best is found)
        if telling and hasattr(attempt.model, "dual"):
            self.forces = contact_forces(attempt.model, self.frame)
        return status

    def _keep(self, packing: Packing) -> bool:
        """Says whether it is as good as the best."""
        if self.best is None or packing.ratio < self.best.ratio:
            self.best = packing
        return packing.ratio <= self.best.ratio * (1 + SAME)
