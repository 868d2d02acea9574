"""Spheres and walls on a matplotlib axes, painted from back to front."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw
from scipy.spatial import ConvexHull, QhullError

from ..packing.problem import Problem, in_ball
from ..packing.types import Floats, Indices, Mask, directions, norms
from .outlines import (
    Face,
    Outline,
    Surface,
    Triangles,
    clip_triangles,
    frame,
    outline_of,
    shown_axes,
)
from .scene import PINNED

LIGHT = np.array([-0.36, 0.42])  # Where the highlight is on a sphere of radius 1.
LAYERS = 64  # The most discs that shade one sphere, in a format without gradients.
DISCS, PDF_DISCS = 90_000, 10_000  # The most that shade all spheres. In a PDF, each is 150 bytes.
VECTORS_UP_TO = 30_000  # Discs or lines. More go into an SVG or PDF as an image.
RIM, RIM_WIDTH = 0.55, 0.7  # A flat disc's outline: its brightness, and its most points.
PIXELS = 2_000  # Of the test for which spheres are hidden.
# The picture's right, its up, and the way to the viewer: z is up, and a cut is seen at an angle.
_EYE = directions(np.array([0.4, -0.85, 0.34]))
_RIGHT = directions(np.cross([0, 0, 1], _EYE))
CAMERA = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
GLASS, FLOOR, WALL, STEEL = "#6b8fb3", "#f2f6fa", "#52626f", np.array([0.68, 0.72, 0.76])
CULL_FROM = 300  # Spheres. From this count, it pays to find the hidden ones.
PIECES = 200  # Across the picture: the parts of a line that are each seen or hidden.
FADE = 0.7  # The share of white over what lies beyond a periodic cell.
MARGIN = 0.015  # Round the picture, as a share of its size.


def shaded(paints: Floats, sizes: Floats) -> Floats:
    """Each paint's colour on discs of these sizes, which close in on the highlight."""
    light = np.sqrt(1 - sizes**2)[:, None]
    tones: Floats = (paints[:, None] * (0.54 + 0.56 * light)).clip(0, 1)
    tones += (1 - tones) * 0.7 * light**24
    return tones


def top_discs(
    places: Floats, radii: Floats, window: Floats, probes: Floats
) -> tuple[Indices, Indices]:
    """Which discs show when each covers the earlier ones, and the top one at each probe, or -1."""
    scale = PIXELS / (window[1] - window[0]).max()
    boxes = np.hstack([places - window[0] + side * radii[:, None] for side in (-1, 1)]) * scale
    near = np.flatnonzero((boxes[:, 2:] > 0).all(axis=1) & (boxes[:, :2] < PIXELS).all(axis=1))
    image = Image.new("I", (PIXELS, PIXELS), -1)
    pen = ImageDraw.Draw(image)
    for index in near.tolist():
        pen.ellipse(boxes[index].tolist(), fill=index)
    tops, shows = np.asarray(image), np.zeros(len(places) + 1, dtype=bool)
    shows[tops] = True
    columns, rows = ((probes - window[0]) * scale).clip(0, PIXELS - 1).astype(int).T
    return np.flatnonzero(shows[:-1]), tops[rows, columns]


