"""A shortcut to the `free_path` of a formula, which waits for a logarithm and a power in a row.

A free path is a whole number of ticks, so a good estimate mostly gives the very same one. If the estimate's error
could change that number, or the pair does not veto where it is heading, the answer is UNSURE.
"""

import functools
import math
from typing import Any

import numpy as np

from ....compiled import Array, zeros
from ....compiled.compiler import by_class, inline
from ....compiled.estimates import SIZE, estimate, rows_for
from ....compiled.intrinsics import fused, pick
from ....compiled.pairs import energy
from ....models.potentials import Potential
from ....models.potentials.formula import Formula

UNSURE = -1
_LOGARITHM, _INNER, _OUTER, _FAR = (k * SIZE for k in range(4))
_ROUNDING = 1e-15  # of a sum of energies
_TICK_ROUNDING = 1e-4


@functools.lru_cache(maxsize=16)
def _of_formula(pair: Formula) -> Array:
    def inner(rise: Array) -> Any:
        return pair.shape.inner(rise - pair.depth)

    def outer(rise: Array) -> Array:
        is_held = pair.attracts & (rise >= 0) & (rise < (pair.shift + pair.depth) * (1 - 1e-6))
        return np.where(is_held, pair.shape.outer(rise - pair.depth), np.nan)

    functions = lambda u: -np.log(u), inner, outer, lambda binding: outer(pair.depth - binding)
    return np.concatenate([rows_for(function) for function in functions], out=zeros(4 * SIZE))


def inverses_of(pair: Potential) -> Array:
    """For `estimate`: −ln u; and the s inside the well and outside it, from the energy above the well.

    Far outside, that s changes too fast for this. So it is also given as a function of how far the energy is below 0.
    """
    return _of_formula(pair) if isinstance(pair, Formula) else np.empty(0)


@inline
def _quick_path(
    pair: Formula,
    inverses: Array,
    ahead: float,
    across: float,
    scale: float,
    length: int,
    u: float,
    temperature: float,
    attracts: bool,
) -> Any:
    recedes, s = attracts and ahead <= 0, ahead * ahead * scale + across
    s = min(max(s, pair.well if recedes else 0.0), pair.cut if recedes else pair.well)
    budget, doubt = estimate(inverses, _LOGARITHM, u, 0.0)
    rise = fused(temperature, budget, energy(pair.shape, s) + pair.depth)
    doubt = temperature * doubt + _ROUNDING * (rise + pair.depth)
    function = pick(recedes, pick(rise + rise > pair.depth, _FAR, _OUTER), _INNER)
    s, doubt = estimate(inverses, function, min(rise, pair.depth - rise) if recedes else rise, doubt)
    half_chord = math.sqrt((s - across) * (1 / scale))
    stop = (ahead + 0.5) + (half_chord if recedes else -half_chord)
    margin = 0.5 - _TICK_ROUNDING - abs(stop - np.floor(stop) - 0.5)
    is_sure = margin * half_chord * scale > doubt and stop > 0
    return min(int(stop), length) if is_sure else UNSURE


@inline
def _never_sure(*_: Any) -> Any:
    return UNSURE


quick_path = by_class(Formula, _quick_path, otherwise=_never_sure)
"""As `free_path`, but for the budget −temperature × ln u."""
