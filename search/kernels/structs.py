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
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import NDArray

WORD = llvm.IntType(64)
ROW = 9  # Words that describe an array of two axes.


def _described(array: NDArray[Any]) -> list[int]:
    """As Numba holds an array: no owner, no parent, and then what NumPy says of it."""
    words = [0, 0, array.size, array.itemsize, array.ctypes.data, *array.shape, *array.strides]
    return words + [0] * (ROW - len(words))


class Struct:
    """Its arrays are C-contiguous, have one or two axes, and may be written to but not replaced."""

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)
        arrays = {name: each for name, each in fields.items() if isinstance(each, np.ndarray)}
        self._table = np.array([_described(array) for array in arrays.values()])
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
    kind, row = struct.arrays[name], list(struct.arrays).index(name)
    members = context.get_value_type(kind).as_pointer()
    array = builder.load(builder.bitcast(builder.gep(table, [WORD(ROW * row)]), members))
    array.set_metadata("invariant.load", builder.module.add_metadata([]))  # Hoisted from loops.
    return array
