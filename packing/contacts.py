"""What touches what, and which spheres are free to rattle."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .neighbors import pair_lines, point_tree, shortest_period, size_classes
from .packing import Packing
from .types import Floats, Indices, directions

TOUCHING = 1e-5  # A gap under this many radii is a contact.
SYMMETRIC_UP_TO = 30  # Spheres. Among so few, symmetry may hold one with under d + 1 contacts.
PILE, PILE_EACH = 500_000, 12  # Overlapping pairs that make a pile: so many, and more per sphere.
SAMPLE = 2_000  # Spheres of each size class, from which those pairs are estimated.


@dataclass(frozen=True, eq=False)
class Contacts:
    packing: Packing
    pairs: Indices  # Rows (i, j) of spheres that touch, once for each periodic image that does.
    apart: Floats  # For each pair, the vector from i to that image of j, in largest radii.
    at_wall: Indices  # The sphere at each contact with a wall. In a corner, it comes twice.
    toward_wall: Floats  # The direction in which the wall lies there.

    @property
    def wall(self) -> Indices:
        """The spheres that touch a wall."""
        return np.unique(self.at_wall)

    @cached_property
    def loose(self) -> Indices:
        """The spheres that go if those with too few contacts are removed, again and again."""
        count, owners = self.packing.count, np.append(self.pairs.T, self.at_wall)
        others = np.append(self.pairs.T[::-1], self.at_wall)
        toward, held = np.vstack([self.apart, -self.apart, self.toward_wall]), np.ones(count, bool)
        while True:
            firm = held[owners] & held[others]
            owners, others, toward = owners[firm], others[firm], toward[firm]
            still = np.bincount(owners, minlength=count) > self.packing.dimension
            if count <= SYMMETRIC_UP_TO:
                still = np.array([_balance(toward[owners == i]) for i in range(count)], bool)
            still[list(self.packing.problem.constraints.pins)] = True
            if (still == held).all():
                return np.flatnonzero(~held)
            held = still


def padded(packing: Packing, slack: Floats | float = 0.0) -> tuple[Floats, Floats, Floats]:
    """In largest radii: the centres, the radii with half of the gap and slack, and the periods."""
    radii, unit = packing.radii + (packing.gap + slack) / 2, packing.radius
    return packing.centers / unit, radii / unit, packing.container.periods / unit


def is_piled(packing: Packing, slack: float = 0.0) -> bool:
    """Whether too many pairs overlap, or are within `slack` of it, for them to be listed."""
    centers, radii, periods = padded(packing, slack)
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
    within = tolerance * packing.radii + slack
    centers, radii, periods = padded(packing, within)
    pairs, lines = pair_lines(centers, radii, 0.0, periods)
    return Contacts(packing, pairs, -lines, *wall_contacts(packing, within))


def wall_contacts(packing: Packing, within: Floats) -> tuple[Indices, Floats]:
    """The sphere at each gap to a wall that is `within` its length, and the way to the wall."""
    centers, radii = packing.centers, packing.radii
    spheres, pushes = [np.empty(0, dtype=np.intp)], [centers[:0]]
    for wall in packing.problem.walls:
        touching, _, normals = wall.contacts(centers, radii, within)
        # Where facets meet, several report the same contact.
        alike = np.column_stack([touching, normals.round(2) + 0.0])
        distinct = np.unique(alike, axis=0, return_index=True)[1]
        spheres.append(touching[distinct])
        pushes.append(normals[distinct])
    for outer in packing.container.outer_walls:  # A sphere as wide as a wall is gripped all round.
        play = np.inf if outer.periodic else outer.radius - packing.margin - radii
        gripped = np.flatnonzero(play <= within)
        for push in np.eye(packing.dimension)[list(outer.axes)]:
            spheres += [gripped, gripped]
            pushes += [np.tile(sign * push, (len(gripped), 1)) for sign in (1, -1)]
    real = (stacked := np.vstack(pushes)).any(axis=1)
    return np.concatenate(spheres)[real], -stacked[real]


def _balance(pushes: Floats) -> bool:
    """Whether some mix of these pushes cancels."""
    from scipy.optimize import nnls  # Slow to import, and needed for a few spheres only.

    if len(pushes) < 2:
        return False
    matrix = np.vstack([directions(pushes).T, np.ones(len(pushes))])
    return bool(nnls(matrix, np.eye(len(matrix))[-1])[1] < 1e-5)


def count_contacts(packing: Packing) -> dict[str, int]:
    found = find_contacts(packing)
    return {
        "contacts": len(found.pairs),
        "wall_contacts": len(found.wall),
        "loose_spheres": len(found.loose),
    }
