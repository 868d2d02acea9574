"""What touches what, and which spheres are free to rattle."""

import itertools
from dataclasses import dataclass

import numpy as np

from .neighbors import image_pairs, point_tree, shortest_period, size_classes
from .packing import Packing
from .types import Floats, Indices, Mask, directions

TOUCHING = 1e-5  # A gap under this many radii is a contact.
SYMMETRIC_UP_TO = 30  # Spheres. Among so few, symmetry may hold one with under d + 1 contacts.
PILE, PILE_EACH = 500_000, 12  # Overlapping pairs that make a pile: so many, and more per sphere.
SAMPLE = 2_000  # Spheres of each size class, from which those pairs are estimated.


@dataclass(frozen=True, eq=False)
class Contacts:
    pairs: Indices  # Rows (i, j) of spheres that touch, once for each periodic image that does.
    wall: Indices  # The spheres that touch a wall.
    loose: Indices  # The spheres that the others do not hold in place.
    shifts: Indices  # For each pair, the image of j, as `Container.near_pairs` gives it.
    at_wall: Indices  # The sphere at each contact with a wall. In a corner, it comes twice.
    wall_pushes: Floats  # The direction in which the wall pushes it there.


def is_piled(packing: Packing, slack: float = 0.0) -> bool:
    """Whether too many pairs overlap, or are within `slack` of it, for them to be listed."""
    centers, periods = packing.centers / packing.radius, packing.container.periods / packing.radius
    radii = (packing.radii + (packing.gap + slack) / 2) / packing.radius
    if radii.max(initial=0.0) > shortest_period(periods):  # Its own images make the pile.
        return True
    rng, pairs = np.random.default_rng(0), 0.0
    groups = [(group, point_tree(centers[group], periods)) for group in size_classes(radii)]
    for (large, tree), (small, _) in itertools.combinations_with_replacement(groups, 2):
        some = rng.permutation(small)[:SAMPLE]
        reach = radii[large].mean() + radii[small].mean()
        found = tree.count_neighbors(point_tree(centers[some], periods), 0.999 * reach)
        pairs += found * len(small) / len(some) / (2 if large is small else 1)
    return pairs > PILE + PILE_EACH * packing.count


def find_contacts(packing: Packing, tolerance: float = TOUCHING, slack: float = 0.0) -> Contacts:
    """Where a packing has under `tolerance` radii to spare, plus the length `slack`.

    The gap and the margin that the problem asks for do not count as room to spare.
    """
    centers, radii = packing.centers / packing.radius, packing.radii / packing.radius
    reach = radii * (1 + tolerance / 2) + (packing.gap + slack) / packing.radius / 2
    periods = packing.container.periods / packing.radius
    pairs, shifts = image_pairs(centers, reach, 0.0, periods)
    at_wall, wall_pushes = wall_contacts(packing, tolerance + slack / packing.radii)
    apart = directions(centers[pairs[:, 0]] - centers[pairs[:, 1]] - shifts * periods)
    held = _held(
        packing,
        owner=np.concatenate([pairs[:, 0], pairs[:, 1], at_wall]),
        other=np.concatenate([pairs[:, 1], pairs[:, 0], at_wall]),
        pushes=np.vstack([apart, -apart, wall_pushes]),
    )
    return Contacts(pairs, np.unique(at_wall), np.flatnonzero(~held), shifts, at_wall, wall_pushes)


def wall_contacts(packing: Packing, tolerance: Floats | float = TOUCHING) -> tuple[Indices, Floats]:
    """The sphere at each contact with a wall, and the direction of the push."""
    centers, radii = packing.centers, packing.radii
    spheres, pushes = [np.empty(0, dtype=np.intp)], [centers[:0]]
    for wall in packing.problem.walls:
        touching, _, normals = wall.contacts(centers, radii, tolerance * radii)
        # Where facets meet, several report the same contact.
        alike = np.column_stack([touching, normals.round(2) + 0.0])
        distinct = np.unique(alike, axis=0, return_index=True)[1]
        spheres.append(touching[distinct])
        pushes.append(normals[distinct])
    for outer in packing.container.outer_walls:  # A sphere as wide as a wall is gripped all round.
        play = np.inf if outer.periodic else outer.radius - packing.margin - radii
        gripped = np.flatnonzero(play <= tolerance * radii)
        for push in np.eye(packing.dimension)[list(outer.axes)]:
            spheres += [gripped, gripped]
            pushes += [np.tile(sign * push, (len(gripped), 1)) for sign in (1, -1)]
    real = (stacked := np.vstack(pushes)).any(axis=1)
    return np.concatenate(spheres)[real], stacked[real]


def _held(packing: Packing, owner: Indices, other: Indices, pushes: Floats) -> Mask:
    """Which spheres remain after removing, again and again, those with too few contacts."""
    held = np.ones(packing.count, dtype=bool)
    while True:
        firm = held[owner] & held[other]
        owner, other, pushes = owner[firm], other[firm], pushes[firm]
        still = np.bincount(owner, minlength=packing.count) > packing.dimension
        if packing.count <= SYMMETRIC_UP_TO:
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
