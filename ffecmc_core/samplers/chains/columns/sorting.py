"""Building the columns, their lists and the lanes, in O(N). Meanwhile the nodes serve as working space."""

from typing import Any

import numpy as np
from numpy import int64, uint64

from ....compiled import Array
from ....compiled.axes import of_axis
from ....compiled.compiler import inline, subroutine
from ....compiled.grid import part, ticks_spanning
from ....compiled.intrinsics import CACHED, prefetch, viewed
from ....neighbours.linked_cells import starts
from ....neighbours.sieve import rough_radius
from .layout import BEHIND, IN_FRONT, ONE, SIZE, TAG, X0, Layout, Y, Z, as_length, fact, list_of, rough, tube_at

_FOUR = uint64(4)


@inline
def _turned(g: Layout, i: int, turn: int) -> tuple[Any, Any, Any]:
    """The new x, tagged with the number, and the new y and z."""
    x, y, z, number = g.x[i], g.facts[i, Y] & ~TAG, g.facts[i, Z], g.facts[i, Y] & TAG
    if turn == 0:
        return x | number, y, z
    if len(g.axes) == 2:
        return y | number, x, z
    return (y | number, z, x) if turn == 1 else (z | number, x, y)


@inline
def _put(rows: Array, k: Any, row: tuple[Any, Any, Any, Any]) -> None:
    for word in range(4):
        rows[_FOUR * k + uint64(word)] = row[word]


@inline
def _get(rows: Array, k: Any) -> tuple[Any, Any, Any, Any]:
    first = _FOUR * uint64(k)
    return rows[first], rows[first + ONE], rows[first + uint64(2)], rows[first + uint64(3)]


@inline
def _slots_by_new_x(g: Layout, k: int, turn: int) -> range:
    """The slots of the k-th column. Columns are taken slab by slab of the new x, so that writes stay in the cache."""
    if turn == 0:  # there may be no columns yet
        return range(len(g.x) * (k > 0), len(g.x))
    along_y, along_z = of_axis(g.columns, Y), of_axis(g.columns, Z)
    column = k % along_z * along_y + k // along_z if len(g.axes) == 3 and turn == 1 else k
    return range(int64(g.slot_ends[column - 1]) if column else 0, int64(g.slot_ends[column]))


@subroutine
def _sort(g: Layout, turn: int) -> None:
    """Write rows of the turned x, y, z and the size to the nodes, in order of x and then of number."""
    N, rows = len(g.x), g.nodes
    bins = viewed(g.nodes[4 * N : 6 * N], np.uint32)
    bins[:] = 0
    lead = coming = N // of_axis(g.columns, Y) + 64  # the next slab's places are fetched in order
    for column in range(len(g.slot_ends)):
        for i in _slots_by_new_x(g, column, turn):
            prefetch(bins, 4 * (coming := coming + 1))
            bins[part(_turned(g, i, turn)[0], len(bins))] += 1
    starts(bins, 0)
    coming = lead
    for column in range(len(g.slot_ends)):
        for i in _slots_by_new_x(g, column, turn):
            x, y, z = _turned(g, i, turn)
            prefetch(bins, 4 * (coming := coming + 1))
            prefetch(rows, 4 * coming)
            k = bins[part(x, len(bins))]
            bins[part(x, len(bins))] = k + ONE
            _put(rows, uint64(k), (x, y, z, g.facts[i, SIZE]))
    for i in range(1, N):  # a bin holds a quarter of a particle on average, so there is little left to do
        k, row = uint64(i), _get(rows, i)
        if rows[_FOUR * (k - ONE)] > row[0]:
            while k and rows[_FOUR * (k - ONE)] > row[0]:
                _put(rows, k, _get(rows, k - ONE))
                k -= ONE
            _put(rows, k, row)


@inline
def _own_and_bordered(g: Layout, word: Any, axis: int) -> tuple[Any, Any]:
    """Along one axis. Both are the own column, if no other is within a largest diameter."""
    margin, count = as_length(g, ticks_spanning(g.grid, g.largest, axis)), of_axis(g.columns, axis)
    own = part(word, count)
    return own, part(word - margin, count) ^ own ^ part(word + margin, count)


