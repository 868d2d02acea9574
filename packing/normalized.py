"""A problem in the one form that the methods work on, and the way back.

Half of the gap joins each radius, the margin moves the walls in, pinned spheres become walls, and
the largest radius becomes 1. So no initializer, model or kernel need know of units, gaps or pins.
A region's facets cannot be moved in, so its wall keeps a margin, which a gap may make negative.
"""

import itertools
from functools import cached_property

import numpy as np

from .neighbors import point_tree
from .packing import Packing
from .problem import Constraints, Problem
from .regions import Region
from .shape import OPEN, Container
from .types import Floats, Indices
from .walls import ONE, RHO, Quadric, R


class NormalizedProblem:
    """`stated` is the user's problem, and `problem` that of its unpinned spheres, in `unit`s."""

    def __init__(self, stated: Problem) -> None:
        self.stated = stated
        self._pinned = np.array(sorted(stated.constraints.pins), dtype=np.intp)
        listed = stated.given_radii
        self._loose = None if listed is None else np.delete(listed, self._pinned)
        largest = stated.radius if self._loose is None else self._loose.max(initial=0.0)
        self.unit = float(largest or stated.radius) + stated.gap / 2

    @cached_property
    def problem(self) -> Problem:
        stated, pad = self.stated, self.stated.gap / 2
        container, margin = stated.container.inset(stated.margin - pad)
        container = container.resized([length / self.unit for length in container.lengths])
        listed = None if self._loose is None else (self._loose + pad) / self.unit

        change = self.unit * np.eye(stated.dimension + 3)
        change[ONE, ONE], change[R, ONE], change[RHO, ONE] = 1.0, -pad, self._inset(0)
        walls = [wall.substituted(change) for wall in stated.constraints.walls]
        walls += [wall for sphere in self._pinned for wall in self._pin_as_walls(sphere, container)]
        own = Constraints(tuple(walls), solver_only=stated.constraints.solver_only)
        return Problem(container, given_radii=listed, constraints=own, margin=margin / self.unit)

    def _inset(self, axis: int) -> float:
        """How far the outer wall on this axis is moved in. Periods and regions stay as they are."""
        stated = self.stated
        moves = any(axis in wall.axes and not wall.periodic for wall in stated.container.walls)
        return stated.margin - stated.gap / 2 if moves else 0.0

    def stated_size(self, size: float) -> float:
        """The stated problem's open size, from that of `problem`."""
        return size * self.unit + self._inset(self.stated.container.open_axes[0])

    def reduce_size(self, container: Container) -> float:
        """The open size of `problem` that stands for this container, which has the stated unit."""
        at = self.stated.container.lengths.index(OPEN)
        return (container.lengths[at] - self.stated_size(0.0)) / self.unit

    def _pin_as_walls(self, sphere: int, container: Container) -> list[Quadric]:
        """One wall for the pinned sphere, and one for each image that reaches into the cell."""
        stated = self.stated
        center = container.wrap(np.array([stated.constraints.pins[sphere]]) / self.unit)[0]
        radius = (stated.radii(sphere + 1)[-1] + stated.gap / 2) / self.unit
        places = [
            [x, *(y for y in (x - side, x + side) if side > 0 and abs(y) < side / 2 + radius + 1)]
            for x, side in zip(center, container.periods, strict=True)
        ]
        # ‖u − c‖² − (r + r_c)² ≥ 0, from the rows that give u − c and r + r_c from z.
        rows, walls = np.eye(len(center) + 1, len(center) + 3), []
        signs = np.append(np.ones(len(center)), -1.0)
        for at in itertools.product(*places):
            rows[:, ONE] = [*np.negative(at), radius]
            walls.append(Quadric.of(f"sphere {sphere}", rows.T * signs @ rows))
        return walls

    def stated_count(self, count: int) -> int:
        """How many of the stated spheres are placed along with this many unpinned ones."""
        for sphere in self._pinned.tolist():
            count += sphere <= count
        return count

    def unpinned(self, stated_count: int) -> Indices:
        """Which of the first stated spheres are left to place."""
        return np.delete(np.arange(stated_count), self._pinned[self._pinned < stated_count])

    def reduce(self, centers: Floats) -> Floats:
        """From the centres of the first stated spheres to those that the methods work on."""
        return centers[self.unpinned(len(centers))] / self.unit

    def packing(self, centers: Floats, size: float | None = None) -> Packing:
        """The inverse, not yet verified. An open size is as small as holds the spheres, or else
        `size`, where the container `carries_size`."""
        stated, count = self.stated, self.stated_count(len(centers))
        if size is not None and stated.container.carries_size:
            stated = stated.closed_at(self.stated_size(size))
        placed = centers * self.unit
        if not stated.container.carries_size:
            placed = stated.container.wrap(placed)
        if count > len(centers):
            loose, placed = placed, np.empty((count, stated.dimension))
            placed[self.unpinned(count)] = loose
            for sphere in self._pinned[self._pinned < count]:
                placed[sphere] = stated.constraints.pins[sphere]
        return Packing.of(stated.closed_around(placed, stated.radii(count)), placed)


SAME = 1e-9  # Files in other units round the sizes, and Packomania's print only 12 decimals.


def answers(packing: Packing, problem: Problem) -> bool:
    """Whether it packs the first spheres of this problem, in any unit and at any open size."""
    if packing.count > problem.max_count or packing.dimension != problem.dimension:
        return False
    count = packing.count
    ours, theirs = map(NormalizedProblem, (problem.first(count), packing.problem))
    return (
        _same_container(ours.problem, theirs.problem)
        and _alike(ours.stated.radii(count) / ours.unit, packing.radii / theirs.unit)
        and _alike(_own_walls(ours), _own_walls(theirs))
        and problem.constraints.solver_only == packing.problem.constraints.solver_only
    )


def _same_container(problem: Problem, closed: Problem) -> bool:
    """Whether the container of `problem`, at some open size, is that of `closed`."""
    ours, theirs = problem.container, closed.container
    if isinstance(ours, Region) and isinstance(theirs, Region):
        ours = ours.closed_at(np.abs(theirs.vertices).max() / np.abs(ours.vertices).max())
        return _same_outline(ours, theirs) and abs(problem.margin - closed.margin) <= SAME
    layouts = [[(w.axes, w.inner, w.periodic) for w in each.walls] for each in (ours, theirs)]
    if layouts[0] != layouts[1]:
        return False
    sizes, found = np.array(ours.lengths), np.array(theirs.lengths)
    sizes[sizes == OPEN] = found[sizes == OPEN].max(initial=0.0)
    return _alike(sizes, found)


def _same_outline(ours: Region, theirs: Region) -> bool:
    """Whether they have the same edges or triangles, in any order and from any vertex."""
    one, other = (
        np.hstack([each.facets.mean(axis=1), each.facets.min(axis=1), each.facets.max(axis=1)])
        for each in (ours, theirs)
    )
    if one.shape != other.shape:
        return False
    return bool(np.max(point_tree(one, None).query(other)[0]) <= SAME * np.abs(one).max())


def _alike(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=SAME, atol=SAME)


def _own_walls(normalized: NormalizedProblem) -> Floats:
    matrices = [wall.matrix for wall in normalized.problem.constraints.walls]
    return np.array([matrix / np.abs(matrix).max(initial=1e-300) for matrix in matrices])
