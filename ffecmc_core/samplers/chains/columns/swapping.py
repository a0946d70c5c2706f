"""Swaps between two legs, while the lists are in order and the nodes have yet to be made."""

from typing import Any

from numpy import uint64

from ....compiled import Array
from ....compiled.compiler import inline, subroutine
from ....compiled.grid import in_units
from ....compiled.intrinsics import WINDOW, lowest_bit, touching
from ....neighbours.contact import contact
from ....neighbours.sieve import first_bits, rough_radius
from ...moves.cascades import Ranks
from ...moves.swaps import EXCHANGED, REFUSED, both_may_overlap, exchange, swap_move
from .layout import SIZE, X0, Layout, Y, Z, as_ticks, between, column_of, list_of, reach_of, rough, size_of
from .sorting import fill_table


@inline
def _overlaps_among(g: Layout, i: Any, start: int, count: int) -> bool:
    own = g.facts[i]
    point = rough(g, own[Y], Y), rough(g, own[Z], Z), rough(g, own[X0], X0)
    radius = rough_radius(g.sieve, size_of(own))
    found = touching(g.table, start, len(g.members), radius, point, g.sieve.weights) & first_bits(count)
    while found:
        other, found = g.facts[g.members[start + lowest_bit(found)]], found & (found - 1)
        pair, squared = float(contact(g.rule, size_of(own), size_of(other))), 0.0
        for word in (X0, Y, Z):
            squared += in_units(g.grid, float(between(g, own[word], other[word])), word) ** 2
        if squared < pair * pair:
            return True
    return False


@inline
def _overlaps(g: Layout, i: Any) -> bool:
    """It looks along the list both ways, a window at a time."""
    (first, n), reach = list_of(g, column_of(g, i)), reach_of(g, i)
    place = g.places[i, 0] - first
    for seen in range(0, n - 1, WINDOW):
        count = min(WINDOW, n - 1 - seen)
        ahead, behind = place + 1 + seen, place - seen - count
        ahead, behind = first + ahead - n * (ahead >= n), first + behind + n * (behind < 0)
        nearest_ahead, nearest_behind = g.x[g.members[ahead]], g.x[g.members[behind + count - 1]]
        if min(as_ticks(g, nearest_ahead - g.x[i]), as_ticks(g, g.x[i] - nearest_behind)) >= reach:
            break
        if _overlaps_among(g, i, ahead, count) or _overlaps_among(g, i, behind, count):
            return True
    return False


@inline
def _note_size(g: Layout, i: Any) -> None:
    """In each of its lists. The copy that follows a list stays as it is: see `_inflate_copies`."""
    for place in g.places[i]:
        g.table[place] = rough_radius(g.sieve, size_of(g.facts[i]))


@inline
def _inflate_copies(g: Layout, inflate: bool) -> None:
    """While sizes change, the members that are repeated after a list count as the largest."""
    for column in range(len(g.list_ends)):
        first, n = list_of(g, uint64(column))
        for k in range(first, first + min(n, g.copies)):
            g.table[k + n] = rough_radius(g.sieve, g.largest) if inflate else g.table[k]


@inline
def try_exchange(g: Layout, diameters: Array, small: int, large: int, _: float) -> int:
    sizes, i, j = g.facts[:, SIZE], g.slots[small], g.slots[large]
    exchange(sizes, i, j)
    if _overlaps(g, i) or (both_may_overlap(g.rule) and _overlaps(g, j)):
        exchange(sizes, i, j)
        return REFUSED
    exchange(diameters, small, large)
    _note_size(g, i)
    _note_size(g, j)
    return EXCHANGED


_swap = swap_move(try_exchange, soft=False)


@subroutine
def swap(g: Layout, diameters: Array, ranks: Ranks, streams: Array, trials: int) -> None:
    for column in range(len(g.list_ends)):
        fill_table(g, column)
    _inflate_copies(g, True)
    _swap(g, diameters, ranks, streams, trials)
    _inflate_copies(g, False)
