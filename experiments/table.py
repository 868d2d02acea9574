"""`table`: the best packing found for every count of a range.

Every count first gets an answer that needs no search. Then it is a loop of ordinary runs. The first
sweep goes down the counts, and starts each run from the packing above. The second goes up, and
starts from the one below. The third continues each count's own packing.
"""

import dataclasses
import numbers
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.inputs import LISTS
from ..packing.errors import InputError, choice, quoted, unknown, whole_number
from ..runners.progress import Progress
from ..runners.statement import check_feasible
from ..runners.stating.options import TABLE_OPTIONS
from ..runners.stating.settings import make_settings
from ..runners.workers.pool import Pool
from .executors import RunOutcome
from .experiment import make_executor
from .folder import RESULTS, Sheet, check_own_files, occupying
from .records import Records
from .rows import Row, trouble_of
from .spec import RunSpec, SpecMaker
from .table_report import LISTED_BY, PackingTable, make_rows, page_seconds, write_outputs
from .table_store import TableStore, for_count

MAX_ROWS = 2_000
MAX_SPHERES = 2_500_000  # In all rows together. Their files then take about 150 MB.
USUAL_SECONDS = 1.0  # For each count, where no time is given.
LEAST_SECONDS = 5.0

SWEEPS = (+1, -1, 0)  # On which side of a count lies the packing that its run starts from.
SHORTEST_RUN = 0.1  # Seconds.
USEFUL_RUN = 0.5  # Seconds. Where runs would be shorter on average, there are fewer sweeps.
LATE_RUNS = 10  # So many counts that still lack a packing get a run, even past the time.
LATE_ANSWERS = 1.0  # Seconds past the time for which first answers are still made.
PLOT_SECONDS = 1.5
DRAWING_SHARE = 0.15  # Of the time, the most that is kept back for the plot and the page.
# Loading and compiling are charged to the table's time up to the less of these.
LOADING_SECONDS, LOADING_SHARE = 3.0, 0.25


@dataclass(frozen=True)
class TablePlan:
    counts: range
    last: RunSpec  # The run for the largest count. The others are made from it.
    seconds: float
    workers: int | None
    notes: list[str]


def plan_table(task: str, counts: object, options: Mapping[str, Any]) -> TablePlan:
    """Everything is checked before the folder is touched."""
    task = choice("task for a table", task, LISTED_BY)
    for name in options.keys() - set(TABLE_OPTIONS):
        raise unknown("table setting", name, TABLE_OPTIONS)
    given, maker = make_settings(task, options), SpecMaker(task)
    count = None if given.given(LISTS) else read_counts(counts)[-1]
    last = maker.make({}, dataclasses.replace(given, count=count, workers=1, time=None))
    listed = (len(sizes.radii) for sizes in last.settings.given(LISTS).values())
    wanted = read_counts(counts, next(listed, None))
    check_feasible(last.state())
    seconds = given.time or max(LEAST_SECONDS, USUAL_SECONDS * len(wanted))
    return TablePlan(wanted, last, seconds, given.workers, list(maker.notes))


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
        store = TableStore(folder, plan.last, pool, progress)
        executor = make_executor([plan.last], plan.workers, scheduler, progress)
        asked = time.monotonic()
        with closing(executor), occupying(folder, progress):
            executor.wait_for_workers()
            began += time.monotonic() - asked
            store.open()
            sweeper = Sweeper(plan, store, records, progress, began)
            try:
                sweeper.write()
                executor.follow(sweeper.runs(executor.capacity), sweeper.take, sweeper.tick)
            finally:
                executor.close()
                progress.clear()
                rows = sweeper.write()
            table = PackingTable(rows, dict(sorted(store.rows.items())), folder, store.improved())
            return write_outputs(table, sweeper.records, seconds=DRAWING_SHARE * plan.seconds)


