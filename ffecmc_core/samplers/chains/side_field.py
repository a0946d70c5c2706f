"""The field across the chain: at a constant rate, the active disk's neighbour in its *cross lane* takes over.

Cross lanes are strips of the coordinate along the direction, so disks move from one to the next. Within one they form a
ring, in order of the other coordinate. The lift permutes the disks of any configuration, and so keeps the distribution.

Each kind of chain tells `track` where its disks go. Coordinates are 64-bit words that span the box. Without this field
`side` is None, and the compiler drops all of it.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ...compiled import Array
from ...compiled.compiler import inline
from ...compiled.grid import part
from ...compiled.random_streams import minus_log, uniform
from ...neighbours.linked_cells import END, LinkedCells, enter, leave


class Side(NamedTuple):
    mean_wait: float
    """In ticks."""
    sense: int
    """1 lifts towards −y while moving along x, and towards +x while moving along y; −1 the other way."""
    wait: Array
    """The ticks until the next lift; 0 if they have yet to be drawn."""
    lanes: int
    cells: LinkedCells
    """Each cross lane is cut into `side` rows."""
    lane: Array
    across: Array
    """For each disk, tagged with its number so that no two are equal."""

    @classmethod
    def allocate(cls, N: int, lanes: int, rate: float, wait: Array) -> Self:
        """The `rate` is for each tick."""
        rows = max(1, N // lanes)
        cells = LinkedCells(rows, np.full(rows * lanes, END, np.int32), np.full(N, END, np.int32))
        arrays = np.full(N, END, np.int32), np.zeros(N, np.uint64)
        return cls(1 / abs(rate), int(np.sign(rate)), wait, lanes, cells, *arrays)


@inline
def _cell(side: Side, i: Any) -> Any:
    return side.lane[i] * side.cells.side + int64(part(side.across[i], side.cells.side))


@inline
def forget(side: Side | None, wait_too: bool) -> None:
    """The disks have to be placed afresh before the next event."""
    if side is not None:
        side.lane[0] = END
        if wait_too:
            side.wait[0] = 0


@inline
def is_forgotten(side: Side) -> bool:
    return bool(side.lane[0] == END)


@inline
def clear(side: Side) -> None:
    side.cells.first[:] = END


@inline
def place(side: Side, i: Any, along: Any, across: Any) -> None:
    """Enter a disk, after `clear`."""
    side.lane[i], side.across[i] = int64(part(along, side.lanes)), across
    enter(side.cells, i, _cell(side, i))


@inline
def track(side: Side | None, i: Any, along: Any) -> None:
    if side is not None and int64(part(along, side.lanes)) != side.lane[i]:
        leave(side.cells, int(int64(i)), _cell(side, i))
        place(side, i, along, side.across[i])


@inline
def _beside(side: Side, i: Any, sense: int) -> Any:
    """The next disk round the ring, upwards or for the `sense` −1 downwards; itself if it is alone."""
    rows, own = side.cells.side, side.across[i]
    row, nearest, least = int64(part(own, rows)), int64(i), ~uint64(0)
    for turn in range(rows + 1):
        j = side.cells.first[uint64(side.lane[i] * rows + row)]
        while j != END:
            gap = (side.across[uint64(j)] - own) * uint64(sense) - uint64(1)
            if gap < least and (turn > 0 or (side.across[uint64(j)] > own) == (sense > 0)):
                nearest, least = j, gap
            j = side.cells.following[uint64(j)]
        if nearest != i:
            break
        row += sense + rows * ((row + sense < 0) - (row + sense == rows))
    return nearest


@inline
def until_lift(side: Side | None, streams: Array, ticks: int) -> int:
    """`ticks`, or fewer if a lift comes first."""
    if side is None:
        return ticks
    if side.wait[0] == 0:
        side.wait[0] = 1 + int(min(minus_log(uniform(streams)) * side.mean_wait, 2.0**62))
    return int(min(ticks, side.wait[0]))


@inline
def pass_time(side: Side | None, chain: Any, ticks: int) -> None:
    """Book what has passed of `until_lift`, and lift if it is time."""
    if side is not None:
        side.wait[0] -= ticks
        if side.wait[0] == 0:
            chain.active = _beside(side, chain.active, side.sense * (2 * chain.axis - 1))
            chain.events += 1
