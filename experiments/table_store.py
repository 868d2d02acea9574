"""A table's packings: the best for each count, and the time that was spent on each."""

import dataclasses
import itertools
import json
import math
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ..files.atomic import keep_aside, write_text
from ..files.inputs import LISTS
from ..files.result import Result
from ..files.text import read_text
from ..packing.budget import Budget
from ..packing.errors import InputError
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
from .spec import RunSpec

FORMAT = "ballpack-table/1"
ROW_NAME = re.compile(r"[1-9]\d*\.json")
LATTICE_STEP = 0.1  # Counts this share apart get a lattice each. Those between are trimmed.


@dataclass
class TableState:
    """What table.json carries from one call to the next."""

    task: str = "shrink"
    passes: int = 0  # Calls so far. Each draws its own seeds.
    constraints: str | None = None  # The fingerprint of those that no packing's file can hold.
    efforts: dict[int, tuple[int, float]] = field(default_factory=dict)  # Runs and seconds.
    region: str | None = None  # The hash of its region as it is read, which the rows may predate.

    @classmethod
    def read(cls, folder: Path) -> Self:
        try:
            stored = json.loads(read_text(folder / TABLE_STATE, MAX_BYTES))
            efforts = {
                int(count): (int(runs), float(seconds))
                for count, (runs, seconds, *_) in stored["efforts"].items()
                if runs
            }
            task = str(stored.get("task", "shrink"))
            return cls(
                task,
                abs(int(stored["passes"])),
                stored["constraints"],
                efforts,
                stored.get("region"),
            )
        except (InputError, ValueError, TypeError, KeyError, AttributeError, OverflowError):
            return cls()

    def write(self, folder: Path) -> None:
        document = {"format": FORMAT, **vars(self), "efforts": dict(sorted(self.efforts.items()))}
        write_text(folder / TABLE_STATE, json.dumps(document) + "\n")

    def add_run(self, count: int, seconds: float) -> None:
        runs, spent = self.efforts.get(count, (0, 0.0))
        self.efforts[count] = runs + 1, spent + seconds


def for_count(spec: RunSpec, count: int, **own: Any) -> RunSpec:
    """With a list of sizes, row n is its first n spheres."""
    for key, sizes in spec.settings.given(LISTS).items():
        own[key] = sizes._replace(radii=sizes.radii[:count], labels=sizes.labels[:count])
    settings = dataclasses.replace(spec.settings, count=count, **own)
    return dataclasses.replace(spec, labels={"count": count}, settings=settings)


