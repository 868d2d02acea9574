"""The object that IPOPT and POUNCE call during a solve."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..packing.types import Floats
from .program import Program
from .status import Watch

FUNCTIONS = ("objective", "gradient", "constraints", "jacobian", "hessian")


class Callbacks:
    def __init__(self, program: Program, watch: Watch | None = None) -> None:
        self.iteration = 0
        self._program, self._watch = program, watch
        self._problem: Any = None
        self._pass_on_log: Callable[[], None] = lambda: None
        self._error: BaseException | None = None
        for name in (*FUNCTIONS, "jacobianstructure", "hessianstructure"):
            setattr(self, name, getattr(program, name))
        if program.rows and not len(program.jacobianstructure()[0]):  # IPOPT insists on an entry.
            self.jacobianstructure = lambda: (np.zeros(1, dtype=int), np.zeros(1, dtype=int))
            self.jacobian = lambda x: np.zeros(1)

    def raise_where_undefined(self, error: type[Exception]) -> None:
        def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
            def call(*arguments: Any) -> Any:
                values = function(*arguments)
                if not np.isfinite(values).all():
                    raise error
                return values

            return call

        for name in FUNCTIONS:
            setattr(self, name, guarded(getattr(self, name)))

    def intermediate(self, alg_mod: int, iter_count: int, *figures: float, **named: float) -> bool:
        """Called after each iteration. False ends the solve."""
        self.iteration = iter_count
        self._pass_on_log()
        if self._watch is not None and self._error is None:
            try:
                self._program.move_to(self._problem.get_current_iterate()["x"])
                if stops(self._watch, iter_count):
                    return False
            except BaseException as error:
                self._error = error
        return self._error is None

    @contextmanager
    def serving(self, problem: Any, pass_on_log: Callable[[], None]) -> Iterator[None]:
        """An exception does not end a solve, so Ctrl-C is noted here, and raised afterwards."""
        self._problem, self._pass_on_log = problem, pass_on_log
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "_error", KeyboardInterrupt()))
        try:
            yield
        finally:
            self._problem = None  # No circle of references keeps its memory and its files.
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._error is not None:
            raise self._error


class Parabola:
    """The smallest problem, on which options are tried."""

    def objective(self, x: Floats) -> float:
        return float(x @ x)

    def gradient(self, x: Floats) -> Floats:
        return 2 * x


def stops(watch: Watch, iteration: int) -> bool:
    """A function that returns nothing lets the solve go on."""
    verdict = watch(iteration)
    return isinstance(verdict, bool | np.bool_) and not verdict
