"""A finished experiment: its runs, the targets that they reached, and their summary over seeds."""

import dataclasses
import json
import math
import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

from ..files.result import Result, load
from ..files.text import from_cell
from ..packing.errors import InputError
from ..packing.types import Floats
from ..runners.stating.options import CONTAINER, OPTIONS, RULES, SPHERES
from .folder import (
    RESULT_NAME,
    RESULTS,
    Row,
    blank_row,
    column,
    group,
    read_sheet,
    result_row,
    valid_result,
)
from .records import Entry, Records

Lines: TypeAlias = list[list[str]]  # A header, then the rows.
Values = TypeVar("Values", float, Floats)

# The keys that state a problem. All others, but the seed, say how to solve it.
PROBLEM_KEYS = [name for name, each in OPTIONS.items() if each.group in (CONTAINER, SPHERES, RULES)]
# A table of records holds for any values of these, but for only one value of another key.
SIZE_KEYS = {
    "count",
    "container",
    "container_diameter",
    "radius",
    "diameter",
    "radii",
    "diameters",
    "start_from",
}
SHAPE_KEYS = {"count": {"sides"}, "grow": {"sides", "region", "shape"}}
TOLERANCE = 1e-6  # A figure this near to its target is the same packing, less its last digits.
RESOLUTION = 0.01  # Seconds. Times below this differ by chance alone.
FIRST_ANSWERS = ("plain lattice", "geometry")  # Stages that need no search.
SUCCESS = ("reached", "median s to target")


def answer_column(task: str, keys: Sequence[str], rows: Sequence[Row]) -> str:
    """The column that holds what a task finds."""
    if task == "grow":
        sums = all(row["objective_value"] == row["sum_of_radii"] for row in rows)
        return "sum_of_radii" if sums else "objective_value"
    return column({"count": "count", "shrink": "ratio", "fill": "density"}[task], keys)


@dataclass(frozen=True)
class Study:
    task: str
    keys: list[str]  # Of the grid.
    rows: list[Row]
    results: dict[str, Result]  # By the file that a row names.
    notes: list[str]  # What the folder lacks.

    @classmethod
    def of(cls, task: str, keys: list[str], rows: list[Row], folder: Path) -> Self:
        files = [row["file"] for row in rows if row["file"]]
        return cls(task, keys, rows, {name: load(folder / name) for name in files}, [])

    @classmethod
    def read(cls, folder: Path) -> Self:
        """results.csv says which runs belong. Every figure comes from the result files."""
        if not folder.is_dir():
            raise InputError(f"{folder} is no folder; give the out of an experiment")
        files = sorted(path.name for path in folder.iterdir() if RESULT_NAME.fullmatch(path.name))
        listed = (folder / RESULTS).exists()
        if not (files or listed):
            raise InputError(f"{folder} holds no experiment: it has no {RESULTS} and no results")
        keys, lines = _listed(folder / RESULTS) if listed else ([], [{"file": f} for f in files])
        named = {line["file"] for line in lines} & {*files}
        results = {name: result for name in named if (result := valid_result(folder / name))}
        if not results:
            raise InputError(f"no run in {folder} has a result yet; use ballpack run")
        tasks = sorted({name.partition("-")[0] for name in results})
        if len(tasks) > 1:
            raise InputError(
                f"{folder} mixes {' and '.join(tasks)}; use ballpack run to list its runs"
            )
        notes = [] if listed else [f"There is no {RESULTS}, so every result file is included."]
        if not listed:
            keys, lines = _unlisted(results)
        if others := len(files) - len(named):
            notes.append(f"{others} result files are not in {RESULTS}, and are left out.")
        if tasks == ["count"] and "count" in keys:
            keys.remove("count")  # It is the answer.
        rows = [_row(tasks[0], line, keys, results) for line in lines]
        return cls(tasks[0], keys, rows, results, notes)

    @cached_property
    def quality(self) -> str:
        """The column that holds the answer."""
        if any(map(_picks, self.results.values())):  # Such a `count` wants volume, not spheres.
            return self.column("density")
        return answer_column(self.task, self.keys, self.rows)

    @property
    def sense(self) -> int:
        """+1 where a higher answer is better, and -1 where a lower one is."""
        return -1 if self.task == "shrink" else 1

    def column(self, figure: str) -> str:
        return column(figure, self.keys)

    @cached_property
    def distinct(self) -> list[Row]:
        """The rows, less those that only repeat the run of another seed."""
        first: dict[object, Row] = {}
        for row in self.rows:
            labels = tuple(row[key] for key in self.keys if key != "seed")
            work = _work(row, self.results[row["file"]]) if row["status"] == "ok" else id(row)
            first.setdefault((labels, work if "seed" in self.keys else id(row)), row)
        return list(first.values())

    @cached_property
    def good(self) -> list[Row]:
        return [row for row in self.rows if row["status"] == "ok"]

    @cached_property
    def varied(self) -> list[str]:
        return [key for key in self.keys if key != "seed" and len(group(self.rows, [key])) > 1]

    @cached_property
    def problem_keys(self) -> list[str]:
        """Runs that agree in these answer one question. A starting file may be what asks it."""
        sizes = {row["ratio" if self.task == "count" else "count"] for row in self.good}
        stated = [key for key in PROBLEM_KEYS if key in self.varied]
        stated = stated or ["start_from"] * (len(sizes) > 1 and "start_from" in self.varied)
        return [key for key in self.varied if key in stated]

    @cached_property
    def rival_keys(self) -> list[str]:
        """What is compared: solvers, initializers and so on."""
        return [key for key in self.varied if key not in self.problem_keys]

    def problems(self, rows: Sequence[Row]) -> dict[str, list[Row]]:
        return named_groups(rows, self.problem_keys)

    def rivals(self, rows: Sequence[Row]) -> dict[str, list[Row]]:
        return named_groups(rows, self.rival_keys)

    def trace(self, row: Row) -> list[tuple[float, float]]:
        """The best answer against the seconds. Without a trace, only the last step is known."""
        steps = self.results[row["file"]].provenance["trace"] if self.is_traced(row) else None
        found = row["seconds"] if row["found_after"] is None else row["found_after"]
        steps = steps or [(found, row[self.quality])]
        # A `count` begins with the empty packing, which is an answer only if nothing fits.
        return [(at, value) for at, value in steps if value or not row["count"]]

    def is_traced(self, row: Row) -> bool:
        result = self.results[row["file"]]
        is_of_counts = self.task == "count" and not _picks(result)
        return bool(result.provenance.get("trace")) and (self.quality == "count") == is_of_counts