class TableStore:
    """The files 2.json, 3.json and so on. None is ever replaced by a worse one.

    A user's constraints may depend on the count, so they are read and checked for each row.
    """

    def __init__(self, folder: Path, spec: RunSpec, pool: Pool, progress: Progress) -> None:
        self.folder, self.spec, self._pool, self._progress = folder, spec, pool, progress
        self.state = TableState()
        self.rows: dict[int, Result] = {}
        self._at_first: dict[int, Result] = {}
        self._tasks: dict[int, Task] = {}

    def open(self) -> None:
        """Take up the stored rows. Nothing is changed unless the folder holds this problem."""
        former, (found, unusable) = TableState.read(self.folder), read_rows(self.folder)
        region, row = self.spec.settings.region, next(iter(found.values()), None)
        digest = self.spec.identity.get("region")
        if (
            row
            and region
            and former.region in (None, digest)
            and (theirs := former_region(region, row))
        ):
            # New rows get the very polygon of the old ones.
            settings = dataclasses.replace(self.spec.settings, region=theirs)
            self.spec, self._tasks = dataclasses.replace(self.spec, settings=settings), {}
        self.rows = {count: row for count, row in found.items() if self._admits(row)}
        strangers = [row for count, row in found.items() if count not in self.rows]
        fingerprint = self._fingerprint(max(self.rows)) if self.rows else None
        evidence = None
        if strangers and not (self.spec.settings.constraints and self.rows):
            evidence = f"{strangers[0].count}.json has {_in_words(strangers[0])}"
        elif found and former.task != self.spec.task.name:
            evidence = f"its task is {former.task}"
        elif fingerprint and former.constraints not in (None, fingerprint):
            evidence = "its constraints' file was not the same"
        if evidence:
            raise InputError(
                f"{self.folder} holds the table of another problem: {evidence}; use another --out"
            )
        for path in (*unusable, *(self.folder / f"{row.count}.json" for row in strangers)):
            self._set_aside(path)
        efforts = {count: each for count, each in former.efforts.items() if count in self.rows}
        self.state = TableState(
            self.spec.task.name, former.passes + 1, fingerprint, efforts, digest
        )
        self._at_first = dict(self.rows)

    def task(self, count: int) -> Task:
        if count not in self._tasks:
            task = for_count(self.spec, count).state()
            self._tasks[count] = with_function_read(task, self._pool)
        return self._tasks[count]

    def improved(self) -> list[int]:
        return sorted(n for n, row in self.rows.items() if row is not self._at_first.get(n))

    def is_worth_continuing(self, count: int) -> bool:
        """Whether its row is more than a first answer, which any run finds for itself."""
        return count in self.rows and (count in self.state.efforts or count in self._at_first)

    def offer(self, result: Result) -> None:
        """Keep a run's result if it is the better one, and with it what trimming it gives."""
        self._keep(result)
        for larger, count in itertools.pairwise(sorted(self.rows, reverse=True)):
            is_changed = count <= result.count and self._trim(self.rows[larger], count)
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
        yield from self._trim_all(sorted({*counts, *self.rows}))

    def _trim_all(self, counts: range | list[int]) -> Iterator[None]:
        above = None
        for count in reversed(counts):
            if above:
                self._trim(above, count)
            above = self.rows.get(count, above)
            yield

    def _trim(self, above: Result, count: int) -> bool:
        """Remove spheres from the row above, if this count has no row or a larger container."""
        row = self.rows.get(count)
        if row is None or above.container.size < row.container.size:
            self._answer_unsearched(count, above)
        return self.rows.get(count) is not row

    def _answer_unsearched(self, count: int, larger: Result | None) -> None:
        """Offer the task's own first answer, or else `larger` less some spheres, none moved."""
        try:
            task = dataclasses.replace(self.task(count), given=larger)
        except InputError:  # The function fails at this count, as its run will report.
            return
        best = Best(task, Budget(None), self._admits)
        candidates = task.first_candidates(self._solver(task), best.budget)
        if larger:  # The last has the least container, and spares certifying the others.
            candidates = reversed([*itertools.takewhile(lambda each: each.packing, candidates)])
        for candidate in candidates:
            best.offer(candidate)
        if (found := best.found) and (not task.function or self._admits(found.packing)):
            stage = f"trimmed from {larger.count}" if larger else found.stage
            history = {
                "task": self.spec.task.name,
                "stage": stage,
                "settings": task.settings.record(),
            }
            history |= task.goal.facts(task.objective(found.packing)) | task.facts(found.packing)
            self._keep(Result.certified(found.packing, found.certificate, history))

    def _keep(self, result: Result) -> None:
        """Of the table's row, what is in the file by now, and this result, keep the best."""
        count, path = result.count, self.folder / f"{result.count}.json"
        stored = valid_result(path) if path.exists() else None
        if path.exists() and not (stored and stored.count == count and self._admits(stored)):
            stored = None
            self._set_aside(path)
        beats, best = self.task(count).beats, self.rows.get(count)
        for rival in (stored, result):
            if rival and rival.certificate.valid and (best is None or beats(rival, best)):
                best = self.rows[count] = rival
        if best and (stored is None or beats(best, stored)):
            best.save(path, quiet=True)
        self.state.constraints = self.state.constraints or self._fingerprint(count)

    def _admits(self, row: Packing) -> bool:
        """Whether it answers this table's problem, in the same units, and obeys the function."""
        try:
            task = self.task(row.count)
            is_same_size = math.isclose(row.radius, task.problem.radius, rel_tol=SAME)
            if (task.opens and not is_same_size) or not task.is_answered_by(row):
                return False
            return not (task.function and self._solver(task).broken_row(row).result())
        except (InputError, WorkerFailed):
            return False

    def _fingerprint(self, count: int) -> str | None:
        """That of a function whose changes can be seen, and whose rules no packing's file holds."""
        is_needed = self.task(count).problem.constraints.solver_only and not self.spec.untracked
        return self.spec.fingerprints["constraints"] if is_needed else None

    def _solver(self, task: Task) -> SolverClient:
        return SolverClient(task.job, task.settings, self._pool)

    def _set_aside(self, path: Path) -> None:
        aside = keep_aside(path, "unusable")
        path.unlink()
        self._progress.notice(
            f"{path} is no valid packing of this problem's {path.stem} spheres; "
            f"it is now {aside.name}."
        )


def read_rows(folder: Path) -> tuple[dict[int, Result], list[Path]]:
    """The valid packings by their counts, and the files that hold none."""
    paths = [path for path in folder.glob("*.json") if ROW_NAME.fullmatch(path.name)]
    results = {path: valid_result(path) for path in sorted(paths, key=lambda p: int(p.stem))}
    rows = {r.count: r for path, r in results.items() if r and r.count == int(path.stem)}
    return rows, [path for path in results if int(path.stem) not in rows]


def _in_words(row: Result) -> str:
    sizes = f"of radius {row.radius:g}" if row.problem.equal else "of unequal sizes"
    gap = f", with a gap of {row.gap:g}" if row.gap else ""
    under = ", under constraints" if row.problem.constraints else ""
    return f"{row.dimension}-D spheres {sizes} in {row.container}{gap}{under}"
