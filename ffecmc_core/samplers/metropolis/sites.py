"""Metropolis trials of equal disks with no branch to guess, on a lattice of cells so small that each holds at most one.

A cell's *site* has that disk's rough x and y, 16 bits each. An empty one has a point that is far away. A margin
round the lattice repeats the other side of the box. It leaves no trace: the trajectory is that of `Metropolis`.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint32, uint64

from ...compiled import Array, zeros
from ...compiled.compiler import inline, kernel
from ...compiled.grid import Grid, nearest, part
from ...compiled.intrinsics import CACHED, nearest_site, pick, prefetch, rarely
from ...compiled.random_streams import below
from ..costs import has_sites
from .hard import Metropolis, State, book, shifted, until_tuning

_MARGIN, _AWAY = 2, 2**15
_BATCH, _AHEAD = 128, 6  # trials that are drawn at once; and whose sites are fetched before their turn
_ROWS = 10
_DISK, _DX, _DY, _X, _Y, _OLD, _NEW, _BEFORE, _AFTER, _EDGE = range(0, _ROWS * _BATCH, _BATCH)


class Sites(NamedTuple):
    grid: Grid
    side: int
    shift: int
    """Ticks shifted by this fit 16 to 32 diameters into 16 bits."""
    ticks: Array
    rough: Array
    owners: Array
    """The disk of each site that has one, without the margin's."""
    batch: Array
    """Rows of _BATCH trials, which are drawn beforehand so that their cells can be found in vector registers."""

    @classmethod
    def holding(cls, grid: Grid, L: float, ticks: Array) -> Self:
        side, shift = math.ceil(1.42 * L), min(grid.bits - 16, grid.diameter.bit_length() - 12)
        room = (side + 2 * _MARGIN) ** 2
        arrays = zeros(room + 3, uint32), zeros(room, uint32), np.zeros(_ROWS * _BATCH, int64)
        _fill(sites := cls(grid, side, shift, ticks, *arrays))
        return sites


@inline
def _cell(g: Sites, x: int) -> Any:
    return int64(part(uint64(x) << uint64(64 - g.grid.bits), uint32(g.side)))


@inline
def _site(g: Sites, column: int, row: int) -> Any:
    return uint64(uint32(row + _MARGIN)) * uint32(g.side + 2 * _MARGIN) + uint64(column + _MARGIN)


@inline
def _rough(g: Sites, x: int, y: int) -> Any:
    """Modulo 2¹⁶, so it needs no wrapping."""
    return int64(uint64(x) >> uint64(g.shift)) & 0xFFFF | (int64(uint64(y) >> uint64(g.shift)) & 0xFFFF) << 16


@inline
def _at_edge(g: Sites, k: int) -> Any:
    return (k < _MARGIN) | (k >= g.side - _MARGIN)


@inline
def _outside(g: Sites, k: int) -> int:
    return (k >= g.side) - (k < 0)


@inline
def _image(g: Sites, k: int) -> int:
    """From a row or column to its copy in the margin; 0 if it has none."""
    return g.side * ((k < _MARGIN) - (k >= g.side - _MARGIN))


@inline
def _repeat(g: Sites, column: int, row: int) -> None:
    """Copy a site to the margin."""
    across, up = _image(g, column), _image(g, row)
    value = g.rough[_site(g, column, row)]
    g.rough[_site(g, column + across, row)] = g.rough[_site(g, column, row + up)] = value
    g.rough[_site(g, column + across, row + up)] = value


@kernel
def _fill(g: Sites) -> None:
    width = (1 << g.grid.bits) // g.side
    for row in range(g.side):
        for column in range(g.side):
            g.rough[_site(g, column, row)] = _rough(g, column * width, row * width) ^ _AWAY
            _repeat(g, column, row)
    for i in range(len(g.ticks)):
        x, y = g.ticks[i]
        column, row = _cell(g, x), _cell(g, y)
        g.rough[_site(g, column, row)], g.owners[_site(g, column, row)] = _rough(g, x, y), i
        _repeat(g, column, row)


