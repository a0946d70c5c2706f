"""Roots and powers in plain arithmetic. The C library's differ in the last bit from machine to machine."""

import math
from typing import Any

import numpy as np

_LN2 = 0.6931471805599453


def root(value: float, degree: int) -> float:
    if degree < 3:
        return math.sqrt(value) if degree == 2 else value
    x = math.ldexp(1, math.frexp(value)[1] // 3)
    for _ in range(10):
        x -= (x - value / (x * x)) / 3
    return x


def whole_root(value: int, degree: int) -> int:
    """Rounded down."""
    near = round(root(value, degree))
    return near - int(near**degree > value)


def power(value: Any, degree: int) -> Any:
    """A whole power of a number or an array."""
    return math.prod([value] * degree)


def split(value: Any) -> tuple[Any, Any]:
    """m and k, with value = m × 2ᵏ and m between √½ and √2."""
    k = np.frexp(value * math.sqrt(2))[1] - 1
    return np.ldexp(value, -k), k


def whole_part(value: Any) -> tuple[Any, Any]:
    """The nearest whole number k, and 2ᵏ."""
    return np.rint(value), np.ldexp(1.0, np.rint(value).astype(int))


def real_power(value: Any, exponent: Any) -> Any:
    """Any power of a positive number or array, to 10⁻¹³ × the exponent. Kernels can call it too (see `pairs`)."""
    m, k = split(value)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    artanh = (
        (1.0 + z * (1 / 3))
        + z2 * (1 / 5 + z * (1 / 7))
        + z2 * z2 * ((1 / 9 + z * (1 / 11)) + z2 * (1 / 13 + z * (1 / 15)))
    )
    doublings = k * exponent + s * (exponent * (2 / _LN2)) * artanh
    whole, scale = whole_part(doublings)
    x = (doublings - whole) * _LN2
    x2 = x * x
    x4 = x2 * x2
    low = (1.0 + x) + x2 * (1 / 2 + x * (1 / 6))
    middle = (1 / 24 + x * (1 / 120)) + x2 * (1 / 720 + x * (1 / 5040))
    high = (1 / 40320 + x * (1 / 362880)) + x2 * (1 / 3628800 + x * (1 / 39916800))
    return (low + x4 * middle + x4 * x4 * high) * scale
