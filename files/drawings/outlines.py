"""From a drawing's strokes to a polygon: join them into rings, and leave out what is no outline."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...packing.errors import InputError, place
from ...packing.regions import Polygon, as_region
from ...packing.types import Indices
from .curves import (
    Drawing,
    Points,
    as_rows,
    backwards,
    check_edges,
    chords,
    flatten,
    left_of,
    rough,
)

# As shares of the drawing's extent:
NOISE = 1e-8  # ends that are one point,
FLAT = 5e-5  # how far the polygon may lie inside a curve,
GAP = 5e-4  # the widest gap that is closed,
OPENING = 0.1  # and the widest that still shows an outline to be open, rather than loose lines.
MAIN = 0.1  # A ring with this share of a rectangle's area may be what that rectangle frames.
RECTANGULAR = 0.9999  # An area that fills this share of the box around it is a rectangle.
PAPERS = [(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189), (8.5, 11), (11, 17)]
# Words in the names of layers.
NOTES = re.compile(
    r"\b(dim(s|ension\w*)?|anno\w*|texts?|notes?|cent(er|re)\w*|hatch\w*|construct\w*|defpoints|"
    r"engrav\w*|etch\w*|mark(s|ing)?|bend\w*|grid|bema\w*|mittellinie\w*|hilfslinie\w*)\b"
)
FRAMES = re.compile(r"\b(frame|border|title\w*|page|paper|background|\w*rahmen|cartouche|cadre)\b")
BORDERS = re.compile(r"\bborder\b")  # A frame, or the edge of the sheet.
OUTLINES = re.compile(r"\b(outline|outer|[ck]onto?ur|profile|sheet|stock|offcut|container)\b")
HOLES = re.compile(r"\b(holes?|bores?|cutouts?|inner|circles|bohrung\w*|löcher)\b")


@dataclass(frozen=True, eq=False)
class Path:
    """A stroke or several, flattened."""

    pieces: Points
    layer: str
    branch: str = ""  # For a box around lines that branch: the error, should it be an outline.

    @property
    def ends(self) -> Points:
        return np.array([self.pieces[0, 0], self.pieces[-1, 3]])

    @cached_property
    def line(self) -> Any:
        return shapely.LineString(as_rows(chords(self.pieces)))

    @cached_property
    def area(self) -> Any:
        return shapely.make_valid(shapely.Polygon(self.line.coords[:] + self.line.coords[:2]))

    @property
    def is_rectangle(self) -> bool:
        return bool(self.area.area > RECTANGULAR * self.area.envelope.area)

    @property
    def is_round(self) -> bool:
        return bool(4 * np.pi * self.area.area > 0.98 * self.line.length**2)

    def is_on(self, words: re.Pattern[str]) -> bool:
        return _is_named(self.layer, words)


def _is_named(layer: str, words: re.Pattern[str]) -> bool:
    return words.search(re.sub(r"[\d_]", " ", layer.lower())) is not None


def _at(point: complex) -> str:
    return place(as_rows([point])[0].round(9))


def outlined_region(drawing: Drawing) -> tuple[Polygon, list[str]]:
    notes, unused = list(drawing.notes), drawing.unused.copy()
    aside = {s.layer for s in drawing.strokes if _is_named(s.layer, NOTES)}
    aside = {
        layer for layer in aside if not _is_named(layer, OUTLINES) and not _is_named(layer, HOLES)
    }
    strokes = [stroke for stroke in drawing.strokes if stroke.layer not in aside]
    if strokes:
        unused.update(f'on layer "{s.layer}"' for s in drawing.strokes if s.layer in aside)
    if not (strokes := strokes or drawing.strokes):
        only = f", only {_listed(unused)}" if unused else ""
        raise InputError(f"it has no lines, arcs or curves{only}")
    points = as_rows(np.concatenate([rough(edge) for stroke in strokes for edge in stroke.edges]))
    if not 0 < (extent := float(np.ptp(points, axis=0).max())) < np.inf:
        raise InputError("its coordinates are all the same, or are not finite")
    noise = max(NOISE * extent, 1e-14 * np.abs(points).max())

    paths, count = [], 0
    for stroke in strokes:
        pieces = flatten(stroke.edges, FLAT * extent)
        check_edges(count := count + len(pieces))
        if len(pieces := pieces[np.abs(pieces[:, 3] - pieces[:, 0]) > noise]):
            paths.append(Path(pieces, stroke.layer))
    paths = _without_copies(paths, noise, 2 * FLAT * extent)
    rings, loose, widest = _joined(paths, noise, GAP * extent)
    rings = [ring for ring in rings if ring.area.area > noise * extent]  # Not there and back.
    rings, loose = _without_frame(rings, loose, drawing, notes)
    if branch := next((ring.branch for ring in rings if ring.branch), ""):
        raise InputError(branch)
    _check_closed(rings, loose, OPENING * extent)

    region = _polygon(rings, drawing.unit, noise, GAP * extent)
    if any(callable(edge) for stroke in strokes for edge in stroke.edges):
        notes.append(f"curves became straight edges, at most {FLAT * extent:.2g} inside them")
    if widest > 100 * noise:
        notes.append(f"closed gaps in the outline, the widest of {widest:.2g}")
    if loose:
        unused[f"open lines, such as that from {_at(loose[0].ends[0])}"] = len(loose)
    return region, notes + [f"not used: {_listed(unused)}"] * bool(unused)


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())


def _without_copies(paths: list[Path], noise: float, near: float) -> list[Path]:
    """A path that lies wholly on a longer one goes, and a line that partly does is cut back."""
    paths = sorted(paths, key=lambda path: -path.line.length)
    tree = shapely.STRtree([path.line for path in paths])
    kept: dict[int, Path] = {}
    for at, path in enumerate(paths):
        longer = [kept[k] for k in tree.query(path.line, "dwithin", near).tolist() if k in kept]
        pieces, is_straight = path.pieces, (path.pieces[:, 0] == path.pieces[:, 1]).all()
        probes = shapely.points(as_rows(np.append(chords(pieces), pieces[:, [0, 3]].mean(axis=1))))
        reach = min(near, path.line.length / 100)
        if any(shapely.dwithin(other.line, probes, reach).all() for other in longer):
            continue
        for other in longer if is_straight and len(pieces) == 1 else ():
            pieces = _cut_back(pieces, other, noise)
        if abs(pieces[0, 3] - pieces[0, 0]) > noise or len(pieces) > 1:
            kept[at] = Path(pieces, path.layer)
    return [*kept.values()]


def _cut_back(line: Points, other: Path, noise: float) -> Points:
    """Without the part at either of its ends that runs along the last edge of the other."""
    start, end = line[0, [0, 3]]
    for last in (other.pieces[-1], other.pieces[0, ::-1]):
        if (length := abs(end - start)) <= noise:
            break
        inner, tip = (last[[0, 3]] - start) / (end - start) * length
        if max(abs(inner.imag), abs(tip.imag)) <= noise and 0 < tip.real <= length + noise:
            start, end = (last[3], end) if inner.real < tip.real else (start, last[3])
    return np.repeat([start, end], 2)[None]


def _joined(paths: list[Path], noise: float, gap: float) -> tuple[list[Path], list[Path], float]:
    """The rings, the open chains, and the widest gap that was closed."""
    rings = [path for path in paths if abs(np.diff(path.ends)[0]) <= noise]
    paths = [path for path in paths if abs(np.diff(path.ends)[0]) > noise]
    if not paths:
        return rings, [], 0.0
    ends = np.concatenate([path.ends for path in paths])
    nodes = _nodes(paths, ends, noise, gap)
    # An end that is still alone may stop just short of a corner at which other lines meet.
    is_long = np.repeat([path.line.length > 4 * gap for path in paths], 2)
    is_lone = np.bincount(nodes)[nodes] == 1
    lone, met = np.flatnonzero(is_long & is_lone), np.flatnonzero(is_long & ~is_lone)
    distances, nearest = map(np.asarray, cKDTree(as_rows(ends[met])).query(as_rows(ends[lone])))
    nodes[lone[distances <= gap]] = nodes[met[nearest[distances <= gap]]]
    meeting = defaultdict(set)
    for end, node in enumerate(nodes.tolist()):
        meeting[node].add(end)
    # Whatever leads to a free end is part of no ring.
    free, open_paths = [node for node in meeting if len(meeting[node]) == 1], set()
    while free:
        for end in [*meeting[free.pop()]]:
            open_paths.add(end // 2)
            meeting[nodes[end]].remove(end)
            meeting[other := nodes[end ^ 1]].remove(end ^ 1)
            free += [other] * (len(meeting[other]) == 1)
    closed = set(range(len(paths))) - open_paths
    groups = _groups(nodes.reshape(-1, 2), len(ends))[nodes[::2]]
    for crowd in (crowd for crowd in meeting.values() if len(crowd) > 2):
        branch = f"the outline branches at {_at(ends[min(crowd)])}: {len(crowd)} lines meet"
        if group := {at for at in closed if groups[at] == groups[min(crowd) // 2]}:
            rings += _ruled_boxes([paths[at] for at in sorted(group)], branch, 100 * noise)
            closed -= group
    found = [*_chains(paths, nodes, closed)]
    gaps = [np.abs(ring.pieces[:, 3] - np.roll(ring.pieces[:, 0], -1)).max() for ring in found]
    return rings + found, [*_chains(paths, nodes, open_paths)], max(gaps, default=0.0)


def _ruled_boxes(paths: list[Path], branch: str, precision: float) -> list[Path]:
    """Lines that branch may be a table, or a frame that is joined to its title block or to a
    second frame. The rectangles around those stand for them."""
    lines = shapely.union_all([path.line for path in paths], grid_size=precision)
    cells = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    boxes = [shapely.union_all(cells)]
    if not boxes[0].area > RECTANGULAR * lines.envelope.area:
        raise InputError(branch)
    if (room := max(cells, key=lambda cell: cell.area)).area > boxes[0].area / 2:
        boxes += [room.envelope] * boxes[0].contains_properly(room.envelope)
        boxes += [part for part in shapely.get_parts(boxes[-1] - room) if part.area]
    corners = (np.array(box.envelope.exterior.coords) @ [1, 1j] for box in boxes)
    return [Path(flatten([*itertools.pairwise(c)], 0.0), paths[0].layer, branch) for c in corners]


def _groups(pairs: Indices, count: int) -> Indices:
    """A number for each of `count` items, which those that the pairs connect share."""
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


def _nodes(paths: list[Path], ends: Points, noise: float, gap: float) -> Indices:
    """A number for each end, which those that meet share. Lone ends pair off, the nearest first."""
    rows = as_rows(ends)
    nodes = _groups(cKDTree(rows).query_pairs(noise, output_type="ndarray"), len(ends))
    lone = np.flatnonzero(np.bincount(nodes)[nodes] == 1)
    found = cKDTree(rows[lone]).query(rows[lone], k=6, distance_upper_bound=gap)
    distances, nearest = map(np.asarray, found)
    paired: set[int] = set()
    for at in np.argsort(distances, axis=None)[: np.isfinite(distances).sum()]:
        one, other = lone[at // 6], lone[nearest.flat[at]]
        is_own = one // 2 == other // 2  # A short line must not close on itself.
        if is_own and paths[one // 2].line.length < 4 * distances.flat[at]:
            continue
        if one != other and not paired & {one, other}:
            nodes[other] = nodes[one]
            paired |= {one, other}
    return nodes


def _chains(paths: list[Path], nodes: Indices, chosen: set[int]) -> Iterator[Path]:
    """The chosen paths, joined wherever just two of them meet."""
    meeting = defaultdict(list)
    for end in (2 * path + side for path in sorted(chosen) for side in (0, 1)):
        meeting[nodes[end]].append(end)
    following = {a: b for ends in meeting.values() if len(ends) == 2 for a, b in (ends, ends[::-1])}
    left = set(chosen)
    for first in sorted(itertools.chain(*meeting.values()), key=following.__contains__):
        end, parts = first, []
        while end >= 0 and end // 2 in left:
            left.remove(end // 2)
            pieces = paths[end // 2].pieces
            parts.append(backwards(pieces) if end % 2 else pieces)
            end = following.get(end ^ 1, -1)
        if parts:
            yield Path(np.vstack(parts), paths[first // 2].layer)


def _check_closed(rings: list[Path], loose: list[Path], opening: float) -> None:
    """Loose lines are marks, unless they all but close: then an outline or a hole is broken."""
    if not loose:
        if not rings:
            raise InputError("it has no closed outline")
        return
    loose = sorted(loose, key=lambda path: -path.line.length)
    suspects = [path for path in loose if abs(np.diff(path.ends)[0]) < path.line.length * 0.6]
    ends = np.concatenate([path.ends for path in loose])
    nodes = _nodes(loose, ends, 0.0, opening)
    for chain in _chains(loose, nodes, set(range(len(loose)))):
        is_closed = len(set(nodes[np.isin(ends, chain.ends)])) == 1
        if is_closed and chain.area.area > 0.02 * chain.line.length**2:
            gaps = np.abs(chain.pieces[:, 0] - np.roll(chain.pieces[:, 3], 1))
            suspects += [chain] * bool(gaps.sum() < chain.line.length / 5)
    whole = shapely.MultiLineString([ring.line for ring in rings]).envelope
    suspects += [p for p in loose if len(p.pieces) > 1 and p.line.envelope.covers(whole)]
    for path in suspects or loose[: not rings]:
        is_beside = not path.area.intersects(whole) and path.line.length < whole.length / 4
        if not is_beside:  # Such as the strokes of a caption.
            end, others = path.ends[0], ends[ends != path.ends[0]]
            other = others[np.abs(others - end).argmin()]
            raise InputError(f"the outline is open from {_at(other)} to {_at(end)}")


def _without_frame(
    rings: list[Path], loose: list[Path], drawing: Drawing, notes: list[str]
) -> tuple[list[Path], list[Path]]:
    """A rectangle around all else is a sheet with holes, unless there are signs of a frame."""
    rings = sorted(rings, key=lambda ring: -ring.area.area)
    if not rings or not rings[0].is_rectangle or rings[0].is_on(OUTLINES) > rings[0].is_on(FRAMES):
        return rings, loose
    frame, *inner = rings
    around = frame.area.buffer(1e-6 * frame.line.length)
    if not all(around.covers(ring.line) for ring in inner):
        return rings, loose
    captions = shapely.multipoints(as_rows(drawing.captions))
    titles = [path for path in inner + loose if _is_title_block(path, frame, captions)]
    inner = [ring for ring in inner if not any(t.area.envelope.covers(ring.area) for t in titles)]
    others = [path for path in loose if path not in titles and not path.is_on(FRAMES)]
    if frame.is_on(FRAMES):
        inner = [ring for ring in inner if not ring.is_on(FRAMES)] or inner
    if not inner or inner[0].is_on(HOLES):
        return ([], others) if titles and not inner else (rings, loose)

    main = inner[0]
    beside = [ring for ring in inner[1:] if not main.area.covers(ring.area)]
    labels = [ring for ring in beside if ring.is_rectangle and ring.area.intersects(captions)]
    is_alone, holes = len(labels) == len(beside), len(inner) - 1 - len(beside)
    is_large = main.area.area > MAIN * frame.area.area
    is_shaped = not (main.is_rectangle or main.is_round)
    sides = np.sort(np.ptp(np.reshape(frame.area.bounds, (2, 2)), axis=0))
    is_page = any(np.allclose(sides, sorted(p), 1e-3) for p in [*PAPERS, drawing.page or (0, 0)])
    has_caption = frame.area.difference(main.area).intersects(captions)
    is_named = frame.is_on(FRAMES) and (is_large or not frame.is_on(BORDERS))
    is_framed = (
        main.is_on(OUTLINES)
        or (holes and (is_shaped or has_caption or holes > 1))
        or (is_large and is_shaped and (is_page or has_caption))
    )
    words = f"took the rectangle of {sides[1]:g} × {sides[0]:g} around the rest"
    if is_named or (titles and is_large) or (is_alone and is_framed):
        notes.append(f'{words} for a frame; if it is the outline, put it on layer "OUTLINE"')
        return _without_frame([r for r in inner if r not in labels], others, drawing, notes)
    if is_large or titles or frame.is_on(FRAMES):
        notes.append(f'{words} for the outline; if it is a frame, put it on layer "FRAME"')
    return rings, loose


def _is_title_block(path: Path, frame: Path, captions: Any) -> bool:
    """A box with text in it, in a corner of the frame."""
    flush = np.abs(np.subtract(path.line.bounds, frame.line.bounds)) < 1e-4 * frame.line.length
    in_corner = flush[::2].any() and flush[1::2].any() and not flush.all()
    is_box = path.is_rectangle or not path.line.is_closed
    return bool(in_corner and is_box and path.area.envelope.intersects(captions))


def _polygon(rings: list[Path], unit: str | None, noise: float, sliver: float) -> Polygon:
    """Each ring is flattened toward the inside, which its depth among the others tells."""
    tree = shapely.STRtree([ring.area for ring in rings])
    inner, outer = tree.query([ring.area.point_on_surface() for ring in rings], "within")
    depths = np.bincount(inner[outer < inner], minlength=len(rings))  # The larger come first.
    flat = []
    for ring, depth in zip(rings, depths, strict=True):
        corners = chords(ring.pieces) - ring.ends[0]
        is_left = (corners[:-1].conj() * corners[1:]).imag.sum() > 0  # It runs anticlockwise.
        pieces = ring.pieces if is_left == (depth % 2 == 0) else backwards(ring.pieces)
        flat.append(as_rows(left_of(pieces, noise)))
    try:
        return Polygon(flat, unit=unit)
    except InputError:
        if (mended := _without_slivers(flat, depths, sliver)) is None:
            raise
        return Polygon(as_region(mended).rings, unit=unit)  # type: ignore[attr-defined]


def _without_slivers(rings: list[Any], depths: Indices, sliver: float) -> Any:
    """The region, if its rings cross by slivers only: where two curves touch, or a line overshoots
    its corner. Else `None`."""

    def is_thin(geometry: Any) -> bool:
        return bool(geometry.buffer(-sliver).is_empty)

    region, levels = shapely.Polygon(), defaultdict(list)
    for ring, depth in zip(rings, depths, strict=True):
        lines = shapely.node(shapely.LineString(np.vstack([ring, ring[:1]])))
        faces = sorted(shapely.polygonize([lines]).geoms, key=lambda face: -face.area)
        if not faces or not all(map(is_thin, faces[1:])):
            return None
        levels[depth].append(faces[0])
    for depth, areas in sorted(levels.items()):
        one, other = shapely.STRtree(areas).query(areas, "intersects")
        overlaps = [areas[i] & areas[j] for i, j in zip(one, other, strict=True) if i < j]
        united = shapely.union_all(areas)
        if not all(map(is_thin, [*overlaps, united - region if depth % 2 else united & region])):
            return None
        region = region - united if depth % 2 else region | united
    return region
