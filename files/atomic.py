"""Writing files so that a reader, or a crash, never meets half of one."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..packing.errors import InputError

WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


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
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` once it is complete."""
    with _reporting(path):
        mode = _mode_to_keep(path)
        target = Path(os.path.realpath(path))  # Write through a link, rather than over it.
        temporary = _temporary(target)
        try:
            with temporary.open("xb") as stream:
                if mode is not None:
                    with suppress(OSError):  # Some file systems have no modes.
                        temporary.chmod(mode)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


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
