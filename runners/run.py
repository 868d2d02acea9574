"""One run from beginning to end. It owns the clock, the best packing, Ctrl-C and saving.

It refuses what would fail, certifies a first answer at once, and then lets a method improve on it.
"""

import copy
import functools
import importlib.metadata
import math
import platform
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import numpy as np

from ..files.result import Result
from ..packing.budget import POLL, Budget, Clock, Stopped
from ..packing.errors import InputError, SolverError
from ..packing.packing import Packing
from ..packing.record import Rung
from ..pictures.words import size_word
from ..solvers.registry import can_be_sent, solver_versions
from ..version import __version__
from .fast import method_for
from .kernels import load_or_compile
from .progress import Progress
from .saving import Saver
from .signals import Interrupted, stopping_on_signals
from .solving.client import SolverClient
from .solving.job import Candidate
from .solving.survey import confirm
from .statement import check_feasible, names_of, with_function_read
from .task import Best, Found, Method, Task
from .workers.pool import Pool, WorkerFailed, shared_pool

CHECKING = 1.5  # Seconds past the time limit for which a refusal is still worth waiting.
SAVE_EVERY = 2.0  # Seconds.
SAVING_SHARE = 0.2  # Of the time, at most. Large packings are saved less often.
TRACE_POINTS = 200
LIBRARIES = ("numpy", "scipy", "numba", "pyomo")


def run(
    task: Task,
    method: Method | None = None,
    progress: Progress | None = None,
    pool: Pool | None = None,
    began: float | None = None,
) -> Result:
    """The best packing that a method finds: by default, the one that the task's settings name.

    A caller with many runs lends it a `pool`. `began` is when the time limit began to count.
    """
    budget = Budget(None, Clock(began))
    check_feasible(task)
    with ExitStack() as stack:
        pool = pool or stack.enter_context(shared_pool(_processes(task)))
        task = with_function_read(task, pool)
        this = _Run(
            task, method or method_for(task), pool, budget, progress or Progress(quiet=True)
        )
        with this.watched():
            this.search()
            this.conclude()
            result = this.saver.save_last(this.result) if this.saver else this.result()
    if budget.reason == "interrupted":
        raise Interrupted(result)
    return result


def _processes(task: Task) -> int:
    """With none, the solver runs in this process: to show its work here, or as it cannot leave."""
    settings = task.settings
    return 0 if settings.watch or settings.log or not can_be_sent(settings.solver) else task.workers


def prepare(task: Task, pool: Pool, progress: Progress, method: Method | None = None) -> float:
    """Import, load and compile all that a run needs, before its clock starts.

    Returns the seconds that went into compiling.
    """
    task = with_function_read(task, pool)
    this = _Run(task, method or method_for(task), pool, Budget(None), progress)
    trials = this.solver.warm(this.method.solver_processes)
    this.load_kernels()
    for trial in trials:
        confirm(task.settings.solver, trial)
    return float(this.best.facts.get("compile_seconds", 0.0))


