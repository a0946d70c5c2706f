"""Particles in columns along the direction of motion, which is called x here. Disks have z = 0.

Particles are stored by *slot*: column by column, and within a column by x₀, their x when the layout was built. Each
column also has a *list* in that order, of its own particles and those within a largest diameter of it. Particles only
move forward, and never pass one that they could hit. So the next few in a list are the likely targets.

Lengths are 64-bit *words*: ticks in the high `grid.bits` bits, so that arithmetic is periodic by itself, and a *tag* in
the low ones. A slot's *node* is one cache line, of *arrows*, *links* and a *horizon*. An arrow is the length −b, tagged
with the slot j, so `x[j] − x[i] + arrow` is the free path from i to j, tagged with j. Up to the horizon, an x, no
particle without an arrow can be hit. The links are the slots behind and in front in the lane, which is a ring in order
of x and then of number.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ....compiled import Array, zeros
from ....compiled.axes import of_axis, per_axis
from ....compiled.compiler import inline
from ....compiled.grid import MOST_BITS, Grid, part, ticks_spanning
from ....compiled.intrinsics import WINDOW, load
from ....neighbours.cell_counts import cell_counts
from ....neighbours.contact import Rule, contact
from ....neighbours.sieve import Sieve
from ....settings.parameters import Parameters

ONE, EIGHT = uint64(1), uint64(8)  # a signed constant would make a float
TAG = uint64(2 ** (64 - MOST_BITS) - 1)
LINKS, HORIZON = uint64(6), uint64(7)
BATCH = 6 * 32
"""Arrows that are worked out at once."""
X0, Y, Z, SIZE = range(4)
"""The words of a slot's `facts`. x₀ is tagged with the laps run since, and y with the particle's number."""
BEHIND, IN_FRONT = range(2)
_SHARED = "x", "nodes", "facts", "links", "slots", "places", "members", "table", "searches"


class Layout(NamedTuple):
    grid: Grid
    """It faces the direction."""
    axes: tuple[int, ...]
    """As long as the dimension, which the compiler then knows."""
    largest: int
    """The largest size, in the grid's units."""
    rule: Rule | None
    sieve: Sieve
    columns: tuple[int, ...]
    lanes: tuple[int, ...]
    """How many of each span y and z, `per_axis`. Without a field there are 0 lanes."""
    copies: int
    """How far `aim_all` looks along a list: one WINDOW, or two if one would end too near."""
    x: Array
    nodes: Array
    facts: Array
    links: Array
    """As the lanes were built. The nodes have the present ones."""
    slots: Array
    """For each number."""
    places: Array
    """Where each slot is in its own column's list; with swaps, in the up to three others too."""
    slot_ends: Array
    list_ends: Array
    """Each list is followed by its first `copies` members again, since the box is periodic."""
    members: Array
    table: Array
    """Beside `members`: rough radii, y and z, and for swaps x₀."""
    lane_ends: Array
    pairs: Array
    """Working space: BATCH each of dy, the pair's diameter, and dz."""
    searches: Array
    """The windows searched since it was built."""

    @classmethod
    def for_axes(cls, p: Parameters, axes: range, field: bool) -> tuple[Self, ...]:
        """A layout for the chains along each axis. They share all arrays that have an item for each particle."""
        layouts = [cls._allocate(p, axis, field) for axis in axes]
        roomiest = max(layouts, key=lambda g: len(g.members))
        shared = {name: getattr(roomiest, name) for name in _SHARED}
        return tuple(g._replace(**shared) for g in layouts)

    @classmethod
    def _allocate(cls, p: Parameters, axis: int, field: bool) -> Self:
        N, grid, largest = p.N, p.model.grid.facing(axis, p.dimension), p.model.largest
        across = [(axis + k) % p.dimension for k in range(1, p.dimension)]
        sides, lanes = [p.model.box.sides[k] for k in across], [p.lanes[k] if field else 0 for k in across]
        columns = cell_counts(sides, 2.001 * largest, N // 4)
        section = math.prod(min(side, side / count + 2 * largest) for side, count in zip(sides, columns, strict=True))
        copies = WINDOW if WINDOW / (p.density * section) > 2.2 * largest else 2 * WINDOW
        room = 2 ** len(across) * N + (math.prod(columns) + 1) * copies
        particles = p.model.particles
        sizes, rule = p.model.pairs.sizes(
            np.array([particles.smallest, particles.largest, *particles.species_diameters])
        ).on_grid(grid)
        return cls(
            grid,
            (0,) * p.dimension,
            int(sizes.max()),
            rule,
            Sieve.of(grid, largest, (Y, Z, X0)),
            per_axis((1, *columns), grid.sides_differ, 1),
            per_axis((1, *lanes), grid.sides_differ, 1),
            copies,
            x=zeros(N, np.uint64),
            nodes=zeros(8 * N, np.uint64),
            facts=zeros(4 * N, np.uint64).reshape(N, 4),
            links=zeros(2 * N * field, np.uint32).reshape(-1, 2),
            slots=zeros(N, np.uint32),
            places=np.zeros((N, 4 if p.swaps else 1), np.uint32),
            slot_ends=np.zeros(math.prod(columns), np.uint32),
            list_ends=np.zeros(math.prod(columns), np.uint32),
            members=zeros(room, np.uint32),
            table=zeros((4 if p.swaps else 3) * room, np.uint16),
            lane_ends=np.zeros((math.prod(lanes), 2), np.uint32),
            pairs=np.zeros(3 * BATCH, np.uint64),
            searches=np.zeros(1, np.int64),
        )


@inline
def arrows_of(g: Layout) -> int:
    """In a node."""
    return 2 * len(g.axes)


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
def rough(g: Layout, word: Any, axis: int) -> Any:
    return int64(word >> uint64(64 - g.grid.bits + of_axis(g.sieve.shifts, axis)))


@inline
def fact(g: Layout, slot: Any, word: int) -> Any:
    """`g.facts[slot, word]`, without the multiplication by a length that the compiler does not know."""
    return load(g.facts, uint64(4) * uint64(slot) + uint64(word))


@inline
def size_of(facts: Array) -> Any:
    return int64(facts[SIZE])


@inline
def reach_of(g: Layout, slot: Any) -> Any:
    """The ticks along x beyond which no particle can touch it."""
    return ticks_spanning(g.grid, contact(None, size_of(g.facts[slot]), g.largest), 0)


@inline
def number_in(g: Layout, slot: Any) -> Any:
    return fact(g, slot, Y) & TAG


@inline
def link(g: Layout, slot: Any, side: int) -> Any:
    return g.nodes[EIGHT * slot + LINKS] >> uint64(32 * side) & uint64(2**32 - 1)


@inline
def put_links(g: Layout, slot: Any, behind: Any, in_front: Any) -> None:
    g.nodes[EIGHT * slot + LINKS] = uint64(behind) | uint64(in_front) << uint64(32)


@inline
def list_of(g: Layout, column: Any) -> tuple[int, int]:
    """The first place of a column's list, and its length."""
    first = g.list_ends[column - ONE] + g.copies if column else 0
    return first, g.list_ends[column] - first


@inline
def tube_at(g: Layout, counts: tuple[int, ...], y: Any, z: Any) -> Any:
    """Which of the `columns` or of the `lanes` holds a place."""
    row = part(y, of_axis(counts, Y))
    return part(z, of_axis(counts, Z)) * uint64(of_axis(counts, Y)) + row if len(g.axes) == 3 else row


@inline
def column_of(g: Layout, slot: Any) -> Any:
    return tube_at(g, g.columns, g.facts[slot, Y], g.facts[slot, Z])
