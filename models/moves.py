"""Move limits, and the rows that are enough within them.

A sphere that can move only a little needs rows only for what is near it: other spheres, their
periodic images, and the edges or triangles of a region. Solving again around each answer then
leads to a local optimum of the whole model.
"""

import itertools
import math

import numpy as np
import pyomo.environ as pyo

from ..packing import facets
from ..packing.errors import InputError
from ..packing.limits import MAX_ALL_PAIRS
from ..packing.neighbors import pairs_within
from ..packing.problem import Problem
from ..packing.regions import Region
from ..packing.types import Floats, Indices, Mask, Spheres, directions, norms
from .values import SizedSpheres, open_size, problem_of, read_solution
from .walls import Expression, Rows, add_rows, add_sides, convex_sides, inside_plane, wall_radius

MOST_ROWS = MAX_ALL_PAIRS**2  # For all the images, or all the sides, of a model without limits.
PLACEHOLDER = "needs_limit_moves"
CHANGING = (PLACEHOLDER, "no_overlap_image", "near_facet", "move_limit")  # Rows of one round.

# For the rows of a region.
TOUCHING = 1e-7  # Of a radius. A sphere or a corner that is this near to a plane touches it.
ON_THE_FACET = 1e-6  # Likewise for a solver's answer, in a model whose radii are about 1.
HIDING = 6  # So many of a sphere's nearest planes stand in for all the facets behind them.
NEAREST = 16  # So many of the other facets always get a row. Past those, only the nearest does
DIRECTIONS = 6  # among facets whose normals agree to about one part in this many.


def reachable_pairs(centers: Floats, move: float, radius: float | Floats = 1.0) -> Indices:
    """The pairs that could meet if every coordinate changed by at most `move`.

    `radius` is one for all the spheres or one for each, with half of any gap added.
    """
    radii = np.broadcast_to(np.asarray(radius, dtype=float), len(centers))
    pairs = pairs_within(centers, radii, 2 * math.sqrt(centers.shape[1]) * move)
    lines = centers[pairs[:, 0]] - centers[pairs[:, 1]]
    return pairs.compress(_could_meet(lines, 2 * move, radii[pairs].sum(axis=1)), axis=0)


def _could_meet(lines: Floats, change: float, distances: Floats) -> Mask:
    return norms(np.maximum(np.abs(lines) - change, 0)) < distances


def limit_moves(model: pyo.ConcreteModel, centers: Floats, move: float) -> None:
    """Keep every coordinate within `move` of where it is in `centers`.

    In a region or a periodic cell, it also adds the rows for the facets or images within reach.
    Load the start first, as those depend on the size that `shrink` has reached.
    """
    for variable, value in zip(model.center.values(), centers.ravel().tolist(), strict=True):
        variable.bounds = (value - move, value + move)
    if not (hasattr(model, "problem") and has_changing_rows(model)):
        return
    _delete_changing_rows(model)
    problem = problem_of(model)
    if problem.is_open:
        if problem.container.carries_size:
            _limit_size(model, centers, move)
        problem = problem.closed_at(open_size(model).value)
    if isinstance(problem.container, Region):
        slides = (2 if model.problem.is_open else 1) * math.sqrt(problem.dimension) * move
        spheres, everyone = Spheres(centers, read_solution(model).radii), np.arange(len(centers))
        reach = largest_radii(model) + slides
        rows = facet_rows(model, problem.container, everyone, spheres, reach)
        add_rows(model, "near_facet", rows)
    else:
        images = _near_images(model, problem, centers, move)
        add_rows(model, "no_overlap_image", image_rows(model, *images))
        if not problem.constraints:  # Nothing tells a sphere from its images, so it may leave.
            model.in_cell.deactivate()


def remove_move_limits(model: pyo.ConcreteModel) -> None:
    """Add the rows for all images or sides, however far. It refuses a region that is not convex."""
    for variable in model.center.values():
        variable.bounds = (None, None)
    if not has_changing_rows(model):
        return
    container, count = model.problem.container, len(model.spheres)
    if isinstance(container, Region):
        sides = convex_sides(container)
        if not 0 < len(sides) * count <= MOST_ROWS:
            why = "has too many sides" if len(sides) else "is not convex, or is too fine a mesh"
            raise InputError(
                f"no single model holds this region, which {why}; solve it in rounds, by "
                "--method paper with a local solver, or in Python by pairs= and limit_moves"
            )
        _delete_changing_rows(model)
        add_sides(model, sides)
    else:
        # Of two centres in the cell, the nearest image of one is at most one side from it.
        steps = [(-1, 0, 1) if period else (0,) for period in container.periods]
        shifts = np.array([shift for shift in itertools.product(*steps) if any(shift)])
        if (needed := len(shifts) * math.comb(count, 2)) > MOST_ROWS:
            raise InputError(
                f"a model with all periodic images of {count:,} spheres has {needed:,} rows, above "
                f"the limit of {MOST_ROWS:,}; use near pairs"
            )
        _delete_changing_rows(model)
        model.in_cell.activate()
        pairs = np.transpose(np.triu_indices(count, 1))
        images = pairs.repeat(len(shifts), axis=0), np.tile(shifts, (len(pairs), 1))
        add_rows(model, "no_overlap_image", image_rows(model, *images))
    if container.carries_size:
        open_size(model).bounds = (model.least_size, None)


