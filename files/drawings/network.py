"""Lines, joined wherever they meet, and the faces that they enclose. Shapely does the joining."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ...packing.types import Indices, Mask

# As shares of the drawing's size:
NOISE = 1e-8  # points that are one,
FLAT = 5e-5  # how far a polygon may lie inside a curve,
SLIVER = 2 * FLAT  # the width of a face between two copies of a curve,
GAP = 5e-4  # the widest gap that is closed,
OPENING = 0.1  # and the widest that still shows an outline to be open, rather than loose lines.


class Network:
    """`faces` are the areas that the lines enclose, the largest first. `loose` lines bound none.

    An outer face has an edge on the outside, as a sheet has and its holes have not.
    """

    def __init__(self, lines: Sequence[Any], size: float) -> None:
        self.size = size
        chains = self._chains(lines)
        bridges = _bridges(chains, GAP * size)
        self.widest_gap = shapely.length(bridges).max(initial=0.0)
        chains = self._chains([*chains, *bridges]) if len(bridges) else chains
        faces, cuts, dangles, _ = map(shapely.get_parts, shapely.polygonize_full(chains))
        loose = self._chains([*cuts, *dangles])
        self.loose = loose[shapely.length(loose) > GAP * size]
        faces = without_slivers(faces, size)
        self.faces = faces[np.argsort(-shapely.area(faces), kind="stable")]
        outlines = filled(shapely.coverage_union_all(self.faces))
        self.is_outer = self._run_along(shapely.get_exterior_ring(self.faces), [outlines])

    def _chains(self, lines: Sequence[Any]) -> Any:
        """The lines without copies, as chains that end only where they stop or branch."""
        whole = shapely.MultiLineString(list(shapely.get_parts(lines)))
        noded = shapely.union_all([whole], grid_size=10.0 ** -digits(self.size))
        return shapely.get_parts(shapely.line_merge(noded))

    def _run_along(self, lines: Any, areas: Any) -> Mask:
        """Which of the lines share an edge with any of the areas."""
        rings = shapely.get_rings(shapely.get_parts(areas))
        vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
        middles = shapely.points((vertices[1:] + vertices[:-1])[np.diff(ring_of) == 0] / 2)
        found = shapely.STRtree(middles).query(lines, "dwithin", NOISE * self.size)[0]
        return np.isin(np.arange(len(lines)), found)

    def marks(self, lines: Sequence[Any]) -> Indices:
        """Which of the lines have a loose end, and bound no outer face: centre marks, leaders."""
        ends = shapely.STRtree(shapely.boundary(lines))
        found = np.unique(ends.query(_tips(self.loose)[0], "dwithin", NOISE * self.size)[1])
        return np.asarray(found[~self._run_along(np.take(lines, found), self.faces[self.is_outer])])

    def openings(self, area: Any) -> list[tuple[Any, Any]]:
        """Loose lines that look like a broken outline of this area, or a broken hole in it.

        Each is given as what it would enclose, with the line that would close it.
        """
        if not len(self.loose):
            return []
        found, outlines, tips = [], filled(area), _tips(self.loose)[0]
        pairs = shapely.STRtree(tips).query_nearest(tips, OPENING * self.size, exclusive=True)
        gaps = shapely.shortest_line(*tips[np.unique(np.sort(pairs, axis=0), axis=1)])
        tree = shapely.STRtree(gaps)
        for face in shapely.polygonize([*self.loose, *gaps]).geoms:
            used = gaps[tree.query(face.exterior, "covers")]
            is_plump = face.area > 0.02 * face.length**2
            if is_plump and 0 < shapely.length(used).sum() < 0.12 * face.length:
                found.append((face, max(used, key=shapely.length)))
        holes = outlines - area
        for line in self.loose:
            gap, hull = shapely.LineString([line.coords[-1], line.coords[0]]), line.convex_hull
            # A thread's arc or a leader is curled too, but it lies round or on a hole.
            is_curled = gap.length < 0.6 * line.length and not (
                line.intersects(holes) or (hull & holes).area > 0.4 * hull.area
            )
            is_bent = gap.length < 0.95 * line.length and not outlines.intersects(line.centroid)
            if is_curled or (is_bent and line.length > self.size / 2) or hull.covers(outlines):
                found.append((hull, gap))
        box = outlines.envelope  # Short strokes beside it are lettering.
        return [each for each in found if each[0].intersects(box) or each[0].length > self.size]


def digits(size: float) -> int:
    """The decimals that the coordinates of a drawing keep: far finer than its `NOISE`."""
    return 2 - int(np.log10(NOISE * size))


def without_slivers(faces: Any, size: float) -> Any:
    """A sliver is taken as a part of the line beside it."""
    return faces[2 * shapely.area(faces) > SLIVER * size * shapely.length(faces)]


def filled(area: Any) -> Any:
    """Without its holes."""
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(area))))


def enclosed(rings: Sequence[Any]) -> Any:
    """The area within these rings of vertices, of which a ring in a ring is a hole."""
    return shapely.build_area(shapely.union_all([*map(shapely.LinearRing, rings)]))


def _tips(lines: Any) -> tuple[Any, Indices, Any]:
    """The ends that meet no other; and for each, the number of its line and that one's far end."""
    ends = shapely.get_point(lines[:, None], [0, -1])
    coordinates = shapely.get_coordinates(ends)
    _, rows, counts = np.unique(coordinates, axis=0, return_index=True, return_counts=True)
    line, side = np.divmod(rows[counts == 1], 2)
    return ends[line, side], line, ends[line, 1 - side]


def _bridges(chains: Any, reach: float) -> Any:
    """Lines from each loose end to the other chains within `reach`, or to its own far end."""
    tips, own, far_ends = _tips(chains)
    tip, chain = shapely.STRtree(chains).query(tips, "dwithin", reach)
    targets = np.where(chain == own[tip], far_ends[tip], chains[chain])
    bridges = shapely.shortest_line(tips[tip], targets)
    return bridges[shapely.length(bridges) <= reach]
