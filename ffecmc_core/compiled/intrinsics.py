"""Operations that Numba has no word for, in portable LLVM. Each is described by its plain equivalent."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WINDOW, NEAR = 32, 16
"""How many values `touching` and `first_match` look at."""
CACHED = 1 << 13
"""Particles that may be trusted to stay in the cache, without a `prefetch`."""
_VECTOR = ir.VectorType(ir.IntType(16), WINDOW)


def typed(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(definition))


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def shuffled(builder: Any, one: Any, other: Any, places: Any) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(cgutils.int32_t, len(places))(list(places)))


def repeated(builder: Any, value: Any, width: int = WINDOW) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, cgutils.int32_t(0))
    return shuffled(builder, one, one, [0] * width)


def _window(context: Any, builder: Any, kind: Any, array: Any, start: Any, width: int = WINDOW) -> Any:
    vector = ir.VectorType(_VECTOR.element, width)
    return builder.load(builder.bitcast(address(context, builder, kind, array, start), vector.as_pointer()), align=2)


def _weighted(builder: Any, values: Any, weights: Any) -> Any:
    """`values * weights >> 15`, for two vectors of int16. A plain product would be widened to 32 bits."""
    kind = ir.FunctionType(values.type, [values.type, values.type, cgutils.int32_t])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.smul.fix.v{values.type.count}i16")
    return builder.call(function, [values, weights, cgutils.int32_t(15)])


def _at_most(builder: Any, values: Any, limits: Any) -> Any:
    bits = builder.bitcast(builder.icmp_unsigned("<=", values, limits), ir.IntType(WINDOW))
    return builder.zext(bits, ir.IntType(64))


@typed
def pick(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` for integers, never as a branch: the condition is a coin toss."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    kind = types.unliteral(no)
    return kind(types.boolean, kind, kind), generate


@typed
def rarely(_: Any, condition: Any) -> Any:
    """`condition`, for a branch that is seldom taken. It stays a branch of its own, out of the way."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [args[0], cgutils.false_bit])

    return types.boolean(types.boolean), generate


