"""A table's folder: a packing for each count, the time spent on each, and the summaries."""

import dataclasses
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ..files.atomic import write_text
from ..files.result import Result
from ..files.text import read_text
from ..packing.budget import Budget
from ..packing.errors import InputError
from ..packing.function import UserFunction
from ..packing.normalized import SAME
from ..packing.packing import Packing
from ..runners.progress import Progress
from ..runners.solving.client import SolverClient
from ..runners.statement import state, with_function_read
from ..runners.stating.settings import Settings
from ..runners.task import Best, Task
from ..runners.workers.pool import Pool, WorkerFailed
from .executors import RunOutcome
from .folder import TABLE_STATE, Row, check_own_files, make_folder, spare_path, valid_result
from .records import Records
from .report import Report, can_plot, latex, markdown
from .study import Lines

FORMAT = "ballpack-table/1"
MAX_BYTES = 10_000_000
ROW_NAME = re.compile(r"[1-9]\d*\.json")
PAGE = "table.html"
COLUMNS = ("count", "ratio", "density", "size", "status", "file", "certificate", "stage")
AGAINST = ("record", "gap", "verdict")


@dataclass
class TableState:
    """What table.json carries from one call to the next."""

    task: str = "shrink"
    passes: int = 0  # Calls so far. Each draws its own seeds.
    constraints: str | None = None  # The fingerprint of those that no packing's file can hold.
    efforts: dict[int, tuple[int, float]] = field(default_factory=dict)  # Runs and seconds.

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
            return cls(task, abs(int(stored["passes"])), stored["constraints"], efforts)
        except (InputError, ValueError, TypeError, KeyError, AttributeError, OverflowError):
            return cls()

    def write(self, folder: Path) -> None:
        document = {"format": FORMAT, **vars(self), "efforts": dict(sorted(self.efforts.items()))}
        write_text(folder / TABLE_STATE, json.dumps(document) + "\n")

    def add_run(self, count: int, seconds: float) -> None:
        runs, spent = self.efforts.get(count, (0, 0.0))
        self.efforts[count] = runs + 1, spent + seconds


class RowRules:
    """What a packing must be to stand in the table.

    A user's constraints may depend on the count, so they are read and checked for each row.
    """

    def __init__(self, name: str, settings_for: Callable[[int], Settings], pool: Pool) -> None:
        self.name, self._settings_for, self._pool = name, settings_for, pool
        self._tasks: dict[int, Task] = {}
        own = settings_for(1).constraints
        self.function = None if own is None else UserFunction.load(own)

    def task(self, count: int) -> Task:
        if count not in self._tasks:
            task = state(self.name, self._settings_for(count))
            self._tasks[count] = with_function_read(task, self._pool)
        return self._tasks[count]

    def fingerprint(self, count: int) -> str | None:
        """That of a function whose changes can be seen, and whose rules no packing's file holds."""
        if self.function and self.function.is_self_contained:
            hidden = self.task(count).problem.constraints.solver_only
            return self.function.fingerprint if hidden else None
        return None

    def admit(self, row: Packing) -> bool:
        """Whether it answers this table's problem, in the same units, and obeys the function."""
        try:
            task = self.task(row.count)
            rescaled = task.opens and not math.isclose(
                row.radius, task.problem.radius, rel_tol=SAME
            )
            if rescaled or not task.is_answered_by(row):
                return False
            return not (self.function and self._solver(task).broken_row(row).result())
        except (InputError, WorkerFailed):
            return False

    def trimmed(self, larger: Result, count: int) -> Result | None:
        """The best row that comes of removing spheres from `larger`, and moving none."""
        try:
            task = dataclasses.replace(self.task(count), given=larger)
        except InputError:  # The function fails at this count, as its run will report.
            return None
        best = Best(task, Budget(None), self.admit)
        candidates = task.first_candidates(self._solver(task), best)
        for unmoved in itertools.takewhile(lambda each: each.packing, candidates):
            best.offer(unmoved)
        if best.packing is None or not self.admit(best.packing):
            return None
        history = {"task": self.name, "stage": f"trimmed from {larger.count}"}
        history |= task.facts(best.packing)
        return Result.of(best.packing.problem, best.packing.centers, provenance=history)

    def _solver(self, task: Task) -> SolverClient:
        return SolverClient(task.job, task.settings, self._pool)


