"""Ctrl-C as a request to stop, rather than an exception that could land anywhere."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..files.result import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search. `result` is the best packing that it had found."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"the best packing so far is this exception's .result: {result!r}")
        self.result = result


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` on Ctrl-C or SIGTERM, unless the program handles those in its own way."""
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
