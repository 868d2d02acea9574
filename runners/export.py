"""The model that the settings state, with a start, as a file for another tool."""

import numpy as np

from ..files.atomic import check_writable
from ..initializers import Request, make_start
from ..initializers.first import smallest_start
from ..models import count_model, export_model, load_start, shrink_model
from ..packing.errors import InputError
from ..packing.frame import Frame
from ..packing.statement import make_problem
from ..packing.types import Spheres
from .settings.statement import problem_values, under_function
from .settings.values import Settings
from .solving.calls import read_constraints
from .tasks import Count, Shrink, Task


def export(settings: Settings) -> list[str]:
    """M_λ where the container has every size, and else the container model. Returns any notes."""
    assert settings.out
    check_writable(settings.out)
    values, notes = problem_values(settings)
    problem, function, _ = under_function(make_problem(**values), settings)
    count = settings.count or (None if problem.listed is None else len(problem.listed))
    if count is None:
        raise InputError("export needs a count; give --count, or a list with --radii")
    task: Task = Shrink.of(problem, count) if problem.is_open else Count(problem)
    model = (shrink_model if task.opens else count_model)(count, problem)
    if function:
        function(model)
        task = task.under(read_constraints(function, problem, count).constraints)
    load_start(model, _start(task.frame, count))
    export_model(model, settings.out)
    return notes


def _start(frame: Frame, count: int) -> Spheres:
    """In the user's units. Without one, a solver stays at the origin, where no radius can grow."""
    problem, loose, radii = frame.problem, frame.unpinned(count), frame.stated.radii(count).copy()
    centers = np.zeros((count, problem.dimension))
    if len(loose) and problem.is_open:
        if (first := smallest_start(problem, len(loose))) is None:
            raise InputError("the constraints leave no room for these spheres")
        centers[loose] = first * frame.unit
    elif len(loose):
        start = make_start("auto", Request.of(problem, len(loose)))
        centers[loose] = start.centers * frame.unit
        radii[loose] = (start.radii * frame.unit - frame.stated.gap / 2).clip(0, radii[loose])
    for sphere, pin in frame.stated.first(count).constraints.pins.items():
        centers[sphere] = pin
    return Spheres(centers, radii)
