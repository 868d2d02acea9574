"""`table`: the best packing found for every count of a range.

It is a loop of ordinary runs. The first sweep goes down the counts, and starts each run from the
packing above. The second goes up, and starts from the one below. The third continues each count's
own packing.
"""

import dataclasses
import numbers
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.sizes import Sizes
from ..packing.errors import InputError, choice, quoted, unknown, whole_number
from ..runners.progress import Progress
from ..runners.statement import check_feasible, state
from ..runners.stating.options import TABLE_OPTIONS
from ..runners.stating.settings import Settings, make_settings
from ..runners.workers.pool import Pool
from .executors import Executor, RunOutcome
from .experiment import make_executor
from .folder import ResultsFile, Row, check_own_files, occupying, trouble_of
from .plan import Inputs, RunSpec
from .records import Records
from .table_store import PackingTable, RowRules, TableStore, figure_of, make_rows, write_outputs

TASKS = ("shrink", "grow")
MAX_ROWS = 2_000
MAX_SPHERES = 2_500_000  # In all rows together. Their files then take about 150 MB.
USUAL_SECONDS = 1.0  # For each count, where no time is given.
LEAST_SECONDS = 5.0

SWEEPS = (+1, -1, 0)  # On which side of a count lies the packing that its run starts from.
SHORTEST_RUN = 0.1  # Seconds.
USEFUL_RUN = 0.5  # Seconds. Where runs would be shorter on average, there are fewer sweeps.
LATE_RUNS = 10  # At most.
# Time is kept back for the plot and the page, up to this share.
DRAWING_SECONDS, DRAWN_PER_SECOND, DRAWING_SHARE = 1.5, 30_000, 0.15
# Loading and compiling are charged to the table's time up to the less of these.
LOADING_SECONDS, LOADING_SHARE = 3.0, 0.25


@dataclass(frozen=True)
class TablePlan:
    task: str
    counts: range
    settings: Settings  # Those that all runs share. They name no file.
    seconds: float
    workers: int | None
    notes: tuple[str, ...]

    def settings_for(self, count: int, **own: Any) -> Settings:
        """With a list of sizes, row n is its first n spheres."""
        if listed := self.settings.radii or self.settings.diameters:
            own |= {"radii": Sizes(listed.radii[:count], listed.labels[:count]), "diameters": None}
        return dataclasses.replace(self.settings, count=count, **own)


def plan_table(task: str, counts: object, options: Mapping[str, Any]) -> TablePlan:
    """Everything is checked before the folder is touched."""
    task = choice("task for a table", task, TASKS)
    for name in options.keys() - set(TABLE_OPTIONS):
        raise unknown("table setting", name, TABLE_OPTIONS)
    given, inputs = make_settings(task, options), Inputs()
    settings = inputs.read_in(dataclasses.replace(given, workers=1, time=None)).settings
    sizes = settings.radii or settings.diameters
    wanted = read_counts(counts, len(sizes.radii) if sizes else None)
    stated = state(task, dataclasses.replace(settings, count=None if sizes else wanted[-1]))
    check_feasible(stated)
    seconds = given.time or max(LEAST_SECONDS, USUAL_SECONDS * len(wanted))
    return TablePlan(task, wanted, settings, seconds, given.workers, (*inputs.notes, *stated.notes))


def build_table(
    plan: TablePlan,
    folder: Path,
    scheduler: str | None,
    records: Records | None,
    progress: Progress,
    began: float,
) -> PackingTable:
    check_own_files(folder, "table")
    with Pool(1) as pool:
        rules = RowRules(plan.task, plan.settings_for, pool)
        rules.task(plan.counts[-1])  # A constraints function that raises stops it here.
        executor = make_executor([plan.settings], plan.workers, scheduler, progress)
        asked = time.monotonic()
        with executor, occupying(folder, progress):
            executor.wait_for_workers()
            began += time.monotonic() - asked
            store = TableStore(folder, rules, progress)
            builder = TableBuilder(plan, store, records, progress, began)
            try:
                builder.run(executor)
            finally:
                executor.close()
                progress.clear()
                store.trim(plan.counts)
                builder.write()
            rows = builder.rows()
            return write_outputs(folder, store.rows, rows, builder.records, store.improved())


