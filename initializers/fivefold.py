"""Balls cut from crystals with five-fold axes, whose many facets suit a wall of middling size."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull

from ..packing.types import Floats, norms
from .stacking import DENSITY

GOLDEN = (1 + 5**0.5) / 2
OFF_CENTER = 0.5  # The spread of a decahedron's centre. An icosahedron has just one good centre.


def _icosahedron() -> Floats:
    """Twenty cubic grains around one sphere, each as the three steps that span it."""
    corners = np.array(
        [np.roll([0, a, b * GOLDEN], k) for a in (1, -1) for b in (1, -1) for k in range(3)]
    )
    grains: Floats = 2 * corners[ConvexHull(corners).simplices] / norms(corners[0])
    return grains


def _decahedron() -> Floats:
    """Five cubic grains around one row of spheres, each in two halves that overlap."""
    angles = 2 * np.pi * np.arange(6) / 5
    spokes = 3**0.5 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(6)])
    up = np.array([0.0, 0.0, 1.0])
    pairs = itertools.pairwise(spokes)
    return np.array([[a - z, b - z, 2 * z] for a, b in pairs for z in (up, -up)])


def fivefold_cut(count: int, rng: np.random.Generator) -> Floats:
    """The `count` spheres nearest to the middle of an icosahedral or a decahedral crystal."""
    icosahedral = rng.random() < 0.3
    grains = _icosahedron() if icosahedral else _decahedron()
    steps = int(np.cbrt(count / DENSITY)) + 2
    multiples = np.array(list(itertools.product(range(steps), repeat=3)))
    points: Floats = (multiples @ grains).reshape(-1, 3)
    points = points[np.unique(points.round(6), axis=0, return_index=True)[1]]
    points += rng.normal(0, 1e-3 if icosahedral else OFF_CENTER, 3)
    return points[np.argsort(norms(points), kind="stable")[:count]]
