"""The first answer of a run: a lattice, rings or scattered spheres, valid with no search."""

import bisect
import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...initializers.crystals import LAYER, Crystal, densest, special_points
from ...initializers.depth import are_inside, has_depth_grid
from ...initializers.lattice import Lattice
from ...initializers.room import (
    ON_THE_WALL,
    bounds,
    container_volume,
    has_room,
    points_inside,
    radial_range,
    slack,
)
from ...initializers.sites import affordable, fullest_sites, ragged
from ...packing.finish import certify
from ...packing.limits import MAX_LENGTH
from ...packing.normalized import NormalizedProblem
from ...packing.problem import Problem, drop_outermost
from ...packing.regions import Region
from ...packing.types import EPSILON, Floats
from .cuts import CUBIC, SPECIAL, smallest_ball
from .estimates import least_size, open_walls, room_ends, unlisted, usual_count, usual_size
from .layout import Layout
from .listed import pack_listed, speck_count, with_walls
from .places import thinned
from .regions import fullest_in_pieces, fullest_in_region, planes

# Given unit spheres' walls and the distance between centres, it gives those that it has room for.
Arrangement: TypeAlias = Callable[[Problem, float], Floats]
# Centres, and the open size that goes with them where it does not follow from them.
Sized: TypeAlias = tuple[Floats, float | None]

# What is tried, and what it may cost.
DIVISIONS = 6  # Of the paper's lattice, where the user's are not at hand.
COUNTED_ROWS = 5e5  # Over all the crystals of one kind that are counted.
PAPERS_ROWS = 4e6  # Enough for all the offsets in a ball of a million spheres.
QUICK_ROWS = 5e4  # The same, for each of the sizes that `shrink` tries.
IN_A_REGION = (600, 2e6)  # The most crystals, and the most sites in them all;
QUICKLY_IN_A_REGION = (100, 2e5)  # and those for each size.
SHIFTS = 12  # Of each strained crystal, along the axes that have no flat wall.
CUBIC_OFFSETS = 100  # In a 3-D ball.
RINGS_BELOW = 0.85  # Rings are tried if the crystals hold less than this share of the usual count,
SCATTER_BELOW = 0.4  # and random places if they hold less than this.
RINGS_UP_TO = 2_000  # Up to this count, rings cost nothing to try.
MOST_SCATTERED = 200_000
# A container is vast if it holds this many spheres, and this many more for each that is wanted.
# No crystal is then laid through all of it.
VAST = (50_000, 30)

# Perfect fits, in which spheres touch with no room for rounding.
CONTACTS = {1: 1, 2: 3, 3: 6, 4: 12, 5: 20, 6: 36, 7: 63, 8: 120}  # For each sphere of a lattice.
MOST_CONTACTS = 300_000  # Certifying one that has more takes too long, unless it is a single file.
PERFECT_UP_TO = 2_000  # The count up to which spheres may fit a fixed size of `shrink` perfectly.

# The search for the least size at which an arrangement holds the spheres.
FIRST_GROWTH = 0.04  # A size that is too small grows by this share, and then by twice as much.
OVERESTIMATE = 0.2  # By so much the usual size may exceed a perfect fit.
BISECTIONS = 4
SIZE_PRECISION = 0.01  # The bisection ends within this share of the size.
LONG_LIST = 20_000  # Each try for a longer list takes a while, so a rougher answer must do.
SQUEEZE = 0.9  # The most that the open axes are then closed up.


def fullest_start(problem: Problem, divisions: int) -> Floats:
    """The most spheres that any plain arrangement holds. Of a list, they are the first."""
    return _first_answer(problem, functools.partial(_plain, divisions=divisions), mixes=True)


def paper_lattice(problem: Problem, divisions: int) -> Floats:
    """The most that the paper's lattice holds with no optimisation."""

    def lattice(equal: Problem, distance: float) -> Floats:
        return fullest_sites(equal, _paper_crystals(equal, distance, divisions))

    return _first_answer(problem, lattice, mixes=False)


