"""Which faces of a drawing are the region: its one reading, the user's points, or a question.

A drawing has one reading when its outlines lie apart, and their holes have nothing in them.
"""

import shlex
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from manifold3d import CrossSection

from ...packing.errors import InputError, place
from ...packing.regions import Polygon
from .drawing import FLAT, NOISE, SLIVER, Drawing, Stroke, listed

GAP = 5e-4  # As shares of the drawing's size: the widest gap that is closed,
OPENING = 0.1  # and the widest that still shows an outline to be open, rather than loose lines.
MAX_OFFERED = 4  # Readings of one kind that a question offers.
MAX_POINTS = 60  # In the flags for one reading.
MAX_LAYERS = 12  # That are tried one by one, for a question.
LARGE = 0.1  # A hole with this share of a rectangle's area may be a part that the rectangle frames.
PAPERS = [(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189), (8.5, 11), (11, 17)]


class Network:
    """Lines, joined wherever they meet. `faces` are the areas that they enclose, the largest first,
    and `loose` lines bound none. An outer face has an edge on the outside, as a hole has not."""

    def __init__(self, drawing: Drawing, strokes: list[Stroke]) -> None:
        self.size, self.grid = drawing.size, 10.0**-drawing.digits
        chains, reach = self._chains([stroke.line for stroke in strokes]), GAP * self.size
        # A bridge leads from each loose end to the other chains nearby, or to its own far end.
        tips, own, far_ends = _tips(chains)
        tip, chain = shapely.STRtree(chains).query(tips, "dwithin", reach)
        targets = np.where(chain == own[tip], far_ends[tip], chains[chain])
        bridges = shapely.shortest_line(tips[tip], targets)
        self.bridges = bridges[shapely.length(bridges) <= reach]
        chains = self._chains([*chains, *self.bridges]) if len(self.bridges) else chains
        faces, cuts, dangles, _ = shapely.polygonize_full(chains)
        loose = self._chains([*cuts.geoms, *dangles.geoms])
        self.loose, faces = loose[shapely.length(loose) > reach], _without_slivers(faces, self.size)
        self.faces = faces[np.argsort(-shapely.area(faces), kind="stable")]
        outlines = _filled(shapely.coverage_union_all(self.faces))
        self.is_outer = self.run_along(shapely.get_exterior_ring(self.faces), [outlines])

    def _chains(self, lines: list[Any]) -> Any:
        """The lines without copies, as chains that end only where they stop or branch."""
        noded = shapely.union_all([shapely.MultiLineString(lines)], grid_size=self.grid)
        return shapely.get_parts(shapely.line_merge(noded))

    def run_along(self, lines: Any, areas: Any) -> Any:
        """Which of the lines share an edge with any of the areas."""
        rings = shapely.get_rings(shapely.get_parts(areas))
        vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
        middles = shapely.points((vertices[1:] + vertices[:-1])[np.diff(ring_of) == 0] / 2)
        found = shapely.STRtree(middles).query(lines, "dwithin", NOISE * self.size)[0]
        return np.isin(np.arange(len(lines)), found)

    def openings(self, area: Any) -> list[tuple[Any, Any]]:
        """Loose lines that look like a broken outline of this area, or a broken hole in it.

        Each is given as what it would enclose, with the line that would close it.
        """
        if not len(self.loose):
            return []
        found, outlines, tips = [], _filled(area), _tips(self.loose)[0]
        pairs = shapely.STRtree(tips).query_nearest(tips, OPENING * self.size, exclusive=True)
        gaps = shapely.shortest_line(*tips[np.unique(np.sort(pairs, axis=0), axis=1)])
        tree, holes = shapely.STRtree(gaps), outlines - area
        for face in shapely.polygonize([*self.loose, *gaps]).geoms:
            used = gaps[tree.query(face.exterior, "covers")]
            is_plump = face.area > 0.02 * face.length**2
            if is_plump and 0 < shapely.length(used).sum() < 0.12 * face.length:
                found.append((face, max(used, key=shapely.length)))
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


