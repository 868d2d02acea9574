"""Whether a stored packing answers the problem of a run."""

import numpy as np

from .frame import Frame
from .packing import Packing
from .problem import Problem
from .shapes import OPEN
from .types import Floats

SAME = 1e-9  # Files in other units round the sizes, and Packomania's print only 12 decimals.


def answers(packing: Packing, problem: Problem) -> bool:
    """Whether it packs the first spheres of this problem, in any unit and at any open size."""
    if packing.count > problem.most or packing.dimension != problem.dimension:
        return False
    ours, theirs = Frame(problem.first(packing.count)), Frame(packing.problem)
    walls, others = ours.problem.container.walls, theirs.problem.container.walls
    if [(w.axes, w.inner) for w in walls] != [(w.axes, w.inner) for w in others]:
        return False
    sizes, found = (np.array([wall.radius for wall in each]) for each in (walls, others))
    sizes[sizes == OPEN] = found[sizes == OPEN].max(initial=0.0)
    return (
        _alike(sizes, found)
        and _alike(_spheres(ours, packing.count), _spheres(theirs, packing.count))
        and _alike(_own_walls(ours), _own_walls(theirs))
        and problem.constraints.others == packing.problem.constraints.others
    )


def _alike(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=SAME, atol=SAME)


def _spheres(frame: Frame, count: int) -> Floats:
    return frame.stated.radii(count) / frame.unit


def _own_walls(frame: Frame) -> Floats:
    matrices = [wall.matrix for wall in frame.problem.constraints.walls]
    return np.array([matrix / np.abs(matrix).max(initial=1e-300) for matrix in matrices])
