"""Who can be hit. Coordinates are fractions of the sides, and `dot` makes lengths of them, in units of L.

Each particle stays within a *shell* round its *anchor*, and lists those whose shells could bring them into contact with
it. One that would leave its shell is anchored afresh. No trajectory depends on the anchors or on the lists' order.

Particles are stored by *slot*, as records of x, y, z and the size; equal disks as x and y alone. A *point* is any
four numbers, or vectors of them, of which the first three are a place or a direction.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ..compiled import Array, zeros
from ..compiled.axes import of_axis, per_axis, stretched
from ..compiled.compiler import inline, kernel, subroutine
from ..compiled.doubles import TAG, least, put_record, records_at, tagged, untagged, wholes
from ..compiled.roots import root
from ..compiled.selections import chosen, count_of
from ..compiled.vectors import WIDTH, greater, lesser, packed, put, roots, where, words_at
from .bags import Bags, add, pour, remove
from .cell_counts import cell_counts
from .contact import Rule, Sizes, pair_diameter

Point = tuple[Any, Any, Any, Any]
_FAR = 1e100
_MARGIN = 1.001  # for rounding


def record_length(dimension: int, diameters: Array) -> int:
    return 4 if dimension == 3 or np.ptp(diameters) else 2


def longest_flight(free_path: float, widths: Sequence[float], sides: Sequence[float], largest: float) -> float:
    """For chains in a box, or in its domains of these `widths`. It also sets the radius of the shells.

    It was chosen by trial, and is so short that only the nearest image of a particle can be hit.
    """
    fastest = (1.4 if len(sides) == 2 else 0.75) * root(free_path, len(sides))
    return min(fastest, min(widths) / 5, 0.99 * (min(sides) / 2 - largest))


def cell_width(largest: float, longest: float) -> float:
    """The least, for particles up to that size and flights up to that length."""
    return largest + 2 * _MARGIN * (_MARGIN * longest)


class VerletLists(NamedTuple):
    shape: tuple[int, ...]
    """As long as a record."""
    dimension: int
    metric: tuple[float, ...]
    """The squares of the sides, `per_axis`."""
    diameter: float
    """The mean one."""
    radius: float
    points: Array
    anchors: Array
    lists: Bags
    """For each slot. The places that are not in use hold the slot itself, which it cannot hit."""
    counts: tuple[int, ...]
    cells: Bags
    """They hold the anchors, and there are `counts` of them `per_axis`."""
    near: Array
    """Working space."""
    rule: Rule | None = None

    @classmethod
    def allocate(cls, L: float, sides: Sequence[float], diameters: Array, longest: float, room: float) -> Self:
        """For flights up to that length, and lists with at least that room. The sides are in units of L."""
        N, length = len(diameters), record_length(len(sides), diameters)
        counts = [n if n >= 3 else 1 for n in cell_counts(sides, cell_width(diameters.max() / L, longest), N)]
        return cls.in_cells(L, sides, counts, zeros(N * length), length, longest, room, min(sides) < max(sides))

    @classmethod
    def in_cells(
        cls,
        L: float,
        sides: Sequence[float],
        counts: Sequence[int],
        points: Array,
        length: int,
        longest: float,
        room: float,
        sides_differ: bool,
    ) -> Self:
        """The same with so many cells along each axis, and for these records of that length. None is anchored."""
        N, D = len(points) // length, len(sides)
        cell_room = N if max(counts) == 1 else room / 2 * 3 ** counts.count(1)
        lists, cells = Bags.allocate(N, room), Bags.allocate(math.prod(counts), cell_room)
        lists.members.reshape(N, -1)[:] = np.arange(N)[:, None]
        near = np.zeros(3**D * cells.room + lists.room, np.uint32)
        metric, along = per_axis([side * side for side in sides], sides_differ, 1.0), per_axis(counts, sides_differ, 1)
        shape, anchors = (0,) * length, zeros(N * length)
        return cls(shape, D, metric, 1 / L, _MARGIN * longest, points, anchors, lists, along, cells, near)

    @classmethod
    def holding(
        cls,
        L: float,
        sides: Sequence[float],
        longest: float,
        room: float,
        places: Array,
        sizes: Sizes,
        slots: Array,
    ) -> Self:
        """Each particle in its slot, and anchored at its place. The lists get as much more room as they need."""
        scaled, rule = sizes.scaled(over=L)
        while True:
            g = cls.allocate(L, sides, sizes.values, longest, room)._replace(rule=rule)
            points = g.points.reshape(len(slots), -1)
            points[slots, : g.dimension], points[slots, 3:] = places, scaled[:, None]
            if _build(g):
                return g
            room = max(room + WIDTH, 1.25 * room)


def slots_of(positions: Array) -> Array:
    """For each particle, so that neighbours share lines of the cache."""
    slots = np.empty(len(positions), np.uint32)
    slots[np.lexsort((positions[:, 0], *(positions[:, 1:].T // 4)))] = np.arange(len(positions))
    return slots


@inline
def record(g: VerletLists, records: Array, slot: Any) -> Point:
    n = len(g.shape)
    at = uint64(n * slot)
    if n == 2:
        return records[at], records[at + uint64(1)], 0.0, g.diameter
    return records[at], records[at + uint64(1)], records[at + uint64(2)], records[at + uint64(3)]


@inline
def dot(g: VerletLists, a: Point, b: Point) -> Any:
    flat = stretched(g.metric, a[0] * b[0], 0) + stretched(g.metric, a[1] * b[1], 1)
    return flat if len(g.shape) == 2 else flat + stretched(g.metric, a[2] * b[2], 2)


@inline
def from_lengths(g: VerletLists, x: float, y: float, z: float) -> Point:
    """The vector with these components, in fractions of the sides."""
    if len(g.metric) == 1:
        return x, y, z, 0.0
    m = g.metric
    return x / math.sqrt(of_axis(m, 0)), y / math.sqrt(of_axis(m, 1)), z / math.sqrt(of_axis(m, 2)), 0.0


@inline
def add_along_axes(g: VerletLists, parts: Array, factor: float, d: Point) -> None:
    """Add the terms of factor × d·d to `parts`, one for each axis."""
    parts[0] += stretched(g.metric, factor * d[0] * d[0], 0)
    parts[1] += stretched(g.metric, factor * d[1] * d[1], 1)
    if len(g.shape) > 2:
        parts[2] += stretched(g.metric, factor * d[2] * d[2], 2)


@inline
def along(a: Point, factor: Any, b: Point) -> Point:
    """a + factor × b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3]


