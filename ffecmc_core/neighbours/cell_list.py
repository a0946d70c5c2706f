"""Particles in cells of up to WINDOW, so that an overlap with any of a cell's is sought in one step."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ..compiled import Array, zeros
from ..compiled.axes import of_axis, per_axis
from ..compiled.compiler import inline, kernel
from ..compiled.grid import Grid, units_apart
from ..compiled.intrinsics import WINDOW, lowest_bit, pick, prefetch, touching
from ..compiled.roots import root
from .cell_counts import in_proportion
from .contact import Rule, Sizes, contact
from .sieve import Sieve, rough_place, rough_radius

_IN_A_CELL = 20
_FINE = 20  # bits of a coordinate that choose its cell
Place = tuple[int, int, int]


class CellList(NamedTuple):
    grid: Grid
    fineness: int
    """The cells along a side, if the box were a square or a cube."""
    along: tuple[int, ...]
    """The cells `per_axis`."""
    sieve: Sieve
    largest: int
    rule: Rule | None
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
    def holding(cls, grid: Grid, ticks: Array, diameters: Sizes, fineness: int) -> Self:
        """With the least `fineness`, from that given, at which no cell is full."""
        (sizes, rule), sieve = diameters.on_grid(grid), Sieve.of(grid, diameters.values.max())
        sides = [grid.tick_along(axis) for axis in range(ticks.shape[1])]
        while True:
            along = [max(1, round(count)) for count in in_proportion(sides, fineness)]
            longest = sides.index(max(sides))  # it makes up for the rounding of the others
            along[longest] = max(1, round(along[longest] * fineness ** len(sides) / math.prod(along)))
            cells, shape = math.prod(along), (fineness, per_axis(along, grid.sides_differ, 1))
            lists = np.zeros(cells, np.int64), zeros(cells * WINDOW, np.int32)
            table, seats = zeros(cells * 4 * WINDOW, np.uint16), zeros(len(ticks), np.int32)
            if refill(made := cls(grid, *shape, sieve, int(sizes.max()), rule, ticks, sizes, *lists, table, seats)):
                return made
            fineness += 1 + fineness // 16


def fineness_for(N: int, dimension: int) -> int:
    return max(1, round(root(N / _IN_A_CELL, dimension)))


@inline
def place_of(b: CellList, i: int) -> Place:
    row = b.ticks[uint64(i)]
    return row[0], row[1], row[2] if len(row) == 3 else 0


@inline
def _slice(b: CellList, x: int, axis: int) -> int:
    """Beyond the box the count goes on."""
    return ((x >> (b.grid.bits - _FINE)) * of_axis(b.along, axis)) >> _FINE


@inline
def _first_in(b: CellList, layer: int, row: int) -> int:
    return (layer * of_axis(b.along, 1) + row) * of_axis(b.along, 0)


@inline
def _cell(b: CellList, place: Place) -> int:
    return _first_in(b, _slice(b, place[2], 2), _slice(b, place[1], 1)) + _slice(b, place[0], 0)


@inline
def _rough(b: CellList, place: Place) -> Place:
    return rough_place(b.sieve, place[0], 0), rough_place(b.sieve, place[1], 1), rough_place(b.sieve, place[2], 2)


@inline
def _seat(b: CellList, i: int, seat: int) -> None:
    (x, y, z), k = _rough(b, place_of(b, i)), uint64(seat // WINDOW * 3 * WINDOW + seat)
    b.seats[uint64(i)], b.members[uint64(seat)], rough = seat, i, b.table[k:]
    rough[0] = rough_radius(b.sieve, b.sizes[uint64(i)])
    rough[WINDOW], rough[2 * WINDOW], rough[3 * WINDOW] = x, y, z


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
    radius = rough_radius(b.sieve, b.sizes[uint64(i)])
    found = touching(b.table, cell * 4 * WINDOW, WINDOW, radius, _rough(b, place), b.sieve.weights)
    seat, found = int64(b.seats[uint64(i)]), found & ((1 << b.counts[uint64(cell)]) - 1)
    return pick(int64(uint64(seat) // uint64(WINDOW)) == cell, found & ~(1 << (seat & (WINDOW - 1))), found)


@inline
def _overlaps_in(b: CellList, cell: int, i: int, place: Place) -> bool:
    (x, y, z), size, found = place, b.sizes[uint64(i)], _may_touch(b, cell, i, place)
    while found:
        j = b.members[uint64(cell * WINDOW + lowest_bit(found))]
        (u, v, w), least = place_of(b, j), contact(b.rule, size, b.sizes[uint64(j)])
        dx, dy = min(units_apart(b.grid, u - x, 0), least), min(units_apart(b.grid, v - y, 1), least)
        dz = min(units_apart(b.grid, w - z, 2), least)  # cut off, so that the squares fit
        if dx * dx + dz * dz < least * least - dy * dy:
            return True
        found &= found - 1
    return False


@inline
def _inside(b: CellList, k: int, axis: int) -> int:
    count = of_axis(b.along, axis)
    return k + count * ((k < 0) - (k >= count))


@inline
def _reach(b: CellList, i: int) -> Place:
    """How far from particle i another may touch it, in ticks along each axis."""
    most = contact(None, b.sizes[uint64(i)], b.largest)
    x = y = z = most
    if len(b.along) > 1:  # a little too far, which is quicker than `ticks_spanning`
        length, scales = float(most + 1), b.grid.scales
        x, y = int(length * (1 / of_axis(scales, 0))), int(length * (1 / of_axis(scales, 1)))
        z = int(length * (1 / of_axis(scales, 2)))
    return x, y, z if b.ticks.shape[1] == 3 else 0


@inline
def _slices(b: CellList, place: Place, reach: Place, axis: int) -> range:
    """The slices within reach along one axis, each once."""
    low = _slice(b, place[axis] - reach[axis], axis)
    return range(low, min(_slice(b, place[axis] + reach[axis], axis) + 1, low + of_axis(b.along, axis)))


@inline
def _own_and_other(b: CellList, place: Place, reach: Place, axis: int) -> tuple[int, int, bool]:
    """Along one axis, the own slice and another that is within reach, or the own again; and whether those are all."""
    low, own = _slice(b, place[axis] - reach[axis], axis), _slice(b, place[axis], axis)
    high = _slice(b, place[axis] + reach[axis], axis)
    return own, _inside(b, low + high - own, axis), high - low < 2


@inline
def _overlaps_in_any(b: CellList, i: int, place: Place, reach: Place) -> bool:
    for layer in _slices(b, place, reach, 2):
        for row in _slices(b, place, reach, 1):
            first = _first_in(b, _inside(b, layer, 2), _inside(b, row, 1))
            for column in _slices(b, place, reach, 0):
                if _overlaps_in(b, first + _inside(b, column, 0), i, place):
                    return True
    return False


@inline
def overlaps(b: CellList, i: int, place: Place) -> bool:
    """Whether particle i would overlap another at a place in the box.

    Mostly the cells within reach are corners of a cube. One loop over those has fewer branches to guess than three.
    """
    if _overlaps_in(b, _cell(b, place), i, place):
        return True
    reach = _reach(b, i)
    x, y = _own_and_other(b, place, reach, 0), _own_and_other(b, place, reach, 1)
    z = _own_and_other(b, place, reach, 2)
    if not x[2] & y[2] & z[2]:
        return _overlaps_in_any(b, i, place, reach)
    corners = 0xFE & (0x55 | 0xAA * (x[0] != x[1])) & (0x33 | 0xCC * (y[0] != y[1])) & (0x0F | 0xF0 * (z[0] != z[1]))
    while corners:
        k, corners = lowest_bit(corners), corners & (corners - 1)
        first = _first_in(b, pick(k & 4 != 0, z[1], z[0]), pick(k & 2 != 0, y[1], y[0]))
        if _overlaps_in(b, first + pick(k & 1 != 0, x[1], x[0]), i, place):
            return True
    return False


@inline
def fetch(b: CellList, i: int, place: Place) -> None:
    """Ask for what `overlaps` reads first."""
    cell = _cell(b, place)
    for row in range(4):
        prefetch(b.table, (4 * cell + row) * WINDOW)
    for half in range(2):
        prefetch(b.members, cell * WINDOW + half * WINDOW // 2)
    prefetch(b.sizes, i)
    prefetch(b.seats, i)


@inline
def near(b: CellList, i: int, place: Place, names: Array, out: Array, first_cell: int = 0) -> int:
    """Write to `out` the particles that i would overlap at a place in the box, and perhaps more. It counts them.

    `names` has what to write for each seat, such as `b.members`.
    """
    reach, n = _reach(b, i), 0
    for layer in _slices(b, place, reach, 2):
        for row in _slices(b, place, reach, 1):
            first = _first_in(b, _inside(b, layer, 2), _inside(b, row, 1))
            for column in _slices(b, place, reach, 0):
                cell = first + _inside(b, column, 0)
                found = _may_touch(b, cell, i, place) if cell >= first_cell else 0
                while found:
                    out[uint64(n)] = names[uint64(cell * WINDOW + lowest_bit(found))]
                    n, found = n + 1, found & (found - 1)
    return n