def _first_answer(problem: Problem, arrangement: Arrangement, mixes: bool) -> Floats:
    """Listed spheres take the places of unit ones or, if it `mixes` them, places of their own."""
    if problem.radius != 1:  # The first spheres of a list.
        normalized = NormalizedProblem(problem)
        return _first_answer(normalized.problem, arrangement, mixes) * normalized.unit
    if (centers := _in_vast_container(problem, problem.max_count)) is not None:
        return centers
    centers = _fitting(problem, _touching_if_it_pays(unlisted(problem), arrangement))
    return _longest_prefix(problem, centers) if mixes and not problem.equal else centers


def sized_start(problem: Problem, count: int) -> Sized | None:
    """Centres for `count` spheres that need only a small open size, as `certify` takes them.

    There are none if a user's walls leave too little room for a plain arrangement at any size.
    """
    problem = problem.first(count)
    if problem.radius != 1:
        normalized = NormalizedProblem(problem)
        if (found := sized_start(normalized.problem, count)) is None:
            return None
        return found[0] * normalized.unit, found[1] and found[1] * normalized.unit
    if problem.is_ball and problem.equal:
        return smallest_ball(problem.dimension, count), None

    # Only a size that is fixed can make a perfect fit worth having.
    scales = problem.scales_freely and len(problem.container.open_axes) == problem.dimension
    if problem.equal and not scales and count <= PERFECT_UP_TO:
        found = _at_least_size(problem, count, touching=True)
        if found is None or certify(NormalizedProblem(problem), *found):
            return found
    return _at_least_size(problem, count, touching=False)


def _in_vast_container(problem: Problem, count: float) -> Floats | None:
    """Places for all `count` spheres, if the container is so large that nearly any will do."""
    if count == np.inf or usual_count(unlisted(problem)) < VAST[0] + VAST[1] * count:
        return None
    count = int(count)
    if count and (centers := pack_listed(problem, count)) is not None:
        return centers
    centers = _fitting(problem, _scattered(problem, _roomy_distance(problem), 2 * count + 50))
    return centers[:count] if len(centers) >= count else None


def _fitting(problem: Problem, centers: Floats) -> Floats:
    """Listed spheres in the places of unit ones, up to the first that a wall would not have."""
    if problem.given_radii is None:
        return centers
    centers = centers[: len(problem.given_radii)]
    inside = are_inside(problem, centers, problem.radii(len(centers)), max(slack(problem), 1e-9))
    return centers if inside.all() else centers[: inside.argmin()]


def _longest_prefix(problem: Problem, best: Floats) -> Floats:
    """Bisect for the most that `pack_listed` places."""
    count = most = guess = int(min(problem.max_count, 1.2 * usual_count(problem) + 2))
    while most - len(best) > len(best) * (0.1 if most > LONG_LIST else 0.01):
        if (centers := pack_listed(problem, count)) is None:
            most = count - 1
        elif len(best := centers) == guess:  # Small spheres beside a large one outdo the estimate.
            most = guess = int(min(problem.max_count, 4 * guess))
        count = most if most == guess else (len(best) + most + 1) // 2
    return best


def _roomy_distance(problem: Problem) -> float:
    """A distance between centres that rounding cannot bring below 2."""
    return 2 + 256 * EPSILON * (16 + float(np.abs(bounds(problem, 1.0)).max()))


def _touching_if_it_pays(problem: Problem, arrangement: Arrangement) -> Floats:
    """Spheres touch only where more of them fit that way, and the certificate agrees."""
    roomy, container = _roomy_distance(problem), problem.container
    wide_axes = max(int((np.ptp(bounds(problem, 1.0), axis=0) >= 1).sum()), 1)
    too_many = wide_axes > 1 and usual_count(problem) * CONTACTS[wide_axes] > MOST_CONTACTS
    if too_many or (isinstance(container, Region) and not len(planes(container).normals)):
        return arrangement(problem, roomy)
    touching = arrangement(problem, 2.0)
    scales = bool(container.walls) and not container.is_periodic  # Unlike a region or a cell.
    if scales and problem.is_inside(apart := touching * (roomy / 2), 1.0).all():
        return apart
    apart = arrangement(problem, roomy)
    pays = len(touching) > len(apart)
    return touching if pays and certify(NormalizedProblem(problem), touching) else apart


