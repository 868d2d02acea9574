"""One of a table's many short runs."""

import dataclasses
import math
from contextlib import suppress
from dataclasses import dataclass

from ...files.result import Result
from ...packing.budget import Clock, Stopped
from ..constraints import check_walls
from ..experiment.job import Job
from ..perform import make_run
from ..processes.workers import Pool
from ..progress import Progress
from ..run.report import result_of
from ..run.run import Run
from ..run.watching import watched
from ..settings.statement import state


@dataclass(frozen=True)
class Sally(Job):
    """The compiled search alone. Starting a solver would cost more than the whole of such a run."""

    with_lattice: bool = False  # Whether to begin with the plain lattice, as a first run does.

    def prepare(self, pool: Pool, progress: Progress) -> float:
        from ..methods.kernels import prepare_kernels  # Only a worker needs Numba.

        prepare_kernels(run := self._run(pool, progress))
        return float(run.facts.get("compile_seconds", 0.0))

    def perform(self, pool: Pool) -> Result | None:
        """`None` if its time was too short for one start."""
        run = self._run(pool, Progress(quiet=True))
        with watched(run):
            if self.with_lattice:
                for centers in run.task.first_answers(run.settings.divisions, False):
                    run.best.offer(centers, "plain lattice")
            with suppress(Stopped):
                self._search(run)
            run.whole.stop("time")
        check_walls(run)
        run.facts["starts"] = run.starts
        return result_of(run) if run.best.found else None

    def _run(self, pool: Pool, progress: Progress) -> Run:
        """Its start is of this very problem, so nothing need be inferred from that."""
        statement = state(self.task, dataclasses.replace(self.settings, start_from=None))
        return make_run(statement, self.settings, pool, progress, Clock())

    def _search(self, run: Run) -> None:
        from ..methods.kernels import open_search

        start, task, given = self.settings.start_from, run.task, None
        if isinstance(start, Result):
            given = run.frame.reduce(start.centers[: int(min(start.count, task.problem.most))])
        least = math.inf
        with run.stage(run.settings.deadline), open_search(run, None) as search:
            run.check()
            for candidate in search.smallest(task.expected, given):
                run.starts += 1
                if candidate.size < least:
                    run.best.offer(candidate.centers, candidate.stage)
                    least = candidate.size
                run.check()
