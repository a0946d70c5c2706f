"""What a user's observable is given. A function that assumes a square fails in any other box."""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import Array
from ..models import Configuration
from ..models.box import Box

NO_SINGLE_SIDE = "frame.L is the side of a square or a cube, but the sides of this box differ: use frame.sides"


class Frame(NamedTuple):
    """A configuration in a box with equal sides. The arrays are the function's own copies."""

    positions: Array
    """(N, dimension), in [0, L); row i is particle i."""
    L: float
    diameters: Array

    @property
    def sides(self) -> Array:
        """No field, since functions may unpack a frame into its three."""
        return np.full(self.positions.shape[1], self.L)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"a frame has no {name!r}, but only positions, L, sides and diameters")


class RectangularFrame(NamedTuple):
    """The same where the sides differ. Neither unpacking it nor its second item gives a number to mistake for L."""

    positions: Array
    no_L: None
    diameters: Array
    sides: Array

    def __getattr__(self, name: str) -> Any:
        lacking = f"a frame has no {name!r}, but only positions, sides and diameters"
        raise AttributeError(NO_SINGLE_SIDE if name == "L" else lacking)


def frame_of(configuration: Configuration, box: Box) -> Frame | RectangularFrame:
    positions, diameters = configuration.positions.copy(), configuration.diameters.copy()
    if box.is_square:
        return Frame(positions, box.L, diameters)
    return RectangularFrame(positions, None, diameters, np.array(box.sides))
