"""Where the fast search hands over to the Pyomo models: its best candidates become their starts."""

import numpy as np

from ...initializers.custom import shrink_to_fit
from ...packing.finish import CLOSE_CALL, separate
from ...packing.types import Spheres
from ...search.cluster import Candidate
from ..run.run import Run
from ..survey import probe
from .paper import settle

KEPT = 3
DISTINCT = 1e-7  # Ratios closer than this are taken for one packing.
MOVE = 0.05  # The candidates are nearly there, so a short leash and few pairs will do.
WARM_UP = 2.0  # Seconds before the search ends at which a worker begins to import Pyomo.


class Finalists:
    """The best few distinct candidates, of the highest count that is still open."""

    def __init__(self, run: Run, enabled: bool, last_turn: bool) -> None:
        self._run, self._enabled, self._to_warm = run, enabled, last_turn
        self._kept: list[Candidate] = []

    def add(self, candidate: Candidate) -> bool:
        """Returns whether it is the new best."""
        run = self._run
        if not self._enabled:
            return False
        if self._to_warm and run.budget.remaining < WARM_UP:
            self._to_warm = False
            probe(run.pool, run.settings.solver, run.settings.solver_options)
        kept = [other for other in self._kept if len(other.centers) == len(candidate.centers)]
        if any(abs(other.ratio - candidate.ratio) < DISTINCT for other in kept):
            return False
        self._kept = sorted([*kept, candidate], key=lambda other: other.ratio)[:KEPT]
        return self._kept[0] is candidate

    def finish(self) -> None:
        run = self._run
        if run.task == "shrink":
            self.solve([c for c in self._kept if c.ratio < self._kept[0].ratio * (1 + CLOSE_CALL)])
        elif run.solver.stop_options:
            self._prove()
        else:
            self.solve([c for c in self._kept[:1] if len(c.centers) > run.best.count])

    def solve(self, candidates: list[Candidate]) -> None:
        """Solve M_λ, or for `shrink` the container model, from each."""
        run, before = self._run, self._run.activity
        run.activity = f"solving with {run.settings.solver}"
        move = None if run.settings.pairs == "all" else MOVE
        if run.task == "count":
            for candidate in candidates if not run.solver.stop_options else ():
                scale = run.ratio / candidate.ratio
                start = shrink_to_fit(separate(candidate.centers, scale), run.ratio, scale)
                settle(run, len(start.radii), run.answer(run.solve("from_start", move, start)))
        else:
            starts = [
                Spheres(separate(c.centers, 1.0), np.ones(len(c.centers))) for c in candidates
            ]
            for solve in [run.solve("from_start", move, start) for start in starts]:
                if answer := run.answer(solve):
                    run.notes["polish"] = "done"
                    run.offer(
                        answer.spheres.centers, f"{run.settings.solver} on the container model"
                    )
        run.activity = before

    def _prove(self) -> None:
        """Ask a global solver whether one more sphere can fit."""
        run = self._run
        while (count := run.best.count + 1) <= run.solver.largest:
            run.activity = f"bounding F_{count}"
            nowhere = Spheres(np.zeros((count, 3)), np.zeros(count))
            if not settle(run, count, run.answer(run.solve("from_start", None, nowhere))):
                return
