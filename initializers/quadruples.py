"""The gaps among spheres in the paper's ball, from every quadruple of neighbours."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ..packing.problem import in_ball
from ..packing.types import Floats, Indices, Spheres, norms
from .random import drop_sphere
from .tangency import touching_spheres

ROUNDING = 1e-9  # The overlap that a computed tangency may show.
FEW = 8  # Up to this many spheres are too few to triangulate, and few enough to try them all.
WALL = 0  # The wall's row in a table of spheres.


def fill(
    centers: Floats, container_radius: float, rng: np.random.Generator
) -> Iterator[tuple[Floats, float]]:
    """Yield the largest sphere that fits among the unit spheres and those yielded before."""
    wall = [0.0, 0.0, 0.0, -container_radius]
    table = np.vstack([wall, np.column_stack([centers, np.ones(len(centers))])])
    gaps = _first_gaps(table)
    while True:
        if len(gaps.radii):
            largest = int(gaps.radii.argmax())
            center, size = gaps.centers[largest], float(gaps.radii[largest])
        else:  # Under three spheres define no gap.
            placed = Spheres(table[1:, :3], table[1:, 3])
            center, _ = drop_sphere(in_ball(container_radius), placed, 1.0, rng)
            size = container_radius
        radius = float(_room(center[None], table)[0].clip(0, 1))
        yield center, radius

        table = np.vstack([table, [*center, radius]])
        spared = norms(gaps.centers - center) >= gaps.radii + radius - ROUNDING
        new = _gaps_beside_last(table, size if len(table) > FEW else container_radius)
        gaps = Spheres(
            np.vstack([gaps.centers[spared], new.centers]),
            np.concatenate([gaps.radii[spared], new.radii]),
        )


def _room(points: Floats, table: Floats) -> Floats:
    """The radius of the largest sphere around each point. The table begins with the wall."""
    gaps = norms(points[:, None] - table[:, :3]) - table[:, 3]
    gaps[:, WALL] = -table[WALL, 3] - norms(points)
    room: Floats = gaps.min(axis=1)
    return room


def _combinations(members: Indices, size: int) -> Indices:
    return np.array(list(itertools.combinations(members, size)), dtype=np.intp).reshape(-1, size)


def _first_gaps(table: Floats) -> Spheres:
    """Among equal spheres, a gap touches a Delaunay tetrahedron, or a face of one and the wall."""
    centers = table[1:, :3]
    if len(centers) <= FEW:
        quadruples = _combinations(np.arange(len(table)), 4)
    else:
        # "QJ" jiggles the input, which breaks a lattice's ties between cospherical points.
        cells = np.sort(Delaunay(centers, qhull_options="QJ").simplices + 1)
        faces = np.unique(np.vstack([np.delete(cells, k, axis=1) for k in range(4)]), axis=0)
        quadruples = np.vstack([cells, np.insert(faces, 3, WALL, axis=1)])
    gaps = touching_spheres(table[quadruples])
    room = np.minimum(cKDTree(centers).query(gaps.centers)[0] - 1, _room(gaps.centers, table[:1]))
    free = gaps.radii <= room + ROUNDING
    return Spheres(gaps.centers[free], gaps.radii[free])


def _gaps_beside_last(table: Floats, largest: float) -> Spheres:
    """The gaps that the last sphere made. None is larger than the one that it went into."""
    near = norms(table[:, :3] - table[-1, :3]) - table[:, 3] <= table[-1, 3] + 2 * largest + 1e-6
    near[WALL] = True
    local = table[near]
    triples = _combinations(np.arange(len(local) - 1), 3)
    gaps = touching_spheres(local[np.insert(triples, 0, len(local) - 1, axis=1)])
    free = gaps.radii <= np.minimum(_room(gaps.centers, local), largest) + ROUNDING
    return Spheres(gaps.centers[free], gaps.radii[free])
