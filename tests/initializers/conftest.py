import dataclasses

import numpy as np
import pytest

from ballpack.packing.normalized import NormalizedProblem
from ballpack.packing.problem import Constraints, make_problem
from ballpack.packing.walls import Quadric


def framed(walls=(), **settings):
    """The frame of a problem, whose walls are given by their terms."""
    problem = make_problem(**settings)
    walls = [{term: float(c) for term, c in terms.items()} for terms in walls]
    own = tuple(Quadric.from_record({"name": "own", "terms": t}, problem.dimension) for t in walls)
    return NormalizedProblem(dataclasses.replace(problem, constraints=Constraints(own)))


def _random_wall(rng, dimension, size):
    """A plane, a ball to stay in, or a ball or a rod to stay out of."""
    axes, kind = ["x", "y", "z", "x4", "x5", "x6", "x7", "x8"][:dimension], rng.integers(4)
    if kind == 0:
        normal = rng.normal(size=dimension)
        terms = dict(zip(axes, (normal / np.linalg.norm(normal)).tolist(), strict=True))
        return terms | {"r": -1.0, "1": size * rng.uniform(0, 1.5)}
    axes = axes[:2] if kind == 3 else axes
    sign, radius = (
        (-1, size * rng.uniform(1.8, 3)) if kind == 1 else (1, size * rng.uniform(0.1, 1))
    )
    center = rng.uniform(-0.6, 0.6, len(axes)) * size
    terms = {f"{axis}*{axis}": sign for axis in axes}
    terms |= {axis: -2.0 * sign * c for axis, c in zip(axes, center.tolist(), strict=True)}
    return terms | {"r*r": -sign, "r": -2 * radius, "1": sign * (center @ center - radius**2)}


def _random_frame(seed, is_open=False):
    rng = np.random.default_rng(seed)
    dimension, scale = int(rng.choice([2, 2, 3, 3, 3, 4, 5, 6, 7, 8])), 10 ** rng.uniform(-3, 3)

    def size():
        return scale * rng.uniform(1.05, 1.6 + 7 / dimension)

    first = "auto" if is_open else size()
    shapes = [
        {"container": first},
        {"container": first, "height": 2 * size()},
        {"sides": [2 * size() for _ in range(dimension - 1)] + [first * (1 if is_open else 2)]},
    ]
    settings = shapes[rng.integers(3)] | {"dimension": dimension}
    if "container" in settings and rng.random() < 0.4:
        settings["core"] = scale * rng.uniform(0.01, 1)
    if rng.random() < 0.35:
        settings["radii"] = scale * 100 ** -rng.random(30)
    else:
        settings["radius"] = scale
    settings["gap"] = scale * rng.choice([0, 0, 0.2])
    return framed(
        [_random_wall(rng, dimension, scale) for _ in range(rng.choice([0, 0, 1, 3]))], **settings
    )


@pytest.fixture(name="framed")
def framed_fixture():
    return framed


@pytest.fixture
def random_frame():
    """Any shape, dimension and scale; perhaps with a core, a gap, a list and a user's walls."""
    return _random_frame
