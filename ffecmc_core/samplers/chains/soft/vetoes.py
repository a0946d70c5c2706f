"""Which pair vetoes a move first (Michel, Kapfer and Krauth, J. Chem. Phys. 140, 054116, 2014).

A pair vetoes once the energy that it has gained reaches its budget, −T ln(1 − v). The uniform number v is a hash of
the other particle's number and of a random key, which is new for each move. So the order of the pairs does not matter.
A sieve in single precision drops those that cannot gain a little less than that. For the few left, the veto is solved.

A *veto* is a word: the free path times 2³², plus the other particle's number.
"""

from typing import Any

from numpy import float32, int64, uint64

from ....compiled import Array
from ....compiled.axes import stretched
from ....compiled.compiler import inline
from ....compiled.grid import nearest
from ....compiled.intrinsics import lowest_bit, pick, rarely
from ....compiled.random_streams import minus_log
from ....compiled.vectors import WIDTH, as_floats, greater, lesser, packed, signed, where, words_at
from ....neighbours.contact import pair_diameter, times_strength
from ...moves.soft_pairs import Forces, scale_of, size_of, strength_of
from .candidates import ACROSS, AHEAD, NUMBERS, SIZES, Search, gather, spans_of
from .gains import free_path, most_gain
from .quick_paths import UNSURE, quick_path
from .rings import BOX, NUMBER, SIZE, Move, Rings, X, Y, Z, apart, beside, place_at, read, ring_of, strip_of

_LOW = BOX - 1
_AT_ONCE = 7 * WIDTH  # candidates, whose survivors are bits of one word


@inline
def _hashed(numbers: Any, key: int) -> Any:
    """32 random bits. The multipliers are the golden ratio's and those of Wellons's `lowbias32`."""
    word = ((numbers ^ key) * 0x9E3779B1) & _LOW
    word = (((word ^ (word >> 16)) + (key >> 32)) * 0x7FEB352D) & _LOW
    return ((word ^ (word >> 15)) * 0x846CA68B) & _LOW


@inline
def _least_budgets(numbers: Any, key: int, T: float) -> Any:
    """T (v + v²/2 + 0.58 v⁴), with the first 24 bits of v. The series of −ln(1 − v) goes on with v³/3 + v⁴/4."""
    bits = signed(_hashed(numbers, key) >> 8)
    return bits * (bits * (bits * bits * (0.58 * 2.0**-96 * T) + 0.5 * 2.0**-48 * T) + 2.0**-24 * T)


@inline
def _sieve(f: Forces, m: Move, ahead: Any, across: Any, numbers: Any, sizes: Any, attracts: bool) -> Any:
    """A bit for each of WIDTH particles that may veto. Their distances are lengths here, and no longer ticks."""
    length: Any = float32(m.length + 1) * float32(f.tick * (1 + 1e-6))
    pair, recedes, own = f.pair, ahead < 0.5 * f.tick, size_of(f, uint64(m.number))
    end = greater(ahead - length, where(recedes, ahead - length, 0.0) if attracts else lesser(ahead, 0.0))
    before, after = ahead * ahead + across, end * end + across
    if f.mixed:
        pairs = pair_diameter(f.rule, sizes, own)
        scale = 1.0 / (pairs * pairs)
        before, after = before * scale, after * scale
    most = most_gain(pair, before, after, recedes, attracts)
    if attracts:  # one that is passed gains a little more as it recedes
        passing = min(pair.depth, pair.steepest * (length * (1 / f.smallest)) ** 2) * (1 + 1e-6)
        most = most + where((ahead < length) & (ahead > -0.5 * f.tick), passing, 0.0)
    return packed(_least_budgets(numbers, m.key, f.temperature) < times_strength(f.rule, most, sizes, own))


@inline
def _veto(g: Rings, f: Forces, inverses: Array, m: Move, slot: Any, number: Any, attracts: bool) -> Any:
    """Its path is the whole move if the pair has no veto in it."""
    dx, dy, dz = read(g, X, slot) - m.x, apart(g, Y, slot, m.y), apart(g, Z, slot, m.z)
    ahead, scale = float(nearest(dx, 32) if attracts else dx & _LOW), scale_of(f, uint64(m.number), uint64(number))
    across, u = (dy * dy + dz * dz) * scale, (BOX - 0.5 - _hashed(number, m.key)) * (1 / BOX)
    strength = strength_of(f, uint64(m.number), uint64(number))
    path = quick_path(f.pair, inverses, ahead, across, scale, m.length, u, f.temperature / strength, attracts)
    if rarely(path == UNSURE):
        path = free_path(f.pair, ahead, across, scale, m.length, f.temperature * minus_log(u) / strength, attracts)
    return path << 32 | number


