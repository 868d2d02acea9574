"""Spheres in their walls on a matplotlib axes, painted from back to front."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError

from ...packing.problem import Problem, in_ball
from ...packing.types import Floats, directions
from .clipping import clip_triangles
from .colors import PINNED
from .discs import LIGHT, Discs, in_sight
from .room import Face, faces_within, frame
from .surfaces import Surface, shown_axes, surfaces_of

# The picture's right, its up, and the way to the viewer: z is up, and a cut is seen at an angle.
_EYE = directions(np.array([0.4, -0.85, 0.34]))
_RIGHT = directions(np.cross([0, 0, 1], _EYE))
CAMERA = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
GLASS, FLOOR, WALL, STEEL = "#6b8fb3", "#f2f6fa", "#52626f", np.array([0.68, 0.72, 0.76])
CULL_FROM = 300  # Spheres. From this count, it pays to find the hidden ones.
MARGIN = 0.015  # Round the picture, as a share of its size.


def seen(points: Floats) -> Floats:
    """Where points fall on the paper."""
    if points.shape[-1] == 2:
        return points
    places: Floats = points @ CAMERA[:2].T
    return places


def limits(faces: Sequence[Face], centers: Floats, radii: Floats) -> Floats:
    """The low and the high corner of the whole picture."""
    rims = [seen(centers) + side * radii[:, None] for side in (-1, 1)]
    points = np.vstack([*rims, *(seen(face.points) for face in faces)])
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


def _stroke(axes: Axes, lines: Sequence[Floats], width: float, alpha: float = 1.0) -> None:
    if len(lines):
        path = Path.make_compound_path(*(Path(seen(line)) for line in lines))
        style = {"fill": False, "edgecolor": WALL, "capstyle": "butt", "joinstyle": "round"}
        axes.add_artist(PathPatch(path, linewidth=width, alpha=alpha, **style))


def _edges(face: Face) -> tuple[list[Floats], list[Floats]]:
    """The lines of a face that the room hides, and those that it does not."""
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


def _paint_flat(axes: Axes, faces: Sequence[Face], discs: Discs) -> None:
    if faces:
        _fill(axes, np.vstack([face.points for face in faces]), FLOOR)
    for face in faces:
        if face.is_solid:
            _fill(axes, face.points, "#d3d9df")
    axes.add_artist(discs)
    _stroke(axes, [run for face in faces for run in face.runs()], 1.3)


def _paint_solid(axes: Axes, face: Face, centers: Floats, discs: Discs) -> None:
    """An obstacle goes over the spheres, and then those before it go over the obstacle."""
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
    faces: Sequence[Face],
    centers: Floats,
    radii: Floats,
    paints: Floats,
    window: Floats,
) -> None:
    """Draw spheres among these faces, and show the part of the paper that is in the window."""
    axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal")
    axes.set_axis_off()
    if centers.shape[1] == 2:
        near = (np.abs(centers - window.mean(0)) - radii[:, None] < np.ptp(window, 0) / 2).all(1)
        _paint_flat(axes, faces, Discs(centers[near], radii[near], paints[near], flat=True))
        return
    order = np.argsort(centers @ _EYE)
    if len(order) >= CULL_FROM:
        order = order[in_sight(seen(centers[order]), radii[order], window)]
    centers, depth = centers[order], centers[order] @ _EYE
    span = max(np.ptp(depth) if len(depth) else 0.0, 4 * radii.max(initial=1e-300))
    dimming = np.round(8 * (depth.max(initial=-np.inf) - depth) / span) / 8
    discs = Discs(seen(centers), radii[order], paints[order] * (1 - 0.24 * dimming[:, None]), False)

    walls = [face for face in faces if not face.is_solid]
    for face in walls:
        facing = float(directions(face.surface.matrix[-1, :-1]) @ _EYE)
        if not face.surface.is_saddle and (facing > 0 or not face.surface.is_flat):
            _fill(axes, face.points, GLASS, 0.2 - 0.13 * facing if face.surface.is_flat else 0.1)
    edges = [_edges(face) for face in walls]
    _stroke(axes, [line for behind, _ in edges for line in behind], 0.6, alpha=0.45)
    axes.add_artist(discs)
    solids = [face for face in faces if face.is_solid]
    for face in sorted(solids, key=lambda face: float(face.points.mean(axis=0) @ _EYE)):
        _paint_solid(axes, face, centers, discs)
    _stroke(axes, [line for _, before in edges for line in before], 0.8, alpha=0.85)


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
    faces = [face.scaled(unit) for face in faces_within(surfaces_of(problem), box)]
    paint(axes, faces, centers, radii, paints, limits(faces, centers, radii))
