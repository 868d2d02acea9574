"""Quick packings of unequal spheres: the largest first, each in the lowest place that is free."""

import dataclasses
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...initializers.crystals import densest
from ...initializers.depth import are_inside
from ...initializers.lattice import unit_sites
from ...initializers.room import bounds, has_room
from ...initializers.sites import MOST_ROWS, count_sites, rows_needed, sites
from ...packing.problem import Problem
from ...packing.types import Floats, Indices, Mask, Spheres, directions
from .places import APART, Places, bottom_left, places_for, thinned, upwards

ONE_BY_ONE = 400  # So many of the largest spheres may be placed singly. A crowd takes a lattice.
CROWD = 150
PLACES = 2_500  # Random places for them, and ten more for each.
IMPROVED = 10  # So many of the largest then move down from their random place.
CLASS = 1.1  # The spheres that share a lattice differ by at most this factor.
DUST = 0.02  # The smallest spheres, with this share of the volume, may differ
DUST_CLASS = 2.5  # by this factor.
IN_HOLES = 0.4  # Spheres so much smaller than others look for holes among them.
BULKY = 0.01  # A class that fills this share of the room is packed closely. For any other,
REFINEMENTS = 6  # a lattice starts with a few sites for each sphere, and then gets thrice as many.
GIANT = 10.0  # Spheres so many times smaller than the largest are specks. They lie on its surface,
SPECKLED = 0.5  # if the sum of (their radius over its)^(d − 1) is at most this.
# Choosing from a list: the random places, the most spheres that are put there, and how many of
# their places are improved. A short list is tried from several corners with that same work.
CHOOSING_PLACES, MOST_CHOSEN, CHOOSING_IMPROVED = 20_000, 1_000, 240

Trees = list[tuple[cKDTree, float]]  # The centres of each class so far, and its largest radius.


def with_walls(problem: Problem) -> Problem:
    """With a wall at each periodic side. What fits between those also fits the periodic cell."""
    container: Any = problem.container
    if not container.is_periodic:
        return problem
    return problem.within(dataclasses.replace(container, periodic=()))


def pack_listed(problem: Problem, count: int) -> Floats | None:
    """Centres for the first `count` spheres, or `None` if this simple rule finds no room."""
    problem = with_walls(problem)
    order = np.argsort(-problem.radii(count), kind="stable")
    radii = problem.radii(count)[order]
    if not has_room(problem, float(radii[0])):
        return None
    centers = _pack_falling(problem, radii)
    if centers is None or not are_inside(problem, centers, radii, 1e-12).all():
        return None
    return centers[np.argsort(order)]


def choose_largest_first(problem: Problem, radii: Floats, given: Spheres) -> tuple[Mask, Floats]:
    """Which of these falling radii find room beside the `given` spheres, and their centres."""
    best, centers = np.zeros(len(radii), dtype=bool), np.empty((0, problem.dimension))
    tried, work, volumes = radii[:MOST_CHOSEN], CHOOSING_IMPROVED, radii**problem.dimension
    if not len(tried) or not len(points := places_for(problem, tried, CHOOSING_PLACES)):
        return best, centers
    places = Places(problem, points, given)
    for way in range(4):
        placed, found = bottom_left(
            places.copy(), tried, upwards(problem, way), work, skipping=True
        )
        if volumes[: len(tried)][placed].sum() > volumes[best].sum():
            best[: len(tried)], centers = placed, found
        if placed.all() or (work := work - placed.sum()) < placed.sum():
            break
    return best, centers


def speck_count(radii: Floats, dimension: int) -> int:
    """How many of the smallest spheres could all lie on the surface of the largest."""
    shares = radii[radii * GIANT <= radii.max()] / radii.max()
    return len(shares) if (shares ** (dimension - 1)).sum() <= SPECKLED else 0