def _picks(result: Result) -> bool:
    return bool(result.provenance.get("settings", {}).get("pick"))


def _work(row: Row, result: Result) -> object:
    """Two runs for which this is equal were one run, whatever their seeds.

    Different searches can fall back on the same lattice, so that alone shows nothing.
    """
    settings, centers = result.provenance.get("settings", {}), result.centers.tobytes()
    by_paper = settings.get("method") == "paper"
    if row["stage"] not in (*FIRST_ANSWERS, "start-from"):
        return centers
    if by_paper and settings.get("initializer") == "lattice":
        return centers
    return (centers, row["iterations"], result.ladder) if by_paper and row["solves"] else id(row)


def named_groups(rows: Sequence[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    return {
        ", ".join(f"{key} {in_words(v)}" for key, v in zip(keys, values, strict=True)): members
        for values, members in group(rows, keys).items()
    }


def in_words(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _listed(path: Path) -> tuple[list[str], list[dict[str, Any]]]:
    needed = {name: (name,) for name in ("ratio", "status", "file")}
    lines = [cells for _, cells in read_sheet(path, needed)]
    names = list(lines[0]) if lines else []
    keys = [name for name in names[: names.index("ratio") if names else 0] if name in OPTIONS]
    return keys, [line | {key: _value(line[key]) for key in keys} for line in lines]


def _value(cell: str) -> object:
    if re.fullmatch(r"\d{1,300}", cell):
        return int(cell)
    if re.fullmatch(r"\d+([.,]\d+)?(e[+-]?\d+)?", cell, re.IGNORECASE):
        return float(cell.replace(",", "."))
    return from_cell(cell)


def _unlisted(results: dict[str, Result]) -> tuple[list[str], list[dict[str, Any]]]:
    """The grid's keys are taken to be the settings in which the results differ."""
    settings = {name: results[name].provenance.get("settings", {}) for name in sorted(results)}
    names = dict.fromkeys(key for each in settings.values() for key in each)
    keys = [k for k in names if len({json.dumps(each.get(k)) for each in settings.values()}) > 1]
    return keys, [dict.fromkeys(keys) | each | {"file": name} for name, each in settings.items()]


def _row(task: str, line: dict[str, Any], keys: Sequence[str], results: dict[str, Result]) -> Row:
    labels, file = {key: line[key] for key in keys}, line["file"]
    if file in results:
        return result_row(task, labels, results[file], file)
    if file:
        return blank_row(task, labels, "pending", f"{file} is missing, damaged or invalid")
    return blank_row(task, labels, line["status"], line.get("message", ""))


def with_targets(study: Study, records: Records | None, tolerance: float) -> Study:
    """Rows gain `goal` and `time_to_target`, and with records `record` and `gap`.

    A problem's target is its record, else the target that all its runs were given, else the best
    answer of any of them. A run that misses it, or fails, has no time.
    """
    if records:
        _check_one_family(study)
        records = records.fitted(list(study.results.values()))
    added: dict[int, Row] = {}
    for members in study.problems(study.rows).values():
        good = [row for row in members if row["status"] == "ok"]
        record = _record(study, good, records)
        own = None if record else _own_target(study, good)
        goal = Entry(own, 0.0, study.sense) if own is not None else record
        if goal:
            goal = goal._replace(tolerance=max(goal.tolerance, tolerance))
        for row in members:
            figures = {"goal": goal and goal.value, "time_to_target": _time_to(study, row, goal)}
            if records:
                gap = record.gap(row[study.quality]) if record and row["status"] == "ok" else None
                figures |= {"record": record and record.value, study.column("gap"): gap}
            added[id(row)] = figures
    rows = [row | added[id(row)] for row in study.rows]
    gaps = _gaps(study, rows) if records else []
    notes = [*study.notes, *(records.remarks(gaps) if records else ())]
    problems = study.problems([row for row in rows if row["status"] == "ok"]).values()
    if records and gaps and (lacking := sum(each[0]["record"] is None for each in problems)):
        notes.append(f"{records.name} has no record for {lacking} of {len(problems)} problems.")
    return dataclasses.replace(study, rows=rows, notes=notes)


def shortfall(study: Study, value: Values, goal: float) -> Values:
    """By how many per cent the answer is worse than the goal."""
    return 100 * study.sense * (1 - value / goal) + 0.0


def _check_one_family(study: Study) -> None:
    if study.quality == "objective_value":
        raise InputError("a table of sums of radii is for --objective sum; leave out --against")
    if any(map(_picks, study.results.values())):
        raise InputError("no table of records is for pick; leave out --against")
    sized = SIZE_KEYS | SHAPE_KEYS.get(study.task, set())
    for key in study.problem_keys:
        if key not in sized:
            raise InputError(
                f"a table of records is for one kind of problem, but this experiment varies {key}; "
                "leave out --against"
            )


def _record(study: Study, good: Sequence[Row], records: Records | None) -> Entry | None:
    if not (records and good):
        return None
    result = study.results[good[0]["file"]]
    if study.task != "count":
        return records.entry(result)
    most = records.most_within(result.ratio) if result.problem.equal else None
    return Entry(most, 0.0, +1) if most else None


def _own_target(study: Study, good: Sequence[Row]) -> float | None:
    settings = [study.results[row["file"]].provenance.get("settings", {}) for row in good]
    given: set[float | None] = {each.get("target") for each in settings}
    if len(given) == 1 and None not in given:
        return given.pop()
    return max((row[study.quality] for row in good), key=lambda v: study.sense * v, default=None)


def _time_to(study: Study, row: Row, goal: Entry | None) -> float | None:
    if row["status"] != "ok" or goal is None:
        return None
    return next((at for at, value in study.trace(row) if goal.verdict(value) != "missed"), None)


def times(rows: Sequence[Row]) -> list[float]:
    """The time to target of each run that was made: infinite where it missed."""
    made = [row["time_to_target"] for row in rows if row["status"] != "pending"]
    return [math.inf if seconds is None else seconds for seconds in made]


def performance_ratios(study: Study) -> dict[str, list[float]]:
    """Each rival's time to target over the least of any, for each problem with each seed."""
    ratios: dict[str, list[float]] = {name: [] for name in study.rivals(study.rows)}
    seeds = ["seed"] if "seed" in study.keys else []
    for rows in group(study.rows, [*study.problem_keys, *seeds]).values():
        if any(row["status"] == "pending" for row in rows):
            continue
        seconds = {name: max(*times(own), RESOLUTION) for name, own in study.rivals(rows).items()}
        for name, own in seconds.items():
            ratios[name].append(own / min(seconds.values()) if own < math.inf else math.inf)
    return ratios


def by_setting(study: Study) -> Lines:
    """A line for each combination of all keys but the seed."""
    keys, quality = [key for key in study.keys if key != "seed"], study.quality
    against = "record" in study.rows[0]
    header = [*keys, "ok", f"best {quality}", f"median {quality}", "median s", *SUCCESS]
    lines = [header + ["record", "best gap %", "median gap %"] * against]
    for labels, members in group(study.distinct, keys).items():
        good = [row for row in members if row["status"] == "ok"]
        line = [*map(in_words, labels), f"{len(good)}/{len(members)}"]
        line += _best_and_median([row[quality] for row in good], study.sense, ".10g")
        line += [_median([row["seconds"] for row in good], ".2f"), *_success(members)]
        if against:
            record = members[0]["record"]
            line += ["" if record is None else in_words(record)]
            line += _best_and_median(_gaps(study, good), -1, "z.4f")
        lines.append(line)
    return lines


def by_rival(study: Study) -> Lines:
    """A line for each of what is compared, over all problems. None, if nothing is."""
    if not study.rival_keys or not study.problem_keys:
        return []
    against = "record" in study.rows[0]
    lines = [[*study.rival_keys, *SUCCESS, "solves", "iterations", *["median gap %"] * against]]
    for labels, members in group(study.distinct, study.rival_keys).items():
        line = [*map(in_words, labels), *_success(members)]
        line += [_total(members, "solves"), _total(members, "iterations")]
        lines.append(line + ([_median(_gaps(study, members), "z.4f")] if against else []))
    return lines


def _success(rows: Sequence[Row]) -> list[str]:
    """The median counts the misses, so it exists only where most runs reached the target."""
    seconds = times(rows)
    return [f"{sum(map(math.isfinite, seconds))}/{len(seconds)}", _median(seconds, ".2f")]


def _gaps(study: Study, rows: Sequence[Row]) -> list[float]:
    return [gap for row in rows if (gap := row[study.column("gap")]) is not None]


def _total(rows: Sequence[Row], column: str) -> str:
    values = [row[column] for row in rows if row["file"]]
    return "" if None in values else str(sum(values))


def _median(values: Sequence[float], form: str) -> str:
    middle = statistics.median(values or [math.inf])
    return format(middle, form) if math.isfinite(middle) else ""


def _best_and_median(values: Sequence[float], sense: int, form: str) -> list[str]:
    best = format(max(values, key=lambda value: sense * value), form) if values else ""
    return [best, _median(values, form)]


def caveats(study: Study) -> list[str]:
    """What the folder lacks, and what keeps its comparisons from meaning much."""
    notes, good = list(study.notes), study.good
    statuses = Counter(row["status"] for row in study.rows if row["status"] != "ok")
    if pending := statuses.pop("pending", 0):
        notes.append(f"{pending} of {len(study.rows)} runs are pending, and are left out.")
    if statuses:
        kinds = ", ".join(f"{number} {status}" for status, number in statuses.items())
        notes.append(f"Runs that are not ok count as missing their target: {kinds}.")
    if repeats := len(study.rows) - len(study.distinct):
        notes.append(
            f"{repeats} of {len(study.rows)} runs are identical to the run of another seed, as "
            "the seed made no difference. Identical runs are counted as one run."
        )
    if untraced := sum(not study.is_traced(row) for row in good):
        notes.append(
            f"{untraced} of {len(good)} results are from a version that kept no trace and no "
            "iterations. They lack convergence curves, their time to target is their time to the "
            "best, and it may include loading libraries. Delete their files to run them again."
        )
    if study.rival_keys and (first := sum(row["stage"] in FIRST_ANSWERS for row in good)):
        notes.append(
            f"{first} of {len(good)} answers are the plain lattice, which needs no search."
        )
    return notes


def printable(text: str) -> str:
    """On one line, and without control characters."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)
