"""The forces between soft particles, from lists of the pairs that are near.

Forces are summed as whole numbers, held in doubles, so the lists leave no trace in a trajectory. Here particles are
known by their *rank* in the order of the cells. Each pair is listed once, with the lower rank. A partner takes 16 bits,
as the step in rank from the one before; a step too long for that is a 0, followed by the rank itself in two halves.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ...compiled import Array, zeros
from ...compiled.axes import stretched
from ...compiled.compiler import by_class, inline, subroutine
from ...compiled.doubles import add_to_record, least, records_at, spread, total, wholes
from ...compiled.intrinsics import WINDOW, rarely
from ...compiled.vectors import WIDTH, greater, put, where
from ...models.potentials.compiled import pair_virial
from ...models.potentials.formula import Formula
from ...models.tables.lookup import virials_at
from ...models.tables.table import Table
from ...neighbours.cell_list import CellList, near, place_of, refill
from ...neighbours.contact import pair_diameter, times_strength
from ..moves.soft_pairs import Forces, size_of

UNIT, _MOST = 2.0**24, 2.0**22  # of a pair's virial, in T; and of its force, in T for each diameter
DONE, CELL_FULL, LISTS_FULL, UNSTABLE, PAUSED = range(5)
_BOX, _RECORD = 2.0**32, (0, 0, 0, 0)
_PROGRESS = np.dtype([(name, "<i8") for name in ("virial", "cell", "done")])
"""A pass that has paused goes on from the last two."""


class Lists(NamedTuple):
    most_pairs: int
    """After so many, a pass over the particles pauses, so that signals are heard."""
    progress: Array
    order: Array
    """For each rank, the particle's number."""
    ranks: Array
    """For each seat of the cells."""
    ends: Array
    """Where each rank's partners end."""
    partners: Array
    points: Array
    forces: Array
    """Records of four for each rank: its ticks and its size; and its force, and nothing."""
    found: Array
    pushes: Array
    values: Array
    places: Array
    """These four are working space."""

    @classmethod
    def allocate(cls, N: int, room: int, most_pairs: int) -> Self:
        """With room for so many partners. The `ranks` are made with the cells."""
        lists = np.zeros(N, np.uint32), np.zeros(0, np.uint32), np.zeros(N, int64), np.zeros(room, np.int16)
        space = np.zeros(N + WIDTH, np.uint32), np.zeros((3, N + WIDTH)), zeros(WIDTH), zeros(WIDTH, np.uint32)
        return cls(most_pairs, np.zeros(1, _PROGRESS), *lists, zeros(4 * N), zeros(4 * N), *space)


@inline
def _rank_all(b: CellList, s: Lists) -> None:
    rank = 0
    for cell in range(len(b.counts)):
        for seat in range(cell * WINDOW, cell * WINDOW + b.counts[cell]):
            s.order[rank], s.ranks[seat], rank = b.members[seat], rank, rank + 1


@inline
def _write_partners(s: Lists, rank: Any, count: int, used: int) -> int:
    """Those of higher rank among the first in `found`. Gives where they end."""
    kept = 0
    for k in range(count):
        s.found[uint64(kept)] = other = s.found[uint64(k)]
        kept += other > rank
    for k in range(kept):
        other = int64(s.found[uint64(k)])
        s.partners[uint64(used)], used = other - rank, used + 1
        if rarely(abs(other - rank) >= 2**15):
            s.partners[used - 1], s.partners[used], s.partners[used + 1] = 0, other >> 15, other & (2**15 - 1)
            used += 2
        rank = other
    return used


@inline
def _read_partners(s: Lists, rank: Any, place: int, end: int) -> int:
    """Into `found`, filled up to a whole vector with the rank itself. Gives their number."""
    other, count = rank, 0
    while place < end:
        step, place = int64(s.partners[uint64(place)]), place + 1
        other += step
        if rarely(step == 0):
            other, place = int64(s.partners[place]) << 15 | int64(s.partners[place + 1]), place + 2
        s.found[uint64(count)], count = other, count + 1
    put(s.found, count, rank)
    return count


