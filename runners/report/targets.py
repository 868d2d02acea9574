"""What each run should have reached, whether it did, and when."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TypeVar

from ...packing.errors import InputError
from ...packing.types import Floats
from ..experiment.rows import Row, group
from .records import Records
from .study import Study

Answer = TypeVar("Answer", float, Floats)

TOLERANCE = 1e-6  # A ratio this near to its target is the same packing, less its last polish.
RESOLUTION = 0.01  # Seconds. Times below this differ by chance alone.
# One table of records holds for any of these, and for no two values of another problem's key.
SIZE_KEYS = {"count", "container", "radius", "diameter", "radii", "diameters", "start_from"}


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
        record, slack = _record(study, good, records)
        goal = record or _own_target(study, good)
        for row in members:
            share = max(tolerance, slack)
            added[id(row)] = {
                "goal": goal,
                "time_to_target": _time_to(study, row, goal, share),
                **({"record": record, "gap": gap_to(study, row, record)} if records else {}),
            }
    rows = [row | added[id(row)] for row in study.rows]
    gaps = [row["gap"] for row in rows if row.get("gap") is not None]
    notes = [*study.notes, *(records.remarks(gaps) if records else ())]
    problems = study.problems([row for row in rows if row["status"] == "ok"]).values()
    if records and gaps and (lacking := sum(each[0]["record"] is None for each in problems)):
        notes.append(f"{records.name} has no record for {lacking} of {len(problems)} problems.")
    return dataclasses.replace(study, rows=rows, notes=notes)


def gap_to(study: Study, row: Row, goal: float | None) -> float | None:
    return shortfall(study, row[study.quality], goal) if goal and row["status"] == "ok" else None


def shortfall(study: Study, value: Answer, goal: float) -> Answer:
    """By how many per cent the answer is worse than the goal."""
    return 100 * study.sign * (value / goal - 1) + 0.0


def _check_one_family(study: Study) -> None:
    sized = SIZE_KEYS | ({"sides"} if study.task == "count" else set())
    for key in study.problem_keys:
        if key not in sized:
            raise InputError(
                f"a table of records is for one kind of problem, but this experiment varies {key}; "
                "leave out --against"
            )


def _record(
    study: Study, good: Sequence[Row], records: Records | None
) -> tuple[float | None, float]:
    """The problem's record, and its tolerance."""
    if not (records and good):
        return None, 0.0
    result = study.results[good[0]["file"]]
    if study.task == "count":
        return records.most_within(result.ratio) if result.problem.equal else None, 0.0
    return records.entry(result) or (None, 0.0)


def _own_target(study: Study, good: Sequence[Row]) -> float | None:
    settings = [study.results[row["file"]].provenance.get("settings", {}) for row in good]
    given: set[float | None] = {each.get("target") for each in settings}
    if len(given) == 1 and None not in given:
        return given.pop()
    return min((row[study.quality] for row in good), key=lambda v: study.sign * v, default=None)


def _time_to(study: Study, row: Row, goal: float | None, share: float) -> float | None:
    if row["status"] != "ok" or goal is None:
        return None
    enough = study.sign * goal * (1 + study.sign * share)
    return next((at for at, value in study.trace(row) if study.sign * value <= enough), None)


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
