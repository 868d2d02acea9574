"""Spheres and walls on a matplotlib axes, painted from back to front."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_hex
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image, ImageDraw
from scipy.spatial import ConvexHull, QhullError

from ..packing.types import Floats, Indices, directions, norms
from .outlines import Face, Surface, Triangles, around, clip, segments_of
from .scene import Scene

LIGHT = np.array([-0.36, 0.42])  # Where the highlight is on a sphere of radius 1.
STOPS = np.array([0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.88, 0.96, 1])  # Of an SVG's gradient.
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


@dataclass(eq=False, repr=False)
class Discs(Artist):
    """Many discs as one artist, each over the earlier ones: flat, or shaded like spheres."""

    places: Floats
    radii: Floats
    paints: Floats
    flat: bool
    within: Floats | None = None  # A polygon to which they are clipped.

    def __post_init__(self) -> None:
        super().__init__()
        self.set(rasterized=len(self.places) > VECTORS_UP_TO, in_layout=False, zorder=1)

    @allow_rasterization  # type: ignore[untyped-decorator]
    def draw(self, renderer: RendererBase) -> None:
        if len(self.places):
            scale = abs(float(self.get_transform().get_matrix()[0, 0]))
            rim = min(RIM_WIDTH, 0.1 * float(np.median(self.radii)) * scale * 72 / self.figure.dpi)
            if hasattr(renderer, "writer"):
                self._write_svg(renderer, scale, rim)
            else:
                self._stack(renderer, rim)

    def _stack(self, renderer: RendererBase, rim: float) -> None:
        budget = PDF_DISCS if renderer.option_scale_image() else DISCS
        layers = 1 if self.flat else int(np.clip(budget // len(self.places), 3, LAYERS))
        sizes = 1 - np.arange(layers) / layers
        places = self.places[:, None] + np.outer(self.radii, 1 - sizes)[..., None] * LIGHT
        widths = 2 * np.outer(self.radii, sizes).ravel()
        discs = EllipseCollection(widths, widths, np.zeros_like(widths), units="xy")
        discs.axes = self.axes
        discs.set(figure=self.figure, clip_box=self.get_clip_box())
        discs.set(offsets=places.reshape(-1, 2), offset_transform=self.get_transform())
        if self.flat:
            discs.set(fc=self.paints, ec=RIM * self.paints, lw=rim)
        else:
            discs.set(fc=shaded(self.paints, sizes - 0.5 / layers).reshape(-1, 3), ec="none", lw=0)
        if self.within is not None:
            discs.set_clip_path(Path(self.within), self.get_transform())
        discs.draw(renderer)

    def _write_svg(self, renderer: Any, scale: float, rim: float) -> None:
        """As SVG circles with gradients, which take a tenth of the bytes of matplotlib's paths."""
        svg, box = renderer.writer, self.get_clip_box()
        flip = Affine2D().scale(1, -1).translate(0, renderer.height)
        on_page = (self.get_transform() + flip).transform
        name = f"discs{next(vars(svg).setdefault('numbers', itertools.count()))}"  # For the ids.
        start = svg.start("g", {"stroke-width": f"{rim:.2g}"})
        polygons = [] if box is None else [flip.transform(box.corners()[[0, 1, 3, 2]])]
        polygons += [] if self.within is None else [on_page(self.within)]
        for k, polygon in enumerate(polygons):
            svg.start("clipPath", id=f"{name}-within{k}")
            svg.element("polygon", points=" ".join(f"{x:.2f},{y:.2f}" for x, y in polygon))
            svg.end("clipPath")
            svg.start("g", {"clip-path": f"url(#{name}-within{k})"})
        paints, paint_of = np.unique(self.paints, axis=0, return_inverse=True)
        styles = [self._style(svg, paint, f"{name}-{k}") for k, paint in enumerate(paints)]
        circles = zip(on_page(self.places), self.radii * scale, paint_of.ravel(), strict=True)
        for (x, y), radius, paint in circles:
            svg.element("circle", cx=f"{x:.2f}", cy=f"{y:.2f}", r=f"{radius:.4g}", **styles[paint])
        svg.close(start)

    def _style(self, svg: Any, paint: Floats, name: str) -> dict[str, str]:
        if self.flat:
            return {"fill": to_hex(tuple(paint)), "stroke": to_hex(tuple(RIM * paint))}
        svg.start("radialGradient", id=name, fx=f"{0.5 + LIGHT[0] / 2}", fy=f"{0.5 - LIGHT[1] / 2}")
        for size, tone in zip(STOPS, shaded(paint[None], STOPS)[0], strict=True):
            svg.element("stop", attrib={"offset": f"{size:g}", "stop-color": to_hex(tone)})
        svg.end("radialGradient")
        return {"fill": f"url(#{name})"}


def seen(points: Floats) -> Floats:
    """Where points fall on the paper."""
    return points if points.shape[-1] == 2 else np.asarray(points @ CAMERA[:2].T)


