"""The valid packing nearest to an invalid one."""

from collections.abc import Iterator

import numpy as np

from ...files.result import Result
from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.finish import Certified, certify, separate
from ...packing.frame import Frame
from ...packing.neighbors import growth
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.projection import project
from ...packing.record import Record
from ...packing.types import EPSILON, Floats

SLIGHT = 1e-3  # Overlaps up to this many radii are rounding, and a linear correction mends them.
GROWTHS = np.geomspace(1e-6, 1.0, 14)  # Of the container, tried in turn beside walls that stay.
CROWDED = 2.0  # Spheres of more than this many times the container's volume are no near miss.


def repair(packing: Packing) -> Result:
    """Move the centres just enough to be valid. The container grows only if they need it to."""
    certificate, problem = verify(packing), packing.problem
    if certificate.valid and isinstance(packing, Record):
        history = (packing.provenance, packing.ladder, packing.proof)
        return Result.certified(packing, certificate, *history)
    if certificate.valid:
        return Result.certified(packing, certificate)
    if others := problem.constraints.others:
        raise InputError(
            f"a repair could break {', '.join(others)}, which only the model can check; "
            "use ballpack polish with its --constraints"
        )
    repaired = next(filter(None, _attempts(problem, packing)), None)
    if repaired is None:
        raise InputError(
            "no valid packing was found near this one: its walls or pins may leave no room; "
            "use ballpack count or ballpack shrink, with --start-from"
        )
    return Result.certified(*repaired, {"stage": "repair"})


def _attempts(problem: Problem, packing: Packing) -> Iterator[Certified | None]:
    """From the least change to the greatest."""
    frame = Frame(problem)
    centers = frame.reduce(packing.centers)
    radii = frame.problem.radii(len(centers))
    if growth(centers, radii) > 1 - SLIGHT / 2:
        centers = project(frame.problem, centers, 1e-12)
    yield certify(frame, centers)

    _check_near_miss(packing)
    centers = _pushed_apart(frame, frame.reduce(packing.centers))
    yield certify(frame, centers)
    if problem.is_plain:
        apart = separate(centers, radii) if growth(centers, radii) < 1 + SLIGHT else centers
        yield certify(Frame(_around(problem, apart * frame.unit)), apart)
    for share in GROWTHS:
        walls = problem.container.walls
        sizes = [wall.radius * (1 if wall.inner else 1 + share) for wall in walls]
        grown = Frame(problem.within(problem.container.resized(sizes)))
        yield certify(grown, centers := _pushed_apart(grown, centers))


def _check_near_miss(packing: Packing) -> None:
    cells = np.unique((packing.centers / packing.radii.min()).round(), axis=0)
    skin = (1 + 1 / packing.ratio) ** packing.dimension
    if packing.density > CROWDED * skin or len(cells) < packing.count // 2:
        raise InputError("these centres are too far from a packing to repair; use ballpack shrink")


def _pushed_apart(frame: Frame, centers: Floats) -> Floats:
    from ...search.relief import relieve  # Numba is slow to import, and is seldom needed here.

    if growth(centers, frame.problem.radii(len(centers))) < SLIGHT:  # They have no way to part.
        centers = centers + np.random.default_rng(0).normal(0, SLIGHT, centers.shape)
    return relieve(frame.problem, centers) if len(centers) else centers


def _around(problem: Problem, centers: Floats) -> Problem:
    """With each wall moved out as far as these spheres need."""
    radii, room = problem.radii(len(centers)), 1 + 1024 * EPSILON
    sizes = [
        max(wall.radius, float((wall.reach(centers) + radii).max()) * room)
        for wall in problem.container.walls
    ]
    return problem.within(problem.container.resized(sizes))
