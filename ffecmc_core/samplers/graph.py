"""The constraint graph: whom each disk can hit, and who is behind it in its lane, for a whole leg.

Here x is always along the direction of motion and y across it; a turn swaps the two. While no y
changes, a disk can hit only the next disk ahead in each of three bands of dy: (−1, −½), [−½, ½] and
(½, 1) (Kapfer and Krauth, 2013).

Disks are stored by *slot*: in strips a few diameters high, and by x within a strip. So a chain walks
through memory, and the next disk in a band is one of the next few in a list of the strip and its margins.

Everything is a 64-bit *word*: a length in ticks in the high `grid.bits` bits, so that the box is 2⁶⁴ and
arithmetic is periodic by itself, and a *tag* in the low bits. A node is four words, half a cache line:

    nodes[4 i]               x of slot i; no tag
    nodes[4 i + 1, 2, 3]     an arrow for each band: the length −b, tagged with 4 j

Then `nodes[4 j] − x + arrow` is the free path to j, tagged with 4 j, and the least of three such words
says both when the next collision comes and with whom. An empty band has an arrow to the disk itself
with b = 1 tick: a free path of a whole box less a tick, which no step reaches.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ..numerics import Array
from ..numerics.compiler import inline, kernel
from ..numerics.grid import Grid, as_float, part, rounded
from ..numerics.intrinsics import WINDOW, lowest_bit, matches, prefetch

ROWS_PER_STRIP = 4
ONE, TWO, THREE, FOUR = uint64(1), uint64(2), uint64(3), uint64(4)  # a signed constant would make a float


def _strips(L: float) -> int:
    return int(L / 1.0001 / ROWS_PER_STRIP)  # at least 1: no box is under 4.5 diameters


class Scratch(NamedTuple):
    """Working space for `turn`. A *row* is a slice of the box at least a diameter high."""

    by_x: Array
    """Pairs of words, x and the tagged y."""
    bins: Array
    row_counts: Array
    strip_of_row: Array
    margin_of_row: Array
    """The strip that a row borders; its own if it borders none."""
    slot_ends: Array
    list_ends: Array
    lists: Array
    lane_first: Array
    lane_last: Array
    members: Array
    coarse: Array
    found: Array

    @classmethod
    def allocate(cls, N: int, L: float, lanes: int) -> Self:
        strips = _strips(L)
        rows = strips * ROWS_PER_STRIP
        own = np.arange(rows, dtype=np.uint32) // ROWS_PER_STRIP
        longest = min(N, int(1.2 * (1.5 * L / strips + 1) * (L + 1)))  # close packing bounds a strip's list
        lists = np.zeros(2 * N + strips, np.uint64)
        return cls(
            by_x=np.zeros(2 * N, np.uint64),
            bins=lists.view(np.uint32)[: 1 << N.bit_length()],  # done with before the lists are made
            row_counts=np.zeros(rows, np.uint32),
            strip_of_row=own,
            margin_of_row=np.roll(own, 1) ^ own ^ np.roll(own, -1),
            slot_ends=np.zeros(strips, np.uint32),
            list_ends=np.zeros(strips, np.uint32),
            lists=lists,
            lane_first=np.zeros(lanes, np.uint32),
            lane_last=np.zeros(lanes, np.uint32),
            members=np.zeros(longest + WINDOW + 1, np.uint64),
            coarse=np.zeros(longest + WINDOW + 1, np.uint16),
            found=np.zeros((3, longest), np.uint64),
        )


class Graph(NamedTuple):
    grid: Grid
    strip_words: int
    """About how far apart in `nodes` two disks are that lie one strip above the other."""
    nodes: Array
    y: Array
    """For each slot, y tagged with the number by which users know the disk."""
    laps: Array
    """How often each slot's x has passed the end of the box. After a turn it means nothing, unless it is cleared."""
    behind: Array
    """The slot of the predecessor in the lane. Empty without a field."""
    in_front: Array
    """Its inverse, kept only for lanes so wide that disks overtake each other."""

    @classmethod
    def allocate(cls, N: int, L: float, lanes: int) -> Self:
        """Room for N disks. `lanes` is 0 without a field."""
        words = np.zeros(4 * N + 8, np.uint64)
        nodes = words[-words.ctypes.data % 64 // 8 :][: 4 * N]  # aligned with the cache lines
        behind, in_front = (np.zeros(N * needed, np.uint32) for needed in (lanes > 0, 0 < lanes < L))
        strip_words = 4 * (N // _strips(L))
        return cls(Grid.of(L, N), strip_words, nodes, np.zeros(N, np.uint64), np.zeros(N, np.uint32), behind, in_front)


@inline
def tag_bits(grid: Grid) -> tuple[Any, Any]:
    """How many bits of a word are its tag, and their mask."""
    low = uint64(64 - grid.bits)
    return low, (ONE << low) - ONE


@inline
def _starts(counts: Array, spare: int) -> None:
    total = 0
    for k in range(len(counts)):
        counts[k], total = total, total + counts[k] + spare


@kernel
def _swap_and_sort(g: Graph, s: Scratch) -> None:
    """Exchange x and y into `by_x`, in order of the new x, and count the disks in each new row."""
    N, by_x, bins, tag = len(g.y), s.by_x, s.bins, tag_bits(g.grid)[1]
    shift = uint64(64 - lowest_bit(len(bins)))
    bins[:] = 0
    s.row_counts[:] = 0
    for i in range(N):
        bins[g.y[i] >> shift] += 1
        s.row_counts[part(g.nodes[uint64(4 * i)], len(s.row_counts))] += 1
    _starts(bins, 0)
    for i in range(N):
        x, y = g.nodes[uint64(4 * i)], g.y[i]
        k = bins[y >> shift]
        bins[y >> shift] = k + ONE
        by_x[TWO * k], by_x[TWO * k + ONE] = y & ~tag, x | (y & tag)
    for i in range(1, N):  # a bin holds less than one disk on average, so there is little left to do
        k = uint64(2 * i)
        x, y = by_x[k], by_x[k + ONE]
        if by_x[k - TWO] > x:
            while k > 0 and by_x[k - TWO] > x:
                by_x[k], by_x[k + ONE] = by_x[k - TWO], by_x[k - ONE]
                k -= TWO
            by_x[k], by_x[k + ONE] = x, y


@kernel
def _deal(g: Graph, s: Scratch) -> None:
    """Give each disk its slot, and enter it in the lists of its strip and of a strip that it borders."""
    by_x, tag = s.by_x, tag_bits(g.grid)[1]
    s.slot_ends[:] = 0
    s.list_ends[:] = 0
    for row in range(len(s.row_counts)):
        own, other = s.strip_of_row[row], s.margin_of_row[row]
        s.slot_ends[own] += s.row_counts[row]
        s.list_ends[own] += s.row_counts[row]
        s.list_ends[other] += s.row_counts[row] * (other != own)
    _starts(s.slot_ends, 0)
    _starts(s.list_ends, 1)
    for k in range(len(g.y)):
        x, y = by_x[uint64(2 * k)], by_x[uint64(2 * k + 1)]
        row = part(y, len(s.row_counts))
        own, other = s.strip_of_row[row], s.margin_of_row[row]
        i, here, there = s.slot_ends[own], s.list_ends[own], s.list_ends[other]
        s.slot_ends[own], s.list_ends[own], s.list_ends[other] = i + ONE, here + ONE, there + ONE
        g.nodes[FOUR * i], g.nodes[FOUR * i + ONE], g.y[i] = x, here, y  # `here` is for `_link_strip`
        s.lists[here] = s.lists[there] = (y & ~tag) | FOUR * i  # one entry, if it borders no strip
        by_x[uint64(2 * k)] = i
        prefetch(g.nodes, 4 * int64(i) + 16)  # there are too many strips for the hardware to follow
        prefetch(g.y, int64(i) + 8)
        prefetch(s.lists, int64(here) + 8)


@kernel
def _link_lanes(g: Graph, s: Scratch, wide: bool) -> None:
    """Close each lane into a ring in order of (x, y)."""
    by_x, none = s.by_x, np.uint32(len(g.y))
    s.lane_last[:] = none
    for k in range(len(g.y)):
        i, y = by_x[uint64(2 * k)], by_x[uint64(2 * k + 1)]
        lane = part(y, len(s.lane_last))
        before, after = s.lane_last[lane], none
        while wide and before != none and g.nodes[FOUR * before] == g.nodes[FOUR * i] and g.y[before] > y:
            before, after = g.behind[before], before
        g.behind[i] = before
        if after == none:
            s.lane_last[lane] = i
        else:
            g.behind[after] = i
        if before == none:
            s.lane_first[lane] = i
    for lane in range(len(s.lane_last)):
        if s.lane_last[lane] != none:
            g.behind[s.lane_first[lane]] = s.lane_last[lane]
    for i in range(len(g.in_front)):
        g.in_front[g.behind[i]] = i


@inline
def _band(grid: Grid, band: int) -> tuple[int, int]:
    """The least and the greatest dy of a band, in ticks."""
    edges = (-grid.diameter, -(grid.diameter // 2) - 1, grid.diameter // 2, grid.diameter - 1)
    return edges[band] + 1, edges[band + 1]


@inline
def _coarse_shift(grid: Grid) -> int:
    """Ticks shifted by this fit 16 diameters, or else the whole box, into 16 bits."""
    return min(grid.bits - 16, int(math.log2(grid.diameter)) - 11)


@inline
def _candidate(coarse: Array, start: Any, y: Any, band: tuple[int, int], shift: int) -> Any:
    """The first member from `start` that may be in the band, or else the first past the window."""
    low, high = band
    return start + uint64(lowest_bit(matches(coarse, start, y + (low >> shift), ((high - low) >> shift) + 3)))


@inline
def _arrow(offset: Any, band: tuple[int, int], grid: Grid) -> Any:
    """The arrow for a tagged dy, or 0 if dy is outside the band. b is the least integer with b² + dy² ≥ D²."""
    (low, tag), D, half = tag_bits(grid), uint64(grid.diameter), uint64(2**32 - 1)
    above = (offset + (D << low)) >> low  # D + dy
    inside = above - uint64(grid.diameter + band[0]) <= uint64(band[1] - band[0])
    above, below = above & half, (TWO * D - above) & half  # products of 32 bits are vector instructions
    root = rounded(math.sqrt(as_float(above) * as_float(below))) & half
    b = root + uint64(int64(root * root) < int64(above * below))
    return (offset & tag) - (b << low) if inside else uint64(0)


@kernel
def _search_on(s: Scratch, grid: Grid, k: int, n: int, band: int, shift: int) -> Any:
    """The arrow of member k of n, however far round the box its disk is."""
    (low, tag), edges = tag_bits(grid), _band(grid, band)
    start: Any = k + 1
    while start < k + n:
        lap = n if start >= n else 0
        place = _candidate(s.coarse, uint64(start - lap), s.coarse[k], edges, shift)
        start = int64(place) + lap + 1
        arrow = _arrow(s.members[place] - (s.members[k] & ~tag), edges, grid)
        if arrow and start <= k + n:
            return arrow
    return (s.members[k] & tag) - (ONE << low)


@kernel
def _link_strip(g: Graph, s: Scratch, first_slot: int, slots: int, first: int, n: int, shift: int) -> None:
    """Find the three arrows of each of a strip's own disks among the n members of its list."""
    members, coarse, found, (low, tag) = s.members, s.coarse, s.found, tag_bits(g.grid)
    nodes, own = g.nodes[4 * first_slot :], s.lists[first:]
    for k in range(n):
        members[k] = own[k]
    for k in range(WINDOW + 1):  # the box is periodic
        members[uint64(n + k)] = members[k]
    for k in range(n + WINDOW + 1):
        coarse[k] = members[k] >> (low + uint64(shift))
    bands = _band(g.grid, 0), _band(g.grid, 1), _band(g.grid, 2)
    for m in range(slots):
        at = nodes[uint64(4 * m + 1)] - uint64(first)
        y, rough = members[at] & ~tag, coarse[at]
        a = members[_candidate(coarse, at + ONE, rough, bands[0], shift)]
        b = members[_candidate(coarse, at + ONE, rough, bands[1], shift)]
        c = members[_candidate(coarse, at + ONE, rough, bands[2], shift)]
        found[0, m], found[1, m], found[2, m] = a - y, b - y, c - y
    for band in range(3):
        words, edges = found[band], bands[band]
        for m in range(slots):  # in vector registers
            words[m] = _arrow(words[m], edges, g.grid)
    for m in range(slots):
        member: Any = int64(nodes[uint64(4 * m + 1)]) - first
        for band in range(3):
            arrow = found[band, m]
            itself = band == 1 and arrow & tag == uint64(4 * (first_slot + m))  # a short list comes round
            if arrow == 0 or itself:
                arrow = _search_on(s, g.grid, member, n, band, shift)
            nodes[uint64(4 * m + 1 + band)] = arrow


@kernel
def turn(g: Graph, s: Scratch) -> None:
    """Swap x and y and build the graph for the new direction, in O(N)."""
    _swap_and_sort(g, s)
    _deal(g, s)
    if len(g.behind):
        _link_lanes(g, s, len(g.in_front) > 0)
    first_slot, first, shift = 0, 0, _coarse_shift(g.grid)
    for strip in range(len(s.slot_ends)):
        slots, n = s.slot_ends[strip] - first_slot, s.list_ends[strip] - first
        if slots:
            _link_strip(g, s, first_slot, slots, first, n, shift)
        first_slot, first = first_slot + slots, first + n + 1


def build(g: Graph, s: Scratch, x: Array, y: Array) -> None:
    """Build the graph from untagged words. Disk k is known by the number k."""
    g.nodes[::4], g.y[:] = y, x
    g.y[:] |= np.arange(len(x), dtype=np.uint32)
    turn(g, s)


def rebuild(g: Graph, s: Scratch, x: Array, y: Array) -> None:
    """Build the graph in the middle of a leg, keeping the slots: restarts draw a disk by its slot."""
    tag = uint64((1 << (64 - g.grid.bits)) - 1)
    build(g, s, x, y & ~tag)
    saved = (g.y & tag).astype(np.uint32)  # for each new slot, the saved one
    for band in (1, 2, 3):
        arrows = g.nodes[band::4]
        arrows[saved] = (arrows & ~tag) | 4 * saved[(arrows & tag) >> TWO]
    for links in (g.behind, g.in_front):
        if len(links):
            links[saved] = saved[links]
    g.nodes[::4], g.y[:] = x, y
