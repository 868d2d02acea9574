"""A run that was made or is still to be made: how it ended, and its figures."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

from ..files.result import Result
from ..packing.goal import FREE_RADII, OBJECTIVE, Goal, goal_of

Row: TypeAlias = dict[str, Any]

# The columns after the grid's keys. Scripts read them by position, so a new one goes at the end.
FIGURES = (
    *("count", "ratio", "seconds", "status", "file", "density", "certificate", "maximum"),
    *("message", "stage", "stopped", "found_after", "solves", "iterations", "outcomes"),
    "packed_in",
)
UNFINISHED = ("pending", "interrupted")  # These statuses say nothing of how good a setting is.
SWEPT = re.compile(r"solver_options\.([^.]+)\.(.+)")  # A grid's key for one option of one solver.


class Cost(NamedTuple):
    """Something that a run spends on the way to its target."""

    name: str
    total: str  # The figure for what the whole run spent.
    least: float  # Costs below this differ by chance alone, and count as this.

    def of(self, runs: Iterable["Run"]) -> list[float]:
        """For each finished run: infinite where it missed."""
        costs = [run[f"{self.name}_to_target"] for run in runs if run.status not in UNFINISHED]
        return [math.inf if cost is None else max(cost, self.least) for cost in costs]


TIME, ITERATIONS = Cost("time", "seconds", 0.01), Cost("iterations", "iterations", 1)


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

    @cached_property
    def is_traced(self) -> bool:
        """Whether it kept a trace of the figure by which it is judged here."""
        own = goal_of(self.result) if self.result and self.history.get("trace") else None
        return own == self.goal or (self.goal == OBJECTIVE and own in FREE_RADII)

    def trace(self, cost: Cost = TIME) -> list[tuple[float, float]]:
        """The best answer against the cost. Without a trace, only the last step is known."""
        found = self["seconds"] if self["found_after"] is None else self["found_after"]
        steps = self.history["trace"] if self.is_traced else [(found, self[self.goal.column])]
        spent = self.history["trace_iterations"] if cost == ITERATIONS else [at for at, _ in steps]
        # A `count` begins with the empty packing, which is an answer only if nothing fits.
        pairs = zip(spent, steps, strict=False)
        return [(at, answer) for at, (_, answer) in pairs if answer or not self["count"]]

    @property
    def steps(self) -> object:
        """Two runs for which this is equal did the same work. A failed run is like no other."""
        if self.status != "ok" or not self.result:
            return self
        answers = tuple(answer for _, answer in self.trace())
        tallies = (self["solves"], self["iterations"], self.history.get("starts"))
        return self.result.centers.tobytes(), answers, tallies, self.result.ladder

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


def best_answer(good: Sequence[Run]) -> Any:
    answers = (run[run.goal.column] for run in good)
    return max(answers, key=lambda answer: good[0].goal.sense * answer, default=None)


def in_words(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def key_in_words(key: str) -> str:
    """Such as "ipopt tol" for `solver_options.ipopt.tol`."""
    return SWEPT.sub(r"\1 \2", key)
