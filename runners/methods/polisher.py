"""Polishing a large packing beside the search, which would otherwise wait too long for it."""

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

WORTH = 5.0  # Seconds. With fewer left, a polish is not begun again: it would not end one round.
SPARE = 1.0  # Seconds, for the solver's last iteration and the certificate.


class Polisher:
    """From the plan's time on, it keeps one worker on the best packing.

    A thread looks after that, since the search may go long without a candidate.
    """

    def __init__(self, run: Run, plan: Plan) -> None:
        self._run, self._plan = run, plan
        self._start: Packing | None = None
        self._solves: list[Future[Polished]] = []
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._tend)

    def __enter__(self) -> Self:
        if self._plan.polish_begins < self._plan.search_ends:
            self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._over.set()
        if self._thread.is_alive():
            self._thread.join()

    def _tend(self) -> None:
        run = self._run
        while not self._over.wait(2 * POLL):
            left, found = self._plan.search_ends - run.whole.elapsed, run.best.found
            if not found or run.whole.elapsed < self._plan.polish_begins or left < WORTH:
                continue
            if self._start is None or run.task.beats(found.packing, self._start, by=CLOSE_CALL):
                self._begin(found.packing, left)

    def _begin(self, packing: Packing, seconds: float) -> None:
        if self._solves:
            self._run.solver.abandon(self._solves.pop())
        self._start = packing
        self._solves.append(self._run.solver.polish(self._run.frame, packing, seconds - SPARE))

    def finish(self) -> None:
        """Take the polished packing, once the search is over."""
        self.__exit__()
        run, plan = self._run, self._plan
        if plan.polish_begins < plan.search_ends and not self._solves and run.best.found:
            # The starts were used up before the polish was due.
            self._begin(run.best.found.packing, plan.search_ends - plan.polish_begins)
        for solve in self._solves:
            run.activity = f"polishing with {run.solver.name}"
            polished = run.solver.outcome(run.budget.wait([solve]), optional=True)
            words = polish_in_words(polished.status if polished else None)
            if polished:
                stage = f"{run.solver.name} on the container model"
                if not polished.converged and words == "done":
                    words = "unfinished: out of time"
                won = run.best.keep(polished.packing, stage, polished.certificate)
                if not won and run.best.found and run.best.found.packing is not self._start:
                    words = "overtaken: the search found a better packing meanwhile"
            run.facts["polish"] = words
