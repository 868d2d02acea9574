"""What a person watching sees, on standard error."""

import shutil
import sys


class Progress:
    """One line that rewrites itself on a terminal. Elsewhere, only the notices appear."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self.live = not quiet and sys.stderr.isatty()
        self._width = 0

    def show(self, line: str) -> None:
        if self.live:
            line = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line.ljust(self._width)}\r", end="", file=sys.stderr, flush=True)
            self._width = len(line)

    def clear(self) -> None:
        self.show("")

    def notice(self, line: str) -> None:
        if not self._quiet:
            self.clear()
            print(line, file=sys.stderr, flush=True)
