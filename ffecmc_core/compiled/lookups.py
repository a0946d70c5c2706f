"""Reading arrays at places that the bits of a number, or of each number in a vector, give."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .intrinsics import address, typed
from .vectors import DOUBLES, FLOATS, WIDTH, WORDS, Vector

LAST_BITS = WIDTH - 1


def _last_bits(builder: Any, kind: Any, value: Any) -> Any:
    whole = ir.IntType(32 if kind in (FLOATS, types.float32) else 64)
    if isinstance(kind, Vector):
        whole = ir.VectorType(whole, WIDTH)
        return builder.and_(builder.bitcast(value, whole), whole([LAST_BITS] * WIDTH))
    return builder.and_(builder.bitcast(value, whole), whole(LAST_BITS))


def each(builder: Any, kind: Vector, places: Any, item: Any, count: int = WIDTH) -> Any:
    """A vector with an `item` for each of the first places, and 0 for any others."""
    values = kind.llvm(None)
    for k in map(cgutils.int32_t, range(count)):
        values = builder.insert_element(values, item(builder.extract_element(places, k)), k)
    return values


@typed
def by_last_bits(_: Any, table: Any, column: Any, row: Any) -> Any:
    """An item of a flat 8 × 8 table of doubles. The last three bits of two numbers give its row and its column.

    They are 64-bit integers or doubles, and the `column` may be a vector.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.mul(_last_bits(builder, row, args[2]), ir.IntType(64)(WIDTH))
        first, places = address(context, builder, table, args[0], start), _last_bits(builder, column, args[1])
        if isinstance(column, Vector):  # one permutation of a register
            items = builder.load(builder.bitcast(first, DOUBLES.llvm.as_pointer()), align=8)
            items = builder.fptrunc(items, FLOATS.llvm) if column == FLOATS else items
            return each(builder, column, places, lambda place: builder.extract_element(items, place))
        return builder.load(builder.gep(first, [places]))

    return (column if isinstance(column, Vector) else types.float64)(table, column, row), generate


@typed
def as_words(_: Any, floats: Any) -> Any:
    """The words with the same bits."""
    return WORDS(FLOATS), lambda context, builder, signature, args: builder.bitcast(args[0], WORDS.llvm)


def _gathering(kind: Vector, array: Any, count: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def item(place: Any) -> Any:
            return builder.load(address(context, builder, array, args[0], builder.zext(place, ir.IntType(64))))

        return each(builder, kind, args[1], item, count)

    return kind(array, kind.of("word")), generate


@typed
def gathered(_: Any, array: Any, places: Any) -> Any:
    """`array[places]`, for a float32 array and a vector of words."""
    return _gathering(FLOATS, array, WIDTH)


@typed
def nine_gathered(_: Any, array: Any, places: Any) -> Any:
    """The same for a uint32 array and the first nine words of a wide vector. The others give 0."""
    return _gathering(places, array, 9)
