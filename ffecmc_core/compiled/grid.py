"""Fixed-point coordinates: the box is 2^bits ticks long.

Integers make contact exact, so particles never overlap by rounding, and periodicity is a bit mask.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from . import Array
from .compiler import inline

MOST_BITS = 39
"""The most that a grid `for_sizes` has: the rest of a 64-bit word holds any particle's number."""


class Grid(NamedTuple):
    bits: int
    diameter: int
    """The mean one in ticks, rounded up."""
    tick: float
    """In diameters."""

    @classmethod
    def of(cls, L: float, N: int) -> Self:
        """About 2³⁰ ticks a diameter, if that leaves room in a 64-bit word for a number below 4 N (see `graph`).

        That makes it coarser only beyond about 1024² disks: a tick is 4×10⁻⁹ at 4096² and η = 0.67.
        """
        bits = min(30 + math.frexp(L)[1], 62 - (N - 1).bit_length(), 52)
        tick = L / 2**bits
        return cls(bits, math.ceil(1 / tick), tick)

    @classmethod
    def for_sizes(cls, L: float, largest: float) -> Self:
        """Up to 2²⁵ ticks for the largest diameter, so that squared distances and their roots are exact as floats."""
        bits = min(24 + math.frexp(L / largest)[1], MOST_BITS)
        tick = L / 2**bits
        return cls(bits, math.ceil(1 / tick), tick)

    def sizes(self, diameters: Array) -> Array:
        """In ticks, rounded up."""
        sizes: Array = np.ceil(diameters / self.tick).astype(np.int64)
        return sizes

    @property
    def mask(self) -> int:
        return (1 << self.bits) - 1

    def to_ticks(self, positions: Array) -> Array:
        scaled = positions / self.tick
        ticks: Array = np.rint(scaled, out=scaled).astype(np.int64)
        ticks &= self.mask
        return ticks

    def to_words(self, positions: Array) -> Array:
        """The ticks in the high bits of a uint64."""
        words: Array = self.to_ticks(positions).view(np.uint64)
        words <<= np.uint64(64 - self.bits)
        return words

    def to_positions(self, ticks: Array) -> Array:
        positions: Array = (ticks & self.mask) * self.tick
        return positions


# Only AVX-512 converts 64-bit integers in vector registers. These use the last bits of 2⁵² + x instead.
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
def signed_whole(x: float) -> Any:
    """`round(x)` as an int64, for |x| < 2⁵¹."""
    return np.float64(x + 1.5 * 2.0**52).view(np.int64) - 0x4338000000000000


@inline
def signed_float(whole: Any) -> float:
    """`float(whole)`, for |whole| < 2⁵¹."""
    return float(np.int64(whole + 0x4338000000000000).view(np.float64) - 1.5 * 2.0**52)


@inline
def nearest(difference: int, bits: int) -> int:
    """A difference of coordinates, taken to the nearest periodic image."""
    return (difference << (64 - bits)) >> (64 - bits)


@inline
def part(word: Any, parts: Any) -> Any:
    """Which of `parts` equal slices holds a coordinate, for a box of 2⁶⁴. The low 32 bits do not count."""
    return (word >> np.uint64(32)) * np.uint64(parts) >> np.uint64(32)
