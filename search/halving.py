"""Successive halving: which of many candidates get more effort.

Each start gets a short attempt. The best of those get a longer one, the best of these a longer one
still, and so on. Nothing waits for a full round, so a search can stop at any time (Li et al.,
"A system for massively parallel hyperparameter tuning", 2020).
"""

import bisect
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass
class _Level(Generic[T]):
    """The entries that have had the same effort, which is what makes their losses comparable."""

    entered: int = 0
    losses: list[float] = field(default_factory=list)  # The distinct ones, the least first.
    waiting: list[tuple[float, T]] = field(default_factory=list)  # For promotion, the best first.


class Halving(Generic[T]):
    """At each level, one entry in `one_in` is promoted: those with the least loss.

    Losses within `same` belong to one packing. At most `kept` entries wait at a level.
    """

    def __init__(self, one_in: int, same: float, kept: int) -> None:
        self._one_in, self._same, self._kept = one_in, same, kept
        self._levels = defaultdict[int, _Level[T]](_Level)

    @property
    def starts(self) -> int:
        return self._levels[0].entered

    @property
    def waiting(self) -> list[T]:
        return [entry for level in self._levels.values() for _, entry in level.waiting]

    def enter(self, entry: T, number: int, loss: float, keep_repeat: bool = False) -> bool:
        """Say whether the loss is new at the level of this number. If not, the entry ends here."""
        level = self._levels[number]
        level.entered += 1
        place = bisect.bisect(level.losses, loss)
        neighbors = level.losses[max(place - 1, 0) : place + 1]
        is_new = all(abs(other - loss) > self._same for other in neighbors)
        if is_new:
            level.losses.insert(place, loss)
        if is_new or keep_repeat:
            bisect.insort(level.waiting, (loss, entry), key=lambda each: each[0])
            del level.waiting[self._kept :]
        return is_new

    def promote(self, anyway: bool = False) -> T | None:
        """The highest entry that has earned more effort, or else, if `anyway`, the best of all."""
        levels = [level for _, level in sorted(self._levels.items()) if level.waiting]
        due = [level for level in levels if self._is_due(level)]
        if not due and not (anyway and levels):
            return None
        level = due[-1] if due else min(levels, key=lambda each: each.waiting[0][0])
        return level.waiting.pop(0)[1]

    def _is_due(self, level: _Level[T]) -> bool:
        ahead = bisect.bisect_left(level.losses, level.waiting[0][0])
        return ahead < level.entered // self._one_in