class _Run:
    """The state of `run`. No method sees it."""

    def __init__(
        self, task: Task, method: Method, pool: Pool, budget: Budget, progress: Progress
    ) -> None:
        self.task, self.method, self.budget, self.progress = task, method, budget, progress
        self.solver = SolverClient(task.job, task.settings, pool)
        self.best = Best(task, budget, self._obeys)
        self.notes: list[str] = []
        self.saver = Saver(task, self.note) if task.settings.out or task.settings.left_out else None
        self._checked: Found | None = None  # The last that was held against the user's function.

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self.progress.note(text)

    def search(self) -> None:
        """Take the first candidates, then the method's. `budget.reason` says why it stopped."""
        task, budget, deadline = self.task, self.budget, self.task.settings.deadline
        self.solver.begin(self.method.solver_processes)
        try:
            with budget.until(deadline + CHECKING) as stage:
                for candidate in task.first_candidates(self.solver, self.best):
                    self._take(candidate)
                budget.activity = f"checking {self.solver.name}"
                self.solver.confirm(stage)
            self._check_function(self.best.found)
            self._announce()
            with self._autosaved():
                self._stop_if_done()
                if budget.elapsed < deadline:
                    self.load_kernels()
                    self.best.facts["setup_seconds"] = budget.elapsed
                    candidates = self.method.candidates(task, self.solver, budget, self.best)
                    ends = deadline if self.method.stopped_at_the_limit else math.inf
                    with closing(candidates), budget.until(ends):
                        while True:
                            self._take(next(candidates))
                            self._stop_if_done()
                budget.stop("time")
        except StopIteration as end:  # The method has ended, and gives its reason.
            budget.stop(end.value)
        except Stopped:
            budget.stop("time")
        except MemoryError:
            if not (self.best.packing and self.best.packing.count):
                raise
            budget.stop("memory")

    def _take(self, candidate: Candidate) -> None:
        self.best.offer(candidate)
        if candidate.note:
            self.note(candidate.note)

    def _stop_if_done(self) -> None:
        packing, target = self.best.packing, self.task.settings.target
        if self.task.is_proven(self.best):
            self.budget.stop("proven")
        elif packing and target and self.task.reaches(packing, target):
            self.budget.stop("target")
        self.budget.check()

    def load_kernels(self) -> None:
        problem = self.task.normalized.problem
        if seconds := load_or_compile(self.method, problem, self.budget, self.progress):
            self.best.facts["compile_seconds"] = seconds

    def _obeys(self, packing: Packing) -> bool:
        """Whether it satisfies the rows that only the solver can take, as far as time allows."""
        if self.task.placed(packing) not in self.task.job.counts:
            return False
        with suppress(WorkerFailed, Stopped):
            check = self.solver.broken_row(packing)
            return not self.budget.current.wait([check]).result()
        return False

    def _check_function(self, found: Found | None) -> None:
        """Walls are read from a few small models, so the function itself has the last word."""
        if not (self.task.function and found and found.packing.count):
            return
        if found.obeys or found is self._checked:
            return
        try:
            broken = self.solver.broken_row(found.packing).result()
        except WorkerFailed as error:
            raise SolverError(f"the constraints could not be checked: {error}") from None
        if broken:
            raise InputError(
                "the constraints change with the number of spheres: with "
                f"{found.packing.count:,}, {broken}; state the same rows for every sphere and "
                "every count"
            )
        self._checked = found

    def _announce(self) -> None:
        """Print the notes on what was read. They follow the checks, so a refusal is one line."""
        task, solver = self.task, self.solver
        for note in task.notes:
            self.note(note)
        former = names_of(task.given.problem.constraints) if task.given else []
        if dropped := [name for name in former if name not in names_of(task.problem.constraints)]:
            self.note(f"--constraints takes the place of the given packing's {', '.join(dropped)}")
        if name := solver.option_file:
            options = ", ".join(f"{key} {value}" for key, value in solver.file_options.items())
            self.note(f"{solver.name} reads {name}: {options}; --solver-option overrides it")

    def conclude(self) -> None:
        task, best, reason = self.task, self.best, self.budget.reason
        trouble = None if reason == "interrupted" else self._trouble()
        if best.packing is None:
            if reason == "interrupted":
                raise KeyboardInterrupt
            raise task.no_answer(self.solver, trouble["message"] if trouble else None)
        self._check_function(best.found)
        best.facts |= task.last_facts(best.packing)
        if (target := task.settings.target) and not task.reaches(best.packing, target):
            best.facts["missed_target"] = target
        if trouble:
            best.facts["trouble"] = trouble
            self.note(trouble["message"])
        elif reason == "memory":
            self.note("the memory ran out; this is the best packing until then")
        elif reason != "interrupted":
            self._note_unused_settings()
        best.facts["seconds"] = self.budget.elapsed  # The same in the file as in what is returned.

    def _trouble(self) -> dict[str, Any] | None:
        """Why the result is not what the settings are meant to give, and if a retry may help."""
        reason, solver, counts = self.budget.reason, self.solver, self.task.job.counts
        if message := solver.all_failed:
            status, retry = "solves failed", "worker_failed" in solver.endings
        elif self.best.starts or solver.endings or reason in ("proven", "target", "converged"):
            return None
        elif reason == "model too large":
            status, retry = "too large", False
            message = (
                f"nothing was searched: {solver.name} takes this model with {counts.start:,} to "
                f"{counts.stop - 1:,} spheres, and it needs about {self.task.expected:,}"
            )
        else:
            status, retry = "not searched", True
            cause = f"the {reason} ran out" if reason in ("time", "memory") else "the run stopped"
            message = f"nothing was searched: {cause} before the first start had ended"
        return {"status": status, "message": message, "retry": retry}

    def _note_unused_settings(self) -> None:
        settings, found = self.task.settings, self.best.found
        assert found
        why = "the first answer already ended the run" if not self.best.starts else None
        if settings.initializer != "auto" and (why or found.stage == "plain lattice"):
            self.note(
                f"the initializer was not used: {why}"
                if why
                else "no start from the initializer beat the first arrangement, which is the answer"
            )
        is_studied = settings.solver_changed or settings.log or settings.logs or settings.watch
        if is_studied and not self.solver.endings:
            why = why or "the compiled search did all the work; --method paper uses it"
            self.note(f"the solver {settings.solver} never ran: {why}")

    def result(self, found: Found | None = None) -> Result:
        """The result for the best packing so far. It may be asked for while the run goes on."""
        task, best, found = self.task, self.best, found or self.best.found
        assert found is not None
        points = [point for point in best.trace if point[0] <= found.seconds]
        chosen = np.linspace(0, len(points) - 1, min(len(points), TRACE_POINTS)).round()
        provenance = {
            "task": task.name,
            "method": task.settings.method,
            "solver": str(task.settings.solver),
            "seed": task.settings.seed,
            "stage": found.stage,
            "stopped": self.budget.reason or "running",
            "seconds": self.budget.elapsed,
            "found_after": found.seconds,
            "starts": best.starts,
            **({"route": task.reading.route} if task.reading else {}),
            **({"size_word": size_word(task.given)[0]} if task.given else {}),
            "iterations": best.iterations if self.solver.endings else 0,
            **self.solver.facts(),
            **task.goal.facts(task.objective(found.packing)),
            **task.facts(found.packing),
            **{name: copy.copy(fact) for name, fact in best.facts.copy().items()},
            "trace": [points[int(index)] for index in chosen],
            "trace_iterations": [best.trace_iterations[int(index)] or 0 for index in chosen],
            "settings": task.settings.record(),
            "versions": dict(_versions(task.settings.solver)),
        }
        proof = (best.bound or found.proof) if task.climbs else None
        history = (provenance, tuple(self._rungs(found.packing.count)), proof, tuple(self.notes))
        return Result.certified(found.packing, found.certificate, *history, task.origin)

    def _rungs(self, packed: int) -> Iterator[Rung]:
        problem = self.task.problem
        for count, (share, starts) in sorted(self.best.ladder.copy().items()):
            full = count * problem.radius if problem.equal else float(problem.radii(count).sum())
            yield Rung(count, full if count <= packed else full * share, starts, count <= packed)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Beside the search: watch the clock and Ctrl-C, and show the progress."""

        def look() -> float:
            stage, packing = self.budget.current, self.best.packing
            stage.ended()  # If it has, this call halts the compiled loops.
            line = f"best {self.task.objective(packing):,.10g}  " if packing else ""
            limit = self.task.settings.time or stage.seconds
            self.progress.show(line + self.budget.activity, stage.elapsed, limit)
            return 2 * POLL

        try:
            with stopping_on_signals(lambda: self.budget.stop("interrupted")), _repeated(look):
                yield
        finally:
            self.progress.clear()

    @contextmanager
    def _autosaved(self) -> Iterator[None]:
        # A user's code may yet fail, and a refused run must touch no file. So wait for one start.
        initializer, saved = self.task.settings.initializer, None
        on_trial = callable(initializer) or ":" in initializer
        on_trial = on_trial or bool(self.task.problem.constraints.solver_only)

        def save() -> float:
            nonlocal saved
            if not self.saver or self.best.found is saved or (on_trial and not self.best.starts):
                return 4 * POLL
            saved, began = self.best.found, time.monotonic()
            with suppress(InputError, SolverError, MemoryError):  # The last save will report it.
                self._check_function(saved)
                self.saver.save(self.result(saved))
            return max(SAVE_EVERY, (time.monotonic() - began) / SAVING_SHARE)

        with _repeated(save):
            yield


@contextmanager
def _repeated(step: Callable[[], float]) -> Iterator[None]:
    """Repeat a step in a thread. It returns the seconds to wait for the next."""
    done = threading.Event()

    def repeat() -> None:
        pause = 2 * POLL
        while not done.wait(pause):
            pause = step()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@functools.cache
def _versions(solver: str) -> tuple[tuple[str, str], ...]:
    versions = {"python": platform.python_version(), "ballpack": __version__}
    for name in LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return tuple((versions | solver_versions(solver)).items())
