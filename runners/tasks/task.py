"""What a question knows: what it is given, its first answer, and what it calls better."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

from ...packing.certificate import Certificate
from ...packing.frame import Frame
from ...packing.likeness import answers
from ...packing.packing import Packing
from ...packing.problem import Constraints, Problem
from ...packing.types import Floats

ROUNDING = 1e-12  # Figures that differ by less than this share are the same.


@dataclass(frozen=True)
class Task(ABC):
    """Its methods take and give centres in the user's units, unless they say the frame's."""

    problem: Problem

    name: ClassVar[str]
    opens: ClassVar[bool]  # Whether one of the container's sizes is the unknown.
    sense: ClassVar[int]  # +1 where a higher figure is better, and -1 where a lower one is.
    global_seconds: ClassVar[float]  # For a global solver's solve, which would never end.

    @classmethod
    @abstractmethod
    def of(cls, problem: Problem, count: int | None) -> Self:
        """Refuses a problem that does not pose this question, or is too large."""

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.problem)

    def under(self, constraints: Constraints) -> Self:
        problem = dataclasses.replace(self.problem, constraints=constraints)
        return dataclasses.replace(self, problem=problem)

    @property
    @abstractmethod
    def expected(self) -> int:
        """About how many spheres the methods will have to place."""

    @abstractmethod
    def first_answers(self, divisions: int, as_the_paper: bool) -> Iterator[Floats]:
        """Centres of the frame that need no search."""

    @abstractmethod
    def untouched(self, centers: Floats, given: Packing) -> Iterator[Packing]:
        """What a starting packing may be worth without moving a centre."""

    @abstractmethod
    def figure(self, packing: Packing) -> float:
        """The number by which a packing is judged."""

    def beats(self, one: Packing, other: Packing, by: float = 0.0) -> bool:
        return self.sense * (self.figure(one) - self.figure(other)) > by * self.figure(other)

    def reaches(self, packing: Packing, target: float) -> bool:
        return self.sense * (self.figure(packing) - target) >= 0

    def accepts(self, certificate: Certificate) -> bool:
        return certificate.valid

    def is_answered_by(self, packing: Packing) -> bool:
        """Whether a stored packing, in any unit, is one of this very problem."""
        return answers(packing, self.problem)

    @abstractmethod
    def ground(self, packing: Packing) -> str | None:
        """Why nothing can beat it, if plain geometry says so."""

    @abstractmethod
    def facts(self, packing: Packing) -> dict[str, Any]:
        """What the provenance says of this task alone."""
