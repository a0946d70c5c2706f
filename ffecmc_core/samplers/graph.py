"""The constraint graph: whom each disk can hit, and who is behind it in its lane, for a whole leg.

Here x is always along the direction of motion and y across it; a turn swaps the two. While no y
changes, a disk can hit only the next disk ahead in each of three bands of dy: (−1, −½), [−½, ½] and
(½, 1) (Kapfer and Krauth, 2013).

Disks are stored by *slot*: in strips a few diameters high, and by x within a strip. So a chain walks
through memory, and the next disk in a band is one of the next few in a list of the strip and its margins.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import uint64

from ..compiler import Array, inline, kernel
from ..grid import Grid, nearest
from ..intrinsics import WINDOW, lowest_bit, matches, pick

STRIP_HEIGHT = 6.0

NODE = np.dtype([("x", "i8"), *((name, "u4") for name in ("j0", "j1", "j2", "b0", "b1", "b2"))], align=True)
"""Half a cache line: x (unwrapped), and for each band the disk ahead and the x distance at contact.

An empty band has the disk itself and b = 1: a gap of a whole box less a tick, which no step reaches.
"""
_DISK = np.dtype([("x", "i8"), ("y", "i8"), ("label", "u4")])


def _aligned(N: int) -> Array:
    raw = np.zeros(N * NODE.itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: N * NODE.itemsize].view(NODE)


class Graph(NamedTuple):
    grid: Grid
    nodes: Array
    y: Array
    label: Array
    """The number by which users know the disk in each slot."""
    behind: Array
    """The predecessor in the lane. Empty without a field."""
    in_front: Array
    """Its inverse, kept only for lanes so wide that disks overtake each other."""
    # The rest is scratch space for `turn`.
    by_x: Array
    bins: Array
    slot_ends: Array
    list_ends: Array
    lists: Array
    lane_first: Array
    lane_last: Array
    members: Array
    coarse: Array
    own: Array
    offsets: Array

    @classmethod
    def allocate(cls, N: int, L: float, lanes: int) -> Self:
        """Room for N disks. `lanes` is 0 without a field."""
        strips = max(1, int(L / STRIP_HEIGHT))
        longest = min(N, int(1.2 * (L / strips + 3) * (L + 1)))  # close packing bounds a strip's list

        def slots(n: int) -> Array:
            return np.zeros(n, np.uint32)

        return cls(
            grid=Grid.of(L),
            nodes=_aligned(N),
            y=np.zeros(N, np.int64),
            label=np.arange(N, dtype=np.uint32),
            behind=slots(N if lanes else 0),
            in_front=slots(N if 0 < lanes < L else 0),
            by_x=np.zeros(N, _DISK),
            bins=slots(1 << int(min(N, 256 * L)).bit_length()),
            slot_ends=slots(strips),
            list_ends=slots(strips),
            lists=slots(2 * N + strips),
            lane_first=slots(lanes),
            lane_last=slots(lanes),
            members=np.zeros(2 * longest + WINDOW + 1, _DISK),
            coarse=np.zeros(2 * longest + WINDOW + 1, np.uint16),
            own=slots(longest + 1),
            offsets=np.zeros(3 * longest, np.int64),
        )


@inline
def _part(y: int, bits: int, parts: int) -> Any:
    """Which of `parts` equal slices of the box holds y, taken periodically."""
    return (uint64(y << (64 - bits)) >> uint64(32)) * uint64(parts) >> uint64(32)


@inline
def _strips(y: int, grid: Grid, strips: int) -> tuple[Any, Any]:
    """The strip that holds y, and the one whose margin it lies in; the same again if there is none."""
    own = _part(y, grid.bits, strips)
    under = _part(y - grid.diameter, grid.bits, strips)
    return own, own ^ under ^ _part(y + grid.diameter, grid.bits, strips)


@inline
def _starts(counts: Array, spare: int) -> None:
    total = 0
    for k in range(len(counts)):
        counts[k], total = total, total + counts[k] + spare


@inline
def _swap_and_sort(g: Graph) -> None:
    """Exchange x and y into `by_x`, in rough order of the new x, and find where each strip begins."""
    nodes, y, bins, bits = g.nodes, g.y, g.bins, g.grid.bits
    shift = bits - lowest_bit(len(bins))
    bins[:] = 0
    g.slot_ends[:] = 0
    g.list_ends[:] = 0
    for i in range(len(nodes)):
        bins[uint64(y[i] >> shift)] += 1
        own, other = _strips(nodes[i].x, g.grid, len(g.slot_ends))
        g.slot_ends[own] += 1
        g.list_ends[other] += other != own
    for strip in range(len(g.slot_ends)):
        g.list_ends[strip] += g.slot_ends[strip]
    _starts(bins, 0)
    _starts(g.slot_ends, 0)
    _starts(g.list_ends, 1)
    for i in range(len(nodes)):
        k = uint64(y[i] >> shift)
        disk = g.by_x[bins[k]]
        bins[k] += 1
        disk.x, disk.y, disk.label = y[i], nodes[i].x & ((1 << bits) - 1), g.label[i]


@inline
def _deal(g: Graph) -> None:
    """Give each disk its slot, and enter it in the lists of its strip and of a strip that it borders."""
    for k in range(len(g.by_x)):
        disk = g.by_x[k]
        own, other = _strips(disk.y, g.grid, len(g.slot_ends))
        i = g.slot_ends[own]
        g.slot_ends[own] = i + 1
        g.nodes[i].x, g.y[i], g.label[i] = disk.x, disk.y, disk.label
        here, there = g.list_ends[own], g.list_ends[other]
        g.lists[here] = g.lists[there] = i  # twice the same entry, if it borders none
        g.list_ends[own], g.list_ends[other] = here + 1, there + 1
        disk.label = i


@inline
def _link_lanes(g: Graph) -> None:
    """Close each lane into a ring in order of (x, y)."""
    none = len(g.nodes)
    g.lane_last[:] = none
    for k in range(len(g.by_x)):
        disk = g.by_x[k]
        i, lane = disk.label, _part(disk.y, g.grid.bits, len(g.lane_last))
        before, after = g.lane_last[lane], none
        while before != none and g.nodes[before].x >= disk.x:  # rare: the rough order was wrong
            if g.nodes[before].x == disk.x and g.y[before] < disk.y:
                break
            before, after = g.behind[before], before
        g.behind[i] = before
        if after == none:
            g.lane_last[lane] = i
        else:
            g.behind[after] = i
        if before == none:
            g.lane_first[lane] = i
    for lane in range(len(g.lane_last)):
        if g.lane_last[lane] != none:
            g.behind[g.lane_first[lane]] = g.lane_last[lane]
    for i in range(len(g.in_front)):
        g.in_front[g.behind[i]] = i


@inline
def _gather(g: Graph, first: int, n: int, shift: int) -> None:
    """Put a strip's list into `members` in exact order of x, and its y at 16 bits, twice, into `coarse`."""
    members = g.members
    for k in range(n):
        i = g.lists[uint64(first + k)]
        x, place = g.nodes[i].x, k
        while place > 0 and members[uint64(place - 1)].x > x:
            members[uint64(place)] = members[uint64(place - 1)]
            g.coarse[uint64(place)] = g.coarse[uint64(place - 1)]
            place -= 1
        disk = members[uint64(place)]
        disk.x, disk.y, disk.label = x, g.y[i], i
        g.coarse[uint64(place)] = g.y[i] >> shift
    for k in range(n):
        g.coarse[uint64(n + k)] = g.coarse[k]