def _pack_falling(problem: Problem, radii: Floats) -> Floats | None:
    """The largest one by one, then each class of the rest on a lattice, and last the specks."""
    d, centers = problem.dimension, np.empty((len(radii), problem.dimension))
    large = len(radii) - speck_count(radii, d)
    classes = _classes(radii[:large], d)
    crowds = [c[0] for c in classes if len(c) >= CROWD or c[-1] >= ONE_BY_ONE]
    if singly := crowds[0] if crowds and large > ONE_BY_ONE else large:
        if not len(points := places_for(problem, radii[:singly], PLACES + 10 * singly)):
            return None
        places, up = Places(problem, points), upwards(problem)
        placed, largest = bottom_left(places, radii[:singly], up, IMPROVED, skipping=False)
        if not placed.all():
            return None
        centers[:singly] = largest
    classes += [large + members for members in _classes(radii[large:], d) if len(members)]
    trees: Trees = []
    floor, floor_radius = -np.inf, np.inf  # Spheres near that radius have filled all below it.
    for members in classes if singly < len(radii) else ():
        radius, count = float(radii[members[0]]), len(members)
        if members[0] >= singly:
            if radius < IN_HOLES * floor_radius:
                floor, floor_radius = -np.inf, radius
            if members[0] >= large:
                found = _on_a_sphere(problem, trees, centers[0], radii[0] + radius, radius, count)
            else:
                found = _free_sites(problem, trees, radius, count, floor)
            if len(found) < count:
                return None
            centers[members] = found[:count]
            if _is_bulky(problem, radius, count):
                floor = _heights(problem, centers[members]).max() - 2 * radius
        trees.append((cKDTree(centers[members], balanced_tree=False), radius))
    return centers


def _on_a_sphere(
    problem: Problem, trees: Trees, center: Floats, distance: float, radius: float, count: int
) -> Floats:
    """Free places for about `count` spheres, at this distance from the centre."""
    ways = np.random.default_rng(len(trees)).normal(size=(8 * count + PLACES, len(center)))
    points = center + distance * APART**2 * directions(ways)
    points = _clear_of(trees, points[are_inside(problem, points, radius, 0.0)], radius)
    return thinned(points, 2 * radius * APART)


def _classes(radii: Floats, dimension: int) -> list[Indices]:
    """Runs of similar sizes, from radii in falling order."""
    volumes = radii**dimension
    is_dust = volumes[::-1].cumsum()[::-1] < DUST * volumes.sum()
    levels = (np.log(radii[:1] / radii) / np.log(np.where(is_dust, DUST_CLASS, CLASS))).astype(int)
    return np.split(np.arange(len(radii)), np.flatnonzero(np.diff(levels) | np.diff(is_dust)) + 1)


def _heights(problem: Problem, points: Floats) -> Floats:
    """Along the room's longest axis."""
    return points[:, int(np.ptp(bounds(problem), axis=0).argmax())]


def _is_bulky(problem: Problem, radius: float, count: int) -> bool:
    return bool(count * radius**problem.dimension > BULKY * unit_sites(problem))


def _free_sites(problem: Problem, trees: Trees, radius: float, count: int, floor: float) -> Floats:
    """The lowest sites of a lattice that are clear of the spheres in `trees`, or else none."""
    dimension, box = problem.dimension, bounds(problem, radius if radius == 1 else 0.0)
    held = 0.0 if _is_bulky(problem, radius, count) else unit_sites(problem)
    lattice = densest(dimension).crystal()
    for refinement in range(1, REFINEMENTS + 1):
        wanted = 2 * 3**refinement * (count + 100)
        scale = max(radius * APART, (held / wanted) ** (1 / dimension))
        crystal = lattice.placed(box.mean(axis=0), scale)
        if rows_needed(problem, crystal) > MOST_ROWS / 10:  # The room is a sliver of its bounds.
            break
        if count_sites(problem, [crystal], radius)[0] >= count:
            points = sites(problem, crystal, radius)
            heights = _heights(problem, points)
            points = points[np.argsort(heights, kind="stable")[(heights < floor).sum() :]]
            found: list[Floats] = []
            for part in np.array_split(points, len(points) // (count + 2000) + 1):
                found.append(_clear_of(trees, part, radius))
                if sum(map(len, found)) >= count:
                    return np.vstack(found)
        if scale == radius * APART:
            break
    return box[:0]


def _clear_of(trees: Trees, points: Floats, radius: float) -> Floats:
    for tree, size in trees:
        reach = (size + radius) * APART
        points = points[tree.query(points, distance_upper_bound=reach)[0] > reach]
    return points
