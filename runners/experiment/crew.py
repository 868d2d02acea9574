"""Where runs happen. A crew takes jobs as it has room for them, and hands back their outcomes."""

import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from ..progress import Progress
from .execute import Outcome, Seat
from .job import Job

POLL = 0.2


class Crew(ABC):
    """Leaving its `with` block ends the runs that are under way."""

    @property
    @abstractmethod
    def seats(self) -> int:
        """How many runs it makes at once."""

    @abstractmethod
    def submit(self, job: Job, timeout: float | None) -> Future[Outcome]: ...

    @abstractmethod
    def close(self) -> None: ...

    def check(self) -> None:  # noqa: B027
        """Raise if no more outcomes can come."""

    def wait_for_workers(self) -> None:
        self.check()
        while not self.seats:
            time.sleep(POLL)
            self.check()

    def outcomes(
        self, jobs: Iterator[Job | None], timeout: float | None = None, ahead: int = 0
    ) -> Iterator[tuple[Job, Outcome] | None]:
        """Each finished run, with `None` in between so that the caller can show that time passes.

        A job is drawn only when fewer than `ahead` wait for a seat, so it may depend on outcomes.
        `None` among the jobs means none for now. It all ends when none is under way either.
        """
        running: dict[Future[Outcome], Job] = {}
        finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        while True:
            self.check()
            while len(running) < max(self.seats, 1) + ahead and (job := next(jobs, None)):
                running[future := self.submit(job, timeout)] = job
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=POLL)
            except queue.Empty:
                yield None
            else:
                yield running.pop(future), self.outcome(future)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class LocalCrew(Crew):
    def __init__(self, size: int, progress: Progress) -> None:
        # The first seat to be used speaks for all.
        self._seats = [
            Seat(progress if number == 1 else Progress(quiet=True)) for number in range(size, 0, -1)
        ]
        self._free = list(self._seats)  # Last in, first out: a seat that is warm is used again.
        self._threads = ThreadPoolExecutor(size)
        self._closing = threading.Event()

    @property
    def seats(self) -> int:
        return len(self._seats)

    def submit(self, job: Job, timeout: float | None) -> Future[Outcome]:
        return self._threads.submit(self._execute, job, timeout)

    def _execute(self, job: Job, timeout: float | None) -> Outcome:
        seat = self._free.pop()
        try:
            return seat.execute(job, timeout, self._closing.is_set)
        finally:
            self._free.append(seat)

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
        for seat in self._seats:
            seat.close()
