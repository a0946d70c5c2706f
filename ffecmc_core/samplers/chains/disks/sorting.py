"""The first half of a turn: exchange x and y, give each disk its slot, and make the strips' lists and the lanes.

The old strips are already in order of the new x. So each is sorted on its own, within the cache.
"""

from typing import Any

import numpy as np
from numpy import int64, uint64

from ....compiled.compiler import inline, kernel
from ....compiled.grid import part
from ....compiled.intrinsics import CACHED, prefetch
from ....neighbours.linked_cells import starts
from .graph import FOUR, ONE, ROWS_PER_STRIP, THREE, TWO, Graph, Strips, tag_bits

_NONE = ~np.uint32(0)


@inline
def _set_aside(g: Graph, s: Strips) -> None:
    """Put each disk's new x and y in place of its last two arrows, and find where the new strips begin."""
    tag = tag_bits(g.grid)[1]
    s.row_counts[:] = 0
    for i in range(len(g.y)):
        node, y = uint64(4 * i), g.y[i]
        x = g.nodes[node]
        g.nodes[node + TWO], g.nodes[node + THREE] = y & ~tag, x | (y & tag)
        s.row_counts[part(x, len(s.row_counts))] += 1
    s.slot_ends[:], s.list_ends[:] = 0, 0
    for row in range(len(s.row_counts)):
        own, other = row // ROWS_PER_STRIP, s.margin_of_row[row]
        s.slot_ends[own] += s.row_counts[row]
        s.list_ends[own] += s.row_counts[row]
        s.list_ends[other] += s.row_counts[row] * (other != own)
    starts(s.slot_ends, 0)
    starts(s.list_ends, 1)


@inline
def _sort_strip(g: Graph, s: Strips, first: int, n: int) -> None:
    """From n old slots into `by_x`. Disks with the same x keep their order."""
    by_x, bins, keys, nodes = s.by_x, s.bins, s.dealt, g.nodes[4 * first :]
    bins[:] = 0
    for i in range(n):
        within = (nodes[uint64(4 * i + 2)] >> uint64(32)) * uint64(len(s.old_ends)) << uint64(32)
        keys[i] = key = part(within, len(bins))
        bins[key] += 1
    starts(bins, 0)
    for i in range(n):
        k = bins[keys[i]]
        bins[keys[i]] = k + ONE
        by_x[TWO * k], by_x[TWO * k + ONE] = nodes[uint64(4 * i + 2)], nodes[uint64(4 * i + 3)]
        prefetch(nodes, 4 * (n + i))  # the next strip
    for i in range(1, n):  # a bin holds half a disk on average, so there is little left to do
        k = uint64(2 * i)
        x, y = by_x[k], by_x[k + ONE]
        if by_x[k - TWO] > x:
            while k > 0 and by_x[k - TWO] > x:
                by_x[k], by_x[k + ONE] = by_x[k - TWO], by_x[k - ONE]
                k -= TWO
            by_x[k], by_x[k + ONE] = x, y


@inline
def _deal(g: Graph, s: Strips, n: int) -> None:
    """Give each of `by_x` its slot, and enter it in the lists of its strip and of a strip that it borders."""
    by_x, dealt, tag = s.by_x, s.dealt, tag_bits(g.grid)[1]
    for k in range(n):  # on its own, or each count would wait for the scattered stores before it
        row = part(by_x[uint64(2 * k + 1)], len(s.row_counts))
        own, other = row // uint64(ROWS_PER_STRIP), s.margin_of_row[row]
        i, here, there = s.slot_ends[own], s.list_ends[own], s.list_ends[other]
        s.slot_ends[own], s.list_ends[own], s.list_ends[other] = i + ONE, here + ONE, there + ONE
        dealt[uint64(3 * k)], dealt[uint64(3 * k + 1)], dealt[uint64(3 * k + 2)] = i, here, there
    for k in range(n):
        x, y = by_x[uint64(2 * k)], by_x[uint64(2 * k + 1)]
        i, here, there = dealt[uint64(3 * k)], dealt[uint64(3 * k + 1)], dealt[uint64(3 * k + 2)]
        g.nodes[FOUR * i], g.nodes[FOUR * i + ONE], g.y[i] = x, here, y  # `here` goes on to `places`
        s.lists[here] = s.lists[there] = (y & ~tag) | FOUR * i  # one entry, if it borders no strip
        if len(g.y) > CACHED:  # there are too many strips for the hardware to follow
            prefetch(g.nodes, 4 * int64(i) + 16)
            prefetch(g.y, int64(i) + 8)
            prefetch(s.lists, int64(here) + 8)


