"""Spheres in rings that follow the round walls, where a lattice would not."""

import math

import numpy as np

from ..packing.problem import Problem
from ..packing.types import Floats, norms
from .region import ON_THE_WALL, radial_range, slack
from .sites import ragged


def _on_spheres(radii: Floats, width: int, distance: float) -> Floats:
    """Points `distance` apart on a sphere of each radius: circles of latitude, and so on down."""
    points = np.empty((len(radii), 0))
    for axes in range(width, 1, -1):
        angle = 2 * np.arcsin(distance / np.maximum(2 * radii, distance))
        turn = 2 * np.pi if axes == 2 else np.pi
        fitting = (turn / angle * (1 + ON_THE_WALL)).astype(np.intp) + (axes > 2)
        counts = np.where(2 * radii * (1 + ON_THE_WALL) < distance, 1, fitting)
        sphere, step = ragged(counts)
        angles = step * (turn / np.maximum(counts - (axes > 2), 1))[sphere]
        points = np.column_stack([points[sphere], radii[sphere] * np.cos(angles)])
        radii = radii[sphere] * np.sin(angles)
    return np.column_stack([points, radii])


def concentric(problem: Problem, distance: float) -> Floats:
    """Shells within shells for each round wall, and a single file for each flat one."""
    points = np.empty((1, 0))
    for wall in problem.container.outer_walls:
        least, most = radial_range(problem, wall, 1.0)
        if len(wall.axes) == 1:
            part = np.arange(int(2 * most / distance * (1 + ON_THE_WALL)) + 1.0)[:, None] * distance
            part -= part.mean()
        else:
            shells = int((most - least) / distance * (1 + ON_THE_WALL)) + 1
            radii = np.maximum(most - distance * np.arange(shells), 0.0)
            part = _on_spheres(radii, len(wall.axes), distance)
        points = np.hstack([points.repeat(len(part), axis=0), np.tile(part, (len(points), 1))])
    return points[problem.is_inside(points, 1.0, slack(problem))]


def curved_hexagonal(count: int, rng: np.random.Generator) -> Floats:
    """Unit circles in a circle: Lubachevsky and Graham's rings, or a crystal inside a few rings."""
    rings = max(1, round((math.sqrt(12 * count - 3) - 3) / 6))
    perfect = 3 * rings * (rings + 1) + 1
    near = abs(perfect - count) <= max(2, rings // 2)
    if rng.random() < (0.8 if near else 0.15) and rings <= MOST_RINGS:
        points = _curved(rings, rng)
        points *= math.sqrt(max(count / perfect, 1.0))
    else:
        points = _ringed_crystal(count, rng)
    return with_count(points, count, rng)


MOST_RINGS = 8  # Past this, the curved packings are far less dense than a crystal.


def _curved(rings: int, rng: np.random.Generator) -> Floats:
    """A chain of touching circles leads outward, bending by a new multiple of π/3k at each link.

    Each link's angle, turned through the six sixths, gives the steps of a rhombic tiling.
    """
    angles = np.append(0, rng.permutation(np.arange(1, rings))) * np.pi / (3 * rings)
    links = 2 * np.exp(1j * angles)
    chain = np.append(0, links.cumsum())
    sixth = np.exp(1j * np.pi / 3)
    ring, step = ragged(np.arange(rings + 1))
    sector = np.empty(len(ring), dtype=complex)
    for k in range(1, rings + 1):  # A ring's links turn by a sixth one by one, in order of angle.
        turned = np.append(0, links[:k][np.argsort(angles[:k])].cumsum())
        sector[ring == k] = chain[k] + (sixth - 1) * turned[step[ring == k]]
    points = np.append(0, np.outer(sixth ** np.arange(6), sector))
    return np.column_stack([points.real, points.imag])


def _ringed_crystal(count: int, rng: np.random.Generator) -> Floats:
    reach = max(math.sqrt(count * 12**0.5 / math.pi) - 0.55, 1.0)  # Of the outermost centres.
    parts, left = [], count
    for _ in range(rng.integers(1, 4)):
        if reach < 1 or not left:
            break
        members = min(int(math.pi / math.asin(1 / reach) + 0.5 * rng.random()), left)
        angles = 2 * np.pi * (np.arange(members) + rng.random()) / members
        parts.append(reach * np.column_stack([np.cos(angles), np.sin(angles)]))
        reach, left = reach - 1.87, left - members
    steps = np.arange(-(extent := int(math.sqrt(left)) + 2), extent + 1)
    core = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) @ [[2, 0], [1, 3**0.5]]
    core += [[0, 0], [1, 0], [1, 3**-0.5], 2 * rng.random(2)][rng.integers(4)] + rng.normal(
        0, 1e-3, 2
    )
    return np.vstack([*parts, core[np.argsort(norms(core))[:left]]])


def with_count(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Leave random vacancies, or squeeze spheres in between random neighbours."""
    if len(points) >= count:
        return points[np.sort(rng.choice(len(points), count, replace=False))]
    hosts = points[rng.choice(len(points), count - len(points), replace=count > 2 * len(points))]
    ways = rng.normal(size=hosts.shape) - hosts / np.maximum(norms(hosts), 1)[:, None]
    return np.vstack([points, hosts + ways / norms(ways)[:, None]])
