"""Loading a start into a model, reading its solution, and preparing it for a global solver."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..packing.errors import InputError
from ..packing.packing import Packing
from ..packing.problem import Problem, in_ball
from ..packing.regions import Region
from ..packing.shape import OPEN, Container
from ..packing.types import AXES, Floats, Spheres
from .walls import add_rows


@dataclass(frozen=True, eq=False)
class SizedSpheres(Spheres):
    """A start with its open size. That of a region or a periodic cell is not in the centres."""

    size: float | None = None


def problem_of(model: pyo.ConcreteModel) -> Problem:
    """What the model states, at the present value of ρ. One written by hand is a ball's."""
    problem: Problem = getattr(model, "problem", None) or in_ball(OPEN, 1.0, len(model.axes))
    if getattr(model.container_radius, "ctype", None) is pyo.Var:
        return problem
    others = problem.container.lengths[1:]
    return problem.within(problem.container.resized([pyo.value(model.container_radius), *others]))


def open_size(model: pyo.ConcreteModel) -> Any:
    """The variable that a container model minimises."""
    return getattr(model, "open_size", model.container_radius)


def size_of(container: Container, problem: Problem) -> float:
    """The length of this container that the problem leaves open."""
    return container.lengths[problem.container.lengths.index(OPEN)]


def load_start(model: pyo.ConcreteModel, start: Spheres | Packing) -> None:
    """Warm-start the variables of any model. Fixed variables keep their values."""
    centers, radii = np.asarray(start.centers, dtype=float), np.asarray(start.radii, dtype=float)
    if len(centers) != len(model.spheres):
        raise InputError(
            f"the start has {len(centers)} spheres, but the model has {len(model.spheres)}"
        )
    if centers.size != len(model.center):
        raise InputError(
            f"the start is {centers.shape[-1]}-D, but the model is {len(model.axes)}-D"
        )
    set_values(model.center.values(), centers.ravel())
    if model.radius.ctype is pyo.Var:
        set_values(model.radius.values(), radii)
    if hasattr(model, "container_radius") and (problem := problem_of(model)).is_open:
        size = getattr(start, "size", None)
        if isinstance(start, Packing) and problem.container.carries_size:
            size = size_of(start.container, problem)
        set_values([open_size(model)], [size or problem.size_needed(centers, radii)])


def set_values(variables: Iterable[Any], values: Iterable[float]) -> None:
    """Of those that are not fixed, even outside their bounds."""
    for variable, value in zip(variables, values, strict=True):
        if not variable.fixed:
            variable.set_value(float(value), skip_validation=True)


def read_solution(model: pyo.ConcreteModel) -> Spheres:
    """The spheres as the variables stand. They are a solver's word, not yet a packing."""
    centers = [[pyo.value(model.center[i, k]) for k in model.axes] for i in model.spheres]
    radii = [pyo.value(model.radius[i]) for i in model.spheres]
    problem = getattr(model, "problem", None)
    return Spheres(np.array(centers, dtype=float), np.array(radii, dtype=float), problem=problem)


def break_symmetry(model: pyo.ConcreteModel) -> None:
    """Cut off renumbered, turned, mirrored and shifted copies. The optimum stays the same.

    It also bounds the centres, as a global solver needs. A problem's own constraints may tell the
    copies apart, so under them that is all that it does.
    """
    problem, count = problem_of(model), len(model.spheres)
    bounds = dict(zip(model.axes, _bounds(model, problem).T.tolist(), strict=True))
    for (_, axis), variable in model.center.items():
        variable.bounds = tuple(bounds[axis])
    if problem.constraints:
        return

    if model.radius.ctype is pyo.Var:
        full = [radius.ub for radius in model.radius.values()]
        alike = [i for i in range(count - 1) if full[i] == full[i + 1]]
        add_rows(model, "largest_first", {i: model.radius[i] >= model.radius[i + 1] for i in alike})

    # In a ball, turn sphere 0 onto the x axis and sphere 1 into the xy plane, and mirror sphere 2
    # above it. A box and a cylinder allow the same within the axes of each wall.
    for wall in problem.container.outer_walls:
        axes = [AXES[k] for k in wall.axes]
        for sphere in range(min(count, len(axes))):
            model.center[sphere, axes[sphere]].setlb(0)
            for axis in axes if wall.periodic else axes[sphere + 1 :]:
                model.center[sphere, axis].fix(0)


def _bounds(model: pyo.ConcreteModel, problem: Problem) -> Floats:
    """An open size need not exceed the start's by more than all the spheres in a row."""
    container, count = problem.container, len(model.spheres)
    if not problem.is_open:
        return container.bounds
    size = open_size(model)
    if isinstance(container, Region):  # Its least size would hold about one sphere.
        largest = container.closed_at((size.value or 0.0) + count * size.lb).bounds
        return np.array([largest[0].clip(max=0), largest[1].clip(min=0)])
    core = container.core_wall.radius if container.core_wall else 0.0
    row = float((2 * problem.radii(count) + problem.gap).sum()) + 2 * problem.margin
    return container.closed_at(max(size.value or 0.0, core) + row).bounds
