"""Whom each particle may hit: a quick guess for all at once, and a search for one whose guess has run out."""

import math
from typing import Any

from numpy import int64, uint64

from ...numerics.compiler import inline, kernel
from ...numerics.grid import contact
from ...numerics.intrinsics import WINDOW, lowest_bit, pick, touching
from ...numerics.sieve import first_bits, rough_radius
from .layout import (
    ARROWS,
    EIGHT,
    HORIZON,
    TAG,
    X0,
    Layout,
    Y,
    Z,
    as_length,
    as_ticks,
    between,
    column_of,
    list_of,
    number_in,
    rough,
    size_of,
)


@inline
def _in_the_way(g: Layout, i: Any, start: int) -> Any:
    """A bit for each of WINDOW members from `start` that slot i may be able to hit."""
    facts = g.facts[i]
    point = rough(g, facts[Y]), rough(g, facts[Z])
    return touching(g.table, start, len(g.members), rough_radius(size_of(facts), g.shift), point)


@inline
def _contact_distance(g: Layout, i: Any, j: Any) -> int:
    """The least b with b² + dy² + dz² ≥ (pair diameter)², or 0 if they can pass. These floats are exact."""
    own, other = g.facts[i], g.facts[j]
    dy, dz = float(between(g, own[Y], other[Y])), float(between(g, own[Z], other[Z]))
    pair = float(contact(size_of(own), size_of(other)))
    return math.ceil(math.sqrt(max(0.0, pair * pair - dy * dy - dz * dz)))


@inline
def _idle_arrow(g: Layout, i: Any, k: int) -> Any:
    """To the particle itself, nearly a box away: no step is that long. No two of a node are alike."""
    return uint64(i) - as_length(g, k + 1)


@inline
def _reach(g: Layout, i: Any) -> int:
    return contact(size_of(g.facts[i]), g.largest)


@inline
def _round(k: int, n: int) -> int:
    return k - n if k >= n else k


@inline
def _guess(g: Layout, i: Any, first: int, n: int) -> None:
    """Arrows to the first members after slot i that it can hit, among two windows."""
    place, node = g.places[i, 0] - first, g.nodes[EIGHT * i :]
    seen = min(n - 1, 2 * WINDOW - 1)
    found = _in_the_way(g, i, first + place + 1)
    if seen > WINDOW:
        found |= _in_the_way(g, i, first + _round(place + 1 + WINDOW, n)) << WINDOW
    found |= ~first_bits(seen)
    for k in range(ARROWS):
        ahead = min(lowest_bit(found), seen)
        j = g.members[uint64(first + _round(place + 1 + ahead, n))]
        b = _contact_distance(g, i, j)
        node[k] = pick((b > 0) & (ahead < seen), j - as_length(g, b), _idle_arrow(g, i, k))
        found &= found - 1
    ahead = min(lowest_bit(found), seen)
    clear = as_ticks(g, g.x[g.members[uint64(first + _round(place + 1 + ahead, n))]] - g.x[i]) - _reach(g, i)
    node[HORIZON] = g.x[i] + as_length(g, pick(ahead == n - 1, 3 << (g.grid.bits - 2), max(0, clear)))


@kernel
def aim_all(g: Layout) -> None:
    """Right after `sort`."""
    slot = 0
    for column in range(len(g.slot_ends)):
        first, n = list_of(g, uint64(column))
        for i in range(slot, g.slot_ends[column]):
            _guess(g, uint64(i), first, n)
        slot = g.slot_ends[column]
    g.searches[0] = 0


@inline
def _is_before(g: Layout, event: Any, other: Any) -> bool:
    """Of two particles that would be hit at once, that with the lower number is."""
    if (event ^ other) > TAG:
        return bool(event < other)
    return bool(number_in(g, event & TAG) < number_in(g, other & TAG))


@kernel
def search(g: Layout, i: Any) -> Any:
    """The next collision of slot i, as its tagged free path. It also gives i the best arrows, and a new horizon."""
    (first, n), x, x0 = list_of(g, column_of(g, i)), g.x[i], g.facts[i, X0]
    place, best = g.places[i, 0] - first, g.nodes[EIGHT * i :]  # events in order, for now
    passed = (int64(x0 & TAG) << g.grid.bits) + as_ticks(g, x) - as_ticks(g, x0) + _reach(g, i)
    for k in range(ARROWS + 1):
        best[k] = _idle_arrow(g, i, ARROWS - k)
    clear = 3 << (g.grid.bits - 2)
    for seen in range(0, n - 1, WINDOW):
        start = first + _round(place + 1 + seen, n)
        bound = as_ticks(g, (g.facts[g.members[start], X0] | TAG) - x0) - passed  # none from here on is nearer
        if bound > as_ticks(g, best[0]) + g.largest // 4:
            clear = min(clear, bound)
            break
        found = _in_the_way(g, i, start) & first_bits(n - 1 - seen)
        g.searches[0] += 1
        while found:
            j, found = g.members[start + lowest_bit(found)], found & (found - 1)
            b, k = _contact_distance(g, i, j), ARROWS + 1
            event = g.x[j] - x + (j - as_length(g, b))
            while b and k and _is_before(g, event, best[k - 1]):
                best[k], best[k - 1], k = best[k - 1], event, k - 1
    g.searches[0] += 1
    collision = best[0]
    best[HORIZON] = x + as_length(g, min(clear, as_ticks(g, best[ARROWS])))
    for k in range(ARROWS):
        best[k] += x - g.x[best[k] & TAG]
    return collision
