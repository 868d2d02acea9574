"""A run that was made or is still to be made: how it ended, and its figures."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

from ..files.result import Result
from ..packing.goal import FREE_RADII, Goal

Row: TypeAlias = dict[str, Any]

# The columns after the grid's keys. Scripts read them by position, so a new one goes at the end.
FIGURES = (
    *("count", "ratio", "seconds", "status", "file", "density", "certificate", "maximum"),
    *("message", "stage", "stopped", "found_after", "solves", "iterations", "outcomes"),
    "packed_in",
)
UNFINISHED = ("pending", "interrupted")  # These statuses say nothing of how good a setting is.
SWEPT = re.compile(r"solver_options\.([^.]+)\.(.+)")  # A grid's key for one option of one solver.


@dataclass(eq=False)
class Run:
    """`run[name]` is one of its figures, and `None` where it has no result."""

    goal: Goal
    labels: Row  # Its values of the grid's keys.
    status: str = "pending"
    message: str = ""
    retry: bool = True  # Whether a later call should make it.
    result: Result | None = None
    file: str | None = None  # The name of that result.
    loading_seconds: float = 0.0  # For starting, importing and compiling, before it began.

    @classmethod
    def of(cls, goal: Goal, labels: Row, result: Result, file: str) -> Self:
        return cls(goal, labels, *_ending(result.provenance), result, file)

    @property
    def history(self) -> Mapping[str, Any]:
        return self.result.provenance if self.result else {}

    @cached_property
    def figures(self) -> Row:
        """A report adds its own. Free radii always get both their sum and their objective."""
        goals = FREE_RADII if self.goal in FREE_RADII else [self.goal]
        figures = dict.fromkeys([*FIGURES, *(goal.column for goal in goals)])
        figures |= {"status": self.status, "file": self.file, "message": self.message}
        if not (result := self.result):
            return figures
        history = self.history
        solves, found_after = history.get("solves", {}), history.get("found_after")
        return figures | {
            "count": result.count,
            "ratio": result.ratio,
            "seconds": round(history.get("seconds", 0.0), 3),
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
            **{goal.column: goal.value(result) for goal in goals},
        }

    def __getitem__(self, name: str) -> Any:
        return self.figures[name]

    def setting(self, name: str) -> Any:
        return self.history.get("settings", {}).get(name)

    def row(self) -> Row:
        """Its line of results.csv. A figure gets a prefix where a key of the grid has its name."""
        row = dict(self.labels)
        for name, figure in self.figures.items():
            if name not in self.labels:
                row[name] = figure
            elif name != "count":  # A run that is given a count also returns it.
                row[f"result_{name}"] = figure
        return row

    def named(self, keys: Iterable[str]) -> str:
        """Such as "container 4, solver ipopt"."""
        given = (key for key in keys if self.labels[key] is not None)
        return ", ".join(f"{key_in_words(key)} {in_words(self.labels[key])}" for key in given)


def _ending(history: Mapping[str, Any]) -> tuple[str, str, bool]:
    """The status of the run that has this provenance, its message, and whether to retry it."""
    if history.get("stopped") == "interrupted":
        return "interrupted", "its best so far is kept", True
    if isinstance(told := history.get("trouble"), Mapping):
        return told.get("status", "failed"), told.get("message", ""), told.get("retry", True)
    failure = str(history.get("failure", ""))
    if history.get("solves", {}).get("worker_failed"):
        return "crashed" if failure.startswith("the worker ended") else "failed", failure, True
    # Results without a trace are from before runs reported their own trouble.
    if "trace" not in history and failure.startswith("stopped while compiling"):
        return "not searched", "its time went into compiling", True
    if "trace" not in history and history.get("stopped") == "model too large":
        return "too large", "too large for the solver", False
    return "ok", "", False


def as_label(setting: object) -> object:
    """A recorded setting as one cell."""
    if isinstance(setting, list):
        return " ".join(f"{v:.15g}" if isinstance(v, float) else str(v) for v in setting)
    return json.dumps(setting) if isinstance(setting, Mapping) else setting


def group(runs: Iterable[Run], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Run]]:
    """By their values of these keys. A key that the grid lacks is blank."""
    groups: dict[tuple[Any, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault(tuple(map(run.labels.get, keys)), []).append(run)
    return groups


def in_words(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def key_in_words(key: str) -> str:
    """Such as "ipopt tol" for `solver_options.ipopt.tol`."""
    return SWEPT.sub(r"\1 \2", key)
