"""Particles in columns along the direction of motion, which is called x here. Disks have z = 0.

A column is a *ring*: its particles fill adjacent *slots* in order of x and then of number, going round the box from
any of them. The first WIDTH are repeated after it. Columns are at least as wide as the potential's range, and are
made of whole lanes.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint32, uint64

from ....compiled import Array, zeros
from ....compiled.compiler import inline, kernel, subroutine
from ....compiled.roots import power, whole_root
from ....compiled.vectors import WIDTH
from ....models.soft import Soft

X, Y, Z, NUMBER, SIZE = range(5)
"""The rows of the table. The size is a single float."""
BOX = 1 << 32


class Rings(NamedTuple):
    dimension: int
    side: int
    """Columns along y, and for spheres along z."""
    lanes: int
    shift: int
    """From x to its bin."""
    room: int
    table: Array
    """Its rows are `room` apart."""
    firsts: Array
    """Each column's first slot."""
    bins: Array
    """For each column and bin of x, the first particle at or after it, counted from the first slot."""
    strips: Array
    """For each lane along one axis, its column along that axis."""
    edges: Array
    """Where these columns begin."""
    slots: Array
    """For each number."""
    spare: Array
    """A row for each particle, from which `build` takes them."""

    @classmethod
    def allocate(cls, model: Soft, lanes: int) -> Self:
        """Without a field there are 0 `lanes`."""
        N, across = model.N, model.dimension - 1
        side = max(1, min(int(model.L / (1.001 * model.reach)), whole_root(N // 4, across)))
        lanes = lanes or side
        side = max(1, lanes // math.ceil(lanes / side))
        strips, columns = np.arange(lanes) * side // lanes, power(side, across)
        edges = -(-np.searchsorted(strips, np.arange(side + 1)) * BOX // lanes)
        bits, room = max(1, N // columns).bit_length(), N + WIDTH * (columns + 1)
        table, firsts, bins, slots = (zeros(n, np.uint32) for n in (5 * room, columns + 1, columns << bits, N))
        return cls(
            model.dimension,
            side,
            lanes,
            32 - bits,
            room,
            table,
            firsts,
            bins,
            strips,
            edges,
            slots,
            np.zeros((N, 5), np.uint32),
        )


@inline
def read(g: Rings, row: int, slot: Any) -> Any:
    return int64(g.table[uint64(row * g.room + slot)])


@inline
def lane_of(g: Rings, ticks: Any) -> Any:
    return ticks * g.lanes >> 32


@inline
def strip_of(g: Rings, ticks: Any) -> Any:
    return g.strips[uint64(lane_of(g, ticks))]


@inline
def ring_of(g: Rings, column: Any) -> tuple[Any, Any]:
    """A column's first slot, and its number of particles."""
    first = int64(g.firsts[uint64(column)])
    return first, int64(g.firsts[uint64(column + 1)]) - first - WIDTH


@inline
def column_at(g: Rings, y: Any, z: Any) -> Any:
    return strip_of(g, z) * g.side + strip_of(g, y)


@inline
def bin_of(g: Rings, column: Any, x: Any) -> Any:
    return uint64((column << 32 | x & (BOX - 1)) >> g.shift)


@inline
def beside(g: Rings, ticks: Any, k: int) -> tuple[Any, Any]:
    """Along one axis, the own column (k = 0), the next or the one before; and a distance that it is away at least."""
    own = strip_of(g, ticks)
    if k == 0:
        return own, 0
    above, below = g.edges[uint64(own + 1)] - ticks, ticks - g.edges[uint64(own)]
    if k == 1:
        return own + 1 - g.side * (own + 1 == g.side), above if g.side > 2 else min(above, below)
    return own - 1 + g.side * (own == 0), below


@inline
def _rank(g: Rings, slot: Any) -> Any:
    return uint64(read(g, X, slot) << 32 | read(g, NUMBER, slot))


@inline
def write(g: Rings, row: int, first: Any, n: Any, k: Any, value: Any) -> None:
    """To place k of a ring, and to its repetition."""
    g.table[uint64(row * g.room + first + k)] = g.table[uint64(row * g.room + first + k + n * (k < WIDTH))] = value


@inline
def _exchange(g: Rings, first: Any, n: Any, k: Any, other: Any) -> None:
    for row in range(5):
        one, two = read(g, row, first + k), read(g, row, first + other)
        write(g, row, first, n, k, two)
        write(g, row, first, n, other, one)
    g.slots[uint64(read(g, NUMBER, first + k))] = first + k
    g.slots[uint64(read(g, NUMBER, first + other))] = first + other


@inline
def move(g: Rings, column: Any, slot: Any, step: Any) -> Any:
    """Gives its new slot. Those that it overtakes get new ones too."""
    (first, n), x, rank = ring_of(g, column), read(g, X, slot), _rank(g, slot)
    k = slot - first
    for _ in range(n - 1):
        if _rank(g, first + k + 1) - rank > uint64(step << 32):
            break
        ahead = k + 1 - n * (k + 1 == n)
        _exchange(g, first, n, k, ahead)
        k = ahead
    write(g, X, first, n, k, x + step)
    for passed in range((x >> g.shift) + 1, ((x + step) >> g.shift) + 1):
        place = bin_of(g, column, passed << g.shift)
        g.bins[place] = g.bins[place] - 1 + n * (g.bins[place] == 0)
    return first + k


@inline
def lane_neighbour(g: Rings, column: Any, slot: Any, sense: int) -> Any:
    """The slot of the successor in the lane, or for the `sense` −1 of the predecessor; its own if it is alone."""
    (first, n), y, z = ring_of(g, column), lane_of(g, read(g, Y, slot)), lane_of(g, read(g, Z, slot))
    k = slot - first
    while True:
        k += sense
        k += n * ((k < 0) - (k == n))
        if (lane_of(g, read(g, Y, first + k)) ^ y) | (lane_of(g, read(g, Z, first + k)) ^ z) == 0:
            return first + k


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
        while k > first and _rank(g, k - 1) > _rank(g, k):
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
        slot += WIDTH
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
            g.bins[place] = uint32((g.bins[place] - first) * (g.bins[place] < first + n))
        for slot in range(first, first + n):
            g.slots[uint64(read(g, NUMBER, slot))] = slot
        for k in range(first, first + min(n, WIDTH)):
            for row_start in range(0, 5 * g.room, g.room):
                g.table[uint64(row_start + k + n)] = g.table[uint64(row_start + k)]