class TableStore:
    """The files 2.json, 3.json and so on. None is ever replaced by a worse one."""

    def __init__(self, folder: Path, rules: RowRules, progress: Progress) -> None:
        """Nothing is changed before the folder is known to hold this problem."""
        self.folder, self._rules, self._progress = folder, rules, progress
        self.state, (found, unusable) = TableState.read(folder), read_rows(folder)
        self.rows = {count: row for count, row in found.items() if rules.admit(row)}
        strangers = [row for count, row in found.items() if count not in self.rows]
        if strangers and not (rules.function and self.rows):
            raise self._another_problem(f"{strangers[0].count}.json has {_in_words(strangers[0])}")
        if found and self.state.task != rules.name:
            raise self._another_problem(f"its task is {self.state.task}")
        fingerprint = rules.fingerprint(max(self.rows)) if self.rows else None
        if fingerprint and self.state.constraints not in (None, fingerprint):
            raise self._another_problem("its constraints' file was not the same")
        for path in (*unusable, *(self._path(row.count) for row in strangers)):
            self._set_aside(path)

        efforts = {count: each for count, each in self.state.efforts.items() if count in self.rows}
        self.state = TableState(rules.name, self.state.passes + 1, fingerprint, efforts)
        self._at_first = dict(self.rows)
        self._trimmed_from: dict[int, Result] = {}  # So that no failed trimming is tried again.
        self.trim(())

    def improved(self) -> list[int]:
        return sorted(n for n, row in self.rows.items() if row is not self._at_first.get(n))

    def offer(self, result: Result) -> None:
        """Keep a run's result if it is the better one, and with it what trimming it gives."""
        self._keep(result)
        self.trim(())

    def trim(self, counts: Collection[int]) -> None:
        """Remove spheres from the row above, for each row that has a larger container than that
        one, and for each of `counts` that has no row yet."""
        above = None
        for count in sorted({*self.rows, *counts}, reverse=True):
            row = self.rows.get(count)
            lacking = above and (row is None or above.container.size < row.container.size)
            if above and lacking and self._trimmed_from.get(count) is not above:
                self._trimmed_from[count] = above
                if trimmed := self._rules.trimmed(above, count):
                    self._keep(trimmed)
            above = self.rows.get(count, above)

    def _keep(self, result: Result) -> None:
        """Of the table's row, this result, and what is in the file by now, keep the best."""
        count, path = result.count, self._path(result.count)
        task, best, stored = self._rules.task(count), self.rows.get(count), valid_result(path)
        if stored and best and not (task.beats(stored, best) or task.beats(best, stored)):
            stored = best
        elif path.exists() and not (stored and stored.count == count and self._rules.admit(stored)):
            stored = None
            self._set_aside(path)
        for rival in (stored, result):
            if rival and rival.certificate.valid and (best is None or task.beats(rival, best)):
                best = self.rows[count] = rival
        if best and best is not stored:
            best.save(path)
        self.state.constraints = self.state.constraints or self._rules.fingerprint(count)

    def _path(self, count: int) -> Path:
        return self.folder / f"{count}.json"

    def _set_aside(self, path: Path) -> None:
        path.rename(aside := spare_path(path, "unusable"))
        self._progress.notice(
            f"{path} is no valid packing of this problem's {path.stem} spheres; "
            f"it is now {aside.name}."
        )

    def _another_problem(self, evidence: str) -> InputError:
        return InputError(
            f"{self.folder} holds the table of another problem: {evidence}; use another --out"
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


def figure_of(packing: Packing, task: str) -> float:
    """What a table of records lists for this task."""
    return math.fsum(packing.radii) if task == "grow" else packing.ratio


@dataclass(frozen=True)
class PackingTable:
    """`rows` are those of results.csv, and `packings` the results by their counts."""

    rows: list[Row]
    packings: dict[int, Result]
    out: Path
    improved: list[int]  # The counts whose rows this call made or bettered.
    notes: list[str]
    files: list[Path]

    @property
    def ok(self) -> bool:
        return all(row["status"] == "ok" for row in self.rows)

    @property
    def lines(self) -> Lines:
        """A header and the rows, as summary.md has them."""
        figure = "sum_of_radii" if "sum_of_radii" in self.rows[0] else "ratio"
        forms = {"count": "d", figure: ".9f", "density": ".6f", "record": ".9f", "gap": "z.5f"}
        names = [name for name in (*forms, "verdict") if name in self.rows[0]]
        return [["gap %" if name == "gap" else name for name in names]] + [
            ["" if row[name] is None else format(row[name], forms.get(name, "")) for name in names]
            for row in self.rows
        ]


def make_rows(
    counts: Collection[int],
    packings: Mapping[int, Result],
    state: TableState,
    records: Records | None,
    failures: Mapping[int, RunOutcome],
) -> list[Row]:
    rows = []
    for count in sorted(counts):
        (runs, seconds), packing = state.efforts.get(count, (0, 0.0)), packings.get(count)
        row: Row = dict.fromkeys(COLUMNS) | {"count": count, "status": "pending"}
        row |= {"runs": runs, "seconds": round(seconds, 3), "message": ""}
        if state.task == "grow":
            row["sum_of_radii"] = packing and figure_of(packing, "grow")
        row |= dict.fromkeys(AGAINST if records else ())
        if packing:
            row |= {
                "ratio": packing.ratio,
                "density": packing.density,
                "size": packing.container.size,
                "status": "ok",
                "file": f"{count}.json",
                "certificate": packing.certificate.kind,
                "stage": packing.provenance.get("stage"),
            }
            if entry := records and records.entry(packing):
                figure = figure_of(packing, state.task)
                found = (entry.value, entry.gap(figure), entry.verdict(figure))
                row |= zip(AGAINST, found, strict=True)
        if failure := failures.get(count):
            row |= {"status": failure.status, "message": failure.message}
        rows.append(row)
    return rows


def redraw(folder: Path, out: Path, records: Records | None, formats: Sequence[str]) -> Report:
    """From the folder alone."""
    packings = read_rows(folder)[0]
    if not packings:
        raise InputError(f"the table in {folder} has no packing yet; use ballpack table")
    records = records and records.fitted(list(packings.values()))
    rows = make_rows(packings, packings, TableState.read(folder), records, {})
    check_own_files(out)
    make_folder(out)
    table = write_outputs(out, packings, rows, records, [], formats)
    plots = [path for path in table.files if path.stem == "density"]
    return Report(rows, [table.lines], table.notes, table.files, plots)


def write_outputs(
    folder: Path,
    packings: Mapping[int, Result],
    rows: list[Row],
    records: Records | None,
    improved: list[int],
    formats: Sequence[str] = ("png",),
) -> PackingTable:
    from ..pictures.viewer import gallery

    ordered, title = dict(sorted(packings.items())), folder.resolve().name
    table = PackingTable(rows, ordered, folder, improved, _notes(rows, records), [])
    texts = {
        "summary.md": markdown(title, [table.lines], table.notes),
        "summary.tex": latex([table.lines], table.notes),
    } | ({PAGE: gallery(list(ordered.values()), title)} if ordered else {})
    for name, text in texts.items():
        write_text(folder / name, text)
        table.files.append(folder / name)
    if ordered and can_plot(table.notes):
        from .plots import density_curve, save

        figure = density_curve([row for row in rows if row["file"]])
        table.files.extend(save(figure, folder / f"density.{suffix}") for suffix in formats)
    return table


def _notes(rows: Sequence[Row], records: Records | None) -> list[str]:
    notes = []
    if unsearched := sum(row["status"] == "ok" and not row["runs"] for row in rows):
        notes.append(f"Rows with no search of their own yet: {unsearched}. Give more time.")
    if records:
        gaps = [row["gap"] for row in rows if row["gap"] is not None]
        verdicts = Counter(row["verdict"] for row in rows)
        tally = ", ".join(f"{verdicts[word]} {word}" for word in ("beaten", "reached", "missed"))
        if gaps:
            mean = sum(gaps) / len(gaps)
            notes.append(
                f"Against {records.name}: {tally}; the gap is {mean:z.5f}% in the mean, "
                f"and {max(gaps):z.5f}% at worst."
            )
        notes += records.remarks(gaps)
    return notes
