"""`table`: the best packing found for every count of a range.

Every count first gets an answer that needs no search. Then it is a loop of ordinary runs. The first
sweep goes down the counts, and starts each run from the packing above. The second goes up, and
starts from the one below. The third continues each count's own packing.
"""

import dataclasses
import math
import re
import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import write_text
from ..files.inputs import LISTS
from ..files.result import Result
from ..packing.errors import InputError, choice, quoted, unknown, whole_number
from ..runners.progress import Progress
from ..runners.statement import check_feasible
from ..runners.stating.options import TABLE_OPTIONS
from ..runners.stating.settings import make_settings
from ..runners.workers.pool import Pool
from . import report
from .executors import follow, make_executor
from .folder import RESULTS, Sheet, check_own_files, occupying
from .markup import Table
from .records import Records
from .runs import Row, Run
from .spec import RunSpec, SpecMaker
from .table_store import LISTED_BY, StoredTable, TableStore

MAX_ROWS = 2_000
MAX_SPHERES = 2_500_000  # In all rows together. Their files then take about 150 MB.
USUAL_SECONDS, LEAST_SECONDS = 1.0, 5.0  # For each count and in all, where no time is given.

SWEEPS = (+1, -1, 0)  # On which side of a count lies the packing that its run starts from.
SHORTEST_RUN = 0.1  # Seconds.
USEFUL_RUN = 0.5  # Seconds. Where runs would be shorter on average, there are fewer sweeps.
LATE_RUNS = 10  # So many counts that still lack a packing get a run, even past the time.
LATE_ANSWERS = 1.0  # Seconds past the time for which first answers are still made.
PLOT_SECONDS, LEAST_PAGE_SECONDS = 1.5, 0.5
DRAWING_SHARE = 0.15  # Of the time, the most that is kept back for the plot and the page.
# Loading and compiling are charged to the table's time up to the less of these.
LOADING_SECONDS, LOADING_SHARE = 3.0, 0.25


@dataclasses.dataclass(kw_only=True)
class PackingTable(report.Report):
    packings: dict[int, Result]  # By their counts.
    improved: list[int]  # The counts whose rows this call made or bettered.


def build_table(
    task: str,
    counts: object,
    options: Mapping[str, Any],
    folder: Path,
    scheduler: str | None,
    against: Path | None,
    progress: Progress,
) -> PackingTable:
    """Everything is checked before the folder is touched."""
    began, task = time.monotonic(), choice("task for a table", task, LISTED_BY)
    for name in options.keys() - set(TABLE_OPTIONS):
        raise unknown("table setting", name, TABLE_OPTIONS)
    given, maker = make_settings(task, options), SpecMaker(task)
    most = None if given.given(LISTS) else read_counts(counts)[-1]
    last = maker.make(dataclasses.replace(given, count=most, workers=1, time=None))
    listed = (len(sizes.radii) for sizes in last.settings.given(LISTS).values())
    wanted = read_counts(counts, next(listed, None))
    seconds = given.time or max(LEAST_SECONDS, USUAL_SECONDS * len(wanted))
    drawing = min(PLOT_SECONDS + _page_seconds(wanted), DRAWING_SHARE * seconds)
    check_feasible(last.state())
    records = Records.read(against, LISTED_BY[task]) if against else None
    check_own_files(folder, "table")
    for note in dict.fromkeys(maker.notes):
        progress.note(note)

    executor = make_executor([last], given.workers, scheduler, progress)
    checking = time.monotonic() - began
    with closing(executor), Pool(1) as pool, occupying(folder, progress):
        while not (capacity := executor.capacity()):
            time.sleep(SHORTEST_RUN)
        ends = time.monotonic() + seconds - drawing - checking  # Waiting is not charged.
        store = TableStore(folder, last, pool, progress)
        store.records, sweeper = records, Sweeper(store, wanted, given.seed, ends, progress)
        try:
            sweeper.write()
            follow(executor, sweeper.specs(capacity), sweeper.take, sweeper.tick)
        finally:
            executor.close()
            progress.clear()
            rows = sweeper.write()
        return _drawn(store, rows, folder, ["png"], DRAWING_SHARE * seconds)


