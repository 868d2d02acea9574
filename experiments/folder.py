"""The folder of an experiment or a table: its lock, its result files and results.csv."""

import json
import math
import re
import signal
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock, Timeout

from ..files.atomic import write_text
from ..files.result import Result, load
from ..files.text import Line, as_cell, read_bytes, read_lines, read_text, without_comments
from ..packing.errors import InputError
from ..runners.progress import Progress
from ..runners.signals import stopping_on_signals
from ..runners.stating.options import OPTIONS, TASKS
from .plan import RunSpec

Row: TypeAlias = dict[str, Any]

MAX_BYTES = 100_000_000
RESULTS = "results.csv"
REWRITE_EVERY = 5.0  # Seconds between rewrites of results.csv while runs are under way.
TABLE_STATE = "table.json"  # What marks the folder of `ballpack table`.
ADOPTED = "adopted.txt"
RESULT_NAME = re.compile(rf"({'|'.join(TASKS)})-(.+-)?[0-9a-f]{{16}}\.json")
LEFTOVER = re.compile(r"\..+\.[0-9a-f]{8}\.tmp")  # Half a file, from a process that was killed.

# The columns after the grid's keys. Scripts read them by position, so a new one goes at the end.
FIGURES = (
    *("count", "ratio", "seconds", "status", "file", "density", "certificate", "maximum"),
    *("message", "stage", "stopped", "found_after", "solves", "iterations", "outcomes"),
    "packed_in",
)
GROW_FIGURES = ("sum_of_radii", "objective_value")
TABLE_FIGURES = ("size", "runs", "record", "gap", "verdict")
# How the summaries that ballpack writes begin, in Markdown and in LaTeX.
SUMMARY = re.compile(
    r"(# .*\s+\| |\\begin\{tabular\}.*\s+\\hline\s+)"
    r"(.*median s to target|count . \S+ . density)"
)
OTHER_OUTPUTS = re.compile(
    r"(quality|answer|time|gap|convergence|time-to-target|success|profile|density)\.(png|svg|pdf)"
    r"|table\.(html|json)"
)


