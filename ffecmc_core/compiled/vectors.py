"""Vector registers as values in kernels: WIDTH single floats, doubles, 32-bit words, or conditions.

Operators work on each element, and a number beside a vector is spread over it. Words are unsigned and wrap round.
*Wide* vectors have twice as many elements.

Single floats only ever sieve, and no result depends on their last bits. So the CPU may fuse their products and sums.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .intrinsics import address, repeated, typed

WIDTH, WIDE = 8, 16


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: str, width: int = WIDTH) -> None:
        super().__init__(f"Vector({element}, {width})")
        self.element, self.width = element, width

    def of(self, element: str) -> "Vector":
        """As many of another kind of element."""
        return Vector(element, self.width)

    @property
    def llvm(self) -> Any:
        kinds = {"float": ir.FloatType(), "double": ir.DoubleType(), "word": ir.IntType(32), "bit": ir.IntType(1)}
        return ir.VectorType(kinds[self.element], self.width)


FLOATS, DOUBLES, WORDS = Vector("float"), Vector("double"), Vector("word")
register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    element = {"float": types.float32, "double": types.float64}.get(kind.element, types.uint32)
    return repeated(builder, context.cast(builder, value, given, element), kind.width)


def _operator(symbol: Any, *, compares: bool = False, **of: Callable[[Any, Any, Any], Any]) -> None:
    """`of` says what it does to each kind of element. Doubles are as floats, unless it says otherwise."""
    of = {"double": of["float"]} | of if "float" in of else of

    def kind_of(left: Any, right: Any) -> Any:
        kinds = {one for one in (left, right) if not isinstance(one, types.Number | types.Boolean)}
        return kind if len(kinds) == 1 and isinstance(kind := kinds.pop(), Vector) and kind.element in of else None

    def result(left: Any, right: Any) -> Any:
        return kind.of("bit") if (kind := kind_of(left, right)) is not None and compares else kind

    type_callable(symbol)(lambda _: result)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = kind_of(*signature.args)
        return of[kind.element](
            builder, *(_spread(context, builder, *one, kind) for one in zip(args, signature.args, strict=True))
        )

    for pair in ((Vector, Vector), (Vector, types.Number), (Vector, types.Boolean), (types.Number, Vector)):
        lower_builtin(symbol, *pair)(generate)


def lesser(a: Any, b: Any) -> Any:
    """`min` for vectors."""


def greater(a: Any, b: Any) -> Any:
    """`max` for vectors of floats."""


_B = ir.IRBuilder
_operator(operator.add, float=partial(_B.fadd, flags=["contract"]), double=_B.fadd, word=_B.add)
_operator(operator.sub, float=partial(_B.fsub, flags=["contract"]), double=_B.fsub, word=_B.sub)
_operator(operator.mul, float=partial(_B.fmul, flags=["contract"]), double=_B.fmul, word=_B.mul)
_operator(operator.truediv, float=_B.fdiv)
_operator(operator.xor, word=_B.xor)
_operator(operator.rshift, word=_B.lshr)
_operator(operator.and_, word=_B.and_, bit=_B.and_)
_operator(operator.eq, compares=True, word=lambda builder, a, b: builder.icmp_unsigned("==", a, b))
_operator(operator.ne, compares=True, word=lambda builder, a, b: builder.icmp_unsigned("!=", a, b))
_operator(operator.le, compares=True, word=lambda builder, a, b: builder.icmp_unsigned("<=", a, b))
# True if either is NaN.
_operator(operator.lt, compares=True, float=lambda builder, a, b: builder.fcmp_unordered("<", a, b))
_operator(operator.gt, compares=True, float=lambda builder, a, b: builder.fcmp_unordered(">", a, b))
_operator(
    lesser,
    float=lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b),
    word=lambda builder, a, b: builder.select(builder.icmp_unsigned("<", a, b), a, b),
)
_operator(greater, float=lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

type_callable(abs)(lambda _: lambda values: values if values in (FLOATS, DOUBLES) else None)


@lower_builtin(abs, Vector)  # type: ignore[untyped-decorator]
def _magnitudes(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    negated = builder.fneg(args[0])
    return builder.select(builder.fcmp_ordered(">", args[0], negated), args[0], negated)


def _loading(kind: Vector, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.bitcast(address(context, builder, array, *args), kind.llvm.as_pointer()), align=4)

    return kind(array, types.int64), generate


@typed
def words_at(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]` of a uint32 array."""
    return _loading(WORDS, array)


@typed
def wide_words_at(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDE]` of a uint32 array."""
    return _loading(Vector("word", WIDE), array)


@typed
def signed(_: Any, words: Any) -> Any:
    """The values of words, from −2³¹ on, as floats."""
    kind = words.of("float")
    return kind(words), lambda context, builder, signature, args: builder.sitofp(args[0], kind.llvm)


@typed
def truncated(_: Any, floats: Any) -> Any:
    """The whole parts of floats within ±2³¹, as words."""
    kind = floats.of("word")
    return kind(floats), lambda context, builder, signature, args: builder.fptosi(args[0], kind.llvm)


@typed
def as_floats(_: Any, words: Any) -> Any:
    """The floats with the same bits."""
    kind = words.of("float")
    return kind(words), lambda context, builder, signature, args: builder.bitcast(args[0], kind.llvm)


def llvm_function(builder: Any, name: str, values: Any) -> Any:
    """One of LLVM's functions of a vector of floats or doubles."""
    suffix = f"v{values.type.count}{values.type.element.intrinsic_name}"
    kind = ir.FunctionType(values.type, [values.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [values])


@typed
def roots(_: Any, values: Any) -> Any:
    """`np.sqrt(values)`."""
    return values(values), lambda context, builder, signature, args: llvm_function(builder, "sqrt", *args)


@typed
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """As NumPy's. Two whole numbers give words, and other numbers floats."""
    kind = condition.of("word" if all(isinstance(one, types.Integer) for one in (yes, no)) else "float")
    kind = next((one for one in (yes, no) if isinstance(one, Vector)), kind)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *(_spread(context, builder, args[k], signature.args[k], kind) for k in (1, 2)))

    return kind(condition, yes, no), generate


@typed
def packed(_: Any, conditions: Any) -> Any:
    """A word whose bit k is condition k."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(conditions.width)), ir.IntType(64))

    return types.int64(conditions), generate


@typed
def put(_: Any, array: Any, start: Any, values: Any) -> Any:
    """Write a vector to a uint32 or float64 array, single floats as their bits. A number is spread over WIDTH."""
    kind = values if isinstance(values, Vector) else DOUBLES if array.dtype == types.float64 else WORDS

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.bitcast(address(context, builder, array, *args[:2]), kind.llvm.as_pointer())
        builder.store(_spread(context, builder, args[2], values, kind), first, align=4)

    return types.void(array, types.int64, values), generate
