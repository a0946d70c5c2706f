"""What a user's observable is given. A function that assumes a square fails in any other box."""

import functools
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..compiled import Array
from ..models import Configuration, Model
from ..models.particles import species_of

NO_SINGLE_SIDE = "frame.L is the side of a square or a cube, but the sides of this box differ: use frame.sides"


class _SquareFields(NamedTuple):
    positions: Array
    """(N, dimension), in [0, L); row i is particle i."""
    L: float
    diameters: Array


class _RectangularFields(NamedTuple):
    positions: Array
    no_L: None
    diameters: Array
    sides: Array


class _WithSpecies:
    """Further attributes are no fields, since functions may unpack a frame."""

    species_diameters: ClassVar[tuple[float, ...]] = ()
    diameters: Array

    @property
    def species(self) -> Array:
        """Of each particle, counted from 0."""
        found: Array = species_of(self.diameters, self.species_diameters)
        return found


class Frame(_SquareFields, _WithSpecies):
    """A configuration in a box with equal sides. The arrays are the function's own copies."""

    @property
    def sides(self) -> Array:
        return np.full(self.positions.shape[1], self.L)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"a frame has no {name!r}, but only positions, L, sides, diameters and species")


class RectangularFrame(_RectangularFields, _WithSpecies):
    """The same where the sides differ. Neither unpacking it nor its second item gives a number to mistake for L."""

    def __getattr__(self, name: str) -> Any:
        lacking = f"a frame has no {name!r}, but only positions, sides, diameters and species"
        raise AttributeError(NO_SINGLE_SIDE if name == "L" else lacking)


@functools.cache
def _with_species(kind: type, diameters: tuple[float, ...]) -> Any:
    """A class for each mixture, so that a compiled function knows its species too. Numba tells them by their names."""
    return type(f"{kind.__name__}{diameters}", (kind,), {"species_diameters": diameters}) if diameters else kind


def frame_of(configuration: Configuration, model: Model) -> Frame | RectangularFrame:
    positions, diameters, box = configuration.positions.copy(), configuration.diameters.copy(), model.box
    kind = _with_species(Frame if box.is_square else RectangularFrame, model.particles.species_diameters)
    fields = (positions, box.L, diameters) if box.is_square else (positions, None, diameters, np.array(box.sides))
    frame: Frame | RectangularFrame = kind(*fields)
    return frame
