"""Comparing rivals: which of them ever differed, how they rank, and whether it is chance."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from .records import Entry
from .rows import SWEPT, UNFINISHED, Row, group, named
from .study import TIME, Cost, Study

SOLVER_KEYS = ("solver", "solver_options", "formulation", "pairs", "patches")
MISS_PENALTY = 10  # In a paired test, a miss costs this many times the most that any run spent.
ALL_PAIRS_UP_TO = 6  # A key with more values has each compared with its first alone.


def without_doubles(study: Study) -> Study:
    """Without the runs of any rival that never differed from an earlier one. A note names it."""
    rows, keys, notes = study.rows, list(study.keys), list(study.notes)
    # The same work on more cores is a fair thing to time.
    for key in (key for key in study.rival_keys if key != "workers"):
        kept: list[list[Row]] = []
        for (value,), runs in group(rows, [key]).items():
            reasons = (_why_double(study, key, earlier, runs) for earlier in kept)
            if value is not None and (reason := next(filter(None, reasons), None)):
                notes.append(reason)
                rows = [row for row in rows if row[key] != value]
            elif value is not None:
                kept.append(runs)
        if len(group(rows, [key])) == 1:
            keys.remove(key)
    return dataclasses.replace(study, keys=keys, rows=rows, notes=notes)


def _why_double(study: Study, key: str, first: Sequence[Row], second: Sequence[Row]) -> str | None:
    one, other = (_work(study, key, rows) for rows in (first, second))
    shared = one.keys() & other.keys()
    runs = [row for row in (*first, *second) if row["status"] not in UNFINISHED]
    is_idle = all(row["status"] == "ok" and not row["solves"] for row in runs)
    if one and other and is_idle and (key in SOLVER_KEYS or SWEPT.fullmatch(key)):
        cause = 'no run called the solver, which does all the work only with method = "paper"'
    elif shared and all(one[labels] == other[labels] for labels in shared):
        cause = "they found the same packings by the same steps"
    else:
        return None
    kept, double = named(first[0], [key]), named(second[0], [key])
    return f"The runs with {double} are left out, and not compared with {kept}: {cause}."


def _work(study: Study, key: str, rows: Sequence[Row]) -> dict[tuple[Any, ...], object]:
    """What each finished run did, apart from its times, by its values of the other keys."""
    others = [other for other in study.keys if other != key]
    finished = group((row for row in rows if row["status"] not in UNFINISHED), others)
    return {labels: steps_of(study, row) for labels, (row, *_) in finished.items()}


def steps_of(study: Study, row: Row) -> object:
    """Two runs for which this is equal did the same work. A failed run is like no other."""
    if row["status"] != "ok":
        return object()
    result, answers = study.results[row["file"]], tuple(value for _, value in study.trace(row))
    tallies = (row["solves"], row["iterations"], result.provenance.get("starts"))
    return result.centers.tobytes(), answers, tallies, result.ladder


def performance_ratios(study: Study, cost: Cost) -> dict[Any, list[float]]:
    """Each finished run's cost to target, over the least of any rival's in the same case."""
    ratios: dict[Any, list[float]] = {name: [] for name in study.rivals(study.rows)}
    for case in study.cases:
        least = min(cost.of(case), default=math.inf)
        for name, runs in study.rivals(case).items():
            ratios[name] += [own / least if own < math.inf else own for own in cost.of(runs)]
    return ratios


class Comparison(NamedTuple):
    key: str
    first: object
    second: object
    measure: str
    differences: list[float]  # One for each case. Below 0, the first did better.


def comparisons(study: Study) -> Iterator[Comparison]:
    """Of each two values of a key, by the answer and by each cost.

    A case gives one difference, of the means over the other keys. The runs of a case share their
    seed, so to pair them one by one would count the same luck several times.
    """
    measures = {study.answer: _shortfall(study)}
    measures |= {f"{cost.name} to target": _log_cost(study, cost) for cost in study.costs}
    finished = [case for case in study.cases if all(r["status"] not in UNFINISHED for r in case)]
    for key in study.rival_keys:
        cases = [group(case, [key]) for case in finished]
        values = [value for value in group(study.rows, [key]) if value != (None,)]
        for one, other in itertools.combinations(values, 2):
            if len(values) > ALL_PAIRS_UP_TO and one != values[0]:
                break
            pairs = [(case[one], case[other]) for case in cases if one in case and other in case]
            # Seeds that only repeat the steps of another are new evidence of nothing but the time.
            distinct = {tuple(steps_of(study, row) for row in a + b): (a, b) for a, b in pairs}
            for measure, score in measures.items():
                sample = pairs if measure == f"{TIME.name} to target" else distinct.values()
                means = [[statistics.fmean(map(score, runs)) for runs in pair] for pair in sample]
                # Rounded, so that the last digits of one packing make no win.
                yield Comparison(
                    key, one[0], other[0], measure, [round(a - b, 4) for a, b in means]
                )


def _shortfall(study: Study) -> Callable[[Row], float]:
    """In per cent of the target, so that problems of all sizes weigh alike. A failure has 100."""

    def score(row: Row) -> float:
        is_ok = row["status"] == "ok"
        return Entry(row["goal"], 0.0, study.goal.sense).gap(row[study.answer]) if is_ok else 100.0

    return score


def _log_cost(study: Study, cost: Cost) -> Callable[[Row], float]:
    miss = MISS_PENALTY * max([cost.least, *(row[cost.total] for row in study.good)])
    return lambda row: math.log(min(*cost.of([row]), miss))
