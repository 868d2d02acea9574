"""The `ballpack` program: errors become one line and an exit status."""

import atexit
import gc
import importlib
import io
import os
import sys
import time
from collections.abc import Sequence

from ..packing.errors import BallpackError, SolverError
from ..runners.stating.options import TASKS
from .flags import COMMANDS, parse

# How a lack of memory shows where it is no MemoryError: in loading a library, or starting a thread.
STARVED = ("failed to map segment", "allocate memory", "can't start new thread", "bad_alloc")


def main(words: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal has Greek letters.
        sys.stdout.reconfigure(errors="replace")
    if "numpy" not in sys.modules:  # Its threads would only fight ours, and each reserves memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if words is None:  # Python would look through all of Numba's objects for garbage as it ends.
        atexit.register(gc.freeze)
    try:
        arguments = parse(sys.argv[1:] if words is None else words)
        arguments.began = time.monotonic()  # The imports count against --time too.
        name = arguments.command
        module = importlib.import_module(f".commands.{COMMANDS[name].module}", __name__)
        status: int = getattr(module, "search" if name in TASKS else name)(arguments)
        sys.stdout.flush()
    except BallpackError as error:
        print("ballpack:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 3 if isinstance(error, SolverError) else 2
    except KeyboardInterrupt:
        print("ballpack: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if not _is_lack_of_memory(error):
            raise
        print("ballpack: out of memory; free some, or ask for fewer spheres", file=sys.stderr)
        return 2
    return status


def _is_lack_of_memory(error: BaseException | None) -> bool:
    return error is not None and (
        isinstance(error, MemoryError)
        or any(words in str(error) for words in STARVED)
        or _is_lack_of_memory(error.__cause__ or error.__context__)
    )
