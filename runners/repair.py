"""The valid packing nearest to an invalid one."""

from collections.abc import Iterator

import numpy as np

from ..files.result import Result
from ..packing import finish
from ..packing.certificate import verify
from ..packing.contacts import is_piled
from ..packing.errors import InputError
from ..packing.finish import Certified, certify
from ..packing.neighbors import growth
from ..packing.normalized import NormalizedProblem
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..packing.regions import Region
from ..packing.types import EPSILON, Floats
from ..pictures.words import size_word

SLIGHT = 1e-3  # Overlaps up to this many radii are rounding, and a linear correction mends them.
GROWTHS = np.geomspace(1e-6, 1.0, 14)  # Of the container, tried in turn beside walls that stay.
CROWDED = 2.0  # Spheres of more than this many times the container's volume are no near miss.
ROOM = 1 + 1024 * EPSILON  # A container grows by this much more, to be clear of the rounding.
TOO_FAR = "these centres are too far from a packing to repair; use ballpack shrink"


def repair(packing: Packing, shrink_radii: bool = False) -> Result:
    """Move the centres just enough to be valid, and grow the container only if they need it to.

    With `shrink_radii`, the centres and the container stay, and the radii shrink until the packing
    is exact. The result's `notes` end with what grew or shrank. A region never grows.
    """
    certificate = verify(packing)
    given = packing if isinstance(packing, Result) else Result.certified(packing, certificate)
    if certificate.kind == "exact" or (certificate.valid and not shrink_radii):
        return given
    if others := packing.problem.constraints.solver_only:
        raise InputError(
            f"a repair could break {', '.join(others)}, which only the model can check; "
            "use ballpack polish with its --constraints"
        )
    repaired, _ = _with_smaller_radii(packing) if shrink_radii else _moved(packing)
    return Result.of(
        repaired.problem,
        repaired.centers,
        provenance={"stage": "repair", "size_word": size_word(given)[0]},
        notes=(*given.notes, *_changes(packing, repaired)),
        origin=given.origin,
        inferred=tuple(name for name in packing.inferred if name != "boundary"),
        source=given.source,
    )


def _changes(before: Packing, after: Packing) -> Iterator[str]:
    if after.container != before.container:
        yield f"the spheres did not fit {before.container}, so it grew to {after.container}"
    if (lost := before.radii - after.radii).any():
        yield (
            f"{np.count_nonzero(lost):,} of {after.count:,} radii shrank, by at most "
            f"{lost.max():.3e}; their sum fell from {before.sum_of_radii:.15g} to "
            f"{after.sum_of_radii:.15g}"
        )


def _with_smaller_radii(packing: Packing) -> Certified:
    problem, centers = packing.problem, packing.centers
    if is_piled(packing):
        raise InputError(TOO_FAR)
    radii = packing.radii if problem.equal else finish.largest_sum(problem, centers, packing.radii)
    if repaired := finish.certify_radii(problem, centers, radii):
        return repaired
    raise InputError(
        "no smaller radii make this packing valid: a centre lies outside, off its pin, or too near "
        "another; repair it without --shrink-radii"
    )


def _moved(packing: Packing) -> Certified:
    if repaired := next(filter(None, _attempts(packing)), None):
        return repaired
    if isinstance(packing.container, Region):
        raise InputError(
            "no valid packing was found near this one, and a repair never changes a region; to "
            "make the spheres smaller instead, give --shrink-radii"
        )
    raise InputError(
        "no valid packing was found near this one: its walls or pins may leave no room; "
        "use ballpack count or ballpack shrink, with --start-from"
    )


def _attempts(packing: Packing) -> Iterator[Certified | None]:
    """From the least change to the greatest."""
    problem, normalized = packing.problem, NormalizedProblem(packing.problem)
    centers = normalized.reduce(packing.centers)
    if _growth(normalized, centers) > 1 - SLIGHT / 2:
        centers = finish.project(normalized.problem, centers, 1e-12)
    yield certify(normalized, centers)

    _check_near_miss(packing)
    centers = _pushed_apart(normalized, normalized.reduce(packing.centers))
    yield certify(normalized, centers)
    if isinstance(problem.container, Region):  # It is a real sheet or vessel, which cannot grow.
        return
    if problem.scales_about_center:
        # Pushing moves the spheres far, so a slight overlap may need less room without it.
        radii, found = normalized.problem.radii(len(centers)), []
        for some in (centers, normalized.reduce(packing.centers)):
            if (factor := growth(some, radii)) > 0:
                apart = finish.separate(some, radii) if factor < 1 + SLIGHT else some
                found.append((_around(problem, apart * normalized.unit), apart))
        for around, apart in sorted(found, key=lambda each: each[0].ratio):
            yield certify(NormalizedProblem(around), apart)
    elif problem.scales_freely:
        for some in (centers * normalized.unit, packing.centers):
            if (factor := max(finish.least_scale(problem, some), 1.0) * ROOM) < 1 + GROWTHS[-1]:
                grown = NormalizedProblem(_grown(problem, factor))
                yield certify(grown, grown.reduce(some * factor))
    for share in GROWTHS:
        grown = NormalizedProblem(_grown(problem, 1 + share))
        yield certify(grown, centers := _pushed_apart(grown, centers))


def _growth(normalized: NormalizedProblem, centers: Floats) -> float:
    problem = normalized.problem
    return growth(centers, problem.radii(len(centers)), problem.container.periods)


def _check_near_miss(packing: Packing) -> None:
    cells = np.unique((packing.centers / packing.radii.min()).round(), axis=0)
    skin = np.prod(1 + packing.radius / packing.container.half_widths)
    if packing.density > CROWDED * skin or len(cells) < packing.count // 2:
        raise InputError(TOO_FAR)


def _pushed_apart(normalized: NormalizedProblem, centers: Floats) -> Floats:
    from ..search.resize import remove_overlaps  # Numba is slow to import, and seldom needed here.

    if _growth(normalized, centers) < SLIGHT:  # Centres that coincide have no direction to part in.
        centers = centers + np.random.default_rng(0).normal(0, SLIGHT, centers.shape)
    return remove_overlaps(normalized.problem, centers) if len(centers) else centers


def _around(problem: Problem, centers: Floats) -> Problem:
    """With each wall moved out as far as these spheres need. Walls that were alike stay alike."""
    reaches, walls = problem.radii(len(centers)) + problem.margin, problem.container.walls
    needs: dict[tuple[int, float], float] = {}
    for wall in walls:
        kind, need = (len(wall.axes), wall.radius), (wall.reach(centers) + reaches).max() * ROOM
        needs[kind] = max(needs.get(kind, wall.radius), float(need))
    lengths = [needs[len(wall.axes), wall.radius] for wall in walls]
    return problem.within(problem.container.resized(lengths))


def _grown(problem: Problem, factor: float) -> Problem:
    """With a larger container, and the same core."""
    container = problem.container
    lengths = [length * factor for length in container.lengths]
    if container.core_wall:
        lengths[-1] = container.core_wall.radius
    return problem.within(container.resized(lengths))
