"""A search from beginning to end: refuse what would fail, answer at once, and then improve."""

from contextlib import ExitStack, suppress

import numpy as np

from ..files.result import Result
from ..packing.budget import Clock, Stopped
from ..packing.contacts import count_contacts
from ..packing.errors import InputError
from ..packing.packing import Packing
from ..packing.types import Floats
from . import methods
from .constraints import check_walls, read_function
from .processes.signals import Interrupted
from .processes.workers import Pool, available_cores
from .progress import Progress
from .run.report import result_of, trouble
from .run.run import Run
from .run.saving import Saver
from .run.watching import autosaved, watched
from .settings.statement import Statement, check_feasible, names_of, state
from .settings.values import Settings
from .survey import confirm, probe

CONTACTS_UP_TO = 200_000  # Past this, counting them would overrun the time limit.
CHECKING = 1.5  # Seconds past the time limit for which a refusal is still worth waiting.


def perform(
    task: str,
    settings: Settings,
    progress: Progress | None = None,
    pool: Pool | None = None,
    began: float | None = None,
) -> Result:
    """Run one search. A caller with many to run lends it a `pool`, and saves starting workers."""
    clock, statement = Clock(began), state(task, settings)
    check_feasible(statement.task, settings)
    with ExitStack() as stack:
        pool = pool or stack.enter_context(Pool(settings.workers or available_cores()))
        run = make_run(statement, settings, pool, progress or Progress(quiet=True), clock)
        saver = None
        if settings.out:
            saver = Saver(settings.out, run.task, run.note, settings.start_from, statement.given)
        with watched(run):
            _search(run, statement, saver)
            _conclude(run)
            result = saver.save_last(lambda: result_of(run)) if saver else result_of(run)
    if run.whole.reason == "interrupted":
        raise Interrupted(result)
    return result


def prepare(task: str, settings: Settings, pool: Pool, progress: Progress | None = None) -> None:
    """Import, load and compile all that this run needs, before its clock starts."""
    run = make_run(state(task, settings), settings, pool, progress or Progress(True), Clock())
    trials = [probe(pool, settings.solver, {}) for _ in range(methods.workers(run) - pool.started)]
    if settings.method != "paper":
        from .methods.kernels import prepare_kernels

        prepare_kernels(run)
    for trial in trials:
        confirm(settings.solver, trial)


def make_run(
    statement: Statement, settings: Settings, pool: Pool, progress: Progress, clock: Clock
) -> Run:
    task, function, reading = statement.task, statement.function, None
    if function:
        reading = read_function(function, task, pool, settings.method != "paper")
        task = task.under(reading.constraints)
        check_feasible(task, settings)
    return Run(task, settings, pool, progress, clock, function, reading)


def _search(run: Run, statement: Statement, saver: Saver | None) -> None:
    """It leaves the reason for stopping in `run.whole`."""
    given = statement.centers
    run.solver.begin(methods.workers(run))
    try:
        with run.stage(run.settings.deadline + CHECKING) as budget:
            _answer_at_once(run, statement.given, given)
            run.activity = f"checking {run.solver.name}"
            run.solver.confirm(budget)
            check_walls(run)
        announce(run, statement)
        with autosaved(run, saver):
            run.check()
            if run.whole.elapsed < run.settings.deadline:
                run.whole.stop(methods.search(run, _in_frame(run, given)))
            run.whole.stop("time")
    except Stopped:
        pass
    except MemoryError:
        if not (run.best.found and run.best.found.packing.count):
            raise
        run.whole.stop("memory")


def _answer_at_once(run: Run, start: Packing | None, centers: Floats | None) -> None:
    """Have a certified answer before anything can go wrong: what was given, or a lattice."""
    task, best, settings = run.task, run.best, run.settings
    if not task.opens:
        best.keep(Packing.of(task.problem, np.empty((0, task.problem.dimension))), "geometry")
    if start is not None and centers is not None:
        packings = list(task.untouched(centers, start))
        if np.abs(start.centers).max() > np.abs(centers).max():  # Its radius may be a mere guess.
            packings += task.untouched(start.centers, start)
        with suppress(InputError):  # Its lengths may be beyond the certificate.
            for packing in packings:
                best.offer_packing(packing, "start-from")
            if packings and (task.opens or not best.held):  # It may need its last digits mended.
                best.offer(run.frame.reduce(packings[0].centers), "start-from")
    as_the_paper = settings.method == "paper" and task.expected < run.solver.traits.largest
    for first in task.first_answers(settings.divisions, as_the_paper):
        if task.opens or len(first) >= best.held:
            best.offer(first, "plain lattice")


def _in_frame(run: Run, centers: Floats | None) -> Floats | None:
    if centers is None:
        return None
    reduced = run.frame.reduce(centers[: int(min(len(centers), run.task.problem.most))])
    return reduced if len(reduced) else None


def announce(run: Run, statement: Statement) -> None:
    """Only now, so that a refusal is one line."""
    for note in statement.notes:
        run.note(note)
    former = names_of(statement.given.problem.constraints) if statement.given else []
    if dropped := [name for name in former if name not in names_of(run.task.problem.constraints)]:
        run.note(f"--constraints takes the place of the given packing's {', '.join(dropped)}")
    if name := run.solver.option_file:
        options = ", ".join(f"{key} {value}" for key, value in run.solver.file_options.items())
        run.note(f"{run.solver.name} reads {name}: {options}; --solver-option overrides it")


def _conclude(run: Run) -> None:
    found, target, reason = run.best.found, run.settings.target, run.whole.reason
    if found is None:
        if reason == "interrupted":
            raise KeyboardInterrupt
        cause = f" ({problem['message']})" if (problem := trouble(run)) else ""
        raise InputError(
            f"no container was found for these spheres{cause}; the constraints may leave no room"
        )
    if found.stage not in ("plain lattice", "start-from"):
        check_walls(run)
    if run.task.opens and found.packing.count <= CONTACTS_UP_TO:
        run.facts |= count_contacts(found.packing)
    if target and not run.task.reaches(found.packing, target):
        run.facts["missed_target"] = target
    if reason != "interrupted" and (problem := trouble(run)):
        run.facts["trouble"] = problem
        run.note(problem["message"])
    elif reason == "memory":
        run.note("the memory ran out; this is the best packing until then")
    run.facts["seconds"] = run.whole.elapsed  # The same in the file as in what is returned.
