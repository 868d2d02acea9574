"""Running what a plan still lacks, and keeping results.csv up to date."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.result import Result
from ..runners.progress import Progress
from ..runners.saving import Saver
from ..runners.solving.survey import confirm, probe
from ..runners.statement import with_function_read
from ..runners.workers.pool import Pool, available_cores
from ..solvers.registry import find_solver
from .dask_executor import DaskExecutor
from .executors import Executor, LocalExecutor, RunOutcome
from .folder import RESULTS, STARTS, Sheet, check_own_files, occupying, valid_result
from .markup import printable
from .migration import FormerResults
from .plan import ExperimentPlan
from .report import write_report
from .rows import (
    START_FIGURES,
    Row,
    blank_row,
    column,
    in_words,
    named,
    result_row,
    start_rows,
    trouble_of,
)
from .spec import RunSpec
from .study import Study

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
    """The row and the result of each run of a plan, and which runs are still to do."""

    def __init__(self, plan: ExperimentPlan, progress: Progress) -> None:
        self.plan, self._progress = plan, progress
        self.former, self._sheet = FormerResults(plan.out), Sheet(plan.out / RESULTS, progress)
        self.rows = {spec.file: blank_row(plan.goal, spec.labels, "pending") for spec in plan.runs}
        self.results: dict[str, Result] = {}  # By the file that a row names.
        self.to_do = {spec.file: spec for spec in plan.runs}
        unsure: dict[str, None] = {}
        for spec in plan.runs:
            result = valid_result(plan.out / spec.file)
            if spec.untracked:
                unsure |= dict.fromkeys(spec.untracked if result else ())
            elif found := (result, spec.file) if result else self.former.find(spec):
                self._enter(spec, *found)
        if unsure:
            progress.note(
                f"ballpack cannot tell whether {', '.join(unsure)} has changed, so its runs are "
                "made again. To resume instead, give it as a file, whose code reads no other file."
            )

    def _enter(self, spec: RunSpec, result: Result, file: str) -> None:
        self.rows[spec.file] = result_row(self.plan.goal, spec.labels, result, file)
        self.results[file] = result
        if not (trouble_of(result) or {}).get("retry"):
            self.to_do.pop(spec.file, None)

    def _save(self, spec: RunSpec, result: Result) -> None:
        """An earlier try's packing is kept beside it, if that is the better one."""
        if not (path := self.plan.out / spec.file).exists():
            result.save(path, quiet=True)
            return
        task = spec.state(out=path, left_out=None)
        problem = dataclasses.replace(task.problem, constraints=result.problem.constraints)
        Saver(dataclasses.replace(task, problem=problem), self._progress.notice).save(result)

    def run(self, executor: Executor) -> None:
        runs, progress = list(self.to_do.values()), self._progress
        done = failed = 0

        def take(spec: RunSpec, outcome: RunOutcome) -> None:
            nonlocal done, failed
            if outcome.result:
                self._save(spec, outcome.result)
                self._enter(spec, outcome.result, spec.file)
            else:
                self.rows[spec.file] |= {"status": outcome.status, "message": outcome.message}
            row = self.rows[spec.file]
            done, failed = done + 1, failed + (row["status"] != "ok")
            if not progress.live or row["status"] == "interrupted":  # Or else the bar tells it.
                progress.notice(f"run {done} of {len(runs)}: {self._in_words(row)}")
            if self._sheet.is_due():
                self._sheet.write(list(self.rows.values()))

        def tick() -> None:
            progress.show(f"{done} of {len(runs)} runs, {failed} failed", done, len(runs))

        self.write()
        executor.follow(iter(runs), take, tick, self.plan.timeout, AHEAD)

    def _in_words(self, row: Row) -> str:
        """Such as "count 5, seed 1: ok, ratio 2.701301617, 0.4 s"."""
        answer, found = column(self.plan.goal.column, self.plan.keys), row["message"]
        if row["file"]:
            found = f"{answer} {in_words(row[answer])}, {row['seconds']:.1f} s"
        name = named(row, self.plan.keys) or self.plan.task
        return printable(f"{name}: {row['status']}, {found}")

    def write(self) -> None:
        plan, starts = self.plan, []
        self._sheet.write(list(self.rows.values()))
        for spec in plan.runs:
            if result := self.results.get(self.rows[spec.file]["file"]):
                starts += start_rows(spec.labels, result)
        if any(spec.settings.method == "paper" for spec in plan.runs):
            header = list(dict.fromkeys([*plan.keys, *START_FIGURES]))
            Sheet(plan.out / STARTS, self._progress).write(starts, header)

    def experiment(self) -> Experiment:
        plan, rows = self.plan, list(self.rows.values())
        return Experiment(plan.task, plan.keys, rows, plan.out, to_do=len(self.to_do))


def run_plan(plan: ExperimentPlan, dry_run: bool, progress: Progress) -> Experiment:
    if not plan.scheduler:  # On a cluster, it is the workers that need the solvers.
        for solver in {spec.settings.solver for spec in plan.runs}:
            find_solver(solver)
    check_own_files(plan.out, "experiment", [plan.goal.column])
    for note in plan.notes:
        progress.note(note)
    if dry_run:
        return RunList(plan, progress).experiment()

    with occupying(plan.out, progress):
        listing = RunList(plan, progress)
        listing.former.record_adoptions()
        if runs := list(listing.to_do.values()):
            executor = make_executor(runs, plan.workers, plan.scheduler, progress)
            try:
                listing.run(executor)
            finally:
                executor.close()
                progress.clear()
                listing.write()
        else:
            listing.write()
        experiment = listing.experiment()
        study = Study(plan.goal, plan.keys, experiment.rows, listing.results, [])
        report = write_report(study, plan.out)
    for note in report.notes:
        progress.notice(note)
    return dataclasses.replace(experiment, plots=report.plots, summary=report.tables[0])


def make_executor(
    runs: Sequence[RunSpec], workers: int | None, scheduler: str | None, progress: Progress
) -> Executor:
    """An executor for these runs. A broken solver, a bad option or a failing function raises."""
    if scheduler:
        return DaskExecutor(scheduler, progress)
    solvers = {
        repr((run.settings.solver, run.settings.solver_options)): run.settings for run in runs
    }
    with Pool(1) as pool:
        for spec in {run.fingerprints.get("constraints"): run for run in runs}.values():
            with_function_read(spec.state(), pool)
        for each in solvers.values():
            if each.solver_changed:
                confirm(each.solver, probe(pool, each.solver, each.solver_options))
    return LocalExecutor(workers or available_cores(), progress)
