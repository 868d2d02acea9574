"""What goes on beside a search: watching the clock and Ctrl-C, showing progress, and saving."""

import functools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ...packing.budget import POLL
from ...packing.errors import InputError
from ..processes.signals import stopping_on_signals
from .report import result_of
from .run import Run
from .saving import Saver

SAVE_EVERY = 2.0  # Seconds.
SAVING_SHARE = 0.2  # Of the time, at most. Large packings are saved less often.


@contextmanager
def _beside(step: Callable[[], float]) -> Iterator[None]:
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


@contextmanager
def watched(run: Run) -> Iterator[None]:
    def look() -> float:
        budget, found = run.budget, run.best.found
        budget.ended()  # Which halts the compiled loops.
        best = f"best {run.task.figure(found.packing):,.10g}  " if found else ""
        run.progress.show(best + run.activity, budget.elapsed, run.settings.time or budget.seconds)
        return 2 * POLL

    try:
        with stopping_on_signals(functools.partial(run.whole.stop, "interrupted")), _beside(look):
            yield
    finally:
        run.progress.clear()


@contextmanager
def autosaved(run: Run, saver: Saver | None) -> Iterator[None]:
    # A user's code can still be refused, until a start has come of it.
    initializer, saved = run.settings.initializer, None
    on_trial = callable(initializer) or ":" in initializer or run.task.problem.constraints.others

    def save() -> float:
        nonlocal saved
        if saver is None or run.best.found is saved or (on_trial and not run.starts):
            return 4 * POLL
        saved, began = run.best.found, time.monotonic()
        with suppress(InputError, MemoryError):  # The last save will report it, if it lasts.
            saver.save(result_of(run))
        return max(SAVE_EVERY, (time.monotonic() - began) / SAVING_SHARE)

    with _beside(save):
        yield
