"""One model, built once for a start, and solved as often as that start needs."""

import math
import time

import numpy as np
import pyomo.environ as pyo

from ...models import (
    count_model,
    limit_moves,
    load_start,
    reachable_pairs,
    read_solution,
    shrink_model,
)
from ...packing.finish import certify
from ...packing.frame import Frame
from ...packing.limits import check_all_pairs
from ...packing.packing import Packing
from ...packing.types import AXES, Spheres
from ...solvers.registry import attach
from ...solvers.status import Options, Status
from .job import Job
from .route import OwnRows
from .tuning import AT_LIMIT, NEARLY

GRIPPED = 1e-12  # A sphere with less play than this has none.
DIVERGED = 1e9


class Attempt:
    """The frame's M_λ, or its container model. `spheres` is where the last solve left it."""

    def __init__(self, job: Job, frame: Frame, start: Spheres) -> None:
        self.job, self.frame, self.spheres = job, frame, start
        self._deadline = time.monotonic() + (math.inf if job.time is None else job.time)
        problem, count = frame.problem, len(start.radii)
        self.full = problem.radii(count)
        self.model = (shrink_model if problem.is_open else count_model)(count, problem, pairs=[])
        self.held_back = False  # Whether a move limit was in the way of the last solve.
        self._pairs: set[tuple[int, int]] = set()
        self._move: float | None = None
        load_start(self.model, start)
        self._hold_gripped()
        self._leave_room_for_pins()
        self._rows = OwnRows(job, frame, self.model, start) if problem.constraints.others else None
        self.spheres = read_solution(self.model)

    def _hold_gripped(self) -> None:
        """A sphere as wide as a wall must lie in its middle. Solvers only creep to such a point."""
        for wall in self.frame.problem.container.outer_walls:
            for sphere in np.flatnonzero(np.abs(wall.radius - self.full) <= GRIPPED).tolist():
                for axis in wall.axes:
                    self.model.center[sphere, AXES[axis]].fix(0.0)
                if self.frame.problem.is_open and len(wall.axes) > 1:
                    self.model.containment[sphere].deactivate()

    def _leave_room_for_pins(self) -> None:
        stated = self.frame.stated
        if stated.is_open and (pins := stated.constraints.pins):
            radii = stated.radii(max(pins) + 1)[list(pins)]
            needed = stated.size_needed(np.array(list(pins.values())), radii) + stated.gap / 2
            size = self.model.size.expr
            size.setlb(max(size.lb, needed / self.frame.unit))

    @property
    def time_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    @property
    def shortfall(self) -> float:
        """What is being minimised: the open size, or else what F_λ lacks."""
        if self.frame.problem.is_open:
            return float(pyo.value(self.model.size))
        return float((self.full - self.spheres.radii).sum())

    def reaches(self, share: float) -> bool:
        """Whether every radius is within this share of its full size."""
        return bool((self.spheres.radii >= self.full * (1 - share)).all())

    def solve(self, move: float | None, options: Options, reserve: float = 0.0) -> Status:
        """With each coordinate kept within `move` typical radii, or else with all the pairs.

        It leaves `reserve` seconds of the job's time.
        """
        before, self._move = self.spheres, move
        if move is None:
            check_all_pairs(len(self.full))
            self._keep_apart(np.transpose(np.triu_indices(len(self.full), 1)).tolist())
        else:  # The corner of the box of moves is then as far away in any dimension.
            move *= float(np.median(self.full)) * math.sqrt(3 / self.frame.problem.dimension)
            self._keep_apart(reachable_pairs(before.centers, move, self.full).tolist())
            limit_moves(self.model, before.centers, move)
        session = attach(self.model, self.job.solver, self.job.options)
        seconds = None if self.job.time is None else max(self.time_left - reserve, 0.0)
        status = session.solve(seconds, options=options)
        after = read_solution(self.model)
        if np.abs(np.append(after.centers, after.radii)).max() < DIVERGED:
            self.spheres = after
        else:  # It has achieved no more than its start.
            load_start(self.model, before)
        moved = float(np.abs(self.spheres.centers - before.centers).max())
        self.held_back = move is not None and moved > AT_LIMIT * move
        return status

    def _keep_apart(self, pairs: list[list[int]]) -> None:
        """Rows are built when first needed, and only switched off when their spheres part."""
        wanted = {(i, j) for i, j in pairs}
        for pair in self._pairs - wanted:
            self.model.no_overlap[pair].deactivate()
        for pair in sorted(wanted - self._pairs):
            if pair not in self.model.pairs:
                self.model.pairs.add(pair)
            self.model.no_overlap[pair].activate()
        self._pairs = wanted

    def packing(self) -> Packing | None:
        """What the spheres make as they stand, if it is certified and obeys the user's rows."""
        found = certify(self.frame, self.spheres.centers) if self.reaches(NEARLY) else None
        if found is None:
            return None
        return self._rows.passed(found[0]) if self._rows else found[0]