@subroutine
def make_lists(b: CellList, s: Lists) -> int:
    progress = s.progress[0]
    first, rank, progress.cell, progress.done = progress.cell, progress.done, 0, 0
    if not first:
        if not refill(b):
            return CELL_FULL
        _rank_all(b, s)
    used = before = s.ends[rank - 1] if rank else 0
    for cell in range(first, len(b.counts)):
        if used - before > s.most_pairs:
            progress.cell, progress.done = cell, rank
            return PAUSED
        for _ in range(b.counts[cell]):
            i = int(int64(s.order[rank]))
            count = near(b, i, place_of(b, i), s.ranks, s.found, cell)
            if used + 3 * count > len(s.partners):
                return LISTS_FULL
            s.ends[rank] = used = _write_partners(s, rank, count, used)
            rank += 1
    return DONE


@inline
def _virials_by_formula(pair: Formula, s: Any, values: Array, places: Array) -> Any:
    return pair_virial(pair, s)


_virials = by_class(Table, virials_at, otherwise=_virials_by_formula)


@inline
def _nearest(b: CellList, ticks: Any, axis: int) -> Any:
    return stretched(b.grid.scales, ticks - wholes(ticks * (1 / _BOX)) * _BOX, axis)


@inline
def _add_pairs(b: CellList, f: Forces, s: Lists, rank: int, count: int) -> tuple[Any, Any]:
    """The forces between a particle and those in `found`. Gives vectors: the sums of their virials, and the largest."""
    here = s.points[uint64(4 * rank) :]
    x, y, z, own = here[0], here[1], here[2], here[3]
    along_x, along_y, along_z = s.pushes[0], s.pushes[1], s.pushes[2]
    fx = fy = fz = virials = largest = spread(0.0)
    for start in range(0, count, WIDTH):
        u, v, w, sizes = records_at(s.points, _RECORD, s.found, start)
        dx, dy, dz = _nearest(b, u - x, 0), _nearest(b, v - y, 1), _nearest(b, w - z, 2)
        squared, scale = dx * dx + dy * dy + dz * dz, spread(f.tick * f.tick)
        if f.mixed:
            pairs = pair_diameter(f.rule, sizes, own)
            scale = scale / (pairs * pairs)
        virial = times_strength(f.rule, _virials(f.pair, squared * scale, s.values, s.places), sizes, own)
        virial = where((squared * scale < f.pair.cut) & (squared > 0.0), virial * (UNIT / f.temperature), 0.0)
        virials, largest = virials + wholes(virial), greater(largest, virial)
        push = virial / (greater(squared, 0.5) * f.tick)
        dx, dy, dz = wholes(push * dx), wholes(push * dy), wholes(push * dz)
        fx, fy, fz = fx - dx, fy - dy, fz - dz
        put(along_x, start, dx)
        put(along_y, start, dy)
        put(along_z, start, dz)
    for k in range(count):  # apart, or the reads above would wait for these writes
        add_to_record(s.forces, int64(s.found[k]), (along_x[k], along_y[k], along_z[k], 0.0))
    add_to_record(s.forces, rank, (total(fx), total(fy), total(fz), 0.0))
    return virials, largest


@subroutine
def add_forces(b: CellList, f: Forces, s: Lists) -> int:
    """Once it is DONE, the `forces` and the `virial` are known."""
    progress, largest = s.progress[0], spread(0.0)
    first, virial, progress.done = progress.done, progress.virial if progress.done else 0, 0
    if not first:
        s.forces[:] = 0
        for rank, i in enumerate(s.order):
            point = s.points[uint64(4 * rank) :]
            (point[0], point[1], point[2]), point[3] = place_of(b, i), size_of(f, i)
    begin = before = s.ends[first - 1] if first else 0
    for rank in range(first, len(s.order)):
        if begin - before > s.most_pairs:
            progress.done = rank
            break
        virials, most = _add_pairs(b, f, s, rank, _read_partners(s, rank, begin, s.ends[rank]))
        virial, largest, begin = virial + int(total(virials)), greater(largest, most), s.ends[rank]
    progress.virial = virial
    if not least(0.0 - largest) > -UNIT * _MOST:
        return UNSTABLE
    return PAUSED if progress.done else DONE
