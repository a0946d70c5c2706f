"""Fixed-point coordinates: the box is 2^bits ticks long, and a diameter about 2³⁰.

Integers make contact exact, so disks never overlap by rounding, and periodicity is a bit mask.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from . import Array
from .compiler import inline


class Grid(NamedTuple):
    bits: int
    diameter: int
    """In ticks, rounded up."""
    tick: float
    """In diameters."""

    @classmethod
    def of(cls, L: float, N: int) -> Self:
        """The finest grid that leaves room in a 64-bit word for a number below 4 N (see `graph`).

        That makes it coarser only beyond about 1024² disks: a tick is 4×10⁻⁹ at 4096² and η = 0.67.
        """
        bits = min(30 + math.frexp(L)[1], 62 - (N - 1).bit_length(), 52)
        tick = L / 2**bits
        return cls(bits, math.ceil(1 / tick), tick)

    @property
    def mask(self) -> int:
        return (1 << self.bits) - 1

    def to_ticks(self, positions: Array) -> Array:
        ticks: Array = np.rint(positions / self.tick).astype(np.int64) & self.mask
        return ticks

    def to_positions(self, ticks: Array) -> Array:
        positions: Array = (ticks & self.mask) * self.tick
        return positions


# Only AVX-512 converts 64-bit integers in vector registers. These two use the last bits of 2⁵² + x instead.
_TWO_TO_52 = np.float64(2.0**52).view(np.uint64)


@inline
def as_float(whole: Any) -> float:
    """`float(whole)`, for a uint64 below 2⁵²."""
    return float(np.uint64(whole | _TWO_TO_52).view(np.float64) - 2.0**52)


@inline
def rounded(x: float) -> Any:
    """`round(x)` as a uint64, for 0 ≤ x < 2⁵²."""
    return np.float64(x + 2.0**52).view(np.uint64) - _TWO_TO_52


@inline
def nearest(difference: int, bits: int) -> int:
    """A difference of coordinates, taken to the nearest periodic image."""
    return (difference << (64 - bits)) >> (64 - bits)
