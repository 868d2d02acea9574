"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,  # Threads search side by side.
    "error_model": "numpy",  # A check for division by zero would stop loops from vectorising.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # Sums vectorise; infinity still works.
    "_nrt": False,  # No reference counting, and any allocation is a compile error.
}

# Numba renews a cached function when its own file changes, but not when a function that it
# calls does. Naming the entries after all of their sources closes that gap.
_TEXTS = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_SOURCES = hashlib.sha256(b"".join(_TEXTS)).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep it on disk if any cache folder is writable."""
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache can be written.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile `function` for kernels alone, which skips the slow-to-build entry from Python."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
