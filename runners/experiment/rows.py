"""An experiment's rows, and results.csv."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ...files.atomic import write_text
from ...files.result import Result

Row: TypeAlias = dict[str, Any]

RESULTS = "results.csv"
# Scripts read these by position, so any other goes at the end.
FIGURES = (
    *("count", "ratio", "seconds", "status", "file", "density", "certificate", "maximum"),
    *(
        "message",
        "stage",
        "stopped",
        "found_after",
        "solves",
        "iterations",
        "outcomes",
        "packed_in",
    ),
)
FORMULA = r"\s*[=+\-@]"


def trouble_of(result: Result) -> Mapping[str, Any] | None:
    """The status, the message and whether to retry, of a run that did not do what was asked."""
    history = result.provenance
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


def blank_row(labels: Mapping[str, Any], status: str, message: str = "") -> Row:
    """The row of a run that has no result. `labels` are its values of the grid's keys."""
    cells = {key: _label(value) for key, value in labels.items()}
    return cells | dict.fromkeys(FIGURES) | cells | {"status": status, "message": message}


def result_row(labels: Mapping[str, Any], result: Result, file: str) -> Row:
    history, trouble = result.provenance, trouble_of(result) or {"status": "ok", "message": ""}
    solves, found_after = history.get("solves", {}), history.get("found_after")
    return blank_row(labels, trouble["status"], trouble["message"]) | {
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
    }


def _label(value: object) -> object:
    if isinstance(value, Mapping):
        return json.dumps(value)
    if isinstance(value, list | tuple):
        return " ".join(f"{each:.15g}" if isinstance(each, float) else str(each) for each in value)
    return value


def _cell(value: object) -> object:
    """A spreadsheet would run text that looks like a formula. An apostrophe keeps it text."""
    if not isinstance(value, str):
        return value
    text = " ".join(value.splitlines())
    return f"'{text}" if re.match(FORMULA, text) else text


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    stream = io.StringIO()
    csv.writer(stream).writerows([list(rows[0]), *(map(_cell, row.values()) for row in rows)])
    text = stream.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better off without.
    write_text(path, text if text.isascii() else "\ufeff" + text)


def group(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups
