"""The energy that one pair gains along a move, in ε, for a potential with a formula and for a table.

    most_gain(pair, before, after, recedes, attracts)

is a bound for the sieve, in single precision, from vectors of s at the two ends. A particle that is not ahead
`recedes`. For one that is passed, `after` is the closest approach.

    free_path(pair, ahead, across, scale, length, budget, attracts)

gives the ticks after which a pair has gained its `budget`, or else the move's whole `length`.
Along the way, s = (ahead − path)² × scale + across.
"""

import math
from typing import Any

from ....compiled.compiler import by_class, inline
from ....compiled.intrinsics import pick
from ....compiled.lookups import as_words, gathered
from ....compiled.pairs import energy, inner, outer
from ....compiled.vectors import greater, lesser, where
from ....models.potentials.formula import Formula
from ....models.tables.lookup import bounds_at, inward, outward, piece_at, reached
from ....models.tables.table import Table

_MARGIN = 2e-4  # of an energy, for the sieve's rounding; exponents up to 256 need a quarter of it
_SHORT = 0.01  # ticks by which a move stays short of a veto at least, so that no rounding carries it over a jump


@inline
def _most_by_formula(pair: Formula, before: Any, after: Any, recedes: Any, attracts: bool) -> Any:
    if attracts:
        low, high = where(recedes, pair.well, 0.0), where(recedes, pair.cut, pair.well)
        before, after = greater(lesser(before, high), low), greater(lesser(after, high), low)
    else:
        before, after = lesser(before, pair.well), lesser(after, pair.well)
    return energy(pair.shape, after) * (1 + _MARGIN) - (energy(pair.shape, before) - 2 * _MARGIN * pair.depth)


@inline
def _path_by_formula(
    pair: Formula, ahead: float, across: float, scale: float, length: int, budget: float, attracts: bool
) -> Any:
    s, path = ahead * ahead * scale + across, float(length)
    if ahead > 0:
        height = energy(pair.shape, min(s, pair.well)) + budget
        left, s = inner(pair.shape, height) - across, across
        if left > 0 or not attracts:
            stop = ahead - math.sqrt(max(left, 0.0) * (1 / scale))
            return pick(left > 0, int(max(0.0, min(path, stop)) + 0.5), length)
        budget = height - energy(pair.shape, min(s, pair.well))
    height = energy(pair.shape, min(max(s, pair.well), pair.cut)) + budget
    if attracts and height < pair.shift:
        path = max(0.0, min(path, ahead + math.sqrt(max(outer(pair.shape, height) - across, 0.0) * (1 / scale))))
    return int(path + 0.5)


@inline
def _most_in_table(t: Table, before: Any, after: Any, recedes: Any, attracts: bool) -> Any:
    start, end = bounds_at(t, before), bounds_at(t, after)
    if attracts:
        side = as_words(where(recedes, 2.0, 0.0)) >> 29  # 2 for those that recede, since 2.0 has the bits 2³⁰
        start, end = start + side, end + side
    return gathered(t.bounds, end) - gathered(t.bounds, start + 1)


@inline
def _path_in_table(
    t: Table, ahead: float, across: float, scale: float, length: int, budget: float, attracts: bool
) -> Any:
    """It rounds down, since a pair that had crossed a jump by rounding would never pay for it."""
    s = ahead * ahead * scale + across
    piece = piece_at(t, s)
    if ahead > 0:
        height, s = inward(t, piece, s) + budget, max(ahead - length, 0.0) ** 2 * scale + across
        start, piece = piece, piece_at(t, s)
        budget = height - inward(t, piece, s)
        if budget <= 0:
            stop = ahead - math.sqrt(max(reached(t, piece, start, height, False) - across, 0.0) / scale)
            return int(max(0.0, min(stop, length) - _SHORT))
        if not attracts or ahead >= length:
            return length
    height, s = outward(t, piece, s) + budget, (length - ahead) ** 2 * scale + across
    end = piece_at(t, s)
    if not attracts or outward(t, end, s) < height:
        return length
    stop = ahead + math.sqrt(max(reached(t, piece, end, height, True) - across, 0.0) / scale)
    return int(max(0.0, min(stop, length) - _SHORT))


most_gain = by_class(Table, _most_in_table, otherwise=_most_by_formula)
free_path = by_class(Table, _path_in_table, otherwise=_path_by_formula)
