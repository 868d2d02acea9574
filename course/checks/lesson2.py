"""Starting points."""

import numpy as np
from scipy.spatial.distance import pdist

from ballpack import make_problem
from ballpack.models import reachable_pairs

from .judging import expect, given


def feasibility(least_gap):
    radii = np.array([1.0, 0.5, 0.25])
    for centers, gap, hint in [
        ([[0, 0], [1.75, 0], [0, 3]], 0.25, "Subtract both radii from each pair's distance."),
        ([[0, 0], [3, 0], [0, 1]], -0.25, "Look at every pair. An overlap is a negative gap."),
        ([[0, 0], [0, 2.5], [3, 4]], -0.25, "The wall counts too, less the circle's radius."),
    ]:
        yours = given(least_gap(np.array(centers, dtype=float), radii, 5))
        case = f"For centres {centers}, radii {radii} and ρ = 5"
        expect(abs(yours - gap) < 1e-9, f"{case} you give {yours:g}, not {gap}. {hint}")


def ring(initializer):
    for count, radius in [(8, 3.31), (9, 3.62)]:
        problem = make_problem(container=radius, dimension=2)
        centers = np.asarray(given(initializer(count, radius, np.random.default_rng(0), problem)))
        expect(centers.shape == (count, 2), f"Return shape {(count, 2)}, not {centers.shape}.")
        middle, *others = np.sort(np.linalg.norm(centers, axis=1))
        expect(middle < 1e-9, "One circle belongs in the middle.")
        expect(np.allclose(others, radius - 1), "A circle at the wall has its centre 1 inside it.")
        expect(
            pdist(centers).min() >= 2,
            "Two circles overlap. Spread count − 1 angles evenly, and mind that 2π is 0 again.",
        )


def neighbours(near_pairs):
    centers = np.random.default_rng(0).uniform(-10, 10, (100, 2))
    for move in (0.25, 1.0):
        yours = {tuple(sorted(map(int, pair))) for pair in given(near_pairs(centers, move))}
        needed = {tuple(sorted(pair)) for pair in reachable_pairs(centers, move).tolist()}
        expect(all(i != j for i, j in yours), "A circle is no neighbour of itself.")
        expect(
            needed <= yours,
            f"You drop {len(needed - yours)} pairs that can meet. Both move, and along both axes.",
        )
        expect(len(yours) <= 2 * len(needed), "That is safe, but most of your pairs cannot meet.")


EXERCISES = [feasibility, ring, neighbours]
