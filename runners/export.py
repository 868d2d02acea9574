"""The model that the settings state, with a start, as a file for another tool."""

import dataclasses

import numpy as np

from ..constraints.rows import shown_model
from ..files.atomic import check_writable
from ..files.formats.ampl import comment
from ..initializers import Request, make_start
from ..models import count_model, export_model, load_start, read_solution, shrink_model
from ..packing.errors import InputError
from ..packing.normalized import NormalizedProblem
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..packing.types import Spheres
from ..search.starts.first import sized_start
from .solving.calls import read_constraints
from .statement import under_function
from .stating.problem import read_problem
from .stating.settings import Settings
from .tasks import task_type


def export(settings: Settings) -> list[str]:
    """M_λ where the container has every size, and else the container model. Returns any notes."""
    assert settings.out
    check_writable(settings.out)
    _, problem, *_, notes = read_problem(settings)
    problem, function, _ = under_function(problem, settings)
    count = settings.count or (None if problem.given_radii is None else len(problem.given_radii))
    if count is None:
        raise InputError("export needs a count; give --count, or a list with --radii")
    if problem.is_open:  # The task refuses what cannot be.
        task_type("shrink")(problem=problem, count=count, settings=settings).posed()
    if function:
        model = shown_model(problem, count, False, None)
        if problem.is_open:
            model.radius.fix()
        function(model)
        own = read_constraints(function, problem, count).constraints
        problem = dataclasses.replace(problem, constraints=own)
    else:
        model = (shrink_model if problem.is_open else count_model)(count, problem)
    load_start(model, _start(problem, count))
    export_model(model, settings.out, comment(problem, read_solution(model).centers))
    return notes


def _start(problem: Problem, count: int) -> Spheres | Packing:
    """In the user's units. Without one, a solver stays at the origin, where no radius can grow."""
    if not problem.is_open:
        return make_start("auto", Request.of(problem, count))
    normalized = NormalizedProblem(problem)
    if not (unpinned := len(normalized.unpinned(count))):
        return normalized.packing(np.empty((0, problem.dimension)))
    if (start := sized_start(normalized.problem, unpinned)) is None:
        raise InputError("the constraints leave no room for these spheres")
    return normalized.packing(*start)
