"""The clock of one search, and the one place that says when it must stop."""

import math
import time
from collections.abc import Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

T = TypeVar("T")

POLL = 0.05  # Seconds between two looks at the clock.


class Stopped(Exception):
    """Unwinds a search whose budget has ended. The best packing so far stands."""


class Clock:
    """The seconds that are charged to a run."""

    def __init__(self, began: float | None = None) -> None:
        self._began = time.monotonic() if began is None else began
        self._frozen: float | None = None

    @property
    def elapsed(self) -> float:
        frozen = self._frozen
        return time.monotonic() - self._began if frozen is None else frozen

    @contextmanager
    def paused(self) -> Iterator[None]:
        self._frozen = elapsed = self.elapsed
        try:
            yield
        finally:
            self._began, self._frozen = time.monotonic() - elapsed, None


class Budget:
    """It ends when its clock shows `seconds`, or when it is stopped."""

    def __init__(self, seconds: float | None, clock: Clock | None = None) -> None:
        self.clock = clock or Clock()
        self.seconds = math.inf if seconds is None else seconds
        self.reason: str | None = None
        self.halt = np.zeros(1, dtype=np.int64)  # `reason`, in a form that compiled loops can see.
        self._stages: list[Budget] = []
        self.current = self  # The stage that is under way.
        self.activity = "starting"  # What the progress bar says.

    @property
    def elapsed(self) -> float:
        return self.clock.elapsed

    @property
    def remaining(self) -> float:
        return self.seconds - self.elapsed

    def stage(self, seconds: float | None) -> "Budget":
        """A budget on the same clock, which also stops when this one does."""
        self._stages.append(stage := Budget(seconds, self.clock))
        if self.reason:
            stage.stop(self.reason)
        return stage

    @contextmanager
    def until(self, seconds: float) -> Iterator["Budget"]:
        """A stage that ends when the clock shows this. `Stopped` gets out only if all is over."""
        outer, self.current = self.current, self.stage(seconds)
        try:
            yield self.current
        except Stopped:
            self.check()
        finally:
            self.current = outer

    def stop(self, reason: str) -> None:
        """The first reason stands, except that an interruption is always reported."""
        if self.reason is None or reason == "interrupted":
            self.reason = reason
        self.halt[0] = 1
        for stage in self._stages:
            stage.stop(reason)

    def ended(self) -> bool:
        if self.remaining <= 0:
            self.stop("time")
        return self.reason is not None

    def check(self) -> None:
        if self.ended():
            raise Stopped

    def wait(self, pending: Iterable[futures.Future[T]]) -> futures.Future[T]:
        """The first of these to end, unless the budget ends before it."""
        while True:
            done = futures.wait(pending, POLL, futures.FIRST_COMPLETED).done
            self.check()
            if done:
                return done.pop()
