"""One run from beginning to end. It owns the clock, the best packing, Ctrl-C and saving.

It refuses what would fail, certifies a first answer at once, and then lets a method improve on it.
"""

import math
import time
from contextlib import ExitStack, closing, suppress

from ..files.result import Result
from ..packing.budget import Budget, Clock, Stopped
from ..packing.contacts import count_contacts
from ..packing.errors import InputError, SolverError
from ..packing.packing import Packing
from ..solvers.registry import can_be_sent
from .best import Best, Found, Trouble
from .fast import method_for
from .kernels import load_or_compile
from .progress import Progress
from .saving import Saver
from .signals import Interrupted, repeated, stopping_on_signals
from .solving.client import SolverClient
from .solving.survey import confirm
from .statement import check_feasible, with_function_read
from .task import Task
from .workers.pool import Pool, WorkerFailed, shared_pool

CHECKING = 1.5  # Seconds past the time limit for which a refusal is still worth waiting.
SAVE_EVERY = 2.0  # Seconds.
SAVING_SHARE = 0.2  # Of the time, at most. Large packings are saved less often.
CONTACTS_UP_TO = 200_000  # Past this, counting them would overrun the time limit.


def run(
    task: Task,
    progress: Progress | None = None,
    pool: Pool | None = None,
    began: float | None = None,
) -> Result:
    """The best packing that the task's method finds.

    A caller with many runs lends it a `pool`. `began` is when the time limit began to count.
    """
    settings, budget = task.settings, Budget(None, Clock(began))
    check_feasible(task)
    # With no workers, the solver runs in this process: to show its work, or as it cannot leave.
    stays = settings.watch or settings.log or not can_be_sent(settings.solver)
    with ExitStack() as stack:
        pool = pool or stack.enter_context(shared_pool(0 if stays else task.workers))
        this = _Run(with_function_read(task, pool), pool, budget, progress or Progress(quiet=True))
        stack.callback(this.progress.clear)
        with stopping_on_signals(lambda: budget.stop("interrupted")), repeated(this.watch):
            this.search()
            this.conclude()
            result = this.saver.save_last(this.result) if this.saver else this.result()
    if budget.reason == "interrupted":
        raise Interrupted(result)
    return result


def prepare(task: Task, pool: Pool, progress: Progress) -> None:
    """Import, load and compile all that a run needs, before its clock starts."""
    this = _Run(with_function_read(task, pool), pool, Budget(None), progress)
    trials = this.solver.warm(this.method.solver_processes)
    load_or_compile(this.task, this.method, this.budget, progress)
    for trial in trials:
        confirm(task.settings.solver, trial)


