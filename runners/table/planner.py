"""Which count gets the next run, from what start, and for how long.

A sweep first gives each count one run. After it, a count's turn comes when its promise is highest
against the time that it has had. Time before its last gain counts half.
"""

import math
import statistics
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...files.result import Result
from ..report.records import Records
from .effort import State
from .shelf import Shelf

RUNS_EACH = 12  # For a count of average promise.
SHORTEST = 0.03  # Seconds of a run. Below this, the overhead would be most of it.
FEWEST_STARTS = 3  # A run that ends fewer was too short, and the next is twice as long.
NEIGHBOURS = (-1, 1, -2, 2)
SEEDS = 2  # The most neighbours that one run starts from.
EASY = 0.05  # A run matches a packing where this share of its starts, and two, find it again.
WORTHWHILE = 1e-6  # A smaller gain is no sign of more to come.

# Factors of a count's promise.
MATCHED = 0.5  # For each run that matched its packing.
UNTRIED = 1.5  # While a neighbour has a packing that it has not started from.
DIP = 0.01  # A density this share below that of the counts around it doubles the promise.
DIP_WINDOW = 3  # Counts on each side.
REACHED = 0.02  # Its record is reached, or beaten.
NEAR = 3.0  # Its record is missed by little.
FAR = 0.3  # Per cent. A miss by this much gets half of that.


@dataclass(frozen=True)
class Turn:
    count: int
    neighbours: tuple[Result, ...]  # To start from.
    seconds: float
    first: bool


class Planner:
    def __init__(
        self,
        counts: range,
        shelf: Shelf,
        state: State,
        rng: np.random.Generator,
    ) -> None:
        self._shelf, self._state, self._rng = shelf, state, rng
        self._counts, self.open = counts, set(counts)  # Those that are still worth a run.
        # From coarse to fine, so that where time runs short, a row is trimmed from a near one.
        order = sorted(counts, key=lambda count: f"{counts[-1] - count:020b}"[::-1])
        self._unswept = [n for n in order if n not in shelf.rows or not state.effort(n).runs][::-1]
        self._least = dict.fromkeys(counts, SHORTEST)
        self._running: Counter[int] = Counter()
        self._tried: dict[tuple[int, int], float] = {}  # A neighbour's size when it last seeded.

    def next_turn(self, core_seconds: float, records: Records | None) -> Turn | None:
        """`core_seconds` is the whole table's time, on all workers together."""
        if not self.open:
            return None
        first = bool(self._unswept)
        pace = core_seconds / (RUNS_EACH * sum(self._counts))  # Seconds for each sphere.
        count = self._unswept.pop() if first else self._most_promising(pace, records)
        self._running[count] += 1
        return Turn(count, self._neighbours(count), max(pace * count, self._least[count]), first)

    def _most_promising(self, pace: float, records: Records | None) -> int:
        def urgency(count: int) -> float:
            run = max(pace * count, self._least[count])
            effort = self._state.effort(count)
            spent = (effort.seconds + effort.fruitless) / 2 + run * (1 + self._running[count])
            return self._promise(count, records) * count / spent

        return max(sorted(self.open), key=urgency)

    def _promise(self, count: int, records: Records | None) -> float:
        row = self._shelf.rows.get(count)
        if row is None:
            return 1.0
        promise = MATCHED ** self._state.effort(count).matched * (1 + self._dip(count) / DIP)
        promise *= UNTRIED if self._untried(count) else 1.0
        if entry := records and records.entry(row):
            missed = entry.verdict(row.ratio) == "missed"
            promise *= NEAR / (1 + entry.gap(row.ratio) / FAR) if missed else REACHED
        return promise

    def _dip(self, count: int) -> float:
        """By what share its density lies below the median of those around it."""
        densities = self._shelf.densities
        around = range(count - DIP_WINDOW, count + DIP_WINDOW + 1)
        usual = statistics.median(densities[other] for other in around if other in densities)
        return max(0.0, 1 - densities[count] / usual)

    def _untried(self, count: int) -> list[int]:
        others = [count + step for step in NEIGHBOURS if count + step in self._shelf.rows]
        size = self._shelf.size
        return [
            n for n in others if size(n) < self._tried.get((count, n), math.inf) * (1 - WORTHWHILE)
        ]

    def _neighbours(self, count: int) -> tuple[Result, ...]:
        """Those that are news to it, or failing that any one."""
        chosen = self._untried(count)[:SEEDS] or [count + int(self._rng.choice(NEIGHBOURS))]
        self._tried |= {(count, other): self._shelf.size(other) for other in chosen}
        return tuple(self._shelf.rows[other] for other in chosen if other in self._shelf.rows)

    def learn(self, turn: Turn, result: Result | None) -> None:
        """From a run that has ended, before the shelf is offered its result."""
        count, effort = turn.count, self._state.effort(turn.count)
        history = result.provenance if result else {}
        seconds = history.get("seconds", turn.seconds)
        self._running[count] -= 1
        effort.runs, effort.seconds = effort.runs + 1, effort.seconds + seconds
        effort.fruitless += seconds
        if history.get("stopped") == "proven":
            self.open.discard(count)
        elif history.get("starts", 0) < FEWEST_STARTS:
            self._least[count] = 2 * turn.seconds
        if result is None:
            return
        gain = 1 - result.container.size / self._shelf.size(count)
        if gain > WORTHWHILE:
            effort.fruitless, effort.matched = 0.0, 0
        elif history.get("found_again", 0) >= max(2, EASY * history.get("starts", 0)):
            effort.matched += 1
