"""The diameter σᵢⱼ of a pair, which is the distance of their centres at contact, and its energy εᵢⱼ, in kernels.

Kernels know each particle by its *size*, and have a `Rule` that makes σᵢⱼ of two sizes. The mean of two sizes is never
under σᵢⱼ, so a search for neighbours may treat all pairs as additive. If they are, the sizes are the diameters, and the
rule is None: such kernels are compiled apart, and pay nothing for the others.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ..compiled import Array
from ..compiled.compiler import by_class, inline
from ..compiled.grid import Grid
from ..compiled.lookups import LAST_BITS, by_last_bits


class Rule(NamedTuple):
    half: float
    bend: float
    """Without species, the sizes a and b give σ = half × (a + b) (1 − bend |a − b|)."""
    diameters: Array
    strengths: Array
    """With species, flat 8 × 8 tables of σ and ε; or else empty. The last three bits of a size are its species."""


def _with_last_bits(values: Array, bits: Array) -> Array:
    """Each is raised a little, or not at all."""
    whole = values.view(f"i{values.itemsize}")
    marked: Array = (whole + ((bits - whole) & LAST_BITS).astype(whole.dtype)).view(values.dtype)
    return marked


class Sizes(NamedTuple):
    values: Array
    """One for each particle."""
    rule: Rule | None = None

    @classmethod
    def of_species(cls, species: Array, bounds: Array, diameters: Array, strengths: Array) -> Self:
        """From each particle's species, each species' size, and square tables of σ and ε."""
        tables = (np.pad(table, (0, 8 - len(table)), constant_values=1).ravel() for table in (diameters, strengths))
        return cls(_with_last_bits(bounds, np.arange(len(bounds)))[species], Rule(0.5, 0.0, *tables))

    def _like(self, values: Array) -> Array:
        """Other sizes for the same particles, with their species."""
        if self.rule is None or not len(self.rule.diameters):
            return values
        return _with_last_bits(values, self.values.view(np.int64))

    def scaled(self, times: float = 1.0, over: float = 1.0) -> Self:
        """In another unit of length."""
        if times == over:
            return self
        if (rule := self.rule) is not None:
            rule = rule._replace(bend=rule.bend * over / times, diameters=rule.diameters * times / over)
        return type(self)(self._like(self.values * times / over), rule)

    def on_grid(self, grid: Grid) -> Self:
        """As whole numbers, in the grid's units."""
        return type(self)(self._like(grid.sizes(self.values)), self.rule and self.scaled(over=grid.tick).rule)

    @property
    def as_single_floats(self) -> Array:
        return self._like(self.values.astype(np.float32))


@inline
def _mean(_: None, one: Any, other: Any) -> Any:
    return (one + other) * 0.5


@inline
def _by_rule(rule: Rule, one: Any, other: Any) -> Any:
    if len(rule.diameters):
        return by_last_bits(rule.diameters, one, other)
    return (one + other) * rule.half * (1.0 - abs(one - other) * rule.bend)


@inline
def _whole_mean(_: None, size: Any, other: Any) -> Any:
    return (size + other + 1) >> 1


@inline
def _whole_by_rule(rule: Rule, size: Any, other: Any) -> Any:
    """Each size is rounded, so their difference is uncertain by 1."""
    doubt = abs(rule.bend) * rule.half * (size + other)
    return min(int(_by_rule(rule, size, other) + doubt) + 1, _whole_mean(None, size, other))


@inline
def _as_it_is(_: None, energy: Any, one: Any, other: Any) -> Any:
    return energy


@inline
def _times_strength(rule: Rule, energy: Any, one: Any, other: Any) -> Any:
    return energy * by_last_bits(rule.strengths, one, other) if len(rule.strengths) else energy


pair_diameter = by_class(Rule, _by_rule, otherwise=_mean)
"""(rule, one, other) gives σᵢⱼ, for two floats. The first may be a vector."""
contact = by_class(Rule, _whole_by_rule, otherwise=_whole_mean)
"""The same for whole numbers, rounded up."""
times_strength = by_class(Rule, _times_strength, otherwise=_as_it_is)
"""(rule, energy, one, other) gives an energy times εᵢⱼ."""
