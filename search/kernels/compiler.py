"""How the kernels are compiled.

Python calls a `kernel`. A `helper` or a `routine` is only a part of the kernels that call it.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder, Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.types.containers import StarArgTuple
from numba.core.types.misc import unliteral
from numba.core.untyped_passes import GenericRewrites
from numba.extending import intrinsic

from .cache import KernelCache
from .structs import InsertConstants

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,  # Threads search side by side.
    "error_model": "numpy",  # A check for division by zero would stop loops from vectorising.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # Sums vectorise; infinity still works.
    "no_cfunc_wrapper": True,
    "_nrt": False,  # No reference counting, and any allocation is a compile error.
}


class _Pipeline(CompilerBase):  # type: ignore[misc]
    """Numba's passes and one of ours, which other code in the process must not meet."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(InsertConstants, GenericRewrites)
        passes.finalize()
        return [passes]


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep it on disk if any cache folder is writable."""
    compiled = numba.njit(pipeline_class=_Pipeline, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a kernel, and is optimised and assembled there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _for_kernels(function: Function, inline: bool) -> Function:
    """Like Numba's `register_jitable`, which would optimise and assemble `function` by itself, and
    then again within each caller, and within each of their callers."""

    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(Flags(), _OPTIONS | {"forceinline": inline})
        flags.no_compile = flags.no_cpython_wrapper = True
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Unfinished(target.codegen(), function.__name__)
        return compile_extra(
            typing, target, function, arguments, None, flags, {}, library, _Pipeline
        )

    def call(typing: Any, *arguments: Any) -> Any:
        callee = compiled(tuple(map(unliteral, arguments)))

        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([callee.library])
            unpacked = cgutils.unpack_tuple(builder, values[0])
            return context.call_internal(builder, callee.fndesc, callee.signature, unpacked)

        return callee.signature.return_type(StarArgTuple(callee.signature.args)), code

    call.__name__, call.__doc__ = function.__name__, function.__doc__
    return cast(Function, intrinsic(call))


def helper(function: Function) -> Function:
    """A function that only kernels can call. It is inlined."""
    return _for_kernels(function, inline=True)


def routine(function: Function) -> Function:
    """The same for one that is too long to inline."""
    return _for_kernels(function, inline=False)
