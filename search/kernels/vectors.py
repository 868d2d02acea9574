"""Arithmetic on one point at a time, with all its coordinates in one register.

In a kernel, a vector behaves as a short NumPy array does, and a number beside one stands for a
vector full of it. Its length is part of its type, so the kernels are written once and compiled for
each dimension. Each operation is one of LLVM's vector instructions, and exists in kernels only.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from operator import add, getitem, mul, sub, truediv
from typing import Any, TypeAlias, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_constant
from numba.core.types.containers import StarArgTuple, UniTuple
from numba.extending import intrinsic, lower_cast, models, register_model, type_callable

from ...packing.types import Floats

Vector: TypeAlias = Floats

TINY = 1e-30  # Keeps a length of zero from being divided by.
FLAGS = ("reassoc", "contract", "nsz")
SHAPE, DATA = 5, 4  # Places among the members of Numba's array.
INSTRUCTIONS = {add: "fadd", sub: "fsub", mul: "fmul", truediv: "fdiv"}
LANE = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, entry: Any, count: int) -> None:
        self.entry, self.count = entry, count
        super().__init__(f"{entry}x{count}")


@register_model(VectorType)
class _Register(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        entry = manager[kind.entry].get_value_type()
        super().__init__(manager, kind, ir.VectorType(entry, kind.count))


@dataclass(frozen=True)
class Zeros:
    _numba_type_: VectorType


@functools.cache
def zeros(count: int, entry: Any = types.float64) -> Vector:
    """A constant that kernels can use."""
    return cast(Vector, Zeros(VectorType(entry, count)))


lower_constant(VectorType)(lambda context, builder, kind, _: context.get_constant_null(kind))


@lower_cast(types.Number, VectorType)
def _filled(context: Any, builder: Any, given: Any, kind: VectorType, number: Any) -> Any:
    entry, empty = context.cast(builder, number, given, kind.entry), context.get_constant_null(kind)
    first = ir.Constant(ir.VectorType(LANE, kind.count), None)
    return builder.shuffle_vector(builder.insert_element(empty, entry, LANE(0)), empty, first)


def operation(signature: Callable[..., Any], code: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels. `signature` takes the arguments' types, and gives the result's and
    those that they are cast to. `code` takes LLVM's builder and their values."""

    def lowered(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return code(builder, *cgutils.unpack_tuple(builder, *values))

    def typed(typing: Any, *given: Any) -> Any:
        returned, *arguments = signature(*given)
        return returned(StarArgTuple(arguments)), lowered

    return cast(Callable[..., Any], intrinsic(typed))


def _of_arithmetic(a: Any, b: Any) -> Any:
    return a if isinstance(a, VectorType) else b if isinstance(b, VectorType) else None


# The operators get their types here, and their code in `passes.py`.
for each in INSTRUCTIONS:
    type_callable(each)(lambda _: _of_arithmetic)
type_callable(getitem)(lambda _: lambda a, k: a.entry if isinstance(a, VectorType) else None)


def _built_in(builder: Any, name: str, returned: Any, *values: Any) -> Any:
    """A call of one of LLVM's own functions, whose last argument is a vector."""
    name += f".v{values[-1].type.count}{values[-1].type.element.intrinsic_name}"
    kind = ir.FunctionType(returned, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values, fastmath=FLAGS)


def _for_each_entry(name: str) -> Callable[[Vector], Vector]:
    return operation(lambda a: (a, a), lambda builder, a: _built_in(builder, name, a.type, a))


def _inner(builder: Any, a: Any, b: Any) -> Any:
    entry, products = a.type.element, builder.fmul(a, b, flags=FLAGS)
    total = _built_in(builder, "vector.reduce.fadd", entry, entry(-0.0), products)
    return total if entry == ir.DoubleType() else builder.fpext(total, ir.DoubleType())


def _under(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(a.type.count))
    return builder.zext(bits, ir.IntType(64))


def _pop_bit(builder: Any, bits: Any) -> Any:
    rest = builder.and_(bits, builder.sub(bits, bits.type(1)))
    return cgutils.pack_array(builder, [builder.cttz(bits, cgutils.true_bit), rest])


def _resized(builder: Any, a: Any, like: Any) -> Any:
    places = [min(k, a.type.count) for k in range(like.type.count)]
    return builder.shuffle_vector(a, a.type(None), ir.VectorType(LANE, len(places))(places))


def _address(builder: Any, array: Any, offset: Any, like: Any) -> Any:
    data = builder.extract_value(array, DATA)
    stored = ir.VectorType(data.type.pointee, like.type.count)
    return builder.bitcast(builder.gep(data, [offset]), stored.as_pointer())


def _load(builder: Any, array: Any, offset: Any, like: Any) -> Any:
    vector = builder.load(_address(builder, array, offset, like), align=1)
    return builder.sitofp(vector, like.type)  # No instruction, if it is of that type already.


def _store(builder: Any, array: Any, offset: Any, vector: Any) -> None:
    address = _address(builder, array, offset, vector)
    builder.store(builder.fptosi(vector, address.type.pointee), address, align=1)


root, floor, magnitude = map(_for_each_entry, ("sqrt", "floor", "fabs"))
larger, smaller = cast(list[Callable[[Vector, Any], Vector]], [max, min])  # Entry by entry.
inner: Callable[[Vector, Any], float] = operation(lambda a, b: (types.float64, a, a), _inner)
# A bit for each entry: whether it is less than the other vector's.
under: Callable[[Vector, Any], int] = operation(lambda a, b: (types.int64, a, a), _under)
# The place of the lowest bit that is set, and the bits without it.
pop_bit = operation(lambda bits: (UniTuple(types.int64, 2), types.int64), _pop_bit)
# Cut short, or continued with zeros, to the length of another.
resized: Callable[[Vector, Vector], Vector] = operation(lambda a, like: (like, a, like), _resized)
with_entry: Callable[[Vector, int, float], Vector] = operation(
    lambda a, axis, entry: (a, a, types.intp, a.entry),
    lambda builder, a, axis, entry: builder.insert_element(a, entry, axis),
)
# The vector at an offset into a flat array of floats or signed integers.
load = operation(lambda array, offset, like: (like, array, types.intp, like), _load)
store = operation(lambda array, offset, vector: (types.void, array, types.intp, vector), _store)
