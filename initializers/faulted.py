"""Cubic crystals with stacking faults, for boxes that are a little too large for whole rows.

The cubic crystal is every other node of a grid. Beyond a diagonal plane it may go on with the other
nodes, moved along that diagonal by a third of a step. Each such fault gains half a layer.
"""

import itertools

import numpy as np

from ..packing.problem import Problem
from ..packing.types import Floats, Indices
from .defects import with_count
from .estimates import usual_size
from .region import bounds

TETRAHEDRON = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
STEP = 2**0.5
FEWEST_ROWS = 4
CROWDED = 2.0  # Each share of the spheres that lacks a site costs so many shares of their distance.
LUCK = 0.004  # The spread of the noise that lets a less promising crystal win.


def faulted_cut(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """For unit spheres in a 3-D box."""
    if problem.is_open:
        problem = problem.closed_at(usual_size(problem, count))
    low, high = bounds(problem, 1.0)
    options = []
    for sites_of, fewer, parity in itertools.product((halved, cornered), (0, 1), (0, 1)):
        rows = np.maximum((high - low) / STEP + 1.2 - fewer, FEWEST_ROWS).astype(np.intp)
        sites = sites_of(rows, parity)
        steps = (high - low) / np.maximum(np.ptp(sites, axis=0), 1.0)
        lacking = max(1 - len(sites) / count, 0)
        merit = np.hypot(*np.sort(steps)[:2]) * (1 - CROWDED * lacking) * rng.normal(1, LUCK)
        options.append((merit, low + (sites - sites.min(axis=0)) * steps))
    return with_count(problem, max(options, key=lambda option: option[0])[1], count, rng)


def halved(rows: Indices, parity: int) -> Floats:
    """One fault through the middle. Sites are in steps of the grid, so √2 apart."""
    return _slipped(rows, parity, TETRAHEDRON[:1], -0.5)


def cornered(rows: Indices, parity: int) -> Floats:
    """Four faults, which cut off every other corner of the box."""
    return _slipped(rows, parity, TETRAHEDRON, (rows.max() - 1) / 2 - 0.5)


def _slipped(rows: Indices, parity: int, diagonals: Indices, height: float) -> Floats:
    nodes = np.indices(rows.tolist()).reshape(3, -1).T
    heights = (nodes - (rows - 1) / 2) @ diagonals.T
    in_crystal = (nodes.sum(axis=1) + parity) % 2 == 0
    # A fault begins at the first layer that the crystal does not have.
    slips = heights >= np.where(heights > height, heights, np.inf)[~in_crystal].min(axis=0)
    sites: Floats = nodes + slips @ diagonals / 3
    return sites.compress(np.where(in_crystal, ~slips.any(axis=1), slips.sum(axis=1) == 1), axis=0)
