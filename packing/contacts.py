"""What touches what, and which spheres are free to rattle."""

from dataclasses import dataclass

import numpy as np

from .neighbors import pairs_within
from .packing import Packing
from .types import Floats, Indices, Mask, directions

TOUCHING = 1e-5  # A gap under this many radii is a contact.
FEW = 30  # Up to this count, symmetry may hold a sphere with fewer than d + 1 contacts.


@dataclass(frozen=True, eq=False)
class Contacts:
    pairs: Indices  # Rows (i, j) of spheres that touch.
    wall: Indices  # The spheres that touch a wall.
    loose: Indices  # The spheres that the others do not hold in place.


def find_contacts(packing: Packing) -> Contacts:
    """The contacts of a valid packing. With a gap, spheres touch when that is all they have."""
    centers, radii = packing.centers / packing.radius, packing.radii / packing.radius
    pairs = pairs_within(centers, radii * (1 + TOUCHING / 2) + packing.gap / packing.radius / 2)
    at_wall, wall_pushes = _wall_contacts(packing)
    apart = directions(centers[pairs[:, 0]] - centers[pairs[:, 1]])
    held = _held(
        packing,
        owner=np.concatenate([pairs[:, 0], pairs[:, 1], at_wall]),
        other=np.concatenate([pairs[:, 1], pairs[:, 0], at_wall]),
        pushes=np.vstack([apart, -apart, wall_pushes]),
    )
    return Contacts(pairs, np.unique(at_wall), np.flatnonzero(~held))


def _wall_contacts(packing: Packing) -> tuple[Indices, Floats]:
    """The sphere at each contact with a wall, and the direction of the push."""
    centers, radii = packing.centers, packing.radii
    spheres, pushes = [], []
    for wall in packing.problem.walls:
        touching = np.flatnonzero(wall.gaps(centers, radii) <= TOUCHING * radii)
        spheres.append(touching)
        pushes.append(wall.normals(centers[touching], radii[touching]))
    for outer in packing.container.outer_walls:  # A sphere as wide as a wall is gripped all round.
        gripped = np.flatnonzero(outer.radius - radii <= TOUCHING * radii)
        for push in np.eye(packing.dimension)[list(outer.axes)]:
            spheres += [gripped, gripped]
            pushes += [np.tile(sign * push, (len(gripped), 1)) for sign in (1, -1)]
    real = (stacked := np.vstack(pushes)).any(axis=1)
    return np.concatenate(spheres)[real], stacked[real]


def _held(packing: Packing, owner: Indices, other: Indices, pushes: Floats) -> Mask:
    """Peel off the spheres that have too few contacts with the rest to be held by them."""
    held = np.ones(packing.count, dtype=bool)
    while True:
        firm = held[owner] & held[other]
        owner, other, pushes = owner[firm], other[firm], pushes[firm]
        still = np.bincount(owner, minlength=packing.count) > packing.dimension
        if packing.count <= FEW:
            still = np.array([_balance(pushes[owner == i]) for i in range(packing.count)], bool)
        still[list(packing.problem.constraints.pins)] = True
        if (still == held).all():
            return held
        held = still


def _balance(pushes: Floats) -> bool:
    """Whether some mix of these pushes cancels."""
    from scipy.optimize import nnls  # Slow to import, and needed for a few spheres only.

    if len(pushes) < 2:
        return False
    matrix = np.vstack([pushes.T, np.ones(len(pushes))])
    return bool(nnls(matrix, np.eye(len(matrix))[-1])[1] < 1e-5)


def count_contacts(packing: Packing) -> dict[str, int]:
    found = find_contacts(packing)
    return {
        "contacts": len(found.pairs),
        "wall_contacts": len(found.wall),
        "loose_spheres": len(found.loose),
    }
