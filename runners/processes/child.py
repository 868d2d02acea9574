"""A worker process: it answers calls from its standard input, and never outlives its parent."""

import ctypes
import importlib
import os
import pickle
import queue
import signal
import sys
import threading
from types import ModuleType
from typing import Any, BinaryIO

import cloudpickle

from ...packing.errors import BallpackError

PR_SET_PDEATHSIG = 1


class _OnFirstUse(ModuleType):
    """Stands in for a module until something in it is asked for."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def _listen(source: BinaryIO, calls: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            calls.put(pickle.load(source))
    finally:  # The parent is gone. So goes this process, and any solver executable that it ran.
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


def serve() -> None:
    if sys.platform == "linux":  # Native code that holds the interpreter would starve `_listen`.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    # Pyomo imports this without using it, which would take a third of a worker's start.
    sys.modules.setdefault("scipy.stats", _OnFirstUse("scipy.stats"))
    # The pipes move to other descriptors, so that what a solver prints goes to standard error.
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, calls), daemon=True).start()
    while True:
        call = calls.get()
        try:
            function, arguments = pickle.loads(call)
            answer = cloudpickle.dumps((True, function(*arguments)))
        except BallpackError as error:
            answer = pickle.dumps((False, type(error)(str(error))))
        except Exception as error:
            answer = pickle.dumps((False, f"{type(error).__name__}: {error}"))
        sys.stdout.flush()
        answers.write(answer)
        answers.flush()
