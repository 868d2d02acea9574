"""Containers of any shape: a polygon with holes, or a closed triangle mesh.

A point is inside when a ray from it crosses the boundary an odd number of times. A sphere is inside
when its centre is, and no facet (an edge or a triangle) is nearer than its radius plus the margin.
"""

import copy
import inspect
import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from . import facets, units
from .errors import InputError, place, positive_number, quoted
from .exact import UNDERFLOW
from .limits import EXTENTS, MAX_EDGES, MAX_TRIANGLES
from .shape import OPEN, Container, ball_volume
from .types import EPSILON, Floats, Indices, Mask, directions, norms
from .walls import Wall
from .watertight import closed_surface, consistent_faces

MAX_EXACT_FACETS = 2_000  # With more, the facet nearest to a far point is found only roughly.
ROUGH = 1.1  # Such a facet may be this many times as far as the very nearest.
GRAZING = 1e-12  # Of the coordinates. Edges that cross by less only touch, but for rounding.
PROBES = 2_000  # Triangles at which a mesh is checked for passing through itself.
TANGLED = 0.01  # The share of a mesh's area that may pass through the rest, as in many a scan.
MANY_FACETS = 1_000  # From here, points that no facet parts share one test of being inside.
SPARSE = 0.05  # A region that fills less of its bounding box is sampled from smaller boxes,
MAX_BOXES = 50_000  # which are halved until it fills this much of them, or they are this many.


