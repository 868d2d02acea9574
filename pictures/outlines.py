"""The outline of a container and its walls, as segments in the plane and triangles in 3-D.

Each smooth wall is a quadric `Surface`. It is sampled on a grid and clipped by the other walls,
which leaves its `Face`. A region brings its own edges or triangles. Lengths are in units of the
largest radius.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..packing.facets import normals
from ..packing.problem import Problem
from ..packing.regions import Polygon, Region
from ..packing.types import Floats, Indices, directions, norms
from ..packing.walls import ONE, RHO, Quadric, R, Round, Wall

NEGLIGIBLE = 1e-12  # A curvature or a slope below this share of the largest is rounding.
STEPS = {2: 720, 3: 96}  # Round a curved wall, by the picture's dimension.
ROUGH = 32  # The same, where only the extent is wanted.
ZOOMS = 3  # Times that the picture closes in on the space that a user's walls leave.
SLACK = 1e-9  # Of the picture's size. It keeps two walls that coincide from clipping each other.
CREASE = np.cos(np.radians(25))  # Triangles that meet at a sharper angle get a line between them.

# The container's wall, a user's own, the side of a periodic cell, or a limit of the picture.
Kind = Literal["container", "own", "periodic", "limit"]


@dataclass(frozen=True, eq=False)
class Surface:
    """A wall as a sphere of radius 0 meets it. Its inside is g = (u, 1)ᵀ·matrix·(u, 1) ≥ 0."""

    matrix: Floats
    kind: Kind = "container"

    @classmethod
    def plane(cls, normal: Floats, offset: float, kind: Kind = "container") -> "Surface":
        matrix = np.zeros((len(normal) + 1,) * 2)
        matrix[-1] = [*normal, offset]
        return cls((matrix + matrix.T) / 2, kind)

    @property
    def is_flat(self) -> bool:
        return not self.matrix[:-1, :-1].any()

    def slopes(self, points: Floats) -> Floats:
        """The gradient of g, which points to the inside."""
        return np.asarray(2 * (points @ self.matrix[:-1, :-1] + self.matrix[-1, :-1]))

    def values(self, points: Floats) -> Floats:
        inner = points @ self.matrix[:-1, :-1] + 2 * self.matrix[-1, :-1]
        return np.asarray(np.einsum("...k,...k->...", inner, points) + self.matrix[-1, -1])

    def crossings(self, inside: Floats, outside: Floats) -> Floats:
        """Where the segment from each point inside to its point outside meets it."""
        step, value = outside - inside, self.values(inside)
        slope = (self.slopes(inside) * step).sum(axis=1)
        bend = (step @ self.matrix[:-1, :-1] * step).sum(axis=1)
        fall = np.sqrt((slope**2 - 4 * bend * value).clip(0)) - slope
        share = np.divide(2 * value, fall, out=np.zeros_like(fall), where=fall > 0)
        return np.asarray(inside + share.clip(0, 1)[:, None] * step)

    @cached_property
    def normal_form(self) -> tuple[Floats, Floats, Floats, Floats, float]:
        """Origin, axes, bends, slopes and level, such that g = Σ bend·y² + Σ slope·y + level."""
        bends, axes = np.linalg.eigh(self.matrix[:-1, :-1])
        bends[np.abs(bends) <= NEGLIGIBLE * np.abs(bends).max()] = 0
        slopes = 2 * self.matrix[-1, :-1] @ axes
        origin = axes @ np.divide(-slopes, 2 * bends, out=np.zeros_like(bends), where=bends != 0)
        slopes[(bends != 0) | (np.abs(slopes) <= NEGLIGIBLE * np.abs(slopes).max())] = 0
        return origin, axes, bends, slopes, float(self.values(origin))

    @property
    def is_obstacle(self) -> bool:
        """Whether what it forbids is convex and curved, as a core or a rod is."""
        return not self.is_flat and bool(self.normal_form[2].min() >= 0)

    @property
    def is_saddle(self) -> bool:
        _, _, bends, slopes, level = self.normal_form
        if len(bends) == 2 or bends[0] * bends[-1] >= 0:
            return False
        is_cone = abs(level) <= NEGLIGIBLE**0.5 * np.abs(bends).max()
        return bool(slopes.any() or (not is_cone and bends.prod() * level > 0))

    def as_planes(self) -> list["Surface"]:
        """Its two planes if it is a slab, and else itself."""
        origin, axes, bends, slopes, level = self.normal_form
        if np.count_nonzero(bends) != 1 or slopes.any() or not bends[0] < 0 < level:
            return [self]
        half = np.sqrt(-level / bends[0])
        return [Surface.plane(n, half - n @ origin, self.kind) for n in (axes[:, 0], -axes[:, 0])]

    def sheets(self, box: Floats, steps: int) -> list[Floats]:
        """Grids of points that cover it within a box, which is a low and a high corner."""
        origin, axes, bends, *_ = self.normal_form
        corners = (np.array(list(itertools.product(*box.T))) - origin) @ axes
        alike = max(np.flatnonzero(bends < 0), np.flatnonzero(bends > 0), key=len)
        if len(alike) >= 2:
            grids = _ellipses(self, alike[:2], corners, steps)
        else:
            grids = _graphs(self, corners, steps // 2)
        return [grid @ axes.T + origin for grid in grids]


def _ellipses(surface: Surface, pair: Indices, corners: Floats, steps: int) -> list[Floats]:
    """An ellipse on a pair of its axes. In space, stacks of them along the third."""
    _, _, bends, slopes, level = surface.normal_form
    stretch = np.abs(bends[pair]) ** -0.5
    bearings = (corners[:, pair] / stretch) @ [1, 1j]
    ahead = np.angle(bearings.mean())
    spread = np.abs(np.angle(bearings * np.exp(-1j * ahead))).max()
    # Of a large wall, only a short arc is in the box.
    start, end = (ahead - spread, ahead + spread) if spread < 1 else (0, 2 * np.pi)
    ring, angles = np.zeros((steps + 1, len(bends))), np.linspace(start, end, steps + 1)
    ring[:, pair] = np.column_stack([np.cos(angles), np.sin(angles)]) * stretch
    sign = -np.sign(bends[pair[0]])
    if len(bends) == 2:
        return [ring * np.sqrt(sign * level)] if sign * level > 0 else []

    third, stacks = 3 - pair.sum(), []
    squared = sign * np.array([bends[third], slopes[third], level])
    low, high = corners[:, third].min(), corners[:, third].max()
    for start, end in itertools.pairwise(np.unique([low, high, *np.roots(squared).real])):
        if low <= start and end <= high and np.polyval(squared, (start + end) / 2) > 0:
            along = start + (end - start) * np.sin(np.linspace(0, np.pi / 2, steps // 2 + 1)) ** 2
            stacks.append(np.sqrt(np.polyval(squared, along).clip(0))[:, None, None] * ring)
            stacks[-1][..., third] = along[:, None]
    return stacks


def _graphs(surface: Surface, corners: Floats, steps: int) -> list[Floats]:
    """A plane, or any other surface on which one coordinate is a function of the rest."""
    _, _, bends, slopes, level = surface.normal_form
    solvable = np.flatnonzero((bends != 0) & (bends * level <= 0))
    if not slopes.any() and not len(solvable):
        return []
    axis = int(np.abs(slopes).argmax() if slopes.any() else solvable[0])
    ticks = [np.linspace(span.min(), span.max(), steps + 1) for span in corners.T]
    ticks[axis] = np.zeros(1)
    grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).squeeze(axis)
    rest, up = (grid**2 @ bends + grid @ slopes + level)[..., None], np.eye(len(bends))[axis]
    if slopes.any():
        return [grid - rest / slopes[axis] * up]
    return [grid + side * np.sqrt((-rest / bends[axis]).clip(0)) * up for side in (1, -1)]


def shown_axes(dimension: int) -> list[int]:
    """The axes of the picture. Above 3-D the last is among them, since it is a cylinder's."""
    return [0, 1] if dimension == 2 else [0, 1, dimension - 1]


