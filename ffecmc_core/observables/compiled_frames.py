"""Importing this teaches Numba a frame's attributes that are no fields, for users' compiled functions."""

from typing import Any

import numpy as np
from numba import typeof, types
from numba.extending import models, overload_attribute, register_model, typeof_impl

from .frames import NO_SINGLE_SIDE, Frame, RectangularFrame


class SquareType(types.NamedTuple):  # type: ignore[misc]
    """Each frame has a type of its own, or these attributes would hide the fields of all named tuples."""


class RectangularType(types.NamedTuple):  # type: ignore[misc]
    pass


for _frame, _kind in ((Frame, SquareType), (RectangularFrame, RectangularType)):
    register_model(_kind)(models.TupleModel)
    typeof_impl.register(_frame)(lambda frame, _, kind=_kind: kind(tuple(map(typeof, frame)), type(frame)))


@overload_attribute(SquareType, "sides", strict=False)  # type: ignore[untyped-decorator]
def _sides(frame: Any) -> Any:
    return lambda frame: np.full(frame.positions.shape[1], frame.L)


def _species(frame: Any) -> Any:
    known = np.array(frame.instance_class.species_diameters or (1.0,))
    return lambda frame: np.array([np.abs(known - diameter).argmin() for diameter in frame.diameters])


for _kind in (SquareType, RectangularType):
    overload_attribute(_kind, "species", strict=False)(_species)


@overload_attribute(RectangularType, "L")  # type: ignore[untyped-decorator]
def _no_single_side(frame: Any) -> Any:
    def fail(frame: Any) -> float:
        if len(frame.sides):  # always; but the caller compiles only if it could get a number
            raise AttributeError(NO_SINGLE_SIDE)
        return 0.0

    return fail
