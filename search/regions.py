"""Cutting a large surface into regions that threads can work on at once."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from ..packing.types import Floats, Indices, norms

SEAM = 1.3  # Spheres this near a border stay frozen, so that two regions cannot collide.
RIM = 2.4  # A region sees its neighbours' spheres up to this far beyond the border.


def split(
    centers: Floats, frozen: int, parts: int, rng: np.random.Generator
) -> list[tuple[Indices, Indices]]:
    """For each region, the spheres that hold it in place and the spheres that move.

    The regions are the Voronoi cells of evenly spread directions, turned at random so that the
    seams fall somewhere else each time.
    """
    poles = _spiral(parts, rng)
    nearest = cKDTree(poles).query(centers, k=min(parts, 4))[1].reshape(len(centers), -1)
    own, others = nearest[:, 0], nearest[:, 1:]
    normals = poles[own, None] - poles[others]
    to_border = np.einsum("ik,ijk->ij", centers, normals) / norms(normals)
    moving = (to_border.min(axis=1) > SEAM) & (np.arange(len(centers)) >= frozen)

    guests, rank = np.nonzero(to_border < RIM)
    holding = np.concatenate([np.flatnonzero(~moving), guests])
    holders = _grouped(holding, np.concatenate([own[~moving], others[guests, rank]]), parts)
    movers = _grouped(np.flatnonzero(moving), own[moving], parts)
    return [region for region in zip(holders, movers, strict=True) if len(region[1])]


def _spiral(count: int, rng: np.random.Generator) -> Floats:
    """Directions spread evenly over the sphere, turned at random."""
    height = 1 - (2 * np.arange(count) + 1) / count
    angle, width = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - height**2)
    directions = np.column_stack([width * np.cos(angle), width * np.sin(angle), height])
    return Rotation.random(rng=rng).apply(directions)


def _grouped(spheres: Indices, region: Indices, parts: int) -> list[Indices]:
    ends = np.bincount(region, minlength=parts).cumsum()
    return np.split(spheres[np.argsort(region, kind="stable")], ends[:-1])
