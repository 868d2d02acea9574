"""Which faces of a drawing are the region: its one reading, the user's points, or a question.

A drawing has one reading when its outlines lie apart, and their holes have nothing in them.
"""

import re
import shlex
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...packing.errors import InputError, place
from ...packing.regions import Polygon
from ...packing.types import Floats
from .choices import inside_flag
from .curves import as_rows, inscribed
from .drawing import FLAT, Drawing, Stroke, listed
from .network import NOISE, SLIVER, Network, filled

MAX_OFFERED = 4  # Single faces that a question offers.
MAX_POINTS = 60  # In the flags for one reading.
MAX_LAYERS = 12  # That are tried one by one, for a question.
LARGE = 0.1  # A hole with this share of a rectangle's area may be a part that the rectangle frames.
PAPERS = [(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189), (8.5, 11), (11, 17)]


class Faces:
    """`chosen` says which of `faces` are the region. With a `doubt`, they are only a proposal.

    The faces are those of `network`. `drawn` has the lines before any marks were taken out.
    """

    def __init__(self, drawing: Drawing, inside: Floats) -> None:
        self.drawing, self.doubt = drawing, drawing.doubt
        if drawing.painted is None:
            self._from_lines()
        else:
            self.network = Network([drawing.painted.boundary], drawing.size)
            self.chosen = shapely.intersects(drawing.painted, shapely.point_on_surface(self.faces))
            self.drawn = Network(self._lines(), drawing.size)
        if len(inside):
            self.chosen = np.isin(range(len(self.faces)), [*map(self._at, inside)])
        self.area = shapely.union_all(self.faces[self.chosen])
        self.doubt = (
            "" if len(inside) else self._open_outline() or self.doubt or self._off_the_page()
        )

    @property
    def faces(self) -> Any:
        return self.network.faces

    def _used(self) -> list[Stroke]:
        return [stroke for stroke in self.drawing.strokes if not stroke.left_out]

    def _lines(self) -> list[Any]:
        return [stroke.line for stroke in self._used()]

    def _from_lines(self) -> None:
        self.drawn = self.network = Network(self._lines(), self.drawing.size)
        if wanted := self._left_out_outlines():
            for stroke in wanted:
                stroke.left_out = ""
            self.drawn = self.network = Network(self._lines(), self.drawing.size)
        used = self._used()
        if marks := self.network.marks(self._lines()):
            for at in marks:
                used[at].left_out = "open lines"
            self.network = Network(self._lines(), self.drawing.size)
        self.chosen = self.network.depths == 1
        self.doubt = self.doubt or self._several_readings()

    def _left_out_outlines(self) -> list[Stroke]:
        """Dashed lines and annotation count after all if there is nothing else, and are a question
        if they enclose several bare rings, which may be their holes."""
        others = [s for s in self.drawing.strokes if s.left_out not in ("", "on other layers")]
        if not self._used():
            return others
        others = [stroke for stroke in others if stroke.left_out.startswith(("dashed", "on layer"))]
        if not others or len(self.faces) < 2 or self.network.depths.max() > 1:
            return []
        area = shapely.union_all(self.faces)
        others = [stroke for stroke in others if not stroke.line.intersects(area)]
        for face in Network([stroke.line for stroke in others], self.drawing.size).faces:
            if face.covers(area):
                around = [stroke for stroke in others if stroke.line.intersects(face)]
                self.doubt = f"its outlines may be holes in a line that is {around[0].left_out}"
                return around
        return []

    def _several_readings(self) -> str:
        """Why the outer faces may not be the region that was meant."""
        depths, outer = self.network.depths, self.faces[self.chosen]
        pairs = self.network.neighbours if len(depths) else np.empty((0, 2), np.intp)
        pairs = pairs[(pairs < len(depths)).all(axis=1)]
        divided = pairs[depths[pairs[:, 0]] == depths[pairs[:, 1]]]
        for one, other in divided[depths[divided[:, 0]] == 1][:1]:
            return f"its lines cross or branch at {_meeting(self.faces[one], self.faces[other])}"
        if len(outer) > 1:
            one, other = shapely.STRtree(outer).query(outer, "dwithin", SLIVER * self.drawing.size)
            for a, b in zip(outer[one[one < other]], outer[other[one < other]], strict=True):
                if not self._in_one_ring(a, b):
                    return f"its lines cross or branch at {_meeting(a, b)}"
        for face in self.faces[depths > 2][:1]:
            return f"a face lies inside a hole, at {place(np.round(face.exterior.coords[0], 9))}"
        if len(outer) > 1 and shapely.STRtree(outer).query(self.network.loose, "touches").size:
            return "some of its outlines have loose ends, and may be dimensions"
        if len(outer) == 1 and self._may_be_frame(outer[0], has_divided_hole=len(divided) > 0):
            return "the rectangle round the rest may be a sheet or a frame"
        return ""

    def _in_one_ring(self, *faces: Any) -> bool:
        """As are a sheet and a corner that a hole cuts off it."""
        rings = (line for line in self._lines() if line.geom_type == "LineString" and line.is_ring)
        points = shapely.multipoints(shapely.point_on_surface(faces))
        return any(shapely.Polygon(ring).contains(points) for ring in rings)

    def _may_be_frame(self, face: Any, has_divided_hole: bool) -> bool:
        outline = shapely.Polygon(face.exterior)
        if not face.interiors or outline.area < 0.9999 * outline.envelope.area:
            return False
        layers = " ".join(s.layer for s in self._used() if s.line.intersects(outline.exterior))
        if re.search("outline", layers, re.I):
            return False
        holes = shapely.polygons(shapely.get_rings(face)[1:])
        hole = max(holes, key=shapely.area)
        is_round = 4 * np.pi * hole.area > 0.98 * hole.length**2
        is_part = hole.area > LARGE * outline.area and not is_round
        sides = sorted(np.ptp(np.reshape(outline.bounds, (2, 2)), axis=0))
        papers = [*PAPERS, *([self.drawing.page[2:]] if self.drawing.page else [])]
        is_paper = any(np.allclose(sides, sorted(paper), 1e-3) for paper in papers)
        has_text = any("text" in kind.lower() for kind in self.drawing.unused)
        is_named = bool(re.search("border", layers, re.I))
        is_alone = len(holes) == 1
        return has_divided_hole or (is_part and (has_text or is_named or (is_paper and is_alone)))

    def _open_outline(self) -> str:
        """A broken outline is refused. What may be a broken hole, or only a mark, is a question."""
        for enclosed, gap in self.drawn.openings(self.area)[:1]:
            start, end = (place(np.round(point, 9)) for point in gap.coords)
            if enclosed.area > filled(self.area).area:
                self.chosen[:] = False
            return f"the outline is open from {start} to {end}"
        return "" if self.chosen.any() else "it has no closed outline"

    def _off_the_page(self) -> str:
        shown = shapely.intersects(self.drawing.page_area, self.faces[self.chosen])
        return "some of its outlines lie off the page" * bool(shown.any() and not shown.all())

    def _at(self, point: Floats) -> int:
        for at in np.flatnonzero(shapely.contains_xy(self.faces, *point)):
            return int(at)
        gaps = [gap for _, gap in self.drawn.openings(shapely.union_all(self.faces))]
        why = f"; the outline is open at {place(gaps[0].coords[0])}" if gaps else ""
        raise InputError(f"--inside {place(point)} lies on a line, or in no closed outline{why}")

    def flag(self, face: Any) -> str:
        """The `--inside` that chooses this face, with a point well clear of its edge."""
        point = face.point_on_surface()
        clear = point.distance(face.boundary) / 2
        return inside_flag(
            np.array(point.coords[0]),
            np.sqrt(face.area),
            lambda near: point.distance(shapely.Point(near)) < clear,
        )

    def question(self) -> str:
        """The doubt, and the flags for the likely readings."""
        chosen, is_open = self.faces[self.chosen], "is open" in self.doubt
        if not len(chosen):
            return self.doubt
        offers = [(face.area, [face]) for face in self.faces[:MAX_OFFERED] if not is_open]
        if len(chosen) > 1 or not self.chosen[: len(offers)].any():  # All the outer faces.
            whole = chosen if len(chosen) <= MAX_POINTS else chosen[:1]
            offers.insert(1, (shapely.area(whole).sum(), list(whole)))
        flags = [(area, " ".join(map(self.flag, faces))) for area, faces in offers]
        flags += self._single_layers()
        readings = "; ".join(f"for an area of {area:,.6g}: {flag}" for area, flag in flags)
        advice = "Close it, or if it is only a mark, add" if is_open else "Add"
        return f"{self.doubt} (`ballpack show` draws its faces). {advice}, {readings}"

    def _single_layers(self) -> list[tuple[float, str]]:
        """The layers that have one reading by themselves."""
        layers, found = {stroke.layer for stroke in self._used()}, []
        for layer in sorted(layers - {""}) if 1 < len(layers) <= MAX_LAYERS else ():
            strokes = [replace(stroke) for stroke in self._used() if stroke.layer == layer]
            alone = Faces(replace(self.drawing, strokes=strokes, doubt=""), np.empty((0, 2)))
            found += [(alone.area.area, f"--layers {shlex.quote(layer)}")] * (not alone.doubt)
        return sorted(found, reverse=True)[:MAX_OFFERED]

    def region(self) -> Polygon:
        if self.doubt:
            raise InputError(self.question())
        drawing, noise = self.drawing, 10 * NOISE * self.drawing.size
        chords = shapely.STRtree(shapely.linestrings(as_rows(drawing.pieces[:, [0, 3]])))
        parts = [inscribed(p, drawing.pieces, chords, noise) for p in shapely.get_parts(self.area)]
        rings = [ring for part in parts for ring in part]
        try:
            return Polygon(rings, unit=drawing.unit, page=drawing.page)
        except InputError:  # Curves that touch have come to cross, by moving inwards.
            areas = [shapely.buffer([*map(shapely.Polygon, part)], 0) for part in parts]
            mended = shapely.union_all([a[0] - shapely.union_all(a[1:]) for a in areas])
            for step in (1, -2, 1):  # This drops cracks and needles too thin to have two sides.
                mended = mended.buffer(100 * step * noise, join_style="mitre")
            rings = [*map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(mended)))]
            return Polygon(rings, unit=drawing.unit, page=drawing.page)

    def left_out(self) -> list[Stroke]:
        """The lines that bound no face."""
        loose = self.network.loose if self.drawing.painted is None else self.drawn.loose
        strokes = [stroke for stroke in self.drawing.strokes if stroke.left_out]
        return strokes + [Stroke(line, left_out="open lines") for line in loose]

    def report(self) -> list[str]:
        """What was read, or the question; and the notes."""
        return [self.question() if self.doubt else f"read {self.region()}", *self.notes()]

    def notes(self) -> list[str]:
        drawing, notes = self.drawing, list(self.drawing.notes)
        if len(drawing.pieces):
            notes.append(
                f"curves became straight edges, at most {FLAT * drawing.size:.2g} inside them"
            )
        if self.network.widest_gap > 1000 * NOISE * drawing.size:
            notes.append(f"closed gaps in the outline, the widest of {self.network.widest_gap:.2g}")
        page = drawing.page_area.buffer(SLIVER * drawing.size)
        if page.area and not page.covers(self.area):
            notes.append("it reaches beyond its page, and was read whole")
        unused = drawing.unused + Counter(stroke.left_out for stroke in self.left_out())
        return notes + [f"not used: {listed(unused)}"] * bool(unused)


def faces_of(polygon: Polygon, inside: Floats) -> Faces:
    """Its pieces and holes, of which the points choose some. With no points, the pieces."""
    lines = [shapely.LineString(np.vstack([ring, ring[:1]])) for ring in polygon.rings]
    drawing = Drawing(
        unit=polygon.unit, page=polygon.page, size=float(shapely.length(lines).max()) / 4
    )
    drawing.painted = shapely.build_area(shapely.union_all(lines))
    return Faces(drawing, inside)


def _meeting(one: Any, other: Any) -> str:
    return place(np.round(shapely.shortest_line(one, other).coords[0], 9))
