"""Changing the model."""

import numpy as np

from ballpack import make_problem

from .judging import allows, expect, given, rules_of


def balance(net_forces):
    centers, pairs = np.array([[0.0, 1], [2, 1], [0, -1]]), np.array([[0, 1], [0, 2], [1, 2]])
    for pair_duals, wall_duals, net, hint in [
        ([0, 0, 0], [1, 2, 0], [[0, -2], [-8, -4], [0, 0]], "The wall pushes with −2 μᵢ uᵢ."),
        ([1, 0, 0], [0, 0, 0], [[-4, 0], [4, 0], [0, 0]], "A pair pushes both its circles apart."),
        ([1, 2, 0], [0, 0, 0], [[-4, 8], [4, 0], [0, -8]], "Add up all of a circle's pairs."),
    ]:
        duals = np.array([pair_duals, wall_duals], dtype=float)
        yours = np.asarray(given(net_forces(centers, pairs, *duals)))
        expect(yours.shape == centers.shape, "Return a row (x, y) for each circle.")
        expect(np.allclose(yours, net), hint)


def pressure(total):
    expect(
        abs(total - 1) < 1e-4,
        f"It is not {total:g}. A force is a multiplier times the length of its row's gradient.",
    )


def peg(add_peg):
    model = rules_of(add_peg, make_problem(container=4, dimension=2), 3)
    directions = np.array([[1.0, 0], [-0.6, 0.8], [0, -1]])
    for radius in (1.0, 0.5):
        touching = [1, 0] + (0.5 + radius) * directions
        expect(
            allows(model, touching, radius),
            f"You forbid circles of radius {radius} that only touch the peg.",
        )
        for circle in range(3):
            moved = touching.copy()
            moved[circle] -= 0.01 * directions[circle]
            expect(
                not allows(model, moved, radius),
                f"Circle {circle} may cut into the peg. Add the two radii, and then square.",
            )


EXERCISES = [balance, pressure, peg]
