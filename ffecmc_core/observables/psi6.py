"""ψ₆ of disks, in vector registers. A rough sieve lists each close pair once, and its bond is then worked out exactly.

Disks are sorted into rows that are as high as the longest bond, and within a row into cells half as wide.
The result has the bits of `global_psi6`, so that a series goes on as it began: a disk whose term could be rounded
otherwise is summed again in that one's order.
"""

from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import int64, uint64

from ..compiled import Array, threads, zeros
from ..compiled.axes import per_axis, stretched
from ..compiled.compiler import inline, kernel, subroutine
from ..compiled.doubles import add_to_record, put_record, records_at, wholes
from ..compiled.grid import signed_whole
from ..compiled.selections import count_of, places_of
from ..compiled.vectors import WIDTH, packed, put, signed, where, words_at
from ..models import Model
from ..neighbours.cell_counts import cell_counts
from ..neighbours.linked_cells import starts
from ..neighbours.pair_search import in_slabs, wrap
from .base import Measure
from .orientation import BOND, UNIT, bond_diameters, global_psi6

_BATCH = 512  # pairs
_WHOLE = 2**18  # disks; more are taken in slabs
_SHARED = 2**14  # disks, from which slabs pay if there are threads to share them


class Work(NamedTuple):
    """For all N disks, or for a slab of them."""

    N: int
    sides: tuple[float, ...]
    stretch: tuple[float, ...]
    """The sides over the height, in a tuple `per_axis`."""
    shape: tuple[int, ...]
    """As long as a record of `points`: x and y, and if the bonds' lengths differ, nothing and the diameter."""
    longest: float
    columns: int
    rows: int
    search_cells: tuple[int, ...]
    """The cells of `global_psi6` along each axis."""
    starts: Array
    cell: Array
    """For each disk. What follows is in their sorted order."""
    number: Array
    x: Array
    y: Array
    points: Array
    sums: Array
    """Records of the bonds' real and imaginary parts, their number, and nothing."""
    one: Array
    other: Array
    """The two disks of each listed pair."""
    bonds: Array

    @classmethod
    def allocate(cls, model: Model, N: int) -> Self:
        sizes = bond_diameters(model)
        longest, length = BOND * float(sizes[-1]), 2 if sizes[0] == sizes[-1] else 4
        sides = model.box.sides
        across, rows = cell_counts(sides, 1.001 * longest, model.N)
        stretch = per_axis([side / sides[1] for side in sides], not model.box.is_square, 1.0)
        firsts, (cell, number), (x, y) = (
            np.zeros(n, np.uint32) for n in (2 * across * rows + 2, (2, N), (2, N + WIDTH))
        )
        one, other = np.zeros((2, _BATCH + N + WIDTH), np.uint32)
        points, bonds = np.zeros(length * (N + WIDTH)), np.zeros(3 * _BATCH)  # vectors reach beyond the last disk
        sums = zeros(4 * N)
        arrays = firsts, cell, number, x, y, points, sums, one, other, bonds
        cells = 2 * across, rows, cell_counts(sides, longest, model.N)
        return cls(model.N, sides, stretch, (0,) * length, longest, *cells, *arrays)

    @property
    def fits(self) -> bool:
        """Whether the box is three bonds long and high, so that no pair is met twice."""
        return self.columns >= 6 and self.rows >= 3


@inline
def _word(w: Work, x: float, axis: int) -> Any:
    return int64(x * (2.0**32 / w.sides[axis])) & 0xFFFFFFFF


@inline
def _sort(w: Work, frame: Array) -> None:
    x, y, sizes, ends = frame[0], frame[1], frame[-1], w.starts[1:]
    ends[:] = 0
    for i in range(len(x)):
        w.cell[i] = cell = (_word(w, y[i], 1) * w.rows >> 32) * w.columns + (_word(w, x[i], 0) * w.columns >> 32)
        ends[uint64(cell)] += 1
    starts(ends, 0)
    for i in range(len(x)):
        k = ends[w.cell[i]]
        ends[w.cell[i]] = k + 1
        w.number[k], w.x[k], w.y[k] = i, _word(w, x[i], 0), _word(w, y[i], 1)
        put_record(w.points, w.shape, k, (wrap(x[i], w.sides[0]), wrap(y[i], w.sides[1]), 0.0, sizes[i]))


