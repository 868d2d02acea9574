"""From any centres to a point of M_λ."""

import numpy as np

from ..packing.neighbors import pairs_within
from ..packing.problem import Problem
from ..packing.types import Floats, Spheres, norms
from .inside import pull_inside, slack
from .region import points_inside

# A sphere that the walls have no place for tries these shares of its radius in turn.
SHARES = (1.0, 0.8, 0.5, 0.2, 0.03, 0.0)
ROUNDS = 6  # Shrinking can take a sphere through a user's wall, and then it must move again.


def shrink_to_fit(
    problem: Problem, centers: Floats, radii: Floats | float | None = None
) -> Spheres:
    """A point of M_λ near any centres: pull them inside, and shrink the spheres that overlap.

    Where the walls leave no room even for a point, M_λ is empty, and the radii are 0.
    """
    full = np.minimum(problem.radii(len(centers)), problem.container.largest_sphere())
    sizes = full if radii is None else np.clip(radii, 0.0, full)
    for _ in range(ROUNDS):
        centers, sizes = _inside(problem, centers, sizes)
        sizes = _apart(centers, sizes)
        if not sizes.any() or problem.is_inside(centers, sizes, slack(problem)).all():
            break
    return Spheres(*((centers, sizes) if sizes.any() else _inside(problem, centers, sizes)))


def _inside(problem: Problem, centers: Floats, radii: Floats) -> tuple[Floats, Floats]:
    placed, sizes = np.array(centers, dtype=float), radii.copy()
    left = np.arange(len(centers))
    for share in SHARES:
        sizes[left] = share * radii[left]
        placed[left], inside = pull_inside(problem, centers[left], sizes[left])
        if not len(left := left[~inside]):
            return placed, sizes
    spare = points_inside(problem, np.random.default_rng(0), len(left), 0.0)
    placed[left[: len(spare)]] = spare
    return placed, sizes


def _apart(centers: Floats, radii: Floats) -> Floats:
    if len(centers) < 2 or not radii.any():
        return radii
    pairs = pairs_within(centers, radii)
    distance = norms(centers[pairs[:, 0]] - centers[pairs[:, 1]])
    share = np.ones(len(centers))
    np.minimum.at(share, pairs, (distance / np.maximum(radii[pairs].sum(1), 1e-300))[:, None])
    return radii * share
