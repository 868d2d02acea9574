"""The model."""

import math

import numpy as np

from ballpack import make_problem
from ballpack.models import count_model

from .judging import allows, expect, given, rules_of


def size(model_size):
    for count, dimension in [(2, 2), (7, 2), (13, 3), (6, 5)]:
        model = count_model(count, make_problem(container=3, dimension=dimension))
        variables, constraints = given(model_size(count, dimension))
        case = f"For {count} spheres in {dimension}-D you count"
        expect(
            variables == model.nvariables(),
            f"{case} {variables} variables. Each sphere has its coordinates and a radius.",
        )
        expect(
            constraints == model.nconstraints(),
            f"{case} {constraints} constraints. Count each pair once, and the wall, but no bounds.",
        )


def five_circles(radius):
    error = radius - (1 + 1 / math.sin(math.pi / 5))
    expect(error > -0.01, f"Five circles do not fit at {radius:g}. Is F really 5 there?")
    expect(error < 0.01, "They fit in less. One start may end at a poor maximum, so try several.")


def square(add_square):
    model = rules_of(add_square, make_problem(container=3, dimension=2), 4)
    corners = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
    expect(allows(model, corners), "Four unit circles fill the square, but you forbid them.")
    expect(allows(model, 1.5 * corners, 0.5), "A smaller circle may go nearer: use its radius.")
    for circle, axis in np.ndindex(corners.shape):
        moved = corners.copy()
        moved[circle, axis] *= 1.01
        expect(
            not allows(model, moved),
            f"Circle {circle} may stick out, at {moved[circle]}. Each circle needs four walls.",
        )


EXERCISES = [size, five_circles, square]
