"""The near neighbours in a fixed configuration of disks, and its overlaps."""

import math
from typing import NamedTuple, Self

import numpy as np

from . import Array
from .compiler import inline, kernel

_ROOM = 64  # neighbours; valid disks have at most 9 within 1.5 diameters


class Cells(NamedTuple):
    """Disks sorted into square cells at least `cutoff` wide."""

    L: float
    cutoff: float
    side: int
    starts: Array
    disk: Array
    xy: Array
    near: Array
    """What `collect` found: rows of dx, dy and place."""

    @classmethod
    def of(cls, x: Array, y: Array, L: float, cutoff: float) -> Self:
        N = len(x)
        side = min(int(L / cutoff), math.isqrt(N))  # at least 3, for 20 disks or more
        scratch = np.zeros(side * side + 2, np.int32), np.empty(N, np.int32), np.empty((N, 2))
        cells = cls(L, cutoff, side, *scratch, np.empty((_ROOM, 3)))
        _fill(cells, np.ascontiguousarray(x), np.ascontiguousarray(y))
        return cells


@inline
def _wrap(x: float, L: float) -> float:
    return x - L * math.floor(x * (1 / L))


@inline
def _cell(c: Cells, x: float) -> int:
    return min(int(x * (c.side / c.L)), c.side - 1)


@kernel
def _fill(c: Cells, x: Array, y: Array) -> None:
    for i in range(len(x)):
        c.starts[2 + _cell(c, _wrap(y[i], c.L)) * c.side + _cell(c, _wrap(x[i], c.L))] += 1
    for k in range(1, len(c.starts)):
        c.starts[k] += c.starts[k - 1]
    for i in range(len(x)):
        u, v = _wrap(x[i], c.L), _wrap(y[i], c.L)
        k = 1 + _cell(c, v) * c.side + _cell(c, u)
        place = c.starts[k]
        c.starts[k] += 1
        c.disk[place], c.xy[place, 0], c.xy[place, 1] = i, u, v


@inline
def collect(c: Cells, place: int) -> int:
    """List the neighbours of a disk in `near`, and count them."""
    x, y, n = c.xy[place, 0], c.xy[place, 1], 0
    column, row = _cell(c, x), _cell(c, y)
    for r in range(row - 1, row + 2):
        lap_y = (r >= c.side) - (r < 0)
        first = (r - lap_y * c.side) * c.side
        for lap_x in range(-1 if column == 0 else 0, 2 if column == c.side - 1 else 1):
            low, high = max(column - 1 - lap_x * c.side, 0), min(column + 2 - lap_x * c.side, c.side)
            for other in range(c.starts[first + low], c.starts[first + high]):
                dx, dy = c.xy[other, 0] + lap_x * c.L - x, c.xy[other, 1] + lap_y * c.L - y
                c.near[n, 0], c.near[n, 1], c.near[n, 2] = dx, dy, other
                n += (dx * dx + dy * dy < c.cutoff * c.cutoff) & (other != place) & (n < _ROOM - 1)
    return n


@kernel
def push_apart(c: Cells, to: float, shifts: Array) -> tuple[float, int, int]:
    """Write to `shifts` the moves that would part close pairs to the distance `to`; give the closest pair.

    The distance given is the cut-off if no pair is closer.
    """
    closest = (c.cutoff, -1, -1)
    for place in range(len(c.disk)):
        i = c.disk[place]
        for k in range(collect(c, place)):
            dx, dy = c.near[k, 0], c.near[k, 1]
            r = math.sqrt(dx * dx + dy * dy)
            if r < closest[0]:
                closest = (r, np.int64(i), np.int64(c.disk[int(c.near[k, 2])]))  # type: ignore[assignment]
            shifts[i, 0] -= dx * (to - r) / (2 * r)
            shifts[i, 1] -= dy * (to - r) / (2 * r)
    return closest
