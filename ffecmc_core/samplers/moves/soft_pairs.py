"""What the samplers know of the potential, and the energy of a pair as a whole number."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline
from ...compiled.pairs import energy
from ...compiled.random_streams import minus_log, uniform
from ...models.potentials import Potential
from ...models.soft import Soft
from ...neighbours.contact import pair_diameter

_UNIT, _MOST = 2.0**32, 2.0**20  # of a pair's energy, in T. Whole numbers have the same sum in any order.


class Forces(NamedTuple):
    pair: Potential
    temperature: float
    thermal_speed: float
    tick: float
    smallest: float
    mixed: bool
    diameters: Array
    """By number; empty if they are equal."""

    @classmethod
    def of(cls, model: Soft, diameters: Array, tick: float) -> Self:
        """Distances will be given in that `tick`."""
        T, sizes = model.temperature, diameters if model.is_mixed else np.empty(0)
        return cls(model.pairs.potential, T, math.sqrt(T), tick, float(diameters.min()), model.is_mixed, sizes)


@inline
def scale_of(f: Forces, i: Any, j: Any) -> float:
    """From ticks squared to pair diameters squared."""
    if not f.mixed:
        return f.tick * f.tick
    return float(f.tick * f.tick / pair_diameter(f.diameters[i], f.diameters[j]) ** 2)


@inline
def whole_energy(f: Forces, i: Any, j: Any, squared: float) -> int:
    """The energy of two particles that are the root of `squared` ticks apart."""
    s = min(squared * scale_of(f, i, j), f.pair.cut)
    return int(min((energy(f.pair.shape, s) - f.pair.shift) * (_UNIT / f.temperature), _MOST * _UNIT))


@inline
def draw_budget(streams: Array) -> float:
    """Metropolis's rule accepts a move if the sum of its `whole_energy` rises by less than this."""
    return _UNIT * minus_log(uniform(streams))
