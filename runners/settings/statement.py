"""From settings to the task that they state, with all refused that would fail later."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from ...files.atomic import check_writable
from ...files.formats import check_holds
from ...files.result import load
from ...files.sizes import Sizes, read_sizes
from ...initializers import find_initializer
from ...packing import statement
from ...packing.errors import InputError
from ...packing.limits import check_all_pairs
from ...packing.packing import Packing
from ...packing.problem import Constraints, Problem
from ...packing.statement import make_problem
from ...packing.types import Floats
from ...solvers.registry import find_solver
from ..solving.function import UserFunction
from ..tasks import TASK_TYPES, Task
from .start import inherited, start_scale
from .values import READING, Settings


@dataclass(frozen=True)
class Statement:
    """What a run is asked. The task has the user's constraints only once a worker has read them."""

    task: Task
    given: Packing | None = None
    function: UserFunction | None = None
    notes: tuple[str, ...] = ()

    @property
    def centers(self) -> Floats | None:
        """Those of the starting packing, in the task's units."""
        if self.given is None or not self.given.count:
            return None
        return self.given.centers * start_scale(self.task.problem, self.given)


def state(task: str, settings: Settings) -> Statement:
    """It reads the files that the settings name, and runs no code of the user's."""
    kind = TASK_TYPES[task]
    values, notes = problem_values(settings)
    given, count = read_start(settings), settings.count
    if given is None:
        problem = make_problem(**values)
    else:
        problem, choices = inherited(values | settings.given(["count"]), given, kind.opens)
        notes += [] if given is settings.start_from else getattr(given, "notes", ())
        notes += choices
        count = count or (given.count if problem.listed is None else None)
    problem, function, on_walls = under_function(problem, settings)
    return Statement(kind.of(problem, count), given, function, (*notes, *on_walls))


def problem_values(settings: Settings) -> tuple[dict[str, Any], list[str]]:
    """The keywords for `make_problem`, with any list of sizes read; and its reader's notes."""
    values = settings.given(statement.SETTINGS)
    lists = [kind for kind in ("radii", "diameters") if kind in values]
    if not lists or len(values.keys() & statement.SPHERE_SETTINGS) > 1:
        return values, []  # Two ways to give the size are refused before either is read.
    value = values.pop(lists[0])
    sizes = value if isinstance(value, Sizes) else read_sizes(value, lists[0])
    return values | {"radii": sizes.radii, "labels": sizes.labels}, list(sizes.notes)


def read_start(settings: Settings) -> Packing | None:
    source, reading = settings.start_from, settings.given(READING)
    if source is None and reading:
        raise InputError(f"--{next(iter(reading))} is about the file of --start-from; give one")
    if source is None or isinstance(source, Packing):
        return source
    if dimension := settings.dimension or len(settings.sides or ()):
        reading["dimension"] = dimension
    try:
        return load(source, **reading)
    except InputError:
        # The flags may state another problem than the file's, so they settle only what it cannot.
        if not (hints := settings.given(["radius", "diameter"])):
            raise
        return load(source, **reading, **hints)


def under_function(
    problem: Problem, settings: Settings
) -> tuple[Problem, UserFunction | None, list[str]]:
    """The constraints that a problem has from a file stand, unless the settings give others."""
    own = problem.constraints
    if settings.constraints is not None:
        function = UserFunction.load(settings.constraints)
        return dataclasses.replace(problem, constraints=Constraints()), function, []
    if own.others:
        raise InputError(
            f"the given packing was made under {', '.join(own.others)}, which no file can hold; "
            "give its --constraints again"
        )
    notes = [f"the given packing's constraints are kept: {', '.join(names_of(own))}"] if own else []
    return problem, None, notes


def names_of(own: Constraints) -> list[str]:
    walls = dict.fromkeys(wall.name for wall in own.walls)
    return [*walls, *(["pins"] if own.pins else []), *own.others]


def check_feasible(task: Task, settings: Settings) -> None:
    if settings.pairs == "all":
        check_all_pairs(task.expected)
    if settings.out:
        check_holds(settings.out, task.problem)
        check_writable(settings.out)
    find_initializer(settings.initializer)
    find_solver(settings.solver)
