"""The record of each count λ that a search has tried."""

from ...packing.frame import Frame
from ...packing.record import Rung


class Ladder:
    """It is told the frame's counts and lengths, and reports the user's."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._tries: dict[int, tuple[float, int]] = {}  # The best share of full radii, and starts.

    def starts(self, count: int) -> int:
        return self._tries.get(count, (0.0, 0))[1]

    def note(self, count: int, total_radius: float) -> None:
        """A start for λ = `count` has reached this F_λ."""
        best, starts = self._tries.get(count, (0.0, 0))
        share = min(total_radius / float(self._frame.problem.radii(count).sum()), 1.0)
        self._tries[count] = (max(best, share), starts + 1)

    def rungs(self, packed: int) -> tuple[Rung, ...]:
        stated, rungs = self._frame.stated, []
        for tried, (share, starts) in sorted(self._tries.copy().items()):
            count = self._frame.stated_count(tried)
            full = count * stated.radius if stated.equal else float(stated.radii(count).sum())
            rungs.append(
                Rung(count, full if count <= packed else full * share, starts, count <= packed)
            )
        return tuple(rungs)
