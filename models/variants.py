"""The constraints of M_λ with other unknowns: the container's size, free radii, or a user's own."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo

from ..packing.containers import length_or_zero
from ..packing.errors import InputError, choice, positive_number
from ..packing.packing import Packing
from ..packing.problem import Problem, in_ball, shrinkable
from ..packing.regions import Region
from ..packing.shape import OPEN
from ..packing.types import AXES
from .count import Pairs, containment, listed, no_overlap, total_radius
from .moves import add_changing_rows, has_changing_rows
from .values import load_start
from .walls import Expression, add_other_walls, add_rows, at_most_widest, round_axes, wall_radius

OBJECTIVES = ("sum", "volume", "equal")


def shrink_model(
    count: int,
    radius: float | Problem = 1.0,
    pairs: Pairs | None = None,
    *,
    formulation: object = None,
) -> pyo.ConcreteModel:
    """Minimise the radius ρ of a container for `count` spheres of radius r.

    A `Problem` in place of r gives any other container and radii. Where it gives ρ and leaves a
    height or a side open, the variable is `open_size`, half of that. For a region,
    `container_radius` is its scale.
    """
    is_problem = isinstance(radius, Problem)
    problem: Any = radius if is_problem else in_ball(OPEN, positive_number("radius", radius))
    problem = shrinkable(problem.first(problem.checked_count(count)))

    m = pyo.ConcreteModel(f"Smallest {'sphere' if problem.is_ball else 'container'} around spheres")
    _add_centers(m, count, problem, pairs)
    m.least_size = _least_size(problem)
    size = pyo.Var(bounds=(m.least_size, None))
    if problem.container_radius == OPEN:
        m.container_radius = size
    else:
        m.container_radius = pyo.Param(initialize=problem.container_radius, mutable=True)
        m.open_size = size
    m.radius = pyo.Param(m.spheres, initialize=dict(enumerate(problem.radii(count).tolist())))
    _add_constraints(m, pairs, formulation)
    own = getattr(formulation, "objective", None)
    m.size = pyo.Objective(expr=-own(m) if own else size, sense=pyo.minimize)
    return m


def _least_size(problem: Problem) -> float:
    """The open size that is as wide as the largest sphere. Below it, (5) would hold again."""
    container = problem.container
    if isinstance(container, Region):
        return (problem.radius + problem.margin) / float(container.closed_at(1.0).half_widths.min())
    opened = [wall for wall in container.outer_walls if wall.radius == OPEN]
    return problem.radius + max(problem.clearance(wall) for wall in opened)


def grow_model(
    count: int,
    problem: Problem,
    pairs: Pairs | None = None,
    *,
    objective: str = "sum",
    min_radius: float = 0.0,
    max_radius: float | None = None,
    formulation: object = None,
) -> pyo.ConcreteModel:
    """Maximise the radii of `count` spheres in the problem's container. Its own radii are ignored.

    `objective` is their "sum", the "volume" that they cover, or one radius that is "equal" for
    all. The sum with a `max_radius` is M_λ.
    """
    objective = choice("objective", objective, OBJECTIVES)
    if problem.is_open:
        raise InputError(f"grow needs a container with every size, not {problem.container}")
    least = length_or_zero("min_radius", min_radius)
    cap = None if max_radius is None else positive_number("max_radius", max_radius)

    m = pyo.ConcreteModel("Largest spheres in a container")
    _add_centers(m, count, problem, pairs)
    m.container_radius = pyo.Param(initialize=problem.container_radius, mutable=True)
    if least > pyo.value(most := at_most_widest(m, cap)):
        raise InputError(f"min_radius is {least:g}, but no radius can be above {pyo.value(most):g}")
    m.radius = pyo.Var(m.spheres, bounds=(least, most))
    _add_constraints(m, pairs, formulation)
    if objective == "equal":
        add_rows(m, "same_radius", {i: m.radius[i] == m.radius[i - 1] for i in m.spheres if i})
    if own := getattr(formulation, "objective", None):
        m.own_objective = pyo.Objective(expr=own(m), sense=pyo.maximize)
    elif objective == "volume":  # In units of the unit ball's.
        volume = sum(m.radius[i] ** problem.dimension for i in m.spheres)
        m.total_volume = pyo.Objective(expr=volume, sense=pyo.maximize)
    else:
        m.total_radius = pyo.Objective(rule=total_radius, sense=pyo.maximize)
    return m


def own_objective(count: int, problem: Problem, formulation: object) -> Callable[[Packing], float]:
    """The formulation's objective for `grow_model`, as a function that any thread may call."""
    model, lock = grow_model(count, problem, pairs=[], formulation=formulation), threading.Lock()

    def value(packing: Packing) -> float:
        with lock:
            load_start(model, packing)
            return float(pyo.value(model.own_objective))

    return value


