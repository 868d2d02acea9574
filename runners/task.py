"""The parts of a run: a task, a method that yields candidates for it, and the best one so far."""

import dataclasses
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias, cast

from ..files.result import Result
from ..initializers import Request
from ..packing.budget import Budget
from ..packing.certificate import Certificate, verify
from ..packing.errors import BallpackError, InputError
from ..packing.finish import Certified, certify
from ..packing.function import Reading, UserFunction, load_rules
from ..packing.goal import Goal
from ..packing.normalized import NormalizedProblem, answers
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..packing.types import Floats, Spheres
from .solving.client import FILTERED, SolverClient
from .solving.job import Candidate, Job, Start
from .stating.settings import Settings
from .workers.pool import available_cores

ROUNDING = 1e-12  # Objectives that differ by less than this share are the same.

Rows: TypeAlias = Iterator[tuple[str, str]]  # Of a summary: a label, and its text.
Candidates: TypeAlias = Generator[Candidate, None, str]  # It returns the reason for stopping.


@dataclass(frozen=True)
class Method:
    """A way to search. `candidates` is called with the task, the solver, the budget and the best.

    It works on `task.normalized.problem`, and only reads `best`, which the run keeps up to date.
    It may end by raising `Stopped`, and is closed early once the run has succeeded.
    """

    candidates: Callable[[Any, SolverClient, Budget, "Best"], Candidates]
    # Loads the compiled code that it needs for a normalized problem. Importing it imports no Numba.
    load_kernels: Callable[[Problem], None] | None = None
    solver_processes: int = 0  # Started at once, so that their imports cost the method no time.
    # The last part of `load_kernels`, which another process can compile at the same time.
    compiled_beside: Callable[[Problem], None] | None = None
    stopped_at_the_limit: bool = False  # By the run. Any other method watches the time itself.


class Engine(ABC):
    """The compiled search, as one task uses it. `engines.py` has them."""

    @abstractmethod
    def load_kernels(self, problem: Problem) -> None:
        """Load its compiled code, or compile it on first use."""

    @abstractmethod
    def candidates(self, budget: Budget, best: "Best", starts: int | None) -> Iterator[Candidate]:
        """It ends after so many `starts`, or with the budget."""

    def near_miss(self, candidate: Candidate, best: "Best") -> Start | None:
        """A start from the latest candidate, if the solver should finish that at once."""
        return None

    @abstractmethod
    def last_starts(self, best: "Best") -> Iterator[Start]:
        """What the solver should finish once the search is over."""

    @abstractmethod
    def rough_packings(self) -> list[Spheres]:
        """Its best so far, which know nothing of the rows that only the solver can take."""


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """A question about a problem: its first answers, and what "better" means. It has no search."""

    problem: Problem  # In the user's units. It has the function's constraints once they are read.
    settings: Settings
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

    @classmethod
    @abstractmethod
    def of(cls, problem: Problem, count: int | None, **rest: Any) -> "Task":
        """`rest` are the other fields. Refuses a problem that does not pose this question."""

    @property
    @abstractmethod
    def expected(self) -> int:
        """About how many spheres the methods will have to place. Pinned ones do not count."""

    @abstractmethod
    def first_candidates(self, solver: SolverClient, best: "Best") -> Iterator[Candidate]:
        """Candidates that need no search, so that there is an answer before anything can fail."""

    @property
    @abstractmethod
    def goal(self) -> Goal:
        """The figure by which a packing is judged, and which way is better."""

    def objective(self, packing: Packing) -> float:
        """That figure."""
        return cast(float, self.goal.value(packing))

    def engine(self) -> Engine:
        """How the compiled search serves it. A task that has a `method` needs none."""
        raise NotImplementedError

    def method(self) -> Method | None:
        """A method of its own, where neither the search nor the paper's method serves it."""
        return None

    def certify(self, candidate: Candidate, best: Packing | None) -> Certified | None:
        """The packing that a tiny correction makes of a candidate, unless it cannot beat `best`."""
        return certify(self.normalized, candidate.centers, candidate.size)

    def accepts(self, certificate: Certificate) -> bool:
        return certificate.valid

    def proof(self, packing: Packing) -> str | None:
        """Why nothing can beat it, if plain geometry says so."""
        return None

    def is_proven(self, best: "Best") -> bool:
        return best.proof is not None

    def facts(self, packing: Packing) -> dict[str, Any]:
        """What the provenance says for this task alone."""
        return {}

    def last_facts(self, packing: Packing) -> dict[str, Any]:
        """Further facts, which are too slow to work out for any packing but the last."""
        return {}

    @staticmethod
    def describe(result: Result) -> Rows:
        """The first rows of the summary, which give the answer."""
        yield from ()

    def no_answer(self, solver: SolverClient, cause: str | None) -> BallpackError:
        """The error for a run that ends with no packing."""
        return InputError(
            f"no container was found for these spheres{f' ({cause})' if cause else ''}; "
            "the constraints may leave no room"
        )

    def is_answered_by(self, packing: Packing) -> bool:
        """Whether a stored packing, in any unit, is one of this very problem."""
        return answers(packing, self.problem)

    def beats(self, one: Packing, other: Packing, by: float = 0.0) -> bool:
        return self.goal.is_better(self.objective(one), self.objective(other), by)

    def reaches(self, packing: Packing, target: float) -> bool:
        return not self.goal.is_better(target, self.objective(packing))

    def under(self, reading: Reading) -> Self:
        """The same task, with the constraints that the user's function was found to add."""
        problem = dataclasses.replace(self.problem, constraints=reading.constraints)
        return dataclasses.replace(self, problem=problem, reading=reading)

    @cached_property
    def normalized(self) -> NormalizedProblem:
        return NormalizedProblem(self.problem)

    def placed(self, packing: Packing | None) -> int:
        """How many spheres of the normalized problem a packing has."""
        return len(self.normalized.unpinned(packing.count)) if packing else 0

    @property
    def origin(self) -> str:
        """Where the result's files measure from. A box keeps that of its starting packing."""
        is_box = self.problem.container.shape == "box"
        return self.settings.origin or getattr(self.given if is_box else None, "origin", "center")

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

    @property
    def given_starts(self) -> list[Spheres]:
        """The starting packing, if there is one, as spheres of the normalized problem."""
        kept = (c[: int(min(len(c), self.problem.max_count))] for c in self.as_given[:1])
        return [self.as_spheres(each) for each in map(self.normalized.reduce, kept) if len(each)]

    def as_spheres(self, centers: Floats) -> Spheres:
        """The first spheres of the normalized problem, at their full size."""
        return Spheres(centers, self.normalized.problem.radii(len(centers)))

    def known_starts(self, best: "Best") -> list[Spheres]:
        """`given_starts`, and the filtered lattice where that is the best first answer."""
        if best.found and best.found.stage == FILTERED:
            centers = self.normalized.reduce(best.found.packing.centers)
            return [*self.given_starts, self.as_spheres(centers)]
        return self.given_starts

    @property
    def start_problem(self) -> Problem:
        """The problem for which the initializers make starts. It has every size."""
        return self.normalized.problem

    def request(self, problem: Problem, count: int, index: int = 0) -> Request:
        """For a start from the initializer."""
        return Request(
            count, problem, index, **self.settings.given(["seed", "divisions", "precision"])
        )

    @property
    def workers(self) -> int:
        return self.settings.workers or available_cores()

    @cached_property
    def job(self) -> Job:
        """What the workers are to solve, and how."""
        settings = self.settings
        return Job(
            self.problem,
            settings.solver,
            dict(settings.solver_options),
            pairs=settings.pairs,
            initializer=settings.initializer,
            function=self.function,
            reading=self.reading,
            rules=load_rules(settings.formulation),
            gives_up=not settings.only,
            log=bool(settings.log),
            watch=settings.watch,
        )


