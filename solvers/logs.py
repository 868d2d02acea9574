"""Where a solver's log goes.

Standard output and standard error belong to the user's program, whose other threads may be writing
to them. So a solver is told to write into a file of its own, wherever it can be.
"""

import io
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TextIO, TypeAlias

from ..packing.errors import InputError

LogFile: TypeAlias = str | os.PathLike[str] | None

STDOUT, STDERR = 1, 2
_redirecting = threading.RLock()  # Two at once would each restore what the other had put there.


class Log(io.StringIO):
    """One solve's log. With `tee` it goes to `sys.stdout` as it is written.

    On closing, it is added to each file in one piece, so that several processes can share a file.
    """

    def __init__(self, tee: bool, *files: LogFile) -> None:
        super().__init__()
        self._screen = sys.stdout if tee else None
        self._scratch: TextIO | None = None
        self.files: set[Path] = set()
        self.keep_in(*files)

    def keep_in(self, *files: LogFile) -> None:
        for file in filter(None, files):
            append_log(file)
            self.files.add(Path(file).resolve())

    @property
    def is_wanted(self) -> bool:
        return bool(self._screen or self.files)

    def write(self, text: str) -> int:
        if self._screen:
            self._screen.write(text)
        return super().write(text)

    def hand_over_screen(self) -> bool:
        """Whether compiled code is to show the log itself. It cannot reach a notebook's cell."""
        with suppress(AttributeError, OSError, ValueError):
            if self._screen and self._screen.fileno() == STDOUT:
                self._screen.flush()
                self._screen = None
                return True
        return False

    @contextmanager
    def scratch_file(self) -> Iterator[str]:
        """The path of a file for compiled code to write to, which `catch_up` reads."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "log.txt")
            with path.open("w+", encoding="utf-8", errors="replace") as self._scratch:
                try:
                    yield str(path)
                finally:
                    self.catch_up()

    def catch_up(self) -> None:
        if self._scratch:
            self.write(self._scratch.read())

    @contextmanager
    def catching_output(self) -> Iterator[None]:
        """For compiled code that can only print. Its log is shown at the end."""
        screen, self._screen = self._screen, None  # An echo would land in the file itself.
        with self.scratch_file() as path, _redirected(STDOUT, path):
            yield
        if screen:
            screen.write(self.getvalue())

    def __exit__(self, *error: object) -> None:
        for path in self.files:
            append_log(path, self.getvalue())


def append_log(path: str | os.PathLike[str], text: str = "") -> None:
    """With no text, this only checks that the file can be written."""
    try:
        with Path(path).open("ab", buffering=0) as file:
            file.write(text.encode())
    except OSError as error:
        raise InputError(f"cannot write the log {path}: {error.strerror}") from None


@contextmanager
def _redirected(channel: int, path: str) -> Iterator[None]:
    """Point a file descriptor of the process at a file, which catches compiled code's prints."""
    from pyomo.common.tee import redirect_fd

    sys.stdout.flush()
    with _redirecting, redirect_fd(channel, path, synchronize=False):
        yield
        sys.stdout.flush()


def silenced(channel: int) -> AbstractContextManager[None]:
    """Drop what the process prints there, unless another thread's words could be lost with it."""
    return _redirected(channel, os.devnull) if threading.active_count() == 1 else nullcontext()
