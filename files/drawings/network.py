"""Lines, joined wherever they meet, and the faces that they enclose."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ...packing.types import Floats, Indices
from .curves import as_points, as_rows, straight
from .drawing import FLAT

# As shares of the drawing's size:
NOISE = 1e-9  # points that are one,
SLIVER = 2 * FLAT  # the width of a face between two copies of a curve,
GAP = 5e-4  # the widest gap that is closed,
OPENING = 0.1  # and the widest that still shows an outline to be open, rather than loose lines.


class Network:
    """`faces` are the areas that the lines enclose, the largest first. `loose` lines bound none."""

    def __init__(self, lines: Sequence[Any], size: float) -> None:
        self.size, lines = size, shapely.get_parts(lines)
        end_to_end = _gaps_between_ends(lines, GAP * size)
        chains = _chains([*lines, *end_to_end])
        end_to_line = _gaps_to_lines(chains, GAP * size, NOISE * size)
        if len(end_to_line):
            chains = _chains([*chains, *end_to_line])
        self.widest_gap = max(shapely.length([*end_to_end, *end_to_line]), default=0.0)
        cells, cuts, dangles, _ = map(shapely.get_parts, shapely.polygonize_full(chains))
        loose = shapely.get_parts(shapely.line_merge(shapely.MultiLineString([*cuts, *dangles])))
        self.loose = loose[shapely.length(loose) > GAP * size]
        # A sliver is taken as a part of the line beside it. Slivers come last among the cells.
        areas = shapely.area(cells)
        is_wide = 2 * areas > SLIVER * size * shapely.length(cells)
        self._cells = cells[np.lexsort((-areas, ~is_wide))]
        self.faces = self._cells[: is_wide.sum()]

    @cached_property
    def neighbours(self) -> Indices:
        """Pairs of cells that share an edge. The outside is numbered after the last cell."""
        rings, cell_of = shapely.get_rings(self._cells, return_index=True)
        vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
        is_edge = np.diff(ring_of) == 0
        edges = np.sort(straight(as_points(vertices))[is_edge, 1:3], axis=1)
        order = np.lexsort(edges.T)
        edges, owners = edges[order], cell_of[ring_of[1:][is_edge]][order]
        is_second = np.append(False, (edges[1:] == edges[:-1]).all(axis=1))
        across = np.where(np.roll(is_second, -1), np.roll(owners, -1), len(self._cells))
        return np.unique(np.column_stack([owners, across])[~is_second], axis=0)

    @cached_property
    def depths(self) -> Indices:
        """How many lines lie between each face and the outside: 1 for a sheet, 2 for its holes."""
        if not len(self.faces):
            return np.empty(0, np.intp)
        start, end = np.vstack([self.neighbours, self.neighbours[:, ::-1]]).T.astype(np.int32)
        steps = sparse.csr_array((np.where(end < len(self.faces), 1.0, 1e-9), (start, end)))
        return np.asarray(
            dijkstra(steps, indices=[len(self._cells)])[0, : len(self.faces)], np.intp
        )

    def marks(self, lines: Sequence[Any]) -> set[int]:
        """Which of the lines have a loose end, and bound no outer face: centre marks, leaders."""
        if not len(self.loose):
            return set()
        near = 10 * NOISE * self.size
        tips = shapely.points(_lone(_ends(self.loose))[1])
        found = shapely.STRtree(shapely.boundary(lines)).query(tips, "dwithin", near)[1]
        found = found[~shapely.is_closed(np.array(lines)[found])]
        rings = shapely.get_rings(self.faces[self.depths == 1])
        vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
        middles = shapely.points((vertices[1:] + vertices[:-1])[np.diff(ring_of) == 0] / 2)
        bounding = shapely.STRtree(np.array(lines)[found]).query(middles, "dwithin", near)[1]
        return set(found.tolist()) - set(found[bounding].tolist())

    def openings(self, area: Any) -> list[tuple[Any, Any]]:
        """Loose lines that look like a broken outline of this area, or a broken hole in it.

        Each is given as what it would enclose, with the line that would close it.
        """
        loose, outlines = self.loose, filled(area)
        if not len(loose):
            return []
        found = []
        tips = _lone(_ends(loose))[1]
        gaps = shapely.linestrings(tips[_pairs(tips, OPENING * self.size, most=1)])
        tree = shapely.STRtree(gaps)
        for face in shapely.polygonize([*loose, *gaps]).geoms:
            used = gaps[tree.query(face.exterior, "covers")]
            is_plump = face.area > 0.02 * face.length**2
            if is_plump and 0 < shapely.length(used).sum() < 0.12 * face.length:
                found.append((face, max(used, key=shapely.length)))
        holes = outlines - area
        for line in loose:
            gap, hull = shapely.LineString([line.coords[-1], line.coords[0]]), line.convex_hull
            # A thread's arc or a leader is curled too, but it lies round or on a hole.
            is_curled = gap.length < 0.6 * line.length and not (
                line.intersects(holes) or (hull & holes).area > 0.4 * hull.area
            )
            is_bent = gap.length < 0.95 * line.length and not outlines.intersects(line.centroid)
            if is_curled or (is_bent and line.length > self.size / 2) or hull.covers(outlines):
                found.append((hull, gap))
        # Short strokes beside the outlines are lettering.
        box = outlines.envelope
        found = [
            (face, gap) for face, gap in found if face.intersects(box) or face.length > self.size
        ]
        return sorted(found, key=lambda each: -each[0].area)


def filled(area: Any) -> Any:
    """Without its holes."""
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(area))))


def _chains(lines: list[Any]) -> Any:
    """The lines without copies, as chains that end only where they stop or branch."""
    noded = shapely.union_all([shapely.MultiLineString(lines)])
    return shapely.get_parts(shapely.line_merge(noded))


def _ends(lines: Any, inwards: int = 0) -> Floats:
    """Two rows for each line: its ends, or the vertices that many steps in from them."""
    ends = np.column_stack([shapely.get_point(lines, at) for at in (inwards, -1 - inwards)])
    return np.asarray(shapely.get_coordinates(ends))


def _lone(ends: Floats) -> tuple[Indices, Floats]:
    """The rows of the ends that meet no other, and those ends."""
    _, rows, counts = np.unique(as_points(ends), return_index=True, return_counts=True)
    return rows[counts == 1], ends[rows[counts == 1]]


def _pairs(points: Floats, reach: float, most: int) -> Indices:
    """Rows of the points that are within `reach`: each with its `most` nearest."""
    nearest = np.asarray(cKDTree(points).query(points, most + 1, distance_upper_bound=reach)[1])
    pairs = np.column_stack([np.arange(len(points)).repeat(most + 1), nearest.ravel()])
    is_real = (pairs[:, 0] != pairs[:, 1]) & (pairs[:, 1] < len(points))
    return np.unique(np.sort(pairs[is_real]), axis=0)


def _gaps_between_ends(lines: Any, reach: float) -> Any:
    """Lines between the ends, within `reach`, at which no other line goes on."""
    lines = lines[~shapely.is_closed(lines)]
    ends = as_points(_ends(lines))
    headings = np.exp(1j * np.angle(as_points(_ends(lines, inwards=1)) - ends))
    places, place_of = np.unique(ends, return_inverse=True)
    # Copies of one line leave their common end in one direction.
    pulls = np.bincount(place_of, headings.real) + 1j * np.bincount(place_of, headings.imag)
    tips = as_rows(places[np.abs(pulls) > 0.98 * np.bincount(place_of)])
    return shapely.linestrings(tips[_pairs(tips, reach, most=3)])


def _gaps_to_lines(chains: Any, reach: float, noise: float) -> Any:
    """Lines from loose ends to any other chain within `reach`."""
    rows, tips = _lone(_ends(chains))
    tip, chain = shapely.STRtree(chains).query(shapely.points(tips), "dwithin", reach)
    is_other = chain != rows[tip] // 2
    gaps = shapely.shortest_line(shapely.points(tips[tip[is_other]]), chains[chain[is_other]])
    start, end = as_points(_ends(gaps)).reshape(-1, 2).T
    beyond = end + noise * np.exp(
        1j * np.angle(end - start)
    )  # So that it crosses, however rounded.
    return shapely.linestrings(as_rows(np.column_stack([start, beyond])))
