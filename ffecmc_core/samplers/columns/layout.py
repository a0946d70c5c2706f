"""Particles in columns along the direction of motion, which is called x here. Disks have z = 0.

Particles are stored by *slot*: column by column, and within a column by x₀, their x when the layout was built. Each
column also has a *list* in that order, of its own particles and those within a largest diameter of it. Particles only
move forward, and never pass one that they could hit. So the next few in a list are the likely targets.

Lengths are 64-bit *words*: ticks in the high `grid.bits` bits, so that arithmetic is periodic by itself, and a *tag* in
the low ones. A slot's *node* is one cache line, of *arrows* and a *horizon*. An arrow is the length −b, tagged with the
slot j, so `x[j] − x[i] + arrow` is the free path from i to j, tagged with j. Up to the horizon, an x, no particle
without an arrow can be hit.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ...numerics import Array
from ...numerics.compiler import inline
from ...numerics.grid import MOST_BITS, Grid, part
from ...numerics.intrinsics import WINDOW
from ...numerics.roots import whole_root
from ...numerics.sieve import rough_shift
from ...parameters import Parameters

ONE, EIGHT = uint64(1), uint64(8)  # a signed constant would make a float
TAG = uint64(2 ** (64 - MOST_BITS) - 1)
ARROWS, HORIZON = 6, uint64(7)
X0, Y, Z, SIZE = range(4)
"""The words of a slot's `facts`. x₀ is tagged with the laps run since, and y with the particle's number."""
BEHIND, IN_FRONT = range(2)


def _aligned(words: int) -> Array:
    spare = np.zeros(words + 8, np.uint64)
    return spare[-spare.ctypes.data % 64 // 8 :][:words]


class Layout(NamedTuple):
    grid: Grid
    dimension: int
    largest: int
    """In ticks."""
    shift: int
    """From ticks to the rough values in `table`."""
    side: int
    """Columns along y, and for spheres along z."""
    lanes: int
    """The same of lanes; 0 without a field."""
    x: Array
    nodes: Array
    facts: Array
    links: Array
    """The slots behind and in front in the lane, which is a ring in order of x and then of number."""
    slots: Array
    """For each number."""
    places: Array
    """Where each slot is in its own column's list; with swaps, in the up to three others too."""
    slot_ends: Array
    list_ends: Array
    """Each list is followed by its first WINDOW members again, since the box is periodic."""
    members: Array
    table: Array
    """Beside `members`: rough radii, y and z, and for swaps x₀."""
    lane_ends: Array
    searches: Array
    """The windows searched since it was built."""

    @classmethod
    def allocate(cls, p: Parameters, field: bool) -> Self:
        N, across, grid, largest = p.N, p.dimension - 1, p.model.grid, p.model.largest
        side = max(1, min(int(p.L / (2.001 * largest)), whole_root(N // 4, across)))
        lanes, room = p.lanes * field, 2**across * N + (side**across + 1) * WINDOW
        return cls(
            grid,
            p.dimension,
            int(grid.sizes(np.array(largest))),
            rough_shift(grid, largest),
            side,
            lanes,
            x=np.zeros(N, np.uint64),
            nodes=_aligned(8 * N),
            facts=_aligned(4 * N).reshape(N, 4),
            links=np.zeros((N * field, 2), np.uint32),
            slots=np.zeros(N, np.uint32),
            places=np.zeros((N, 4 if p.swaps else 1), np.uint32),
            slot_ends=np.zeros(side**across, np.uint32),
            list_ends=np.zeros(side**across, np.uint32),
            members=np.zeros(room, np.uint32),
            table=np.zeros((4 if p.swaps else 3) * room, np.uint16),
            lane_ends=np.zeros((lanes**across, 2), np.uint32),
            searches=np.zeros(1, np.int64),
        )


@inline
def as_length(g: Layout, ticks: Any) -> Any:
    return uint64(ticks) << uint64(64 - g.grid.bits)


@inline
def as_ticks(g: Layout, word: Any) -> Any:
    return int64(word >> uint64(64 - g.grid.bits))


@inline
def between(g: Layout, word: Any, other: Any) -> Any:
    """The ticks from one coordinate to the nearest image of another. Their tags do not count."""
    return int64((other | TAG) - word) >> (64 - g.grid.bits)


@inline
def rough(g: Layout, word: Any) -> Any:
    return int64(word >> uint64(64 - g.grid.bits + g.shift))


@inline
def size_of(facts: Array) -> Any:
    return int64(facts[SIZE])


@inline
def number_in(g: Layout, slot: Any) -> Any:
    return g.facts[slot, Y] & TAG


@inline
def list_of(g: Layout, column: Any) -> tuple[int, int]:
    """Its first place, and its length."""
    first = g.list_ends[column - ONE] + WINDOW if column else 0
    return first, g.list_ends[column] - first


@inline
def column_of(g: Layout, slot: Any) -> Any:
    return part(g.facts[slot, Z], g.side) * uint64(g.side) + part(g.facts[slot, Y], g.side)
