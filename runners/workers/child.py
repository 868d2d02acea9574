"""A worker process: it answers calls from its standard input, and never outlives its parent."""

import _thread
import contextlib
import ctypes
import importlib
import os
import pickle
import queue
import signal
import sys
import sysconfig
from types import ModuleType
from typing import Any, BinaryIO, TypeAlias

import cloudpickle

from ...packing.errors import BallpackError

PR_SET_PDEATHSIG = 1
LIBRARIES = ("site-packages", "dist-packages")
READY = b"ballpack's worker is ready\n"  # Ends whatever Python printed as it started.

# The caller's working folder, and the pickled function with its arguments.
Message: TypeAlias = tuple[str | None, bytes]


class _OnFirstUse(ModuleType):
    """Stands in for a module until something in it is asked for."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def _listen(source: BinaryIO, calls: "queue.SimpleQueue[Message]") -> None:
    try:
        while True:
            if message := pickle.load(source):
                calls.put(message)
            else:
                _thread.interrupt_main()
    finally:  # The parent is gone. So goes this process, and any solver executable that it ran.
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


def _is_the_users(name: str) -> bool:
    """Whether an imported module is neither Python's, an installed package's, nor ours."""
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    package, ours = name.partition(".")[0], __name__.partition(".")[0]
    if not isinstance(file, str) or package == ours or package in sys.stdlib_module_names:
        return False
    return not (file.startswith(sysconfig.get_path("stdlib")) or any(f in file for f in LIBRARIES))


def _answer(folder: str | None, call: bytes) -> tuple[bool, Any]:
    """Whether the call succeeded, and its pickled value or its error."""
    try:
        with contextlib.chdir(folder or os.curdir), contextlib.ExitStack() as stack:
            stack.callback(signal.signal, signal.SIGINT, signal.SIG_IGN)  # Between calls.
            signal.signal(signal.SIGINT, signal.default_int_handler)
            function, arguments = pickle.loads(call)
            return True, cloudpickle.dumps(function(*arguments))
    except BallpackError as error:
        return False, type(error)(str(error))
    except (Exception, KeyboardInterrupt) as error:
        return False, f"{type(error).__name__}: {error}"


def serve() -> None:
    if sys.platform == "linux":  # Native code that holds the interpreter would starve `_listen`.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    # Pyomo imports this without using it, which would take a third of a worker's start.
    sys.modules.setdefault("scipy.stats", _OnFirstUse("scipy.stats"))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout.flush()
    os.write(1, READY)
    # The pipes move to other descriptors, so that what a solver prints goes to standard error.
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: queue.SimpleQueue[Message] = queue.SimpleQueue()
    # Unknown to `threading`, so that solvers see that they have the process to themselves.
    _thread.start_new_thread(_listen, (source, calls))
    os.chdir(os.sep)  # Windows cannot delete a folder in which an idle worker stands.
    seen, has_user_modules = set(sys.modules), False
    while True:
        succeeded, answer = _answer(*calls.get())
        new = sys.modules.keys() - seen
        seen, has_user_modules = seen | new, has_user_modules or any(map(_is_the_users, new))
        sys.stdout.flush()
        pickle.dump((succeeded, answer, has_user_modules), answers)
        answers.flush()
