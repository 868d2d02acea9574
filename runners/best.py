"""The best packing of a run so far, and the record of how it was found."""

import copy
import functools
import importlib.metadata
import platform
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypedDict

import numpy as np

from ..files.result import Result
from ..packing.budget import Budget
from ..packing.certificate import Certificate, verify
from ..packing.errors import InputError
from ..packing.packing import Packing
from ..packing.record import Rung
from ..packing.types import Spheres
from ..pictures.words import size_word
from ..solvers.registry import solver_versions
from ..version import __version__
from .solving.client import FILTERED
from .solving.job import Candidate
from .task import Task

TRACE_POINTS = 200
LIBRARIES = ("numpy", "scipy", "numba", "pyomo")


class Found(NamedTuple):
    packing: Packing
    certificate: Certificate
    stage: str
    seconds: float
    proof: str | None  # Why nothing can beat it.


class Trouble(TypedDict):
    """Why a result is not what its settings are meant to give."""

    status: str
    message: str
    retry: bool  # Whether another run might not have it.


@dataclass
class Provenance:
    """What a run records on its way. A result has it as a dictionary, less the fields not set."""

    starts: int = 0  # Those that have ended, well or not.
    start_rows: list[dict[str, Any]] | None = None  # What became of each of the solver's.
    iterations: int | None = None  # The solver's, if it counts them.
    setup_seconds: float | None = None
    compile_seconds: float | None = None
    seconds: float | None = None  # Of the whole run, once it is over.
    polish: str | None = None  # Whether the solver has given an open size its last digits.
    missed_target: float | None = None
    trouble: Trouble | None = None


@dataclass
class Best:
    """Nothing becomes a result but through `offer`."""

    task: Task
    budget: Budget
    obeys: Callable[[Packing], bool]  # Checks the user's constraints that the certificate cannot.
    found: Found | None = None
    bound: str | None = None  # A global solver's proof that one more sphere does not fit.
    certifying: float = 0.0  # The seconds that it took to certify the last candidate.
    provenance: Provenance = field(default_factory=Provenance)
    facts: dict[str, Any] = field(default_factory=dict)  # Those that only some methods have.
    # For each stated count λ that was tried: the best share of the full radii, and the starts.
    ladder: dict[int, tuple[float, int]] = field(default_factory=dict)
    _gains: list[tuple[float, float, int]] = field(default_factory=list)  # As in the trace.
    _starts_at: Counter[int] = field(default_factory=Counter)  # Of the solver, by their count.

    @property
    def packing(self) -> Packing | None:
        return self.found.packing if self.found else None

    @property
    def placed(self) -> int:
        return self.task.placed(self.packing)

    @property
    def known_starts(self) -> list[Spheres]:
        """Any starting packing, and the filtered lattice where that is the best first answer."""
        task, starts = self.task, self.task.given_starts
        if self.found and self.found.stage == FILTERED:
            return [*starts, task.as_spheres(task.normalized.reduce(self.found.packing.centers))]
        return starts

    def offer(self, candidate: Candidate) -> None:
        """Note the candidate, and keep it if it makes a valid packing that is better."""
        self._note(candidate)
        task, packing, certificate = self.task, candidate.packing, candidate.certificate
        if packing is None and not candidate.solved:
            began = self.budget.elapsed
            with suppress(InputError):
                packing, certificate = task.certify(candidate, self.packing) or (None, None)
            self.certifying = self.budget.elapsed - began if packing else self.certifying
        if packing is None or (self.found and not task.beats(packing, self.found.packing)):
            return
        with suppress(InputError):  # A starting packing's lengths may be beyond the certificate.
            certificate = verify(packing) if certificate is None else certificate
        if certificate is None or not task.accepts(certificate):
            return
        # Walls and pins are in the certificate. Other rows are checked here, or were by the solver.
        has_rows = packing.count and task.problem.constraints.solver_only
        if has_rows and not candidate.solved and not self.obeys(packing):
            return
        seconds = self.budget.elapsed
        self._gains.append((seconds, task.objective(packing), self.provenance.iterations or 0))
        self.found = Found(packing, certificate, candidate.stage, seconds, task.proof(packing))

    def _note(self, candidate: Candidate) -> None:
        record = self.provenance
        record.starts += candidate.is_start
        self.facts |= candidate.facts
        if candidate.status and candidate.status.iterations is not None:
            record.iterations = (record.iterations or 0) + candidate.status.iterations
        if candidate.row and candidate.is_start:
            self._starts_at[count := candidate.row["count"]] += 1
            record.start_rows = record.start_rows or []
            record.start_rows.append({"start": self._starts_at[count], **candidate.row})
        if candidate.rung:
            count, share = candidate.rung
            highest, starts = self.ladder.get(count, (0.0, 0))
            self.ladder[count] = (max(highest, min(share, 1.0)), starts + 1)
        # That λ spheres do not fit says nothing of the best count, unless that is λ − 1.
        if len(candidate.centers) == self.placed + 1:
            self.bound = self.bound or candidate.proof

    def result(self, found: Found, of_solver: Mapping[str, Any], notes: Sequence[str]) -> Result:
        """With the history up to this find. Another thread may ask while the run goes on."""
        task, settings, packing = self.task, self.task.settings, found.packing
        gains = [gain for gain in self._gains if gain[0] <= found.seconds]
        shown = np.linspace(0, len(gains) - 1, min(len(gains), TRACE_POINTS)).round().astype(int)
        recorded = vars(self.provenance).items()
        provenance = {
            "task": task.name,
            "method": settings.method,
            "solver": str(settings.solver),
            "seed": settings.seed,
            "stage": found.stage,
            "stopped": self.budget.reason or "running",
            "seconds": self.budget.elapsed,
            "found_after": found.seconds,
            "iterations": None if of_solver.get("solves") else 0,
            **{name: copy.copy(value) for name, value in recorded if value is not None},
            **({"route": task.reading.route} if task.reading else {}),
            **({"size_word": size_word(task.given)[0]} if task.given else {}),
            **of_solver,
            **task.goal.facts(task.objective(packing)),
            **task.facts(packing),
            **self.facts,
            "trace": [list(gains[at][:2]) for at in shown],
            "trace_iterations": [gains[at][2] for at in shown],
            "settings": settings.record(),
            "versions": dict(_versions(settings.solver)),
        }
        proof = (self.bound or found.proof) if task.climbs else None
        history = (provenance, tuple(self._rungs(packing.count)), proof, tuple(notes), task.origin)
        return Result.certified(packing, found.certificate, *history)

    def _rungs(self, packed: int) -> Iterator[Rung]:
        problem = self.task.problem
        for count, (share, starts) in sorted(self.ladder.copy().items()):
            full = count * problem.radius if problem.equal else float(problem.radii(count).sum())
            yield Rung(count, full if count <= packed else full * share, starts, count <= packed)


@functools.cache
def _versions(solver: str) -> Mapping[str, str]:
    versions = {"python": platform.python_version(), "ballpack": __version__}
    for name in LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions | solver_versions(solver)