def whole_window(scene: Scene) -> Floats:
    """The low and the high corner of the whole picture, on the paper."""
    _, centers, radii = scene.with_images(scene.kept(scene.cut))
    box = around(seen(scene.outline.points), seen(centers), radii)
    return np.asarray(box + MARGIN * np.ptp(box, axis=0).max() * np.array([[-1], [1]]))


def _draw(axes: Axes, lines: Sequence[Floats], **style: Any) -> None:
    """Stroke some lines, or fill them. A loop that runs the other way round is a hole."""
    if len(lines):
        codes = np.full(sum(map(len, lines)), Path.LINETO)
        codes[np.cumsum([0, *map(len, lines[:-1])])] = Path.MOVETO
        path = Path(seen(np.vstack(lines)), codes)
        patch = PathPatch(path, ec=WALL, joinstyle="round", **({"lw": 0, "fc": "none"} | style))
        axes.add_artist(patch).set_rasterized(len(lines) > VECTORS_UP_TO)


def _fill(axes: Axes, points: Floats, color: Any, alpha: float = 1.0) -> Floats | None:
    """Paint the hull of these points, and return it."""
    try:
        hull: Floats = seen(points)[ConvexHull(seen(points)).vertices]
    except (QhullError, ValueError):  # It is seen edge on, or is empty.
        return None
    _draw(axes, [hull], fc=color, alpha=alpha)
    return hull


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
        before += list(clip(face.pieces, Surface.plane(np.array(normal), offset))[1])
    return behind, before


def _paint_flat(axes: Axes, scene: Scene, discs: Discs, window: Floats) -> None:
    faces, rings, periods = scene.outline.faces, scene.outline.rings, scene.periods
    if rings:
        _draw(axes, rings, fc=FLOOR)
    else:
        _fill(axes, scene.outline.points, FLOOR)
    for face in faces:
        if face.is_solid:
            _fill(axes, face.points, "white" if rings else "#d3d9df")  # In a sheet, it is a hole.
    axes.add_artist(discs)
    if periods.any():  # What lies beyond the cell is faded.
        square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
        far = np.abs(window).max() + periods.max()
        cell = square * np.where(periods, periods / 2, far)
        _draw(axes, [square * far, cell[::-1]], fc="white", alpha=FADE)
    for face in faces:
        _draw(axes, face.runs(), lw=1.3, ls="--" if face.surface.kind == "periodic" else "-")
    _draw(axes, rings, lw=1.3)


def _paint_mesh(axes: Axes, mesh: Triangles, window: Floats) -> Floats:
    """Paint the glass and all the lines of a mesh. Returns the lines in short pieces."""
    loops = [mesh.vertices[loop] for loop in mesh.silhouette(_EYE)]
    creases = mesh.vertices[mesh.creases()]
    _draw(axes, loops, fc=GLASS, alpha=0.14)
    _draw(axes, [*loops, *creases], lw=0.6, alpha=0.45)
    segments = np.vstack([creases, *map(segments_of, loops)])
    lengths = norms(segments[:, 1] - segments[:, 0]) / np.ptp(window, axis=0).max()
    parts = np.ceil(PIECES * lengths.clip(max=1)).astype(int)
    lines = (np.linspace(a, b, n + 1) for (a, b), n in zip(segments, parts, strict=True) if n > 1)
    return np.vstack([segments[parts <= 1], *map(segments_of, lines)])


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
        if other.is_flat and other.matrix[-1, :-1] @ _EYE < 0:
            _fill(axes, seam.reshape(-1, 3), 1.18 * STEEL)
    _draw(axes, _edges(face)[1], lw=0.6)
    off = np.maximum(hull.min(axis=0) - discs.places, discs.places - hull.max(axis=0)).max(axis=1)
    before = (slopes(centers) @ _EYE > 0) & (off < discs.radii)
    again = (discs.places[before], discs.radii[before], discs.paints[before])
    axes.add_artist(Discs(*again, flat=False, within=hull))


def paint(axes: Axes, scene: Scene, paints: Floats, window: Floats) -> None:
    """Draw the walls and the spheres, in a paint each, and show a window of the paper.

    No sphere hides those that the scene has in front, and no circle a smaller one.
    """
    axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal")
    axes.set_axis_off()
    spheres, centers, radii = scene.with_images(scene.kept(scene.cut))
    outline, paints = scene.outline, paints[spheres]
    if scene.is_flat:
        near = (np.abs(centers - window.mean(0)) - radii[:, None] < np.ptp(window, 0) / 2).all(1)
        order = np.flatnonzero(near)[np.argsort(-radii[near], kind="stable")]
        _paint_flat(axes, scene, Discs(centers[order], radii[order], paints[order], True), window)
        return
    order = np.lexsort([centers @ _EYE, scene.in_front[spheres]])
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
    _draw(axes, [line for behind, _ in edges for line in behind], lw=0.6, alpha=0.45)
    axes.add_artist(discs)
    solids = [face for face in outline.faces if face.is_solid]
    for face in sorted(solids, key=lambda face: float(face.points.mean(axis=0) @ _EYE)):
        _paint_solid(axes, face, centers, discs)
    _draw(axes, [*pieces, *(line for _, before in edges for line in before)], lw=0.8, alpha=0.85)
