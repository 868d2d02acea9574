"""The best distinct packings of a search, and which of them is next in turn to be built on."""

import math
from dataclasses import dataclass

from .space import Candidate, Space

SIZE = 30
SAME = 0.005  # Sizes within so many slacks belong to one packing.
FATIGUE = 1.0  # In slacks, how much worse a member counts when the attempts from it double.
FINE_FATIGUE = 0.2  # The same for refinements, which seldom gain as much as a slack.


@dataclass(eq=False)
class Member:
    candidate: Candidate
    visits: int = 0
    refinements: int = 0


class Archive:
    """Members may be of other counts than the `count` that they are judged for."""

    def __init__(self, space: Space) -> None:
        self._space, self._members = space, list[Member]()

    def _promise(self, member: Member, count: int) -> float:
        """The size to expect of it at this count, guessed on the safe side."""
        size, held = member.candidate.size, len(member.candidate.centers)
        change = 0.0 if held == count else self._space.growth(held, count) - 1
        return size + (size - 1) * (change + abs(change) / 3)

    def _holding(self, count: int) -> list[Member]:
        return [m for m in self._members if len(m.candidate.centers) == count]

    def record(self, count: int) -> float:
        return min((m.candidate.size for m in self._holding(count)), default=math.inf)

    def ranked(self, count: int, tiring: bool) -> list[Member]:
        fatigue = FATIGUE * self._space.slack * tiring
        return sorted(
            self._members, key=lambda m: self._promise(m, count) + fatigue * math.log2(1 + m.visits)
        )

    def to_refine(self, count: int) -> Member | None:
        """In a closed container, only a packing that all but fits is worth it."""
        slack, fitting = self._space.slack, self._space.true_size or math.inf
        return min(
            (m for m in self._holding(count) if m.candidate.size < fitting + slack),
            key=lambda m: m.candidate.size + FINE_FATIGUE * slack * math.log2(1 + m.refinements),
            default=None,
        )

    def admit(self, candidate: Candidate, count: int, parent: Member | None = None) -> None:
        """A child competes with its parent first, which keeps several lineages alive."""
        twins = [
            m
            for m in self._members
            if abs(m.candidate.size - candidate.size) < SAME * self._space.slack
        ]
        rivals = twins + [m for m in self._members if m is parent]
        newcomer = Member(candidate, max((rival.visits for rival in rivals), default=0))
        newcomer.refinements = max((twin.refinements for twin in twins), default=0)
        survivor = min([*rivals, newcomer], key=lambda member: self._promise(member, count))
        self._members = [survivor, *(m for m in self._members if m not in rivals)]
        self._members = self.ranked(count, tiring=False)[:SIZE]
