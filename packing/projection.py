"""Removing tiny overlaps by Gauss-Newton steps, each the shortest that closes them.

Scaling cannot mend a perfect fit, such as 13 spheres at ρ/r = 3, as it has no room to give. Nor can
it mend anything beside a wall that does not scale.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from .neighbors import pair_gaps, pairs_within
from .problem import Problem
from .types import EPSILON, Floats, Indices, directions

STEPS = 60  # Degenerate contacts only halve their error in each.
PATIENCE = 8  # Steps in a row that do not halve the worst overlap. Then there is no room.
LINEAR = 0.01  # Overlaps up to this many radii are small enough for a linear correction.
ROUNDING = 9 * EPSILON  # Times the extent, the noise of the arithmetic.


def extent(centers: Floats) -> float:
    return 1 + float(np.abs(centers).max(initial=0.0))


def project(problem: Problem, centers: Floats, margin: float = 0.0) -> Floats:
    """Centres nearby whose every gap is `margin` or more, as nearly as there is room.

    The problem is a frame's. Its open walls give way.
    """
    radii = problem.radii(len(centers))
    pairs = pairs_within(centers, radii * (1 + LINEAR))
    enough = margin / 2 or ROUNDING * extent(centers)
    best, least, goal, waited = centers, math.inf, math.inf, 0
    for _ in range(STEPS if len(centers) else 0):
        closed = (
            problem.closed_at(problem.size_needed(centers, radii)) if problem.is_open else problem
        )
        fixed = [a for a, b in zip(closed.walls, problem.walls, strict=True) if not _is_open(b)]
        gaps = [pair_gaps(centers, radii, pairs), *(wall.gaps(centers, radii) for wall in fixed)]
        shortfalls = margin - np.concatenate(gaps)
        worst = float(shortfalls.max(initial=0.0))
        if worst < least:
            best, least = centers, worst
        goal, waited = (worst / 2, 0) if worst < goal else (goal, waited + 1)
        if worst <= enough or worst > LINEAR or waited == PATIENCE:
            break
        # Constraints that the step could break are held where they are.
        active = np.flatnonzero(shortfalls > -worst)
        normals = [wall.normals(centers, radii) for wall in fixed]
        jacobian = _gap_jacobian(centers, pairs, normals)[active]
        wanted = np.maximum(shortfalls[active], 0) / worst
        step = lsmr(jacobian, wanted, atol=1e-8, btol=1e-8, maxiter=200)[0]
        centers = centers + worst * step.reshape(centers.shape)
    return best


def _is_open(wall: object) -> bool:
    return getattr(wall, "radius", None) == math.inf


def _gap_jacobian(centers: Floats, pairs: Indices, normals: list[Floats]) -> "sparse.csr_array":
    """The derivatives of the pairs' gaps, then of each wall's gaps, by the coordinates."""
    (count, dimension), (first, second) = centers.shape, pairs.T
    apart = directions(centers[first] - centers[second])
    pair_rows, wall_rows = np.arange(len(pairs)), np.arange(count * len(normals))
    rows = np.concatenate([pair_rows, pair_rows, len(pairs) + wall_rows]).repeat(dimension)
    spheres = np.concatenate([first, second, wall_rows % count])
    columns = (dimension * spheres[:, None] + np.arange(dimension)).ravel()
    entries = np.concatenate([apart, -apart, *normals]).ravel()
    shape = (len(pairs) + len(wall_rows), centers.size)
    return sparse.csr_array((entries, (rows, columns)), shape=shape)