def on_shown_axes(problem: Problem, lengths: Floats) -> Floats:
    """Points or periods as the picture has them."""
    return lengths[..., shown_axes(problem.dimension)] / problem.radius


def surface_of(wall: Wall, problem: Problem) -> Surface | None:
    """`None` for a wall that involves a hidden axis, unless it also bounds the projection."""
    shown = shown_axes(problem.dimension)
    if isinstance(wall, Round):
        if wall.inner and not set(wall.axes) <= set(shown):
            return None
        bends = [-float(axis in wall.axes) for axis in shown]
        matrix = np.diag([*bends, (wall.radius / problem.radius) ** 2])
        kind: Kind = "periodic" if wall.periodic else "container"
        return Surface(-matrix if wall.inner else matrix, kind) if any(bends) else None
    assert isinstance(wall, Quadric)
    if np.delete(wall.matrix[:R], shown, axis=0).any():
        return None
    change = np.zeros((len(wall.matrix), len(shown) + 1))
    change[shown, range(len(shown))] = problem.radius
    change[[RHO, ONE], -1] = problem.container_radius * wall.moves_with_container, 1.0
    matrix = change.T @ wall.matrix @ change
    return Surface(matrix / np.abs(matrix[:-1]).max(), "own") if matrix[:-1].any() else None


