"""What the samplers know of the potential, and the energy of a pair as a whole number."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ...compiled import Array
from ...compiled.compiler import inline
from ...compiled.random_streams import minus_log, uniform
from ...models.potentials import Potential
from ...models.potentials.compiled import pair_energy
from ...models.soft import Soft
from ...neighbours.contact import Rule, pair_diameter, times_strength

_UNIT, _MOST = 2.0**32, 2.0**20  # of a pair's energy, in T. Whole numbers have the same sum in any order.


class Forces(NamedTuple):
    pair: Potential
    temperature: float
    thermal_speed: float
    tick: float
    smallest: float
    mixed: bool
    rule: Rule | None
    diameters: Array
    sizes: Array
    """These two are by number, and empty if they are equal. Swaps exchange both."""

    @classmethod
    def of(cls, model: Soft, diameters: Array, tick: float) -> Self:
        """Distances will be given in that `tick`."""
        T, diameters = model.temperature, diameters if model.is_mixed else np.empty(0)
        (sizes, rule), smallest = model.pairs.sizes(diameters), model.pairs.smallest(model.particles)
        return cls(
            model.pairs.potential, T, math.sqrt(T), tick, smallest, model.is_mixed, rule, diameters, sizes.copy()
        )


@inline
def size_of(f: Forces, i: Any) -> Any:
    return f.sizes[i] if f.mixed else 1.0


@inline
def scale_of(f: Forces, i: Any, j: Any) -> float:
    """From ticks squared to pair diameters squared."""
    if not f.mixed:
        return f.tick * f.tick
    return float(f.tick * f.tick / pair_diameter(f.rule, f.sizes[i], f.sizes[j]) ** 2)


@inline
def strength_of(f: Forces, i: Any, j: Any) -> Any:
    return times_strength(f.rule, 1.0, size_of(f, i), size_of(f, j))


@inline
def whole_energy(f: Forces, i: Any, j: Any, squared: float) -> int:
    """The energy of two particles that are the root of `squared` ticks apart."""
    energy = pair_energy(f.pair, min(squared * scale_of(f, i, j), f.pair.cut)) * strength_of(f, i, j)
    return int(min(energy * (_UNIT / f.temperature), _MOST * _UNIT))


@inline
def draw_budget(streams: Array) -> float:
    """Metropolis's rule accepts a move if the sum of its `whole_energy` rises by less than this."""
    return _UNIT * minus_log(uniform(streams))
