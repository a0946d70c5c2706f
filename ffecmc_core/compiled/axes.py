"""Values for each axis, as kernels take them.

In a square or a cube, such a tuple has one value for all axes. In any other box it has three; disks fill up the last.
The compiler knows its length, so each kernel is compiled once for each case, and a square pays nothing for rectangles.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

from .compiler import inline

T = TypeVar("T")


def per_axis(values: Sequence[T], sides_differ: bool, filler: T) -> tuple[T, ...]:
    """From a value for each dimension. With equal sides the value for y is taken, so that x may have none."""
    return (*values, filler)[:3] if sides_differ else (values[min(1, len(values) - 1)],)


@inline
def of_axis(values: tuple[T, ...], axis: Any) -> T:
    value: T = values[axis if len(values) > 1 else 0]
    return value


@inline
def stretched(factors: tuple[float, ...], x: Any, axis: Any) -> Any:
    """A float or a vector, times its axis's factor. With equal sides that is 1."""
    return x * of_axis(factors, axis) if len(factors) > 1 else x
