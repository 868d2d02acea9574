"""A run as a row of results.csv, and its starts as rows of starts.csv."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from ..files.result import Result
from ..packing.goal import FREE_RADII, Goal

Row: TypeAlias = dict[str, Any]

# The columns after the grid's keys. Scripts read them by position, so a new one goes at the end.
FIGURES = (
    *("count", "ratio", "seconds", "status", "file", "density", "certificate", "maximum"),
    *("message", "stage", "stopped", "found_after", "solves", "iterations", "outcomes"),
    "packed_in",
)
START_FIGURES = (
    *("count", "start", "sum_before", "sum_after", "fits", "iterations", "seconds", "outcome"),
)
UNFINISHED = ("pending", "interrupted")  # These statuses say nothing of how good a setting is.
SWEPT = re.compile(r"solver_options\.([^.]+)\.(.+)")  # A grid's key for one option of one solver.


def column(figure: str, keys: Collection[str]) -> str:
    """The column of a computed figure. Where a key of the grid has its name, it gets a prefix.

    The exception is `count`, since a run that is given a count also returns it.
    """
    return f"result_{figure}" if figure in keys and figure != "count" else figure


def further_goals(goal: Goal) -> list[Goal]:
    """Those whose columns follow `FIGURES`. Free radii always get their sum and their objective."""
    goals = FREE_RADII if goal in FREE_RADII else [goal]
    return [each for each in goals if each.column not in FIGURES]


def blank_row(goal: Goal, labels: Mapping[str, Any], status: str, message: str = "") -> Row:
    """The row of a run that has no result. `labels` are its values of the grid's keys."""
    cells = _cells(labels)
    names = (*FIGURES, *(each.column for each in further_goals(goal)))
    figures = dict.fromkeys(column(name, labels) for name in names)
    return cells | figures | cells | {"status": status, "message": message}


def result_row(goal: Goal, labels: Mapping[str, Any], result: Result, file: str) -> Row:
    history, trouble = result.provenance, trouble_of(result) or {"status": "ok", "message": ""}
    solves, found_after = history.get("solves", {}), history.get("found_after")
    figures = {
        "count": result.count,
        "ratio": result.ratio,
        "seconds": round(history.get("seconds", 0.0), 3),
        "file": file,
        "density": result.density,
        "certificate": result.certificate.kind,
        "maximum": result.proof is not None,
        "stage": history.get("stage"),
        "stopped": history.get("stopped"),
        "found_after": None if found_after is None else round(found_after, 3),
        "solves": sum(solves.values()),
        "iterations": history.get("iterations", None if solves else 0),
        "outcomes": "; ".join(f"{times} {reason}" for reason, times in sorted(solves.items())),
        "packed_in": str(result.container),
        **{each.column: each.value(result) for each in further_goals(goal)},
    }
    row = blank_row(goal, labels, trouble["status"], trouble["message"])
    return row | {column(name, labels): value for name, value in figures.items()}


def start_rows(labels: Mapping[str, Any], result: Result) -> list[Row]:
    """One for each start of the paper's method. An interrupted run's will be made again."""
    starts = () if is_interrupted(result) else result.provenance.get("start_rows", ())
    return [_cells(labels) | {name: each.get(name) for name in START_FIGURES} for each in starts]


def is_interrupted(result: Result) -> bool:
    return result.provenance.get("stopped") == "interrupted"


def trouble_of(result: Result) -> Mapping[str, Any] | None:
    """The status, the message and whether to retry, of a run that did not do what was asked."""
    history = result.provenance
    if is_interrupted(result):
        return {"status": "interrupted", "message": "its best so far is kept", "retry": True}
    if isinstance(trouble := history.get("trouble"), Mapping):
        return {"status": "failed", "message": "", "retry": True, **trouble}
    failure = str(history.get("failure", ""))
    if history.get("solves", {}).get("worker_failed"):
        status = "crashed" if failure.startswith("the worker ended") else "failed"
        return {"status": status, "message": failure, "retry": True}
    # Results without a trace are from before runs reported their own trouble.
    if "trace" not in history and failure.startswith("stopped while compiling"):
        return {"status": "not searched", "message": "its time went into compiling", "retry": True}
    if "trace" not in history and history.get("stopped") == "model too large":
        return {"status": "too large", "message": "too large for the solver", "retry": False}
    return None


def _cells(labels: Mapping[str, Any]) -> Row:
    def cell(value: object) -> object:
        if isinstance(value, list | tuple):
            return " ".join(f"{v:.15g}" if isinstance(v, float) else str(v) for v in value)
        return json.dumps(value) if isinstance(value, Mapping) else value

    return {key: cell(value) for key, value in labels.items()}


def group(rows: Iterable[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def in_words(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def key_in_words(key: str) -> str:
    """Such as "ipopt tol" for `solver_options.ipopt.tol`."""
    return " ".join(swept.groups()) if (swept := SWEPT.fullmatch(key)) else key


def named(row: Row, keys: Iterable[str]) -> str:
    """Such as "container 4, solver ipopt"."""
    given = (key for key in keys if row[key] is not None)
    return ", ".join(f"{key_in_words(key)} {in_words(row[key])}" for key in given)
