"""The search as a runner sees it: a frame's problem in, and candidates out."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np

from ..initializers.estimates import usual_count
from ..packing.budget import Budget
from ..packing.problem import Problem
from ..packing.types import Floats
from .cluster import Cluster
from .crystal import CRYSTAL_FROM, Crystal
from .population import Population
from .resize import RESIDUE, trimmed
from .space import Candidate, Space
from .starts import Toolkit

__all__ = ["Candidate", "Search", "Toolkit"]

STRIDE = 0.8  # The ladder strides by this share of the spheres that the spare room would hold.
PROJECTED_UP_TO = 300  # Up to this count, the finishing step soon removes the last overlaps.
USEFUL = 2.0  # A given packing is built on if its count is within this factor.
AMBITIOUS = 1.06  # The ladder begins at a given packing's count, up to this many times the usual.


class Search:
    """It owns its threads. A candidate's size is the open size that it achieves or, in a closed
    container, the factor by which that would have to grow: at 1 or under, the spheres fit."""

    def __init__(
        self,
        problem: Problem,
        seed: int,
        budget: Budget,
        toolkit: Toolkit,
        workers: int,
        starts: int | None,
    ) -> None:
        self.count = 0  # The λ that it is on.
        self._problem, self._seed, self._budget, self._toolkit = problem, seed, budget, toolkit
        self._workers, self._starts = workers, starts
        self._threads = ThreadPoolExecutor(workers)
        self._running = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._running:
            self._budget.stop("failed")  # Unless it has a reason already. This halts the threads.
        self._threads.shutdown(cancel_futures=True)

    def smallest(self, count: int, given: Floats | None) -> Iterator[Candidate]:
        """Ever more tries at the least open size for `count` spheres."""
        # Where scaling cannot remove the last overlaps, slightly larger spheres are packed.
        scaled = (
            self._problem.is_plain and len(self._problem.container.open_axes) == self._dimension
        )
        margin = 0.0 if scaled or count <= PROJECTED_UP_TO else 3 * RESIDUE
        space, self.count = Space(self._problem, count, margin), count
        yield from map(space.found, self._candidates(self._engine(space, given)))

    @property
    def _dimension(self) -> int:
        return self._problem.dimension

    def most(
        self, held: Callable[[], int], given: Floats | None, stepping: bool
    ) -> Iterator[Candidate]:
        """The ladder of λ. `held` tells how many spheres are certified so far."""
        most = self._problem.most
        usual = int(min(max(usual_count(self._problem), held() + 1), most))
        first = 0 if stepping else usual
        if given is not None and len(given) <= AMBITIOUS * usual:
            first = max(first, len(given))
        self.count = int(min(max(first, held() + 1), most))
        if held() >= most:
            return
        space = Space(self._problem, usual)
        engine = self._engine(space, given)
        for candidate in self._candidates(engine):
            yield (found := space.found(candidate))
            count = len(found.centers)
            if count > held() + 1 and self._problem.equal and space.true_size:
                cluster = Cluster(space, candidate.centers, candidate.size, self._budget)
                yield space.found(trimmed(cluster, space.true_size, 200).candidate(found.stage))
            if held() >= most:
                return
            aim = 0 if stepping else space.count_at(count, min(found.size**-STRIDE, 1.25))
            self.count = engine.count = max(held() + 1, aim)

    def _engine(self, space: Space, given: Floats | None) -> Population | Crystal:
        kind = Crystal if self.count >= CRYSTAL_FROM and self._problem.equal else Population
        engine = kind(space, self.count, self._seed, self._toolkit, self._budget)
        if (
            given is not None
            and len(given)
            and abs(np.log(len(given) / self.count)) <= np.log(USEFUL)
        ):
            # Judged by its outline, since a few overlaps in a good packing are soon mended.
            centers = space.inward(given)
            engine.admit(Candidate(centers, space.size_around(centers), "given"))
        return engine

    def _candidates(self, engine: Population | Crystal) -> Iterator[Candidate]:
        self._running = True
        yield from engine.search(self._threads, self._workers, self._starts)
        self._running = False
