"""A table's folder: the best packing for each count, and the time that was spent on each."""

import itertools
import json
import math
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..files.atomic import keep_aside, write_text
from ..files.inputs import LISTS
from ..files.result import Result
from ..files.text import read_text
from ..packing.budget import Budget
from ..packing.errors import InputError, located
from ..packing.goal import RATIO, SUM_OF_RADII
from ..packing.normalized import SAME
from ..packing.packing import Packing
from ..runners.best import Best
from ..runners.progress import Progress
from ..runners.solving.client import SolverClient
from ..runners.statement import with_function_read
from ..runners.task import Task
from ..runners.workers.pool import Pool, WorkerFailed
from .folder import MAX_BYTES, TABLE_STATE, valid_result
from .migration import former_region
from .records import Records
from .runs import Row, Run
from .spec import RunSpec

# The tasks that make tables, each with the figure that its records list.
LISTED_BY = {"shrink": RATIO, "grow": SUM_OF_RADII}
COLUMNS = ("count", "ratio", "density", "size", "status", "file", "certificate", "stage")
LATTICE_STEP = 0.1  # Counts this share apart get a lattice each. Those between are trimmed.


class StoredTable:
    """The files 2.json, 3.json and so on, and table.json."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.packings, self.unusable = folder, dict[int, Result](), list[Path]()
        for path in folder.glob("*.json"):
            if re.fullmatch(r"[1-9]\d*", path.stem):
                if (result := valid_result(path)) and result.count == int(path.stem):
                    self.packings[result.count] = result
                else:
                    self.unusable.append(path)
        self.at_first = dict(self.packings)
        self.task, self.passes = "shrink", 0  # The calls so far. Each draws its own seeds.
        self.efforts: dict[int, tuple[int, float]] = {}  # The runs and seconds of each count.
        self.constraints: str | None = None  # The fingerprint of those that no file can hold.
        self.region: str | None = None  # The hash of its region as read. The rows may predate it.
        with suppress(InputError, ValueError, TypeError, KeyError, AttributeError, OverflowError):
            state = json.loads(read_text(folder / TABLE_STATE, MAX_BYTES))
            self.task, self.passes = str(state.get("task", "shrink")), abs(int(state["passes"]))
            self.constraints, self.region = state["constraints"], state.get("region")
            for count, (runs, seconds, *_) in state["efforts"].items():
                self.efforts |= {int(count): (int(runs), float(seconds))} if runs else {}
        self.goal = LISTED_BY.get(self.task, RATIO)
        self.records: Records | None = None
        self.failures: dict[int, Run] = {}

    def write_state(self) -> None:
        kept = ("task", "passes", "constraints", "efforts", "region")
        state = {"format": "ballpack-table/1"} | {name: getattr(self, name) for name in kept}
        write_text(self.folder / TABLE_STATE, json.dumps(state) + "\n")

    def improved(self) -> list[int]:
        return sorted(n for n, row in self.packings.items() if row is not self.at_first.get(n))

    def rows(self, counts: Sequence[int] = ()) -> list[Row]:
        """Those of results.csv, for its packings and for these counts."""
        self.records = self.records and self.records.fitted(list(self.packings.values()))
        return [self._row(count) for count in sorted({*counts, *self.packings})]

    def _row(self, count: int) -> Row:
        packing, (runs, seconds) = self.packings.get(count), self.efforts.get(count, (0, 0.0))
        figure = getattr(packing, self.goal.column, None)
        row: Row = dict.fromkeys(COLUMNS) | {"count": count, "status": "pending"}
        row |= {"runs": runs, "seconds": round(seconds, 3), "message": "", self.goal.column: figure}
        row |= dict.fromkeys(("record", "gap", "verdict") if self.records else ())
        if packing:
            row.update(ratio=packing.ratio, density=packing.density, size=packing.container.size)
            row.update(status="ok", file=f"{count}.json", certificate=packing.certificate.kind)
            row.update(stage=packing.provenance.get("stage"))
            if figure and (entry := self.records and self.records.entry(packing)):
                row.update(record=entry.value, gap=entry.gap(figure), verdict=entry.verdict(figure))
        if failure := self.failures.get(count):
            row.update(status=failure.status, message=failure.message)
        return row


class TableStore(StoredTable):
    """The table of one problem. No file of it is ever replaced by a worse one.

    A user's constraints may depend on the count, so they are read and checked for each row.
    """

    def __init__(self, folder: Path, spec: RunSpec, pool: Pool, progress: Progress) -> None:
        """Take up the stored rows. Nothing is changed unless the folder holds this problem."""
        super().__init__(folder)
        self._spec, self._pool, self._progress = spec, pool, progress
        self._tasks: dict[int, Task] = {}
        found, region, hashed = self.at_first, spec.settings.region, spec.identity.get("region")
        if found and region and self.region in (None, hashed):
            # New rows get the very polygon of the old ones.
            region = former_region(region, found[min(found)]) or region
            self._spec = replace(spec, settings=replace(spec.settings, region=region))
        self.packings = {count: row for count, row in found.items() if self._admits(row)}
        strangers = sorted(found.keys() - self.packings.keys())
        fingerprint = self._fingerprint(max(self.packings)) if self.packings else None
        with located(f"{folder} holds the table of another problem"):
            if strangers and not (spec.settings.constraints and self.packings):
                stranger = _in_words(found[strangers[0]])
                raise InputError(f"{strangers[0]}.json has {stranger}; use another --out")
            if found and self.task != spec.task.name:
                raise InputError(f"its task is {self.task}; use another --out")
            if fingerprint and self.constraints not in (None, fingerprint):
                raise InputError("its constraints' file was not the same; use another --out")
        for path in (*self.unusable, *(folder / f"{count}.json" for count in strangers)):
            self._set_aside(path)
        self.task, self.passes, self.at_first = spec.task.name, self.passes + 1, dict(self.packings)
        self.goal, self.constraints, self.region = LISTED_BY[self.task], fingerprint, hashed
        self.efforts = {n: effort for n, effort in self.efforts.items() if n in self.packings}

    def spec(self, count: int, **own: Any) -> RunSpec:
        """With a list of sizes, row n is its first n spheres."""
        for key, sizes in self._spec.settings.given(LISTS).items():
            own[key] = sizes._replace(radii=sizes.radii[:count], labels=sizes.labels[:count])
        settings = replace(self._spec.settings, count=count, **own)
        return replace(self._spec, labels={"count": count}, settings=settings)

    def _task(self, count: int) -> Task:
        if count not in self._tasks:
            self._tasks[count] = with_function_read(self.spec(count).state(), self._pool)
        return self._tasks[count]

    def offer(self, result: Result) -> None:
        """Keep a run's result if it is the better one, and with it what trimming it gives."""
        self._keep(result)
        for larger, count in itertools.pairwise(sorted(self.packings, reverse=True)):
            is_changed = count <= result.count and self._trim(self.packings[larger], count)
            if count < result.count and not is_changed:
                break

    def first_answers(self, counts: range) -> Generator[None, None, None]:
        """Give each count a row without a search, from the smallest up. It yields as it goes."""
        low = counts[0]
        while low in counts:
            high = min(int(low * (1 + LATTICE_STEP)), counts[-1])
            self._answer_unsearched(high, None)
            yield from self._trim_all(range(low, high + 1))
            low = high + 1
        yield from self._trim_all(sorted({*counts, *self.packings}))

    def _trim_all(self, counts: Sequence[int]) -> Iterator[None]:
        above = None
        for count in reversed(counts):
            if above:
                self._trim(above, count)
            above = self.packings.get(count, above)
            yield

    def _trim(self, above: Result, count: int) -> bool:
        """Remove spheres from the row above, if this count has no row or a larger container."""
        row = self.packings.get(count)
        if row is None or above.container.size < row.container.size:
            self._answer_unsearched(count, above)
        return self.packings.get(count) is not row

    def _answer_unsearched(self, count: int, larger: Result | None) -> None:
        """Offer the task's own first answer, or else `larger` less some spheres, none moved."""
        try:
            task = replace(self._task(count), given=larger)
        except InputError:  # The function fails at this count, as its run will report.
            return
        best = Best(task, Budget(None), self._admits)
        solver = SolverClient(task.job, task.settings, self._pool)
        candidates = task.first_candidates(solver, best.budget)
        if larger:  # The last has the least container, and spares certifying the others.
            candidates = reversed([*itertools.takewhile(lambda each: each.packing, candidates)])
        for candidate in candidates:
            best.offer(candidate)
        if (found := best.found) and (not task.function or self._admits(found.packing)):
            stage = f"trimmed from {larger.count}" if larger else found.stage
            history = {"task": task.name, "stage": stage, "settings": task.settings.record()}
            history |= task.goal.facts(task.objective(found.packing)) | task.facts(found.packing)
            self._keep(Result.certified(found.packing, found.certificate, history))

    def _keep(self, result: Result) -> None:
        """Of the table's row, what is in the file by now, and this result, keep the best."""
        count, path = result.count, self.folder / f"{result.count}.json"
        stored = valid_result(path)
        if path.exists() and not (stored and stored.count == count and self._admits(stored)):
            stored = None
            self._set_aside(path)
        beats, best = self._task(count).beats, self.packings.get(count)
        for rival in (stored, result):
            if rival and rival.certificate.valid and (best is None or beats(rival, best)):
                best = self.packings[count] = rival
        if best and (stored is None or beats(best, stored)):
            best.save(path, quiet=True)
        self.constraints = self.constraints or self._fingerprint(count)

    def _admits(self, row: Packing) -> bool:
        """Whether it answers this table's problem, in the same units, and obeys the function."""
        try:
            task = self._task(row.count)
            is_same_size = math.isclose(row.radius, task.problem.radius, rel_tol=SAME)
            if (task.opens and not is_same_size) or not task.is_answered_by(row):
                return False
            solver = task.function and SolverClient(task.job, task.settings, self._pool)
            return not (solver and solver.broken_row(row).result())
        except (InputError, WorkerFailed):
            return False

    def _fingerprint(self, count: int) -> str | None:
        """That of a function whose changes can be seen, and whose rules no packing's file holds."""
        is_needed = self._task(count).problem.constraints.solver_only and not self._spec.untracked
        return self._spec.fingerprints["constraints"] if is_needed else None

    def _set_aside(self, path: Path) -> None:
        aside = keep_aside(path, "unusable")
        path.unlink()
        self._progress.notice(f"{path} is no valid packing for its row; it is now {aside.name}.")


def _in_words(row: Result) -> str:
    sizes = f"of radius {row.radius:g}" if row.problem.equal else "of unequal sizes"
    gap = f", with a gap of {row.gap:g}" if row.gap else ""
    under = ", under constraints" if row.problem.constraints else ""
    return f"{row.dimension}-D spheres {sizes} in {row.container}{gap}{under}"
