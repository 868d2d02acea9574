"""Every wall as the surface that a sphere of radius 0 would touch: a quadric in the picture."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...packing.problem import Problem
from ...packing.quadric import ONE, RHO, Quadric, R
from ...packing.types import Floats
from ...packing.walls import Round, Wall

NEGLIGIBLE = 1e-12  # A curvature or a slope below this share of the largest is rounding.


@dataclass(frozen=True, eq=False)
class Surface:
    """The room is where g = (u, 1)ᵀ·matrix·(u, 1) ≥ 0. Lengths are in the largest radius."""

    matrix: Floats

    @classmethod
    def plane(cls, normal: Floats, offset: float) -> "Surface":
        matrix = np.zeros((len(normal) + 1,) * 2)
        matrix[-1] = [*normal, offset]
        return cls((matrix + matrix.T) / 2)

    @property
    def is_flat(self) -> bool:
        return not self.matrix[:-1, :-1].any()

    def slopes(self, points: Floats) -> Floats:
        """The gradient of g, which points into the room."""
        slopes: Floats = 2 * (points @ self.matrix[:-1, :-1] + self.matrix[-1, :-1])
        return slopes

    def values(self, points: Floats) -> Floats:
        inner = points @ self.matrix[:-1, :-1] + 2 * self.matrix[-1, :-1]
        values: Floats = np.einsum("...k,...k->...", inner, points) + self.matrix[-1, -1]
        return values

    def seen_from(self, origin: Floats) -> "Surface":
        shift = np.eye(len(self.matrix))
        shift[:-1, -1] = origin
        return Surface(shift.T @ self.matrix @ shift)

    def scaled(self, factor: float) -> "Surface":
        stretch = np.append(np.ones(len(self.matrix) - 1), factor)
        return Surface(self.matrix * np.outer(stretch, stretch))

    @cached_property
    def normal_form(self) -> tuple[Floats, Floats, Floats, Floats, float]:
        """The origin and axes in which g = Σ bend·y² + Σ slope·y + level, and those three."""
        bends, axes = np.linalg.eigh(self.matrix[:-1, :-1])
        bends[np.abs(bends) <= NEGLIGIBLE * np.abs(bends).max()] = 0
        slopes = 2 * self.matrix[-1, :-1] @ axes
        origin = axes @ np.divide(-slopes, 2 * bends, out=np.zeros_like(bends), where=bends != 0)
        slopes[(bends != 0) | (np.abs(slopes) <= NEGLIGIBLE * np.abs(slopes).max())] = 0
        return origin, axes, bends, slopes, float(self.values(origin))

    @property
    def is_obstacle(self) -> bool:
        """Whether what it forbids is convex and curved, as a core or a rod is."""
        return not self.is_flat and bool(self.normal_form[2].min() >= 0)

    @property
    def is_saddle(self) -> bool:
        _, _, bends, slopes, level = self.normal_form
        if len(bends) == 2 or bends[0] * bends[-1] >= 0:
            return False
        is_cone = abs(level) <= NEGLIGIBLE**0.5 * np.abs(bends).max()
        return bool(slopes.any() or (not is_cone and bends.prod() * level > 0))

    def as_planes(self) -> list["Surface"]:
        """Its two planes if it is a slab, and else itself."""
        origin, axes, bends, slopes, level = self.normal_form
        if np.count_nonzero(bends) != 1 or slopes.any() or not bends[0] < 0 < level:
            return [self]
        normals, half = (axes[:, 0], -axes[:, 0]), np.sqrt(-level / bends[0])
        return [Surface.plane(normal, half - normal @ origin) for normal in normals]

    def sheets(self, box: Floats, steps: int) -> list[Floats]:
        """Grids of points that cover it within a box, which is a low and a high corner."""
        origin, axes, bends, slopes, level = self.normal_form
        corners = (np.array(list(itertools.product(*box.T))) - origin) @ axes
        alike = max(np.flatnonzero(bends < 0), np.flatnonzero(bends > 0), key=len)
        if len(alike) >= 2:
            grids = _ellipses(bends, slopes, level, alike[:2], corners, steps)
        else:
            grids = _graphs(bends, slopes, level, corners, steps // 2)
        return [grid @ axes.T + origin for grid in grids]


def _ellipses(
    bends: Floats, slopes: Floats, level: float, pair: np.ndarray, corners: Floats, steps: int
) -> list[Floats]:
    """An ellipse on a pair of axes. In space, stacks of them along the third."""
    stretch = np.abs(bends[pair]) ** -0.5
    bearings = (corners[:, pair] / stretch) @ [1, 1j]
    ahead = np.exp(1j * np.angle(bearings.mean()))
    spread = np.abs(np.angle(bearings / ahead)).max()  # Of a large wall, little is in the box.
    turns = ahead * np.exp(1j * np.linspace(-1, 1, steps + 1) * (spread if spread < 1 else np.pi))
    ring = np.zeros((steps + 1, len(bends)))
    ring[:, pair] = np.column_stack([turns.real, turns.imag]) * stretch
    sign = -np.sign(bends[pair[0]])
    if len(bends) == 2:
        return [ring * np.sqrt(sign * level)] if sign * level > 0 else []

    third, stacks = 3 - pair.sum(), []
    squared = sign * np.array([bends[third], slopes[third], level])
    low, high = corners[:, third].min(), corners[:, third].max()
    for start, end in itertools.pairwise(np.unique([low, high, *np.roots(squared).real])):
        if low <= start and end <= high and np.polyval(squared, (start + end) / 2) > 0:
            along = start + (end - start) * np.sin(np.linspace(0, np.pi / 2, steps // 2 + 1)) ** 2
            stacks.append(np.sqrt(np.polyval(squared, along).clip(0))[:, None, None] * ring)
            stacks[-1][..., third] = along[:, None]
    return stacks


def _graphs(
    bends: Floats, slopes: Floats, level: float, corners: Floats, steps: int
) -> list[Floats]:
    """A plane, or any other surface on which one coordinate is a function of the rest."""
    solvable = np.flatnonzero((bends != 0) & (bends * level <= 0))
    if not slopes.any() and not len(solvable):
        return []
    axis = int(np.abs(slopes).argmax() if slopes.any() else solvable[0])
    ticks = [np.linspace(span.min(), span.max(), steps + 1) for span in corners.T]
    ticks[axis] = np.zeros(1)
    grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).squeeze(axis)
    rest, up = (grid**2 @ bends + grid @ slopes + level)[..., None], np.eye(len(bends))[axis]
    if slopes.any():
        return [grid - rest / slopes[axis] * up]
    return [grid + side * np.sqrt((-rest / bends[axis]).clip(0)) * up for side in (1, -1)]


def shown_axes(dimension: int) -> list[int]:
    """Above three dimensions the last axis stays, since it is a cylinder's own."""
    return [0, 1] if dimension == 2 else [0, 1, dimension - 1]