class Sweeper:
    """It shares the table's time among the counts."""

    def __init__(
        self,
        plan: TablePlan,
        store: TableStore,
        records: Records | None,
        progress: Progress,
        began: float,
    ) -> None:
        self._plan, self._store, self.records, self._progress = plan, store, records, progress
        self._sheet = Sheet(store.folder / RESULTS, progress)
        self._seeds = np.random.default_rng([plan.last.settings.seed, store.state.passes])
        self._open = set(plan.counts)  # Those that have neither failed nor been proven.
        self._failures: dict[int, RunOutcome] = {}
        self._first_answers = store.first_answers(plan.counts)
        drawing = PLOT_SECONDS + page_seconds(plan.counts)
        self._seconds = plan.seconds - min(drawing, DRAWING_SHARE * plan.seconds)
        self._began = began
        self._charged_loading = min(LOADING_SECONDS, LOADING_SHARE * self._seconds)
        self._uncharged = 0.0  # Seconds of loading and compiling.

    @property
    def _left(self) -> float:
        return self._seconds + self._uncharged - (time.monotonic() - self._began)

    def runs(self, capacity: int) -> Iterator[RunSpec]:
        """Each is made when a worker is free, from the packings so far and the time left."""
        sweeps = SWEEPS[: max(1, int(self._seconds * capacity / USEFUL_RUN / len(self._open)))]
        for done, side in enumerate(sweeps):
            counts, kept_back = self._order(side), self._left * (1 - 1 / (len(sweeps) - done))
            for at, count in enumerate(counts):
                if count in self._open and (self._left >= SHORTEST_RUN or not (done or at)):
                    share = min(capacity * count / sum(counts[at:]), 1.0)
                    yield self._spec(count, share * (self._left - kept_back), side)
        # A user's constraints may leave a count with no answer but from a search.
        if len(lacking := sorted(self._open - self._store.rows.keys())) <= LATE_RUNS:
            yield from (self._spec(count, USEFUL_RUN, +1) for count in lacking)

    def _spec(self, count: int, seconds: float, side: int) -> RunSpec:
        store, seed = self._store, int(self._seeds.integers(2**31))
        near = (n for n in (count + side, count + 2 * side, count) if store.is_worth_continuing(n))
        start = store.rows.get(next(near, 0))
        seconds = max(seconds, SHORTEST_RUN)
        return for_count(store.spec, count, time=seconds, seed=seed, start_from=start)

    def _order(self, side: int) -> list[int]:
        """Counts that were never searched come first. Those at their record wait for the others."""
        at_record = {r["count"] for r in self._rows() if r.get("verdict") in ("reached", "beaten")}
        counts, efforts = self._open - at_record or self._open, self._store.state.efforts
        return sorted(counts, key=lambda count: (count in efforts, -side * count, count))

    def take(self, spec: RunSpec, outcome: RunOutcome) -> None:
        count, result = spec.labels["count"], outcome.result
        self._uncharged = max(self._uncharged, outcome.loading_seconds - self._charged_loading)
        if result:
            self._store.offer(result)
            trouble = trouble_of(result)
            if not trouble or trouble["status"] == "interrupted":
                self._store.state.add_run(count, result.provenance["seconds"])
            elif not trouble["retry"]:
                outcome = RunOutcome(trouble["status"], trouble["message"])
            if result.provenance["stopped"] == "proven":
                self._open.discard(count)
        if outcome.status != "ok":
            self._failures[count] = outcome
            self._open.discard(count)

    def tick(self) -> None:
        """The first tick makes the first answers, while the workers load their libraries."""
        for _ in self._first_answers:
            self._show()
            if self._left < -LATE_ANSWERS:
                self._first_answers.close()
        self._show()

    def _show(self) -> None:
        if self._sheet.is_due():
            self.write()
        if self._progress.live:
            rows, improved = len(self._store.rows), len(self._store.improved())
            line = f"{rows:,} rows, {improved:,} new or improved"
            self._progress.show(line, self._seconds - self._left, self._seconds)

    def _rows(self) -> list[Row]:
        store = self._store
        self.records = self.records and self.records.fitted(list(store.rows.values()))
        counts = {*self._plan.counts, *store.rows}
        return make_rows(counts, store.rows, store.state, self.records, self._failures)

    def write(self) -> list[Row]:
        self._store.state.write(self._store.folder)
        self._sheet.write(rows := self._rows())
        return rows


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