@subroutine
def _add_bonds(w: Work, first: int, n: int) -> None:
    """Add the bonds of n listed pairs, at most a batch, to both their disks."""
    width, height = w.sides
    for k in range(0, n, WIDTH):
        a, b = records_at(w.points, w.shape, w.one, first + k), records_at(w.points, w.shape, w.other, first + k)
        x, y, reach = b[0] - a[0], b[1] - a[1], (a[3] + b[3]) * (BOND / 2)
        x, y = x - wholes(x * (1 / width)) * width, y - wholes(y * (1 / height)) * height
        squared = x * x + y * y
        bonded = squared < w.longest * w.longest if len(w.shape) == 2 else squared < reach * reach
        scale = where(bonded, 1 / squared, 0.0)
        c2, s2 = (x * x - y * y) * scale, (x * y + x * y) * scale
        c4, s4 = c2 * c2 - s2 * s2, c2 * s2 + c2 * s2
        put(w.bonds, k, c4 * c2 - s4 * s2)
        put(w.bonds, k + _BATCH, c4 * s2 + s4 * c2)
        put(w.bonds, k + 2 * _BATCH, where(bonded, 1.0, scale))
    for k in range(n):
        bond = w.bonds[k], w.bonds[uint64(k + _BATCH)], w.bonds[uint64(k + 2 * _BATCH)], 0.0
        i, j = w.one[uint64(first + k)], w.other[uint64(first + k)]
        add_to_record(w.sums, i, bond)
        add_to_record(w.sums, j, bond)


@inline
def _close(w: Work, i: int, start: int, end: int) -> Any:
    """A bit for each of up to WIDTH disks from `start` to `end`: whether it may have a bond with disk i."""
    rough = 1.0001 * 2.0**32 * w.longest / w.sides[1] + 4 * max(1.0, w.stretch[0])
    x, y = signed(words_at(w.x, start) - w.x[uint64(i)]), signed(words_at(w.y, start) - w.y[uint64(i)])
    x = stretched(w.stretch, x, 0)
    return packed(x * x + y * y < rough * rough) & ((1 << min(WIDTH, end - start)) - 1)


@inline
def _note(w: Work, i: int, start: int, close: Any, n: int) -> int:
    """List those pairs after the n that are listed. Gives the new n."""
    others, count = places_of(close) + start, count_of(close)
    put(w.one, n, i)
    put(w.other, n, others)
    return int(n + count)


@inline
def _sieve(w: Work, i: int, start: int, end: int, n: int) -> int:
    while start < end:
        start, n = start + WIDTH, _note(w, i, start, _close(w, i, start, end), n)
    return n


@inline
def _at(words: Array, index: int) -> Any:
    return int64(words[uint64(index)])


@subroutine
def _list_pairs(w: Work, i: int) -> tuple[int, int]:
    """List the close pairs of the disks from i on, until there is about a batch. Gives the next disk and the count."""
    columns, firsts, n = w.columns, w.starts, 0
    while i < len(w.cell) and n < _BATCH - WIDTH:
        row, column = _at(w.y, i) * w.rows >> 32, _at(w.x, i) * w.columns >> 32
        own, above = row * columns, (row + 1) * columns * (row + 1 < w.rows)
        low, high = max(column - 2, 0), min(column + 3, columns)
        own_end, first, end = _at(firsts, own + high), _at(firsts, above + low), _at(firsts, above + high)
        beside, over = _close(w, i, i + 1, own_end), _close(w, i, first, end)  # all loads first, or they wait
        n = _note(w, i, first, over, _note(w, i, i + 1, beside, n))
        n = _sieve(w, i, first + WIDTH, end, _sieve(w, i, i + 1 + WIDTH, own_end, n))
        if column < 2:  # round the box
            n = _sieve(w, i, _at(firsts, above + columns + column - 2), _at(firsts, above + columns), n)
        if column + 3 > columns:
            n = _sieve(w, i, _at(firsts, own), _at(firsts, own + column + 3 - columns), n)
            n = _sieve(w, i, _at(firsts, above), _at(firsts, above + column + 3 - columns), n)
        i += 1
    return i, n


@inline
def _sum_bonds(w: Work) -> None:
    w.sums[:], i = 0, 0
    while i < len(w.cell):
        i, n = _list_pairs(w, i)
        for first in range(0, n, _BATCH):
            _add_bonds(w, first, min(_BATCH, n - first))


@inline
def _apart(w: Work, own: float, other: float, axis: int) -> tuple[float, int]:
    """Along an axis, as in `global_psi6`: the distance, and the other's place among three cells."""
    side, count = w.sides[axis], w.search_cells[axis]
    lap = -np.rint((other - own) / side)
    cells = min(int(other * (count / side)), count - 1) - min(int(own * (count / side)), count - 1)
    return other + lap * side - own, cells + int(lap) * count + 1


