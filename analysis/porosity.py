"""Porosity profiles: the empty share of each surface parallel to a wall, or across the axis.

In a ball, a box or a cylinder they are exact: each sphere's cut with each surface is added up.
Beside a region's walls or a user's own, they are estimated from random points.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import beta, hyp2f1

from ..packing.containers import Cylinder
from ..packing.neighbors import point_tree, size_classes
from ..packing.packing import Packing
from ..packing.regions import Mesh, Region
from ..packing.shape import ball_volume
from ..packing.types import Floats, Mask
from ..packing.walls import Round

STEPS = 20  # Of a profile, in one mean diameter.
MOST_STEPS = 2_000
PROBES = 200_000
PROBES_PER_STEP = 2_000  # So an estimated porosity is good to about 0.01.


@dataclass(frozen=True, eq=False)
class Profile:
    position: Floats  # The distance from the wall, or the coordinate along the axis.
    porosity: Floats
    exact: bool


class Probes:
    """Random points within all the walls. They are the same on every run."""

    def __init__(self, packing: Packing) -> None:
        self._packing = packing
        self._without_margin = dataclasses.replace(packing.problem, margin=0.0)
        # Distances to a mesh are slow to find, and a few spheres need a profile of few steps.
        few = isinstance(packing.container, Mesh) and packing.count < 2_000
        self.tried = PROBES // 4 if few else PROBES  # In the whole container.
        points = packing.container.sample(np.random.default_rng(0), self.tried)
        depths = self.depths_of(points)
        self.points, self.depths = points[depths > 0], depths[depths > 0]

    def depths_of(self, points: Floats) -> Floats:
        """The distance to the nearest wall, negative outside."""
        return self._without_margin.room(points)

    @cached_property
    def covered(self) -> Mask:
        """Which of them lie in a sphere."""
        packing, periods = self._packing, self._packing.container.periods
        probes, covered = point_tree(self.points, periods), np.zeros(len(self.points), bool)
        for group in size_classes(packing.radii):
            radii, spheres = packing.radii[group], point_tree(packing.centers[group], periods)
            near = probes.sparse_distance_matrix(spheres, radii.max(), output_type="ndarray")
            covered[near["i"][near["v"] < radii[near["j"]]]] = True
        return covered

    def profile(self, positions: Floats) -> Profile:
        """The empty share of the probes in each step of `positions`, which has one for each."""
        steps = min(_steps(self._packing, np.ptp(positions)), len(positions) // PROBES_PER_STEP + 1)
        total, edges = np.histogram(positions, steps)
        empty = np.histogram(positions[~self.covered], edges)[0]
        middles, hit = (edges[1:] + edges[:-1]) / 2, total > 0
        return Profile(middles[hit], empty[hit] / total[hit], exact=False)


def wall_profile(packing: Packing, probes: Probes) -> Profile | None:
    """From a cylinder's side, a ball's surface or a box's faces. A periodic cell may have none.

    Each surface runs through the whole container, so it meets the other walls.
    """
    container = packing.container
    if not _is_exact(packing):
        finite = np.isfinite(probes.depths)
        return probes.profile(probes.depths) if len(finite) and finite.all() else None
    walls = [wall for wall in container.outer_walls if not wall.periodic]
    if not walls:
        return None
    walls = walls[:1] if isinstance(container, Cylinder) else walls
    core = container.core_wall
    deepest = min(wall.radius for wall in walls) - (core.radius if core else 0.0)
    depths = np.linspace(0, deepest, _steps(packing, deepest), endpoint=False)
    solid, area = np.zeros((2, len(depths)))
    for wall in walls:
        solid += _solid_at_reach(packing, wall, wall.radius - depths)
        area += _area_at_reach(packing, wall, wall.radius - depths)
    return Profile(depths, 1 - solid / area, exact=True)


def axis_profile(packing: Packing, probes: Probes) -> Profile | None:
    """Along the last axis, which is a cylinder's."""
    container, axis = packing.container, packing.dimension - 1
    if not _is_exact(packing):
        return probes.profile(probes.points[:, axis]) if len(probes.points) else None
    wall, core = container.outer_walls[-1], container.core_wall
    steps = _steps(packing, 2 * wall.radius)
    levels = wall.radius * ((2 * np.arange(steps) + 1) / steps - 1)
    if len(wall.axes) == 1:
        area = _area_at_reach(packing, wall, levels) / 2
    else:
        area = _flat_cut(packing, levels, wall.radius)
        area -= _flat_cut(packing, levels, core.radius) if core else 0.0
    heights, period = container.wrap(packing.centers)[:, axis], container.periods[axis]
    images = {-period, 0.0, period}
    solid = sum(_solid_in_planes(packing, heights, levels + image) for image in images)
    return Profile(levels, 1 - solid / area, exact=True)


