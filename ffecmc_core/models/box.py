"""The periodic box."""

import math
from dataclasses import dataclass

import numpy as np

from ..compiled import Array
from ..compiled.roots import power


@dataclass(frozen=True)
class Box:
    """A ring, a square or a cube. Lengths are in mean diameters."""

    L: float
    """The d-th root of the volume."""
    dimension: int

    @property
    def sides(self) -> tuple[float, ...]:
        return (self.L,) * self.dimension

    @property
    def volume(self) -> float:
        return float(power(self.L, self.dimension))

    def wave_number(self, axis: int) -> float:
        """The least one that fits along an axis."""
        return 2 * math.pi / self.sides[axis]

    def wrap(self, positions: Array) -> Array:
        """A copy of (..., dimension) positions, with each coordinate from 0 to under its side."""
        wrapped: Array = positions % self.sides
        wrapped[wrapped >= self.sides] = 0  # a tiny negative number modulo a side is that side
        return wrapped

    def nearest_image(self, differences: Array) -> Array:
        """The shortest vectors that are the same as these (..., dimension) ones in the periodic box."""
        nearest: Array = differences - np.rint(differences / self.sides) * self.sides
        return nearest
