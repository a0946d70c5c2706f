"""The second half of a turn: each disk's arrows, from the next NEAR in its strip's list; and the search beyond."""

import math
from typing import Any

from numpy import int64, uint64

from ....compiled.compiler import inline, kernel
from ....compiled.grid import Grid, as_float, in_units, part, rounded, ticks_spanning
from ....compiled.intrinsics import NEAR, first_match, pick, prefetch, rarely
from .graph import FOUR, ONE, TWO, Graph, Strips, tag_bits

_HALF = uint64(2**32 - 1)


@inline
def _band(grid: Grid, band: int) -> tuple[int, int]:
    """The least dy of a band, and how much more it may be, in ticks."""
    whole, over_half = ticks_spanning(grid, grid.diameter, 1), ticks_spanning(grid, grid.diameter // 2 + 1, 1)
    edges = (-whole, -over_half, over_half - 1, whole - 1)
    return edges[band] + 1, edges[band + 1] - edges[band] - 1


@inline
def _coarse_shift(grid: Grid) -> int:
    """Ticks shifted by this fit 16 diameters, or else the whole box, into 16 bits."""
    return min(grid.bits - 16, int(math.log2(ticks_spanning(grid, grid.diameter, 1))) - 11)


@inline
def _is_in(grid: Grid, band: tuple[int, int], offset: Any) -> Any:
    """For a tagged dy."""
    low = tag_bits(grid)[0]
    return (offset - (uint64(band[0]) << low)) >> low <= uint64(band[1])


@inline
def _arrow(grid: Grid, offset: Any) -> Any:
    """For a tagged dy within a band. In units, b is the least integer with b² + dy² ≥ D²."""
    (low, tag), D = tag_bits(grid), uint64(grid.diameter)
    whole = uint64(ticks_spanning(grid, D, 1))
    above = (offset + (whole << low)) >> low  # D + dy
    if len(grid.scales) > 1:
        above = D + rounded(in_units(grid, as_float(above) - as_float(whole), 1))
    above, below = above & _HALF, (TWO * D - above) & _HALF  # products of 32 bits are vector instructions
    root = rounded(math.sqrt(as_float(above) * as_float(below))) & _HALF
    b = root + uint64(int64(root * root) < int64(above * below))
    return (offset & tag) - (uint64(ticks_spanning(grid, b, 0)) << low)


@inline
def _horizon(grid: Grid, x: Any, other: Any, origin: Any) -> Any:
    """A tick before a disk at x could touch any that is as far on as the `other`; 0 if it is there already."""
    clearance = uint64(ticks_spanning(grid, grid.diameter, 0) + 1) << tag_bits(grid)[0]
    return pick(other - x > clearance, other - clearance - origin, uint64(0))


@inline
def _list_of(s: Strips, strip: Any) -> tuple[int, int]:
    """Where a strip's list begins and ends."""
    return s.list_ends[strip - 1] + 1 if strip else 0, s.list_ends[strip]


@inline
def _search(g: Graph, s: Strips, i: Any, band: int) -> Any:
    """The arrow of a slot, however far round the box its disk is."""
    (low, tag), edges = tag_bits(g.grid), _band(g.grid, band)
    (first, end), y = _list_of(s, int64(part(g.y[i], len(s.list_ends)))), g.y[i] & ~tag
    k: Any = int64(s.places[i])
    for _ in range(end - first - 1):
        k = k + 1 if k + 1 < end else first
        if _is_in(g.grid, edges, s.lists[uint64(k)] - y):
            return _arrow(g.grid, s.lists[uint64(k)] - y)
    return FOUR * i - (ONE << low)


@kernel
def look_beyond(g: Graph, s: Strips, i: Any) -> None:
    """Put arrows in place of the horizons of a slot, and of any zeros."""
    for band in range(3):
        arrow = g.nodes[FOUR * i + uint64(1 + band)]
        if arrow & ONE or not arrow:
            g.nodes[FOUR * i + uint64(1 + band)] = _search(g, s, i, band)


@inline
def _copy_list(g: Graph, s: Strips, first: int, n: int, shift: int) -> None:
    """With its first members again, since the box is periodic."""
    low, own = tag_bits(g.grid)[0], s.lists[first:]
    for k in range(n):
        s.members[k] = own[k]
    for k in range(NEAR + 1):
        s.members[uint64(n + k)] = own[k]
    for k in range(n + NEAR + 1):
        s.coarse[k] = s.members[k] >> (low + uint64(shift))


@inline
def _candidate(s: Strips, at: Any, band: tuple[int, int], shift: int) -> Any:
    """The first of the NEAR members after one that may be in its band, or else the next."""
    skipped = first_match(s.coarse, at, (band[0] >> shift) - 1, ((band[0] + band[1]) >> shift) + 2)
    return s.members[at + ONE + skipped]


@inline
def _aim_strip(g: Graph, s: Strips, first_slot: int, slots: int, first: int, shift: int, origin: Any) -> None:
    members, tag, nodes, places = s.members, tag_bits(g.grid)[1], g.nodes[4 * first_slot :], s.places[first_slot:]
    bands, found = (_band(g.grid, 0), _band(g.grid, 1), _band(g.grid, 2)), s.found
    lower, middle, upper, lasts, horizons = found[0], found[1], found[2], found[3], found[4]
    for m in range(slots):
        places[m] = nodes[uint64(4 * m + 1)]
        lasts[m] = last = members[places[m] - uint64(first - NEAR - 1)] & tag
        horizons[m] = _horizon(g.grid, nodes[uint64(4 * m)], g.nodes[last], origin)
    for m in range(slots):
        at = places[m] - uint64(first)
        y = members[at] & ~tag
        a, b, c = (
            _candidate(s, at, bands[0], shift),
            _candidate(s, at, bands[1], shift),
            _candidate(s, at, bands[2], shift),
        )
        lower[m], middle[m], upper[m] = a - y, b - y, c - y
    for band in range(3):
        words, edges = found[band], bands[band]
        for m in range(slots):  # in vector registers
            arrow, horizon = _arrow(g.grid, words[m]), pick(words[m] & tag == lasts[m], horizons[m], uint64(0))
            words[m] = arrow if _is_in(g.grid, edges, words[m]) else horizon
    for m in range(slots):
        a, b, c = lower[m], middle[m], upper[m]
        nodes[uint64(4 * m + 1)], nodes[uint64(4 * m + 2)], nodes[uint64(4 * m + 3)] = a, b, c
        prefetch(nodes, 4 * (2 * slots + m))  # for the strips to come
        if rarely(min(a, b, c) == 0):
            look_beyond(g, s, uint64(first_slot + m))


@kernel
def aim(g: Graph, s: Strips) -> None:
    """After `exchange_axes`.

    A horizon is reckoned from a word that stays as it is for the leg: the first arrow of all, which its tag, 1, names.
    """
    s.places[0] = g.nodes[1]
    fixed, shift, first_slot = _search(g, s, uint64(0), 0), _coarse_shift(g.grid), 0
    origin = (fixed & ~tag_bits(g.grid)[1]) - ONE
    for strip in range(len(s.slot_ends)):
        (first, end), last_slot = _list_of(s, strip), s.slot_ends[strip]
        if end - first > NEAR + 1:
            _copy_list(g, s, first, end - first, shift)
            _aim_strip(g, s, first_slot, last_slot - first_slot, first, shift, origin)
        else:
            for i in range(first_slot, last_slot):
                s.places[i] = g.nodes[4 * i + 1]
                g.nodes[4 * i + 1 : 4 * i + 4] = 0
                look_beyond(g, s, uint64(i))
        first_slot = last_slot
    g.nodes[1] = fixed
