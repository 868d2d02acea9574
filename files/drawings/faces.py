"""Which faces of a drawing are the region: its one reading, the user's points, or a question.

A drawing has one reading when its outlines lie apart, and their holes have nothing in them.
"""

import contextlib
import shlex
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...packing.errors import InputError, place
from ...packing.regions import Polygon
from .choices import MAX_OFFERED, inside_flag
from .curves import as_rows, inscribed
from .drawing import Drawing, Stroke, listed
from .network import FLAT, NOISE, SLIVER, Network, enclosed, filled, without_slivers

MAX_POINTS = 60  # In the flags for one reading.
MAX_LAYERS = 12  # That are tried one by one, for a question.
LARGE = 0.1  # A hole with this share of a rectangle's area may be a part that the rectangle frames.
PAPERS = [(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189), (8.5, 11), (11, 17)]


class Faces:
    """`chosen` says which of `faces` are the region. With a `doubt`, they are only a proposal.

    `drawn` is the network of all the lines that count, and `network` is that of the faces.
    """

    def __init__(self, drawing: Drawing, inside: Any = ()) -> None:
        self.drawing, self.doubt = drawing, drawing.doubt
        self.drawn = self.network = self._joined()
        if drawing.painted is not None:
            self.network = Network([drawing.painted.boundary], drawing.size)
            self.faces = self.network.faces
            self.chosen = shapely.intersects(drawing.painted, shapely.point_on_surface(self.faces))
        else:
            self._restore_outlines()
            self._leave_out_marks()
            self.faces, self.chosen = self.network.faces, self.network.is_outer
            self.doubt = self.doubt or self._several_readings()
        if len(inside):
            self.chosen = np.isin(range(len(self.faces)), [*map(self._at, inside)])
        self.area = shapely.union_all(self.faces[self.chosen])
        self.doubt = "" if len(inside) else self._open_outline() or self.doubt or self._off_page()

    def _used(self) -> list[Stroke]:
        return [stroke for stroke in self.drawing.strokes if not stroke.left_out]

    def _joined(self) -> Network:
        return Network([stroke.line for stroke in self._used()], self.drawing.size)

    def _restore_outlines(self) -> None:
        """Dashed lines and annotation count after all if there is nothing else, and are a question
        if they enclose several bare rings, which may be their holes."""
        others = [s for s in self.drawing.strokes if s.left_out not in ("", "on other layers")]
        if self._used():
            if not others or len(self.drawn.faces) < 2 or not self.drawn.is_outer.all():
                return
            area = shapely.union_all(self.drawn.faces)
            others = [s for s in others if s.left_out.startswith(("dashed", "on layer"))]
            others = [stroke for stroke in others if not stroke.line.intersects(area)]
            faces = Network([stroke.line for stroke in others], self.drawing.size).faces
            around = shapely.union_all(faces[shapely.covers(faces, area)])
            if not (others := [stroke for stroke in others if stroke.line.intersects(around)]):
                return
            self.doubt = f"its outlines may be holes in a line that is {others[0].left_out}"
        for stroke in others:
            stroke.left_out = ""
        self.drawn = self.network = self._joined()

    def _leave_out_marks(self) -> None:
        used = self._used()
        if len(self.drawn.loose) and len(marks := self.drawn.marks([s.line for s in used])):
            for at in marks:
                used[at].left_out = "open lines"
            self.network = self._joined()

    def _several_readings(self) -> str:
        """Why the outer faces may not be the region that was meant."""
        outer, inner = self.faces[self.chosen], self.faces[~self.chosen]
        near, tree = 2 * SLIVER * self.drawing.size, shapely.STRtree(outer)
        pairs = tree.query(outer, "dwithin", near / 2)
        for one, other in outer[pairs.T[pairs[0] < pairs[1]]]:
            if (one & other).length or not self._in_one_ring(one, other):
                return f"its lines cross or branch at {_place(shapely.shortest_line(one, other))}"
        for face in np.delete(inner, shapely.STRtree(inner).query(outer, "dwithin", near)[1])[:1]:
            return f"a face lies inside a hole, at {_place(face)}"
        if len(outer) > 1 and tree.query(self.network.loose, "touches").size:
            return "some of its outlines have loose ends, and may be dimensions"
        if len(outer) == 1 and len(inner) and self._may_be_frame(outer[0]):
            return "the rectangle round the rest may be a sheet or a frame"
        return ""

    def _in_one_ring(self, *faces: Any) -> bool:
        """As are a sheet and a corner that a hole cuts off it."""
        rings = (stroke.line for stroke in self._used() if stroke.line.is_ring)
        points = shapely.multipoints(shapely.point_on_surface(faces))
        return any(shapely.Polygon(ring).contains(points) for ring in rings)

    def _may_be_frame(self, face: Any) -> bool:
        outline, *holes = shapely.polygons(shapely.get_rings(face))
        if not holes or outline.area < 0.9999 * outline.envelope.area:
            return False
        layers = " ".join(s.layer.lower() for s in self._used() if s.line.intersects(face.exterior))
        if "outline" in layers:
            return False
        hole = max(holes, key=shapely.area)
        is_round = 4 * np.pi * hole.area > 0.98 * hole.length**2
        is_part = hole.area > LARGE * outline.area and not is_round
        sides = sorted(np.ptp(np.reshape(outline.bounds, (2, 2)), axis=0))
        papers = [*PAPERS, *([self.drawing.page[2:]] if self.drawing.page else [])]
        is_paper = len(holes) == 1 and any(np.allclose(sides, sorted(p), 1e-3) for p in papers)
        has_text = any("text" in kind.lower() for kind in self.drawing.unused)
        has_divided_hole = len(self.faces) - 1 > len(holes)  # As a title block is.
        return has_divided_hole or (is_part and (has_text or is_paper or "border" in layers))

    def _open_outline(self) -> str:
        """A broken outline is refused. What may be a broken hole, or only a mark, is a question."""
        if not (openings := self.drawn.openings(self.area)):
            return "" if self.chosen.any() else "it has no closed outline"
        largest, gap = max(openings, key=lambda opening: opening[0].area)
        self.chosen &= largest.area <= filled(self.area).area
        return f"the outline is open from {_place(gap)} to {_place(gap.reverse())}"

    def _off_page(self) -> str:
        shown = shapely.intersects(self.drawing.page_area, self.faces[self.chosen])
        return "some of its outlines lie off the page" if shown.any() and not shown.all() else ""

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
        offers += self._single_layers()
        readings = "; ".join(f"for an area of {area:,.6g}: {flags}" for area, flags in offers)
        advice = "Close it, or if it is only a mark, add" if is_open else "Add"
        return f"{self.doubt} (`ballpack show` draws its faces). {advice}, {readings}"

    def _single_layers(self) -> list[tuple[float, str]]:
        """The layers that have one reading by themselves."""
        layers, found = {stroke.layer for stroke in self._used()}, []
        for layer in layers - {""} if 1 < len(layers) <= MAX_LAYERS else ():
            strokes = [replace(stroke) for stroke in self._used() if stroke.layer == layer]
            if not (alone := Faces(replace(self.drawing, strokes=strokes, doubt=""))).doubt:
                found.append((alone.area.area, f"--layers {shlex.quote(layer)}"))
        return sorted(found, reverse=True)[:MAX_OFFERED]

    def region(self) -> Polygon:
        if self.doubt:
            raise InputError(self.question())
        drawing, noise = self.drawing, NOISE * self.drawing.size
        pieces = np.reshape(drawing.pieces, (-1, 4))
        chords = shapely.STRtree(shapely.linestrings(as_rows(pieces[:, [0, 3]])))
        parts = [
            [inscribed(ring, pieces, chords, noise) for ring in shapely.get_rings(part)]
            for part in shapely.get_parts(self.area.normalize().reverse())
        ]
        rings = [ring for part in parts for ring in part]
        with contextlib.suppress(InputError):
            return Polygon(rings, unit=drawing.unit, page=drawing.page)
        # Curves that touch have come to cross, by moving inwards.
        crossed = shapely.MultiPolygon([(outline, holes) for outline, *holes in parts])
        mended = shapely.make_valid(crossed, method="structure", keep_collapsed=False)
        for step in (1, -2, 1):  # This drops cracks and needles too thin to have two sides.
            mended = mended.buffer(100 * step * noise, join_style="mitre")
        rings = shapely.get_rings(without_slivers(shapely.get_parts(mended), drawing.size))
        return Polygon([ring.coords for ring in rings], unit=drawing.unit, page=drawing.page)

    def left_out(self) -> list[Stroke]:
        """The lines that bound no face."""
        loose = self.network.loose if self.drawing.painted is None else self.drawn.loose
        strokes = [stroke for stroke in self.drawing.strokes if stroke.left_out]
        return strokes + [Stroke(line, left_out="open lines") for line in loose]

    def notes(self) -> list[str]:
        drawing, size, notes = self.drawing, self.drawing.size, list(self.drawing.notes)
        if drawing.pieces:
            notes.append(f"curves became straight edges, at most {FLAT * size:.2g} inside them")
        if (gap := self.network.widest_gap) > 100 * NOISE * size:
            notes.append(f"closed gaps in the outline, the widest of {gap:.2g}")
        page = drawing.page_area.buffer(SLIVER * size)
        if page.area and not page.covers(self.area):
            notes.append("it reaches beyond its page, and was read whole")
        unused = drawing.unused + Counter(stroke.left_out for stroke in self.left_out())
        return notes + [f"not used: {listed(unused)}"] * bool(unused)


def faces_of(polygon: Polygon, inside: Any = ()) -> Faces:
    """Its pieces and holes, of which the points choose some. With no points, the pieces."""
    size = max(np.ptp(ring, axis=0).max() for ring in polygon.rings)
    drawing = Drawing((), polygon.unit, polygon.page, size, painted=enclosed(polygon.rings))
    return Faces(drawing, inside)


def flag(face: Any) -> str:
    """The `--inside` that chooses this face, with a point well clear of its edge."""
    point = np.array(face.point_on_surface().coords[0])
    clear = face.boundary.distance(shapely.Point(point)) / 2
    return inside_flag(point, np.sqrt(face.area), lambda near: np.hypot(*near - point) < clear)


def _place(geometry: Any) -> str:
    """Of its first vertex."""
    return place(shapely.get_coordinates(geometry)[0].round(9))
