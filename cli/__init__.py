"""The `ballpack` program: errors become one line and an exit status."""

import atexit
import errno
import gc
import importlib
import io
import os
import sys
import time
from collections.abc import Sequence
from typing import Any, TextIO

from ..packing.errors import BallpackError, InputError, SolverError
from . import flags

# How a lack of memory shows where it is no MemoryError: in loading a library, or starting a thread.
STARVED = ("failed to map segment", "allocate memory", "can't start new thread", "bad_alloc")


class _Output(io.FileIO):
    """A pipe or a file. Once it fails, it takes whatever is written, so that the work goes on."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            # A reader such as `head` has seen enough. Windows calls that an invalid argument.
            if error.errno in (errno.EPIPE, errno.EINVAL) or self.fileno() != 1:
                return len(data)
            raise InputError(f"cannot write the output: {error.strerror}") from None


def _sturdy(stream: TextIO | None) -> TextIO:
    """The same stream, unless it is redirected: then one that survives its reader."""
    if stream is None:  # The shell closed it.
        return io.TextIOWrapper(_Output(os.devnull, "w"), "utf-8")
    if stream.isatty() or not any(stream is own for own in (sys.__stdout__, sys.__stderr__)):
        return stream
    output = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(output, stream.encoding, stream.errors, line_buffering=True)


def main(words: Sequence[str] | None = None) -> int:
    if words is None:  # Then the process is ours.
        sys.stdout, sys.stderr = _sturdy(sys.stdout), _sturdy(sys.stderr)
        # Python would look through all of Numba's objects for garbage as it ends.
        atexit.register(gc.freeze)
        # NumPy's threads would only fight ours, and each reserves memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal has Greek letters.
        sys.stdout.reconfigure(errors="replace")
    try:
        given = vars(flags.parse(sys.argv[1:] if words is None else words))
        name, began = given.pop("command"), time.monotonic()  # Imports count against --time too.
        module = vars(importlib.import_module(f".commands.{given.pop('module')}", __name__))
        status = module[name](**given) if name in module else module["search"](name, began, **given)
        sys.stdout.flush()
        return int(status)
    except BallpackError as error:
        print("ballpack:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 3 if isinstance(error, SolverError) else 2
    except KeyboardInterrupt:
        print("ballpack: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if not _is_lack_of_memory(error):
            raise
        print("ballpack: out of memory; free some, or ask for fewer spheres", file=sys.stderr)
        return 2


def _is_lack_of_memory(error: BaseException | None) -> bool:
    return error is not None and (
        isinstance(error, MemoryError)
        or any(words in str(error) for words in STARVED)
        or _is_lack_of_memory(error.__cause__ or error.__context__)
    )
