"""The room that the walls leave: each wall, less what the others cut off."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...packing.problem import Problem
from ...packing.types import Floats, norms
from .clipping import clip_segments, clip_triangles
from .surfaces import Surface, shown_axes, surfaces_of

STEPS = {2: 720, 3: 96}  # Round a curved wall, by the picture's dimension.
ROUGH = 32  # The same, where only the extent is wanted.
ZOOMS = 3  # Times that the frame closes in on a room that is small in its container.
SLACK = 1e-9  # Of the frame. It keeps two walls that coincide from cutting each other away.


@dataclass(frozen=True, eq=False)
class Face:
    """A sheet of one wall, as segments in the plane and as triangles in space."""

    surface: Surface
    pieces: Floats
    seams: list[tuple[Surface, Floats]]  # In space, the segments where it meets a later wall.

    @cached_property
    def points(self) -> Floats:
        return self.pieces.reshape(-1, self.pieces.shape[-1])

    @cached_property
    def is_solid(self) -> bool:
        """Whether it wraps an obstacle, such as a core or a rod, rather than the room."""
        middle = self.points.mean(axis=0)
        slack = SLACK * np.ptp(self.points, axis=0).max() * norms(self.surface.slopes(middle))
        return not self.surface.is_saddle and bool(self.surface.values(middle) < -slack)

    def scaled(self, factor: float) -> "Face":
        seams = [(other.scaled(factor), seam * factor) for other, seam in self.seams]
        return Face(self.surface.scaled(factor), self.pieces * factor, seams)

    def runs(self) -> list[Floats]:
        """In the plane, its unbroken stretches."""
        breaks = np.flatnonzero((self.pieces[1:, 0] != self.pieces[:-1, 1]).any(axis=1)) + 1
        return [np.vstack([run[:, 0], run[-1, 1]]) for run in np.split(self.pieces, breaks)]


def _face(surface: Surface, grid: Floats, earlier: list[Surface], later: list[Surface]) -> Face:
    if grid.ndim == 2:
        segments = np.stack([grid[:-1], grid[1:]], axis=1)
        for other in earlier + later:
            segments = clip_segments(segments, other)
        return Face(surface, segments, [])
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
    seams: list[tuple[Surface, Floats]] = []
    for other in earlier + later:
        triangles, cut = clip_triangles(triangles, other)
        seams = [(wall, clip_segments(seam, other)) for wall, seam in seams]
        seams += [(other, cut)] if len(cut) and other in later else []
    return Face(surface, triangles, seams)


def faces_within(surfaces: Sequence[Surface], box: Floats, steps: int | None = None) -> list[Face]:
    width = box[1] - box[0]
    padded, cutters, faces = box + np.outer([-0.1, 0.1], width), [], []
    for surface in surfaces:
        matrix = surface.matrix.copy()
        matrix[-1, -1] += SLACK * width.min() * np.abs(matrix[:-1]).max()
        cutters.append(Surface(matrix))
    steps = 2 if all(surface.is_flat for surface in surfaces) else steps or STEPS[len(width)]
    for at, surface in enumerate(surfaces):
        for grid in surface.sheets(padded, steps):
            faces.append(_face(surface, grid, cutters[:at], cutters[at + 1 :]))
    return [face for face in faces if len(face.pieces)]


def frame(problem: Problem, centers: Floats, radii: Floats) -> tuple[Floats, float]:
    """The box round the room and these spheres, and how far they reach from its middle."""
    shown = shown_axes(problem.dimension)
    whole = np.outer([-1, 1], problem.container.half_widths[shown] / problem.radius)
    spheres = np.vstack([centers - radii[:, None], centers + radii[:, None]])
    walls = [wall for wall in problem.container.outer_walls if set(wall.axes) & set(shown)]
    box, points = whole, whole[:0]
    for _ in range(ZOOMS if problem.constraints.walls else 0):
        faces = faces_within(surfaces_of(problem), box, ROUGH)
        points = np.vstack([whole[:0], *(face.points for face in faces)])
        box = _around(np.vstack([points, spheres])) if len(points) + len(spheres) else whole
    if problem.constraints.walls and box is not whole:
        reach = norms(points - box.mean(axis=0)).max(initial=0.0)
    else:
        box = _around(np.vstack([whole, spheres]))
        reach = np.linalg.norm([wall.radius / problem.radius for wall in walls])
        reach += norms(box.mean(axis=0))
    return box, float((norms(centers - box.mean(axis=0)) + radii).max(initial=reach))


def _around(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])
