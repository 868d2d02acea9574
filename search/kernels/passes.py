"""The passes that turn a kernel's Python into LLVM's code. Other code in the process meets none.

Compiling takes time in proportion to the code that Numba hands to LLVM. So only the passes that
kernels need are run, and the commonest operations are written more briefly than Numba would.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from numba.core import cgutils, ir, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower
from numba.core.types.containers import UniTuple
from numba.core.types.iterators import RangeIteratorType

from .structs import WORD, StructType
from .vectors import DATA, FLAGS, INSTRUCTIONS, SHAPE, VectorType, operation

COUNTER = RangeIteratorType(types.intp)


def _extreme(comparison: str) -> Any:
    def signature(*numbers: Any) -> Any:
        is_whole = all(isinstance(kind, types.Integer) for kind in numbers)
        common = types.intp if is_whole else types.float64
        return [numbers[0] if isinstance(numbers[0], VectorType) else common] * (len(numbers) + 1)

    def code(builder: Any, *numbers: Any) -> Any:
        compare = builder.icmp_signed if numbers[0].type == WORD else builder.fcmp_ordered
        return functools.reduce(
            lambda a, b: builder.select(compare(comparison, b, a), b, a), numbers
        )

    return operation(signature, code)


def _counter(builder: Any, *bounds: Any) -> Any:
    start, stop, step = [WORD(0), *bounds, WORD(1)][len(bounds) > 1 :][:3]
    now = cgutils.alloca_once_value(builder, start)
    return cgutils.make_anonymous_struct(builder, [now, stop, step, now])


# What is called in place of a function. Numba's own versions of these are far longer, and some are
# compiled as a library for each type. `compiler.py` adds the kernels.
STAND_INS: dict[Callable[..., Any], Any] = {
    min: _extreme("<"),
    max: _extreme(">"),
    int: operation(lambda number: (types.intp, types.intp), lambda builder, whole: whole),
    len: operation(lambda a: (types.intp, a), lambda code, a: code.extract_value(a, [SHAPE, 0])),
    range: operation(lambda *bounds: [COUNTER] + [types.intp] * len(bounds), _counter),
}


def _substitute(value: Any, structs: dict[str, StructType], written: dict[str, Any]) -> Any:
    """A function's stand-in, a product for a square, or the value of a struct's constant.

    A number loses the type of its own that Numba gives it, so fewer signatures are looked up.
    """
    if isinstance(value, ir.Global) and callable(value.value):
        return ir.Global(f"_{value.name}", STAND_INS.get(value.value, value.value), value.loc)
    if isinstance(value, ir.Global | ir.Const) and isinstance(value.value, int):
        return ir.Const(value.value, value.loc, use_literal_type=False)
    kind = value.op if isinstance(value, ir.Expr) else None
    if kind == "inplace_binop":
        return ir.Expr.binop(value.immutable_fn, value.lhs, value.rhs, value.loc)
    if kind == "binop" and value.fn is operator.pow and written.get(value.rhs.name) == 2:
        return ir.Expr.binop(operator.mul, value.lhs, value.lhs, value.loc)
    if kind == "getitem" and (index := value.index).name in written:  # As a mixed tuple needs.
        return ir.Expr.static_getitem(value.value, written[index.name], index, value.loc)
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
            written = {}  # The numbers that stand in the source as such.
            for each in block.find_insts(ir.Assign):
                if isinstance(each.value, ir.Const) and each.target.is_temp:
                    written[each.target.name] = each.value.value
                each.value = _substitute(each.value, structs, written)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


class _BriefLower(Lower):  # type: ignore[misc]
    """Loops count upwards, and an entry of an array is reached as in C."""

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        builder, operation = self.builder, expression.op
        if operation in ("pair_first", "pair_second"):
            pair = self.loadvar(expression.value.name)
            return builder.extract_value(pair, int(operation == "pair_second"))
        if operation == "iternext" and self.typeof(expression.value.name) == COUNTER:
            now, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expression.value.name), 3)
            number = builder.load(now)
            builder.store(builder.add(number, step, flags=["nsw"]), now)
            goes_on = builder.icmp_signed("<", number, stop)
            return cgutils.make_anonymous_struct(builder, [number, goes_on])
        return super().lower_expr(kind, expression)

    def lower_binop(self, kind: Any, expression: Any, function: Any) -> Any:
        signature, sides = self.fndesc.calltypes[expression], (expression.lhs, expression.rhs)
        if isinstance(kind, VectorType):
            instruction = getattr(self.builder, INSTRUCTIONS[function])
            return instruction(*(self._cast_var(side, kind) for side in sides), flags=FLAGS)
        operands = list(map(self._cast_var, sides, signature.args))
        value = self.context.get_function(function, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def _entry(self, array: Any, index: Any) -> Any:
        """Its address. The index has a whole number for each axis."""
        builder, members = self.builder, self.loadvar(array.name)
        if self.typeof(array.name).ndim == 1:
            offset = self._cast_var(index, types.intp)
        else:
            places = self._cast_var(index, UniTuple(types.intp, 2))
            row, column = cgutils.unpack_tuple(builder, places)
            width = builder.extract_value(members, [SHAPE, 1])
            offset = builder.add(builder.mul(row, width), column)
        return builder.gep(builder.extract_value(members, DATA), [offset])

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if isinstance(self.typeof(array.name), VectorType):
            place = self._cast_var(index, types.intp)
            return self.builder.extract_element(self.loadvar(array.name), place)
        if not isinstance(self.typeof(array.name), types.Array):
            return super().lower_getitem(kind, expression, array, index, call)
        value = self.builder.load(self._entry(array, index), align=1)
        return self.context.cast(self.builder, value, call.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        stored = self._cast_var(value, self.typeof(array.name).dtype)
        return self.builder.store(stored, self._entry(array, index), align=1)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "ballpack_lowering"
    lowering_class = _BriefLower


def kernel_passes() -> PassManager:
    passes = PassManager("kernel")
    for each in (
        untyped_passes.TranslateByteCode,
        untyped_passes.FixupArgs,
        _Substitute,
        untyped_passes.DeadBranchPrune,
        typed_passes.NopythonTypeInference,
        _Lowering,
        typed_passes.NoPythonBackend,
    ):
        passes.add_pass(each)
    passes.finalize()
    return passes