@dataclass(frozen=True)
class Found:
    packing: Packing
    certificate: Certificate
    stage: str
    seconds: float
    proof: str | None  # Why nothing can beat it.
    obeys: bool  # Whether it has been held against the user's function.


@dataclass
class Best:
    """The best packing so far, and the record of the candidates that led to it.

    Nothing becomes a result but through `offer`. `obeys` checks those of the user's constraints
    that the certificate cannot.
    """

    task: Task
    budget: Budget
    obeys: Callable[[Packing], bool]
    found: Found | None = None
    starts: int = 0  # Those that have ended, well or not.
    certifying: float = 0.0  # The seconds that it took to certify the last candidate.
    bound: str | None = None  # A global solver's proof that one more sphere does not fit.
    facts: dict[str, Any] = field(default_factory=dict)  # For the provenance.
    trace: list[list[float]] = field(default_factory=list)  # [seconds, objective] at each gain.
    iterations: int | None = None  # The solver's so far, if it counts them.
    trace_iterations: list[int | None] = field(default_factory=list)  # That figure at each gain.
    # For each stated count λ that was tried: the best share of the full radii, and the starts.
    ladder: dict[int, tuple[float, int]] = field(default_factory=dict)
    _starts_at: Counter[int] = field(default_factory=Counter)  # Of the solver, by their count.

    @property
    def packing(self) -> Packing | None:
        return self.found.packing if self.found else None

    @property
    def proof(self) -> str | None:
        return self.bound or (self.found.proof if self.found else None)

    def offer(self, candidate: Candidate) -> None:
        """Note the candidate, and keep it if it makes a valid packing that is better."""
        self.starts += candidate.is_start
        self.facts |= candidate.facts
        if candidate.status and candidate.status.iterations is not None:
            self.iterations = (self.iterations or 0) + candidate.status.iterations
        if candidate.row and candidate.is_start:
            self._starts_at[count := candidate.row["count"]] += 1
            row = {"count": count, "start": self._starts_at[count], **candidate.row}
            self.facts.setdefault("start_rows", []).append(row)
        if candidate.rung:
            count, share = candidate.rung
            highest, starts = self.ladder.get(count, (0.0, 0))
            self.ladder[count] = (max(highest, min(share, 1.0)), starts + 1)
        # That λ spheres do not fit says nothing of the best count, unless that is λ − 1.
        if len(candidate.centers) == self.task.placed(self.packing) + 1:
            self.bound = self.bound or candidate.proof

        packing, certificate = candidate.packing, candidate.certificate
        if packing is None and not candidate.solved:
            began = self.budget.elapsed
            with suppress(InputError):
                packing, certificate = self.task.certify(candidate, self.packing) or (None, None)
            self.certifying = self.budget.elapsed - began if packing else self.certifying
        if packing is None or (self.found and not self.task.beats(packing, self.found.packing)):
            return
        try:
            certificate = verify(packing) if certificate is None else certificate
        except InputError:  # A starting packing's lengths may be beyond the certificate.
            return
        # Walls and pins are in the certificate. Other rows are checked here, or were by the solver.
        has_rows = bool(packing.count and self.task.problem.constraints.solver_only)
        if not self.task.accepts(certificate):
            return
        if has_rows and not candidate.solved and not self.obeys(packing):
            return
        seconds, proof = self.budget.elapsed, self.task.proof(packing)
        self.trace_iterations.append(self.iterations)
        self.trace.append([seconds, self.task.objective(packing)])
        self.found = Found(packing, certificate, candidate.stage, seconds, proof, has_rows)
