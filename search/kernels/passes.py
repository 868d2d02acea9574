"""The passes that turn a kernel's Python into LLVM's code. Other code in the process meets none.

Compiling takes time in proportion to the code that Numba hands to LLVM. So only the passes that
kernels need are run, and the commonest operations are written more briefly than Numba would.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from numba.core import ir, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower
from numba.core.types.containers import BaseTuple, StarArgTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

from .structs import StructType

SHAPE, DATA = 5, 4  # Places among the members of Numba's array.


def _extreme(comparison: str) -> Any:
    def choose(typing: Any, *numbers: Any) -> Any:
        common = typing.unify_types(*map(unliteral, numbers))

        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = builder.icmp_signed if getattr(common, "signed", 0) else builder.icmp_unsigned
            compare = builder.fcmp_ordered if isinstance(common, types.Float) else compare
            each = (builder.extract_value(values[0], k) for k in range(len(numbers)))
            return functools.reduce(
                lambda a, b: builder.select(compare(comparison, b, a), b, a), each
            )

        return common(StarArgTuple([common] * len(numbers))), code

    return intrinsic(choose)


def _truncate(typing: Any, number: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.cast(builder, values[0], number, types.intp)

    return types.intp(number), code


# What is called in place of a function. Numba would compile each of these built-in ones as a
# library of its own, for each type. `compiler.py` adds the kernels.
STAND_INS: dict[Callable[..., Any], Any] = {
    min: _extreme("<"),
    max: _extreme(">"),
    int: intrinsic(_truncate),
}


def _substitute(value: Any, structs: dict[str, StructType]) -> Any:
    """A function's stand-in, a product for a square, or the value of a struct's constant."""
    if isinstance(value, ir.Global) and callable(value.value):
        return ir.Global(value.name, STAND_INS.get(value.value, value.value), value.loc)
    kind = value.op if isinstance(value, ir.Expr) else None
    if kind == "binop" and value.fn is operator.pow and value.static_rhs == 2:
        return ir.Expr.binop(operator.mul, value.lhs, value.lhs, value.loc)
    struct = structs.get(value.value.name) if kind == "getattr" else None
    if struct and value.attr in struct.constants:
        return ir.Const(struct.constants[value.attr], value.loc, use_literal_type=False)
    return value


@register_pass(mutates_CFG=False, analysis_only=False)
class _Substitute(FunctionPass):  # type: ignore[misc]
    _name = "ballpack_substitute"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        arguments = zip(state.func_ir.arg_names, state.args, strict=True)
        structs = {name: kind for name, kind in arguments if isinstance(kind, StructType)}
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                assignment.value = _substitute(assignment.value, structs)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


class _PlainIndexing(Lower):  # type: ignore[misc]
    """An entry of a C-contiguous array is reached as in C, so an index must not be negative."""

    def _entry(self, array: Any, index: Any) -> Any:
        """Its address, or `None` unless the array has a whole number for each of its axes."""
        kind, builder = self.typeof(array.name), self.builder
        if not (isinstance(kind, types.Array) and kind.layout == "C" and index):
            return None
        given, value = self.typeof(index.name), self.loadvar(index.name)
        kinds = list(given) if isinstance(given, BaseTuple) else [given]
        if len(kinds) != kind.ndim or not all(isinstance(k, types.Integer) for k in kinds):
            return None
        members, offset = self.loadvar(array.name), None
        for axis, of in enumerate(kinds):
            place = value if of is given else builder.extract_value(value, axis)
            place = self.context.cast(builder, place, of, types.intp)
            if axis:
                length = builder.extract_value(members, [SHAPE, axis])
                place = builder.add(builder.mul(offset, length), place)
            offset = place
        return builder.gep(builder.extract_value(members, DATA), [offset])

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (entry := self._entry(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        stored = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, stored, entry)
        return self.context.cast(self.builder, value, stored, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (entry := self._entry(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        stored = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, stored, self._cast_var(value, stored), entry)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "ballpack_lowering"
    lowering_class = _PlainIndexing


def kernel_passes() -> PassManager:
    passes = PassManager("kernel")
    for each in (
        untyped_passes.TranslateByteCode,
        untyped_passes.FixupArgs,
        untyped_passes.IRProcessing,
        untyped_passes.GenericRewrites,
        _Substitute,
        untyped_passes.DeadBranchPrune,
        untyped_passes.ReconstructSSA,
        typed_passes.NopythonTypeInference,
        typed_passes.PreLowerStripPhis,
        _Lowering,
        typed_passes.NoPythonBackend,
    ):
        passes.add_pass(each)
    passes.finalize()
    return passes