class Sweeper:
    """It shares the time until `ends` among the counts."""

    def __init__(
        self, store: TableStore, counts: range, seed: int, ends: float, progress: Progress
    ) -> None:
        self._store, self._counts, self._ends, self._progress = store, counts, ends, progress
        self._sheet = Sheet(store.folder / RESULTS, progress)
        self._seeds = np.random.default_rng([seed, store.passes])
        self._open = set(counts)  # Those that have neither failed nor been proven.
        self._first_answers = store.first_answers(counts)
        self._uncharged = 0.0  # Seconds of loading and compiling.
        self._seconds = max(self._left, 0.0)

    @property
    def _left(self) -> float:
        return self._ends + self._uncharged - time.monotonic()

    def specs(self, capacity: int) -> Iterator[RunSpec]:
        """Each is made when a worker is free, from the packings so far and the time left."""
        sweeps = SWEEPS[: max(1, int(self._seconds * capacity / USEFUL_RUN / len(self._open)))]
        for done, side in enumerate(sweeps):
            counts, kept_back = self._order(side), self._left * (1 - 1 / (len(sweeps) - done))
            for at, count in enumerate(counts):
                if count in self._open and (self._left >= SHORTEST_RUN or not (done or at)):
                    share = min(capacity * count / sum(counts[at:]), 1.0)
                    yield self._spec(count, share * (self._left - kept_back), side)
        # A user's constraints may leave a count with no answer but from a search.
        if len(lacking := sorted(self._open - self._store.packings.keys())) <= LATE_RUNS:
            yield from (self._spec(count, USEFUL_RUN, +1) for count in lacking)

    def _spec(self, count: int, seconds: float, side: int) -> RunSpec:
        """It starts from no mere first answer, which any run finds for itself."""
        store, seed = self._store, int(self._seeds.integers(2**31))
        near = (count + side, count + 2 * side, count)
        worthy = (store.packings.get(n) for n in near if n in store.efforts or n in store.at_first)
        start = next(worthy, None)
        return store.spec(count, time=max(seconds, SHORTEST_RUN), seed=seed, start_from=start)

    def _order(self, side: int) -> list[int]:
        """Counts that were never searched come first. Those at their record wait for the others."""
        rows, efforts = self._store.rows(), self._store.efforts
        at_record = {row["count"] for row in rows if row.get("verdict") in ("reached", "beaten")}
        counts = self._open - at_record or self._open
        return sorted(counts, key=lambda count: (count in efforts, -side * count, count))

    def take(self, run: Run, spec: RunSpec) -> None:
        store, count = self._store, spec.labels["count"]
        charged = min(LOADING_SECONDS, LOADING_SHARE * self._seconds)
        self._uncharged = max(self._uncharged, run.loading_seconds - charged)
        if run.result:
            store.offer(run.result)
        if run.status in ("ok", "interrupted"):
            runs, seconds = store.efforts.get(count, (0, 0.0))
            store.efforts[count] = runs + 1, seconds + run["seconds"]
        elif not (run.result and run.retry):  # With a packing, a later sweep may try again.
            store.failures[count] = run
        if count in store.failures or run["stopped"] == "proven":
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
            rows, improved = len(self._store.packings), len(self._store.improved())
            line = f"{rows:,} rows, {improved:,} new or improved"
            self._progress.show(line, self._seconds - self._left, self._seconds)

    def write(self) -> list[Row]:
        self._store.write_state()
        self._sheet.write(rows := self._store.rows(self._counts))
        return rows


def redraw(folder: Path, out: Path, against: Path | None, formats: Sequence[str]) -> PackingTable:
    """From the folder alone."""
    if not (stored := StoredTable(folder)).packings:
        raise InputError(f"the table in {folder} has no packing yet; use ballpack table")
    stored.records = Records.read(against, stored.goal) if against else None
    return _drawn(stored, stored.rows(), out, formats, math.inf)


