"""An experiment's rows: as results.csv, and summed up over the seeds."""

import csv
import io
import json
import re
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ...files.atomic import write_text
from ...files.result import Result
from .plan import Job

Row: TypeAlias = dict[str, Any]

FIGURES = (
    "count",
    "ratio",
    "seconds",
    "status",
    "file",
    "density",
    "certificate",
    "maximum",
    "message",
)
QUALITY = {"count": "count", "shrink": "ratio"}


def make_row(job: Job, status: str, message: str = "", result: Result | None = None) -> Row:
    labels = {key: json.dumps(v) if isinstance(v, Mapping) else v for key, v in job.labels.items()}
    row: Row = labels | dict.fromkeys(FIGURES) | labels | {"status": status, "message": message}
    if result is not None:
        row |= {
            "count": result.count,
            "ratio": result.ratio,
            "seconds": round(result.provenance.get("seconds", 0.0), 3),
            "file": f"{job.name}.json",
            "density": result.density,
            "certificate": result.certificate.kind,
            "maximum": result.proof is not None,
        }
    return row


def _cell(value: object) -> object:
    """A spreadsheet would run text that looks like a formula. An apostrophe keeps it text."""
    if not isinstance(value, str):
        return value
    text = " ".join(value.splitlines())
    return f"'{text}" if re.match(r"\s*[=+\-@]", text) else text


def write_table(path: Path, rows: Sequence[Row]) -> None:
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


def summarize(task: str, keys: Sequence[str], rows: Sequence[Row]) -> list[list[object]]:
    """A header, then a line for each combination of all keys but the seed."""
    keys, quality = [key for key in keys if key != "seed"], QUALITY[task]
    lines: list[list[object]] = [[*keys, "ok", f"best {quality}", f"median {quality}", "median s"]]
    for labels, members in group(rows, keys).items():
        good = [row for row in members if row["status"] == "ok"]
        figures = ["", "", ""]
        if values := [row[quality] for row in good]:
            best = max(values) if task == "count" else min(values)
            seconds = statistics.median(row["seconds"] for row in good)
            figures = [f"{best:.10g}", f"{statistics.median(values):.10g}", f"{seconds:.2f}"]
        lines.append([*labels, f"{len(good)}/{len(members)}", *figures])
    return lines
