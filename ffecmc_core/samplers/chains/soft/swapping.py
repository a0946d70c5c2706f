"""Swaps between two legs of the event chains."""

from typing import Any

from numpy import int64

from ....compiled import Array
from ....compiled.compiler import inline
from ...moves.soft_pairs import Forces, whole_energy
from ...moves.swaps import EXCHANGED, REFUSED, exchange, swap_move
from .rings import (
    BOX,
    NUMBER,
    SIZE,
    Rings,
    X,
    Y,
    Z,
    apart,
    around,
    beside,
    column_at,
    column_in,
    place_at,
    read,
    ring_of,
    write,
)


@inline
def _energy(g: Rings, f: Forces, reach: float, i: Any, other: Any) -> int:
    """What particle i gains with the `other`'s diameter. The energy between the two stays the same."""
    slot, total = int64(g.slots[i]), 0
    x, y, z = read(g, X, slot), read(g, Y, slot), read(g, Z, slot)
    origin = (x - int(reach + 2)) >> g.shift << g.shift
    for layer in around(g, Z):
        for row in around(g, Y):
            column = column_in(g, beside(g, y, Y, row), beside(g, z, Z, layer))
            (first, n), k = ring_of(g, column), place_at(g, column, origin)
            for _ in range(n):
                if (read(g, X, first + k) - origin) & (BOX - 1) > x + reach - origin:
                    break
                dx, dy, dz = apart(g, X, first + k, x), apart(g, Y, first + k, y), apart(g, Z, first + k, z)
                squared, j = dx * dx + dy * dy + dz * dz, read(g, NUMBER, first + k)
                if squared < reach * reach and j != i and j != other:
                    total += whole_energy(f, other, j, squared) - whole_energy(f, i, j, squared)
                k += 1 - n * (k + 1 == n)
    return total


@inline
def _note_size(g: Rings, i: Any, size: Any) -> None:
    slot = int64(g.slots[i])
    first, n = ring_of(g, column_at(g, read(g, Y, slot), read(g, Z, slot)))
    write(g, SIZE, first, n, slot - first, size)


@inline
def try_exchange(structure: tuple[Rings, Forces, float], diameters: Array, i: int, j: int, budget: float) -> int:
    g, f, reach = structure
    if _energy(g, f, reach, i, j) + _energy(g, f, reach, j, i) >= budget:
        return REFUSED
    exchange(diameters, i, j)
    exchange(f.sizes, i, j)
    one, other = read(g, SIZE, int64(g.slots[i])), read(g, SIZE, int64(g.slots[j]))
    _note_size(g, i, other)
    _note_size(g, j, one)
    return EXCHANGED


swap = swap_move(try_exchange, soft=True)
