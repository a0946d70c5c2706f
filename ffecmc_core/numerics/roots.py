"""Roots and powers in plain arithmetic. The C library's differ in the last bit from machine to machine."""

import math
from typing import Any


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
    """Of a number or an array."""
    return math.prod([value] * degree)
