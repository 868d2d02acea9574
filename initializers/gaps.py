"""The lattice with filled gaps: full-size spheres, then the largest that fits, again and again.

In the paper's ball a gap is a sphere that touches four others, or three and the wall: systems (13)
and (14). `ascent.py` finds the gaps in any other container.

A sphere (u, s) touches a sphere (c, r) when ‖u − c‖² = (s + r)². With c = 0 and r = −ρ the same
equation says that it touches the wall, so one solver serves both systems.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ..packing.problem import Problem, in_ball
from ..packing.types import Floats, Indices, Spheres, norms
from . import ascent
from .lattice import full_size
from .random import drop_sphere
from .request import Request
from .room import shrink_to_fit

LARGE = 0.7  # Spheres of this radius and more take the lattice's sites. The rest go in its gaps.


DEGENERATE = 1e-9  # Four spheres around one circle are touched by a whole family, or by none.
SIGNATURE = np.array([1.0, 1.0, 1.0, -1.0])


ROUNDING = 1e-9  # The overlap that a computed tangency may show.
ALL_QUADRUPLES_UP_TO = 8  # Spheres. So few cannot be triangulated.
WALL = 0  # The wall's row in a table of spheres.


def filled_gaps(request: Request) -> Spheres:
    """The lattice at the offset that holds the `index`-th most, with its gaps filled up to λ."""
    problem, rng = request.problem, request.generator()
    order = np.argsort(-request.radii, kind="stable")
    radii = request.radii[order]
    sites = full_size(problem, request.divisions, request.index, int((radii >= LARGE).sum()))
    placed = Spheres(sites, radii[: len(sites)])
    filled = with_gaps_filled(problem, placed, radii[len(sites) :], rng, request.check)
    rank = np.argsort(order)
    return shrink_to_fit(problem, filled.centers[rank], filled.radii[rank])


def with_gaps_filled(
    problem: Problem,
    placed: Spheres,
    radii: Floats,
    rng: np.random.Generator,
    check: Callable[[], None] = lambda: None,
) -> Spheres:
    """With one more sphere for each of these radii, as large as the largest gap allows."""
    if problem.is_equal_3d_ball and problem.radius == 1:
        fillers = fill_ball(placed.centers, problem.container_radius, rng)
    else:
        fillers = ascent.fill(problem, placed, radii, rng)
    centers, sizes = [*placed.centers], [*placed.radii]
    for center, radius in itertools.islice(fillers, len(radii)):
        check()
        centers.append(center)
        sizes.append(radius)
    return Spheres(np.array(centers), np.array(sizes))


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


def fill_ball(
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
        new = _gaps_beside_last(
            table, size if len(table) > ALL_QUADRUPLES_UP_TO else container_radius
        )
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
    if len(centers) <= ALL_QUADRUPLES_UP_TO:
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
