"""The commands that make many runs, or report on them."""

from typing import Any

from ...api import experiments
from ..summary import columns

FAILURES_SHOWN = 5


def run(dry_run: bool = False, **flags: Any) -> int:
    made = experiments.run(dry_run=dry_run, **flags)
    rows, out, keys = made.rows, made.out, [*made.keys, "status"]
    if dry_run:
        print(columns([keys, *([row[key] for key in keys] for row in rows)]))
        print(f"{len(rows)} runs, {made.to_do} to do, into {out}")
        return 0
    failures = [f"{row['status']}: {row['message']}" for row in rows if row["status"] != "ok"]
    lines = [columns(made.tables[0]), *list(dict.fromkeys(failures))[:FAILURES_SHOWN]]
    lines.append(f"{len(rows) - len(failures)} of {len(rows)} runs ok; see {out / 'results.csv'}")
    lines.append(f"report: {out / 'summary.md'}, and summary.tex")
    print(*lines, *(f"plot: {path}" for path in made.plots), sep="\n")
    return 0 if made.ok else 1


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
