"""Anyone's packing, taken by the solver to a local optimum of the container model."""

from contextlib import suppress

from ...files.result import Result
from ...packing.budget import Clock, Stopped
from ...packing.contacts import count_contacts
from ...packing.errors import InputError, SolverError
from ...packing.packing import Packing
from ..perform import announce, make_run
from ..processes.signals import Interrupted
from ..processes.workers import Pool
from ..progress import Progress
from ..run.report import result_of
from ..run.run import Run
from ..run.saving import Saver
from ..run.watching import watched
from ..settings.start import opened
from ..settings.statement import Statement, check_feasible, under_function
from ..settings.values import Settings
from ..solving.calls import Polished
from ..tasks import Shrink

USUAL_SECONDS = 30.0
LATE = (1.1, 1.5)  # The solver may take this many times its limit, and these seconds more.
SPARE = 0.5  # Seconds, for its last iteration and the certificate.


def polish(given: Packing, settings: Settings, progress: Progress, began: float | None) -> Result:
    """`settings.start_from` is where the packing came from. The result is never worse than it."""
    if not given.count:
        raise InputError("this packing has no spheres to polish")
    problem, function, notes = under_function(given.problem.within(opened(given)), settings)
    notes[:0] = () if given is settings.start_from else getattr(given, "notes", ())
    statement = Statement(Shrink.of(problem, given.count), given, function, tuple(notes))
    check_feasible(statement.task, settings)
    with Pool(1) as pool:
        run = make_run(statement, settings, pool, progress, Clock(began))
        if run.task.expected > (largest := run.solver.traits.largest):
            raise InputError(
                f"{run.solver.name} takes up to {largest:,} spheres, not {given.count:,}"
            )
        with watched(run):
            polished = _solve(run, statement, given)
            _conclude(run, given, polished)
            if settings.out:
                saver = Saver(settings.out, run.task, run.note, settings.start_from, given)
                result = saver.save_last(lambda: result_of(run))
            else:
                result = result_of(run)
    if run.whole.reason == "interrupted":
        raise Interrupted(result)
    return result


def _solve(run: Run, statement: Statement, given: Packing) -> Polished | None:
    limit, polished = run.settings.time or USUAL_SECONDS, None
    start = Packing.of(run.task.problem.within(given.container), given.centers)
    with suppress(Stopped), run.stage(LATE[0] * limit + LATE[1]) as budget:
        run.activity = f"polishing with {run.solver.name}"
        run.solver.begin(0)
        run.best.offer_packing(start, "the given packing")
        if not run.best.found:
            run.best.offer(run.frame.reduce(start.centers), "repair")
        run.solver.confirm(budget)
        announce(run, statement)
        solve = run.solver.polish(run.frame, start, limit - SPARE - budget.elapsed)
        polished = run.solver.outcome(budget.wait([solve]))
    if polished:
        stage = f"{run.solver.name} on the container model"
        run.best.keep(polished.packing, stage, polished.certificate)
    return polished


def _conclude(run: Run, given: Packing, polished: Polished | None) -> None:
    found, failure = run.best.found, run.solver.all_failed
    converged = bool(polished and polished.converged)
    timed_out = not (polished and polished.status) or polished.status.reason == "time_limit"
    unfinished = "solver" if failure or not timed_out else "time"
    run.whole.stop("converged" if converged else unfinished)
    if found is None:
        if run.whole.reason == "interrupted":
            raise KeyboardInterrupt
        if failure:
            raise SolverError(failure)
        raise InputError("the time ran out before this packing was made valid; give more --time")
    run.facts |= {
        "task": "polish",
        "method": "polish",
        "ratio_before": given.ratio,
        "gain": 1 - found.packing.ratio / given.ratio,
        "converged": converged,
        "seconds": run.whole.elapsed,
        "optimality": polished.optimality if polished else None,
        **({"forces": polished.forces} if polished and polished.forces else {}),
        **count_contacts(found.packing),
    }
    if not converged:
        run.note(failure or "the polish did not converge; what it gained until then is kept")
