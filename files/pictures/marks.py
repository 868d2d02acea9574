"""What a drawing points out: faults, contacts, and spheres that are loose or pinned."""

from dataclasses import dataclass

import numpy as np

from ...packing.contacts import TOUCHING, find_contacts
from ...packing.neighbors import DEEP, FEW, nearest_pairs, pair_gaps, pairs_within
from ...packing.record import Record
from ...packing.types import Floats, Indices, Mask

OVERLAP = 1e-12  # Radii. A tight packing may overlap by this much.
LOOSE_UP_TO = 200_000  # Spheres. Among more, finding the loose ones takes gigabytes.


@dataclass(frozen=True, eq=False)
class Touches:
    pairs: Indices
    at_wall: Indices  # The sphere of each contact with a wall,
    toward_wall: Floats  # and the direction in which it lies.
    loose: Mask  # None is, in a packing that is invalid or too large to tell.

    @property
    def counts(self) -> Indices:
        ends = np.concatenate([self.pairs.ravel(), self.at_wall])
        return np.bincount(ends, minlength=len(self.loose))


def _padded(record: Record) -> tuple[Floats, Floats]:
    return record.centers / record.radius, (record.radii + record.gap / 2) / record.radius


def _close_pairs(record: Record) -> Indices:
    """Those that touch or overlap. Spheres in a pile could have n², so they get their nearest."""
    centers, radii = _padded(record)
    piled = np.empty((0, 2), dtype=np.intp)
    if record.count > FEW and not record.certificate.valid:
        nearest = nearest_pairs(centers, radii)
        piled = nearest[pair_gaps(centers, radii, nearest) < -DEEP * radii[nearest].sum(axis=1)]
    rest = np.delete(np.arange(record.count), piled.ravel())
    pairs = rest[pairs_within(centers[rest], radii[rest] * (1 + TOUCHING / 2))]
    return np.vstack([pairs, np.unique(np.sort(piled, axis=1), axis=0)])


def touches(record: Record) -> Touches:
    centers, radii, loose = record.centers, record.radii, np.zeros(record.count, dtype=bool)
    if 0 < record.count <= LOOSE_UP_TO and record.certificate.valid:
        found = find_contacts(record)
        pairs, loose[found.loose] = found.pairs, True
    else:
        pairs = _close_pairs(record)
    spheres, toward = [], []
    for wall in record.problem.walls:
        touching = np.flatnonzero(wall.gaps(centers, radii) <= TOUCHING * radii)
        normals = wall.normals(centers[touching], radii[touching])
        # A sphere as wide as the container has no one direction, and is shown held on two sides.
        gripped = ~normals.any(axis=1)
        normals[gripped, getattr(wall, "axes", [0])[0]] = 1.0
        spheres += [touching, touching[gripped]]
        toward += [-normals, normals[gripped]]
    return Touches(pairs, np.concatenate(spheres), np.vstack(toward), loose)


def faults(record: Record) -> Mask:
    """The spheres of an invalid packing that overlap, cross a wall, or have left their pins."""
    marked, certificate = np.zeros(record.count, dtype=bool), record.certificate
    if certificate.valid:
        return marked
    pairs = _close_pairs(record)
    marked[pairs[pair_gaps(*_padded(record), pairs) < -OVERLAP]] = True
    marked |= ~record.problem.is_inside(record.centers, record.radii, OVERLAP * record.radius)
    for sphere, pin in record.problem.constraints.pins.items():
        marked[sphere] |= (record.centers[sphere] != pin).any()
    if not marked.any():  # The fault is too fine for floating point, but the certificate has it.
        pair, sphere_at_wall = certificate.worst_pair, certificate.worst_sphere
        at_pair = pair and (certificate.pair_gap or 0.0) <= (certificate.wall_gap or 0.0)
        marked[np.array(pair if at_pair else sphere_at_wall)] = True
    return marked
