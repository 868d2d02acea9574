"""The valid packing nearest to an invalid one."""

import numpy as np

from ...files.result import Result
from ...packing.budget import Budget
from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.finish import certify
from ...packing.frame import Frame
from ...packing.neighbors import closest_distance
from ...packing.packing import Packing
from ...packing.problem import in_ball
from ...packing.projection import project
from ...packing.types import Floats

SLIGHT = 1e-3  # Overlaps up to this many radii are rounding, and a linear correction mends them.


def repair(packing: Packing) -> Result:
    """Move the centres just enough to be valid. The container grows only if they need it to."""
    certificate, radius = verify(packing), packing.radius
    if certificate.valid:
        history = (
            (packing.provenance, packing.ladder, packing.proof)
            if isinstance(packing, Result)
            else ()
        )
        return Result.certified(packing, certificate, *history)
    centers, ratio = packing.centers / radius, packing.ratio
    provenance = {"stage": "repair"}
    if closest_distance(centers) > 2 - SLIGHT:
        centers = project(Frame(packing.problem).problem, centers, 1e-12)
    fitted = certify(Frame(packing.problem), centers)
    if fitted is None:
        centers = _pushed_apart(packing.centers / radius, ratio)
        fitted = certify(Frame(packing.problem), centers)
    if fitted:
        return Result.certified(*fitted, provenance)
    grown = certify(Frame(in_ball(np.inf, radius)), centers)
    if grown is None:
        raise InputError("these centres cannot be repaired at this scale; change units")
    return Result.certified(*grown, provenance)


def _pushed_apart(centers: Floats, ratio: float) -> Floats:
    """Let the spheres push one another aside, and the wall outwards if they must."""
    from ...search.cluster import Cluster  # Numba is slow to import, and is seldom needed here.
    from ...search.resize import RESIDUE, sealed

    if (
        len(centers) > (ratio + 1) ** 3
        or len(np.unique(centers.round(), axis=0)) < len(centers) // 2
    ):
        raise InputError("these centres are too far from a packing to repair; use ballpack shrink")
    if closest_distance(centers) < SLIGHT:
        centers = centers + np.random.default_rng(0).normal(0, SLIGHT, centers.shape)
    container = max(ratio * (1 - 2 * RESIDUE), 1.0)
    return sealed(Cluster(centers, container, Budget(None)), 1000).centers
