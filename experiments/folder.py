"""The folder of an experiment or a table: its lock, its CSV files, and which files are ours."""

import csv
import math
import re
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..files.atomic import write_text
from ..files.result import Result, load
from ..files.text import as_cell, read_text
from ..packing.errors import InputError
from ..runners.progress import Progress
from ..runners.signals import stopping_on_signals
from ..runners.stating.options import OPTIONS
from .runs import FIGURES, SWEPT, Row

MAX_BYTES = 100_000_000
RESULTS, STARTS, TABLE_STATE = "results.csv", "starts.csv", "table.json"
REWRITE_EVERY = 5.0  # Seconds between rewrites of results.csv while runs are under way.
RESULT_NAME = re.compile(r"\w+-(.+-)?[0-9a-f]{16,20}\.json")
START_FIGURES = (
    *("count", "start", "sum_before", "sum_after", "fits", "iterations", "seconds", "outcome"),
)
# Besides `FIGURES` and the options, results.csv has these columns for free radii and for tables.
OTHER_COLUMNS = ("sum_of_radii", "objective_value", "size", "runs", "record", "verdict")
HEADINGS = r"(.*median s to target|count . \S+ . density)"  # Of a summary's first table.
# What the beginning of each of these files has, in any release, where ballpack wrote it.
MARKS = {
    "summary.md": rf"\A# .*\s+(.*\s+)?\| {HEADINGS}",
    "summary.tex": rf"\A(% Written by ballpack|\\begin.tabular.*\s+\\hline\s+{HEADINGS})",
    STARTS: r"\A.*" + r"\W+".join(START_FIGURES[1:]),
    TABLE_STATE: '"ballpack-table/',
}
UNMARKED = re.compile(
    r"(quality|answer|time|gap|convergence|time-to-target|success|profile(-iterations)?|density)"
    r"\.(png|svg|pdf)|table\.(html|json)"
)


def check_own_files(folder: Path, use: str = "report", column: str = "") -> None:
    """Refuse a folder in which an "experiment", a "table" or a "report" would replace a file that
    ballpack did not write. `column` is a further one that results.csv may have."""
    names = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    ours = {name for name, mark in MARKS.items() if re.search(mark, _beginning(folder / name))}
    ours |= set(filter(RESULT_NAME.fullmatch, names))
    headings = re.split(r"[,;\t]", _beginning(folder / RESULTS).partition("\n")[0])
    header = {heading.strip(' "\r').removeprefix("result_") for heading in headings}
    added = header - {*OPTIONS, *FIGURES, *OTHER_COLUMNS, column, *filter(SWEPT.match, header)}
    if {"count", "ratio", "status", "file", "certificate"} <= header and not added:
        ours.add(RESULTS)
    if use == "experiment" and (TABLE_STATE in ours or (RESULTS in ours and "runs" in header)):
        raise InputError(f"{folder} holds a table of records; give the experiment another out")
    if use == "table" and RESULTS in ours and "runs" not in header:
        raise InputError(f"{folder} has a {RESULTS} that is not a table's; use another --out")
    sheets = {"experiment": [RESULTS, STARTS], "table": [RESULTS], "report": []}[use]
    # Plots bear no mark, and count as ours beside our other files.
    unmarked = () if ours else filter(UNMARKED.fullmatch, names)
    for name in sorted(names & {"summary.md", "summary.tex", *sheets, *unmarked} - ours):
        raise InputError(
            f"{folder / name} is not as ballpack writes it, and would be replaced; "
            "move it, or choose another out"
        )


def _beginning(path: Path) -> str:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(4096).decode("utf-8-sig", errors="replace")
    return ""


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in {folder}: {cause}") from None


@contextmanager
def occupying(folder: Path, progress: Progress) -> Iterator[None]:
    """Lock the folder for one call at a time, and let SIGTERM end that call as Ctrl-C does.

    The system releases the lock however its holder ends.
    """
    lock, signals = FileLock(folder / ".lock"), iter([signal.SIGINT])

    def interrupt() -> None:
        if next(signals, None):  # A second one would interrupt the tidying up.
            raise KeyboardInterrupt

    with stopping_on_signals(interrupt):
        make_folder(folder)
        try:
            held = lock.acquire(timeout=0)
        except Timeout:
            progress.notice(f"Another ballpack is using {folder}; waiting for it.")
            held = lock.acquire()
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}") from None
        with held:
            for path in folder.glob(f".*.{'[0-9a-f]' * 8}.tmp"):  # Left by a killed process.
                path.unlink(missing_ok=True)
            yield


def valid_result(path: Path) -> Result | None:
    """`None` for a file that is missing, damaged or invalid."""
    with suppress(InputError):
        return result if (result := load(path)).certificate.valid else None
    return None


def read_results_file(folder: Path) -> list[Row]:
    """Its cells as text. A spreadsheet may have saved it since, with another separator."""
    text = read_text(folder / RESULTS, MAX_BYTES)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    lines = csv.DictReader(text.split("\n"), delimiter=separator, restval="")
    with suppress(csv.Error):
        if {"ratio", "status", "file"} <= {*(lines.fieldnames or ())}:
            return [line for line in lines if line["status"]]
    raise InputError(f"{folder / RESULTS} is no table with the columns ratio, status and file")


class Sheet:
    """A CSV file. Every row is in a result file too, so the runs go on if it cannot be written."""

    def __init__(self, path: Path, progress: Progress) -> None:
        self._path, self._progress = path, progress
        self._tried_at, self._has_failed = -math.inf, False

    def is_due(self) -> bool:
        return time.monotonic() > self._tried_at + REWRITE_EVERY

    def write(self, rows: Sequence[Row], header: Sequence[str] = ()) -> None:
        lines = [header or list(rows[0]), *(row.values() for row in rows)]
        text = "".join(",".join(map(_cell, line)) + "\r\n" for line in lines)
        try:
            # Excel reads UTF-8 only after a byte-order mark, which ASCII is better off without.
            write_text(self._path, text if text.isascii() else "\ufeff" + text)
        except InputError as error:
            if not self._has_failed:
                self._progress.note(
                    f"{error}. The runs go on and are saved. If a spreadsheet has it open, close "
                    "that; repeating this command brings the file up to date."
                )
            self._has_failed = True
        self._tried_at = time.monotonic()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return as_cell(" ".join(value.splitlines()))
    return "" if value is None else str(value)