def is_held_back(
    model: pyo.ConcreteModel, before: SizedSpheres, after: SizedSpheres, far: float
) -> bool:
    """Whether a solve has moved something `far`, or was stopped by a plane where no facet is.

    If neither, its answer is a local optimum of the whole model too.
    """
    (drift, lever), change = size_coupling(model.problem), (after.size or 0) - (before.size or 0)
    moved = np.abs(after.centers - before.centers - change * drift).max()
    if max(moved, abs(change) * lever) > far:
        return True
    if not hasattr(model, "near_facet"):
        return False
    region, (spheres, planes) = model.problem.container.closed_at(after.size), model.facet_planes
    normals, centers = planes[:, :-1], after.centers[spheres]
    heights = np.einsum("fk,fk->f", normals, centers) - planes[:, -1] * region.scale
    touching = heights - after.radii[spheres] - model.problem.margin < ON_THE_FACET
    feet = (centers - heights[:, None] * normals)[touching]
    return bool((norms(region.nearest_facets(feet, 1.0)[1]) > ON_THE_FACET).any())


def has_changing_rows(model: pyo.ConcreteModel) -> bool:
    """Whether it has rows, beside those of its pairs, that depend on where the spheres are."""
    if isinstance(container := model.problem.container, Region):
        return not hasattr(model, "convex_side")
    return bool(container.is_periodic)


def add_changing_rows(model: pyo.ConcreteModel, all_at_once: bool) -> None:
    """The rows for periodic images or a region's facets, unless they are to wait for `limit_moves`.

    Until then the model has a row that cannot hold, so that no solver succeeds without them.
    """
    if all_at_once:
        remove_move_limits(model)
    elif has_changing_rows(model):
        model.add_component(PLACEHOLDER, pyo.Constraint(expr=pyo.Constraint.Infeasible))


def _delete_changing_rows(model: pyo.ConcreteModel) -> None:
    for name in CHANGING:
        model.del_component(name)


def size_coupling(problem: Problem) -> tuple[Floats, float]:
    """As the open size changes by 1: how the container's middle moves, and how far a facet or an
    image then moves from the spheres. Both are 0 where the size needs no move limit."""
    container = problem.container
    if isinstance(container, Region) and problem.is_open:
        whole = container.closed_at(1.0)
        return whole.bounds.mean(axis=0), float(whole.half_widths.max())
    return np.zeros(problem.dimension), 2.0 if container.carries_size else 0.0


def _limit_size(model: pyo.ConcreteModel, centers: Floats, move: float) -> None:
    """A region is scaled about an origin that may be far away, so its spheres drift along."""
    size, (drift, lever) = open_size(model), size_coupling(model.problem)
    now = size.value
    size.bounds = (max(now - move / lever, model.least_size), now + move / lever)
    if drift.any():
        places = dict(zip(model.center, centers.ravel().tolist(), strict=True))
        along = dict(zip(model.axes, drift.tolist(), strict=True))
        for variable in model.center.values():
            variable.bounds = (None, None)
        rows = {
            (i, k): (-move, u - places[i, k] - along[k] * (size - now), move)
            for (i, k), u in model.center.items()
        }
        add_rows(model, "move_limit", rows)


def largest_radii(model: pyo.ConcreteModel) -> Floats:
    """Infinite where a radius is a variable with no bound."""
    if model.radius.ctype is not pyo.Var:
        return np.array([pyo.value(radius) for radius in model.radius.values()], dtype=float)
    bounds = (radius.value if radius.fixed else radius.ub for radius in model.radius.values())
    return np.array([math.inf if bound is None else bound for bound in bounds], dtype=float)


def _near_images(
    model: pyo.ConcreteModel, closed: Problem, centers: Floats, move: float
) -> tuple[Indices, Indices]:
    """The pairs that could meet across the cell's sides.

    A sphere and its own image need no row, as the bound on its radius or on the size parts them.
    """
    container, radii = closed.container, largest_radii(model) + closed.gap / 2
    change = (3 if model.problem.container.carries_size else 2) * move
    pairs, shifts = container.near_pairs(centers, radii, math.sqrt(closed.dimension) * change)
    lines = centers[pairs[:, 0]] - centers[pairs[:, 1]] - shifts * container.periods
    kept = shifts.any(axis=1) & (pairs[:, 0] != pairs[:, 1])
    kept &= _could_meet(lines, change, radii[pairs].sum(axis=1))
    return pairs[kept], shifts[kept]


