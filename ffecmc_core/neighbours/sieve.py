"""Rough 16-bit copies of particles, from which `touching` picks the few that need an exact test. It misses none."""

from typing import Any, NamedTuple, Self

from ..compiled.axes import of_axis
from ..compiled.compiler import inline
from ..compiled.grid import Grid


class Sieve(NamedTuple):
    shifts: tuple[int, ...]
    """`per_axis`: ticks shifted by these fit 8 to 16 of the largest diameters, or else the whole side, into 16 bits."""
    weights: tuple[int, ...]
    """For `touching`, in the order of its table: they bring the rough steps of unlike axes to one length."""
    radius_per_unit: float

    @classmethod
    def of(cls, grid: Grid, largest: float, order: tuple[int, int, int] = (0, 1, 2)) -> Self:
        """`order` has the axes as the table has them."""
        shifts = [min(grid.bits - 16, int(largest / grid.tick / scale).bit_length() - 13) for scale in grid.scales]
        steps = [scale * 2**shift for scale, shift in zip(grid.scales, shifts, strict=True)]
        common = 1.0001 * max(steps)
        weights = [int(2**15 * steps[axis] / common) for axis in order] if grid.sides_differ else [0]
        return cls(tuple(shifts), tuple(weights), 0.5 / common)


@inline
def rough_place(sieve: Sieve, ticks: Any, axis: int) -> Any:
    return ticks >> of_axis(sieve.shifts, axis)


@inline
def rough_radius(sieve: Sieve, size: Any) -> Any:
    """With room for the rounding of three coordinates, each by one step, or by two if they are weighted."""
    if len(sieve.shifts) > 1:
        return int(size * sieve.radius_per_unit) + 3
    return (size >> (sieve.shifts[0] + 1)) + 2


@inline
def first_bits(count: int) -> int:
    """A mask of the lowest bits, up to 63."""
    return (1 << min(count, 63)) - 1
