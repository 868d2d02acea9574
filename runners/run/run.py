"""What every search has around it: a clock, the best packing so far, and its solver processes."""

import functools
import importlib.metadata
import math
import platform
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from ...files.result import Result
from ...packing.budget import POLL, Budget
from ...packing.certificate import Certificate, verify
from ...packing.errors import InputError
from ...packing.finish import certify
from ...packing.frame import Frame
from ...packing.packing import Packing
from ...packing.problem import in_ball
from ...packing.proof import geometric_ground
from ...packing.record import Rung
from ...packing.types import Floats
from ...solvers.registry import find_solver
from ..problem import Answer, Problem, call_solving
from ..processes.signals import stopping_on_signals
from ..processes.workers import Pool, WorkerFailed, available_cores
from ..progress import Progress
from ..settings.values import Settings

SAVE_EVERY = 2.0  # Seconds, or five times what saving takes if that is more.
# For one solve by a global solver, which would otherwise never end. Only a count can be proven.
GLOBAL_SECONDS = {"count": 30.0, "shrink": 5.0}


class Run:
    """One search. Its methods take centres in units of r, and it keeps only certified ones."""

    def __init__(
        self, task: str, settings: Settings, budget: Budget, pool: Pool, progress: Progress
    ) -> None:
        self.task, self.settings, self.budget = task, settings, budget
        self.pool, self.progress = pool, progress
        self.radius = settings.radius or 1.0
        self.workers = settings.workers or available_cores()
        self.solver = find_solver(settings.solver)
        self.activity = "starting"
        self.notes: dict[str, Any] = {}  # For the provenance.
        self.bound: str | None = None  # A global solver's proof that one more does not fit.
        self._best: tuple[Packing, Certificate, str, float] | None = None
        self._rungs: dict[int, tuple[float, int]] = {}
        self._solves: Counter[str] = Counter()

    @property
    def ratio(self) -> float:
        """ρ/r of the container that `count` was given."""
        assert self.settings.container is not None
        return self.settings.container / self.radius

    @property
    def best(self) -> Packing:
        assert self._best is not None
        return self._best[0]

    def offer(self, centers: Floats, stage: str) -> bool:
        """Keep these centres if they make a better packing than the best; say whether they do."""
        if self.task == "count" and self._best and len(centers) <= self.best.count:
            return False
        found = certify(Frame(in_ball(self.settings.container or math.inf, self.radius)), centers)
        return found is not None and self.offer_packing(found[0], stage)

    def offer_packing(self, packing: Packing, stage: str) -> bool:
        shrinking = self.task == "shrink"
        if self._best and not (
            packing.ratio < self.best.ratio if shrinking else packing.count > self.best.count
        ):
            return False
        certificate = verify(packing)
        good_enough = certificate.kind == "exact" if shrinking else certificate.valid
        return good_enough and self._keep(packing, certificate, stage)

    def _keep(self, packing: Packing, certificate: Certificate, stage: str) -> bool:
        self._best = (packing, certificate, stage, self.budget.elapsed)
        return True

    def check(self) -> None:
        """Raise `Stopped` if the search is over, because of its limits or its success."""
        target = self.settings.target
        if self.task == "shrink":
            if target and self.best.ratio <= target:
                self.budget.stop("target")
        elif self.bound or (self._ground() and not self.solver.stop_options):
            self.budget.stop("proven")  # A global solver first gets its chance to prove it.
        elif target and self.best.count >= target:
            self.budget.stop("target")
        self.budget.check()

    def _ground(self) -> str | None:
        return self.bound or geometric_ground(self.best.problem, self.best.count)

    def starts_made(self, count: int) -> int:
        return self._rungs.get(count, (0.0, 0))[1]

    def note_start(self, count: int, total_radius: float) -> None:
        """Record on the ladder that a start for λ = `count` reached this F_λ."""
        best, starts = self._rungs.get(count, (0.0, 0))
        self._rungs[count] = (max(best, total_radius), starts + 1)

    def solve(self, name: str, move: float | None, *arguments: Any) -> Future[Answer]:
        """Begin a solve in a worker. `name` is that of a function in `solving`."""
        settings = self.settings
        seconds = (
            GLOBAL_SECONDS[self.task] if settings.time is None else self.budget.remaining - 0.3
        )
        problem = Problem(
            container_radius=self.ratio if self.task == "count" else None,
            solver=settings.solver,
            options=tuple(settings.solver_options.items()),
            move=move,
            time=max(seconds, 0.1) if self.solver.stop_options else None,
        )
        return self.pool.submit(call_solving, name, problem, *arguments)

    def answer(self, solve: Future[Answer]) -> Answer | None:
        """Wait for a solve. If it fails, that costs its start but not the search."""
        try:
            answer = self.budget.wait([solve]).result()
        except WorkerFailed as error:
            self._solves["worker_failed"] += 1
            self.notes["failure"] = str(error)
            return None
        if answer.status:
            self._solves[answer.status.reason] += 1
            self.notes["solver_message"] = answer.status.message
        return answer

    def result(self) -> Result:
        assert self._best is not None
        (packing, certificate, stage, found_after), settings = self._best, self.settings
        provenance = {
            "task": self.task,
            "method": settings.method,
            "solver": settings.solver,
            "seed": settings.seed,
            "stage": stage,
            "stopped": self.budget.reason or "running",
            "seconds": self.budget.elapsed,
            "found_after": found_after,
            "solves": dict(self._solves),
            **self.notes,
            "settings": settings.record(),
            "versions": dict(_versions(self.solver.needs)),
        }
        ladder = tuple(
            Rung(
                count,
                self.radius * (count if count <= packing.count else total),
                starts,
                count <= packing.count,
            )
            for count, (total, starts) in sorted(self._rungs.copy().items())
        )
        proof = self._ground() if self.task == "count" else None
        return Result.certified(packing, certificate, provenance, ladder, proof)

    @contextmanager
    def supervised(self) -> Iterator[None]:
        """Watch the clock, show progress, save as it goes, and turn Ctrl-C into a clean stop."""
        done = threading.Event()
        watchers = [
            threading.Thread(target=job, args=(done,)) for job in (self._watch, self._autosave)
        ]
        with stopping_on_signals(functools.partial(self.budget.stop, "interrupted")):
            for watcher in watchers:
                watcher.start()
            try:
                yield
            finally:
                done.set()
                for watcher in watchers:
                    watcher.join()
                self.progress.clear()

    def _watch(self, done: threading.Event) -> None:
        while not done.wait(2 * POLL):
            self.budget.ended()  # Which halts the compiled loops.
            line = f"{self.budget.elapsed:5.1f} s  "
            if self._best:
                best = self.best
                line += (
                    f"best {best.count:,}  " if self.task == "count" else f"best {best.ratio:.8f}  "
                )
            self.progress.show(line + self.activity)

    def _autosave(self, done: threading.Event) -> None:
        saved, pause = None, 4 * POLL
        while self.settings.out and not done.wait(pause):
            pause = 4 * POLL
            if self._best is not saved:
                saved, began = self._best, time.monotonic()
                with suppress(InputError):  # The last save will report it, if it lasts.
                    self.result().save(self.settings.out)
                pause = max(SAVE_EVERY, 5 * (time.monotonic() - began))


@functools.cache
def _versions(solver_module: str) -> tuple[tuple[str, str], ...]:
    names = [
        "ballpack",
        "numpy",
        "scipy",
        "numba",
        "pyomo",
        solver_module,
        f"{solver_module}-wheels",
    ]
    versions = {"python": platform.python_version()}
    for name in names:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return tuple(versions.items())
