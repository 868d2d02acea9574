"""What may act at any moment of a run: Ctrl-C, and steps that are repeated beside the search."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..files.result import Result
from ..packing.budget import POLL


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search. `result` is the best packing that it had found."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"the best packing so far is this exception's .result: {result!r}")
        self.result = result


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and SIGTERM call `stop` and raise nothing, unless the program handles them itself."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    if threading.current_thread() is not threading.main_thread():
        usual = {}
    taken = {number: h for number, h in usual.items() if signal.getsignal(number) is h}
    for number in taken:
        signal.signal(number, lambda *_: stop())
    try:
        yield
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)


@contextmanager
def repeated(step: Callable[[], float | None]) -> Iterator[None]:
    """Repeat a step in a thread. It may return the seconds to wait for the next."""
    done = threading.Event()

    def repeat() -> None:
        pause = None
        while not done.wait(pause or 2 * POLL):
            pause = step()

    (thread := threading.Thread(target=repeat)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