def packing_block(
    count: int,
    problem: Problem,
    pairs: Pairs | None = None,
    *,
    radii: Any = None,
    container: Expression = None,
    height: Expression = None,
    sides: Sequence[Expression] | None = None,
    formulation: object = None,
) -> pyo.Block:
    """The packing constraints alone, as a block for a larger model. It has no objective.

    The `problem` gives the shape. `radii[i]`, `container`, `height` and `sides` may be numbers, or
    that model's own variables and expressions. Those that are left out are the problem's.
    """
    sizes = _wall_sizes(problem, container, height, sides)
    block = pyo.Block(concrete=True)
    _add_centers(block, count, problem.closed_at(1.0), pairs)
    block.wall_sizes = sizes
    block.container_radius = pyo.Expression(expr=sizes[0])
    radii = problem.radii(count).tolist() if radii is None else radii
    radii = list(radii.values() if hasattr(radii, "values") else radii)
    if len(radii) != count:
        raise InputError(f"there are {len(radii):,} radii for {count:,} spheres")
    block.radius = pyo.Expression(block.spheres, initialize=dict(enumerate(radii)))
    _add_constraints(block, pairs, formulation)
    if pairs is not None and has_changing_rows(block):
        raise InputError("a block in a periodic cell or a large region takes all pairs")

    # Without these, (5) would hold again for a sphere that swallows the container.
    wide_enough = {
        (i, k): (0, wall_radius(block, wall) - problem.clearance(wall) - block.radius[i], None)
        for k, wall in enumerate(problem.container.outer_walls)
        if len(wall.axes) > 1 or wall.periodic
        for i in block.spheres
    }
    add_rows(block, "wide_enough", wide_enough)
    return block


def _wall_sizes(
    problem: Problem, container: Expression, height: Expression, sides: Sequence[Expression] | None
) -> list[Expression]:
    """In the order of the container's `lengths`: radii, half sides, or a region's scale."""
    shape, sizes = problem.container, list[Expression](problem.container.lengths)
    takes = ("container",) if isinstance(shape, Region) else shape.sizes
    for name, given in (("container", container), ("height", height), ("sides", sides)):
        if given is not None and name not in takes:
            raise InputError(f"{shape} has no {name}; give {' or '.join(takes)}")
    if sides is not None:
        if len(sides) != problem.dimension:
            raise InputError(f"there are {len(sides)} sides for {problem.dimension} dimensions")
        sizes[: len(sides)] = [side / 2 for side in sides]
    if container is not None:
        sizes[0] = container
    if height is not None:
        sizes[1] = height / 2
    if any(isinstance(size, float) and size == OPEN for size in sizes):
        raise InputError(f"the problem leaves a size open; give {' and '.join(takes)}")
    return sizes


def _add_centers(m: pyo.Block, count: int, problem: Problem, pairs: Pairs | None) -> None:
    count = problem.checked_count(count)
    m.problem, m.round_axes = problem.first(count), round_axes(problem.container)
    m.spheres = pyo.Set(initialize=range(count))
    m.axes = pyo.Set(initialize=AXES[: problem.dimension])
    m.pairs = pyo.Set(initialize=listed(pairs, count), dimen=2)
    m.center = pyo.Var(m.spheres, m.axes)


def _add_constraints(m: pyo.Block, pairs: Pairs | None, formulation: object) -> None:
    """Those of `count_model`. The radii and the sizes may each be variables or parameters."""
    m.no_overlap = pyo.Constraint(m.pairs, rule=getattr(formulation, "no_overlap", no_overlap))
    if rule := getattr(formulation, "containment", containment if m.round_axes else None):
        m.containment = pyo.Constraint(m.spheres, rule=rule)
    add_other_walls(m)
    add_changing_rows(m, all_at_once=pairs is None)
