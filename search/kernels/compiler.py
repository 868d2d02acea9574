"""How the kernels are compiled.

Python calls a `kernel`. Only compiled code can call a `routine` or a `helper`. A helper is inlined
into each caller. A kernel or a routine is optimised, assembled and cached once, and its callers
find it by name, where Numba would optimise and assemble it again within each of them.

They allocate nothing, raise nothing and take no slices. A variable has one type, and no index or
step may be negative.
"""

import copy
import functools
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import binding as llvm
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, Flags, compile_extra
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.types.containers import StarArgTuple
from numba.extending import intrinsic

from .cache import KernelCache
from .passes import STAND_INS, kernel_passes

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "nogil": True,  # Threads search side by side.
    "error_model": "numpy",  # A check for division by zero would stop loops from vectorising.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # Sums vectorise; infinity still works.
    "no_cfunc_wrapper": True,
    "forceinline": False,  # Otherwise a routine would inherit it from a helper that calls it.
    "_nrt": False,  # No reference counting, and any allocation is a compile error.
}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """A kernel's or a routine's code. It is optimised once, with all of its helpers in it."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.calls: list[tuple[str, str, Any]] = []  # The module, name and argument types of each.

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        own = {each.name for each in self._final_module.functions if not each.is_declaration}
        linked = self._linking_libraries
        for library in linked:  # The list grows on the way.
            if isinstance(library, _HelperLibrary):
                linked += [each for each in library._linking_libraries if each not in linked]
                self.calls += library.calls
        for library in dict.fromkeys(linked):
            if isinstance(library, _HelperLibrary):
                self._final_module.link_in(library._final_module, preserve=True)
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = "internal"  # So it is dropped once it is inlined.
        linked[:] = [each for each in linked if not isinstance(each, _HelperLibrary)]
        super().finalize()

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=1)
        options.loop_vectorization, options.slp_vectorization = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_Library):
    """Code that is only ever a part of another library, and is optimised and assembled there."""

    def finalize(self) -> None:
        self._finalized = True


@functools.cache
def _shortcuts() -> tuple[Any, Any]:
    """Numba's typing context and its measure of a type, which here remember their answers."""
    typing = copy.copy(usual := cpu_target.typing_context)
    known = functools.cache(functools.partial(usual.resolve_function_type, kws={}))
    typing.resolve_function_type = lambda function, kinds, keywords: known(function, tuple(kinds))
    return typing, functools.cache(cpu_target.target_context.get_abi_sizeof)


class _Pipeline(CompilerBase):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        """Collecting garbage meanwhile would take a seventh of the time."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        state, usual = self.state, self.state.targetctx.mangler
        own = f"{state.func_id.modname}.{state.func_id.func_qualname}"

        def symbol(name: str, arguments: Any, **tags: Any) -> Any:
            """A cached caller must find it in any process, so it has no serial number or flags."""
            return usual(name, arguments) if name == own else usual(name, arguments, **tags)

        state.typingctx, measure = _shortcuts()
        state.targetctx = state.targetctx.subtarget(mangler=symbol, get_abi_sizeof=measure)
        if state.library is None:
            state.library = _Library(state.func_id.func_qualname)
            state.library.enable_object_caching()
        return [kernel_passes()]


def _call_to(function: Callable[..., Any], compiled: Callable[[Any], Any]) -> Any:
    """What compiled code calls in place of `function`. `compiled` takes the argument types."""

    def call(typing: Any, *kinds: Any) -> Any:
        callee = compiled(kinds)

        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if isinstance(callee.library, _HelperLibrary):
                context.add_linking_libs([callee.library])
            else:
                caller = context.active_code_library
                caller.calls.append((function.__module__, function.__name__, kinds))
            unpacked = cgutils.unpack_tuple(builder, values[0])
            declared = context.declare_function(builder.module, callee.fndesc)
            returned = callee.signature.return_type
            return context.call_conv.call_function(builder, declared, returned, kinds, unpacked)[1]

        return callee.signature.return_type(StarArgTuple(callee.signature.args)), code

    call.__name__ = function.__name__
    return intrinsic(call)


def kernel(function: Function, from_python: bool = True) -> Function:
    """Compile `function` on first use, and keep it on disk if any cache folder is writable."""
    options = _OPTIONS | {"no_cpython_wrapper": not from_python}
    dispatcher = CPUDispatcher(function, {}, options, _Pipeline)
    dispatcher._cache = KernelCache(function)

    def compiled(arguments: tuple[Any, ...]) -> Any:
        dispatcher.compile(arguments)
        return dispatcher.overloads[arguments]

    STAND_INS[dispatcher] = _call_to(function, compiled)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """A function that only compiled code can call, and that is too long to inline."""
    return kernel(function, from_python=False)


def helper(function: Function) -> Function:
    """A function that only compiled code can call. It is inlined."""

    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(Flags(), _OPTIONS | {"forceinline": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _HelperLibrary(function.__name__)
        return compile_extra(
            typing, target, function, arguments, None, flags, {}, library, _Pipeline
        )

    return cast(Function, _call_to(function, compiled))
