"""Vector registers as values in kernels: WIDTH single floats, doubles, 32-bit words, or conditions.

Operators work on each element, and a number beside a vector is spread over it. Words are unsigned and wrap round.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .intrinsics import address, repeated, typed

WIDTH = 8


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: str) -> None:
        super().__init__(f"Vector({element})")
        self.element = element

    @property
    def llvm(self) -> Any:
        kinds = {"float": ir.FloatType(), "double": ir.DoubleType(), "word": ir.IntType(32), "bit": ir.IntType(1)}
        return ir.VectorType(kinds[self.element], WIDTH)


FLOATS, DOUBLES, WORDS, BITS = Vector("float"), Vector("double"), Vector("word"), Vector("bit")
register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    value = context.cast(builder, value, given, {FLOATS: types.float32, DOUBLES: types.float64}.get(kind, types.uint32))
    return repeated(builder, value, WIDTH)


def _operator(symbol: Any, *, compares: bool = False, **of: Callable[[Any, Any, Any], Any]) -> None:
    """`of` says what it does to each kind of element. Doubles are as floats."""
    of |= {"double": of["float"]} if "float" in of else {}

    def kind_of(left: Any, right: Any) -> Any:
        kinds = {one for one in (left, right) if not isinstance(one, types.Number)}
        return kind if len(kinds) == 1 and isinstance(kind := kinds.pop(), Vector) and kind.element in of else None

    def result(left: Any, right: Any) -> Any:
        return BITS if (kind := kind_of(left, right)) is not None and compares else kind

    type_callable(symbol)(lambda _: result)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = kind_of(*signature.args)
        return of[kind.element](
            builder, *(_spread(context, builder, *one, kind) for one in zip(args, signature.args, strict=True))
        )

    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(symbol, *pair)(generate)


def lesser(a: Any, b: Any) -> Any:
    """`min` for vectors of floats."""


def greater(a: Any, b: Any) -> Any:
    """`max` for vectors of floats."""


_B = ir.IRBuilder
_operator(operator.add, float=_B.fadd, word=_B.add)
_operator(operator.sub, float=_B.fsub, word=_B.sub)
_operator(operator.mul, float=_B.fmul, word=_B.mul)
_operator(operator.truediv, float=_B.fdiv)
_operator(operator.xor, word=_B.xor)
_operator(operator.rshift, word=_B.lshr)
_operator(operator.and_, word=_B.and_, bit=_B.and_)
_operator(operator.eq, compares=True, word=lambda builder, a, b: builder.icmp_unsigned("==", a, b))
_operator(operator.ne, compares=True, word=lambda builder, a, b: builder.icmp_unsigned("!=", a, b))
# True if either is NaN.
_operator(operator.lt, compares=True, float=lambda builder, a, b: builder.fcmp_unordered("<", a, b))
_operator(operator.gt, compares=True, float=lambda builder, a, b: builder.fcmp_unordered(">", a, b))
_operator(lesser, float=lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_operator(greater, float=lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

type_callable(abs)(lambda _: lambda values: values if values in (FLOATS, DOUBLES) else None)


@lower_builtin(abs, Vector)  # type: ignore[untyped-decorator]
def _magnitudes(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    negated = builder.fneg(args[0])
    return builder.select(builder.fcmp_ordered(">", args[0], negated), args[0], negated)


@typed
def words_at(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]` of a uint32 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.bitcast(address(context, builder, array, *args), WORDS.llvm.as_pointer()), align=4)

    return WORDS(array, types.int64), generate


@typed
def signed(_: Any, words: Any) -> Any:
    """The values of words, from −2³¹ on, as floats."""
    return FLOATS(WORDS), lambda context, builder, signature, args: builder.sitofp(args[0], FLOATS.llvm)


@typed
def as_floats(_: Any, words: Any) -> Any:
    """The floats with the same bits."""
    return FLOATS(WORDS), lambda context, builder, signature, args: builder.bitcast(args[0], FLOATS.llvm)


@typed
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """As NumPy's, for floats or doubles."""
    kind = DOUBLES if DOUBLES in (yes, no) else FLOATS

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *(_spread(context, builder, args[k], signature.args[k], kind) for k in (1, 2)))

    return kind(BITS, yes, no), generate


@typed
def packed(_: Any, conditions: Any) -> Any:
    """A word whose bit k is condition k."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(BITS), generate


@typed
def put(_: Any, array: Any, start: Any, values: Any) -> Any:
    """`array[start : start + WIDTH] = values`, for a uint32 or float64 array. A number is spread."""
    kind = DOUBLES if array.dtype == types.float64 else WORDS

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.bitcast(address(context, builder, array, *args[:2]), kind.llvm.as_pointer())
        builder.store(_spread(context, builder, args[2], values, kind), first, align=4)

    return types.void(array, types.int64, values), generate
