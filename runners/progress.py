"""What a person watching sees, on standard error."""

import math
import shutil
import sys
from typing import Any

BAR = "{percentage:3.0f}%|{bar:16}| {remaining} left  {desc}"
NO_BAR = "{elapsed}  {desc}"  # For work whose end is not known.


class Progress:
    """A bar with the time left, on a terminal. Elsewhere, only the notices and notes appear."""

    def __init__(self, quiet: bool, notes: bool | None = None) -> None:
        """`notes` says whether to print those, where that differs from the rest."""
        self._quiet, self._notes = quiet, not quiet if notes is None else notes
        self.live = not quiet and sys.stderr is not None and sys.stderr.isatty()
        self._bar: Any = None

    def show(self, line: str, done: float = 0, total: float | None = None) -> None:
        """`done` of `total`, in any unit. The time left follows from the pace so far."""
        if not self.live:
            return
        total = total if total and total < math.inf else None
        done = min(done, total or 0)
        if (bar := self._bar) is None:
            from tqdm import tqdm  # Only a terminal is worth its import.

            width, height = shutil.get_terminal_size()  # tqdm draws nothing on one of 0 by 0.
            look: dict[str, Any] = {"ncols": width - 1, "nrows": height, "bar_format": NO_BAR}
            bar = self._bar = tqdm(initial=done, leave=False, smoothing=0, **look)
        bar.n, bar.total, bar.bar_format = done, total, BAR if total else NO_BAR
        bar.set_description_str(line)

    def clear(self) -> None:
        bar, self._bar = self._bar, None
        if bar is not None:
            bar.close()

    def notice(self, line: str) -> None:
        """News of the work."""
        if not self._quiet:
            self._print(line)

    def note(self, text: str) -> None:
        """Something that the user must know about the result."""
        if self._notes:
            self._print(f"note: {text}")

    def _print(self, line: str) -> None:
        if (bar := self._bar) is not None:
            bar.write(line, file=sys.stderr)
        else:
            print(line, file=sys.stderr, flush=True)