def read_sheet(
    path: Path, needed: Mapping[str, Collection[str]]
) -> list[tuple[Line, dict[str, str]]]:
    """Each line under the header, with its cells by name. `needed` gives columns' spellings."""
    data = read_bytes(path, MAX_BYTES)
    standard = {spelling: name for name, spellings in needed.items() for spelling in spellings}
    try:
        lines = read_lines(data)
        for at, marked in enumerate(lines):
            line = marked._replace(text=marked.text.lstrip("#% "))
            mark = "\t" if "\t" in line.text else line.separator()
            names = [name.lower() for name in line.fields(mark)]
            names = [
                name if standard.get(name) in names else standard.get(name, name) for name in names
            ]
            if needed.keys() <= set(names):
                for name in needed:
                    if names.count(name) > 1:
                        raise line.error(f"two columns are named {name}; keep one")
                rows = without_comments(lines[at + 1 :])
                return [(row, _cells(row, names, mark)) for row in rows]
        raise InputError(f"it needs a header with the columns {' and '.join(needed)}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _cells(line: Line, names: list[str], mark: str | None) -> dict[str, str]:
    fields = line.fields(mark)
    if len(fields) > len(names) and mark:
        raise line.error(f"it has {len(fields)} values under {len(names)} names; a stray {mark!r}?")
    return dict.fromkeys(names, "") | dict(zip(names, fields, strict=False))


def check_own_files(folder: Path, use: str = "report") -> None:
    """Refuse a folder in which an "experiment", a "table" or a "report" would replace a file that
    ballpack did not write. Plots bear no mark, and count as ours beside our other files."""
    names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    summaries = [name for name in ("summary.md", "summary.tex") if name in names]
    foreign: list[str] = [
        name for name in summaries if not SUMMARY.match(_beginning(folder / name))
    ]
    listing = _listing_kind(folder / RESULTS) if RESULTS in names else None
    is_table = listing == "table" or '"ballpack-table/' in _beginning(folder / TABLE_STATE)
    if use == "experiment" and is_table:
        raise InputError(f"{folder} holds a table of records; give the experiment another out")
    if use == "table" and listing == "experiment":
        raise InputError(f"{folder} has a {RESULTS} that is not a table's; use another --out")
    if use != "report" and RESULTS in names and listing is None:
        foreign.append(RESULTS)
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


def _listing_kind(path: Path) -> str | None:
    """What wrote this results.csv, going by its header. A spreadsheet may have saved it since."""
    names = set(re.split(r"[,;\t]", _beginning(path).partition("\n")[0].strip().replace('"', "")))
    figures = {*FIGURES, *GROW_FIGURES, *TABLE_FIGURES}
    ours = {*OPTIONS, *figures, *(column(name, [name]) for name in figures)}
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


def spare_path(path: Path, word: str) -> Path:
    """A free name beside it, such as 13.kept-1.json."""
    number = 1
    while (spare := path.with_name(f"{path.stem}.{word}-{number}{path.suffix}")).exists():
        number += 1
    return spare


class ResultStore:
    """Finds and saves the result of each run.

    Some stored results are named by a hash of their initializer's function alone, and not of its
    whole file. The first run that matches such a result adopts it, and adopted.txt records the
    run's present name. So the result counts for the file as it was then, and for no later edit.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        adopted = folder / ADOPTED
        text = read_text(adopted, MAX_BYTES) if adopted.is_file() else ""
        self._bound: dict[str, str] = dict(re.findall(r"^(\S+) stands for (\S+)$", text, re.M))
        self._recorded = len(self._bound)

    def find(self, spec: RunSpec) -> tuple[Result, str] | None:
        """Its result, and the name of that file."""
        if result := valid_result(self._folder / spec.file):
            return result, spec.file
        former = spec.former_file
        if not former or self._bound.get(former, spec.file) != spec.file:
            return None
        if result := valid_result(self._folder / former):
            self._bound[former] = spec.file
        return (result, former) if result else None

    def record_adoptions(self, progress: Progress) -> None:
        if fresh := len(self._bound) - self._recorded:
            lines = [f"{former} stands for {file}\n" for former, file in self._bound.items()]
            write_text(self._folder / ADOPTED, "".join(lines))
            self._recorded = len(self._bound)
            progress.notice(
                f"{fresh} results know only their initializer's own source, and are taken to hold "
                "for the rest of its file as it is. Any further edit runs them again."
            )

    def save(self, spec: RunSpec, result: Result, progress: Progress) -> None:
        """An earlier try's packing is kept beside it, if that is the better one."""
        path = self._folder / spec.file
        earlier = valid_result(path)
        if earlier and _merit(earlier) > _merit(result):
            earlier.save(kept := spare_path(path, "kept"))
            progress.notice(f"An earlier try had a better figure, and is kept as {kept}.")
        result.save(path)


def _merit(result: Result) -> tuple[float, ...]:
    """Of two results of one run, whatever its task, the better has the higher."""
    return result.count, result.provenance.get("objective_value", 0.0), result.density


def trouble_of(result: Result) -> Mapping[str, Any] | None:
    """The status, the message and whether to retry, of a run that did not do what was asked."""
    history = result.provenance
    if isinstance(trouble := history.get("trouble"), Mapping):
        return {"status": "failed", "message": "", "retry": True, **trouble}
    failure = str(history.get("failure", ""))
    if history.get("solves", {}).get("worker_failed"):
        status = "crashed" if failure.startswith("the worker ended") else "failed"
        return {"status": status, "message": failure, "retry": True}
    # Results without a trace are from before runs reported their own trouble.
    if "trace" not in history and failure.startswith("stopped while compiling"):
        return {"status": "not searched", "message": "its time went into compiling", "retry": True}
    if "trace" not in history and history.get("stopped") == "model too large":
        return {"status": "too large", "message": "too large for the solver", "retry": False}
    return None


def column(figure: str, keys: Collection[str]) -> str:
    """The column of a computed figure. Where a key of the grid has its name, it gets a prefix.

    The exception is `count`, since a run that is given a count also returns it.
    """
    return f"result_{figure}" if figure in keys and figure != "count" else figure


def blank_row(task: str, labels: Mapping[str, Any], status: str, message: str = "") -> Row:
    """The row of a run that has no result. `labels` are its values of the grid's keys."""
    cells = {key: _label(value) for key, value in labels.items()}
    figures = [column(name, labels) for name in (*FIGURES, *GROW_FIGURES * (task == "grow"))]
    return cells | dict.fromkeys(figures) | cells | {"status": status, "message": message}


def result_row(task: str, labels: Mapping[str, Any], result: Result, file: str) -> Row:
    history, trouble = result.provenance, trouble_of(result) or {"status": "ok", "message": ""}
    solves, found_after = history.get("solves", {}), history.get("found_after")
    figures = {
        "count": result.count,
        "ratio": result.ratio,
        "seconds": round(history.get("seconds", 0.0), 3),
        "file": file,
        "density": result.density,
        "certificate": result.certificate.kind,
        "maximum": result.proof is not None,
        "stage": history.get("stage"),
        "stopped": history.get("stopped"),
        "found_after": None if found_after is None else round(found_after, 3),
        "solves": sum(solves.values()),
        "iterations": history.get("iterations", None if solves else 0),
        "outcomes": "; ".join(f"{times} {reason}" for reason, times in sorted(solves.items())),
        "packed_in": str(result.container),
    }
    if task == "grow":
        figures["sum_of_radii"] = math.fsum(result.radii)
        figures["objective_value"] = history.get("objective_value")
    row = blank_row(task, labels, trouble["status"], trouble["message"])
    return row | {column(name, labels): value for name, value in figures.items()}


def _label(value: object) -> object:
    if isinstance(value, Mapping):
        return json.dumps(value)
    if isinstance(value, list | tuple):
        return " ".join(f"{each:.15g}" if isinstance(each, float) else str(each) for each in value)
    return value


def _cell(value: object) -> str:
    if isinstance(value, str):
        return as_cell(" ".join(value.splitlines()))
    return "" if value is None else str(value)


class ResultsFile:
    """results.csv. Every row is in a result file too, so the runs go on if it cannot be written."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self._path, self._progress = folder / RESULTS, progress
        self._tried_at, self._is_stale = -math.inf, False

    def is_due(self) -> bool:
        return time.monotonic() > self._tried_at + REWRITE_EVERY

    def write(self, rows: Sequence[Row]) -> None:
        lines = [list(rows[0]), *(list(row.values()) for row in rows)]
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


def group(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups
