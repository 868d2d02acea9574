"""The folder of an experiment or a table: its lock, results.csv, and which files are ours."""

import csv
import math
import re
import signal
import time
from collections.abc import Collection, Iterator, Sequence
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
from .rows import FIGURES, START_FIGURES, SWEPT, Row

MAX_BYTES = 100_000_000
RESULTS, STARTS = "results.csv", "starts.csv"
REWRITE_EVERY = 5.0  # Seconds between rewrites of results.csv while runs are under way.
TABLE_STATE = "table.json"  # What marks the folder of `ballpack table`.
RESULT_NAME = re.compile(r"\w+-(.+-)?[0-9a-f]{16,20}\.json")
LEFTOVER = re.compile(r"\..+\.[0-9a-f]{8}\.tmp")  # Half a file, from a process that was killed.
# Besides `FIGURES` and the options, results.csv has these columns for free radii and for tables.
OTHER_COLUMNS = ("sum_of_radii", "objective_value", "size", "runs", "record", "verdict")
# How the summaries that ballpack writes begin, in Markdown and in LaTeX.
SUMMARY = re.compile(
    r"(# .*\s+(.*\s+)?\| |\\begin\{tabular\}.*\s+\\hline\s+)"
    r"(.*median s to target|count . \S+ . density)|% Written by ballpack"
)
OTHER_OUTPUTS = re.compile(
    r"(quality|answer|time|gap|convergence|time-to-target|success|profile(-iterations)?|density)"
    r"\.(png|svg|pdf)|table\.(html|json)"
)


def read_results_file(folder: Path) -> list[Row]:
    """Its cells as text. A spreadsheet may have saved it since, with another separator."""
    text = read_text(folder / RESULTS, MAX_BYTES)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    lines = csv.DictReader(text.split("\n"), delimiter=separator, restval="")
    with suppress(csv.Error):
        if {"ratio", "status", "file"} <= {*(lines.fieldnames or ())}:
            return [line for line in lines if line["status"]]
    raise InputError(f"{folder / RESULTS} is no table with the columns ratio, status and file")


def check_own_files(folder: Path, use: str = "report", columns: Collection[str] = ()) -> None:
    """Refuse a folder in which an "experiment", a "table" or a "report" would replace a file that
    ballpack did not write. Plots bear no mark, and count as ours beside our other files.

    `columns` are further ones that results.csv may have.
    """
    names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    summaries = [name for name in names if name in ("summary.md", "summary.tex")]
    foreign = [name for name in summaries if not SUMMARY.match(_beginning(folder / name))]
    listing = _listing_kind(folder / RESULTS, columns) if RESULTS in names else None
    is_table = listing == "table" or '"ballpack-table/' in _beginning(folder / TABLE_STATE)
    if use == "experiment" and is_table:
        raise InputError(f"{folder} holds a table of records; give the experiment another out")
    if use == "table" and listing == "experiment":
        raise InputError(f"{folder} has a {RESULTS} that is not a table's; use another --out")
    if use != "report" and RESULTS in names and listing is None:
        foreign.append(RESULTS)
    if use == "experiment" and STARTS in names and not _header(folder / STARTS) >= {*START_FIGURES}:
        foreign.append(STARTS)
    if not (summaries or listing or is_table or any(map(RESULT_NAME.fullmatch, names))):
        foreign += filter(OTHER_OUTPUTS.fullmatch, names)
    if foreign:
        raise InputError(
            f"{folder / foreign[0]} is not as ballpack writes it, and would be replaced; "
            "move it, or choose another out"
        )


def _beginning(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return stream.read(4096).decode("utf-8-sig", errors="replace")
    except OSError:
        return ""


def _header(path: Path) -> set[str]:
    """A spreadsheet may have saved the file since we wrote it."""
    return set(re.split(r"[,;\t]", _beginning(path).partition("\n")[0].strip().replace('"', "")))


def _listing_kind(path: Path, columns: Collection[str]) -> str | None:
    """What wrote this results.csv, going by its header."""
    names = {name.removeprefix("result_") for name in _header(path) if not SWEPT.fullmatch(name)}
    ours = {*OPTIONS, *FIGURES, *OTHER_COLUMNS, *columns}
    if not {"count", "ratio", "status", "file", "certificate"} <= names <= ours:
        return None
    return "table" if "runs" in names else "experiment"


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
            lock.acquire(timeout=0)
        except Timeout:
            progress.notice(f"Another ballpack is using {folder}; waiting for it.")
            lock.acquire()
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}") from None
        try:
            for path in folder.iterdir():
                if LEFTOVER.fullmatch(path.name):
                    path.unlink(missing_ok=True)
            yield
        finally:
            lock.release()


def valid_result(path: Path) -> Result | None:
    """`None` for a file that is missing, damaged or invalid."""
    try:
        result = load(path)
    except InputError:
        return None
    return result if result.certificate.valid else None


class Sheet:
    """A CSV file. Every row is in a result file too, so the runs go on if it cannot be written."""

    def __init__(self, path: Path, progress: Progress) -> None:
        self._path, self._progress = path, progress
        self._tried_at, self._is_stale = -math.inf, False

    def is_due(self) -> bool:
        return time.monotonic() > self._tried_at + REWRITE_EVERY

    def write(self, rows: Sequence[Row], header: Sequence[str] = ()) -> None:
        lines = [header or list(rows[0]), *(row.values() for row in rows)]
        text = "".join(",".join(map(_cell, line)) + "\r\n" for line in lines)
        try:
            # Excel reads UTF-8 only after a byte-order mark, which ASCII is better off without.
            write_text(self._path, text if text.isascii() else "\ufeff" + text)
            self._is_stale = False
        except InputError as error:
            if not self._is_stale:
                self._progress.note(
                    f"{error}. The runs go on and are saved. If a spreadsheet has it open, close "
                    "that; repeating this command brings the file up to date."
                )
            self._is_stale = True
        self._tried_at = time.monotonic()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return as_cell(" ".join(value.splitlines()))
    return "" if value is None else str(value)