@typed
def viewed(_: Any, array: Any, dtype: Any) -> Any:
    """`array.view(dtype)` of a contiguous row. Numba's own takes a third of a second to compile."""
    kind = array.copy(dtype=dtype.instance_type)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        old, new = context.make_array(array)(context, builder, args[0]), context.make_array(kind)(context, builder)
        size = old.itemsize.type(kind.dtype.bitwidth // 8)
        length = builder.udiv(builder.mul(old.nitems, size.type(array.dtype.bitwidth // 8)), size)
        data = builder.bitcast(old.data, new.data.type)
        context.populate_array(new, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return new._getvalue()

    return (kind(array, dtype), generate) if (array.ndim, array.layout) == (1, "C") else None


@typed
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` of 64-bit words, read even if `pick` then discards it, so that it waits for no condition."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(address(context, builder, array, *args), "unordered", 8)

    return types.uint64(array, types.uint64), generate


@typed
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for `array[index]` to be cached. It changes nothing, and the index may lie outside."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, *(cgutils.int32_t(flag) for flag in (0, 3, 1))])

    return types.void(array, types.int64), generate


@typed
def first_match(_: Any, array: Any, at: Any, low: Any, high: Any) -> Any:
    """The least k with `low < int16(array[at + 1 + k] - array[at]) < high`, for a uint16 array; or else NEAR."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        own = repeated(builder, builder.load(address(context, builder, array, *args[:2])), NEAR)
        others = _window(context, builder, array, args[0], builder.add(args[1], args[1].type(1)), NEAR)
        offsets, (least, most) = builder.sub(others, own), (repeated(builder, edge, NEAR) for edge in args[2:])
        hits = builder.and_(builder.icmp_signed("<", least, offsets), builder.icmp_signed("<", offsets, most))
        halves = builder.bitcast(builder.sext(hits, offsets.type), ir.VectorType(cgutils.int8_t, 2 * NEAR))
        bits = builder.bitcast(builder.icmp_signed("<", halves, halves.type(None)), cgutils.int32_t)  # two for each
        return builder.zext(builder.lshr(builder.cttz(bits, cgutils.false_bit), bits.type(1)), ir.IntType(64))

    return types.uint64(array, types.uint64, types.int16, types.int16), generate


@typed
def touching(_: Any, table: Any, start: Any, stride: Any, radius: Any, point: Any, weights: Any) -> Any:
    """A word whose bit k says whether a sphere at a `point` may touch sphere k of a uint16 table.

    That one has the radius `table[start + k]`, and its coordinates follow, `stride` apart. The test is
    Σ (Δ² >> 16) <= (sum of the radii)² >> 16, with each difference Δ taken modulo 2¹⁶. If there are several
    `weights`, one for each coordinate, Δ is replaced by Δ × weight >> 15.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(cgutils.int32_t, WINDOW)

        def row(k: int, value: Any) -> tuple[Any, Any]:
            first = builder.add(args[1], builder.mul(args[2], args[2].type(k)))
            value = repeated(builder, builder.trunc(value, ir.IntType(16)))
            return _window(context, builder, table, args[0], first), value

        def high_half_of_square(x: Any) -> Any:
            return builder.trunc(builder.lshr(builder.mul(x, x), wide([16] * WINDOW)), _VECTOR)

        total = _VECTOR(None)
        for k, value in enumerate(cgutils.unpack_tuple(builder, args[4]), 1):
            apart = builder.sub(*row(k, value))
            if len(weights) > 1:
                weight = builder.trunc(builder.extract_value(args[5], k - 1), _VECTOR.element)
                apart = _weighted(builder, apart, repeated(builder, weight))
            total = builder.add(total, high_half_of_square(builder.sext(apart, wide)))
        return _at_most(builder, total, high_half_of_square(builder.zext(builder.add(*row(0, args[3])), wide)))

    coordinates = types.UniTuple(types.int64, len(point))
    return types.int64(table, types.int64, types.int64, types.int64, coordinates, weights), generate


@typed
def nearest_site(_: Any, sites: Any, first: Any, stride: Any, point: Any, own: Any, weights: Any) -> Any:
    """The least squared distance from a `point` to a block of 5 × 5 in a uint32 array, without any that equal `own`.

    Each is two 16-bit coordinates, whose differences are taken modulo 2¹⁶. It reads three further sites in each row.
    If there are several `weights`, each difference Δ is replaced by Δ × weight >> 15.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, halves = ir.VectorType(cgutils.int32_t, 8), ir.VectorType(ir.IntType(16), 16)

        def part(values: Any, places: Any) -> Any:
            return shuffled(builder, values, values, places)

        def lesser(a: Any, b: Any) -> Any:
            return builder.select(builder.icmp_unsigned("<", a, b), a, b)

        here, itself, best = builder.bitcast(repeated(builder, args[3], 8), halves), repeated(builder, args[4], 8), None
        for k in range(5):
            start = builder.add(args[1], builder.mul(args[2], args[2].type(k)))
            row = builder.load(
                builder.bitcast(address(context, builder, sites, args[0], start), words.as_pointer()), align=4
            )
            apart = builder.sub(builder.bitcast(row, halves), here)
            if len(weights) > 1:
                x, y = (builder.trunc(builder.extract_value(args[5], axis), halves.element) for axis in (0, 1))
                both = shuffled(builder, repeated(builder, x, 16), repeated(builder, y, 16), [0, 16] * 8)
                apart = _weighted(builder, apart, both)
            apart = builder.sext(apart, ir.VectorType(cgutils.int32_t, 16))
            squares = builder.mul(apart, apart)
            squares = builder.add(*(part(squares, range(axis, 16, 2)) for axis in (0, 1)))
            squares = builder.or_(squares, builder.sext(builder.icmp_unsigned("==", row, itself), words))
            best = lesser(best, squares) if k else squares
        best = lesser(part(best, range(4)), part(best, [4] * 4))
        for places in ([2, 3, 0, 1], [1, 0, 3, 2]):
            best = lesser(best, part(best, places))
        return builder.zext(builder.extract_element(best, cgutils.int32_t(0)), ir.IntType(64))

    return types.int64(sites, types.int64, types.int64, types.uint32, types.uint32, weights), generate


@typed
def lowest_bit(_: Any, word: Any) -> Any:
    """The place of the lowest set bit; 64 for 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@typed
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, in one step if the CPU can. Its last bit depends on that, so no trajectory may."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(args[0], args[1], flags=["contract"]), args[2], flags=["contract"])

    return types.float64(types.float64, types.float64, types.float64), generate


@typed
def highest_bit(_: Any, word: Any) -> Any:
    """`word.bit_length() - 1`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(63), builder.ctlz(args[0], cgutils.false_bit))

    return types.int64(types.int64), generate


@typed
def take_ticket(_: Any, counter: Any) -> Any:
    """`counter[0]` of an int64 array, which it raises by one. No two threads get the same number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, counter, args[0], cgutils.intp_t(0))
        return builder.atomic_rmw("add", first, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), generate
