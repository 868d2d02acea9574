"""A user's constraints around a run: reading them first, and holding the result against them."""

from ..packing.errors import InputError, SolverError
from .processes.workers import Pool, WorkerFailed, WorkerTimedOut
from .run.run import Run
from .solving.calls import Reading, UserFunction, read_constraints
from .tasks import Task

PATIENCE = 60.0  # Seconds for the function to build a few small models.
CHECKED_UP_TO = 10_000  # Rows that Pyomo evaluates again, which takes about 1 s.


def read_function(
    function: UserFunction, task: Task, pool: Pool, searches: bool = False
) -> Reading:
    """A worker does that. If the run `searches`, this process loads the kernels meanwhile."""
    count = getattr(task, "count", None)
    reading = pool.submit(read_constraints, function, task.problem, count, timeout=PATIENCE)
    if searches:
        from ..search.warmup import load_cached_kernels

        load_cached_kernels(task.problem)
    try:
        return reading.result()
    except WorkerTimedOut:
        raise InputError(f"constraints {function.name} did not return in {PATIENCE:g} s") from None
    except WorkerFailed as error:
        raise InputError(f"constraints {function.name} failed: {error}") from None


def check_walls(run: Run) -> None:
    """The walls were read from small models. A function can add something else to a large one."""
    found, own = run.best.found, run.task.problem.constraints
    if found is None or own.others or run.settings.constraints is None:
        return
    rows = found.packing.count * max(len(own.walls), 1)
    if rows > CHECKED_UP_TO and "walls_extended" not in run.facts:
        run.facts["walls_extended"] = True
        run.note("the constraints were read from smaller models, and taken to be the same for this")
    if not 0 < rows <= CHECKED_UP_TO:
        return
    try:
        broken = run.solver.broken_row(run.frame, found.packing).result()
    except WorkerFailed as error:
        raise SolverError(f"the constraints could not be checked: {error}") from None
    if broken:
        raise InputError(
            f"the constraints change with the number of spheres: with {found.packing.count:,}, "
            f"{broken}; state the same rows for every sphere and every count"
        )
