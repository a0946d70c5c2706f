"""Metropolis trials of equal disks with no branch to guess, on a lattice of cells so small that each holds at most one.

A cell's *site* has that disk's rough x and y, 16 bits each. An empty one has a point that is far away. A margin
round the lattice repeats the other side of the box. It leaves no trace: the trajectory is that of `Metropolis`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint32, uint64

from ...compiled import Array, zeros
from ...compiled.axes import of_axis, per_axis
from ...compiled.compiler import inline, kernel
from ...compiled.grid import Grid, part, units_apart
from ...compiled.intrinsics import CACHED, nearest_site, pick, prefetch, rarely
from ...compiled.random_streams import below
from ..costs import has_sites
from .hard import Metropolis, State, book, step_along, until_tuning

_MARGIN, _AWAY = 2, 2**15
_BATCH, _AHEAD = 128, 6  # trials that are drawn at once; and whose sites are fetched before their turn
_ROWS = 10
_DISK, _DX, _DY, _X, _Y, _OLD, _NEW, _BEFORE, _AFTER, _EDGE = range(0, _ROWS * _BATCH, _BATCH)


class Sites(NamedTuple):
    grid: Grid
    counts: tuple[int, ...]
    shifts: tuple[int, ...]
    """`per_axis`: the cells; and the shift of the ticks that fits 16 to 32 diameters into 16 bits."""
    weights: tuple[int, ...]
    """For `nearest_site`: they bring the rough steps of unlike axes to one length."""
    diameter: int
    """In such steps, rounded down."""
    ticks: Array
    rough: Array
    owners: Array
    """The disk of each site that has one, without the margin's."""
    batch: Array
    """Rows of _BATCH trials, which are drawn beforehand so that their cells can be found in vector registers."""

    @classmethod
    def holding(cls, grid: Grid, sides: Sequence[float], ticks: Array) -> Self:
        counts = [math.ceil(1.42 * side) for side in sides]
        shifts = tuple(min(grid.bits - 16, int(grid.diameter / scale).bit_length() - 12) for scale in grid.scales)
        steps = [scale * 2**shift for scale, shift in zip(grid.scales, shifts, strict=True)]
        common = 1.0001 * max(steps[:2]) if grid.sides_differ else steps[0]
        rough = shifts, tuple(round(2**15 * step / common) for step in steps), int(grid.diameter / common)
        room = math.prod(count + 2 * _MARGIN for count in counts)
        arrays = zeros(room + 3, uint32), zeros(room, uint32), np.zeros(_ROWS * _BATCH, int64)
        _fill(sites := cls(grid, per_axis(counts, grid.sides_differ, 1), *rough, ticks, *arrays))
        return sites


@inline
def _cell(g: Sites, x: int, y: int) -> tuple[Any, Any]:
    """Its column and its row."""
    low = uint64(64 - g.grid.bits)
    column = int64(part(uint64(x) << low, uint32(of_axis(g.counts, 0))))
    return column, int64(part(uint64(y) << low, uint32(of_axis(g.counts, 1))))


@inline
def _stride(g: Sites) -> int:
    return of_axis(g.counts, 0) + 2 * _MARGIN


@inline
def _site(g: Sites, column: int, row: int) -> Any:
    return uint64(uint32(row + _MARGIN)) * uint32(_stride(g)) + uint64(column + _MARGIN)


@inline
def _rough(g: Sites, x: int, y: int) -> Any:
    """Modulo 2¹⁶, so it needs no wrapping."""
    u, v = uint64(x) >> uint64(of_axis(g.shifts, 0)), uint64(y) >> uint64(of_axis(g.shifts, 1))
    return int64(u) & 0xFFFF | (int64(v) & 0xFFFF) << 16


@inline
def _at_edge(g: Sites, k: int, axis: int) -> Any:
    return (k < _MARGIN) | (k >= of_axis(g.counts, axis) - _MARGIN)


@inline
def _inside(g: Sites, k: int, axis: int) -> int:
    count = of_axis(g.counts, axis)
    return k - count * ((k >= count) - (k < 0))


@inline
def _image(g: Sites, k: int, axis: int) -> int:
    """From a row or column to its copy in the margin; 0 if it has none."""
    count = of_axis(g.counts, axis)
    return count * ((k < _MARGIN) - (k >= count - _MARGIN))


@inline
def _repeat(g: Sites, column: int, row: int) -> None:
    """Copy a site to the margin."""
    across, up = _image(g, column, 0), _image(g, row, 1)
    value = g.rough[_site(g, column, row)]
    g.rough[_site(g, column + across, row)] = g.rough[_site(g, column, row + up)] = value
    g.rough[_site(g, column + across, row + up)] = value


