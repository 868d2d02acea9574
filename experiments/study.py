"""A finished experiment: its problems, its rivals, and what each run spent to reach its target."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from ..files.result import Result
from ..files.text import from_cell
from ..packing.errors import InputError
from ..packing.goal import COUNT, DENSITY, FREE_RADII, OBJECTIVE, SUM_OF_RADII, Goal, goal_of
from ..runners.stating.options import OPTIONS
from .folder import RESULT_NAME, RESULTS, read_results_file, valid_result
from .records import Entry, Records
from .runs import ITERATIONS, SWEPT, TIME, UNFINISHED, Cost, Row, Run, as_label, best_answer, group
from .spec import PROBLEM_KEYS

# A table of records holds for any values of these, but for only one value of another key.
SIZE_KEYS = {"count", "container", "container_diameter", "radius", "diameter", "radii"}
SIZE_KEYS |= {"diameters", "start_from"}
SHAPE_KEYS = {COUNT: {"sides"}, SUM_OF_RADII: {"sides", "region", "shape"}}
SOLVER_KEYS = ("solver", "solver_options", "formulation", "pairs", "patches")
SOLVER_IDLE = 'the solver, which does all the work only with method = "paper"'
TOLERANCE = 1e-6  # A figure this near to its target is the same packing, less its last digits.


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
        self.costs = [TIME]
        if all(map(_counts_iterations, self.good)) and any(run["iterations"] for run in self.good):
            self.costs.append(ITERATIONS)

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
            target = record or _own_target(good)
            target = target and target._replace(tolerance=max(target.tolerance, tolerance))
            for run in runs:
                run.figures["goal"], is_ok = target and target.value, run.status == "ok"
                for cost in self.costs:
                    spent = target.first_reached(run.trace(cost)) if target and is_ok else None
                    run.figures[f"{cost.name}_to_target"] = spent
                if records:
                    gap = record.gap(run[self.goal.column]) if record and is_ok else None
                    run.figures |= {"record": record and record.value, "gap": gap}
        if records:
            self.notes += records.remarks([run["gap"] for run in self.good])

    def performance_ratios(self, cost: Cost) -> dict[object, list[float]]:
        """Each finished run's cost to target, over the least of any rival's in the same case."""
        ratios: dict[object, list[float]] = {name: [] for name in self.rivals}
        for case in self.cases:
            least = min(cost.of(case), default=math.inf)
            for name, runs in group(case, self.rival_keys).items():
                ratios[name] += [own / least if own < math.inf else own for own in cost.of(runs)]
        return ratios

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

    def caveats(self) -> Iterator[str]:
        """What the folder lacks, and what keeps its comparisons from meaning much."""
        yield from self.notes
        statuses, good = Counter(run.status for run in self.runs if run.status != "ok"), self.good
        for status in UNFINISHED:
            if number := statuses.pop(status, 0):
                yield f"{number} of {len(self.runs)} runs are {status}, and are left out."
        if kinds := ", ".join(f"{number} {status}" for status, number in statuses.items()):
            yield f"Runs that are not ok count as missing their target: {kinds}."
        if untraced := sum(not run.history.get("trace") for run in good):
            yield (
                f"{untraced} of {len(good)} results are from a version that kept no trace. Their "
                "time to target is that to their best, with any loading. Delete them to run again."
            )
        settings = group(good, self.varied).values()
        if alike := sum(len({run.steps for run in runs}) == 1 < len(runs) for runs in settings):
            yield (
                f"In {alike} of {len(settings)} settings, every seed took the same steps. Each run "
                "counts, but there the intervals of answers and rates are too narrow."
            )
        plain = sum(run["stage"] in ("plain lattice", "geometry") for run in good)
        if plain and self.rival_keys:
            yield f"{plain} of {len(good)} answers are the plain lattice, which needs no search."
        idle = sum(not run["solves"] for run in good)
        if idle and any(key.partition(".")[0] in SOLVER_KEYS for key in self.rival_keys):
            yield f"{idle} of {len(good)} runs never called {SOLVER_IDLE}."


def _doubles(key: str, first: Sequence[Run], second: Sequence[Run]) -> str | None:
    """The note, if the runs with these two values of a key never differed."""
    finished = [run for run in (*first, *second) if run.status not in UNFINISHED]
    others = [other for other in first[0].labels if other != key]
    pairs = [pair for pair in group(finished, others).values() if len(pair) > 1]
    is_idle = all(run.status == "ok" and not run["solves"] for run in finished)
    if is_idle and key.partition(".")[0] in SOLVER_KEYS and len(group(finished, [key])) > 1:
        cause = f"no run called {SOLVER_IDLE}"
    elif pairs and all(pair[0].steps == pair[-1].steps for pair in pairs):
        cause = "they found the same packings by the same steps"
    else:
        return None
    kept, double = first[0].named([key]), second[0].named([key])
    return f"The runs with {double} are left out, and not compared with {kept}: {cause}."


def _counts_iterations(run: Run) -> bool:
    """Iterations are a fair cost only where a solver did all the work, and counted it."""
    is_counted = run["iterations"] is not None and "trace_iterations" in run.history
    return is_counted and run.setting("method") == "paper" and run.is_traced


def _own_target(good: Sequence[Run]) -> Entry | None:
    """The target that all these runs were given, or else the best answer of any."""
    given = {run.setting("target") or run.setting("only") for run in good}
    value = (given.pop() if len(given) == 1 else None) or best_answer(good)
    return Entry(value, 0.0, good[0].goal.sense) if good else None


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
