"""From a method's nearly feasible centres to numbers that pass the certificate.

Scaling the centres apart is tried first. It cannot mend a perfect fit, such as 13 spheres at
ρ/r = 3, nor anything beside a wall that does not scale. There, Gauss-Newton steps close the
overlaps.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from .certificate import Certificate, verify
from .neighbors import growth, image_pairs, pair_lines, pairs_within
from .normalized import NormalizedProblem
from .packing import Packing
from .problem import Problem
from .types import EPSILON, Floats, Indices, directions, norms
from .walls import Quadric, Round

STEPS = 60  # Degenerate contacts only halve their error in each.
PATIENCE = 8  # Steps in a row that do not halve the worst overlap. Then there is no room.
LINEAR = 0.01  # Overlaps up to this many radii are small enough for a linear correction.
ROUNDING = 9 * EPSILON  # Times the extent, the noise of the arithmetic.
CLOSE_CALL = 1e-5  # A ratio this little above the container's may be a perfect fit.
MAX_MADE_EXACT = 1_000  # Spheres. For more, making a tight packing exact is not worth the wait.
DIGITS = 12  # A perfect fit often lies on round numbers, which binary holds exactly.
WIDENINGS = (0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)  # Of a size that came with the centres.

Certified: TypeAlias = tuple[Packing, Certificate]


def extent(centers: Floats) -> float:
    """How far unit spheres at these centres reach along any axis."""
    return 1 + float(np.abs(centers).max(initial=0.0))


def project(problem: Problem, centers: Floats, margin: float = 0.0) -> Floats:
    """Centres nearby whose every gap is `margin` or more, as nearly as there is room.

    The problem is a normalized one. Its open walls give way, so it must not be one that
    `carries_size`.
    """
    radii, periods = problem.radii(len(centers)), problem.container.periods
    pairs, shifts = image_pairs(centers, radii * (1 + LINEAR), 0.0, periods)
    enough = margin / 2 or ROUNDING * extent(centers)
    best, least, goal, waited = centers, math.inf, math.inf, 0
    for _ in range(STEPS if len(centers) else 0):
        lines = centers[pairs[:, 0]] - centers[pairs[:, 1]] - shifts * periods
        spheres, wall_gaps, normals = _wall_contacts(problem, centers, margin + LINEAR)
        shortfalls = margin - np.concatenate([norms(lines) - radii[pairs].sum(axis=1), wall_gaps])
        worst = float(shortfalls.max(initial=0.0))
        if worst < least:
            best, least = centers, worst
        goal, waited = (worst / 2, 0) if worst < goal else (goal, waited + 1)
        if worst <= enough or worst > LINEAR or waited == PATIENCE:
            break
        # Constraints that the step could break are held where they are.
        active = np.flatnonzero(shortfalls > -worst)
        jacobian = _gap_jacobian(len(centers), pairs, directions(lines), spheres, normals)[active]
        wanted = np.maximum(shortfalls[active], 0) / worst
        step = lsmr(jacobian, wanted, atol=1e-8, btol=1e-8, maxiter=200)[0]
        centers = centers + worst * step.reshape(centers.shape)
    return best


def _wall_contacts(
    problem: Problem, centers: Floats, within: float
) -> tuple[Indices, Floats, Floats]:
    """`Wall.contacts` of all the walls that are not open."""
    radii = problem.radii(len(centers))
    closed = problem.closed_around(centers, radii)
    found = [(np.empty(0, dtype=np.intp), radii[:0], centers[:0])]
    for wall, stated in zip(closed.walls, problem.walls, strict=True):
        if not (isinstance(stated, Round) and stated.radius == math.inf):
            found.append(wall.contacts(centers, radii, within))
    spheres, gaps, normals = map(np.concatenate, zip(*found, strict=True))
    return spheres, gaps, normals


def _gap_jacobian(
    count: int, pairs: Indices, apart: Floats, at_walls: Indices, normals: Floats
) -> "sparse.csr_array":
    """The derivatives of the pairs' gaps, then of the gaps at walls, by the coordinates."""
    dimension, (first, second) = apart.shape[1], pairs.T
    pair_rows, wall_rows = np.arange(len(pairs)), len(pairs) + np.arange(len(at_walls))
    rows = np.concatenate([pair_rows, pair_rows, wall_rows]).repeat(dimension)
    spheres = np.concatenate([first, second, at_walls])
    columns = (dimension * spheres[:, None] + np.arange(dimension)).ravel()
    entries = np.concatenate([apart, -apart, normals]).ravel()
    shape = (len(pairs) + len(at_walls), count * dimension)
    return sparse.csr_array((entries, (rows, columns)), shape=shape)


def certify(
    normalized: NormalizedProblem, centers: Floats, size: float | None = None
) -> Certified | None:
    """The packing that a tiny correction makes of these centres, which are normalized.

    It is exact where that can be had, and tight otherwise. An open size is the least that holds
    them; that of a region or a periodic side is as near to `size`, also normalized, as it can be.
    Where the whole container is open and scales, any correction will do.
    """
    problem = normalized.problem
    if not np.isfinite(centers).all() or len(centers) > problem.max_count:
        return None
    if problem.container.carries_size:
        attempts = _sized_corrections(problem, centers, size)
    else:
        attempts = ((each, None) for each in _corrections(problem, centers))
    tight = None
    for attempt in attempts:
        packing = normalized.packing(*attempt)
        certificate = verify(packing)
        if certificate.kind == "exact":
            return packing, certificate
        if certificate.kind == "tight":
            tight = tight or (packing, certificate)
    return tight