@inline
def scaled(factor: float, a: Point) -> Point:
    return factor * a[0], factor * a[1], factor * a[2], 0.0


@inline
def between(a: Point, b: Point) -> Point:
    """From a to the nearest image of b."""
    x, y, z = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    return x - np.rint(x), y - np.rint(y), z - np.rint(z), 0.0


@inline
def _to_each(g: VerletLists, here: Point, records: Array, slots: Array, start: int) -> Point:
    """`between` here and WIDTH slots, and the diameters of those pairs."""
    x, y, z, size = records_at(records, g.shape, slots, start)
    x, y, z, pair = x - here[0], y - here[1], z - here[2], pair_diameter(g.rule, size, here[3])
    return x - wholes(x), y - wholes(y), z - wholes(z), pair


@inline
def _clearance(g: VerletLists, d: Point, slack: float) -> Any:
    """The squared distances, less what they would be within `slack` of contact."""
    if len(g.shape) == 2:
        return dot(g, d, d) - (g.diameter + slack) * (g.diameter + slack)
    return dot(g, d, d) - (d[3] + slack) * (d[3] + slack)


@inline
def _hits(g: VerletLists, here: Point, v: Point, start: int, base: int) -> Any:
    d = _to_each(g, here, g.points, g.lists.members, start)
    closing = dot(g, d, v)
    discriminant = closing * closing - _clearance(g, d, -0.0) * dot(g, v, v)  # adding −0 is no instruction
    hits = tagged(greater(closing - roots(discriminant), 0.0), words_at(g.lists.members, start) - base)
    return where(lesser(closing, discriminant) > 0.0, hits, _FAR)


@inline
def first_hit(g: VerletLists, i: int, here: Point, v: Point, base: int) -> tuple[float, Any]:
    """When slot i hits one on its list, and whom, counted from the slot `base`.

    The time is cut to 29 bits, and a tie goes to the lower slot.
    """
    first = i * g.lists.room
    hits = _hits(g, here, v, first, base)
    for start in range(first + WIDTH, first + g.lists.counts[uint64(i)], WIDTH):
        hits = lesser(hits, _hits(g, here, v, start, base))
    return least(untagged(hits)) * (1 / dot(g, v, v)), np.float64(least(hits)).view(int64) & TAG


@inline
def is_outside(g: VerletLists, i: int, point: Point) -> Any:
    d = between(record(g, g.anchors, i), point)
    return dot(g, d, d) > g.radius * g.radius


@inline
def _row(g: VerletLists, x: float, axis: int) -> int:
    count = of_axis(g.counts, axis)
    return min(int((x - np.floor(x)) * count), count - 1)


@inline
def _inside(g: VerletLists, row: int, axis: int) -> int:
    count = of_axis(g.counts, axis)
    return row + count * ((row < 0) - (row == count))