def _drawn(
    stored: StoredTable, rows: list[Row], out: Path, formats: Sequence[str], seconds: float
) -> PackingTable:
    """Where the whole page would take more than `seconds`, it has only some of the rows."""
    from ..pictures.viewer import gallery

    packings, notes = dict(sorted(stored.packings.items())), list(_notes(rows, stored.records))
    table = PackingTable(out, rows, notes, packings=packings, improved=stored.improved())
    forms = {"count": "d", stored.goal.column: ".9f", "density": ".6f"}
    forms |= {"record": ".9f", "gap": "z.5f", "verdict": ""} if stored.records else {}
    lines = [["gap %" if name == "gap" else name for name in forms]]
    lines += [["" if row[n] is None else format(row[n], forms[n]) for n in forms] for row in rows]
    table.write_summaries([Table("The best packing found for each count.", 1, lines)])
    if packings:
        step = max(1, math.ceil(_page_seconds(packings) / max(seconds, LEAST_PAGE_SECONDS)))
        table.files.append(out / "table.html")
        write_text(table.files[-1], gallery(list(packings.values())[::step], out.resolve().name))
        if step > 1:
            notes.append(f"The page has one row in {step}; ballpack report draws all of them.")
    if packings and report.can_plot(notes):
        from .plots import density_curve, save_all

        table.files += save_all([("density", density_curve(rows))], out, formats)
    return table


def _page_seconds(counts: Collection[int]) -> float:
    """About how long it takes to make the page of these rows."""
    return len(counts) / 500 + sum(counts) / 150_000


def _notes(rows: Sequence[Row], records: Records | None) -> Iterator[str]:
    if unsearched := sum(row["status"] == "ok" and not row["runs"] for row in rows):
        yield f"Rows with no search of their own yet: {unsearched}. Give more time."
    if records and (gaps := [row["gap"] for row in rows if row["verdict"]]):
        verdicts = Counter(row["verdict"] for row in rows)
        tally = ", ".join(f"{verdicts[word]} {word}" for word in ("beaten", "reached", "missed"))
        spread = f"{sum(gaps) / len(gaps):z.5f}% in the mean, and {max(gaps):z.5f}% at worst"
        yield f"Against {records.name}: {tally}; the gap is {spread}."
    if records:
        yield from records.remarks([row["gap"] for row in rows if row["file"]])


def read_counts(given: object, listed: int | None = None) -> range:
    """From "2:200", a range, or the first and the last. `listed` is the length of a list."""
    if given is None and not listed:
        raise InputError("table needs its counts, such as --counts 2:200")
    ends = (1, listed) if given is None else _ends(given)
    first, last = (whole_number("a count", end, least=1) for end in ends)
    if first > last:
        raise InputError(f"the counts run backwards, from {first} to {last}; give {last}:{first}")
    if listed and last > listed:
        raise InputError(f"the counts go up to {quoted(last)}, but the list has {listed:,} spheres")
    if (rows := last - first + 1) > MAX_ROWS or rows * (first + last) > 2 * MAX_SPHERES:
        raise InputError(
            f"the counts {first} to {quoted(last)} are above a table's limit of {MAX_ROWS:,} rows "
            f"and {MAX_SPHERES:,} spheres in all; split the range over several folders"
        )
    return range(first, last + 1)


def _ends(given: Any) -> tuple[object, object]:
    match given.tolist() if isinstance(given, np.ndarray) else given:
        case tuple((first, last)):
            return first, last
        case range(step=1 | -1) as each if each:
            return each[0], each[-1]
        case [int() | np.integer(), *_] as each if all(n == k for k, n in enumerate(each, each[0])):
            return each[0], each[-1]
    if ends := re.fullmatch(r"\s*(-?\d{1,30})\s*(?:(?::|\.\.|-|–)\s*(-?\d{1,30})\s*)?", str(given)):
        return int(ends[1]), int(ends[2] or ends[1])
    raise InputError(f"counts must be FIRST:LAST, such as 2:200, not {quoted(given)}")