class Faces:
    """`chosen` says which of `faces` are the region. With a `doubt`, they are only a proposal.

    `drawn` is the network of all the lines that count, and `network` is that of the faces.
    """

    def __init__(self, drawing: Drawing, inside: Any = ()) -> None:
        self.drawing, self.doubt = drawing, drawing.doubt
        self.drawn = self.network = Network(drawing, drawing.used)
        if drawing.painted is not None:
            edges = shapely.get_rings(shapely.get_parts(drawing.painted))
            self.network = Network(drawing, [*map(Stroke, edges)])
            self.faces = self.network.faces
            self.chosen = shapely.intersects(drawing.painted, shapely.point_on_surface(self.faces))
        else:
            self._restore_outlines()
            self._leave_out_marks()
            self.faces, self.chosen = self.network.faces, self.network.is_outer
            self.doubt = self.doubt or self._several_readings()
        drawing.add((self.drawn if drawing.painted else self.network).loose, "", "open lines")
        if len(inside):
            self.chosen = np.isin(range(len(self.faces)), [*map(self._at, inside)])
        self.area = shapely.union_all(self.faces[self.chosen])
        shown = shapely.intersects(drawing.page_area, self.faces[self.chosen])
        if shown.any() and not shown.all():
            self.doubt = self.doubt or "some of its outlines lie off the page"
        self.doubt = "" if len(inside) else self._open_outline() or self.doubt

    def _restore_outlines(self) -> None:
        """Dashed lines and annotation count after all if there is nothing else, and are a question
        if they enclose several bare rings, which may be their holes."""
        others = [s for s in self.drawing.strokes if s.left_out not in ("", "on other layers")]
        if self.drawing.used:
            if not others or len(self.drawn.faces) < 2 or not self.drawn.is_outer.all():
                return
            area = shapely.union_all(self.drawn.faces)
            others = [s for s in others if s.left_out.startswith(("dashed", "on layer"))]
            others = [stroke for stroke in others if stroke.line.disjoint(area)]
            if not shapely.covers(Network(self.drawing, others).faces, area).any():
                return
            self.doubt = f"its outlines may be holes in a line that is {others[0].left_out}"
        for stroke in others:
            stroke.left_out = ""
        self.drawn = self.network = Network(self.drawing, self.drawing.used)

    def _leave_out_marks(self) -> None:
        """Lines that have a loose end and bound no outer face, such as centre marks and leaders."""
        drawn, used = self.drawn, self.drawing.used
        ends = shapely.STRtree(shapely.boundary(lines := np.array([each.line for each in used])))
        marks = np.unique(ends.query(_tips(drawn.loose)[0], "dwithin", NOISE * drawn.size)[1])
        if len(marks):
            for at in marks[~drawn.run_along(lines[marks], drawn.faces[drawn.is_outer])]:
                used[at].left_out = "open lines"
            self.network = Network(self.drawing, self.drawing.used)

    def _several_readings(self) -> str:
        """Why the outer faces may not be the region that was meant."""
        outer, inner = self.faces[self.chosen], self.faces[~self.chosen]
        near, tree = 2 * SLIVER * self.drawing.size, shapely.STRtree(outer)
        pairs = tree.query(outer, "dwithin", near / 2)
        for one, other in outer[pairs.T[pairs[0] < pairs[1]]]:
            # A corner that a hole cuts off a sheet lies in one ring with it.
            rings = (shapely.Polygon(each.line) for each in self.drawing.used if each.line.is_ring)
            both = one.point_on_surface() | other.point_on_surface()
            if (one & other).length or not any(ring.contains(both) for ring in rings):
                return f"its lines cross or branch at {_place(shapely.shortest_line(one, other))}"
        for face in np.delete(inner, shapely.STRtree(inner).query(outer, "dwithin", near)[1])[:1]:
            return f"a face lies inside a hole, at {_place(face)}"
        if len(outer) > 1 and tree.query(self.network.loose, "touches").size:
            return "some of its outlines have loose ends, and may be dimensions"
        is_framed = len(outer) == 1 and self._may_be_frame(outer[0])
        return "the rectangle round the rest may be a sheet or a frame" if is_framed else ""

    def _may_be_frame(self, face: Any) -> bool:
        drawing, (outline, *holes) = self.drawing, shapely.polygons(shapely.get_rings(face))
        if not holes or outline.area < 0.9999 * outline.envelope.area:
            return False
        edge = outline.exterior
        layers = " ".join(each.layer.lower() for each in drawing.used if edge.intersects(each.line))
        hole = max(holes, key=shapely.area)
        is_part = LARGE * outline.area < hole.area < 0.98 * hole.length**2 / (4 * np.pi)  # No disc.
        sides = sorted(np.ptp(np.reshape(outline.bounds, (2, 2)), axis=0))
        papers = [*PAPERS, *([drawing.page[2:]] if drawing.page else [])]
        is_paper = len(holes) == 1 and any(np.allclose(sides, sorted(p), 1e-3) for p in papers)
        has_text = any("text" in kind.lower() for kind in drawing.unused)
        has_divided_hole = len(self.faces) - 1 > len(holes)  # As a title block is.
        is_likely = has_divided_hole or (is_part and (has_text or is_paper or "border" in layers))
        return is_likely and "outline" not in layers

    def _open_outline(self) -> str:
        """A broken outline is refused. What may be a broken hole, or only a mark, is a question."""
        if not (openings := self.drawn.openings(self.area)):
            return "" if self.chosen.any() else "it has no closed outline"
        largest, gap = max(openings, key=lambda opening: opening[0].area)
        self.chosen &= largest.area <= _filled(self.area).area
        return f"the outline is open from {_place(gap)} to {_place(gap.reverse())}"

    def _at(self, point: Any) -> int:
        for at in np.flatnonzero(shapely.contains_xy(self.faces, *point)):
            return int(at)
        gaps = [gap for _, gap in self.drawn.openings(shapely.union_all(self.faces))]
        why = f"; the outline is open at {_place(gaps[0])}" if gaps else ""
        raise InputError(f"--inside {place(point)} lies on a line, or in no closed outline{why}")

    def question(self) -> str:
        """The doubt, and the flags for the likely readings."""
        chosen, is_open = self.faces[self.chosen], "is open" in self.doubt
        if not len(chosen):
            return self.doubt
        offers = [(face.area, flag(face)) for face in self.faces[:MAX_OFFERED] if not is_open]
        if len(chosen) > 1 or not self.chosen[: len(offers)].any():  # All the outer faces.
            whole = chosen if len(chosen) <= MAX_POINTS else chosen[:1]
            offers.insert(1, (shapely.area(whole).sum(), " ".join(map(flag, whole))))
        layers, by_layer = {stroke.layer for stroke in self.drawing.used}, []
        for layer in layers - {""} if 1 < len(layers) <= MAX_LAYERS else ():
            strokes = [replace(stroke) for stroke in self.drawing.used if stroke.layer == layer]
            if not (alone := Faces(replace(self.drawing, strokes=strokes, doubt=""))).doubt:
                by_layer.append((alone.area.area, f"--layers {shlex.quote(layer)}"))
        offers += sorted(by_layer, reverse=True)[:MAX_OFFERED]
        readings = "; ".join(f"for an area of {area:,.6g}: {flags}" for area, flags in offers)
        advice = "Close it, or if it is only a mark, add" if is_open else "Add"
        return f"{self.doubt} (`ballpack show` draws its faces). {advice}, {readings}"

    def region(self) -> Polygon:
        if self.doubt:
            raise InputError(self.question())
        drawing, parts = self.drawing, shapely.get_parts(self.area.normalize().reverse())
        rings = drawing.inscribed(shapely.get_rings(parts))
        try:
            return Polygon(rings, unit=drawing.unit, page=drawing.page)
        except InputError:  # Curves that touch have moved inwards, and so have come to cross.
            area = enclosed(CrossSection(rings).to_polygons())  # What lies to the left of them all.
        for step in (1, -2, 1):  # This drops cracks and needles too thin to have two sides.
            area = area.buffer(100 * step * NOISE * drawing.size, join_style="mitre")
        rings = [ring.coords for ring in shapely.get_rings(_without_slivers(area, drawing.size))]
        return Polygon(rings, unit=drawing.unit, page=drawing.page)

    def notes(self) -> list[str]:
        drawing, size, notes = self.drawing, self.drawing.size, list(self.drawing.notes)
        if drawing.pieces:
            notes.append(f"curves became straight edges, at most {FLAT * size:.2g} inside them")
        if (gap := shapely.length(self.network.bridges).max(initial=0.0)) > 100 * NOISE * size:
            notes.append(f"closed gaps in the outline, the widest of {gap:.2g}")
        if drawing.page_area.area and not drawing.page_area.buffer(SLIVER * size).covers(self.area):
            notes.append("it reaches beyond its page, and was read whole")
        unused = drawing.unused + Counter(s.left_out for s in drawing.strokes if s.left_out)
        return notes + [f"not used: {listed(unused)}"] * bool(unused)


