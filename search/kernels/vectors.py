"""Arithmetic on one point at a time, with all its coordinates in one register.

A vector is a tuple of floats. Its length is part of its type, so the kernels are written once and
compiled for each dimension. Numba would handle a tuple's entries one by one, so these few functions
are written in LLVM's own vector instructions. They can be called from kernels only.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .passes import DATA

Vector: TypeAlias = tuple[float, ...]
Typed: TypeAlias = tuple[Any, Callable[..., Any]]  # A signature, and the code for it.

FLAGS = ("reassoc", "contract", "nsz")
LANE = ir.IntType(32)
TINY = 1e-30  # Keeps a length of zero from being divided by.
BLOCK = 16  # Points that `within` tests at once. A row of three cells holds about as many.

# Numba's `intrinsic`, with the result that kernels see spelled out for the type checker.
_gives_vector: Callable[[Any], Callable[..., Vector]] = intrinsic
_gives_float: Callable[[Any], Callable[..., float]] = intrinsic


def _packed(builder: Any, entries: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(entries)), ir.Undefined)
    for lane, entry in enumerate(entries):
        vector = builder.insert_element(vector, entry, LANE(lane))
    return vector


def _from_tuple(builder: Any, value: Any) -> Any:
    return _packed(builder, cgutils.unpack_tuple(builder, value))


def _to_tuple(builder: Any, vector: Any) -> Any:
    entries = [builder.extract_element(vector, LANE(lane)) for lane in range(vector.type.count)]
    return cgutils.pack_array(builder, entries)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the vector at an offset into an array, given as the arguments (array, offset, vector)."""
    array, offset, vector = signature.args
    data = builder.extract_value(values[0], DATA)
    entry = builder.gep(data, [context.cast(builder, values[1], offset, types.intp)])
    return builder.bitcast(
        entry, ir.VectorType(context.get_data_type(array.dtype), vector.count).as_pointer()
    )


@_gives_vector
def load(typing: Any, array: Any, offset: Any, like: Any) -> Typed:
    """array.flat[offset : offset + len(like)], of floats or of signed integers."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        vector = builder.load(address, align=array.dtype.bitwidth // 8)
        if array.dtype != types.float64:
            vector = builder.sitofp(vector, ir.VectorType(ir.DoubleType(), like.count))
        return _to_tuple(builder, vector)

    return like(array, offset, like), code


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Typed:
    """array.flat[offset : offset + len(vector)] = vector"""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        entries = _from_tuple(builder, values[2])
        if array.dtype != types.float64:
            kind = ir.VectorType(context.get_data_type(array.dtype), vector.count)
            entries = builder.fptosi(entries, kind)
        builder.store(entries, address, align=array.dtype.bitwidth // 8)

    return types.void(array, offset, vector), code


@_gives_vector
def plus(typing: Any, a: Any, scale: Any, b: Any) -> Typed:
    """a + scale·b"""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scales = _packed(builder, [values[1]] * a.count)
        scaled = builder.fmul(scales, _from_tuple(builder, values[2]), flags=FLAGS)
        total = builder.fadd(_from_tuple(builder, values[0]), scaled, flags=FLAGS)
        return _to_tuple(builder, total)

    return a(a, types.float64, b), code


@_gives_vector
def times(typing: Any, a: Any, b: Any) -> Typed:
    """a·b, entry by entry."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(*(_from_tuple(builder, value) for value in values), flags=FLAGS)
        return _to_tuple(builder, product)

    return a(a, b), code


@_gives_vector
def larger(typing: Any, a: Any, b: Any) -> Typed:
    """The larger of a and b, entry by entry."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one, other = (_from_tuple(builder, value) for value in values)
        chosen = builder.select(builder.fcmp_ordered(">", one, other), one, other)
        return _to_tuple(builder, chosen)

    return a(a, b), code


@_gives_vector
def over(typing: Any, a: Any, b: Any) -> Typed:
    """a/b, entry by entry."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        quotient = builder.fdiv(*(_from_tuple(builder, value) for value in values))
        return _to_tuple(builder, quotient)

    return a(a, b), code


@_gives_vector
def root(typing: Any, a: Any) -> Typed:
    """The square root of each entry."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _from_tuple(builder, values[0])
        kind, name = ir.FunctionType(vector.type, [vector.type]), f"llvm.sqrt.v{a.count}f64"
        roots = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])
        return _to_tuple(builder, roots)

    return a(a), code


@_gives_vector
def with_entry(typing: Any, a: Any, axis: Any, entry: Any) -> Typed:
    """A copy of a, with this entry on that axis."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.insert_element(_from_tuple(builder, values[0]), values[2], values[1])
        return _to_tuple(builder, vector)

    return a(a, types.intp, types.float64), code


@_gives_float
def inner(typing: Any, a: Any, b: Any) -> Typed:
    """The inner product."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(*(_from_tuple(builder, value) for value in values), flags=FLAGS)
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), product.type])
        name = f"llvm.vector.reduce.fadd.v{a.count}f64"
        total = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(total, [ir.DoubleType()(-0.0), product], fastmath=FLAGS)

    return types.float64(a, b), code


@intrinsic
def within(typing: Any, columns: Any, first: Any, point: Any, squared: Any) -> Typed:
    """A bit for each of the BLOCK columns from `first`: whether it is that near to the point."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(columns)(context, builder, values[0])
        block, total = ir.VectorType(ir.DoubleType(), BLOCK), None
        for axis, coordinate in enumerate(cgutils.unpack_tuple(builder, values[2])):
            at = [values[1].type(axis), values[1]]
            entry = cgutils.get_item_pointer(context, builder, columns, array, at)
            row = builder.load(builder.bitcast(entry, block.as_pointer()), align=8)
            line = builder.fsub(row, _packed(builder, [coordinate] * BLOCK))
            square = builder.fmul(line, line, flags=FLAGS)
            total = square if total is None else builder.fadd(total, square, flags=FLAGS)
        near = builder.fcmp_ordered("<", total, _packed(builder, [values[3]] * BLOCK))
        return builder.zext(builder.bitcast(near, ir.IntType(BLOCK)), ir.IntType(64))

    return types.int64(columns, types.intp, point, types.float64), code


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Typed:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(bits), code
