"""A finished experiment: its problems, its rivals, and what each run spent to reach its target."""

import math
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..files.result import Result
from ..files.text import from_cell
from ..packing.errors import InputError
from ..packing.goal import COUNT, DENSITY, FREE_RADII, OBJECTIVE, SUM_OF_RADII, Goal, goal_of
from ..runners.stating.options import OPTIONS
from .folder import RESULT_NAME, RESULTS, read_results_file, valid_result
from .records import Entry, Records
from .runs import SWEPT, UNFINISHED, Row, Run, as_label, group
from .spec import PROBLEM_KEYS

# A table of records holds for any values of these, but for only one value of another key.
SIZE_KEYS = {"count", "container", "container_diameter", "radius", "diameter", "radii"}
SIZE_KEYS |= {"diameters", "start_from"}
SHAPE_KEYS = {COUNT: {"sides"}, SUM_OF_RADII: {"sides", "region", "shape"}}
SOLVER_KEYS = ("solver", "solver_options", "formulation", "pairs", "patches")
SOLVER_IDLE = 'the solver, which does all the work only with method = "paper"'
TOLERANCE = 1e-6  # A figure this near to its target is the same packing, less its last digits.


class Cost(NamedTuple):
    """Something that a run spends on the way to its target."""

    name: str
    total: str  # The figure for what the whole run spent.
    least: float  # Costs below this differ by chance alone, and count as this.

    def of(self, runs: Sequence[Run]) -> list[float]:
        """For each finished run: infinite where it missed."""
        costs = [run[f"{self.name}_to_target"] for run in runs if run.status not in UNFINISHED]
        return [math.inf if cost is None else max(cost, self.least) for cost in costs]


TIME, ITERATIONS = Cost("time", "seconds", 0.01), Cost("iterations", "iterations", 1)


class Study:
    """The grid's `keys` are sorted into those of the problem, those of the rivals, and the seed."""

    def __init__(self, keys: Sequence[str], runs: list[Run], notes: list[str]) -> None:
        self.keys, self.runs, self.notes = keys, runs, notes
        self.goal, self.good = runs[0].goal, [run for run in runs if run.status == "ok"]
        self.varied = [key for key in keys if key != "seed" and len(group(runs, [key])) > 1]
        self.problem_keys = [key for key in self.varied if key in PROBLEM_KEYS]
        sizes = {run["ratio" if self.goal in (COUNT, DENSITY) else "count"] for run in self.good}
        if "start_from" in self.varied and not self.problem_keys and len(sizes) > 1:
            self.problem_keys = ["start_from"]  # It is the starting files that state the problems.
        self.rival_keys = [key for key in self.varied if key not in self.problem_keys]
        self.problems, self.rivals = group(runs, self.problem_keys), group(runs, self.rival_keys)
        # The runs of each problem with each seed. Only within a case are rivals compared.
        self.cases = list(group(runs, [*self.problem_keys, "seed"]).values())
        is_counted = all(map(_counts_iterations, self.good))
        has_any = any(run["iterations"] for run in self.good)
        self.costs = [TIME, ITERATIONS] if is_counted and has_any else [TIME]

    def set_targets(self, records: Records | None, tolerance: float) -> None:
        """The runs gain their target as the figure `goal`, each cost to reach it, and with records
        `record` and `gap`. One that misses its target, or fails, has no cost."""
        sizing = SIZE_KEYS | SHAPE_KEYS.get(self.goal, set())
        if records and (others := set(self.problem_keys) - sizing):
            raise InputError(
                "a table of records is for one kind of problem, but this experiment varies "
                f"{min(others)}; leave out --against"
            )
        records = records and records.fitted([run.result for run in self.runs if run.result])
        for runs in self.problems.values():
            good = [run for run in runs if run.status == "ok"]
            record = records.entry(good[0].result) if records and good and good[0].result else None
            target = record or (_own_target(good) if good else None)
            target = target and target._replace(tolerance=max(target.tolerance, tolerance))
            for run in runs:
                run.figures["goal"] = target and target.value
                for cost in self.costs:
                    run.figures[f"{cost.name}_to_target"] = _spent(run, cost, target)
                if records:
                    answer = run[self.goal.column]
                    gap = record.gap(answer) if record and run.status == "ok" else None
                    run.figures.update(record=record and record.value, gap=gap)
        if records:
            self.notes += records.remarks(found := gaps(self.good))
            if found and (lacking := len(self.good) - len(found)):
                self.notes.append(f"{records.name} has no record for {lacking} of the runs.")

    def without_doubles(self) -> "Study":
        """Without the runs of any rival that never differed from an earlier one. Notes name it."""
        runs, keys, notes = self.runs, list(self.keys), list(self.notes)
        # The same work on more cores is a fair thing to time.
        for key in (key for key in self.rival_keys if key != "workers"):
            kept: list[list[Run]] = []
            for (value,), rival in group(runs, [key]).items():
                if value is None:  # The key is an option of another solver.
                    continue
                if note := next(filter(None, (_doubles(key, each, rival) for each in kept)), None):
                    notes.append(note)
                    runs = [run for run in runs if run.labels[key] != value]
                else:
                    kept.append(rival)
            if len(group(runs, [key])) == 1:
                keys.remove(key)
        return Study(keys, runs, notes)


