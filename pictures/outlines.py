"""The outline of a container and its walls, as segments in the plane and triangles in 3-D.

Each smooth wall is a quadric `Surface`. It is sampled on a grid and clipped by the other walls,
which leaves its `Face`. A region brings its own edges or triangles. Lengths are in units of the
largest radius.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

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
        slopes: Floats = 2 * (points @ self.matrix[:-1, :-1] + self.matrix[-1, :-1])
        return slopes

    def values(self, points: Floats) -> Floats:
        inner = points @ self.matrix[:-1, :-1] + 2 * self.matrix[-1, :-1]
        values: Floats = np.einsum("...k,...k->...", inner, points) + self.matrix[-1, -1]
        return values

    def seen_from(self, origin: Floats) -> "Surface":
        shift = np.eye(len(self.matrix))
        shift[:-1, -1] = origin
        return replace(self, matrix=shift.T @ self.matrix @ shift)

    def scaled(self, factor: float) -> "Surface":
        stretch = np.append(np.ones(len(self.matrix) - 1), factor)
        return replace(self, matrix=self.matrix * np.outer(stretch, stretch))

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
        normals, half = (axes[:, 0], -axes[:, 0]), np.sqrt(-level / bends[0])
        return [Surface.plane(normal, half - normal @ origin, self.kind) for normal in normals]

    def sheets(self, box: Floats, steps: int) -> list[Floats]:
        """Grids of points that cover it within a box, which is a low and a high corner."""
        origin, axes, bends, slopes, level = self.normal_form
        corners = (np.array(list(itertools.product(*box.T))) - origin) @ axes
        alike = max(np.flatnonzero(bends < 0), np.flatnonzero(bends > 0), key=len)
        if len(alike) >= 2:
            grids = _ellipses(bends, slopes, level, alike[:2], corners, steps)
        else:
            grids = _graphs(bends, slopes, level, corners, steps // 2)
        return [grid @ axes.T + origin for grid in grids]


def _ellipses(
    bends: Floats, slopes: Floats, level: float, pair: np.ndarray, corners: Floats, steps: int
) -> list[Floats]:
    """An ellipse on a pair of axes. In space, stacks of them along the third."""
    stretch = np.abs(bends[pair]) ** -0.5
    bearings = (corners[:, pair] / stretch) @ [1, 1j]
    ahead = np.exp(1j * np.angle(bearings.mean()))
    spread = np.abs(np.angle(bearings / ahead)).max()  # Of a large wall, little is in the box.
    turns = ahead * np.exp(1j * np.linspace(-1, 1, steps + 1) * (spread if spread < 1 else np.pi))
    ring = np.zeros((steps + 1, len(bends)))
    ring[:, pair] = np.column_stack([turns.real, turns.imag]) * stretch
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


def _graphs(
    bends: Floats, slopes: Floats, level: float, corners: Floats, steps: int
) -> list[Floats]:
    """A plane, or any other surface on which one coordinate is a function of the rest."""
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


def _limits(box: Floats) -> list[Surface]:
    """The planes that bound a box."""
    return [
        Surface.plane(sign * normal, -sign * normal @ corner, "limit")
        for normal in np.eye(box.shape[1])
        for sign, corner in zip((1, -1), box, strict=True)
    ]


def _bounds(problem: Problem) -> Floats:
    return problem.container.bounds[:, shown_axes(problem.dimension)] / problem.radius


def periods_of(problem: Problem) -> Floats:
    return problem.container.periods[shown_axes(problem.dimension)] / problem.radius


def images_in_cell(centers: Floats, reach: Floats, periods: Floats) -> tuple[Indices, Indices]:
    """The rows and the shifts, in periods, of the images that come within `reach` of the cell."""
    found = [(np.empty(0, np.intp), np.empty((0, len(periods)), np.intp))]
    for shift in filter(any, itertools.product(*((-1, 0, 1) if p else (0,) for p in periods))):
        beyond = np.where(periods, np.abs(centers + shift * periods) - periods / 2, 0).clip(0)
        rows = np.flatnonzero(norms(beyond) < reach)
        found.append((rows, np.tile(shift, (len(rows), 1))))
    rows, shifts = map(np.concatenate, zip(*found, strict=True))
    return rows, shifts


def surfaces_of(problem: Problem) -> list[Surface]:
    """Of all but a region's wall. The curved ones come first, and of those the container's last."""
    walls = [*problem.container.walls, *problem.constraints.walls]
    drawn = filter(None, (surface_of(wall, problem) for wall in reversed(walls)))
    return sorted((part for each in drawn for part in each.as_planes()), key=lambda s: s.is_flat)


def _crossings(surface: Surface, inside: Floats, outside: Floats) -> Floats:
    """Where the segment from each point inside to its point outside meets a surface."""
    step, value = outside - inside, surface.values(inside)
    slope = (surface.slopes(inside) * step).sum(axis=1)
    bend = (step @ surface.matrix[:-1, :-1] * step).sum(axis=1)
    fall = np.sqrt((slope**2 - 4 * bend * value).clip(0)) - slope
    share = np.divide(2 * value, fall, out=np.zeros_like(fall), where=fall > 0)
    crossings: Floats = inside + share.clip(0, 1)[:, None] * step
    return crossings


def clip_segments(segments: Floats, surface: Surface) -> Floats:
    inside = surface.values(segments) >= 0
    segments, inside = segments[inside.any(axis=1)], inside[inside.any(axis=1)]
    row, end = np.nonzero(~inside)
    segments[row, end] = _crossings(surface, segments[row, 1 - end], segments[row, end])
    return segments


def clip_triangles(triangles: Floats, surface: Surface) -> tuple[Floats, Floats]:
    """The part that is inside a surface, and the segments of the cut."""
    inside = surface.values(triangles) >= 0
    if inside.all():
        return triangles, triangles[:0, :2]
    corners = inside.sum(axis=1)

    def from_odd_corner(count: int) -> Floats:
        odd = (inside[corners == count] == (count == 1)).argmax(axis=1)
        order = (odd[:, None] + np.arange(3)) % 3
        return np.take_along_axis(triangles[corners == count], order[..., None], 1).swapaxes(0, 1)

    (tip, left, right), (lost, one, other) = from_odd_corner(1), from_odd_corner(2)
    left, right = _crossings(surface, tip, left), _crossings(surface, tip, right)
    near, far = _crossings(surface, one, lost), _crossings(surface, other, lost)
    parts = [(tip, left, right), (near, one, other), (near, other, far)]
    kept = np.concatenate([triangles[corners == 3], *(np.stack(part, 1) for part in parts)])
    return kept, np.concatenate([np.stack((left, right), 1), np.stack((near, far), 1)])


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

    def scaled(self, factor: float) -> "Face":
        seams = [(other.scaled(factor), seam * factor) for other, seam in self.seams]
        return Face(self.surface.scaled(factor), self.pieces * factor, seams)

    def runs(self) -> list[Floats]:
        """In the plane, its unbroken stretches."""
        breaks = np.flatnonzero((self.pieces[1:, 0] != self.pieces[:-1, 1]).any(axis=1)) + 1
        return [np.vstack([run[:, 0], run[-1, 1]]) for run in np.split(self.pieces, breaks)]


def _face(surface: Surface, grid: Floats, earlier: list[Surface], later: list[Surface]) -> Face:
    if grid.ndim == 2:
        segments = np.stack([grid[:-1], grid[1:]], axis=1)
        for other in earlier + later:
            segments = clip_segments(segments, other)
        return Face(surface, segments, [])
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
    seams: list[tuple[Surface, Floats]] = []
    for other in earlier + later:
        triangles, cut = clip_triangles(triangles, other)
        seams = [(wall, clip_segments(seam, other)) for wall, seam in seams]
        seams += [(other, cut)] if len(cut) and other in later else []
    return Face(surface, triangles, seams)


def faces_within(surfaces: Sequence[Surface], box: Floats, steps: int | None = None) -> list[Face]:
    """The part of each surface that is near a box, and inside all the others."""
    width = box[1] - box[0]
    padded, cutters, faces = box + np.outer([-0.1, 0.1], width), [], []
    for surface in surfaces:
        matrix = surface.matrix.copy()
        matrix[-1, -1] += SLACK * width.min() * np.abs(matrix[:-1]).max()
        cutters.append(replace(surface, matrix=matrix))
    steps = 2 if all(surface.is_flat for surface in surfaces) else steps or STEPS[len(width)]
    for at, surface in enumerate(surfaces):
        for grid in surface.sheets(padded, steps):
            faces.append(_face(surface, grid, cutters[:at], cutters[at + 1 :]))
    return [face for face in faces if len(face.pieces) and face.surface.kind != "limit"]


@dataclass(frozen=True, eq=False)
class Triangles:
    """The closed surface of a region in 3-D. Its edges are pairs of vertex numbers."""

    vertices: Floats
    faces: Indices

    @cached_property
    def _normals(self) -> Floats:
        return directions(np.cross(*np.diff(self.vertices[self.faces], axis=1).swapaxes(0, 1)))

    @cached_property
    def _edges(self) -> tuple[Indices, Indices, Indices]:
        """Each edge in both directions, with the triangle on its left and that on its right."""
        edges = np.stack([self.faces, np.roll(self.faces, -1, axis=1)], axis=2).reshape(-1, 2)
        forward, backward = np.lexsort(edges.T), np.lexsort(edges.T[::-1])
        return edges[forward], forward // 3, backward // 3

    def creases(self) -> Indices:
        edges, left, right = self._edges
        cosines = (self._normals[left] * self._normals[right]).sum(axis=1)
        has_area = norms(self._normals) > 0
        is_crease = (left < right) & (cosines < CREASE) & has_area[left] & has_area[right]
        return edges[np.flatnonzero(is_crease)]

    def silhouette(self, eye: Floats) -> list[Indices]:
        """The closed loops of vertices round the triangles that face this way."""
        (edges, left, right), facing = self._edges, self._normals @ eye > 0
        edges = edges[facing[left] & ~facing[right]]
        following = dict(zip(np.argsort(edges[:, 1]), np.argsort(edges[:, 0]), strict=True))
        loops = []
        while following:
            loop = list(following.popitem())
            while loop[-1] != loop[0]:
                loop.append(following.pop(loop[-1]))
            loops.append(edges[loop, 0])
        return loops


@dataclass(frozen=True, eq=False)
class Outline:
    """All that a picture draws beside the spheres."""

    faces: list[Face]
    periods: Floats  # For each of the picture's axes; 0 where it does not wrap.
    rings: list[Floats] = field(default_factory=list)  # Of a polygon, each closed.
    mesh: Triangles | None = None

    @cached_property
    def points(self) -> Floats:
        parts = [face.points for face in self.faces] + self.rings
        parts += [self.mesh.vertices] if self.mesh else []
        return np.vstack([np.empty((0, len(self.periods))), *parts])

    def scaled(self, factor: float) -> "Outline":
        faces, rings = [f.scaled(factor) for f in self.faces], [r * factor for r in self.rings]
        mesh = self.mesh and Triangles(self.mesh.vertices * factor, self.mesh.faces)
        return Outline(faces, self.periods * factor, rings, mesh)


def outline_of(problem: Problem, box: Floats) -> Outline:
    """What lies within a box. In a region, a user's walls end at the region's bounds."""
    container, surfaces, periods = problem.container, surfaces_of(problem), periods_of(problem)
    if not isinstance(container, Region):
        return Outline(faces_within(surfaces, box), periods)
    faces = faces_within(surfaces + _limits(_bounds(problem)), box)
    if isinstance(container, Polygon):
        rings = [np.vstack([ring, ring[:1]]) / problem.radius for ring in container.oriented_rings]
        return Outline(faces, periods, rings)
    return Outline(
        faces, periods, mesh=Triangles(container.vertices / problem.radius, container.faces)
    )


def frame(problem: Problem, centers: Floats, radii: Floats) -> tuple[Floats, float]:
    """The box round the outline and these spheres, and how far they reach from its middle."""
    whole, container = _bounds(problem), problem.container
    rims = [centers + side * radii[:, None] for side in (-1, 1)]
    spheres = _around(np.vstack(rims)) if len(centers) else whole[:0]
    box, points = whole, whole[:0]
    if problem.constraints.walls and not isinstance(container, Region):
        for _ in range(ZOOMS):
            faces = faces_within(surfaces_of(problem), box, ROUGH)
            points = np.vstack([whole[:0], *(face.points for face in faces)])
            box = _around(np.vstack([points, spheres])) if len(points) + len(spheres) else whole
    if box is whole:
        box = _around(np.vstack([whole, spheres]))
        reach = _reach(problem) + float(norms(box.mean(axis=0) - whole.mean(axis=0)))
    else:
        reach = norms(points - box.mean(axis=0)).max(initial=0.0)
    return box, float((norms(centers - box.mean(axis=0)) + radii).max(initial=reach))


def _reach(problem: Problem) -> float:
    """How far the container reaches from the middle of its bounds."""
    container, bounds = problem.container, _bounds(problem)
    if isinstance(container, Region):
        return float(norms(container.facets / problem.radius - bounds.mean(axis=0)).max())
    shown = set(shown_axes(problem.dimension))
    radii = [w.radius / problem.radius for w in container.outer_walls if set(w.axes) & shown]
    return float(np.linalg.norm(radii))


def _around(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])