def certify_radii(problem: Problem, centers: Floats, radii: Floats) -> Certified | None:
    """An exact packing of these centres in this container, its radii no smaller than they must be.

    All is in the problem's own unit, and its own radii are ignored. Each sphere gives up its share
    of its own worst overlap, but equal radii stay equal. `None` if a sphere has no room at all.
    """
    if not (np.isfinite(centers).all() and np.isfinite(radii).all() and (radii > 0).all()):
        return None
    pinned = [sphere for sphere in problem.constraints.pins if sphere < len(centers)]
    given, centers = centers, problem.container.wrap(centers).copy()
    centers[pinned] = given[pinned]
    fitted = _fitted_radii(problem, centers, radii)
    if equal := len(np.unique(radii)) == 1:
        fitted = np.full_like(radii, fitted.min())
    noise = EPSILON * np.abs(problem.container.bounds).max()
    for shrunk in (fitted - noise * share for share in (0, 2, 16, 256, 65_536)):
        if not (shrunk > 0).all():
            break
        sized = dataclasses.replace(problem, given_radii=shrunk)
        if equal and problem.given_radii is None:
            sized = dataclasses.replace(problem, radius=float(shrunk[0]))
        packing = Packing.of(sized, centers)
        if (certificate := verify(packing)).kind == "exact":
            return packing, certificate
    return None


def largest_sum(problem: Problem, centers: Floats, radii: Floats) -> Floats:
    """The radii that fit these centres with the least loss in all, which is a linear program.

    None grows, and none loses more than half unless its share of an overlap is more than that.
    """
    from scipy import optimize  # Slow to import, and only a repair needs it.

    centers = problem.container.wrap(centers)
    inside, fitted = _within_walls(problem, centers, radii), _fitted_radii(problem, centers, radii)
    if not (fitted > 0).all():
        return radii
    pairs, lines = pair_lines(centers, inside, problem.gap, problem.container.periods)
    overlaps = inside[pairs].sum(axis=1) - (norms(lines) - problem.gap)
    if (unit := overlaps.max(initial=0.0)) <= 0:  # Losses in this unit suit the solver's tolerance.
        return inside
    rows = (np.arange(len(pairs)).repeat(2), pairs.ravel())
    matrix: Any = sparse.csr_array((-np.ones(pairs.size), rows), shape=(len(pairs), len(radii)))
    most = np.maximum(inside - fitted, inside / 2) / unit
    bounds = [(0.0, loss) for loss in most.clip(max=1).tolist()]
    losses = optimize.linprog(np.ones_like(most), matrix, -overlaps / unit, bounds=bounds).x
    return fitted if losses is None else inside - unit * losses


def _fitted_radii(problem: Problem, centers: Floats, radii: Floats) -> Floats:
    """The radii, cut back to the walls and then to each other, in floating point."""
    radii, shares = _within_walls(problem, centers, radii), np.ones(len(radii))
    if (radii > 0).all():
        pairs, lines = pair_lines(centers, radii, problem.gap, problem.container.periods)
        fitting = (norms(lines) - problem.gap) / radii[pairs].sum(axis=1)
        np.minimum.at(shares, pairs, fitting[:, None])
    return radii * shares


def _within_walls(problem: Problem, centers: Floats, radii: Floats) -> Floats:
    for wall in problem.walls:
        gaps = wall.gaps(centers, radii)
        room = wall.room(centers) if isinstance(wall, Quadric) else radii + gaps
        radii = np.where(gaps < 0, np.minimum(radii, room), radii)
    return radii


def separate(centers: Floats, radii: Floats | float = 1.0) -> Floats:
    """Scale the centres until the closest two spheres touch, with room for the rounding."""
    if len(centers) < 2:
        return np.zeros_like(centers)
    factor = growth(centers, radii) or 1.0  # No scaling parts two centres that coincide.
    return centers * ((1 + _room(centers / factor) / float(np.min(radii))) / factor)


def least_scale(problem: Problem, centers: Floats) -> float:
    """The factor for both the centres and the container at which the spheres just fit.

    It is infinite if two centres coincide, or one lies outside. The problem `scales_freely`.
    """
    radii = problem.radii(len(centers))
    reaches = radii + problem.margin
    shares = [growth(centers, radii + problem.gap / 2, problem.container.periods)]
    for wall in problem.walls:  # A wall that is further off than the closest pair does not decide.
        within = max(shares[0] - 1, 0.0) * float(reaches.max())
        shares.append(float((1 + wall.near_gaps(centers, radii, within) / reaches).min()))
    return 1 / min(shares) if min(shares) > 0 else math.inf


