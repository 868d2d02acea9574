"""The porosity of a packing, and its profiles along a wall and along the last axis.

In a ball, a box or a cylinder, a profile is exact: each sphere's cut with each surface is added up.
Beside a region's walls or a user's own, or where spheres overlap, it comes from random points.
Every area is in units of the largest radius, so that no power of a length overflows.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import beta, hyp2f1, ndtri

from ..packing.containers import Ball, Box
from ..packing.neighbors import point_tree, size_classes
from ..packing.packing import Packing
from ..packing.regions import Mesh, Region
from ..packing.shape import ball_volume
from ..packing.types import Floats, Indices, Mask, directions

STEPS = 20  # Of a profile, in one mean diameter.
MOST_STEPS = 2_000
PROBES = 200_000
PROBES_PER_STEP = 2_000  # So an estimated porosity is good to about 0.01.
BATCHES = 20  # Of probes. In a pile, each probe lies in very many spheres.
SLIGHT = 1e-3  # Radii. An overlap that is no deeper holds no volume to speak of.
UNSEEN = 1e-3  # A share of the container's volume that is too small to show in a profile.
PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23])  # Multiples of their roots spread evenly.


class Profile(NamedTuple):
    position: Floats  # The distance from the wall, or the coordinate along the axis.
    porosity: Floats
    exact: bool


class Probes:
    """Random points within all the walls. They are the same on every run."""

    def __init__(self, packing: Packing, is_valid: bool) -> None:
        self.packing, self._problem = packing, dataclasses.replace(packing.problem, margin=0.0)
        self.depths_of = self._problem.room  # The distance to the nearest wall, negative outside.
        # Distances to a mesh are slow to find, and a few spheres need a profile of few steps.
        few = isinstance(packing.container, Mesh) and packing.count < 2_000
        self.tried = PROBES // 4 if few else PROBES  # In the whole container.
        points = packing.container.sample(np.random.default_rng(0), self.tried)
        depths = self.depths_of(points)
        self.points, self.depths = points[depths > 0], depths[depths > 0]
        # The parts of `packing.density` that lie beyond a wall, and that overlaps count again.
        self.outside, self.repeated = (0.0, 0.0) if is_valid else self._miscounted()
        # Whether the spheres' cuts add up to an exact profile.
        is_plain = not (isinstance(packing.container, Region) or packing.problem.constraints.walls)
        self.adds_up = is_plain and self.repeated + self.outside * (not _trims(packing)) < UNSEEN

    def _miscounted(self) -> tuple[float, float]:
        """From points that are spread evenly through each sphere that is at fault."""
        packing, problem, d = self.packing, self._problem, self.packing.dimension
        centers, radii = packing.centers, packing.radii * (1 - SLIGHT)
        crossing = np.flatnonzero(~problem.is_inside(centers, radii))
        faulty = np.union1d(crossing, packing.container.near_pairs(centers, radii)[0])
        if not len(faulty):
            return 0.0, 0.0
        volumes = (packing.radii[faulty] / packing.radius) ** d
        numbers = np.ceil(self.tried / 2 * volumes / volumes.sum()).astype(np.intp)
        spread = np.outer(np.arange(numbers.sum()) + 0.5, np.sqrt(PRIMES[: d + 1])) % 1
        offsets = directions(ndtri(spread[:, 1:])) * spread[:, :1] ** (1 / d)
        spheres = np.tile(faulty.repeat(numbers), 2)
        offsets = np.vstack([offsets, -offsets]) * packing.radii[spheres, None]
        weights = np.tile((volumes / numbers / 2).repeat(numbers), 2)
        weights /= packing.container.volume_in(packing.radius)

        points = centers[spheres] + offsets
        inside = problem.is_inside(points, 0.0)
        # A point that a sphere shares with its own image belongs to the nearer of the two.
        is_own = (packing.container.wrap(offsets) == offsets).all(axis=1)
        repeats = 1 - is_own / self._covers(points).clip(1)
        return float(weights @ ~inside), float(weights @ (repeats * inside))

    def _covers(self, points: Floats) -> Indices:
        """In how many spheres each point lies."""
        packing, periods = self.packing, self.packing.container.periods
        covers = np.zeros(len(points), np.intp)
        for group in size_classes(packing.radii):
            radii, spheres = packing.radii[group], point_tree(packing.centers[group], periods)
            for rows in np.array_split(np.arange(len(points)), BATCHES):
                probes = point_tree(points[rows], periods)
                near = probes.sparse_distance_matrix(spheres, radii.max(), output_type="ndarray")
                np.add.at(covers, rows[near["i"][near["v"] < radii[near["j"]]]], 1)
        return covers

    @cached_property
    def _is_empty(self) -> Mask:
        return self._covers(self.points) < 1

    def profile(self, positions: Floats) -> Profile:
        """The empty share of the probes in each step of `positions`, which has one for each."""
        steps = min(_steps(self.packing, np.ptp(positions)), len(positions) // PROBES_PER_STEP + 1)
        total, edges = np.histogram(positions, steps)
        empty = np.histogram(positions[self._is_empty], edges)[0]
        middles, hit = (edges[1:] + edges[:-1]) / 2, total > 0
        return Profile(middles[hit], empty[hit] / total[hit], exact=False)


def wall_profile(packing: Packing, probes: Probes) -> Profile | None:
    """From a cylinder's side, a ball's surface or a box's nearest face. A cell may have none."""
    container, unit, d = packing.container, packing.radius, packing.dimension
    if not probes.adds_up or (isinstance(container, Box) and d > 3):
        finite = np.isfinite(probes.depths)
        return probes.profile(probes.depths) if len(finite) and finite.all() else None
    walls = container.walls if isinstance(container, Box) else container.walls[:1]
    if not (walls := tuple(wall for wall in walls if not wall.periodic)):
        return None
    core, axes = container.core_wall, [axis for wall in walls for axis in wall.axes]
    deepest = min(wall.radius for wall in walls) - (core.radius if core else 0.0)
    depths = np.linspace(0, deepest, _steps(packing, deepest), endpoint=False)
    if len(walls[0].axes) == 1:  # The surface at each depth is that of a smaller box.
        halves = container.half_widths - np.outer(depths, np.isin(range(d), axes))
        area, solid = np.zeros((2, len(depths)))
        for axis, side in itertools.product(axes, (-1, 1)):
            area += np.delete(2 * halves / unit, axis, 1).prod(axis=1)
            solid += _solid_in_planes(packing, axis, side * halves[:, axis], halves)
    else:  # It is a sphere, or a cylinder's side.
        k, reaches, places = len(axes), walls[0].radius - depths, walls[0].reach(packing.centers)
        length = (2 * container.half_widths[k:] / unit).prod()
        area = k * ball_volume(k) * (reaches / unit) ** (k - 1) * length
        cuts = zip(reaches / unit, _crossings(packing, places, reaches), strict=True)
        places, radii = places / unit, packing.radii / unit
        solid = np.array([_round_cut(k, d, s, places[cut], radii[cut]).sum() for s, cut in cuts])
    return Profile(depths, (1 - solid / area).clip(0), exact=True)


