"""Vector registers as values in kernels: WIDTH single floats, 32-bit words, or conditions.

Operators work on each element, and a number beside a vector is spread over it. Words are unsigned and wrap round.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .intrinsics import address, typed

WIDTH = 8


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: str) -> None:
        super().__init__(f"Vector({element})")
        self.element = element

    @property
    def llvm(self) -> Any:
        return ir.VectorType(
            {"float": ir.FloatType(), "word": ir.IntType(32), "bit": ir.IntType(1)}[self.element], WIDTH
        )


FLOATS, WORDS, BITS = Vector("float"), Vector("word"), Vector("bit")
register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    value = context.cast(builder, value, given, types.float32 if kind == FLOATS else types.uint32)
    one = builder.insert_element(kind.llvm(ir.Undefined), value, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, WORDS.llvm(None))


def _operator(symbol: Any, *, compares: bool = False, **of: Callable[[Any, Any, Any], Any]) -> None:
    """`of` says what it does to each kind of element."""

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
_operator(operator.ne, compares=True, word=lambda builder, a, b: builder.icmp_unsigned("!=", a, b))
# True if either is NaN.
_operator(operator.lt, compares=True, float=lambda builder, a, b: builder.fcmp_unordered("<", a, b))
_operator(operator.gt, compares=True, float=lambda builder, a, b: builder.fcmp_unordered(">", a, b))
_operator(lesser, float=lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_operator(greater, float=lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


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
    """As NumPy's, for floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *(_spread(context, builder, args[k], signature.args[k], FLOATS) for k in (1, 2)))

    return FLOATS(BITS, yes, no), generate


@typed
def packed(_: Any, conditions: Any) -> Any:
    """A word whose bit k is condition k."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(BITS), generate
