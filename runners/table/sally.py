"""One of a table's many short runs."""

import copy
import dataclasses
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ...files.result import Result
from ...packing.budget import Clock, Stopped
from ...packing.packing import Packing
from ...packing.types import Floats
from ..constraints import check_walls
from ..experiment.job import Job
from ..perform import make_run
from ..processes.workers import Pool
from ..progress import Progress
from ..run.report import result_of
from ..run.run import Run
from ..run.watching import watched
from ..settings.statement import state
from ..tasks import Shrink

SEEDING_SHARE = 0.5  # Of the time, at most, for the starts from other counts.
ALIKE = 1e-5  # A start that ends within this share of the best size has found that packing again.


@dataclass(frozen=True)
class Sally(Job):
    """The compiled search alone. Starting a solver would cost more than the whole of such a run.

    It makes one start from each neighbour, and then searches with the best packing in hand. That
    lets the search drop hopeless starts early, which doubles their number.
    """

    neighbours: tuple[Packing, ...] = ()  # Of other counts. `start_from` is this count's own.
    with_lattice: bool = False

    def prepare(self, pool: Pool, progress: Progress) -> float:
        from ..methods.kernels import prepare_kernels  # Only a worker needs Numba.

        prepare_kernels(run := self._run(pool, progress))
        return float(run.facts.get("compile_seconds", 0.0))

    def perform(self, pool: Pool) -> Result | None:
        """`None` if it has nothing to show, as when its time was too short for one start."""
        run, own = self._run(pool, Progress(quiet=True)), self.settings.start_from
        sizes: list[float] = []
        with watched(run):
            if isinstance(own, Packing):
                run.best.offer_packing(own, "start-from")
            if self.with_lattice:
                for centers in run.task.first_answers(run.settings.divisions, False):
                    run.best.offer(centers, "plain lattice")
            with suppress(Stopped):
                with run.stage(SEEDING_SHARE * run.settings.deadline):
                    for number, neighbour in enumerate(self.neighbours, start=1):
                        list(_search(run, neighbour, number, starts=1))
                with run.stage(run.settings.deadline):
                    found = run.best.found
                    sizes.extend(_search(run, found.packing if found else None, 0))
            run.whole.stop("time")
        check_walls(run)
        again = sum(size < _best_size(run) * (1 + ALIKE) for size in sizes[1:])
        run.facts |= {"starts": len(sizes), "found_again": again}
        return result_of(run) if run.best.found else None

    def _run(self, pool: Pool, progress: Progress) -> Run:
        """Its start is of this very problem, so nothing need be inferred from that."""
        statement = state(self.task, dataclasses.replace(self.settings, start_from=None))
        return make_run(statement, self.settings, pool, progress, Clock())


def _search(
    run: Run, start: Packing | None, number: int, starts: int | None = None
) -> Iterator[float]:
    """The size that each start achieves. Each of a run's searches has a `number` of its own."""
    from ..methods.kernels import open_search

    run.check()
    given: Floats | None = None
    if start is not None:
        given = run.frame.reduce(start.centers[: int(min(start.count, run.task.problem.most))])
    seeded = copy.copy(run)
    seeded.settings = dataclasses.replace(run.settings, seed=run.settings.seed + number)
    with open_search(seeded, starts) as search:
        for candidate in search.smallest(run.task.expected, given):
            if candidate.size < _best_size(run):
                run.best.offer(candidate.centers, candidate.stage)
            yield candidate.size
            run.check()


def _best_size(run: Run) -> float:
    assert isinstance(run.task, Shrink)
    return run.task.open_size(run.best.found.packing) if run.best.found else math.inf