def _room(centers: Floats) -> float:
    """A gap that survives rounding, which moves a centre by ε times its distance from the origin.

    The constant makes it wide enough for the certificate to decide in floating point.
    """
    return EPSILON * (64 + 2 * math.sqrt(centers.shape[1]) * extent(centers))


def _sized_corrections(
    problem: Problem, centers: Floats, size: float | None
) -> Iterator[tuple[Floats, float | None]]:
    """Corrections of centres together with the open size of a region or a periodic side."""
    radii, axes = problem.radii(len(centers)), problem.container.open_axes
    size = problem.size_needed(centers, radii) if size is None else size
    if not 0 < size < math.inf:
        return
    closed = problem.closed_at(size)
    if problem.scales_freely and len(axes) == problem.dimension and len(centers):
        if (factor := least_scale(closed, centers)) < math.inf:
            room = _room(closed.container.bounds * factor) / (radii.min() + problem.margin)
            for scale in (factor * (1 + room), factor * (1 + 16 * room)):
                yield centers * scale, size * scale
        return
    for share in WIDENINGS:
        stretched = centers.copy()
        stretched[:, axes] *= 1 + share
        for attempt in _corrections(problem.closed_at(size * (1 + share)), stretched):
            yield attempt, size * (1 + share)


def _corrections(problem: Problem, centers: Floats) -> Iterator[Floats]:
    """Corrected centres, the cheapest first. There are none if the overlaps are deep."""
    radii = problem.radii(len(centers))
    if not len(centers):
        yield centers
        return
    scales = problem.scales_about_center
    apart = separate(centers, radii) if scales else centers
    if scales and len(problem.container.open_axes) == problem.dimension:
        yield apart
        return
    if scales and not problem.is_open and problem.is_inside(apart, radii).all():
        yield apart
    worst = _worst_overlap(problem, centers, radii)
    if worst <= ROUNDING * extent(centers):  # Such as a lattice that fits perfectly.
        yield centers
        if len(centers) > MAX_MADE_EXACT and worst > 0:
            yield _stretched(problem, centers.round(DIGITS), radii)
            return
    if worst > LINEAR / 10:
        if not scales or _worst_overlap(problem, apart, radii) > LINEAR / 10:
            return
        centers = apart

    # Where the spheres have room, a margin makes the answer exact. A perfect fit has none.
    yield _stretched(problem, project(problem, centers, 8 * _room(centers)), radii)
    touching = project(problem, centers)
    for attempt in (touching.round(DIGITS), touching):
        if problem.is_open:
            yield _stretched(problem, attempt, radii)
        yield attempt
    if len(problem.container.open_axes) == 1 and not problem.container.is_periodic:
        yield _stacked(problem, touching, radii)


def _worst_overlap(problem: Problem, centers: Floats, radii: Floats) -> float:
    problem = problem.closed_around(centers, radii)
    at_walls = [-float(wall.near_gaps(centers, radii, 0.0).min()) for wall in problem.walls]
    return max([1 - growth(centers, radii, problem.container.periods), *at_walls])


def _stretched(problem: Problem, centers: Floats, radii: Floats) -> Floats:
    """Stretch the centres along the open axes, to part the pairs that a slight stretch can."""
    axes, room = problem.container.open_axes, _room(centers)
    if not axes:
        return centers
    pairs, lines = pair_lines(centers, radii + room / 2, 0.0, problem.container.periods)
    along = (lines[:, axes] ** 2).sum(axis=1)
    lacking = (radii[pairs].sum(axis=1) + room) ** 2 - (lines**2).sum(axis=1)
    helped = lacking < CLOSE_CALL * along
    stretched = centers.copy()
    stretched[:, axes] *= np.sqrt(1 + (lacking[helped] / along[helped]).max(initial=0.0))
    return stretched


def _stacked(problem: Problem, centers: Floats, radii: Floats) -> Floats:
    """Lift each sphere along the open axis, from the lowest up, until it clears those below.

    This staggers a layer that fits perfectly, such as seven spheres in a cylinder of radius 3.
    """
    (axis,), room, centers = problem.container.open_axes, _room(centers) / 8, centers.copy()
    for wall in problem.container.outer_walls:
        play = np.maximum(wall.radius - radii - room, 0.0)
        reach = wall.reach(centers)
        centers[:, wall.axes] *= (np.minimum(reach, play) / (reach + 1e-300))[:, None]
    heights = centers[:, axis].copy()
    pairs = pairs_within(centers, radii * (1 + LINEAR))
    pairs = np.take_along_axis(pairs, heights[pairs].argsort(axis=1, kind="stable"), axis=1)
    pairs = pairs[np.lexsort((pairs[:, 1], heights[pairs[:, 1]]))]
    across = np.delete(centers[pairs[:, 0]] - centers[pairs[:, 1]], axis, axis=1)
    rises = np.sqrt(np.maximum((radii[pairs].sum(axis=1) + room) ** 2 - (across**2).sum(axis=1), 0))
    for (lower, upper), rise in zip(pairs.tolist(), rises.tolist(), strict=True):
        heights[upper] = max(heights[upper], heights[lower] + rise)
    centers[:, axis] = heights - (heights - centers[:, axis]).max() / 2
    return centers
