"""Successive halving: which of many candidates get more effort.

Each start gets a short attempt. The best of those get a longer one, the best of these a longer one
still, and so on. Nothing waits for a full round, so a search can stop at any time (Li et al.,
"A system for massively parallel hyperparameter tuning", 2020).
"""

import bisect
from collections import Counter, defaultdict
from typing import Generic, TypeVar

T = TypeVar("T")


class Halving(Generic[T]):
    """At each level, one entry in `one_in` is promoted: those with the least loss.

    A level has the entries that have had the same effort, which is what makes their losses
    comparable. Losses within `same` belong to one packing. At most `kept` entries wait at a level.
    """

    def __init__(self, one_in: int, same: float, kept: int) -> None:
        self._one_in, self._same, self._kept, self._entered = one_in, same, kept, Counter[int]()
        self._losses = defaultdict[int, list[float]](list)  # The distinct ones, the least first.
        self._waiting = defaultdict[int, list[tuple[float, T]]](list)  # The best first.

    @property
    def starts(self) -> int:
        return self._entered[0]

    @property
    def waiting(self) -> list[T]:
        return [entry for queue in self._waiting.values() for _, entry in queue]

    def enter(self, entry: T, level: int, loss: float, keep_repeat: bool = False) -> bool:
        """Say whether the loss is new at this level. If not, the entry ends here."""
        self._entered[level] += 1
        losses, queue = self._losses[level], self._waiting[level]
        place = bisect.bisect(losses, loss)
        neighbors = losses[max(place - 1, 0) : place + 1]
        if is_new := all(abs(other - loss) > self._same for other in neighbors):
            losses.insert(place, loss)
        if is_new or keep_repeat:
            bisect.insort(queue, (loss, entry), key=lambda each: each[0])
            del queue[self._kept :]
        return is_new

    def promote(self, anyway: bool = False) -> T | None:
        """The highest entry that has earned more effort, or else, if `anyway`, the best of all."""
        best = {level: queue[0][0] for level, queue in sorted(self._waiting.items()) if queue}
        for level in reversed(best):
            ahead = bisect.bisect_left(self._losses[level], best[level])
            if ahead < self._entered[level] // self._one_in:
                return self._waiting[level].pop(0)[1]
        return self._waiting[min(best, key=best.__getitem__)].pop(0)[1] if anyway and best else None
