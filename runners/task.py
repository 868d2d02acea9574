"""A question about a problem, and what a method that answers it looks like."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, cast

from ..files.result import Result
from ..initializers import Request
from ..packing.budget import Budget
from ..packing.certificate import Certificate
from ..packing.errors import BallpackError, InputError
from ..packing.finish import Certified, certify
from ..packing.function import Reading, UserFunction, load_rules
from ..packing.goal import Goal
from ..packing.normalized import NormalizedProblem, answers
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..packing.types import Floats, Spheres
from .solving.client import SolverClient
from .solving.job import Candidate, Job
from .stating.settings import Settings
from .workers.pool import available_cores

ROUNDING = 1e-12  # Objectives that differ by less than this share are the same.

Rows: TypeAlias = Iterator[tuple[str, str]]  # Of a summary: a label, and its text.
Candidates: TypeAlias = Generator[Candidate, None, str]  # It returns the reason for stopping.


class Method(NamedTuple):
    """A way to search. `candidates` is called with the task, the solver, the budget and the `Best`.

    It may end by raising `Stopped`, and is closed early once the run has succeeded.
    """

    candidates: Callable[..., Candidates]
    # Loads the compiled code that it needs for a normalized problem. Importing it imports no Numba.
    load_kernels: Callable[[Problem], None] | None = None
    solver_processes: int = 0  # Started at once, so that their imports cost the method no time.
    keeps_time: bool = False  # Whether it ends by itself. If not, the run stops it at the limit.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """A question about a problem: its first answers, and what "better" means. It has no search."""

    problem: Problem  # In the user's units. It has the function's constraints once they are read.
    settings: Settings
    count: int = 0  # The number of spheres, where that is given.
    given: Packing | None = None  # The packing to start from.
    given_scale: float = 1.0  # From its units to the problem's.
    function: UserFunction | None = None  # The user's constraints.
    reading: Reading | None = None  # What that function was found to add.
    notes: tuple[str, ...] = ()  # On how the user's files were read.

    name: ClassVar[str]
    climbs: ClassVar[bool] = False  # Whether the number of spheres is the unknown.
    opens: ClassVar[bool] = False  # Whether one of the container's sizes is the unknown.
    free_radii: ClassVar[bool] = False  # Whether the radii are the unknowns.

    named: ClassVar[dict[str, type["Task"]]] = {}  # Every task that has been defined so far.

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            cls.named[cls.name] = cls

    # What each task says for itself.

    @property
    @abstractmethod
    def goal(self) -> Goal:
        """The figure by which a packing is judged, and which way is better."""

    def posed(self) -> Self:
        """The task as it is to be run. Refuses a problem that does not pose this question."""
        return self

    def check(self) -> None:  # noqa: B027
        """Refuse what cannot be. It is asked once posed, and again under the user's function."""

    @cached_property
    def expected(self) -> int:
        """About how many spheres the methods will have to place. Pinned ones do not count."""
        return len(self.normalized.unpinned(self.count))

    def first_candidates(self, solver: SolverClient, budget: Budget) -> Iterator[Candidate]:
        """Candidates that need no search, so that there is an answer before anything can fail."""
        yield from ()

    def method(self) -> Method | None:
        """A method of its own, where neither the search nor the paper's method serves it."""
        return None

    def objective(self, packing: Packing) -> float:
        return cast(float, self.goal.value(packing))

    def certify(self, candidate: Candidate, best: Packing | None) -> Certified | None:
        """The packing that a tiny correction makes of a candidate, unless it cannot beat `best`."""
        return certify(self.normalized, candidate.centers, candidate.size)

    def accepts(self, certificate: Certificate) -> bool:
        return certificate.valid

    def proof(self, packing: Packing) -> str | None:
        """Why nothing can beat it, if plain geometry says so."""
        return None

    def is_answered_by(self, packing: Packing) -> bool:
        """Whether a stored packing, in any unit, is one of this very problem."""
        return answers(packing, self.problem)

    def facts(self, packing: Packing) -> dict[str, Any]:
        """What the provenance says for this task alone."""
        axes = self.problem.container.open_axes
        return {"open_axes": list(axes)} if 0 < len(axes) < self.problem.dimension else {}

    @staticmethod
    def describe(result: Result) -> Rows:
        """The first rows of the summary, which give the answer."""
        yield from ()

    def no_answer(self, solver: SolverClient, cause: str) -> BallpackError:
        """The error for a run that ends with no packing. Any `cause` is in brackets."""
        return InputError(f"no packing was found{cause}; the constraints may leave no room")

    # What follows from that, for the methods and the run.

    def but(self, *notes: str, **changes: Any) -> Self:
        """With these changes, and these further notes."""
        return dataclasses.replace(self, notes=(*self.notes, *notes), **changes)

    def beats(self, one: Packing, other: Packing, by: float = 0.0) -> bool:
        return self.goal.is_better(self.objective(one), self.objective(other), by)

    def reaches(self, packing: Packing, target: float) -> bool:
        return not self.goal.is_better(target, self.objective(packing))

    @cached_property
    def normalized(self) -> NormalizedProblem:
        return NormalizedProblem(self.problem)

    @cached_property
    def start_problem(self) -> Problem:
        """The problem for which the initializers make starts. It has every size."""
        return self.normalized.problem

    def placed(self, packing: Packing | None) -> int:
        """How many spheres of the normalized problem a packing has."""
        return len(self.normalized.unpinned(packing.count)) if packing else 0

    def as_spheres(self, centers: Floats) -> Spheres:
        """The first spheres of the normalized problem, at their full size."""
        return Spheres(centers, self.normalized.problem.radii(len(centers)))

    @property
    def as_given(self) -> list[Floats]:
        """The starting packing's centres in the problem's units.

        Where that scales them down, the unscaled ones follow: the radius of a file of bare centres
        is a mere guess, so they may have been in the problem's units already.
        """
        if self.given is None or not self.given.count:
            return []
        scaled = self.given.centers * self.given_scale
        return [scaled, self.given.centers] if self.given_scale < 1 else [scaled]

    @cached_property
    def given_starts(self) -> list[Spheres]:
        """The starting packing, if there is one, as spheres of the normalized problem."""
        kept = (c[: int(min(len(c), self.problem.max_count))] for c in self.as_given[:1])
        return [self.as_spheres(each) for each in map(self.normalized.reduce, kept) if len(each)]

    def request(self, problem: Problem, count: int, index: int = 0) -> Request:
        """For a start from the initializer."""
        chosen = self.settings.given(["seed", "divisions", "precision"])
        return Request(count, problem, index, **chosen)

    @property
    def origin(self) -> str:
        """Where the result's files measure from. A box keeps that of its starting packing."""
        is_box = self.problem.container.shape == "box"
        return self.settings.origin or getattr(self.given if is_box else None, "origin", "center")

    @property
    def workers(self) -> int:
        return self.settings.workers or available_cores()

    @cached_property
    def job(self) -> Job:
        """What the workers are to solve, and how."""
        settings = self.settings
        return Job(
            self.problem,
            options=dict(settings.solver_options),
            function=self.function,
            reading=self.reading,
            rules=load_rules(settings.formulation),
            gives_up=not settings.only,
            **settings.given(["solver", "pairs", "initializer", "log", "watch"]),
        )
