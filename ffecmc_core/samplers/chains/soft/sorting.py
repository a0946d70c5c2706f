"""Building the rings for a new direction."""

from typing import Any

from numpy import int64, uint64

from ....compiled import Array
from ....compiled.compiler import inline, kernel, subroutine
from ....compiled.vectors import WIDE
from .rings import BOX, NUMBER, Rings, X, Y, Z, bin_of, column_at, rank_of, read, ring_of


@subroutine
def turn(g: Rings, by: int) -> None:
    """Copy the particles to `spare`, with the axis that is so far on as their x."""
    done = 0
    for column in range(len(g.firsts) - 1):
        first, n = ring_of(g, column)
        for row in range(5):
            source = g.table[((row + by) % g.dimension if row < g.dimension else row) * g.room + first :]
            for k in range(n):
                g.spare[uint64(done + k), row] = source[k]
        done += n


@inline
def _home(g: Rings, row: Array) -> Any:
    return bin_of(g, column_at(g, int64(row[Y]), int64(row[Z])), int64(row[X]))


@inline
def _put_in_order(g: Rings, first: Any, n: Any) -> None:
    """A bin holds under one particle on average, so there is little left to do."""
    for slot in range(first + 1, first + n):
        k = slot
        while k > first and rank_of(g, k - 1) > rank_of(g, k):
            for row in range(5):
                place = uint64(row * g.room + k)
                g.table[place - uint64(1)], g.table[place] = g.table[place], g.table[place - uint64(1)]
            k -= 1


@kernel
def build(g: Rings) -> None:
    """From `spare`, in O(N)."""
    each, slot = BOX >> g.shift, 0
    g.bins[:] = 0
    for row in g.spare:
        g.bins[_home(g, row)] += 1
    for column in range(len(g.firsts) - 1):
        g.firsts[column] = slot
        for place in range(column * each, (column + 1) * each):
            slot += g.bins[place]
            g.bins[place] = slot
        slot += WIDE
    g.firsts[-1] = slot
    for row in g.spare:
        home = _home(g, row)
        g.bins[home] = slot = g.bins[home] - 1
        for k in range(5):
            g.table[uint64(k * g.room + slot)] = row[k]
    for column in range(len(g.firsts) - 1):
        first, n = ring_of(g, column)
        _put_in_order(g, first, n)
        for place in range(column * each, (column + 1) * each):
            g.bins[place] -= first
        for slot in range(first, first + n):
            g.slots[uint64(read(g, NUMBER, slot))] = slot
        for k in range(first, first + min(n, WIDE)):
            for row_start in range(0, 5 * g.room, g.room):
                g.table[uint64(row_start + k + n)] = g.table[uint64(row_start + k)]
