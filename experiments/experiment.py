"""Running what a plan still lacks, and keeping results.csv up to date."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..runners.progress import Progress
from ..runners.solving.survey import confirm, probe
from ..runners.statement import state, with_function_read
from ..runners.stating.settings import Settings
from ..runners.workers.pool import Pool, available_cores
from ..solvers.registry import find_solver
from .dask_executor import DaskExecutor
from .executors import Executor, LocalExecutor
from .folder import (
    ResultsFile,
    ResultStore,
    Row,
    blank_row,
    check_own_files,
    occupying,
    result_row,
    trouble_of,
)
from .plan import ExperimentPlan, RunSpec
from .study import answer_column, in_words, printable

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


class RunList:
    """The row of each run of a plan, and which runs are still to do."""

    def __init__(self, plan: ExperimentPlan, progress: Progress) -> None:
        self.plan, self.store = plan, ResultStore(plan.out)
        self.results = ResultsFile(plan.out, progress)
        self.rows = {spec.file: blank_row(plan.task, spec.labels, "pending") for spec in plan.runs}
        self.to_do = {spec.file: spec for spec in plan.runs}
        unsure: dict[str, None] = {}
        for spec in plan.runs:
            if not (function := spec.untracked_function):
                self.look_up(spec)
            elif self.store.find(spec):
                unsure[function] = None
        if unsure:
            progress.note(
                f"ballpack cannot tell whether {', '.join(unsure)} has changed, so its runs are "
                "made again. To resume instead, give FILE.py:FUNCTION, in a file that reads and "
                "imports no other of yours."
            )

    def look_up(self, spec: RunSpec) -> None:
        if found := self.store.find(spec):
            self.rows[spec.file] = result_row(spec.task, spec.labels, *found)
            if not (trouble_of(found[0]) or {}).get("retry"):
                del self.to_do[spec.file]

    def write(self) -> None:
        self.results.write(list(self.rows.values()))

    def experiment(self) -> Experiment:
        plan, rows = self.plan, list(self.rows.values())
        return Experiment(plan.task, plan.keys, rows, plan.out, to_do=len(self.to_do))


def run_plan(plan: ExperimentPlan, dry_run: bool, progress: Progress) -> Experiment:
    if not plan.scheduler:  # On a cluster, it is the workers that need the solvers.
        for solver in {spec.settings.solver for spec in plan.runs}:
            find_solver(solver)
    check_own_files(plan.out, "experiment")
    for note in plan.notes:
        progress.note(note)
    if dry_run:
        return RunList(plan, progress).experiment()

    with occupying(plan.out, progress):
        listing = RunList(plan, progress)
        listing.store.record_adoptions(progress)
        if runs := list(listing.to_do.values()):
            if not plan.scheduler:
                _try_constraints(runs)
            uses = [spec.settings for spec in runs]
            with make_executor(uses, plan.workers, plan.scheduler, progress) as executor:
                _run_all(executor, runs, listing, progress)
        else:
            listing.write()
    return listing.experiment()


def make_executor(
    uses: Sequence[Settings], workers: int | None, scheduler: str | None, progress: Progress
) -> Executor:
    """An executor for runs with these settings. A missing solver or a bad option raises."""
    if scheduler:
        return DaskExecutor(scheduler, progress)
    distinct = {repr((each.solver, each.solver_options)): each for each in uses}
    with Pool(1) as pool:
        for each in distinct.values():
            if each.solver != "ipopt" or each.solver_options:  # As installed, it is known to work.
                confirm(each.solver, probe(pool, each.solver, each.solver_options))
    return LocalExecutor(workers or available_cores(), progress)


def _try_constraints(runs: Sequence[RunSpec]) -> None:
    """A function that raises stops the experiment before its first run."""
    with Pool(1) as pool:
        for spec in {spec.fingerprints.get("constraints"): spec for spec in runs}.values():
            if spec.settings.constraints:
                with_function_read(state(spec.task, spec.settings), pool)


def _run_all(
    executor: Executor, runs: Sequence[RunSpec], listing: RunList, progress: Progress
) -> None:
    listing.write()
    done = failed = 0
    try:
        for finished in executor.outcomes(iter(runs), listing.plan.timeout, AHEAD):
            if finished:
                spec, outcome = finished
                if outcome.result:
                    listing.store.save(spec, outcome.result, progress)
                    listing.look_up(spec)
                else:
                    listing.rows[spec.file] |= {
                        "status": outcome.status,
                        "message": outcome.message,
                    }
                row = listing.rows[spec.file]
                done, failed = done + 1, failed + (row["status"] != "ok")
                if not progress.live:  # With no bar to watch, as in a log file.
                    progress.notice(f"run {done} of {len(runs)}: {_in_words(spec, row)}")
                if listing.results.is_due():
                    listing.write()
            progress.show(f"{done} of {len(runs)} runs, {failed} failed", done, len(runs))
    finally:
        progress.clear()
        listing.write()


def _in_words(spec: RunSpec, row: Row) -> str:
    """Such as "count 5, seed 1: ok, ratio 2.701301617, 0.4 s"."""
    labels = ", ".join(f"{key} {in_words(row[key])}" for key in spec.labels) or spec.task
    if row["file"] is None:
        return printable(f"{labels}: {row['status']}, {row['message']}")
    answer = answer_column(spec.task, list(spec.labels), [row])
    found = f"{answer} {in_words(row[answer])}, {row['seconds']:.1f} s"
    return printable(f"{labels}: {row['status']}, {found}")
