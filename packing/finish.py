"""From a method's nearly feasible centres to numbers that pass the certificate."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from .certificate import Certificate, verify
from .errors import InputError
from .frame import Frame
from .neighbors import growth, pairs_within
from .packing import Packing
from .problem import Problem
from .projection import LINEAR, ROUNDING, extent, project
from .types import EPSILON, Floats

Certified: TypeAlias = tuple[Packing, Certificate]

CLOSE_CALL = 1e-5  # A ratio this little above the container's may be a perfect fit.
FEW = 1_000  # Spheres. For more, turning a tight packing into an exact one is not worth the wait.
DIGITS = 12  # A perfect fit often lies on round numbers, which binary holds exactly.


def certify(frame: Frame, centers: Floats) -> Certified | None:
    """The packing that a tiny correction makes of these centres, which are the frame's.

    It is exact where that can be had, and tight otherwise. An open size is the least that holds
    them. Where the whole container is open and scales, any correction will do.
    """
    if not np.isfinite(centers).all() or len(centers) > frame.problem.most:
        return None
    tight = None
    for attempt in _corrections(frame.problem, centers):
        packing = frame.packing(attempt)
        certificate = verify(packing)
        if certificate.kind == "exact":
            return packing, certificate
        if certificate.kind == "tight":
            tight = tight or (packing, certificate)
    return tight


def separate(centers: Floats, radii: Floats | float = 1.0) -> Floats:
    """Scale the centres until the closest two spheres touch, with room for the rounding."""
    if len(centers) < 2:
        return np.zeros_like(centers)
    if (factor := growth(centers, radii)) == 0:
        raise InputError("two centres coincide, so no scaling can separate them")
    return centers * ((1 + _room(centers / factor) / float(np.min(radii))) / factor)


def _room(centers: Floats) -> float:
    """Rounding moves a centre by ε times its distance from the origin. The constant clears the
    certificate's margin, which spares it the exact arithmetic."""
    return EPSILON * (64 + 2 * math.sqrt(centers.shape[1]) * extent(centers))


def _corrections(problem: Problem, centers: Floats) -> Iterator[Floats]:
    """Ever more laborious corrections, as long as there is hope."""
    radii = problem.radii(len(centers))
    if not len(centers):
        yield centers
        return
    try:
        apart = separate(centers, radii)
    except InputError:
        return
    if problem.is_plain and len(problem.container.open_axes) == problem.dimension:
        yield apart
        return
    if problem.is_plain and not problem.is_open and problem.is_inside(apart, radii).all():
        yield apart
    worst = _worst_overlap(problem, centers, radii)
    if worst <= ROUNDING * extent(centers):  # Such as a lattice that fits perfectly.
        yield centers
        if len(centers) > FEW and worst > 0:
            yield _stretched(problem, centers.round(DIGITS), radii)
            return
    if worst > LINEAR / 10:
        if not problem.is_plain or _worst_overlap(problem, apart, radii) > LINEAR / 10:
            return
        centers = apart

    # Where the spheres have room, a margin makes the answer exact. A perfect fit has none.
    yield _stretched(problem, project(problem, centers, 8 * _room(centers)), radii)
    touching = project(problem, centers)
    for attempt in (touching.round(DIGITS), touching):
        if problem.is_open:
            yield _stretched(problem, attempt, radii)
        yield attempt
    if len(problem.container.open_axes) == 1:
        yield _stacked(problem, touching, radii)


def _worst_overlap(problem: Problem, centers: Floats, radii: Floats) -> float:
    if problem.is_open:
        problem = problem.closed_at(problem.size_needed(centers, radii))
    return max(1 - growth(centers, radii), -float(problem.wall_gaps(centers, radii).min()))


def _stretched(problem: Problem, centers: Floats, radii: Floats) -> Floats:
    """Stretch the open axes until no pair overlaps that a slight stretch can part."""
    axes, room = problem.container.open_axes, _room(centers)
    if not axes:
        return centers
    first, second = pairs_within(centers, radii + room / 2).T
    lines = centers[first] - centers[second]
    along = (lines[:, axes] ** 2).sum(axis=1)
    lacking = (radii[first] + radii[second] + room) ** 2 - (lines**2).sum(axis=1)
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
        centers[:, wall.axes] *= (
            np.minimum(wall.reach(centers), play) / (wall.reach(centers) + 1e-300)
        )[:, None]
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
