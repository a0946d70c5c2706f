"""Where the domains lie in memory.

Each domain is a *tile* of a larger, imaginary box, with an empty row of cells between one tile and the next. A tile has
its domain's particles, and copies of those that stand in the borders of the next domains. Along an axis that is cut:

    | own border | the moving particles | copy of the next border | an empty cell |
    0                                   1, in widths of a domain

So one `VerletLists` serves all domains, and yet no list or cell belongs to two: threads need no lock. Coordinates are
fractions of the imaginary box's sides, and lengths are in diameters. An axis that is not cut stays periodic.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import uint64

from ...compiled import Array, zeros
from ...compiled.axes import per_axis
from ...compiled.compiler import inline
from ...compiled.intrinsics import CACHED, prefetch
from ...models.domains import Domains
from ...neighbours.verlet_lists import Point, VerletLists

COPY = -1
"""In place of the number of a particle that another domain owns."""
_LINE = 64  # bytes
_PAD = 1e-3  # diameters, so that rounding takes nothing into the empty cell


class Tiles(NamedTuple):
    """The tuples have a value for each of three axes."""

    counts: tuple[int, ...]
    """Of the domains."""
    cells: tuple[int, ...]
    """In one tile, with the empty one."""
    sides: tuple[float, ...]
    """Of the imaginary box."""
    widths: tuple[float, ...]
    """Of a domain, as a fraction of those sides."""
    borders: tuple[float, ...]
    """As a fraction of a domain's width."""
    corners: Array
    """For each domain, a record of four: where its border begins."""
    walls: Array
    """For each domain, two such records: the least and the greatest coordinates of a moving particle."""

    @classmethod
    def of(cls, domains: Domains, least_cell: float) -> Self:
        counts, widths = (np.array(per_axis(one, True, 1)) for one in (domains.counts, domains.widths))
        is_cut = counts > 1
        borders, pads = domains.border * is_cut, _PAD * is_cut
        filled = widths + borders + 2 * pads
        cells = np.maximum(1, np.floor(filled / least_cell))
        cells[~is_cut & ((cells < 3) | (np.arange(3) >= len(domains.counts)))] = 1
        sides = np.where(is_cut, counts * (cells + 1) * np.maximum(filled / cells, least_cell), widths)
        places = np.indices(counts[::-1].tolist()).reshape(3, -1)[::-1].T
        corners, walls = np.zeros((len(places), 4)), np.zeros((len(places), 2, 4))
        corners[:, :3] = places / counts + pads / sides
        walls[:, 0, :3] = np.where(is_cut, corners[:, :3] + borders / sides, -math.inf)
        walls[:, 1, :3] = np.where(is_cut, corners[:, :3] + widths / sides, math.inf)
        tuples: Any = (counts, (cells + is_cut).astype(int), sides, widths / sides, borders / widths)
        return cls(*(tuple(values.tolist()) for values in tuples), corners.ravel(), walls.ravel())  # type: ignore[call-arg, arg-type]


class Rows(NamedTuple):
    """The particles under one cut. Each domain has `room` rows: first the moving particles, then the standing ones."""

    room: int
    offset: Array
    """Where the first domain begins along each axis, as a fraction of its width."""
    moving: Array
    owned: Array
    used: Array
    """Counts for each domain. It owns its moving particles and its own border, and uses further rows for copies."""
    points: Array
    velocities: Array
    """Records, as in `VerletLists`. Metropolis has no velocities."""
    labels: Array
    """For each row, its particle's number or COPY, and the laps that it has made round the box along each axis."""

    @classmethod
    def allocate(cls, domains: int, room: int, length: int, has_velocities: bool) -> Self:
        rows, (moving, owned, used) = domains * room, np.zeros((3, domains), np.int64)
        records = zeros(rows * length), zeros(rows * length * has_velocities)
        return cls(room, np.zeros(3), moving, owned, used, *records, zeros(4 * rows, np.int32).reshape(rows, 4))

    @property
    def in_use(self) -> Array:
        """A truth for each row."""
        truths: Array = (np.arange(self.room) < self.used[:, None]).ravel()
        return truths


@inline
def place_of(tiles: Tiles, domain: int) -> tuple[int, int, int]:
    """Which domain it is along each axis."""
    across, up, _ = tiles.counts
    return domain % across, domain // across % up, domain // (across * up)


@inline
def wall(tiles: Tiles, domain: int, upper: int, axis: int) -> Any:
    return tiles.walls[uint64(8 * domain + 4 * upper + axis)]


@inline
def is_beyond_walls(tiles: Tiles, shape: tuple[int, ...], domain: int, point: Point) -> Any:
    """`shape` is that of the `VerletLists`."""
    beyond = (point[0] < wall(tiles, domain, 0, 0)) | (point[0] > wall(tiles, domain, 1, 0))
    beyond |= (point[1] < wall(tiles, domain, 0, 1)) | (point[1] > wall(tiles, domain, 1, 1))
    if len(shape) > 2:
        beyond |= (point[2] < wall(tiles, domain, 0, 2)) | (point[2] > wall(tiles, domain, 1, 2))
    return beyond


@inline
def _fetch_all(array: Array, first: int, end: int) -> None:
    for k in range(first, end, _LINE // array.itemsize):
        prefetch(array, k)


@inline
def fetch_domain(g: VerletLists, rows: Rows, domain: int) -> None:
    """Bring a domain into the cache, if it fits. Read in order, its lines come many times faster than one by one."""
    first, end, length = domain * rows.room, domain * rows.room + rows.used[domain], len(g.shape)
    if rows.used[domain] <= 2 * CACHED:
        _fetch_all(g.lists.members, first * g.lists.room, end * g.lists.room)
        _fetch_all(g.lists.counts, first, end)
        _fetch_all(g.anchors, first * length, end * length)
        _fetch_all(g.points, first * length, end * length)
        _fetch_all(rows.velocities, first * length, min(end * length, len(rows.velocities)))
