"""Rough 16-bit copies of particles, from which `touching` picks the few that need an exact test. It misses none."""

from typing import Any

from ..compiled.compiler import inline
from ..compiled.grid import Grid


def rough_shift(grid: Grid, largest: float) -> int:
    """Ticks shifted by this fit 8 to 16 of the largest diameters, or else the whole box, into 16 bits."""
    return min(grid.bits - 16, int(largest / grid.tick).bit_length() - 13)


@inline
def rough_radius(size: Any, shift: int) -> Any:
    """With room for the rounding of three coordinates."""
    return (size >> (shift + 1)) + 2


@inline
def first_bits(count: int) -> int:
    """A mask of the lowest bits, up to 63."""
    return (1 << min(count, 63)) - 1
