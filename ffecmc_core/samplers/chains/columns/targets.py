"""Whom each particle may hit: a quick guess for all at once, and a search for one whose guess has run out."""

import math
from typing import Any

import numpy as np
from numpy import int64, uint64

from ....compiled.compiler import inline, subroutine
from ....compiled.grid import in_units, rounded, signed_float, ticks_spanning
from ....compiled.intrinsics import WINDOW, lowest_bit, pick, touching
from ....neighbours.contact import contact
from ....neighbours.sieve import first_bits, rough_radius
from .layout import (
    BATCH,
    BEHIND,
    EIGHT,
    HORIZON,
    IN_FRONT,
    LINKS,
    SIZE,
    TAG,
    X0,
    Layout,
    Y,
    Z,
    arrows_of,
    as_length,
    as_ticks,
    column_of,
    fact,
    list_of,
    number_in,
    put_links,
    reach_of,
    rough,
    size_of,
)
from .sorting import fill_table


@inline
def _in_the_way(g: Layout, i: Any, start: Any) -> Any:
    """A bit for each of WINDOW members from `start` that slot i may be able to hit."""
    facts = g.facts[i]
    y, z, radius = rough(g, facts[Y], Y), rough(g, facts[Z], Z), rough_radius(g.sieve, size_of(facts))
    if len(g.axes) == 2:
        return touching(g.table, start, len(g.members), radius, (y,), g.sieve.weights)
    return touching(g.table, start, len(g.members), radius, (y, z), g.sieve.weights)


@inline
def _contact_distance(g: Layout, dy: Any, dz: Any, diameter: Any) -> Any:
    """The least b with b² + dy² + dz² ≥ (pair diameter)², or 0 if they can pass. These floats are exact.

    It takes the differences of words that `_apart` gives, and the pair's diameter.
    """
    y, z = signed_float(int64(dy) >> (64 - g.grid.bits)), signed_float(int64(dz) >> (64 - g.grid.bits))
    y, z, pair = in_units(g.grid, y, Y), in_units(g.grid, z, Z), signed_float(int64(diameter))
    room = pair * pair - y * y - (z * z if len(g.axes) == 3 else 0.0)
    return uint64(ticks_spanning(g.grid, rounded(np.ceil(math.sqrt(room if room > 0 else 0.0))), 0))


@inline
def _facts(g: Layout, i: Any) -> tuple[Any, Any, Any]:
    return fact(g, i, Y), fact(g, i, Z), fact(g, i, SIZE)


@inline
def _apart(g: Layout, own: tuple[Any, Any, Any], j: Any) -> tuple[Any, Any, Any]:
    diameter = uint64(contact(g.rule, int64(fact(g, j, SIZE)), int64(own[2])))
    return (fact(g, j, Y) | TAG) - own[0], fact(g, j, Z) - own[1], diameter


@inline
def _idle_arrow(g: Layout, i: Any, k: int) -> Any:
    """To the particle itself, nearly a box away: no step is that long. No two of a node are alike."""
    return uint64(i) - as_length(g, k + 1)


@inline
def _round(k: int, n: int) -> int:
    return k - n if k >= n else k


@inline
def _ahead_of(g: Layout, i: Any, seen: int) -> Any:
    """A bit for each of the next `seen` members that slot i may be able to hit, and one for the member after those."""
    start = int64(g.places[i, 0]) + 1
    found = _in_the_way(g, i, start)
    if seen > WINDOW:
        found |= _in_the_way(g, i, start + WINDOW) << WINDOW
    return found & first_bits(seen) | 1 << seen


@inline
def _guess(g: Layout, i: Any, found: Any, n: int) -> None:
    """Tag the arrows of slot i with the first members that were found, or else with i. The next sets the horizon."""
    start, node = int64(g.places[i, 0]) + 1, EIGHT * i
    for k in range(arrows_of(g)):
        is_last = found & (found - 1) == 0
        g.nodes[node + uint64(k)] = pick(is_last, i, uint64(g.members[uint64(start + lowest_bit(found))]))
        found = pick(is_last, found, found & (found - 1))
    clear = as_ticks(g, g.x[g.members[uint64(start + lowest_bit(found))]] - g.x[i]) - reach_of(g, i)
    clear = pick(lowest_bit(found) == n - 1, 3 << (g.grid.bits - 2), max(0, clear))
    g.nodes[node + HORIZON] = g.x[i] + as_length(g, clear)


