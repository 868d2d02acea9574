"""Quick packings of unequal spheres: the largest first, each in the lowest place that is free."""

import dataclasses
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...initializers.crystals import densest
from ...initializers.depth import are_inside
from ...initializers.lattice import unit_sites
from ...initializers.room import bounds, has_room, points_inside, pull_inside
from ...initializers.sites import MOST_ROWS, count_sites, rows_needed, sites
from ...packing.problem import Problem
from ...packing.types import Floats, Indices, norms

APART = 1 + 1e-7  # Room for the rounding, even of the smallest spheres far from the origin.
ONE_BY_ONE = 400  # So many of the largest spheres may be placed singly. A crowd takes a lattice.
CROWD = 150
PLACES = 500  # Random places for each of a few sizes.
SIZES = 5
CLASS = 1.1  # The spheres that share a lattice differ by at most this factor.
DUST = 0.02  # The smallest spheres, with this share of the volume, may differ
DUST_CLASS = 2.5  # by this factor.
IN_HOLES = 0.4  # Spheres so much smaller than others look for holes among them.
BULKY = 0.01  # A class that fills this share of the room is packed closely. For any other,
REFINEMENTS = 6  # a lattice starts with a few sites for each sphere, and then gets thrice as many.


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
    classes = _classes(radii, problem.dimension)
    crowds = [c[0] for c in classes if len(c) >= CROWD or c[-1] >= ONE_BY_ONE]
    singly = crowds[0] if crowds and count > ONE_BY_ONE else count
    centers = np.empty((count, problem.dimension))
    if singly and not _place_singly(problem, centers[:singly], radii[:singly]):
        return None
    trees: list[tuple[cKDTree, float]] = []
    floor, floor_radius = -np.inf, np.inf  # Spheres near that radius have filled all below it.
    for members in classes if singly < count else ():
        radius = float(radii[members[0]])
        if members[0] >= singly:
            if radius < IN_HOLES * floor_radius:
                floor, floor_radius = -np.inf, radius
            if (found := _free_sites(problem, trees, radius, len(members), floor)) is None:
                return None
            centers[members] = found
            if _is_bulky(problem, radius, len(members)):
                floor = _heights(problem, found).max() - 2 * radius
        trees.append((cKDTree(centers[members], balanced_tree=False), radius))
    if not are_inside(problem, centers, radii, 1e-12).all():
        return None
    return centers[np.argsort(order)]


def _classes(radii: Floats, dimension: int) -> list[Indices]:
    """Runs of similar sizes, from radii in falling order."""
    volumes = radii**dimension
    is_dust = volumes[::-1].cumsum()[::-1] < DUST * volumes.sum()
    levels = (np.log(radii[0] / radii) / np.log(np.where(is_dust, DUST_CLASS, CLASS))).astype(int)
    return np.split(np.arange(len(radii)), np.flatnonzero(np.diff(levels) | np.diff(is_dust)) + 1)


def _heights(problem: Problem, points: Floats) -> Floats:
    """Along the room's longest axis."""
    return points[:, int(np.ptp(bounds(problem), axis=0).argmax())]


def _lowest_first(problem: Problem, points: Floats) -> Floats:
    return points[np.argsort(_heights(problem, points), kind="stable")]


def _is_bulky(problem: Problem, radius: float, count: int) -> bool:
    return bool(count * radius**problem.dimension > BULKY * unit_sites(problem))


def _place_singly(problem: Problem, centers: Floats, radii: Floats) -> bool:
    rng, places = np.random.default_rng(0), []
    for radius in np.unique(radii[np.linspace(0, len(radii) - 1, SIZES).astype(int)]):
        inside = points_inside(problem, rng, PLACES + 2 * len(radii), float(radius))
        if len(inside):  # Some are pushed out to the walls, where the best places are.
            pushed = inside[::3] + 0.5 * (inside[::3] - inside.mean(axis=0))
            places += [inside, pull_inside(problem, pushed, float(radius))[0]]
    if not places:
        return False
    points = np.vstack(places)
    points = _lowest_first(problem, points)
    free = problem.room(points) + 1e-13 * radii[-1]
    for i, radius in enumerate(radii):
        if free[place := int((free >= radius).argmax())] < radius:
            return False
        centers[i] = points[place]
        free = np.minimum(free, norms(points - centers[i]) / APART - radius)
    return True


def _free_sites(
    problem: Problem, trees: list[tuple[cKDTree, float]], radius: float, count: int, floor: float
) -> Floats | None:
    """The lowest sites of a lattice that are clear of the spheres in `trees`."""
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
            points = _lowest_first(problem, points[_heights(problem, points) >= floor])
            found: list[Floats] = []
            for part in np.array_split(points, len(points) // (count + 2000) + 1):
                found.append(_clear_of(trees, part, radius))
                if sum(map(len, found)) >= count:
                    return np.vstack(found)[:count]
        if scale == radius * APART:
            break
    return None


def _clear_of(trees: list[tuple[cKDTree, float]], points: Floats, radius: float) -> Floats:
    for tree, size in trees:
        reach = (size + radius) * APART
        points = points[tree.query(points, distance_upper_bound=reach)[0] > reach]
    return points
