"""The lattice with filled gaps: full-size spheres, then the largest that fits, again and again."""

import itertools

import numpy as np

from ..packing.types import Spheres
from . import ascent, quadruples
from .feasible import shrink_to_fit
from .lattice import full_size
from .request import Request, is_papers

LARGE = 0.7  # Spheres of this radius and more take the lattice's sites. The rest go in its gaps.


def filled_gaps(request: Request) -> Spheres:
    """The lattice at the offset that holds the `index`-th most, with its gaps filled up to λ."""
    problem, rng = request.problem, request.generator()
    order = np.argsort(-request.radii, kind="stable")
    radii = request.radii[order]
    sites = full_size(problem, request.divisions, request.index, int((radii >= LARGE).sum()))
    centers = np.pad(sites, ((0, request.count - len(sites)), (0, 0)))
    if is_papers(problem):
        fillers = quadruples.fill(sites, request.container_radius, rng)
    else:
        fillers = ascent.fill(
            problem, Spheres(sites, radii[: len(sites)]), radii[len(sites) :].copy(), rng
        )
    for i, filler in enumerate(itertools.islice(fillers, request.count - len(sites)), len(sites)):
        request.check()
        centers[i], radii[i] = filler
    if is_papers(problem):
        return Spheres(centers, radii)
    rank = np.argsort(order)
    return shrink_to_fit(problem, centers[rank], radii[rank])
