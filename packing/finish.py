"""From a solver's nearly feasible centres to numbers that pass the certificate."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from .certificate import Certificate, verify
from .errors import InputError
from .neighbors import closest_distance, near_pairs
from .types import Floats, Indices, Packing, norms

EPSILON = float(np.finfo(float).eps)
CLOSE_CALL = 1e-5  # A ratio this little above the container's may be a perfect fit.
PROJECTIONS = 60  # Degenerate contacts only halve their error in each.
ROUNDING = 2e-15  # An overlap this small, in radii, is the noise of the arithmetic.


def separate(centers: Floats, radius: float) -> Floats:
    """Scale the centres until the closest two spheres touch, with room for the rounding."""
    if len(centers) < 2:
        return np.zeros_like(centers)
    closest = closest_distance(centers)
    if closest == 0:
        raise InputError("two centres coincide, so no scaling can separate them")
    # Rounding moves a centre by ε times its distance from the origin. The constant clears the
    # certificate's margin, which spares it the exact arithmetic.
    room = EPSILON * (64 + 4 * float(norms(centers).max()) / closest)
    return centers * (2 / closest * (1 + room)) * radius


def enclose(centers: Floats, radius: float) -> Packing:
    """The centres, separated, in the smallest container that is sure to hold them."""
    centers = separate(centers, radius)
    reach = float(norms(centers / radius).max(initial=0.0))
    container = (reach + 1) * (1 + 8 * EPSILON) * radius if reach else radius
    return Packing(centers, radius, container)


def fit(centers: Floats, radius: float, container: float) -> tuple[Packing, Certificate] | None:
    """Certify unit-sphere `centers` in a given container, if a tiny correction can do so."""
    ratio = container / radius
    try:
        apart = separate(centers, radius)
    except InputError:
        return None
    achieved = 1 + float(norms(apart / radius).max(initial=0.0))
    if not achieved <= ratio * (1 + CLOSE_CALL):
        return None
    if achieved > ratio * (1 - 1e-13) and len(centers) > 1:
        centers = project(centers, ratio)
        apart = separate(centers, radius)
    certified = None
    for attempt in (apart, centers * radius, centers.round(12) * radius):
        packing = Packing(attempt, radius, container)
        certificate = verify(packing)
        if certificate.kind == "exact":
            return packing, certificate
        if certificate.kind == "tight":
            certified = certified or (packing, certificate)
    return certified


def project(centers: Floats, ratio: float) -> Floats:
    """Remove tiny overlaps by Gauss-Newton steps, each the shortest that closes them.

    Scaling cannot mend a perfect fit, such as 13 spheres at ρ/r = 3, as it has no room to give.
    """
    pairs = near_pairs(centers, 2.01)
    for _ in range(PROJECTIONS):
        lines, reach = centers[pairs[:, 0]] - centers[pairs[:, 1]], norms(centers)
        gaps = np.concatenate([norms(lines) - 2, ratio - 1 - reach])
        worst = -gaps.min()
        if worst <= ROUNDING * ratio or worst > 0.01:
            break
        # Constraints that the step could break are held where they are.
        active = gaps < worst
        jacobian = _gap_jacobian(centers, pairs[:, 0], pairs[:, 1])[active]
        step = lsmr(jacobian, -np.minimum(gaps[active], 0) / worst, atol=1e-8, btol=1e-8,
                    maxiter=200)[0]  # fmt: skip
        centers = centers + worst * step.reshape(-1, 3)
    return centers


def _gap_jacobian(centers: Floats, first: Indices, second: Indices) -> "sparse.csr_array":
    """The derivatives of the pairs' gaps, then of the wall gaps, by the coordinates."""
    lines = centers[first] - centers[second]
    normals = lines / norms(lines)[:, None]
    inward = -centers / np.maximum(norms(centers), EPSILON)[:, None]
    pair_rows, spheres = np.arange(len(first)), np.arange(len(centers))
    rows = np.concatenate([pair_rows, pair_rows, len(first) + spheres]).repeat(3)
    columns = (3 * np.concatenate([first, second, spheres])[:, None] + np.arange(3)).ravel()
    return sparse.csr_array((np.concatenate([normals, -normals, inward]).ravel(), (rows, columns)))