class Region(Container):
    """A container bounded by facets, in its own coordinates.

    `scale` is the factor by which `shrink` has scaled it about the origin, and is its `size`. The
    vertices are already scaled; while the scale is open, they are those of scale 1. Each row of
    `faces` holds the vertices of one facet, in the order that makes its normal point outwards.
    """

    sizes = ("region",)
    words: tuple[str, str, str]  # For its volume, the power of that one's unit, and a hole in it.
    # Of a polygon from an SVG, whose y runs down: the left, top, width and height of its page.
    page: tuple[float, ...] | None = None
    # Of a polygon from a map: the longitude and latitude of its origin. North is up.
    map_origin: tuple[float, ...] | None = None

    def __init__(self, vertices: Floats, faces: Indices, scale: float, unit: str | None) -> None:
        extent = float(np.ptp(vertices, axis=0).max())
        if not (EXTENTS[0] <= extent and np.abs(vertices).max() <= EXTENTS[1]):
            limits = f"{EXTENTS[0]:g} and {EXTENTS[1]:g}"
            raise InputError(f"a region's lengths must lie between {limits}; change units")
        if not (unit is None or isinstance(unit, str)):
            raise InputError(f'a region\'s unit must be a word such as "mm", not {quoted(unit)}')
        self.vertices, self.faces, self.unit = vertices, faces, unit
        self.dimension, self.scale = vertices.shape[1], positive_number("scale", scale)
        # Scaled copies share the tree. Its boxes times `stretch` are in their own coordinates.
        self.tree, self.stretch = facets.FacetTree(vertices[faces]), 1.0
        self.faces, self.shells = self._oriented()  # The ring or shell of each face.
        self.vertices.setflags(write=False)
        self.faces.setflags(write=False)

        corners = (vertices - vertices.mean(axis=0))[self.faces] / extent
        # In proportion to what each shell encloses, and negative for a hole.
        volumes = self.shell_volumes = np.bincount(self.shells, facets.determinants(corners))
        self.pieces, self.holes = int((volumes > 0).sum()), int((volumes < 0).sum())
        volume = volumes.sum() / math.factorial(self.dimension)
        if not volume > GRAZING:
            raise InputError(f"the {self.shape} is flat, and encloses nothing")
        self._fullness = float(volume / np.prod(2 * self.half_widths / extent))  # Of its bounds.

    @abstractmethod
    def _oriented(self) -> tuple[Indices, Indices]:
        """The faces turned outwards, and the ring or shell of each. It refuses a tangled one."""

    def _facing(self, faces: Indices) -> Indices:
        """1 where the normal points out of the region, −1 into it, and 0 if both sides agree."""
        corners = self.vertices[faces]
        # Not the very middle of a facet, which is where a hole is most likely to touch it.
        weights = np.sqrt([2, 3, 5][: self.dimension])
        middles, normals = weights / weights.sum() @ corners, facets.normals(corners)
        longest = norms(corners - middles[:, None]).max(axis=1)
        width = norms(normals) / np.maximum(longest, 1e-300) ** (self.dimension - 2)
        step = np.maximum(1e-7 * width, 16 * EPSILON * np.abs(self.vertices).max())
        aside = directions(normals) * step[:, None]
        return self._by_rays(middles - aside).astype(np.intp) - self._by_rays(middles + aside)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The inverse of `record`, whose keys are the parameters of the class."""
        given = {key: value for key, value in record.items() if key != "shape"}
        try:
            inspect.signature(cls).bind(**given)
        except TypeError as error:
            raise InputError(f"the keys of its {cls.shape} are wrong: {str(error)[:80]}") from None
        return cls(**given)

    @cached_property
    def facets(self) -> Floats:
        """An (m, d, d) array: the corners of each edge or triangle."""
        return self.vertices[self.faces]

    @cached_property
    def bounds(self) -> Floats:
        if self.scale == OPEN:
            return np.outer([-1, 1], np.full(self.dimension, OPEN))
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @property
    def size(self) -> float:
        return self.scale

    @property
    def lengths(self) -> tuple[float, ...]:
        return (self.scale,)

    @property
    def carries_size(self) -> bool:
        return self.scale == OPEN

    def resized(self, lengths: Sequence[float]) -> Self:
        (scale,) = lengths
        if scale == self.scale:
            return self
        before, after = (1.0 if each == OPEN else each for each in (self.scale, scale))
        other = copy.copy(self)
        other.scale, other.stretch = float(scale), self.stretch / before * after
        other.vertices = self.vertices / before * after
        other.vertices.setflags(write=False)
        for cached in ("facets", "bounds"):
            vars(other).pop(cached, None)
        if self.page:
            other.page = tuple(length / before * after for length in self.page)
        return other

    def in_unit(self, unit: str | None, factor: float | None = None) -> Self:
        """Converted to this unit: by `factor`, or else from its own unit, if it has one."""
        factor = factor or float(units.factor(self.unit or "", unit or ""))
        other = copy.copy(self.resized([self.scale * factor]))
        other.scale, other.unit = self.scale, unit or None
        return other

    def opened(self) -> Self:
        return self.resized([OPEN])

    def size_needed(self, centers: Floats, radii: Floats, margin: float) -> float:
        """Scaling moves the region past the centres, so no scale need hold them all. Then this is
        the scale that holds the most."""

        def held(scale: float) -> int:
            return int(RegionWall(self.closed_at(scale), margin).admits(centers, radii).sum())

        least = (norms(centers) + radii).max(initial=1e-300) / norms(self.vertices).max()
        scales = least * 1.25 ** np.arange(20)
        high = float(max(scales, key=held))
        low = high / 1.25
        for _ in range(50 if held(high) == len(centers) else 0):
            middle = (low + high) / 2
            low, high = (low, middle) if held(middle) == len(centers) else (middle, high)
        return high

    def boundary(self, margin: float = 0.0) -> tuple[Wall, ...]:
        return (RegionWall(self, margin),)

    def inset(self, margin: float) -> tuple[Self, float]:
        return self, margin

    def volume_in(self, radius: float) -> float:
        box = math.prod((2 * self.half_widths / radius).tolist())
        return float(self._fullness * box / ball_volume(self.dimension))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        (corners, side), sides = self.boxes, self.bounds[1] - self.bounds[0]
        fullness = self._fullness / (len(corners) * side**self.dimension)
        found, missing = [np.empty((0, self.dimension))], count
        while missing:
            draws = int(min(1.1 * missing / fullness + 16, 1e6))
            shares = corners[rng.integers(len(corners), size=draws)]
            points = self.bounds[0] + sides * (shares + side * rng.random(shares.shape))
            found.append(points[self.contains(points)][:missing])
            missing -= len(found[-1])
        return np.vstack(found)

    @cached_property
    def boxes(self) -> tuple[Floats, float]:
        """Equal boxes that cover it: their lowest corners and side, as shares of its bounds."""
        corners, side, sides = np.zeros((1, self.dimension)), 1.0, 2 * self.half_widths
        steps = np.array([*itertools.product((0, 1), repeat=self.dimension)])
        while self._fullness < SPARSE * len(corners) * side**self.dimension:
            if len(corners) > MAX_BOXES:
                break
            side /= 2
            corners = (corners[:, None] + side * steps).reshape(-1, self.dimension)
            middles = self.bounds[0] + sides * (corners + side / 2)
            reach = math.hypot(*sides) * side / 2
            distances = norms(self.nearest_facets(middles, reach, reach)[1])
            corners = corners[(distances <= reach) | self.contains(middles)]
        return corners, side

    def largest_sphere(self) -> float:
        return float(self.half_widths.min())

    def contains(self, points: Floats) -> Mask:
        """Which points are inside, exactly. One on the boundary itself may count either way."""
        are_many = len(points) > max(2 * MANY_FACETS, len(self.faces) / 10)
        if not (are_many and len(self.faces) > MANY_FACETS and np.isfinite(points).all()):
            return self._by_rays(points)
        # A ray may pass hundreds of holes, and one will do for all the points of a clear area.
        areas = facets.clear_areas(self.facets, points)
        _, first, area_of = np.unique(areas, return_index=True, return_inverse=True)
        return self._by_rays(points[first])[area_of]

    def _by_rays(self, points: Floats) -> Mask:
        crossings = np.zeros(len(points), dtype=np.intp)
        for rows, near, _ in self.tree.search(points / self.stretch, None):
            hit = facets.are_overhead(self.vertices[self.faces[near]], points[rows])
            np.add.at(crossings, rows[hit], 1)
        return np.asarray(crossings % 2 == 1)

    def candidates(
        self, points: Floats, reach: Floats | float
    ) -> Iterator[tuple[Indices, Indices, Floats]]:
        """In chunks: rows of `points`, the facets that may be within their reach, and corners."""
        reach = np.broadcast_to(np.maximum(reach, 0.0) / self.stretch, len(points))
        for rows, near, _ in self.tree.search(points / self.stretch, reach):
            yield rows, near, self.vertices[self.faces[near]]

    def near_facets(
        self, centers: Floats, reach: Floats | float
    ) -> tuple[Indices, Indices, Floats]:
        """For every facet within `reach` of a centre: the centre's row, the facet's, and the vector
        to the centre from the facet's nearest point. They are sorted by centre, then by facet."""
        reach = np.broadcast_to(reach, len(centers))
        found = [(np.empty(0, np.intp), np.empty(0, np.intp), centers[:0])]
        for rows, near, corners in self.candidates(centers, reach):
            offsets = facets.offsets(corners, centers[rows])
            kept = norms(offsets) <= reach[rows]
            found.append((rows[kept], near[kept], offsets[kept]))
        rows, near, offsets = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((near, rows))
        return rows[order], near[order], offsets[order]

    def nearest_facets(
        self, points: Floats, exact: Floats | float = 0.0, within: Floats | float = np.inf
    ) -> tuple[Indices, Floats]:
        """Each point's nearest facet, and the vector to the point from it.

        Thousands of a fine mesh's triangles are almost equally far from a point deep inside. So
        beyond the distance `exact`, a facet that is up to a tenth further may be given. Beyond the
        distance `within`, any facet may.
        """
        count, rough = len(points), len(self.faces) > MAX_EXACT_FACETS
        exact = np.broadcast_to(exact if rough else np.inf, count)
        nearest, least = np.zeros(count, np.intp), np.full(count, np.inf)
        reach = np.full(count, within) / self.stretch
        for rows, near, are_leaves in self.tree.search(points / self.stretch, reach, True):
            if are_leaves:
                distances = norms(facets.offsets(self.vertices[self.faces[near]], points[rows]))
            else:  # A corner is quicker to measure, and the facet is no further.
                distances = norms(self.vertices[self.faces[near, 0]] - points[rows])
            np.minimum.at(least, rows, distances)
            best = distances == least[rows]
            rows, distances = rows[best], distances[best]
            nearest[rows] = near[best]
            enough = np.clip(exact[rows], distances / ROUGH, distances) / self.stretch
            reach[rows] = np.minimum(reach[rows], enough)
        return nearest, facets.offsets(self.vertices[self.faces[nearest]], points)

    def record(self) -> dict[str, Any]:
        optional = {"unit": self.unit, "page": self.page, "map_origin": self.map_origin}
        stated = {key: np.array(value).tolist() for key, value in optional.items() if value}
        return {"shape": self.shape, "scale": self.scale, **stated}

    def describe(self, diameters: bool = False) -> str:
        """Such as "a polygon of 980 × 780 mm and area 612,000 mm², with 2 holes"."""
        whole = self.closed_at(1.0)
        unit = f" {self.unit}" if self.unit else ""
        measure, power, hole = self.words
        extent = " × ".join(f"{2 * half:.6g}" for half in whole.half_widths)
        volume = f"{whole.volume:,.0f}" if 1e5 <= whole.volume < 1e12 else f"{whole.volume:,.6g}"
        parts = [f"a {self.shape} of {extent}{unit} and {measure} {volume}{unit and unit + power}"]
        parts += [f"in {self.pieces:,} pieces"] * (self.pieces > 1)
        parts += [f"with {self.holes:,} {hole}{'s' * (self.holes > 1)}"] * (self.holes > 0)
        if self.scale != 1:
            parts.append("to be scaled" if self.scale == OPEN else f"at scale {self.scale:.15g}")
        return ", ".join(parts)

    def __repr__(self) -> str:
        return f"<{self}>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Region)
            and (self.scale, self.unit) == (other.scale, other.unit)
            and np.array_equal(self.vertices, other.vertices)
            and np.array_equal(self.faces, other.faces)
        )

    def __hash__(self) -> int:
        return hash((self.scale, self.vertices.shape, self.faces.shape))


