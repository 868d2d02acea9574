"""An experiment as its folder holds it: who ran on which problem, and how each run went."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ...files.result import Result, load
from ...packing.errors import InputError
from ...packing.statement import SETTINGS
from ..experiment.folder import RESULT_NAME, valid_result
from ..experiment.rows import FORMULA, RESULTS, Row, blank_row, group, result_row
from ..settings.values import NAMES
from .sheet import read_sheet

PROBLEM_KEYS = ("count", *SETTINGS, "constraints")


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
            raise InputError(f"{folder} mixes count and shrink; use ballpack run to list its runs")
        notes = [] if listed else [f"There is no {RESULTS}, so every result file is included."]
        if not listed:
            keys, lines = _unlisted(results)
        if others := len(files) - len(named):
            notes.append(f"{others} result files are not in {RESULTS}, and are left out.")
        if tasks == ["count"] and "count" in keys:
            keys.remove("count")  # It is the answer.
        return cls(tasks[0], keys, [_row(line, keys, results) for line in lines], results, notes)

    @property
    def quality(self) -> str:
        """The column that holds the answer."""
        return "count" if self.task == "count" else "ratio"

    @property
    def sign(self) -> int:
        """Times the answer, this is the smaller for the better one."""
        return -1 if self.task == "count" else 1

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
        steps = self.results[row["file"]].provenance.get("trace")
        found = row["seconds"] if row["found_after"] is None else row["found_after"]
        steps = steps or [(found, row[self.quality])]
        return [
            (at, value) for at, value in steps if value or not row["count"]
        ]  # Not the empty one.

    def is_traced(self, row: Row) -> bool:
        return bool(self.results[row["file"]].provenance.get("trace"))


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
    keys = [name for name in (lines[0] if lines else ()) if name in NAMES]
    return keys, [line | {key: _value(line[key]) for key in keys} for line in lines]


def _value(cell: str) -> object:
    if re.fullmatch(r"\d{1,300}", cell):
        return int(cell)
    if re.fullmatch(r"\d+([.,]\d+)?(e[+-]?\d+)?", cell, re.IGNORECASE):
        return float(cell.replace(",", "."))
    return re.sub(f"^'(?={FORMULA})", "", cell)


def _unlisted(results: dict[str, Result]) -> tuple[list[str], list[dict[str, Any]]]:
    """The grid's keys are taken to be the settings in which the results differ."""
    settings = {name: results[name].provenance.get("settings", {}) for name in sorted(results)}
    names = dict.fromkeys(key for each in settings.values() for key in each)
    keys = [k for k in names if len({json.dumps(each.get(k)) for each in settings.values()}) > 1]
    return keys, [dict.fromkeys(keys) | each | {"file": name} for name, each in settings.items()]


def _row(line: dict[str, Any], keys: Sequence[str], results: dict[str, Result]) -> Row:
    labels, file = {key: line[key] for key in keys}, line["file"]
    if file in results:
        return result_row(labels, results[file], file)
    if file:
        return blank_row(labels, "pending", f"{file} is missing, damaged or invalid")
    return blank_row(labels, line["status"], line.get("message", ""))
