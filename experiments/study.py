"""A finished experiment: its problems, its rivals, and what each run spent to reach its target."""

import dataclasses
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from ..files.result import Result
from ..files.text import from_cell
from ..packing.errors import InputError
from ..packing.goal import COUNT, DENSITY, FREE_RADII, OBJECTIVE, SUM_OF_RADII, Goal, goal_of
from ..runners.stating.options import CONTAINER, OPTIONS, SPHERES
from .folder import RESULT_NAME, RESULTS, read_results_file, valid_result
from .records import Entry, Records
from .rows import SWEPT, UNFINISHED, Row, blank_row, column, group, named, result_row

# The keys that state a problem. All others, but the seed, say how to solve it.
PROBLEM_KEYS = {name for name, each in OPTIONS.items() if each.group in (CONTAINER, SPHERES)}
PROBLEM_KEYS |= {"constraints", "only"}
# A table of records holds for any values of these, but for only one value of another key.
SIZE_KEYS = {"count", "container", "container_diameter", "radius", "diameter", "radii"}
SIZE_KEYS |= {"diameters", "start_from"}
SHAPE_KEYS = {COUNT: {"sides"}, SUM_OF_RADII: {"sides", "region", "shape"}}
TOLERANCE = 1e-6  # A figure this near to its target is the same packing, less its last digits.


class Cost(NamedTuple):
    """Something that a run spends on the way to its target."""

    name: str
    total: str  # The column with what the whole run spent.
    least: float  # Costs below this differ by chance alone, and count as this.

    @property
    def column(self) -> str:
        return f"{self.name}_to_target"

    def of(self, rows: Sequence[Row]) -> list[float]:
        """For each finished run: infinite where it missed."""
        costs = [row[self.column] for row in rows if row["status"] not in UNFINISHED]
        return [math.inf if cost is None else max(cost, self.least) for cost in costs]


TIME, ITERATIONS = Cost("time", "seconds", 0.01), Cost("iterations", "iterations", 1)