def _doubles(key: str, first: Sequence[Run], second: Sequence[Run]) -> str | None:
    """The note, if the runs with these two values of a key never differed."""
    finished = [run for run in (*first, *second) if run.status not in UNFINISHED]
    others = [other for other in first[0].labels if other != key]
    pairs = [pair for pair in group(finished, others).values() if len(pair) > 1]
    is_idle = all(run.status == "ok" and not run["solves"] for run in finished)
    if is_idle and key.partition(".")[0] in SOLVER_KEYS and len(group(finished, [key])) > 1:
        cause = f"no run called {SOLVER_IDLE}"
    elif pairs and all(steps_of(pair[0]) == steps_of(pair[-1]) for pair in pairs):
        cause = "they found the same packings by the same steps"
    else:
        return None
    kept, double = first[0].named([key]), second[0].named([key])
    return f"The runs with {double} are left out, and not compared with {kept}: {cause}."


def steps_of(run: Run) -> object:
    """Two runs for which this is equal did the same work. A failed run is like no other."""
    if run.status != "ok" or not run.result:
        return object()
    answers = tuple(answer for _, answer in trace(run))
    tallies = (run["solves"], run["iterations"], run.history.get("starts"))
    return run.result.centers.tobytes(), answers, tallies, run.result.ladder


def is_traced(run: Run) -> bool:
    """Whether the run kept a trace of the figure by which it is judged here."""
    own = goal_of(run.result) if run.result and run.history.get("trace") else None
    return own == run.goal or (run.goal == OBJECTIVE and own in FREE_RADII)


def _counts_iterations(run: Run) -> bool:
    """Iterations are a fair cost only where a solver did all the work, and counted it."""
    is_counted = run["iterations"] is not None and "trace_iterations" in run.history
    return is_counted and run.setting("method") == "paper" and is_traced(run)


def trace(run: Run, cost: Cost = TIME) -> list[tuple[float, float]]:
    """The best answer against the cost. Without a trace, only the last step is known."""
    found = run["seconds"] if run["found_after"] is None else run["found_after"]
    steps = run.history["trace"] if is_traced(run) else [(found, run[run.goal.column])]
    spent = run.history["trace_iterations"] if cost == ITERATIONS else [at for at, _ in steps]
    # A `count` begins with the empty packing, which is an answer only if nothing fits.
    pairs = zip(spent, steps, strict=False)
    return [(at, answer) for at, (_, answer) in pairs if answer or not run["count"]]


def _own_target(good: Sequence[Run]) -> Entry:
    """The target that all these runs were given, or else the best answer of any."""
    given, goal = {run.setting("target") or run.setting("only") for run in good}, good[0].goal
    is_shared = len(given) == 1 and None not in given
    return Entry(given.pop() if is_shared else best_answer(good), 0.0, goal.sense)


