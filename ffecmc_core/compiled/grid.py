"""Fixed-point coordinates: each side of the box is 2^bits ticks long.

Integers make contact exact, so particles never overlap by rounding, and periodicity is a bit mask.

Where the sides differ, so do their ticks. Diameters are then counted in *units*, the ticks of the longest side, and a
distance along an axis is rounded down to whole units before it is squared. That one rule decides all overlaps. It
treats the axes alike, so a chain that stops at contact along one axis makes no overlap for a chain along another.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from . import Array
from .axes import of_axis, per_axis, stretched
from .compiler import inline

MOST_BITS = 39
"""The most that a grid `for_sizes` has: the rest of a 64-bit word holds any particle's number."""


class Grid(NamedTuple):
    bits: int
    diameter: int
    """The mean one in units, rounded up."""
    tick: float
    """The unit, in diameters."""
    scales: tuple[float, ...]
    """The ticks in units, `per_axis`."""

    @classmethod
    def spanning(cls, sides: Sequence[float], bits: int) -> Self:
        tick, scales = max(sides) / 2**bits, [side / max(sides) for side in sides]
        return cls(bits, math.ceil(1 / tick), tick, per_axis(scales, min(scales) < 1, 1.0))

    @classmethod
    def of(cls, sides: Sequence[float], N: int) -> Self:
        """About 2³⁰ units a diameter, if that leaves room in a 64-bit word for a number below 4 N (see `graph`).

        That makes it coarser only beyond about 1024² disks: a tick is 4×10⁻⁹ at 4096² and η = 0.67.
        """
        return cls.spanning(sides, min(30 + math.frexp(max(sides))[1], 62 - (N - 1).bit_length(), 52))

    @classmethod
    def for_sizes(cls, sides: Sequence[float], largest: float) -> Self:
        """Up to 2²⁵ units for the largest diameter, so that squared distances and their roots are exact as floats."""
        return cls.spanning(sides, min(24 + math.frexp(max(sides) / largest)[1], MOST_BITS))

    @property
    def sides_differ(self) -> bool:
        return len(self.scales) > 1

    def facing(self, axis: int, dimension: int) -> Self:
        """As a chain along an axis sees it: with that axis as x, and the next as y."""
        scales = self.scales[:dimension]
        return self._replace(scales=(*scales[axis:], *scales[:axis], *self.scales[dimension:]))

    def tick_along(self, axis: int) -> float:
        """In diameters."""
        return self.tick * self.scales[axis % len(self.scales)]

    def _ticks_of(self, positions: Array) -> Any:
        return np.multiply(self.tick, self.scales[: positions.shape[1]]) if self.sides_differ else self.tick

    def sizes(self, diameters: Array) -> Array:
        """In units, rounded up."""
        sizes: Array = np.ceil(diameters / self.tick).astype(np.int64)
        return sizes

    @property
    def mask(self) -> int:
        return (1 << self.bits) - 1

    def to_ticks(self, positions: Array) -> Array:
        scaled = positions / self._ticks_of(positions)
        ticks: Array = np.rint(scaled, out=scaled).astype(np.int64)
        ticks &= self.mask
        return ticks

    def to_words(self, positions: Array, axis: int) -> Array:
        """One coordinate of (N, dimension) positions, with the ticks in the high bits of a uint64."""
        along = self._replace(tick=self.tick_along(axis), scales=(1.0,))
        words: Array = along.to_ticks(positions[:, axis]).view(np.uint64)
        words <<= np.uint64(64 - self.bits)
        return words

    def to_positions(self, ticks: Array) -> Array:
        positions: Array = (ticks & self.mask) * self._ticks_of(ticks)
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
def tick_of(grid: Grid, axis: Any) -> float:
    """`grid.tick_along(axis)`."""
    return float(stretched(grid.scales, grid.tick, axis))


@inline
def in_units(grid: Grid, ticks: float, axis: int) -> float:
    """A distance along an axis, as it counts towards an overlap. Only its square matters."""
    return float(np.floor(abs(ticks) * of_axis(grid.scales, axis))) if len(grid.scales) > 1 else ticks


@inline
def ticks_spanning(grid: Grid, units: Any, axis: int) -> Any:
    """The fewest ticks along an axis that count as so many units."""
    if len(grid.scales) == 1:
        return np.int64(units)
    length, scale = signed_float(np.int64(units)), of_axis(grid.scales, axis)
    near = np.rint(length * (1 / scale))
    return signed_whole(near + 1.0 if near * scale < length else near)


@inline
def nearest(difference: int, bits: int) -> int:
    """A difference of coordinates, taken to the nearest periodic image."""
    return (difference << (64 - bits)) >> (64 - bits)


@inline
def units_apart(grid: Grid, difference: int, axis: int) -> int:
    """`in_units` as a whole number, for a difference of coordinates and its nearest image."""
    ticks = abs(nearest(difference, grid.bits))
    return int(ticks * of_axis(grid.scales, axis)) if len(grid.scales) > 1 else ticks


@inline
def part(word: Any, parts: Any) -> Any:
    """Which of `parts` equal slices holds a coordinate, for a box of 2⁶⁴. The low 32 bits do not count."""
    return (word >> np.uint64(32)) * np.uint64(parts) >> np.uint64(32)
