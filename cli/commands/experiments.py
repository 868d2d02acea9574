"""The commands that make many runs, or report on them."""

from typing import Any

from ...api import experiments
from ...experiments.experiment import Experiment
from ..summary import columns

FAILURES_SHOWN = 5


def run(dry_run: bool = False, **flags: Any) -> int:
    experiment = experiments.run(dry_run=dry_run, **flags)
    print(_listing(experiment) if dry_run else _summary(experiment))
    return 0 if experiment.ok or dry_run else 1


def _listing(experiment: Experiment) -> str:
    keys, rows = [*experiment.keys, "status"], experiment.rows
    table = columns([keys, *([row[key] for key in keys] for row in rows)])
    return f"{table}\n{len(rows)} runs, {experiment.to_do} to do, into {experiment.out}"


def _summary(experiment: Experiment) -> str:
    rows, out = experiment.rows, experiment.out
    failures = [f"{row['status']}: {row['message']}" for row in rows if row["status"] != "ok"]
    lines = [columns(experiment.summary), *list(dict.fromkeys(failures))[:FAILURES_SHOWN]]
    lines.append(f"{len(rows) - len(failures)} of {len(rows)} runs ok; see {out / 'results.csv'}")
    lines.append(f"report: {out / 'summary.md'}, and summary.tex")
    lines += [f"plot: {path}" for path in experiment.plots]
    return "\n".join(lines)


def report(**flags: Any) -> int:
    made = experiments.report(**flags)
    print("\n\n".join(map(columns, made.tables)), end="\n\n")
    print(*(f"note: {note}" for note in made.notes), *(f"wrote {p}" for p in made.files), sep="\n")
    return 0


def table(**flags: Any) -> int:
    made = experiments.table(**flags)
    rows, results = made.rows, made.out / "results.csv"
    failures = [f"{row['status']}: {row['message']}" for row in rows if row["message"]]
    pending = sum(row["status"] == "pending" for row in rows)
    lines = [columns(made.tables[0]), *list(dict.fromkeys(failures))[:FAILURES_SHOWN], *made.notes]
    lines += [f"{pending} rows are pending; give more time"] if pending else []
    lines.append(f"{len(made.packings)} rows, {len(made.improved)} new or improved; see {results}")
    print(*lines, *(f"wrote {path}" for path in made.files), sep="\n")
    return 0 if made.ok else 1
