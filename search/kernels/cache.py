"""Compiled kernels on disk. A cache that is damaged, stale, full or read-only can only cost time.

Numba's own cache numbers its files and lists them in an index, which a failed write can leave
pointing at another kernel. It also overlooks a change to a function that a kernel calls, and does
not read a folder that it cannot write to. Here a file is named by a hash of all that went into it,
and begins with a checksum. So there is no index, and writers need no lock.
"""

import contextlib
import hashlib
import inspect
import pickle
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

HERE = Path(__file__).parent
VERSIONS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
# Read on import, as the code is: an upgrade during a run must not lend its key to the old code.
SOURCES = b"".join(path.read_bytes() for path in sorted(HERE.glob("*.py")))
SUFFIX = f".{hashlib.sha256(SOURCES + repr(VERSIONS).encode()).hexdigest()[:8]}.kernel"
KEPT_SECONDS = 30 * 86_400  # Files of other versions, which may share the folder, are kept so long.
CHECKSUM_BYTES = hashlib.sha256().digest_size


def _folders() -> list[Path]:
    """Where kernels may be kept, in order of preference."""
    chosen = numba.config.CACHE_DIR  # NUMBA_CACHE_DIR
    first = Path(chosen, "ballpack") if chosen else HERE / "__pycache__"
    return [first, Path(user_cache_dir("numba", appauthor=False), "ballpack")]


def writable_folder() -> Path | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _rebuilt(context: Any, calls: list[tuple[str, str, Any]], reduced: Any) -> Any:
    """The routines that it calls must be in memory first. Any that is not on disk is compiled."""
    for module, name, arguments in calls:
        getattr(sys.modules[module], name).compile(arguments)
    return CompileResult._rebuild(context, *reduced)


class KernelCache(NullCache):  # type: ignore[misc]
    """Of one kernel, which may call the functions of its own file and of this folder."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._sources = hashlib.sha256(SOURCES + Path(inspect.getfile(function)).read_bytes())

    def _file_name(self, signature: Any, context: Any) -> str:
        processor = context.codegen().magic_tuple()
        key = repr((self._sources.hexdigest(), signature, processor, VERSIONS))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}{SUFFIX}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """From the folder that would be written to, or from a read-only one that precedes it."""
        name = self._file_name(signature, context)
        for folder in _folders():
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
                if checksum == _checksum(name, content):
                    return _rebuilt(context, *pickle.loads(content))
            if folder == writable_folder():
                break
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if folder := writable_folder():
            name = self._file_name(signature, compiled.target_context)
            content = dumps((compiled.library.calls, compiled._reduce()))
            with contextlib.suppress(OSError):  # The disk is full, or another process has pruned.
                (folder / name).write_bytes(_checksum(name, content) + content)
                for other in set(folder.glob("*.kernel")) - set(folder.glob(f"*{SUFFIX}")):
                    if other.stat().st_mtime < time.time() - KEPT_SECONDS:
                        other.unlink()