@dataclass(frozen=True)
class Study:
    goal: Goal
    keys: list[str]  # Of the grid.
    rows: list[Row]
    results: dict[str, Result]  # By the file that a row names.
    notes: list[str]

    @classmethod
    def read(cls, folder: Path) -> Self:
        """results.csv says which runs belong. Every figure comes from the result files."""
        if not folder.is_dir():
            raise InputError(f"{folder} is no folder; give the out of an experiment")
        files = sorted(path.name for path in folder.iterdir() if RESULT_NAME.fullmatch(path.name))
        is_listed = (folder / RESULTS).exists()
        if not (files or is_listed):
            raise InputError(f"{folder} holds no experiment: it has no {RESULTS} and no results")
        lines = read_results_file(folder) if is_listed else [{"file": name} for name in files]
        wanted = {line["file"] for line in lines} & {*files}
        results = {name: each for name in sorted(wanted) if (each := valid_result(folder / name))}
        if not results:
            raise InputError(f"no run in {folder} has a result yet; use ballpack run")
        if len(tasks := sorted({name.partition("-")[0] for name in results})) > 1:
            mixed = " and ".join(tasks)
            raise InputError(f"{folder} mixes {mixed}; use ballpack run to list its runs")
        notes = [] if is_listed else [f"There is no {RESULTS}, so every result file is included."]
        if others := len(files) - len(wanted):
            notes.append(f"{others} result files are not in {RESULTS}, and are left out.")
        keys, labelled = _listed(lines, results) if is_listed else _unlisted(results)
        goal = common_goal(list(filter(None, map(goal_of, results.values()))), keys)
        return cls(goal, keys, [_row(goal, ln, keys, results) for ln in labelled], results, notes)

    def column(self, figure: str) -> str:
        return column(figure, self.keys)

    @property
    def answer(self) -> str:
        """The column by which the runs are judged."""
        return self.column(self.goal.column)

    @property
    def size(self) -> str:
        """The column that says how large a problem is, where no key of the grid does."""
        return "ratio" if self.goal in (COUNT, DENSITY) else "count"

    def history(self, row: Row) -> Any:
        return self.results[row["file"]].provenance

    def setting(self, row: Row, name: str) -> Any:
        return self.history(row).get("settings", {}).get(name)

    @cached_property
    def good(self) -> list[Row]:
        return [row for row in self.rows if row["status"] == "ok"]

    @cached_property
    def varied(self) -> list[str]:
        return [key for key in self.keys if key != "seed" and len(group(self.rows, [key])) > 1]

    @cached_property
    def problem_keys(self) -> list[str]:
        """Runs that agree in these answer one question. A starting file may be what asks it."""
        if stated := [key for key in self.varied if key in PROBLEM_KEYS]:
            return stated
        is_asked = "start_from" in self.varied and len(group(self.good, [self.size])) > 1
        return ["start_from"] if is_asked else []

    @cached_property
    def rival_keys(self) -> list[str]:
        """What is compared: solvers, initializers and so on."""
        return [key for key in self.varied if key not in self.problem_keys]

    def problems(self, rows: Sequence[Row]) -> dict[str, list[Row]]:
        groups = group(rows, self.problem_keys).values()
        return {named(members[0], self.problem_keys): members for members in groups}

    def rivals(self, rows: Sequence[Row]) -> dict[tuple[Any, ...], list[Row]]:
        return group(rows, self.rival_keys)

    @cached_property
    def cases(self) -> list[list[Row]]:
        """The runs of each problem with each seed. Only within a case are rivals compared."""
        seed = ["seed"] if "seed" in self.keys else []
        return list(group(self.rows, [*self.problem_keys, *seed]).values())

    @cached_property
    def costs(self) -> list[Cost]:
        """Iterations are a fair cost only where a solver did all the work, and counted it."""
        is_counted = all(
            self.setting(row, "method") == "paper"
            and row["iterations"] is not None
            and self.is_traced(row)
            and "trace_iterations" in self.history(row)
            for row in self.good
        )
        has_any = any(row["iterations"] for row in self.good)
        return [TIME, ITERATIONS] if is_counted and has_any else [TIME]

    def trace(self, row: Row, cost: Cost = TIME) -> list[tuple[float, float]]:
        """The best answer against the cost. Without a trace, only the last step is known."""
        history = self.history(row)
        found = row["seconds"] if row["found_after"] is None else row["found_after"]
        steps = history["trace"] if self.is_traced(row) else [(found, row[self.answer])]
        spent = history["trace_iterations"] if cost == ITERATIONS else [at for at, _ in steps]
        # A `count` begins with the empty packing, which is an answer only if nothing fits.
        pairs = zip(spent, steps, strict=False)
        return [(at, value) for at, (_, value) in pairs if value or not row["count"]]

    def is_traced(self, row: Row) -> bool:
        """Whether the run kept a trace of the figure by which it is judged here."""
        own = goal_of(self.results[row["file"]])
        is_alike = own == self.goal or (self.goal == OBJECTIVE and own in FREE_RADII)
        return is_alike and bool(self.history(row).get("trace"))


def common_goal(goals: Sequence[Goal], keys: Sequence[str]) -> Goal:
    """Runs whose goals differ are judged by a figure that all of them have."""
    if len(set(goals)) == 1:
        return goals[0]
    if not goals or not set(goals) <= set(FREE_RADII):
        return DENSITY
    return OBJECTIVE if "objective" in keys else SUM_OF_RADII


def _listed(lines: list[Row], results: dict[str, Result]) -> tuple[list[str], list[Row]]:
    """The grid's keys stand before `ratio`. So does `count`, which may be the answer instead."""
    names = list(lines[0])
    keys = [k for k in names[: names.index("ratio")] if k in OPTIONS or SWEPT.fullmatch(k)]
    is_given = any("count" in each.provenance.get("settings", {}) for each in results.values())
    if "count" in keys and not (is_given and all(line["count"] for line in lines)):
        keys.remove("count")
    return keys, [line | {key: _value(line[key]) for key in keys} for line in lines]


