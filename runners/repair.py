"""The valid packing nearest to an invalid one."""

from collections.abc import Iterator

import numpy as np

from ..files.completion import lengths_needed
from ..files.result import Result
from ..packing import finish
from ..packing.certificate import verify
from ..packing.contacts import is_piled
from ..packing.errors import InputError
from ..packing.neighbors import growth
from ..packing.normalized import NormalizedProblem
from ..packing.packing import Packing
from ..packing.problem import Problem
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
    repaired = _with_smaller_radii(packing) if shrink_radii else _moved(packing)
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


def _with_smaller_radii(packing: Packing) -> Packing:
    problem, centers = packing.problem, packing.centers
    if is_piled(packing):
        raise InputError(TOO_FAR)
    radii = packing.radii if problem.equal else finish.largest_sum(problem, centers, packing.radii)
    if repaired := finish.certify_radii(problem, centers, radii):
        return repaired[0]
    cause = "a centre lies outside, off its pin, or too near another"
    raise InputError(f"no smaller radii mend it, as {cause}; repair it without --shrink-radii")


def _moved(packing: Packing) -> Packing:
    for normalized, centers in _attempts(packing):
        if repaired := finish.certify(normalized, centers):
            return repaired[0]
    remedy = "its walls or pins may leave no room; use count or shrink, with --start-from"
    if not packing.container.walls:
        remedy = "a repair never changes a region; to make the spheres smaller, give --shrink-radii"
    raise InputError(f"no valid packing was found near this one: {remedy}")


def _attempts(packing: Packing) -> Iterator[tuple[NormalizedProblem, Floats]]:
    """Problems and centres for them, from the least change to the greatest."""
    problem, normalized = packing.problem, NormalizedProblem(packing.problem)
    container, centers = problem.container, normalized.reduce(packing.centers)
    is_slight = _growth(normalized.problem, centers) > 1 - SLIGHT / 2
    yield normalized, finish.project(normalized.problem, centers, 1e-12) if is_slight else centers

    cells = np.unique((packing.centers / packing.radii.min()).round(), axis=0)
    skin = np.prod(1 + packing.radius / container.half_widths)
    if packing.density > CROWDED * skin or len(cells) < packing.count // 2:
        raise InputError(TOO_FAR)
    from ..search.resize import remove_overlaps  # Numba is slow to import, and seldom needed here.

    if not len(centers):  # All are pinned.
        return
    yield normalized, (pushed := remove_overlaps(normalized.problem, centers))
    if not container.walls:  # A region is a real sheet or vessel, which cannot grow.
        return
    if problem.scales_freely:
        # Pushing moves the spheres far, so a slight overlap may need less room without it.
        spread = [_spread(problem, each * normalized.unit) for each in (pushed, centers)]
        for around, apart in sorted(spread, key=lambda each: each[0].ratio):
            yield NormalizedProblem(around), apart / normalized.unit
    for share in GROWTHS:
        lengths = [wall.radius * (1 if wall.inner else 1 + share) for wall in container.walls]
        grown = NormalizedProblem(problem.within(container.resized(lengths)))
        yield grown, (pushed := remove_overlaps(grown.problem, pushed))


def _growth(problem: Problem, centers: Floats) -> float:
    return growth(centers, problem.radii(len(centers)) + problem.gap / 2, problem.container.periods)


def _spread(problem: Problem, centers: Floats) -> tuple[Problem, Floats]:
    """The centres and any periods scaled until no two overlap, and the walls moved to suit."""
    container, radii = problem.container, problem.radii(len(centers))
    factor = max(ROOM / max(_growth(problem, centers), SLIGHT), 1.0)
    needs = lengths_needed(container, centers * factor, radii + problem.margin) * ROOM
    own = np.array(container.lengths)
    lengths = np.where([w.periodic for w in container.walls], own * factor, np.maximum(own, needs))
    return problem.within(container.resized(lengths.tolist())), centers * factor
