"""What every solver is given, and what it reports."""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from .logs import Log, LogFile

Outcome: TypeAlias = Literal["converged", "limit", "infeasible", "failed"]
Options: TypeAlias = Mapping[str, object]
Watch: TypeAlias = Callable[[int], object]  # Gets each iteration's number; False stops the solve.


@dataclass(frozen=True)
class Status:
    """How a solve ended. Even "converged" means only a local optimum, within tolerances."""

    outcome: Outcome
    reason: str  # Precise and stable, such as "iteration_limit".
    message: str  # The solver's own words.
    iterations: int | None = None
    bound: float | None = None  # From a global solver: no solution has a better objective.


class Call(NamedTuple):
    """What one solve is given."""

    time: float | None
    options: Options
    watch: Watch | None
    log: Log


class Session(ABC):
    """A solver attached to one model. Between solves, only values and bounds may change."""

    # What the options ask of the log. The solver itself would overwrite its file at each solve.
    is_verbose = False
    output_file: LogFile = None

    @abstractmethod
    def run(self, call: Call) -> Status: ...

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
        logfile: LogFile = None,
    ) -> Status:
        """Start from the variables' values, and leave the answer in them.

        `options` hold for this solve alone, over those that the solver was attached with.
        `tee` prints the log, and `logfile` has it appended.
        """
        with Log(tee or self.is_verbose, logfile, self.output_file) as log:
            return self.run(Call(time, options or {}, watch, log))


def may_catch_ctrl_c() -> bool:
    """Not in another thread than the main one, nor where the program has a handler of its own."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return is_usual and threading.current_thread() is threading.main_thread()
