"""Energies of single particles that are kept in `CellList`, and swaps by them."""

from typing import Any

from numpy import uint64

from ...compiled import Array
from ...compiled.axes import stretched
from ...compiled.compiler import inline, subroutine
from ...compiled.grid import nearest
from ...models import Model
from ...neighbours.cell_list import CellList, Place, near, place_of, update
from ...neighbours.contact import Sizes
from .soft_pairs import Forces, whole_energy
from .swaps import EXCHANGED, REFUSED, exchange, swap_move


def ranges_of(model: Model, diameters: Array, skin: float = 0.0) -> Sizes:
    """For the `CellList`: additive particles that overlap wherever the true ones are within `skin` of their range."""
    return Sizes(model.pairs.sizes(diameters).values * model.pairs.cutoff + skin)


@inline
def apart(b: CellList, place: Place, j: Any) -> tuple[float, float, float]:
    """From a place to the nearest image of a particle, in the grid's units."""
    x, y, z = place_of(b, j)
    dx, dy, dz = float(nearest(x - place[0], 32)), float(nearest(y - place[1], 32)), float(nearest(z - place[2], 32))
    return stretched(b.grid.scales, dx, 0), stretched(b.grid.scales, dy, 1), stretched(b.grid.scales, dz, 2)


@inline
def energy_at(b: CellList, f: Forces, found: Array, i: int, place: Place) -> int:
    """The energy of particle i, if it were at a place in the box. `found` is working space."""
    total = 0
    for j in found[: near(b, i, place, b.members, found)]:
        dx, dy, dz = apart(b, place, j)
        total += whole_energy(f, uint64(i), j, dx * dx + dy * dy + dz * dz)
    return total


@subroutine
def _both(b: CellList, f: Forces, found: Array, i: int, j: int) -> int:
    """The energy between the two is counted twice, but a swap does not change it."""
    total = 0
    for k in (i, j):
        total += energy_at(b, f, found, k, place_of(b, k))
    return total


@inline
def _exchange(b: CellList, f: Forces, i: int, j: int) -> None:
    exchange(b.sizes, i, j)
    exchange(f.diameters, i, j)
    exchange(f.sizes, i, j)
    update(b, i)
    update(b, j)


@inline
def try_exchange(structure: tuple[CellList, Forces, Array], _: Array, i: int, j: int, budget: float) -> int:
    b, f, found = structure
    before = _both(b, f, found, i, j)
    _exchange(b, f, i, j)
    if _both(b, f, found, i, j) - before < budget:
        return EXCHANGED
    _exchange(b, f, i, j)
    return REFUSED


swap = swap_move(try_exchange, soft=True)
