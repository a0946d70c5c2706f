"""Fixed-point coordinates: the box is 2^bits ticks long, and a diameter between 2³⁰ and 2³¹.

Integers make contact exact, so disks never overlap by rounding, and periodicity is a bit mask.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from .compiler import Array, inline


class Grid(NamedTuple):
    bits: int
    diameter: int
    """In ticks, rounded up."""
    tick: float
    """In diameters."""

    @classmethod
    def of(cls, L: float) -> Self:
        bits = min(30 + math.frexp(L)[1], 54)  # only rings of millions of rods meet the cap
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


@inline
def nearest(difference: int, bits: int) -> int:
    """A difference of coordinates, taken to the nearest periodic image."""
    return (difference << (64 - bits)) >> (64 - bits)
