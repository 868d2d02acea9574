"""Being inside the walls: how nearly, how to get there, and the container's own room."""

import numpy as np

from ..packing.problem import Problem
from ..packing.quadric import Quadric
from ..packing.shapes import ball_volume
from ..packing.types import Floats, Mask, norms
from ..packing.walls import Round

ON_THE_WALL = 1e-14  # Times a wall's radius. Lets in a sphere that touches but for rounding.
PULLS = 80  # Rounds of projection onto each wall in turn.
PATIENCE = 12  # A sphere is given up if so many rounds
PROGRESS = 0.9  # leave it this share of its overlap.
OVERSHOOT = 1.6  # Every other round steps past the wall, or a sharp corner would take for ever.


def slack(problem: Problem) -> float:
    """By how much rounding may take a sphere through a wall."""
    return ON_THE_WALL * min(float(problem.container.half_widths.max()), 50.0)


def own_walls(problem: Problem) -> list[Quadric]:
    return [wall for wall in problem.walls if isinstance(wall, Quadric)]


def radial_range(problem: Problem, wall: Round, radius: float) -> tuple[float, float]:
    """The least and the greatest distance of a centre from the middle of an outer wall."""
    core = problem.container.core_wall
    least = max(core.radius + radius, 0.0) if core and core.axes == wall.axes else 0.0
    return least, wall.radius - radius


def pull_inside(problem: Problem, centers: Floats, radii: Floats | float) -> tuple[Floats, Mask]:
    """Centres nearby at which the spheres are inside all walls, and for which that succeeded."""
    centers, radii = centers.copy(), np.broadcast_to(radii, len(centers))
    outside = np.arange(len(centers))
    before, tolerance = np.full(len(centers), np.inf), slack(problem)
    for pull in range(PULLS):
        worst = -problem.wall_gaps(centers[outside], radii[outside]).min(axis=0)
        going = worst > tolerance
        if pull % PATIENCE == 0:
            going &= worst < PROGRESS * before[outside]
            before[outside] = worst
        outside = outside[going]
        if not len(outside):
            break
        moved, sizes = centers[outside], radii[outside]
        for wall in problem.walls:
            depth = np.maximum(-wall.gaps(moved, sizes), 0.0)
            normals = wall.normals(moved, sizes)
            normals[~normals.any(axis=1)] = centers.shape[1] ** -0.5  # In the middle of a core.
            moved += normals * (depth * (OVERSHOOT if pull % 2 else 1.0))[:, None]
        centers[outside] = moved
    return centers, problem.is_inside(centers, radii, tolerance)


def in_container(problem: Problem, rng: np.random.Generator, count: int, radius: float) -> Floats:
    points = np.empty((count, problem.dimension))
    for wall in problem.container.outer_walls:
        least, most = radial_range(problem, wall, radius)
        width = len(wall.axes)
        hollow = min(least / most, 1.0) ** width if most > 0 else 0.0
        ways = rng.normal(size=(count, width))
        shares = hollow + (1 - hollow) * rng.random(count)
        lengths = max(most, 0.0) * (np.cbrt(shares) if width == 3 else shares ** (1 / width))
        points[:, wall.axes] = ways * (lengths / norms(ways))[:, None]
    return points


def container_volume(problem: Problem, radius: float) -> float:
    """Of the centres that the container alone allows."""
    volume = 1.0
    for wall in problem.container.outer_walls:
        least, most = radial_range(problem, wall, radius)
        width = len(wall.axes)
        volume *= ball_volume(width) * (max(most, least) ** width - least**width)
    return volume
