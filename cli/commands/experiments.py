"""The commands that make many runs."""

from argparse import Namespace

from ...api import functions
from ...runners.experiment import Experiment
from ...runners.experiment.table import summarize
from ..words import columns


def run(arguments: Namespace) -> int:
    experiment = functions.run(
        arguments.config,
        dry_run=arguments.dry_run,
        workers=arguments.workers,
        quiet=arguments.quiet,
    )
    print(experiment_summary(experiment, arguments.dry_run))
    return 0 if experiment.ok or arguments.dry_run else 1


def experiment_summary(experiment: Experiment, dry_run: bool) -> str:
    rows = experiment.rows
    if dry_run:
        keys = [*experiment.keys, "status"]
        table = columns([keys, *([row[key] for key in keys] for row in rows)])
        waiting = sum(row["status"] != "ok" for row in rows)
        return f"{table}\n{len(rows)} runs, {waiting} to do, into {experiment.out}"
    failures = [f"{row['status']}: {row['message']}" for row in rows if row["status"] != "ok"]
    lines = [columns(summarize(experiment.task, experiment.keys, rows))]
    lines += list(dict.fromkeys(failures))[:5]
    lines.append(
        f"{len(rows) - len(failures)} of {len(rows)} runs ok; see {experiment.out / 'results.csv'}"
    )
    lines += [f"plot: {path}" for path in experiment.plots]
    return "\n".join(lines)
