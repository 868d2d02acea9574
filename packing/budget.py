"""The clock of one search, and the one place that says when it must stop."""

import math
import time
from collections.abc import Sequence
from concurrent import futures
from typing import TypeVar

import numpy as np

T = TypeVar("T")

POLL = 0.05  # Seconds between two looks at the clock.


class Stopped(Exception):
    """Unwinds a search whose budget has ended. The best packing so far stands."""


class Budget:
    def __init__(self, seconds: float | None) -> None:
        self.began = time.monotonic()
        self.seconds = math.inf if seconds is None else seconds
        self.reserve = 0.0  # Seconds kept back from the search for what must follow it.
        self.reason: str | None = None
        self.halt = np.zeros(1, dtype=np.int64)  # `reason`, in a form that compiled loops can see.

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @property
    def remaining(self) -> float:
        return self.seconds - self.reserve - self.elapsed

    def stop(self, reason: str) -> None:
        """The first reason stands, except that an interruption is always reported."""
        if self.reason is None or reason == "interrupted":
            self.reason = reason
        self.halt[0] = 1

    def resume(self, reserve: float) -> None:
        """Begin the stage that time was kept back for, unless the user has interrupted."""
        self.reserve = reserve
        if self.reason != "interrupted":
            self.reason, self.halt[0] = None, 0

    def ended(self) -> bool:
        if self.remaining <= 0:
            self.stop("time")
        return self.reason is not None

    def check(self) -> None:
        if self.ended():
            raise Stopped

    def wait(self, pending: Sequence[futures.Future[T]]) -> futures.Future[T]:
        """The first of these to end, unless the budget ends before it."""
        while True:
            done = futures.wait(pending, POLL, futures.FIRST_COMPLETED).done
            self.check()
            if done:
                return done.pop()
