"""The near neighbours in a fixed configuration of disks or spheres, and its overlaps."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from ..compiled import Array, threads
from ..compiled.compiler import inline, kernel
from .cell_counts import cell_counts
from .contact import Rule, Sizes, pair_diameter

_SLAB = 2**15  # particles, at least
_LEAST_SHARE = 2**12  # particles, for which another thread pays
T = TypeVar("T")


class Cells(NamedTuple):
    """Particles sorted into cells so wide that neighbours are in adjacent ones. Every periodic image counts."""

    sides: tuple[float, ...]
    counts: tuple[int, ...]
    """Three of each; disks have one layer."""
    deep: bool
    cutoff: float
    """In pair diameters."""
    rule: Rule | None
    starts: Array
    number: Array
    points: Array
    """Rows of x, y, z and the size."""
    near: Array
    """What `collect` found: rows of dx, dy, dz and place."""

    @classmethod
    def of(
        cls, coordinates: Array, sizes: Sizes, sides: Sequence[float], cutoff: float, counts: Sequence[int] = ()
    ) -> Self:
        """From (dimension, N) coordinates."""
        dimension, N = coordinates.shape
        counts = counts or cell_counts(sides, cutoff * sizes.values.max(), N)
        scratch = np.zeros(math.prod(counts) + 2, np.int32), np.empty(N, np.int32), np.empty((N, 4))
        cells = cls((*sides, 1.0)[:3], (*counts, 1)[:3], dimension == 3, cutoff, sizes.rule, *scratch, np.empty((0, 4)))
        fullest = _fill(cells, np.ascontiguousarray(coordinates), np.require(sizes.values, requirements=["C", "W"]))
        return cells._replace(near=np.empty((3**dimension * fullest + 1, 4)))


@inline
def wrap(x: float, L: float) -> Any:
    return x - L * np.floor(x * (1 / L))


@inline
def _cell(c: Cells, x: float, axis: int) -> int:
    return min(int(x * (c.counts[axis] / c.sides[axis])), c.counts[axis] - 1)


@inline
def _located(c: Cells, coordinates: Array, i: int) -> tuple[float, float, float, int]:
    x, y = wrap(coordinates[0, i], c.sides[0]), wrap(coordinates[1, i], c.sides[1])
    z = wrap(coordinates[2, i], c.sides[2]) if c.deep else 0.0
    return x, y, z, (_cell(c, z, 2) * c.counts[1] + _cell(c, y, 1)) * c.counts[0] + _cell(c, x, 0)


@kernel
def _fill(c: Cells, coordinates: Array, diameters: Array) -> int:
    """Gives the most particles in one cell."""
    fullest = 0
    for i in range(len(diameters)):
        c.starts[2 + _located(c, coordinates, i)[3]] += 1
    for k in range(1, len(c.starts)):
        fullest = max(fullest, c.starts[k])
        c.starts[k] += c.starts[k - 1]
    for i in range(len(diameters)):
        x, y, z, cell = _located(c, coordinates, i)
        place = c.starts[1 + cell]
        c.starts[1 + cell] += 1
        c.number[place] = i
        c.points[place, 0], c.points[place, 1], c.points[place, 2], c.points[place, 3] = x, y, z, diameters[i]
    return fullest


@inline
def _collect_layer(c: Cells, place: int, layer: int, n: int, flat: bool, once: bool) -> int:
    x, y, z, diameter = c.points[place, 0], c.points[place, 1], c.points[place, 2], c.points[place, 3]
    (columns, rows, layers), (width, height, depth) = c.counts, c.sides
    column, row, lap_z = _cell(c, x, 0), _cell(c, y, 1), (layer >= layers) - (layer < 0)
    for r in range(row - 1, row + 2):
        lap_y = (r >= rows) - (r < 0)
        first = ((layer - lap_z * layers) * rows + r - lap_y * rows) * columns
        for lap_x in range(-1 if column == 0 else 0, 2 if column == columns - 1 else 1):
            low, high = max(column - 1 - lap_x * columns, 0), min(column + 2 - lap_x * columns, columns)
            for other in range(max(c.starts[first + low], (place + 1) * once), c.starts[first + high]):
                point, found = c.points[np.uint64(other)], c.near[np.uint64(n)]
                dx, dy = point[0] + lap_x * width - x, point[1] + lap_y * height - y
                dz, reach = (
                    0.0 if flat else point[2] + lap_z * depth - z,
                    c.cutoff * pair_diameter(c.rule, diameter, point[3]),
                )
                found[0], found[1], found[2], found[3] = dx, dy, dz, other
                n += (dx * dx + dy * dy + dz * dz < reach * reach) & (other != place)
    return n


@inline
def collect(c: Cells, place: int, once: bool = False) -> int:
    """List the neighbours of a particle in `near`, and count them. To have each pair `once`, only those after it."""
    if not c.deep:
        return _collect_layer(c, place, 0, 0, True, once)
    n, own = 0, _cell(c, c.points[place, 2], 2)
    for layer in range(own - 1, own + 2):
        n = _collect_layer(c, place, layer, n, False, once)
    return n


@kernel
def push_apart(c: Cells, to: float, shifts: Array) -> tuple[float, int, int]:
    """Add to `shifts` the moves that would part close pairs to the distance `to`; give the closest pair.

    A further column of `shifts`, if there is one, takes the sum of each particle's overlaps.
    Distances are in pair diameters. The one given is the cut-off if no pair is closer.
    """
    closest, dimension = (c.cutoff, -1, -1), 2 + c.deep
    for place in range(len(c.number)):
        i = c.number[place]
        for k in range(collect(c, place)):
            dx, dy, dz, other = c.near[k, 0], c.near[k, 1], c.near[k, 2], int(c.near[k, 3])
            r, pair = (
                math.sqrt(dx * dx + dy * dy + dz * dz),
                pair_diameter(c.rule, c.points[place, 3], c.points[other, 3]),
            )
            if r / pair < closest[0]:
                closest = (r / pair, np.int64(i), np.int64(c.number[other]))  # type: ignore[assignment]
            ratio = c.points[place, 3] / c.points[other, 3]  # a large particle gives way less: many push it
            for axis in range(dimension):
                shifts[i, axis] -= c.near[k, axis] * (to * pair - r) / ((1 + ratio * ratio) * r)
            if shifts.shape[1] > dimension:
                shifts[i, dimension] += to * pair - r
    return closest


def in_slabs(
    function: Callable[[Array, float, float], T], frame: Array, L: float, reach: float, most_threads: int = 1
) -> list[T]:
    """A function of each part of a large frame, which bounds its memory, and lets threads share it.

    It is given `(part, low, high)`: the particles with a y from `low` to under `high`, and all others within `reach` of
    them. `L` is the side along y.
    """
    N, margin = frame.shape[1], math.ceil(reach / L * 256) + 1  # in 256ths of the box
    count, sharing = min(N // _SLAB, 32), min(threads.count(most_threads), N // _LEAST_SHARE, 64)
    if (count < 4 and sharing < 2) or margin > 32:
        return [function(frame, -math.inf, math.inf)]
    count = sharing * math.ceil(count / sharing) if count > sharing > 1 else max(count, sharing)
    slices = np.empty(N, np.uint8)

    def sort(some: slice) -> None:
        out = np.empty(some.stop - some.start, np.int16)
        slices[some] = np.multiply(frame[1, some], 256 / L, out=out, casting="unsafe")

    def of_slab(k: int) -> T:
        low, high = 256 * k // count, 256 * (k + 1) // count
        near = np.flatnonzero(slices - np.uint8((low - margin) % 256) < high - low + 2 * margin)
        bounds = L * low / 256 if low else -math.inf, L * high / 256 if high < 256 else math.inf
        return function(frame.take(near, axis=1), *bounds)

    threads.each(sort, threads.shares(N, most_threads), most_threads)
    return threads.each(of_slab, range(count), most_threads)
