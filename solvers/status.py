"""What a solver reports: the status of its answer, and the log that it prints."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, Protocol, TextIO, TypeAlias

from ..packing.errors import InputError

Outcome: TypeAlias = Literal["converged", "limit", "infeasible", "failed"]
Options: TypeAlias = Mapping[str, object]
Watch: TypeAlias = Callable[[int], object]  # Gets each iteration's number; False stops the solve.


STDOUT, STDERR = 1, 2


@dataclass(frozen=True)
class Status:
    """How a solve ended. Even "converged" means only a local optimum, within tolerances."""

    outcome: Outcome
    reason: str  # Precise and stable, such as "iteration_limit".
    message: str  # The solver's own words.
    iterations: int | None = None
    bound: float | None = None  # From a global solver: no solution has a better objective.


def refuse_watch(solver: str, watch: Watch | None) -> None:
    if watch is not None:
        raise InputError(f'{solver} does not show its iterates to watch; use "ipopt" or "slsqp"')


class Session(Protocol):
    """A solver attached to one model. Between solves, only values and bounds may change."""

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
    ) -> Status:
        """Start from the variables' values, and leave the answer in them.

        `options` hold for this solve alone, over those that the solver was attached with.
        """


@contextmanager
def _redirected(channel: int, file: BinaryIO) -> Iterator[None]:
    """Point a file descriptor of the process at a file, which catches compiled code's prints."""
    sys.stdout.flush()
    original = os.dup(channel)
    os.dup2(file.fileno(), channel)
    try:
        yield
    finally:
        os.dup2(original, channel)
        os.close(original)


@contextmanager
def silenced(channel: int = STDOUT) -> Iterator[None]:
    with Path(os.devnull).open("wb") as nowhere, _redirected(channel, nowhere):
        try:
            yield
        finally:
            sys.stdout.flush()


@contextmanager
def diverted(*streams: TextIO) -> Iterator[Callable[[], None]]:
    """Send what the process prints to `streams`: at the end, and whenever its value is called."""
    with tempfile.TemporaryFile(buffering=0) as file:  # A pipe would fill up, and hang.
        passed = 0

        def pass_on() -> None:
            nonlocal passed
            file.seek(passed)
            text = file.read()
            passed += len(text)
            for stream in streams:
                stream.write(text.decode(errors="replace"))

        try:
            with _redirected(STDOUT, file):
                yield pass_on
        finally:
            pass_on()


@contextmanager
def shown(tee: bool) -> Iterator[Callable[[], None]]:
    """Let a log reach `sys.stdout`, even where that is a notebook's cell or a string."""
    if tee and not _is_the_process_output(sys.stdout):
        with diverted(sys.stdout) as pass_on:
            yield pass_on
    else:
        if tee:
            sys.stdout.flush()
        yield lambda: None


def _is_the_process_output(stream: TextIO) -> bool:
    try:
        return stream.fileno() == STDOUT
    except (AttributeError, OSError, ValueError):
        return False
