"""Free radii."""

import math

import numpy as np

from .judging import expect, given


def radii(best_radii):
    # In the second case, the best sum gives the middle circle no radius at all.
    for centers, best in [
        (np.array([[-0.4, 0.0], [-0.1, 0.0], [0.3, 0.0]]), 0.5),
        (np.array([[0.0, -0.2], [0.0, 0.0], [0.0, 0.2], [0.4, 0.4]]), 0.5),
    ]:
        yours = np.asarray(given(best_radii(centers)), dtype=float)
        expect(yours.shape == (len(centers),), "Return one radius for each centre.")
        distances = np.linalg.norm(centers[:, None] - centers, axis=2) + np.eye(len(centers))
        expect((yours > -1e-6).all(), "A radius is negative. Bound them below.")
        expect((yours[:, None] + yours < distances + 1e-6).all(), "Two of your circles overlap.")
        inside = np.abs(centers).max(axis=1) + yours < 0.5 + 1e-6
        expect(inside.all(), "A circle crosses a wall. The walls are at ±0.5.")
        expect(yours.sum() > best - 1e-6, "Larger radii fit. Note that linprog minimises.")


def hole(largest_hole):
    centers, sizes = np.array([[-0.2, 0.0], [0.3, 0.3]]), np.array([0.3, 0.05])
    points = np.array([[0.48, -0.48], [0.15, -0.1], [0.3, 0.1], [0.0, 0.45], [0.1, -0.28]])
    yours = given(largest_hole(centers, sizes, points))
    expect(np.shape(yours) == (2,), "Return the point itself.")
    expect(not np.allclose(yours, points[0]), "That point is almost on the walls.")
    expect(np.allclose(yours, points[2]), "Measure to each circle's edge, and not to its centre.")


def gain(false_gain):
    for count, tolerance in [(26, 1e-6), (100, 1e-9)]:
        share = given(false_gain(count, tolerance)) / (count * tolerance)
        expect(not math.isclose(share, 1), "Two circles that touch share one tolerance.")
        expect(math.isclose(share, 0.5), "Find how much one radius may grow, and then add them up.")


EXERCISES = [radii, hole, gain]