def best_answer(good: Sequence[Run]) -> Any:
    answers = (run[run.goal.column] for run in good)
    return max(answers, key=lambda answer: good[0].goal.sense * answer, default=None)


def reached(runs: Sequence[Run]) -> list[bool]:
    """Whether each finished run reached its target."""
    return [seconds < math.inf for seconds in TIME.of(runs)]


def gaps(runs: Sequence[Run]) -> list[float]:
    return [run["gap"] for run in runs if run.figures.get("gap") is not None]


def _spent(run: Run, cost: Cost, target: Entry | None) -> float | None:
    if run.status != "ok" or target is None:
        return None
    return next((at for at, answer in trace(run, cost) if target.verdict(answer) != "missed"), None)


def common_goal(goals: Collection[Goal | None], keys: Sequence[str]) -> Goal:
    """Runs whose goals differ are judged by a figure that all of them have."""
    if len(known := set(filter(None, goals))) == 1:
        return known.pop()
    if not known or not known <= set(FREE_RADII):
        return DENSITY
    return OBJECTIVE if "objective" in keys else SUM_OF_RADII


def read_study(folder: Path) -> Study:
    """results.csv says which runs belong. Every figure comes from the result files."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder; give the out of an experiment")
    files = sorted(path.name for path in folder.iterdir() if RESULT_NAME.fullmatch(path.name))
    is_listed = (folder / RESULTS).exists()
    lines = read_results_file(folder) if is_listed else [{"file": name} for name in files]
    wanted = sorted({line["file"] for line in lines} & {*files})
    results = {name: result for name in wanted if (result := valid_result(folder / name))}
    if not results:
        raise InputError(f"{folder} holds no experiment with a result yet; use ballpack run")
    if len(tasks := sorted({name.partition("-")[0] for name in results})) > 1:
        raise InputError(f"{folder} mixes {' and '.join(tasks)}; use ballpack run to list its runs")
    notes = [] if is_listed else [f"There is no {RESULTS}, so every result file is included."]
    if others := len(files) - len(wanted):
        notes.append(f"{others} result files are not in {RESULTS}, and are left out.")

    keys, lines = _listed(lines, results) if is_listed else _unlisted(results)
    goal, runs = common_goal([goal_of(result) for result in results.values()], keys), []
    for line in lines:
        labels, file = {key: line.get(key) for key in keys}, line["file"]
        if file in results:
            runs.append(Run.of(goal, labels, results[file], file))
        elif file:
            runs.append(Run(goal, labels, "pending", f"{file} is missing, damaged or invalid"))
        else:
            runs.append(Run(goal, labels, line["status"], line.get("message", "")))
    return Study(keys, runs, notes)


def _listed(lines: list[Row], results: dict[str, Result]) -> tuple[list[str], list[Row]]:
    """The grid's keys stand before `ratio`. So does `count`, which may be the answer instead."""
    names = list(lines[0])
    keys = [k for k in names[: names.index("ratio")] if k in OPTIONS or SWEPT.fullmatch(k)]
    is_given = any("count" in each.provenance.get("settings", {}) for each in results.values())
    if "count" in keys and not (is_given and all(line["count"] for line in lines)):
        keys.remove("count")
    return keys, [line | {key: _label_in(line[key]) for key in keys} for line in lines]


def _label_in(cell: str) -> object:
    if re.fullmatch(r"\d{1,300}([.,]\d+)?(e[+-]?\d+)?", cell, re.IGNORECASE):
        return int(cell) if cell.isdecimal() else float(cell.replace(",", "."))
    return from_cell(cell) or None


def _unlisted(results: dict[str, Result]) -> tuple[list[str], list[Row]]:
    """The grid's keys are taken to be the settings in which the results differ."""
    lines = []
    for file, result in results.items():
        settings = result.provenance.get("settings", {})
        lines.append({key: as_label(value) for key, value in settings.items()} | {"file": file})
    names = dict.fromkeys(key for line in lines for key in line if key != "file")
    return [key for key in names if len({line.get(key) for line in lines}) > 1], lines