@dataclass(frozen=True)
class RegionWall(Wall):
    """All of a region's facets as one wall, which keeps each sphere `margin` away."""

    region: Region
    margin: float = 0.0

    name = "wall"

    def _depths(self, points: Floats, exact: Floats | float) -> tuple[Floats, Floats]:
        """How far inside each point is, negative outside, and the direction that leads inwards."""
        nearest, offsets = self.region.nearest_facets(points, exact)
        signs, distances = np.where(self.region.contains(points), 1.0, -1.0), norms(offsets)
        inwards = signs[:, None] * offsets
        on_it = distances <= 16 * EPSILON * np.abs(self.region.bounds).max()
        inwards[on_it] = -facets.normals(self.region.vertices[self.region.faces[nearest[on_it]]])
        return signs * distances, directions(inwards)

    def gaps(self, centers: Floats, radii: Floats | float) -> Floats:
        reach = radii + self.margin
        return self._depths(centers, 1.5 * reach)[0] - reach

    def near_gaps(self, centers: Floats, radii: Floats, within: float) -> Floats:
        reach, inside = radii + self.margin, self.region.contains(centers)
        limits = np.where(inside, reach + within, np.inf)
        distances = norms(self.region.nearest_facets(centers, reach + within, limits)[1])
        gaps = np.where(inside, distances, -distances) - reach
        return np.where(gaps <= within, gaps, np.inf)

    def normals(self, centers: Floats, radii: Floats | float) -> Floats:
        return self._depths(centers, 1.5 * (radii + self.margin))[1]

    def room(self, points: Floats) -> Floats:
        return self._depths(points, 0.0)[0] - self.margin

    def admits(self, centers: Floats, radii: Floats | float, slack: float = 0.0) -> Mask:
        admitted, reach = self.region.contains(centers), radii + self.margin - slack
        inside = np.flatnonzero(admitted)
        points, reach = centers[inside], np.broadcast_to(reach, len(centers))[inside]
        for rows, _, corners in self.region.candidates(points, reach):
            through = norms(facets.offsets(corners, points[rows])) < reach[rows]
            admitted[inside[rows[through]]] = False
        return admitted

    def contacts(
        self, centers: Floats, radii: Floats, within: Floats | float
    ) -> tuple[Indices, Floats, Floats]:
        reach, inside = radii + self.margin, self.region.contains(centers)
        rows, _, offsets = self.region.near_facets(centers, np.where(inside, reach + within, -1))
        outside = np.flatnonzero(~inside)
        depths, inwards = self._depths(centers[outside], 0.0)
        rows = np.concatenate([rows, outside])
        gaps = np.concatenate([norms(offsets), depths]) - reach[rows]
        return rows, gaps, np.vstack([directions(offsets), inwards])

    def is_clear(self, centers: Floats, radii: Floats) -> Mask:
        clear = self.region.contains(centers)
        for rows, _ in self._close_calls(centers, radii):
            clear[rows] = False
        return clear

    def holds(self, centers: Floats, radii: Floats, share: Fraction) -> Mask:
        held = self.region.contains(centers)
        for rows, corners in self._close_calls(centers, radii * float(share)):
            # One fault settles a sphere, and one that is far through the wall may have thousands.
            order = np.argsort(norms(facets.offsets(corners, centers[rows])))
            for some in (order[np.unique(rows[order], return_index=True)[1]], order):
                some = some[held[rows[some]]]
                at = rows[some]
                clear = facets.are_clear(corners[some], centers[at], radii[at], self.margin, share)
                held[at[~clear]] = False
        return held

    def _close_calls(self, centers: Floats, radii: Floats) -> Iterator[tuple[Indices, Floats]]:
        """The spheres, and the corners of the facets, that floating point cannot prove apart."""
        reach = radii + self.margin + 4 * EPSILON * (radii + abs(self.margin))
        for rows, _, corners in self.region.candidates(centers, reach):
            close = ~(facets.least_distances(corners, centers[rows]) > reach[rows] + UNDERFLOW)
            yield rows[close], corners[close]


