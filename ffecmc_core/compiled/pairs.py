"""A potential's `Shape` in kernels: `energy(shape, s)` is its method `energy`, compiled; and so are the others."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import overload

from . import roots
from .compiler import INLINE
from .intrinsics import typed
from .vectors import DOUBLES, FLOATS, WIDTH, WORDS


def _compiled(method: str) -> Any:
    def call(shape: Any, *args: Any) -> Any:
        return getattr(shape, method)(*args)

    overload(call, jit_options=INLINE, strict=False)(
        lambda shape, s, energy=None: getattr(shape.instance_class, method)
    )
    return call


energy, virial, inner, outer = map(_compiled, ("energy", "virial", "inner", "outer"))


def _format(kind: Any) -> tuple[Any, Any, int, int]:
    """The float and integer types, the bits of the mantissa, and the bias of the exponent."""
    if kind == DOUBLES:
        return DOUBLES.llvm, ir.VectorType(ir.IntType(64), WIDTH), 52, 1023
    return (FLOATS.llvm, WORDS.llvm, 23, 127) if kind == FLOATS else (ir.DoubleType(), ir.IntType(64), 52, 1023)


@typed
def _split(_: Any, value: Any) -> Any:
    real, whole, mantissa, _ = _format(value)
    root_of_half = int(
        (np.float32 if value == FLOATS else np.float64)(math.sqrt(0.5)).view(f"i{4 + 4 * (value != FLOATS)}")
    )

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], whole)
        k = builder.ashr(builder.sub(bits, whole(root_of_half)), whole(mantissa))
        m = builder.bitcast(builder.sub(bits, builder.shl(k, whole(mantissa))), real)
        return context.make_tuple(builder, signature.return_type, (m, builder.sitofp(k, real)))

    return types.UniTuple(value, 2)(value), generate


@typed
def _whole_part(_: Any, value: Any) -> Any:
    real, whole, mantissa, bias = _format(value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shifter = real(1.5 * 2.0**mantissa + bias)  # adding it leaves the biased whole part in the last bits
        nearest = builder.fsub(builder.fadd(args[0], shifter), shifter)
        within = builder.select(builder.fcmp_ordered(">", args[0], real(-bias)), args[0], real(-bias))
        within = builder.select(builder.fcmp_ordered("<", within, real(bias + 1)), within, real(bias + 1))
        scale = builder.bitcast(
            builder.shl(builder.bitcast(builder.fadd(within, shifter), whole), whole(mantissa)), real
        )
        return context.make_tuple(builder, signature.return_type, (nearest, scale))

    return types.UniTuple(value, 2)(value), generate


overload(roots.split, jit_options=INLINE)(lambda value: lambda value: _split(value))
overload(roots.whole_part, jit_options=INLINE)(lambda value: lambda value: _whole_part(value))
overload(roots.real_power, jit_options=INLINE, strict=False)(lambda value, exponent: roots.real_power)
