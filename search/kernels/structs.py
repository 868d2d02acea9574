"""A group of arrays that the kernels receive as one pointer.

Numba passes a named tuple by value, some 200 words in every call, which is slow to compile and
slow to call from Python. Its own mutable structs need reference counting.

A field that is no array is a constant for the compiler: `if system.periodic:` is decided before
types are inferred, and the branch that does not apply costs neither compile time nor run time.
"""

import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir as llvm
from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

WORD = llvm.IntType(64)
ROW = 3  # Words that describe an array: its address, and the lengths of its first and last axis.


class Struct:
    """Its arrays are C-contiguous, have one or two axes, and may be written to but not replaced."""

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)
        arrays = {name: each for name, each in fields.items() if isinstance(each, np.ndarray)}
        self._table = np.array([(a.ctypes.data, len(a), a.shape[-1]) for a in arrays.values()])
        self._address = self._table.ctypes.data
        self._numba_type_ = _struct_type(
            tuple((name, array.dtype, array.ndim) for name, array in arrays.items()),
            tuple((name, value) for name, value in fields.items() if name not in arrays),
        )


class StructType(types.Type):
    def __init__(self, arrays: dict[str, Any], constants: dict[str, Any]) -> None:
        self.arrays, self.constants = arrays, constants
        super().__init__(f"Struct({', '.join(map(str, constants.values()))})")

    @property
    def key(self) -> Any:
        return tuple(self.arrays.items()), tuple(self.constants.items())


@functools.cache
def _struct_type(arrays: Any, constants: Any) -> StructType:
    typed = {name: types.Array(numba.from_dtype(kind), axes, "C") for name, kind, axes in arrays}
    return StructType(typed, dict(constants))


@register_model(StructType)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, WORD.as_pointer())


@unbox(StructType)  # type: ignore[untyped-decorator]
def _from_python(struct: StructType, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _ArrayTypes(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.arrays.get(name)


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _array(context: Any, builder: Any, struct: StructType, table: Any, name: str) -> Any:
    def word(column: int) -> Any:
        value = builder.load(builder.gep(table, [WORD(ROW * row + column)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # Hoisted from loops.
        return value

    kind, row = struct.arrays[name], list(struct.arrays).index(name)
    array, item = context.make_array(kind)(context, builder), WORD(kind.dtype.bitwidth // 8)
    shape = [word(1 + axis) for axis in range(kind.ndim)]
    strides = [builder.mul(length, item) for length in shape[1:]] + [item]
    data = builder.inttoptr(word(0), array.data.type)
    shape, strides = (cgutils.pack_array(builder, each) for each in (shape, strides))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
    )
    return array._getvalue()


@register_pass(mutates_CFG=False, analysis_only=False)
class InsertConstants(FunctionPass):  # type: ignore[misc]
    """Replaces `argument.field` by its value, where the field is a struct's constant."""

    _name = "ballpack_insert_constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        arguments = zip(state.func_ir.arg_names, state.args, strict=True)
        structs = {name: kind for name, kind in arguments if isinstance(kind, StructType)}
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                value = assignment.value
                if isinstance(value, ir.Expr) and value.op == "getattr":
                    struct = structs.get(value.value.name)
                    if struct and value.attr in struct.constants:
                        constant = struct.constants[value.attr]
                        assignment.value = ir.Const(constant, value.loc, use_literal_type=False)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True
