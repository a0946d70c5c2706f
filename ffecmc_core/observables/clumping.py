"""Whether liquid and gas have separated: the long waves of the density then grow with the box."""

import numpy as np

from ..compiled import Array
from ..models import Model
from ..models.soft import Soft
from .fourier import structure_factors, weighted_structure_factors

_SHORTEST = 10  # diameters; shorter waves show the structure of a fluid
_MOST, _TIMES_HARD = 5, 18


def clumping(model: Model, frames: Array, out: Array) -> None:
    """The largest structure factor among waves that halve from the box's sides, as a mean over the axes.

    It is divided by the most that one phase has outside the critical region: 5, or if it is less, 18 times that of
    hard particles at the same packing. Bubbles stand out less than droplets do, but so does a liquid's own noise.
    """
    assert isinstance(model, Soft)
    hard, step, along = model.reference, 1e-5, np.empty((model.dimension, len(out)))
    compressibility = hard.density_at(step) / (hard.pressure_at(hard.eta) - hard.pressure_at(hard.eta - step))
    out[:], lengths = 0, dict(enumerate(model.box.sides))
    while lengths:  # a short side keeps its last wave while the others go on halving
        for axis, length in lengths.items():
            if model.is_mixed:  # without the waves of the composition
                rows = np.ascontiguousarray(frames[:, [axis, -1]])
                weighted_structure_factors(rows, length, model.volume_weights, model.largest, along[axis])
            else:
                structure_factors(np.ascontiguousarray(frames[:, axis : axis + 1]), length, along[axis])
        out[:] = np.maximum(out, sum(along))
        lengths = {axis: length / 2 for axis, length in lengths.items() if length / 2 >= _SHORTEST}
    out /= model.dimension * min(_MOST, _TIMES_HARD * max(compressibility, 0.01))
