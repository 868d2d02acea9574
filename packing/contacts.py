"""What touches what, and which spheres are free to rattle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from .neighbors import near_pairs
from .types import Floats, Indices, Packing, norms

TOUCHING = 1e-5  # A gap under this many radii is a contact.
FEW = 30  # Up to this count, symmetry may hold a sphere with fewer than four contacts.


@dataclass(frozen=True, eq=False)
class Contacts:
    pairs: Indices  # Rows (i, j) of spheres that touch.
    wall: Indices  # The spheres that touch the wall.
    loose: Indices  # The spheres that the others do not hold in place.


def find_contacts(packing: Packing) -> Contacts:
    """The contacts of a valid packing."""
    centers = packing.centers / packing.radius
    pairs = near_pairs(centers, 2 + TOUCHING)
    wall = np.flatnonzero(norms(centers) >= packing.ratio - 1 - TOUCHING)
    held = _held(centers, pairs, wall) if packing.count > 1 else np.isin([0], wall)
    return Contacts(pairs, wall, np.flatnonzero(~held[: packing.count]))


def _held(centers: Floats, pairs: Indices, wall: Indices) -> NDArray[np.bool_]:
    """Peel off the spheres that have too few contacts with the rest to be held by them."""
    owner = np.concatenate([pairs[:, 0], pairs[:, 1], wall])
    other = np.concatenate([pairs[:, 1], pairs[:, 0], wall])
    held = np.ones(len(centers), dtype=bool)
    while True:
        firm = held[owner] & held[other]
        owner, other = owner[firm], other[firm]
        still = np.bincount(owner, minlength=len(centers)) >= 4
        if len(centers) <= FEW:
            # The wall pushes towards the origin, as a sphere twice as far out would.
            pushes = centers[owner] - centers[other] * np.where(owner == other, 2, 1)[:, None]
            still = np.array([_balance(pushes[owner == i]) for i in range(len(centers))])
        if (still == held).all():
            return held
        held = still


def _balance(pushes: Floats) -> bool:
    """Whether some mix of these pushes cancels."""
    if len(pushes) < 2:
        return False
    matrix = np.vstack([(pushes / norms(pushes)[:, None]).T, np.ones(len(pushes))])
    return bool(nnls(matrix, np.array([0.0, 0.0, 0.0, 1.0]))[1] < 1e-5)


def count_contacts(packing: Packing) -> dict[str, int]:
    found = find_contacts(packing)
    return {
        "contacts": len(found.pairs),
        "wall_contacts": len(found.wall),
        "loose_spheres": len(found.loose),
    }
