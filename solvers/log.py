"""Catch what a compiled solver prints. A file takes it: a pipe would fill up, and hang."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

STDOUT, STDERR = 1, 2


@contextmanager
def diverted(*streams: TextIO, channel: int = STDOUT) -> Iterator[Callable[[], None]]:
    """Send a channel of the process to `streams`: at the end, and whenever its value is called."""
    with tempfile.TemporaryFile(buffering=0) as file:
        passed = 0

        def pass_on() -> None:
            nonlocal passed
            file.seek(passed)
            text = file.read()
            passed += len(text)
            for stream in streams:
                stream.write(text.decode(errors="replace"))

        sys.stdout.flush()
        original = os.dup(channel)
        os.dup2(file.fileno(), channel)
        try:
            yield pass_on
        finally:
            os.dup2(original, channel)
            os.close(original)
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