@kernel
def _fill(g: Sites) -> None:
    columns, rows, box = of_axis(g.counts, 0), of_axis(g.counts, 1), 1 << g.grid.bits
    for row in range(rows):
        for column in range(columns):
            g.rough[_site(g, column, row)] = _rough(g, column * (box // columns), row * (box // rows)) ^ _AWAY
            _repeat(g, column, row)
    for i in range(len(g.ticks)):
        x, y = g.ticks[i]
        column, row = _cell(g, x, y)
        g.rough[_site(g, column, row)], g.owners[_site(g, column, row)] = _rough(g, x, y), i
        _repeat(g, column, row)


@inline
def _is_doubtful(g: Sites, squared: int) -> bool:
    """Whether rounding could decide, at that squared rough distance. Weights add to the rounding."""
    below, above = (3, 4) if len(g.weights) > 1 else (2, 3)
    least = (g.diameter - below) * (g.diameter - below)
    return bool(uint64(squared - least) < uint64((g.diameter + above) * (g.diameter + above) - least))


@inline
def _clearance(g: Sites, i: Any, x: int, y: int) -> int:
    """Negative if disk i would overlap another. An empty site's owner is some disk or other, which does no harm."""
    least, (column, row), clearance = g.grid.diameter, _cell(g, x, y), 2**62
    for up in range(row - 2, row + 3):
        for across in range(column - 2, column + 3):
            j = g.owners[_site(g, _inside(g, across, 0), _inside(g, up, 1))]
            dx, dy = units_apart(g.grid, g.ticks[j, 0] - x, 0), units_apart(g.grid, g.ticks[j, 1] - y, 1)
            dx, dy = min(dx, least), min(dy, least)  # so that squares fit
            clearance = min(clearance, pick(j == i, 0, dx * dx - least * least + dy * dy))
    return clearance


@inline
def _locate(g: Sites, k: int) -> None:
    """Fill in the rest of a trial from its disk's place and its step."""
    b = g.batch
    x, y, u, v = b[_X + k], b[_Y + k], b[_X + k] + b[_DX + k], b[_Y + k] + b[_DY + k]
    (column, row), (new_column, new_row) = _cell(g, x, y), _cell(g, u, v)
    b[_OLD + k], b[_NEW + k] = _site(g, column, row), _site(g, new_column, new_row)
    b[_BEFORE + k], b[_AFTER + k] = _rough(g, x, y), _rough(g, u, v)
    b[_EDGE + k] = _at_edge(g, column, 0) | _at_edge(g, row, 1) | _at_edge(g, new_column, 0) | _at_edge(g, new_row, 1)


@inline
def _trial(g: Sites, images: Array, k: int) -> Any:
    """Whether it is accepted."""
    b, mask, stride, least = g.batch, (1 << g.grid.bits) - 1, _stride(g), g.diameter
    i = uint64(b[_DISK + k])
    x, y = g.ticks[i, 0], g.ticks[i, 1]
    if rarely((x != b[_X + k]) | (y != b[_Y + k])):  # it has moved within this batch
        b[_X + k], b[_Y + k] = x, y
        _locate(g, k)
    u, v, old, new = x + b[_DX + k], y + b[_DY + k], uint64(b[_OLD + k]), uint64(b[_NEW + k])
    corner = int64(new) - _MARGIN * (stride + 1)
    squared = nearest_site(g.rough, corner, stride, b[_AFTER + k], b[_BEFORE + k], g.weights)
    if rarely(_is_doubtful(g, squared)):
        squared = least * least + _clearance(g, i, u, v)
    moves = squared >= least * least
    g.rough[old] = b[_BEFORE + k] ^ _AWAY * moves
    g.rough[new] = pick(moves, uint32(b[_AFTER + k]), g.rough[new])
    g.owners[new] = pick(moves, uint32(i), g.owners[new])
    g.ticks[i, 0], g.ticks[i, 1] = pick(moves, u & mask, x), pick(moves, v & mask, y)
    if rarely(b[_EDGE + k] != 0):
        _repeat(g, *_cell(g, x, y))
        _repeat(g, *_cell(g, u, v))
        if len(images) and moves:  # no step is as long as both margins
            images[i, 0] += u >> g.grid.bits
            images[i, 1] += v >> g.grid.bits
    return moves


@inline
def _fetch(g: Sites, k: int) -> None:
    site, stride = g.batch[_NEW + k], _stride(g)
    prefetch(g.owners, site)
    for row in range(-2, 3):
        prefetch(g.rough, site + row * stride - 2)
        prefetch(g.rough, site + row * stride + 5)


@kernel
def _trials(g: Sites, s: State, trials: int) -> None:
    b, clock, N = g.batch, s.clock[0], len(g.ticks)
    while trials:
        n, accepted = min(trials, _BATCH, until_tuning(clock, N)), 0
        for k in range(n):
            b[_DISK + k] = i = below(s.streams, N)
            b[_DX + k], b[_DY + k] = step_along(g.grid, 0, clock, s.streams), step_along(g.grid, 1, clock, s.streams)
            prefetch(g.ticks, 2 * i)
        for k in range(n):
            b[_X + k], b[_Y + k] = g.ticks[uint64(b[_DISK + k]), 0], g.ticks[uint64(b[_DISK + k]), 1]
        for k in range(_BATCH):
            _locate(g, k)
        for k in range(-_AHEAD * (N > CACHED), n):
            if N > CACHED and k + _AHEAD < n:
                _fetch(g, k + _AHEAD)
            if k >= 0:
                accepted += _trial(g, s.images, k)
        clock.accepted, trials = clock.accepted + accepted, trials - n
        book(clock, N, n)


class DiskMetropolis(Metropolis):
    sites: Sites | None = None

    def _sort(self, fineness: int = 0) -> None:
        p = self.parameters
        if has_sites(p):
            self.sites = Sites.holding(self.grid, p.model.box.sides, self.arrays["xy"])
        else:
            super()._sort(fineness)

    def _run(self, state: State, trials: int) -> int:
        if self.sites is None:
            return super()._run(state, trials)
        _trials(self.sites, state, trials)
        return -1