@inline
def _lists(g: Layout, y: Any, z: Any) -> tuple[Any, Any, Any, Any]:
    """The columns that list a particle, its own first, and perhaps with repeats."""
    (a, b), (c, d) = _own_and_bordered(g, y, Y), _own_and_bordered(g, z, Z)
    stride = uint64(of_axis(g.columns, Y) * (len(g.axes) - 2))
    c, d = c * stride, d * stride
    return c + a, c + b, d + a, d + b


@inline
def _take_places(g: Layout, ends: Array, lists: tuple[Any, Any, Any, Any]) -> tuple[Any, Any, Any, Any]:
    """All are read before any is written, so a repeated list gives one place."""
    places = ends[lists[0]], ends[lists[1]], ends[lists[2]], ends[lists[3]]
    for k in range(2 * len(g.axes) - 2):
        ends[lists[k]] = places[k] + ONE
    return places


@inline
def _join_lane(g: Layout, slot: Any, y: Any, z: Any) -> None:
    ends = g.lane_ends[tube_at(g, g.lanes, y, z)]
    last, ends[IN_FRONT] = ends[IN_FRONT], slot
    g.links[slot, BEHIND] = last
    if last == len(g.x):
        ends[BEHIND] = slot


@subroutine
def _deal(g: Layout) -> None:
    """Give each particle its slot, and enter it in its lists and its lane."""
    N = len(g.x)
    g.slot_ends[:], g.list_ends[:], g.lane_ends[:] = 0, 0, N
    for k in range(N):
        _, y, z, _ = _get(g.nodes, k)
        lists = _lists(g, y, z)
        g.slot_ends[lists[0]] += 1
        _take_places(g, g.list_ends, lists)
    starts(g.slot_ends, 0)
    starts(g.list_ends, g.copies)
    for k in range(N):
        x, y, z, size = _get(g.nodes, k)
        lists = _lists(g, y, z)
        slot, places = g.slot_ends[lists[0]], _take_places(g, g.list_ends, lists)
        g.slot_ends[lists[0]], g.slots[x & TAG], g.x[slot] = slot + ONE, slot, x & ~TAG
        facts = g.facts[slot]
        facts[X0], facts[Y], facts[Z], facts[SIZE] = x & ~TAG, y | (x & TAG), z, size
        for m in range(2 * len(g.axes) - 2):
            g.members[places[m]] = slot
        for m in range(g.places.shape[1]):
            g.places[slot, m] = places[m]
        if of_axis(g.lanes, Y):
            _join_lane(g, slot, y, z)
        prefetch(g.facts, 4 * int64(slot) + 12)  # there are too many columns for the hardware to follow
        if N > CACHED:
            prefetch(g.x, int64(slot) + 8)
            prefetch(g.slots, int64(_get(g.nodes, k + 16)[0] & TAG))
            prefetch(g.links, 2 * int64(slot) + 16)
            prefetch(g.places, (int64(slot) + 16) * g.places.shape[1])
            prefetch(g.members, int64(places[0]) + 24)


@subroutine
def _close_lanes(g: Layout) -> None:
    for ends in g.lane_ends:
        if ends[IN_FRONT] != len(g.x):
            g.links[ends[BEHIND], BEHIND] = ends[IN_FRONT]
    for slot in range(len(g.links)):
        g.links[g.links[slot, BEHIND], IN_FRONT] = slot


@subroutine
def fill_table(g: Layout, column: int) -> None:
    """Complete a column's list. That also brings its members' facts into the cache."""
    (first, n), room = list_of(g, uint64(column)), len(g.members)
    members, radii, ys, zs = g.members[first:], g.table[first:], g.table[room + first :], g.table[2 * room + first :]
    xs, length = g.table[3 * room + first :], n + min(n, g.copies)
    for k in range(length - n):
        members[uint64(n + k)] = members[k]
    for k in range(length):
        radii[k] = rough_radius(g.sieve, int64(fact(g, members[k], SIZE)))
        ys[k] = rough(g, fact(g, members[k], Y), Y)
        if len(g.axes) == 3:
            zs[k] = rough(g, fact(g, members[k], Z), Z)
        if len(xs):
            xs[k] = rough(g, fact(g, members[k], X0), X0)


@inline
def sort(old: Layout, g: Layout, turn: int) -> None:
    """Make the axis that is `turn` further on the new x, and build all but the table and the nodes."""
    _sort(old, turn)
    _deal(g)
    _close_lanes(g)
