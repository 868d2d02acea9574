"""Putting spheres in one by one, at random places whose room is kept up to date."""

import copy
from typing import Self

import numpy as np

from ...initializers.room import points_inside, pull_inside
from ...packing.neighbors import near_pairs, wrapped
from ...packing.problem import Problem
from ...packing.regions import MAX_EXACT_FACETS, ROUGH, Region
from ...packing.types import Floats, Mask, Spheres, norms

APART = 1 + 1e-7  # Room for the rounding, even of the smallest spheres far from the origin.
SAMPLED_SIZES = 5  # Places are drawn for so many of a list's sizes.
TILT = 0.15  # "Down" leans this much towards each other axis, so that a row fills from one end.
# A place is improved in rounds. Each tries so many points around the best few, a third as far off.
ROUNDS, TRIED, KEPT = 5, 160, 8


class Places:
    """Points within the walls, and the radius that each has room for among the spheres so far."""

    def __init__(self, problem: Problem, points: Floats, given: Spheres | None = None) -> None:
        self._problem, self._periods = problem, problem.container.periods
        self._axis = int(np.ptp(points, axis=0).argmax())
        self.points = points[np.argsort(points[:, self._axis], kind="stable")]
        self._along = self.points[:, self._axis].copy()
        self.room, region = problem.room(self.points), problem.container
        if isinstance(region, Region) and len(region.faces) > MAX_EXACT_FACETS:
            self.room = (self.room + problem.margin) / ROUGH - problem.margin
        self._taken: list[Floats] = []  # Each sphere's centre, and then its radius.
        for center, radius in zip(given.centers, given.radii, strict=True) if given else ():
            self.take(center, radius)

    def copy(self) -> Self:
        other = copy.copy(self)
        other.room, other._taken = self.room.copy(), self._taken.copy()
        return other

    def take(self, center: Floats, radius: float) -> None:
        """Put a sphere here. Only the points in a slab around it can lose room."""
        reach = (
            np.inf if self._periods[self._axis] else radius + self._problem.gap + self.room.max()
        )
        near = slice(*self._along.searchsorted(center[self._axis] + np.array([-reach, reach])))
        self.room[near] = np.minimum(
            self.room[near], self._beside(self.points[near], center, radius)
        )
        self._taken.append(np.append(center, radius))

    def _beside(self, points: Floats, centers: Floats, radii: Floats | float) -> Floats:
        distances = norms(wrapped(points - centers, self._periods))
        return distances / APART - radii - self._problem.gap

    def _lacking(self, points: Floats, radius: float) -> Floats:
        """How much too large a sphere is for each of these new points."""
        gaps = self._problem.wall_gaps(points, radius * APART).min(axis=0, initial=0.0)
        if self._taken:
            taken = np.array(self._taken)
            room = self._beside(points[:, None], taken[:, :-1], taken[:, -1]).min(axis=1)
            gaps = np.minimum(gaps, room - radius)
        return np.asarray(-gaps)

    def lowest(self, radius: float, up: Floats, rng: np.random.Generator | None) -> Floats | None:
        """The lowest place with room for this radius. With `rng` it is improved, which may also
        find one among the places that have a little too little room."""
        points, lacking = self.points, np.maximum(radius * (1 - 1e-13) - self.room, 0.0)
        if (fit := lacking == 0).any():
            points, lacking = points[fit], lacking[fit]
        if rng is None:
            return points[(points @ up).argmin()] if fit.any() else None
        spread = (self._problem.container.volume / len(self.points)) ** (1 / len(up))
        for _ in range(ROUNDS):
            best = _ranks(points @ up, lacking).argsort()
            points, lacking = points[best[:KEPT]], lacking[best[:KEPT]]
            new = points[np.arange(TRIED) % len(points)] + rng.normal(0, spread, (TRIED, len(up)))
            new = self._problem.container.wrap(new)
            points, lacking = (
                np.vstack([points, new]),
                np.append(lacking, self._lacking(new, radius)),
            )
            spread /= 3
        first = _ranks(points @ up, lacking).argmin()
        return None if lacking[first] else points[first]


def _ranks(heights: Floats, lacking: Floats) -> Floats:
    """Least for the lowest that lack nothing, and next for those that lack least."""
    return np.where(lacking > 0, lacking, heights - heights.max())


def places_for(problem: Problem, radii: Floats, count: int) -> Floats:
    """About `count` points at which spheres of these falling radii clear the walls."""
    rng, found = np.random.default_rng(0), [np.empty((0, problem.dimension))]
    sizes = np.unique(radii[np.linspace(0, len(radii) - 1, SAMPLED_SIZES).astype(int)])
    for radius in sizes.tolist():
        if len(inside := points_inside(problem, rng, count // len(sizes), radius)):
            found.append(inside)
            if not isinstance(problem.container, Region):  # The best places are at the walls.
                pushed = inside[::3] + 0.5 * (inside[::3] - inside.mean(axis=0))
                found.append(pull_inside(problem, pushed, radius)[0])
    return np.vstack(found)


def upwards(problem: Problem, way: int = 0) -> Floats:
    """Nearly along the longest axis. Each `way` leads out of another corner."""
    widths = problem.container.half_widths
    signs = 1 - 2 * ((way >> np.arange(len(widths))) & 1)
    return np.asarray(signs * np.where(np.arange(len(widths)) == widths.argmax(), 1.0, TILT))


def bottom_left(
    places: Places, radii: Floats, up: Floats, improved: int, skipping: bool
) -> tuple[Mask, Floats]:
    """Each of these falling radii in turn takes the lowest place. Returns those that found one,
    and their centres.

    The places of the first few are `improved`. Unless `skipping`, it ends at one that finds none.
    """
    rng, too_large = np.random.default_rng(0), np.inf
    placed, centers = np.zeros(len(radii), dtype=bool), list[Floats]()
    for number, radius in enumerate(radii.tolist()):
        if radius >= too_large:
            continue
        center = places.lowest(radius, up, rng if len(centers) < improved else None)
        if center is not None:
            places.take(center, radius)
            placed[number] = True
            centers.append(center)
        elif skipping:
            too_large = radius / 1.005  # One that is hardly smaller is not worth a try.
        else:
            break
    return placed, np.reshape(centers, (-1, len(up)))


def thinned(points: Floats, distance: float) -> Floats:
    """Without each point that is within this distance of an earlier one that is kept."""
    pairs, kept = near_pairs(points, distance), np.ones(len(points), dtype=bool)
    while len(pairs := pairs[kept[pairs].all(axis=1)]):
        settled = ~np.isin(pairs[:, 0], pairs[:, 1])
        kept[pairs[settled, 1]] = False
    return points[kept]