def images_in_cell(centers: Floats, reach: Floats, periods: Floats) -> tuple[Indices, Indices]:
    """The rows and the shifts, in periods, of the images that come within `reach` of the cell."""
    shifts = np.array(list(itertools.product(*((-1, 0, 1) if p else (0,) for p in periods))))
    beyond = (np.where(periods, abs(centers + each * periods) - periods / 2, 0) for each in shifts)
    near = np.array([norms(each.clip(0)) < reach for each in beyond])
    which, rows = np.nonzero(near & shifts.any(axis=1, keepdims=True))
    return rows, shifts[which]


def surfaces_of(problem: Problem) -> list[Surface]:
    """Of all but a region's wall. The curved ones come first, and of those the container's last."""
    walls = [*problem.container.walls, *problem.constraints.walls]
    drawn = filter(None, (surface_of(wall, problem) for wall in reversed(walls)))
    return sorted((part for each in drawn for part in each.as_planes()), key=lambda s: s.is_flat)


def clip(pieces: Floats, surface: Surface) -> tuple[Floats, Floats]:
    """The part of some segments or triangles that is inside a surface, and the segments of the cut.

    Each corner that is outside moves along an edge to the surface. A triangle that keeps two
    corners becomes a quadrilateral, and so gains a second triangle.
    """
    inside = surface.values(pieces) >= 0
    pieces, inside = pieces[inside.any(axis=1)], inside[inside.any(axis=1)]
    rows, outer = np.nonzero(~inside)
    first, last = inside[rows].argmax(axis=1), -1 - inside[rows, ::-1].argmax(axis=1)
    near, far = (surface.crossings(pieces[rows, k], pieces[rows, outer]) for k in (first, last))
    pieces[rows, outer], keeps_two = near, inside[rows].sum(axis=1) == 2
    if pieces.shape[1] == 2:
        return pieces, pieces[:0]
    gained = np.stack([near, far, pieces[rows, last]], axis=1)[keeps_two]
    cut = np.vstack([gained[:, :2], near[~keeps_two].reshape(-1, 2, 3)])
    return np.vstack([pieces, gained]), cut


def segments_of(line: Floats) -> Floats:
    return np.stack([line[:-1], line[1:]], axis=1)


@dataclass(frozen=True, eq=False)
class Face:
    """One connected part of a wall, as segments in the plane and as triangles in space."""

    surface: Surface
    pieces: Floats
    seams: list[tuple[Surface, Floats]]  # In space, the segments where it meets a later wall.

    @cached_property
    def points(self) -> Floats:
        return self.pieces.reshape(-1, self.pieces.shape[-1])

    @cached_property
    def is_solid(self) -> bool:
        """Whether it encloses an obstacle, such as a core or a rod, and not the spheres."""
        middle = self.points.mean(axis=0)
        slack = SLACK * np.ptp(self.points, axis=0).max() * norms(self.surface.slopes(middle))
        return not self.surface.is_saddle and bool(self.surface.values(middle) < -slack)

    def runs(self) -> list[Floats]:
        """In the plane, its unbroken stretches."""
        breaks = np.flatnonzero((self.pieces[1:, 0] != self.pieces[:-1, 1]).any(axis=1)) + 1
        return [np.vstack([run[:, 0], run[-1, 1]]) for run in np.split(self.pieces, breaks)]


def _face(surface: Surface, grid: Floats, earlier: list[Surface], later: list[Surface]) -> Face:
    """Clipped by the earlier and the later walls. Each seam belongs to the earlier of its two."""
    pieces, seams = segments_of(grid), list[tuple[Surface, Floats]]()
    if grid.ndim == 3:
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        pieces = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
    for other in earlier + later:
        pieces, cut = clip(pieces, other)
        seams = [(wall, clip(seam, other)[0]) for wall, seam in seams]
        seams += [(other, cut)] if other in later else []
        seams = [(wall, seam) for wall, seam in seams if len(seam)]
    return Face(surface, pieces, seams)