def _is_exact(packing: Packing) -> bool:
    return not (isinstance(packing.container, Region) or packing.problem.constraints.walls)


def _steps(packing: Packing, length: float) -> int:
    return int(np.clip(round(STEPS * length / (2 * packing.radii.mean())), STEPS, MOST_STEPS))


# Below, every area is in units of the largest radius, so that no power of a length overflows.


def _area_at_reach(packing: Packing, wall: Round, reaches: Floats) -> Floats:
    """Of the surfaces within the container that are this far from the wall's axis or centre."""
    k, unit, core = len(wall.axes), packing.radius, packing.container.core_wall
    hollow = (core.radius / wall.radius) ** k if core and core.axes == wall.axes else 0.0
    volume = packing.container.volume_in(unit) * ball_volume(packing.dimension) / (1 - hollow)
    return volume * k * (reaches / wall.radius) ** (k - 1) * (unit / wall.radius)


def _flat_cut(packing: Packing, offsets: Floats, radii: Floats | float) -> Floats:
    """The area in which a plane cuts a ball, at these offsets from its centre."""
    squared = ((radii / packing.radius) ** 2 - (offsets / packing.radius) ** 2).clip(0)
    area: Floats = ball_volume(packing.dimension - 1) * squared ** ((packing.dimension - 1) / 2)
    return area


def _crossings(packing: Packing, places: Floats, levels: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each level, the places and radii of the spheres that reach across it."""
    order = np.argsort(places)
    places, radii = places[order], packing.radii[order]
    for level in levels:
        near = slice(*np.searchsorted(places, [level - packing.radius, level + packing.radius]))
        across = np.abs(places[near] - level) < radii[near]
        yield places[near][across], radii[near][across]


def _solid_in_planes(packing: Packing, heights: Floats, levels: Floats) -> Floats:
    crossings = zip(levels, _crossings(packing, heights, levels), strict=True)
    return np.array([_flat_cut(packing, at - level, r).sum() for level, (at, r) in crossings])


def _solid_at_reach(packing: Packing, wall: Round, reaches: Floats) -> Floats:
    """The part of `_area_at_reach` that lies in spheres."""
    if len(wall.axes) == 1:
        heights = packing.centers[:, wall.axes[0]]
        return _solid_in_planes(packing, heights, reaches) + _solid_in_planes(
            packing, heights, -reaches
        )
    k, d, unit = len(wall.axes), packing.dimension, packing.radius
    crossings = zip(reaches, _crossings(packing, wall.reach(packing.centers), reaches), strict=True)
    return np.array(
        [_round_cut(k, d, s / unit, c / unit, r / unit).sum() for s, (c, r) in crossings]
    )


def _round_cut(k: int, d: int, s: float, c: Floats, r: Floats) -> Floats:
    """The area in which the surface ‖u‖ = s, on k of d axes, cuts balls of radius r at ‖u‖ = c.

    At an angle θ from a ball's centre, the other d − k axes hold a ball of squared radius a − b·t,
    where t = sin²(θ/2). Over the surface t has a beta distribution, so the mean volume of those
    balls is Euler's integral of the hypergeometric function.
    """
    a, b = (r + s - c) * (r - s + c), 4 * s * c
    alpha, power, all_round = (k - 1) / 2, (d - k) / 2, b <= a
    mean = np.empty(len(c))
    mean[all_round] = hyp2f1(-power, alpha, 2 * alpha, b[all_round] / a[all_round])
    end = a[~all_round] / b[~all_round]
    mean[~all_round] = end**alpha * hyp2f1(1 - alpha, alpha, alpha + power + 1, end)
    mean[~all_round] *= beta(alpha, power + 1) / beta(alpha, alpha)
    area: Floats = k * ball_volume(k) * s ** (k - 1) * ball_volume(d - k) * a**power * mean
    return area
