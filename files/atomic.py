"""Writing files so that a reader, or a crash, never meets half of one, and nothing is lost."""

import itertools
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from ..packing.errors import InputError

WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
# Within `together`: each complete temporary file, and the one whose place it is to take.
_waiting: ContextVar[dict[Path, Path] | None] = ContextVar("waiting", default=None)


def _temporary(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _mode_to_keep(path: Path) -> int | None:
    """That of a file that may be replaced. Its own bits count too, as root may write anything."""
    if not path.exists():
        return None
    mode = stat.S_IMODE(path.stat().st_mode)
    if not (path.is_file() and mode & WRITABLE and os.access(path, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only, or not a plain file")
    return mode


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
        mode = _mode_to_keep(path)
        target = Path(os.path.realpath(path))  # Write through a link, rather than over it.
        waiting[temporary := _temporary(target)] = target
        with temporary.open("xb") as stream:
            if mode is not None:
                with suppress(OSError):  # Some file systems have no modes.
                    temporary.chmod(mode)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def check_writable(path: Path) -> None:
    """Fail now, rather than after a long search."""
    with _reporting(path):
        _mode_to_keep(path)
        temporary = _temporary(Path(os.path.realpath(path)))
        temporary.touch(exist_ok=False)
        temporary.unlink()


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
            _duplicate(path.resolve(), kept)
            break
    return kept


def _duplicate(source: Path, copy: Path) -> None:
    try:
        os.link(source, copy)  # Whole at once, and it needs no space. Saving breaks the link.
    except OSError:
        with source.open("rb") as old, copy.open("xb") as new:
            shutil.copyfileobj(old, new)
            new.flush()
            os.fsync(new.fileno())
