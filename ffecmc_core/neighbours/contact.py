"""The diameter of a pair, σᵢⱼ = (σᵢ + σⱼ)/2: the distance of their centres at contact. Kernels take it from here."""

from typing import Any

from ..compiled.compiler import inline


@inline
def pair_diameter(one: Any, other: Any) -> Any:
    """For floats, or vectors of them."""
    return (one + other) * 0.5


@inline
def contact(size: Any, other: Any) -> Any:
    """For diameters in whole ticks, rounded up."""
    return (size + other + 1) >> 1