@subroutine
def _sum_in_order(w: Work, i: int) -> tuple[float, float]:
    """The bonds of one disk. `one` and `other` serve as working space."""
    size, columns, n, total = len(w.shape), w.columns, 0, 0j
    row, column, own = _at(w.y, i) * w.rows >> 32, _at(w.x, i) * w.columns >> 32, w.points[size * i :]
    for near in range(15):
        cell = (row + near // 5 - 1) % w.rows * columns + (column + near % 5 - 2) % columns
        for j in range(_at(w.starts, cell), _at(w.starts, cell + 1)):
            (x, across), (y, up) = (
                _apart(w, own[0], w.points[size * j], 0),
                _apart(w, own[1], w.points[size * j + 1], 1),
            )
            reach = w.longest if size == 2 else BOND / 2 * (own[3] + w.points[size * j + 3])
            if j != i and x * x + y * y < reach * reach:
                k, rank, n = n, (3 * up + across) << 24 | w.number[j], n + 1
                while k and w.one[k - 1] > rank:
                    w.one[k], w.other[k], k = w.one[k - 1], w.other[k - 1], k - 1
                w.one[k], w.other[k] = rank, j
    for j in w.other[:n]:
        z = complex(_apart(w, own[0], w.points[size * j], 0)[0], _apart(w, own[1], w.points[size * j + 1], 1)[0])
        twice = z * z * (1 / (z.real * z.real + z.imag * z.imag))
        total += twice * twice * twice
    w.one[:n] = 0  # vectors read beyond the last pair
    return total.real, total.imag


@subroutine
def _terms(w: Work, low: float, high: float) -> tuple[int, int, int]:
    """The sums of all terms that are sure to be rounded as in `global_psi6`, and how many are not; `cell` marks those.

    A term is doubtful within its rounding error of a whole number. A bond round the box has more of that.
    """
    real, imaginary, doubts, size, middle = 0, 0, 0, len(w.shape), (w.sides[0] / 2, w.sides[1] / 2)
    for i in range(len(w.cell)):
        a, b, bonds = w.sums[uint64(4 * i)], w.sums[uint64(4 * i + 1)], w.sums[uint64(4 * i + 2)]
        x, y = w.points[uint64(size * i)], w.points[uint64(size * i + 1)]
        bonds, weight = (bonds, UNIT / max(bonds, 1.0)) if (low <= y) & (y < high) else (0.0, 0.0)
        at_edge = (abs(x - middle[0]) > middle[0] - w.longest) | (abs(y - middle[1]) > middle[1] - w.longest)
        a, b, error = (
            a * weight,
            b * weight,
            2e-5 * (bonds + 1) + (2e-4 * max(w.sides[0], w.sides[1]) if at_edge else 0.0),
        )
        doubt = ((abs(a - np.rint(a)) < error) | (abs(b - np.rint(b)) < error)) & (bonds > 0)
        real += signed_whole(0.0 if doubt else np.trunc(a))
        imaginary += signed_whole(0.0 if doubt else np.trunc(b))
        w.cell[i], doubts = doubt, doubts + doubt
    return real, imaginary, doubts


@kernel
def _sum(w: Work, frame: Array, low: float, high: float) -> tuple[int, int]:
    """Over the disks whose y is from `low` to under `high`."""
    _sort(w, frame)
    _sum_bonds(w)
    real, imaginary, doubts = _terms(w, low, high)
    for i in range(len(w.cell) if doubts else 0):
        if w.cell[i]:
            (a, b), weight = _sum_in_order(w, i), UNIT / w.sums[4 * i + 2]
            real, imaginary = real + int(a * weight), imaginary + int(b * weight)
    return real, imaginary


@kernel
def _psi6(w: Work, frames: Array, out: Array) -> None:
    for k in range(len(frames)):
        real, imaginary = _sum(w, frames[k], -np.inf, np.inf)
        out[k] = complex(real / (UNIT * w.N), imaginary / (UNIT * w.N))


def psi6_of(model: Model, most_threads: int = 1) -> Measure:
    """For spheres it is the part of Q₆ with m = 6."""
    if model.dimension == 3 or not (work := Work.allocate(model, model.N if model.N <= _WHOLE else 0)).fits:
        return partial(_by_search, model, most_threads)

    def of_slab(part: Array, low: float, high: float) -> tuple[int, int]:
        return _sum(Work.allocate(model, part.shape[1]), part, low, high)

    def one(frame: Array) -> complex:
        sums = in_slabs(of_slab, frame, model.box.sides[1], work.longest, most_threads)
        return complex(*(sum(terms) / (UNIT * model.N) for terms in zip(*sums, strict=True)))

    def measure(frames: Array, out: Array) -> None:
        if model.N <= _WHOLE and (model.N < _SHARED or threads.count(most_threads) == 1):
            _psi6(work, frames, out)
        else:
            out[:] = [one(frame) for frame in frames]

    return measure


def _by_search(model: Model, most_threads: int, frames: Array, out: Array) -> None:
    out[:] = [complex(*global_psi6(frame, model, most_threads)) for frame in frames]
