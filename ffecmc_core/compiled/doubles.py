"""What vectors of doubles need besides their operators, and *records* of two or four doubles in a flat array.

A record's length is that of a tuple `shape`, which the compiler knows. Records of two are read as four, with zeros.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .intrinsics import address, repeated, shuffled, typed
from .vectors import DOUBLES, WIDTH, WORDS, llvm_function

TAG = 2**24 - 1
"""The last bits of a double, which `tagged` replaces. They hold any particle's number."""
_LONGS = ir.VectorType(ir.IntType(64), WIDTH)


def _record(context: Any, builder: Any, kind: Any, array: Any, index: Any, length: int) -> Any:
    first = address(context, builder, kind, array, builder.mul(index, index.type(length)))
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), length).as_pointer())


@typed
def wholes(_: Any, values: Any) -> Any:
    """`np.rint(values)`."""
    return DOUBLES(DOUBLES), lambda context, builder, signature, args: llvm_function(builder, "rint", *args)


@typed
def spread(_: Any, value: Any) -> Any:
    """`np.full(WIDTH, value)`."""
    return DOUBLES(types.float64), lambda context, builder, signature, args: repeated(builder, args[0], WIDTH)


@typed
def as_doubles(_: Any, words: Any) -> Any:
    """The values of words below 2³¹."""
    return DOUBLES(WORDS), lambda context, builder, signature, args: builder.sitofp(args[0], DOUBLES.llvm)


def _without_tags(builder: Any, values: Any) -> Any:
    return builder.and_(builder.bitcast(values, _LONGS), _LONGS([~TAG] * WIDTH))


@typed
def tagged(_: Any, values: Any, tags: Any) -> Any:
    """Values that are not negative, with words for their last bits. They keep their order, and tags break ties."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        high = _without_tags(builder, args[0])
        return builder.bitcast(builder.or_(high, builder.zext(args[1], _LONGS)), DOUBLES.llvm)

    return DOUBLES(DOUBLES, WORDS), generate


@typed
def untagged(_: Any, values: Any) -> Any:
    """With 0 for their last bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(_without_tags(builder, args[0]), DOUBLES.llvm)

    return DOUBLES(DOUBLES), generate


def _reduction(combine: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        [rest] = args
        while (half := rest.type.count // 2) > 0:
            rest = combine(builder, *(shuffled(builder, rest, rest, range(k, k + half)) for k in (0, half)))
        return builder.extract_element(rest, cgutils.int32_t(0))

    return types.float64(DOUBLES), generate


@typed
def least(_: Any, values: Any) -> Any:
    """`min(values)`."""
    return _reduction(lambda builder, low, high: builder.select(builder.fcmp_ordered("<", low, high), low, high))


@typed
def total(_: Any, values: Any) -> Any:
    """`sum(values)`, added in halves."""
    return _reduction(ir.IRBuilder.fadd)


@typed
def records_at(_: Any, array: Any, shape: Any, indices: Any, start: Any) -> Any:
    """The records `indices[start : start + WIDTH]`, as four vectors: their first numbers, their second, and so on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = []
        for k in range(WIDTH):
            index = builder.load(address(context, builder, indices, args[2], builder.add(args[3], args[3].type(k))))
            first = builder.mul(builder.zext(index, args[3].type), args[3].type(len(shape) // 2))
            halves = (builder.add(first, first.type(half)) for half in range(len(shape) // 2))
            pairs.append([builder.load(_record(context, builder, array, args[0], at, 2), align=8) for at in halves])
        columns = []
        for two in zip(*pairs, strict=True):  # in the order that takes the fewest instructions
            fours = [shuffled(builder, two[n], two[n + 2], range(4)) for n in (0, 4, 1, 5)]
            even, odd = (shuffled(builder, fours[n], fours[n + 1], range(8)) for n in (0, 2))
            columns += [shuffled(builder, even, odd, [k + n + m for n in (0, 2, 4, 6) for m in (0, 8)]) for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, (*columns, *[DOUBLES.llvm(None)] * 2)[:4])

    return types.UniTuple(DOUBLES, 4)(array, shape, indices, types.int64), generate


def _joined(builder: Any, values: Any, length: int) -> Any:
    record = ir.VectorType(ir.DoubleType(), length)(ir.Undefined)
    for k, value in enumerate(cgutils.unpack_tuple(builder, values)[:length]):
        record = builder.insert_element(record, value, cgutils.int32_t(k))
    return record


@typed
def put_record(_: Any, array: Any, shape: Any, index: Any, values: Any) -> Any:
    """Write the first of four `values` in one piece, so that `records_at` need not wait for the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _record(context, builder, array, args[0], args[2], len(shape))
        builder.store(_joined(builder, args[3], len(shape)), place, align=8)

    return types.void(array, shape, types.int64, types.UniTuple(types.float64, 4)), generate


@typed
def add_to_record(_: Any, array: Any, index: Any, values: Any) -> Any:
    """`array[4 * index : 4 * index + 4] += values`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _record(context, builder, array, args[0], args[1], 4)
        builder.store(builder.fadd(builder.load(place, align=8), _joined(builder, args[2], 4)), place, align=8)

    return types.void(array, types.int64, types.UniTuple(types.float64, 4)), generate
