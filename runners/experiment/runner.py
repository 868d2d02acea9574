"""Running what a plan still lacks, and keeping results.csv up to date."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...packing.errors import InputError
from ...solvers.registry import find_solver
from ..constraints import read_function
from ..processes.workers import Pool, available_cores
from ..progress import Progress
from ..settings.statement import state
from ..settings.values import Settings
from ..survey import confirm, probe
from .cluster import DaskCrew
from .crew import Crew, LocalCrew
from .folder import TABLE_STATE, Store, occupying
from .job import Job
from .plan import Plan
from .rows import RESULTS, Row, blank_row, result_row, trouble_of, write_rows

ROWS_EVERY = 5.0  # Seconds between rewrites of results.csv while runs are under way.
AHEAD = 200  # Runs that wait their turn, so that no worker waits for us.


@dataclass(frozen=True)
class Experiment:
    """`rows` are those of results.csv, so `pandas.DataFrame(experiment.rows)` works."""

    task: str
    keys: list[str]  # Of the grid.
    rows: list[Row]
    out: Path
    plots: Sequence[Path] = ()
    to_do: int = 0  # The runs that another call would make.
    summary: Sequence[Sequence[str]] = ()  # A header and rows, over the seeds.

    @property
    def ok(self) -> bool:
        return all(row["status"] == "ok" for row in self.rows)


class Ledger:
    """The row of each job, and which jobs are still to do."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.store = plan, Store(plan.out)
        self.rows: dict[str, Row] = {}
        self.to_do: dict[str, Job] = {}
        for job in plan.jobs:
            self.look_up(job)

    def look_up(self, job: Job) -> None:
        found = self.store.find(job)
        row = result_row(job.labels, *found) if found else blank_row(job.labels, "pending")
        self.rows[job.file], self.to_do[job.file] = row, job
        if found and not (trouble_of(found[0]) or {}).get("retry"):
            del self.to_do[job.file]

    def write(self) -> None:
        write_rows(self.plan.out / RESULTS, list(self.rows.values()))

    def experiment(self) -> Experiment:
        plan, rows = self.plan, list(self.rows.values())
        return Experiment(plan.task, plan.keys, rows, plan.out, to_do=len(self.to_do))


def run_plan(plan: Plan, dry_run: bool, progress: Progress) -> Experiment:
    if not plan.scheduler:  # On a cluster, it is the workers that need the solvers.
        for solver in {job.settings.solver for job in plan.jobs}:
            find_solver(solver)
    if (plan.out / TABLE_STATE).exists():
        raise InputError(f"{plan.out} holds a table of records; give the experiment another out")
    for note in plan.notes:
        progress.note(note)
    if dry_run:
        return Ledger(plan).experiment()

    with occupying(plan.out, progress):
        ledger = Ledger(plan)
        if jobs := list(ledger.to_do.values()):
            if not plan.scheduler:
                _try_constraints(jobs)
            with hire(
                [job.settings for job in jobs], plan.workers, plan.scheduler, progress
            ) as crew:
                _run_all(crew, jobs, ledger, progress)
        else:
            ledger.store.record_adoptions(progress)
            ledger.write()
    return ledger.experiment()


def hire(
    uses: Sequence[Settings], workers: int | None, scheduler: str | None, progress: Progress
) -> Crew:
    """A crew for runs like these. A missing solver or a misspelt option stops it here."""
    if scheduler:
        return DaskCrew(scheduler, progress)
    distinct = {repr((each.solver, each.solver_options)): each for each in uses}
    with Pool(1) as pool:
        for each in distinct.values():
            if each.solver != "ipopt" or each.solver_options:  # As installed, it is known to work.
                confirm(each.solver, probe(pool, each.solver, each.solver_options))
    return LocalCrew(workers or available_cores(), progress)


def _try_constraints(jobs: Sequence[Job]) -> None:
    """A function that raises stops the experiment before its first run."""
    with Pool(1) as pool:
        for job in {job.fingerprints.get("constraints"): job for job in jobs}.values():
            if job.settings.constraints and (statement := state(job.task, job.settings)).function:
                read_function(statement.function, statement.task, pool)


def _run_all(crew: Crew, jobs: Sequence[Job], ledger: Ledger, progress: Progress) -> None:
    ledger.store.record_adoptions(progress)
    ledger.write()
    written, done, failed = time.monotonic(), 0, 0
    try:
        for finished in crew.outcomes(iter(jobs), ledger.plan.timeout, AHEAD):
            if finished:
                job, outcome = finished
                if outcome.result:
                    ledger.store.save(job, outcome.result, progress)
                    ledger.look_up(job)
                else:
                    ledger.rows[job.file] |= {"status": outcome.status, "message": outcome.message}
                done, failed = done + 1, failed + (ledger.rows[job.file]["status"] != "ok")
                if time.monotonic() > written + ROWS_EVERY:
                    ledger.write()
                    written = time.monotonic()
            progress.show(f"{done} of {len(jobs)} runs, {failed} failed", done, len(jobs))
    finally:
        progress.clear()
        ledger.write()
