"""Circles in a circle, in rings."""

import math

import numpy as np

from ..packing.problem import in_ball
from ..packing.types import Floats, norms
from .crystals import special_points
from .defects import with_count
from .sites import ragged

MOST_RINGS = 8  # Past this, the curved packings are far less dense than a crystal.
CURVED = (0.15, 0.8)  # Their share of the starts: far from a count of whole rings, and near one.
INSET = 0.4  # The outermost centres lie so far inside the circle that a crystal would fill.
BETWEEN_RINGS = 1.87  # Between √3, where rings interlock, and 2, where they do not.


def curved_hexagonal(count: int, rng: np.random.Generator) -> Floats:
    """Unit circles in a circle: Lubachevsky and Graham's rings, or a crystal inside a few rings."""
    rings = max(1, round((math.sqrt(12 * count - 3) - 3) / 6))
    perfect = 3 * rings * (rings + 1) + 1
    near = abs(perfect - count) <= max(2, rings // 2)
    if rng.random() < CURVED[near] and rings <= MOST_RINGS:
        points = _curved(rings, rng)
        points *= math.sqrt(max(count / perfect, 1.0))
    else:
        points = _ringed_crystal(count, rng)
    return with_count(in_ball(1 + float(norms(points).max()), 1, 2), points, count, rng)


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
    reach = max(math.sqrt(count * 12**0.5 / math.pi) - INSET, 1.0)  # Of the outermost centres.
    parts, left = [], count
    for _ in range(rng.integers(1, 4)):
        if reach < 1 or not left:
            break
        members = min(int(math.pi / math.asin(1 / reach) + 0.5 * rng.random()), left)
        angles = 2 * np.pi * (np.arange(members) + rng.random()) / members
        parts.append(reach * np.column_stack([np.cos(angles), np.sin(angles)]))
        reach, left = reach - BETWEEN_RINGS, left - members
    steps = np.arange(-(extent := int(math.sqrt(left)) + 2), extent + 1)
    core = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) @ [[2, 0], [1, 3**0.5]]
    middle = rng.choice(np.vstack([special_points(2), 2 * rng.random(2)]))
    core = core - rng.normal(middle, 1e-3)
    return np.vstack([*parts, core[np.argsort(norms(core))[:left]]])
