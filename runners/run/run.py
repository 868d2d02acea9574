"""One search: its parts, its stages, and when it is over."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...packing.budget import Budget, Clock, Stopped
from ...packing.limits import MAX_ALL_PAIRS
from ...packing.packing import Packing
from ..processes.workers import Pool, WorkerFailed, available_cores
from ..progress import Progress
from ..settings.values import Settings
from ..solving.calls import Reading, UserFunction
from ..tasks import Task
from .best import Best
from .ladder import Ladder
from .solver import SolverClient


class Run:
    """A method works on `task.frame.problem`, and offers what it finds to `best`."""

    def __init__(
        self,
        task: Task,
        settings: Settings,
        pool: Pool,
        progress: Progress,
        clock: Clock,
        function: UserFunction | None = None,
        reading: Reading | None = None,
    ) -> None:
        self.task, self.frame, self.settings = task, task.frame, settings
        self.pool, self.progress = pool, progress
        self.workers = settings.workers or available_cores()
        self.whole = self.budget = Budget(None, clock)  # `budget` is that of the present stage.
        self.best = Best(task, clock, self._obeys)
        self.ladder = Ladder(self.frame)
        self.solver = SolverClient(settings, pool, function)
        self.model_counts = self._model_counts(reading)
        self.bound: str | None = None  # A global solver's proof that one more does not fit.
        self.starts = 0  # Those that have ended, well or not.
        self.activity = "starting"
        self.facts: dict[str, Any] = {"route": reading.route} if reading else {}
        self.notes: list[str] = []

    def _model_counts(self, reading: Reading | None) -> range:
        """The counts of the frame for which the solver can be given a model."""
        fewest, most = 1, int(min(self.solver.traits.largest, self.frame.problem.most))
        if self.settings.pairs == "all":
            most = min(most, MAX_ALL_PAIRS)
        if reading and reading.constraints.others:
            fewest = max(fewest, len(self.frame.unpinned(reading.fewest)))
            most = min(most, len(self.frame.unpinned(reading.most))) if reading.most else most
        return range(fewest, most + 1)

    def note(self, text: str) -> None:
        self.notes.append(text)
        self.progress.note(text)

    @contextmanager
    def stage(self, until: float) -> Iterator[Budget]:
        """Work until the clock shows this. `Stopped` gets out only if the whole run is over."""
        outer, self.budget = self.budget, self.whole.stage(until)
        try:
            yield self.budget
        except Stopped:
            self.whole.check()
        finally:
            self.budget = outer

    def check(self) -> None:
        """Raise `Stopped` if the stage is over, or the run has succeeded."""
        found, target = self.best.found, self.settings.target
        # A global solver first gets its chance to prove what geometry knows.
        may_prove = self.solver.traits.is_global and self.best.held + 1 in self.model_counts
        if self.bound or (found and found.ground and (self.task.opens or not may_prove)):
            self.whole.stop("proven")
        elif found and target and self.task.reaches(found.packing, target):
            self.whole.stop("target")
        self.budget.check()

    def _obeys(self, packing: Packing) -> bool:
        if not (packing.count and self.task.problem.constraints.others):
            return True
        if len(self.frame.unpinned(packing.count)) not in self.model_counts:
            return False
        try:
            return not self.budget.wait([self.solver.broken_row(self.frame, packing)]).result()
        except WorkerFailed:
            return False