class Polygon(Region):
    """One or more rings of vertices, in any order and direction. A ring in a ring is a hole."""

    shape, words = "polygon", ("area", "²", "hole")

    def __init__(
        self,
        rings: Any,
        scale: float = 1.0,
        unit: str | None = None,
        page: Sequence[float] | None = None,
        map_origin: Sequence[float] | None = None,
    ) -> None:
        if page is not None:
            self.page = tuple(_as_rows("a polygon's page", [page], (4,))[0].tolist())
        if map_origin is not None:
            self.map_origin = tuple(_as_rows("a map's origin", [map_origin], (2,))[0].tolist())
        if not isinstance(rings, Sequence | np.ndarray) or not len(rings):
            raise InputError(f"a polygon needs a list of rings, not {quoted(rings)}")
        rings = [_as_ring(ring) for ring in rings]
        self._ends = np.cumsum([len(ring) for ring in rings])
        if (count := self._ends[-1]) > MAX_EDGES:
            raise InputError(f"the polygon has {count:,} edges, above the limit of {MAX_EDGES:,}")
        following = np.arange(1, count + 1)
        following[self._ends - 1] = [0, *self._ends[:-1]]
        faces = np.column_stack([np.arange(count), following])
        super().__init__(np.vstack(rings), faces, scale, unit)

    @property
    def rings(self) -> list[Floats]:
        """The vertices of each ring, as they were given, without repeating the first."""
        return np.split(self.vertices, self._ends[:-1])

    @property
    def oriented_rings(self) -> list[Floats]:
        """The same, running anticlockwise round a piece and clockwise round a hole."""
        backwards = self.faces[self._ends - 1, 0] != self._ends - 1
        return [r[::-1] if back else r for r, back in zip(self.rings, backwards, strict=True)]

    def _oriented(self) -> tuple[Indices, Indices]:
        touching = self._touching_edges()
        rings = np.searchsorted(self._ends, np.arange(len(self.faces)), side="right")
        # An edge between two roundings of one vertex has no direction, so it follows its ring.
        lengths = norms(facets.normals(self.vertices[self.faces]))
        edges = np.flatnonzero(lengths > 10 * GRAZING * np.abs(self.vertices).max())
        # The inside can change sides only where an edge touches another, so few edges need a ray.
        begins_ring = np.diff(rings[edges], prepend=-1) != 0
        edges = edges[begins_ring | touching[edges] | np.roll(touching[edges], 1)]
        facing = self._facing(self.faces[edges])
        for edge in edges[facing == 0][:1]:
            middle = self.vertices[self.faces[edge]].mean(axis=0)
            raise InputError(f"the outline runs along itself at {place(middle)}")
        turns = (np.diff(facing) != 0) & (np.diff(rings[edges]) == 0)
        for vertex in self.vertices[edges[1:][turns]][:1]:
            raise InputError(f"the outline crosses itself near {place(vertex)}")
        outwards = np.bincount(rings[edges], facing, len(self._ends)) >= 0
        return np.where(outwards[rings, None], self.faces, self.faces[:, ::-1]), rings

    def _touching_edges(self) -> Mask:
        """Which edges meet any but their two neighbours. It refuses two that plainly cross."""
        edges, following = self.vertices[self.faces], self.faces[:, 1]
        touching = np.zeros(len(edges), dtype=bool)
        halves, across = norms(edges[:, 1] - edges[:, 0]) / 2, directions(facets.normals(edges))
        grazing = GRAZING * np.abs(self.vertices).max()

        def heights(of: Indices, over: Indices) -> Floats:
            found: Floats = np.einsum("ijk,ik->ji", edges[of] - edges[over, :1], across[over])
            return np.where(np.abs(found) > grazing, found, 0.0)

        for one, other, _ in self.candidates(edges.mean(axis=1), halves):
            (start, end), (first, last) = heights(one, other), heights(other, one)
            for at in np.flatnonzero((start * end < 0) & (first * last < 0))[:1]:
                a, b = edges[one[at]]
                point = a + (b - a) * start[at] / (start[at] - end[at])
                raise InputError(f"the outline crosses itself at {place(point)}")
            are_apart = (one != other) & (following[one] != other) & (following[other] != one)
            meet = are_apart & (start * end <= 0) & (first * last <= 0)
            touching[one[meet]] = touching[other[meet]] = True
        return touching

    def record(self) -> dict[str, Any]:
        return super().record() | {"rings": [ring.tolist() for ring in self.rings]}


