"""Running what a plan still lacks, and keeping results.csv up to date."""

from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from ..files.result import Result
from ..pictures.words import printable
from ..runners.progress import Progress
from ..runners.saving import Saver
from ..solvers.registry import find_solver
from .executors import follow, make_executor
from .folder import RESULTS, START_FIGURES, STARTS, Sheet, check_own_files, occupying, valid_result
from .markup import LONGEST
from .migration import former_names
from .plan import ExperimentPlan
from .report import Report, write_report
from .runs import Run, in_words
from .spec import RunSpec
from .study import Study

AHEAD = 200  # Runs that wait their turn, so that no worker waits for us.


@dataclass(kw_only=True)
class Experiment(Report):
    keys: list[str]  # Of the grid.
    to_do: int  # The runs that another call would make.


def run_plan(plan: ExperimentPlan, dry_run: bool, progress: Progress) -> Experiment:
    for solver in () if plan.scheduler else {spec.settings.solver for spec in plan.runs}:
        find_solver(solver)
    check_own_files(plan.out, "experiment", plan.runs[0].goal.column)
    for note in plan.notes:
        progress.note(note)
    with nullcontext() if dry_run else occupying(plan.out, progress):
        runs, keys = _stored_runs(plan, dry_run, progress), list(plan.runs[0].labels)
        if not dry_run:
            _make_runs(plan, runs, progress)
        rows, to_do = [run.row() for run in runs.values()], sum(run.retry for run in runs.values())
        if dry_run:
            return Experiment(plan.out, rows, keys=keys, to_do=to_do)
        made = write_report(Study(keys, list(runs.values()), []), plan.out)
    for note in made.notes:
        progress.notice(note)
    return Experiment(plan.out, rows, made.notes, made.tables, made.files, keys=keys, to_do=to_do)


def _stored_runs(plan: ExperimentPlan, dry_run: bool, progress: Progress) -> dict[str, Run]:
    """Each run as the folder has it, by today's name of its file."""
    lacking = {spec.file: spec for spec in plan.runs if not (plan.out / spec.file).exists()}
    former = former_names(plan.out, list(lacking.values()), dry_run) if lacking else {}
    runs, unsure = {}, set[str]()
    for spec in plan.runs:
        file = former.get(spec.file, spec.file) if spec.file in lacking else spec.file
        if (result := valid_result(plan.out / file)) and not spec.untracked:
            runs[spec.file] = Run.of(spec.goal, spec.labels, result, file)
        else:
            runs[spec.file] = Run(spec.goal, spec.labels)
            unsure.update(spec.untracked if result else ())
    if unsure:
        progress.note(
            f"ballpack cannot tell whether {', '.join(sorted(unsure))} has changed, so its runs "
            "are made again. To resume instead, give it as a file, whose code reads no other file."
        )
    return runs


def _make_runs(plan: ExperimentPlan, runs: dict[str, Run], progress: Progress) -> None:
    to_do = [spec for spec in plan.runs if runs[spec.file].retry]
    sheet, done, failed = Sheet(plan.out / RESULTS, progress), 0, 0

    def take(run: Run, spec: RunSpec) -> None:
        nonlocal done, failed
        if run.result:
            _save(run.result, spec, plan.out / spec.file, progress)
        else:  # It keeps the packing of an earlier try.
            run = replace(runs[spec.file], status=run.status, message=run.message)
        runs[spec.file], done, failed = run, done + 1, failed + (run.status != "ok")
        if not progress.live or run.status == "interrupted":  # Or else the bar tells it.
            progress.notice(f"run {done} of {len(to_do)}: {_in_words(run, plan.task)}")
        if sheet.is_due():
            sheet.write([each.row() for each in runs.values()])

    def tick() -> None:
        progress.show(f"{done} of {len(to_do)} runs, {failed} failed", done, len(to_do))

    executor = make_executor(to_do, plan.workers, plan.scheduler if to_do else None, progress)
    try:
        with closing(executor):
            sheet.write([run.row() for run in runs.values()])
            follow(executor, iter(to_do), take, tick, AHEAD)
    finally:
        progress.clear()
        sheet.write([run.row() for run in runs.values()])
        if any(spec.settings.method == "paper" for spec in plan.runs):
            _write_starts(list(runs.values()), Sheet(plan.out / STARTS, progress))


def _save(result: Result, spec: RunSpec, path: Path, progress: Progress) -> None:
    """An earlier try's packing is kept beside it, if that is the better one."""
    if not path.exists():
        result.save(path, quiet=True)
        return
    task = spec.state(out=path, left_out=None)
    problem = replace(task.problem, constraints=result.problem.constraints)
    Saver(replace(task, problem=problem), progress.notice).save(result)


def _in_words(run: Run, task: str) -> str:
    """Such as "count 5, seed 1: ok, ratio 2.701301617, 0.4 s"."""
    answer, found = run.goal.column, run.message
    if run.result:
        found = f"{answer} {in_words(run[answer])}, {run['seconds']:.1f} s"
    return printable(f"{run.named(run.labels) or task}: {run.status}, {found}", LONGEST)


def _write_starts(runs: Sequence[Run], sheet: Sheet) -> None:
    """A row for each start of the paper's method. An interrupted run's will be made again."""
    rows = []
    for run in runs:
        for start in run.history.get("start_rows", ()) if run.status != "interrupted" else ():
            rows.append(run.labels | {name: start.get(name) for name in START_FIGURES})
    sheet.write(rows, list(dict.fromkeys([*runs[0].labels, *START_FIGURES])))
