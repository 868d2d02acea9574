"""An experiment's folder. The result files are the state: a run is done when its file is there."""

import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ...files.atomic import write_text
from ...files.result import Result, load
from ...files.text import read_text
from ...packing.errors import InputError
from ..processes.signals import stopping_on_signals
from ..progress import Progress
from .job import Job

RESULT_NAME = re.compile(r"(count|shrink)-(.+-)?[0-9a-f]{16}\.json")
LEFTOVER = re.compile(r"\..+\.[0-9a-f]{8}\.tmp")  # Half a file, from a process that was killed.
TABLE_STATE = "table.json"  # What marks the folder of `ballpack table`.
ADOPTED = "adopted.txt"
MAX_ADOPTED_BYTES = 50_000_000


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in {folder}: {cause}") from None


@contextmanager
def occupying(folder: Path, progress: Progress) -> Iterator[None]:
    """One invocation at a time, which SIGTERM ends as Ctrl-C does.

    The system releases the lock however its holder ends.
    """
    lock, signals = FileLock(folder / ".lock"), iter([signal.SIGINT])

    def interrupt() -> None:
        if next(signals, None):  # A second one would land in the tidying up.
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


class Store:
    """Finds and keeps the result of each job.

    Version 0.1.0 hashed a user's function, and not its whole file. A result under such a former
    name is adopted by the first job that asks for it, and adopted.txt binds it to that job's name.
    So it counts for the file as it was then, and for no later edit.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        ledger = folder / ADOPTED
        text = read_text(ledger, MAX_ADOPTED_BYTES) if ledger.is_file() else ""
        self._bound: dict[str, str] = dict(re.findall(r"^(\S+) stands for (\S+)$", text, re.M))
        self._recorded = len(self._bound)

    def find(self, job: Job) -> tuple[Result, str] | None:
        """Its result, and the name of that file."""
        if result := valid_result(self._folder / job.file):
            return result, job.file
        former = job.former_file
        if not former or self._bound.get(former, job.file) != job.file:
            return None
        if result := valid_result(self._folder / former):
            self._bound[former] = job.file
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

    def save(self, job: Job, result: Result, progress: Progress) -> None:
        """An earlier try's packing is kept beside it, if that is the better one."""
        path = self._folder / job.file
        earlier = valid_result(path)
        if earlier and (-earlier.count, earlier.ratio) < (-result.count, result.ratio):
            earlier.save(kept := spare_path(path, "kept"))
            progress.notice(f"An earlier try found a better packing, which is kept as {kept}.")
        result.save(path)