class _WithImage:
    """The model as a rule sees it when sphere i has been moved by whole periods."""

    def __init__(self, model: pyo.ConcreteModel, i: int, j: int, shift: list[Expression]) -> None:
        self._model, self.center = model, {(j, k): model.center[j, k] for k in model.axes}
        for k, length in zip(model.axes, shift, strict=True):
            self.center[i, k] = model.center[i, k] - length

    def __getattr__(self, name: str) -> Expression:
        return getattr(self._model, name)


def image_rows(model: pyo.ConcreteModel, pairs: Indices, shifts: Indices) -> Rows:
    """Equation (4), by the model's own rule, between each sphere and the images of the others."""
    walls, rows = model.problem.container.outer_walls, {}
    periods = [2 * wall_radius(model, wall) for wall in walls for _ in wall.axes]
    for (i, j), shift in zip(pairs.tolist(), shifts.tolist(), strict=True):
        lengths = [steps * period for steps, period in zip(shift, periods, strict=True)]
        rows[i, j, *shift] = model.no_overlap.rule(_WithImage(model, i, j, lengths), (i, j))
    return rows


def facet_rows(
    model: pyo.ConcreteModel, region: Region, numbers: Indices, spheres: Spheres, reach: Floats
) -> Rows:
    """For the spheres of these `numbers`, whose surfaces stay within `reach` of their centres."""
    margin = model.problem.margin
    clearances = np.abs(spheres.radii + margin)
    owners, planes = _separating_planes(region, spheres.centers, clearances, reach + margin)
    planes[:, -1] /= region.scale
    model.facet_planes = numbers[owners], planes
    near = enumerate(zip(numbers[owners].tolist(), planes.tolist(), strict=True))
    return {(i, row): inside_plane(model, i, plane) for row, (i, plane) in near}


def _separating_planes(
    region: Region, centers: Floats, clearances: Floats, reach: Floats
) -> tuple[Indices, Floats]:
    """Spheres, and planes n·u = c that lie between them and every facet within their reach.

    The plane through a facet's nearest point, square to the line from there, has all of the facet
    behind it. So has the facet's own plane, which lets a sphere slide further along a curved wall,
    and is taken where the sphere is clear of it.
    """
    (wall,) = region.boundary()
    depths = wall.gaps(centers, np.zeros(len(centers)))
    is_inside = depths > TOUCHING * reach
    spheres, near, offsets = region.near_facets(centers, np.where(is_inside, reach, -1.0))
    order = np.lexsort((norms(offsets), spheres))
    spheres, corners, offsets = spheres[order], region.facets[near[order]], offsets[order]

    own = -directions(facets.normals(corners))
    is_clear = np.einsum("fk,fk->f", own, offsets) > clearances[spheres] * (1 + TOUCHING)
    normals = np.where(is_clear[:, None], own, directions(offsets))
    levels = np.einsum("fk,fk->f", normals, centers[spheres] - offsets)
    kept = _needed(spheres, corners, normals, levels, TOUCHING * reach[spheres])

    # A centre that is on the boundary or beyond it gets one plane, which leads it back in.
    out = np.flatnonzero(~is_inside)
    inwards = wall.normals(centers[out], np.zeros(len(out)))
    back = np.column_stack([inwards, np.einsum("fk,fk->f", inwards, centers[out]) - depths[out]])
    planes = np.vstack([np.column_stack([normals, levels])[kept], back])
    return np.concatenate([spheres[kept], out]), planes


def _needed(
    spheres: Indices, corners: Floats, normals: Floats, levels: Floats, slack: Floats
) -> Indices:
    """Which facets need a row. They are sorted by sphere, and then by distance.

    One that lies behind a nearer one's plane needs none. Its row would stop the sphere at each
    joint of a flat wall.
    """
    kept, rest = [], np.arange(len(spheres))
    for _ in range(HIDING):
        nearest = rest[np.searchsorted(spheres[rest], spheres[rest])]
        heights = np.einsum("fck,fk->fc", corners[rest], normals[nearest]) - levels[nearest, None]
        kept.append(np.unique(nearest))
        rest = rest[(heights.max(axis=1) > slack[rest]) & (rest != nearest)]
    rank = np.arange(len(rest)) - np.searchsorted(spheres[rest], spheres[rest])
    bins = np.column_stack([spheres[rest], (DIRECTIONS * normals[rest]).round() + 0.0])
    kept += [rest[rank < NEAREST], rest[np.unique(bins, axis=0, return_index=True)[1]]]
    return np.unique(np.concatenate(kept))