class TableBuilder:
    def __init__(
        self,
        plan: TablePlan,
        store: TableStore,
        records: Records | None,
        progress: Progress,
        began: float,
    ) -> None:
        self._plan, self._store, self.records, self._progress = plan, store, records, progress
        self._results = ResultsFile(store.folder, progress)
        self._seeds = np.random.default_rng([plan.settings.seed, store.state.passes])
        self._open = set(plan.counts)  # Those that have neither failed nor been proven.
        self._failures: dict[int, RunOutcome] = {}
        drawing = DRAWING_SECONDS + sum(plan.counts) / DRAWN_PER_SECOND
        self._seconds = plan.seconds - min(drawing, DRAWING_SHARE * plan.seconds)
        self._began = began
        self._uncharged = 0.0  # Seconds of loading and compiling.

    @property
    def _left(self) -> float:
        return self._seconds + self._uncharged - (time.monotonic() - self._began)

    def run(self, executor: Executor) -> None:
        self.write()
        for runs in (self._sweeps(executor), self._late_runs()):
            self._follow(executor.outcomes(runs))

    def _follow(self, outcomes: Iterator[tuple[RunSpec, RunOutcome] | None]) -> None:
        for finished in outcomes:
            if finished:
                self._take(*finished)
            if self._results.is_due():
                self.write()
            line = (
                f"{len(self._store.rows):,} rows, {len(self._store.improved()):,} new or improved"
            )
            self._progress.show(line, self._seconds - self._left, self._seconds)

    def _sweeps(self, executor: Executor) -> Iterator[RunSpec]:
        """Each is made when a worker is free, from the packings so far and the time left."""
        core_seconds = self._seconds * executor.capacity
        sweeps = SWEEPS[: max(1, int(core_seconds / USEFUL_RUN / len(self._open)))]
        for done, side in enumerate(sweeps):
            counts, kept_back = self._order(side), self._left * (1 - 1 / (len(sweeps) - done))
            for at, count in enumerate(counts):
                if self._left < SHORTEST_RUN and (done or at):
                    return
                if count in self._open:
                    share = min(executor.capacity * count / sum(counts[at:]), 1.0)
                    yield self._spec(
                        count, max(share * (self._left - kept_back), SHORTEST_RUN), side
                    )

    def _late_runs(self) -> Iterator[RunSpec]:
        """Past the time, for a few counts that a user's constraints keep from being trimmed."""
        self._store.trim(self._plan.counts)
        lacking = sorted(self._open - self._store.rows.keys())
        if len(lacking) <= LATE_RUNS:
            yield from (self._spec(count, USEFUL_RUN, +1) for count in lacking)

    def _spec(self, count: int, seconds: float, side: int) -> RunSpec:
        rows, seed = self._store.rows, int(self._seeds.integers(2**31))
        start = next((rows[n] for n in (count + side, count + 2 * side, count) if n in rows), None)
        settings = self._plan.settings_for(count, time=seconds, seed=seed, start_from=start)
        return RunSpec(self._plan.task, {"count": count}, settings)

    def _order(self, side: int) -> list[int]:
        """Counts that were never searched come first. Those at their record wait for the others."""
        counts = [count for count in self._open if not self._is_at_record(count)] or self._open
        efforts = self._store.state.efforts
        return sorted(counts, key=lambda count: (count in efforts, -side * count, count))

    def _is_at_record(self, count: int) -> bool:
        row = self._store.rows.get(count)
        entry = self.records.entry(row) if row and self.records else None
        return bool(row and entry and entry.verdict(figure_of(row, self._plan.task)) != "missed")

    def _take(self, spec: RunSpec, outcome: RunOutcome) -> None:
        count, result = spec.labels["count"], outcome.result
        charged = min(LOADING_SECONDS, LOADING_SHARE * self._seconds)
        self._uncharged = max(self._uncharged, outcome.loading_seconds - charged)
        if result:
            self._store.offer(result)
            trouble = trouble_of(result)
            if trouble and not trouble["retry"]:
                outcome = RunOutcome(trouble["status"], trouble["message"])
            elif not trouble:
                self._store.state.add_run(count, result.provenance["seconds"])
            if result.provenance["stopped"] == "proven":
                self._open.discard(count)
        if outcome.status != "ok":
            self._failures[count] = outcome
            self._open.discard(count)

    def rows(self) -> list[Row]:
        counts, store = {*self._plan.counts, *self._store.rows}, self._store
        return make_rows(counts, store.rows, store.state, self.records, self._failures)

    def write(self) -> None:
        if self.records:
            self.records = self.records.fitted(list(self._store.rows.values()))
        self._store.state.write(self._store.folder)
        self._results.write(self.rows())


def read_counts(given: object, listed: int | None = None) -> range:
    """From "2:200", a range, or the first and the last. `listed` is the length of a list."""
    if given is None and not listed:
        raise InputError("table needs its counts, such as --counts 2:200")
    first, last = (1, listed) if given is None else _ends(given)
    first, last = (whole_number("a count", end, least=1) for end in (first, last))
    if first > last:
        raise InputError(f"the counts run backwards, from {first} to {last}; give {last}:{first}")
    if listed and last > listed:
        raise InputError(f"the counts go up to {quoted(last)}, but the list has {listed:,} spheres")
    rows = last - first + 1
    if rows > MAX_ROWS or rows * (first + last) > 2 * MAX_SPHERES:
        raise InputError(
            f"the counts {first} to {quoted(last)} are above a table's limit of {MAX_ROWS:,} rows "
            f"and {MAX_SPHERES:,} spheres in all; split the range over several folders"
        )
    return range(first, last + 1)


def _ends(given: object) -> tuple[object, object]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, numbers.Integral):
        return given, given
    if isinstance(given, str):
        ends = re.fullmatch(r"\s*(-?\d{1,30})\s*(?:(?::|\.\.|-|–)\s*(-?\d{1,30})\s*)?", given)
        if ends:
            return int(ends[1]), int(ends[2] or ends[1])
    elif isinstance(given, range):
        if given and abs(given.step) == 1:
            return given[0], given[-1]
    elif isinstance(given, list | tuple) and given:
        first = whole_number("a count", given[0], least=1)
        pair = len(given) == 2 and isinstance(given, tuple)
        if pair or list(given) == list(range(first, first + len(given))):
            return first, given[-1]
    raise InputError(f"counts must be FIRST:LAST, such as 2:200, not {quoted(given)}")