@inline
def _aim(g: Layout, slot: int, slots: int, n: int) -> None:
    """In short passes, whose rounds overlap better than those of one long one."""
    pairs, each = g.pairs, arrows_of(g)
    for m in range(slots):
        pairs[m] = _ahead_of(g, uint64(slot + m), min(n, g.copies) - 1)
    for m in range(slots):
        _guess(g, uint64(slot + m), int64(pairs[m]), n)
    for m in range(slots):
        own = _facts(g, slot + m)
        for k in range(each):
            row, (dy, dz, diameter) = uint64(each * m + k), _apart(g, own, g.nodes[uint64(8 * (slot + m) + k)])
            pairs[row], pairs[row + uint64(BATCH)] = dy, diameter
            if len(g.axes) == 3:
                pairs[row + uint64(2 * BATCH)] = dz
    for k in range(each * slots):  # in vector registers
        pairs[k] = _contact_distance(g, pairs[k], pairs[uint64(k + 2 * BATCH)], pairs[uint64(k + BATCH)])
    for m in range(slots):
        i, node = uint64(slot + m), g.nodes[EIGHT * uint64(slot + m) :]
        if len(g.links):
            put_links(g, i, g.links[i, BEHIND], g.links[i, IN_FRONT])
        for k in range(each):
            b = pairs[uint64(each * m + k)]
            node[k] = pick((b > 0) & (node[k] != i), node[k] - as_length(g, b), _idle_arrow(g, i, k))


@subroutine
def aim_all(g: Layout, has_table: bool) -> None:
    """Right after `sort`."""
    slot, most = 0, BATCH // arrows_of(g)
    for column in range(len(g.slot_ends)):
        if not has_table:
            fill_table(g, column)
        n, end = list_of(g, uint64(column))[1], int(int64(g.slot_ends[column]))
        for start in range(slot, end, most):
            _aim(g, start, min(most, end - start), n)
        slot = end
    g.searches[0] = 0


@inline
def _is_before(g: Layout, event: Any, other: Any) -> bool:
    """Whether one event comes before another. In a tie, the particle with the lower number is hit."""
    if (event ^ other) > TAG:
        return bool(event < other)
    return bool(number_in(g, event & TAG) < number_in(g, other & TAG))


@subroutine
def search(g: Layout, i: Any) -> Any:
    """The next collision of slot i, as its tagged free path. It also gives i the best arrows, and a new horizon."""
    (first, n), x, x0 = list_of(g, column_of(g, i)), g.x[i], g.facts[i, X0]
    place, best = g.places[i, 0] - first, g.nodes[EIGHT * i :]  # events in order, for now
    passed = (int64(x0 & TAG) << g.grid.bits) + as_ticks(g, x) - as_ticks(g, x0) + reach_of(g, i)
    links = best[LINKS]
    for k in range(arrows_of(g) + 1):
        best[k] = _idle_arrow(g, i, arrows_of(g) - k)
    clear = 3 << (g.grid.bits - 2)
    for seen in range(0, n - 1, WINDOW):
        start = first + _round(place + 1 + seen, n)
        bound = as_ticks(g, (g.facts[g.members[start], X0] | TAG) - x0) - passed  # none from here on is nearer
        if bound > as_ticks(g, best[0]) + ticks_spanning(g.grid, g.largest // 4, 0):
            clear = min(clear, bound)
            break
        found = _in_the_way(g, i, start) & first_bits(n - 1 - seen)
        g.searches[0] += 1
        while found:
            j, found = g.members[start + lowest_bit(found)], found & (found - 1)
            b, k = _contact_distance(g, *_apart(g, _facts(g, i), j)), arrows_of(g) + 1
            event = g.x[j] - x + (j - as_length(g, b))
            while b and k and _is_before(g, event, best[k - 1]):
                best[k], best[k - 1], k = best[k - 1], event, k - 1
    g.searches[0] += 1
    collision = best[0]
    best[HORIZON] = x + as_length(g, min(clear, as_ticks(g, best[arrows_of(g)])))
    for k in range(arrows_of(g)):
        best[k] += x - g.x[best[k] & TAG]
    best[LINKS] = links
    return collision