class Mesh(Region):
    """A closed surface of triangles. Vertices may be repeated, and faces may be flipped."""

    shape, words = "mesh", ("volume", "³", "void")

    def __init__(
        self, vertices: Any, faces: Any, scale: float = 1.0, unit: str | None = None
    ) -> None:
        super().__init__(*closed_surface(*checked_mesh(vertices, faces)), scale, unit)

    def _oriented(self) -> tuple[Indices, Indices]:
        faces, shells = consistent_faces(self.faces)
        areas = norms(facets.normals(self.vertices[faces]))
        # Triangles spread evenly over the area, and each shell's largest, vote on its direction.
        spread = np.searchsorted(areas.cumsum(), (np.arange(PROBES) + 0.5) / PROBES * areas.sum())
        by_area = np.argsort(-areas)
        probes = np.append(spread, by_area[np.unique(shells[by_area], return_index=True)[1]])
        facing = self._facing(faces[probes])
        outwards = np.where(np.bincount(shells[probes], facing) < 0, -1, 1)
        wrong = spread[facing[:PROBES] != outwards[shells[spread]]]
        if len(wrong) > TANGLED * PROBES and facing.any():
            middle = self.vertices[faces[wrong[0]]].mean(axis=0)
            raise InputError(
                f"the mesh passes through itself near {place(middle)}; unite its bodies"
            )
        return np.where(outwards[shells, None] > 0, faces, faces[:, ::-1]), shells

    def record(self) -> dict[str, Any]:
        return super().record() | {"vertices": self.vertices.tolist(), "faces": self.faces.tolist()}