def _plain(
    problem: Problem, distance: float, divisions: int | None, enough: float = np.inf
) -> Floats:
    """The fullest plain arrangement, or one that holds `enough`. No `divisions` makes it quick."""
    if not has_room(problem):
        return np.empty((0, problem.dimension))
    container, usual = problem.container, usual_count(problem)
    gets_papers = divisions and (has_depth_grid(container) or not isinstance(container, Region))
    papers = _paper_crystals(problem, distance, divisions) if divisions and gets_papers else []
    if isinstance(container, Region):
        effort = IN_A_REGION if divisions else QUICKLY_IN_A_REGION
        found = [fullest_in_region(problem, container, distance, *effort)]
        if divisions and container.pieces > 1:
            found.append(fullest_in_pieces(problem, container, distance, *effort))
        best = max(*found, fullest_sites(problem, papers), key=len)
    else:
        aligned = _aligned_crystals(problem, distance, COUNTED_ROWS if divisions else QUICK_ROWS)
        best = fullest_sites(problem, aligned + papers)
        is_modest = (
            not problem.constraints.walls or container_volume(problem, 0.0) < 100 * RINGS_UP_TO
        )
        if (
            len(best) < enough
            and is_modest
            and (usual < RINGS_UP_TO or len(best) < RINGS_BELOW * usual)
        ):
            best = max(best, _concentric(with_walls(problem), distance), key=len)
    if len(best) < min(enough, SCATTER_BELOW * usual):
        best = max(
            best, _scattered(problem, distance, min(4 * usual + 50, MOST_SCATTERED)), key=len
        )
    return best


def _paper_crystals(problem: Problem, distance: float, divisions: int) -> list[Crystal]:
    lattice = Lattice(problem, divisions)
    crystals = [lattice.crystal(offset, distance / 2) for offset in lattice.offsets]
    return affordable(problem, crystals, PAPERS_ROWS)


def _aligned_crystals(problem: Problem, distance: float, rows: float) -> list[Crystal]:
    """Strained ones between the flat walls, a zigzag and, in a 3-D ball, the cubic one."""
    layout, rng, dimension = Layout.of(problem), np.random.default_rng(0), problem.dimension
    shifts = np.zeros((1, dimension))
    if not layout.flat.all():
        special = -special_points(dimension)
        shifts = np.vstack([special, np.eye(1, dimension), 2 * rng.random((SHIFTS, dimension))])
    choices = layout.fullest_choices(distance, rng)
    choices.append((densest(dimension), densest(dimension).steps * distance / 2))
    kinds = [[layout.crystal(*choice, shift) for shift in shifts for choice in choices]]
    if problem.is_equal_3d_ball:
        offsets = np.random.default_rng(0).random((CUBIC_OFFSETS, 3)) * [2, 2, 2 * LAYER]
        offsets = np.vstack([SPECIAL, offsets])
        kinds.append([CUBIC.placed(offset).placed(0.0, distance / 2) for offset in offsets])
    across = np.isin(range(dimension), [wall.axes[0] for wall in problem.container.outer_walls])
    if zigzag := layout.zigzag(distance, across):
        kinds.append([zigzag])
    return [crystal for kind in kinds for crystal in affordable(problem, kind, rows)]


def _scattered(problem: Problem, distance: float, draws: int) -> Floats:
    """Random places that are this far apart."""
    points = points_inside(with_walls(problem), np.random.default_rng(0), draws)
    return thinned(points, distance * (1 + 1e-9))


def _concentric(problem: Problem, distance: float) -> Floats:
    """Shells within shells for each round wall, and a single file for each flat one."""
    points = np.empty((1, 0))
    for wall in problem.container.outer_walls:
        least, most = radial_range(problem, wall, 1.0)
        if len(wall.axes) == 1:
            part = np.arange(int(2 * most / distance * (1 + ON_THE_WALL)) + 1.0)[:, None] * distance
            part -= part.mean()
        else:
            most = max(most - (distance - 2), least)  # Room for the rounding.
            shells = int((most - least) / distance * (1 + ON_THE_WALL)) + 1
            radii = np.maximum(most - distance * np.arange(shells), 0.0)
            part = _on_spheres(radii, len(wall.axes), distance)
        points = np.hstack([points.repeat(len(part), axis=0), np.tile(part, (len(points), 1))])
    return points[problem.is_inside(points, 1.0, slack(problem))]


