"""Polishing a large packing beside the search, which would otherwise wait too long for it."""

import math
import threading
from concurrent.futures import Future
from typing import Self

from ...packing.budget import POLL
from ...packing.finish import CLOSE_CALL
from ...packing.packing import Packing
from ..run.run import Run
from ..solving.calls import Polished
from .finalists import polish_in_words
from .plan import Plan

SPARE = 0.7  # Seconds, for building a last round's model, and for the certificate.


class Polisher:
    """From the plan's time on, it keeps one worker on the best packing.

    A thread looks after that, since the search may go long without a candidate.
    """

    def __init__(self, run: Run, plan: Plan) -> None:
        self._run, self._plan = run, plan
        self._start: Packing | None = None
        self._solve: Future[Polished] | None = None
        self._is_due = plan.polish_begins < math.inf
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._tend)

    def __enter__(self) -> Self:
        if self._is_due:
            self._run.solver.warm(1)
            self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._over.set()
        if self._thread.is_alive():
            self._thread.join()

    def _tend(self) -> None:
        while not self._over.wait(2 * POLL):
            if self._run.whole.elapsed >= self._plan.polish_begins:
                self._follow_the_best()

    def _follow_the_best(self) -> None:
        """Begin again if the search has gained more than a polish could."""
        run, plan, found = self._run, self._plan, self._run.best.found
        if not found or (
            self._start and not run.task.beats(found.packing, self._start, CLOSE_CALL)
        ):
            return
        if self._solve:
            run.solver.abandon(self._solve)
        # A search whose starts are used up may end before the polish is due.
        seconds = run.settings.deadline - max(run.whole.elapsed, plan.polish_begins)
        self._start = found.packing
        self._solve = run.solver.polish(run.frame, found.packing, seconds - SPARE)

    def finish(self) -> None:
        """Take the polished packing, once the search is over."""
        self.__exit__()
        run = self._run
        if self._is_due:
            self._follow_the_best()
        if self._solve is None:
            return
        run.activity = f"polishing with {run.solver.name}"
        run.facts["polish"] = "unfinished: out of time"
        polished = run.solver.outcome(run.budget.wait([self._solve]), optional=True)
        words = polish_in_words(polished.status if polished else None)
        if polished:
            stage = f"{run.solver.name} on the container model"
            run.best.keep(polished.packing, stage, polished.certificate)
            if not polished.converged and not words.startswith("failed"):
                words = "unfinished: it had not converged when its time ran out"
        run.facts["polish"] = words