def checked_mesh(vertices: Any, faces: Any) -> tuple[Floats, Indices]:
    vertices = _as_rows("a mesh's vertices", vertices, (3,))
    faces = _as_rows("a mesh's faces", faces, (3,))
    if (count := len(faces)) > MAX_TRIANGLES:
        raise InputError(f"the mesh has {count:,} triangles, above the limit of {MAX_TRIANGLES:,}")
    last = len(vertices) - 1
    for wrong in faces[(faces % 1 != 0) | (faces < 0) | (faces > last)][:1]:
        raise InputError(f"a face names vertex {wrong:g}, but they run from 0 to {last}")
    return vertices, faces.astype(np.intp)


def as_region(value: Any) -> Region:
    """From a region, a trimesh mesh, a Shapely geometry, a list of rings, or one of vertices."""
    if isinstance(value, Region):
        return value
    if hasattr(value, "vertices") and hasattr(value, "faces"):
        return Mesh(value.vertices, value.faces)
    if isinstance(geometry := getattr(value, "__geo_interface__", value), Mapping):
        polygons, others = polygons_of(geometry)
        if others:
            raise InputError(f"a region must be a polygon, not {quoted(others[0])}")
        return Polygon([ring for rings in polygons for ring in rings])
    try:
        depth = np.ndim(value[0][0])
    except (TypeError, ValueError, LookupError):
        kinds = "vertices, rings, a Shapely geometry or a trimesh mesh"
        raise InputError(f"a region must be {kinds}, not {quoted(value)}") from None
    return Polygon(value if depth else [value])


