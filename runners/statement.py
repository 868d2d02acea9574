"""From settings, and any starting packing, to the task that they state."""

import dataclasses

from ..initializers import find_initializer
from ..packing.errors import InputError
from ..packing.function import UserFunction
from ..packing.goal import FREE_RADII, goal_of
from ..packing.limits import check_all_pairs
from ..packing.packing import Packing
from ..packing.problem import Constraints, Problem
from . import zones
from .fast import method_for
from .kernels import load_cached
from .saving import check_saving
from .solving.calls import read_constraints
from .stating.options import GROWTH
from .stating.problem import converted, opened, read_problem
from .stating.settings import Settings
from .task import Task
from .tasks import task_type
from .workers.pool import Pool, WorkerFailed, WorkerTimedOut

PATIENCE = 60.0  # Seconds for the user's function to build a few small models.


def state(name: str | type[Task], settings: Settings) -> Task:
    """The task. This reads the files that the settings name, and runs no user's code."""
    kind = task_type("pick" if settings.pick else name) if isinstance(name, str) else name
    settings, problem, count, given, scale, notes = read_problem(
        settings, kind.opens, kind.free_radii
    )
    if problem.given_radii is not None:
        if count not in (None, listed := len(problem.given_radii)):
            raise InputError(f"--count is {count:,}, but the list has {listed:,}; leave it out")
        count = listed
    if settings.margin and not problem.container.boundary():
        notes.append("--margin has no effect, as this cell has no wall; --gap keeps spheres apart")
    task = kind(problem=problem, settings=settings, count=count or 0, given=given)
    return _posed(task.but(*notes, given_scale=scale))


def state_polish(given: Packing, settings: Settings) -> Task:
    """`settings.start_from` is where the packing came from."""
    from .tasks.polish import Polish, PolishRadii

    if not given.count:
        raise InputError("this packing has no spheres to polish")
    grows = goal_of(given) in FREE_RADII or settings.given(GROWTH)
    kind, problem = PolishRadii if grows else Polish, given.problem
    problem = problem if grows else problem.within(opened(given))
    notes = () if given is settings.start_from else getattr(given, "notes", ())
    settings = converted(settings, given.unit)[0]
    return _posed(
        kind(problem=problem, settings=settings, count=given.count, given=given, notes=notes)
    )


def _posed(task: Task) -> Task:
    problem, function, notes = under_function(task.problem, task.settings)
    task = task.but(*notes, problem=problem, function=function).posed()
    task.check()
    return task


def with_function_read(task: Task, pool: Pool) -> Task:
    """The task under the constraints that a worker finds the user's function to add."""
    if task.function is None or task.reading:
        return task
    name, count = task.function.name, None if task.climbs else task.count or None
    arguments = (task.function, task.problem, count, task.free_radii)
    call = pool.submit(read_constraints, *arguments, timeout=PATIENCE)
    load_cached(task, method_for(task))  # This process has time for that meanwhile.
    try:
        reading = call.result()
    except WorkerTimedOut:
        raise InputError(f"constraints {name} did not return in {PATIENCE:g} s") from None
    except WorkerFailed as error:
        raise InputError(f"constraints {name} failed: {error}") from None
    former = _names(task.given.problem.constraints) if task.given else []
    if dropped := ", ".join(each for each in former if each not in _names(reading.constraints)):
        task = task.but(f"--constraints takes the place of the given packing's {dropped}")
    problem = dataclasses.replace(task.problem, constraints=reading.constraints)
    task = task.but(problem=problem, reading=reading)
    task.check()
    check_feasible(task)
    return task


def under_function(
    problem: Problem, settings: Settings
) -> tuple[Problem, UserFunction | None, list[str]]:
    """The constraints that a problem has from a file stand, unless the settings give others."""
    own = problem.constraints
    if settings.constraints is not None:
        function = UserFunction.load(settings.constraints)
        return dataclasses.replace(problem, constraints=Constraints()), function, []
    if own.solver_only:
        raise InputError(
            f"the given packing was made under {', '.join(own.solver_only)}, which no file can "
            "hold; give its --constraints again"
        )
    notes = [f"the given packing's constraints are kept: {', '.join(_names(own))}"] if own else []
    return problem, None, notes


def _names(own: Constraints) -> list[str]:
    walls = dict.fromkeys(wall.name for wall in own.walls)
    return [*walls, *(["pins"] if own.pins else []), *own.solver_only]


def check_feasible(task: Task) -> None:
    """Refuse now what would fail later."""
    settings = task.settings
    if settings.pairs == "all":
        check_all_pairs(task.expected)
    check_saving(task)
    find_initializer(settings.initializer)
    if settings.patches == "on" and (why := zones.why_not(task)):
        raise InputError(f"--patches on cannot be had: {why}")
    if not task.job.traits.can_watch and settings.watch:
        raise InputError(
            f'{settings.solver} does not show its iterates to watch; use "ipopt" or "slsqp"'
        )
    if settings.logs:
        try:
            settings.logs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {settings.logs}: {error.strerror}") from None