def _value(cell: str) -> object:
    if re.fullmatch(r"\d{1,300}", cell):
        return int(cell)
    if re.fullmatch(r"\d+([.,]\d+)?(e[+-]?\d+)?", cell, re.IGNORECASE):
        return float(cell.replace(",", "."))
    return from_cell(cell) or None


def _unlisted(results: dict[str, Result]) -> tuple[list[str], list[Row]]:
    """The grid's keys are taken to be the settings in which the results differ."""
    settings = {name: each.provenance.get("settings", {}) for name, each in results.items()}
    names = dict.fromkeys(key for each in settings.values() for key in each)
    keys = [k for k in names if len({json.dumps(each.get(k)) for each in settings.values()}) > 1]
    return keys, [dict.fromkeys(keys) | each | {"file": name} for name, each in settings.items()]


def _row(goal: Goal, line: Row, keys: Sequence[str], results: dict[str, Result]) -> Row:
    labels, file = {key: line[key] for key in keys}, line["file"]
    if file in results:
        return result_row(goal, labels, results[file], file)
    if file:
        return blank_row(goal, labels, "pending", f"{file} is missing, damaged or invalid")
    return blank_row(goal, labels, line["status"], line.get("message", ""))


def with_targets(study: Study, records: Records | None, tolerance: float) -> Study:
    """Rows gain their target as `goal`, each cost to reach it, and with records `record` and `gap`.

    A problem's target is its record, else the target that all its runs were given, else the best
    answer of any of them. A run that misses it, or fails, has no cost.
    """
    if records:
        for key in set(study.problem_keys) - SIZE_KEYS - SHAPE_KEYS.get(study.goal, set()):
            raise InputError(
                "a table of records is for one kind of problem, but this experiment varies "
                f"{key}; leave out --against"
            )
        records = records.fitted(list(study.results.values()))
    rows, notes = [dict(row) for row in study.rows], list(study.notes)
    for members in study.problems(rows).values():
        good = [row for row in members if row["status"] == "ok"]
        record = records.entry(study.results[good[0]["file"]]) if records and good else None
        target = record or (_own_target(study, good) if good else None)
        target = target and target._replace(tolerance=max(target.tolerance, tolerance))
        for row in members:
            row["goal"] = target and target.value
            row |= {cost.column: _spent(study, row, cost, target) for cost in study.costs}
            if records:
                gap = record.gap(row[study.answer]) if record and row["status"] == "ok" else None
                row |= {"record": record and record.value, study.column("gap"): gap}
    if records:
        notes += records.remarks(found := gaps(study, rows))
        problems = study.problems([row for row in rows if row["status"] == "ok"]).values()
        if found and (lacking := sum(each[0]["record"] is None for each in problems)):
            notes.append(f"{records.name} has no record for {lacking} of {len(problems)} problems.")
    return dataclasses.replace(study, rows=rows, notes=notes)


def gaps(study: Study, rows: Sequence[Row]) -> list[float]:
    return [gap for row in rows if (gap := row[study.column("gap")]) is not None]


def _own_target(study: Study, good: Sequence[Row]) -> Entry:
    given = {study.setting(row, "target") or study.setting(row, "only") for row in good}
    best = max((row[study.answer] for row in good), key=lambda value: study.goal.sense * value)
    is_shared = len(given) == 1 and None not in given
    return Entry(given.pop() if is_shared else best, 0.0, study.goal.sense)


def _spent(study: Study, row: Row, cost: Cost, target: Entry | None) -> float | None:
    if row["status"] != "ok" or target is None:
        return None
    reached = (at for at, value in study.trace(row, cost) if target.verdict(value) != "missed")
    return next(reached, None)
