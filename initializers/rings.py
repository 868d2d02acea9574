"""Spheres in rings that follow the round walls, where a lattice would not."""

import numpy as np

from ..packing.problem import Problem
from ..packing.types import Floats
from .inside import ON_THE_WALL, radial_range, slack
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
            most = max(most - (distance - 2), least)  # Room for the rounding.
            shells = int((most - least) / distance * (1 + ON_THE_WALL)) + 1
            radii = np.maximum(most - distance * np.arange(shells), 0.0)
            part = _on_spheres(radii, len(wall.axes), distance)
        points = np.hstack([points.repeat(len(part), axis=0), np.tile(part, (len(points), 1))])
    return points[problem.is_inside(points, 1.0, slack(problem))]
