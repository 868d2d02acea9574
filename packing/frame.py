"""A problem in the one form that the methods work on, and the way back.

Half of the gap joins each radius, pinned spheres become walls, and the largest radius becomes 1.
So no initializer, model or kernel need know of units, gaps or pins.
"""

from functools import cached_property

import numpy as np

from .packing import Packing
from .problem import Constraints, Problem
from .quadric import ONE, RHO, Quadric, R
from .types import Floats, Indices


class Frame:
    """`stated` is the user's problem, and `problem` that of its unpinned spheres, in `unit`s."""

    def __init__(self, stated: Problem) -> None:
        self.stated = stated
        self._pinned = np.array(sorted(stated.constraints.pins), dtype=np.intp)
        listed = stated.listed
        self._loose = None if listed is None else np.delete(listed, self._pinned)
        largest = stated.radius if self._loose is None else self._loose.max(initial=0.0)
        self.unit = float(largest or stated.radius) + stated.gap / 2

    @cached_property
    def problem(self) -> Problem:
        stated, pad = self.stated, self.stated.gap / 2
        sizes = [wall.radius + (-pad if wall.inner else pad) for wall in stated.container.walls]
        container = stated.container.resized([size / self.unit for size in sizes])
        listed = None if self._loose is None else (self._loose + pad) / self.unit

        change = self.unit * np.eye(stated.dimension + 3)
        change[ONE, ONE], change[R, ONE], change[RHO, ONE] = 1.0, -pad, -pad
        walls = [wall.substituted(change) for wall in stated.constraints.walls]
        walls += [self._pin_as_wall(sphere) for sphere in self._pinned]
        own = Constraints(tuple(walls), others=stated.constraints.others)
        return Problem(container, listed=listed, constraints=own)

    def _pin_as_wall(self, sphere: int) -> Quadric:
        """‖u − c‖² − (r + r_c)² ≥ 0."""
        stated = self.stated
        center = np.array(stated.constraints.pins[sphere]) / self.unit
        radius = (stated.radii(sphere + 1)[-1] + stated.gap / 2) / self.unit
        differences = np.eye(len(center) + 1, len(center) + 3)
        differences[:, ONE] = [*-center, radius]
        signs = np.array([*np.ones(len(center)), -1.0])
        return Quadric.of(f"sphere {sphere}", differences.T * signs @ differences)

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

    def packing(self, centers: Floats) -> Packing:
        """The inverse, not yet verified. An open size is as small as holds the spheres."""
        stated, count = self.stated, self.stated_count(len(centers))
        placed = centers * self.unit
        if count > len(centers):
            placed = np.empty((count, stated.dimension))
            placed[self.unpinned(count)] = centers * self.unit
            for sphere in self._pinned[self._pinned < count]:
                placed[sphere] = stated.constraints.pins[sphere]
        if stated.is_open:
            stated = stated.closed_at(stated.size_needed(placed, stated.radii(count)))
        return Packing.of(stated, placed)