class _Run:
    """The state of `run`. No method sees it."""

    def __init__(self, task: Task, pool: Pool, budget: Budget, progress: Progress) -> None:
        self.task, self.budget, self.progress = task, budget, progress
        self.method = method_for(task)
        self.solver = SolverClient(task.job, task.settings, pool)
        self.best = Best(task, budget, self._obeys)
        self.record = self.best.provenance
        self.notes: list[str] = []
        self.saver = Saver(task, self.note) if task.settings.out or task.settings.left_out else None
        self._saved: Found | None = None
        self._checked: Found | None = None  # The last that was held against the user's function.

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self.progress.note(text)

    def result(self, found: Found | None = None) -> Result:
        found = found or self.best.found
        assert found
        return self.best.result(found, self.solver.facts(), self.notes)

    def search(self) -> None:
        """Take the first candidates, then the method's. `budget.reason` says why it stopped."""
        try:
            self._begin()
            with repeated(self._autosave):
                self._stop_if_done()
                if self.budget.elapsed < self.task.settings.deadline:
                    self._follow_the_method()
        except StopIteration as end:  # The method has ended, and gives its reason.
            self.budget.stop(end.value)
        except Stopped:
            pass
        except MemoryError:
            if not (self.best.packing and self.best.packing.count):
                raise
            self.budget.stop("memory")
        self.budget.stop("time")  # Unless it has a reason already.

    def _begin(self) -> None:
        """The notes on what was read follow the checks, so that a refusal is one line."""
        task, solver, budget = self.task, self.solver, self.budget
        solver.begin(self.method.solver_processes)
        with budget.until(task.settings.deadline + CHECKING) as stage:
            for candidate in task.first_candidates(solver, budget):
                self.best.offer(candidate)
            budget.activity = f"checking {solver.name}"
            solver.confirm(stage)
        self._check_function(self.best.found)
        for note in task.notes:
            self.note(note)
        if name := solver.option_file:
            options = ", ".join(f"{key} {value}" for key, value in solver.file_options.items())
            self.note(f"{solver.name} reads {name}: {options}; --solver-option overrides it")

    def _follow_the_method(self) -> None:
        task, method, budget = self.task, self.method, self.budget
        self.record.compile_seconds = load_or_compile(task, method, budget, self.progress)
        self.record.setup_seconds = budget.elapsed
        ends = math.inf if method.keeps_time else task.settings.deadline
        candidates = method.candidates(task, self.solver, budget, self.best)
        with closing(candidates), budget.until(ends):
            while True:
                self.best.offer(candidate := next(candidates))
                if candidate.note:
                    self.note(candidate.note)
                self._stop_if_done()

    def _stop_if_done(self) -> None:
        task, found, target = self.task, self.best.found, self.task.settings.target
        # On the ladder, a global solver first gets its chance to prove what geometry knows.
        may_prove = task.climbs and task.job.traits.is_global and not task.method()
        may_prove = may_prove and self.best.placed + 1 in task.job.counts
        is_proven = self.best.bound or (found and found.proof and not may_prove)
        if is_proven and not task.settings.only:
            self.budget.stop("proven")
        elif found and target and task.reaches(found.packing, target):
            self.budget.stop("target")
        self.budget.check()

    def _obeys(self, packing: Packing) -> bool:
        """Whether it satisfies the rows that only the solver can take, as far as time allows."""
        if self.task.placed(packing) in self.task.job.counts:
            with suppress(WorkerFailed, Stopped):
                return not self.budget.current.wait([self.solver.broken_row(packing)]).result()
        return False

    def _check_function(self, found: Found | None) -> None:
        """Walls are read from a few small models, so the function itself has the last word."""
        is_trusted = self.task.function and not self.task.problem.constraints.solver_only
        if not (is_trusted and found and found.packing.count) or found is self._checked:
            return
        try:
            broken = self.solver.broken_row(found.packing).result()
        except WorkerFailed as error:
            raise SolverError(f"the constraints could not be checked: {error}") from None
        if broken:
            raise InputError(
                f"the constraints change with the number of spheres: with {found.packing.count:,}, "
                f"{broken}; state the same rows for every sphere and every count"
            )
        self._checked = found

    def conclude(self) -> None:
        task, packing, reason = self.task, self.best.packing, self.budget.reason
        trouble = self.record.trouble = None if reason == "interrupted" else self._trouble()
        if packing is None:
            if reason == "interrupted":
                raise KeyboardInterrupt
            raise task.no_answer(self.solver, f" ({trouble['message']})" if trouble else "")
        self._check_function(self.best.found)
        if task.opens and packing.count <= CONTACTS_UP_TO:
            self.best.facts |= count_contacts(packing)
        if (target := task.settings.target) and not task.reaches(packing, target):
            self.record.missed_target = target
        if trouble:
            self.note(trouble["message"])
        elif reason == "memory":
            self.note("the memory ran out; this is the best packing until then")
        elif reason != "interrupted":
            self._note_unused_settings()
        self.record.seconds = self.budget.elapsed  # The same in the file as in what is returned.

    def _trouble(self) -> Trouble | None:
        reason, solver, counts = self.budget.reason, self.solver, self.task.job.counts
        if message := solver.all_failed:
            retry = "worker_failed" in solver.endings
            return Trouble(status="solves failed", message=message, retry=retry)
        if self.record.starts or solver.endings or reason in ("proven", "target", "converged"):
            return None
        if reason == "model too large":
            message = (
                f"nothing was searched: {solver.name} takes this model with {counts.start:,} to "
                f"{counts.stop - 1:,} spheres, and it needs about {self.task.expected:,}"
            )
            return Trouble(status="too large", message=message, retry=False)
        cause = f"the {reason} ran out" if reason in ("time", "memory") else "the run stopped"
        message = f"nothing was searched: {cause} before the first start had ended"
        return Trouble(status="not searched", message=message, retry=True)

    def _note_unused_settings(self) -> None:
        settings, found = self.task.settings, self.best.found
        why = None if self.record.starts else "the first answer already ended the run"
        if settings.initializer != "auto" and why:
            self.note(f"the initializer was not used: {why}")
        elif settings.initializer != "auto" and found and found.stage == "plain lattice":
            self.note("no start from the initializer beat the first arrangement, so that stands")
        is_studied = settings.solver_changed or settings.log or settings.logs or settings.watch
        if is_studied and not self.solver.endings:
            why = why or "the compiled search did all the work; --method paper uses it"
            self.note(f"the solver {settings.solver} never ran: {why}")

    def watch(self) -> None:
        """Beside the search: watch the clock, and show the progress."""
        stage, packing = self.budget.current, self.best.packing
        stage.ended()  # If it has, this call halts the compiled loops.
        line = f"best {self.task.objective(packing):,.10g}  " if packing else ""
        limit = self.task.settings.time or stage.seconds
        self.progress.show(line + self.budget.activity, stage.elapsed, limit)

    def _autosave(self) -> float | None:
        """Returns the seconds to wait after a save."""
        # A user's code may yet fail, and a refused run must touch no file. So wait for one start.
        initializer, found = self.task.settings.initializer, self.best.found
        on_trial = callable(initializer) or ":" in initializer
        on_trial = on_trial or bool(self.task.problem.constraints.solver_only)
        if not self.saver or found is self._saved or (on_trial and not self.record.starts):
            return None
        self._saved, began = found, time.monotonic()
        with suppress(InputError, SolverError, MemoryError):  # The last save will report it.
            self._check_function(found)
            self.saver.save(self.result(found))
        return max(SAVE_EVERY, (time.monotonic() - began) / SAVING_SHARE)