def axis_profile(packing: Packing, probes: Probes) -> Profile | None:
    """Along the last axis, which is a cylinder's."""
    container, axis = packing.container, packing.dimension - 1
    if not probes.adds_up:
        return probes.profile(probes.points[:, axis]) if len(probes.points) else None
    half, period = container.half_widths[axis], container.periods[axis]
    steps = _steps(packing, 2 * half)
    levels = half * ((2 * np.arange(steps) + 1) / steps - 1)
    if isinstance(container, Ball):
        area = _flat_cut(packing, levels, half) - _flat_cut(packing, levels, container.core or 0.0)
    else:  # Every plane cuts the same area.
        volume = container.volume_in(packing.radius) * ball_volume(packing.dimension)
        area = np.full(steps, volume * packing.radius / (2 * half))
    halves, images = np.tile(container.half_widths, (steps, 1)), {-period, 0.0, period}
    solid = sum(_solid_in_planes(packing, axis, levels + image, halves) for image in images)
    return Profile(levels, (1 - solid / area).clip(0), exact=True)


def _trims(packing: Packing) -> bool:
    """Whether the spheres' cuts end at the walls, as only a box's do, in up to 3-D."""
    return isinstance(packing.container, Box) and packing.dimension <= 3


def _steps(packing: Packing, length: float) -> int:
    return int(np.clip(round(STEPS * length / (2 * packing.radii.mean())), STEPS, MOST_STEPS))


def _flat_cut(packing: Packing, offsets: Floats, radii: Floats | float) -> Floats:
    """The area in which a plane cuts a ball, at these offsets from its centre."""
    squared = ((radii / packing.radius) ** 2 - (offsets / packing.radius) ** 2).clip(0)
    return np.asarray(ball_volume(packing.dimension - 1) * squared ** ((packing.dimension - 1) / 2))


def _crossings(packing: Packing, places: Floats, levels: Floats) -> Iterator[Indices]:
    """For each level, the spheres at these places that reach across it."""
    order = np.argsort(places)
    places, radii = places[order], packing.radii[order]
    for level in levels:
        near = slice(*np.searchsorted(places, [level - packing.radius, level + packing.radius]))
        yield order[near][np.abs(places[near] - level) < radii[near]]


def _solid_in_planes(packing: Packing, axis: int, levels: Floats, halves: Floats) -> Floats:
    """In each plane across an axis. In a box, only within that plane's row of half-widths."""
    container, solid = packing.container, np.empty(len(levels))
    centers, radii = container.wrap(packing.centers), packing.radii
    others, is_walled = np.arange(packing.dimension) != axis, container.periods == 0
    for k, spheres in enumerate(_crossings(packing, centers[:, axis], levels)):
        offsets = centers[spheres, axis] - levels[k]
        cuts = _flat_cut(packing, offsets, radii[spheres])
        if _trims(packing):
            sides = np.where(is_walled, halves[k], np.inf)[others]
            reach = np.sqrt((radii[spheres] - offsets) * (radii[spheres] + offsets))[:, None]
            low, high = ((side - centers[spheres][:, others]) / reach for side in (-sides, sides))
            trimmed = ((low > -1) | (high < 1)).any(axis=1)
            cuts[trimmed] *= _share_within(low[trimmed].clip(-1, 1), high[trimmed].clip(-1, 1))
        solid[k] = cuts.sum()
    return solid


def _share_within(low: Floats, high: Floats) -> Floats:
    """The share of a segment or a disc of radius 1 that lies between these corners."""
    if low.shape[1] == 1:
        return (high - low)[:, 0] / 2

    def under_arc(x: Floats) -> Floats:
        return (x * np.sqrt(1 - x**2) + np.arcsin(x)) / 2

    def up_to(x: Floats, y: Floats) -> Floats:
        """The signed area of the disc in the rectangle from its centre to this corner."""
        flat = np.minimum(abs(x), np.sqrt(1 - y**2))
        return np.sign(x * y) * (flat * abs(y) + under_arc(abs(x)) - under_arc(flat))

    (x0, y0), (x1, y1) = low.T, high.T
    return (up_to(x1, y1) - up_to(x0, y1) - up_to(x1, y0) + up_to(x0, y0)) / np.pi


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
