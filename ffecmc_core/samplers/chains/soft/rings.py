"""Particles in columns along the direction of motion, which is called x here. Disks have z = 0.

A column is a *ring*: its particles fill adjacent *slots* in order of x and then of number, going round the box from
any of them. The first WIDE are repeated after it. Columns are at least as wide as the potential's range, and are
made of whole lanes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ....compiled import Array, zeros
from ....compiled.axes import of_axis, per_axis, stretched
from ....compiled.compiler import inline
from ....compiled.grid import nearest
from ....compiled.intrinsics import highest_bit, lowest_bit, pick, rarely
from ....compiled.vectors import WIDE, packed, wide_words_at
from ....models.soft import Soft
from ....neighbours.cell_counts import cell_counts

X, Y, Z, NUMBER, SIZE = range(5)
"""The rows of the table. The size is a single float."""
BOX = 1 << 32


class Move(NamedTuple):
    """The active particle, and how far it will go if nothing vetoes. All lengths are in ticks."""

    x: int
    y: int
    z: int
    number: int
    key: int
    length: int


class Cut(NamedTuple):
    """A side of the box, cut into columns of whole lanes."""

    columns: int
    lanes: int
    strips: Array
    """For each lane, its column."""
    edges: Array
    lane_edges: Array
    """Where the columns begin, and the lanes."""

    @classmethod
    def of(cls, most_columns: int, lanes: int) -> Self:
        lanes = lanes or most_columns
        columns = max(1, lanes // math.ceil(lanes / most_columns))
        strips = np.arange(lanes) * columns // lanes
        lane_edges = -(-np.arange(lanes + 1) * BOX // lanes)
        return cls(columns, lanes, strips, lane_edges[np.searchsorted(strips, np.arange(columns + 1))], lane_edges)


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
    """For each column and bin of x, the first particle at or after it, counted from the first slot.

    The count goes on beyond the ring's end, so that the difference of two is the number of particles between them.
    """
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
        bits, room = max(1, N // count).bit_length(), N + WIDE * (count + 1)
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
def strip_of(g: Rings, ticks: Any, axis: int) -> Any:
    return of_axis(g.cuts, axis).strips[uint64(lane_of(g, ticks, axis))]


@inline
def apart(g: Rings, axis: int, slot: Any, ticks: Any) -> float:
    """Along one axis, from a coordinate to the nearest image of a slot."""
    return float(stretched(g.stretch, float(nearest(read(g, axis, slot) - ticks, 32)), axis))


@inline
def ring_of(g: Rings, column: Any) -> tuple[Any, Any]:
    """A column's first slot, and its number of particles."""
    first = int64(g.firsts[uint64(column)])
    return first, int64(g.firsts[uint64(column + 1)]) - first - WIDE


@inline
def column_in(g: Rings, strip_y: Any, strip_z: Any) -> Any:
    return strip_z * of_axis(g.cuts, Y).columns + strip_y


@inline
def column_at(g: Rings, y: Any, z: Any) -> Any:
    return column_in(g, strip_of(g, y, Y), strip_of(g, z, Z))


@inline
def bin_of(g: Rings, column: Any, x: Any) -> Any:
    return uint64((column << 32 | x & (BOX - 1)) >> g.shift)


@inline
def place_at(g: Rings, column: Any, x: Any) -> Any:
    """In a ring, the first particle from the start of the bin of x on."""
    k = uint64(g.bins[bin_of(g, column, x)])
    return int64(min(k, k - uint64(ring_of(g, column)[1])))


@inline
def around(g: Rings, axis: int) -> range:
    """The values of k for `beside`."""
    return range(min(3, of_axis(g.cuts, axis).columns) if axis < g.dimension else 1)


@inline
def beside(g: Rings, ticks: Any, axis: int, k: int) -> Any:
    """Along one axis, the own strip (k = 0), the next or the one before."""
    strip, count = strip_of(g, ticks, axis) + (k == 1) - (k == 2), of_axis(g.cuts, axis).columns
    return pick(k == 2 and strip < 0, count - 1, pick(k == 1 and strip == count, 0, strip))


@inline
def rank_of(g: Rings, slot: Any) -> Any:
    return uint64(read(g, X, slot) << 32 | read(g, NUMBER, slot))


@inline
def write(g: Rings, row: int, first: Any, n: Any, k: Any, value: Any) -> None:
    """To place k of a ring, and to its repetition."""
    g.table[uint64(row * g.room + first + k)] = g.table[uint64(row * g.room + first + k + n * (k < WIDE))] = value


@inline
def _exchange(g: Rings, first: Any, n: Any, k: Any, other: Any) -> None:
    for row in range(5):
        one, two = read(g, row, first + k), read(g, row, first + other)
        write(g, row, first, n, k, two)
        write(g, row, first, n, other, one)
    g.slots[uint64(read(g, NUMBER, first + k))] = first + k
    g.slots[uint64(read(g, NUMBER, first + other))] = first + other


@inline
def _count_another_lap(g: Rings, column: Any, n: Any) -> None:
    """So that no count falls below 0. The least was 0, so all stay under two laps once it has fallen."""
    for place in range(column << 32 >> g.shift, column + 1 << 32 >> g.shift):
        g.bins[uint64(place)] += n


@inline
def move(g: Rings, column: Any, slot: Any, step: Any) -> Any:
    """Gives its new slot. Those that it overtakes get new ones too."""
    (first, n), x, rank = ring_of(g, column), read(g, X, slot), rank_of(g, slot)
    k = slot - first
    for _ in range(n - 1):
        if rank_of(g, first + k + 1) - rank > uint64(step << 32):
            break
        ahead = k + 1 - n * (k + 1 == n)
        _exchange(g, first, n, k, ahead)
        k = ahead
    write(g, X, first, n, k, x + step)
    for passed in range((x >> g.shift) + 1, ((x + step) >> g.shift) + 1):
        place = bin_of(g, column, passed << g.shift)
        if rarely(g.bins[place] == 0):
            _count_another_lap(g, column, n)
        g.bins[place] -= 1
    return first + k


@inline
def _in_lane(g: Rings, start: Any, ticks: Any, axis: int) -> Any:
    """For each of WIDE slots, whether it shares the lane of a coordinate."""
    edges, lane = of_axis(g.cuts, axis).lane_edges, uint64(lane_of(g, ticks, axis))
    return wide_words_at(g.table, axis * g.room + start) - edges[lane] <= edges[lane + uint64(1)] - edges[lane] - 1


@inline
def lane_neighbour(g: Rings, column: Any, slot: Any, y: Any, z: Any, sense: int) -> Any:
    """The slot of the successor in the lane, or for the `sense` −1 of the predecessor; its own if it is alone."""
    (first, n), found = ring_of(g, column), 0
    k, step = slot - first + (sense > 0), min(n, WIDE)
    while not found:
        start = k if sense > 0 else k - step
        start += n * ((start < 0) - (start >= n))
        found = packed(_in_lane(g, first + start, y, Y) & _in_lane(g, first + start, z, Z)) & ((1 << step) - 1)
        k = start + step * (sense > 0)
    k = start + (lowest_bit(found) if sense > 0 else highest_bit(found))
    return first + k - n * (k >= n)