def polygons_of(geometry: Any) -> tuple[list[list[Any]], list[str]]:
    """The rings of each polygon in GeoJSON's form, which Shapely's geometries have too; and the
    kinds of the other geometries beside them."""
    polygons, others, parts = list[Any](), {}, [geometry]
    try:
        for part in filter(None, parts):  # A collection adds its own parts.
            kind, rings = part.get("type"), part.get("coordinates")
            if kind in ("Feature", "FeatureCollection", "GeometryCollection"):
                parts += part.get("features") or part.get("geometries") or [part.get("geometry")]
            elif kind in ("Polygon", "MultiPolygon"):
                polygons += filter(len, [rings] if kind == "Polygon" else rings)
            elif kind in ("LineString", "LinearRing") and rings[0] == rings[-1]:
                polygons.append([rings])
            else:
                others[str(kind or part)] = rings
        if not polygons:
            if "LineString" in others:
                closed_plan(others["LineString"])  # It is refused, with the place.
            raise InputError(f"a region must be a polygon, not {quoted([*others, geometry][0])}")
        return [[*map(closed_plan, rings)] for rings in polygons], list(others)
    except (AttributeError, LookupError, TypeError):
        raise InputError("it is damaged: a geometry lacks its rings of coordinates") from None


def closed_plan(ring: Any) -> list[Any]:
    """Without its altitudes. It must end where it begins."""
    if tuple(ring[0][:2]) != tuple(ring[-1][:2]):
        raise InputError(f"the outline is open from {place(ring[-1][:2])} to {place(ring[0][:2])}")
    return [point[:2] for point in ring]


def _as_rows(name: str, value: object, widths: tuple[int, ...]) -> Floats:
    try:
        rows = np.asarray(value)
    except ValueError:
        rows = np.array(None)
    is_table = rows.ndim == 2 and len(rows) and rows.shape[1] in widths
    if not is_table or rows.dtype.kind not in "fiu":
        raise InputError(f"{name} must be rows of {widths[0]} numbers, not {quoted(value)}")
    if not np.isfinite(rows).all():
        row = np.isfinite(rows).all(axis=1).argmin()
        raise InputError(f"{name} must be finite, but number {row + 1} is {place(rows[row])}")
    return rows.astype(np.float64) + 0.0  # Without −0, which would differ from 0 as bytes.


def _as_ring(value: object) -> Floats:
    given = _as_rows("a polygon's vertices", value, (2, 3))
    if given.shape[1] == 3 and np.ptp(given[:, 2]):
        raise InputError("a polygon's vertices must all have the same z; a solid needs a mesh")
    ring = given[(given != np.concatenate([given[1:], given[:1]])).any(axis=1), :2]
    if len(ring) < 3:
        raise InputError(f"the ring at {place(given[0, :2])} has fewer than three corners")
    return ring
