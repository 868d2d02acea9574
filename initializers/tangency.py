"""The spheres that touch four given ones: systems (13) and (14).

A sphere (u, s) touches a sphere (c, r) when ‖u − c‖² = (s + r)². With c = 0 and r = −ρ the same
equation says that it touches the wall, so one solver serves both systems.
"""

import numpy as np

from ..packing.types import Floats, Spheres, norms

DEGENERATE = 1e-9  # Four spheres around one circle are touched by a whole family, or by none.
SIGNATURE = np.array([1.0, 1.0, 1.0, -1.0])


def touching_spheres(quadruples: Floats) -> Spheres:
    """Every solution with s > 0, for an (m, 4, 4) array of spheres as rows (x, y, z, r)."""
    # With w = (u − c₀, s + r₀) and d = (c − c₀, r₀ − r), the first equation is <w, w> = 0 in
    # the form x² + y² + z² − t². Subtracting it from the others leaves <d, w> = <d, d>/2.
    first = quadruples[:, 0]
    d = (quadruples[:, 1:] - first[:, None]) * SIGNATURE
    matrix, right = d * SIGNATURE, (d * d) @ SIGNATURE / 2

    # Three linear equations in four unknowns leave a line, w = point + t·direction. Working in
    # all four unknowns at once makes coplanar centres no special case.
    minors = [np.linalg.det(np.delete(matrix, k, axis=2)) * (-1) ** k for k in range(4)]
    direction = np.stack(minors, axis=1)
    regular = norms(direction) > DEGENERATE * norms(matrix).prod(axis=1)
    direction = direction[regular] / norms(direction[regular])[:, None]
    square = np.concatenate([matrix[regular], direction[:, None]], axis=1)
    point = np.linalg.solve(square, np.pad(right[regular], ((0, 0), (0, 1)))[..., None])[..., 0]

    a, b, c = direction**2 @ SIGNATURE, (point * direction) @ SIGNATURE, point**2 @ SIGNATURE
    with np.errstate(divide="ignore", invalid="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - a * c), b))  # The form that does not cancel.
        w = np.concatenate([point + t[:, None] * direction for t in (q / a, c / q)])
    found = w + np.tile(first[regular] * SIGNATURE, (2, 1))
    found = found[np.isfinite(found).all(axis=1) & (found[:, 3] > 0)]
    return Spheres(found[:, :3], found[:, 3])
