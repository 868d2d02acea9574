"""Calling a user's function at counts from the least to the most that a run may build."""

import bisect

from ...packing.limits import MAX_MODEL
from ...packing.problem import Problem
from .function import FunctionFailed, UserFunction
from .rows import WHOLE, Added, call

LARGEST = 2_000  # Spheres in a model that is built only to be read: about a second's work.
LARGEST_WITH_PAIRS = 40  # Likewise, for a function that uses the pairs.
IN_A_ROW = 4  # Consecutive counts, which show a function that tells odd from even.


def sample(function: UserFunction, problem: Problem, count: int | None) -> tuple[list[Added], int]:
    """Its models, smallest first, and the least count that has every sphere that it names."""
    tried: dict[int, Added | None] = {}

    def attempt(size: int) -> Added | None:
        if size not in tried:
            try:
                tried[size] = call(function, problem, size)
            except FunctionFailed:
                tried[size] = None
        return tried[size]

    def insist(size: int) -> Added:
        return tried.get(size) or call(function, problem, size)

    top = count or _more_than_fit(problem)
    attempt(min(top, WHOLE))  # Only a whole model shows what is done to its pairs.
    middle = None if count else attempt(min(top, LARGEST_WITH_PAIRS))
    largest = min(top, LARGEST_WITH_PAIRS if middle and middle.needs_pairs else LARGEST)
    if not attempt(largest):  # It may name a sphere beyond these.
        largest = min(top, MAX_MODEL)
    tried[largest] = last = insist(largest)
    if count:
        return [last], count
    fewest = 1
    if not attempt(1):
        fewest = bisect.bisect_left(range(largest), True, lo=2, key=lambda n: bool(attempt(n)))
    sizes = {*range(fewest, fewest + IN_A_ROW), largest // 3, *tried}
    return [insist(size) for size in sorted(sizes) if fewest <= size <= largest], fewest


def _more_than_fit(problem: Problem) -> int:
    if problem.listed is not None:
        return len(problem.listed)
    return int(min(problem.container.volume_in(problem.radius), MAX_MODEL)) + 2