@inline
def _sieve_candidates(f: Forces, work: Array, m: Move, start: Any, attracts: bool) -> Any:
    ahead, across = as_floats(words_at(work, AHEAD + start)), as_floats(words_at(work, ACROSS + start))
    numbers, sizes = words_at(work, NUMBERS + start), as_floats(words_at(work, SIZES + start))
    return _sieve(f, m, ahead * f.tick, across * (f.tick * f.tick), numbers, sizes, attracts)


@inline
def _among_candidates(g: Rings, f: Forces, s: Search, inverses: Array, m: Move, attracts: bool) -> Any:
    best, spans = m.length << 32, spans_of(g, s, m, attracts)
    while spans.pending:
        (count, spans), first = gather(g, s, m, spans, f.mixed, attracts), 0
        while first < count:
            found, some, start = int64(0), min(count - first, _AT_ONCE), 0
            while start < some:
                found, start = found | _sieve_candidates(f, s.work, m, first + start, attracts) << start, start + WIDTH
            found &= (1 << some) - 1
            while found:
                number, found = s.work[uint64(NUMBERS + first + lowest_bit(found))], found & (found - 1)
                best = min(best, _veto(g, f, inverses, m, int64(g.slots[number]), int64(number), attracts))
            first += some
    return best


@inline
def _sieve_slots(g: Rings, f: Forces, m: Move, start: Any) -> Any:
    ahead = signed(words_at(g.table, X * g.room + start) - m.x) * f.tick
    dy = stretched(g.stretch, signed(words_at(g.table, Y * g.room + start) - m.y) * f.tick, Y)
    numbers, sizes = words_at(g.table, NUMBER * g.room + start), as_floats(words_at(g.table, SIZE * g.room + start))
    return _sieve(f, m, ahead, dy * dy, numbers, sizes, False)


@inline
def _first_ahead(g: Rings, column: Any, x: Any) -> Any:
    return ring_of(g, column)[0] + place_at(g, column, x)


@inline
def _extent(g: Rings, column: Any, start: Any, origin: Any) -> Any:
    """How far WIDTH slots of a ring reach; 0 if it has no more than those."""
    return pick(ring_of(g, column)[1] > WIDTH, (read(g, X, start + WIDTH - 1) - origin) & _LOW, 0)


@inline
def first_veto(g: Rings, f: Forces, s: Search, inverses: Array, m: Move, slot: Any, attracts: bool) -> tuple[Any, Any]:
    """The free path, which is the whole move if there is no veto; and the other particle's number.

    Disks that only repel have a short way: mostly the next WIDTH slots of three columns hold all that can veto.
    """
    if not attracts and g.dimension == 2 and s.distinct == 0b111 and s.repulsion + m.length < BOX // 2:
        own, above, below = strip_of(g, m.y, Y), beside(g, m.y, Y, 1), beside(g, m.y, Y, 2)
        origin = m.x >> g.shift << g.shift
        a, b, c = slot + 1, _first_ahead(g, above, origin), _first_ahead(g, below, origin)
        extent = min(_extent(g, own, a, origin), _extent(g, above, b, origin), _extent(g, below, c, origin))
        if extent > m.x + m.length + int(s.repulsion) - origin:
            found = _sieve_slots(g, f, m, a) | _sieve_slots(g, f, m, b) << WIDTH | _sieve_slots(g, f, m, c) << 2 * WIDTH
            best, are_several, number = m.length << 32, found & (found - 1) != 0, 0
            while found:
                bit, found = lowest_bit(found), found & (found - 1)
                slot = bit + pick(bit < WIDTH, a, pick(bit < 2 * WIDTH, b - WIDTH, c - 2 * WIDTH))
                number = read(g, NUMBER, slot)
                best = min(best, _veto(g, f, inverses, m, slot, number, False))
            if rarely(are_several):  # otherwise the next move can be begun before this one's length is known
                number = best & _LOW
            return best >> 32, number
    best = _among_candidates(g, f, s, inverses, m, attracts)
    return best >> 32, best & _LOW
