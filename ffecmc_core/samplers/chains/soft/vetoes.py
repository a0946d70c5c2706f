"""Which pair vetoes a move first (Michel, Kapfer and Krauth, J. Chem. Phys. 140, 054116, 2014).

A pair vetoes once the energy that it has gained reaches its budget, −T ln(1 − v). The uniform number v is a hash of
the other particle's number and of a random key, which is new for each move. So the order of the pairs does not matter.
A sieve in single precision drops those that cannot gain T v, which is less; for the few left, the veto is solved for.
"""

import math
from typing import Any, NamedTuple

from numpy import int64, uint64

from ....compiled import Array
from ....compiled.axes import stretched
from ....compiled.compiler import inline
from ....compiled.grid import nearest
from ....compiled.intrinsics import lowest_bit
from ....compiled.random_streams import minus_log
from ....compiled.vectors import WIDTH, as_floats, greater, packed, signed, where, words_at
from ....neighbours.contact import pair_diameter, times_strength
from ...moves.soft_pairs import Forces, scale_of, size_of, strength_of
from .gains import free_path, most_gain
from .rings import BOX, NUMBER, SIZE, Rings, X, Y, Z, apart, around, beside, bin_of, column_in, read, ring_of

_LOW = BOX - 1
_WINDOWS = 7  # whose survivors are gathered in one word


class Move(NamedTuple):
    x: int
    y: int
    z: int
    number: int
    key: int
    length: int
    """In ticks."""


@inline
def _hashed(numbers: Any, key: int) -> Any:
    """32 random bits. The multipliers are the golden ratio's and those of Wellons's `lowbias32`."""
    word = ((numbers ^ key) * 0x9E3779B1) & _LOW
    word = (((word ^ (word >> 16)) + (key >> 32)) * 0x7FEB352D) & _LOW
    return ((word ^ (word >> 15)) * 0x846CA68B) & _LOW


@inline
def _may_veto(g: Rings, f: Forces, m: Move, start: Any, attracts: bool) -> Any:
    """A bit for each of WIDTH slots."""
    pair, numbers, length = f.pair, words_at(g.table, NUMBER * g.room + start), m.length * (1 + 1e-6)
    dy = stretched(g.stretch, signed(words_at(g.table, Y * g.room + start) - m.y), Y)
    across = dy * dy
    if g.dimension == 3:
        dz = stretched(g.stretch, signed(words_at(g.table, Z * g.room + start) - m.z), Z)
        across = across + dz * dz
    dx = words_at(g.table, X * g.room + start) - m.x
    ahead = signed(dx) if attracts else signed(dx >> 1) * 2.0
    end = where(ahead < 0.5, ahead - length, greater(ahead - length, 0.0)) if attracts else greater(ahead - length, 0.0)
    first = ahead if attracts else ahead + 1.0  # for the bit that was dropped
    before, after = (first * first + across) * (f.tick * f.tick), (end * end + across) * (f.tick * f.tick)
    sizes, own = as_floats(words_at(g.table, SIZE * g.room + start)), size_of(f, uint64(m.number))
    if f.mixed:
        pairs = pair_diameter(f.rule, sizes, own)
        scale = 1.0 / (pairs * pairs)
        before, after = before * scale, after * scale
    most = most_gain(pair, before, after, ahead, attracts)
    if attracts:  # one that is passed gains a little more as it recedes
        passing = min(pair.depth, pair.steepest * (length * f.tick / f.smallest) ** 2) * (1 + 1e-6)
        most = most + where((ahead < length) & (ahead > -0.5), passing, 0.0)
    least = signed(_hashed(numbers, m.key) >> 8) * (f.temperature / 2**24)
    return packed((least < times_strength(f.rule, most, sizes, own)) & (numbers != m.number))


@inline
def _free_path(g: Rings, f: Forces, m: Move, slot: Any, attracts: bool) -> tuple[Any, Any]:
    """In ticks, or the whole move if there is no veto in it; and the other's number."""
    number, dx = read(g, NUMBER, slot), read(g, X, slot) - m.x
    ahead, scale = float(nearest(dx, 32) if attracts else dx & (BOX - 1)), scale_of(f, uint64(m.number), uint64(number))
    dy, dz = apart(g, Y, slot, m.y), apart(g, Z, slot, m.z)
    budget = f.temperature * minus_log((BOX - 0.5 - _hashed(number, m.key)) * (1 / BOX))
    budget /= strength_of(f, uint64(m.number), uint64(number))
    return free_path(f.pair, ahead, (dy * dy + dz * dz) * scale, scale, m.length, budget, attracts), number


@inline
def _earliest(g: Rings, f: Forces, m: Move, starts: Array, found: Any, best: Any, attracts: bool) -> Any:
    while found:
        bit, found = lowest_bit(found), found & (found - 1)
        path, number = _free_path(g, f, m, starts[uint64(bit >> 3)] + (bit & 7), attracts)
        best = min(best, path << 32 | number)
    return best


@inline
def first_veto(g: Rings, f: Forces, m: Move, reach: float, starts: Array, attracts: bool) -> Any:
    """The free path times 2³², plus the other particle's number. Without a veto, the path is the whole move."""
    best, found, windows = m.length << 32, int64(0), 0
    for layer in around(g, Z):
        strip_z, gap_z = beside(g, m.z, Z, layer)
        for row in around(g, Y):
            strip_y, gap_y = beside(g, m.y, Y, row)
            half = reach
            if g.dimension == 3:
                dy, dz = stretched(g.stretch, float(gap_y), Y), stretched(g.stretch, float(gap_z), Z)
                half = reach * reach - dy**2 - dz**2
                if half <= 0:
                    continue
                half = math.sqrt(half)
            column, back = column_in(g, strip_y, strip_z), int(half + 2) * attracts
            (first, length), origin = ring_of(g, column), (m.x - back) >> g.shift << g.shift
            n, k, span = length, int64(g.bins[bin_of(g, column, origin)]), m.x + m.length + int(half + 2) - origin
            while True:
                starts[uint64(windows)] = first + k
                some = _may_veto(g, f, m, first + k, attracts) & ((1 << min(n, WIDTH)) - 1)
                found, windows = found | some << WIDTH * windows, windows + 1
                if windows == _WINDOWS:
                    best, found, windows = _earliest(g, f, m, starts, found, best, attracts), int64(0), 0
                if n <= WIDTH or (read(g, X, first + k + WIDTH - 1) - origin) & (BOX - 1) > span:
                    break
                n, k = n - WIDTH, k + WIDTH
                k -= length * (k >= length)
    return _earliest(g, f, m, starts, found, best, attracts)