class Discs(Artist):
    """Many discs as one artist: flat, or shaded so that they look like spheres.

    They are drawn in the order given, and clipped to the polygon `within` if there is one.
    """

    def __init__(
        self,
        places: Floats,
        radii: Floats,
        paints: Floats,
        flat: bool,
        within: Floats | None = None,
    ) -> None:
        super().__init__()
        self.places, self.radii, self.paints = places, radii, paints
        self.flat, self.within = flat, within
        self.set(rasterized=len(places) > VECTORS_UP_TO, in_layout=False, zorder=1)

    @allow_rasterization  # type: ignore[untyped-decorator]
    def draw(self, renderer: RendererBase) -> None:
        if not len(self.places):
            return
        self._scale = abs(float(self.get_transform().get_matrix()[0, 0]))
        if hasattr(renderer, "writer"):
            self._write_svg(renderer)
        else:
            self._stack(renderer)

    def _rim_width(self, point: float) -> float:
        """In points, given the size of one."""
        return min(RIM_WIDTH, 0.1 * float(np.median(self.radii)) * self._scale / point)

    def _stack(self, renderer: RendererBase) -> None:
        budget = PDF_DISCS if renderer.option_scale_image() else DISCS
        layers = 1 if self.flat else int(np.clip(budget // len(self.places), 3, LAYERS))
        sizes = 1 - np.arange(layers) / layers
        places = self.places[:, None] + np.outer(self.radii, 1 - sizes)[..., None] * LIGHT
        widths = 2 * np.outer(self.radii, sizes).ravel()
        tones = shaded(self.paints, sizes - 0.5 / layers).reshape(-1, 3)
        discs = EllipseCollection(
            widths,
            widths,
            np.zeros_like(widths),
            units="xy",
            offsets=places.reshape(-1, 2),
            offset_transform=self.get_transform(),
            facecolors=self.paints if self.flat else tones,
            edgecolors=RIM * self.paints if self.flat else "none",
            linewidths=self._rim_width(self.figure.dpi / 72) * self.flat,
        )
        discs.axes = self.axes
        discs.set(figure=self.figure, clip_box=self.get_clip_box())
        if self.within is not None:
            discs.set_clip_path(Path(self.within), self.get_transform())
        discs.draw(renderer)

    def _write_svg(self, renderer: Any) -> None:
        """As SVG circles with gradients, which take a tenth of the bytes of matplotlib's paths."""
        svg, box = renderer.writer, self.get_clip_box()

        def on_page(points: Floats) -> Floats:
            x, y = self.get_transform().transform(points).T
            return np.column_stack([x, renderer.height - y])

        start = svg.start("g", {"stroke-width": f"{self._rim_width(1.0):.2g}"})
        to_data = self.get_transform().inverted().transform
        frame = None if box is None else to_data(box.corners()[[0, 1, 3, 2]])
        for polygon in (each for each in (frame, self.within) if each is not None):
            points = " ".join(f"{x:.2f},{y:.2f}" for x, y in on_page(polygon))
            name = f"within{zlib.crc32(points.encode()):x}-{len(self.places)}"
            svg.start("clipPath", id=name)
            svg.element("polygon", points=points)
            svg.end("clipPath")
            svg.start("g", {"clip-path": f"url(#{name})"})
        paints, paint_of = np.unique(self.paints, axis=0, return_inverse=True)
        styles = [self._style(renderer, paint) for paint in paints]
        circles = zip(on_page(self.places), self.radii * self._scale, paint_of.ravel(), strict=True)
        for (x, y), radius, paint in circles:
            svg.element("circle", cx=f"{x:.2f}", cy=f"{y:.2f}", r=f"{radius:.4g}", **styles[paint])
        svg.close(start)

    def _style(self, renderer: Any, paint: Floats) -> dict[str, str]:
        if self.flat:
            return {"fill": to_hex(tuple(paint)), "stroke": to_hex(tuple(RIM * paint))}
        svg, name = renderer.writer, f"s{to_hex(tuple(paint))[1:]}"
        if name not in (defined := vars(svg).setdefault("gradients", set())):
            defined.add(name)
            sizes = np.array([0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.88, 0.96, 1])
            svg.start(
                "radialGradient",
                id=name,
                fx=f"{0.5 + LIGHT[0] / 2:g}",
                fy=f"{0.5 - LIGHT[1] / 2:g}",
            )
            for size, tone in zip(sizes, shaded(paint[None], sizes)[0], strict=True):
                svg.element("stop", attrib={"offset": f"{size:g}", "stop-color": to_hex(tone)})
            svg.end("radialGradient")
        return {"fill": f"url(#{name})"}


def seen(points: Floats) -> Floats:
    """Where points fall on the paper."""
    if points.shape[-1] == 2:
        return points
    places: Floats = points @ CAMERA[:2].T
    return places


def limits(outline: Outline, centers: Floats, radii: Floats) -> Floats:
    """The low and the high corner of the whole picture."""
    rims = [seen(centers) + side * radii[:, None] for side in (-1, 1)]
    points = np.vstack([*rims, seen(outline.points)])
    points = points if len(points) else np.outer([-1.0, 1.0], [1, 1])
    margin = MARGIN * np.ptp(points, axis=0).max()
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _fill(axes: Axes, points: Floats, color: ArrayLike, alpha: float = 1.0) -> Floats | None:
    """Paint the hull of these points, and return it."""
    try:
        hull: Floats = seen(points)[ConvexHull(seen(points)).vertices]
    except (QhullError, ValueError):  # It is seen edge on, or is empty.
        return None
    axes.add_artist(Polygon(hull, facecolor=color, alpha=alpha, linewidth=0))
    return hull


def _path(lines: Sequence[Floats]) -> Path:
    codes = np.full(sum(map(len, lines)), Path.LINETO)
    codes[np.cumsum([0, *map(len, lines[:-1])])] = Path.MOVETO
    return Path(seen(np.vstack(lines)), codes)


def _fill_loops(axes: Axes, loops: Sequence[Floats], color: str, alpha: float = 1.0) -> None:
    """A loop that runs the other way round is a hole."""
    if len(loops):
        patch = PathPatch(_path(loops), facecolor=color, alpha=alpha, linewidth=0)
        axes.add_artist(patch).set_rasterized(len(loops) > VECTORS_UP_TO)


def _stroke(
    axes: Axes, lines: Sequence[Floats], width: float, alpha: float = 1.0, dashed: bool = False
) -> None:
    if len(lines):
        patch = PathPatch(_path(lines), fill=False, linewidth=width, alpha=alpha, joinstyle="round")
        patch.set(edgecolor=WALL, linestyle="--" if dashed else "-", capstyle="butt")
        axes.add_artist(patch).set_rasterized(len(lines) > VECTORS_UP_TO)


def _edges(face: Face) -> tuple[list[Floats], list[Floats]]:
    """The lines of a face that lie behind the spheres, and those that lie before them."""
    behind, before, surface = [], [], face.surface
    for other, seam in face.seams:
        own, others = (each.slopes(seam.mean(axis=1)) @ _EYE < 0 for each in (surface, other))
        shows = (own != face.is_solid) | others
        behind += list(seam[~shows])
        before += list(seam[shows])
    *normal, offset = surface.matrix[:, :-1] @ _EYE
    if np.any(normal):  # The silhouette of a quadric lies in a plane.
        before += list(clip_triangles(face.pieces, Surface.plane(np.array(normal), offset))[1])
    return behind, before


def _paint_flat(axes: Axes, outline: Outline, discs: Discs) -> None:
    faces = outline.faces
    if outline.rings:
        _fill_loops(axes, outline.rings, FLOOR)
    elif faces:
        _fill(axes, outline.points, FLOOR)
    for face in faces:
        if face.is_solid:
            _fill(axes, face.points, "white" if outline.rings else "#d3d9df")  # A sheet's hole.
    axes.add_artist(discs)
    if outline.periods.any():  # What lies beyond the cell is faded.
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
        far = np.abs([axes.get_xlim(), axes.get_ylim()]).max() + outline.periods.max()
        cell = square * np.where(outline.periods, outline.periods / 2, far)
        _fill_loops(axes, [square * far, cell[::-1]], "white", FADE)
    for dashed in (False, True):
        alike = [face for face in faces if (face.surface.kind == "periodic") == dashed]
        _stroke(axes, [run for face in alike for run in face.runs()], 1.3, dashed=dashed)
    _stroke(axes, outline.rings, 1.3)


def _paint_mesh(axes: Axes, mesh: Triangles, window: Floats) -> Floats:
    """Paint the glass and all the lines of a mesh. Returns the lines in short pieces."""
    loops = [mesh.vertices[loop] for loop in mesh.silhouette(_EYE)]
    creases = mesh.vertices[mesh.creases()]
    _fill_loops(axes, loops, GLASS, 0.14)
    _stroke(axes, [*loops, *creases], 0.6, alpha=0.45)
    segments = np.vstack([creases, *(np.stack([loop[:-1], loop[1:]], axis=1) for loop in loops)])
    longest, pieces = np.ptp(window, axis=0).max() / PIECES, []
    for _ in range(PIECES.bit_length()):
        is_long = norms(segments[:, 1] - segments[:, 0]) > longest
        pieces.append(segments[~is_long])
        starts, ends = segments[is_long].swapaxes(0, 1)
        middles = (starts + ends) / 2
        segments = np.vstack([np.stack([starts, middles], 1), np.stack([middles, ends], 1)])
    return np.vstack([*pieces, segments])


def _paint_solid(axes: Axes, face: Face, centers: Floats, discs: Discs) -> None:
    """Paint an obstacle over all the spheres, and then those in front of it again."""
    slopes, light = face.surface.slopes, directions(np.array([*LIGHT, 0.8]) @ CAMERA)
    if (hull := _fill(axes, face.points, 0.74 * STEEL)) is None:
        return
    corners = np.unique(face.points, axis=0)
    lit = directions(slopes(corners)) @ light
    for level in np.sin(np.linspace(0.1, 1.45, 14)):
        _fill(axes, corners[lit > level], (0.74 + 0.42 * level) * STEEL)
    for other, seam in face.seams:
        if len(seam) and other.is_flat and other.matrix[-1, :-1] @ _EYE < 0:
            _fill(axes, seam.reshape(-1, 3), 1.18 * STEEL)
    _stroke(axes, _edges(face)[1], 0.6)
    off = np.maximum(hull.min(axis=0) - discs.places, discs.places - hull.max(axis=0)).max(axis=1)
    before = (slopes(centers) @ _EYE > 0) & (off < discs.radii)
    again = (discs.places[before], discs.radii[before], discs.paints[before])
    axes.add_artist(Discs(*again, flat=False, within=hull))


def paint(
    axes: Axes,
    outline: Outline,
    centers: Floats,
    radii: Floats,
    paints: Floats,
    window: Floats,
    in_front: Mask | bool = False,
) -> None:
    """Draw spheres in an outline, and show the part of the paper that is in the window.

    No sphere hides those that are `in_front`, and no circle a smaller one.
    """
    axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal")
    axes.set_axis_off()
    if centers.shape[1] == 2:
        near = (np.abs(centers - window.mean(0)) - radii[:, None] < np.ptp(window, 0) / 2).all(1)
        order = np.flatnonzero(near)[np.argsort(-radii[near], kind="stable")]
        _paint_flat(axes, outline, Discs(centers[order], radii[order], paints[order], flat=True))
        return
    order = np.lexsort([centers @ _EYE, np.broadcast_to(in_front, len(centers))])
    # A mesh need not be convex, so each piece of its lines is tested against the spheres.
    pieces = _paint_mesh(axes, outline.mesh, window) if outline.mesh else np.empty((0, 2, 3))
    if len(order) >= CULL_FROM or len(pieces):
        middles = pieces.mean(axis=1)
        shown, tops = top_discs(seen(centers[order]), radii[order], window, seen(middles))
        pieces = pieces[middles @ _EYE > np.append(centers[order] @ _EYE, -np.inf)[tops]]
        order = order[shown]
    centers, depth = centers[order], centers[order] @ _EYE
    span = max(np.ptp(depth) if len(depth) else 0.0, 4 * radii.max(initial=1e-300))
    dimming = np.round(8 * (depth.max(initial=-np.inf) - depth) / span) / 8
    discs = Discs(seen(centers), radii[order], paints[order] * (1 - 0.24 * dimming[:, None]), False)

    walls = [face for face in outline.faces if not face.is_solid]
    for face in (face for face in walls if face.surface.kind != "periodic"):
        facing = float(directions(face.surface.matrix[-1, :-1]) @ _EYE)
        if not face.surface.is_saddle and (facing > 0 or not face.surface.is_flat):
            _fill(axes, face.points, GLASS, 0.2 - 0.13 * facing if face.surface.is_flat else 0.1)
    edges = [_edges(face) for face in walls]
    _stroke(axes, [line for behind, _ in edges for line in behind], 0.6, alpha=0.45)
    axes.add_artist(discs)
    solids = [face for face in outline.faces if face.is_solid]
    for face in sorted(solids, key=lambda face: float(face.points.mean(axis=0) @ _EYE)):
        _paint_solid(axes, face, centers, discs)
    _stroke(axes, [*pieces, *(line for _, before in edges for line in before)], 0.8, alpha=0.85)


def draw_spheres(
    axes: Axes, centers: ArrayLike, radii: ArrayLike, colors: ArrayLike, walls: Problem | float
) -> None:
    """Spheres of any radii, in the walls of a problem or in a ball of that radius.

    Circles are drawn in their own coordinates. Spheres that the problem pins are dark grey.
    """
    centers = np.asarray(centers, dtype=float)
    problem = walls if isinstance(walls, Problem) else in_ball(walls, 1.0, centers.shape[1])
    centers = centers[:, shown_axes(problem.dimension)]
    radii = np.broadcast_to(np.asarray(radii, dtype=float), len(centers)).clip(0)
    paints = np.broadcast_to(to_rgba_array(colors)[:, :3], (len(centers), 3)).copy()
    paints[[i for i in problem.constraints.pins if i < len(paints)]] = to_rgba_array(PINNED)[0, :3]
    unit = problem.radius
    box, _ = frame(problem, centers / unit, radii / unit)
    outline = outline_of(problem, box).scaled(unit)
    paint(axes, outline, centers, radii, paints, limits(outline, centers, radii))