@inline
def _cell(g: VerletLists, x: int, y: int, z: int) -> int:
    """The rows may lie just outside the box."""
    return (_inside(g, z, 2) * of_axis(g.counts, 1) + _inside(g, y, 1)) * of_axis(g.counts, 0) + _inside(g, x, 0)


@inline
def _cell_at(g: VerletLists, point: Point) -> int:
    return _cell(g, _row(g, point[0], 0), _row(g, point[1], 1), _row(g, point[2], 2))


@inline
def _rows_around(g: VerletLists, x: float, axis: int) -> range:
    own, beside = _row(g, x, axis), int(of_axis(g.counts, axis) > 1 and axis < g.dimension)
    return range(own - beside, own + beside + 1)


@inline
def _find(g: VerletLists, records: Array, point: Point, slack: float) -> int:
    """List in `near` the slots of adjacent cells whose records are within `slack` of touching a point; count them."""
    near, count, n = g.near, 0, 0
    for layer in _rows_around(g, point[2], 2):
        for row in _rows_around(g, point[1], 1):
            for column in _rows_around(g, point[0], 0):
                count = pour(g.cells, _cell(g, column, row, layer), near, count)
    for start in range(0, count, WIDTH):
        found = packed(_clearance(g, _to_each(g, point, records, near, start), slack) < 0.0)
        found &= (1 << min(WIDTH, count - start)) - 1
        put(near, n, chosen(words_at(near, start), found))
        n += count_of(found)
    return n


@inline
def has_outgrown_list(g: VerletLists, i: int) -> Any:
    """Whether a slot may now touch one that it does not list. Only with additive pairs is a smaller size safe."""
    return g.rule is not None or record(g, g.points, i)[3] > record(g, g.anchors, i)[3]


@inline
def overlaps_listed(g: VerletLists, i: int, point: Point) -> Any:
    """Whether slot i would overlap one on its list, at a point."""
    members, first, found = g.lists.members, i * g.lists.room, 0
    for start in range(first, first + g.lists.counts[uint64(i)], WIDTH):
        touch = _clearance(g, _to_each(g, point, g.points, members, start), 0.0) < 0.0
        found |= packed(touch & (words_at(members, start) != i))
    return found != 0


@inline
def overlaps_any(g: VerletLists, i: int, point: Point) -> Any:
    """The same for all other slots, by a search of the cells."""
    n = _find(g, g.points, point, 0.0)
    return n > 1 or (n == 1 and g.near[0] != i)


@inline
def overlaps(g: VerletLists, i: int) -> Any:
    """For a slot that has another size. Its list has the likely ones, but perhaps no longer all."""
    here = record(g, g.points, i)
    return overlaps_listed(g, i, here) or (has_outgrown_list(g, i) and overlaps_any(g, i, here))


@inline
def empty_cells(g: VerletLists, block: tuple[int, int, int], size: tuple[int, ...]) -> None:
    """One of the blocks that have `size` cells along each axis. Its slots must then `join` again."""
    for z in range(block[2] * size[2], (block[2] + 1) * size[2]):
        for y in range(block[1] * size[1], (block[1] + 1) * size[1]):
            first = _cell(g, block[0] * size[0], y, z)
            for cell in range(first, first + size[0]):
                g.cells.counts[cell] = 0


@inline
def join(g: VerletLists, i: int, point: Point) -> bool:
    """Anchor a slot that is in no cell or list. False if there is no room."""
    lists, n = g.lists, _find(g, g.anchors, point, 2 * _MARGIN * g.radius)
    fits = n <= lists.room and add(g.cells, _cell_at(g, point), i)
    for k in range(min(lists.room, max(n, lists.counts[i]))):
        lists.members[uint64(i * lists.room + k)] = g.near[uint64(k)] if k < n else i
    for k in range(n):
        fits &= add(lists, int64(g.near[uint64(k)]), i)
    lists.counts[i] = n
    put_record(g.anchors, g.shape, i, point)
    return fits


@subroutine
def anchor(g: VerletLists, i: int, point: Point) -> bool:
    """Anchor slot i afresh. False if there is no room; all must then be built again, with more."""
    for k in range(i * g.lists.room, i * g.lists.room + g.lists.counts[i]):
        j = int64(g.lists.members[uint64(k)])
        remove(g.lists, j, i, j)
    remove(g.cells, _cell_at(g, record(g, g.anchors, i)), i, 0)
    return join(g, i, point)


@kernel
def _build(g: VerletLists) -> bool:
    """Anchor each slot where it is, in new `VerletLists`. False if there is no room."""
    for i in range(len(g.lists.counts)):  # noqa: SIM110
        if not join(g, i, record(g, g.points, i)):
            return False
    return True