@inline
def _join_lanes(g: Graph, s: Strips, n: int) -> None:
    """Append those just dealt to their lanes, in order of (x, y)."""
    by_x, wide = s.by_x, len(g.in_front) > 0
    for k in range(n):
        node, y = FOUR * s.dealt[uint64(3 * k)], by_x[uint64(2 * k + 1)]
        lane = part(y, len(s.lane_last))
        before, after = s.lane_last[lane], _NONE
        while wide and before != _NONE and g.nodes[before] == g.nodes[node] and g.y[before >> TWO] > y:
            before, after = g.behind[before >> TWO], before
        g.behind[node >> TWO] = before
        if after == _NONE:
            s.lane_last[lane] = node
        else:
            g.behind[after >> TWO] = node
        if before == _NONE:
            s.lane_first[lane] = node >> TWO


@kernel
def exchange_axes(g: Graph, s: Strips) -> None:
    """From the strips in `old_ends`. It leaves each slot's place in its strip's list instead of its first arrow."""
    _set_aside(g, s)
    first = 0
    s.lane_last[:] = _NONE
    for end in s.old_ends:
        _sort_strip(g, s, first, end - first)
        _deal(g, s, end - first)
        if len(g.behind):
            _join_lanes(g, s, end - first)
        first = end
    for lane in range(len(s.lane_last)):  # each is a ring
        if s.lane_last[lane] != _NONE:
            g.behind[s.lane_first[lane]] = s.lane_last[lane]
    for i in range(len(g.in_front)):
        g.in_front[g.behind[i] >> TWO] = i


@kernel
def arrange(g: Graph, s: Strips, x: Any, y: Any) -> None:
    """Lay disks out as a leg across x would have, ready for `exchange_axes`. Disk k is known by the number k."""
    tag = tag_bits(g.grid)[1]
    s.old_ends[:] = 0
    for k in range(len(x)):
        s.old_ends[part(x[k], len(s.old_ends))] += 1
    starts(s.old_ends, 0)
    for k in range(len(x)):
        strip = part(x[k], len(s.old_ends))
        i, s.old_ends[strip] = s.old_ends[strip], s.old_ends[strip] + 1
        g.nodes[FOUR * i], g.y[i] = y[k] & ~tag, x[k] | uint64(k)


@kernel
def restore_slots(g: Graph, s: Strips, x: Any, y: Any) -> None:
    """After `exchange_axes`, move each disk to the slot of its number: restarts draw a disk by its slot."""
    tag = tag_bits(g.grid)[1]
    for k in range(s.list_ends[-1]):
        s.lists[k] = (s.lists[k] & ~tag) | FOUR * (g.y[(s.lists[k] & tag) >> TWO] & tag)
    for i in range(len(x)):
        saved = g.nodes[FOUR * (g.y[i] & tag) :]
        saved[2], saved[3] = g.nodes[4 * i + 1], FOUR * (g.y[g.behind[i] >> TWO] & tag) if len(g.behind) else uint64(0)
    for i in range(len(x)):
        g.nodes[4 * i], g.nodes[4 * i + 1], g.y[i] = x[i], g.nodes[4 * i + 2], y[i]
        if len(g.behind):
            g.behind[i] = g.nodes[4 * i + 3]
    for i in range(len(g.in_front)):
        g.in_front[g.behind[i] >> TWO] = i