@dataclass(frozen=True, eq=False)
class Triangles:
    """The closed surface of a region in 3-D. Its edges are pairs of vertex numbers."""

    vertices: Floats
    faces: Indices

    @cached_property
    def _edges(self) -> tuple[Indices, Floats, Floats]:
        """Each edge in both directions, with the normals of the triangles to its left and right."""
        edges = np.stack([self.faces, np.roll(self.faces, -1, axis=1)], axis=2).reshape(-1, 2)
        forward, backward = np.lexsort(edges.T), np.lexsort(edges.T[::-1])
        outward = directions(normals(self.vertices[self.faces]))
        return edges[forward], outward[forward // 3], outward[backward // 3]

    def creases(self) -> Indices:
        edges, left, right = self._edges
        is_sharp = ((left * right).sum(axis=1) < CREASE) & left.any(axis=1) & right.any(axis=1)
        return np.asarray(edges[is_sharp & (edges[:, 0] < edges[:, 1])])

    def silhouette(self, eye: Floats) -> list[Indices]:
        """The closed loops of vertices round the triangles that face this way."""
        edges, left, right = self._edges
        edges = edges[(left @ eye > 0) & (right @ eye <= 0)]
        following = dict(zip(np.argsort(edges[:, 1]), np.argsort(edges[:, 0]), strict=True))
        loops = []
        while following:
            loop = list(following.popitem())
            while loop[-1] != loop[0]:
                loop.append(following.pop(loop[-1]))
            loops.append(edges[loop, 0])
        return loops


class Outline(NamedTuple):
    """All that a picture draws beside the spheres."""

    faces: list[Face]
    rings: list[Floats]  # Of a polygon, each closed.
    mesh: Triangles | None
    points: Floats  # The corners of the faces, and those of a region.


def outline_of(problem: Problem, box: Floats, steps: int | None = None) -> Outline:
    """The part of each wall that is near a box, and inside all the others."""
    container, surfaces, width = problem.container, surfaces_of(problem), box[1] - box[0]
    rings, mesh, vertices, unit = [], None, box[:0], problem.radius
    if isinstance(container, Region):  # A user's walls end at its bounds.
        vertices, (low, high) = container.vertices / unit, container.bounds / unit
        sides = zip([*np.eye(len(low)), *-np.eye(len(low))], [*-low, *high], strict=True)
        surfaces += [Surface.plane(normal, offset, "limit") for normal, offset in sides]
        if isinstance(container, Polygon):
            rings = [np.vstack([ring, ring[:1]]) / unit for ring in container.oriented_rings]
        else:
            mesh = Triangles(vertices, container.faces)
    cutters = [replace(surface, matrix=surface.matrix.copy()) for surface in surfaces]
    for cutter in cutters:
        cutter.matrix[-1, -1] += SLACK * width.min() * np.abs(cutter.matrix[:-1]).max()
    steps = 2 if all(surface.is_flat for surface in surfaces) else steps or STEPS[len(width)]
    faces = [
        _face(surface, grid, cutters[:at], cutters[at + 1 :])
        for at, surface in enumerate(surfaces)
        if surface.kind != "limit"
        for grid in surface.sheets(box + np.outer([-0.1, 0.1], width), steps)
    ]
    faces = [face for face in faces if len(face.pieces)]
    return Outline(faces, rings, mesh, np.vstack([vertices, *(face.points for face in faces)]))


def around(points: Floats, centers: Floats, radii: Floats) -> Floats:
    """The low and the high corner of the box round some points and spheres, if there are any."""
    points = np.vstack([points, centers - radii[:, None], centers + radii[:, None]])
    points = points if len(points) else np.outer([-1.0, 1.0], np.ones(points.shape[1]))
    return np.array([points.min(axis=0), points.max(axis=0)])


def frame(problem: Problem, centers: Floats, radii: Floats) -> tuple[Floats, float]:
    """The box round the outline and these spheres, and how far they reach from its middle."""
    box = whole = on_shown_axes(problem, problem.container.bounds)
    for _ in range(ZOOMS if problem.constraints.walls else 1):
        points = outline_of(problem, box, ROUGH).points
        points = points if len(points) + len(centers) else whole
        box = around(points, centers, radii)
    middle = box.mean(axis=0)
    return box, float(np.append(norms(points - middle), norms(centers - middle) + radii).max())
