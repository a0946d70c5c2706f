"""Particles in columns along the direction of motion, which is called x here. Disks have z = 0.

A column is a *ring*: its particles fill adjacent *slots* in order of x and then of number, going round the box from
any of them. The first WIDTH are repeated after it. Columns are at least as wide as the potential's range, and are
made of whole lanes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint32, uint64

from ....compiled import Array, zeros
from ....compiled.axes import of_axis, per_axis, stretched
from ....compiled.compiler import inline, kernel, subroutine
from ....compiled.grid import nearest
from ....compiled.vectors import WIDTH
from ....models.soft import Soft
from ....neighbours.cell_counts import cell_counts

X, Y, Z, NUMBER, SIZE = range(5)
"""The rows of the table. The size is a single float."""
BOX = 1 << 32


class Cut(NamedTuple):
    """A side of the box, cut into columns of whole lanes."""

    columns: int
    lanes: int
    strips: Array
    """For each lane, its column."""
    edges: Array
    """Where the columns begin."""

    @classmethod
    def of(cls, most_columns: int, lanes: int) -> Self:
        lanes = lanes or most_columns
        columns = max(1, lanes // math.ceil(lanes / most_columns))
        strips = np.arange(lanes) * columns // lanes
        return cls(columns, lanes, strips, -(-np.searchsorted(strips, np.arange(columns + 1)) * BOX // lanes))


class Rings(NamedTuple):
    dimension: int
    cuts: tuple[Cut, ...]
    """Along y and z, `per_axis`."""
    stretch: tuple[float, ...]
    """The ticks of each axis in the ticks of x, in which all distances are worked out."""
    shift: int
    """From x to its bin."""
    room: int
    table: Array
    """Its rows are `room` apart."""
    firsts: Array
    """Each column's first slot."""
    bins: Array
    """For each column and bin of x, the first particle at or after it, counted from the first slot."""
    slots: Array
    """For each number."""
    spare: Array
    """A row for each particle, from which `build` takes them."""

    @classmethod
    def for_axes(cls, model: Soft, axes: range, lanes: Sequence[int]) -> tuple[Self, ...]:
        """Rings for the chains along each axis, which share their table. Without a field each side has 0 `lanes`."""
        all_rings = [cls._allocate(model, axis, lanes) for axis in axes]
        roomiest = max(all_rings, key=lambda g: g.room)
        shared = {name: getattr(roomiest, name) for name in ("room", "table", "slots", "spare")}
        return tuple(g._replace(**shared) for g in all_rings)

    @classmethod
    def _allocate(cls, model: Soft, axis: int, lanes: Sequence[int]) -> Self:
        N, D, grid = model.N, model.dimension, model.grid.facing(axis, model.dimension)
        across = [(axis + k) % D for k in range(1, D)]
        most = cell_counts([model.box.sides[k] for k in across], 1.001 * model.reach, N // 4)
        cuts = [Cut.of(1, 1), *(Cut.of(count, lanes[k]) for count, k in zip(most, across, strict=True))]
        count, stretch = math.prod(cut.columns for cut in cuts), tuple(scale / grid.scales[0] for scale in grid.scales)
        bits, room = max(1, N // count).bit_length(), N + WIDTH * (count + 1)
        table, firsts, bins, slots = (zeros(n, np.uint32) for n in (5 * room, count + 1, count << bits, N))
        arrays = table, firsts, bins, slots, np.zeros((N, 5), np.uint32)
        return cls(D, per_axis(cuts, grid.sides_differ, cuts[0]), stretch, 32 - bits, room, *arrays)


@inline
def read(g: Rings, row: int, slot: Any) -> Any:
    return int64(g.table[uint64(row * g.room + slot)])


@inline
def lane_of(g: Rings, ticks: Any, axis: int) -> Any:
    return ticks * of_axis(g.cuts, axis).lanes >> 32


@inline
def _strip_of(g: Rings, ticks: Any, axis: int) -> Any:
    return of_axis(g.cuts, axis).strips[uint64(lane_of(g, ticks, axis))]


@inline
def apart(g: Rings, axis: int, slot: Any, ticks: Any) -> float:
    """Along one axis, from a coordinate to the nearest image of a slot."""
    return float(stretched(g.stretch, float(nearest(read(g, axis, slot) - ticks, 32)), axis))


@inline
def ring_of(g: Rings, column: Any) -> tuple[Any, Any]:
    """A column's first slot, and its number of particles."""
    first = int64(g.firsts[uint64(column)])
    return first, int64(g.firsts[uint64(column + 1)]) - first - WIDTH


@inline
def column_in(g: Rings, strip_y: Any, strip_z: Any) -> Any:
    return strip_z * of_axis(g.cuts, Y).columns + strip_y


@inline
def column_at(g: Rings, y: Any, z: Any) -> Any:
    return column_in(g, _strip_of(g, y, Y), _strip_of(g, z, Z))


@inline
def bin_of(g: Rings, column: Any, x: Any) -> Any:
    return uint64((column << 32 | x & (BOX - 1)) >> g.shift)


@inline
def around(g: Rings, axis: int) -> range:
    """The values of k for `beside`."""
    return range(min(3, of_axis(g.cuts, axis).columns) if axis < g.dimension else 1)


@inline
def beside(g: Rings, ticks: Any, axis: int, k: int) -> tuple[Any, Any]:
    """Along one axis, the own column (k = 0), the next or the one before; and the ticks that it is away at least."""
    own, (count, _, _, edges) = _strip_of(g, ticks, axis), of_axis(g.cuts, axis)
    if k == 0:
        return own, 0
    above, below = edges[uint64(own + 1)] - ticks, ticks - edges[uint64(own)]
    if k == 1:
        return own + 1 - count * (own + 1 == count), above if count > 2 else min(above, below)
    return own - 1 + count * (own == 0), below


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
    (first, n), y, z = ring_of(g, column), lane_of(g, read(g, Y, slot), Y), lane_of(g, read(g, Z, slot), Z)
    k = slot - first
    while True:
        k += sense
        k += n * ((k < 0) - (k == n))
        if (lane_of(g, read(g, Y, first + k), Y) ^ y) | (lane_of(g, read(g, Z, first + k), Z) ^ z) == 0:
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
