"""The best packing so far. Nothing becomes a result but through here, certified."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...packing.budget import Clock
from ...packing.certificate import Certificate, verify
from ...packing.finish import certify
from ...packing.packing import Packing
from ...packing.types import Floats
from ..tasks import Task

TRACE_POINTS = 200


@dataclass(frozen=True)
class Found:
    packing: Packing
    certificate: Certificate
    stage: str
    seconds: float
    ground: str | None  # Why nothing can beat it.


class Best:
    def __init__(self, task: Task, clock: Clock, obeys: Callable[[Packing], bool]) -> None:
        """`obeys` checks those of the user's constraints that the certificate cannot."""
        self._task, self._clock, self._obeys = task, clock, obeys
        self.found: Found | None = None
        self.certifying = 0.0  # The seconds that the last offer took.
        self._trace: list[list[float]] = []

    @property
    def held(self) -> int:
        """How many spheres of the frame it has."""
        return len(self._task.frame.unpinned(self.found.packing.count)) if self.found else 0

    def offer(self, centers: Floats, stage: str) -> bool:
        """Keep what the certificate makes of these centres of the frame, if that is better."""
        began = self._clock.elapsed
        certified = certify(self._task.frame, centers)
        self.certifying = self._clock.elapsed - began
        return certified is not None and self.offer_packing(certified[0], stage, certified[1])

    def offer_packing(
        self, packing: Packing, stage: str, certificate: Certificate | None = None
    ) -> bool:
        if not self._is_better(packing):
            return False
        certificate = verify(packing) if certificate is None else certificate
        return certificate.valid and self._obeys(packing) and self.keep(packing, stage, certificate)

    def keep(self, packing: Packing, stage: str, certificate: Certificate | None = None) -> bool:
        """For a packing that is known to obey the user's constraints, as a solver's is."""
        if not self._is_better(packing):
            return False
        certificate = verify(packing) if certificate is None else certificate
        if not self._task.accepts(certificate):
            return False
        seconds = self._clock.elapsed
        self._trace.append([seconds, self._task.figure(packing)])
        self.found = Found(packing, certificate, stage, seconds, self._task.ground(packing))
        return True

    def _is_better(self, packing: Packing) -> bool:
        return self.found is None or self._task.beats(packing, self.found.packing)

    def trace(self, until: float) -> list[list[float]]:
        """[seconds, figure] at each gain; of many, at evenly chosen ones and the last."""
        points = [point for point in self._trace if point[0] <= until]
        chosen = np.linspace(0, len(points) - 1, min(len(points), TRACE_POINTS)).round()
        return [points[int(index)] for index in chosen]
