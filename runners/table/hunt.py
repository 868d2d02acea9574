"""Filling and improving a table until its time is up."""

import dataclasses
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...packing.errors import InputError
from ..experiment.crew import Crew
from ..experiment.execute import Outcome
from ..experiment.folder import TABLE_STATE, occupying
from ..experiment.job import Job
from ..experiment.rows import RESULTS, Row, trouble_of, write_rows
from ..experiment.runner import ROWS_EVERY, hire
from ..progress import Progress
from ..report.records import Records
from .opening import open_table
from .outputs import Table, make_rows, write_outputs
from .planner import SHORTEST, Planner, Turn
from .request import Request
from .sally import Sally

# Time is kept back for the curve and the page.
DRAWING_SECONDS = 1.5
DRAWN_PER_SECOND = 30_000  # Spheres.
DRAWING_SHARE = 0.15  # At most.
LOADING_SHARE = (
    0.25  # The most that starting the workers is charged, so that a short table searches.
)


def hunt(
    request: Request,
    folder: Path,
    scheduler: str | None,
    records: Records | None,
    progress: Progress,
    began: float,
) -> Table:
    if (folder / RESULTS).exists() and not (folder / TABLE_STATE).exists():
        raise InputError(f"{folder} has a {RESULTS} that is not a table's; use another --out")
    crew = hire([request.settings], request.workers, scheduler, progress)
    asked = time.monotonic()
    with crew, occupying(folder, progress):
        crew.wait_for_workers()
        work = Hunt(request, folder, records, progress, began + time.monotonic() - asked)
        try:
            work.run(crew)
        finally:
            crew.close()
            progress.clear()
            work.shelf.complete(request.counts)
            work.write()
        return write_outputs(folder, work.shelf.rows, work.rows(), work.records, work.gains())


class Hunt:
    def __init__(
        self,
        request: Request,
        folder: Path,
        records: Records | None,
        progress: Progress,
        began: float,
    ) -> None:
        self._request, self._folder, self._progress = request, folder, progress
        self._state, self.shelf = open_table(request, folder, progress)
        self._before, self.records = dict(self.shelf.rows), records
        self._rng = np.random.default_rng([request.settings.seed, self._state.passes])
        self._planner = Planner(request.counts, self.shelf, self._state, self._rng)
        self._turns: dict[int, Turn] = {}  # Those under way, by their jobs' ids.
        self._failures: dict[int, Outcome] = {}
        drawing = DRAWING_SECONDS + sum(request.counts) / DRAWN_PER_SECOND
        self._seconds = request.seconds - min(drawing, DRAWING_SHARE * request.seconds)
        self._began = began
        self._excused: float | None = None  # Seconds of loading and compiling.

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._began - (self._excused or 0.0)

    def run(self, crew: Crew) -> None:
        self.write()
        written = time.monotonic()
        for finished in crew.outcomes(self._jobs(crew)):
            if finished:
                self._take(*finished)
            if time.monotonic() > written + ROWS_EVERY:
                self.write()
                written = time.monotonic()
            line = f"{len(self.shelf.rows):,} rows, {len(self.gains()):,} new or improved"
            self._progress.show(line, self._elapsed, self._seconds)

    def _jobs(self, crew: Crew) -> Iterator[Job | None]:
        """`None` while the time is up, which loading that is yet to be reported can undo."""
        while True:
            left = self._seconds - self._elapsed
            in_time = left > SHORTEST or not (self._turns or self.shelf.rows or self._failures)
            turn = (
                self._planner.next_turn(self._seconds * crew.seats, self.records)
                if in_time
                else None
            )
            if turn is None:
                yield None
                continue
            job = self._job(turn, max(min(turn.seconds, left), SHORTEST))
            self._turns[id(job)] = turn
            yield job

    def _job(self, turn: Turn, seconds: float) -> Job:
        request, start = self._request, self.shelf.rows.get(turn.count)
        seed = int(self._rng.integers(2**31))
        settings = request.settings_for(turn.count, time=seconds, seed=seed, start_from=start)
        if settings.method != "paper" and not request.problem.constraints.others:
            return Sally(
                "shrink", {}, settings, neighbours=turn.neighbours, with_lattice=turn.first
            )
        start = next(iter(turn.neighbours), start)
        return Job("shrink", {}, dataclasses.replace(settings, start_from=start))

    def _take(self, job: Job, outcome: Outcome) -> None:
        turn, result = self._turns.pop(id(job)), outcome.result
        if self._excused is None:
            loading = self._elapsed - (job.settings.time or 0.0)
            self._excused = max(loading - LOADING_SHARE * self._seconds, 0.0)
        self._excused = max(self._excused, outcome.compile_seconds)
        self._planner.learn(turn, result)
        if result:
            self.shelf.offer(result)
            if (trouble := trouble_of(result)) and not trouble["retry"]:
                outcome = Outcome(trouble["status"], trouble["message"])
        if outcome.status != "ok":
            self._failures[turn.count] = outcome
            self._planner.open.discard(turn.count)

    def gains(self) -> list[int]:
        return sorted(n for n, row in self.shelf.rows.items() if row is not self._before.get(n))

    def rows(self) -> list[Row]:
        counts = {*self._request.counts, *self.shelf.rows}
        return make_rows(counts, self.shelf.rows, self._state, self.records, self._failures)

    def write(self) -> None:
        if self.records:
            self.records = self.records.fitted(list(self.shelf.rows.values()))
        self._state.write(self._folder)
        write_rows(self._folder / RESULTS, self.rows())
