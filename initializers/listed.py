"""Quick packings of unequal spheres: the largest first, each in the lowest place that is free."""

import numpy as np
from scipy.spatial import cKDTree

from ..packing.problem import Problem
from ..packing.shapes import ball_volume
from ..packing.statement import DENSEST
from ..packing.types import Floats, Indices, norms
from .crystals import densest
from .region import bounds, container_volume, has_room, points_inside, pull_inside
from .sites import count_sites, sites

APART = 1 + 1e-7  # Room for the rounding, even of the smallest spheres far from the origin.
ONE_BY_ONE = 400  # So many of the largest spheres may be placed singly. A crowd takes a lattice.
CROWD = 150
PLACES = 500  # Random places for each of a few sizes.
SIZES = 5
CLASS = 1.1  # The spheres that share a lattice differ by at most this factor.
REFINEMENTS = 6  # A lattice starts with a few sites for each sphere, and then gets thrice as many.


def pack_listed(problem: Problem, count: int) -> Floats | None:
    """Centres for the first `count` spheres, or `None` if this simple rule finds no room."""
    order = np.argsort(-problem.radii(count), kind="stable")
    radii = problem.radii(count)[order]
    if not has_room(problem, float(radii[0])):
        return None
    levels = (np.log(radii[0] / radii) / np.log(CLASS)).astype(int)
    classes = np.split(np.arange(count), np.flatnonzero(np.diff(levels)) + 1)
    crowds = [c[0] for c in classes if len(c) >= CROWD or c[-1] >= ONE_BY_ONE]
    singly = crowds[0] if crowds and count > ONE_BY_ONE else count
    centers = np.empty((count, problem.dimension))
    if singly and not _place_singly(problem, centers[:singly], radii[:singly]):
        return None
    trees: list[tuple[cKDTree, float]] = []
    for members in classes if singly < count else ():
        radius = float(radii[members[0]])
        if members[0] >= singly:
            if (found := _free_sites(problem, trees, radius, len(members))) is None:
                return None
            centers[members] = found
        trees.append((cKDTree(centers[members], balanced_tree=False), radius))
    if not problem.is_inside(centers, radii, 1e-12).all():
        return None
    return centers[np.argsort(order)]


def _lowest_first(problem: Problem, points: Floats) -> Indices:
    return np.argsort(points[:, np.ptp(bounds(problem), axis=0).argmax()], kind="stable")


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
    points = points[_lowest_first(problem, points)]
    free = problem.room(points) + 1e-13 * radii[-1]
    for i, radius in enumerate(radii):
        if free[place := int((free >= radius).argmax())] < radius:
            return False
        centers[i] = points[place]
        free = np.minimum(free, norms(points - centers[i]) / APART - radius)
    return True


def _free_sites(
    problem: Problem, trees: list[tuple[cKDTree, float]], radius: float, count: int
) -> Floats | None:
    """The lowest sites of a lattice that are clear of the spheres in `trees`."""
    dimension, box = problem.dimension, bounds(problem, radius if radius == 1 else 0.0)
    volume = min(container_volume(problem, 0.0), np.ptp(bounds(problem), axis=0).prod())
    held = DENSEST[dimension] * volume / ball_volume(dimension)
    lattice = densest(dimension).crystal()
    for refinement in range(1, REFINEMENTS + 1):
        wanted = 4 * 3**refinement * (count + 100)
        scale = max(radius * APART, (held / wanted) ** (1 / dimension))
        crystal = lattice.placed(box.mean(axis=0), scale)
        if count_sites(problem, [crystal], radius)[0] >= count:
            points = sites(problem, crystal, radius)
            points = points[_lowest_first(problem, points)]
            found: list[Floats] = []
            for part in np.array_split(points, len(points) // (count + 2000) + 1):
                for tree, size in trees:
                    reach = (size + radius) * APART
                    part = part[tree.query(part, distance_upper_bound=reach)[0] > reach]
                found.append(part)
                if sum(map(len, found)) >= count:
                    return np.vstack(found)[:count]
        if scale == radius * APART:
            break
    return None