def _on_spheres(radii: Floats, width: int, distance: float) -> Floats:
    """Points `distance` apart on a sphere of each radius: circles of latitude, and so on down."""
    points = np.empty((len(radii), 0))
    for axes in range(width, 1, -1):
        angle = 2 * np.arcsin(distance / np.maximum(2 * radii, distance))
        turn = 2 * np.pi if axes == 2 else np.pi
        fitting = (turn / angle * (1 + ON_THE_WALL)).astype(np.intp) + (axes > 2)
        counts = np.where(2 * radii * (1 + ON_THE_WALL) < distance, 1, fitting)
        sphere, step = ragged(counts)
        angles = step * (turn / np.maximum(counts - (axes > 2), 1))[sphere]
        points = np.column_stack([points[sphere], radii[sphere] * np.cos(angles)])
        radii = radii[sphere] * np.sin(angles)
    return np.column_stack([points, radii])


def _at_least_size(problem: Problem, count: int, touching: bool) -> Sized | None:
    """Bisect for nearly the least open size at which a plain arrangement holds `count`."""
    carries_size = problem.container.carries_size

    @functools.cache
    def attempt(size: float) -> Floats | None:
        closed = problem.closed_at(size)
        centers = None if problem.equal else pack_listed(closed, count)
        if centers is None:
            centers = _in_vast_container(closed, count)
        if centers is None and usual_count(closed := unlisted(closed)) >= count / 3:
            centers = _plain(closed, 2.0 if touching else _roomy_distance(closed), None, count)
        return centers if centers is not None and len(centers) >= count else None

    size, growth = usual_size(problem, count), FIRST_GROWTH
    low = size / (1 + (OVERESTIMATE if count < LONG_LIST else growth))
    while (best := attempt(size)) is None:
        if size > MAX_LENGTH or room_ends(problem, size) is not None:  # It will never hold more.
            centers = fullest_start(problem.closed_at(size), DIVISIONS)
            found = centers[:count], size if carries_size else None
            return found if len(centers) >= count else None
        low, size, growth = size, size * (1 + growth), min(2 * growth, 1.0)
    for _ in range(0 if count > LONG_LIST and not problem.equal else BISECTIONS):
        if size - low < SIZE_PRECISION * size:
            break
        if (smaller := attempt(middle := (low + size) / 2)) is not None:
            best, size = smaller, middle
        else:
            low = middle
    # Specks need little more room than the others do, however large the usual size is.
    if not problem.equal and speck_count(radii := problem.radii(count), problem.dimension):
        steps = float(radii.min()) * 1.001 * np.append(0, 2.0 ** np.arange(40))
        sizes = [each for each in (least_size(problem, count) + steps).tolist() if each < size]
        first = bisect.bisect(sizes, False, key=lambda each: attempt(each) is not None)
        if first < len(sizes) and (smaller := attempt(sizes[first])) is not None:
            best, size = smaller, sizes[first]
    if carries_size:
        return best[:count], size
    return _closed_up(problem, _least_reaching(problem, best, count), touching), None


def _least_reaching(problem: Problem, centers: Floats, count: int) -> Floats:
    """The `count` centres that need the least open size."""
    centers = drop_outermost(unlisted(problem), centers, count)
    core, radii = problem.container.core_wall, problem.radii(count)
    for wall in () if problem.constraints.walls else open_walls(problem):
        if len(wall.axes) == 1 and not (core and core.axes == wall.axes):
            along = centers[:, wall.axes[0]]  # Centre them between the two planes.
            along -= ((along + radii).max() + (along - radii).min()) / 2
    return centers


def _closed_up(problem: Problem, centers: Floats, touching: bool) -> Floats:
    """Rows were spread from wall to wall, so the open axes may shrink until spheres touch."""
    if not (touching and problem.scales_freely and problem.equal):
        return centers
    axes, container = problem.container.open_axes, problem.container
    pairs, shifts = container.near_pairs(centers, np.full(len(centers), 1 / SQUEEZE))
    squares = (centers[pairs[:, 0]] - centers[pairs[:, 1]] - shifts * container.periods) ** 2
    along = squares[:, axes].sum(axis=1)
    needed = (4 - squares.sum(axis=1) + along)[along > 1e-6] / along[along > 1e-6]
    centers[:, axes] *= min(1.0, needed.max(initial=SQUEEZE**2) ** 0.5)
    return centers
