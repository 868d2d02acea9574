"""A group of arrays that the kernels receive as one pointer.

Numba passes a named tuple by value, some 200 words in every call, which is slow to compile and
slow to call from Python. Its own mutable structs need reference counting.

A field that is no array, struct or counter is a constant for the compiler: `if system.periodic:`
is decided before types are inferred, and the branch that does not apply costs no time at all.
"""

import functools
import hashlib
import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir as llvm
from numba import extending
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numpy.typing import DTypeLike, NDArray

from ...packing.types import Floats
from .vectors import VectorType

WORD = llvm.IntType(64)
ROW = 9  # Words that describe an array of two axes.
LINE = 64  # Bytes in a cache line. A vector that straddles two takes twice as long to load.


class Vectors(np.ndarray[Any, Any]):
    """In a struct, its last axis is not indexed: the kernels read and write it as a `Vector`."""


class Counter(int):
    """In a struct, a whole number that the kernels can change."""


def aligned(*shape: int, kind: DTypeLike = float) -> NDArray[Any]:
    """Zeros that begin on a cache line."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    raw = np.zeros(size + LINE, dtype=np.uint8)
    return np.ndarray(shape, kind, raw, -raw.ctypes.data % LINE)


def lanes(dimension: int) -> int:
    """A centre has 2, 4 or 8 coordinates in the kernels, as a register does."""
    return 1 << (dimension - 1).bit_length()


def widened(points: Floats) -> Floats:
    """With their spare coordinates. No force acts along those, so they stay zero."""
    wide = aligned(*points.shape[:-1], lanes(points.shape[-1]))
    wide[..., : points.shape[-1]] = points
    return wide


class Struct:
    """Its fields are these and the attributes that it has so far. None may be replaced.

    The arrays are C-contiguous, and have one or two axes.
    """

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)
        members, constants, words = list[Any](), list[Any](), list[int]()
        for name, field in vars(self).items():
            if isinstance(field, Struct):
                members.append((name, field._numba_type_))
                words += [field._address] * ROW
            elif isinstance(field, Counter):
                members.append((name, types.intp))
                words += [field] * ROW
            elif isinstance(field, np.ndarray):  # As Numba holds one, without owner or parent.
                axes = field.ndim - isinstance(field, Vectors)
                members.append((name, (field.dtype, axes, *field.shape[axes:])))
                words += [0, 0, field.size, field.itemsize, field.ctypes.data]
                words += field.shape[:axes] + field.strides[:axes] + (0, 0) * (2 - axes)
            else:
                constants.append((name, field))
        self._table = np.array(words)
        for row, (name, kind) in enumerate(members):
            if kind is types.intp:  # It lives in the table, of which Python gets a view.
                vars(self)[name] = self._table[ROW * row, ...]
        self._address: int = self._table.ctypes.data
        self._numba_type_: Any = _struct_type(type(self).__name__, tuple(members), tuple(constants))


class StructType(types.Type):
    def __init__(self, name: str, members: Any, constants: Any) -> None:
        self.members = {
            name: _array_type(*of) if isinstance(of, tuple) else of for name, of in members
        }
        self.constants = dict(constants)
        super().__init__(
            f"{name}-{hashlib.sha256(repr((members, constants)).encode()).hexdigest()}"
        )


_struct_type = functools.cache(StructType)


def _array_type(dtype: Any, axes: int, count: int = 0) -> Any:
    entry = numba.from_dtype(dtype)
    return types.Array(VectorType(entry, count) if count else entry, axes, "C")


@extending.register_model(StructType)
class _Pointer(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, WORD.as_pointer())


@extending.unbox(StructType)  # type: ignore[untyped-decorator]
def _from_python(struct: StructType, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), WORD.as_pointer())
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


@extending.infer_getattr
class _MemberTypes(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.members.get(name)


def _place(context: Any, builder: Any, struct: StructType, table: Any, name: str) -> Any:
    row = builder.gep(table, [WORD(ROW * list(struct.members).index(name))])
    return builder.bitcast(row, context.get_value_type(struct.members[name]).as_pointer())


@extending.lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, struct: StructType, table: Any, name: str) -> Any:
    member = builder.load(_place(context, builder, struct, table, name))
    if member.type != WORD:  # It never changes, so it is read before a loop and not in it.
        member.set_metadata("invariant.load", builder.module.add_metadata([]))
    return member


@extending.lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    builder.store(values[1], _place(context, builder, signature.args[0], values[0], name))