def surface_of(wall: Wall, problem: Problem) -> Surface | None:
    """`None` for a wall that bears on a hidden axis, unless its shadow is a wall too."""
    shown = shown_axes(problem.dimension)
    if isinstance(wall, Round):
        if wall.inner and not set(wall.axes) <= set(shown):
            return None
        bends = [-float(axis in wall.axes) for axis in shown]
        matrix = np.diag([*bends, (wall.radius / problem.radius) ** 2])
        return Surface(-matrix if wall.inner else matrix) if any(bends) else None
    assert isinstance(wall, Quadric)
    if np.delete(wall.matrix[:R], shown, axis=0).any():
        return None
    change = np.zeros((len(wall.matrix), len(shown) + 1))
    change[shown, range(len(shown))] = problem.radius
    change[[RHO, ONE], -1] = problem.container_radius * wall.moves_with_container, 1.0
    matrix = change.T @ wall.matrix @ change
    return Surface(matrix / np.abs(matrix[:-1]).max()) if matrix[:-1].any() else None


def surfaces_of(problem: Problem) -> list[Surface]:
    """The curved ones first, and of those the container's last."""
    drawn = filter(None, (surface_of(wall, problem) for wall in reversed(problem.walls)))
    return sorted((part for each in drawn for part in each.as_planes()), key=lambda s: s.is_flat)