@inline
def _next_in_band(g: Graph, k: int, n: int, low: int, high: int, shift: int) -> tuple[Any, int]:
    """The slot and dy of the first member after k, round the box, with low <= dy <= high; else k itself."""
    y = g.members[uint64(k)].y
    start, end = k + 1, k + n
    while start < end:
        # The coarse test lets a few too many through, never too few.
        found = matches(g.coarse, start, (y >> shift) + (low >> shift), ((high - low) >> shift) + 3)
        place = start + lowest_bit(found)
        if place >= end:
            break
        disk = g.members[uint64(pick(place < n, place, place - n))]
        dy = nearest(disk.y - y, g.grid.bits)
        if uint64(dy - low) <= uint64(high - low):
            return disk.label, dy
        start = place + 1
    return g.members[uint64(k)].label, g.grid.diameter


@inline
def _link_strip(g: Graph, first_slot: int, slots: int, n: int, shift: int) -> None:
    """Find the three arrows of each of a strip's own disks among its n members."""
    D, half, offsets = g.grid.diameter, g.grid.diameter // 2, g.offsets
    found = 0
    for k in range(n):
        g.own[uint64(found)] = k
        found += uint64(g.members[k].label - first_slot) < uint64(slots)
    for m in range(slots):
        k = np.int64(g.own[m])
        i = g.members[uint64(k)].label
        node, at = g.nodes[i], uint64(3 * (i - first_slot))
        node.j0, offsets[at] = _next_in_band(g, k, n, 1 - D, -half - 1, shift)
        node.j1, offsets[at + uint64(1)] = _next_in_band(g, k, n, -half, half, shift)
        node.j2, offsets[at + uint64(2)] = _next_in_band(g, k, n, half + 1, D - 1, shift)
    for m in range(3 * slots):  # dy becomes b, the least integer with b² + dy² >= D², in vector registers
        square = D * D - offsets[m] * offsets[m]
        root = int(math.sqrt(square))
        offsets[m] = max(1, root + (root * root < square))
    for m in range(slots):
        node = g.nodes[uint64(first_slot + m)]
        node.b0, node.b1, node.b2 = offsets[3 * m], offsets[3 * m + 1], offsets[3 * m + 2]


@kernel
def turn(g: Graph) -> None:
    """Swap x and y and build the graph for the new direction, in O(N)."""
    _swap_and_sort(g)
    _deal(g)
    if len(g.behind):
        _link_lanes(g)
    shift = min(19, g.grid.bits - 16)  # 16 bits then span at least 16 diameters, or the whole box
    first_slot, first = 0, 0
    for strip in range(len(g.slot_ends)):
        n = g.list_ends[strip] - first
        _gather(g, first, n, shift)
        _link_strip(g, first_slot, g.slot_ends[strip] - first_slot, n, shift)
        first_slot, first = g.slot_ends[strip], g.list_ends[strip] + 1


def build(g: Graph, x: Array, y: Array) -> None:
    """Build the graph from coordinates in ticks. Disk k gets the label k."""
    g.nodes["x"], g.y[:], g.label[:] = y, x & ((1 << g.grid.bits) - 1), np.arange(len(x))
    turn(g)


def rebuild(g: Graph, x: Array, y: Array, label: Array) -> None:
    """Build the graph in the middle of a leg, keeping the slots: restarts draw a disk by its slot."""
    build(g, x, y)
    saved = g.label.copy()  # for each new slot, the saved one
    for arrows in (g.nodes["j0"], g.nodes["j1"], g.nodes["j2"], g.behind, g.in_front):
        if len(arrows):
            arrows[saved] = saved[arrows]
    for name in ("b0", "b1", "b2"):
        g.nodes[name][saved] = g.nodes[name].copy()
    g.nodes["x"], g.y[:], g.label[:] = x, y, label
