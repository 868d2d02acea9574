"""Letting overlapping spheres push one another aside, and the walls outwards if they must."""

import numpy as np

from ..packing.budget import Budget
from ..packing.problem import Problem
from ..packing.types import Floats
from .cluster import Cluster
from .resize import RESIDUE, sealed
from .space import Space

ITERATIONS = 1000
JITTER = 1e-9  # Coincident centres would never part.


def relieve(problem: Problem, centers: Floats, size: float | None = None) -> Floats:
    """Centres near these that do not overlap, in a frame's terms.

    In a closed problem they are spread or squeezed to its true size, so they overlap still if they
    needed more. An open size begins at `size`, or else around the spheres.
    """
    space = Space(problem, len(centers), 3 * RESIDUE)
    centers = space.inward(centers) + np.random.default_rng(0).normal(0, JITTER, centers.shape)
    begin = space.true_size or (size / space.unit if size else space.size_around(centers))
    cluster = sealed(Cluster(space, centers, begin, Budget(None)), ITERATIONS)
    return space.outward(cluster.centers, cluster.size)