def parts_at(polygon: Polygon, points: Any) -> Polygon:
    """Those of its pieces and holes that hold the points."""
    size, area = np.ptp(polygon.bounds, axis=0).max(), enclosed(polygon.rings)
    return Faces(Drawing((), polygon.unit, polygon.page, size=size, painted=area), points).region()


def flag(face: Any, *height: float) -> str:
    """The `--inside` that chooses this face, with no more digits than keep its point inside."""
    point = face.point_on_surface()
    short = np.round(point.coords[0], -int(np.floor(np.log10(face.boundary.distance(point)))))
    words = (np.format_float_positional(x + 0.0, 15, trim="-") for x in (*short, *height))
    return " ".join(["--inside", *words])


def enclosed(rings: Any) -> Any:
    """The area within these rings of vertices, of which a ring in a ring is a hole."""
    return shapely.make_valid(shapely.MultiPolygon([*map(shapely.Polygon, rings)]))


def _filled(area: Any) -> Any:
    """Without its holes."""
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(area))))


def _without_slivers(area: Any, size: float) -> Any:
    """Its parts. A sliver is taken as a part of the line beside it."""
    parts = shapely.get_parts(area)
    return parts[2 * shapely.area(parts) > SLIVER * size * shapely.length(parts)]


def _tips(lines: Any) -> tuple[Any, Any, Any]:
    """The ends that meet no other; and for each, the number of its line and that one's far end."""
    ends = shapely.get_point(lines[:, None], [0, -1])
    coordinates = shapely.get_coordinates(ends)
    _, rows, counts = np.unique(coordinates, axis=0, return_index=True, return_counts=True)
    line, side = np.divmod(rows[counts == 1], 2)
    return ends[line, side], line, ends[line, 1 - side]


def _place(geometry: Any) -> str:
    """Of its first vertex."""
    return place(shapely.get_coordinates(geometry)[0].round(9))
