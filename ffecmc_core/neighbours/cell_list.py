"""Particles in cells of up to WINDOW, so that an overlap with any of a cell's is sought in one step."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ..compiled import Array, zeros
from ..compiled.compiler import inline, kernel
from ..compiled.grid import Grid, nearest
from ..compiled.intrinsics import WINDOW, lowest_bit, touching
from ..compiled.roots import root
from .contact import contact
from .sieve import first_bits, rough_radius, rough_shift

_IN_A_CELL = 20
_FINE = 20  # bits of a coordinate that choose its cell
Place = tuple[int, int, int]


class CellList(NamedTuple):
    grid: Grid
    side: int
    shift: int
    largest: int
    ticks: Array
    """The (N, dimension) positions."""
    sizes: Array
    counts: Array
    members: Array
    """WINDOW for each cell."""
    table: Array
    """For each cell, WINDOW rough radii, and as many x, y and z."""
    seats: Array
    """For each particle, its index in `members`."""

    @classmethod
    def holding(cls, grid: Grid, ticks: Array, diameters: Array, side: int) -> Self:
        """With the least `side`, from that given, at which no cell is full."""
        sizes, shift = grid.sizes(diameters), rough_shift(grid, diameters.max())
        while True:
            cells = side ** ticks.shape[1]
            lists = np.zeros(cells, np.int64), zeros(cells * WINDOW, np.int64)
            table, seats = zeros(cells * 4 * WINDOW, np.uint16), zeros(len(ticks), np.int64)
            if refill(made := cls(grid, side, shift, int(sizes.max()), ticks, sizes, *lists, table, seats)):
                return made
            side += 1 + side // 16


def side_for(N: int, dimension: int) -> int:
    return max(1, round(root(N / _IN_A_CELL, dimension)))


@inline
def place_of(b: CellList, i: int) -> Place:
    row = b.ticks[uint64(i)]
    return row[0], row[1], row[2] if len(row) == 3 else 0


@inline
def _slice(b: CellList, x: int) -> int:
    """Beyond the box the count goes on."""
    return ((x >> (b.grid.bits - _FINE)) * b.side) >> _FINE


@inline
def _cell(b: CellList, place: Place) -> int:
    return (_slice(b, place[2]) * b.side + _slice(b, place[1])) * b.side + _slice(b, place[0])


@inline
def _seat(b: CellList, i: int, seat: int) -> None:
    (x, y, z), k = place_of(b, i), uint64(seat // WINDOW * 3 * WINDOW + seat)
    b.seats[uint64(i)], b.members[uint64(seat)], rough = seat, i, b.table[k:]
    rough[0] = rough_radius(b.sizes[uint64(i)], b.shift)
    rough[WINDOW], rough[2 * WINDOW], rough[3 * WINDOW] = x >> b.shift, y >> b.shift, z >> b.shift


@inline
def _enter(b: CellList, i: int, cell: int) -> bool:
    _seat(b, i, cell * WINDOW + b.counts[cell])
    b.counts[cell] += 1
    return bool(b.counts[cell] < WINDOW)


@kernel
def refill(b: CellList) -> bool:
    """False if a cell is full."""
    b.counts[:] = 0
    for i in range(len(b.ticks)):  # noqa: SIM110
        if not _enter(b, i, _cell(b, place_of(b, i))):
            return False
    return True


@inline
def update(b: CellList, i: int) -> bool:
    """Take note of a particle's new place or size. If that fills a cell, it gives False: make finer cells."""
    seat, cell = b.seats[uint64(i)], _cell(b, place_of(b, i))
    old = seat // WINDOW
    if old == cell:
        _seat(b, i, seat)
        return True
    b.counts[old] -= 1
    _seat(b, b.members[old * WINDOW + b.counts[old]], seat)
    return _enter(b, i, cell)


@inline
def _may_touch(b: CellList, cell: int, i: int, place: Place) -> Any:
    """A bit for each of a cell's other particles."""
    rough = place[0] >> b.shift, place[1] >> b.shift, place[2] >> b.shift
    found = touching(b.table, cell * 4 * WINDOW, WINDOW, rough_radius(b.sizes[uint64(i)], b.shift), rough)
    own = b.seats[uint64(i)] - cell * WINDOW
    return found & first_bits(b.counts[uint64(cell)]) & ~(int64(uint64(own) < WINDOW) << (own & (WINDOW - 1)))


@inline
def _overlaps_in(b: CellList, cell: int, i: int, place: Place) -> bool:
    (x, y, z), size, bits, found = place, b.sizes[uint64(i)], b.grid.bits, _may_touch(b, cell, i, place)
    while found:
        j = b.members[uint64(cell * WINDOW + lowest_bit(found))]
        (u, v, w), least = place_of(b, j), contact(size, b.sizes[uint64(j)])
        dx, dy = min(abs(nearest(u - x, bits)), least), min(abs(nearest(v - y, bits)), least)  # so that squares fit
        dz = min(abs(nearest(w - z, bits)), least)
        if dx * dx + dz * dz < least * least - dy * dy:
            return True
        found &= found - 1
    return False


@inline
def _inside(b: CellList, k: int) -> int:
    return k + b.side * ((k < 0) - (k >= b.side))


@inline
def overlaps(b: CellList, i: int, place: Place) -> bool:
    """Whether particle i would overlap another at a place in the box."""
    (x, y, z), reach, own = place, contact(b.sizes[uint64(i)], b.largest), _cell(b, place)
    if _overlaps_in(b, own, i, place):
        return True
    depth = reach * (b.ticks.shape[1] == 3)
    for layer in range(_slice(b, z - depth), _slice(b, z + depth) + 1):
        for row in range(_slice(b, y - reach), _slice(b, y + reach) + 1):
            first = (_inside(b, layer) * b.side + _inside(b, row)) * b.side
            for column in range(_slice(b, x - reach), _slice(b, x + reach) + 1):
                cell = first + _inside(b, column)
                if cell != own and _overlaps_in(b, cell, i, place):
                    return True
    return False


@inline
def _slices(b: CellList, x: int, reach: int) -> range:
    """The slices within reach along one axis, each once."""
    low = _slice(b, x - reach)
    return range(low, min(_slice(b, x + reach) + 1, low + b.side))


@inline
def near(b: CellList, i: int, place: Place, out: Array, first_cell: int = 0) -> int:
    """Write to `out` the particles that i would overlap at a place in the box, and perhaps more. It counts them."""
    (x, y, z), reach, n = place, contact(b.sizes[uint64(i)], b.largest), 0
    for layer in _slices(b, z, reach * (b.ticks.shape[1] == 3)):
        for row in _slices(b, y, reach):
            first = (_inside(b, layer) * b.side + _inside(b, row)) * b.side
            for column in _slices(b, x, reach):
                cell = first + _inside(b, column)
                found = _may_touch(b, cell, i, place) if cell >= first_cell else 0
                while found:
                    out[uint64(n)] = b.members[uint64(cell * WINDOW + lowest_bit(found))]
                    n, found = n + 1, found & (found - 1)
    return n
