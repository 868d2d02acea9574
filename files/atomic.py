"""Writing files so that a reader, or a crash, never meets half of one, and nothing is lost."""

import itertools
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from ..packing.errors import InputError

# Within `together`: each complete temporary file, and the one whose place it is to take.
_waiting: ContextVar[dict[Path, Path] | None] = ContextVar("waiting", default=None)


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _temporary(path: Path) -> Path:
    """A new, empty file beside this one, which it may replace and whose mode it has."""
    # Its own bits count too, as root may write anything.
    is_writable = path.is_file() and path.stat().st_mode & 0o222 and os.access(path, os.W_OK)
    if path.exists() and not is_writable:
        raise OSError(0, "it is read-only, or not a plain file")
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    temporary.touch(exist_ok=False)
    with suppress(OSError):  # There may be no old file, and some file systems have no modes.
        shutil.copymode(path, temporary)
    return temporary


@contextmanager
def together() -> Iterator[dict[Path, Path]]:
    """The files that are written within belong together, and replace the old ones at its end.

    No system replaces two files in one step. So the later ones are removed before the first is
    replaced: a crash may leave one missing, but never a new file beside an old one.
    """
    if (waiting := _waiting.get()) is not None:
        yield waiting
        return
    token = _waiting.set(waiting := {})
    try:
        yield waiting
        for target in list(waiting.values())[1:]:
            with _reporting(target):
                target.unlink(missing_ok=True)
        for temporary, target in waiting.items():
            with _reporting(target):
                temporary.replace(target)
    finally:
        _waiting.reset(token)
        for temporary in waiting:
            temporary.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` once it is complete."""
    with _reporting(path), together() as waiting:
        target = Path(os.path.realpath(path))  # Write through a link, rather than over it.
        waiting[temporary := _temporary(target)] = target
        with temporary.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def check_writable(path: Path) -> None:
    """Fail now, rather than after a long search."""
    with _reporting(path):
        _temporary(Path(os.path.realpath(path))).unlink()


def signature(path: Path) -> tuple[int, ...] | None:
    """It is equal for two names of one file, until that file changes. `None` if there is none."""
    try:
        status = path.stat()
    except (OSError, ValueError):  # The name may be none, such as a list that was typed in place.
        return None
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


def keep_aside(path: Path, word: str = "kept") -> Path:
    """Copy the file beside itself, under a name that no file had, such as best.kept-1.json."""
    for number in itertools.count(1):
        kept = path.with_name(f"{path.stem[:200]}.{word}-{number}{path.suffix}")
        with _reporting(kept), suppress(FileExistsError):
            try:  # A link is whole at once, and needs no space. Saving breaks it.
                os.link(path.resolve(), kept)
            except OSError:
                with path.open("rb") as old, kept.open("xb") as copy:
                    shutil.copyfileobj(old, copy)
                    copy.flush()
                    os.fsync(copy.fileno())
            break
    return kept
