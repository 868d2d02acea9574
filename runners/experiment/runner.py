"""Running a plan. The result files are the only state: a run is done when its file is there."""

import importlib.util
import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...files.atomic import replacing
from ...files.formats import load
from ...packing.errors import InputError, install_command
from ...solvers.registry import find_solver
from ..processes.workers import Pool, available_cores
from ..progress import Progress
from ..settings.config import read_config
from ..settings.values import check_setting
from ..survey import confirm, probe
from .backends import locally, on_cluster
from .plan import Job, Plan, make_plan
from .table import Row, make_row, write_table

TABLE_EVERY = 5.0  # Seconds between rewrites of results.csv while runs are under way.


@dataclass(frozen=True)
class Experiment:
    """`rows` are those of results.csv, so `pandas.DataFrame(experiment.rows)` works."""

    task: str
    keys: list[str]  # Of the grid.
    rows: list[Row]
    out: Path
    plots: Sequence[Path] = ()

    @property
    def ok(self) -> bool:
        return all(row["status"] == "ok" for row in self.rows)


def run_experiment(
    config: str | os.PathLike[str] | Mapping[str, Any],
    dry_run: bool,
    workers: int | None,
    quiet: bool,
) -> Experiment:
    plan, progress = make_plan(read_config(config)), Progress(quiet)
    workers = plan.workers if workers is None else check_setting(plan.task, "workers", workers)
    if not plan.scheduler:  # On a cluster, it is the workers that need the solvers.
        for solver in {job.settings.solver for job in plan.jobs}:
            find_solver(solver)
    if dry_run:
        return Experiment(plan.task, plan.keys, [_stored(plan, job) for job in plan.jobs], plan.out)

    with _locked(plan.out, progress):
        rows = {job.name: _stored(plan, job) for job in plan.jobs}
        missing = [job for job in plan.jobs if rows[job.name]["status"] != "ok"]
        if not plan.scheduler:
            _probe_solvers(missing)
        try:
            _run_all(plan, missing, rows, workers or available_cores(), progress)
        finally:
            progress.clear()
            write_table(plan.out / "results.csv", list(rows.values()))
        plots = _plots(plan, list(rows.values()), progress)
    return Experiment(plan.task, plan.keys, list(rows.values()), plan.out, plots)


@contextmanager
def _locked(folder: Path, progress: Progress) -> Iterator[None]:
    """One invocation at a time. The system releases the lock however its holder ends."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        progress.notice(f"Another ballpack run is using {folder}; waiting for it.")
        lock.acquire()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    try:
        for pattern in (".count-*.tmp", ".shrink-*.tmp", ".results.csv.*.tmp"):
            for leftover in folder.glob(pattern):
                leftover.unlink()
        yield
    finally:
        lock.release()


def _stored(plan: Plan, job: Job) -> Row:
    """The run's row, from its file. One that is missing, damaged or invalid is still pending."""
    try:
        result = load(plan.out / f"{job.name}.json")
        valid = result.certificate.valid
    except InputError:
        valid = False
    return make_row(job, "ok", result=result) if valid else make_row(job, "pending")


def _probe_solvers(jobs: Sequence[Job]) -> None:
    """A missing solver or a misspelt option stops the experiment before its first run."""
    uses = {
        json.dumps([job.settings.solver, job.settings.record()["solver_options"]]): job.settings
        for job in jobs
        if job.settings.solver_changed
    }
    with Pool(1) as pool:
        for settings in uses.values():
            confirm(settings.solver, probe(pool, settings.solver, settings.solver_options))


def _run_all(
    plan: Plan, jobs: Sequence[Job], rows: dict[str, Row], workers: int, progress: Progress
) -> None:
    if not jobs:
        return
    outcomes = (
        on_cluster(jobs, plan.scheduler, plan.timeout)
        if plan.scheduler
        else locally(jobs, workers, plan.timeout)
    )
    began = written = time.monotonic()
    done, failed = len(rows) - len(jobs), 0
    with closing(outcomes):
        for finished in outcomes:
            if finished:
                job, outcome = finished
                if outcome.status == "ok":
                    with replacing(plan.out / f"{job.name}.json") as stream:
                        stream.write(outcome.document)
                    rows[job.name] = _stored(plan, job)
                else:
                    rows[job.name] = make_row(job, outcome.status, outcome.message)
                done, failed = done + 1, failed + (outcome.status != "ok")
                if time.monotonic() > written + TABLE_EVERY:
                    write_table(plan.out / "results.csv", list(rows.values()))
                    written = time.monotonic()
            progress.show(
                f"{time.monotonic() - began:5.0f} s  {done} of {len(rows)} runs, {failed} failed"
            )


def _plots(plan: Plan, rows: Sequence[Row], progress: Progress) -> list[Path]:
    if importlib.util.find_spec("matplotlib") is None:
        progress.notice(f"For plots, run {install_command('plot')}.")
        return []
    from .plots import draw_plots

    return draw_plots(plan.task, plan.keys, rows, plan.out)