@inline
def _clearance(g: Sites, i: Any, x: int, y: int) -> int:
    """Negative if disk i would overlap another. An empty site's owner is some disk or other, which does no harm."""
    least, column, row, clearance = g.grid.diameter, _cell(g, x), _cell(g, y), 2**62
    for up in range(row - 2, row + 3):
        for across in range(column - 2, column + 3):
            j = g.owners[_site(g, across - g.side * _outside(g, across), up - g.side * _outside(g, up))]
            dx, dy = abs(nearest(g.ticks[j, 0] - x, g.grid.bits)), abs(nearest(g.ticks[j, 1] - y, g.grid.bits))
            dx, dy = min(dx, least), min(dy, least)  # so that squares fit
            clearance = min(clearance, pick(j == i, 0, dx * dx - least * least + dy * dy))
    return clearance


@inline
def _locate(g: Sites, k: int) -> None:
    """Fill in the rest of a trial from its disk's place and its step."""
    b = g.batch
    x, y, u, v = b[_X + k], b[_Y + k], b[_X + k] + b[_DX + k], b[_Y + k] + b[_DY + k]
    column, row, new_column, new_row = _cell(g, x), _cell(g, y), _cell(g, u), _cell(g, v)
    b[_OLD + k], b[_NEW + k] = _site(g, column, row), _site(g, new_column, new_row)
    b[_BEFORE + k], b[_AFTER + k] = _rough(g, x, y), _rough(g, u, v)
    b[_EDGE + k] = _at_edge(g, column) | _at_edge(g, row) | _at_edge(g, new_column) | _at_edge(g, new_row)


@inline
def _trial(g: Sites, images: Array, k: int) -> Any:
    """Whether it is accepted."""
    b, mask, stride, least = g.batch, (1 << g.grid.bits) - 1, g.side + 2 * _MARGIN, g.grid.diameter >> g.shift
    i = uint64(b[_DISK + k])
    x, y = g.ticks[i, 0], g.ticks[i, 1]
    if rarely((x != b[_X + k]) | (y != b[_Y + k])):  # it has moved within this batch
        b[_X + k], b[_Y + k] = x, y
        _locate(g, k)
    u, v, old, new = x + b[_DX + k], y + b[_DY + k], uint64(b[_OLD + k]), uint64(b[_NEW + k])
    squared = nearest_site(g.rough, int64(new) - _MARGIN * (stride + 1), stride, b[_AFTER + k], b[_BEFORE + k])
    if rarely(uint64(squared - (least - 2) * (least - 2)) < uint64(10 * least + 5)):  # rounding could decide
        squared = least * least + _clearance(g, i, u, v)
    moves = squared >= least * least
    g.rough[old] = b[_BEFORE + k] ^ _AWAY * moves
    g.rough[new] = pick(moves, uint32(b[_AFTER + k]), g.rough[new])
    g.owners[new] = pick(moves, uint32(i), g.owners[new])
    g.ticks[i, 0], g.ticks[i, 1] = pick(moves, u & mask, x), pick(moves, v & mask, y)
    if rarely(b[_EDGE + k] != 0):
        _repeat(g, _cell(g, x), _cell(g, y))
        _repeat(g, _cell(g, u), _cell(g, v))
        if len(images) and moves:  # no step is as long as both margins
            images[i, 0] += u >> g.grid.bits
            images[i, 1] += v >> g.grid.bits
    return moves


@inline
def _fetch(g: Sites, k: int) -> None:
    site, stride = g.batch[_NEW + k], g.side + 2 * _MARGIN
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
            b[_DX + k], b[_DY + k] = shifted(0, clock, s.streams), shifted(0, clock, s.streams)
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

    def _sort(self, side: int = 0) -> None:
        p = self.parameters
        if has_sites(p):
            self.sites = Sites.holding(self.grid, p.L, self.arrays["xy"])
        else:
            super()._sort(side)

    def _run(self, state: State, trials: int) -> int:
        if self.sites is None:
            return super()._run(state, trials)
        _trials(self.sites, state, trials)
        return -1
